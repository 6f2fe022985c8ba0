"""How a recording's releases vary, and what noise is left: a model with random effects.

A release that is larger by a share a, and earlier by a time b, adds a·p(t) + b·p'(t) to the fitted signal, where p is
its pulse. In the *plain* model, each a and each b is an independent Gaussian *effect*, and the noise is white. What all
releases have in common is a misfit of the pulse's shape, and counts as neither.

The *full* model adds what real benches do, and what a link cannot:

- a pulse may be wider, which adds c·p''(t);
- a, b and c depend on the neighbouring bits, as when a wall must first be wetted;
- a pump that gives too much once may give less the next time: a(k) = u(k) − θ·u(k − 1), with independent u.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError
from famc.fitting.bench import Bench
from famc.fitting.problem import Problem
from famc.fitting.pulse import Pulse
from famc.fitting.splines import LONGEST, smooth_changes
from famc.fitting.uncertainty import Estimate

_MOST_RELEASES = 250
_MOST_READINGS = 20_000
_MOST_ROUNDS = 25
_SETTLED = 0.02  # a change of the log likelihood that ends the rounds
_REBOUNDS = (0.0, 0.4, 0.7, 0.9)  # the values of θ that are tried
_NEIGHBOURS = np.r_[-8:0, 1:9]  # the symbols, from a release's own, whose bits may act on it
_NORMAL_95 = 1.96  # standard errors, on either side
_CLEARLY_LIKELIER = 10  # a gain of the full model's log likelihood that chance gives under once in 1,000
_ALIKE = 0.5  # a correlation between neighbouring pulses
_LARGEST_SPREAD = 1  # that a link can have
# [way, copy]: a change of size, of time and of width, as a sum of the pulse one step early, on time and one step late.
_WAYS = np.array([[0, 1, 0], [0.5, 0, -0.5], [1, -2, 1]])
_STEPS_LATE = np.array([-1, 0, 1])
_STEPS_PER_RISE = 8
_AGES_PER_GAP = 50


class Residuals(NamedTuple):
    """The `values` that a `pulse` at each of the `releases` (s) of the `bits` leaves at `times` (s), as probabilities.

    `drifts` are columns that were fitted too.
    """

    times: Floats
    values: Floats
    releases: Floats
    bits: Ints
    pulse: Pulse
    drifts: Floats


class _Variances(NamedTuple):
    """Of each group of effects and then of the noise, with how many independent squares each is as good as."""

    values: Floats
    freedoms: Floats
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class Variation:
    """The random part of the full model, with the standard `deviations` of each way of varying.

    `step` (s) is the unit of a change of time, and `noise` is the sensor's standard deviation, as a probability.
    """

    deviations: Floats
    rebound: float
    step: float
    noise: float
    log_likelihood: float

    def drawn(self, releases: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The times (s) and sizes of copies of the pulse, whose sum is what chance adds to these `releases` (s)."""
        surprises = self.deviations[:, None] * rng.standard_normal((len(_WAYS), len(releases) + 1))
        surprises[0, 1:] -= self.rebound * surprises[0, :-1]
        return (releases + self.step * _STEPS_LATE[:, None]).ravel(), (_WAYS.T @ surprises[:, 1:]).ravel()


class Scatter:
    """Both models of some `residuals`, from their first releases."""

    def __init__(self, residuals: Residuals) -> None:
        pulse = residuals.pulse
        chosen, rows = _first_releases(residuals)
        self._step = pulse.rise_time / _STEPS_PER_RISE
        self._neighbours = _neighbouring_bits(residuals.bits)[chosen]
        self._is_overlapping = _likeness(pulse, np.diff(residuals.releases).min()) > _ALIKE

        ages = residuals.times[rows, None] - residuals.releases[chosen]
        effects = np.tensordot(_WAYS, [pulse(ages - late * self._step) for late in _STEPS_LATE], 1)
        common = _common_terms(residuals, rows, mean_effects=effects.sum(axis=2))
        self._effects = effects - common @ (common.T @ effects)  # [way, row, release]
        self._values = residuals.values[rows] - common @ (common.T @ residuals.values[rows])
        self._free_rows = len(rows) - common.shape[1]

    @functools.cached_property
    def variation(self) -> Variation:
        """With the likeliest of a few values of θ."""
        sizes, *others = self._effects
        next_sizes = np.pad(sizes[:, 1:], ((0, 0), (0, 1)))
        of_neighbours = self._effects @ (self._neighbours - self._neighbours.mean(axis=0))
        trials = {}
        variances = np.full(2 * len(_WAYS), 0.1**2)
        for rebound in _REBOUNDS:
            trials[rebound] = self._likeliest([sizes - rebound * next_sizes, *others, *of_neighbours], variances)
            variances = np.maximum(trials[rebound].values[:-1], 0.01**2)
        rebound, best = max(trials.items(), key=lambda trial: trial[1].log_likelihood)
        return Variation(
            deviations=np.sqrt(best.values[: len(_WAYS)]),
            rebound=rebound,
            step=self._step,
            noise=math.sqrt(best.values[-1]),
            log_likelihood=best.log_likelihood,
        )

    def estimates(self, noise_unit: float = 1.0) -> dict[str, Estimate]:
        """The plain model's `release_spread` (relative), `release_jitter` (s), and `sensor_noise` times `noise_unit`.

        Where pulses overlap, large changes of their sizes nearly cancel, and so take up whatever the model lacks. The
        spread and the jitter are therefore not found if neighbouring pulses are much alike and the full model
        fits clearly better, or if independent sizes with that spread would leave more than all the residuals.
        """
        plain = self._likeliest(list(self._effects[:2]), np.array([0.1, 1]) ** 2)
        units = (1, self._step, noise_unit)
        spread, jitter, noise = map(_deviation, plain.values * np.square(units), plain.freedoms)
        explaining_all = np.linalg.norm(self._values) / (np.linalg.norm(self._effects[0]) + 1e-300)
        is_misled = self._is_overlapping and self.variation.log_likelihood > plain.log_likelihood + _CLEARLY_LIKELIER
        if is_misled or spread.low > explaining_all or spread.value > _LARGEST_SPREAD:
            spread, jitter = (Estimate(estimate.value, math.inf, 0, math.inf) for estimate in (spread, jitter))
        return {"release_spread": spread, "release_jitter": jitter, "sensor_noise": noise}

    def _likeliest(self, groups: Sequence[Floats], variances: Floats) -> _Variances:
        """For `groups` of effects [row, effect], from first guesses of their `variances`.

        The likelihood, with the effects integrated out, is maximised by MacKay's iteration (Bayesian interpolation,
        1992): a variance is the sum of its effects' squared posterior means, over the number that the data determine.
        """
        counts = np.array([group.shape[1] for group in groups])
        group_of = np.repeat(np.arange(len(groups)), counts)
        effects = np.hstack(groups)
        gram = effects.T @ effects
        projections = effects.T @ self._values
        # The floor keeps the matrix positive definite for a trace without any noise.
        least_noise = 1e-12 * float(np.diag(gram).max()) + 1e-300
        noise = float(np.mean(self._values**2)) + least_noise
        log_likelihood = -math.inf
        for _ in range(_MOST_ROUNDS):
            deviations = np.sqrt(variances[group_of])
            # In units of each effect's own deviation, the posterior covariance is rootᵀ·root.
            factor = linalg.cholesky(gram * np.outer(deviations, deviations / noise) + np.eye(len(gram)), lower=True)
            root = linalg.lapack.dtrtri(factor, lower=True)[0]
            scaled_means = root.T @ (root @ (deviations * projections / noise))
            means = deviations * scaled_means
            squares = float(np.sum((self._values - effects @ means) ** 2))
            misfit = self._free_rows * math.log(noise) + squares / noise + scaled_means @ scaled_means
            previous = log_likelihood
            log_likelihood = float(-misfit / 2 - np.log(np.diag(factor)).sum())

            determined = np.maximum(np.bincount(group_of, 1 - np.sum(root**2, axis=0)), 1e-9)
            variances = np.bincount(group_of, means**2) / determined + 1e-20
            noise_freedom = max(self._free_rows - determined.sum(), 1)
            noise = max(squares / noise_freedom, least_noise)
            if abs(log_likelihood - previous) < _SETTLED:
                break
        freedoms = np.append(determined**2 / counts, noise_freedom)
        return _Variances(np.append(variances, noise), freedoms, log_likelihood)


def scatter_about(problem: Problem, bench: Bench, tolerance: float) -> Scatter:
    """That of a row of pulses, or of a preamble, about its fit."""
    assert problem.bits is not None
    times, releases = bench.push.clock(problem.times - bench.release_time, problem.bits, bench.symbol_duration or 0)
    values = -problem.residuals(bench, tolerance) / bench.gain
    return Scatter(Residuals(times, values, releases, problem.bits, problem.pulse(bench, tolerance), problem.baselines))


def _likeness(pulse: Pulse, gap: float) -> float:
    """The correlation between what a receiver reads of two pulses that are this `gap` (s) apart."""
    ages = gap * np.arange(_AGES_PER_GAP * LONGEST) / _AGES_PER_GAP
    earlier, later = (pulse.receiver.slot_shares(pulse(pulse.onset + ages - delay)) for delay in (0, gap))
    return float(earlier @ later / (earlier @ earlier + 1e-300))


def _neighbouring_bits(bits: Ints) -> Ints:
    """[release, neighbour]. Nothing is sent before or after the `bits`."""
    reach = _NEIGHBOURS.max()
    return np.pad(bits, reach)[reach + np.flatnonzero(bits)[:, None] + _NEIGHBOURS]


def _first_releases(residuals: Residuals) -> tuple[Ints, Ints]:
    """The numbers of the first releases whose rise was recorded, and rows of readings that no later one reaches."""
    times = residuals.times
    rises = residuals.releases + residuals.pulse.reaches(0.5)
    recorded = np.flatnonzero((rises > times[0]) & (rises < times[-1]))
    if not recorded.size:
        raise InputError("no release reaches the sensor within the data; check release_time and symbol_duration")
    end = np.inf
    if len(recorded) > _MOST_RELEASES:
        end = residuals.releases[recorded[_MOST_RELEASES]] + residuals.pulse.reaches(0.01)
    rows = np.flatnonzero(times < end)
    return recorded[:_MOST_RELEASES], rows[:: math.ceil(len(rows) / _MOST_READINGS)]


def _common_terms(residuals: Residuals, rows: Ints, mean_effects: Floats) -> Floats:
    """Orthonormal columns that span the drifts, the `mean_effects` [way, row], and any smooth change of the pulse."""
    of_shape = smooth_changes(residuals.times[rows], residuals.releases, residuals.pulse)
    sized = [effect / (np.linalg.norm(effect) + 1e-300) for effect in mean_effects]
    columns = np.column_stack([residuals.drifts[rows], *sized, of_shape])
    directions, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return directions[:, singular_values > 1e-6]


def _deviation(variance: float, freedom: float) -> Estimate:
    """The root of a variance, with the roots of the ends of its normal 95% interval."""
    half_width = _NORMAL_95 * (variance * math.sqrt(2 / freedom))
    low = math.sqrt(max(variance - half_width, 0))
    high = math.sqrt(variance + half_width)
    return Estimate(math.sqrt(variance), (high - low) / (2 * _NORMAL_95), low, high)
