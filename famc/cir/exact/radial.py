"""The radial Galerkin basis, in which diffusion is diagonal.

For each degree, a field is a row of `size` numbers: amplitudes of eigenfunctions that vanish on the
sphere, then its value on the sphere. The equations are tested against the same eigenfunctions, and then
against a harmonic function that is one on the sphere, which yields the flux to twice the order.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from famc.core.arrays import Floats

MAP_POWER = 0.25  # Nodes are polynomial in r^0.25: a log scale's boundary layer, but more room for a wake.


@dataclass(frozen=True)
class Domain:
    """The field is kept out to `reach`. A sponge beyond that removes what drifts in at up to `speed`."""

    reach: float
    speed: float
    decay: float


@dataclass(frozen=True)
class RadialBasis:
    """Arrays by degree. The last place of a row is the sphere's value on input, and its flux on output."""

    rates: Floats  # of diffusive decay
    by_value: Floats  # forcing per unit of the value on the sphere
    by_change: Floats  # and per unit of its rate of change
    advection: Floats  # from the degrees below and above, side by side, to this one
    stored: Floats  # degree 0: the part of the cumulative flux that the field itself holds


@functools.lru_cache(maxsize=8)
def radial_basis(domain: Domain, max_degree: int, size: int) -> RadialBasis:
    values, slopes, x, weights = _polynomials(size)
    outer = 1 + 1.6 * (domain.reach - 1)
    stretch = (outer**MAP_POWER - 1) / 2
    r = (1 + stretch * (x + 1)) ** (1 / MAP_POWER)
    dr_dx = stretch / MAP_POWER * r ** (1 - MAP_POWER)
    slopes, volume = slopes / dr_dx[:, None], weights * dr_dx * r**2

    def integral(left: Floats, factor: Floats | float, right: Floats) -> Floats:
        return left.T @ ((volume * factor)[:, None] * right)

    thickness = outer - domain.reach
    sponge = 30 * domain.speed / thickness * (np.maximum(r - domain.reach, 0) / thickness) ** 3
    degree = np.arange(max_degree + 1.0)[:, None, None]
    mass = integral(values, 1, values)
    stiffness = integral(slopes, 1, slopes) + integral(values, sponge + domain.decay, values)
    stiffness = stiffness + degree * (degree + 1) * integral(values, r**-2, values)

    # The function that carries the sphere's value dies away within the boundary layer, so that the
    # explicit stages have no far field to cancel. Inverting the screened operator, and not the mass
    # matrix, keeps the slow modes accurate.
    screening = (1 + domain.speed / 2) ** 2
    screened = stiffness + screening * mass
    whiten = np.linalg.inv(np.linalg.cholesky(screened[:, :-1, :-1]))
    inverse_rates, vectors = np.linalg.eigh(whiten @ mass[:-1, :-1] @ whiten.mT)
    vectors = whiten.mT @ vectors / np.sqrt(inverse_rates)[:, None, :]
    rates = np.pad(1 / inverse_rates - screening, ((0, 0), (0, 1)))

    trial, test = np.zeros((2, max_degree + 1, size, size))
    for basis, operator, scale in ((trial, screened, inverse_rates), (test, stiffness, 1 / rates[:, :-1])):
        basis[:, :-1, :-1], basis[:, -1, -1] = vectors, 1
        basis[:, :-1, -1:] = -vectors @ (scale[:, :, None] * (vectors.mT @ operator[:, :-1, -1:]))

    overlap = test.mT @ mass @ trial
    by_change = -overlap[:, :, -1]
    by_change[:, -1] = 0
    by_value = -screening * by_change
    by_value[0, -1] = -test[0, :, -1] @ stiffness[0] @ test[0, :, -1]

    derivative, curvature = integral(values, 1, slopes), integral(values, 1 / r, values)
    advection = np.zeros((max_degree + 1, 2 * size, size))
    advection[1:, :size] = -(test[1:].mT @ (derivative - degree[:-1] * curvature) @ trial[:-1]).mT
    advection[:-1, size:] = -(test[:-1].mT @ (derivative + (degree[1:] + 1) * curvature) @ trial[1:]).mT
    return RadialBasis(rates, by_value, by_change, advection, overlap[0, -1].copy())


@functools.lru_cache(maxsize=32)
def _polynomials(size: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Values and slopes at Gauss nodes of polynomials that vanish at x = 1, and all but the last at x = -1."""
    x, weights = legendre.leggauss(size + size // 2 + 12)
    series = np.zeros((size + 1, size))
    series[:, :-1] = np.eye(size + 1, size - 1) - np.eye(size + 1, size - 1, -2)
    series[:2, -1] = 0.5, -0.5
    vandermonde = legendre.legvander(x, size)
    return vandermonde @ series, vandermonde[:, :-1] @ legendre.legder(series), x, weights
