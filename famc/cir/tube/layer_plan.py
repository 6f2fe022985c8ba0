"""The resolutions of the layer of ions that have come back from an absorbing plane. See `famc.cir.tube.returns`.

The bounds on the free cloud decide where the layer ends. The other factors only set where refinement starts.
"""

import math
from dataclasses import replace

import numpy as np

from famc.cir.interface import TOLERANCE
from famc.cir.refine import Levels
from famc.cir.tube.cloud_bounds import deviations
from famc.cir.tube.plan import Headroom, Passage, follow_passage, return_range
from famc.cir.tube.problem import MAX_WORK, Problem
from famc.cir.tube.section import Section
from famc.cir.tube.shapes import shape_of
from famc.core.arrays import Floats, Ints, merge_times, subdivide

_MOST_RETURNED = 0.1  # the share for which the coarsest resolution is chosen, if it may be more
_UNMIXED = 0.1  # The layer is never mixed across the tube, so it takes the modes of a cloud of this age at most.
_STEPS_PER_AGE = 6
_STEPS_PER_PERIOD = 16
_LONGEST_MIXING_STEP = 0.02  # in R²/D
_TERMS_AT_ONCE = 16  # that leave the series as the cloud's edges blur
_MAX_MODES, _MAX_CELLS, _MAX_STEPS = 300, 1000, 200_000
_MOST_WORK = 3 * MAX_WORK  # The products run near the processor's peak.


class LayerPlan:
    """For a layer that holds `at_most` some share at the `times`, to a `tolerance`.

    `edges` are those of the coarsest steps, and the free cloud takes `mixing_steps` within each. Its series has the
    period `window`. The levels of a resolution are those of the steps, the cells, the modes and the series' terms.
    """

    def __init__(self, problem: Problem, times: Floats, tolerance: float, at_most: float) -> None:
        at_most = min(at_most, _MOST_RETURNED)
        self._digits = digits = math.log10(1 + at_most / tolerance)
        z = deviations(10 * tolerance)
        self._passage = passage = follow_passage(problem, times, times[-1], z, Headroom())
        self._reaches = passage.bounds.reach(z), passage.bounds.reach_ahead(z)
        last_near = np.flatnonzero(self.is_reached(passage.bounds.times, passage.ahead)).max(initial=passage.last_row)
        self.window = np.add(*self._reaches)[: last_near + 2].max()
        shape = shape_of(problem)
        self._front_widths = _front_widths(passage, shape.sharper_front)
        self._ebb = _Ebb(problem, passage, self._front_widths)
        self.edges = _step_edges(problem, times, passage, self._ebb, digits)
        self.mixing_steps = np.ceil(np.diff(self.edges) / _LONGEST_MIXING_STEP).astype(np.int64)

        last = passage.bounds.times[passage.last_row]
        self._sections = shape.sections(min(passage.first, _UNMIXED), last, max(tolerance / at_most, TOLERANCE))
        in_free_cloud = shape.cloud_modes(passage.bounds.at(np.array([passage.first])))
        self._first_modes = shape.first_modes(round(2 + 1.5 * digits + in_free_cloud / 12 + self._ebb.stripes))
        backward = replace(passage.bounds, carried=-passage.bounds.carried)
        self._depth = return_range(backward, -passage.pushed, passage.flow_peak, z)

    def is_affordable(self, levels: Levels) -> bool:
        """Whether the solve with twice the steps of these `levels` is within the limits of work and memory."""
        step_level, cell_level, mode_level, term_level = levels
        splits = 2 ** (step_level + 1)
        modes = self._modes(mode_level)
        cells = len(self.mesh(cell_level))
        if modes > _MAX_MODES or cells > _MAX_CELLS or splits * len(self.edges) > _MAX_STEPS:
            return False
        of_cloud = self.terms(term_level) @ self.mixing_steps.astype(float) * (modes + 20)
        of_layer = len(self.edges) * cells * (modes + 60)
        return bool(2 * splits * modes * (of_cloud + of_layer) <= _MOST_WORK)

    def is_reached(self, times: Floats, ahead: Floats) -> np.ndarray:
        """Whether the free cloud covers the plane at the `times`, when its centre is so far `ahead` of it."""
        rows = np.searchsorted(self._passage.bounds.times[:-1], times)
        to_rear, to_front = (np.maximum(reach[rows], reach[np.maximum(rows - 1, 0)]) for reach in self._reaches)
        return (-to_front < ahead) & (ahead < to_rear)

    def section(self, level: int) -> Section:
        return self._sections(self._modes(level))

    def _modes(self, level: int) -> int:
        """They converge slowly at the wall, where the layer is thickest, so each level adds many."""
        return round(self._first_modes * 1.45**level)

    def terms(self, level: int) -> Ints:
        """For each of the coarsest steps, how many terms of the free cloud's series show its sharpest edge."""
        sharpness = np.interp(self.edges[1:], self._passage.bounds.times, self._front_widths)
        batches = (1 + 0.7 * self._digits) / sharpness * self.window / (2 * np.pi) / _TERMS_AT_ONCE
        rounded = np.ceil(1.25 ** np.ceil(np.log(batches) / math.log(1.25)))
        return np.ceil(rounded * 1.5**level).astype(np.int64) * _TERMS_AT_ONCE

    def mesh(self, level: int) -> Floats:
        """Distances from the plane. The cells grow from the thinnest layer's, but must hold the edge of an ebb."""
        thinnest = min(1 / self._passage.fastest, math.sqrt(2 * self._passage.first), self._depth / 10)
        distances = np.append(0, np.geomspace(thinnest / 8, self._depth, 200))
        widths = np.minimum(thinnest + distances, self._ebb.cell_widths(distances))
        cells = np.append(0, np.cumsum(np.diff(distances) * 2 / (widths[:-1] + widths[1:])))
        count = math.ceil(min(cells[-1] * (0.8 + self._digits / 4), _MAX_CELLS) * 1.45**level)
        return np.interp(np.linspace(0, cells[-1], count + 1), cells, distances)


def has_room_to_refine(problem: Problem, end: float) -> bool:
    """Whether the layer of a drift that ebbs can have every axis refined twice, at the default tolerance."""
    layer_plan = LayerPlan(problem, np.array([passage_end(problem, np.array([end]), TOLERANCE)]), TOLERANCE / 3, 1)
    return all(layer_plan.is_affordable(tuple(2 * row)) for row in np.eye(4, dtype=int))


def passage_end(problem: Problem, times: Floats, tolerance: float) -> float:
    """By when the cloud has passed the plane or has left, but for a hundredth of the `tolerance`; or the last time."""
    passage = follow_passage(problem, times, times[-1], deviations(tolerance), Headroom())
    return float(passage.bounds.times[passage.last_row])


def _front_widths(passage: Passage, sharper_front: float) -> Floats:
    """The width of the finest detail of the free cloud that counts, at each time of the `passage`. They never fall."""
    ages = np.maximum(passage.bounds.times, passage.first)
    sharper = 1 + (sharper_front - 1) / (1 + ages**2)  # A mixed cloud has no front.
    # The front of a cloud that shear has drawn out holds few ions, so it needs less detail than diffusion leaves.
    diffused = np.sqrt(2 * ages) * np.where(passage.bounds.has_one_scale, 1, 2.2)
    return np.maximum.accumulate(np.maximum(passage.sharpness / sharper, diffused))


class _Ebb:
    """How a drift that runs backward carries the layer upstream. The layer then ends in an edge, which blurs with time.

    It follows the axis or the mean flow, whichever goes further back. The free cloud's front has the `front_widths`
    at the times of the `passage`.
    """

    def __init__(self, problem: Problem, passage: Passage, front_widths: Floats) -> None:
        self._problem = problem
        self._front_widths = front_widths
        self._fastest = shape_of(problem).fastest
        self._times = times = passage.bounds.times
        carried = passage.bounds.carried
        tracks = np.outer([1, self._fastest], carried) + passage.pushed
        first_row = np.searchsorted(times, passage.first)
        tracks[:, :first_row] = tracks[:, first_row, None]  # No ion has touched the plane yet.
        self._back = (np.maximum.accumulate(tracks, axis=1) - tracks).max(axis=0)

        furthest = int(np.argmax(self._back))
        turned = int(np.flatnonzero(self._back[: furthest + 1] == 0).max(initial=0))
        duration = times[furthest] - times[turned]
        by_flow = carried[furthest] - carried[turned]
        by_shear = by_flow**2 * min(duration, 1 / (24 * duration)) if duration else math.inf
        self._blur = math.sqrt(2 * duration + by_shear)
        self.stripes = abs(by_flow) / self._blur  # how many of its own widths the flow draws the edge out to

    def cell_widths(self, distances: Floats) -> Floats:
        """That hold the edge at these `distances` upstream. It was sharper while it was nearer."""
        furthest = self._back.max()
        if not furthest:
            return np.full(len(distances), np.inf)
        on_the_way = np.sqrt(np.minimum(distances / furthest + 0.1, 1))
        return 2 * self._blur * on_the_way + np.maximum(distances - furthest - self._blur, 0) / 2

    def steps_needed(self, edges: Floats) -> Floats:
        """From each of the `edges` to the next, while the layer is out.

        A step may move it by the width of its edge, or of the free cloud's front if that is near and sharper.
        """
        pushed = self._problem.field.shift(edges)
        front = self._fastest * self._problem.flow.shift(edges) + pushed - self._problem.gap
        move = np.maximum(np.abs(np.diff(front)), np.abs(np.diff(pushed)))
        front_away = np.where(front[:-1] * front[1:] > 0, np.minimum(np.abs(front[:-1]), np.abs(front[1:])), 0)
        width = np.minimum(np.interp(edges[:-1], self._times, self._front_widths) + front_away / 8, self._blur)
        is_out = np.interp(edges, self._times, self._back) > 0
        return (is_out[:-1] | is_out[1:]) * move / width


def _step_edges(problem: Problem, times: Floats, passage: Passage, ebb: _Ebb, digits: float) -> Floats:
    """Halve steps until each is short beside the cloud's age, the drift's period and the passing of an `ebb`'s edge."""
    end = times[-1]
    knots = problem.knots(end)
    edges = merge_times(knots, times)
    period = min(problem.flow.smooth_period, problem.field.smooth_period)
    fineness = max(2 ** (digits - 3.3), 1)
    while len(edges) <= _MAX_STEPS:
        starts = edges[:-1]
        widths = np.diff(edges)
        middles = starts + widths / 2
        longest = np.minimum(np.maximum(starts, passage.first) / _STEPS_PER_AGE, period / _STEPS_PER_PERIOD)
        too_long = (fineness * widths > longest) | (fineness * ebb.steps_needed(edges) > 1)
        # A jump in the drift shakes the layer, which takes a few steps to settle before it is read.
        last_knots = knots[np.searchsorted(knots, middles) - 1]
        settling = times[np.searchsorted(times, middles)] - last_knots
        too_long |= widths > np.maximum(settling / 8, starts - last_knots) * 0.51
        too_long &= widths > 1e-8 * starts
        if not too_long.any():
            break
        edges = subdivide(edges, 1 + too_long)
    return edges
