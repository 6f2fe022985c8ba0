"""The generating function of a release whose size varies: a gamma variate, rounded to whole ions."""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.detection.sums.elementary import expm1, log1p

ENDLESS = 1e200  # stands for an infinite logarithm, and can still be multiplied by 0
_LISTED = 256  # numbers of ions, in a table of their chances
_NARROW = 3.0  # ions of standard deviation, up to which rounding is too coarse for a formula
_FOLDS = 3


class SizeLaws(NamedTuple):
    """For each release and level, the row of `chances` that lists its sizes: `lengths` of them, from `firsts` up.

    A narrow law is listed whole. A wide one is listed from 0, for the tilts under which only small releases count.
    """

    variance: float  # relative
    rows: Ints
    firsts: Floats
    lengths: Ints
    chances: Floats


def size_laws(sizes: Floats, spread: float) -> SizeLaws:
    """For the mean `sizes` [release, level], with a relative standard deviation of `spread`."""
    distinct, rows = np.unique(sizes, return_inverse=True)
    listed = [_listed(size, spread) for size in distinct.tolist()]
    chances = np.zeros((len(listed), _LISTED))
    for row, (_, own) in zip(chances, listed, strict=True):
        row[: len(own)] = own
    firsts = np.array([first for first, _ in listed])
    lengths = np.array([len(own) for _, own in listed])
    return SizeLaws(spread**2, rows.reshape(sizes.shape), firsts, lengths, chances)


@functools.lru_cache(maxsize=256)
def _listed(size: float, spread: float) -> tuple[float, Floats]:
    """The first number of ions that is listed, and the chances from there up."""
    if size * spread < 0.012:  # Any other number has a chance under 1e-300.
        return size, np.ones(1)
    first = max(size - _LISTED // 2, 0) if size * spread <= _NARROW else 0.0
    shape = spread**-2
    edges = np.maximum(first - 0.5 + np.arange(_LISTED + 1), 0) * shape / size
    # Each side is a difference of small numbers, which keeps the digits of a far tail.
    chances = np.where(edges[1:] < shape, np.diff(gammainc(shape, edges)), -np.diff(gammaincc(shape, edges)))
    possible = np.flatnonzero(chances > 1e-250)
    return (first + possible[0], chances[possible[0] : possible[-1] + 1]) if possible.size else (first, chances[:0])


@kernel()
def log_release(size: float, laws: SizeLaws, row: int, ion: complex) -> complex:
    """ln E[exp(n·`ion`)] over the number of ions n in a release of the mean `size`."""
    length = laws.lengths[row]
    if length == 1 and laws.firsts[row] == size:
        return size * ion
    scale = laws.variance * size
    if scale * size <= _NARROW**2:
        return _log_listed(laws.firsts[row], laws.chances[row, :length], ion)
    if scale * ion.real >= 1:
        return complex(ENDLESS, 0)
    shape = 1 / laws.variance
    tilted_scale = scale / (1 - scale * ion.real)
    reach = tilted_scale * (shape + 8 * math.sqrt(shape) + 35)
    if tilted_scale**2 * shape < _NARROW**2 and reach < length and laws.firsts[row] == 0:
        return _log_listed(0.0, laws.chances[row, : int(reach) + 2], ion)
    return _log_rounded_gamma(shape, scale, ion)


@kernel()
def _log_listed(first: float, chances: Floats, ion: complex) -> complex:
    """By Horner's rule, in whichever direction cannot overflow."""
    if (abs(ion.real) + abs(ion.imag)) * len(chances) < 1e-3:  # A faint release has many copies, so needs its digits.
        mean = square = 0.0
        for more, chance in enumerate(chances):
            mean += chance * more
            square += chance * more**2
        return (first + mean) * ion + (square - mean**2) * ion * ion / 2
    rising = ion.real > 0
    factor = cmath.exp(-ion if rising else ion)
    total = 0j
    for step in range(len(chances)):
        total = total * factor + chances[step if rising else len(chances) - 1 - step]
    return (first + len(chances) - 1 if rising else first) * ion + cmath.log(total + 1e-300)


@kernel()
def _log_rounded_gamma(shape: float, scale: float, ion: complex) -> complex:
    """By Poisson's summation formula: the sum over whole k of (-1)^k·2·sinh(z/2)/z_k·(1 - scale·z_k)^-shape.

    Here z is `ion` and z_k = z + 2πik. The terms alternate, so the last counts half.
    """
    main = _log_gamma(shape, scale, ion)
    size = abs(ion.real) + abs(ion.imag)
    if size < 1e-3 or (size < 0.3 and shape * math.log((1 + 35 * scale**2) / (1 + scale * size) ** 2) > 46):
        square = ion * ion  # The other terms are under 1e-11 of the first, or are lost beside the release's mean.
        return main + square * (1 / 24 - square * (1 / 2880 - square * (1 / 181440)))
    folded = 1 + 0j
    for fold in range(1, _FOLDS + 1):
        term = 0j
        for other in (ion + 2j * math.pi * fold, ion - 2j * math.pi * fold):
            log_ratio = _log_gamma(shape, scale, other) - main
            real, imaginary = expm1(log_ratio.real, log_ratio.imag)
            term += ion / other * complex(1 + real, imaginary)
        folded += (-1) ** fold * (0.5 if fold == _FOLDS else 1) * term
        if abs(term.real) + abs(term.imag) < 1e-13:
            break
    return main + cmath.log(folded * 2 * cmath.sinh(ion / 2) / ion)


@kernel()
def _log_gamma(shape: float, scale: float, z: complex) -> complex:
    """ln E[exp(z·n)] for a gamma variate n."""
    real, imaginary = log1p(-scale * z.real, -scale * z.imag)
    return complex(-shape * real, -shape * imaginary)
