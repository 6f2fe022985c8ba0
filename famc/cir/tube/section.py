"""Diffusion across the tube, by Galerkin's method in polynomials of s = (ρ/R)²."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from famc.cir.tube.problem import Release
from famc.core.arrays import Floats


@dataclass(frozen=True)
class Section:
    """The modes of the ring from s = `inner` to the wall. They are orthonormal in the mean, and the first is 1.

    They tend to the Bessel modes, but a few of them hold the flow's profile far better. The orthogonal matrix
    `to_streamlines` takes amplitudes to a basis in which s is diagonal, with the values `streamlines`.
    """

    inner: float
    rates: Floats
    streamlines: Floats
    to_streamlines: Floats
    in_legendre: Floats

    @property
    def profile(self) -> Floats:
        """The matrix of Poiseuille's 2(1 - s)."""
        return self.to_streamlines.T * (2 - 2 * self.streamlines) @ self.to_streamlines

    def amplitudes(self, release: Release, low: float = 0.0) -> Floats:
        """Those of the ions that start from s = `low` on, per ion. Only an even release may be cut there."""
        size = len(self.rates)
        if not release.is_even:
            return release.moments(np.zeros(1), np.ones(1), size)[0] @ self.in_legendre
        nodes, weights = gauss_rule(size)
        across = (low - self.inner + (release.disc - low) * nodes) / (1 - self.inner)
        return weights @ legendre.legvander(2 * across - 1, size - 1) @ self.in_legendre


@functools.cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@functools.lru_cache(maxsize=64)
def section(size: int, inner: float = 0.0) -> Section:
    """So many modes of the ring from s = `inner` to the wall.

    They are the eigenvectors of diffusion's matrix, the mean of 4s·φᵢ'φⱼ', in the orthonormal Legendre polynomials φ.
    """
    nodes, weights = gauss_rule(size)
    streamlines = inner + (1 - inner) * nodes
    basis = np.diag(np.sqrt(2 * np.arange(size) + 1.0))
    rates = np.zeros(size)
    if size > 1:
        slopes = legendre.legvander(2 * nodes - 1, size - 2) @ legendre.legder(basis[:, 1:]) * (2 / (1 - inner))
        rates[1:], modes = np.linalg.eigh(slopes.T * (4 * streamlines * weights) @ slopes)
        basis[:, 1:] = basis[:, 1:] @ modes
    values = legendre.legvander(2 * nodes - 1, size - 1) @ basis
    return Section(inner, rates, streamlines, np.sqrt(weights)[:, None] * values, basis)
