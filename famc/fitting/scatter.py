"""How a recording's releases vary in size and in time, and what noise is left: a model with random effects."""

import math

import numpy as np

from famc.fitting.bench import Bench
from famc.fitting.problem import Problem
from famc.fitting.uncertainty import Estimate

_MOST_RELEASES, _MOST_READINGS, _ROUNDS = 250, 20_000, 25


def scatter(problem: Problem, bench: Bench, tolerance: float) -> dict[str, Estimate]:
    """Standard deviations: `release_spread` (relative), `release_jitter` (s) and `sensor_noise` (of one release).

    They maximise the likelihood with each release's own size and time integrated out, by MacKay's iteration.
    """
    assert problem.bits is not None
    assert bench.symbol_duration
    pulse, residuals = problem.pulse(bench, tolerance), problem.residuals(bench, tolerance) / bench.gain
    starts = bench.release_time + bench.symbol_duration * np.flatnonzero(problem.bits)
    seen = starts[starts + pulse.reaches(0.5) > problem.times[0]]
    last = seen[_MOST_RELEASES] + pulse.reaches(0.01) if len(seen) > _MOST_RELEASES else np.inf
    rows = np.flatnonzero(problem.times < last)
    rows = rows[:: math.ceil(len(rows) / _MOST_READINGS)]
    ages, nudge = problem.times[rows, None] - seen[:_MOST_RELEASES], pulse.rise_time / 20
    effects = np.hstack([pulse(ages), (pulse(ages + nudge) - pulse(ages - nudge)) / (2 * nudge)])
    baselines, strengths, _ = np.linalg.svd(problem.baselines[rows], full_matrices=False)
    baselines = baselines[:, strengths > 1e-6]
    effects, left = (each - baselines @ (baselines.T @ each) for each in (effects, residuals[rows]))

    gram, pull = effects.T @ effects, effects.T @ left
    variances, noise = np.array([0.1, 0.1 * pulse.rise_time]) ** 2, float(left @ left) / len(left) + 1e-30
    for _ in range(_ROUNDS):
        priors = np.repeat(variances, ages.shape[1])
        posterior = np.linalg.inv(gram / noise + np.diag(1 / priors))
        means = posterior @ pull / noise
        counts = (1 - np.diag(posterior) / priors).reshape(2, -1).sum(axis=1) + 1e-9  # of effects that the data fix
        variances = (means**2).reshape(2, -1).sum(axis=1) / counts + 1e-20
        freedom = max(len(left) - baselines.shape[1] - counts.sum(), 1)
        noise = float(np.sum((left - effects @ means) ** 2)) / freedom + 1e-30
    informative = [*(counts**2 / ages.shape[1]), freedom]
    names = ("release_spread", "release_jitter", "sensor_noise")
    return {name: _deviation(*each) for name, *each in zip(names, [*variances, noise], informative, strict=True)}


def _deviation(variance: float, freedom: float) -> Estimate:
    value, error = math.sqrt(variance), variance * math.sqrt(2 / freedom)
    low, high = (math.sqrt(max(variance + sign * 1.96 * error, 0)) for sign in (-1, 1))
    return Estimate(value, (high - low) / 3.92, low, high)
