"""The nearest least sum of squares, in coordinates in which a step of 1 is a large change of any number."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats
from famc.fitting.bench import CLOCK, Bench
from famc.fitting.least_squares import DIFFERENCE_STEP, Goal, jacobian, minimise
from famc.fitting.problem import Problem

_LARGEST_CHANGE = 0.02  # of the response, in one step of a difference
_LOG_RANGE = math.log(1000)  # how far a number may go from its first guess
_MARGIN = 1e-9  # by which a coordinate stays within a physical limit


@dataclass(frozen=True)
class Coordinates:
    """One for each nonlinear number, with zero at the `origin`.

    A physical number is its value there times exp(x). A number of the clock moves the last release by x times the
    pulse's `rise_time` (s). The solves' `tolerance` is None for a misfit that compares no responses.
    """

    problem: Problem
    origin: Bench
    rise_time: float
    tolerance: float | None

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

    def response(self, x: Floats) -> Floats:
        assert self.tolerance is not None
        return self.problem.response(self.bench(x), self.tolerance)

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
        origin = np.zeros(len(self.problem.nonlinear))
        usual_steps = np.full(len(origin), DIFFERENCE_STEP)
        if self.tolerance is None:
            return usual_steps
        changes = DIFFERENCE_STEP * jacobian(self.response, origin, usual_steps, self.bounds[1])
        sizes = np.linalg.norm(changes, axis=0)
        shares = sizes / np.maximum(np.linalg.norm(self.response(origin)), sizes).clip(1e-300)
        return usual_steps / np.maximum(shares / _LARGEST_CHANGE, 1)

    def minimise(self, misfit: Callable[[Bench], Floats], goal: Goal) -> tuple[Bench, float, bool]:
        """From the origin: the bench, its sum of squares, and whether the search converged."""
        x, squares, converged = minimise(lambda x: misfit(self.bench(x)), self.bounds, self.steps, goal)
        return self.bench(x), squares, converged


class Minimum(NamedTuple):
    """Where a descent ended, its sum of `squares`, and the `tolerance` of its solves."""

    bench: Bench
    squares: float
    converged: bool
    tolerance: float


def descend(problem: Problem, start: Bench, misfit: Callable[[Bench], Floats], tolerance: float, goal: Goal) -> Minimum:
    """The nearest least sum of squares of the `misfit`."""
    coordinates = Coordinates.about(problem, start, tolerance)
    return Minimum(*coordinates.minimise(misfit, goal), tolerance)
