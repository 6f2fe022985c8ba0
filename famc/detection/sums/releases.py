"""ln of the generating function of a whole release, at a known level or at an unknown one.

The kernels work as those of `release_sizes` do. An unknown release is a mixture over its levels. Most are faint, and
for them the power series of its cumulants is as exact as that mixture, at a cost that the levels do not raise.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.detection.sums import release_sizes
from famc.detection.sums.elementary import expm1, largest_square, log1p, polynomial, real_exp
from famc.detection.sums.release_sizes import SizeLaws, log_release, size_laws

SPARE = 3 + release_sizes.SPARE  # arrays [part, point], in which `add_unknown` works
_TERMS = 28  # of the cumulants' series, each about a quarter of the last at most
_ON_CIRCLE = 64  # points from which they are found


class Releases(NamedTuple):
    """Each release is from one of the `transmitters`, and stands for so many like `copies`.

    `series` [transmitter, power] is that of an unknown release, in powers of z over the transmitter's `radii`.
    """

    transmitters: Ints
    copies: Floats
    priors: Floats
    laws: SizeLaws
    radii: Floats
    series: Floats


def releases_of(sizes: Floats, copies: Floats, priors: Floats, spread: float) -> Releases:
    """For the mean `sizes` [release, level], with a relative standard deviation of `spread`."""
    numbers: dict[tuple[float, ...], int] = {}
    transmitters = [numbers.setdefault(tuple(row), len(numbers)) for row in sizes.tolist()]
    return Releases(np.array(transmitters), copies, priors, *_laws(tuple(numbers), tuple(priors.tolist()), spread))


@functools.lru_cache(maxsize=8)
def _laws(
    sizes: tuple[tuple[float, ...], ...], priors: tuple[float, ...], spread: float
) -> tuple[SizeLaws, Floats, Floats]:
    """With each transmitter's radius and series, by Cauchy's formula on a circle of that radius."""
    laws = size_laws(np.array(sizes, float), spread)
    # Half way to the nearest that a zero of the mixture, or the pole of a gamma variate, can be.
    radii = 0.5 / (1 / math.pi + spread**2) / np.maximum(laws.sizes.max(axis=1), 1)
    angles = 2 * np.pi / _ON_CIRCLE * np.arange(_ON_CIRCLE)
    circle = np.array([np.cos(angles), np.sin(angles)])
    logs = np.empty((len(radii), *circle.shape))
    by_level, spare = np.empty((len(priors), *circle.shape)), np.empty((1 + release_sizes.SPARE, *circle.shape))
    for transmitter, radius in enumerate(radii):
        _log_mixture(laws, transmitter, np.array(priors), radius * circle, by_level, spare, logs[transmitter])
    series = np.fft.fft(logs[:, 0] + 1j * logs[:, 1]).real[:, :_TERMS] / _ON_CIRCLE
    series[:, 0] = 0
    return laws, radii, series


@kernel()
def log_ion(excess: Floats, ion: Floats) -> None:
    """Fill `ion` with the logarithm of one ion's function, which is 1 + `excess`."""
    x, y, real, imaginary = excess[0], excess[1], ion[0], ion[1]
    for point in range(len(x)):
        real[point], imaginary[point] = log1p(x[point], y[point])


@kernel()
def log_levels(laws: SizeLaws, transmitter: int, ion: Floats, spare: Floats, by_level: Floats) -> None:
    """Fill `by_level` [level, part, point]."""
    for level in range(len(by_level)):
        log_release(laws, transmitter, level, ion, spare, by_level[level])


@kernel()
def add_unknown(releases: Releases, release: int, ion: Floats, by_level: Floats, spare: Floats, total: Floats) -> None:
    """Add all copies of an unknown release to the `total` [part, point]. `by_level` is spare too."""
    transmitter, copies = releases.transmitters[release], releases.copies[release]
    by_series, by_mixture, scaled = spare[0], spare[1], spare[2]
    x, y = ion[0], ion[1]
    scale = 1 / releases.radii[transmitter]
    limit = (0.5 / scale) ** 2  # of a faint point's square
    largest, strong_points = largest_square(ion, limit)
    if strong_points:
        _log_mixture(releases.laws, transmitter, releases.priors, ion, by_level, spare[2:], by_mixture)
    if strong_points and (copies == 1 or strong_points == len(x)):
        limit = -1.0  # Only copies need the digits that the series keeps.
    else:
        for part in range(2):
            for point in range(len(x)):
                scaled[part, point] = scale * ion[part, point]
        # The terms that are left out are lost in the rounding of the first.
        terms = 2 + int(-68 / math.log(largest * scale**2 / 4 + 1e-300))
        polynomial(releases.series[transmitter], terms, scaled, by_series)
    for part in range(2):
        own_total, faint, strong = total[part], by_series[part], by_mixture[part]
        for point in range(len(x)):
            if_faint, if_strong = faint[point], strong[point]
            own_total[point] += copies * (if_strong if x[point] ** 2 + y[point] ** 2 > limit else if_faint)


@kernel()
def _log_mixture(
    laws: SizeLaws, transmitter: int, priors: Floats, ion: Floats, by_level: Floats, spare: Floats, logs: Floats
) -> None:
    """Fill `logs` with ln of the mean of the levels' functions."""
    log_levels(laws, transmitter, ion, spare[1:], by_level)
    shifts, real, imaginary = spare[0, 0], logs[0], logs[1]
    for point in range(len(shifts)):
        top = max(by_level[0, 0, point], by_level[-1, 0, point])
        shifts[point] = top if abs(top) > 1 else 0.0  # Without a shift, a faint release keeps its digits.
        real[point] = imaginary[point] = 0.0
    for level in range(len(priors)):
        own_real, own_imaginary, prior = by_level[level, 0], by_level[level, 1], priors[level]
        if laws.sizes[transmitter, level] == 0:
            for point in range(len(shifts)):
                real[point] += prior * (real_exp(-shifts[point]) - 1)
            continue
        for point in range(len(shifts)):
            x, y = expm1(own_real[point] - shifts[point], own_imaginary[point])
            real[point] += prior * x
            imaginary[point] += prior * y
    for point in range(len(shifts)):
        x, imaginary[point] = log1p(real[point], imaginary[point])
        real[point] = shifts[point] + x
