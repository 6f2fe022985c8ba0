"""Least squares between a trace and a bench. The gain and the baseline enter linearly, and are solved at each trial."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from famc.core.arrays import Floats, Ints
from famc.core.errors import FamcError
from famc.fitting.bench import CLOCK, LINEAR, Bench
from famc.fitting.pulse import Pulse, telling_ages

_STEP = 3e-3  # of a number's scale, for its derivative
_REACH = math.log(1000)  # how far a number may go from its first guess
_DRIFT_SYMBOLS, _MOST_DRIFT_KNOTS = 40, 50  # A recording's baseline is straight over so many symbols.
_MAX_STEPS, _DIRECT = 40, 400


class Problem:
    """The `free` numbers of a `guess`, for a `signal` at `times` (s). With `bits`, it is a recording of them."""

    def __init__(self, times: Floats, signal: Floats, guess: Bench, free: Sequence[str], bits: Ints | None) -> None:
        self.times, self.signal, self.guess, self.free, self.bits = times, signal, guess, list(free), bits
        self.moving = [name for name in free if name not in LINEAR]
        # Differences cancel the pulse, and leave the noise.
        self.noise = float(np.median(np.abs(np.diff(signal, 2)))) / 1.65 + 1e-4 * float(np.ptp(signal))
        self.height = float(np.ptp(signal))
        self.baselines = self._baselines()
        self._solve = functools.lru_cache(maxsize=64)(self._solved)

    def part(self, rows: NDArray[np.bool_]) -> "Problem":
        """For some of the readings, with the same solves."""
        part = Problem(self.times[rows], self.signal[rows], self.guess, self.free, self.bits)
        part._solve = self._solve
        return part

    def _baselines(self) -> Floats:
        """Orthonormal columns, of which the first is constant."""
        if "baseline" not in self.free:
            return np.empty((len(self.times), 0))
        count = (
            0 if self.bits is None else round(np.ptp(self.times) / (self.guess.symbol_duration or 1) / _DRIFT_SYMBOLS)
        )
        knots = np.quantile(self.times, np.linspace(0, 1, min(count, _MOST_DRIFT_KNOTS) + 1))
        hats = [np.interp(self.times, knots, unit) for unit in np.eye(len(knots))[1:]]
        return np.linalg.qr(np.column_stack([np.ones(len(self.times)), *hats]))[0]

    def pulse(self, bench: Bench, tolerance: float) -> Pulse:
        numbers = bench.numbers
        return self._solve(tuple(numbers[name] for name in self.moving if name not in CLOCK), tolerance)

    def _solved(self, values: tuple[float, ...], tolerance: float) -> Pulse:
        bench = self.guess.moved(dict(zip((name for name in self.moving if name not in CLOCK), values, strict=True)))
        ages = self.times - bench.release_time
        if "release_time" in self.free:  # The release may lie before the first reading.
            ages = telling_ages(
                bench, max(ages[-1], 0) + 2 * np.ptp(ages) if ages[0] < np.ptp(ages) else 3 * np.ptp(ages)
            )
        elif self.bits is not None or len(ages) > _DIRECT:
            ages = telling_ages(bench, ages[-1])
        return Pulse.solve(bench, ages[ages > 0], tolerance)

    def response(self, bench: Bench, tolerance: float) -> Floats:
        """The probability at each reading."""
        pulse, ages = self.pulse(bench, tolerance), self.times - bench.release_time
        return pulse(ages) if self.bits is None else pulse.train(ages, self.bits, bench.symbol_duration or 0)

    def unexplained(self, values: Floats) -> Floats:
        """By any baseline."""
        return values - self.baselines @ (self.baselines.T @ values)

    def scaled(self, response: Floats) -> tuple[float, Floats]:
        """The best gain, and the baseline at each reading."""
        gain, fixed = self.guess.gain, 0.0 if "baseline" in self.free else self.guess.baseline
        if "gain" in self.free:
            shape = self.unexplained(response)
            gain = float(shape @ (self.signal - fixed) / (shape @ shape + 1e-200))
        rest = self.signal - fixed - gain * response
        return gain, fixed + rest - self.unexplained(rest)

    def residuals(self, bench: Bench, tolerance: float) -> Floats:
        gain, baseline = self.scaled(response := self.response(bench, tolerance))
        return baseline + gain * response - self.signal

    def tolerance(self, bench: Bench, share: float) -> float:
        """For the solver: a `share` of the noise, as a probability. It is rounded, so that solves can be shared."""
        peak = self.pulse(bench, 1e-3).values.max()
        peak = peak if peak > 1e-3 else max(self.pulse(bench, 1e-6).values.max(), 1e-6)
        return 2.0 ** math.floor(math.log2(peak * min(max(share * self.noise / self.height, 1e-4 * share), 0.02)))


@dataclass(frozen=True)
class Coordinates:
    """Positive numbers move by factors, and the clock by shares of the pulse's rise. Zero is the `origin`."""

    problem: Problem
    origin: Bench
    rise_time: float

    @functools.cached_property
    def _steps(self) -> dict[str, float]:
        symbols = 1 if self.problem.bits is None else len(self.problem.bits)
        return {"release_time": self.rise_time, "symbol_duration": self.rise_time / symbols}

    def numbers(self, x: Floats) -> dict[str, float]:
        start = self.origin.numbers
        return {
            name: start[name] + value * self._steps[name] if name in CLOCK else start[name] * math.exp(value)
            for name, value in zip(self.problem.moving, x.tolist(), strict=True)
        }

    def bench(self, x: Floats) -> Bench:
        return self.origin.moved(self.numbers(x))

    def rates(self, x: Floats) -> Floats:
        """Of each number, by its coordinate."""
        return np.array([self._steps.get(name, value) for name, value in self.numbers(x).items()])

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        start, first, rows = self.origin.numbers, self.problem.guess.numbers, []
        for name in self.problem.moving:
            if name in CLOCK:
                rows.append((-np.inf if name == "release_time" else -start[name] / 2 / self._steps[name], np.inf))
                continue
            centre, (least, most) = math.log(first[name] / start[name]), self.origin.limits(name)
            low = max(centre - _REACH, math.log(least / abs(start[name])) + 1e-9 if least else -np.inf)
            rows.append((min(low, 0), max(min(centre + _REACH, math.log(most / abs(start[name])) - 1e-9), 0)))
        return np.array(rows).reshape(-1, 2)[:, 0], np.array(rows).reshape(-1, 2)[:, 1]

    def slopes(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        """By forward differences, or by backward ones at a limit."""
        here, columns = function(x), []
        for unit, top in zip(np.eye(len(x)), self.bounds[1] - x, strict=True):
            step = _STEP if top > _STEP else -_STEP
            if not np.isfinite(there := function(x + step * unit)).all():
                there = function(x + (step := -step) * unit)
            columns.append(np.nan_to_num((there - here) / step, posinf=0, neginf=0))
        return np.reshape(columns, (len(x), len(here))).T

    def guarded(self, function: Callable[[Bench], Floats], size: int) -> Callable[[Floats], Floats]:
        """A trial that is no valid bench, or that the solver cannot follow, is infinitely bad."""

        def at(x: Floats) -> Floats:
            try:
                return function(self.bench(x))
            except FamcError:
                return np.full(size, np.inf)

        return at


def descend(
    problem: Problem, start: Bench, misfit: Callable[[Bench], Floats], tolerance: float, precision: float
) -> tuple[Bench, float, bool]:
    """The nearest least sum of squares, its value, and whether it was reached to this relative `precision`."""
    here = misfit(start)
    if not problem.moving:
        return start, float(here @ here), True
    coordinates = Coordinates(problem, start, problem.pulse(start, tolerance).rise_time)
    scale = math.sqrt(here @ here) + 1e-300
    function = coordinates.guarded(lambda bench: misfit(bench) / scale, len(here))
    # SciPy sizes its first step by the starting point, so that must not be zero.
    low, high = coordinates.bounds
    found = least_squares(
        lambda x: function(x - 1),
        np.ones(len(low)),
        lambda x: coordinates.slopes(function, x - 1),
        (low + 1, high + 1 + 1e-12),
        method="dogbox",
        ftol=precision,
        xtol=precision / 10,
        gtol=None,
        max_nfev=_MAX_STEPS,
    )
    return coordinates.bench(np.minimum(found.x - 1, high)), 2 * found.cost * scale**2, found.status > 0
