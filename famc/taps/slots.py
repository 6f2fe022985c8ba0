"""Cut a solved channel at the detector's memory, as finely as the error rate needs."""

import math
from dataclasses import replace

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import AccuracyError, require_kind
from famc.detection.bep import log_bep_range
from famc.detection.counts import false_alarm_gain
from famc.model.link import Link
from famc.model.occupancy import has_limited_receptors
from famc.model.scales import transit_time
from famc.model.sightings import shares_ions
from famc.model.slots import Readings, Slots, Tail, Taps, bin_edges, clock_misfit
from famc.model.waveform import Waveform
from famc.taps.arrivals import FIRST_SLOTS, TAIL_TOLERANCE, Arrivals, Shares, solve, solve_arrivals
from famc.taps.occupancy import bound_through_a_symbol
from famc.taps.paths.groups import with_sightings
from famc.taps.schedule import Clock, senders
from famc.taps.solving import Request

_LEAST_LOG_BEP = math.log(1e-30)
_WIDEST = math.log(2) - 0.05  # which leaves room for the error of sampling histories
_ALLOWANCE, _MAX_ROUNDS = 0.04, 10


def slot_probabilities(
    link: Link,
    waveform: Waveform | None,
    *,
    model: str = "exact",
    tolerance: float | None = None,
    particles: int = 1_000_000,
    seed: int = 1,
    stream: str = "",
) -> Slots:
    """The slot probabilities under the link's flow plus the waveform's field. None is no field.

    `model` is "exact" or "eda", as in `impulse_response`, or "monte_carlo", as in `simulate_particles`.
    """
    require_kind("link", link, Link)
    waveform = Waveform([0, link.symbol_duration], [0]) if waveform is None else waveform
    require_kind("waveform", waveform, Waveform)
    arrivals = solve_arrivals(link, waveform, model, tolerance, particles, seed, stream)
    return slots_for(link, waveform, arrivals)


def slots_for(link: Link, waveform: Waveform, arrivals: Arrivals) -> Slots:
    """The slots that a detector with the link's memory sees.

    If their errors leave `bep_low` and `bep_high` over a factor of 2 apart, the exact model is solved again more
    finely, unless a tolerance was set by hand.
    """
    request, singles = arrivals.request, link.readout.later_symbols + link.memory + 1
    if singles > request.singles:
        request = replace(request, singles=singles)
        arrivals = solve(link, waveform, request)
    transit = transit_time(link.channel, link.drift(waveform))
    bound = bound_through_a_symbol(link, waveform, arrivals) if has_limited_receptors(link) else None
    slots = replace(_cut(link, waveform, arrivals), transit_time=transit, bound_shares=bound)
    if request.model != "exact" or request.tolerance is not None or slots.beyond_memory == math.inf:
        return slots
    spread, allowance = _spread(link, slots), _ALLOWANCE
    for _ in range(_MAX_ROUNDS):
        if spread <= _WIDEST:
            break
        try:
            finer = _cut(link, waveform, solve(link, waveform, _tightened(link, slots, request, allowance)))
        except AccuracyError:  # The bounds say what is known.
            break
        if not (_errors(finer) < _errors(slots) / 2).any():
            break
        slots = replace(finer, transit_time=transit, bound_shares=bound)
        spread = _spread(link, finer)
        allowance /= 2
    return slots


def _errors(slots: Slots) -> Floats:
    """Of the slots, and of all that the detector does not know."""
    if slots.readings is None:
        return np.append(slots.error, slots.beyond_memory_error)
    own, known = slots.readings.sender.own, len(slots.error)
    sender, *others = (
        each.error.sum(axis=1).max(axis=0) for each in (slots.readings.sender, *slots.readings.interferers)
    )
    return np.append(
        sender[own : own + known], sender[:own].sum() + sender[own + known :].sum() + sum(map(np.sum, others))
    )


def _slopes(link: Link, slots: Slots, least: Floats) -> Floats:
    """Roughly the most that ln `bep` moves for a unit of each slot and of the tail, if they hold `least`."""
    molecules, odds = float(link.molecules), link.prior_one / (1 - link.prior_one)
    signal, stray = float(slots.probabilities[0]), link.background + link.prior_one * molecules * least[-1]
    stray += link.prior_one * molecules * least[4:-1].sum() / 2  # Few histories lack all of many known bits.
    noise = stray + (link.sensor_noise * molecules) ** 2 + molecules * np.append(least[1:-1], 0)
    by_signal = min(molecules, -2 * _LEAST_LOG_BEP / max(least[0], 1e-300)) / max(1 - signal, 1e-16)
    lift = -molecules * math.log1p(-min(signal, 1 - 1e-16))
    gains = [molecules * false_alarm_gain(lift, each, odds) for each in noise]
    return np.append(by_signal, np.maximum(gains, by_signal if link.sensor_noise else 0))


def _spread(link: Link, slots: Slots) -> float:
    """ln of `bep_high` over `bep_low`; or 0 if that is plainly under `_WIDEST`, or the rate is too small to matter."""
    values, errors = np.append(slots.by_phase.min(axis=0), slots.beyond_memory), _errors(slots)
    if 3 * _slopes(link, slots, np.maximum(values - errors, 0)) @ errors < _WIDEST:
        return 0.0
    # Bhattacharyya's bound on Poisson counts, with every earlier bit a one.
    noise = link.background + link.molecules * (slots.by_phase[:, 1:].max(axis=0).sum() + values[-1] + errors[1:].sum())
    signal = link.molecules * max(values[0] - errors[0], 0)
    if link.is_one_count and (math.sqrt(signal + noise) - math.sqrt(noise)) ** 2 / 2 > -_LEAST_LOG_BEP:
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


def _cut(link: Link, waveform: Waveform, arrivals: Arrivals) -> Slots:
    readout, clock, own = link.readout, arrivals.clock, link.readout.later_symbols
    known = slice(own, own + link.memory + 1)
    sender, *others = (_taps(each, arrivals, own, known.stop) for each in arrivals.senders)
    shares, error = (
        np.tensordot(clock.weights, readout.pooled(each, axis=1), 1) for each in (sender.shares, sender.error)
    )
    readings = None
    if link.interferers or not readout.is_single or shares_ions(link):
        readings = _readings(link, waveform, clock, [sender, *others])
    if not all(each.finite for each in arrivals.senders):
        return Slots(shares[:, known], error[known], math.inf, 0.0, None, readings, link)
    tail = Tail(shares[:, known.stop :], error[known.stop :], sender.widths[known.stop :])
    beyond, doubt = (
        float(tail.by_phase.sum()) / len(shares),
        min(float(tail.error.sum()), arrivals.senders[0].sum_error),
    )
    return Slots(shares[:, known], error[known], beyond, doubt, tail, readings, link)


def _readings(link: Link, waveform: Waveform, clock: Clock, everyone: list[Taps]) -> Readings:
    """From the taps of the link's own transmitter, and then of each interferer."""
    complete = []
    for sender, taps in zip(senders(link), everyone, strict=True):
        error = taps.error + clock_misfit(taps.shares, clock.nodes).max(axis=2)
        complete.append(with_sightings(replace(taps, error=error), sender, waveform, clock))
    return Readings(clock.offsets, clock.weights, clock.nodes, complete[0], tuple(complete[1:]))


def _taps(found: Shares, arrivals: Arrivals, own: int, least: int) -> Taps:
    """With at least so many bins, and the errors of the later ones held to what is known of their sum."""
    missing = max(least - found.error.shape[-1], 0)
    shares, error = (np.pad(each, [(0, 0)] * (each.ndim - 1) + [(0, missing)]) for each in (found.shares, found.error))
    if (doubt := float(error[..., least:].sum(axis=-1).mean())) > found.sum_error and error.shape[0] == 1:
        error[..., least:] *= found.sum_error / doubt
    return Taps(shares, error, np.diff(bin_edges(arrivals.request.singles)[: error.shape[-1] + 1]), own)
