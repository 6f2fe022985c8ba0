"""How far a rectangular channel's flow carries single ions beyond its mean. Units are those of `famc.model.duct`."""

import numpy as np

from famc.core.arrays import Floats
from famc.model import duct

_CELLS = 48  # of the table of speeds, per unit of length


class Wanderers:
    """Ions that start evenly across the channel, and diffuse between its walls.

    Their speed over the mean has two parts, which mix at very different rates in a wide channel: its mean over the
    shorter side, and the rest.
    """

    def __init__(self, aspect: float, ions: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._sides = np.array([[1.0], [aspect]])
        self._cells = np.rint(_CELLS * self._sides).astype(np.int64)
        y, z = (
            side * (np.arange(count) + 0.5) / count for side, count in zip((1, aspect), self._cells.flat, strict=True)
        )
        self._speeds = duct.speeds(aspect, y, z)
        self._depth_means = self._speeds.mean(axis=0)
        self._excess = duct.excess_speed(aspect)
        self._places = self._sides * rng.random((2, ions))

    def step(self, durations: Floats) -> Floats:
        """Move each ion for its duration. Return its mean excess speed on the way, by the trapezoidal rule."""
        before = self._parts()
        moved = self._places + np.sqrt(2 * durations) * self._rng.standard_normal(self._places.shape)
        self._places = np.abs(moved - 2 * self._sides * np.rint(moved / (2 * self._sides)))
        return self._corrections(max(durations.max(), 1e-12)) @ (before + self._parts()) / 2

    def _parts(self) -> Floats:
        """The two parts of each ion's excess speed."""
        row, column = np.minimum(self._places / self._sides * self._cells, self._cells - 1).astype(np.int64)
        depth_mean = self._depth_means[column]
        return np.array([depth_mean - self._depth_means.mean(), self._speeds[row, column] - depth_mean])

    def _corrections(self, duration: float) -> Floats:
        """The factors that give each part its true dispersion.

        The rule gives a cosine with the rate λ a dispersion of (duration/2)·coth(λ·duration/2) in place of 1/λ.
        """
        rates = self._excess.rates
        mean_squares = self._excess.mean_squares
        true = np.sum(mean_squares / rates, axis=1)
        by_rule = np.sum(mean_squares * duration / 2 / np.tanh(rates * duration / 2), axis=1)
        return np.sqrt([true[0] / by_rule[0], true[1:].sum() / by_rule[1:].sum()])
