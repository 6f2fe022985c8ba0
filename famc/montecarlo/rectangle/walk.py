"""The walk of each particle.

Across the channel, a Gaussian step that is folded back at the walls is exact. Along it, the flow's displacement takes
the mean of the speeds at a step's two ends, and a Brownian bridge tests for the absorbing plane.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel

CELLS = 128  # of the table of speeds, per unit of length
_NEVER = 30  # A bridge touches the plane with the chance exp(-x), which is nothing beyond this.


class Course(NamedTuple):
    """The edges of the steps, with the displacements by the mean flow and by the field at each."""

    times: Floats
    carried: Floats
    pushed: Floats


class Duct(NamedTuple):
    """`speeds` is tabulated by the distances from the two nearest walls. Beyond its last column, it stays the same."""

    aspect: float
    speeds: Floats
    distance: float
    half_length: float
    absorbs: bool


@kernel(fast=True, inline=True)
def _from_wall(place: float, side: float) -> float:
    """The distance from the nearest wall, if walls stand at every multiple of `side`."""
    return abs(place - side * np.rint(place / side))


@kernel(fast=True, inline=True)
def _speed(speeds: Floats, aspect: float, y: float, z: float) -> float:
    """By bilinear interpolation, at a place that is not yet folded into the channel."""
    row = CELLS * _from_wall(y, 2.0)
    column = min(CELLS * _from_wall(z, 2 * aspect), speeds.shape[1] - 2.0)
    i = int(row)
    j = int(column)
    lower = speeds[i, j] + (column - j) * (speeds[i, j + 1] - speeds[i, j])
    upper = speeds[i + 1, j] + (column - j) * (speeds[i + 1, j + 1] - speeds[i + 1, j])
    return lower + (row - i) * (upper - lower)


@kernel(fast=True, allocates=True)
def count_in_duct(
    duct: Duct, course: Course, is_read: np.ndarray, births: Course, deaths: Floats, rng: np.random.Generator
) -> Ints:
    """At each edge of the `course`: how many were absorbed in the step before it, or are in the slab if it `is_read`.

    `births` has a row for each particle.
    """
    times, carried, pushed = course
    speeds = duct.speeds
    counts = np.zeros(len(times), np.int64)
    for ion in range(len(deaths)):
        x = -duct.distance
        y = 2 * rng.random()
        z = 2 * duct.aspect * rng.random()
        speed = _speed(speeds, duct.aspect, y, z)
        time = births.times[ion]
        by_flow = births.carried[ion]
        by_field = births.pushed[ion]
        diffused_until = time  # Nothing watches x between readings, so diffusion along it can wait.
        for edge in range(np.searchsorted(times, time, side="right"), len(times)):
            width = times[edge] - time
            if deaths[ion] < (time + width / 2 if duct.absorbs else times[edge]):
                break
            spread = math.sqrt(2 * width)
            y += spread * rng.standard_normal()
            z += spread * rng.standard_normal()
            new_speed = _speed(speeds, duct.aspect, y, z)
            gap_before = -duct.half_length - x
            x += (speed + new_speed) / 2 * (carried[edge] - by_flow) + pushed[edge] - by_field
            speed = new_speed
            time = times[edge]
            by_flow = carried[edge]
            by_field = pushed[edge]
            if duct.absorbs:
                x += spread * rng.standard_normal()
                exponent = gap_before * (-duct.half_length - x) / width
                if exponent <= 0 or (exponent < _NEVER and exponent < rng.standard_exponential()):
                    counts[edge] += 1
                    break
            elif is_read[edge]:
                x += math.sqrt(2 * (time - diffused_until)) * rng.standard_normal()
                diffused_until = time
                counts[edge] += abs(x) < duct.half_length
    return counts
