"""Particles that take steps among spheres: a real receiver, other bodies, and a wall, which is a very large sphere.

A particle watches the few spheres that are nearest, and its steps shrink as it nears one. It binds when its local time
on their surfaces, weighted by their binding rates, passes an exponential variate.

This file decides which particle is in each lane, and under which span's drift. `moves` takes the steps.
"""

from typing import Any

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.montecarlo.bent_spans import CLEAR, COLUMNS, DRIFT, END, SLIDING_COLUMNS
from famc.montecarlo.emission import Release
from famc.montecarlo.lanes import (
    ANCHOR,
    CENTRE,
    CLEARANCE,
    DEATH,
    FAR_FIELD,
    FAR_FLOW,
    FIELD,
    FLOW,
    NUMBER,
    PLACE,
    RAMP,
    ROOM,
    THRESHOLD,
    TIME,
    UNIFORM,
    UNTIL,
    Lanes,
    Layout,
    empty_lanes,
)
from famc.montecarlo.moves import measure_lane, take_step
from famc.montecarlo.nearest import RADIUS, WATCHED, Search, find_nearest, new_search
from famc.montecarlo.resting import bind_at_rest
from famc.montecarlo.spans import count_before, half_at, next_span
from famc.montecarlo.variates import LANES, draw_exponential
from famc.montecarlo.vectors import Vector, dot, list_marked, norm, point, read, write

_FIRST_RAMP = 1 / 16  # The splitting is least accurate for a particle that starts on the surface.
_LEAST_ROOM = 0.7  # A particle looks for spheres again when only this share of its clearance is left.


def count_held(tree: Floats, times: Floats, layout: Layout, release: Release, state: Any) -> Ints:
    """[sphere, time]: how many particles the receiver, and then each other sphere, holds at each time.

    `tree` is the drift, as the nested spans of time of `bent_spans`. `state` is the random state from `seed_lanes`.
    Lengths are in receiver radii, and times in r²/D.
    """
    holders = len(layout.spheres) + (1 if layout.passive else 0)  # A passive receiver is not among the solid spheres.
    # How many more each holds than at the time before. The last column takes what happens after the last time.
    changes = np.zeros((holders, len(times) + 1), np.int64)
    slides = bool(tree[:, SLIDING_COLUMNS].any())  # whether the receiver bends any of the drift round its surface
    resting = Release(*(np.empty_like(values) for values in release))
    lanes = empty_lanes(layout, state)
    count = _follow_particles(tree, times, layout, release, slides, lanes, new_search(), changes, resting)
    bind_at_rest(times, layout, Release(*(values[:count] for values in resting)), state, changes)
    return np.cumsum(changes[:, :-1], axis=1)


@kernel()
def _follow_particles(
    tree: Floats,
    times: Floats,
    layout: Layout,
    release: Release,
    slides: bool,
    lanes: Lanes,
    search: Search,
    changes: Ints,
    resting: Release,
) -> int:
    """Attend to the lanes that are due, step all lanes, and repeat until every particle has ended.

    Those that are free when the water comes to rest need no more steps. They fill the first rows of `resting`, and
    their number is returned.
    """
    work = lanes.work
    span_of = lanes.span_of
    born = 0
    moving = 0
    turn = 0
    rested = 0
    while True:
        for entry in range(_list_due(work, lanes.marks)):
            lane = int(lanes.marks[entry]) & (LANES - 1)  # The mask shows the compiler that it is in range.
            if span_of[lane] and layout.passive:
                _take_reading(lanes, lane, times, layout.peak_speed, changes)
            if span_of[lane] and _has_ended(lanes, lane, times):
                span_of[lane] = 0
                moving -= 1
            elif span_of[lane] and work[TIME + lane] >= layout.rest:
                _set_row(resting, rested, read(work, PLACE + lane), work[TIME + lane], work[DEATH + lane])
                rested += 1
                span_of[lane] = 0
                moving -= 1

            is_fresh = work[RAMP + lane] == 0  # It has just come off the receiver.
            while not span_of[lane] and born < len(release.births):
                if release.births[born] >= layout.rest:
                    _set_row(resting, rested, point(release.places, born), release.births[born], release.deaths[born])
                    rested += 1
                elif release.births[born] < times[-1]:
                    _admit(lanes, lane, release, born, times, layout)
                    moving += 1
                    is_fresh = True
                born += 1

            if span_of[lane]:
                _plan_ahead(lanes, lane, is_fresh, tree, times, layout, search)
            else:
                work[UNTIL + lane] = work[TIME + lane]  # An empty lane stands still.
        if not moving:
            return rested
        take_step(lanes, layout, slides, turn, times, changes)
        turn += 1


@kernel(inline=True)
def _set_row(release: Release, row: int, place: Vector, birth: float, death: float) -> None:
    for axis in range(3):
        release.places[row, axis] = place[axis]
    release.births[row] = birth
    release.deaths[row] = death


@kernel(inline=True)
def _list_due(work: Floats, marks: Ints) -> int:
    """List in `marks` the lanes that have reached UNTIL or must look for spheres again, and count them."""
    for lane in range(LANES):
        marks[lane] = (work[TIME + lane] >= work[UNTIL + lane]) | _lacks_room(work, lane)
    return list_marked(marks)


@kernel(inline=True)
def _lacks_room(work: Floats, lane: int) -> bool:
    return work[ROOM + lane] < _LEAST_ROOM * work[CLEARANCE + lane]


@kernel(inline=True)
def _take_reading(lanes: Lanes, lane: int, times: Floats, peak_speed: float, changes: Ints) -> None:
    """If a particle is at its next result time, count it if it is inside the passive receiver, and choose the next."""
    time = lanes.work[TIME + lane]
    reading = lanes.reading_of[lane]
    if time != times[reading]:
        return
    place = read(lanes.work, PLACE + lane)
    is_inside = dot(place, place) <= 1
    changes[0, reading] += is_inside
    changes[0, reading + 1] -= is_inside
    lanes.reading_of[lane] = max(reading + 1, _next_reading(times, time, norm(place), peak_speed))


@kernel(inline=True)
def _next_reading(times: Floats, time: float, radius: float, speed: float) -> Any:
    """The first result time, or else the last, by which a particle at `radius` could reach the receiver.

    To cross a gap g takes a time t with speed·t + 5.5·√(2t) ≥ g, and so t ≥ g²/(61 + 2·speed·g).
    """
    gap = max(radius - 1, 0.0)
    soonest = time + gap * gap / (61 + 2 * speed * gap)
    return min(count_before(times, soonest), len(times) - 1)


@kernel(inline=True)
def _has_ended(lanes: Lanes, lane: int, times: Floats) -> bool:
    """Whether a particle has decayed, is bound for good, or is past the last result time."""
    return lanes.work[TIME + lane] >= lanes.work[DEATH + lane] or lanes.reading_of[lane] >= len(times)


@kernel(inline=True)
def _admit(lanes: Lanes, lane: int, release: Release, particle: int, times: Floats, layout: Layout) -> None:
    """Put a newborn `particle` into an empty lane."""
    birth = release.births[particle]
    place = point(release.places, particle)
    lanes.span_of[lane] = 1
    lanes.work[TIME + lane] = birth
    lanes.work[DEATH + lane] = min(release.deaths[particle], times[-1])
    write(lanes.work, PLACE + lane, place)
    if layout.passive:
        lanes.reading_of[lane] = _next_reading(times, birth, norm(place), layout.peak_speed)


@kernel(inline=True)
def _plan_ahead(
    lanes: Lanes, lane: int, is_fresh: bool, tree: Floats, times: Floats, layout: Layout, search: Search
) -> None:
    """Choose the spheres that a particle watches, its span, and when it is next due.

    It `is_fresh` if it has just been born, or has just come off the receiver.
    """
    work = lanes.work
    time = work[TIME + lane]
    place = read(work, PLACE + lane)
    if len(layout.spheres) > WATCHED and (is_fresh or _lacks_room(work, lane)):
        _watch_nearest(work, lanes.watched, lane, layout, search)
    gap = min(measure_lane(work, lanes.watched, lane), work[ROOM + lane], norm(place) - 1)

    span = lanes.span_of[lane]
    if is_fresh:
        work[RAMP + lane] = _FIRST_RAMP if dot(place, place) < 2 else 1.0
        work[THRESHOLD + lane] = draw_exponential(lanes.state, lane)
        # A mean drift is right only for a particle that takes its whole span, so a latecomer needs a straight one.
        span = _enter_span(tree, work, lanes.sliding, lane, np.uint64(1), gap if time == 0 else -1e300)
    elif time >= tree[span, END]:
        span = _enter_span(tree, work, lanes.sliding, lane, span, gap)
    lanes.span_of[lane] = span

    work[UNTIL + lane] = min(tree[span, END], work[DEATH + lane])
    if layout.passive:
        work[UNTIL + lane] = min(work[UNTIL + lane], times[lanes.reading_of[lane]])


@kernel()
def _watch_nearest(work: Floats, watched: Floats, lane: int, layout: Layout, search: Search) -> None:
    """Make a particle watch the spheres that are nearest to it now."""
    place = read(work, PLACE + lane)
    clearance = find_nearest(layout.tree, place, search)
    work[CLEARANCE + lane] = clearance
    work[ROOM + lane] = clearance
    write(work, ANCHOR + lane, place)
    for k in range(len(watched)):
        number = search.numbers[k]
        for column in range(RADIUS + 1):
            watched[k, CENTRE + column * LANES + lane] = layout.spheres[number, column]
        watched[k, NUMBER + lane] = number


@kernel(inline=True)
def _enter_span(tree: Floats, work: Floats, sliding: Any, lane: int, span: Any, gap: float) -> Any:
    """Give a particle the longest span whose mean drift will do at its `gap` from every surface."""
    time = work[TIME + lane]
    while time >= tree[span, END]:
        span = next_span(span)
    while gap < tree[span, CLEAR]:
        span = half_at(tree, span, time)
    for column in range(DRIFT, COLUMNS):
        work[UNIFORM + (column - DRIFT) * LANES + lane] = tree[span, column]
    write(sliding, FAR_FIELD + lane, read(work, FIELD + lane))
    write(sliding, FAR_FLOW + lane, read(work, FLOW + lane))
    return span
