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
from famc.montecarlo.spans import CONTACT, END, MARGIN, ORIGIN, VELOCITY, half_at, next_span
from famc.montecarlo.variates import LANES, crossing_share, fill_exponentials, fill_normals, fill_uniforms
from famc.montecarlo.vectors import list_marked, point, write

# Rows of the work array. The particle's place and time, and the end of its span:
X, Y, Z, TIME, UNTIL = range(0, 5 * LANES, LANES)
# The span's sphere, which encloses the receiver: its radius, its centre at time 0, and its velocity.
RADIUS, CX, CY, CZ, VX, VY, VZ = range(5 * LANES, 12 * LANES, LANES)
# The particle's offset from that centre, which `_face_plane` turns into the plane's unit normal.
NX, NY, NZ = range(12 * LANES, 15 * LANES, LANES)
SLACK = 15 * LANES  # positive while the particle can stay in its span
GAP = 16 * LANES  # to the plane
RETREAT = 17 * LANES  # the speed at which the plane moves away
OUTWARD = 18 * LANES  # the part of the particle's three normals that points away from the plane
FINAL_GAP = 19 * LANES  # at the end of the span, if nothing stopped the particle
CROSSING = 20 * LANES  # how long it takes to meet the plane, if it does
ROWS = 21 * LANES
# Rows of random numbers: three normals, a fourth for the time of crossing, an exponential and a uniform.
NORMAL, _, _, CHI, EXPONENTIAL, UNIFORM, RANDOM_ROWS = range(0, 7 * LANES, LANES)


def count_absorbed(tree: Floats, times: Floats, places: Floats, births: Floats, deaths: Floats, state: Any) -> Ints:
    """How many particles are absorbed by each time. Their `places` are in the frame of the drift."""
    arrivals = _arrival_times(tree, times[-1], places, births, deaths, state)
    return np.sort(arrivals).searchsorted(times, "right")[None]


@kernel(allocates=True)
def _arrival_times(tree: Floats, end: float, places: Floats, births: Floats, deaths: Floats, state: Any) -> Floats:
    """The times, in no order, of the particles that are absorbed before they decay and before the `end`.

    A lane whose particle has ended takes the next one, so that all lanes stay busy.
    """
    arrivals = np.empty(len(births))
    arrived = np.uint64(0)
    work = aligned_zeros((ROWS,))
    random = aligned_zeros((RANDOM_ROWS,), np.float32)
    spans = np.zeros(LANES, np.uint64)  # 0 marks an empty lane
    due = aligned_zeros((LANES,), np.int64)
    ends = np.zeros(LANES)
    born = moving = 0
    while True:
        for lane in range(LANES):
            due[lane] = not work[SLACK + lane] > 0
        for entry in range(list_marked(due)):
            lane = int(due[entry]) & (LANES - 1)  # The mask shows the compiler that it is in range.
            span = spans[lane]
            while span or born < len(births):
                if not span:
                    write(work, X + lane, point(places, born))
                    work[TIME + lane] = births[born]
                    ends[lane] = min(deaths[born], end)
                    span = np.uint64(1)
                    born += 1
                    moving += 1
                span = _enter_span(tree, work, lane, span)
                if span:
                    break
                # It is absorbed or out of time. Only the first keeps its entry, which spares a branch.
                moving -= 1
                arrivals[arrived] = max(work[TIME + lane], 1e-300)
                arrived += np.uint64(work[TIME + lane] < ends[lane])
            spans[lane] = span
        if not moving:
            return arrivals[:arrived]
        fill_normals(state, random, 2)
        fill_exponentials(state, random[EXPONENTIAL:])
        fill_uniforms(state, random[UNIFORM:])
        _jump(work, random)


@kernel(inline=True)
def _enter_span(tree: Floats, work: Floats, lane: int, span: Any) -> Any:
    """Give a particle the longest span whose sphere is clear of it. Return 0 if it is absorbed or out of time."""
    time = work[TIME + lane]
    work[UNTIL + lane] = time  # An empty lane stays due.
    if time >= tree[1, END]:
        return np.uint64(0)
    while time >= tree[span, END]:
        span = next_span(span)
    while True:
        x = work[X + lane] - tree[span, ORIGIN] - tree[span, VELOCITY] * time
        y = work[Y + lane] - tree[span, ORIGIN + 1] - tree[span, VELOCITY + 1] * time
        z = work[Z + lane] - tree[span, ORIGIN + 2] - tree[span, VELOCITY + 2] * time
        margin = tree[span, MARGIN]
        if x * x + y * y + z * z > (1 + CONTACT + 2 * margin) ** 2:
            break
        if margin == 0:
            return np.uint64(0)
        span = half_at(tree, span, time)
    write(work, NX + lane, (x, y, z))
    work[UNTIL + lane] = tree[span, END]
    work[RADIUS + lane] = 1 + margin
    for axis in range(3):
        work[CX + axis * LANES + lane] = tree[span, ORIGIN + axis]
        work[VX + axis * LANES + lane] = tree[span, VELOCITY + axis]
    return span


@kernel()
def _jump(work: Floats, random: Any) -> None:
    """Move every lane to its plane or to the end of its span.

    The loops have no branches, so that they vectorise, and are short, so that a processor overlaps their rounds.
    """
    _face_plane(work, random)
    _draw_crossing_times(work, random)
    _move(work, random)


@kernel(inline=True)
def _face_plane(work: Floats, random: Any) -> None:
    """Find the tangent plane, and draw the gap to it after the time t that is left: gap + retreat·t + √(2t)·normal."""
    for lane in range(LANES):
        nx, ny, nz = work[NX + lane], work[NY + lane], work[NZ + lane]
        distance = math.sqrt(nx * nx + ny * ny + nz * nz)
        inverse = 1 / distance
        nx, ny, nz = nx * inverse, ny * inverse, nz * inverse
        gap = distance - work[RADIUS + lane]
        left = work[UNTIL + lane] - work[TIME + lane]
        retreat = -(nx * work[VX + lane] + ny * work[VY + lane] + nz * work[VZ + lane])
        outward = (
            nx * random[NORMAL + lane] + ny * random[NORMAL + LANES + lane] + nz * random[NORMAL + 2 * LANES + lane]
        )
        write(work, NX + lane, (nx, ny, nz))
        work[GAP + lane] = gap
        work[RETREAT + lane] = retreat
        work[OUTWARD + lane] = outward
        work[FINAL_GAP + lane] = gap + retreat * left + math.sqrt(2 * left) * outward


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
        spread = math.sqrt(2 * (crossing if crossed else left))
        to_plane = -gap - work[RETREAT + lane] * crossing - spread * work[OUTWARD + lane]
        along = to_plane if crossed else 0.0
        time = time + crossing if crossed else until
        square = 0.0
        for axis in range(0, 3 * LANES, LANES):
            place = work[X + axis + lane] + spread * random[NORMAL + axis + lane] + along * work[NX + axis + lane]
            offset = place - work[CX + axis + lane] - work[VX + axis + lane] * time
            work[X + axis + lane] = place
            work[NX + axis + lane] = offset
            square += offset * offset
        work[TIME + lane] = time
        # A lane is due for a new span unless it has both room and time left.
        room = square - (2 * work[RADIUS + lane] - 1 + CONTACT) ** 2
        work[SLACK + lane] = room if time < until else 0.0
