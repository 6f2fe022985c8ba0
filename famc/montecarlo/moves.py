"""One step of all the lanes among spheres: choose its duration, slide, diffuse, reflect or bind, and slide again.

`surface` has the mathematics of a step. The loops over all lanes have no branches, so that they vectorise.
"""

import math
from typing import Any

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.montecarlo.lanes import (
    ANCHOR,
    AT,
    BEFORE,
    BINDING,
    CENTRE,
    CLEARANCE,
    CLOSENESS,
    DEATH,
    DURATION,
    FAR_FIELD,
    FAR_FLOW,
    FAR_RATE,
    FIELD,
    FLOW,
    GAP,
    INVERSE,
    LONGEST,
    NEAR_RATE,
    NEAREST,
    NUMBER,
    PLACE,
    QUARTER,
    RAMP,
    ROOM,
    SECOND,
    SIZE,
    SLACK,
    START,
    THRESHOLD,
    TIME,
    UNIFORM,
    UNTIL,
    Lanes,
    Layout,
)
from famc.montecarlo.nearest import WATCHED
from famc.montecarlo.spans import count_before
from famc.montecarlo.surface import Step, binding_place, binding_time, reflect, sliding_velocity
from famc.montecarlo.variates import LANES, draw_exponential, fill_exponentials, fill_normals, nearest_whole
from famc.montecarlo.vectors import Vector, dot, list_marked, norm, plus, read, scaled, write

_GROWTH = 0.04  # of a step with the squared gap, which leaves the sphere 3.5 standard deviations away
_SLACK = 0.05  # A bridge sags by less than this share of a step's standard deviation.


@kernel(inline=True)
def take_step(lanes: Lanes, layout: Layout, slides: bool, turn: int, times: Floats, changes: Ints) -> None:
    """Take step number `turn`, and record in `changes` the particles that bind. Some drift `slides`, or none."""
    work = lanes.work
    watched = lanes.watched
    if turn % 2 == 0:  # Normals come in pairs of rows, and a step needs three.
        fill_normals(lanes.state, lanes.normals, 3)
    fill_exponentials(lanes.state, lanes.exponentials)

    _choose_durations(work, watched, layout.step, len(layout.spheres) > WATCHED)
    if slides:
        _slide_half(work, lanes.sliding)
        _measure(work, watched, lanes.exponentials)
    _diffuse(work, lanes.normals[turn % 2 * 3 * LANES :])
    _measure(work, watched, lanes.exponentials)
    _reflect_or_bind(lanes, layout, times, changes)
    if slides:
        _slide_half(work, lanes.sliding)


@kernel()
def _choose_durations(work: Floats, watched: Floats, step: float, has_unwatched: bool) -> None:
    """Set each lane's DURATION, and advance its TIME by that much."""
    _limit_by_gaps(work, watched, step)
    if len(watched) > 1:
        _limit_between_surfaces(work, step)
    if has_unwatched:
        _limit_by_unwatched(work, step)
    _divide_evenly(work)


@kernel(inline=True)
def _limit_by_gaps(work: Floats, watched: Floats, step: float) -> None:
    """Set LONGEST, NEAREST and SECOND. At a gap g from a sphere of radius a, a step may last

        step · (a²/(30 + NEAR_RATE·a) + 0.04·g²/(1 + FAR_RATE·g)).

    So it grows as the gap's square, or as the gap where drift rules.
    """
    growth = _GROWTH * step
    work[LONGEST : SECOND + LANES] = 1e100
    for k in range(len(watched)):
        sphere = watched[k]
        for lane in range(LANES):
            gap = abs(sphere[GAP + lane])
            radius = sphere[SIZE + lane]
            near = 30 + work[NEAR_RATE + lane] * radius
            far = 1 + work[FAR_RATE + lane] * gap
            longest = (step * radius * radius * far + growth * gap * gap * near) / (near * far)  # with one division
            work[LONGEST + lane] = min(work[LONGEST + lane], longest)
            work[SECOND + lane] = min(work[SECOND + lane], max(work[NEAREST + lane], gap))
            work[NEAREST + lane] = min(work[NEAREST + lane], gap)


@kernel(inline=True)
def _limit_between_surfaces(work: Floats, step: float) -> None:
    """A step must not touch two surfaces. A floor of 1/512 of a step gets a particle out of where two of them meet."""
    growth = _GROWTH * step
    for lane in range(LANES):
        width = work[NEAREST + lane] + work[SECOND + lane]
        longest = work[LONGEST + lane]
        narrow = growth * width * width / (1 + work[FAR_RATE + lane] * width)
        work[LONGEST + lane] = min(longest, longest / 512 + narrow)


@kernel(inline=True)
def _limit_by_unwatched(work: Floats, step: float) -> None:
    """No test looks for a touch of the unwatched spheres, so they must stay 4.3 standard deviations away."""
    growth = _GROWTH * step
    for lane in range(LANES):
        strayed = norm(plus(read(work, PLACE + lane), -1.0, read(work, ANCHOR + lane)))
        room = max(work[CLEARANCE + lane] - strayed, 0.01 * work[CLEARANCE + lane])
        work[ROOM + lane] = room
        safe = 0.67 * growth * room * room / (1 + work[FAR_RATE + lane] * room)
        work[LONGEST + lane] = min(work[LONGEST + lane], safe)


@kernel(inline=True)
def _divide_evenly(work: Floats) -> None:
    """Take the first of the fewest equal steps that reach UNTIL, and are no longer than RAMP × LONGEST."""
    for lane in range(LANES):
        time = work[TIME + lane]
        until = work[UNTIL + lane]
        ramp = work[RAMP + lane]
        steps = max(nearest_whole(0.5 + (until - time) / (ramp * work[LONGEST + lane])), 1.0)
        duration = (until - time) / steps
        work[DURATION + lane] = duration
        work[RAMP + lane] = min(2 * ramp, 1.0)
        work[TIME + lane] = time + duration if steps > 1 else until  # The last ends exactly there.


@kernel()
def _slide_half(work: Floats, sliding: Any) -> None:
    """Slide round the receiver for half a step h, by the midpoint rule: x += h/2 · v(x + h/4 · v(x))."""
    for lane in range(LANES):
        write(sliding, AT + lane, read(work, PLACE + lane))
        sliding[QUARTER + lane] = 0.25 * work[DURATION + lane]
    _invert_distances(sliding)
    for lane in range(LANES):
        write(sliding, AT + lane, plus(read(sliding, AT + lane), sliding[QUARTER + lane], _velocity(sliding, lane)))
    _invert_distances(sliding)
    for lane in range(LANES):
        write(sliding, AT + lane, _velocity(sliding, lane))
    for lane in range(LANES):  # A loop that mixes precisions has only the width of the double.
        place = plus(read(work, PLACE + lane), 0.5 * work[DURATION + lane], read(sliding, AT + lane))
        write(work, PLACE + lane, place)


@kernel(inline=True)
def _invert_distances(sliding: Any) -> None:
    """Set INVERSE. It has a loop of its own, since a processor overlaps the rounds of short ones better."""
    for lane in range(LANES):
        place = read(sliding, AT + lane)
        sliding[INVERSE + lane] = np.float32(1) / np.sqrt(dot(place, place))


@kernel(inline=True)
def _velocity(sliding: Any, lane: int) -> Any:
    field = read(sliding, FAR_FIELD + lane)
    flow = read(sliding, FAR_FLOW + lane)
    return sliding_velocity(read(sliding, AT + lane), sliding[INVERSE + lane], field, flow)


@kernel()
def _diffuse(work: Floats, normals: Any) -> None:
    """A free step of duration h: x += h·UNIFORM + √(2h)·normal."""
    for lane in range(LANES):
        start = read(work, PLACE + lane)
        duration = work[DURATION + lane]
        spread = math.sqrt(2 * duration)
        write(work, START + lane, start)
        write(work, PLACE + lane, plus(plus(start, duration, read(work, UNIFORM + lane)), spread, read(normals, lane)))
        work[SLACK + lane] = _SLACK * spread


@kernel(inline=True)
def _centre(watched: Floats, k: int, lane: int) -> tuple[float, float, float]:
    return watched[k, CENTRE + lane], watched[k, CENTRE + LANES + lane], watched[k, CENTRE + 2 * LANES + lane]


@kernel(inline=True)
def measure_lane(work: Floats, watched: Floats, lane: int) -> float:
    """Update one particle's gaps, and return the smallest."""
    smallest = np.inf
    for k in range(len(watched)):
        gap = norm(plus(read(work, PLACE + lane), -1.0, _centre(watched, k, lane))) - watched[k, SIZE + lane]
        watched[k, GAP + lane] = gap
        smallest = min(smallest, gap)
    return smallest


@kernel(inline=True)
def _closeness(before: float, after: float, slack: float, duration: float, exponential: float) -> float:
    """Negative if the Brownian bridge between two gaps comes within `slack` of the surface.

    A bridge from a gap a to a gap b meets a plane with probability exp(-ab/duration): when ab < duration × exponential.
    """
    return max(before - slack, 0.0) * max(after - slack, 0.0) - duration * exponential


@kernel()
def _measure(work: Floats, watched: Floats, exponentials: Any) -> None:
    """Update every gap, and mark the particles that may have touched a sphere since the last time."""
    work[CLOSENESS : CLOSENESS + LANES] = 0
    for k in range(len(watched)):
        sphere = watched[k]  # Iterating would give rows of unknown stride, which do not vectorise.
        for lane in range(LANES):
            before = sphere[GAP + lane]
            gap = norm(plus(read(work, PLACE + lane), -1.0, read(sphere, CENTRE + lane))) - sphere[SIZE + lane]
            sphere[BEFORE + lane] = before
            sphere[GAP + lane] = gap
            closeness = _closeness(before, gap, work[SLACK + lane], work[DURATION + lane], exponentials[lane])
            work[CLOSENESS + lane] = min(work[CLOSENESS + lane], closeness)


@kernel()
def _reflect_or_bind(lanes: Lanes, layout: Layout, times: Floats, changes: Ints) -> None:
    """Finish the step of the few particles that may have touched a sphere."""
    work = lanes.work
    marks = lanes.marks
    for lane in range(LANES):
        marks[lane] = (work[CLOSENESS + lane] < 0) & (lanes.span_of[lane] > 0)
    for entry in range(list_marked(marks)):
        lane = int(marks[entry]) & (LANES - 1)  # The mask shows the compiler that it is in range.
        _touch_spheres(lanes, lane, layout, times, changes)


@kernel(inline=True)
def _touch_spheres(lanes: Lanes, lane: int, layout: Layout, times: Floats, changes: Ints) -> None:
    """Reflect one particle off each sphere that its path entered, until its local time passes its THRESHOLD."""
    work = lanes.work
    watched = lanes.watched
    duration = work[DURATION + lane]
    exponential = np.float64(lanes.exponentials[lane])
    for k in range(len(watched)):
        before = watched[k, BEFORE + lane]
        after = watched[k, GAP + lane]
        if _closeness(before, after, work[SLACK + lane], duration, exponential) >= 0:
            continue
        centre = _centre(watched, k, lane)
        radius = watched[k, SIZE + lane]
        step = _in_sphere_units(work, lane, centre, radius)
        touch = reflect(step, exponential)
        if touch.depth == 0:
            continue

        number = int(watched[k, NUMBER + lane])
        spent = touch.local_time * radius * layout.spheres[number, BINDING]
        if spent < work[THRESHOLD + lane]:
            work[THRESHOLD + lane] -= spent
            write(work, PLACE + lane, plus(centre, radius, touch.end))
            measure_lane(work, watched, lane)
            continue

        share, elapsed = binding_time(step, touch, work[THRESHOLD + lane] / spent, lanes.state, lane)
        bound_at = work[TIME + lane] - duration + elapsed * radius * radius
        row = number + layout.passive
        changes[row, count_before(times, max(bound_at, 1e-300))] += 1
        freed_at = np.inf
        if row == 0 and layout.unbinding > 0:
            freed_at = bound_at + draw_exponential(lanes.state, lane) / layout.unbinding
            changes[0, count_before(times, freed_at)] -= 1
            write(work, PLACE + lane, binding_place(step, share, elapsed, lanes.state, lane))
            lifetime = draw_exponential(lanes.state, lane) / layout.decay  # A bound ion does not decay.
            work[DEATH + lane] = min(times[-1], freed_at + lifetime)
        _hold_until(work, lane, min(freed_at, 2 * times[-1]))
        break


@kernel(inline=True)
def _in_sphere_units(work: Floats, lane: int, centre: Vector, radius: float) -> Step:
    """A particle's step, in the units and the frame in which a sphere is the unit sphere at the origin."""
    inverse = 1 / radius
    return Step(
        scaled(inverse, plus(read(work, START + lane), -1.0, centre)),
        scaled(inverse, plus(read(work, PLACE + lane), -1.0, centre)),
        work[DURATION + lane] * inverse * inverse,
        scaled(radius, read(work, UNIFORM + lane)),
        read(work, FIELD + lane),
        read(work, FLOW + lane),
    )


@kernel(inline=True)
def _hold_until(work: Floats, lane: int, time: float) -> None:
    """Move a bound particle's clock to the `time` of its release, and make it due then."""
    work[TIME + lane] = time
    work[UNTIL + lane] = time
    work[DURATION + lane] = 0  # It must not slide for the rest of this step.
    work[RAMP + lane] = 0
