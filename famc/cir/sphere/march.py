"""The march in time, and its exact transpose.

A step of order k is taken k times over, in 1, 2, ..., k Euler substeps, and the results are extrapolated to substeps
of no width (Deuflhard, 1985). Each substep takes the drift's true displacement, however rough the drift is.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from famc.cir.sphere.operators import Advection, Diffusion, advect, advect_back, diffuse, factorise
from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.core.simd import LANES, aligned_zeros, put, vector

UNSTABLE = 1e100


@functools.cache
def extrapolation(order: int) -> tuple[Floats, Floats, Ints, Ints]:
    """Each sequence's weight; the shares of a step where substeps start; and each one's start and end among those."""
    counts = range(1, order + 1)
    weights = [math.prod(n / (n - other) for other in counts if other != n) for n in counts]
    starts, ends = np.array([(j / n, (j + 1) / n) for n in counts for j in range(n)]).T
    shares = np.unique(starts)
    first, last = np.searchsorted(shares, np.array([starts, ends]))
    return np.array(weights), shares, first, last


class Room(NamedTuple):
    """Work space for a march."""

    factors: Floats  # by sequence
    scratch: Floats
    fields: Floats  # four of them


def room_for(diffusion: Diffusion, order: int) -> Room:
    nodes, rows, columns = diffusion.stiffness.shape[1], len(diffusion.mass), diffusion.eigenvalues.size
    shapes = (order, rows * nodes * columns // LANES, LANES), (nodes**2, LANES), (4, rows, columns)
    return Room(*map(aligned_zeros, shapes))


@kernel(fast=True)
def march(
    room: Room,
    diffusion: Diffusion,
    advection: Advection,
    counter: Floats,
    weights: Floats,
    widths: Floats,
    moves: Floats,
    cloud: Floats,
    negligible: float,
    source: Floats,
    born: Floats,
    state: Floats,
    tape: Floats,
    result: Floats,
) -> int:
    """Advance `state` until the ions that can still count are `negligible`, and return the number of steps taken.

    A step's `result` is the bound ions' harmonics times `counter`, and that sum's rate of change. Ions that are never
    released are removed after each step, so that small late gains keep their digits. `moves` has a row for each
    substep, and so do `cloud` and `tape` unless they are empty. `tape` receives the fields. Each substep adds its share
    `born` of the `source`.
    """
    nodes, (rows, columns) = diffusion.stiffness.shape[1], state.shape
    factors, scratch, fields = room
    field, other, flux, ended = fields[0], fields[1], fields[2], fields[3]
    factored_for, sample = 0.0, 0
    for step, width in enumerate(widths):
        fresh = abs(width - factored_for) > 1e-11 * width
        factored_for = width if fresh else factored_for
        for n in range(len(weights)):
            factor, before = factors[n], 0.0
            if fresh:
                factorise(diffusion, width / (n + 1), factor, scratch)
            _blend(field, 0.0, state, 1.0)
            for _ in range(n + 1):
                if born[sample]:
                    _blend(field, 1.0, source, born[sample])
                if len(tape):
                    _blend(tape[sample], 0.0, field, 1.0)
                before = _count(counter, field)
                advect(advection, moves, sample, field, flux, other)
                diffuse(factor, nodes, other, cloud, sample, 0)
                field, other, sample = other, field, sample + 1
            _blend(ended, 1.0 if n else 0.0, field, weights[n])
            result[step, 1] += weights[n] * (_count(counter, field) - before) * (n + 1) / width
        _blend(state, 0.0, ended, 1.0)
        result[step, 0], left = _count(counter, state), 0.0
        if diffusion.release == 0:
            for column in range(columns):
                state[0, column] = 0
        for row in range(rows):
            left += diffusion.mass[row] * abs(state[row, 0])
        if (left < negligible and not born[sample - 1]) or not left < UNSTABLE:
            return step + 1
    return len(widths)


@kernel(fast=True)
def march_back(
    room: Room,
    diffusion: Diffusion,
    advection: Advection,
    weights: Floats,
    widths: Floats,
    moves: Floats,
    seeds: Floats,
    dual: Floats,
    tape: Floats,
    along: Floats,
    gradient: Floats,
) -> None:
    """Take `dual`, the derivative of a sum by the state, back over the steps. Each step's result has a seed in it.

    With a `tape`, `gradient` receives the sum's derivative by each substep's move of the field `along` a direction.
    """
    nodes, columns = diffusion.stiffness.shape[1], dual.shape[1]
    factors, scratch, fields = room
    field, other, slope, begun = fields[0], fields[1], fields[2], fields[3]
    factored_for, sample, nothing = 0.0, len(moves), field[:0]
    for step in range(len(widths) - 1, -1, -1):
        width = widths[step]
        fresh = abs(width - factored_for) > 1e-11 * width
        factored_for = width if fresh else factored_for
        if diffusion.release == 0:
            for column in range(columns):
                dual[0, column] = 0
        dual[0, 0] += seeds[step]
        for n in range(len(weights) - 1, -1, -1):
            factor = factors[n]
            if fresh:
                factorise(diffusion, width / (n + 1), factor, scratch)
            _blend(field, 0.0, dual, weights[n])
            for _ in range(n + 1):
                sample -= 1
                diffuse(factor, nodes, field, nothing, 0, 1)
                taken = tape[sample] if len(tape) else nothing
                gradient[sample] = advect_back(advection, moves, sample, field, slope, other, taken, along)
                field, other = other, field
            _blend(begun, 1.0 if n < len(weights) - 1 else 0.0, field, 1.0)
        _blend(dual, 0.0, begun, 1.0)


@kernel(fast=True, inline=True)
def _count(counter: Floats, field: Floats) -> float:
    count = 0.0
    for column in range(len(counter)):
        count += counter[column] * field[0, column]
    return count


@kernel(fast=True, inline=True)
def _blend(out: Floats, kept: float, field: Floats, weight: float) -> None:
    for index in range(out.size // LANES):
        value = vector(field, index) * weight
        put(out, index, value + vector(out, index) * kept if kept else value)
