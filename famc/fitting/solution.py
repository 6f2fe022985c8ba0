"""The best model of a trace, from the readings in which the sensor was not saturated."""

from dataclasses import dataclass, replace

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import InputError
from famc.fitting import saturation
from famc.fitting.bench import Bench
from famc.fitting.checks import SPARE_READINGS
from famc.fitting.free_shape import best_shape
from famc.fitting.problem import Problem, mean_over_pulses
from famc.fitting.saturation import Mask
from famc.fitting.search import best_fit


@dataclass(frozen=True)
class Solution:
    """`problem` holds the readings that are not `clipped`. `response` and `fitted` are at all of the readings."""

    problem: Problem
    bench: Bench
    converged: bool
    tolerance: float
    clipped: Mask
    response: Floats
    fitted: Floats


def solve(whole: Problem) -> Solution:
    """Only the end that the pulse points to can be saturated: equal readings at the other are a quiet baseline."""
    of_all = _solve_without(whole, np.zeros(len(whole.times), bool))
    direction = -1 if of_all.bench.gain < 0 else 1
    upright = direction * whole.signal
    if not saturation.piles_up(upright):
        return of_all

    # A recording returns to its top with every run of ones, so that many visits prove nothing.
    is_certain = whole.bits is None and saturation.is_noise_cut_off(upright)
    if not (is_certain or saturation.meets_top_at_a_corner(upright)):
        return of_all

    at_top = upright == upright.max()
    others = whole.signal[~at_top]
    if len(others) < len(whole.free) + SPARE_READINGS or not np.ptp(others):
        raise InputError(
            f"the sensor is saturated at {whole.signal[at_top][0]:g}, and the other readings are too few to show the "
            "pulse; measure again with a lower gain, or more often"
        )
    of_others = _solve_without(whole, at_top)
    if is_certain or saturation.rises_above_top(upright, direction * of_others.fitted):
        return of_others
    return of_all


def _solve_without(whole: Problem, clipped: Mask) -> Solution:
    problem = whole.part(~clipped) if clipped.any() else whole
    if whole.free_shape:
        pulse, minimum = best_shape(problem)
        whole = whole.with_pulse(pulse)
        problem = problem.with_pulse(pulse)
    else:
        minimum = best_fit(problem)
    bench, _, converged, tolerance = minimum
    response = whole.response(bench, tolerance)
    gain, baseline = problem.gain_and_baseline(response[~clipped])
    bench = replace(bench, gain=float(mean_over_pulses(gain, response[~clipped])), baseline=float(baseline.mean()))
    fitted = np.interp(whole.times, problem.times, baseline) + np.interp(whole.times, problem.times, gain) * response
    return Solution(problem, bench, converged, tolerance, clipped, response, fitted)
