"""The average over earlier bits: every history if they are few, an importance sample if not."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from famc.core.arrays import Floats

MAX_ENUMERATED = 10
TARGET_ERROR = 0.01  # relative, at three standard errors
_REPLICATES = 16
LogErrors = Callable[[Floats], Floats]


def log_sum(values: Floats) -> float:
    return float(np.logaddexp.reduce(values))


@functools.lru_cache(maxsize=16)
def all_histories(memory: int, prior_one: float) -> tuple[Floats, Floats]:
    """Every history, and the logarithms of their probabilities."""
    bits = (np.arange(1 << memory)[:, None] >> np.arange(memory) & 1).astype(float)
    return bits, _log_probability(bits, prior_one)


def _log_probability(bits: Floats, chance: Floats | float) -> Floats:
    return np.log(np.where(bits > 0, chance, 1 - chance)).sum(axis=1)


def sample_histories(log_errors: LogErrors, memory: int, prior_one: float, count: int) -> tuple[Floats, Floats]:
    """`count` histories in equal replicates, and log-weights that make their weighted errors an unbiased mean.

    The log of the error is close to linear in the bits, so each bit is drawn with the odds that its own
    slope gives it. That leaves the weighted errors nearly equal.
    """
    chance = np.ones(memory)
    for _ in range(2):
        typical = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0)
        flipped = np.abs(typical - np.eye(memory))
        slopes = (log_errors(flipped) - log_errors(typical[None])) * (1 - 2 * typical)
        chance = np.clip(expit(logit(prior_one) + np.nan_to_num(slopes)), min(prior_one, 0.02), max(prior_one, 0.98))
    rng, each = np.random.default_rng(0), count // _REPLICATES
    strata = rng.permuted(np.broadcast_to(np.arange(each)[:, None], (_REPLICATES, each, memory)), axis=1)
    bits = ((strata + rng.random(strata.shape)) / each < chance).reshape(count, memory).astype(float)
    return bits, _log_probability(bits, prior_one) - _log_probability(bits, chance) - math.log(count)


def average(log_errors: LogErrors, memory: int, prior_one: float) -> tuple[float, float]:
    """ln of the mean error over histories, and its relative error at three standard errors."""
    if memory <= MAX_ENUMERATED:
        bits, log_weights = all_histories(memory, prior_one)
        return log_sum(log_errors(bits) + log_weights), 0.0
    for count in (1024, 4096, 16384):
        bits, log_weights = sample_histories(log_errors, memory, prior_one, count)
        terms = log_errors(bits) + log_weights
        mean = log_sum(terms)
        if mean == -np.inf:
            return mean, 0.0
        shares = np.exp(terms - mean).reshape(_REPLICATES, -1).sum(axis=1)
        error = 3 * float(shares.std(ddof=1)) * math.sqrt(_REPLICATES)
        if error <= TARGET_ERROR:
            break
    return mean, error
