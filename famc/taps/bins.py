"""Every slot from a release to the end of time, in a few hundred bins: single slots first, then ever wider runs."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.model.readings import SINGLES, bin_edges

_GAUSS = (np.polynomial.legendre.leggauss(5)[0] + 1) / 2
_SCATTERED = (np.arange(16) + 0.25 + np.arange(16) ** 2 * (math.sqrt(5) - 1) / 2 % 1 / 2) / 16  # to match no period


@dataclass(frozen=True)
class Bins:
    """A rule for summing over bins. Those between `edges` hold the `slots` from each of `starts` on.

    The `weights` have two rows: the rule, and a coarser one that shows its error.
    """

    edges: Floats
    slots: Floats
    starts: Ints
    weights: Floats

    def sums(self, values: Floats) -> Floats:
        """By bin, from values at the first `slots` on a last axis."""
        return self._weighted_sums(values, self.weights[0])

    def summing_error(self, values: Floats) -> Floats:
        """By bin, how far the coarser rule lies from `sums`."""
        return np.abs(self._weighted_sums(values, self.weights[0] - self.weights[1]))

    def _weighted_sums(self, values: Floats, weights: Floats) -> Floats:
        size = values.shape[-1]
        return np.add.reduceat(values * weights[:size], self.starts[: self.starts.searchsorted(size)], axis=-1)


@functools.lru_cache(maxsize=16)
def bins_for(smooth: bool, singles: int = SINGLES, growth: float = 0.04) -> Bins:
    """For values that are `smooth` from slot to slot, or that may swing with a flow's phase."""
    edges = bin_edges(singles, growth)
    rules = [_rule(width, smooth) for width in np.diff(edges)]
    slots = np.concatenate([start + offsets for start, (offsets, _) in zip(edges, rules, strict=False)])
    return Bins(edges, slots, np.searchsorted(slots, edges[:-1]), np.hstack([weights for _, weights in rules]))


def _rule(width: float, smooth: bool) -> tuple[Floats, Floats]:
    """The slots, counted from a bin's first, that stand for its `width`, and their two rows of weights."""
    if width <= (7 if smooth else 31):
        return np.arange(width), np.ones((2, int(width)))
    if not smooth:
        return np.floor(width * _SCATTERED), width / 16 * np.array([[1.0] * 16, [2.0, 0, 0, 2] * 4])
    # Whole slots near Gauss's nodes, weighted to sum polynomials exactly.
    offsets = np.floor(width * _GAUSS)
    powers = np.vander((offsets + 0.5) / width - 0.5, increasing=True).T
    # The means of those powers over all the bin's slots.
    means = np.array([1, 0, (1 - width**-2) / 12, 0, (3 - 10 * width**-2 + 7 * width**-4) / 240])
    weights = np.zeros((2, 5))
    weights[0] = np.linalg.solve(powers, means)
    weights[1, ::2] = np.linalg.solve(powers[:3, ::2], means[:3])
    return offsets, width * weights
