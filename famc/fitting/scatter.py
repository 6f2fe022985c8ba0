"""How a recording's releases vary in size and in time, and what noise is left: a model with random effects.

A release that is larger by a share a, and earlier by a time b, adds a·p(t) + b·p'(t) to the fitted signal, where p is
its pulse. Each a and each b is an independent Gaussian *effect*, and the noise is white.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.fitting.bench import Bench
from famc.fitting.problem import Problem
from famc.fitting.pulse import Pulse
from famc.fitting.uncertainty import Estimate

_MOST_RELEASES = 250
_MOST_READINGS = 20_000
_ROUNDS = 25
_NORMAL_95 = 1.96  # standard errors, on either side


class _Variance(NamedTuple):
    value: float
    freedom: float  # the number of independent squares that it is as good as


def scatter(problem: Problem, bench: Bench, tolerance: float) -> dict[str, Estimate]:
    """Standard deviations: `release_spread` (relative), `release_jitter` (s) and `sensor_noise` (of one release)."""
    pulse = problem.pulse(bench, tolerance)
    release_times, rows = _first_releases(problem, bench, pulse)
    ages = problem.times[rows, None] - release_times
    shift = pulse.rise_time / 20
    slopes = (pulse(ages + shift) - pulse(ages - shift)) / (2 * shift)
    effects = np.hstack([pulse(ages), slopes])
    residuals = problem.residuals(bench, tolerance)[rows] / bench.gain

    baselines, singular_values, _ = np.linalg.svd(problem.baselines[rows], full_matrices=False)
    baselines = baselines[:, singular_values > 1e-6]

    def without_baseline(values: Floats) -> Floats:
        return values - baselines @ (baselines.T @ values)

    first_guess = np.array([0.1, 0.1 * pulse.rise_time]) ** 2
    spread, jitter, noise = _likeliest_variances(
        without_baseline(effects), without_baseline(residuals), first_guess, len(rows) - baselines.shape[1]
    )
    return {
        "release_spread": _deviation(spread),
        "release_jitter": _deviation(jitter),
        "sensor_noise": _deviation(noise),
    }


def _first_releases(problem: Problem, bench: Bench, pulse: Pulse) -> tuple[Floats, Ints]:
    """The times (s) of the first releases whose rise was recorded, and rows of readings that no later one reaches."""
    assert problem.bits is not None
    assert bench.symbol_duration
    releases = bench.release_time + bench.symbol_duration * np.flatnonzero(problem.bits)
    recorded = releases[releases + pulse.reaches(0.5) > problem.times[0]]
    end = recorded[_MOST_RELEASES] + pulse.reaches(0.01) if len(recorded) > _MOST_RELEASES else np.inf
    rows = np.flatnonzero(problem.times < end)
    return recorded[:_MOST_RELEASES], rows[:: math.ceil(len(rows) / _MOST_READINGS)]


def _likeliest_variances(effects: Floats, residuals: Floats, variances: Floats, free_rows: int) -> list[_Variance]:
    """Of each kind of effect, from first guesses of their `variances`, and then of the noise.

    The columns of `effects` hold one kind after the other. The likelihood, with the effects integrated out, is
    maximised by MacKay's iteration (Bayesian interpolation, 1992): a variance is the sum of its effects' squared
    posterior means, over the number of them that the data determine.
    """
    kinds = len(variances)
    releases = effects.shape[1] // kinds
    gram = effects.T @ effects
    projections = effects.T @ residuals
    noise = float(residuals @ residuals) / len(residuals) + 1e-30
    for _ in range(_ROUNDS):
        prior_variances = np.repeat(variances, releases)
        covariance = np.linalg.inv(gram / noise + np.diag(1 / prior_variances))
        means = covariance @ projections / noise
        determined = (1 - np.diag(covariance) / prior_variances).reshape(kinds, -1).sum(axis=1) + 1e-9
        variances = (means**2).reshape(kinds, -1).sum(axis=1) / determined + 1e-20
        noise_freedom = max(free_rows - determined.sum(), 1)
        noise = float(np.sum((residuals - effects @ means) ** 2)) / noise_freedom + 1e-30
    of_effects = map(_Variance, variances, determined**2 / releases)
    return [*of_effects, _Variance(noise, noise_freedom)]


def _deviation(variance: _Variance) -> Estimate:
    """The root of a variance, with the roots of the ends of its normal 95% interval."""
    half_width = _NORMAL_95 * (variance.value * math.sqrt(2 / variance.freedom))
    low = math.sqrt(max(variance.value - half_width, 0))
    high = math.sqrt(variance.value + half_width)
    return Estimate(math.sqrt(variance.value), (high - low) / (2 * _NORMAL_95), low, high)
