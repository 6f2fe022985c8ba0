"""Spectral elements in log r, with Gauss-Lobatto nodes, so that the mass matrix is diagonal."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from famc.core.arrays import Floats
from famc.core.jit import kernel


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
        nodes, weights, derivative = _lobatto(degree)
        self.slopes = np.ascontiguousarray(derivative.T * weights)
        by_node, self.stiffness = _integrals(self.log_edges, nodes, weights, derivative)
        self.radii, self.lengths, self.diagonal = by_node
        self.mass = self.lengths * self.radii**2
        thickness = mesh.edges[-1] - mesh.reach
        self.sponge = 30 * mesh.speed / thickness**4 * np.maximum(self.radii - mesh.reach, 0) ** 3

    def values(self, radii: Floats) -> Floats:
        """Each node's polynomial at `radii`, one column per radius."""
        return np.asarray(_polynomials(self.log_edges, _lobatto(self.degree)[0], np.log(radii)))


@kernel(allocates=True)
def _integrals(log_edges: Floats, nodes: Floats, weights: Floats, derivative: Floats) -> tuple[Floats, Floats]:
    """By node, rows of the radii, the lengths and the stiffness's diagonal; and the stiffness, by element.

    A node that two elements share takes the sum of their integrals.
    """
    elements = len(log_edges) - 1
    size = len(nodes)
    by_node = np.zeros((3, elements * (size - 1) + 1))
    stiffness = np.zeros((elements, size, size))
    for element in range(elements):
        first = element * (size - 1)
        half = (log_edges[element + 1] - log_edges[element]) / 2
        for node in range(size):
            radius = math.exp(log_edges[element] + half * (nodes[node] + 1))
            by_node[0, first + node] = radius
            by_node[1, first + node] += weights[node] * half * radius
            factor = weights[node] * radius / half
            for a in range(size):
                for b in range(size):
                    stiffness[element, a, b] += derivative[node, a] * derivative[node, b] * factor
        for node in range(size):
            by_node[2, first + node] += stiffness[element, node, node]
    return by_node, stiffness


@kernel(allocates=True)
def _polynomials(log_edges: Floats, nodes: Floats, logs: Floats) -> Floats:
    """[node, radius], by Lagrange's products within the element that holds each of the radii's `logs`."""
    degree = len(nodes) - 1
    values = np.zeros(((len(log_edges) - 1) * degree + 1, len(logs)))
    for column, log in enumerate(logs):
        element = 0
        while element < len(log_edges) - 2 and log > log_edges[element + 1]:
            element += 1
        position = min(2 * (log - log_edges[element]) / (log_edges[element + 1] - log_edges[element]) - 1, 1.0)
        for node in range(degree + 1):
            product = 1.0
            for other in range(degree + 1):
                if other != node:
                    product *= (position - nodes[other]) / (nodes[node] - nodes[other])
            values[element * degree + node, column] = product
    return values


@functools.cache
def _lobatto(degree: int) -> tuple[Floats, Floats, Floats]:
    """Nodes, weights and the differentiation matrix."""
    n = np.arange(1, degree - 1)
    inner = np.linalg.eigvalsh(np.diag(np.sqrt(n * (n + 2) / ((2 * n + 1) * (2 * n + 3))), -1))
    nodes = np.concatenate([[-1], inner, [1]])
    heights = legendre.legvander(nodes, degree)[:, -1]
    derivative = heights[:, None] / heights / (nodes[:, None] - nodes + np.eye(degree + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    return nodes, 2 / (degree * (degree + 1) * heights**2), derivative
