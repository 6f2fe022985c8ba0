"""The absorbing solver's mesh, steps and modes, from bounds on the free cloud."""

import math
from dataclasses import dataclass

import numpy as np

from famc.cir.interface import TOLERANCE
from famc.cir.refine import Levels
from famc.cir.tube.cloud_bounds import SHEAR_VARIANCE, CloudBounds, cloud_bounds, deviations
from famc.cir.tube.problem import MAX_WORK, Problem, step_kinds
from famc.cir.tube.splines import DEGREE
from famc.core.arrays import Floats, Ints, merge_times, subdivide

MAX_CELLS, MAX_STEPS = 2500, 200_000
_MAX_FACTORS = 2e7  # complex numbers in one banded factorisation
_MOST_UNSTEADY = 2.6  # in one step. The sweeps stop converging at about 4.5.
_DAMPED = 10  # e-foldings of the last radial mode
_GROWTH = 1.0  # of a cell's width, per unit of distance from the plane or the release


@dataclass(frozen=True)
class Grid:
    """A mesh upstream of the plane, the edges of the steps, and a count of radial modes.

    In each step, the drift's departure from its mean takes `sweeps` iterations to work in.
    """

    mesh: Floats
    edges: Floats
    sweeps: Ints
    modes: int


@dataclass(frozen=True)
class Plan:
    """The coarsest grid. Its mesh has `cells` cells up to each of the `distances`, and `ahead` up to the release.

    Nothing arrives before `first`, or after the last step. A release that `is_narrow` does not fill the section.
    """

    distances: Floats
    cells: Floats
    ahead: float
    edges: Floats
    sweeps: Ints
    factorisations: int
    modes: int
    first: float
    is_narrow: bool

    @property
    def coarsest(self) -> Levels:
        """Of the steps, the mesh, and the modes if a flow stirs them."""
        return (0, 0, 0) if self.modes > 1 else (0, 0)

    def grid(self, levels: Levels) -> Grid:
        splits, cells, modes = self._counts(levels)
        # A repeated knot lets the splines kink at the release, which doubles their order of accuracy there.
        places = subdivide(np.array([0, self.ahead, self.ahead, self.cells[-1]]), cells)
        mesh = np.interp(places, self.cells, self.distances)
        return Grid(mesh, subdivide(self.edges, splits), np.repeat(self.sweeps, splits), modes)

    def work(self, levels: Levels) -> float:
        """Roughly the multiply-adds of one solve, and infinite if it would not fit in memory."""
        splits, by_stretch, modes = self._counts(levels)
        cells = sum(by_stretch)
        band = 18 * modes**2 * cells
        if cells > MAX_CELLS or band > _MAX_FACTORS or splits * len(self.sweeps) > MAX_STEPS:
            return math.inf
        solving = float((1 + self.sweeps).sum()) * (8 * band + 1e3 * cells * modes + cells**2 + 1e5)
        return splits * (solving + self.factorisations * band * (40 + 4 * modes))

    def _counts(self, levels: Levels) -> tuple[int, list[int], int]:
        """Steps per coarsest step; cells before, at and behind the release; and modes."""
        modes = self.modes
        for _ in range(sum(levels[2:])):
            modes = self._more_modes(modes)
        ahead, behind = (math.ceil(max(n, 3) * 1.45 ** levels[1]) for n in (self.ahead, self.cells[-1] - self.ahead))
        return 2 ** levels[0], [ahead, DEGREE - 1, behind], modes

    def _more_modes(self, modes: int) -> int:
        """The next count of modes to compare with.

        A narrow release's series rings at the wall, with a sign that alternates with the count, until diffusion has
        damped its last mode, at a rate of about modes⁴. Two counts of the same parity would then agree in their error.
        """
        added = max(2, round(1.3 * modes) - modes)
        still_rings = self.is_narrow and modes**4 * self.first < _DAMPED
        return modes + added + (still_rings and added % 2 == 0)


@dataclass(frozen=True)
class Leeway:
    """How much stronger a search may make the field: a speed, and a displacement."""

    speed: float = 0.0
    shift: float = 0.0


def plan(problem: Problem, outputs: Floats, tolerance: float, leeway: Leeway) -> Plan:
    z, gap, end = deviations(tolerance), problem.gap, outputs[-1]
    if problem.decay:  # Nothing that counts is left after this.
        end = min(end, z**2 / 2 / problem.decay)
    flow_peak = problem.flow.peak_speed(end)
    fastest = 2 * flow_peak + problem.field.peak_speed(end) + leeway.speed
    earliest = min(gap**2 / (8 * z**2), gap / (2 * fastest + 1e-300), end)
    seen = cloud_bounds(
        problem.flow, merge_times([earliest, end], problem.field.outline(end)[1:], outputs[outputs < end])
    )
    pushed, reach = problem.field.shift(seen.times), seen.reach(z)
    ahead = seen.carried + pushed - gap  # of the plane

    room = np.minimum(leeway.shift, leeway.speed * seen.times)
    before, last = _encounter(ahead, reach + room)
    first = seen.times[before]
    # Steps go on well past the encounter, since a faint slot is worth having even where it is not promised.
    gone = _encounter(ahead, seen.reach(1.5 * z))[1]
    if gone < len(ahead) - 1 and not leeway.speed:
        outputs = outputs[: np.searchsorted(outputs, seen.times[gone]) + 1]

    # Detail that is finer than the cloud's sharpest edge has faded by the time that it could be counted.
    edge = np.sqrt(2 * seen.times + seen.exposure * np.minimum(0.1 * seen.times + 8 * seen.times**3, 9))
    edge = np.minimum.accumulate(edge[::-1])[::-1]
    edge = np.maximum(edge, np.interp(first, seen.times, edge))
    # A very tight tolerance is usually a faint slot's, which needs few digits. Refinement finds out.
    digits = math.log(max(tolerance, 1e-6))
    fineness = digits / math.log(TOLERANCE)

    behind = np.maximum.accumulate(reach - ahead)[: last + 1] + leeway.shift
    extent = min(behind[-1], _return_range(seen, pushed, flow_peak, z) + leeway.shift)
    extent = max(extent, gap + min(3 * edge[0], behind[-1] - gap), 1.05 * gap)
    distances, cells = _mesh(gap, extent, behind, edge[: last + 1], fastest)
    cells *= fineness
    if problem.flow.smooth_period < end:  # While such a flow pauses, it does not smooth the mesh's errors away.
        cells *= 1 + 0.4 * (1 - min(math.sqrt(2 * first) / edge[0], 1))

    edges = _steps(problem, outputs, seen.times, edge / fineness, (first, seen.times[last]), leeway)
    # Each sweep shrinks what is left by about this factor. Past the cap, that is so only of modes that hold no ions.
    unsteady = np.maximum(_unsteadiness(problem, edges) / 6, 1e-300)
    sweeps = np.floor(digits / np.log(np.minimum(unsteady, 0.08))).astype(np.int64)
    spread = 2 * np.maximum(seen.times, first) + seen.exposure * np.minimum(10 * seen.times, 6)
    shear = math.sqrt(np.max((seen.exposure / np.minimum(seen.times, 0.1) / spread)[: last + 1]))
    modes = max(2, round(fineness * (2 + (4 - 1.3 * problem.release.disc) * shear ** (2 / 3)))) if flow_peak else 1
    is_narrow = bool(problem.release.disc < 1)
    if modes == 2 and is_narrow and modes**4 * first < _DAMPED:  # Two modes are too few to show the ringing's sign.
        modes = 3
    middles = (edges[:-1] + edges[1:]) / 2
    kinds = max(step_kinds(np.diff(edges), problem.flow.speed(middles), problem.field.speed(middles))) + 1
    cells_ahead = float(np.interp(gap, distances, cells))
    return Plan(distances, cells, cells_ahead, edges, sweeps, kinds, modes, first, is_narrow)


def is_affordable(problem: Problem, end: float) -> bool:
    """Whether the work limit leaves room to refine every axis twice, at the default tolerance."""
    layout = plan(problem, np.array([end]), TOLERANCE, Leeway())
    return all(layout.work(tuple(2 * row)) <= MAX_WORK for row in np.eye(len(layout.coarsest), dtype=int))


def _encounter(ahead: Floats, reach: Floats) -> tuple[int, int]:
    """The rows before the cloud first reaches the plane, and after it has passed it or has left for good."""
    near, past = np.flatnonzero(ahead + reach >= 0), np.flatnonzero(ahead - reach > 0)
    if not near.size:
        return len(ahead) - 1, 0
    return max(near[0] - 1, 0), past.min(initial=min(near[-1] + 1, len(ahead) - 1))


def _mesh(gap: float, extent: float, behind: Floats, edge: Floats, fastest: float) -> tuple[Floats, Floats]:
    """Distances, and the cells up to each. The cloud is as sharp as `edge` when it can have come to `behind`."""
    # Both ends have boundary layers. An unresolved one would send ripples through the whole mesh.
    layer = 1 / (fastest + 1e-300)
    inward = np.geomspace(min(layer, edge[0]) / 8, extent / 2, 60)
    distances = np.unique(np.concatenate([inward, extent - inward, np.linspace(0, gap, 30), [extent]]))
    travel = (1 + gap / edge[0] / 10) ** 0.15  # Errors of phase add up on the way.
    widths = np.minimum.reduce(
        [
            min(2 * layer, edge[0]) + _GROWTH * distances,
            edge[0] + _GROWTH * np.abs(distances - gap),
            3 * layer + _GROWTH * (extent - distances),
            0.8 / travel * np.interp(distances, behind, edge),
        ]
    )
    return distances, np.append(0, np.cumsum(np.diff(distances) * 2 / (widths[:-1] + widths[1:])))


def _return_range(seen: CloudBounds, pushed: Floats, flow_peak: float, z: float) -> float:
    """The farthest that any ion gains on the plane in any stretch of time, by Chernoff's bound."""
    tilts = z / np.geomspace(np.sqrt(seen.times[0]), np.sqrt(seen.times[-1]) * (2 + flow_peak), 24)
    mixed = 2 * seen.times + SHEAR_VARIANCE * np.maximum.accumulate(seen.exposure)
    bounds = []
    for lead, variance, offset in ((seen.travelled, 2 * seen.times, 0), (0, mixed, flow_peak / 5)):
        gain = seen.carried + pushed + lead + np.outer(tilts, variance / 2)
        climb = gain - np.minimum(np.minimum.accumulate(gain, axis=1), 0)
        bounds.append(offset + np.min(z**2 / tilts + climb.max(axis=1)))
    return float(min(bounds))


def _steps(
    problem: Problem, outputs: Floats, times: Floats, detail: Floats, encounter: tuple[float, float], leeway: Leeway
) -> Floats:
    """Halve steps until each is short enough, so that most share their width, and so a factorisation, with others."""
    end, (first, last) = outputs[-1], encounter
    knots = merge_times([0], problem.flow.knots(end), problem.field.knots(end))
    edges = merge_times(knots, outputs)
    period = min(problem.flow.smooth_period, problem.field.smooth_period)
    while len(edges) <= MAX_STEPS:
        starts, widths = edges[:-1], np.diff(edges)
        middles = starts + widths / 2
        flow, field = problem.flow.speed(middles), problem.field.speed(middles)
        speed = np.abs(flow + field) + np.abs(flow) / np.maximum(1, 3 * starts) + leeway.speed / 2
        rate = np.maximum(speed / np.interp(starts, times, detail) / 1.2, problem.decay / 2)
        # A jump in the drift shakes the boundary layer, which takes a few steps to settle before it is read.
        settling = outputs[np.searchsorted(outputs, middles)] - knots[np.searchsorted(knots, middles) - 1]
        longest = np.minimum(np.maximum(starts, first) * 1.01, np.minimum(settling / 1.99, period / 3.99))
        long = (starts < last) & ((widths > longest) | (widths * rate > 1))
        long |= _unsteadiness(problem, edges) > _MOST_UNSTEADY
        if not long.any():
            break
        edges = subdivide(edges, 1 + long)
    return edges


def _unsteadiness(problem: Problem, edges: Floats) -> Floats:
    """How far the drift strays from its mean in each step, over the speed of diffusion in that step."""
    widths, stray = np.diff(edges), np.zeros(len(edges) - 1)
    moments = edges[:-1, None] + widths[:, None] * np.linspace(1e-6, 1 - 1e-6, 5)
    for motion, most in ((problem.flow, 2), (problem.field, 1)):
        if motion.varies(edges).any():
            stray += most * np.ptp(motion.speed(moments), axis=1)
    return stray / 2 * np.sqrt(widths)
