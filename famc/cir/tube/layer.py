"""March a concentration r upstream of a plane on which it is given. At a distance ξ upstream, it obeys

    ∂r/∂t = ∂²r/∂ξ² + W·∂r/∂ξ - Λ·r,

with the matrices W of the speed and Λ of diffusion across the tube. W is diagonal on the streamlines, and Λ in the
modes. So Douglas's factorisation parts each step of second-order backward differences into a banded system for each
streamline and a division for each mode. It keeps the order, and a layer that has settled is exact.
"""

from typing import NamedTuple

import numpy as np

from famc.cir.tube.problem import Problem
from famc.cir.tube.section import Section
from famc.cir.tube.splines import DEGREE, Splines, diagonals
from famc.core.arrays import Floats
from famc.core.jit import kernel
from famc.core.simd import LANES, aligned_zeros, load, spread, store

_MOST_STEP_RATIO = 4
_BAND = 2 * DEGREE + 1


class _Along(NamedTuple):
    """The matrices of `Splines` as [spline, diagonal], and the splines' integrals."""

    mass: Floats
    stiffness: Floats
    transport: Floats
    lengths: Floats


class _Across(NamedTuple):
    """A `Section`, filled up with empty modes to whole vectors."""

    rates: Floats
    to_streamlines: Floats
    profile: Floats  # each streamline's speed over the mean


class _Course(NamedTuple):
    """By step: dr/dt at its end is inertia·(its change) - momentum·(the change in the step before)."""

    inertias: Floats
    momenta: Floats
    flows: Floats
    fields: Floats


def march(problem: Problem, section: Section, splines: Splines, edges: Floats, on_plane: Floats) -> Floats:
    """Two rows: the integral of r after each step, and its rate. `on_plane` [step, mode] is r at the steps' ends.

    r starts at 0. At the far end of the `splines`, a drift may carry it out, and nothing comes in.
    """
    course = _course(problem, edges)
    spare = (0, -len(section.rates) % LANES)
    across = _Across(
        *(np.pad(array, spare) for array in (section.rates, section.to_streamlines, 2 - 2 * section.streamlines))
    )
    matrices = (splines.mass, splines.stiffness, splines.transport)
    mass, stiffness, transport = (diagonals(matrix, DEGREE).T.copy() for matrix in matrices)
    along = _Along(mass, stiffness, transport, splines.mass.sum(axis=0))
    held = _march(along, across, course, np.pad(on_plane, [(0, 0), spare]))
    gains = np.diff(held, prepend=0)
    return np.array([held, course.inertias * gains - course.momenta * np.append(0, gains[:-1])])


def _course(problem: Problem, edges: Floats) -> _Course:
    widths = np.diff(edges)
    # After a much shorter step, or a knot of the drift, the slope of the step before is of no use.
    ratios = np.append(0, widths[1:] / widths[:-1])
    knots = problem.knots(edges[-1])
    ratios[np.searchsorted(edges[:-1], knots * (1 - 1e-12)).clip(max=len(ratios) - 1)] = 0
    ratios[ratios > _MOST_STEP_RATIO] = 0
    inertias = (1 + 2 * ratios) / (1 + ratios) / widths
    momenta = ratios**2 / (1 + ratios) / widths
    ends = edges[1:] - 1e-6 * widths
    return _Course(inertias, momenta, problem.flow.speed(ends), problem.field.speed(ends))


@kernel(fast=True, allocates=True)
def _march(along: _Along, across: _Across, course: _Course, on_plane: Floats) -> Floats:
    """The integral of r after each step. Fields are [spline, mode] or [spline, streamline]."""
    rates, to_streamlines, profile = across
    shape = (len(along.lengths), len(rates))
    layer = aligned_zeros(shape)
    change = aligned_zeros(shape)
    in_modes = aligned_zeros(shape)
    source = aligned_zeros(shape)
    on_streamlines = aligned_zeros(shape)
    factors = aligned_zeros((shape[0] * _BAND, shape[1]))
    speeds = aligned_zeros((1, shape[1]))
    from_streamlines = to_streamlines.T.copy()
    factorised = np.full(3, np.inf)
    held = np.zeros(len(on_plane))
    has_begun = False
    for step, inertia in enumerate(course.inertias):
        has_begun = has_begun or on_plane[step].any()
        if not has_begun:
            continue
        kind = np.array([inertia, course.flows[step], course.fields[step]])
        if (np.abs(kind - factorised) > 1e-11 * np.abs(kind)).any():
            speeds[0] = course.flows[step] * profile + course.fields[step]
            _factorise(along, inertia, speeds, factors)
            factorised = kind

        # Along the tube, with diffusion across it as it was before the step.
        momentum = course.momenta[step]
        for spline in range(shape[0]):
            for mode in range(shape[1]):
                in_modes[spline, mode] = (inertia - rates[mode]) * layer[spline, mode] + momentum * change[spline, mode]
        np.dot(in_modes, from_streamlines, source)
        # The second part turns this into the value that the plane should have.
        boundary = on_plane[step] + rates / inertia * (on_plane[step] - layer[0])
        np.dot(to_streamlines, boundary, on_streamlines[0])
        _solve(along.mass, factors, source, on_streamlines)
        np.dot(on_streamlines, to_streamlines, in_modes)

        # Across it.
        kept = inertia / (inertia + rates)
        for spline in range(shape[0]):
            for mode in range(shape[1]):
                change[spline, mode] = kept[mode] * (in_modes[spline, mode] - layer[spline, mode])
                layer[spline, mode] += change[spline, mode]
            held[step] += along.lengths[spline] * layer[spline, 0]
    return held


@kernel(fast=True, inline=True)
def _entry(row: int, column: int) -> int:
    """Where the factors keep an entry of the band."""
    return row * _BAND + DEGREE + column - row


@kernel(fast=True)
def _factorise(along: _Along, inertia: float, speeds: Floats, factors: Floats) -> None:
    """LU of inertia·mass + stiffness - speed·transport for each streamline, with the pivots inverted.

    The first spline is given, so it gets no row. The symmetric part is positive, and needs no pivoting.
    """
    size = len(along.mass)
    for row in range(1, size):
        for diagonal in range(_BAND):
            still = inertia * along.mass[row, diagonal] + along.stiffness[row, diagonal]
            for at in range(0, factors.shape[1], LANES):
                store(factors, row * _BAND + diagonal, at, still - load(speeds, 0, at) * along.transport[row, diagonal])
        if row == size - 1:
            for streamline in range(factors.shape[1]):
                factors[_entry(row, row), streamline] += max(-speeds[0, streamline], 0)  # what leaves at the far end
        for above in range(max(row - DEGREE, 1), row):
            for at in range(0, factors.shape[1], LANES):
                multiple = load(factors, _entry(row, above), at) * load(factors, _entry(above, above), at)
                store(factors, _entry(row, above), at, multiple)
                for right in range(1, DEGREE + 1):
                    target = _entry(row, above + right)
                    taken = multiple * load(factors, _entry(above, above + right), at)
                    store(factors, target, at, load(factors, target, at) - taken)
        for at in range(0, factors.shape[1], LANES):
            store(factors, _entry(row, row), at, 1.0 / load(factors, _entry(row, row), at))


@kernel(fast=True)
def _solve(mass: Floats, factors: Floats, source: Floats, out: Floats) -> None:
    """Solve for mass·source. The first row of `out` is given."""
    size = len(mass)
    for row in range(1, size):
        for at in range(0, factors.shape[1], LANES):
            value = spread(0.0)
            for column in range(max(row - DEGREE, 0), min(row + DEGREE + 1, size)):
                value += load(source, column, at) * mass[row, DEGREE + column - row]
            # The given row's column was not eliminated, so the same product takes it to the right side.
            for column in range(max(row - DEGREE, 0), row):
                value -= load(factors, _entry(row, column), at) * load(out, column, at)
            store(out, row, at, value)
    for row in range(size - 1, 0, -1):
        for at in range(0, factors.shape[1], LANES):
            value = load(out, row, at)
            for column in range(min(row + DEGREE, size - 1), row, -1):
                value -= load(factors, _entry(row, column), at) * load(out, column, at)
            store(out, row, at, value * load(factors, _entry(row, row), at))
