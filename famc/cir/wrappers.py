"""A slow release and a lagging sensor, each as a wrapper of any propagator.

With p(t; b) the response at the time t to ions that are born at b, a release that lasts T gives the mean of p(t; b)
over b from 0 to T. A sensor with the time constant τ reads ∫ p(t - s)·exp(-s/τ) ds/τ. `famc.cir.smoothing` has the
quadrature of both.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from famc.cir.interface import MIN_TOLERANCE, TOLERANCE, Linearised, field_along, require_tolerance, shares_of
from famc.cir.passage import fast_passages, resolved_births
from famc.cir.propagator import Cohort, Propagator, Steering, require_met
from famc.cir.smoothing import birth_rule, convolved, over_births
from famc.core.arrays import Floats, merge_times
from famc.model.channel import Channel
from famc.model.drift import Advanced, Drift
from famc.model.receivers import Receiver
from famc.model.response import Response

_LAG_NODES = 16  # for each reading, in a gradient
_CUT_LAGS = 14  # after which a sensor keeps under 1e-6 of a pulse, and a gradient does not follow it
_CHEAP_BIRTH_PANELS = 3  # in the gradient of a closed form; a solver gets one


class Wrapper(Propagator):
    """It has the range, the late law and the accuracy of the propagator inside it."""

    def __init__(self, channel: Channel, inner: Propagator) -> None:
        super().__init__(channel, inner.drift, inner.receiver)
        self.inner = inner
        self.coverage = inner.coverage
        self.late_law = inner.late_law
        self.is_closed_form = inner.is_closed_form
        self.fixed_tolerance = inner.fixed_tolerance

    def under(self, drift: Drift) -> Self:
        other = super().under(drift)
        other.inner = self.inner.under(drift)
        return other

    def _drift_around(self, steering: Steering) -> Drift:
        """The flow and the field about which a gradient is taken."""
        return self.drift + field_along(steering.direction, steering.from_release()[0], self.channel)


class _Birth(NamedTuple):
    """The ions of one birth time: their `weight`, and their `response` at the times from number `first` on."""

    weight: float
    first: int
    response: Linearised


class SlowRelease(Wrapper):
    """Each ion is born at a uniform time within the channel's `release_duration`. `inner` releases them at once."""

    @classmethod
    def of(cls, kind: type[Propagator], channel: Channel, drift: Drift, receiver: Receiver) -> "SlowRelease":
        """Round a propagator of this `kind`."""
        return cls(channel, kind(replace(channel, release_duration=0.0), drift, receiver))

    @property
    def is_convolution(self) -> bool:
        """Whether all ions meet the same drift, so that one response serves every birth time."""
        return self.drift.repeats_after == 0

    def _in_one_solve(self, end: float) -> Propagator | None:
        """A propagator that spares a solve for each birth time, up to the time `end` (s), if there is one."""
        return None if self.is_convolution else self.inner.with_slow_release(self.channel, end)

    def response(self, times: Floats, tolerance: float | None) -> Response:
        require_tolerance(tolerance)
        if whole := self._in_one_solve(times[-1]):
            return whole.response(times, tolerance)
        tolerance = tolerance or TOLERANCE
        tolerances = np.full(len(times), tolerance)
        inner_tolerance = max(tolerance / 4, MIN_TOLERANCE)

        def instant_rows(cohorts: list[Cohort]) -> list[Floats]:
            responses = (
                self.inner.under(Advanced(self.drift, cohort.birth)).response(cohort.ages, inner_tolerance)
                for cohort in cohorts
            )
            return [np.array([response.probability, response.density, response.error]) for response in responses]

        def instant_curve(ages: Floats, _: Floats) -> tuple[Floats, Floats]:
            response = self.inner.response(ages, inner_tolerance)
            return response.probability, response.error

        if self.is_convolution:
            duration = self.channel.release_duration
            probability, density, error = convolved(
                instant_curve, self.channel, self.drift, times, tolerances, duration, lag=0
            )
        else:
            probability, density, error = over_births(instant_rows, self.channel, self.drift, times, tolerances)
        require_met(error, tolerance)
        return Response(times, np.clip(probability, 0, 1), density, error)

    def shares(self, times: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        if whole := self._in_one_solve(times[-1]):
            return whole.shares(times, tolerances)
        if self.is_convolution:
            duration = self.channel.release_duration
            probability, _, error = convolved(
                self.inner.curve, self.channel, self.drift, times, tolerances / 2, duration, lag=0
            )
            return _not_negative(*shares_of(probability, error, self.receiver))

        def instant_rows(cohorts: list[Cohort]) -> list[Floats]:
            return self.inner.shares_by_cohort([Cohort(birth, ages, by_age / 2) for birth, ages, by_age in cohorts])

        shares, errors = over_births(instant_rows, self.channel, self.drift, times, tolerances)
        return _not_negative(shares, errors)

    def linearise(self, steering: Steering, times: Floats, tolerance: float) -> Linearised:
        """By a fixed Gauss rule over the birth times, since an adaptive one would not be smooth in the fields."""
        births = []
        for time, weight in zip(*self._fixed_births(steering, times), strict=True):
            if time < times[-1] * (1 - 1e-6):
                first = int(np.searchsorted(times, time * (1 + 1e-6)))
                born = self.inner.under(Advanced(self.drift, time))
                response = born.linearise(replace(steering, lead=steering.lead + time), times[first:] - time, tolerance)
                births.append(_Birth(weight, first, response))

        def respond(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
            mean = np.zeros(len(times))
            pull_backs = []
            for birth in births:
                probability, pull_back = birth.response(fields)
                mean[birth.first :] += birth.weight * probability
                pull_backs.append(pull_back)

            def gradient(weights: Floats) -> Floats:
                total = np.zeros(len(fields))
                for birth, pull_back in zip(births, pull_backs, strict=True):
                    total += birth.weight * pull_back(weights[birth.first :])
                return total

            return mean, gradient

        return respond

    def _fixed_births(self, steering: Steering, times: Floats) -> tuple[Floats, Floats]:
        """Birth times (s) and their weights, so close that no ions seen at the `times` (s) are born between two."""
        duration = self.channel.release_duration
        panels = _CHEAP_BIRTH_PANELS if self.is_closed_form else 1
        edges = resolved_births(self.channel, self._drift_around(steering), np.linspace(0, duration, panels + 1), times)
        births, weights = birth_rule(edges[:-1], np.diff(edges), duration)
        return births.ravel(), weights.ravel()


class LaggingSensor(Wrapper):
    """What a first-order sensor with a `lag` (s) reads of the ions that a sampling receiver holds."""

    def __init__(self, inner: Propagator, lag: float) -> None:
        super().__init__(inner.channel, inner)
        self.lag = lag

    def require_range(self, duration: float) -> None:
        self.inner.require_range(duration)

    def response(self, times: Floats, tolerance: float | None) -> Response:
        return Response(times, *self._smoothed(times, np.full(len(times), tolerance or TOLERANCE)))

    def shares(self, times: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        probability, _, error = self._smoothed(times, tolerances)
        return _not_negative(probability, error)

    def _smoothed(self, times: Floats, tolerances: Floats) -> tuple[Floats, Floats, Floats]:
        """The reading, its rate of change (1/s) and its error."""
        curve = self.inner.curve
        duration = 0.0
        if isinstance(self.inner, SlowRelease) and self.inner.is_convolution:
            # One curve then serves both the release and the sensor, which is far faster than one inside the other.
            curve = self.inner.inner.curve
            duration = self.channel.release_duration
        return convolved(curve, self.channel, self.drift, times, tolerances / 2, duration, self.lag)

    def linearise(self, steering: Steering, times: Floats, tolerance: float) -> Linearised:
        """By a fixed midpoint rule over the sensor's memory, since an adaptive one would not be smooth."""
        from scipy.sparse import csr_array  # Checking a config imports this file.

        cuts = fast_passages(self.channel, self._drift_around(steering), times[-1])
        rules = [self._memory_rule(time, cuts) for time in times]
        moments = np.concatenate([nodes for nodes, _ in rules])
        masses = np.concatenate([weights for _, weights in rules])
        readings = np.repeat(np.arange(len(times)), [len(nodes) for nodes, _ in rules])
        solved_times = self._thinned(merge_times(moments), cuts)
        places = np.interp(moments, solved_times, np.arange(len(solved_times)))
        before = places.astype(np.int64)
        # A moment's weight is shared between the solved times either side of it.
        weights = np.append(masses * (1 - places % 1), masses * (places % 1))
        columns = np.append(before, np.minimum(before + 1, len(solved_times) - 1))
        memory = csr_array((weights, (np.tile(readings, 2), columns)), shape=(len(times), len(solved_times)))
        respond_inside = self.inner.linearise(steering, solved_times, tolerance)

        def respond(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
            probability, pull_back = respond_inside(fields)
            return memory @ probability, lambda by_reading: pull_back(by_reading @ memory)

        return respond

    def _thinned(self, moments: Floats, cuts: Floats) -> Floats:
        """The first and last of the `moments` (s) in each stretch that is as short as a cell of `_memory_rule` can be.

        Many close readings remember the same times, which then need not be solved for each.
        """
        lags = moments / self.lag
        stretches = np.floor(_LAG_NODES * (lags + np.log(-np.expm1(-lags)))) + np.searchsorted(cuts, moments)
        is_border = np.diff(stretches, prepend=-np.inf, append=np.inf) > 0
        return moments[is_border[:-1] | is_border[1:]]

    def _memory_rule(self, time: float, cuts: Floats) -> tuple[Floats, Floats]:
        """Moments (s) and their weights in the reading at `time` (s).

        The sensor's memory is divided into cells of equal weight, and again at the `cuts` (s) that it remembers.
        """
        since_release = -math.expm1(-time / self.lag)  # the weight of all its memory that lies after the release
        remembered = cuts[(cuts < time) & (cuts > time - _CUT_LAGS * self.lag)]
        even_edges = np.linspace(0, since_release, _LAG_NODES + 1)
        edges = np.union1d(even_edges, -np.expm1((remembered - time) / self.lag))
        middles = (edges[:-1] + edges[1:]) / 2
        return time + self.lag * np.log1p(-middles), np.diff(edges)


def through_sensor(propagator: Propagator, lag: float) -> Propagator:
    """The `propagator` behind a sensor with this `lag` (s), which may be 0."""
    return LaggingSensor(propagator, lag) if lag else propagator


def _not_negative(shares: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """A share below 0 is wrong by at least that much, and 0 is nearer to the truth."""
    return np.maximum(shares, 0), np.maximum(errors, -shares)
