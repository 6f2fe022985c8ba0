"""A slow release and a lagging sensor, from the response to instant releases.

Under a steady drift both are convolutions. Under a changing one, each birth time meets another drift.
"""

import math
from collections.abc import Callable

import numpy as np

from famc.cir.passage import Mask, PanelTest, passage_edges, resolved_births
from famc.core.arrays import Floats, lengths, merge_times, subdivide
from famc.core.panels import FORGOTTEN, Panels
from famc.model.channel import Channel
from famc.model.drift import Advanced, Drift

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_TO_SERIES = np.linalg.inv(np.polynomial.legendre.legvander(_NODES, len(_NODES) - 1))
_MAX_BIRTHS, _MAX_KNOTS, _MAX_EDGES_PER_PASS = 1000, 8, 400
_PANELS_AT_ONCE = 16  # of births, which bounds the memory

# Takes increasing times (s) and a tolerance for each. Returns the probabilities and their errors.
Curve = Callable[[Floats, Floats], tuple[Floats, Floats]]


def convolved(
    curve: Curve, channel: Channel, drift: Drift, times: Floats, tolerances: Floats, duration: float, lag: float
) -> tuple[Floats, Floats, Floats]:
    """`Panels.smoothed` of a curve, which is solved only where the `times` (s) remember it."""
    memory = duration + FORGOTTEN * lag

    def allowed(starts: Floats, ends: Floats) -> Floats:
        first, last = np.searchsorted(times, starts, "right"), np.searchsorted(times - memory, ends)
        return np.array([tolerances[i:j].min(initial=np.inf) / 2 for i, j in zip(first, last, strict=True)])

    def solve(moments: Floats) -> tuple[Floats, Floats]:
        return curve(moments, tolerances[np.minimum(np.searchsorted(times, moments), len(times) - 1)] / 2)

    def is_remembered(starts: Floats, ends: Floats) -> Mask:
        return np.searchsorted(times, starts, "right") < np.searchsorted(times - memory, ends)

    edges = passage_edges(channel, drift, times[-1], is_remembered)
    if channel.release_duration and not duration:  # The curve is already that of the slow release.
        edges = merge_times(edges, _later_passages(channel, drift, times[-1], is_remembered))
    if drift.repeats_after != 0:  # The curve has a kink at each jump of the drift.
        apart = np.flatnonzero(np.diff(times, prepend=-np.inf) > memory)
        stretches = np.maximum(times[apart] - memory, 0), times[apart - 1]
        knots = [
            start + _largest_jumps(Advanced(drift, start), end - start)
            for start, end in zip(*np.sort(stretches), strict=True)
        ]
        edges = merge_times(edges, *knots, *stretches)
    return Panels.fit(solve, edges, allowed).smoothed(times, duration, lag)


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
    knots, duration = drift.knots(channel.release_duration), channel.release_duration
    edges = merge_times([0.0, duration], knots if len(knots) <= _MAX_KNOTS else [])
    moves = lengths(np.diff(drift.displacement(edges), axis=0))
    return subdivide(edges, np.clip(np.ceil(moves / (channel.distance + 4 * channel.rx_radius)), 1, 8))


def birth_rule(starts: Floats, widths: Floats, duration: float) -> tuple[Floats, Floats]:
    """Birth times (s) [panel, node], and their weights."""
    return starts[:, None] + np.outer(widths, _NODES + 1) / 2, np.outer(widths, _WEIGHTS) / (2 * duration)


def over_births(
    solve: Callable[[Drift, Floats], Floats], channel: Channel, drift: Drift, times: Floats, tolerances: Floats
) -> Floats:
    """The mean over birth times of the rows of `solve(drift from then, ages)`.

    The first row is refined to the `tolerances`, and the last row is its error. The ages are those of the last
    `times` (s), since the others come before the birth.
    """

    def born_at(birth: float) -> Floats:
        ages = times[times > birth * (1 + 1e-9)] - birth
        found = solve(Advanced(drift, birth), ages) if ages.size else np.zeros((1, 0))
        return np.pad(found, ((0, 0), (len(times) - len(ages), 0)))

    edges = merge_times(np.minimum(birth_edges(channel, drift), times[-1]))
    edges = resolved_births(channel, drift, edges, times)
    starts, widths = edges[:-1], np.diff(edges)
    solves_left = _MAX_BIRTHS + 4 * len(_NODES) * len(starts)
    total = np.zeros((1, len(times)))
    while len(starts):
        batch_starts, starts = np.split(starts, [_PANELS_AT_ONCE])
        batch_widths, widths = np.split(widths, [_PANELS_AT_ONCE])
        births, weights = birth_rule(batch_starts, batch_widths, channel.release_duration)
        rows = np.array([[born_at(birth) for birth in panel] for panel in births])  # [panel, node, row, time]
        solves_left -= births.size
        omitted = _gauss_error(rows[:, :, 0])
        allowed = np.maximum(tolerances / 2, rows[:, :, -1].max(axis=1))
        halve = (omitted > allowed).any(axis=1) & (solves_left > 0)
        rows[:, :, -1] += omitted[:, None]
        total = total + np.einsum("pn,pnrt->rt", weights[~halve], rows[~halve])
        halves = batch_widths[halve] / 2
        starts = np.concatenate([starts, batch_starts[halve], batch_starts[halve] + halves])
        widths = np.concatenate([widths, halves, halves])
    return total


def _gauss_error(values: Floats) -> Floats:
    """[panel, time]: the error of the mean of `values` [panel, node, time].

    Gauss's rule is exact to twice the degree of the series, so its error is about the series' last term squared.
    """
    sizes = np.abs(np.einsum("dn,pnt->dpt", _TO_SERIES, values))
    last = sizes[-2:].max(axis=0)
    return last * np.minimum(3 * last / (sizes[1:].max(axis=0) + 1e-300), 1)
