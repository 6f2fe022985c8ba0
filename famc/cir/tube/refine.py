"""Refine each axis of a resolution until the result stops changing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import AccuracyError

Levels = tuple[int, ...]  # how often each axis has been refined


@dataclass(frozen=True)
class Refined:
    """The solve at `levels` plus the change from refining each axis alone, and the sum of those changes' sizes."""

    value: np.ndarray
    error: Floats
    levels: Levels


def refine(
    solve: Callable[[Levels], np.ndarray],
    size_of: Callable[[np.ndarray], Floats],
    tolerance: Floats | float,
    affordable: Callable[[Levels], bool],
    levels: Levels,
) -> Refined | None:
    """The first result that meets `tolerance`, or else the last affordable one, if there is one."""
    solved: dict[Levels, np.ndarray] = {}
    best = None
    while True:
        finer = [tuple(level + (axis == each) for each, level in enumerate(levels)) for axis in range(len(levels))]
        if not all(map(affordable, finer)):
            return best
        solved |= {each: solve(each) for each in [levels, *finer] if each not in solved}
        changes = [solved[each] - solved[levels] for each in finer]
        sizes = np.array([size_of(change) for change in changes])
        best = Refined(solved[levels] + sum(changes), sizes.sum(axis=0), levels)
        failing = ~(best.error <= tolerance)
        if not failing.any():
            return best
        # One coarse axis makes the others' changes large too, so refine only the worst.
        excess = np.nan_to_num(sizes / tolerance, nan=np.inf)[:, failing].max(axis=1)
        coarse = excess >= min(max(1 / len(levels), excess.max() / 30), excess.max())
        levels = tuple(level + int(step) for level, step in zip(levels, coarse, strict=True))


def out_of_reach(tolerance: float) -> AccuracyError:
    return AccuracyError(
        f"the tube's exact solver cannot reach a tolerance of {tolerance:.2g} within its work limit. Raise "
        "`tolerance`, shorten the duration, or use particles: the `monte_carlo` model of a sweep, or the `montecarlo` "
        "target for a scenario"
    )
