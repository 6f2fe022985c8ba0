"""Random numbers for many lanes at once, in arithmetic that compiles to vector instructions anywhere.

Each lane has its own xoshiro256++ generator (Blackman and Vigna). The logarithm and the sine are
polynomials, good to 1e-11, because calls to the maths library would keep the loops scalar. Arrays are
flat, with rows at constant offsets, so that the compiler can see that the rows do not overlap.
"""

import math
from typing import Any

import numpy as np
from numpy import float64, uint64

from famc.core.arrays import Floats
from famc.core.jit import kernel

LANES = 256
_ONE = uint64(0x3FF0000000000000)  # the bits of 1.0
_GOLDEN = uint64(0x9E3779B97F4A7C15)


@kernel(inline=True)
def _scramble(z: Any) -> Any:
    """SplitMix64's output function."""
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@kernel()
def seed_lanes(key: Any, block: int) -> Any:
    """Generator states that depend on a 128-bit key and the block's number, and on nothing else."""
    state = np.empty(4 * LANES, np.uint64)
    for word in range(4 * LANES):
        state[word] = _scramble(_scramble(key[0] + _GOLDEN * uint64(block * 4 * LANES + word)) ^ key[1])
    return state


@kernel(inline=True)
def _next_uniforms(state: Any, lane: int) -> tuple[float, float]:
    """Two uniforms in (0, 1), from the top 40 and the bottom 24 bits of one draw."""
    a, b, c, d = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
    total = a + d
    bits = ((total << uint64(23)) | (total >> uint64(41))) + a
    c ^= a
    d ^= b
    state[lane], state[LANES + lane] = a ^ d, b ^ c
    state[2 * LANES + lane], state[3 * LANES + lane] = c ^ (b << uint64(17)), (d << uint64(45)) | (d >> uint64(19))
    fine = uint64(((bits >> uint64(24)) << uint64(12)) | _ONE).view(float64)
    coarse = uint64(((bits << uint64(40)) >> uint64(12)) | _ONE).view(float64)
    return fine - (1 - 2.0**-41), coarse - (1 - 2.0**-25)


@kernel(inline=True)
def negative_log(x: float) -> float:
    shifted = float64(x).view(uint64) + uint64(0x00095F619980C433)  # puts the mantissa between √½ and √2
    exponent = uint64((shifted >> uint64(52)) | uint64(0x4330000000000000)).view(float64) - (2.0**52 + 1023)
    mantissa = uint64((shifted & uint64(0x000FFFFFFFFFFFFF)) + uint64(0x3FE6A09E667F3BCD)).view(float64)
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    series = 2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9 + z * (2 / 11 + z * (2 / 13))))))
    return -(exponent * math.log(2) + s * series)


@kernel(inline=True)
def on_circle(turn: float) -> tuple[float, float]:
    """The cosine and sine of 2π(turn - ½), by doubling a quarter of the angle twice."""
    x = (turn - 0.5) * (math.pi / 2)
    z = x * x
    sine = x * (1 + z * (-1 / 6 + z * (1 / 120 + z * (-1 / 5040 + z * (1 / 362880 + z * (-1 / 39916800))))))
    cosine = 1 / 40320 + z * (-1 / 3628800 + z * (1 / 479001600))
    cosine = 1 + z * (-1 / 2 + z * (1 / 24 + z * (-1 / 720 + z * cosine)))
    cosine, sine = cosine * cosine - sine * sine, 2 * sine * cosine
    return cosine * cosine - sine * sine, 2 * sine * cosine


@kernel(inline=True)
def nearest_whole(x: float) -> float:
    """Rounding by addition, which the oldest processors can vectorise too."""
    return (x + 1.5 * 2.0**52) - 1.5 * 2.0**52


@kernel()
def fill_uniforms(state: Any, out: Floats) -> None:
    """One row of fine uniforms, then one of coarse ones."""
    for lane in range(LANES):
        out[lane], out[LANES + lane] = _next_uniforms(state, lane)


@kernel()
def fill_exponentials(state: Any, out: Floats) -> None:
    """One row of unit exponentials, then one of uniforms."""
    fill_uniforms(state, out)
    for lane in range(LANES):
        out[lane] = negative_log(out[lane])


@kernel()
def fill_normals(state: Any, out: Floats) -> None:
    """Two rows of standard normals, by the Box-Muller transform."""
    fill_exponentials(state, out)
    for lane in range(LANES):
        radius = math.sqrt(2 * out[lane])
        cosine, sine = on_circle(out[LANES + lane])
        out[lane], out[LANES + lane] = radius * cosine, radius * sine


@kernel()
def draw_uniform(state: Any, lane: int) -> float:
    """The `draw` functions serve events that are too rare to fill a row for."""
    return _next_uniforms(state, lane)[0]


@kernel()
def draw_exponential(state: Any, lane: int) -> float:
    return negative_log(_next_uniforms(state, lane)[0])


@kernel()
def draw_normals(state: Any, lane: int) -> tuple[float, float]:
    fine, coarse = _next_uniforms(state, lane)
    radius = math.sqrt(2 * negative_log(fine))
    cosine, sine = on_circle(coarse)
    return radius * cosine, radius * sine


@kernel()
def draw_in_ball(state: Any, lane: int, radius: float) -> tuple[float, float, float]:
    """A uniform point in a ball about the origin."""
    while radius > 0:
        u, v = _next_uniforms(state, lane)
        x, y, z = 2 * u - 1, 2 * v - 1, 2 * _next_uniforms(state, lane)[0] - 1
        if x * x + y * y + z * z <= 1:
            return radius * x, radius * y, radius * z
    return 0.0, 0.0, 0.0


@kernel(inline=True)
def crossing_share(gap: float, final_gap: float, duration: float, normal: float, uniform: float) -> float:
    """The share of its duration after which a Brownian bridge that meets a level first does so.

    The share s has s/(1 - s) inverse Gaussian, drawn as by Michael, Schucany and Haas.
    """
    a, b = abs(final_gap) * gap, normal * normal * duration
    root = a + b + math.sqrt(b * (b + 2 * a))
    first = uniform * (root + a) <= root
    early = gap * gap * (1.0 if first else root)
    return early / (early + (root if first else a * a))
