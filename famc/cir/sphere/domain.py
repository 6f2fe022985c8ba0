"""How far the solver must look, and how sharply: from the Brownian bridges that end on the sphere.

An ion matters only on a trip from the release, or from the sphere, to the sphere. Crossing a gap g in a time t has a
probability of about exp(-g²/4t), so it costs g²/2t of a `budget` that is twice the logarithm of one over the
probability that may be neglected. What is left of the budget says how far the trip may stray, and what detail it
carries. The cloud's centre is followed as a polyline. Lengths are in radii, and times in r²/D.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.cir.sphere.path import Path
from famc.cir.sphere.radial import Mesh
from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel

_MAX_CORNERS = 100
_ARRIVAL, _BULGE, _REACH, _DETAIL = range(4)  # the columns of a trip, in the order of `Trips`


class Trips(NamedTuple):
    """One entry for each trip. Distances are from the sphere's centre."""

    arrival: Floats  # when it ends, if it comes straight from the release; else 0
    bulge: Floats  # how far its mean path gets
    reach: Floats  # how far an ion that strays from that path may get
    detail: Floats  # the highest wave number that it carries


class _Course(NamedTuple):
    """The polyline that follows the cloud's centre, by corner. Side n ends at corner n."""

    centre: Floats
    times: Floats
    budget: Floats  # of a trip that ends then
    miss: Floats  # the farthest that the true centre has been from the polyline so far
    ball: float  # the release's radius
    lag: float  # see `Sphere.lag`


class _Departure(NamedTuple):
    """A trip leaves at a `corner`'s time, within `radius` of `origin` in the frame of the drift."""

    corner: int
    origin: Floats
    radius: float
    from_release: bool
    cost: float  # the budget that is spent on being there at all


def find_trips(path: Path, centre: Floats, times: Floats, budget: Floats) -> Trips:
    """The trips that the `budget` allows, given that and the path's `centre` at each of the `times`.

    Unless the path scatters, the first is the release.
    """
    corners, miss = _corners(centre, times)
    course = _Course(centre[corners], times[corners], budget[corners], miss, float(path.cloud.ball), path.sphere.lag)
    return Trips(*_list_trips(course, path.scatters, path.sphere.is_papers).T)


def fit_mesh(trips: Trips, nearest: float, speed: float, skin: float) -> Mesh:
    """Elements that grow from `skin` thick on the sphere, and stay short enough for every trip that gets there.

    The mesh reaches at least to `nearest`. A sponge beyond it takes what drifts out at up to `speed`.
    """
    reach = max(float(trips.reach.max(initial=0)), nearest)
    fronts = (trips.bulge + trips.reach) / 2
    edges = [1.0]
    while edges[-1] < reach:
        detail = float(trips.detail[fronts > edges[-1]].max(initial=1e-300))
        by_growth = skin + 2.5 * (edges[-1] - 1)
        by_detail = max(14 / detail, skin)
        edges.append(edges[-1] + min(by_growth, by_detail))
    reach = max(reach, edges[-1] - 0.7 * (edges[-1] - edges[-2]))  # The last element must not be a sliver.
    outer = 1 + 1.5 * (reach - 1)
    if speed * (outer - reach) < 8:  # The wall's own boundary layer is resolved.
        return Mesh((*edges[:-1], outer), reach, speed)
    return Mesh((*edges[:-1], reach, outer), reach, speed)


@kernel(fast=True, allocates=True)
def _corners(centre: Floats, times: Floats) -> tuple[Ints, Floats]:
    """Indices of a polyline that follows the centre, and its largest miss up to each corner.

    It starts with a corner per doubling of time. A side is then cut at its worst point, until every miss is small
    beside the cloud's width.
    """
    corners = [0]
    for i in range(1, len(times)):
        if times[i] > 1.9 * times[corners[-1]] or i == len(times) - 1:
            corners.append(i)
    while True:
        miss = np.zeros(len(corners))
        finer = [0]
        for k in range(1, len(corners)):
            worst, squared_miss = _worst_point(centre, times, corners[k - 1], corners[k])
            miss[k] = max(miss[k - 1], math.sqrt(squared_miss))
            if squared_miss > 0.1 * times[worst]:
                finer.append(worst)
            finer.append(corners[k])
        if len(finer) == len(corners) or len(finer) > _MAX_CORNERS:
            return np.array(corners), miss
        corners = finer


@kernel(fast=True, inline=True)
def _worst_point(centre: Floats, times: Floats, start: int, end: int) -> tuple[int, float]:
    """The index at which the centre is farthest from steady motion from `start` to `end`, and the distance squared."""
    worst = 0
    largest = 0.0
    for i in range(start + 1, end):
        share = (times[i] - times[start]) / (times[end] - times[start])
        squared = 0.0
        for axis in range(3):
            squared += (centre[i, axis] - (1 - share) * centre[start, axis] - share * centre[end, axis]) ** 2
        if squared > largest:
            worst = i
            largest = squared
    return worst, largest


@kernel(fast=True, allocates=True)
def _list_trips(course: _Course, scatters: bool, within_cloud: bool) -> Floats:
    """A row of `Trips` for each likely trip. One leaves at any corner, and ends on any later side.

    The first leaves from the release, and the others from the sphere. A solver that `scatters` carries only what the
    sphere changes in the free cloud, so then all leave from the sphere. If the ions stay `within_cloud`, the free one,
    they can leave the sphere only while that cloud is near. A sphere that reflects or bends can delay them for longer.
    """
    corners = len(course.times)
    trips = np.empty((corners * corners, 4))  # room for two ends on each side, from each earlier corner
    count = 0
    shift = np.empty(3)  # work space
    zero = np.zeros(3)
    for corner in range(corners - 1):
        if corner == 0 and not scatters:
            departure = _Departure(corner, origin=zero, radius=course.ball, from_release=True, cost=0.0)
        else:
            cost = _cost_of_presence(course, corner + 1, zero, shift) if within_cloud else 0.0
            departure = _Departure(corner, origin=course.centre[corner], radius=1.0, from_release=False, cost=cost)
        for side in range(corner + 1, corners):
            for position in _likely_ends(course, departure, side, shift):
                is_likely = _describe_trip(course, departure, side, position, shift, trips[count])
                if is_likely:
                    count += 1
    return trips[:count]


@kernel(fast=True, inline=True)
def _cost_of_presence(course: _Course, side: int, zero: Floats, shift: Floats) -> float:
    """The least budget that an ion of the free cloud spends to be at the sphere during a side."""
    nearest = _offset(course.centre, zero, side, _closest(course.centre, zero, side), shift)
    gap = max(nearest - 1 - course.ball - course.miss[side], 0)
    return gap**2 / (2 * course.times[side])


@kernel(fast=True, inline=True)
def _contact_distance(course: _Course, departure: _Departure, side: int) -> float:
    """How far a side may pass from a trip's origin, and the trip still cost nothing."""
    return departure.radius + 1 + 2 * course.miss[side]


@kernel(fast=True, inline=True)
def _likely_ends(course: _Course, departure: _Departure, side: int, shift: Floats) -> tuple[float, float]:
    """Two positions along a side: where it comes closest to the trip's origin, and as far on as the budget allows."""
    duration = course.times[side] - course.times[side - 1]
    length = _offset(course.centre, course.centre[side - 1], side, 1.0, shift) + 1e-100
    closest = _closest(course.centre, departure.origin, side)
    beyond = course.budget[side] * duration / length + _contact_distance(course, departure, side)
    return closest, min(1.0, closest + beyond / length)


@kernel(fast=True, inline=True)
def _describe_trip(
    course: _Course, departure: _Departure, side: int, position: float, shift: Floats, row: Floats
) -> bool:
    """Fill the `row` of the trip that ends at a `position` along a side. Return False if it is too unlikely."""
    centre = course.centre
    times = course.times
    corner = departure.corner
    duration = times[side - 1] + position * (times[side] - times[side - 1]) - times[corner]
    if not duration > 0:
        return False
    distance = _offset(centre, departure.origin, side, position, shift)
    gap = max(distance - _contact_distance(course, departure, side), 0)
    gap = max(gap - course.lag * math.log(1 + gap), 0)
    thinning = math.log(1 + duration)  # A cloud that has spread is less likely to meet the sphere.
    spare = course.budget[side] - departure.cost - gap**2 / (2 * duration) - thinning
    if spare <= 0:
        return False

    passed = slice(corner, side)
    bulge, reach = _stray(centre[passed], times[passed], departure.origin, shift, duration, spare, departure.radius)
    margin = course.miss[side]
    if departure.from_release:
        unused, spare_head_on = _from_near_side(course, side, position, duration, shift)
        margin -= unused
        # Harmonics are not local, so a cloud that passes to one side is no smoother for it.
        spare = max(spare, spare_head_on)
    row[_ARRIVAL] = duration if departure.from_release else 0.0
    row[_BULGE] = bulge + departure.radius + margin
    row[_REACH] = reach + margin
    row[_DETAIL] = math.sqrt(spare / (2 * duration)) if bulge > 0 else 0.0
    return True


@kernel(fast=True, inline=True)
def _from_near_side(course: _Course, side: int, position: float, duration: float, shift: Floats) -> tuple[float, float]:
    """Of a wide release, only the near side takes part in a short trip.

    Return the depth of the release that does not, and the budget that would be spare if the drift came head on.
    """
    start = course.centre[0]
    budget = course.budget[side]
    far_side = math.sqrt(start[0] ** 2 + start[1] ** 2 + start[2] ** 2) + course.ball
    moved = _offset(course.centre, start, side, position, shift) + course.miss[side]
    unused = min(max(far_side - 1 - moved - math.sqrt(budget * duration / 2), 0), 2 * course.ball)
    gap = max(far_side - unused - 1 - moved, 0)
    return unused, budget - gap**2 / (2 * duration)


@kernel(fast=True, inline=True)
def _stray(
    centre: Floats, times: Floats, origin: Floats, shift: Floats, duration: float, spare: float, radius: float
) -> tuple[float, float]:
    """How far a bridge's mean path bulges, and how far it may get, if it starts within `radius` of `origin`.

    The bridge makes up the `shift` in the `duration` T. At a share s of it, the `spare` budget lets it stray by
    √(2·spare·T·s(1 - s)).
    """
    bulge = 0.0
    reach = math.sqrt(spare * duration / 2) + max(radius, 1)
    for i in range(len(times)):
        share = min((times[i] - times[0]) / duration, 1)
        squared = 0.0
        for axis in range(3):
            squared += (centre[i, axis] - origin[axis] - share * shift[axis]) ** 2
        bulge = max(bulge, math.sqrt(squared))
        stray = math.sqrt(2 * spare * duration * share * (1 - share))
        reach = max(reach, math.sqrt(squared) + stray + radius * (1 - share) + share)
    return bulge, reach


@kernel(fast=True, inline=True)
def _closest(centre: Floats, point: Floats, side: int) -> float:
    """How far along the side that ends at corner `side` it comes closest to `point`."""
    along = squared = 0.0
    for axis in range(3):
        move = centre[side, axis] - centre[side - 1, axis]
        along = along + move * (point[axis] - centre[side - 1, axis])
        squared = squared + move**2
    return min(max(along / squared, 0.0), 1.0) if squared > 0 else 1.0


@kernel(fast=True, inline=True)
def _offset(centre: Floats, point: Floats, side: int, position: float, out: Floats) -> float:
    """Set `out` to the vector from `point` to a `position` along a side, and return its length."""
    for axis in range(3):
        out[axis] = (1 - position) * centre[side - 1, axis] + position * centre[side, axis] - point[axis]
    return math.sqrt(out[0] ** 2 + out[1] ** 2 + out[2] ** 2)
