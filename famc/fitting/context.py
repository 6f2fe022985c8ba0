"""What a symbol's samples depart from the fitted link by, as far as other symbols in a like context show it.

A sensor that bends, or a wall that must first be wetted, does the same whenever the same bits come. That is no noise.
It is found by kernel ridge regression on the bits and the signal's level around each symbol. Each short run of
symbols is left out of its own estimate, so that its noise, and with it any error that it caused, cannot enter.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from scipy.spatial.distance import cdist

from famc.core.arrays import Floats, Ints

# In symbols:
_REACH = 6  # of the bits that count, on either side
_LEFT_OUT = 8  # together, since neighbours share their noise
_LONGEST_PART = 500  # of a recording, which is regressed alone. The work grows as its cube.
_SLOW = 60  # over which a context's effect may change
_SLOW_SHARE = 0.3  # of that effect's variance
_LEVEL_WEIGHT = 0.4  # of a standard deviation of the level, where all the bits have a length of 1
_SQUARED_WIDTHS = (2, 8)  # of the kernel's two Gaussians, in those units
_RIDGES = (0.3, 1, 3, 12)  # the noise's variance over the effect's, of which the best predictor is taken


def around(values: Floats | Ints, reach: int) -> Floats:
    """[symbol, neighbour]: the `values` of the symbols within this `reach`. They are zero beyond the ends."""
    return sliding_window_view(np.pad(values, reach).astype(float), 2 * reach + 1)


def standardised(values: Floats) -> Floats:
    """With a mean of 0 and a standard deviation of 1 along the first axis."""
    return (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)


def foreseen(departures: Floats, bits: Ints, levels: Floats) -> Floats:
    """The part of the `departures` [symbol, sample] that the `bits` and the fitted signal's `levels` foretell."""
    by_bit = 1 / np.sqrt(1 + np.abs(np.arange(-_REACH, _REACH + 1)))
    of_bits = around(2 * bits - 1, _REACH) * by_bit / np.linalg.norm(by_bit)
    contexts = np.hstack([of_bits, _LEVEL_WEIGHT * around(standardised(levels), 1)])
    parts = np.array_split(np.arange(len(bits)), math.ceil(len(bits) / _LONGEST_PART))
    return departures - np.vstack([_unforeseen(departures[part], contexts[part]) for part in parts])


def _unforeseen(departures: Floats, contexts: Floats) -> Floats:
    """What the best regression leaves, or a constant if none predicts better."""
    symbols = np.arange(len(contexts))
    distances = cdist(contexts, contexts, "sqeuclidean")
    likeness = sum(np.exp(-distances / squared_width) for squared_width in _SQUARED_WIDTHS)
    likeness *= 1 + _SLOW_SHARE * linalg.toeplitz(np.exp(-((symbols / _SLOW) ** 2) / 2))
    likeness /= likeness.diagonal().mean() - likeness.mean()
    centred = departures - departures.mean(axis=0)
    runs = np.array_split(symbols, math.ceil(len(symbols) / _LEFT_OUT))

    def left_by(ridge: float) -> Floats:
        """Leaving a run out needs no new fit: its errors are its weights over its own block of the inverse."""
        inverse = np.linalg.inv(likeness + ridge * np.eye(len(symbols)))
        weights = inverse @ centred
        return np.vstack([np.linalg.solve(inverse[np.ix_(run, run)], weights[run]) for run in runs])

    return min([centred, *map(left_by, _RIDGES)], key=lambda errors: np.sum(errors**2))
