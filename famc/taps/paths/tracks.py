"""How far a drift has carried an ion, as a table that kernels can read. Lengths are in r, and times in r²/D."""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.core.simd import item
from famc.model.channel import Channel
from famc.model.drift import Drift

Vector = tuple[float, float, float]

_CELLS_PER_PIECE = 16
_MOST_CELLS = 8192


class Pieces(NamedTuple):
    """The stretches of time between increasing `edges`, which begin at 0.

    To find one quickly, time is cut into even cells, `cell_rate` to the unit. Each starts in the piece in `firsts`.
    """

    edges: Floats
    cell_rate: float
    firsts: Ints


class Track(NamedTuple):
    """The `shifts` [edge, axis] by the edges of some `pieces`, and the `velocities` [piece, axis] within them."""

    pieces: Pieces
    shifts: Floats
    velocities: Floats


def pieces_of(edges: Floats, channel: Channel) -> Pieces:
    """From their `edges` (s)."""
    edges = edges / channel.diffusion_time
    cells = min(_CELLS_PER_PIECE * len(edges), _MOST_CELLS)
    cell_rate = cells / edges[-1]
    return Pieces(edges, float(cell_rate), np.searchsorted(edges[1:-1], np.arange(cells + 2) / cell_rate))


def track_of(drift: Drift, edges: Floats, channel: Channel) -> Track:
    """Exact at the `edges` (s), and straight between them."""
    shifts = np.ascontiguousarray(drift.displacement(edges) / channel.rx_radius)
    durations = np.diff(edges) / channel.diffusion_time
    return Track(pieces_of(edges, channel), shifts, np.diff(shifts, axis=0) / durations[:, None])


@kernel(fast=True, inline=True)
def count_until(increasing: Floats, value: float) -> int:
    """How many entries are at most the `value`, by a bisection without branches. There must be some entries."""
    first = 0
    left = len(increasing)
    while left > 1:
        half = left >> 1
        first += half * (item(increasing, first + half) <= value)
        left -= half
    return first + (item(increasing, first) <= value)


@kernel(fast=True, inline=True)
def piece_at(pieces: Pieces, time: float) -> int:
    """The piece that holds a time of 0 or more. The last runs on for ever."""
    cell = int(min(time * pieces.cell_rate, len(pieces.firsts) - 2))
    first = item(pieces.firsts, cell)
    last = item(pieces.firsts, cell + 1)
    return first if first == last else first + count_until(pieces.edges[first + 1 : last + 1], time)


@kernel(fast=True, inline=True)
def shift_in(track: Track, piece: int, time: float) -> Vector:
    return plus(row(track.shifts, piece), time - item(track.pieces.edges, piece), row(track.velocities, piece))


@kernel(fast=True, inline=True)
def shift_at(track: Track, time: float) -> Vector:
    return shift_in(track, piece_at(track.pieces, time), time)


@kernel(fast=True, inline=True)
def row(table: Floats, number: int) -> Vector:
    """Of a table with three columns."""
    first = 3 * number
    return item(table, first), item(table, first + 1), item(table, first + 2)


@kernel(fast=True, inline=True)
def scaled(factor: float, vector: Vector) -> Vector:
    return factor * vector[0], factor * vector[1], factor * vector[2]


@kernel(fast=True, inline=True)
def plus(one: Vector, factor: float, other: Vector) -> Vector:
    return one[0] + factor * other[0], one[1] + factor * other[1], one[2] + factor * other[2]


@kernel(fast=True, inline=True)
def dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@kernel(fast=True, inline=True)
def length(vector: Vector) -> float:
    return math.sqrt(dot(vector, vector))
