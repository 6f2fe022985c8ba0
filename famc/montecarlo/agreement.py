"""How well particle counts agree with a model."""

import numpy as np
from scipy.special import betainc, ndtri

from famc.core.arrays import Floats, Ints


def count_deviations(probability: Floats, error: Floats, counts: Ints, particles: int) -> float:
    """The counts' largest distance from the band `probability` ± `error`, in standard deviations.

    It comes from the binomial tails, which stay right where a count is small.
    """
    low, high = np.clip([probability - error, probability + error], 0, 1)
    so_few = np.where(counts < particles, betainc(np.maximum(particles - counts, 1), counts + 1, 1 - low), 1)
    so_many = np.where(counts > 0, betainc(np.maximum(counts, 1), particles - counts + 1, high), 1)
    return abs(float(ndtri(np.clip(min(so_few.min(), so_many.min()), 1e-300, 0.5))))
