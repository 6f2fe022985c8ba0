"""The passive receiver: the share of the free cloud that lies in a slab. The field only shifts the cloud."""

from collections.abc import Callable

import numpy as np
import scipy

from famc.cir.interface import ALONG_X, MIN_TOLERANCE, TOLERANCE, Direction, Linearised, field_shifts, require_tolerance
from famc.cir.tube import unmixed
from famc.cir.tube.cloud_bounds import deviations
from famc.cir.tube.far_tail import far_tail_share
from famc.cir.tube.parts import Part, split, whole
from famc.cir.tube.problem import Problem, in_tube_units, out_of_reach
from famc.cir.tube.series import Series
from famc.cir.tube.shapes import shape_of
from famc.core.arrays import Floats
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.geometry import Tube
from famc.model.receivers import Receiver
from famc.model.response import Response
from famc.model.waveform import Waveform

_NEGLECTED = 0.1  # of the tolerance, by cutting the parts' windows and ignoring far walls
_CHEAP = 1e-5  # Below this tolerance, tilting finds a faint share faster than a longer series does.
_MOST_FAINT = 32  # shares that one call finds by tilting
_SLOW, _FAST = 10, 3000  # the Péclet numbers from which `unmixed` takes an uneven release, and any
_ROUNDING = 1e-12  # of a Gaussian's tail
_SPANS = 2.001, 8.001  # the ratio of the times that share a series; and that for a cloud of one scale
_MOST_TIMES = 256  # that share a series


def respond(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerance: float | None) -> Response:
    """The response at the `times` (s), to an absolute `tolerance` in probability."""
    require_tolerance(tolerance)
    problem = in_tube_units(channel, drift)
    outputs = times / problem.time
    cloud = FreeCloud(problem, outputs, np.full(len(times), tolerance or TOLERANCE))
    probability, by_time, by_shift, error = cloud.sensed(problem.field.shift(outputs))
    return Response(times, probability, (by_time + by_shift * problem.field.speed(outputs)) / problem.time, error)


def shares(
    channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerances: Floats
) -> tuple[Floats, Floats]:
    """The probability at each of the `times` (s), and its own error."""
    problem = in_tube_units(channel, drift)
    outputs = times / problem.time
    cloud = FreeCloud(problem, outputs, np.maximum(tolerances, _CHEAP))
    shift = problem.field.shift(outputs)
    surviving = np.exp(-problem.decay * outputs)
    probability, _, _, error = cloud.sensed(shift)

    is_faint = (error > tolerances) & (probability < 10 * _CHEAP) & cloud.is_round
    is_faint[: cloud.early] = False
    for row in np.flatnonzero(is_faint)[:_MOST_FAINT]:
        bounds = cloud.bounds.at(outputs[row : row + 1])
        share, share_error = far_tail_share(problem, bounds, problem.gap - shift[row], tolerances[row] / surviving[row])
        if surviving[row] * share_error < error[row]:
            probability[row] = surviving[row] * share
            error[row] = surviving[row] * share_error

    promised = np.maximum(tolerances, MIN_TOLERANCE)
    unmet = error > promised
    if unmet.any():
        finer_cloud = FreeCloud(problem, outputs[unmet], promised[unmet])
        probability[unmet], _, _, error[unmet] = finer_cloud.sensed(shift[unmet])
    return probability, error


def linearise(
    channel: Channel,
    flow: Drift,
    around: Waveform,
    limits: Floats,
    times: Floats,
    receiver: Receiver,
    tolerance: float,
    *,
    direction: Direction = ALONG_X,
) -> Linearised:
    """The probability at the `times` (s) as a smooth function of the fields (V/m), with its gradient."""
    problem = in_tube_units(channel, flow)
    outputs = times / problem.time
    cloud = FreeCloud(problem, outputs, np.full(len(times), tolerance))
    standing = problem.field.shift(outputs)
    shifts = direction[0] * field_shifts(channel, around, times) / problem.length

    def sensed(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        probability, _, by_shift, _ = cloud.sensed(standing + shifts @ fields, will_move=True)
        return probability, lambda weights: (weights * by_shift) @ shifts

    return sensed


class FreeCloud:
    """The cloud at the `times`, under the flow alone. The first `early` of them are left to `unmixed`.

    That, the split into parts and the tilting of far tails rest on closed forms, which hold only if it `is_round`.
    """

    def __init__(self, problem: Problem, times: Floats, tolerances: Floats) -> None:
        self._problem = problem
        self._times = times
        self._tolerances = tolerances.copy()
        self._shape = shape_of(problem)
        self.is_round = isinstance(problem.geometry, Tube)
        self.bounds = self._shape.bounds(times).at(times)
        self._series = []
        speed = problem.flow.peak_speed(times[-1]) if problem.flow.is_steady else 0.0
        suits = self.is_round and speed > (_FAST if problem.release.is_even else _SLOW)
        self.early = int(np.searchsorted(times, unmixed.UNMIXED)) if suits else 0
        self._is_still = not problem.flow.peak_speed(times[-1])
        # From the last time backwards, times within some factor share their parts and series.
        end = 0 if self._is_still else len(times)
        while end > self.early:
            narrow, wide = np.searchsorted(times, times[end - 1] / np.array(_SPANS)).tolist()
            start = max(wide if self.bounds.has_one_scale[wide:end].all() else narrow, end - _MOST_TIMES, self.early)
            rows = np.arange(start, end)
            self._tolerances[rows] = tolerance = float(tolerances[rows].min())
            parts = self._parts(rows, tolerance)
            share = (1 - _NEGLECTED) * tolerance / len(parts)
            self._series += [Series(problem, part, times, share) for part in parts]
            end = start

    def _parts(self, rows: np.ndarray, tolerance: float) -> list[Part]:
        bounds = self.bounds.at(self._times[rows])
        if self.is_round:
            return split(bounds, rows, self._problem.release, deviations(tolerance))
        return [whole(self._shape, bounds, rows, deviations(tolerance), tolerance)]

    def sensed(self, shift: Floats, *, will_move: bool = False) -> Floats:
        """Four rows: the probability under a `shift`, its derivatives by time and by the shift, and its error.

        If the cloud `will_move`, the first call does the work for every later shift, and the result is smooth in it.
        """
        problem = self._problem
        surviving = np.exp(-problem.decay * self._times)
        if self._is_still:
            return surviving * _without_flow(problem, self._times, shift)
        away = np.abs(problem.distance - shift - self.bounds.carried) - problem.half_length
        bound = self.bounds.chance_beyond(away)
        near = bound * surviving > self._tolerances / 100
        share, by_time, by_place, error = self._in_slab(problem.gap - shift, near, will_move) * near
        # Diffusion spreads any share of the ions so thinly that a short slab holds only this much of it.
        thinning = np.minimum(1, problem.half_length / np.sqrt(np.pi * self._times))
        bound *= thinning
        # The truth lies between 0 and the bound, so moving the result there cannot raise its error.
        held = np.clip(share, 0, bound)
        error = np.where(near, np.minimum(error + _NEGLECTED * self._tolerances * thinning, bound), bound)
        return surviving * np.array([held, by_time - problem.decay * held, -by_place, error])

    def _in_slab(self, faces: Floats, wanted: np.ndarray, will_move: bool) -> Floats:
        """The rows of `Series.within`, for a slab that starts at `faces`. They are right only where `wanted`."""
        sums = np.zeros((4, len(faces)))
        for series in self._series:
            if wanted[series.rows].any():
                sums[:, series.rows] += series.within(faces[series.rows], wanted[series.rows], will_move)
        rows = np.flatnonzero(wanted[: self.early])
        if rows.size:
            ends = faces[rows] + [[0], [2 * self._problem.half_length]]
            allowed = (1 - _NEGLECTED) * self._tolerances[rows]
            sums[:, rows] = unmixed.between(self._problem, self._times[rows], ends, allowed)
            if (sums[3] > self._tolerances).any():
                raise out_of_reach(float(self._tolerances.min()))
        return sums


def _without_flow(problem: Problem, times: Floats, shift: Floats) -> Floats:
    """The rows of `FreeCloud.sensed`, over the share that survives. The cloud is then a Gaussian."""
    spread = np.sqrt(2 * times)
    away = problem.distance - shift
    near, far = (np.abs(away) + np.array([[-1], [1]]) * problem.half_length) / spread
    beyond_near = scipy.special.ndtr(-near)
    share = beyond_near - scipy.special.ndtr(-far)
    at_near, at_far = np.exp(-np.square([near, far]) / 2) / np.sqrt(2 * np.pi)
    by_time = (near * at_near - far * at_far) / (2 * times) - problem.decay * share
    return np.array([share, by_time, np.sign(away) * (at_near - at_far) / spread, _ROUNDING * beyond_near])
