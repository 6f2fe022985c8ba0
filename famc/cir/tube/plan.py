"""The absorbing solver's mesh, steps and modes, from bounds on the free cloud.

The bounds decide where the domain ends. The other factors only set where refinement starts.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from famc.cir.interface import TOLERANCE
from famc.cir.refine import Levels
from famc.cir.tube.cloud_bounds import CloudBounds, deviations
from famc.cir.tube.problem import MAX_WORK, Problem, step_kinds
from famc.cir.tube.shape import Sections
from famc.cir.tube.shapes import shape_of
from famc.cir.tube.splines import DEGREE
from famc.core.arrays import Floats, Ints, merge_times, subdivide

MAX_CELLS = 2500
MAX_STEPS = 200_000
_MAX_FACTORS = 2e7  # complex numbers in one banded factorisation
_MOST_UNSTEADY = 2.6  # in one step. The sweeps stop converging at about 4.5.
_DAMPED = 10  # e-foldings of the last radial mode
_CROWD = 16  # the fewest outputs that are worth sharing steps
_GROWTH = 1.0  # of a cell's width, per unit of distance from the plane or the release


@dataclass(frozen=True)
class Grid:
    """A mesh upstream of the plane, the edges of the steps, and a count of `modes` to take from `sections`.

    In each step, the drift's departure from its mean takes `sweeps` iterations to work in.
    """

    mesh: Floats
    edges: Floats
    sweeps: Ints
    modes: int
    sections: Sections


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
    fewest_added: int  # modes, for a comparison
    sections: Sections

    @property
    def coarsest(self) -> Levels:
        """Of the steps, the mesh, and the modes if a flow stirs them."""
        return (0, 0, 0) if self.modes > 1 else (0, 0)

    def grid(self, levels: Levels) -> Grid:
        splits, cells, modes = self._counts(levels)
        # A repeated knot lets the splines kink at the release, which doubles their order of accuracy there.
        places = subdivide(np.array([0, self.ahead, self.ahead, self.cells[-1]]), cells)
        mesh = np.interp(places, self.cells, self.distances)
        return Grid(mesh, subdivide(self.edges, splits), np.repeat(self.sweeps, splits), modes, self.sections)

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
        added = max(self.fewest_added, round(1.3 * modes) - modes)
        still_rings = self.is_narrow and modes**4 * self.first < _DAMPED
        return modes + added + (still_rings and added % 2 == 0)


@dataclass(frozen=True)
class Headroom:
    """How much stronger a search may make the field: a speed, and a displacement."""

    speed: float = 0.0
    shift: float = 0.0


@dataclass(frozen=True)
class Passage:
    """How the free cloud passes the plane. The arrays have a row for each of the times of `bounds`."""

    bounds: CloudBounds
    pushed: Floats  # the field's displacement
    ahead: Floats  # how far the cloud's centre is beyond the plane
    centres: Floats  # [least or most, time]: the same for the ions of any one moment of a slow release
    sharpness: Floats  # the width of the cloud's sharpest edge that can still be counted
    first: float  # the time before which nothing arrives
    last_row: int  # after which the cloud has passed, or has left for good
    flow_peak: float
    fastest: float  # the highest speed of any ion


def plan(problem: Problem, outputs: Floats, tolerance: float, headroom: Headroom, *, to_outputs: bool = False) -> Plan:
    """The coarsest grid that may meet the `tolerance` at the times `outputs`.

    Outputs that crowd share a step, unless the steps must lead `to_outputs`.
    """
    z = deviations(tolerance)
    end = outputs[-1]
    if problem.decay:  # Nothing that counts is left after this.
        end = min(end, problem.release_time + z**2 / 2 / problem.decay)
    passage = follow_passage(problem, outputs, end, z, headroom)
    times = passage.bounds.times

    # Steps go on well past the encounter, since a faint slot is worth having even where it is not promised.
    _, gone = _encounter(problem, passage.bounds, passage.centres, 1.5 * z)
    if gone < len(times) - 1 and not headroom.speed:
        outputs = outputs[: np.searchsorted(outputs, times[gone]) + 1]

    # A very tight tolerance is usually a faint slot's, which needs few digits. Refinement finds out.
    log_tolerance = math.log(max(tolerance, 1e-6))
    fineness = log_tolerance / math.log(TOLERANCE)

    distances, cells = _fit_mesh(problem, passage, z, headroom)
    cells *= fineness
    if problem.flow.smooth_period < end:  # While such a flow pauses, it does not smooth the mesh's errors away.
        cells *= 1 + 0.4 * (1 - min(math.sqrt(2 * passage.first) / passage.sharpness[0], 1))

    encounter = passage.first, times[passage.last_row]
    steps_to = functools.partial(_steps, problem, times, passage.sharpness / fineness, encounter, headroom)
    edges = steps_to(outputs if to_outputs else _uncrowded(problem, outputs, steps_to))
    is_narrow = bool(problem.release.disc < 1)
    shape = shape_of(problem)
    return Plan(
        distances,
        cells,
        ahead=float(np.interp(problem.gap, distances, cells)),
        edges=edges,
        sweeps=_sweeps(problem, edges, log_tolerance),
        factorisations=_factorisations(problem, edges),
        modes=shape.first_modes(_first_modes(problem, passage, fineness, is_narrow)),
        first=passage.first,
        is_narrow=is_narrow,
        fewest_added=shape.fewest_added_modes,
        sections=shape.sections(*encounter, tolerance),
    )


def follow_passage(problem: Problem, outputs: Floats, end: float, z: float, headroom: Headroom) -> Passage:
    """Follow the free cloud up to the time `end`, out to `z` standard deviations."""
    flow_peak = problem.flow.peak_speed(end)
    shape = shape_of(problem)
    fastest = shape.fastest * flow_peak + problem.field.peak_speed(end) + headroom.speed
    earliest = min(problem.gap**2 / (8 * z**2), problem.gap / (2 * fastest + 1e-300), end)
    moments = np.append(outputs, problem.release_time)
    wanted = merge_times([earliest, end], problem.field.outline(end)[1:], moments[(moments > 0) & (moments < end)])
    bounds = shape.bounds(wanted)
    times = bounds.times
    pushed = problem.field.shift(times)
    ahead = bounds.carried + pushed - problem.gap
    centres = np.array([ahead, ahead])
    if problem.release_time:  # Later ions miss the drift before their birth, and may start in the flow's peak.
        bounds = replace(bounds, head_start=np.full(len(times), flow_peak * bounds.lead_range))
        missed = np.where(times <= problem.release_time * (1 + 1e-9), -(bounds.carried + pushed), 0)
        centres += [np.minimum.accumulate(np.minimum(missed, 0)), np.maximum.accumulate(np.maximum(missed, 0))]
    steered = np.minimum(headroom.shift, headroom.speed * times)
    first_row, last_row = _encounter(problem, bounds, centres + np.outer([-1, 1], steered), z)

    # Detail that is finer than the cloud's sharpest edge has faded by the time that it could be counted.
    sharpness = np.sqrt(2 * times + bounds.exposure * np.minimum(0.1 * times + 8 * times**3, 9))
    sharpness = np.minimum.accumulate(sharpness[::-1])[::-1]
    sharpness = np.maximum(sharpness, sharpness[first_row])
    sharpness = np.interp(times - problem.release_time, times, sharpness)  # that of the youngest ions
    return Passage(bounds, pushed, ahead, centres, sharpness, times[first_row], last_row, flow_peak, fastest)


def _fit_mesh(problem: Problem, passage: Passage, z: float, headroom: Headroom) -> tuple[Floats, Floats]:
    """`_mesh`, as far upstream as ions get during the passage, or as far as any can come back from."""
    rows = slice(passage.last_row + 1)
    gap = problem.gap
    behind = np.maximum.accumulate(passage.bounds.reach(z) - passage.centres[0])[rows] + headroom.shift
    furthest_return = return_range(passage.bounds, passage.pushed, passage.flow_peak, z) + headroom.shift
    around_release = gap + min(3 * passage.sharpness[0], behind[-1] - gap)
    extent = max(min(behind[-1], furthest_return), around_release, 1.05 * gap)
    return _mesh(gap, extent, behind, passage.sharpness[rows], passage.fastest)


def _sweeps(problem: Problem, edges: Floats, log_tolerance: float) -> Ints:
    """How many iterations work each step's unsteady drift in, to the tolerance."""
    # Each sweep shrinks what is left by about this factor. Past the cap, that is so only of modes that hold no ions.
    factor = np.clip(_unsteadiness(problem, edges) / 6, 1e-300, 0.08)
    return np.floor(log_tolerance / np.log(factor)).astype(np.int64)


def _factorisations(problem: Problem, edges: Floats) -> int:
    """How many of the steps differ in their width or their drift."""
    middles = (edges[:-1] + edges[1:]) / 2
    return max(step_kinds(np.diff(edges), problem.flow.speed(middles), problem.field.speed(middles))) + 1


def _first_modes(problem: Problem, passage: Passage, fineness: float, is_narrow: bool) -> int:
    """A first guess of the radial modes, from how far shear has drawn the cloud out beside its own blur."""
    if not passage.flow_peak:
        return 1
    times = passage.bounds.times
    exposure = passage.bounds.exposure
    blur = 2 * np.maximum(times, passage.first) + exposure * np.minimum(10 * times, 6)
    shear = math.sqrt(np.max((exposure / np.minimum(times, 0.1) / blur)[: passage.last_row + 1]))
    modes = max(2, round(fineness * (2 + (4 - 1.3 * problem.release.disc) * shear ** (2 / 3))))
    if modes == 2 and is_narrow and modes**4 * passage.first < _DAMPED:  # Two are too few to show the ringing's sign.
        return 3
    return modes


def is_affordable(problem: Problem, end: float) -> bool:
    """Whether the work limit leaves room to refine every axis twice, at the default tolerance."""
    coarse_plan = plan(problem, np.array([end]), TOLERANCE, Headroom())
    return all(coarse_plan.work(tuple(2 * row)) <= MAX_WORK for row in np.eye(len(coarse_plan.coarsest), dtype=int))


def _encounter(problem: Problem, bounds: CloudBounds, centres: Floats, z: float) -> tuple[int, int]:
    """The rows before the cloud first reaches the plane, and after it has passed it or has left for good."""
    front = centres[1] + bounds.reach_ahead(z)
    rises = np.diff(front)
    turns = np.flatnonzero((rises[:-1] > 0) & (rises[1:] < 0))
    front[turns + 1] += np.maximum(rises[turns], -rises[turns + 1]) / 2  # It may go further between two rows.
    near = np.flatnonzero(front >= 0)
    past = np.flatnonzero((centres[0] - bounds.reach(z) > 0) & (bounds.times >= problem.release_time))
    last = len(bounds.times) - 1
    if not near.size:
        return last, 0
    return max(near[0] - 1, 0), past.min(initial=min(near[-1] + 1, last))


def _mesh(gap: float, extent: float, behind: Floats, sharpness: Floats, fastest: float) -> tuple[Floats, Floats]:
    """Distances from the plane, and the cells up to each. The cloud has a `sharpness` when it is as far `behind`."""
    # Both ends have boundary layers. An unresolved one would send ripples through the whole mesh.
    layer = 1 / (fastest + 1e-300)
    inward = np.geomspace(min(layer, sharpness[0]) / 8, extent / 2, 60)
    distances = np.unique(np.concatenate([inward, extent - inward, np.linspace(0, gap, 30), [extent]]))
    travel = (1 + gap / sharpness[0] / 10) ** 0.15  # Errors of phase add up on the way.
    widths = np.minimum.reduce(
        [
            min(2 * layer, sharpness[0]) + _GROWTH * distances,
            sharpness[0] + _GROWTH * np.abs(distances - gap),
            3 * layer + _GROWTH * (extent - distances),
            0.8 / travel * np.interp(distances, behind, sharpness),
        ]
    )
    return distances, np.append(0, np.cumsum(np.diff(distances) * 2 / (widths[:-1] + widths[1:])))


def return_range(bounds: CloudBounds, pushed: Floats, flow_peak: float, z: float) -> float:
    """The farthest that any ion gains on the plane in any stretch of time, by Chernoff's bound.

    For any tilt a, it is at most z²/a plus the largest rise of (mean + a·variance/2). That is tried with two pairs of
    mean and variance: the fastest streamline's, and the mixed cloud's.
    """
    tilts = z / np.geomspace(np.sqrt(bounds.times[0]), np.sqrt(bounds.times[-1]) * (2 + flow_peak), 24)
    mixed = 2 * bounds.times + np.maximum.accumulate(bounds.shear_variance)
    ranges = []
    for lead, variance, offset in ((bounds.travelled, 2 * bounds.times, 0), (0, mixed, flow_peak * bounds.lead_range)):
        gain = bounds.carried + pushed + lead + np.outer(tilts, variance / 2)
        climb = gain - np.minimum(np.minimum.accumulate(gain, axis=1), 0)
        ranges.append(offset + np.min(z**2 / tilts + climb.max(axis=1)))
    return float(min(ranges))


def _uncrowded(problem: Problem, outputs: Floats, steps_to: Callable[[Floats], Floats]) -> Floats:
    """Those of the `outputs` at which a step should end. The others are read within a step, at a lower order.

    So that step must be short beside those that the passage needs, and beside the time since a knot.
    """
    if len(outputs) < _CROWD:
        return outputs
    needed = steps_to(outputs[-1:])
    knots = problem.knots(outputs[-1])
    since_knot = outputs - knots[np.searchsorted(knots, outputs) - 1]
    longest = np.minimum(np.diff(needed)[np.searchsorted(needed[:-1], outputs) - 1] / 3, since_knot / 8)
    shares = np.diff(outputs, prepend=0) / longest  # of such a step, from the output before
    is_apart = shares > 1 / 2
    in_step = np.cumsum(np.where(is_apart, 0, shares)).astype(np.int64)
    return outputs[is_apart | np.append(is_apart[1:] | (np.diff(in_step) > 0), True)]


def _steps(
    problem: Problem, times: Floats, detail: Floats, encounter: tuple[float, float], headroom: Headroom, outputs: Floats
) -> Floats:
    """Halve steps until each is short enough, so that most share their width, and so a factorisation, with others."""
    end = outputs[-1]
    first, last = encounter
    knots = problem.knots(end)
    edges = merge_times(knots, outputs)
    period = min(problem.flow.smooth_period, problem.field.smooth_period)
    while len(edges) <= MAX_STEPS:
        starts = edges[:-1]
        widths = np.diff(edges)
        middles = starts + widths / 2
        flow = problem.flow.speed(middles)
        field = problem.field.speed(middles)
        speed = np.abs(flow + field) + np.abs(flow) / np.maximum(1, 3 * starts) + headroom.speed / 2
        rate = np.maximum(speed / np.interp(starts, times, detail) / 1.2, problem.decay / 2)
        # A jump in the drift shakes the boundary layer, which takes a few steps to settle before it is read.
        settling = outputs[np.searchsorted(outputs, middles)] - knots[np.searchsorted(knots, middles) - 1]
        ages = np.where(middles > problem.release_time, starts - problem.release_time, starts)
        longest = np.minimum(np.maximum(ages, first) * 1.01, np.minimum(settling / 1.99, period / 3.99))
        too_long = (starts < last) & ((widths > longest) | (widths * rate > 1))
        too_long |= _unsteadiness(problem, edges) > _MOST_UNSTEADY
        if not too_long.any():
            break
        edges = subdivide(edges, 1 + too_long)
    return edges


def _unsteadiness(problem: Problem, edges: Floats) -> Floats:
    """How far the drift strays from its mean in each step, over the speed of diffusion in that step."""
    widths = np.diff(edges)
    stray = np.zeros(len(edges) - 1)
    moments = edges[:-1, None] + widths[:, None] * np.linspace(1e-6, 1 - 1e-6, 5)
    for motion, most in ((problem.flow, 2), (problem.field, 1)):
        if motion.varies(edges).any():
            stray += most * np.ptp(motion.speed(moments), axis=1)
    return stray / 2 * np.sqrt(widths)
