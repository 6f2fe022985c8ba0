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
    settled_changes: dict[int, np.ndarray] = {}  # by axis
    best = None
    while True:
        trials = {axis: _one_finer(levels, axis) for axis in range(len(levels)) if axis not in settled_changes}
        if not all(map(affordable, trials.values())):
            return best
        for resolution in [levels, *trials.values()]:
            result = solved[resolution] if resolution in solved else solve(resolution)
            if result is None:
                return best
            solved[resolution] = result

        by_axis = settled_changes | {axis: solved[trial] - solved[levels] for axis, trial in trials.items()}
        changes = [by_axis[axis] for axis in range(len(levels))]
        sizes = np.array([size_of(change) for change in changes])
        if weigh:
            sizes = weigh(sizes, solved[levels], levels)
        error = sizes.sum(axis=0)
        if best is None or np.isfinite(error).all():
            best = Refined(solved[levels] + sum(changes), error, levels)
        failing = ~(error <= tolerance)  # NaN fails too.
        if not failing.any():
            return best

        settled_changes = {axis: changes[axis] for axis, size in enumerate(sizes) if (size < settled * tolerance).all()}
        excess = np.nan_to_num(sizes / tolerance, nan=np.inf)[:, failing].max(axis=1)
        levels = _worst_axes_finer(levels, excess)


def _one_finer(levels: Levels, axis: int) -> Levels:
    return (*levels[:axis], levels[axis] + 1, *levels[axis + 1 :])


def _worst_axes_finer(levels: Levels, excess: Floats) -> Levels:
    """Refine the axes whose `excess`, their change over the tolerance, is above an even share of it.

    One coarse axis makes the others' changes large too, so any that is far below the worst waits. The worst never does.
    """
    worst = excess.max()
    worth_refining = max(1 / len(levels), worst / 30)
    is_coarse = excess >= min(worth_refining, worst)
    return tuple(level + int(step) for level, step in zip(levels, is_coarse, strict=True))
