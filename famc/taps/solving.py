"""A release's first slots, from any channel model."""

import math
from dataclasses import dataclass

import numpy as np

from famc.cir.coverage import CLOSED_FORM, coverage_of
from famc.cir.interface import TOLERANCE, TURNING_TOLERANCE, shares_of
from famc.cir.models import counted_shares, response_at
from famc.cir.smoothing import convolved
from famc.core.arrays import Floats
from famc.core.errors import AccuracyError
from famc.model.release import is_axial
from famc.model.slots import SINGLES
from famc.montecarlo.engine import particle_response
from famc.taps.schedule import Clock, Schedule, Sender
from famc.taps.tail import Estimate, Law


@dataclass(frozen=True)
class Request:
    """How to solve. The first `singles` slots get a bin each.

    `slot_tolerances` and `tail_tolerance` ask the exact model for more than the default. The first of the
    `slot_tolerances` is for a symbol's own slot, and the last serves all later slots.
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
class Solved:
    """By bin: `pooled` over the samples and the clock, and `by_reading` [clock offset, sample, bin]."""

    pooled: Estimate
    by_reading: Estimate
    sum_error: float


def is_closed_form(sender: Sender) -> bool:
    return coverage_of(sender.channel, sender.link.counter) is CLOSED_FORM


def solve_bins(law: Law, clock: Clock, horizon: float, request: Request, phase: float) -> Solved:
    """The bins that start before slot `horizon`."""
    sender, bins = law.sender, law.bins
    readout, count = sender.link.readout, int(np.searchsorted(bins.edges, horizon))
    # Where each window starts as the last one ends, a run of slots is one long window.
    as_runs = readout.misses_nothing and readout.has_plain_times
    slots = bins.edges[1 : count + 1] - 1 if as_runs else bins.slots[bins.slots < bins.edges[count]]
    schedule = Schedule.of(sender, clock, slots)
    if as_runs:
        ends = sender.ages(slots)[:, -1]
        places = np.cumsum(ends > 1e-9 * readout.symbol_duration)
        schedule = Schedule(ends[places > 0], np.array([[np.append(0, places[:-1]), places]]), True)
    sum_error = math.inf
    if request.model == "monte_carlo":
        shares, error = _by_particles(law, schedule, request, phase)
        sum_error = 0.5 / math.sqrt(request.particles) if readout.misses_nothing else math.inf
    elif request.model == "eda" and readout.accumulates:
        found = response_at(sender.channel, law.drift, schedule.times, sender.link.receiver, "eda", None)
        shares = schedule.readings(shares_of(found.probability, found.error, sender.link.counter)[0])
        error = np.full(shares.shape, 2 * found.error.max())
        sum_error = 2 * float(found.error.max()) if readout.misses_nothing else math.inf
    else:
        shares, error = map(schedule.readings, _exactly(law, schedule, slots, as_runs, request))
    if not as_runs:
        shares, error = bins.sums(shares), np.abs(bins.sums(error)) + bins.summing_error(shares)
    pooled = Estimate(*(clock.weights @ readout.pooled(each, axis=1) for each in (shares, error)))
    return Solved(pooled, Estimate(shares, error), min(sum_error, float(pooled.error.sum())))


def _by_particles(law: Law, schedule: Schedule, request: Request, phase: float) -> tuple[Floats, Floats]:
    link, channel, particles = law.sender.link, law.sender.channel, request.particles

    def held(times: Floats) -> Floats:
        stream = f"{request.stream} {phase}"
        return particle_response(channel, law.drift, times, link.receiver, particles, request.seed, stream).probability

    def with_error(shares: Floats) -> tuple[Floats, Floats]:
        """An empty slot is as uncertain as one that holds a particle."""
        return shares, np.sqrt(np.maximum(shares * (1 - shares), 1 / particles) / particles)

    if not link.sensor_lag:
        return with_error(schedule.readings(link.counter.slot_shares(held(schedule.times))))
    allowed = np.full(len(schedule.times), 1 / particles)
    read = convolved(
        lambda times, _: with_error(held(times)), channel, law.drift, schedule.times, allowed, 0, link.sensor_lag
    )
    return schedule.readings(np.maximum(read[0], 0)), schedule.readings(read[2])


def _exactly(law: Law, schedule: Schedule, slots: Floats, as_runs: bool, request: Request) -> tuple[Floats, Floats]:
    link, channel, times = law.sender.link, law.sender.channel, schedule.times
    turns = link.counter.binds and not is_axial(law.drift, times[-1]) and law.drift.repeats_after != 0
    plain = request.tolerance or (TURNING_TOLERANCE if turns else TOLERANCE)
    if is_closed_form(law.sender):  # A slow release or a sensor is then all that costs, and that little.
        plain /= 50
    if link.counter.accumulates:  # A window's error is the sum of its parts'.
        plain /= math.sqrt(max(len(times) / len(slots), 1))

    def solve(moments: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        return counted_shares(channel, law.drift, moments, link.counter, tolerances, link.sensor_lag)

    if link.counter.binds or request.slot_tolerances is not None:
        try:
            return solve(times, schedule.strictest(_tolerances(law, slots, as_runs, plain, request)))
        except AccuracyError:  # At the edge of a solver's range, the tail must do with less.
            return solve(times, np.full(len(times), plain))
    # A passive receiver's times are independent, so a longer horizon need not solve the earlier ones again.
    if fresh := [time for time in times.tolist() if time not in law.sampled]:
        law.sampled.update(zip(fresh, np.transpose(solve(np.array(fresh), np.full(len(fresh), plain))), strict=True))
    shares, errors = np.transpose([law.sampled[time] for time in times.tolist()])
    return shares, errors


def _tolerances(law: Law, slots: Floats, as_runs: bool, plain: float, request: Request) -> Floats:
    """The errors of the later `slots` add up in the tail, so they share twice the `plain` tolerance of one."""
    size, tolerances, later = len(slots), np.full(len(slots), plain), slice(law.sender.own + 3, None)
    weights = np.ones(size) if as_runs else np.abs(law.bins.weights[0, :size])
    expected = (law.shares[:size] if as_runs else weights * law.values[:size])[later] + 1e-300
    tolerances[later] *= np.minimum(1 / len(expected) + expected / expected.sum(), 1) / weights[later]
    if request.slot_tolerances is None:
        return tolerances
    ages = slots.astype(int) - law.sender.own
    return np.minimum(tolerances, request.slot_tolerances.take(np.where(ages < 0, 2**40, ages), mode="clip"))
