"""Random numbers for many particles at once, in arithmetic that compiles to vector instructions anywhere.

A kernel moves `LANES` particles side by side, and each lane has its own xoshiro128++ generator (Blackman and Vigna).
Variates have single precision, which is twice as fast, and right to about 1e-7. The logarithm and the sine are
polynomials, because calls to the maths library would keep the loops scalar. Arrays are flat, with rows at constant
offsets, so that the compiler can see that the rows do not overlap.
"""

import math
from typing import Any

import numpy as np
from numpy import float32, int32, uint32

from famc.core.jit import kernel
from famc.core.simd import aligned_zeros

LANES = 128
# Taylor coefficients, the highest first.
_LOG = tuple(float32(2 / n) for n in (9, 7, 5, 3, 1))
_SINE = tuple(float32((-1) ** n / math.factorial(2 * n + 1)) for n in (4, 3, 2, 1, 0))
_COSINE = tuple(float32((-1) ** n / math.factorial(2 * n)) for n in (4, 3, 2, 1, 0))


def seed_lanes(rng: np.random.Generator) -> Any:
    """The state of all lanes' generators: four words each."""
    state = aligned_zeros((4 * LANES,), uint32)
    state[:] = rng.bit_generator.random_raw(2 * LANES).view(uint32)
    return state


@kernel(inline=True)
def _uniform(state: Any, lane: int) -> Any:
    """The next variate of a lane's xoshiro128++ generator, strictly between 0 and 1."""
    a, b, c, d = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
    total = uint32(a + d)
    bits = uint32(uint32(uint32(total << uint32(7)) | uint32(total >> uint32(25))) + a)
    c, d = uint32(c ^ a), uint32(d ^ b)
    state[lane] = a ^ d
    state[LANES + lane] = b ^ c
    state[2 * LANES + lane] = c ^ uint32(b << uint32(9))
    state[3 * LANES + lane] = uint32(d << uint32(11)) | uint32(d >> uint32(21))
    return (float32(int32(bits >> uint32(1))) + float32(0.5)) * float32(2.0**-31 - 2.0**-55)


@kernel(inline=True)
def _polynomial(c: Any, z: Any) -> Any:
    """A quartic in z with the coefficients c, the highest first, by Horner's rule."""
    return (((c[0] * z + c[1]) * z + c[2]) * z + c[3]) * z + c[4]


@kernel(inline=True)
def _negative_log(x: Any) -> Any:
    """-ln x. For x = m·2ᵉ, ln x = e·ln 2 + 2(s + s³/3 + ... + s⁹/9) with s = (m - 1)/(m + 1)."""
    shifted = uint32(float32(x).view(uint32) + uint32(0x004AFB0D))  # puts the mantissa between √½ and √2
    exponent = float32(int32(shifted >> uint32(23))) - float32(127)
    mantissa = uint32((shifted & uint32(0x007FFFFF)) + uint32(0x3F3504F3)).view(float32)
    s = (mantissa - float32(1)) / (mantissa + float32(1))
    return -(exponent * float32(math.log(2)) + s * _polynomial(_LOG, s * s))


@kernel(inline=True)
def _on_circle(turn: Any) -> tuple[Any, Any]:
    """The cosine and sine of 2π(turn - ½), by doubling a quarter of the angle twice."""
    x = (turn - float32(0.5)) * float32(math.pi / 2)
    cosine = _polynomial(_COSINE, x * x)
    sine = x * _polynomial(_SINE, x * x)
    cosine, sine = cosine * cosine - sine * sine, (sine + sine) * cosine
    return cosine * cosine - sine * sine, (sine + sine) * cosine


@kernel()
def fill_uniforms(state: Any, out: Any) -> None:
    """Fill one row with variates that are uniform between 0 and 1."""
    for lane in range(LANES):
        out[lane] = _uniform(state, lane)


@kernel()
def fill_exponentials(state: Any, out: Any) -> None:
    """Fill one row with exponential variates of mean 1."""
    fill_uniforms(state, out)
    for lane in range(LANES):
        out[lane] = _negative_log(out[lane])


@kernel()
def fill_polar(state: Any, out: Any) -> None:
    """Three rows: the length of a pair of standard normals, and the cosine and sine of its direction."""
    fill_uniforms(state, out)
    fill_uniforms(state, out[LANES:])
    for lane in range(LANES):
        out[lane] = np.sqrt(float32(2) * _negative_log(out[lane]))
    for lane in range(LANES):
        out[LANES + lane], out[2 * LANES + lane] = _on_circle(out[LANES + lane])


@kernel()
def fill_normals(state: Any, out: Any, pairs: int) -> None:
    """So many pairs of rows of standard normals, by the Box-Muller transform. The row after them is overwritten."""
    for pair in range(pairs):
        rows = out[2 * LANES * pair :]
        fill_polar(state, rows)
        for lane in range(LANES):
            length = rows[lane]
            rows[lane], rows[LANES + lane] = length * rows[LANES + lane], length * rows[2 * LANES + lane]


@kernel()
def draw_uniform(state: Any, lane: int) -> float:
    """The `draw` functions serve events that are too rare to fill a row for."""
    return float(np.float64(_uniform(state, lane)))


@kernel()
def draw_exponential(state: Any, lane: int) -> float:
    return float(np.float64(_negative_log(_uniform(state, lane))))


@kernel()
def draw_normals(state: Any, lane: int) -> tuple[float, float]:
    length = math.sqrt(2 * draw_exponential(state, lane))
    cosine, sine = _on_circle(_uniform(state, lane))
    return length * cosine, length * sine


@kernel(inline=True)
def nearest_whole(x: float) -> float:
    """Rounding by addition, which the oldest processors can vectorise too."""
    return (x + 1.5 * 2.0**52) - 1.5 * 2.0**52


@kernel(inline=True)
def crossing_share(gap: float, final_gap: float, duration: float, normal: float, uniform: float) -> float:
    """The share of its duration after which a Brownian bridge that meets a level first does so.

    The share s has s/(1 - s) inverse Gaussian, drawn as by Michael, Schucany and Haas.
    """
    a, b = abs(final_gap) * gap, (1e-20 + normal * normal) * duration
    root = a + b + math.sqrt(b * (b + 2 * a))
    first = uniform * (root + a) <= root
    early = gap * gap * (1.0 if first else root)
    return early / (early + (root if first else a * a))
