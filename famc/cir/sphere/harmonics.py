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

    def about(self, points: Floats, by_degree: Floats) -> Floats:
        """Each harmonic in the direction of each point, times that point's factor for its degree."""
        return _about(self.starts, len(self), points, by_degree)


@functools.lru_cache(maxsize=32)
def harmonics(max_degree: int, max_order: int, mirrored: bool) -> Harmonics:
    """The harmonics up to a degree and order; if `mirrored`, only those that are even in y."""
    orders = sorted(range(0 if mirrored else -max_order, max_order + 1), key=lambda order: (abs(order), -order))
    modes = [(degree, order) for order in orders for degree in range(abs(order), max_degree + 1)]
    index = {mode: i for i, mode in enumerate(modes)}
    terms: dict[tuple[int, int, int], Floats] = {}
    for (degree, order), lower in index.items():
        for target, axis, value in _raised(degree, order):
            if (upper := index.get((degree + 1, target))) is not None:
                strength = value / math.sqrt((2 * degree + 1) * (2 * degree + 3))
                for to, source, factor in ((upper, lower, degree + 2), (lower, upper, -degree)):
                    lanes = terms.setdefault((to - to % LANES, source - to % LANES, axis), np.zeros((2, LANES)))
                    lanes[:, to % LANES] = strength, strength * factor
    degrees = np.array([degree for degree, _ in modes] + [0] * (-len(modes) % LANES))
    starts = np.array([[index.get((m, order), -1) for order in (m, -m)] for m in range(max_order + 1)])
    starts[0, 1] = -1
    outward, sideways = np.stack([terms[key] for key in sorted(terms)], axis=1)
    rows = np.array([(column, source, 0, axis, 3 + axis) for column, source, axis in sorted(terms)])
    return Harmonics(degrees, starts, rows, outward, sideways)


def _raised(degree: int, order: int) -> list[tuple[int, int, float]]:
    """(order, axis, unnormalised strength) of the parts of n_axis·Y that have the next degree."""
    m, sign = abs(order), -1 if order < 0 else 1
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
    return modes.about(centre, _cloud_by_degree(int(modes.degree.max()), lengths(centre), times, decay))


@kernel(fast=True, allocates=True)
def _about(starts: Ints, columns: int, points: Floats, by_degree: Floats) -> Floats:
    top = by_degree.shape[1] - 1
    growth, shrink = np.ones((len(starts), top + 1)), np.ones((len(starts), top + 1))
    for m in range(len(starts)):
        growth[m, m] = math.sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1)) if m else 1 / math.sqrt(4 * math.pi)
        for degree in range(m + 1, top + 1):
            growth[m, degree] = math.sqrt((4 * degree**2 - 1) / (degree**2 - m**2))
            shrink[m, degree] = 1 / growth[m, degree]

    values = np.zeros((len(points), columns))
    for i in range(len(points)):
        offset = max(math.sqrt(points[i, 0] ** 2 + points[i, 1] ** 2 + points[i, 2] ** 2), 1e-100)
        sectoral, cosine = 1 + 0j, points[i, 2] / offset
        for m in range(len(starts)):
            sectoral *= growth[m, m] * (complex(points[i, 0] / offset, points[i, 1] / offset) if m else 1 + 0j)
            legendre, before = 1.0, 0.0
            for degree in range(m, top + 1):
                if degree > m:
                    before, legendre = (
                        legendre,
                        growth[m, degree] * (cosine * legendre - shrink[m, degree - 1] * before),
                    )
                values[i, starts[m, 0] + degree - m] = by_degree[i, degree] * legendre * sectoral.real
                if starts[m, 1] >= 0:
                    values[i, starts[m, 1] + degree - m] = by_degree[i, degree] * legendre * sectoral.imag
    return values


@kernel(fast=True, allocates=True)
def _cloud_by_degree(top: int, offsets: Floats, times: Floats, decay: float) -> Floats:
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
