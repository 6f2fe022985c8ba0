"""The two halves of an Euler step, and their transposes: drift is explicit, and diffusion and binding are implicit.

A step of width h solves (mass + h·stiffness)·new = mass·old + the drift's transport of old. `advect` forms the right
side, and `diffuse` solves with the factors from `factorise`. The stiffness does not mix harmonics.

A field has one column per harmonic. Row 0 holds the bound ions, row 1 is the sphere's surface, and the last row is
the outer wall, where the field is zero. Each vector lane serves one harmonic.
"""

from typing import Any, NamedTuple

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.core.simd import LANES, item, load, prefetch, put, spread, store, total, vector

# The usual nodes of an element: in a rough solve, a fine one, and its check. The kernels are unrolled for these counts.
ROUGH = 5
FINE = 7
FINER = 9
_FED, _SOURCE, _PROFILE, _BY_FIELD, _BY_FLOW = range(5)  # the columns of `Advection.terms`
_GROWTH = 7  # the column that `tilt.tilted_moves` adds to the moves, for the factor by which a tilted field grows


class Diffusion(NamedTuple):
    """The flux into the surface is (bind·concentration - release·bound)/resistance."""

    mass: Floats  # by row
    stiffness: Floats  # by element and its two nodes
    loss: Floats  # by row: decay, the sponge, and the diagonal of the stiffness
    angular: Floats  # by row: the factor of l(l + 1)
    eigenvalues: Floats  # l(l + 1), as one row
    resistance: float
    bind: float
    release: float


class Advection(NamedTuple):
    """Each of the `terms` feeds some lanes from others, in proportion to a profile and to two columns of the moves.

    Its row is: the first column fed, the first of the source, the profile, and the field's and the flow's column.
    """

    mass: Floats
    slopes: Floats  # the weak derivative within an element
    profiles: Floats  # by profile and row: the field's and the flow's outward factors, and then their sideways ones
    terms: Ints
    outward: Floats
    sideways: Floats


@kernel(fast=True)
def factorise(op: Diffusion, width: float, factor: Floats, scratch: Floats) -> None:
    """Eliminate mass + width·stiffness from the wall inwards.

    Each row has a place per node of its element: its multipliers, and last its inverse pivot.
    """
    if op.stiffness.shape[1] == ROUGH:
        _factorise(op, ROUGH, width, factor, scratch)
    elif op.stiffness.shape[1] == FINE:
        _factorise(op, FINE, width, factor, scratch)
    elif op.stiffness.shape[1] == FINER:
        _factorise(op, FINER, width, factor, scratch)
    else:
        _factorise(op, op.stiffness.shape[1], width, factor, scratch)


@kernel(fast=True, inline=True)
def _factorise(op: Diffusion, nodes: int, width: float, factor: Floats, scratch: Floats) -> None:
    """L·D·Lᵀ, one element at a time. `a`, `b` and `c` number its nodes, and `top` is the outermost.

    The top node's pivot comes from the element outside, and is the wall's zero at first. `scratch` holds L·D.
    """
    stiffness = op.stiffness
    rows = len(op.mass)
    top = nodes - 1
    for column in range(0, op.eigenvalues.shape[1], LANES):
        block = column // LANES * rows
        eigenvalues = load(op.eigenvalues, 0, column) * width
        pivot = spread(0.0)
        inverse = spread(0.0)
        for element in range(len(stiffness) - 1, -1, -1):
            base = 1 + element * top
            for a in range(top, -1, -1):
                row = base + a
                if a < top:
                    pivot = eigenvalues * item(op.angular, row) + (item(op.mass, row) + width * item(op.loss, row))
                    for c in range(top, a, -1):
                        pivot -= vector(factor, (block + base + c) * nodes + a) * vector(scratch, c * nodes + a)
                    inverse = 1.0 / pivot
                put(factor, (block + row) * nodes + top, inverse)
                for b in range(a):
                    entry = spread(width * item(stiffness, (element * nodes + a) * nodes + b))
                    for c in range(top, a, -1):
                        entry -= vector(factor, (block + base + c) * nodes + a) * vector(scratch, c * nodes + b)
                    put(scratch, a * nodes + b, entry)
                    put(factor, (block + row) * nodes + b, entry * inverse)
        _invert_surface(op, nodes, width, pivot, factor, block)


@kernel(fast=True, inline=True)
def _invert_surface(op: Diffusion, nodes: int, width: float, pivot: Any, factor: Floats, block: int) -> None:
    """Put in row 0 the inverse of the pair of equations that remain: for the bound ions, and for the surface."""
    bind = width * op.bind
    release = width * op.release
    inverse = 1.0 / (pivot * (op.resistance + release) + bind)
    put(factor, block * nodes, inverse * (pivot * op.resistance + bind))
    put(factor, block * nodes + 1, inverse * bind)
    put(factor, block * nodes + 2, inverse * release)
    put(factor, block * nodes + 3, inverse * (op.resistance + release))
    put(factor, (block + 1) * nodes + nodes - 1, pivot)


@kernel(fast=True)
def diffuse(factor: Floats, nodes: int, field: Floats, cloud: Floats, substep: int, transposed: int) -> None:
    """Solve in place. If `cloud` has rows, the true concentration on the surface is the field plus its `substep`."""
    if nodes == ROUGH:
        _diffuse(factor, ROUGH, field, cloud, substep, transposed)
    elif nodes == FINE:
        _diffuse(factor, FINE, field, cloud, substep, transposed)
    elif nodes == FINER:
        _diffuse(factor, FINER, field, cloud, substep, transposed)
    else:
        _diffuse(factor, nodes, field, cloud, substep, transposed)


@kernel(fast=True, inline=True)
def _diffuse(factor: Floats, nodes: int, field: Floats, cloud: Floats, substep: int, transposed: int) -> None:
    """The loops over columns are the inner ones, since the processor can overlap their rounds."""
    _eliminate_inwards(factor, nodes, field)
    _solve_surface(factor, nodes, field, cloud, substep, transposed)
    _substitute_outwards(factor, nodes, field)


@kernel(fast=True, inline=True)
def _eliminate_inwards(factor: Floats, nodes: int, field: Floats) -> None:
    rows = len(field)
    top = nodes - 1
    for base in range(rows - nodes, 0, -top):
        for column in range(0, field.shape[1], LANES):
            first = (column // LANES * rows + base) * nodes
            for a in range(top - 1, -1, -1):
                value = load(field, base + a, column)
                for c in range(top, a, -1):
                    value -= vector(factor, first + c * nodes + a) * load(field, base + c, column)
                store(field, base + a, column, value)


@kernel(fast=True, inline=True)
def _solve_surface(factor: Floats, nodes: int, field: Floats, cloud: Floats, substep: int, transposed: int) -> None:
    """Apply the 2 × 2 inverse of `_invert_surface`, or its transpose, to the bound ions and the surface."""
    rows = len(field)
    top = nodes - 1
    for column in range(0, field.shape[1], LANES):
        free = load(cloud, substep, column) if len(cloud) else spread(0.0)
        bound = load(field, 0, column)
        corner = column // LANES * rows * nodes
        surface = load(field, 1, column) + vector(factor, corner + nodes + top) * free
        store(field, 0, column, vector(factor, corner) * bound + vector(factor, corner + 1 + transposed) * surface)
        surface = vector(factor, corner + 2 - transposed) * bound + vector(factor, corner + 3) * surface
        store(field, 1, column, surface - free)


@kernel(fast=True, inline=True)
def _substitute_outwards(factor: Floats, nodes: int, field: Floats) -> None:
    rows = len(field)
    top = nodes - 1
    for base in range(1, rows - 1, top):
        for column in range(0, field.shape[1], LANES):
            first = (column // LANES * rows + base) * nodes
            for a in range(1, nodes):
                value = load(field, base + a, column) * vector(factor, first + a * nodes + top)
                for b in range(a):
                    value -= vector(factor, first + a * nodes + b) * load(field, base + b, column)
                store(field, base + a, column, value)


@kernel(fast=True, inline=True)
def advect(op: Advection, moves: Floats, substep: int, field: Floats, flux: Floats, out: Floats) -> None:
    """Set `out` to the mass times `field`, after the displacements in row `substep` of `moves`.

    In weak form, out = mass·field + slopes·flux + the sideways transport. The radial `flux` is work space. A drift
    couples only neighbouring harmonics, so both parts are sums over a few `terms`, each one vector of harmonics wide.
    """
    profiles = op.profiles
    growth = moves[substep, _GROWTH] if moves.shape[1] > _GROWTH else 1.0
    _weigh(op.mass, growth, field, out, flux)
    for term in range(len(op.terms)):
        column = op.terms[term, _FED]
        source = op.terms[term, _SOURCE]
        first = op.terms[term, _PROFILE] * len(field)
        outward = vector(op.outward, term)
        sideways = vector(op.sideways, term)
        by_field = moves[substep, op.terms[term, _BY_FIELD]]
        by_flow = moves[substep, op.terms[term, _BY_FLOW]]
        for row in range(1, len(field) - 1):
            value = load(field, row, source)
            at = 4 * (first + row)  # where the row's four factors start in `profiles`
            out_move = outward * by_field * item(profiles, at) + outward * by_flow * item(profiles, at + 1)
            side_move = sideways * by_field * item(profiles, at + 2) + sideways * by_flow * item(profiles, at + 3)
            store(flux, row, column, load(flux, row, column) + value * out_move)
            store(out, row, column, load(out, row, column) + value * side_move)
    _differentiate(op.slopes, flux, out)


@kernel(fast=True, inline=True)
def advect_back(
    op: Advection, moves: Floats, substep: int, dual: Floats, slope: Floats, out: Floats, field: Floats, along: Floats
) -> float:
    """The transpose of `advect` without a tilt, given transposed `slopes`.

    Returns the derivative of dual·out by the field's move `along` a direction. That needs the `field` that `advect`
    took, and is zero if that is empty.
    """
    profiles = op.profiles
    gradient = spread(0.0)
    _weigh(op.mass, 1.0, dual, out, slope)
    _differentiate(op.slopes, dual, slope)
    for term in range(len(op.terms)):
        column = op.terms[term, _FED]
        source = op.terms[term, _SOURCE]
        axis = op.terms[term, _BY_FIELD]
        outward = vector(op.outward, term)
        by_move = spread(0.0)
        sideways = outward + outward - vector(op.sideways, term)
        by_field = moves[substep, axis]
        by_flow = moves[substep, 3 + axis]
        for row in range(1, len(dual) - 1):
            out_part = outward * load(slope, row, source)
            side_part = sideways * load(dual, row, source)
            per_field = out_part * item(profiles, 4 * row) + side_part * item(profiles, 4 * row + 2)
            per_flow = out_part * item(profiles, 4 * row + 1) + side_part * item(profiles, 4 * row + 3)
            store(out, row, column, load(out, row, column) + per_field * by_field + per_flow * by_flow)
            if len(field):
                by_move += per_field * load(field, row, column)
                prefetch(field, row - len(field), column)  # The field that comes next lies before this one on the tape.
        gradient += by_move * along[axis]
    return float(total(gradient))


@kernel(fast=True, inline=True)
def _weigh(mass: Floats, growth: float, field: Floats, out: Floats, cleared: Floats) -> None:
    """Set `out` to mass × field × `growth`, except that the bound ions do not grow. Zero `cleared`."""
    for column in range(0, field.shape[1], LANES):
        for row in range(len(field)):
            store(out, row, column, load(field, row, column) * (item(mass, row) * growth if row else 1.0))
            store(cleared, row, column, spread(0.0))


@kernel(fast=True)
def _differentiate(slopes: Floats, field: Floats, out: Floats) -> None:
    """Add `slopes` times each element of `field` to `out`."""
    if len(slopes) == ROUGH:
        _multiply(slopes, ROUGH, field, out)
    elif len(slopes) == FINE:
        _multiply(slopes, FINE, field, out)
    elif len(slopes) == FINER:
        _multiply(slopes, FINER, field, out)
    else:
        _multiply(slopes, len(slopes), field, out)


@kernel(fast=True, inline=True)
def _multiply(slopes: Floats, nodes: int, field: Floats, out: Floats) -> None:
    for base in range(1, len(field) - 1, nodes - 1):
        for column in range(0, field.shape[1], LANES):
            for a in range(nodes):
                value = load(out, base + a, column)
                for b in range(nodes):
                    value += load(field, base + b, column) * item(slopes, a * nodes + b)
                store(out, base + a, column, value)
