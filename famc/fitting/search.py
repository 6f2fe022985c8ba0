"""From a rough guess to the best fit: find the onset and the clock, bring the pulse near, and then descend."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from famc.core.arrays import Floats
from famc.core.errors import FamcError
from famc.fitting.arrival import arriving_on_time
from famc.fitting.bench import CLOCK, Bench
from famc.fitting.clock import matching_clock
from famc.fitting.descent import Minimum, descend
from famc.fitting.least_squares import Goal
from famc.fitting.problem import Problem
from famc.fitting.splines import smooth_changes
from famc.fitting.uncertainty import understatement

# The solver's tolerance, as a share of the noise:
ROUGH = 2.0
FINE = 0.2
# A fit leaves nothing to gain from another start, if its residuals are within:
_CLOSE = 1.4  # times the noise
_NOISE_SHARE = 0.1  # if that is under this share of the signal's variance
_UNEXPLAINED = 0.01  # or this share of the signal's variance
_SAME_MINIMUM = 1.02  # the ratio of two sums of squares
_MOST_CHECKED_READINGS = 20_000
_OTHER_GUESSES = (3, 1 / 3)  # times each number's first guess


def best_fit(problem: Problem) -> Minimum:
    """Descend from one start after another, until more would be of no use."""
    minima: list[Minimum] = []
    for start in _starts(problem):
        try:
            minima.append(_descend_in_two_stages(problem, start, minima))
        except FamcError:
            if not minima and start is problem.guess:
                raise
            continue
        if is_enough([problem], [minimum.squares for minimum in minima]) or _has_its_shape(problem, minima[-1]):
            break
    return min(minima, key=lambda minimum: minimum.squares)


def is_enough(problems: Sequence[Problem], squares_by_start: list[float]) -> bool:
    """Whether another start would be of no use, given the sums of squares over all these traces."""
    least = min(squares_by_start)
    of_signal = sum(float(np.sum(problem.without_baseline(problem.signal) ** 2)) for problem in problems)
    of_noise = sum((_CLOSE * problem.noise) ** 2 * len(problem.times) for problem in problems)
    # Under a faint pulse a wrong minimum is within the noise too, so that counts only where the pulse stands out.
    if least < max(min(of_noise, _NOISE_SHARE * of_signal), _UNEXPLAINED * of_signal):
        return True
    # Two starts that end alike have found the best, even where the model misses the data.
    starts_at_least = sum(squares < _SAME_MINIMUM * least for squares in squares_by_start)
    return starts_at_least > 1 and least < of_signal / 2


def _has_its_shape(problem: Problem, minimum: Minimum) -> bool:
    """Whether a recording is fitted so well that no pulse of any other shape, and so no other start, would gain much.

    Its releases' scatter keeps its residuals far above the noise, so that they cannot tell.
    """
    if not problem.is_recording or "injection_volume" in problem.free:  # A push is no part of the shape.
        return False
    assert problem.bits is not None
    bench = minimum.bench
    rows = slice(None, None, math.ceil(len(problem.times) / _MOST_CHECKED_READINGS))
    times, releases = bench.push.clock(problem.times - bench.release_time, problem.bits, bench.symbol_duration or 0)
    changes = smooth_changes(times[rows], releases, problem.pulse(bench, minimum.tolerance))
    residuals = problem.residuals(bench, minimum.tolerance)[rows]
    removable = changes @ np.linalg.lstsq(changes, residuals)[0]
    of_signal = np.mean(problem.without_baseline(problem.signal) ** 2)
    return bool(np.mean(removable**2) < _UNEXPLAINED * of_signal and np.mean(residuals**2) < of_signal / 2)


def _descend_in_two_stages(problem: Problem, start: Bench, earlier: Sequence[Minimum]) -> Minimum:
    """Most of the way on cheap solves, and the rest on accurate ones, unless that way leads to an `earlier` minimum."""
    rough = problem.tolerance(start, ROUGH)
    near = descend(problem, start, functools.partial(problem.residuals, tolerance=rough), rough, Goal(0.03)).bench
    residuals = problem.residuals(near, rough)
    for minimum in earlier:
        apart = residuals - problem.residuals(minimum.bench, minimum.tolerance)
        if apart @ apart < (_SAME_MINIMUM - 1) * minimum.squares:
            return minimum

    # Where the model misses the data by more than the noise, a finer solver gains nothing.
    fine = problem.tolerance(near, FINE * max(residuals.std() / problem.noise, 1), solved_to=rough)
    # 2% of one independent reading's part in the sum of squares
    goal = Goal(0.02 * understatement(residuals) ** 2 / len(problem.times), final=True)
    return descend(problem, near, functools.partial(problem.residuals, tolerance=fine), fine, goal)


def _starts(problem: Problem) -> Iterator[Bench]:
    """Benches from which to descend, the likeliest first."""
    guess = problem.guess
    arrival_is_known = bool(problem.physical) and "release_time" not in problem.free and not problem.is_recording
    if arrival_is_known:
        with contextlib.suppress(FamcError):
            yield _with_matching_clock(problem, arriving_on_time(problem))
    if arrival_is_known and problem.bits is None:
        with contextlib.suppress(FamcError):
            yield _brought_near(problem, guess)
    yield _with_matching_clock(problem, guess)
    for name, factor in itertools.product(problem.physical, _OTHER_GUESSES):
        with contextlib.suppress(FamcError):
            yield _with_matching_clock(problem, guess.moved({name: factor * guess.numbers[name]}))


def _brought_near(problem: Problem, bench: Bench) -> Bench:
    """Match the running integrals, which still pull on a pulse that does not yet overlap the measured one."""
    widths = np.gradient(problem.times)
    tolerance = problem.tolerance(bench, ROUGH)
    baseline = bench.baseline
    if "baseline" in problem.free:  # The trace is taken to begin on its baseline.
        baseline = uniform_filter1d(problem.signal, max(len(widths) // 30, 1), mode="nearest")[0]

    def running_share(values: Floats) -> Floats:
        integral = np.cumsum(values * widths)
        return integral / (integral[-1] or 1)

    measured = running_share(problem.signal - baseline)

    def misfit(trial: Bench) -> Floats:
        return running_share(problem.response(trial, tolerance)) - measured

    return descend(problem, bench, misfit, tolerance, Goal(0.2)).bench


def _with_matching_clock(problem: Problem, bench: Bench) -> Bench:
    free = [name for name in CLOCK if name in problem.free]
    if not free:
        return bench
    pulse = problem.pulse(bench, problem.tolerance(bench, ROUGH))
    clock = matching_clock(problem, bench, pulse)
    return bench.moved({name: float(clock[name]) for name in free})
