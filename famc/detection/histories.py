"""The average over earlier bits: every history if they are few, an importance sample if not."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit, logit

from famc.core.arrays import Floats

MAX_ENUMERATED = 10
TARGET_ERROR = 0.01  # relative, at three standard errors
REPLICATES, _PAIRED = 16, 128
_DRAW, _MOST_DRAWS = 512, 32  # histories in one draw
_PILOT, _STRONGEST = 128, 10  # histories, and the bits whose slopes they each correct
_STEEPEST = 1e6  # A slope beyond this is from a rate of 0.
_CLOSE = 0.1  # in ln of the error rate
# Takes histories. Returns rows of logarithms, with a column for each history: the error rate, then anything else.
LogErrors = Callable[[Floats], Floats]


def log_sum(values: Floats) -> float:
    return float(np.logaddexp.reduce(values))


@functools.lru_cache(maxsize=16)
def all_histories(memory: int, prior_one: float) -> tuple[Floats, Floats]:
    """Every history, and the logarithms of their probabilities."""
    bits = (np.arange(1 << memory)[:, None] >> np.arange(memory) & 1).astype(float)
    return bits, bits.sum(axis=1) * logit(prior_one) + memory * math.log1p(-prior_one)


@functools.lru_cache(maxsize=16)
def latin_uniforms(count: int, memory: int, seed: int = 0) -> Floats:
    """Latin hypercubes, one for each replicate."""
    rng = np.random.default_rng(seed)
    size = count // REPLICATES
    strata = rng.permuted(np.broadcast_to(np.arange(size)[:, None], (REPLICATES, size, memory)), axis=1)
    return ((strata + rng.random(strata.shape)) / size).reshape(count, memory)


def _chances(log_errors: LogErrors, memory: int, prior_one: float) -> Floats:
    """How often to draw each bit as a one.

    The log of the error is close to linear in the bits, so each bit gets the odds that its own slope gives it.
    That leaves the weighted errors nearly equal.
    """
    chance = np.ones(memory)
    for _ in range(2):
        typical = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0)
        logs = log_errors(np.abs(typical - np.eye(memory + 1, memory, -1)))[0]
        slopes = (logs[1:] - logs[0]) * (1 - 2 * typical)
        chance = _tilted(prior_one, np.nan_to_num(slopes))
    return _tilted(prior_one, _mean_slopes(log_errors, chance, np.nan_to_num(slopes)))


def _tilted(prior_one: float, slopes: Floats) -> Floats:
    return np.asarray(np.clip(expit(logit(prior_one) + slopes), min(prior_one, 0.02), max(prior_one, 0.98)))


def _mean_slopes(log_errors: LogErrors, chance: Floats, slopes: Floats) -> Floats:
    """One history's `slopes`, corrected by least squares over a pilot sample that is drawn with each bit's `chance`.

    A threshold moves in whole counts, so one history's slopes scatter. The strongest are each corrected, and the
    others by one factor.
    """
    bits = (latin_uniforms(_PILOT, len(chance), _MOST_DRAWS) < chance).astype(float)
    logs = log_errors(bits)[0]
    if not (np.isfinite(logs).all() and np.abs(slopes).max() < _STEEPEST):
        return slopes
    strongest = np.argsort(-np.abs(slopes), kind="stable")[:_STRONGEST]
    corrections = np.zeros((len(slopes), len(strongest) + 1))  # [bit, unknown]
    corrections[:, -1] = slopes
    corrections[strongest] = np.eye(len(strongest), len(strongest) + 1)
    centred = bits - bits.mean(axis=0)
    unknowns = np.linalg.lstsq(centred @ corrections, logs - logs.mean() - centred @ slopes, rcond=1e-3)[0]
    return np.asarray(slopes + corrections @ unknowns)


def _draw(chance: Floats, prior_one: float, count: int, seed: int = 0) -> tuple[Floats, Floats]:
    bits = (latin_uniforms(count, len(chance), seed) < chance).astype(float)
    of_zeros = (math.log1p(-prior_one) - np.log1p(-chance)).sum()
    return bits, bits @ (logit(prior_one) - logit(chance)) + of_zeros - math.log(count)


def sample_histories(log_errors: LogErrors, memory: int, prior_one: float, count: int) -> tuple[Floats, Floats]:
    """`count` histories in equal replicates, and log-weights that make their weighted errors an unbiased mean."""
    return _draw(_chances(log_errors, memory, prior_one), prior_one, count)


def average(variants: Sequence[LogErrors], memory: int, prior_one: float) -> tuple[Floats, Floats]:
    """By variant: ln of each row's mean over histories, and the first row's relative error at three standard errors.

    Later variants that are close to the first need only their ratio to it, which a small part of its sample gives.
    """
    if memory <= MAX_ENUMERATED:
        return _enumerated(variants, memory, prior_one)
    chance = _chances(variants[0], memory, prior_one)
    by_replicate = []
    for seed in range(_MOST_DRAWS):
        if seed * _DRAW >= 1 << memory:  # The sample has cost as much as every history would.
            return _enumerated(variants, memory, prior_one)
        bits, log_weights = _draw(chance, prior_one, _DRAW, seed)
        terms = variants[0](bits) + log_weights
        by_replicate.append(np.logaddexp.reduce(terms.reshape(len(terms), REPLICATES, -1), axis=2))
        pooled = np.hstack(by_replicate) - math.log(len(by_replicate))
        means, error = np.logaddexp.reduce(pooled, axis=1), 0.0
        if means[0] > -np.inf:
            shares = np.exp(pooled[0] - means[0])
            error = 3 * float(shares.std(ddof=1)) * math.sqrt(len(shares))
        if error <= TARGET_ERROR and seed:
            break
    logs, errors = np.tile(means, (len(variants), 1)), np.full(len(variants), error)
    for i, log_errors in enumerate(variants[1:], 1):
        part = np.logaddexp.reduce(log_errors(bits[:_PAIRED]) + log_weights[:_PAIRED], axis=1)
        logs[i] = part + means[0] - log_sum(terms[0, :_PAIRED])
        if not abs(logs[i, 0] - means[0]) < _CLOSE:
            (logs[i],), (errors[i],) = average([log_errors], memory, prior_one)
    return logs, errors


def _enumerated(variants: Sequence[LogErrors], memory: int, prior_one: float) -> tuple[Floats, Floats]:
    """`average` over every history, which leaves no error."""
    bits, log_weights = all_histories(memory, prior_one)
    terms = np.array([log_errors(bits) for log_errors in variants]) + log_weights
    return np.logaddexp.reduce(terms, axis=2), np.zeros(len(variants))
