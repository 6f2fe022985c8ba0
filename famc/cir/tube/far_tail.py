"""A passive receiver's share far out in the cloud's tail, to an error of its own size.

Weighting each ion by exp(tilt × its place) moves the cloud's bulk onto the receiver. The Fourier series of that cloud
loses no digits there, and taking the weight off again is exact.
"""

import functools
import math

import numpy as np

from famc.cir.refine import Levels, refine
from famc.cir.tube.cloud_bounds import CloudBounds, deviations
from famc.cir.tube.parts import split
from famc.cir.tube.problem import Problem
from famc.cir.tube.section import section
from famc.cir.tube.transforms import Complexes, Schedule, Tilted

_MAX_WORK, _MAX_MODES = 1e9, 80
_SPLITS, _MODES, _TERMS = 2, 24, 16  # at the coarsest


@np.errstate(all="ignore")  # A tilt that overflows is passed over.
def far_tail_share(problem: Problem, seen: CloudBounds, near: float, tolerance: float) -> tuple[float, float]:
    """The share in the slab from `near` on, without decay, at the one time of `seen`; and its error, or infinity."""
    time, carried, slab = float(seen.times[0]), float(seen.carried[0]), 2 * problem.half_length
    parts = split(seen, np.arange(1), problem.release, deviations(tolerance))
    lag = 2 * carried - near
    if lag < min(part.least[0] for part in parts) or lag - slab > max(part.most[0] for part in parts):
        return 0.0, tolerance / 10
    away, side = abs(near + slab / 2 - carried) - slab / 2, math.copysign(1, near + slab / 2 - carried)
    if away <= 0:
        return 0.0, math.inf
    schedule = functools.cache(functools.partial(Schedule, problem.flow, seen.times))

    def weighted(tilts: Complexes, splits: int, modes: int) -> Complexes:
        """The mean of exp(tilt × the distance past the slab's nearer face, outward from the cloud)."""
        system = Tilted(section(modes), problem.release, side * tilts)
        return np.exp(np.log(schedule(splits, modes).follow(system)[0, 0, :, 0]) + tilts**2 * time - tilts * away)

    # Each real tilt gives Chernoff's bound, and the least is the saddle point.
    least = 1 / float(seen.reach(2)[0])
    tilts = np.geomspace(least, max(away / time, 8 * least), 64)
    bounds = np.log(weighted(tilts + 0j, 2 * _SPLITS, _MODES + 8).real)
    saddle = int(np.argmin(np.append(np.diff(bounds) < 0, False)))
    # The strongest tilts are not resolved, and a weaker one costs only a digit or two.
    best = max(int(np.argmax(bounds <= max(bounds[saddle] + 4, math.log(10 * tolerance)))), 1)
    around = slice(min(best - 1, len(tilts) - 3), best + 2)
    variance = 2 * np.diff(np.diff(bounds[around]) / np.diff(tilts[around]))[0] / np.ptp(tilts[around])
    if not 0 < variance < math.inf:
        return 0.0, math.inf
    tilt, spread = tilts[best], math.sqrt(variance)
    coarsest_window = 10 * spread + 12 / tilt

    def sizes(levels: Levels) -> tuple[int, int, float, int]:
        terms = max(_TERMS, coarsest_window / spread) * 2 ** levels[2]
        window = coarsest_window * 1.4 ** levels[2]
        return _SPLITS * 2 ** levels[0], round(_MODES * 1.3 ** levels[1]), window, round(terms)

    def invert(levels: Levels) -> np.ndarray:
        splits, modes, window, count = sizes(levels)
        tilts = tilt + 2j * np.pi / window * np.arange(count)
        means = (4 * weighted(tilts, 2 * splits, modes) - weighted(tilts, splits, modes)) / 3
        terms = (means * -np.expm1(-tilts * slab) / tilts).real / window
        return np.array([2 * terms.sum() - terms[0]])

    def affordable(levels: Levels) -> bool:
        splits, modes, _, count = sizes(levels)
        work = schedule(2 * splits, modes).steps * (count * modes * (modes + 20) + 2e4)
        return levels[0] < 8 and modes <= _MAX_MODES and work <= _MAX_WORK

    found = refine(invert, np.abs, max(tolerance / 2, 1e-4 * math.exp(bounds[saddle])) / 2, affordable, (0, 0, 0))
    # Changes that are not yet small beside the bound say nothing of the error.
    if found is None or not found.error[0] < max(tolerance, 1e-2 * math.exp(bounds[saddle])):
        return 0.0, math.inf
    return max(float(found.value[0]), 0), 2 * float(found.error[0]) + 1e-9 * math.exp(bounds[best])
