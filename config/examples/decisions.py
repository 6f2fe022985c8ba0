"""A detector of your own, for codes.yaml."""

import numpy as np


def above_average(samples: np.ndarray) -> np.ndarray:
    """From samples [symbol, sample] to a level for each symbol. It needs no knowledge of the channel."""
    counts = samples.sum(axis=1)
    return counts > counts.mean()
