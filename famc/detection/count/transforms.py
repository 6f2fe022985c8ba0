"""The distribution of a count, from its generating function.

A count is a sum of independent terms, so its transform is their product. Far tails keep their digits because the
distribution is first tilted, by a factor exp(tilt·y), until it is centred on the counts of interest (Esscher).

Results come in rows: one for each tap, and a last one for everything that the detector does not know. A vector
`present` of ones and zeros picks the rows that add to a count.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from famc.core.arrays import Complexes, Floats
from famc.core.jit import kernel
from famc.core.simd import LANES, aligned_zeros, put, vector

MAX_TILT = 680.0
DEPTH = 33.0  # A window, or a band of frequencies, leaves out less than exp(-DEPTH).
_MAX_HARMONICS, _MAX_TABLE = 1 << 16, 1 << 22


class Count(NamedTuple):
    """A release adds Binomial(`molecules`, p). The first `taps` of `p` are the signal's and the known bits'.

    Each later one stands for `copies` unknown bits, which are ones with probability `prior`.
    """

    p: Floats
    copies: Floats
    taps: int
    molecules: int
    prior: float
    background: float


@kernel(inline=True)
def quick_log(x: Any) -> Any:
    """To about 1e-12, in arithmetic that vectorises, which a call to the maths library would not."""
    shifted = np.int64(np.float64(x).view(np.int64) + 0x00095F619980C433)  # puts the mantissa between √½ and √2
    mantissa = np.int64((shifted & 0x000FFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD).view(np.float64)
    exponent = np.int64((shifted >> 52) | 0x4330000000000000).view(np.float64) - (2.0**52 + 1023)
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    series = 2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9 + q * (2 / 11 + q * (2 / 13))))))
    return exponent * math.log(2) + s * series


@kernel()
def _tilted(count: Count, j: int, growth: float, excess: float) -> tuple[float, float, float, float]:
    """Term j's ln E[exp(tilt·y)], its tilted p and 1 - p, and its tilted chance of being sent.

    `growth` is exp(tilt), and `excess` is that less one.
    """
    p = count.p[j]
    total = 1 - p + p * growth
    log_moment, chance = count.molecules * (math.log1p(p * excess) if p * excess > -0.5 else math.log(total)), 1.0
    if j >= count.taps and log_moment > 30:
        mixed = count.prior + (1 - count.prior) * math.exp(-log_moment)
        log_moment, chance = log_moment + math.log(mixed), count.prior / mixed
    elif j >= count.taps:
        mixed = count.prior * math.expm1(log_moment)
        log_moment, chance = math.log1p(mixed), (count.prior + mixed) / (1 + mixed)
    return log_moment, p * growth / total, (1 - p) / total, chance


@kernel(allocates=True)
def cumulants(count: Count, tilt: float) -> Floats:
    """By row: ln E[exp(tilt·y)], and the tilted mean and variance."""
    rows, growth, excess = np.zeros((3, count.taps + 1)), math.exp(tilt), math.expm1(tilt)
    rows[0, -1] = count.background * excess
    rows[1, -1] = rows[2, -1] = count.background * growth
    for j in range(len(count.p)):
        log_moment, hit, miss, chance = _tilted(count, j, growth, excess)
        row, mean = min(j, count.taps), count.molecules * hit
        rows[0, row] += count.copies[j] * log_moment
        rows[1, row] += count.copies[j] * chance * mean
        rows[2, row] += count.copies[j] * chance * mean * (miss + max(1 - chance, 0) * mean)
    return rows


@kernel(fast=True)
def total(rows: Floats, present: Floats) -> float:
    result = 0.0
    for i in range(len(present)):
        result += rows[i] * present[i]
    return result


@kernel(allocates=True)
def highest(count: Count) -> Floats:
    """By row, the largest count that can occur."""
    rows = np.zeros(count.taps + 1)
    rows[-1] = np.inf if count.background > 0 else 0.0
    for j in range(len(count.p)):
        if count.p[j] > 0:
            rows[min(j, count.taps)] += count.copies[j] * count.molecules
    return rows


@kernel(allocates=True)
def tilt_to(count: Count, present: Floats, target: float, tilt: float, low: float, high: float) -> tuple[float, Floats]:
    """From a first `tilt`, the one in [low, high] that brings the mean nearest to `target`, and its cumulants."""
    target = max(min(target, total(highest(count), present) - 0.3), 0.3)
    lowest, utmost = low, high
    rows = cumulants(count, tilt)
    for step in range(200):
        mean, variance = total(rows[1], present), total(rows[2], present)
        if mean < target:
            low = tilt
        else:
            high = tilt
        if abs(mean - target) < 0.1 * math.sqrt(min(variance, target)) or low == high or (mean == 0 and tilt == 0):
            break
        newton = min(max(tilt + math.log(target / mean) * mean / variance, lowest), utmost)
        trusted = (step < 8 or step % 2 == 1) and low <= newton <= high and newton != tilt
        tilt = newton if trusted else (low + high) / 2
        rows = cumulants(count, tilt)
    return tilt, rows


@kernel(allocates=True)
def reach(count: Count, present: Floats, tilt: float, rows: Floats, side: float) -> Floats:
    """Rows that add up to a count beyond which the tilted one lies with a chance under exp(-DEPTH) (Chernoff).

    `side` is 1 for above and -1 for below. The bound holds for any history, and is tightest for `present`.
    """
    best, least = np.zeros(count.taps + 1), np.inf
    if side < 0 and total(rows[1], present) < 70:
        return best
    step = side * min(8 / math.sqrt(total(rows[2], present)), 2.0)
    for _ in range(60):
        bound = cumulants(count, tilt + step)[0]
        for i in range(len(bound)):
            bound[i] = (bound[i] - rows[0, i]) / step
        bound[-1] += DEPTH / step
        if side * total(bound, present) > least:
            break
        best, least, step = bound, side * total(bound, present), step / 2
    return best


@kernel(allocates=True)
def damping(count: Count, tilt: float, angle: float) -> Floats:
    """By row, a bound on ln of the tilted transform's size, at `angle` (radians per count) and above."""
    rows, growth, excess = np.zeros(count.taps + 1), math.exp(tilt), math.expm1(tilt)
    turn = math.sin(angle / 2) ** 2
    rows[-1] = -2 * count.background * growth * turn
    for j in range(len(count.p)):
        _, hit, miss, chance = _tilted(count, j, growth, excess)
        loss = math.expm1(count.molecules / 2 * math.log1p(-min(4 * hit * miss * turn, 1.0)))
        rows[min(j, count.taps)] += count.copies[j] * max(math.log1p(min(chance, 1.0) * loss), -1e3)
    return rows


@kernel(allocates=True)
def band(count: Count, present: Floats, tilt: float, period: int) -> int:
    """How many harmonics of `period`, as a power of 2, carry the tilted count; or 0 if they are too many."""
    harmonics = min(period // 2, 32)
    while (
        2 * harmonics < period and total(damping(count, tilt, 2 * math.pi * harmonics / period), present) > -1.2 * DEPTH
    ):
        harmonics *= 2
    return harmonics if harmonics <= min(_MAX_HARMONICS, _MAX_TABLE // (count.taps + 1)) else 0


@kernel(fast=True)
def _raise(value: Floats, scale: float, power: int, result: Floats) -> None:
    """(1 + scale·value)^power - 1, on rows of real and imaginary parts. Without the 1, small values keep digits."""
    real, imaginary, base_real, base_imaginary = result[0], result[1], value[0], value[1]
    for f in range(len(real)):
        real[f], imaginary[f] = scale * base_real[f], scale * base_imaginary[f]
    for bit in range(int(math.log2(power + 0.5)) - 1, -1, -1):
        odd = scale * (power >> bit & 1)
        for f in range(len(real)):
            x, y = real[f] * (2 + real[f]) - imaginary[f] ** 2, 2 * imaginary[f] * (1 + real[f])
            u, v = odd * base_real[f], odd * base_imaginary[f]
            real[f], imaginary[f] = x + u + x * u - y * v, y + v + x * v + y * u


@kernel()
def _quotient(slope: complex, factor: complex) -> complex:
    """A factor's slope over its value. Where the factor is lost in rounding, so is the transform that it is part of."""
    return slope / factor if abs(factor.real) + abs(factor.imag) > 1e-14 else 0j


@kernel(fast=True, allocates=True)
def spectra(count: Count, tilt: float, period: int, size: int, slopes: Complexes) -> Floats:
    """By row, the real and imaginary parts of the tilted transform at the first `size` harmonics of `period` counts.

    Zeros pad them to whole vectors. If `slopes` has rows, they receive the derivative of ln of the untilted
    transform by each p.
    """
    rows = aligned_zeros((count.taps + 1, 2, size + -size % LANES))
    growth, excess = math.exp(tilt), math.expm1(tilt)
    turn, sent, mixed = np.empty((2, size)), np.empty((2, size)), np.empty((2, size))
    for f in range(size):
        turn[0, f], turn[1, f] = -2 * math.sin(math.pi * f / period) ** 2, -math.sin(2 * math.pi * f / period)
        stray = np.exp(count.background * growth * complex(turn[0, f], turn[1, f]))
        rows[-1, 0, f], rows[-1, 1, f] = stray.real, stray.imag
    for j in range(len(count.p)):
        _, hit, _, chance = _tilted(count, j, growth, excess)
        _raise(turn, hit, count.molecules, sent)
        _raise(sent, chance, int(count.copies[j]), mixed)
        row = rows[min(j, count.taps)]
        for f in range(size):
            x, y = (1.0, 0.0) if j < count.taps else (row[0, f], row[1, f])
            row[0, f], row[1, f] = x + x * mixed[0, f] - y * mixed[1, f], y + x * mixed[1, f] + y * mixed[0, f]
        for f in range(size if len(slopes) else 0):
            moved = excess + growth * complex(turn[0, f], turn[1, f])
            slopes[j, f] = count.copies[j] * count.molecules * _quotient(moved, 1 + count.p[j] * moved)
            if j >= count.taps:
                one = complex(sent[0, f], sent[1, f])
                slopes[j, f] *= _quotient(chance * (1 + one), 1 + chance * one)
    return rows


@kernel(fast=True, allocates=True)
def product(rows: Floats, present: Floats, size: int) -> Complexes:
    """The transform of the count that the `present` rows of `spectra` make."""
    width = rows.shape[2] // LANES
    firsts = np.empty(len(present), np.uint64)  # the first vector of each row that is present
    count = np.uint64(0)
    for row in range(len(present) - 1):  # Listing them first spares the processor a branch that it cannot predict.
        firsts[count] = 2 * width * row
        count += np.uint64(present[row] != 0)
    firsts[count] = 2 * width * (len(rows) - 1)

    parts = np.empty((2, width * LANES))
    for k in range(width):
        real, imaginary = _product_of_lanes(rows.reshape(-1, LANES), firsts[: count + np.uint64(1)], k, width)
        put(parts.reshape(-1, LANES), k, real)
        put(parts.reshape(-1, LANES), width + k, imaginary)
    spectrum = np.empty(size, np.complex128)
    for f in range(size):
        spectrum[f] = complex(parts[0, f], parts[1, f])
    return spectrum


@kernel(fast=True, inline=True)
def _product_of_lanes(table: Floats, firsts: Any, k: int, width: int) -> Any:
    """Of vector number `k` in the rows that start at `firsts`. Rows are taken in pairs, whose products overlap."""

    def factor(entry: int) -> Any:
        first = int(np.int64(firsts[np.uint64(entry)])) + k
        return vector(table, first), vector(table, first + width)

    result = factor(0)
    for entry in range(1, len(firsts) - 1, 2):
        result = _times(result, _times(factor(entry), factor(entry + 1)))
    return result if len(firsts) % 2 else _times(result, factor(len(firsts) - 1))


@kernel(fast=True, inline=True)
def _times(a: Any, b: Any) -> Any:
    """The product of two complex vectors, each a real part and an imaginary one."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@kernel(allocates=True)
def roots(size: int) -> Complexes:
    result = np.empty(size, np.complex128)
    for k in range(size):
        result[k] = complex(math.cos(math.pi * k / size), math.sin(math.pi * k / size))
    return result


@kernel(fast=True, allocates=True)
def invert(first: Complexes, second: Complexes, turns: Complexes) -> Complexes:
    """Two real inverse Fourier transforms, unscaled, as one's real and imaginary parts (Stockham).

    Each spectrum has 2^n + 1 harmonics, and `turns` is `roots(2^n)`.
    """
    half = len(turns)
    values, spare = np.empty(2 * half, np.complex128), np.empty(2 * half, np.complex128)
    for f in range(half):
        values[f] = first[f] + 1j * second[f]
        values[-f - 1] = first[f + 1].conjugate() + 1j * second[f + 1].conjugate()
    run = 1
    while run <= half:
        for start in range(0, half, run):
            turn = turns[start]
            for k in range(start, start + run):  # Unsigned indices need no test for a negative one.
                low, high = values[np.uint64(k)], values[np.uint64(k + half)]
                spare[np.uint64(start + k)] = low + high
                spare[np.uint64(start + k + run)] = (low - high) * turn
        values, spare, run = spare, values, 2 * run
    return values
