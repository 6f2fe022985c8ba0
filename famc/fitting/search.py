"""From a rough guess to the best fit: find the onset and the clock, bring the pulse near, and then descend."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import fftconvolve

from famc.core.arrays import Floats
from famc.core.errors import FamcError
from famc.fitting.bench import CLOCK, Bench
from famc.fitting.problem import Problem, descend

ROUGH, FINE = 2.0, 0.2  # the solver's tolerance, as a share of the noise
_CLOSE = 1.4  # times the noise: a residual that leaves nothing to gain from another start
_EXPLAINED = 0.01  # or this share of the signal's variance
_LOCKED = 0.4  # a correlation that shows a recording's clock to be found


class Settled(NamedTuple):
    """Where a descent ended, its sum of squares, and the `tolerance` of its solves."""

    bench: Bench
    cost: float
    converged: bool
    tolerance: float


def best_fit(problem: Problem) -> Settled:
    found: list[Settled] = []
    for start in _starts(problem):
        try:
            found.append(settle(problem, start))
        except FamcError:
            if not found and start is problem.guess:
                raise
            continue
        best = min(each.cost for each in found)
        if best < max((_CLOSE * problem.noise) ** 2 * len(problem.times), _EXPLAINED * _spread(problem)):
            break
        if sum(each.cost < 1.02 * best for each in found) > 1 and best < _spread(problem) / 2:
            break  # Two starts that end alike have found the best, even where the model misses the data.
    return min(found, key=lambda each: each.cost)


def _spread(problem: Problem) -> float:
    return float(np.sum(problem.unexplained(problem.signal) ** 2))


def settle(problem: Problem, start: Bench) -> Settled:
    rough = problem.tolerance(start, ROUGH)
    near = descend(problem, start, lambda bench: problem.residuals(bench, rough), rough, 0.03)[0]
    # Where the model misses the data by more than the noise, a finer solver gains nothing.
    fine = problem.tolerance(near, FINE * max(problem.residuals(near, rough).std() / problem.noise, 1))
    return Settled(
        *descend(problem, near, lambda bench: problem.residuals(bench, fine), fine, 0.02 / len(problem.times)), fine
    )


def _starts(problem: Problem) -> Iterator[Bench]:
    """The likeliest first."""
    guess, numbers = problem.guess, problem.guess.numbers
    physical = [name for name in problem.moving if name not in CLOCK]
    if problem.bits is None and physical and "release_time" not in problem.free:
        with contextlib.suppress(FamcError):
            yield _brought_near(problem, guess)
    yield _timed(problem, guess)
    for name, factor in itertools.product(physical, (3, 1 / 3)):
        with contextlib.suppress(FamcError):
            yield _timed(problem, guess.moved({name: factor * numbers[name]}))


def _brought_near(problem: Problem, bench: Bench) -> Bench:
    """Match the running sums, which still pull on a pulse that does not yet overlap the measured one."""
    widths, tolerance = np.gradient(problem.times), problem.tolerance(bench, ROUGH)
    smooth = uniform_filter1d(problem.signal, max(len(widths) // 30, 1), mode="nearest")
    level = smooth[0] if "baseline" in problem.free else bench.baseline

    def shape(values: Floats) -> Floats:
        running = np.cumsum(values * widths)
        return running / (running[-1] or 1)

    measured = shape(problem.signal - level)
    return descend(problem, bench, lambda each: shape(problem.response(each, tolerance)) - measured, tolerance, 0.2)[0]


def _timed(problem: Problem, bench: Bench) -> Bench:
    """With the release's time, and a recording's symbol duration, at which the signal rises as the model's does."""
    if not set(CLOCK) & set(problem.free):
        return bench
    pulse, times = problem.pulse(bench, problem.tolerance(bench, ROUGH)), problem.times
    bits, period = (
        (np.ones(1), 0.0) if problem.bits is None else (problem.bits - problem.bits.mean(), bench.symbol_duration or 0)
    )
    step = max(min(pulse.rise_time / 4, period / 8 or math.inf), np.ptp(times) / 50_000)
    grid = np.arange(times[0], times[-1], step)
    width = max(round(min(pulse.rise_time, period / 2 or math.inf) / step), 1)
    smooth = uniform_filter1d(np.interp(grid, times, problem.signal), width, mode="nearest")
    rises = np.append(smooth[width:] - smooth[:-width], np.zeros(width))

    def match(period: float) -> tuple[float, float, float]:
        """The correlation, the time of the first symbol's rise, and the period."""
        comb = np.bincount(np.rint(np.arange(len(bits)) * period / step).astype(int), bits)
        scores = fftconvolve(rises, comb[::-1]) / (rises.std() * np.linalg.norm(bits) * math.sqrt(len(bits)) + 1e-300)
        best = int(np.argmax(np.abs(scores) if "gain" in problem.free and len(bits) > 1 else scores * sign))
        return abs(scores[best]), times[0] + (best - len(comb) + 1 + width / 2) * step, period

    first = np.median(smooth[: 2 * width])
    sign = math.copysign(1, smooth[np.abs(smooth - first).argmax()] - first if "gain" in problem.free else bench.gain)
    found = match(period)
    for reach in (0.03, math.log(3.3)) if "symbol_duration" in problem.free else ():
        found = max(map(match, period * np.exp(np.arange(-reach, reach, 0.3 / len(bits)))))
        if found[0] > _LOCKED:
            break
    clock = {"release_time": found[1] - pulse.reaches(0.5), "symbol_duration": found[2]}
    return bench.moved({name: float(value) for name, value in clock.items() if name in problem.free})
