"""Vectors as tuples, which compile to plain arithmetic. In a work array, a vector takes three rows."""

import math

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.core.simd import lowest_bit
from famc.montecarlo.variates import LANES

Vector = tuple[float, float, float]


@kernel(inline=True)
def read(work: Floats, at: int) -> Vector:
    return work[at], work[at + LANES], work[at + 2 * LANES]


@kernel(inline=True)
def write(work: Floats, at: int, a: Vector) -> None:
    work[at], work[at + LANES], work[at + 2 * LANES] = a


@kernel()
def list_marked(marks: Ints) -> int:
    """Overwrite the first `marks` with the places of those that were 1, and count them.

    They are gathered into bits, since a test of each would be a branch that the processor cannot predict.
    """
    count = 0
    for first in range(0, len(marks), 64):
        bits = np.uint64(0)
        for i in range(first, min(first + 64, len(marks))):
            bits |= np.uint64(marks[np.uint64(i)] << (i - first))
        while bits:
            marks[count] = first + np.int64(lowest_bit(bits))
            count += 1
            bits &= bits - np.uint64(1)
    return count


@kernel(inline=True)
def point(table: Floats, row: int) -> Vector:
    """The first three columns of a row."""
    return table[row, 0], table[row, 1], table[row, 2]


@kernel(inline=True)
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel(inline=True)
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel(inline=True)
def scaled(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel(inline=True)
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]
