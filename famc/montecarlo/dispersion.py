"""How far shear carries a particle ahead of a tube's mean flow: the cumulants of ∫v̄(1 - 2ρ²)dt, by Aris's moments.

Lengths are in tube radii and times in R²/D. The modes across the tube are polynomials in ρ².
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from scipy.linalg import expm

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel

SLOWEST_RATE = 14.682  # of mixing across the tube: the square of J₁'s first zero
_MODES = 10
_MOMENTS = 5
_NORMS = np.sqrt(2 * np.arange(_MODES) + 1)  # They make Legendre's polynomials orthonormal in the mean.
# The second to fourth cumulants, over the cross-section, of `head_start`.
_HEAD_START_CUMULANTS = np.array([1 / 720, 1 / 30240, -1 / 604800])


class Profile(NamedTuple):
    """A release, in which (ρ/`radius`)² has the distribution Beta(`a`, `b`)."""

    radius: float
    a: float = 1.0
    b: float = 1.0


class Shear(NamedTuple):
    """At each edge: the mean flow of the last and of the next mixing time, and the first four cumulants so far."""

    before: Floats
    after: Floats
    cumulants: Floats


@kernel(inline=True)
def head_start(square: float) -> float:
    """How far a unit flow carries a particle at ρ² = `square` ahead of the mean, until mixing has erased its place."""
    return 1 / 12 + square * (square / 8 - 1 / 4)


@kernel(allocates=True)
def recent_mean(durations: Floats, flows: Floats) -> Floats:
    """At each edge, the flow's mean over the past, weighted as mixing remembers it."""
    means = np.zeros(len(flows) + 1)
    for piece in range(len(flows)):
        means[piece + 1] = means[piece] - (flows[piece] - means[piece]) * np.expm1(-SLOWEST_RATE * durations[piece])
    return means


def shear_of(durations: Floats, flows: Floats, release: Profile) -> Shear:
    """The shear of a mean flow that has the speeds `flows` for the `durations`.

    With cₙ the n-th moment of the advance over n!, as a function of ρ², Aris's equations are
    dcₙ/dt = mixing·cₙ + flow·profile·cₙ₋₁. Each piece solves them exactly, by a matrix exponential.
    """
    mixing, profile = _mode_matrices()
    system = np.kron(np.eye(_MOMENTS), mixing) + np.kron(np.eye(_MOMENTS, k=-1), profile)
    # Each moment drives only the next, so one exponential at unit flow serves every piece of its duration.
    mantissa, exponent = np.frexp(durations)
    rounded, kind = np.unique(np.ldexp(np.round(mantissa * 2**14), exponent - 14), return_inverse=True)
    propagators = np.array([expm(system * duration)[:, :_MODES].copy() for duration in rounded])
    same_travel = flows * durations / rounded[kind]
    moments = _moments(propagators, kind, same_travel, _release_modes(release))

    before = recent_mean(durations, flows)
    after = recent_mean(durations[::-1].copy(), flows[::-1].copy())[::-1]
    return Shear(before, after, _cumulants(moments))


def _mode_matrices() -> tuple[Floats, Floats]:
    """Diffusion across the tube, and the product with 1 - 2ρ², in the orthonormal Legendre polynomials of 2ρ² - 1."""
    nodes, weights = legendre.leggauss(_MODES + 1)
    values = legendre.legvander(nodes, _MODES - 1) * _NORMS
    slopes = legendre.legval(nodes, legendre.legder(np.diag(_NORMS))).T
    mixing = -slopes.T @ (slopes * (4 * (1 + nodes) * weights)[:, None])
    profile = -values.T @ (values * (nodes * weights / 2)[:, None])
    return mixing, profile


def _release_modes(release: Profile) -> Floats:
    """The mean of each mode over the release, from the Beta distribution's means of the powers of ρ²."""
    n = np.arange(_MODES - 1)
    powers = np.append(1, np.cumprod(release.radius**2 * (release.a + n) / (release.a + release.b + n)))
    modes = (Legendre.basis(degree, [0, 1]).convert(kind=Polynomial).coef for degree in range(_MODES))
    return _NORMS * [mode @ powers[: len(mode)] for mode in modes]


def _cumulants(moments: Floats) -> Floats:
    """The first four cumulants, from rows of the first four moments."""
    first, second, third, fourth = moments.T
    variance = second - first**2
    skew = third - 3 * first * variance - first**3
    excess = fourth - 4 * first * skew - 3 * variance**2 - 6 * first**2 * variance - first**4
    return np.column_stack([first, variance, skew, excess])


@kernel(allocates=True)
def _moments(propagators: Floats, kind: Ints, flows: Floats, release: Floats) -> Floats:
    """The first four moments of the advance at each edge.

    A piece's propagator has a block for each `lag`. It takes a moment to the one `lag` higher, times flow^lag.
    """
    moments = np.zeros((len(flows) + 1, _MOMENTS - 1))
    state = np.zeros((_MOMENTS, _MODES))  # the coefficients of the generating function
    for mode in range(_MODES):
        state[0, mode] = release[mode]
    for piece in range(len(flows)):
        old = state
        state = np.zeros((_MOMENTS, _MODES))
        factorial = 1.0
        for order in range(_MOMENTS):
            power = 1.0
            for lag in range(order + 1):
                for row in range(_MODES):
                    total = 0.0
                    for mode in range(_MODES):
                        total += propagators[kind[piece], lag * _MODES + row, mode] * old[order - lag, mode]
                    state[order, row] += power * total
                power *= flows[piece]
            if order:
                factorial *= order
                moments[piece + 1, order - 1] = factorial * state[order, 0] / state[0, 0]
    return moments


def independent_part(shear: Shear, first: Ints, last: Ints) -> tuple[Floats, Floats]:
    """Split the advance between two edges into head starts at its ends, and a rest that is independent of all else.

    Return the weight of the head start at the first edge, and the rest's cumulants. They make the total's exact.
    """
    leaving = np.where(first > 0, shear.after[first], 0)  # The cumulants already hold the release's.
    entering = shear.before[first][:, None]
    arriving = shear.before[last][:, None]
    orders = np.arange(2, 5)
    cumulants = shear.cumulants[last] - shear.cumulants[first]
    cumulants[:, 1:] -= _HEAD_START_CUMULANTS * (
        (entering + leaving[:, None]) ** orders - entering**orders + arriving**orders
    )
    return leaving, cumulants


def cubic_of_normal(skewness: Floats, kurtosis: Floats) -> Floats:
    """Fleishman's b, c and d, which give bz + c(z² - 1) + dz³ unit variance, and a slight skewness and excess."""
    c = d = np.zeros_like(skewness)
    for _ in range(12):
        b = np.sqrt(1 - 2 * c**2 - 6 * d**2) - 3 * d
        c = skewness / (2 * (b**2 + 24 * b * d + 105 * d**2 + 2))
        d = (kurtosis / 24 - c**2 * (1 + b**2)) / (b + 28 * c**2 * b + d * (12 + 48 * b * d + 141 * c**2 + 225 * d**2))
    return np.column_stack([np.sqrt(1 - 2 * c**2 - 6 * d**2) - 3 * d, c, d])
