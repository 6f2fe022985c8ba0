"""How far the solver must look, and how sharply: from the Brownian bridges that end on the sphere.

An ion matters only on its way from the release, or from the sphere, to the sphere. Each such trip has a budget of
`folds`, twice the logarithm of one over the probability that may be neglected. What its own unlikelihood leaves of that
budget says how far it may stray, and what detail it carries.
"""

import math
from dataclasses import dataclass

import numpy as np

from famc.cir.sphere.path import Path
from famc.cir.sphere.radial import Mesh
from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel

_MAX_CORNERS = 100


@dataclass(frozen=True)
class Trips:
    """By trip: how far its mean path and its strays get from the centre, and its highest wave number."""

    arrival: Floats  # when it ends, if it comes straight from the release; else 0
    bulge: Floats
    reach: Floats
    detail: Floats


def find_trips(path: Path, times: Floats, folds: Floats) -> Trips:
    """Unless the path scatters, `times` begin with the release."""
    centre = path.centre(times)
    corners, slack = _corners(centre, times)
    # A sphere that reflects or bends delays some ions, so they may leave it when the free cloud is long gone.
    found = _trips(
        centre[corners], times[corners], folds[corners], slack, path.cloud.ball, path.scatters, path.sphere.is_papers,
        path.sphere.lag,
    )  # fmt: skip
    return Trips(*found.T)


def fit_mesh(trips: Trips, nearest: float, speed: float, skin: float) -> Mesh:
    """Elements that grow from `skin` thick on the sphere, and stay short enough for every trip that gets there."""
    reach = max(float(trips.reach.max(initial=0)), nearest)
    fronts, edges = (trips.bulge + trips.reach) / 2, [1.0]
    while edges[-1] < reach:
        detail = trips.detail[fronts > edges[-1]].max(initial=1e-300)
        edges.append(edges[-1] + min(skin + 2.5 * (edges[-1] - 1), max(14 / float(detail), skin)))
    reach = max(reach, edges[-1] - 0.7 * (edges[-1] - edges[-2]))
    outer = 1 + 1.5 * (reach - 1)
    if speed * (outer - reach) < 8:  # The wall's own boundary layer is resolved.
        return Mesh((*edges[:-1], outer), reach, speed)
    return Mesh((*edges[:-1], reach, outer), reach, speed)


@kernel(fast=True, allocates=True)
def _corners(centre: Floats, times: Floats) -> tuple[Ints, Floats]:
    """Indices of a polyline that follows the centre, with a corner per doubling of time; and its miss up to each."""
    corners = [0]
    for i in range(1, len(times)):
        if times[i] > 1.9 * times[corners[-1]] or i == len(times) - 1:
            corners.append(i)
    while True:
        slack, finer = np.zeros(len(corners)), [0]
        for k in range(1, len(corners)):
            start, end, worst, miss = corners[k - 1], corners[k], 0, 0.0
            for i in range(start + 1, end):
                share, squared = (times[i] - times[start]) / (times[end] - times[start]), 0.0
                for axis in range(3):
                    squared += (centre[i, axis] - (1 - share) * centre[start, axis] - share * centre[end, axis]) ** 2
                if squared > miss:
                    worst, miss = i, squared
            slack[k] = max(slack[k - 1], math.sqrt(miss))
            if miss > 0.1 * times[worst]:
                finer.append(worst)
            finer.append(end)
        if len(finer) == len(corners) or len(finer) > _MAX_CORNERS:
            return np.array(corners), slack
        corners = finer


@kernel(fast=True, allocates=True)
def _trips(
    centre: Floats, times: Floats, folds: Floats, slack: Floats, source: float, scatters: bool, prompt: bool, lag: float
) -> Floats:
    """Trips leave at a corner. They end where a later side comes closest, or as long after that as is likely."""
    count, found = len(times), 0
    trips, shift, zero = np.empty((count * count, 4)), np.empty(3), np.zeros(3)
    for leave in range(count - 1):
        released = leave == 0 and not scatters
        origin, radius = (zero, source) if released else (centre[leave], 1.0)
        absent = 0.0  # the folds spent on being at the sphere at all
        if prompt and not released:
            nearest = _offset(centre, zero, leave + 1, _closest(centre, zero, leave + 1), shift)
            absent = max(nearest - 1 - source - slack[leave + 1], 0) ** 2 / (2 * times[leave + 1])
        for back in range(leave + 1, count):
            width, loose = times[back] - times[back - 1], radius + 1 + 2 * slack[back]
            side, closest = _offset(centre, centre[back - 1], back, 1.0, shift) + 1e-100, _closest(centre, origin, back)
            for position in (closest, min(1.0, closest + (folds[back] * width / side + loose) / side)):
                span = times[back - 1] + position * width - times[leave]
                gap = max(_offset(centre, origin, back, position, shift) - loose, 0)
                gap = max(gap - lag * math.log(1 + gap), 0)
                spare = folds[back] - absent - gap**2 / (2 * span) - math.log(1 + span) if span > 0 else 0.0
                if spare <= 0:
                    continue
                bulge, reach = _stray(centre[leave:back], times[leave:back], origin, shift, span, spare, radius)
                margin = slack[back]
                if released:
                    far = _offset(centre, zero, 1, 0.0, shift) + source
                    moved = _offset(centre, centre[0], back, position, shift) + slack[back]
                    # Of a wide release, only the near side takes part in a short trip.
                    unused = min(max(far - 1 - moved - math.sqrt(folds[back] * span / 2), 0), 2 * source)
                    # Harmonics are not local, so a cloud that passes to one side is no smoother for it.
                    spare = max(spare, folds[back] - max(far - unused - 1 - moved, 0) ** 2 / (2 * span))
                    margin -= unused
                trips[found, 0] = span if released else 0.0
                trips[found, 1], trips[found, 2] = bulge + radius + margin, reach + margin
                trips[found, 3] = math.sqrt(spare / (2 * span)) if bulge > 0 else 0.0
                found += 1
    return trips[:found]


@kernel(fast=True, inline=True)
def _stray(
    centre: Floats, times: Floats, origin: Floats, shift: Floats, span: float, spare: float, radius: float
) -> tuple[float, float]:
    """How far a bridge's mean path bulges, and how far it may get, if it starts within `radius` of `origin`."""
    bulge, reach = 0.0, math.sqrt(spare * span / 2) + max(radius, 1)
    for i in range(len(times)):
        share, squared = min((times[i] - times[0]) / span, 1), 0.0
        for axis in range(3):
            squared += (centre[i, axis] - origin[axis] - share * shift[axis]) ** 2
        bulge = max(bulge, math.sqrt(squared))
        stray = math.sqrt(2 * spare * span * share * (1 - share))
        reach = max(reach, math.sqrt(squared) + stray + radius * (1 - share) + share)
    return bulge, reach


@kernel(fast=True, inline=True)
def _closest(centre: Floats, point: Floats, side: int) -> float:
    """How far along the side that ends at corner `side` it comes closest to `point`."""
    along = squared = 0.0
    for axis in range(3):
        move = centre[side, axis] - centre[side - 1, axis]
        along, squared = along + move * (point[axis] - centre[side - 1, axis]), squared + move**2
    return min(max(along / squared, 0.0), 1.0) if squared > 0 else 1.0


@kernel(fast=True, inline=True)
def _offset(centre: Floats, point: Floats, side: int, position: float, out: Floats) -> float:
    """Set `out` to the vector from `point` to a `position` along a side, and return its length."""
    for axis in range(3):
        out[axis] = (1 - position) * centre[side - 1, axis] + position * centre[side, axis] - point[axis]
    return math.sqrt(out[0] ** 2 + out[1] ** 2 + out[2] ** 2)
