"""How a recording's releases vary in size and in time, and what noise is left: a model with random effects.

A release that is larger by a share a, and earlier by a time b, adds a·p(t) + b·p'(t) to the fitted signal, where p is
its pulse. Each a and each b is an independent Gaussian *effect*, and the noise is white. What all releases have in
common is a misfit of the pulse's shape, and counts as neither.

A pump that gives too much once may give less the next time. Then a(k) = u(k) − θ·u(k − 1), with independent u.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError
from famc.fitting.bench import Bench
from famc.fitting.free_shape import followed_symbols
from famc.fitting.problem import Problem
from famc.fitting.pulse import Pulse
from famc.fitting.splines import Outline, summed_basis
from famc.fitting.uncertainty import Estimate

_MOST_RELEASES = 250
_MOST_READINGS = 20_000
_ROUNDS = 25
_REBOUNDS = (0.0, 0.4, 0.7, 0.9)  # the values of θ that are tried
_NORMAL_95 = 1.96  # standard errors, on either side
_PLAUSIBLE_SPREAD = 0.3  # Measured injections vary by about 0.1.


class _Variance(NamedTuple):
    value: float
    freedom: float  # the number of independent squares that it is as good as


class Residuals(NamedTuple):
    """The `values` that a `pulse` at each of the `releases` (s) leaves at `times` (s), as probabilities.

    `drifts` are columns that were fitted too.
    """

    times: Floats
    values: Floats
    releases: Floats
    pulse: Pulse
    drifts: Floats


class Scatter(NamedTuple):
    """The standard deviations of u, of a release's time (s) and of the noise; θ; and the log likelihood."""

    spread: Estimate
    jitter: Estimate
    noise: Estimate
    rebound: float
    likelihood: float


def scatter(problem: Problem, bench: Bench, tolerance: float) -> dict[str, Estimate]:
    """Standard deviations: `release_spread` (relative), `release_jitter` (s) and `sensor_noise` (of one release)."""
    assert problem.bits is not None
    times, releases = bench.push.clock(problem.times - bench.release_time, problem.bits, bench.symbol_duration or 0)
    values = problem.residuals(bench, tolerance) / bench.gain
    pulse = problem.pulse(bench, tolerance)
    result = likeliest_scatter(Residuals(times, values, releases, pulse, problem.baselines), rebounds=[0])
    return {"release_spread": result.spread, "release_jitter": result.jitter, "sensor_noise": result.noise}


def likeliest_scatter(residuals: Residuals, rebounds: Sequence[float] = _REBOUNDS) -> Scatter:
    """With the likeliest of the `rebounds` as θ."""
    pulse = residuals.pulse
    releases, rows = _first_releases(residuals)
    ages = residuals.times[rows, None] - releases
    shift = pulse.rise_time / 20
    pulses = pulse(ages)
    slopes = (pulse(ages + shift) - pulse(ages - shift)) / (2 * shift)
    common = _common_terms(residuals, rows, mean_effects=[pulses.sum(axis=1), slopes.sum(axis=1)])

    def without_common(values: Floats) -> Floats:
        return values - common @ (common.T @ values)

    pulses = without_common(pulses)
    slopes = without_common(slopes)
    next_pulses = np.pad(pulses[:, 1:], ((0, 0), (0, 1)))
    values = without_common(residuals.values[rows])
    first_guess = np.array([0.1, 0.1 * pulse.rise_time]) ** 2

    def with_rebound(rebound: float) -> Scatter:
        effects = np.hstack([pulses - rebound * next_pulses, slopes])
        variances, likelihood = _likeliest_variances(effects, values, first_guess, len(rows) - common.shape[1])
        spread, jitter, noise = map(_deviation, variances)
        return Scatter(spread, jitter, noise, rebound, likelihood)

    return max(map(with_rebound, rebounds), key=lambda trial: trial.likelihood)


def _first_releases(residuals: Residuals) -> tuple[Floats, Ints]:
    """The times (s) of the first releases whose rise was recorded, and rows of readings that no later one reaches."""
    times = residuals.times
    rises = residuals.releases + residuals.pulse.reaches(0.5)
    recorded = residuals.releases[(rises > times[0]) & (rises < times[-1])]
    if not recorded.size:
        raise InputError("no release reaches the sensor within the data; check release_time and symbol_duration")
    end = recorded[_MOST_RELEASES] + residuals.pulse.reaches(0.01) if len(recorded) > _MOST_RELEASES else np.inf
    rows = np.flatnonzero(times < end)
    return recorded[:_MOST_RELEASES], rows[:: math.ceil(len(rows) / _MOST_READINGS)]


def _common_terms(residuals: Residuals, rows: Ints, mean_effects: list[Floats]) -> Floats:
    """Orthonormal columns that span the drifts, the `mean_effects`, and any smooth change of the pulse."""
    times = residuals.times[rows]
    outline = Outline.of(residuals.pulse, float(np.median(np.diff(times))))
    shortest_gap = np.diff(residuals.releases).min()
    knots = outline.knots(outline.start + shortest_gap * followed_symbols(round(np.ptp(times) / shortest_gap)))
    sized = [effect / (np.linalg.norm(effect) + 1e-300) for effect in mean_effects]
    columns = np.column_stack([residuals.drifts[rows], *sized, summed_basis(times, residuals.releases, knots)])
    directions, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return directions[:, singular_values > 1e-6]


def _likeliest_variances(
    effects: Floats, residuals: Floats, variances: Floats, free_rows: int
) -> tuple[list[_Variance], float]:
    """Of each kind of effect, from first guesses of their `variances`, and then of the noise; and the log likelihood.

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
    # Where the iteration has converged, the squares' own term is a constant, and is left out.
    log_determinant = np.log(prior_variances).sum() - np.linalg.slogdet(covariance)[1]
    return [*of_effects, _Variance(noise, noise_freedom)], -(free_rows * math.log(noise) + log_determinant) / 2


def _deviation(variance: _Variance) -> Estimate:
    """The root of a variance, with the roots of the ends of its normal 95% interval."""
    half_width = _NORMAL_95 * (variance.value * math.sqrt(2 / variance.freedom))
    low = math.sqrt(max(variance.value - half_width, 0))
    high = math.sqrt(variance.value + half_width)
    return Estimate(math.sqrt(variance.value), (high - low) / (2 * _NORMAL_95), low, high)


def spread_cautions(spread: float) -> list[str]:
    """Where pulses overlap, their fitted sizes take up whatever else the model lacks."""
    if spread <= _PLAUSIBLE_SPREAD:
        return []
    return [
        f"the releases seem to vary in size by {spread:.0%}, which more likely shows overlapping pulses that the model "
        f"does not follow. A link from this fit takes a release_spread of {min(spread, 1):.2g}, so state your own"
    ]
