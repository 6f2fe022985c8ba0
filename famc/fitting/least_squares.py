"""SciPy's least squares, with as few evaluations as it can do with, since each one solves a channel."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from famc.core.arrays import Floats
from famc.core.errors import FamcError

DIFFERENCE_STEP = 3e-3  # of a coordinate
_MAX_STEPS = 40
_LINEAR = 0.1  # the share of a step's effect that a Jacobian may miss, and still serve the next step
_LAST_STEP = 0.25  # of the precision: what a step that is not taken may promise

Misfit = Callable[[Floats], Floats]


class Goal(NamedTuple):
    """A relative `precision` of the sum of squares. Only a `final` minimum must be confirmed by fresh differences."""

    precision: float
    final: bool = False


def _or_infinite(function: Misfit, x: Floats, size: int) -> Floats:
    """It gives `size` infinities for a trial that is no valid bench, or that the solver cannot follow."""
    try:
        return function(x)
    except FamcError:
        return np.full(size, np.inf)


def jacobian(function: Misfit, x: Floats, steps: Floats, highest: Floats) -> Floats:
    """By forward differences, or by backward ones at a limit. A coordinate that cannot move gets zeros."""
    centre = function(x)
    columns = []
    for direction, length, room in zip(np.eye(len(x)), steps, highest - x, strict=True):
        step = length if room > length else -length
        moved = _or_infinite(function, x + step * direction, len(centre))
        if not np.isfinite(moved).all():
            step = -step
            moved = _or_infinite(function, x + step * direction, len(centre))
        columns.append(np.nan_to_num((moved - centre) / step, posinf=0, neginf=0))
    return np.reshape(columns, (len(x), len(centre))).T


def minimise(misfit: Misfit, bounds: tuple[Floats, Floats], steps: Floats, goal: Goal) -> tuple[Floats, float, bool]:
    """By SciPy's dogleg in a box, from zero: the coordinates, their sum of squares, and whether it converged."""
    descent = _Descent(misfit, bounds, steps, goal)
    converged = not len(steps) or descent.run(reusing=True)
    if descent.is_in_doubt:  # A reused Jacobian may be why the last step gained nothing.
        converged = descent.run(reusing=False)
    return descent.x, float(descent.residuals @ descent.residuals), converged


class _Arrived(Exception):
    """Ends SciPy's search, which would go on until a step that it has paid for gains nothing."""


class _Descent:
    """The best point `x` so far, and its `residuals`. It `is_in_doubt` if it ended on a reused Jacobian."""

    def __init__(self, misfit: Misfit, bounds: tuple[Floats, Floats], steps: Floats, goal: Goal) -> None:
        self._of_tuple = functools.lru_cache(maxsize=1)(lambda x: misfit(np.array(x)))
        self._low, self._high = bounds
        self._steps = steps
        self._goal = goal
        self._slopes = np.empty(0)
        self.x = np.zeros(len(steps))
        self.residuals = self._misfit(self.x)
        self.is_in_doubt = False
        self._is_reused = False

    def _misfit(self, x: Floats) -> Floats:
        """The last is kept, since SciPy and the differences both ask for it."""
        return self._of_tuple(tuple(x))

    def run(self, *, reusing: bool) -> bool:
        """On from `x`, and whether it converged."""
        precision = self._goal.precision
        scale = np.linalg.norm(self.residuals) + 1e-300
        size = len(self.residuals)
        start = self.x

        # SciPy sizes its first step by the starting point, so it is made to start from ones.
        def unshifted(shifted: Floats) -> Floats:
            return np.clip(start + (shifted - 1), self._low, self._high)

        try:
            result = least_squares(
                lambda shifted: _or_infinite(self._misfit, unshifted(shifted), size) / scale,
                x0=np.ones(len(start)),
                jac=lambda shifted: self._move_to(unshifted(shifted), reusing) / scale,
                bounds=(self._low - start + 1, self._high - start + 1 + 1e-12),
                method="dogbox",
                ftol=precision,
                xtol=precision / 10 * self._steps.min() / DIFFERENCE_STEP,
                gtol=None,
                max_nfev=_MAX_STEPS,
            )
        except _Arrived:
            self.is_in_doubt = False
            return True
        return result.status > 0

    def _move_to(self, x: Floats, reusing: bool) -> Floats:
        """The Jacobian at a better point. While the misfit is nearly linear, Broyden's update of the last serves."""
        precision, final = self._goal
        step = x - self.x
        residuals = self._misfit(x)
        change = residuals - self.residuals
        self.x = x
        self.residuals = residuals
        may_reuse = reusing and not self._is_reused
        self.is_in_doubt = self._is_reused
        self._is_reused = False
        if step.any():
            missed = change - self._slopes @ step
            self._slopes += np.outer(missed, step / (step @ step))
            is_near = self._promise() < (_LAST_STEP if final else 1) * precision
            if is_near and not final:
                raise _Arrived
            if may_reuse and not is_near and np.linalg.norm(missed) < _LINEAR * np.linalg.norm(change):
                self.is_in_doubt = self._is_reused = True
                return self._slopes
        self._slopes = jacobian(self._misfit, x, self._steps, self._high)
        if final and self._promise() < _LAST_STEP * precision:
            raise _Arrived
        return self._slopes

    def _promise(self) -> float:
        """The share of the sum of squares that a full step would remove, if the misfit were linear and unbounded."""
        removed = self._slopes @ np.linalg.lstsq(self._slopes, self.residuals)[0]
        return float(removed @ removed / (self.residuals @ self.residuals + 1e-300))
