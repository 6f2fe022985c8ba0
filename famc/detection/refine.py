"""Cut a solved channel at the detector's memory, as finely as the error rate needs."""

import math
from dataclasses import replace

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import AccuracyError, require_kind
from famc.detection.arrivals import FIRST_SLOTS, TAIL_TOLERANCE, Arrivals, Request, solve, solve_arrivals
from famc.detection.bep import log_bep_range
from famc.detection.counts import tilt_gain
from famc.detection.ladder import SINGLES, bin_edges
from famc.detection.slots import Slots, Tail
from famc.model.link import Link
from famc.model.waveform import Waveform

_LEAST_LOG_BEP = math.log(1e-30)
_WIDEST = math.log(2) - 0.05  # which leaves room for the error of sampling histories
_ALLOWANCE, _MAX_ROUNDS = 0.04, 10


def slot_probabilities(
    link: Link,
    waveform: Waveform,
    *,
    model: str = "exact",
    tolerance: float | None = None,
    particles: int = 1_000_000,
    seed: int = 1,
    stream: str = "",
) -> Slots:
    """The slot probabilities under the link's flow plus the waveform's field.

    `model` is "exact" or "eda", as in `impulse_response`, or "monte_carlo", as in `simulate_particles`.
    """
    require_kind("link", link, Link)
    require_kind("waveform", waveform, Waveform)
    arrivals = solve_arrivals(link, waveform, model, tolerance, particles, seed, stream)
    return slots_for(link, waveform, arrivals)


def slots_for(link: Link, waveform: Waveform, arrivals: Arrivals) -> Slots:
    """The slots that a detector with the link's memory sees.

    If their errors leave `bep_low` and `bep_high` over a factor of 2 apart, the exact model is solved again more
    finely, unless a tolerance was set by hand.
    """
    count = link.memory + 1
    settings = arrivals.model, arrivals.tolerance, arrivals.particles, arrivals.seed, arrivals.stream
    request = Request(*settings, singles=max(SINGLES, count))
    if count > SINGLES:
        arrivals = solve(link, waveform, request)
    slots = _cut(arrivals, count, request.singles)
    if arrivals.model != "exact" or arrivals.tolerance is not None or not arrivals.finite:
        return slots
    spread, allowance = _spread(link, slots), _ALLOWANCE
    for _ in range(_MAX_ROUNDS):
        if spread <= _WIDEST:
            break
        try:
            finer = _cut(solve(link, waveform, _tightened(link, slots, request, allowance)), count, request.singles)
        except AccuracyError:  # The bounds say what is known.
            break
        if not (_errors(finer) < _errors(slots) / 2).any():
            break
        slots, spread, allowance = finer, _spread(link, finer), allowance / 2
    return slots


def _errors(slots: Slots) -> Floats:
    return np.append(slots.error, slots.beyond_memory_error)


def _slopes(link: Link, slots: Slots, least: Floats) -> Floats:
    """Roughly the most that ln `bep` moves for a unit of each slot and of the tail, if they hold `least`."""
    signal, stray = float(slots.probabilities[0]), link.background + link.prior_one * link.molecules * least[-1]
    stray += link.prior_one * link.molecules * least[4:-1].sum() / 2  # Few histories lack all of many known bits.
    noise = stray + link.molecules * np.append(least[1:-1], 0)
    by_signal = min(link.molecules, -2 * _LEAST_LOG_BEP / max(least[0], 1e-300)) / max(1 - signal, 1e-16)
    return np.append(by_signal, [link.molecules * tilt_gain(link, signal, each) for each in noise])


def _spread(link: Link, slots: Slots) -> float:
    """ln of `bep_high` over `bep_low`; or 0 if that is plainly under `_WIDEST`, or the rate is too small to matter."""
    values, errors = np.append(slots.by_phase.min(axis=0), slots.beyond_memory), _errors(slots)
    if 3 * _slopes(link, slots, np.maximum(values - errors, 0)) @ errors < _WIDEST:
        return 0.0
    # Bhattacharyya's bound on Poisson counts, with every earlier bit a one.
    noise = link.background + link.molecules * (slots.by_phase[:, 1:].max(axis=0).sum() + values[-1] + errors[1:].sum())
    signal = link.molecules * max(values[0] - errors[0], 0)
    if (math.sqrt(signal + noise) - math.sqrt(noise)) ** 2 / 2 > -_LEAST_LOG_BEP:
        return 0.0
    low, high = log_bep_range(link, slots)
    return high - low if high > _LEAST_LOG_BEP else 0.0


def _tightened(link: Link, slots: Slots, request: Request, allowance: float) -> Request:
    """Tolerances under which each slot moves ln `bep` by its share of the `allowance`."""
    values, errors = np.append(slots.by_phase.min(axis=0), slots.beyond_memory), _errors(slots)
    # A slot that is lost in its error may be far smaller than it seems, and then takes another round.
    tolerances = allowance / _slopes(link, slots, np.max([values - errors, values / 4, 1e-6 * errors], axis=0))
    ages = np.arange(len(tolerances) + 2 * FIRST_SLOTS)
    shared = tolerances.take(ages, mode="clip") * np.minimum(1, 2 / np.maximum(ages, 1))
    floor = math.exp(_LEAST_LOG_BEP) / link.molecules / 100
    tail = min(max(float(tolerances[-1]), floor), TAIL_TOLERANCE)
    return replace(request, slot_tolerances=np.maximum(shared, floor), tail_tolerance=tail)


def _cut(arrivals: Arrivals, count: int, singles: int) -> Slots:
    shares, error = arrivals.shares, arrivals.error
    if (missing := count - len(error)) > 0:
        shares, error = np.pad(shares, ((0, 0), (0, missing))), np.pad(error, (0, missing))
    if not arrivals.finite:
        return Slots(shares[:, :count], error[:count], math.inf, 0.0)
    tail = Tail(shares[:, count:], error[count:], np.diff(bin_edges(singles)[count : len(error) + 1]))
    beyond, doubt = float(tail.by_phase.sum()) / len(shares), min(float(tail.error.sum()), arrivals.sum_error)
    return Slots(shares[:, :count], error[:count], beyond, doubt, tail)
