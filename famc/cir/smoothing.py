"""The quadrature behind `famc.cir.wrappers`: a slow release and a lagging sensor, from instant releases.

Under a steady drift both are convolutions. Under a changing one, each birth time meets another drift.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from famc.cir.passage import Mask, PanelTest, passage_edges, resolved_births
from famc.cir.propagator import Cohort
from famc.core.arrays import Floats, Ints, lengths, merge_times, subdivide
from famc.core.panels import FORGOTTEN, Panels
from famc.model.channel import Channel
from famc.model.drift import Advanced, Drift

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_TO_SERIES = np.linalg.inv(np.polynomial.legendre.legvander(_NODES, len(_NODES) - 1))
_LEAST_MEMORY = 1e-6  # of a time
_MAX_BIRTHS = 1000  # solves, beyond those that the first panels need
_MAX_KNOTS = 8  # jumps of the drift that get an edge, in a release or a period
_MAX_EDGES_PER_PASS = 400
_AGES_AT_ONCE = 2000  # of the cohorts that are solved together, unless one panel has more

# Takes increasing times (s) and a tolerance for each. Returns the probabilities and their errors.
Curve = Callable[[Floats, Floats], tuple[Floats, Floats]]
# Returns rows of results by age, for each cohort.
BornAtOnce = Callable[[list[Cohort]], list[Floats]]


class _Panel(NamedTuple):
    """Birth times (s) over a `width` from a `start`. It serves the times from number `first` up to `past_last`."""

    start: float
    width: float
    first: int
    past_last: int

    def rule(self, duration: float) -> tuple[Floats, Floats]:
        """Its birth times (s) and their weights, in a release of this `duration` (s)."""
        (births,), (weights,) = birth_rule(np.array([self.start]), np.array([self.width]), duration)
        return births, weights


def convolved(
    curve: Curve, channel: Channel, drift: Drift, times: Floats, tolerances: Floats, duration: float, lag: float
) -> tuple[Floats, Floats, Floats]:
    """A `curve`'s mean over the last `duration` (s), through a sensor with a `lag` (s); its rate (1/s); and its error.

    The curve is fitted by polynomials on panels, and is solved only where the `times` (s) remember it.
    """
    # A memory that is lost in the rounding of a time would get no panel of its own, and be read off a wide one.
    memory = np.maximum(duration + FORGOTTEN * lag, _LEAST_MEMORY * times)

    def remembering(starts: Floats, ends: Floats) -> tuple[Ints, Ints]:
        """For each panel, the first of the times that remember it, and the one past the last."""
        return np.searchsorted(times, starts, "right"), np.searchsorted(times - memory, ends)

    def is_remembered(starts: Floats, ends: Floats) -> Mask:
        first, past_last = remembering(starts, ends)
        return first < past_last

    def allowed(starts: Floats, ends: Floats) -> Floats:
        spans = zip(*remembering(starts, ends), strict=True)
        return np.array([tolerances[first:past_last].min(initial=np.inf) / 2 for first, past_last in spans])

    def solve(moments: Floats) -> tuple[Floats, Floats]:
        next_time = np.minimum(np.searchsorted(times, moments), len(times) - 1)
        return curve(moments, tolerances[next_time] / 2)

    edges = passage_edges(channel, drift, times[-1], is_remembered)
    if channel.release_duration and not duration:  # The curve is already that of the slow release.
        edges = merge_times(edges, _later_passages(channel, drift, times[-1], is_remembered))
    if drift.repeats_after != 0:
        edges = merge_times(edges, *_remembered_kinks(drift, times, memory))
    return Panels.fit(solve, edges, allowed).smoothed(times, duration, lag)


def _remembered_kinks(drift: Drift, times: Floats, memory: Floats) -> list[Floats]:
    """The ends (s) of each stretch within `memory` (s) before some `times`, and the drift's largest jumps in it."""
    after_gaps = np.flatnonzero(np.diff(times, prepend=-np.inf) > memory)
    starts = np.maximum((times - memory)[after_gaps], 0)
    ends = np.append(times[after_gaps[1:] - 1], times[-1])
    jumps = [
        start + _largest_jumps(Advanced(drift, start), end - start) for start, end in zip(starts, ends, strict=True)
    ]
    return [*jumps, starts, ends]


def _later_passages(channel: Channel, drift: Drift, end: float, matters: PanelTest) -> Floats:
    """The passage edges (s) of the last ions of a slow release, and of those born as the drift jumps."""
    births = np.append(_largest_jumps(drift, channel.release_duration)[:_MAX_KNOTS], channel.release_duration)

    def edges_from(birth: float) -> Floats:
        def matters_by_age(starts: Floats, ends: Floats) -> Mask:
            return matters(birth + starts, birth + ends)

        return birth + passage_edges(channel, Advanced(drift, birth), end - birth, matters_by_age)[:-1]

    return merge_times([end], *map(edges_from, births[births < end * (1 - 1e-9)]))


def _largest_jumps(drift: Drift, end: float) -> Floats:
    """The times (s) up to `end` at which the drift changes most. Halving the panels finds any other that matters."""
    edges = drift.outline(end)
    changes = lengths(np.diff(drift.velocity((edges[:-1] + edges[1:]) / 2), axis=0))
    most = min(_MAX_KNOTS * math.ceil(end / (drift.repeats_after or end / 8)), _MAX_EDGES_PER_PASS)
    return edges[1:-1][np.argsort(-changes, kind="stable")[:most]]


def birth_edges(channel: Channel, drift: Drift) -> Floats:
    """Times (s) within the release, between which an ion's fate changes smoothly with its birth time."""
    duration = channel.release_duration
    knots = drift.knots(duration)
    edges = merge_times([0.0, duration], knots if len(knots) <= _MAX_KNOTS else [])
    moves = lengths(np.diff(drift.displacement(edges), axis=0))
    return subdivide(edges, np.clip(np.ceil(moves / (channel.distance + 4 * channel.rx_radius)), 1, 8))


def birth_rule(starts: Floats, widths: Floats, duration: float) -> tuple[Floats, Floats]:
    """Birth times (s) [panel, node], and their weights."""
    return starts[:, None] + np.outer(widths, _NODES + 1) / 2, np.outer(widths, _WEIGHTS) / (2 * duration)


def over_births(solve: BornAtOnce, channel: Channel, drift: Drift, times: Floats, tolerances: Floats) -> Floats:
    """The mean over birth times of the rows that `solve` gives, at the `times` (s).

    The first row is refined to the `tolerances`, and the last row is its error. Each panel of birth times has a Gauss
    rule of 8 nodes, and is halved while that rule's error is above both half the tolerance and the solver's own. The
    halves are solved only up to the last time that needs them, since a birth time soon stops to matter.
    """
    panels = deque(_first_panels(channel, drift, times))
    solves_left = _MAX_BIRTHS + 4 * len(_NODES) * len(panels)
    total = np.zeros((1, len(times)))
    for panel, rows in _solved_in_turn(solve, panels, channel.release_duration, times, tolerances):
        start, width, first, count = panel
        _, weights = panel.rule(channel.release_duration)
        solves_left -= len(_NODES)
        omitted = _gauss_error(rows[:, 0])
        is_rough = (omitted > np.maximum(tolerances[:count] / 2, rows[:, -1].max(axis=0))) & (solves_left > 0)
        unserved = max(int(np.flatnonzero(is_rough).max(initial=-1)) + 1, first)
        if unserved > first:
            panels += [_Panel(half, width / 2, first, unserved) for half in (start, start + width / 2)]
        rows[:, -1] += omitted
        served = np.zeros((rows.shape[1], len(times)))
        served[:, unserved:count] = np.tensordot(weights, rows[..., unserved:], 1)
        total = total + served
    return total


def _solved_in_turn(
    solve: BornAtOnce, panels: deque[_Panel], duration: float, times: Floats, tolerances: Floats
) -> Iterator[tuple[_Panel, Floats]]:
    """Each of the `panels`, to which the caller may add, with its results [node, row, time]: 0 until a birth."""

    def cohorts_of(panel: _Panel) -> Iterator[Cohort]:
        births, _ = panel.rule(duration)
        for birth, unborn in zip(births.tolist(), times.searchsorted(births * (1 + 1e-9), "right"), strict=True):
            if unborn < panel.past_last:
                counted = slice(unborn, panel.past_last)
                yield Cohort(birth, times[counted] - birth, tolerances[counted])

    while panels:
        taken: list[tuple[_Panel, list[Cohort]]] = []
        ages = 0
        while panels and ages < _AGES_AT_ONCE:
            panel = panels.popleft()
            cohorts = list(cohorts_of(panel))
            taken.append((panel, cohorts))
            ages += sum(len(cohort.ages) for cohort in cohorts)
        results = solve([cohort for _, cohorts in taken for cohort in cohorts]) if ages else []
        in_order = iter(results)
        for panel, cohorts in taken:
            rows = np.zeros((len(_NODES), len(results[0]) if results else 1, panel.past_last))
            for node, cohort in enumerate(cohorts):  # Only the last nodes can lack one.
                rows[node, :, -len(cohort.ages) :] = next(in_order)
            yield panel, rows


def _first_panels(channel: Channel, drift: Drift, times: Floats) -> list[_Panel]:
    """So narrow that no ions seen at the `times` (s) are born unseen. Times well after the release may need fewer."""
    widest = merge_times(np.minimum(birth_edges(channel, drift), times[-1]))

    def serving(edges: Floats, first: int, count: int) -> list[_Panel]:
        return [_Panel(start, end - start, first, count) for start, end in pairwise(edges)]

    narrow = resolved_births(channel, drift, widest, times)
    soon = int(times.searchsorted(2 * channel.release_duration))
    if len(narrow) > 2 * len(widest) and 0 < soon < len(times) / 2:
        wide = resolved_births(channel, drift, widest, times[soon:])
        if len(narrow) > 2 * len(wide):  # A slot also depends on the time before it.
            return serving(narrow, 0, soon + 1) + serving(wide, soon + 1, len(times))
    return serving(narrow, 0, len(times))


def _gauss_error(values: Floats) -> Floats:
    """By time, the error of a panel's mean of `values` [node, time].

    Gauss's rule is exact to twice the degree of the series, so its error is about the series' last term squared.
    Jumps of the drift within a panel make the series level off, which its middle terms show.
    """
    sizes = np.abs(_TO_SERIES @ values)
    last = sizes[-2:].max(axis=0)
    fall_from_start = last / (sizes[1:].max(axis=0) + 1e-300)
    fall_from_middle = last / (sizes[3:].max(axis=0) + 1e-300)
    return last * np.minimum(np.maximum(3 * fall_from_start, fall_from_middle**2), 1)
