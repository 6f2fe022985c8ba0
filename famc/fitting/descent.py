"""The nearest least sum of squares, in coordinates in which a step of 1 is a large change of any number."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from famc.core.arrays import Floats
from famc.core.errors import FamcError
from famc.fitting.bench import CLOCK, Bench
from famc.fitting.problem import Problem

_DIFFERENCE_STEP = 3e-3  # of a coordinate
_LARGEST_CHANGE = 0.02  # of the response, in one such step
_LOG_RANGE = math.log(1000)  # how far a number may go from its first guess
_MARGIN = 1e-9  # by which a coordinate stays within a physical limit
_MAX_STEPS = 40


@dataclass(frozen=True)
class Coordinates:
    """One for each nonlinear number, with zero at the `origin`.

    A physical number is its value there times exp(x). A number of the clock moves the last release by x times the
    pulse's `rise_time` (s).
    """

    problem: Problem
    origin: Bench
    rise_time: float
    tolerance: float

    @classmethod
    def about(cls, problem: Problem, origin: Bench, tolerance: float) -> "Coordinates":
        return cls(problem, origin, problem.pulse(origin, tolerance).rise_time, tolerance)

    @functools.cached_property
    def _clock_units(self) -> dict[str, float]:
        symbols = 1 if self.problem.bits is None else len(self.problem.bits)
        return {"release_time": self.rise_time, "symbol_duration": self.rise_time / symbols}

    def numbers(self, x: Floats) -> dict[str, float]:
        """By name, in SI units."""
        numbers = {}
        at_origin = self.origin.numbers
        for name, coordinate in zip(self.problem.nonlinear, x.tolist(), strict=True):
            if name in CLOCK:
                numbers[name] = at_origin[name] + coordinate * self._clock_units[name]
            else:
                numbers[name] = at_origin[name] * math.exp(coordinate)
        return numbers

    def bench(self, x: Floats) -> Bench:
        return self.origin.moved(self.numbers(x))

    def units(self, x: Floats) -> dict[str, float]:
        """The derivative of each number by its own coordinate."""
        return {name: self._clock_units.get(name, value) for name, value in self.numbers(x).items()}

    @functools.cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each coordinate."""
        ranges = np.array([self._range(name) for name in self.problem.nonlinear]).reshape(-1, 2)
        return ranges[:, 0], ranges[:, 1]

    def _range(self, name: str) -> tuple[float, float]:
        value = self.origin.numbers[name]
        if name == "release_time":
            return -np.inf, np.inf
        if name == "symbol_duration":  # It may at most be halved.
            return -value / 2 / self._clock_units[name], np.inf
        first_guess = math.log(self.problem.guess.numbers[name] / value)
        least, most = self.origin.limits(name)
        low = max(first_guess - _LOG_RANGE, math.log(least / abs(value)) + _MARGIN if least else -np.inf)
        high = min(first_guess + _LOG_RANGE, math.log(most / abs(value)) - _MARGIN)
        return min(low, 0), max(high, 0)  # The origin itself is always allowed.

    @functools.cached_property
    def steps(self) -> Floats:
        """For differences. They are shorter for a number that would move a narrow pulse by much of its width."""

        def response_at(x: Floats) -> Floats:
            return self.problem.response(self.bench(x), self.tolerance)

        origin = np.zeros(len(self.problem.nonlinear))
        usual_steps = np.full(len(origin), _DIFFERENCE_STEP)
        changes = _DIFFERENCE_STEP * jacobian(response_at, origin, usual_steps, self.bounds[1])
        sizes = np.linalg.norm(changes, axis=0)
        shares = sizes / np.maximum(np.linalg.norm(response_at(origin)), sizes).clip(1e-300)
        return usual_steps / np.maximum(shares / _LARGEST_CHANGE, 1)


def _or_infinite(function: Callable[[Floats], Floats], x: Floats, size: int) -> Floats:
    """It gives `size` infinities for a trial that is no valid bench, or that the solver cannot follow."""
    try:
        return function(x)
    except FamcError:
        return np.full(size, np.inf)


def jacobian(function: Callable[[Floats], Floats], x: Floats, steps: Floats, highest: Floats) -> Floats:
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


class Minimum(NamedTuple):
    """Where a descent ended, its sum of `squares`, and the `tolerance` of its solves."""

    bench: Bench
    squares: float
    converged: bool
    tolerance: float


def descend(
    problem: Problem, start: Bench, misfit: Callable[[Bench], Floats], tolerance: float, precision: float
) -> Minimum:
    """The nearest least sum of squares of the `misfit`, to this relative `precision`."""
    coordinates = Coordinates.about(problem, start, tolerance)
    x, squares, converged = minimise(
        lambda x: misfit(coordinates.bench(x)), coordinates.bounds, coordinates.steps, precision
    )
    return Minimum(coordinates.bench(x), squares, converged, tolerance)


def minimise(
    misfit: Callable[[Floats], Floats], bounds: tuple[Floats, Floats], steps: Floats, precision: float
) -> tuple[Floats, float, bool]:
    """By SciPy's dogleg in a box, from zero: the coordinates, their sum of squares, and whether it converged."""
    low, high = bounds
    first_misfit = misfit(np.zeros(len(low)))
    first_squares = float(first_misfit @ first_misfit)
    if not len(low):
        return np.empty(0), first_squares, True
    scale = math.sqrt(first_squares) + 1e-300

    def relative_misfit(x: Floats) -> Floats:
        return misfit(x) / scale

    # SciPy sizes its first step by the starting point, so that must not be zero. It works on x + 1.
    result = least_squares(
        lambda shifted: _or_infinite(relative_misfit, shifted - 1, len(first_misfit)),
        x0=np.ones(len(low)),
        jac=lambda shifted: jacobian(relative_misfit, shifted - 1, steps, high),
        bounds=(low + 1, high + 1 + 1e-12),
        method="dogbox",
        ftol=precision,
        xtol=precision / 10 * steps.min() / _DIFFERENCE_STEP,
        gtol=None,
        max_nfev=_MAX_STEPS,
    )
    return np.minimum(result.x - 1, high), 2 * result.cost * scale**2, result.status > 0
