"""A release's first slots, read from any propagator."""

import math
from dataclasses import dataclass

import numpy as np

from famc.cir.interface import TOLERANCE, TURNING_TOLERANCE
from famc.cir.models import propagator_for
from famc.cir.propagator import Counted, Propagator
from famc.cir.wrappers import through_sensor
from famc.core.arrays import Floats
from famc.core.errors import AccuracyError
from famc.model.drift import Drift
from famc.model.models import MODELS, ChannelModel
from famc.model.readings import SINGLES
from famc.model.release import is_axial
from famc.model.source import Source
from famc.model.waveform import Waveform
from famc.taps.schedule import Clock, Schedule
from famc.taps.tail import Estimate, TailFit

_CLOSED_FORM_GAIN = 50  # in accuracy. A slow release or a sensor is then all that costs, and that little.
_LEADING_SLOTS = 3  # from a symbol's own on, that each get a whole tolerance


@dataclass(frozen=True)
class Request:
    """How to solve: by which `model`, and how finely. The first `singles` slots get a bin each.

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

    @property
    def kind(self) -> ChannelModel:
        """The model that `model` names."""
        return MODELS[self.model]

    def propagator(self, source: Source, drift: Drift, phase: float) -> Propagator:
        """For a release of this `source`, which meets the `drift` at this `phase` of the flow."""
        receiver = source.link.counter
        lag = source.link.sensor_lag
        if self.kind.is_statistical:
            from famc.taps.particles import Particles  # It is slow to load, and no other model needs it.

            stream = f"{self.stream} {phase}"
            return through_sensor(Particles(source.channel, drift, receiver, self.particles, self.seed, stream), lag)
        return propagator_for(source.channel, drift, receiver, lag, self.kind)


@dataclass(frozen=True)
class Solved:
    """A release's shares by bin: `pooled` over the samples and the clock, and `by_reading` [clock offset, sample, bin].

    No sum over a run of bins is out by more than `sum_error`.
    """

    pooled: Estimate
    by_reading: Estimate
    sum_error: float


class Release:
    """One release of a `source`, at one `phase` of the flow: its `propagator`, and the fit of its `tail`."""

    def __init__(self, source: Source, waveform: Waveform, phase: float, clock: Clock, request: Request) -> None:
        self.source = source
        self.clock = clock
        self.request = request
        self.readout = source.link.readout
        self.propagator = request.propagator(source, source.drift(waveform, phase), phase)
        self.tail = TailFit(source, waveform, self.propagator.late, request.singles)
        # Where each window starts as the last one ends, a run of slots is one long window.
        self._as_runs = self.readout.misses_nothing and self.readout.has_plain_times
        self._sampled = np.empty((3, 0))  # rows of the ages (s) solved so far, a passive share, and its error
        self._solved: dict[float, Solved] = {}  # the latest result, by its horizon

    def solve(self, horizon: float) -> Solved:
        """The bins that start before the slot `horizon`."""
        if horizon not in self._solved:
            self._solved = {horizon: self._solve(horizon)}
        return self._solved[horizon]

    def _solve(self, horizon: float) -> Solved:
        bins = self.tail.bins
        count = int(np.searchsorted(bins.edges, horizon))
        if self._as_runs:
            slots = bins.edges[1 : count + 1] - 1
            shares, error, sum_error = self._read(Schedule.of_runs(self.source, slots), slots)
        else:
            slots = bins.slots[bins.slots < bins.edges[count]]
            by_slot, slot_error, sum_error = self._read(Schedule.of(self.source, self.clock, slots), slots)
            shares = bins.sums(by_slot)
            error = np.abs(bins.sums(slot_error)) + bins.summing_error(by_slot)
        pooled = Estimate(self._pooled(shares), self._pooled(error))
        if not self.readout.misses_nothing:
            sum_error = math.inf
        return Solved(pooled, Estimate(shares, error), min(sum_error, float(pooled.error.sum())))

    def _pooled(self, by_reading: Floats) -> Floats:
        return self.clock.weights @ self.readout.pooled(by_reading, axis=1)

    def _read(self, schedule: Schedule, slots: Floats) -> Counted:
        """The readings [clock offset, sample, slot] of the `slots`."""
        propagator = self.propagator
        times = schedule.times
        propagator.require_range(times[-1])
        if propagator.fixed_tolerance:
            return propagator.read(times, np.full(len(times), propagator.fixed_tolerance), schedule.readings)
        plain = self._plain_tolerance(times, slots)
        if not propagator.receiver.binds and self.request.slot_tolerances is None:
            shares, errors = self._independent_samples(times, plain)
            return Counted(schedule.readings(shares), schedule.readings(errors))
        try:
            return propagator.read(times, schedule.strictest(self._slot_tolerances(slots, plain)), schedule.readings)
        except AccuracyError:  # At the edge of a solver's range, the tail must do with less.
            return propagator.read(times, np.full(len(times), plain), schedule.readings)

    def _plain_tolerance(self, times: Floats, slots: Floats) -> float:
        """For each of the `times` (s), so that a reading meets the user's tolerance or the default."""
        tolerance = self.request.tolerance or (TURNING_TOLERANCE if self._turns(times[-1]) else TOLERANCE)
        if self.propagator.is_closed_form:
            tolerance /= _CLOSED_FORM_GAIN
        return self.readout.tolerance_per_time(tolerance, len(times) / len(slots))

    def _turns(self, duration: float) -> bool:
        """Whether a solver must follow a drift that changes its direction within the `duration` (s)."""
        drift = self.propagator.drift
        return self.propagator.receiver.binds and drift.repeats_after != 0 and not is_axial(drift, duration)

    def _independent_samples(self, times: Floats, tolerance: float) -> Floats:
        """Two rows: a passive receiver's shares and errors. A longer horizon need not solve earlier times again."""
        fresh = times[~np.isin(times, self._sampled[0])] if self._sampled.size else times
        if fresh.size:
            shares, errors = self.propagator.shares(fresh, np.full(len(fresh), tolerance))
            sampled = np.hstack([self._sampled, [fresh, shares, errors]])
            self._sampled = sampled.take(sampled[0].argsort(kind="stable"), axis=1)
        return self._sampled[1:].take(self._sampled[0].searchsorted(times), axis=1)

    def _slot_tolerances(self, slots: Floats, plain: float) -> Floats:
        """The errors of the later `slots` add up in the tail, so they share twice the `plain` tolerance of one.

        Half of that is shared evenly, and half in proportion to what the late law expects of each.
        """
        size = len(slots)
        if self._as_runs:
            weights = np.ones(size)
            expected = self.tail.shares[:size]
        else:
            weights = np.abs(self.tail.bins.weights[0, :size])
            expected = weights * self.tail.values[:size]
        later = slice(self.source.own + _LEADING_SLOTS, None)
        expected = expected[later] + 1e-300
        tolerances = np.full(size, plain)
        tolerances[later] *= np.minimum(1 / len(expected) + expected / expected.sum(), 1) / weights[later]

        asked = self.request.slot_tolerances
        if asked is None:
            return tolerances
        ages = slots.astype(int) - self.source.own
        # The releases of later symbols are unknown to the detector, as the tail's are, and take its tolerance.
        return np.minimum(tolerances, asked.take(np.where(ages < 0, len(asked), ages), mode="clip"))
