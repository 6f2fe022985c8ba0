"""The two halves of an Euler step, and their transposes: drift is explicit, and diffusion and binding are implicit.

A field has one column per harmonic. Row 0 holds the bound ions, row 1 is the sphere's surface, and the last row is
the outer wall, where the field is zero. Each vector lane serves one harmonic.
"""

from typing import NamedTuple

from famc.cir.exact.lanes import LANES, load, spread, store, total
from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel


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
    """The terms from `first[g]` on couple the g-th lanes to those `shift` columns away, for drift along `axis`."""

    mass: Floats
    slopes: Floats  # the weak derivative within an element
    profiles: Floats  # by row: the outward drift of the field and of the flow, and then their sideways drifts
    first: Ints
    shift: Ints
    axis: Ints
    outward: Floats
    sideways: Floats


@kernel(fast=True)
def factorise(op: Diffusion, width: float, factor: Floats, scratch: Floats) -> None:
    """Eliminate mass + width·stiffness from the wall inwards.

    Each row has a place per node of its element: its multipliers, and last its inverse pivot.
    """
    stiffness, rows = op.stiffness, len(op.mass)
    nodes = stiffness.shape[1]
    top = nodes - 1
    for column in range(0, op.eigenvalues.shape[1], LANES):
        block, eigenvalues = column // LANES * rows, load(op.eigenvalues, 0, column) * width
        pivot, inverse = spread(0.0), spread(0.0)
        for element in range(len(stiffness) - 1, -1, -1):
            base = 1 + element * top
            for a in range(top, -1, -1):
                row = base + a
                if a < top:
                    pivot = eigenvalues * op.angular[row] + (op.mass[row] + width * op.loss[row])
                    for c in range(top, a, -1):
                        pivot -= load(factor, (block + base + c) * nodes + a, 0) * load(scratch, c * nodes + a, 0)
                    inverse = 1.0 / pivot
                store(factor, (block + row) * nodes + top, 0, inverse)
                for b in range(a):
                    entry = spread(width * stiffness[element, a, b])
                    for c in range(top, a, -1):
                        entry -= load(factor, (block + base + c) * nodes + a, 0) * load(scratch, c * nodes + b, 0)
                    store(scratch, a * nodes + b, 0, entry)
                    store(factor, (block + row) * nodes + b, 0, entry * inverse)

        # Row 0 holds the inverse of the pair of equations that remain: for the bound ions, and for the surface.
        bind, release = width * op.bind, width * op.release
        inverse = 1.0 / (pivot * (op.resistance + release) + bind)
        store(factor, block * nodes, 0, inverse * (pivot * op.resistance + bind))
        store(factor, block * nodes + 1, 0, inverse * bind)
        store(factor, block * nodes + 2, 0, inverse * release)
        store(factor, block * nodes + 3, 0, inverse * (op.resistance + release))
        store(factor, (block + 1) * nodes + top, 0, pivot)


@kernel(fast=True, inline=True)
def diffuse(factor: Floats, nodes: int, field: Floats, cloud: Floats, sample: int, transposed: int) -> None:
    """Solve in place. If `cloud` has rows, the true concentration on the surface is the field plus its `sample`."""
    rows, top = len(field), nodes - 1
    for column in range(0, field.shape[1], LANES):
        block = column // LANES * rows
        for base in range(rows - nodes, 0, -top):
            for a in range(top - 1, -1, -1):
                value = load(field, base + a, column)
                for row in range(base + top, base + a, -1):
                    value -= load(factor, (block + row) * nodes + a, 0) * load(field, row, column)
                store(field, base + a, column, value)

        free = load(cloud, sample, column) if len(cloud) else spread(0.0)
        bound, corner = load(field, 0, column), block * nodes
        surface = load(field, 1, column) + load(factor, corner + nodes + top, 0) * free
        store(field, 0, column, load(factor, corner, 0) * bound + load(factor, corner + 1 + transposed, 0) * surface)
        surface = load(factor, corner + 2 - transposed, 0) * bound + load(factor, corner + 3, 0) * surface
        store(field, 1, column, surface - free)

        for base in range(1, rows - 1, top):
            for a in range(1, nodes):
                place = (block + base + a) * nodes
                value = load(field, base + a, column) * load(factor, place + top, 0)
                for b in range(a):
                    value -= load(factor, place + b, 0) * load(field, base + b, column)
                store(field, base + a, column, value)


@kernel(fast=True, inline=True)
def advect(op: Advection, moves: Floats, sample: int, field: Floats, flux: Floats, out: Floats) -> None:
    """The mass times `field`, after the displacements by the field and by the flow in row `sample` of `moves`."""
    profiles, first = op.profiles, op.first
    for column in range(0, field.shape[1], LANES):
        store(out, 0, column, load(field, 0, column))
        for row in range(1, len(field) - 1):
            outward, kept = spread(0.0), load(field, row, column) * op.mass[row]
            for term in range(first[column // LANES], first[column // LANES + 1]):
                by_field, by_flow = moves[sample, op.axis[term]], moves[sample, 3 + op.axis[term]]
                value = load(field, row, column + op.shift[term])
                outward += (
                    load(op.outward, term, 0) * (profiles[row, 0] * by_field + profiles[row, 1] * by_flow) * value
                )
                kept += load(op.sideways, term, 0) * (profiles[row, 2] * by_field + profiles[row, 3] * by_flow) * value
            store(flux, row, column, outward)
            store(out, row, column, kept)
        _differentiate(op.slopes, flux, column, out)


@kernel(fast=True, inline=True)
def advect_back(
    op: Advection, moves: Floats, sample: int, dual: Floats, slope: Floats, out: Floats, field: Floats, along: Floats
) -> float:
    """The transpose of `advect`, given transposed `slopes`. Returns dual·out's derivative by the field's move `along`.

    That derivative needs the `field` that `advect` took.
    """
    profiles, first, gradient = op.profiles, op.first, spread(0.0)
    for column in range(0, dual.shape[1], LANES):
        for row in range(len(dual)):
            store(slope, row, column, spread(0.0))
        _differentiate(op.slopes, dual, column, slope)
    for column in range(0, dual.shape[1], LANES):
        store(out, 0, column, load(dual, 0, column))
        for row in range(1, len(dual) - 1):
            kept, by_move = load(dual, row, column) * op.mass[row], spread(0.0)
            for term in range(first[column // LANES], first[column // LANES + 1]):
                axis, source, coupling = op.axis[term], column + op.shift[term], load(op.outward, term, 0)
                outward = coupling * load(slope, row, source)
                sideways = (coupling + coupling - load(op.sideways, term, 0)) * load(dual, row, source)
                by_field = outward * profiles[row, 0] + sideways * profiles[row, 2]
                kept += (outward * profiles[row, 1] + sideways * profiles[row, 3]) * moves[sample, 3 + axis]
                kept += by_field * moves[sample, axis]
                by_move += by_field * along[axis]
            store(out, row, column, kept)
            gradient += by_move * load(field, row, column)
    return float(total(gradient))


@kernel(fast=True, inline=True)
def _differentiate(slopes: Floats, field: Floats, column: int, out: Floats) -> None:
    """Add `slopes` times each element of `field` to `out`."""
    nodes = len(slopes)
    for base in range(1, len(field) - 1, nodes - 1):
        for a in range(nodes):
            value = load(out, base + a, column)
            for b in range(nodes):
                value += load(field, base + b, column) * slopes[a, b]
            store(out, base + a, column, value)
