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
# Its span: the end, the uniform drift, the far velocities of the sliding field and flow, and the steps per unit time
# that the drift needs, as coefficients of 1/r, 1/r² and 1/r⁴.
UNTIL, UNIFORM, FIELD, FLOW, HASTE = (row * LANES for row in (6, 7, 10, 13, 16))
# Its last step: the start and the free move of the diffusion, the duration, the depth and the local time.
START, MOVE, DURATION, DEPTH, CONTACT = (row * LANES for row in (19, 22, 25, 26, 27))
NORMAL, EXPONENTIAL, ROWS = (row * LANES for row in (28, 32, 34))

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
def choose_durations(work: Floats, shortest: float, growth: float) -> None:
    """Cut the rest of each span into equal steps, which without drift are `shortest` + `growth`·gap² at most."""
    for lane in range(LANES):
        place = read(work, PLACE + lane)
        radius = math.sqrt(dot(place, place))
        q, haste = 1 / radius, read(work, HASTE + lane)
        still = shortest + growth * (radius - 1) * (radius - 1)
        rate = q * (haste[0] + q * (haste[1] + q * q * haste[2]))
        time, until, ramp = work[TIME + lane], work[UNTIL + lane], work[RAMP + lane]
        steps = max(nearest_whole(0.5 + (until - time) * (1 + rate * still) / (ramp * still)), 1.0)
        duration = (until - time) / steps
        work[DURATION + lane], work[RAMP + lane] = duration, min(2 * ramp, 1.0)
        work[TIME + lane] = time + duration if steps > 1 else until


@kernel()
def slide_half(work: Floats) -> None:
    for lane in range(LANES):
        field, flow = read(work, FIELD + lane), read(work, FLOW + lane)
        write(work, PLACE + lane, slide(read(work, PLACE + lane), field, flow, 0.5 * work[DURATION + lane]))


@kernel()
def diffuse(work: Floats) -> None:
    """Diffuse under the uniform drift, reflect, and spend the local time."""
    for lane in range(LANES):
        start, h = read(work, PLACE + lane), work[DURATION + lane]
        uniform, field = read(work, UNIFORM + lane), read(work, FIELD + lane)
        move = plus(scaled(h, uniform), math.sqrt(2 * h), read(work, NORMAL + lane))
        end = plus(start, 1.0, move)
        first, last = math.sqrt(dot(start, start)), math.sqrt(dot(end, end))

        # The radius of a bridge is itself a bridge. It goes `travel` down and up, and `turn` of that is down.
        travel = math.sqrt((last - first) * (last - first) + 4 * h * work[EXPONENTIAL + lane])
        per_travel, q = 1 / travel, 1 / first
        turn = 0.5 + 0.5 * (first - last) * per_travel
        # A drift that turns against the surface makes the radius sag below that bridge.
        outward, squeeze = dot(uniform, start) * q, dot(field, start) * q
        bend = dot(uniform, plus(uniform, 1.5, field)) - outward * (outward - 1.5 * squeeze)
        sag = 0.5 * q * bend * h * h * turn * (1 - turn) / (1 + 1.3 * h * per_travel * per_travel)
        depth = max(0.5 * (travel - first - last) + 1 + sag, 0.0)

        # A push weakens the radius's own drift, 2/r, from then on, and the sliding field stretches it.
        pushed_at = turn - 0.5 * depth * per_travel
        contact = depth * (1 + h * depth * per_travel) * (1 + 3 * squeeze * h * (pushed_at - 0.5))
        radius = last + depth / (1 + 2 * h * (1 - turn))
        heading = plus(scaled(last + depth * pushed_at, end), depth * (1 - pushed_at) * last * q, start)
        write(work, PLACE + lane, scaled(radius / math.sqrt(dot(heading, heading)), heading))
        write(work, START + lane, start)
        write(work, MOVE + lane, move)
        work[DEPTH + lane], work[CONTACT + lane] = depth, contact
        work[PATIENCE + lane] -= contact
