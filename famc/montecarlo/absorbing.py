"""First passage to the sphere by exact jumps to its tangent plane.

The sphere lies behind the tangent plane at its nearest point, so a particle can go straight to the moment
at which it first meets that plane, or else to the end of the span. The gap then shrinks quadratically.
"""

import math
from typing import Any

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.core.simd import aligned_zeros
from famc.montecarlo.emission import Release
from famc.montecarlo.spans import CONTACT, END, MARGIN, ORIGIN, VELOCITY, count_before, half_at, next_span
from famc.montecarlo.variates import LANES, crossing_share, fill_exponentials, fill_normals, fill_uniforms
from famc.montecarlo.vectors import Vector, dot, list_marked, plus, point, read, scaled, write

# Rows of the work array. The span's sphere encloses the receiver, and moves in a straight line.
OFFSET = 0 * LANES  # of the particle from that sphere's centre
MOTION = 3 * LANES  # that sphere's velocity
RADIUS = 6 * LANES  # and its radius
TIME = 7 * LANES
UNTIL = 8 * LANES  # when the span ends
DEATH = 9 * LANES  # when the particle decays, or the run ends
INVERSE = 10 * LANES  # one over the offset's length
GAP = 11 * LANES  # to the plane
RETREAT = 12 * LANES  # the speed at which the plane moves away
OUTWARD = 13 * LANES  # the part of the particle's three normals that points away from the plane
FINAL_GAP = 14 * LANES  # at the end of the span, if nothing stopped the particle
CROSSING = 15 * LANES  # how long it takes to meet the plane, if it does
ROWS = 16 * LANES
# Rows of random numbers: three normals, a fourth for the time of crossing, an exponential and a uniform.
NORMAL, _, _, CHI, EXPONENTIAL, UNIFORM, RANDOM_ROWS = range(0, 7 * LANES, LANES)


def count_absorbed(tree: Floats, times: Floats, places: Floats, births: Floats, deaths: Floats, state: Any) -> Ints:
    """How many particles are absorbed by each time. Their `places` are in the frame of the drift."""
    return np.cumsum(_arrivals_by_time(tree, times, Release(places, births, deaths), state))[None, :-1]


@kernel(allocates=True)
def _arrivals_by_time(tree: Floats, times: Floats, release: Release, state: Any) -> Ints:
    """How many are absorbed since the time before. A last entry takes any that come after all `times`."""
    arrivals = np.empty(len(release.births) + 1)
    work = aligned_zeros((ROWS,))
    random = aligned_zeros((RANDOM_ROWS,), np.float32)
    spans = np.zeros(LANES, np.uint64)
    due = aligned_zeros((LANES,), np.int64)
    arrived = _follow_particles(tree, release, state, work, random, spans, due, arrivals)
    counts = np.zeros(len(times) + 1, np.int64)
    for arrival in arrivals[:arrived]:
        counts[count_before(times, arrival)] += 1
    return counts


@kernel()
def _follow_particles(
    tree: Floats, release: Release, state: Any, work: Floats, random: Any, spans: Any, due: Ints, arrivals: Floats
) -> int:
    """Fill the first `arrivals` with the times of absorption, and count them.

    A lane whose particle has ended takes the next one. Each kind of event has its own list of the lanes that are
    `due`, and hardly a branch, since a processor cannot predict them.
    """
    places, births, deaths = release
    root = np.uint64(1)
    arrived = np.uint64(0)
    born = 0
    while True:
        idle = 0
        for entry in range(_list_ended(work, due)):
            lane = int(due[entry]) & (LANES - 1)  # The mask shows the compiler that it is in range.
            arrivals[arrived] = max(work[TIME + lane], 1e-300)
            arrived += np.uint64(work[TIME + lane] < work[DEATH + lane])  # Only an absorbed particle keeps its entry.
            if born < len(births):
                work[TIME + lane] = births[born]
                work[DEATH + lane] = min(deaths[born], tree[root, END])
                spans[lane] = root
                _enter_span(tree, work, lane, root, point(places, born), births[born])
                born += 1
            else:
                work[DEATH + lane] = -np.inf
                idle += 1
        if idle == LANES:
            return int(arrived)
        _change_spans(tree, work, spans, due)
        fill_normals(state, random, 2)
        fill_exponentials(state, random[EXPONENTIAL:])
        fill_uniforms(state, random[UNIFORM:])
        _jump(work, random)


@kernel(inline=True)
def _lacks_room(work: Floats, lane: int) -> bool:
    """Whether a particle is too near its span's sphere. If that is the receiver itself, the particle touches it."""
    offset = read(work, OFFSET + lane)
    return dot(offset, offset) <= (2 * work[RADIUS + lane] - 1 + CONTACT) ** 2


@kernel(inline=True)
def _list_ended(work: Floats, due: Ints) -> int:
    """The particles that are absorbed or out of time."""
    for lane in range(LANES):
        touches = _lacks_room(work, lane) & (work[RADIUS + lane] == 1)
        due[lane] = touches | (work[TIME + lane] >= work[DEATH + lane])
    return list_marked(due)


@kernel(inline=True)
def _must_leave(work: Floats, lane: int) -> bool:
    """Whether a particle's span is over, or has a sphere that is too near and is not the receiver itself."""
    return (work[TIME + lane] >= work[UNTIL + lane]) | (_lacks_room(work, lane) & (work[RADIUS + lane] > 1))


@kernel(inline=True)
def _change_spans(tree: Floats, work: Floats, spans: Any, due: Ints) -> None:
    """Move each living particle on to the next span, or down to a half of its own, until it can stay."""
    for lane in range(LANES):
        due[lane] = _must_leave(work, lane) & (work[TIME + lane] < work[DEATH + lane])
    leaving = np.uint64(list_marked(due))
    while leaving:
        still_leaving = np.uint64(0)
        for entry in range(leaving):
            lane = int(due[entry]) & (LANES - 1)
            span = spans[lane]
            time = work[TIME + lane]
            place = plus(read(work, OFFSET + lane), 1.0, _centre(tree, span, time))
            is_over = np.uint64(time >= work[UNTIL + lane])
            goes_on = np.uint64(1) - is_over
            spans[lane] = is_over * next_span(span) + goes_on * half_at(tree, goes_on * span, time)
            _enter_span(tree, work, lane, spans[lane], place, time)
            due[still_leaving] = lane
            still_leaving += np.uint64(_must_leave(work, lane))
        leaving = still_leaving


@kernel(inline=True)
def _span_vector(tree: Floats, span: Any, column: int) -> Vector:
    return tree[span, column], tree[span, column + 1], tree[span, column + 2]


@kernel(inline=True)
def _centre(tree: Floats, span: Any, time: float) -> Vector:
    return plus(_span_vector(tree, span, ORIGIN), time, _span_vector(tree, span, VELOCITY))


@kernel(inline=True)
def _enter_span(tree: Floats, work: Floats, lane: int, span: Any, place: Vector, time: float) -> None:
    write(work, OFFSET + lane, plus(place, -1.0, _centre(tree, span, time)))
    write(work, MOTION + lane, _span_vector(tree, span, VELOCITY))
    work[RADIUS + lane] = 1 + tree[span, MARGIN]
    work[UNTIL + lane] = tree[span, END]


@kernel()
def _jump(work: Floats, random: Any) -> None:
    """Move every lane to its plane or to the end of its span.

    The loops have no branches, so that they vectorise, and are short, so that a processor overlaps their rounds.
    """
    _face_plane(work, random)
    _draw_crossing_times(work, random)
    _move(work, random)


@kernel(inline=True)
def _spread(duration: float) -> Any:
    """√(2t), in the precision of the normals that it scales."""
    return np.sqrt(np.float32(2 * duration))


@kernel(inline=True)
def _face_plane(work: Floats, random: Any) -> None:
    """Find the tangent plane, and draw the gap to it after the time t that is left: gap + retreat·t + √(2t)·normal."""
    for lane in range(LANES):
        offset = read(work, OFFSET + lane)
        distance = math.sqrt(dot(offset, offset))
        inverse = 1 / distance
        gap = max(distance - work[RADIUS + lane], 0.0)  # One that enters a span in contact stays there.
        left = work[UNTIL + lane] - work[TIME + lane]
        retreat = -dot(offset, read(work, MOTION + lane)) * inverse
        outward = dot(offset, read(random, NORMAL + lane)) * inverse
        work[INVERSE + lane] = inverse
        work[GAP + lane] = gap
        work[RETREAT + lane] = retreat
        work[OUTWARD + lane] = outward
        work[FINAL_GAP + lane] = gap + retreat * left + _spread(left) * outward


@kernel(inline=True)
def _draw_crossing_times(work: Floats, random: Any) -> None:
    """When the Brownian bridge between the two gaps first meets the plane, given that it does."""
    for lane in range(LANES):
        gap = work[GAP + lane]
        final_gap = work[FINAL_GAP + lane]
        left = work[UNTIL + lane] - work[TIME + lane]
        work[CROSSING + lane] = left * crossing_share(gap, final_gap, left, random[CHI + lane], random[UNIFORM + lane])


@kernel(inline=True)
def _move(work: Floats, random: Any) -> None:
    """Go to the plane with the bridge's probability exp(-gap·final gap/t), or else to the end of the span.

    Along the plane the particle diffuses freely. If it crosses, its step along the normal is replaced by the one
    that ends on the plane.
    """
    for lane in range(LANES):
        gap = work[GAP + lane]
        time = work[TIME + lane]
        until = work[UNTIL + lane]
        crossing = work[CROSSING + lane]
        left = until - time
        crossed = gap * work[FINAL_GAP + lane] < left * random[EXPONENTIAL + lane]  # the Brownian bridge's test
        duration = crossing if crossed else left
        spread = np.float64(_spread(duration))
        to_plane = -gap - work[RETREAT + lane] * duration - spread * work[OUTWARD + lane]
        stretch = 1 + (to_plane * work[INVERSE + lane] if crossed else 0.0)
        offset = plus(scaled(stretch, read(work, OFFSET + lane)), spread, read(random, NORMAL + lane))
        write(work, OFFSET + lane, plus(offset, -duration, read(work, MOTION + lane)))
        work[TIME + lane] = time + crossing if crossed else until
