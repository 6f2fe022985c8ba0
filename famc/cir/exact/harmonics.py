"""Real spherical harmonics: which are kept, how drift couples them, and the free cloud's expansion in them."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel


@dataclass(frozen=True)
class Harmonics:
    """Harmonics Y_lm, sorted by degree l. An order m < 0 means sin(|m|φ).

    Each row (upper, lower, axis) of `pairs` has the `strength` <Y_upper, n_axis Y_lower>, where n is the
    unit normal and the upper degree is the lower plus one.
    """

    degree: Ints
    order: Ints
    first: Ints  # the index at which each degree starts, and then the count
    pairs: Ints
    strength: Floats

    def __len__(self) -> int:
        return len(self.degree)


@functools.lru_cache(maxsize=32)
def harmonics(max_degree: int, max_order: int, mirrored: bool) -> Harmonics:
    """The harmonics up to a degree and order; if `mirrored`, only those that are even in y."""
    modes = [
        (degree, order)
        for degree in range(max_degree + 1)
        for order in range(0 if mirrored else -min(degree, max_order), min(degree, max_order) + 1)
    ]
    index = {mode: i for i, mode in enumerate(modes)}
    pairs, strength = [], []
    for (degree, order), lower in index.items():
        for target, axis, value in _raised(degree, order):
            if (degree + 1, target) in index:
                pairs.append((index[degree + 1, target], lower, axis))
                strength.append(value / math.sqrt((2 * degree + 1) * (2 * degree + 3)))
    degrees, orders = np.array(modes).T.copy()
    first = np.searchsorted(degrees, np.arange(max_degree + 2))
    return Harmonics(degrees, orders, first, np.array(pairs), np.array(strength))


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
    return _cloud_on_sphere(modes.order, modes.first, centre, times, decay)


@kernel(fast=True)
def _cloud_on_sphere(order: Ints, first: Ints, centre: Floats, times: Floats, decay: float) -> Floats:
    top = len(first) - 2
    top_order = order.max()
    growth = np.ones((top_order + 1, top + 1))
    for m in range(top_order + 1):
        growth[m, m] = math.sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1)) if m else 1 / math.sqrt(4 * math.pi)
        for degree in range(m + 1, top + 1):
            growth[m, degree] = math.sqrt((4 * degree**2 - 1) / (degree**2 - m**2))
    shrink = 1 / growth

    values = np.zeros((len(times), len(order)))
    bessel = np.empty(top + 1)
    for i, time in enumerate(times):
        offset = max(math.sqrt(centre[i, 0] ** 2 + centre[i, 1] ** 2 + centre[i, 2] ** 2), 1e-100)
        height = math.exp(-((offset - 1) ** 2) / (4 * time) - decay * time) / (time * math.sqrt(4 * math.pi * time))
        if height < 1e-100:  # Subnormal numbers would slow the march.
            continue
        _scaled_bessel(offset / (2 * time), bessel)
        sectoral = complex(height)
        for m in range(top_order + 1):
            sectoral *= growth[m, m] * (complex(centre[i, 0], centre[i, 1]) / offset if m else 1 + 0j)
            legendre, before = 1.0, 0.0
            for degree in range(m, top + 1):
                if degree > m:
                    stepped = growth[m, degree] * (centre[i, 2] / offset * legendre - shrink[m, degree - 1] * before)
                    before, legendre = legendre, stepped
                zonal = first[degree] - order[first[degree]]
                values[i, zonal + m] = bessel[degree] * legendre * sectoral.real
                if m and zonal > first[degree]:
                    values[i, zonal - m] = bessel[degree] * legendre * sectoral.imag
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
