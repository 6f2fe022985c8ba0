"""Exponentials and logarithms to full precision, in plain arithmetic. A complex number is given as its two parts.

A loop that calls the maths library takes one number at a time. These have no calls and no branches that the compiler
cannot remove, so a loop over them runs on vector instructions. Each reduces its argument, and sums a Taylor series.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from famc.core.arrays import Floats
from famc.core.jit import kernel

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # The first times any exponent is exact.
_ONE_BITS, _ROOT_HALF_BITS, _MANTISSA = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x000FFFFFFFFFFFFF


def _in_pairs(coefficient: Callable[[int], float], terms: int) -> tuple[tuple[float, float], ...]:
    """The coefficients of each odd power and of the even one below it, the highest first."""
    return tuple((coefficient(power + 1), coefficient(power)) for power in range(terms - 2, -1, -2))


_EXPM1 = _in_pairs(lambda n: 1 / math.factorial(n + 1), 14)
_SINE = _in_pairs(lambda n: (-1) ** n / math.factorial(2 * n + 1), 8)
_COSINE = _in_pairs(lambda n: (-1) ** n / math.factorial(2 * n), 10)
_ARTANH = _in_pairs(lambda n: 1 / (2 * n + 1), 10)
_ARCTAN = _in_pairs(lambda n: (-1) ** n / (2 * n + 1), 18)


@kernel(inline=True)
def _series(x: float, coefficients: Any) -> float:
    """Horner's rule on the odd and the even powers apart, which a processor can work on side by side."""
    square = x * x
    odd = even = 0.0
    for odd_coefficient, even_coefficient in coefficients:
        odd = odd * square + odd_coefficient
        even = even * square + even_coefficient
    return odd * x + even


@kernel(inline=True)
def _power_and_rise(x: float) -> tuple[float, float]:
    """A power of 2, and what exp(x) has more. x is taken to lie within ±700."""
    x = min(max(x, -700.0), 700.0)
    doublings = np.rint(x * (1 / math.log(2)))
    rest = x - doublings * _LN2_HIGH - doublings * _LN2_LOW
    power = np.int64(np.float64(doublings + (2.0**52 + 1023)).view(np.int64) << 52).view(np.float64)
    return power, power * rest * _series(rest, _EXPM1)


@kernel(inline=True)
def _versine_and_sine(y: float) -> tuple[float, float]:
    """1 - cos(y) and sin(y)."""
    turns = y * (0.5 / math.pi)
    quarter = (turns - np.rint(turns)) * (math.pi / 2)
    sine = quarter * _series(quarter * quarter, _SINE)
    half_sine = 2 * sine * _series(quarter * quarter, _COSINE)
    half_cosine = 1 - 2 * sine * sine
    return 2 * half_sine * half_sine, 2 * half_sine * half_cosine


@kernel(inline=True)
def real_exp(x: float) -> float:
    """For x within ±700."""
    power, rise = _power_and_rise(x)
    return power + rise


@kernel(inline=True)
def exp(x: float, y: float) -> tuple[float, float]:
    """exp(x + iy), for x within ±700."""
    size = real_exp(x)
    versine, sine = _versine_and_sine(y)
    return size - size * versine, size * sine


@kernel(inline=True)
def expm1(x: float, y: float) -> tuple[float, float]:
    """exp(x + iy) - 1, for x up to 700."""
    power, rise = _power_and_rise(x)
    rise += power - 1
    versine, sine = _versine_and_sine(y)
    return rise - versine * (1 + rise), sine * (1 + rise)


@kernel(inline=True)
def _exponent_and_mantissa(x: float) -> tuple[float, float]:
    """A positive x is 2^exponent times a mantissa between √½ and √2."""
    bits = np.int64(np.float64(x).view(np.int64) + (_ONE_BITS - _ROOT_HALF_BITS))
    mantissa = np.int64((bits & _MANTISSA) + _ROOT_HALF_BITS).view(np.float64)
    return np.int64((bits >> 52) | 0x4330000000000000).view(np.float64) - (2.0**52 + 1023), mantissa


@kernel(inline=True)
def _half_log(exponent: float, excess: float) -> float:
    """Half the logarithm of 2^`exponent` times a mantissa of 1 + `excess`."""
    ratio = excess / (2 + excess)
    return exponent * (math.log(2) / 2) + ratio * _series(ratio * ratio, _ARTANH)


@kernel(inline=True)
def real_log(x: float) -> float:
    """For x from 1e-307 up."""
    exponent, mantissa = _exponent_and_mantissa(x)
    return 2 * _half_log(exponent, mantissa - 1)


@kernel(inline=True)
def log(x: float, y: float) -> tuple[float, float]:
    """ln(x + iy), for a size from 1e-300 to 1e100."""
    is_tiny = max(abs(x), abs(y)) < 2.0**-400
    scale = 2.0**600 if is_tiny else 1.0  # keeps the squares from vanishing
    exponent, mantissa = _exponent_and_mantissa(max((scale * x) ** 2 + (scale * y) ** 2, 1e-300))
    return _half_log(exponent - (1200.0 if is_tiny else 0.0), mantissa - 1), _angle(x, y)


@kernel(inline=True)
def log1p(x: float, y: float) -> tuple[float, float]:
    """ln(1 + x + iy)."""
    real = 1 + x
    is_huge = max(abs(real), abs(y)) > 2.0**400
    scale = 2.0**-600 if is_huge else 1.0  # keeps the squares finite
    exponent, mantissa = _exponent_and_mantissa(max((scale * real) ** 2 + (scale * y) ** 2, 1e-300))
    exponent += 1200.0 if is_huge else 0.0
    excess = x * (2 + x) + y * y if exponent == 0 else mantissa - 1  # The first keeps the digits of a small x and y.
    return _half_log(exponent, excess), _angle(real, y)


@kernel()
def polynomial(coefficients: Floats, terms: int, points: Floats, values: Floats) -> None:
    """Fill `values` [part, point] with at least so many `terms` of a power series, at complex `points`.

    The `coefficients` start with the constant. They are taken four at a time, so their number is a multiple of 4.
    """
    x, y, real, imaginary = points[0], points[1], values[0], values[1]
    for point in range(len(x)):
        real[point] = imaginary[point] = 0.0
    for power in range((terms - 1) // 4 * 4, -1, -4):
        four = coefficients[power + 3], coefficients[power + 2], coefficients[power + 1], coefficients[power]
        for point in range(len(x)):
            u, v = real[point], imaginary[point]
            for coefficient in four:
                u, v = u * x[point] + coefficient - v * y[point], u * y[point] + v * x[point]
            real[point], imaginary[point] = u, v


@kernel(inline=True)
def as_bits(x: float) -> Any:
    """Positive numbers are in the order of their bits. A loop finds the largest of those on vectors."""
    return np.float64(x).view(np.int64)


@kernel(inline=True)
def from_bits(bits: int) -> Any:
    return np.int64(bits).view(np.float64)


@kernel()
def largest_square(points: Floats, limit: float) -> tuple[float, int]:
    """The largest squared size of the complex `points` [part, point] up to a `limit`, and how many are beyond it."""
    x, y = points[0], points[1]
    largest = beyond = 0
    for point in range(len(x)):
        square = x[point] ** 2 + y[point] ** 2
        beyond += square > limit
        largest = max(largest, as_bits(0.0 if square > limit else square))
    return from_bits(largest), beyond


@kernel(inline=True)
def _angle(x: float, y: float) -> float:
    """atan2(y, x)."""
    larger = max(max(abs(x), abs(y)), 1e-300)
    smaller = min(abs(x), abs(y))
    is_steep = smaller > (math.sqrt(2) - 1) * larger
    tangent = (smaller - larger if is_steep else smaller) / (smaller + larger if is_steep else larger)
    angle = tangent * _series(tangent * tangent, _ARCTAN) + (math.pi / 4 if is_steep else 0.0)
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
