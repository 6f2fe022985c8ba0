"""Laminar flow through a rectangle, over its mean (Boussinesq's series).

Lengths are in halves of the shorter side, and times in the square of that over D. A quarter of the cross-section is
0 < y < 1 and 0 < z < `aspect`, with the axis at the origin. With κ = π/2, 3π/2, ..., the speed is proportional to
Σ (sin κ/κ³)·cos(κy)·(1 - cosh(κz)/cosh(κ·aspect)).
"""

import functools
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats

_WAVENUMBERS = np.pi * (np.arange(400) + 0.5)  # κ. The series is then right to 1e-7.
_COSINES = 24  # per unit of length


class Cosines(NamedTuple):
    """A function as Σ amplitudes[m, n]·cos(across[m]·y)·cos(along[n]·z). These are the modes of diffusion."""

    across: Floats
    along: Floats
    amplitudes: Floats

    @property
    def rates(self) -> Floats:
        """At which diffusion erases each term. The constant term gets infinity, so that it is safe to divide by."""
        rates = self.across[:, None] ** 2 + self.along**2
        rates[0, 0] = np.inf
        return rates

    @property
    def mean_squares(self) -> Floats:
        """Of each term, over the cross-section."""
        return self.amplitudes**2 / np.outer(1 + (self.across > 0), 1 + (self.along > 0))


def speeds(aspect: float, y: Floats, z: Floats) -> Floats:
    """The speed over the mean speed, on the grid [y, z]."""
    kappa = _WAVENUMBERS[:, None]
    # This is cosh(κz)/cosh(κ·aspect), in a form that cannot overflow.
    by_side_wall = (np.exp(kappa * (z - aspect)) + np.exp(-kappa * (z + aspect))) / (1 + np.exp(-2 * kappa * aspect))
    terms = np.cos(np.outer(y, _WAVENUMBERS)) * _coefficients(aspect)
    return terms @ (1 - by_side_wall)


def _coefficients(aspect: float) -> Floats:
    """sin κ/κ³, scaled so that the mean speed is 1."""
    kappa = _WAVENUMBERS
    mean = np.sum((1 - np.tanh(kappa * aspect) / (kappa * aspect)) / kappa**4)
    return np.sin(kappa) / kappa**3 / mean


@functools.lru_cache(maxsize=16)
def excess_speed(aspect: float) -> Cosines:
    """The speed over the mean speed, less 1. Each term of the series has its cosine integrals in closed form."""
    kappa = _WAVENUMBERS[:, None]
    across: Floats = np.arange(_COSINES, dtype=np.float64) * np.pi
    along: Floats = np.arange(round(_COSINES * aspect), dtype=np.float64) * (np.pi / aspect)
    y_means = np.sin(kappa) * np.cos(across) * kappa / (kappa**2 - across**2)
    z_means = (along == 0) - np.cos(along * aspect) * kappa * np.tanh(kappa * aspect) / (aspect * (kappa**2 + along**2))
    means = y_means.T * _coefficients(aspect) @ z_means
    amplitudes = means * np.outer(1 + (across > 0), 1 + (along > 0))
    amplitudes[0, 0] = 0
    return Cosines(across, along, amplitudes)


def taylor_coefficient(aspect: float) -> float:
    """What shear adds to the diffusion coefficient in the long run, at a mean speed of 1 (Aris)."""
    excess = excess_speed(aspect)
    return float(np.sum(excess.mean_squares / excess.rates))


def shear_variance(aspect: float, times: Floats) -> Floats:
    """The variance along x that a steady flow of mean speed 1 adds to an even release by positive `times` (Aris).

    Each cosine with the rate λ adds its mean square times 2(λt - 1 + exp(-λt))/λ². The sum is interpolated, to 0.1%.
    """
    ages, shares = _variance_over_time(aspect)
    log_share = np.interp(np.log(times), np.log(ages), np.log(shares))
    return np.exp(log_share) * times * np.minimum(times / ages[0], 1)


@functools.lru_cache(maxsize=16)
def _variance_over_time(aspect: float) -> tuple[Floats, Floats]:
    """From times at which the ratio is still proportional to time, to those at which it is constant."""
    excess = excess_speed(aspect)
    mean_squares = excess.mean_squares
    counts = mean_squares > 1e-8 * mean_squares.max()
    rates = excess.rates[counts]
    ages = np.geomspace(1e-5, 1e3 * aspect**2, 150)
    mixing = np.outer(ages, rates)
    return ages, (1 + np.expm1(-mixing) / mixing) @ (2 * mean_squares[counts] / rates)
