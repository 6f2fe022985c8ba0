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


class Extrapolation(NamedTuple):
    """The substeps of one step, in turn: those of the sequence with one, then of that with two, and so on."""

    weights: Floats  # of each sequence
    shares: Floats  # of the step, at which any substep starts
    starts: Ints  # each substep's start among the `shares`
    ends: Ints  # and its end, which may be one past them


@functools.cache
def extrapolation(order: int) -> Extrapolation:
    """Polynomial extrapolation in the width 1/n to 0. The sequence of n substeps has the weight ∏ n/(n - m), m ≠ n."""
    counts = range(1, order + 1)
    weights = [math.prod(n / (n - other) for other in counts if other != n) for n in counts]
    starts, ends = np.array([(j / n, (j + 1) / n) for n in counts for j in range(n)]).T
    shares = np.unique(starts)
    first, last = np.searchsorted(shares, np.array([starts, ends]))
    return Extrapolation(np.array(weights), shares, first, last)


class Room(NamedTuple):
    """Work space for a march."""

    factors: Floats  # by sequence
    scratch: Floats
    fields: Floats  # four of them


def room_for(diffusion: Diffusion, order: int) -> Room:
    nodes = diffusion.stiffness.shape[1]
    rows = len(diffusion.mass)
    columns = diffusion.eigenvalues.size
    factors = order * rows * nodes * columns // LANES  # in vectors
    block = aligned_zeros((factors + nodes**2 + 4 * rows * columns // LANES, LANES))
    return Room(
        factors=block[:factors].reshape(order, -1, LANES),
        scratch=block[factors : factors + nodes**2],
        fields=block[factors + nodes**2 :].reshape(4, rows, columns),
    )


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
    nodes = diffusion.stiffness.shape[1]
    factors, scratch, fields = room
    field = fields[0]
    other = fields[1]
    flux = fields[2]
    extrapolated = fields[3]
    factored_for = 0.0
    substep = 0
    for step, width in enumerate(widths):
        is_new_width = abs(width - factored_for) > 1e-11 * width
        factored_for = width if is_new_width else factored_for
        for n in range(len(weights)):  # the sequence of n + 1 substeps
            factor = factors[n]
            before = 0.0
            if is_new_width:
                factorise(diffusion, width / (n + 1), factor, scratch)
            _copy(field, state)
            for _ in range(n + 1):
                if born[substep]:
                    _blend(field, 1.0, source, born[substep])
                if len(tape):
                    _copy(tape[substep], field)
                before = _count(counter, field)
                advect(advection, moves, substep, field, flux, other)
                diffuse(factor, nodes, other, cloud, substep, 0)
                field, other = other, field
                substep += 1
            _blend(extrapolated, 1.0 if n else 0.0, field, weights[n])
            result[step, 1] += weights[n] * (_count(counter, field) - before) * (n + 1) / width
        _copy(state, extrapolated)
        result[step, 0] = _count(counter, state)
        if diffusion.release == 0:
            _clear_bound(state)
        left = _ions_left(diffusion.mass, state)
        if (left < negligible and not born[substep - 1]) or not left < UNSTABLE:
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
    nodes = diffusion.stiffness.shape[1]
    factors, scratch, fields = room
    field = fields[0]
    other = fields[1]
    slope = fields[2]
    summed = fields[3]
    factored_for = 0.0
    substep = len(moves)
    nothing = field[:0]
    for step in range(len(widths) - 1, -1, -1):
        width = widths[step]
        is_new_width = abs(width - factored_for) > 1e-11 * width
        factored_for = width if is_new_width else factored_for
        if diffusion.release == 0:
            _clear_bound(dual)
        dual[0, 0] += seeds[step]
        for n in range(len(weights) - 1, -1, -1):
            factor = factors[n]
            if is_new_width:
                factorise(diffusion, width / (n + 1), factor, scratch)
            _blend(field, 0.0, dual, weights[n])
            for _ in range(n + 1):
                substep -= 1
                diffuse(factor, nodes, field, nothing, 0, 1)
                taped_field = tape[substep] if len(tape) else nothing
                gradient[substep] = advect_back(advection, moves, substep, field, slope, other, taped_field, along)
                field, other = other, field
            _blend(summed, 1.0 if n < len(weights) - 1 else 0.0, field, 1.0)
        _copy(dual, summed)


@kernel(fast=True, inline=True)
def _count(counter: Floats, field: Floats) -> float:
    """The bound ions of a field."""
    count = 0.0
    for column in range(len(counter)):
        count += counter[column] * field[0, column]
    return count


@kernel(fast=True, inline=True)
def _blend(out: Floats, kept: float, field: Floats, weight: float) -> None:
    """out = kept·out + weight·field. If nothing is kept, `out` may hold anything."""
    for index in range(out.size // LANES):
        value = vector(field, index) * weight
        put(out, index, value + vector(out, index) * kept if kept else value)


@kernel(fast=True, inline=True)
def _copy(out: Floats, field: Floats) -> None:
    _blend(out, 0.0, field, 1.0)


@kernel(fast=True, inline=True)
def _clear_bound(field: Floats) -> None:
    for column in range(field.shape[1]):
        field[0, column] = 0


@kernel(fast=True, inline=True)
def _ions_left(mass: Floats, field: Floats) -> float:
    """The integral over r of the size of the first harmonic."""
    left = 0.0
    for row in range(len(field)):
        left += mass[row] * abs(field[row, 0])
    return left
