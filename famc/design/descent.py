"""Sequential quadratic programming in the unit ball, with Powell's damped BFGS update.

A descent hands on the curvature that it has learnt, so the next one, on a finer model or under other thresholds,
takes only a few steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats

# Returns a value, and a function that gives its gradient.
Function = Callable[[Floats], tuple[float, Callable[[], Floats]]]
_MAX_STEPS, _MAX_RETREATS = 100, 8
_LONGEST_STEP = 0.5
_OPTIMISM = 4.0  # how many times its predicted gain a descent is given credit for


@dataclass(frozen=True)
class Region:
    """The part of the unit ball within ±`bound` that is normal to the unit rows of `level`."""

    bound: Floats
    level: Floats

    def nearby(self, x: Floats) -> Floats:
        """A point of the region near `x`."""
        for _ in range(20 if len(self.level) else 1):
            x = np.clip(x, -self.bound, self.bound)
            x = x - self.level @ x @ self.level
        return self.back_inside(x)

    def back_inside(self, x: Floats) -> Floats:
        """For a point that has only left the ball. Amplitudes at their bound stay there if the others can pay."""
        free = np.abs(x) < self.bound * (1 - 1e-9)
        excess, level, shrink = x @ x - 1, self.level * free, x * free
        shrink -= (level @ shrink / np.maximum(np.sum(level**2, axis=1), 1e-300)) @ level
        if 0 < excess < shrink @ shrink:
            x = x - (1 - math.sqrt(1 - excess / (shrink @ shrink))) * shrink
        return x / max(1, float(np.linalg.norm(x)), float(np.abs(x / self.bound).max()))

    def step(self, x: Floats, gradient: Floats, curvature: Floats) -> tuple[Floats, float]:
        """The step that minimises a quadratic model, by the active-set method, and the ball's multiplier."""
        size, fixed = len(x), len(self.level)
        normals = np.vstack([x, np.eye(size), -np.eye(size)])
        room = np.maximum(np.concatenate([[(1 - x @ x) / 2], self.bound - x, self.bound + x]), 0)
        step, active, multiplier = np.zeros(size), list[int](), 0.0
        for _ in range(4 * size + 4):
            rows = np.vstack([self.level, normals[active]])
            system = np.block([[curvature, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
            solution = np.linalg.solve(system, np.append(-gradient - curvature @ step, np.zeros(len(rows))))
            move, multipliers = solution[:size], solution[size + fixed :]
            rates = normals @ move
            rates[active] = 0
            closing = np.flatnonzero(rates > 1e-10 * (1 + np.linalg.norm(move)))
            shares = np.maximum(room - normals @ step, 0)[closing] / rates[closing]
            if len(rows) < size and shares.min(initial=1) < 1:
                step = step + shares.min() * move
                active.append(int(closing[shares.argmin()]))
                continue
            step = step + move
            if multipliers.min(initial=0) >= 0:
                multiplier = multipliers[active.index(0)] if 0 in active else 0.0
                break
            active.pop(int(multipliers.argmin()))
        return step, multiplier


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
