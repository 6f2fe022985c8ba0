"""How well the data determine a fit's numbers, and when not to trust them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from famc.core.arrays import Floats
from famc.fitting.bench import CLOCK, LINEAR, Bench
from famc.fitting.problem import Coordinates, Problem

_VAGUE, _TRADE_OFF, _UNDERSTATED = 0.5, 0.98, 1.5  # a relative error, a correlation, and a factor on the errors
_UNSEEN = 3e-4  # of the signal: a change by the whole of a number that is lost in the solver's own errors


@dataclass(frozen=True)
class Estimate:
    """A number in SI units, with its standard error and a 95% interval."""

    value: float
    stderr: float
    low: float
    high: float


def estimates(problem: Problem, bench: Bench, tolerance: float) -> tuple[dict[str, Estimate], Floats, list[str]]:
    """Of each free number; their correlations; and cautions. `bench` has the best gain and mean baseline."""
    coordinates = Coordinates(problem, bench, problem.pulse(bench, tolerance).rise_time)
    origin, size = np.zeros(len(problem.moving)), len(problem.times)
    response, residuals = problem.response(bench, tolerance), problem.residuals(bench, tolerance)
    slopes = coordinates.slopes(coordinates.guarded(lambda each: problem.response(each, tolerance), size), origin)
    gain = bench.gain or problem.height
    columns = dict(zip(problem.moving, bench.gain * slopes.T, strict=True)) | {
        "gain": gain * response,
        "baseline": np.full(size, problem.height),
    }
    rates = dict(zip(problem.moving, coordinates.rates(origin), strict=True)) | {
        "gain": gain,
        "baseline": problem.height,
    }
    jacobian, drifts = np.column_stack([columns[name] for name in problem.free]), problem.baselines[:, 1:]
    _, strengths, directions = np.linalg.svd(jacobian - drifts @ (drifts.T @ jacobian), full_matrices=False)
    # A direction that the data do not see leaves each number along it without any bound.
    blind = strengths <= _UNSEEN * np.linalg.norm(bench.gain * response)
    unbounded = np.sum(directions[blind] ** 2, axis=0) > 0.01
    scaled = directions / np.maximum(strengths, 1e-9 * strengths.max() + 1e-150)[:, None]
    freedom = size - len(problem.free) - drifts.shape[1]
    sizes = np.linalg.norm(scaled, axis=0)
    errors = np.where(unbounded, np.inf, sizes * math.sqrt(residuals @ residuals / freedom))

    found, numbers, reach = {}, bench.numbers, float(stdtrit(freedom, 0.975))
    for name, error in zip(problem.free, errors.tolist(), strict=True):
        value, stderr = numbers[name], error * abs(float(rates[name]))
        if name in (*LINEAR, *CLOCK):
            ends = [value - reach * stderr, value + reach * stderr]
        else:  # It keeps its sign.
            ends = sorted(
                value * (math.exp(each) if each < 700 else math.inf) for each in (-reach * error, reach * error)
            )
        found[name] = Estimate(value, stderr, *ends)
    correlations = scaled.T @ scaled / np.outer(sizes, sizes)
    limited = [
        name for name, *ends in zip(problem.moving, *coordinates.bounds, strict=True) if min(map(abs, ends)) < 1e-2
    ]
    vague = [name for name, error in zip(problem.free, errors, strict=True) if error > _VAGUE and name not in limited]
    return (
        found,
        correlations,
        list(_cautions(problem.free, limited, vague, correlations, residuals, problem.bits is None)),
    )


def _cautions(
    free: list[str], limited: list[str], vague: list[str], correlations: Floats, residuals: Floats, is_pulse: bool
) -> Iterator[str]:
    if limited:
        names = " and ".join(limited)
        yield f"{names} ended at a bound, so neither the value nor its error holds; fix it, or check the model"
    if vague:
        yield f"the data cannot determine {' and '.join(vague)}; fix it at a known value, or measure for longer"
    pairs = [(i, j) for i, j in itertools.combinations(range(len(free)), 2) if abs(correlations[i, j]) > _TRADE_OFF]
    if pairs:
        listed = ", ".join(f"{free[i]} and {free[j]} ({correlations[i, j]:+.3f})" for i, j in pairs)
        yield f"some numbers trade off, so that neither is known well alone: {listed}; fix one of a pair if you can"
    if (factor := understatement(residuals)) > _UNDERSTATED:
        cause = "the model misses something, or the noise is slow" if is_pulse else "the releases vary, as is usual"
        yield (
            f"the residuals are far from independent, so the standard errors are too small by a factor of about "
            f"{factor:.1f}: {cause}"
        )


def understatement(residuals: Floats) -> float:
    """The root of the residuals' correlation time, in readings; 1 unless neighbours are plainly alike."""
    size = len(residuals)
    alike = np.fft.irfft(np.abs(np.fft.rfft(residuals, 2 * size)) ** 2)[: size // 2 + 2]
    alike = np.append(alike[1:] / (alike[0] or 1), 0)
    return math.sqrt(1 + 2 * alike[: np.argmax(alike <= 0)].sum()) if alike[0] > 3 / math.sqrt(size) else 1.0
