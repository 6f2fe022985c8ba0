"""The generating function of a release whose size varies: a gamma variate, rounded to whole ions.

The kernels take the logarithm z of one ion's function at many points, as `ion` [part, point], where the two parts are
the real and the imaginary one. They give ln E[exp(n·z)] over the number of ions n.
"""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bernoulli, gammainc, gammaincc

from famc.core.arrays import Floats
from famc.core.jit import kernel
from famc.detection.sums.elementary import exp, expm1, largest_square, log, log1p, polynomial

ENDLESS = 1e200  # stands for an infinite logarithm, and can still be multiplied by 0
SPARE = 3  # arrays like `ion`, in which `log_release` works
_LISTED = 256  # numbers of ions, in a table of their chances
_NARROW = 3.0  # ions of standard deviation, up to which rounding is too coarse for a formula
_FOLD_WEIGHTS = (-1.0, 1.0, -1.0, 15 / 16, -11 / 16, 5 / 16, -1 / 16)  # Euler's, which hasten an alternating sum
_NEAR = 1.5  # the size of z up to which the rounding is found from power series
_FOLD_TERMS = 32
# Of ln(sinh(z/2)/(z/2)), in powers of z².
_LOG_SINH = np.array([0, *(bernoulli(22)[power] / (power * math.factorial(power)) for power in range(2, 23, 2))])


class SizeLaw(NamedTuple):
    """For a mean `size` and a relative `variance`. It lists the `chances` of the sizes from the `first` up.

    A narrow law is listed whole. A wide one is listed from 0, for the tilts under which only small releases count.
    `folds` is the power series of what rounding adds to a wide one's function.
    """

    size: float
    variance: float
    first: float
    chances: Floats
    log_chances: Floats
    folds: Floats


class SizeLaws(NamedTuple):
    """The same for each [transmitter, level], where each list has one of the `lengths`."""

    sizes: Floats
    variance: float
    are_narrow: NDArray[np.bool_]
    firsts: Floats
    lengths: Floats
    chances: Floats
    log_chances: Floats
    folds: Floats


def size_laws(sizes: Floats, spread: float) -> SizeLaws:
    """For the mean `sizes` [transmitter, level], with a relative standard deviation of `spread`."""
    firsts, lengths = np.zeros((2, *sizes.shape))
    chances = np.ones((*sizes.shape, _LISTED if spread else 1))
    folds = np.zeros((*sizes.shape, _FOLD_TERMS))
    are_narrow = sizes * spread <= _NARROW
    for place, size in np.ndenumerate(sizes):
        firsts[place], listed = _listed(float(size), spread, bool(are_narrow[place]))
        lengths[place] = len(listed)
        chances[place][: len(listed)] = listed
        if not are_narrow[place]:
            _fold_series(spread**-2, spread**2 * size, folds[place])
    return SizeLaws(sizes, spread**2, are_narrow, firsts, lengths, chances, np.log(chances + 1e-300), folds)


@functools.lru_cache(maxsize=256)
def _listed(size: float, spread: float, is_narrow: bool) -> tuple[float, Floats]:
    """The first number of ions that is listed, and the chances from there up."""
    if size * spread < 0.012:  # Any other number has a chance under 1e-300.
        return size, np.ones(1)
    first = max(size - _LISTED // 2, 0) if is_narrow else 0.0
    shape = spread**-2
    edges = np.maximum(first - 0.5 + np.arange(_LISTED + 1), 0) * shape / size
    # Each side is a difference of small numbers, which keeps the digits of a far tail.
    chances = np.where(edges[1:] < shape, np.diff(gammainc(shape, edges)), -np.diff(gammaincc(shape, edges)))
    possible = np.flatnonzero(chances > 1e-250)
    return (first + possible[0], chances[possible[0] : possible[-1] + 1]) if possible.size else (first, chances[:0])


@kernel()
def log_release(laws: SizeLaws, transmitter: int, level: int, ion: Floats, spare: Floats, logs: Floats) -> None:
    """Fill `logs` [part, point]."""
    size = laws.sizes[transmitter, level]
    first = laws.firsts[transmitter, level]
    length = int(laws.lengths[transmitter, level])
    if length == 1 and first == size:
        for part in range(2):
            of_ion, of_release = ion[part], logs[part]
            for point in range(len(of_ion)):
                of_release[point] = size * of_ion[point]
        return
    chances = laws.chances[transmitter, level, :length]
    log_chances = laws.log_chances[transmitter, level, :length]
    law = SizeLaw(size, laws.variance, first, chances, log_chances, laws.folds[transmitter, level])
    if laws.are_narrow[transmitter, level]:
        _log_narrow(law, ion, spare[0], logs)
    else:
        _log_wide(law, ion, spare, logs)


@kernel()
def _log_narrow(law: SizeLaw, ion: Floats, factor: Floats, logs: Floats) -> None:
    """By Horner's rule, in whichever direction cannot overflow."""
    x, y, real, imaginary, factor_x, factor_y = ion[0], ion[1], logs[0], logs[1], factor[0], factor[1]
    least = most = x[0]
    for tilt in x:
        least, most = min(least, tilt), max(most, tilt)
    low = _last_that_counts(law.log_chances, least, -1)
    high = _last_that_counts(law.log_chances, most, 1)
    for point in range(len(x)):
        factor_x[point], factor_y[point] = exp(-abs(x[point]), -y[point] if x[point] > 0 else y[point])
    for point in range(len(x)):
        real[point] = imaginary[point] = 0.0
    for step in range(high - low + 1):
        rising, falling = law.chances[low + step], law.chances[high - step]
        for point in range(len(x)):
            u, v = real[point], imaginary[point]
            real[point] = u * factor_x[point] - v * factor_y[point] + (rising if x[point] > 0 else falling)
            imaginary[point] = u * factor_y[point] + v * factor_x[point]
    for point in range(len(x)):
        u, v = log(real[point] + 1e-300, imaginary[point])
        ions = law.first + (high if x[point] > 0 else low)
        real[point], imaginary[point] = u + ions * x[point], v + ions * y[point]


@kernel()
def _last_that_counts(log_chances: Floats, tilt: float, direction: int) -> int:
    """The last place in a `direction` at which the tilted chances are not lost in the rounding of their sum."""
    top, last = -np.inf, 0
    for step in range(len(log_chances)):
        place = step if direction > 0 else len(log_chances) - 1 - step
        tilted = log_chances[place] + tilt * place
        top = max(top, tilted)
        if tilted > top - 37:
            last = place
    return last


@kernel()
def _log_wide(law: SizeLaw, ion: Floats, spare: Floats, logs: Floats) -> None:
    """By Poisson's summation formula: the sum over whole k of (-1)^k·2·sinh(z/2)/z_k·(1 - scale·z_k)^-shape.

    Here z_k = z + 2πik. Near z = 0, all terms but that of k = 0 are in the power series of the `folds`.
    """
    shape, scale = 1 / law.variance, law.variance * law.size
    x, y, real, imaginary = ion[0], ion[1], logs[0], logs[1]
    for point in range(len(x)):
        u, v = log1p(-scale * x[point], -scale * y[point])
        real[point], imaginary[point] = -shape * u, -shape * v
    largest, far_points = largest_square(ion, _NEAR**2)
    far_x, far_y = spare[2, 0], spare[2, 1]
    if far_points:
        _without_folds(ion, logs, spare[2])
    _add_rounding(law, ion, largest, spare, logs)
    for point in range(len(x)):
        is_far = x[point] ** 2 + y[point] ** 2 > _NEAR**2
        u, v, far_u, far_v = real[point], imaginary[point], far_x[point], far_y[point]
        is_endless = scale * x[point] >= 1
        real[point] = ENDLESS if is_endless else (far_u if is_far else u)
        imaginary[point] = 0.0 if is_endless else (far_v if is_far else v)

    for point in range(len(x) if far_points else 0):
        if x[point] ** 2 + y[point] ** 2 > _NEAR**2 and scale * x[point] < 1:
            # The nearest fold is under exp(-fall) of the term of k = 0.
            turn = 2 * math.pi - abs(y[point])
            fall = (
                shape / 2 * scale**2 * (turn**2 - y[point] ** 2) / ((1 - scale * x[point]) ** 2 + (scale * turn) ** 2)
            )
            if fall < 30:
                far = _log_far(law, complex(x[point], y[point]))
                real[point], imaginary[point] = far.real, far.imag


@kernel()
def _without_folds(ion: Floats, unrounded: Floats, logs: Floats) -> None:
    """Fill `logs` with the `unrounded` ones plus ln(sinh(z/2)/(z/2)), at points that are not near 0."""
    x, y, real, imaginary = ion[0], ion[1], logs[0], logs[1]
    for point in range(len(x)):  # The function is even, so z is taken with a positive real part.
        u, v = abs(x[point]), (y[point] if x[point] > 0 else -y[point])
        fall_x, fall_y = expm1(-u, -v)
        scale = -1 / (u * u + v * v + 1e-100)
        real[point], imaginary[point] = scale * (fall_x * u + fall_y * v), scale * (fall_y * u - fall_x * v)
    for point in range(len(x)):
        real[point], imaginary[point] = log(real[point], imaginary[point])
    for point in range(len(x)):
        real[point] += unrounded[0, point] + abs(x[point]) / 2
        imaginary[point] += unrounded[1, point] + (y[point] if x[point] > 0 else -y[point]) / 2


@kernel()
def _add_rounding(law: SizeLaw, ion: Floats, largest: float, spare: Floats, logs: Floats) -> None:
    """To the `logs` of a gamma variate, at the points near 0. None of those has a square over the `largest`."""
    x, y, real, imaginary = ion[0], ion[1], logs[0], logs[1]
    square, series = spare[0], spare[1]
    square_x, square_y, series_x, series_y = square[0], square[1], series[0], series[1]
    reach = math.sqrt(largest)
    least_gamma = (1 + law.variance * law.size * reach) ** (-1 / law.variance)
    terms = _terms_that_count(law.folds, reach, 1e-13 * least_gamma)
    if terms:
        polynomial(law.folds, terms, ion, series)
        for point in range(len(x)):
            u, v = exp(-real[point], -imaginary[point])
            square_x[point] = series_x[point] * u - series_y[point] * v
            square_y[point] = series_x[point] * v + series_y[point] * u
        for point in range(len(x)):
            u, v = log1p(square_x[point], square_y[point])
            real[point] += u
            imaginary[point] += v
    for point in range(len(x)):
        square_x[point], square_y[point] = x[point] ** 2 - y[point] ** 2, 2 * x[point] * y[point]
    terms = _terms_that_count(_LOG_SINH, largest, 1e-15)
    polynomial(_LOG_SINH, terms, square, series)
    for point in range(len(x)):
        real[point] += series_x[point]
        imaginary[point] += series_y[point]


@kernel()
def _terms_that_count(coefficients: Floats, reach: float, least: float) -> int:
    """How many terms of a power series it takes, for no other to be over the `least` within a `reach` of 0."""
    terms, power = 0, 1.0
    for number, coefficient in enumerate(coefficients):
        if abs(coefficient) * power > least:
            terms = number + 1
        power *= reach
        if power < 1e-100:
            break
    return terms


@kernel()
def _fold_series(shape: float, scale: float, coefficients: Floats) -> None:
    """Add up the power series of z·(-1)^k/z_k·(1 - scale·z_k)^-shape over all k but 0, unless it is negligible."""
    real = (1 + scale * _NEAR) ** 2
    if shape / 2 * math.log((real + (scale * (2 * math.pi - _NEAR)) ** 2) / (real + (scale * _NEAR) ** 2)) > 23:
        return
    for fold, weight in enumerate(_FOLD_WEIGHTS):
        shift = 2j * math.pi * (fold + 1)
        of_gamma = (1 - scale * shift) ** -shape
        of_quotient = 0j
        for power in range(1, len(coefficients)):
            of_quotient = (of_gamma - of_quotient) / shift
            coefficients[power] += 2 * weight * of_quotient.real  # The term of -k is its conjugate.
            of_gamma *= (shape + power - 1) / power * scale / (1 - scale * shift)


@kernel()
def _log_far(law: SizeLaw, z: complex) -> complex:
    """For a wide law, at one point that is not near 0 and at which the folds count."""
    shape, scale = 1 / law.variance, law.variance * law.size
    tilted_scale = scale / (1 - scale * z.real)
    reach = tilted_scale * (shape + 8 * math.sqrt(shape) + 35)
    if tilted_scale**2 * shape < _NARROW**2 and reach < len(law.chances) and law.first == 0 and z.real < 0:
        factor = cmath.exp(z)
        total = 0j
        for chance in law.chances[: int(reach) + 2][::-1]:
            total = total * factor + chance
        return cmath.log(total + 1e-300)
    main = _log_gamma(shape, scale, z)
    folded = 1 + 0j
    for fold, weight in enumerate(_FOLD_WEIGHTS):
        term = 0j
        for other in (z + 2j * math.pi * (fold + 1), z - 2j * math.pi * (fold + 1)):
            log_ratio = _log_gamma(shape, scale, other) - main
            real, imaginary = exp(log_ratio.real, log_ratio.imag)
            term += z / other * complex(real, imaginary)
        folded += weight * term
        if abs(term.real) + abs(term.imag) < 1e-13:
            break
    return main + cmath.log(folded * 2 * cmath.sinh(z / 2) / z)


@kernel()
def _log_gamma(shape: float, scale: float, z: complex) -> complex:
    """ln E[exp(z·n)] for a gamma variate n."""
    real, imaginary = log1p(-scale * z.real, -scale * z.imag)
    return complex(-shape * real, -shape * imaginary)
