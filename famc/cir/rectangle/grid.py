"""A quarter of the rectangle, on a grid of Gauss's nodes that crowd at the walls. Units are those of `duct`."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from famc.core.arrays import Floats
from famc.model import duct


@dataclass(frozen=True)
class Side:
    """Diffusion along half of one side, between reflecting ends.

    The columns of `modes` [node, mode] are orthonormal, since each value is multiplied by the root of its node's
    weight. The first mode is the constant.
    """

    places: Floats
    rates: Floats
    modes: Floats


def side(length: float, count: int) -> Side:
    """By Galerkin's method, in `count` polynomials of ln(1 + the distance from the wall)."""
    nodes, weights = legendre.leggauss(count)
    stretch = math.log1p(length) / 2
    from_wall = np.expm1(stretch * (nodes + 1))
    jacobian = stretch * (1 + from_wall)
    slopes = legendre.legvander(nodes, count - 2) @ legendre.legder(np.eye(count))
    derivative = slopes @ np.linalg.inv(legendre.legvander(nodes, count - 1))
    gradient = np.sqrt(weights / jacobian)[:, None] * derivative / np.sqrt(weights * jacobian)
    # The singular values keep the digits of the slowest rates, which the eigenvalues of the square would lose.
    _, roots, modes = np.linalg.svd(gradient)
    rates = roots[::-1] ** 2
    rates[0] = 0
    return Side(length - from_wall, rates, modes[::-1].T)


class Grid:
    """Functions of the cross-section are amplitudes of diffusion's modes, on the last two axes of an array."""

    def __init__(self, aspect: float, across: int, along: int) -> None:
        self._y = side(1.0, across)
        self._z = side(aspect, along)
        self.rates = self._y.rates[:, None] + self._z.rates
        speeds = duct.speeds(aspect, self._y.places, self._z.places)
        weights = np.outer(self._y.modes[:, 0], self._z.modes[:, 0]) ** 2
        # At the nodes. Taking off the grid's own mean leaves the cloud's centre exactly with the mean flow.
        self.excess_speeds = speeds - np.sum(weights * speeds)

    def times(self, values: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """The product of a function with these `values` at the nodes and one with these `amplitudes`."""
        at_nodes = self._y.modes @ amplitudes @ self._z.modes.T
        return self._y.modes.T @ (values * at_nodes) @ self._z.modes
