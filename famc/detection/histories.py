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
_CLOSE = 0.1  # in ln of the error rate
# Takes histories. Returns rows of logarithms, with a column for each history: the error rate, then anything else.
LogErrors = Callable[[Floats], Floats]


def log_sum(values: Floats) -> float:
    return float(np.logaddexp.reduce(values))


@functools.lru_cache(maxsize=16)
def all_histories(memory: int, prior_one: float) -> tuple[Floats, Floats]:
    """Every history, and the logarithms of their probabilities."""
    bits = (np.arange(1 << memory)[:, None] >> np.arange(memory) & 1).astype(float)
    return bits, _log_probability(bits, prior_one)


def _log_probability(bits: Floats, chance: Floats | float) -> Floats:
    chances = np.broadcast_to(chance, bits.shape[1])
    return bits @ logit(chances) + np.log1p(-chances).sum()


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
        chance = np.clip(expit(logit(prior_one) + np.nan_to_num(slopes)), min(prior_one, 0.02), max(prior_one, 0.98))
    return chance


def _draw(chance: Floats, prior_one: float, count: int, seed: int = 0) -> tuple[Floats, Floats]:
    bits = (latin_uniforms(count, len(chance), seed) < chance).astype(float)
    return bits, _log_probability(bits, prior_one) - _log_probability(bits, chance) - math.log(count)


def sample_histories(log_errors: LogErrors, memory: int, prior_one: float, count: int) -> tuple[Floats, Floats]:
    """`count` histories in equal replicates, and log-weights that make their weighted errors an unbiased mean."""
    return _draw(_chances(log_errors, memory, prior_one), prior_one, count)


def average(variants: Sequence[LogErrors], memory: int, prior_one: float) -> tuple[Floats, Floats]:
    """By variant: ln of each row's mean over histories, and the first row's relative error at three standard errors.

    Later variants that are close to the first need only their ratio to it, which a small part of its sample gives.
    """
    if memory <= MAX_ENUMERATED:
        bits, log_weights = all_histories(memory, prior_one)
        terms = np.array([log_errors(bits) for log_errors in variants]) + log_weights
        return np.logaddexp.reduce(terms, axis=2), np.zeros(len(variants))
    chance = _chances(variants[0], memory, prior_one)
    draws = []
    for seed in range(_MOST_DRAWS):
        bits, log_weights = _draw(chance, prior_one, _DRAW, seed)
        draws.append(terms := variants[0](bits) + log_weights)
        pooled = np.hstack(draws) - math.log(len(draws))
        means, error = np.logaddexp.reduce(pooled, axis=1), 0.0
        if means[0] > -np.inf:
            shares = np.exp(pooled[0] - means[0]).reshape(REPLICATES * len(draws), -1).sum(axis=1)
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
