"""Where a quadrature over time must look, so that no cloud passes the receiver between its nodes.

A response changes quickly only while the cloud crosses the receiver's surface. So a panel is halved while the cloud
may be near that surface in it, and may move by more than a few of its own widths. The test uses a bound on the
movement, and not samples of it, so it holds however narrow, late or frequent the passages are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from famc.core.arrays import Floats, lengths, merge_times
from famc.core.errors import AccuracyError
from famc.model.channel import Channel
from famc.model.drift import Drift, Scaled

_CLEARANCE = 7  # standard deviations, beyond which the cloud holds under 1e-11
_WIDTHS_PER_PANEL = 8  # Gauss's nodes are then at most 1.5 widths apart.
_AGE_RATIO = 3  # between a panel's ends, over which diffusion alone is smooth
_MAX_PANELS = 100_000

Mask = NDArray[np.bool_]
PanelTest = Callable[[Floats, Floats], Mask]  # of panels, by their starts and ends (s)


@dataclass(frozen=True)
class Track:
    """The path of a cloud's centre, or of one of its edges in a tube, with bounds on how far it moves.

    `travelled` (m) bounds the path's length up to each time of the `outline` (s), after which the drift repeats.
    The path stays within a ball of diameter `wobble` (m) about a point that moves at `net_speed` (m/s).
    """

    drift: Drift
    outline: Floats
    travelled: Floats
    net_speed: float
    wobble: float

    @classmethod
    def of(cls, drift: Drift, end: float) -> "Track":
        outline = drift.outline(drift.distinct_span(end))
        widths = np.diff(outline)
        speed_at_starts = lengths(drift.velocity(outline[:-1] + 1e-6 * widths))
        speed_at_ends = lengths(drift.velocity(outline[1:] - 1e-6 * widths))
        steps = widths * np.maximum(speed_at_starts, speed_at_ends)
        places = drift.displacement(outline)
        net_velocity = places[-1] / outline[-1]
        strays = places - np.outer(outline, net_velocity)
        # Between two times of the outline, the path bulges from its chord by up to Δv·Δt/8.
        changes = drift.velocity(outline[1:] - 1e-6 * widths) - drift.velocity(outline[:-1] + 1e-6 * widths)
        wobble = lengths(np.ptp(strays, axis=0)) + (lengths(changes) * widths).max() / 4
        return cls(drift, outline, np.append(0, np.cumsum(steps)), float(lengths(net_velocity)), float(wobble))

    def greatest_move(self, starts: Floats, ends: Floats) -> Floats:
        """A bound (m) on the distance between any two of its places from each start to its end (s)."""
        along_path = self._path_length(ends) - self._path_length(starts)
        return np.minimum(along_path, self.net_speed * (ends - starts) + self.wobble)

    def _path_length(self, times: Floats) -> Floats:
        cycles, rest = np.divmod(times, self.outline[-1])
        return cycles * self.travelled[-1] + np.interp(rest, self.outline, self.travelled)


def passage_edges(channel: Channel, drift: Drift, end: float, matters: PanelTest | None = None) -> Floats:
    """Times (s) from 0 to `end`, so close that no cloud released at 0 passes the receiver between two unseen.

    Only the panels for which `matters` holds are resolved. By default all are.
    """
    tracks = _tracks(channel, drift, end)

    def too_wide(starts: Floats, ends: Floats) -> Mask:
        hides_passage = np.zeros(len(starts), bool)
        for track in tracks:
            move = track.greatest_move(starts, ends)
            at_start = _from_surface(channel, track.drift.displacement(starts))
            at_end = _from_surface(channel, track.drift.displacement(ends))
            near = _is_near(channel, np.minimum(at_start, at_end), move, ends)
            hides_passage |= near & (move > _longest_move(channel, (starts + ends) / 2))
        return hides_passage & matters(starts, ends) if matters else hides_passage

    return _halved(_edges_by_age(channel, drift, end), too_wide)


def fast_passages(channel: Channel, drift: Drift, end: float) -> Floats:
    """Times (s) in (0, `end`) that are at most a cloud's width apart, wherever it passes the receiver quickly.

    A cloud that moves no faster than it spreads has none.
    """
    edges = passage_edges(channel, drift, end)
    is_added = ~np.isin(edges, _edges_by_age(channel, drift, end))
    was_halved = is_added[:-1] | is_added[1:]
    fractions = np.linspace(0, 1, _WIDTHS_PER_PANEL + 1)
    times = np.unique(edges[:-1][was_halved, None] + np.diff(edges)[was_halved, None] * fractions)
    return times[(times > 0) & (times < end)]


def resolved_births(channel: Channel, drift: Drift, edges: Floats, times: Floats) -> Floats:
    """Birth times (s) that hold the `edges`, so close that no ions seen at the `times` (s) are born between two."""
    tracks = _tracks(channel, drift, times[-1])
    places_when_seen = [track.drift.displacement(times) for track in tracks]
    diffusing = (_gap(channel) + channel.rx_radius / 4) ** 2 / (2 * channel.diffusion)

    def hides_ions(start: float, end: float) -> bool:
        born = times > start
        oldest = times[born] - start
        youngest = np.maximum(times[born] - end, 0)
        # Diffusion alone makes a pulse too, which is narrow beside a long release.
        spans_many_ages = (oldest > _AGE_RATIO**2 * youngest) & (end - start > diffusing)
        longest_move = _longest_move(channel, (oldest + youngest) / 2)
        for track, places in zip(tracks, places_when_seen, strict=True):
            move = track.greatest_move(np.array([start]), np.array([end]))
            carried = places[born] - track.drift.displacement(np.array([start, end]))[:, None]
            near = _is_near(channel, _from_surface(channel, carried).min(axis=0), move, oldest)
            if (near & (spans_many_ages | (move > longest_move))).any():
                return True
        return False

    return _halved(edges, lambda starts, ends: np.array(list(map(hides_ions, starts, ends)), bool))


def _edges_by_age(channel: Channel, drift: Drift, end: float) -> Floats:
    """Times (s) from 0 to `end` that follow diffusion alone. The second comes before any ion can arrive."""
    gap = _gap(channel)
    first = min(gap**2 / (100 * channel.diffusion), gap / (3 * drift.peak_speed(end) + 1e-300), end / 2)
    by_age = np.geomspace(first, end, math.ceil(math.log(end / first, _AGE_RATIO)) + 1)
    return np.append(0, by_age)


def _tracks(channel: Channel, drift: Drift, end: float) -> list[Track]:
    """A tube's flow also gives the cloud an edge on the axis, at the wall, and at the rim of the release."""
    return [Track.of(drift + Scaled(drift.flow_part, factor - 1), end) for factor in channel.geometry.flow_factors]


def _gap(channel: Channel) -> float:
    return channel.distance - channel.rx_radius - channel.geometry.release_reach


def _from_surface(channel: Channel, carried: Floats) -> Floats:
    """The distance (m) to the receiver's surface, from outside or inside, of a release that was `carried` (m)."""
    from_centre = lengths(carried - [channel.distance, 0, 0])
    return np.abs(from_centre - channel.rx_radius) - channel.geometry.release_reach


def _is_near(channel: Channel, distance: Floats, move: Floats, age: Floats) -> Mask:
    """Whether a cloud can touch the surface in a panel, given the lesser `distance` (m) at the panel's two ends.

    Panels beside a passage count too, so they widen step by step and follow any tail that the pulse has.
    """
    return distance - move / 2 < _CLEARANCE * np.sqrt(2 * channel.diffusion * age)


def _longest_move(channel: Channel, age: Floats) -> Floats:
    """How far (m) a cloud of this `age` (s) may move in one panel. A ball's edge is softer than a point's."""
    return _WIDTHS_PER_PANEL * (np.sqrt(2 * channel.diffusion * age) + channel.geometry.release_reach / 16)


def _halved(edges: Floats, too_wide: PanelTest) -> Floats:
    """The `edges` (s), with each panel halved until it is no longer `too_wide`."""
    starts = edges[:-1]
    ends = edges[1:]
    while len(starts):
        halve = too_wide(starts, ends)
        starts = starts[halve]
        ends = ends[halve]
        if len(edges) + len(starts) > _MAX_PANELS or (ends - starts < 4e-9 * ends).any():
            raise AccuracyError(
                "the cloud passes the receiver too often or too briefly to be followed; ask for earlier times, or "
                "take a slower drift"
            )
        middles = (starts + ends) / 2
        edges = np.append(edges, middles)
        starts = np.append(starts, middles)
        ends = np.append(middles, ends)
    return merge_times(edges)
