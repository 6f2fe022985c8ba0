"""Where one release is counted, in its own slot and in every later one, from any channel model."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from famc.cir.late import has_finite_tail, known_total
from famc.cir.models import counted_shares, impulse_response
from famc.cir.seam import MAX_TOLERANCE, MIN_TOLERANCE
from famc.core.arrays import Floats
from famc.core.errors import AccuracyError, InputError, as_count, require_choice
from famc.detection.ladder import SINGLES
from famc.detection.tail import Estimate, Law
from famc.model.drift import Drift
from famc.model.link import Link
from famc.model.release import drift_in, is_axial
from famc.model.waveform import Waveform

MODELS = ("eda", "exact", "monte_carlo")
TAIL_TOLERANCE = 5e-5  # of the fitted law, over all the slots that it gives
FIRST_SLOTS = 6
_TOLERANCE, _SIDEWAYS_TOLERANCE = 2e-5, 1e-4  # of a slot
_MAX_SLOTS = {"exact": 1536, "eda": 384, "monte_carlo": 384}  # under a drift that keeps changing
_LONG, _LONG_TOLERANCE = 384, 2e-3  # After so many costly slots, what a sum has over 1 may be out by this share.
_FIRST_PHASES, _MAX_PHASES = 8, 256


@dataclass(frozen=True)
class Request:
    """How to solve. The first `singles` slots get a bin each.

    `slot_tolerances` and `tail_tolerance` ask the exact model for more than the default. The last of the
    `slot_tolerances` serves all later slots.
    """

    model: str
    tolerance: float | None
    particles: int
    seed: int
    stream: str
    singles: int = SINGLES
    slot_tolerances: Floats | None = None
    tail_tolerance: float | None = None


@dataclass(frozen=True)
class Arrivals:
    """The probability `shares` [flow phase at release, bin] in the bins of `ladder.bin_edges`, and how it was solved.

    Bins past the last hold nothing, unless the sum is not `finite`. `error` is each bin's absolute error. Since
    neighbours' errors cancel, no sum over a run of bins is out by more than `sum_error`.
    """

    shares: Floats
    error: Floats
    sum_error: float
    finite: bool
    model: str
    tolerance: float | None
    particles: int
    seed: int
    stream: str


@dataclass(frozen=True)
class _Release(Estimate):
    sum_error: float


def solve_arrivals(
    link: Link,
    waveform: Waveform,
    model: str = "exact",
    tolerance: float | None = None,
    particles: int = 1_000_000,
    seed: int = 1,
    stream: str = "",
) -> Arrivals:
    """Solve as many slots as it takes for a law to give the rest.

    The link's memory, molecules, prior and background play no part.
    """
    require_choice("model", model, MODELS)
    if model == "exact" and tolerance is not None and not MIN_TOLERANCE <= tolerance <= MAX_TOLERANCE:
        raise InputError(f"tolerance must lie between {MIN_TOLERANCE:g} and {MAX_TOLERANCE:g}; got {tolerance!r}")
    return solve(link, waveform, Request(model, tolerance, as_count("particles", particles), seed, stream))


def solve(link: Link, waveform: Waveform, request: Request) -> Arrivals:
    finite = has_finite_tail(link.channel, drift_in(link.channel, link.drift(waveform), 0), link.counter)
    follow = functools.cache(lambda phase: _follow(link, waveform, phase, request, finite))
    phases, interpolation_error = _sample_phases(link.phase_step.denominator, follow, request)
    releases = [follow(phase) for phase in phases]
    shares = np.array([each.shares for each in releases])
    error = np.max([each.error for each in releases], axis=0) + interpolation_error
    sum_error = max(each.sum_error for each in releases) + float(np.sum(interpolation_error))
    if finite and shares[:, -1].any():
        rest = _past_the_ladder(shares)
        shares[:, -1] += rest
        error[-1], sum_error = error[-1] + rest.max() / 10, sum_error + float(rest.max()) / 10
    kept = 1 + np.flatnonzero(shares.max(axis=0) + error).max(initial=0) if finite else request.singles
    settings = request.model, request.tolerance, request.particles, request.seed, request.stream
    return Arrivals(shares[:, :kept], error[:kept], sum_error, finite, *settings)


def _past_the_ladder(shares: Floats) -> Floats:
    """The last bins double in width, so a power law falls by one ratio from each to the next."""
    ratio = shares[:, -1].sum() / shares[:, -2].sum()
    if not ratio < 1:
        raise AccuracyError("the response has not begun to fade after 1e12 symbols; lengthen symbol_duration")
    return shares[:, -1] * ratio / (1 - ratio)


def _follow(link: Link, waveform: Waveform, phase: float, request: Request, finite: bool) -> _Release:
    """Solve ever more slots of one release, until the law that is fitted to them is good enough."""
    channel, counter, noisy = link.channel, link.counter, request.model == "monte_carlo"
    drift = drift_in(channel, link.drift(waveform, phase), 0)
    law = Law(link, waveform, drift, request.singles)
    edges = law.ladder.edges
    # A solve's cost grows with the drift's changes, and not with time as such.
    unbounded = drift.repeats_after == 0 or not (counter.binds or noisy)
    limit = edges[-1 if finite else request.singles] if unbounded else max(_MAX_SLOTS[request.model], request.singles)
    horizon: float = FIRST_SLOTS if law.smooth else 2 * FIRST_SLOTS
    if not (counter.binds or noisy) and channel.tube_radius is None:  # a closed form
        horizon = limit

    solved = _measure(law, horizon, request, phase)
    if len(solved.shares) == len(edges) - 1:
        return solved
    while True:
        later = law.extend(solved, noisy)
        whole = _join(link, drift, solved, later, request.model)
        if finite:
            doubt, size = later.error.sum(), max(float(whole.shares.sum()), 1)
        else:  # Only the single slots have a use.
            doubt, size = later.error[: max(request.singles - len(solved.shares), 0)].max(initial=0), 1.0
        slack = _LONG_TOLERANCE * (size - 1) if horizon >= _LONG and not unbounded else 0.0
        if doubt <= _target(request) * size + slack or horizon >= limit:
            return whole
        horizon = min(horizon * (4 if unbounded or doubt > 100 * _target(request) else 2), limit)
        try:
            solved = _measure(law, horizon, request, phase)
        except AccuracyError:  # The last fit stands, with its error.
            return whole
        if finite and solved.sum_error > 2 * whole.sum_error:  # So it does where the model does worse than the law.
            return whole


def _target(request: Request) -> float:
    """For the error of the fitted law."""
    if request.model == "monte_carlo":
        return max(TAIL_TOLERANCE, 0.5 / math.sqrt(request.particles))
    if request.tolerance:
        return max(2 * request.tolerance, 2e-6)
    return request.tail_tolerance or TAIL_TOLERANCE


def _measure(law: Law, horizon: float, request: Request, phase: float) -> _Release:
    """The bins that start before slot `horizon`, from the channel model."""
    link, drift, ladder = law.link, law.drift, law.ladder
    channel, counter, bins = link.channel, link.counter, int(np.searchsorted(ladder.edges, horizon))
    slots = ladder.edges[1 : bins + 1] - 1 if counter.accumulates else ladder.slots[ladder.slots < ladder.edges[bins]]
    times, sum_error = link.symbol_duration * slots + link.counting_times(1), math.inf
    if request.model == "monte_carlo":
        from famc.montecarlo.engine import simulate_particles

        particles, stream = request.particles, f"{request.stream} {phase}"
        found = simulate_particles(
            channel, drift, times, receiver=link.receiver, particles=particles, seed=request.seed, stream=stream
        )
        shares = counter.slot_shares(found.probability)
        # An empty slot is as uncertain as one that holds a particle.
        error = np.sqrt(np.maximum(shares * (1 - shares), 1 / particles) / particles)
        if counter.accumulates:
            sum_error = 0.5 / math.sqrt(particles)
    elif request.model == "exact" and (counter.binds or request.slot_tolerances is not None):
        plain = request.tolerance or (_TOLERANCE if is_axial(drift, times[-1]) else _SIDEWAYS_TOLERANCE)
        try:
            shares, error = counted_shares(channel, drift, times, counter, _tolerances(law, slots, plain, request))
        except AccuracyError:  # At the edge of a solver's range, the tail must do with less.
            shares, error = counted_shares(channel, drift, times, counter, np.full(len(slots), plain))
    else:
        found = impulse_response(
            channel, drift, times, receiver=link.receiver, model=request.model, tolerance=request.tolerance
        )
        shares, error = counter.slot_shares(found.probability), found.error
        if counter.accumulates:
            error, sum_error = error + np.append(0, error[:-1]), 2 * float(error.max())
    if not counter.accumulates:
        shares, error = ladder.sums(shares), ladder.sums(error) + ladder.summing_error(shares)
    return _Release(shares, error, min(sum_error, float(error.sum())))


def _tolerances(law: Law, slots: Floats, plain: float, request: Request) -> Floats:
    """The errors of the later `slots` add up in the tail, so they share twice the `plain` tolerance of one."""
    size, tolerances = len(slots), np.full(len(slots), plain)
    weights = np.ones(size) if law.link.counter.accumulates else np.abs(law.ladder.weights[0, :size])
    expected = (law.shares[:size] if law.link.counter.accumulates else weights * law.values[:size])[3:] + 1e-300
    tolerances[3:] *= np.minimum(1 / len(expected) + expected / expected.sum(), 1) / weights[3:]
    if request.slot_tolerances is None:
        return tolerances
    return np.minimum(tolerances, request.slot_tolerances.take(slots.astype(int), mode="clip"))


def _join(link: Link, drift: Drift, solved: _Release, later: Estimate, model: str) -> _Release:
    """The solved bins and the law's, with the law held to what is known of the total."""
    if not later.shares.size:
        return solved
    # The law is scaled to the last of the solved slots, so it shares their relative error.
    last = slice(len(solved.shares) // 3, None)
    inherited = min(solved.sum_error, solved.error[last].sum()) / max(solved.shares[last].sum(), 1e-300)
    shares, error = later.shares, later.error + min(inherited, 1) * later.shares
    doubt, total, room = float(error.sum()), float(shares.sum()), max(1 - float(solved.shares.sum()), 0)
    if link.counter.accumulates and model != "eda":
        certain = known_total(link.channel, drift, link.counter) == 1
        if total > 0 and (certain or total > room):
            shares, error = shares * room / total, error + shares * abs(room / total - 1)
        doubt = 0.0 if certain and total > 0 else min(room if certain else doubt, room)
        error = np.minimum(error, room + solved.sum_error)
    return _Release(np.append(solved.shares, shares), np.append(solved.error, error), solved.sum_error + doubt)


def _sample_phases(
    cycle: int, follow: Callable[[float], _Release], request: Request
) -> tuple[list[float], Floats | float]:
    """Every phase of the cycle, or fewer if they interpolate the rest to the model's own accuracy."""
    count, floor = _FIRST_PHASES, min(1e-8, request.tail_tolerance or 1)
    while count < cycle:
        phases = [i / count for i in range(count)]
        spectrum = np.abs(np.fft.rfft([follow(phase).shares for phase in phases], axis=0)) / count
        highest = 2 * spectrum[-2:].max(axis=0)
        error = np.max([follow(phase).error for phase in phases], axis=0)
        settled = highest <= np.maximum((4 if request.model == "monte_carlo" else 1) * error, floor)
        if settled[: request.singles].all() or (count == _MAX_PHASES and settled[: FIRST_SLOTS // 2].all()):
            return phases, highest
        if count == _MAX_PHASES and cycle > 2 * count:
            raise AccuracyError(
                f"the slot probabilities vary too sharply with the flow's phase for {_MAX_PHASES} samples; "
                "make symbol_duration a simpler fraction of the flow's period"
            )
        count *= 2
    return [i / cycle for i in range(cycle)], 0.0
