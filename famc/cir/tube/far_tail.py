"""A passive receiver's share far out in the cloud's tail, to an error of its own size.

Weighting each ion by exp(tilt × its place) moves the cloud's bulk onto the receiver. The Fourier series of that cloud
loses no digits there, and taking the weight off again is exact.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from famc.cir.refine import Levels, refine
from famc.cir.tube.cloud_bounds import CloudBounds, deviations
from famc.cir.tube.parts import split
from famc.cir.tube.problem import Problem
from famc.cir.tube.section import section
from famc.cir.tube.transforms import Complexes, Schedule, Tilted
from famc.core.arrays import Floats

_MAX_WORK = 1e9
_MAX_MODES = 80
_SPLITS, _MODES, _TERMS = 2, 24, 16  # at the coarsest
_UNKNOWN = (0.0, math.inf)  # a share and its error


class _Saddle(NamedTuple):
    """The real tilt along which the transform is inverted."""

    tilt: float
    spread: float  # the tilted cloud's standard deviation
    bound: float  # Chernoff's bound on the share, at this tilt
    least_bound: float  # and at the best one


@np.errstate(all="ignore")  # A tilt that overflows is passed over.
def far_tail_share(problem: Problem, bounds: CloudBounds, near: float, tolerance: float) -> tuple[float, float]:
    """The share in the slab from `near` on, without decay, at the one time of `bounds`; and its error, or infinity."""
    carried = float(bounds.carried[0])
    slab = 2 * problem.half_length
    parts = split(bounds, np.arange(1), problem.release, deviations(tolerance))
    lag = 2 * carried - near
    if lag < min(part.least[0] for part in parts) or lag - slab > max(part.most[0] for part in parts):
        return 0.0, tolerance / 10  # The slab lies outside every part of the cloud.

    tail = _Tail(problem, bounds, offset=near + slab / 2 - carried)
    saddle = tail.saddle(tolerance) if tail.away > 0 else None
    if saddle is None:
        return _UNKNOWN
    refined = refine(
        functools.partial(tail.share, saddle),
        np.abs,
        max(tolerance / 2, 1e-4 * saddle.least_bound) / 2,
        functools.partial(tail.is_affordable, saddle),
        (0, 0, 0),
    )
    # Changes that are not yet small beside the bound say nothing of the error.
    if refined is None or not refined.error[0] < max(tolerance, 1e-2 * saddle.least_bound):
        return _UNKNOWN
    return max(float(refined.value[0]), 0), 2 * float(refined.error[0]) + 1e-9 * saddle.bound


class _Tail:
    """The cloud's tail towards a slab whose middle is `offset` from the mean flow's displacement."""

    def __init__(self, problem: Problem, bounds: CloudBounds, offset: float) -> None:
        self._release = problem.release
        self._bounds = bounds
        self._time = float(bounds.times[0])
        self._slab = 2 * problem.half_length
        self._side = math.copysign(1, offset)
        self.away = abs(offset) - self._slab / 2  # to the slab's nearer face
        self._schedule = functools.cache(functools.partial(Schedule, problem.flow, bounds.times))

    def transform(self, tilts: Complexes, splits: int, modes: int) -> Complexes:
        """M(tilt): the mean of exp(tilt × the distance past the slab's nearer face, outward from the cloud)."""
        system = Tilted(section(modes), self._release, self._side * tilts)
        by_shear = self._schedule(splits, modes).follow(system)[0, 0, :, 0]
        return np.exp(np.log(by_shear) + tilts**2 * self._time - tilts * self.away)

    def saddle(self, tolerance: float) -> _Saddle | None:
        """Each real tilt gives Chernoff's bound M(tilt), and the least is the saddle point. None if it is not found."""
        weakest = 1 / float(self._bounds.reach(2)[0])
        tilts = np.geomspace(weakest, max(self.away / self._time, 8 * weakest), 64)
        log_bounds = np.log(self.transform(tilts + 0j, 2 * _SPLITS, _MODES + 8).real)
        first_minimum = int(np.argmin(np.append(np.diff(log_bounds) < 0, False)))

        # The strongest tilts are not resolved, and a weaker one costs only a digit or two.
        good_enough = max(log_bounds[first_minimum] + 4, math.log(10 * tolerance))
        chosen = max(int(np.argmax(log_bounds <= good_enough)), 1)

        # The tilted cloud's variance is the second derivative of ln M.
        around = slice(min(chosen - 1, len(tilts) - 3), chosen + 2)
        slopes = np.diff(log_bounds[around]) / np.diff(tilts[around])
        variance = 2 * np.diff(slopes)[0] / np.ptp(tilts[around])
        if not 0 < variance < math.inf:
            return None
        bound, least_bound = np.exp(log_bounds[[chosen, first_minimum]]).tolist()
        return _Saddle(tilts[chosen], math.sqrt(variance), bound, least_bound)

    def share(self, saddle: _Saddle, levels: Levels) -> Floats:
        """Σ M(a)·(1 - exp(-a·slab))/(a·window) over a = tilt + 2πin/window, for all whole n."""
        splits, modes, window, count = _sizes(saddle, levels)
        tilts = saddle.tilt + 2j * np.pi / window * np.arange(count)
        # Richardson's extrapolation removes the splitting's error of second order.
        means = (4 * self.transform(tilts, 2 * splits, modes) - self.transform(tilts, splits, modes)) / 3
        terms = (means * -np.expm1(-tilts * self._slab) / tilts).real / window
        return np.array([2 * terms.sum() - terms[0]])  # Negative n give the conjugates.

    def is_affordable(self, saddle: _Saddle, levels: Levels) -> bool:
        splits, modes, _, count = _sizes(saddle, levels)
        work = self._schedule(2 * splits, modes).steps * (count * modes * (modes + 20) + 2e4)
        return levels[0] < 8 and modes <= _MAX_MODES and work <= _MAX_WORK


def _sizes(saddle: _Saddle, levels: Levels) -> tuple[int, int, float, int]:
    """The splits of each step, the radial modes, and the series' period and number of terms."""
    step_level, mode_level, series_level = levels
    coarsest_window = 10 * saddle.spread + 12 / saddle.tilt
    window = coarsest_window * 1.4**series_level
    terms = max(_TERMS, coarsest_window / saddle.spread) * 2**series_level
    return _SPLITS * 2**step_level, round(_MODES * 1.3**mode_level), window, round(terms)
