"""The refinement driver of every numerical solver: refine each axis of a resolution until the result stops changing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats

Levels = tuple[int, ...]  # how often each axis has been refined


@dataclass(frozen=True)
class Refined:
    """The solve at `levels` plus the change from refining each axis alone, and the sum of those changes' sizes."""

    value: np.ndarray
    error: Floats
    levels: Levels


@np.errstate(over="ignore", invalid="ignore")  # An unstable solve is caught by its error.
def refine(
    solve: Callable[[Levels], np.ndarray | None],
    size_of: Callable[[np.ndarray], Floats],
    tolerance: Floats | float,
    affordable: Callable[[Levels], bool],
    levels: Levels,
    weigh: Callable[[Floats, np.ndarray, Levels], Floats] | None = None,
    settled: float = 0.0,
) -> Refined | None:
    """The first result that meets `tolerance`, or else the last affordable one, if there is one.

    `solve` may give up by returning None. `size_of` turns a change in the result into an error for each output.
    `weigh(sizes, result, levels)` may then correct the sizes [axis, output] by what the solver knows of its
    convergence. An axis whose change is below the share `settled` of the tolerance keeps it, and is not tried again.
    The caller must compare the error with the tolerance.
    """
    solved: dict[Levels, np.ndarray] = {}
    best, kept = None, dict[int, np.ndarray]()
    while True:
        finer = [tuple(level + (axis == each) for each, level in enumerate(levels)) for axis in range(len(levels))]
        tried = [each for axis, each in enumerate(finer) if axis not in kept]
        if not all(map(affordable, tried)):
            return best
        for each in [levels, *tried]:
            if (result := solved[each] if each in solved else solve(each)) is None:
                return best
            solved[each] = result
        changes = [kept[axis] if axis in kept else solved[each] - solved[levels] for axis, each in enumerate(finer)]
        sizes = np.array([size_of(change) for change in changes])
        if weigh:
            sizes = weigh(sizes, solved[levels], levels)
        error = sizes.sum(axis=0)
        if best is None or np.isfinite(error).all():
            best = Refined(solved[levels] + sum(changes), error, levels)
        failing = ~(error <= tolerance)
        if not failing.any():
            return best
        kept = {axis: changes[axis] for axis, size in enumerate(sizes) if (size < settled * tolerance).all()}
        # One coarse axis makes the others' changes large too, so refine only the worst.
        excess = np.nan_to_num(sizes / tolerance, nan=np.inf)[:, failing].max(axis=1)
        coarse = excess >= min(max(1 / len(levels), excess.max() / 30), excess.max())
        levels = tuple(level + int(step) for level, step in zip(levels, coarse, strict=True))
