"""What the refinement driver needs to know of how the sphere's solver converges."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from famc.cir.refine import Levels, refine
from famc.cir.sphere.problem import NEGLECTED, Problem, Resolution
from famc.core.arrays import Floats

_ROUNDING = 1e-12  # relative; at most a thousandth of any promised tolerance
MAX_WORK = 4e11  # in one solve: about a minute


@dataclass(frozen=True)
class Estimate:
    """The first row of `values` has these `errors`. They are infinite if not even the first guess was affordable."""

    values: Floats
    errors: Floats
    base: Resolution


def converge(
    problem: Problem, solve: Callable[[Resolution], Floats | None], tolerances: Floats, max_work: float = MAX_WORK
) -> Estimate:
    """Refine until the `tolerances` are met. Past `max_work` a solve, the result is the best one so far."""
    solved = functools.cache(solve)

    def resolution_at(levels: Levels) -> Resolution:
        return problem.first_guess.refined(levels if problem.has_drift else (*levels[:2], 0, 0))

    def weigh(sizes: Floats, result: Floats, levels: Levels) -> Floats:
        """The axes are the steps, the elements, the harmonics' degree and their order."""
        # A generous share of each change stands for the error that remains. Harmonics converge faster than the rest.
        sizes[0] *= 0.5
        finer_degree = resolution_at((0, 0, levels[2] + 1, 0)).degree
        sizes[2] *= ((resolution_at(levels).degree + 1) / (finer_degree + 1)) ** 2
        sizes = _with_neighbours(sizes, np.abs(result[0]) + sizes.sum(axis=0))
        if not sizes.sum(axis=0).max() < 1:  # An unstable march spoils every comparison.
            sizes[:2] = np.inf
            sizes[2:] = 0
        return sizes

    refined = refine(
        lambda levels: solved(resolution_at(levels)),
        lambda change: np.abs(change[0]),
        (0.999 - NEGLECTED) * tolerances,
        lambda levels: problem.work(resolution_at(levels)) <= max_work,
        (0, 0, 0, 0) if problem.first_guess.order else (0, 0, 0),
        weigh,
        settled=0.1,
    )
    if refined is None or not np.isfinite(refined.error).all():
        return Estimate(np.zeros((2, len(tolerances))), np.full(len(tolerances), np.inf), problem.first_guess)
    errors = refined.error + NEGLECTED * tolerances + _ROUNDING * np.abs(refined.value[0])
    return Estimate(refined.value, errors, resolution_at(refined.levels))


def _with_neighbours(sizes: Floats, scale: Floats) -> Floats:
    """A change may pass through zero where the error does not. So each takes on some of its neighbours', to scale."""
    ratio = (scale[1:] + 1e-150) / (scale[:-1] + 1e-150)
    widened = sizes.copy()
    widened[:, 1:] = np.maximum(sizes[:, 1:], sizes[:, :-1] * np.minimum(ratio, 1) / 2)
    widened[:, :-1] = np.maximum(widened[:, :-1], sizes[:, 1:] * np.minimum(1 / ratio, 1) / 2)
    return widened
