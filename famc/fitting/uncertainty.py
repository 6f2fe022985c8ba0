"""How well the data determine a fit's numbers, and when not to trust them.

The covariance is that of linearised least squares, s²·(JᵀJ)⁻¹, where J is the model's Jacobian and s² the residuals'
variance. It is taken in relative coordinates, so an interval never changes a physical number's sign.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from famc.core.arrays import Floats
from famc.fitting.bench import Bench
from famc.fitting.descent import Coordinates
from famc.fitting.problem import Problem

# A caution is given beyond:
_VAGUE = 0.5  # a relative error
_TRADE_OFF = 0.98  # a correlation
_UNDERSTATED = 1.5  # a factor on the errors
_AT_BOUND = 1e-2  # the distance from it, in a number's coordinate
_UNSEEN = 3e-4  # of the signal: a change by the whole of a number that is lost in the solver's own errors
_LARGEST_EXPONENT = 700  # at which exp is still finite


@dataclass(frozen=True)
class Estimate:
    """A number in SI units, with its standard error and a 95% interval."""

    value: float
    stderr: float
    low: float
    high: float


def estimates(problem: Problem, bench: Bench, tolerance: float) -> tuple[dict[str, Estimate], Floats, list[str]]:
    """Of each free number; their correlations; and cautions. `bench` has the best gain and mean baseline."""
    coordinates = Coordinates.about(problem, bench, tolerance)
    response = problem.response(bench, tolerance)
    residuals = problem.residuals(bench, tolerance)
    jacobian, units = _jacobian(coordinates, response, tolerance)

    drifts = problem.baselines[:, 1:]  # These are fitted too, but not reported.
    freedom = len(residuals) - len(problem.free) - drifts.shape[1]
    errors, correlations = _errors_and_correlations(
        jacobian - drifts @ (drifts.T @ jacobian),
        noise=math.sqrt(residuals @ residuals / freedom),
        least_seen=_UNSEEN * float(np.linalg.norm(bench.gain * response)),
    )
    error_of = dict(zip(problem.free, errors.tolist(), strict=True))
    student_95 = float(stdtrit(freedom, 0.975))
    numbers = {
        name: _estimate(bench.numbers[name], error, units[name], student_95, keeps_sign=name in problem.physical)
        for name, error in error_of.items()
    }
    cautions = [
        *_undetermined_cautions(coordinates, error_of),
        *_trade_off_cautions(problem.free, correlations),
        *_dependence_cautions(residuals, is_pulse=problem.bits is None),
    ]
    return numbers, correlations, cautions


def _jacobian(coordinates: Coordinates, response: Floats, tolerance: float) -> tuple[Floats, dict[str, float]]:
    """The signal's derivatives [reading, free number] by the coordinates, and each coordinate's unit (SI)."""
    problem = coordinates.problem
    bench = coordinates.origin
    origin = np.zeros(len(problem.nonlinear))
    response_at = coordinates.function_of_x(lambda trial: problem.response(trial, tolerance), len(response))
    nonlinear_columns = bench.gain * coordinates.jacobian(response_at, origin).T

    units = coordinates.units(origin) | {"gain": bench.gain or problem.height, "baseline": problem.height}
    columns = dict(zip(problem.nonlinear, nonlinear_columns, strict=True))
    columns["gain"] = units["gain"] * response
    columns["baseline"] = np.full(len(response), units["baseline"])
    return np.column_stack([columns[name] for name in problem.free]), units


def _errors_and_correlations(jacobian: Floats, noise: float, least_seen: float) -> tuple[Floats, Floats]:
    """Of the coordinates, from the singular value decomposition of the `jacobian`.

    A direction whose singular value is at most `least_seen` gives an infinite error to each number along it.
    """
    _, singular_values, directions = np.linalg.svd(jacobian, full_matrices=False)
    unseen_directions = directions[singular_values <= least_seen]
    is_unbounded = np.sum(unseen_directions**2, axis=0) > 0.01
    invertible = np.maximum(singular_values, 1e-9 * singular_values.max() + 1e-150)
    root = directions / invertible[:, None]  # rootᵀ·root = (JᵀJ)⁻¹
    errors_per_noise = np.linalg.norm(root, axis=0)
    correlations = root.T @ root / np.outer(errors_per_noise, errors_per_noise)
    return np.where(is_unbounded, np.inf, errors_per_noise * noise), correlations


def _estimate(value: float, error: float, unit: float, student_95: float, *, keeps_sign: bool) -> Estimate:
    """From the `error` of a coordinate with this `unit`. For a number that `keeps_sign`, it is one of ln(value)."""
    stderr = error * abs(float(unit))
    if not keeps_sign:
        return Estimate(value, stderr, value - student_95 * stderr, value + student_95 * stderr)
    exponent = student_95 * error
    largest_factor = math.exp(exponent) if exponent < _LARGEST_EXPONENT else math.inf
    low, high = sorted([value * math.exp(-exponent), value * largest_factor])
    return Estimate(value, stderr, low, high)


def _undetermined_cautions(coordinates: Coordinates, errors: dict[str, float]) -> Iterator[str]:
    ranges = zip(coordinates.problem.nonlinear, *coordinates.bounds, strict=True)
    at_bound = [name for name, low, high in ranges if min(abs(low), abs(high)) < _AT_BOUND]
    if at_bound:
        names = " and ".join(at_bound)
        yield f"{names} ended at a bound, so neither the value nor its error holds; fix it, or check the model"
    vague = [name for name, error in errors.items() if error > _VAGUE and name not in at_bound]
    if vague:
        yield f"the data cannot determine {' and '.join(vague)}; fix it at a known value, or measure for longer"


def _trade_off_cautions(free: list[str], correlations: Floats) -> Iterator[str]:
    pairs = [(i, j) for i, j in itertools.combinations(range(len(free)), 2) if abs(correlations[i, j]) > _TRADE_OFF]
    if pairs:
        listed = ", ".join(f"{free[i]} and {free[j]} ({correlations[i, j]:+.3f})" for i, j in pairs)
        yield f"some numbers trade off, so that neither is known well alone: {listed}; fix one of a pair if you can"


def _dependence_cautions(residuals: Floats, *, is_pulse: bool) -> Iterator[str]:
    factor = understatement(residuals)
    if factor > _UNDERSTATED:
        cause = "the model misses something, or the noise is slow" if is_pulse else "the releases vary, as is usual"
        yield (
            f"the residuals are far from independent, so the standard errors are too small by a factor of about "
            f"{factor:.1f}: {cause}"
        )


def understatement(residuals: Floats) -> float:
    """The factor by which correlated residuals make the standard errors too small.

    It is √(1 + 2·Σρ), over the autocorrelations ρ up to the first that is not positive. It is 1 unless neighbours
    are alike by more than three standard errors.
    """
    size = len(residuals)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(residuals, 2 * size)) ** 2)[: size // 2 + 2]
    correlations = np.append(covariances[1:] / (covariances[0] or 1), 0)  # from a lag of one reading on
    if not correlations[0] > 3 / math.sqrt(size):
        return 1.0
    first_not_positive = np.argmax(correlations <= 0)
    return math.sqrt(1 + 2 * correlations[:first_not_positive].sum())
