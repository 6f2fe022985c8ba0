"""How far the solver must look, and how sharply: from the Brownian bridges that end on the sphere.

An ion matters only on its way from the release, or from the sphere, to the sphere. Each such trip has a budget of
`folds`, twice the logarithm of one over the probability that may be neglected. What its own unlikelihood leaves of that
budget says how far it may stray, and what detail it carries.
"""

import math
from dataclasses import dataclass

import numpy as np

from famc.cir.exact.path import Path
from famc.cir.exact.radial import Mesh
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


@kernel(fast=True)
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


@kernel(fast=True)
def _trips(
    centre: Floats, times: Floats, folds: Floats, slack: Floats, source: float, scatters: bool, prompt: bool, lag: float
) -> Floats:
    """Trips leave at a corner. They end where a later side comes closest, or as long after that as is likely."""
    count, found = len(times), 0
    trips, shift = np.empty((count * count, 4)), np.empty(3)
    for leave in range(count - 1):
        released = leave == 0 and not scatters
        origin = np.zeros(3) if released else centre[leave]
        radius = source if released else 1.0
        absent = 0.0
        if prompt and not released:
            side = leave + 1
            position = _closest(centre, np.zeros(3), side)
            for axis in range(3):
                shift[axis] = centre[leave, axis] + position * (centre[side, axis] - centre[leave, axis])
            absent = max(_length(shift) - 1 - source - slack[side], 0) ** 2 / (2 * times[side])
        for back in range(leave + 1, count):
            width, loose = times[back] - times[back - 1], radius + 1 + 2 * slack[back]
            for axis in range(3):
                shift[axis] = centre[back, axis] - centre[back - 1, axis]
            speed, closest = _length(shift) / width + 1e-100, _closest(centre, origin, back)
            for position in (closest, min(1.0, closest + (folds[back] / speed + loose) / (speed * width))):
                span = times[back - 1] + position * width - times[leave]
                for axis in range(3):
                    shift[axis] = (1 - position) * centre[back - 1, axis] + position * centre[back, axis] - origin[axis]
                gap = _length(shift) - loose
                gap = max(gap - lag * math.log(1 + max(gap, 0)), 0)
                spare = folds[back] - absent - gap**2 / (2 * span) - math.log(1 + span) if span > 0 else 0.0
                if spare <= 0:
                    continue
                bulge, reach = 0.0, math.sqrt(spare * span / 2)
                for middle in range(leave, back):
                    share, squared = (times[middle] - times[leave]) / span, 0.0
                    for axis in range(3):
                        squared += (centre[middle, axis] - origin[axis] - share * shift[axis]) ** 2
                    bulge = max(bulge, math.sqrt(squared))
                    reach = max(reach, math.sqrt(squared) + math.sqrt(2 * spare * span * max(share * (1 - share), 0)))
                # Of a wide release, only the near side takes part in a short trip.
                unused, sharp = 0.0, spare
                if released:
                    moved = math.sqrt(np.sum((shift - centre[0]) ** 2))
                    far = _length(centre[0]) + source
                    unused = min(max(far - 1 - moved - slack[back] - math.sqrt(folds[back] * span / 2), 0), 2 * source)
                    # Harmonics are not local, so a cloud that passes to one side is no smoother for it.
                    sharp = max(spare, folds[back] - max(far - unused - 1 - moved - slack[back], 0) ** 2 / (2 * span))
                trips[found, 0], trips[found, 1] = span if released else 0.0, bulge + radius + slack[back] - unused
                trips[found, 2] = reach + max(radius, 1) + slack[back] - unused
                trips[found, 3] = math.sqrt(sharp / (2 * span)) if bulge > 0 else 0.0
                found += 1
    return trips[:found]


@kernel(fast=True, inline=True)
def _closest(centre: Floats, point: Floats, side: int) -> float:
    """How far along the side that ends at corner `side` it comes closest to `point`."""
    along = squared = 0.0
    for axis in range(3):
        move = centre[side, axis] - centre[side - 1, axis]
        along, squared = along + move * (point[axis] - centre[side - 1, axis]), squared + move**2
    return min(max(along / squared, 0.0), 1.0) if squared > 0 else 1.0


@kernel(fast=True, inline=True)
def _length(vector: Floats) -> float:
    return math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)
