"""The equations of one Radau IIA step along the tube, and their transposes.

A field is a row of a table: each spline's modes in turn, between margins of zeros. A step has a row for each stage. In
the eigenvectors of Butcher's matrix, the stages part into one complex banded system for each pair of poles.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from famc.cir.tube.banded import IMAGINARY, add_kronecker, factorise, solve
from famc.cir.tube.section import Section
from famc.cir.tube.splines import DEGREE, Splines, diagonals
from famc.core.arrays import Floats
from famc.core.jit import kernel
from famc.core.simd import LANES, aligned_zeros, item, load, spread, store

STAGES = 4  # even, so that the poles come in conjugate pairs


def _radau() -> tuple[Floats, Floats, np.ndarray, np.ndarray, np.ndarray]:
    """The nodes; the inverse of Butcher's matrix; one of each pair of its eigenvalues; the maps to and from those."""
    nodes = (legendre.legroots([0] * (STAGES - 1) + [-1, 1]) + 1) / 2
    powers = np.arange(1, STAGES + 1)
    slopes = (powers * nodes[:, None] ** (powers - 1)) @ np.linalg.inv(nodes[:, None] ** powers)
    poles, vectors = np.linalg.eig(slopes)
    upper = poles.imag > 0
    return nodes, slopes, poles[upper], np.linalg.inv(vectors)[upper], 2 * vectors[:, upper]


NODES, SLOPES, POLES, _TO_POLES, _FROM_POLES = _radau()
WEIGHTS = np.linalg.inv(SLOPES)[-1]  # of the stages, in a step's mean


class Equations(NamedTuple):
    """The first four are in the tiles of `banded`. `mass`, `transport` and `profile` are by diagonal, for `multiply`.

    The concentration is 0 on the plane, so the first spline holds instead what the plane has taken during the step.
    That keeps the count of ions exact, and gives the smallest arrivals without a subtraction.
    """

    counting: Floats
    diffusion: Floats
    by_flow: Floats
    by_field: Floats
    reach: int
    mass: Floats
    transport: Floats
    profile: Floats
    modes: int
    margin: int
    to_poles: np.ndarray  # [pole, stage]
    from_poles: np.ndarray


def equations(splines: Splines, modes: Section, decay: float, *, transposed: bool) -> Equations:
    """Galerkin's equations, counting·dc/dt + (diffusion + flow·by_flow + field·by_field)·c = 0, or their transposes.

    Each matrix is a sum of Kronecker products, of one along the tube and one across it.
    """
    count = len(modes.rates)
    inside = np.arange(splines.size) > 0
    mass, stiffness, transport = (matrix * inside for matrix in (splines.mass, splines.stiffness, splines.transport))
    if transposed:
        mass, stiffness, transport = (matrix.T.copy() for matrix in (mass, stiffness, transport))
    counting = mass.copy()
    identity = np.eye(count)
    profile = modes.profile
    counting[0, 0] = 1

    size = splines.size * count
    reach = math.ceil(((DEGREE + 1) * count - 1) / LANES)  # in tiles, on each side of the diagonal
    strips = math.ceil(size / LANES)

    def tiles(*products: tuple[Floats, Floats]) -> Floats:
        table = aligned_zeros((strips * (2 * reach + 1) * LANES, LANES))
        for axial, radial in products:
            add_kronecker(axial, radial, DEGREE, reach, table)
        return table

    def by_diagonal(entries: Floats) -> Floats:
        table = aligned_zeros((len(entries), strips * LANES))
        table[:, :size] = entries
        return table

    counting_tiles = tiles((counting, identity))
    spare = np.arange(size - strips * LANES, 0)
    counting_tiles[spare - reach * LANES, spare] = 1  # The unknowns that fill up the last strip stay 0.
    maps = (_FROM_POLES.T, _TO_POLES) if transposed else (_TO_POLES, _FROM_POLES.T)
    return Equations(
        counting_tiles,
        tiles((stiffness, identity), (mass, np.diag(modes.rates + decay))),
        tiles((-transport, profile)),
        tiles((-transport, identity)),
        reach,
        by_diagonal(np.repeat(diagonals(mass, DEGREE), count, axis=1)),
        by_diagonal(np.repeat(diagonals(transport, DEGREE), count, axis=1)),
        by_diagonal(np.tile(diagonals(profile, count - 1), splines.size)),
        count,
        reach * LANES,
        *map(np.ascontiguousarray, maps),
    )


@kernel(fast=True)
def multiply(band: Floats, stride: int, fields: Floats, out: Floats) -> None:
    """Each of the `fields`, by a matrix whose diagonals, the rows of `band`, lie `stride` columns apart."""
    margin = (fields.shape[1] - band.shape[1]) // 2
    for row in range(len(fields)):
        for at in range(0, band.shape[1], LANES):
            value = spread(0.0)
            first = margin + at - len(band) // 2 * stride
            for k in range(len(band)):
                value += load(band, k, at) * load(fields, row, first + k * stride)
            store(out, row, margin + at, value)


@kernel(fast=True)
def factorise_step(system: Equations, width: float, flow: float, field: float, factors: Floats) -> None:
    """For each pole, factorise pole·counting + width·(diffusion + drift), at the step's mean speeds."""
    for pole in range(len(POLES)):
        table = factors[pole]
        for row in range(len(table)):
            counting = load(system.counting, row, 0)
            drift = load(system.by_flow, row, 0) * flow + load(system.by_field, row, 0) * field
            store(table, row, 0, counting * POLES[pole].real + (load(system.diffusion, row, 0) + drift) * width)
            store(table, row, IMAGINARY, counting * POLES[pole].imag)
        factorise(table, system.reach)


@kernel(fast=True, allocates=True)
def solve_step(system: Equations, factors: Floats, source: Floats, strays: Floats, sweeps: int) -> Floats:
    """The stages. The `factors` hold the step's mean drift, and iteration brings in the rest.

    `strays` [flow or field, stage] is the displacement that the speed at each stage would add over the step.
    """
    stages = np.zeros(source.shape)
    moved = np.zeros(source.shape)
    right = np.zeros(source.shape)
    _solve_stages(system, factors, source, stages)
    for _ in range(sweeps):
        multiply(system.transport, system.modes, stages, moved)
        multiply(system.profile, 1, moved, right)
        for stage in range(STAGES):
            for at in range(0, source.shape[1], LANES):
                drift = load(right, stage, at) * strays[0, stage] + load(moved, stage, at) * strays[1, stage]
                store(right, stage, at, load(source, stage, at) + drift)
        _solve_stages(system, factors, right, stages)
    return stages


@kernel(fast=True, allocates=True)
def _solve_stages(system: Equations, factors: Floats, right: Floats, stages: Floats) -> None:
    """Take the `right` sides to each pole, solve there, and add the real parts of the way back into `stages`."""
    part = np.empty((system.mass.shape[1] // LANES, 2 * LANES))
    for pole in range(len(POLES)):
        for strip in range(len(part)):
            real = imaginary = spread(0.0)
            for stage in range(STAGES):
                value = load(right, stage, system.margin + strip * LANES)
                weight = item(system.to_poles, pole * STAGES + stage)
                real = real + value * weight.real
                imaginary = imaginary + value * weight.imag
            store(part, strip, 0, real)
            store(part, strip, IMAGINARY, imaginary)
        solve(factors[pole], system.reach, part)
        for stage in range(STAGES):
            weight = item(system.from_poles, pole * STAGES + stage)
            for strip in range(len(part)):
                at = system.margin + strip * LANES
                value = load(part, strip, 0) * weight.real - load(part, strip, IMAGINARY) * weight.imag
                store(stages, stage, at, value + load(stages, stage, at) if pole else value)
