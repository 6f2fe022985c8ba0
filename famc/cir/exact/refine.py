"""Refine the resolution until the tolerance is met, and estimate the error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from famc.cir.exact.problem import NEGLECTED, Problem, Resolution
from famc.core.arrays import Floats

_ROUNDING = 1e-12  # relative; at most a thousandth of any promised tolerance
MAX_WORK = 4e11  # in one solve: about a minute


@dataclass(frozen=True)
class Estimate:
    """The first row of `values` has these `errors`. They are infinite if not even the first guess was affordable."""

    values: Floats
    errors: Floats
    base: Resolution


@np.errstate(over="ignore", invalid="ignore")  # An unstable march is caught by its error estimate.
def converge(
    problem: Problem, solve: Callable[[Resolution], Floats | None], tolerances: Floats, max_work: float = MAX_WORK
) -> Estimate:
    """Refine each axis of the resolution alone, until the changes add up to less than the `tolerances`.

    The result is the base solve plus all those changes. Past `max_work` a solve, it is the best one so far.
    """
    solved: dict[Resolution, Floats] = {}
    base, allowed = problem.first_guess, (0.999 - NEGLECTED) * tolerances
    best = Estimate(np.zeros((2, len(tolerances))), np.full(len(tolerances), np.inf), base)
    while True:
        axes = ["splits", "radial", "degree"] + (["order"] if 0 < base.order < base.degree else [])
        needed = [each for each in (base, *map(base.finer, axes)) if each not in solved]
        if any(problem.work(each) > max_work for each in needed):
            return best
        for resolution in needed:
            if (found := solve(resolution)) is None:
                return best
            solved[resolution] = found
        changes = np.array([solved[base.finer(axis)] - solved[base] for axis in axes])
        sizes = np.abs(changes[:, 0]) * np.array([[_left_over(base, axis)] for axis in axes])
        sizes = _with_neighbours(sizes, np.abs(solved[base][0]) + sizes.sum(axis=0))
        errors = sizes.sum(axis=0)
        if not errors.max() < 1:  # An unstable march spoils every comparison.
            base = base.finer("splits").finer("radial")
            continue
        values = solved[base] + changes.sum(axis=0)
        best = Estimate(values, errors + NEGLECTED * tolerances + _ROUNDING * np.abs(values[0]), base)
        if not (failed := errors > allowed).any():
            return best
        for axis, size in zip(axes, sizes, strict=True):
            if (size > allowed / len(axes))[failed].any():
                base = base.finer(axis)


def _left_over(base: Resolution, axis: str) -> float:
    """A generous share of the change along an axis, for the error that remains after it."""
    if axis == "degree":  # Harmonics converge faster than geometrically.
        return ((base.degree + 1) / (base.finer(axis).degree + 1)) ** 2
    return 0.5 if axis == "splits" else 1.0


def _with_neighbours(sizes: Floats, scale: Floats) -> Floats:
    """A change may pass through zero where the error does not. So each takes on some of its neighbours', to scale."""
    ratio = (scale[1:] + 1e-150) / (scale[:-1] + 1e-150)
    widened = sizes.copy()
    widened[:, 1:] = np.maximum(sizes[:, 1:], sizes[:, :-1] * np.minimum(ratio, 1) / 2)
    widened[:, :-1] = np.maximum(widened[:, :-1], sizes[:, 1:] * np.minimum(1 / ratio, 1) / 2)
    return widened
