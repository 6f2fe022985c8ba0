"""Sequential quadratic programming in the unit ball, with Powell's damped BFGS update.

A descent hands on the curvature that it has learnt, so the next one, on a finer model or under other thresholds,
takes only a few steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from famc.core.arrays import Floats

# Returns a value, and a function that gives its gradient.
Function = Callable[[Floats], tuple[float, Callable[[], Floats]]]
_MAX_STEPS, _MAX_RETREATS = 100, 8
_LONGEST_STEP = 0.5
_OPTIMISM = 4.0  # how many times its predicted gain a descent is given credit for


@dataclass(frozen=True)
class Region:
    """The part of the unit ball in which each of the `rows`, times x, lies within ±1."""

    rows: Floats

    def nearest(self, x: Floats) -> Floats:
        """To `x`, or if that lies outside the ball, to its image on the sphere."""
        x = x / max(1, float(np.linalg.norm(x)))
        if np.abs(self.rows @ x).max(initial=0) <= 1:
            return x
        return self.back_inside(self.step(np.zeros(len(x)), -x, np.eye(len(x)))[0])

    def back_inside(self, x: Floats) -> Floats:
        """For a point that has only left the ball. Rows at their limit stay there if the rest can pay."""
        held, excess = self.rows[np.abs(self.rows @ x) > 1 - 1e-7].T, x @ x - 1
        shrink = x - held @ np.linalg.lstsq(held, x)[0] if excess > 0 and held.size else x
        if 0 < excess < shrink @ shrink:
            x = x - (1 - math.sqrt(1 - excess / (shrink @ shrink))) * shrink
        return x / max(1, float(np.linalg.norm(x)), float(np.abs(self.rows @ x).max(initial=0)))

    def step(self, x: Floats, gradient: Floats, curvature: Floats) -> tuple[Floats, float]:
        """The step that minimises a quadratic model, and the ball's multiplier.

        Whitened, this is a least-distance problem, whose dual is non-negative least squares (Lawson and Hanson).
        """
        normals = np.vstack([x, self.rows, -self.rows])
        room = np.maximum(np.concatenate([[(1 - x @ x) / 2], 1 - self.rows @ x, 1 + self.rows @ x]), 0)
        values, vectors = np.linalg.eigh(curvature)
        whiten = vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1]))
        normals, free = normals @ whiten, -gradient @ whiten
        sizes, length = np.linalg.norm(normals, axis=1) + 1e-100, float(np.linalg.norm(free)) + 1e-100
        system = np.vstack([-normals.T, (normals @ free - room) / length]) / sizes
        near = system[-1] > -2  # No other limit is within reach of the step.
        dual = np.zeros(len(room))
        if (system[-1] > 0).any():
            dual[near] = nnls(system[:, near], np.eye(len(system))[-1], maxiter=50 * len(room))[0]
        multipliers = length * dual / sizes / (1 - system[-1, near] @ dual[near])
        return whiten @ (free - multipliers @ normals), float(multipliers[0])


@dataclass(frozen=True)
class Descent:
    """Where a descent ended. `curvature` estimates the Hessian of the Lagrangian."""

    x: Floats
    value: float
    curvature: Floats | None
    converged: bool


def descend(
    function: Function,
    region: Region,
    x: Floats,
    curvature: Floats | None,
    precision: float,
    *,
    to_beat: float = math.inf,
) -> Descent:
    """Step until the predicted gain is below `precision`, or too small `to_beat` a value."""
    value, slope = function(x)
    gradient = slope()
    steepness = float(np.linalg.norm(gradient))
    if not (math.isfinite(value) and math.isfinite(steepness)):
        return Descent(x, math.inf, None, False)
    if steepness < 1e-3 * precision:
        return Descent(x, value, curvature, True)
    if curvature is None:
        curvature = 2 * steepness * np.eye(len(x))
    for _ in range(_MAX_STEPS):
        step, multiplier = region.step(x, gradient, curvature)
        gain = -float(gradient @ step + step @ curvature @ step / 2)
        if gain < precision or value - _OPTIMISM * gain > to_beat:
            return Descent(x, value, curvature, gain < precision)
        step *= min(1, _LONGEST_STEP / float(np.linalg.norm(step)))
        for _ in range(_MAX_RETREATS):
            trial = region.back_inside(x + step)
            reached, slope = function(trial)
            expected = float(gradient @ step)
            if reached < value + 1e-3 * expected:
                break
            excess = reached - value - expected
            step *= min(max(-expected / (2 * excess), 0.1), 0.5) if math.isfinite(excess) else 0.1
            if -gradient @ step < precision / 2:
                return Descent(x, value, curvature, True)
        else:
            break
        moved, previous, gradient = trial - x, gradient, slope()
        curvature = _updated(curvature, moved, gradient - previous + multiplier * moved)
        x, value = trial, reached
    return Descent(x, value, curvature, False)


def _updated(curvature: Floats, moved: Floats, change: Floats) -> Floats:
    expected = curvature @ moved
    stiffness, seen = moved @ expected, moved @ change
    if seen < 0.2 * stiffness:
        share = 0.8 * stiffness / (stiffness - seen)
        change = share * change + (1 - share) * expected
    return curvature + np.outer(change, change) / (moved @ change) - np.outer(expected, expected) / stiffness
