"""Bring a model's pulse to the measured one by their times of arrival, which needs no overlap between the two."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from famc.core.arrays import Floats
from famc.core.errors import AccuracyError
from famc.fitting.bench import Bench
from famc.fitting.descent import Coordinates
from famc.fitting.least_squares import Goal
from famc.fitting.problem import Problem
from famc.fitting.pulse import Pulse, last_crossing, resolving_ages

_LEAD_IN = 30  # The first 1/30 of a trace is taken to be its baseline.
_HORIZON = 12  # times the measured arrival: as late as two numbers that are each three times off can put the model's
_COARSENESS = 2  # of the ages, since only the rise is needed
_TOLERANCE = 0.005  # of the model's peak
_NARROW = 0.1  # the rise time over the time of arrival, below which a rough guess misses the pulse
_CLOSELY = Goal(0.01)
_ROUGHLY = Goal(0.3)
# The weights of the logarithms in the misfit, beside 1 for the rise time:
_ARRIVAL_WEIGHT = 50
_GUESS_WEIGHT = 0.1  # which keeps a number that changes neither time near its guess


class Rise(NamedTuple):
    """When (s) a curve's first pulse is `halfway` up, and the `duration` (s) from a quarter to three quarters."""

    halfway: float
    duration: float

    @classmethod
    def of(cls, times: Floats, heights: Floats) -> "Rise":
        """For `heights` above the baseline."""
        peak = heights.max()
        nearly_up = int(np.argmax(heights >= 0.75 * peak))
        quarter, half, three_quarters = (
            last_crossing(times[: nearly_up + 1], heights[: nearly_up + 1], share * peak) for share in (0.25, 0.5, 0.75)
        )
        return cls(half, three_quarters - quarter)


def smooth_departures(signal: Floats) -> Floats:
    """The signal less its first level, averaged over a quarter of the width at which it stands out most."""
    lead_in = max(len(signal) // _LEAD_IN, 1)
    departures = signal - np.median(signal[:lead_in])

    def prominence(rows: int) -> float:
        return np.abs(uniform_filter1d(departures, rows)).max() * math.sqrt(rows)

    best_rows = max((2**power for power in range(lead_in.bit_length())), key=prominence)
    return uniform_filter1d(departures, best_rows // 4 | 1, mode="nearest")


def departures_from_start(times: Floats, signal: Floats, period: float) -> Floats:
    """A recording less its first level, averaged over a quarter of a symbol's `period` (s)."""
    rows_per_symbol = math.ceil(period * len(times) / np.ptp(times))
    smooth = uniform_filter1d(signal, math.ceil(rows_per_symbol / 4), mode="nearest")
    return smooth - np.median(smooth[:rows_per_symbol])


def pulse_direction(departures: Floats) -> float:
    """1 for pulses that point up, and -1 for dips."""
    return 1.0 if departures.max() >= -departures.min() else -1.0


def measured_rise(problem: Problem) -> Rise:
    """On the trace's own clock."""
    departures = smooth_departures(problem.signal)
    return Rise.of(problem.times, pulse_direction(departures) * departures)


def arrival_goal(problems: Iterable[Problem]) -> Goal:
    """Only a narrow pulse must be placed closely before it overlaps the measured one."""

    def is_narrow(problem: Problem) -> bool:
        rise = measured_rise(problem)
        return rise.duration < _NARROW * (rise.halfway - problem.guess.release_time)

    return _CLOSELY if any(map(is_narrow, problems)) else _ROUGHLY


def arrival_coordinates(problem: Problem) -> Coordinates:
    """About the guess. They cost no solve, since an arrival is smooth in them, and the clock plays no part."""
    return Coordinates(problem, problem.guess, rise_time=1.0, tolerance=None)


def arriving_on_time(problem: Problem) -> Bench:
    """From the guess, with the least `arrival_misfit`."""
    return arrival_coordinates(problem).minimise(arrival_misfit(problem), arrival_goal([problem]))[0]


def arrival_misfit(problem: Problem) -> Callable[[Bench], Floats]:
    """A function that is near zero for a bench whose pulse rises when the measured one does, and as quickly.

    It holds the logarithms of the ratios of those times, and of each physical number to its first guess.
    """
    guess = problem.guess
    measured = measured_rise(problem)
    arrival = measured.halfway - guess.release_time
    if arrival <= 0 or measured.duration <= 0:
        raise AccuracyError("the trace does not show its pulse's rise")

    def solved(bench: Bench, tolerance: float) -> Pulse:
        return Pulse.solve(bench, resolving_ages(bench, _HORIZON * arrival, _COARSENESS), tolerance)

    peak = solved(guess, 1e-3).values.max()
    if not peak > 1e-3:  # It is lost in that solve's errors.
        peak = solved(guess, 1e-6).values.max()

    @functools.lru_cache(maxsize=16)
    def of_numbers(values: tuple[float, ...]) -> Floats:
        pulse = solved(guess.moved(dict(zip(problem.physical, values, strict=True))), _TOLERANCE * peak)
        modelled = Rise.of(pulse.ages, pulse.values)
        if not modelled.duration > 0:
            raise AccuracyError("no ions reach the receiver")
        lateness = math.log(modelled.halfway / arrival)
        slowness = math.log(modelled.duration / measured.duration)
        from_guess = np.log(np.divide(values, [guess.numbers[name] for name in problem.physical]))
        return np.array([_ARRIVAL_WEIGHT * lateness, slowness, *(_GUESS_WEIGHT * from_guess)])

    return lambda bench: of_numbers(tuple(bench.numbers[name] for name in problem.physical))
