"""How well the data determine a fit's numbers, and when not to trust them.

The covariance is that of linearised least squares, s²·(JᵀJ)⁻¹, where J is the model's Jacobian and s² the residuals'
variance. It is taken in relative coordinates, so an interval never changes a physical number's sign.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from famc.core.arrays import Floats
from famc.fitting.bench import Bench
from famc.fitting.descent import Coordinates
from famc.fitting.least_squares import jacobian
from famc.fitting.problem import Problem

# A caution is given beyond:
_VAGUE = 0.5  # a relative error
_TRADE_OFF = 0.98  # a correlation
_UNDERSTATED = 1.5  # a factor on the errors
_AT_BOUND = 1e-2  # the distance from it, in a number's coordinate
_UNMOVED = 1e-3  # of a first guess: a change that is none
_UNSEEN = 3e-4  # of the signal: a change by the whole of a number that is lost in the solver's own errors
_LARGEST_EXPONENT = 700  # at which exp is still finite


@dataclass(frozen=True)
class Estimate:
    """A number in SI units, with its standard error and a 95% interval."""

    value: float
    stderr: float
    low: float
    high: float

    @property
    def found(self) -> bool:
        """If not, the data do not bound it, and its value is only where the search stopped."""
        return math.isfinite(self.stderr)


@dataclass(frozen=True, eq=False)
class FreeNumber:
    """A number at the end of a search, in SI units, with the `derivative` of the signal by its coordinate.

    `unit` is the number's own derivative by that coordinate, which is its logarithm if it `keeps_sign`.
    """

    value: float
    guess: float
    unit: float
    derivative: Floats
    keeps_sign: bool = False
    at_bound: bool = False

    @property
    def is_unmoved(self) -> bool:
        return abs(self.value - self.guess) <= _UNMOVED * abs(self.unit)


Estimates = tuple[dict[str, Estimate], Floats, list[str]]  # of each free number; their correlations; and cautions


def estimates(problem: Problem, bench: Bench, tolerance: float) -> Estimates:
    """For one trace. `bench` has the best gain and mean baseline."""
    numbers = free_numbers(Coordinates.about(problem, bench, tolerance))
    residuals = problem.residuals(bench, tolerance)
    response = problem.response(bench, tolerance)
    by_name, correlations, cautions = linearised_estimates(
        numbers,
        residuals,
        drifts=problem.drifts(response),
        pulse_size=float(np.linalg.norm(bench.gain * response)),
        is_lost=problem.is_unexplained(residuals),
    )
    return by_name, correlations, [*cautions, *dependence_cautions(residuals, is_pulse=problem.bits is None)]


def free_numbers(coordinates: Coordinates) -> dict[str, FreeNumber]:
    """By name, at the origin of the `coordinates`."""
    problem = coordinates.problem
    bench = coordinates.origin
    origin = np.zeros(len(problem.nonlinear))
    low, high = coordinates.bounds
    nonlinear_columns = bench.gain * jacobian(coordinates.response, origin, coordinates.steps, high).T
    distances_to_bound = dict(zip(problem.nonlinear, np.minimum(-low, high), strict=True))
    units = coordinates.units(origin) | {"gain": bench.gain or problem.height, "baseline": problem.height}
    columns = dict(zip(problem.nonlinear, nonlinear_columns, strict=True))
    columns["gain"] = units["gain"] * coordinates.response(origin)
    columns["baseline"] = np.full(len(problem.times), units["baseline"])
    return {
        name: FreeNumber(
            value=bench.numbers[name],
            guess=problem.guess.numbers[name],
            unit=units[name],
            derivative=columns[name],
            keeps_sign=name in problem.physical,
            at_bound=distances_to_bound.get(name, math.inf) < _AT_BOUND,
        )
        for name in problem.free
    }


def linearised_estimates(
    numbers: Mapping[str, FreeNumber], residuals: Floats, drifts: Floats, pulse_size: float, *, is_lost: bool
) -> Estimates:
    """`drifts` are orthonormal columns that were fitted too, and `pulse_size` is the norm of the model's signal.

    A search that `is_lost` has not found the pulse, and so has found no number.
    """
    derivatives = np.column_stack([number.derivative for number in numbers.values()])
    freedom = len(residuals) - len(numbers) - drifts.shape[1]
    errors, correlations = _errors_and_correlations(
        derivatives - drifts @ (drifts.T @ derivatives),
        noise=math.sqrt(residuals @ residuals / freedom),
        least_seen=_UNSEEN * pulse_size,
    )
    error_of = {
        name: math.inf if is_lost or (number.is_unmoved and error > _VAGUE) else error
        for (name, number), error in zip(numbers.items(), errors.tolist(), strict=True)
    }
    student_95 = float(stdtrit(freedom, 0.975))
    by_name = {name: _estimate(number, error_of[name], student_95) for name, number in numbers.items()}
    cautions = [*_undetermined_cautions(numbers, error_of), *_trade_off_cautions(list(numbers), correlations)]
    return by_name, correlations, cautions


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


def _estimate(number: FreeNumber, error: float, student_95: float) -> Estimate:
    """From the `error` of its coordinate."""
    value = number.value
    stderr = error * abs(float(number.unit))
    if not number.keeps_sign:
        return Estimate(value, stderr, value - student_95 * stderr, value + student_95 * stderr)
    exponent = student_95 * error
    largest_factor = math.exp(exponent) if exponent < _LARGEST_EXPONENT else math.inf
    low, high = sorted([value * math.exp(-exponent), value * largest_factor])
    return Estimate(value, stderr, low, high)


def _undetermined_cautions(numbers: Mapping[str, FreeNumber], errors: Mapping[str, float]) -> Iterator[str]:
    at_bound = [name for name, number in numbers.items() if number.at_bound]
    if at_bound:
        names = " and ".join(at_bound)
        yield f"{names} ended at a bound, so neither the value nor its error holds; fix it, or check the model"
    vague = [name for name, error in errors.items() if error > _VAGUE and name not in at_bound]
    if vague:
        yield f"the data cannot determine {' and '.join(vague)}; fix it at a known value, or measure for longer"
    unmoved = [name for name, number in numbers.items() if number.is_unmoved and math.isinf(errors[name])]
    if unmoved:
        yield f"{' and '.join(unmoved)} never left the first guess, which is therefore no result"


def _trade_off_cautions(free: Sequence[str], correlations: Floats) -> Iterator[str]:
    pairs = [(i, j) for i, j in itertools.combinations(range(len(free)), 2) if abs(correlations[i, j]) > _TRADE_OFF]
    if pairs:
        listed = ", ".join(f"{free[i]} and {free[j]} ({correlations[i, j]:+.3f})" for i, j in pairs)
        yield f"some numbers trade off, so that neither is known well alone: {listed}; fix one of a pair if you can"


def dependence_cautions(residuals: Floats, *, is_pulse: bool) -> Iterator[str]:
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
