"""Particles that take steps among spheres: a real receiver, other bodies, and a wall, which is a very large sphere.

A particle watches the few spheres that are nearest, and its steps shrink as it nears one. It binds when its local time
on their surfaces, weighted by their binding rates, passes an exponential variate.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints, lengths
from famc.core.jit import kernel
from famc.core.simd import aligned_zeros
from famc.montecarlo import spans
from famc.montecarlo.nearest import RADIUS, WATCHED, find_nearest
from famc.montecarlo.spans import count_before, next_span
from famc.montecarlo.surface import Step, binding_place, binding_time, reflect, sliding_velocity
from famc.montecarlo.variates import LANES, draw_exponential, fill_exponentials, fill_normals, nearest_whole
from famc.montecarlo.vectors import dot, list_marked, norm, plus, point, read, scaled, write

BINDING = 4  # The columns of a sphere are its centre, its radius and its binding rate.
# The columns of a span: its end, the gap beyond which its mean drift will do, and the rows from UNIFORM to HASTE.
END, CLEAR, DRIFT, COLUMNS = 0, 1, 2, 13
# Rows of the work array. The particle: its place and time, when it decays or the run ends, the weighted local time that
# it has left before it binds, the share of a full step that it may take, and when it next needs attention.
PLACE, TIME, DEATH, PATIENCE, RAMP, UNTIL = (row * LANES for row in (0, 3, 4, 5, 6, 7))
# Its span: the uniform drift, the far velocities of the sliding field and flow, and how they limit near and far steps.
UNIFORM, FIELD, FLOW, STIFFNESS, HASTE = (row * LANES for row in (8, 11, 14, 17, 18))
# Its step: the start and duration, whether it may have touched a sphere, and what one loop hands to the next.
START, DURATION, SLACK, CLOSENESS = (row * LANES for row in (19, 22, 23, 24))
LONGEST, NEAREST, SECOND = (row * LANES for row in (25, 26, 27))
# Where it last looked for spheres, how far from there the unwatched ones are, and how much of that room is left.
ANCHOR, CLEARANCE, ROOM, ROWS = (row * LANES for row in (28, 31, 32, 33))
# The rows of a slide, in single precision, which is twice as fast and will do for a velocity.
FAR_FIELD, FAR_FLOW, AT, INVERSE, QUARTER, SLIDING_ROWS = (row * LANES for row in (0, 3, 6, 9, 10, 11))
# The rows of each watched sphere: its centre, radius and number, and the gap to it before and after the step.
CENTRE, SIZE, NUMBER, BEFORE, GAP, WATCH_ROWS = (row * LANES for row in (0, 3, 4, 5, 6, 7))

WOBBLE = 2e-5  # A displacement this close to a straight line, beside the smallest radius or gap, counts as straight.
_GROWTH = 0.04  # of a step with the squared gap, which leaves the sphere 3.5 standard deviations away
_FIRST_RAMP = 1 / 16  # The splitting is least accurate for a particle that starts on the surface.
_SLACK = 0.05  # A bridge sags by less than this share of a step's standard deviation.


class Layout(NamedTuple):
    """The spheres that ions cannot enter, and the `tree` that encloses them. `step` scales every step.

    The receiver is the unit sphere at the origin. It is the first of the spheres, unless it is `passive`.
    """

    spheres: Floats
    tree: Floats
    passive: bool
    unbinding: float
    decay: float
    peak_speed: float
    step: float


def bent_spans(
    edges: Floats, field: Floats, flow: Floats, contrast: float, no_slip: bool, step: float, wobble: float
) -> Floats:
    """The tree of spans, from the field's and the flow's displacements at the `edges`. `contrast` is (ρ-1)/(ρ+2)."""
    field_tree, flow_tree = spans.span_tree(edges, field), spans.span_tree(edges, flow)
    first, last = spans.span_edges(len(edges))
    duration = edges[last] - edges[first]
    by_field, by_flow = field_tree[:, spans.VELOCITY :], flow_tree[:, spans.VELOCITY :]
    sliding_field, sliding_flow = -2 * contrast * by_field, float(no_slip) * by_flow
    uniform = by_field + by_flow - sliding_field - sliding_flow
    crossing, bent_field, bent_flow = lengths(uniform), lengths(sliding_field), lengths(sliding_flow)
    speed = crossing + bent_field + bent_flow
    # The weights are fitted, so that each kind of drift leaves about the same bias.
    stiffness = 35 * crossing + 35 * bent_field + 40 * np.sqrt(bent_field) + 10 * bent_flow
    haste = 0.9 * (crossing + bent_field + np.sqrt(bent_field)) + 0.5 * bent_flow

    # The mean drift misplaces a particle by the margin. It must be out of reach, and where the bend hardly varies.
    margin = field_tree[:, spans.MARGIN] + flow_tree[:, spans.MARGIN]
    field_path, flow_path = (spans.path_lengths(each)[last] - spans.path_lengths(each)[first] for each in (field, flow))
    misplacement = margin / (1e-4 * step**2)
    clear = 3 * margin + np.maximum.reduce(
        [
            speed * duration + 7 * np.sqrt(duration),
            (6 * abs(contrast) * field_path * misplacement) ** (1 / 5) - 1,
            (1.5 * no_slip * flow_path * misplacement) ** (1 / 3) - 1,
        ]
    )
    clear[margin <= wobble] = -np.inf
    return np.column_stack([edges[last], clear, uniform, sliding_field, sliding_flow, stiffness, haste])


@kernel(allocates=True)
def count_held(
    tree: Floats, times: Floats, layout: Layout, places: Floats, births: Floats, deaths: Floats, state: Any
) -> Ints:
    """How many particles the receiver, and then each other sphere, holds at each time."""
    changes = np.zeros((len(layout.spheres) + layout.passive, len(times) + 1), np.int64)
    work, watched = aligned_zeros((ROWS,)), aligned_zeros((min(len(layout.spheres), WATCHED), WATCH_ROWS))
    normals, exponentials = aligned_zeros((7 * LANES,), np.float32), aligned_zeros((LANES,), np.float32)
    span_of = np.zeros(LANES, np.uint64)  # 0 marks an empty lane
    reading_of = np.zeros(LANES, np.int64)  # the next result time at which it could be inside a passive receiver
    marks = aligned_zeros((LANES,), np.int64)
    found, gaps, stack = np.arange(WATCHED + 1), np.zeros(WATCHED + 1), np.zeros(64, np.int64)
    sliding = aligned_zeros((SLIDING_ROWS,), np.float32)
    crowded, slides = len(layout.spheres) > WATCHED, tree[:, DRIFT + 3 : DRIFT + 9].any()
    for lane in range(LANES):  # An empty lane is far away, but its distance's square fits single precision.
        work[PLACE + lane], work[CLEARANCE + lane], work[ROOM + lane] = 1e15, 1e50, 1e50
        _watch(watched, lane, layout.spheres, found)
    born = moving = rounds = 0
    while True:
        for lane in range(LANES):
            marks[lane] = (work[TIME + lane] >= work[UNTIL + lane]) | (work[ROOM + lane] < 0.7 * work[CLEARANCE + lane])
        for entry in range(list_marked(marks)):
            lane = int(marks[entry]) & (LANES - 1)  # The mask shows the compiler that it is in range.
            span, time, place = span_of[lane], work[TIME + lane], read(work, PLACE + lane)
            if span and layout.passive and time == times[reading_of[lane]]:
                changes[0, reading_of[lane]] += dot(place, place) <= 1
                changes[0, reading_of[lane] + 1] -= dot(place, place) <= 1
                reading_of[lane] = max(reading_of[lane] + 1, _next_reading(times, time, norm(place), layout.peak_speed))
            if span and (time >= work[DEATH + lane] or reading_of[lane] > len(times) - 1):
                span, moving = np.uint64(0), moving - 1
            fresh = work[RAMP + lane] == 0  # It has just come off the receiver.
            while not span and born < len(births):
                time, place, born = births[born], point(places, born), born + 1
                if time < times[-1]:
                    span, moving, fresh = np.uint64(1), moving + 1, True
                    work[TIME + lane], work[DEATH + lane] = time, min(deaths[born - 1], times[-1])
                    write(work, PLACE + lane, place)
                    if layout.passive:
                        reading_of[lane] = _next_reading(times, time, norm(place), layout.peak_speed)
            if not span:
                span_of[lane], work[UNTIL + lane] = span, work[TIME + lane]
                continue
            if crowded and (fresh or work[ROOM + lane] < 0.7 * work[CLEARANCE + lane]):
                work[CLEARANCE + lane] = work[ROOM + lane] = find_nearest(layout.tree, place, found, gaps, stack)
                write(work, ANCHOR + lane, place)
                _watch(watched, lane, layout.spheres, found)
            gap = min(_measure_lane(work, watched, lane), work[ROOM + lane], norm(place) - 1)
            if fresh:
                work[RAMP + lane] = _FIRST_RAMP if dot(place, place) < 2 else 1.0
                work[PATIENCE + lane] = draw_exponential(state, lane)
                # A mean drift is right only for a particle that takes its whole span.
                span = _enter_span(tree, work, sliding, lane, np.uint64(1), gap if time == 0 else -1e300)
            elif time >= tree[span, END]:
                span = _enter_span(tree, work, sliding, lane, span, gap)
            span_of[lane], work[UNTIL + lane] = span, min(tree[span, END], work[DEATH + lane])
            if layout.passive:
                work[UNTIL + lane] = min(work[UNTIL + lane], times[reading_of[lane]])
        if not moving:
            for row in changes:
                for k in range(len(times)):
                    row[k + 1] += row[k]
            return changes[:, :-1]

        if rounds % 2 == 0:  # Normals come in pairs of rows, and a step needs three.
            fill_normals(state, normals, 3)
        fill_exponentials(state, exponentials)
        _choose_durations(work, watched, layout.step, crowded)
        if slides:
            _slide_half(work, sliding)
            _measure(work, watched, exponentials)
        _diffuse(work, normals[rounds % 2 * 3 * LANES :])
        _measure(work, watched, exponentials)
        for lane in range(LANES):
            marks[lane] = (work[CLOSENESS + lane] < 0) & (span_of[lane] > 0)
        _touch(work, watched, marks[: list_marked(marks)], exponentials, layout, times, changes, state)
        if slides:
            _slide_half(work, sliding)
        rounds += 1


@kernel(inline=True)
def _next_reading(times: Floats, time: float, radius: float, speed: float) -> Any:
    """The first result time, or else the last, by which a particle could reach the receiver, at 5.5 deviations."""
    gap = max(radius - 1, 0.0)
    return min(count_before(times, time + gap * gap / (61 + 2 * speed * gap)), len(times) - 1)


@kernel(inline=True)
def _enter_span(tree: Floats, work: Floats, sliding: Any, lane: int, span: Any, gap: float) -> Any:
    """Give a particle the longest span whose mean drift will do at its `gap` from every surface."""
    time = work[TIME + lane]
    while time >= tree[span, END]:
        span = next_span(span)
    while gap < tree[span, CLEAR]:
        span += span
        span += np.uint64(time >= tree[span, END])
    for column in range(DRIFT, COLUMNS):
        work[UNIFORM + (column - DRIFT) * LANES + lane] = tree[span, column]
    write(sliding, FAR_FIELD + lane, read(work, FIELD + lane))
    write(sliding, FAR_FLOW + lane, read(work, FLOW + lane))
    return span


@kernel()
def _watch(watched: Floats, lane: int, spheres: Floats, found: Ints) -> None:
    for k in range(len(watched)):
        for column in range(RADIUS + 1):
            watched[k, CENTRE + column * LANES + lane] = spheres[found[k], column]
        watched[k, NUMBER + lane] = found[k]


@kernel(inline=True)
def _centre(watched: Floats, k: int, lane: int) -> tuple[float, float, float]:
    return watched[k, CENTRE + lane], watched[k, CENTRE + LANES + lane], watched[k, CENTRE + 2 * LANES + lane]


@kernel(inline=True)
def _measure_lane(work: Floats, watched: Floats, lane: int) -> float:
    """Update one particle's gaps, and return the smallest."""
    smallest = np.inf
    for k in range(len(watched)):
        gap = norm(plus(read(work, PLACE + lane), -1.0, _centre(watched, k, lane))) - watched[k, SIZE + lane]
        watched[k, GAP + lane], smallest = gap, min(smallest, gap)
    return smallest


@kernel(inline=True)
def _closeness(before: float, after: float, slack: float, duration: float, exponential: float) -> float:
    """Negative if the Brownian bridge between two gaps comes within `slack` of the surface."""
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
            sphere[BEFORE + lane], sphere[GAP + lane] = before, gap
            closeness = _closeness(before, gap, work[SLACK + lane], work[DURATION + lane], exponentials[lane])
            work[CLOSENESS + lane] = min(work[CLOSENESS + lane], closeness)


@kernel()
def _choose_durations(work: Floats, watched: Floats, step: float, crowded: bool) -> None:
    """Cut the time up to UNTIL into equal steps, which grow as the gap's square, or as the gap where drift rules."""
    growth = _GROWTH * step
    work[LONGEST : SECOND + LANES] = 1e100
    for k in range(len(watched)):
        sphere = watched[k]
        for lane in range(LANES):
            gap, radius = abs(sphere[GAP + lane]), sphere[SIZE + lane]
            near, far = 30 + work[STIFFNESS + lane] * radius, 1 + work[HASTE + lane] * gap
            longest = (step * radius * radius * far + growth * gap * gap * near) / (near * far)
            work[LONGEST + lane] = min(work[LONGEST + lane], longest)
            work[SECOND + lane] = min(work[SECOND + lane], max(work[NEAREST + lane], gap))
            work[NEAREST + lane] = min(work[NEAREST + lane], gap)
    if len(watched) > 1:  # A step must not touch two surfaces. The floor gets a particle out of where two of them meet.
        for lane in range(LANES):
            width, longest = work[NEAREST + lane] + work[SECOND + lane], work[LONGEST + lane]
            narrow = growth * width * width / (1 + work[HASTE + lane] * width)
            work[LONGEST + lane] = min(longest, longest / 512 + narrow)
    if crowded:  # No test looks for the unwatched spheres, so they stay 4.3 standard deviations away.
        for lane in range(LANES):
            strayed = norm(plus(read(work, PLACE + lane), -1.0, read(work, ANCHOR + lane)))
            room = work[ROOM + lane] = max(work[CLEARANCE + lane] - strayed, 0.01 * work[CLEARANCE + lane])
            safe = 0.67 * growth * room * room / (1 + work[HASTE + lane] * room)
            work[LONGEST + lane] = min(work[LONGEST + lane], safe)
    for lane in range(LANES):
        time, until, ramp = work[TIME + lane], work[UNTIL + lane], work[RAMP + lane]
        steps = max(nearest_whole(0.5 + (until - time) / (ramp * work[LONGEST + lane])), 1.0)
        duration = (until - time) / steps
        work[DURATION + lane], work[RAMP + lane] = duration, min(2 * ramp, 1.0)
        work[TIME + lane] = time + duration if steps > 1 else until


@kernel()
def _slide_half(work: Floats, sliding: Any) -> None:
    """The midpoint rule."""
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
    """In a loop of its own, since a processor overlaps the rounds of short ones better."""
    for lane in range(LANES):
        place = read(sliding, AT + lane)
        sliding[INVERSE + lane] = np.float32(1) / np.sqrt(dot(place, place))


@kernel(inline=True)
def _velocity(sliding: Any, lane: int) -> Any:
    field, flow = read(sliding, FAR_FIELD + lane), read(sliding, FAR_FLOW + lane)
    return sliding_velocity(read(sliding, AT + lane), sliding[INVERSE + lane], field, flow)


@kernel()
def _diffuse(work: Floats, normals: Any) -> None:
    for lane in range(LANES):
        start, h = read(work, PLACE + lane), work[DURATION + lane]
        spread = math.sqrt(2 * h)
        write(work, START + lane, start)
        write(work, PLACE + lane, plus(plus(start, h, read(work, UNIFORM + lane)), spread, read(normals, lane)))
        work[SLACK + lane] = _SLACK * spread


@kernel()
def _touch(
    work: Floats,
    watched: Floats,
    lanes: Ints,
    exponentials: Any,
    layout: Layout,
    times: Floats,
    changes: Ints,
    state: Any,
) -> None:
    """Reflect or bind the particles in `lanes`. Each sphere sees the step in its own units."""
    for entry in lanes:
        lane = int(entry) & (LANES - 1)
        h, exponential = work[DURATION + lane], np.float64(exponentials[lane])
        for k in range(len(watched)):
            if _closeness(watched[k, BEFORE + lane], watched[k, GAP + lane], work[SLACK + lane], h, exponential) >= 0:
                continue
            centre, radius, number = _centre(watched, k, lane), watched[k, SIZE + lane], int(watched[k, NUMBER + lane])
            inverse = 1 / radius
            step = Step(
                scaled(inverse, plus(read(work, START + lane), -1.0, centre)),
                scaled(inverse, plus(read(work, PLACE + lane), -1.0, centre)),
                h * inverse * inverse,
                scaled(radius, read(work, UNIFORM + lane)),
                read(work, FIELD + lane),
                read(work, FLOW + lane),
            )
            touch = reflect(step, exponential)
            if touch.depth == 0:
                continue
            spent = touch.local_time * radius * layout.spheres[number, BINDING]
            if spent < work[PATIENCE + lane]:
                work[PATIENCE + lane] -= spent
                write(work, PLACE + lane, plus(centre, radius, touch.end))
                _measure_lane(work, watched, lane)
                continue

            share, elapsed = binding_time(step, touch, work[PATIENCE + lane] / spent, state, lane)
            bound_at, row = work[TIME + lane] - h + elapsed * radius * radius, number + layout.passive
            changes[row, count_before(times, max(bound_at, 1e-300))] += 1
            freed_at = np.inf
            if row == 0 and layout.unbinding > 0:
                freed_at = bound_at + draw_exponential(state, lane) / layout.unbinding
                changes[0, count_before(times, freed_at)] -= 1
                write(work, PLACE + lane, binding_place(step, share, elapsed, state, lane))
                work[DEATH + lane] = min(times[-1], freed_at + draw_exponential(state, lane) / layout.decay)
            work[TIME + lane] = work[UNTIL + lane] = min(freed_at, 2 * times[-1])
            work[DURATION + lane] = work[RAMP + lane] = 0
            break
