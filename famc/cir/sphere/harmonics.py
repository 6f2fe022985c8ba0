"""Real spherical harmonics: which are kept, how drift couples them, and the free cloud's expansion in them."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints, lengths
from famc.core.jit import kernel
from famc.core.simd import LANES


@dataclass(frozen=True)
class Harmonics:
    """Harmonics Y_lm, sorted by order m and then by degree l, and padded to whole vectors with unused columns.

    The orders run 0, 1, -1, 2, ..., and m < 0 means sin(|m|φ). With n the unit normal, the couplings are
    <Y, n_axis Y'> (`outward`) and <∇_axis Y, Y'> (`sideways`), in the terms that `Advection` describes.
    """

    degree: Ints
    starts: Ints  # the columns at which each |m| starts, for its cosines and its sines; -1 if it has none
    terms: Ints
    outward: Floats
    sideways: Floats

    def __len__(self) -> int:
        return len(self.degree)

    @functools.cached_property
    def top_degree(self) -> int:
        return int(self.degree.max())

    @functools.cached_property
    def eigenvalues(self) -> Floats:
        """l(l + 1), as one row."""
        return (self.degree * (self.degree + 1.0))[None]

    def about(self, points: Floats, by_degree: Floats) -> Floats:
        """Each harmonic in the direction of each point, times that point's factor for its degree."""
        return _about(self.starts, len(self), points, by_degree)


@functools.lru_cache(maxsize=32)
def harmonics(max_degree: int, max_order: int, mirrored: bool) -> Harmonics:
    """The harmonics up to a degree and order; if `mirrored`, only those that are even in y."""
    orders = sorted(range(0 if mirrored else -max_order, max_order + 1), key=lambda order: (abs(order), -order))
    modes = [(degree, order) for order in orders for degree in range(abs(order), max_degree + 1)]
    column_of = {mode: column for column, mode in enumerate(modes)}
    degrees = np.array([degree for degree, _ in modes] + [0] * (-len(modes) % LANES))
    starts = np.array([[column_of.get((m, order), -1) for order in (m, -m)] for m in range(max_order + 1)])
    starts[0, 1] = -1  # Order 0 has no sines.

    couplings = _couplings(column_of)
    outward, sideways = np.stack([couplings[key] for key in sorted(couplings)], axis=1)
    terms = np.array([(column, source, 0, axis, 3 + axis) for column, source, axis in sorted(couplings)])
    return Harmonics(degrees, starts, terms, outward, sideways)


def _couplings(column_of: dict[tuple[int, int], int]) -> dict[tuple[int, int, int], Floats]:
    """The outward and the sideways strength by lane, for each (first column fed, first column of the source, axis).

    A uniform drift couples the degree l only with l + 1. Sideways, it is l + 2 times as strong upwards, and -l times
    as strong downwards.
    """
    couplings: dict[tuple[int, int, int], Floats] = {}
    for (degree, order), lower in column_of.items():
        for upper_order, axis, unnormalised in _raised(degree, order):
            upper = column_of.get((degree + 1, upper_order))
            if upper is None:
                continue
            strength = unnormalised / math.sqrt((2 * degree + 1) * (2 * degree + 3))
            for fed, source, factor in ((upper, lower, degree + 2), (lower, upper, -degree)):
                lane = fed % LANES
                by_lane = couplings.setdefault((fed - lane, source - lane, axis), np.zeros((2, LANES)))
                by_lane[:, lane] = strength, strength * factor
    return couplings


def _raised(degree: int, order: int) -> list[tuple[int, int, float]]:
    """(order, axis, unnormalised strength) of the parts of n_axis·Y that have the next degree."""
    m = abs(order)
    sign = -1 if order < 0 else 1
    up = math.sqrt((degree + m + 1) * (degree + m + 2) * (2 if m == 0 else 1)) / 2
    down = -math.sqrt((degree - m + 1) * (degree - m + 2) * (2 if m == 1 else 1)) / 2
    parts = [(order, 2, math.sqrt((degree + 1) ** 2 - m**2)), (sign * (m + 1), 0, up), (-sign * (m + 1), 1, sign * up)]
    if m > 1 or order == 1:
        parts.append((sign * (m - 1), 0, down))
    if m > 1 or order == -1:
        parts.append((-sign * (m - 1), 1, -sign * down))
    return parts


def cloud_on_sphere(modes: Harmonics, centre: Floats, times: Floats, decay: float) -> Floats:
    """The free Gaussian's coefficients on the sphere, one row per time."""
    return modes.about(centre, _cloud_by_degree(modes.top_degree, lengths(centre), times, decay))


@kernel(fast=True, allocates=True)
def _about(starts: Ints, columns: int, points: Floats, by_degree: Floats) -> Floats:
    """`Harmonics.about`, by the recurrence of the normalised Legendre functions in the degree l:

    P_l = g_l·(cos θ·P_{l-1} - P_{l-2}/g_{l-1}), with the growth g_l = √((4l² - 1)/(l² - m²)).
    `sectoral` is the harmonic with l = m, a multiple of (x + iy)^m.
    """
    top = by_degree.shape[1] - 1
    growth = np.ones((len(starts), top + 1))
    shrink = np.ones((len(starts), top + 1))
    for m in range(len(starts)):
        growth[m, m] = math.sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1)) if m else 1 / math.sqrt(4 * math.pi)
        for degree in range(m + 1, top + 1):
            growth[m, degree] = math.sqrt((4 * degree**2 - 1) / (degree**2 - m**2))
            shrink[m, degree] = 1 / growth[m, degree]

    values = np.zeros((len(points), columns))
    for i in range(len(points)):
        offset = max(math.sqrt(points[i, 0] ** 2 + points[i, 1] ** 2 + points[i, 2] ** 2), 1e-100)
        sectoral = 1 + 0j
        cosine = points[i, 2] / offset
        for m in range(len(starts)):
            sectoral *= growth[m, m] * (complex(points[i, 0] / offset, points[i, 1] / offset) if m else 1 + 0j)
            legendre = 1.0
            before = 0.0
            for degree in range(m, top + 1):
                if degree > m:
                    following = growth[m, degree] * (cosine * legendre - shrink[m, degree - 1] * before)
                    before = legendre
                    legendre = following
                values[i, starts[m, 0] + degree - m] = by_degree[i, degree] * legendre * sectoral.real
                if starts[m, 1] >= 0:
                    values[i, starts[m, 1] + degree - m] = by_degree[i, degree] * legendre * sectoral.imag
    return values


@kernel(fast=True, allocates=True)
def _cloud_by_degree(top: int, offsets: Floats, times: Floats, decay: float) -> Floats:
    """[time, degree]: the factors for `Harmonics.about` of a Gaussian that is `offsets` d from the centre.

    They are 4π(4πt)^(-3/2)·exp(-(d - 1)²/4t - decay·t)·e⁻ˣi_l(x) with x = d/2t, from the expansion of exp(x·cos θ).
    """
    values = np.zeros((len(times), top + 1))
    for i, time in enumerate(times):
        offset = max(offsets[i], 1e-100)
        height = math.exp(-((offset - 1) ** 2) / (4 * time) - decay * time) / (time * math.sqrt(4 * math.pi * time))
        if height > 1e-100:  # Subnormal numbers would slow the march.
            _scaled_bessel(offset / (2 * time), values[i])
            for degree in range(top + 1):
                values[i, degree] *= height
    return values


@kernel(fast=True, inline=True)
def _scaled_bessel(x: float, out: Floats) -> None:
    """e^-x i_l(x) for l = 0, 1, ..., by recurrence in whichever direction is stable."""
    top = len(out) - 1
    out[0] = -math.expm1(-2 * x) / (2 * x)
    if x > 20 + top**2 / 4:
        out[1] = out[0] * (1 - 1 / x)
        for degree in range(1, top):
            out[degree + 1] = out[degree - 1] - (2 * degree + 1) / x * out[degree]
        return
    ratio = 0.0
    for degree in range(int(math.sqrt(top**2 + 36 * x)) + 4, 0, -1):
        ratio = x / (2 * degree + 1 + x * ratio)
        if degree <= top:
            out[degree] = ratio
    for degree in range(1, top + 1):
        out[degree] *= out[degree - 1] if out[degree - 1] > 1e-100 else 0.0
