"""Real spherical harmonics, in arrays by degree and order that hold zeros where the order exceeds the degree."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from famc.core.arrays import Floats, Ints

gauss = functools.cache(np.polynomial.legendre.leggauss)


@dataclass(frozen=True)
class Harmonics:
    """Orthonormal on the unit sphere, up to `degree`, with these `orders`. A negative order is a sine."""

    degree: int
    orders: Ints

    @property
    def exists(self) -> NDArray[np.bool_]:
        return np.abs(self.orders) <= np.arange(self.degree + 1)[:, None]

    def polar(self, angles: Floats) -> Floats:
        """[degree, order, angle]: the factor that depends on the polar angle, normalised without the azimuth's."""
        sizes = np.abs(self.orders)
        return scipy.special.sph_legendre_p_all(self.degree, int(sizes.max()), angles)[0][:, sizes]

    def at(self, points: Floats) -> Floats:
        """[degree, order, point], in the directions of the `points`."""
        x, y, z = points.T
        turns = np.outer(self.orders, np.arctan2(y, x))
        orders = self.orders[:, None]
        around = np.where(orders < 0, np.sin(turns), np.cos(turns)) * np.where(orders, np.sqrt(2), 1)
        return self.polar(np.arctan2(np.hypot(x, y), z)) * around

    def grid(self, degree: int) -> tuple[Floats, Floats]:
        """Points on the unit sphere, and weights that integrate products of two harmonics up to `degree`."""
        heights, weights = gauss(degree + 1)
        count = 2 * degree + 2 if self.orders.any() else 1
        turns = 2 * np.pi * np.arange(count) / count
        widths = np.sqrt(1 - heights**2)
        points = [np.outer(widths, np.cos(turns)), np.outer(widths, np.sin(turns)), np.outer(heights, np.ones(count))]
        return np.reshape(points, (3, -1)).T, np.repeat(weights, count) * 2 * np.pi / count

    def rotation(self, axes: Floats) -> Floats:
        """[degree, new order, old order]: takes coefficients to the frame whose axes are the rows of `axes`."""
        points, weighted = self._weighted
        return self.at(points @ axes.T) @ weighted.transpose(0, 2, 1)

    def raising(self) -> Floats:
        """[axis, degree, new order, old order]: the part of the next degree in a harmonic times x, y or z."""
        points, weighted = self._weighted
        parts = (self.at(points)[1:] * points.T[:, None, None]) @ weighted[:-1].transpose(0, 2, 1)
        if not self.orders.any():  # The grid is then one meridian, on which x does not average to zero.
            parts[0] = 0
        return parts

    @functools.cached_property
    def _weighted(self) -> tuple[Floats, Floats]:
        points, weights = self.grid(self.degree)
        return points, self.at(points) * weights
