"""One step beside a sphere that reflects, binds at a finite rate, and bends the drift.

The drift is the sum of a uniform part, which alone crosses the surface, and a part that slides round it. A step slides
for half its time, diffuses under the uniform part, and slides again (Strang). The diffusion is a free Gaussian step,
pushed out by the depth to which its bridge entered the sphere (Skorokhod). That push is the local time on the surface.
Each term of first order in the step is corrected, so the bias falls about as the step's square.
"""

import math

from famc.core.arrays import Floats
from famc.core.jit import kernel
from famc.montecarlo.variates import LANES, nearest_whole

# Rows of the work array, of which a vector takes three. The particle: its place, its time, the local time that it has
# left before it binds, and the share of a full step that it may take.
PLACE, TIME, PATIENCE, RAMP = (row * LANES for row in (0, 3, 4, 5))
# Its span: the end, the uniform drift, the far velocities of the sliding field and flow, and what limits the steps.
UNTIL, UNIFORM, FIELD, FLOW, SHORTEST, HASTE = (row * LANES for row in (6, 7, 10, 13, 16, 17))
# Its last step: the start, free move, and first and last radius of the diffusion; and how the path met the sphere.
START, MOVE, DURATION, FIRST, LAST, SAG, DEPTH, CONTACT = (row * LANES for row in (18, 21, 24, 25, 26, 27, 28, 29))
# What one loop hands to the next, and random numbers.
MIDDLE, SQUEEZE, TURN, PER_TRAVEL, NORMAL, EXPONENTIAL, ROWS = (row * LANES for row in (30, 33, 34, 35, 36, 40, 42))

Vector = tuple[float, float, float]


@kernel(inline=True)
def read(work: Floats, at: int) -> Vector:
    return work[at], work[at + LANES], work[at + 2 * LANES]


@kernel(inline=True)
def write(work: Floats, at: int, a: Vector) -> None:
    work[at], work[at + LANES], work[at + 2 * LANES] = a


@kernel(inline=True)
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel(inline=True)
def scaled(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel(inline=True)
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel(inline=True)
def _sliding_velocity(place: Vector, field: Vector, flow: Vector) -> Vector:
    """The field round an insulator, plus Stokes flow."""
    q = 1 / math.sqrt(dot(place, place))
    cube = q * q * q
    radial = (0.75 * (cube - q) * dot(flow, place) - 1.5 * cube * dot(field, place)) * (q * q)
    return plus(plus(scaled(radial, place), 1 + 0.5 * cube, field), 1 - 0.75 * q - 0.25 * cube, flow)


@kernel(inline=True)
def slide(place: Vector, field: Vector, flow: Vector, duration: float) -> Vector:
    """Follow the sliding drift by the midpoint rule."""
    middle = plus(place, 0.5 * duration, _sliding_velocity(place, field, flow))
    return plus(place, duration, _sliding_velocity(middle, field, flow))


@kernel()
def choose_durations(work: Floats, growth: float) -> None:
    """Cut the rest of each span into equal steps, which grow as the gap's square, or as the gap where drift rules."""
    for lane in range(LANES):
        place = read(work, PLACE + lane)
        gap = abs(math.sqrt(dot(place, place)) - 1)
        longest = work[SHORTEST + lane] + growth * gap * gap / (1 + work[HASTE + lane] * gap)
        time, until, ramp = work[TIME + lane], work[UNTIL + lane], work[RAMP + lane]
        steps = max(nearest_whole(0.5 + (until - time) / (ramp * longest)), 1.0)
        duration = (until - time) / steps
        work[DURATION + lane], work[RAMP + lane] = duration, min(2 * ramp, 1.0)
        work[TIME + lane] = time + duration if steps > 1 else until


@kernel()
def slide_half(work: Floats) -> None:
    """As `slide`, in two loops, because a processor overlaps the rounds of a short loop better."""
    for lane in range(LANES):
        place = read(work, PLACE + lane)
        velocity = _sliding_velocity(place, read(work, FIELD + lane), read(work, FLOW + lane))
        write(work, MIDDLE + lane, plus(place, 0.25 * work[DURATION + lane], velocity))
    for lane in range(LANES):
        velocity = _sliding_velocity(read(work, MIDDLE + lane), read(work, FIELD + lane), read(work, FLOW + lane))
        write(work, PLACE + lane, plus(read(work, PLACE + lane), 0.5 * work[DURATION + lane], velocity))


@kernel()
def diffuse(work: Floats) -> None:
    """Diffuse freely under the uniform drift, and find how deep the path went into the sphere."""
    for lane in range(LANES):
        start, h = read(work, PLACE + lane), work[DURATION + lane]
        move = plus(scaled(h, read(work, UNIFORM + lane)), math.sqrt(2 * h), read(work, NORMAL + lane))
        end = plus(start, 1.0, move)
        write(work, START + lane, start)
        write(work, MOVE + lane, move)
        write(work, PLACE + lane, end)
        work[FIRST + lane], work[LAST + lane] = math.sqrt(dot(start, start)), math.sqrt(dot(end, end))

    # Without drift, the radius of a bridge is itself a bridge. Drift widens the angle between the ends, so it sags.
    for lane in range(LANES):
        start, h, first = read(work, START + lane), work[DURATION + lane], work[FIRST + lane]
        uniform, field = read(work, UNIFORM + lane), read(work, FIELD + lane)
        aim = plus(start, h, uniform)
        q, per_aim = 1 / first, 1 / math.sqrt(dot(aim, aim))
        cosine = dot(aim, start) * q * per_aim
        work[SAG + lane] = first * work[LAST + lane] * (1 - cosine) + 2 * h * (first * cosine * per_aim - 1)
        work[SQUEEZE + lane] = dot(field, start) * q

    # The radius goes `travel` down and up, and the share `turn` of that is down.
    for lane in range(LANES):
        h, first, last = work[DURATION + lane], work[FIRST + lane], work[LAST + lane]
        square = (last - first) * (last - first) + 4 * h * work[EXPONENTIAL + lane]
        travel, per_square = math.sqrt(square), 1 / square
        turn = 0.5 + 0.5 * (first - last) * travel * per_square
        sag = work[SAG + lane] * turn * (1 - turn) * square / (square + 1.3 * h)
        work[DEPTH + lane] = max(0.5 * (travel - first - last) + 1 + sag, 0.0)
        work[TURN + lane], work[PER_TRAVEL + lane] = turn, travel * per_square


@kernel()
def reflect(work: Floats) -> None:
    """Push each particle out by its depth, along the normal of the moment, and spend the local time."""
    for lane in range(LANES):
        h, first, last = work[DURATION + lane], work[FIRST + lane], work[LAST + lane]
        depth, turn, per_travel = work[DEPTH + lane], work[TURN + lane], work[PER_TRAVEL + lane]
        # A push weakens the radius's own drift, 2/r, from then on, and the sliding field stretches it.
        pushed_at = turn - 0.5 * depth * per_travel
        curved = h * depth * per_travel * (1 + min(3.5 * h, 0.4))  # The last factor is fitted to the exact mean.
        contact = depth * (1 + curved) * (1 + 3 * work[SQUEEZE + lane] * h * (pushed_at - 0.5))
        lasting = 1 + 2 * h * (1 - turn)
        heading = scaled((last + depth * pushed_at) * first, read(work, PLACE + lane))
        heading = plus(heading, depth * (1 - pushed_at) * last, read(work, START + lane))
        write(
            work, PLACE + lane, scaled((last * lasting + depth) / (lasting * math.sqrt(dot(heading, heading))), heading)
        )
        work[CONTACT + lane] = contact
        work[PATIENCE + lane] -= contact
