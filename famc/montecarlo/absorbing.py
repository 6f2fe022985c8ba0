"""First passage to the sphere by exact jumps to its tangent plane.

The sphere lies behind the tangent plane at its nearest point, so a particle can go straight to the moment
at which it first meets that plane, or else to the end of the span. The gap then shrinks quadratically.
"""

import math
from typing import Any

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.montecarlo.spans import CONTACT, END, MARGIN, ORIGIN, VELOCITY, next_span
from famc.montecarlo.variates import LANES, crossing_share, draw_in_ball, fill_exponentials, fill_normals, seed_lanes

# Rows of the work array: the particle, its next jump, and that jump's random numbers.
X, Y, Z, TIME, NX, NY, NZ, GAP, RETREAT, UNTIL, NORMAL, _, _, CHI, EXPONENTIAL, UNIFORM, ROWS = range(
    0, 17 * LANES, LANES
)


@kernel()
def count_absorbed(
    tree: Floats, times: Floats, tx_radius: float, decay: float, key: Any, block: int, particles: int
) -> Ints:
    """How many of a block's particles are absorbed by each time."""
    counts = np.zeros(len(times), np.int64)
    state = seed_lanes(key, block)
    work = np.zeros(ROWS)
    spans = np.zeros(LANES, np.uint64)  # 0 marks an empty lane
    waiting, moving = particles, 1
    while moving:
        fill_normals(state, work[NORMAL:])
        fill_normals(state, work[NORMAL + 2 * LANES :])
        fill_exponentials(state, work[EXPONENTIAL:])
        moving = 0
        for lane in range(LANES):
            span = _aim(tree, work, lane, spans[lane]) if spans[lane] else spans[lane]
            if not span:
                arrival = work[TIME + lane]
                if spans[lane] and arrival < times[-1] and decay * arrival <= work[EXPONENTIAL + lane]:
                    counts[np.searchsorted(times, arrival)] += 1
                # The lane idles for a round if that test used its random number.
                if waiting and not (decay > 0 and spans[lane]):
                    waiting -= 1
                    work[X + lane] = work[Y + lane] = work[Z + lane] = work[TIME + lane] = 0
                    if tx_radius > 0:
                        work[X + lane], work[Y + lane], work[Z + lane] = draw_in_ball(state, lane, tx_radius)
                    span = _aim(tree, work, lane, np.uint64(1))
            spans[lane] = span
            moving += span > 0 or waiting > 0
        _jump(work)
    return np.cumsum(counts)


@kernel(inline=True)
def _aim(tree: Floats, work: Floats, lane: int, span: Any) -> Any:
    """Choose the span and the plane for a particle's next jump. Return 0 if it is absorbed or out of time."""
    time = work[TIME + lane]
    if time >= tree[1, END]:
        return np.uint64(0)
    while time >= tree[span, END]:
        span = next_span(span)
    while True:
        vx, vy, vz = tree[span, VELOCITY], tree[span, VELOCITY + 1], tree[span, VELOCITY + 2]
        x = work[X + lane] - tree[span, ORIGIN] - vx * time
        y = work[Y + lane] - tree[span, ORIGIN + 1] - vy * time
        z = work[Z + lane] - tree[span, ORIGIN + 2] - vz * time
        square, margin = x * x + y * y + z * z, tree[span, MARGIN]
        if square > (1 + CONTACT + 2 * margin) ** 2:
            break
        if margin == 0:
            return np.uint64(0)
        span += span
        span += np.uint64(time >= tree[span, END])
    work[NX + lane], work[NY + lane], work[NZ + lane] = x, y, z
    work[GAP + lane], work[RETREAT + lane], work[UNTIL + lane] = (
        -1 - margin,
        -(x * vx + y * vy + z * vz),
        tree[span, END],
    )
    return span


@kernel()
def _jump(work: Floats) -> None:
    """Move every lane to its plane or to the end of its span. Free of branches, so that it vectorises."""
    for lane in range(LANES):
        nx, ny, nz = work[NX + lane], work[NY + lane], work[NZ + lane]
        distance = math.sqrt(nx * nx + ny * ny + nz * nz)
        inverse = 1 / distance
        nx, ny, nz = nx * inverse, ny * inverse, nz * inverse
        gap, retreat = work[GAP + lane] + distance, work[RETREAT + lane] * inverse
        time, until = work[TIME + lane], work[UNTIL + lane]
        left = until - time
        gx, gy, gz = work[NORMAL + lane], work[NORMAL + LANES + lane], work[NORMAL + 2 * LANES + lane]
        outward = gx * nx + gy * ny + gz * nz
        free = math.sqrt(2 * left) * outward
        final_gap = gap + retreat * left + free
        crossed = gap * final_gap < left * work[EXPONENTIAL + lane]  # the Brownian bridge's test
        crossing = left * crossing_share(gap, final_gap, left, work[CHI + lane], work[UNIFORM + lane])

        elapsed = crossing if crossed else left
        spread = math.sqrt(2 * elapsed)
        along = (-gap - retreat * crossing if crossed else free) - spread * outward
        work[X + lane] += spread * gx + along * nx
        work[Y + lane] += spread * gy + along * ny
        work[Z + lane] += spread * gz + along * nz
        work[TIME + lane] = time + crossing if crossed else until
