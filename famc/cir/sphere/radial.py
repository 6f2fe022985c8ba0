"""Spectral elements in log r, with Gauss-Lobatto nodes, so that the mass matrix is diagonal."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from famc.core.arrays import Floats


@dataclass(frozen=True)
class Mesh:
    """The elements' `edges` in r. Beyond `reach`, a sponge removes what drifts in at up to `speed`."""

    edges: tuple[float, ...]
    reach: float
    speed: float


class Elements:
    """Integrals over r, by node. The first node is on the sphere, and each element has `degree` more.

    For the nodes' polynomials φ, `lengths` is ∫φ dr and `mass` is ∫φ r² dr. By element, `stiffness` is ∫φᵢ'φⱼ' r² dr,
    and `slopes` is ∫φᵢ'φⱼ dr. `sponge` is a rate of loss that rises as the cube of the depth beyond the mesh's reach.
    """

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.degree = degree
        self.log_edges = np.log(mesh.edges)
        nodes, weights, derivative, _ = _lobatto(degree)
        halves = np.diff(self.log_edges)[:, None] / 2
        radii = np.exp(self.log_edges[:-1, None] + halves * (nodes + 1))
        self.radii = np.append(radii[:, :-1], radii[-1, -1])
        self.lengths = self._assemble(weights * halves * radii)
        self.mass = self.lengths * self.radii**2
        self.slopes = np.ascontiguousarray(derivative.T * weights)
        self.stiffness = (self.slopes * (radii / halves)[:, None, :]) @ derivative
        self.diagonal = self._assemble(np.diagonal(self.stiffness, axis1=1, axis2=2))
        thickness = mesh.edges[-1] - mesh.reach
        self.sponge = 30 * mesh.speed / thickness * (np.maximum(self.radii - mesh.reach, 0) / thickness) ** 3

    def _assemble(self, by_element: Floats) -> Floats:
        """By node, from [element, its node]. A node that two elements share takes the sum."""
        by_node = np.append(by_element[:, :-1], 0.0)
        by_node[self.degree :: self.degree] += by_element[:, -1]
        return by_node

    def values(self, radii: Floats) -> Floats:
        """Each node's polynomial at `radii`, one column per radius."""
        logs = np.log(radii)
        element = np.searchsorted(self.log_edges[1:-1], logs)
        position = 2 * (logs - self.log_edges[element]) / np.diff(self.log_edges)[element] - 1
        chebyshev = np.cos(np.arccos(np.clip(position, -1, 1))[:, None] * np.arange(self.degree + 1))
        values = np.zeros((len(self.radii), len(radii)))
        rows = self.degree * element[:, None] + np.arange(self.degree + 1)
        values[rows, np.arange(len(radii))[:, None]] = chebyshev @ _lobatto(self.degree)[3]
        return values


@functools.cache
def _lobatto(degree: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Nodes, weights, the differentiation matrix, and the map from values to Chebyshev coefficients."""
    n = np.arange(1, degree - 1)
    inner = np.linalg.eigvalsh(np.diag(np.sqrt(n * (n + 2) / ((2 * n + 1) * (2 * n + 3))), -1))
    nodes = np.concatenate([[-1], inner, [1]])
    heights = legendre.legvander(nodes, degree)[:, -1]
    derivative = heights[:, None] / heights / (nodes[:, None] - nodes + np.eye(degree + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    chebyshev = np.cos(np.arccos(nodes)[:, None] * np.arange(degree + 1))
    return nodes, 2 / (degree * (degree + 1) * heights**2), derivative, np.linalg.inv(chebyshev)
