"""One step beside a unit sphere at the origin that reflects, binds at a finite rate, and bends the drift.

The drift is the sum of a uniform part, which alone crosses the surface, and a part that slides round it. A step slides
for half its time, diffuses under the uniform part, and slides again (Strang). The diffusion is a free Gaussian step,
pushed out by the depth to which its bridge entered the sphere (Skorokhod). That push is the local time on the surface.
Each term of first order in the step is corrected, so the bias falls about as the step's square.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from famc.core.jit import kernel
from famc.montecarlo.variates import crossing_share, draw_normals, draw_uniform
from famc.montecarlo.vectors import Vector, dot, norm, plus, scaled

_QUARTER, _HALF, _ONE, _THREE = np.array([0.25, 0.5, 1, 3], np.float32)  # Plain numbers would force double precision.


class Step(NamedTuple):
    """A free step, with its uniform drift, and the far velocities of the field and the flow that slide."""

    start: Vector
    end: Vector
    duration: float
    uniform: Vector
    field: Vector
    flow: Vector


class Touch(NamedTuple):
    """Where a step ends after reflection, its local time, and how deep its bridge went in and how much that sagged."""

    end: Vector
    local_time: float
    depth: float
    sag: float


@kernel(inline=True)
def sliding_velocity(place: Vector, q: float, field: Vector, flow: Vector) -> Vector:
    """The field round an insulator, plus Stokes flow. `q` is the inverse of the distance from the centre."""
    cube = q * q * q
    radial = _THREE * (_QUARTER * (cube - q) * dot(flow, place) - _HALF * cube * dot(field, place)) * (q * q)
    return plus(plus(scaled(radial, place), _ONE + _HALF * cube, field), _ONE - _QUARTER * (_THREE * q + cube), flow)


@kernel(inline=True)
def reflect(step: Step, exponential: float) -> Touch:
    """Find how deep the path went into the sphere, and push the particle out by that much."""
    start, h = step.start, step.duration
    aim = plus(start, h, step.uniform)
    first, last = norm(start), norm(step.end)
    q, per_aim = 1 / first, 1 / norm(aim)
    # Without drift, the radius of a bridge is itself a bridge. Drift widens the angle between the ends, so it sags.
    cosine = dot(aim, start) * q * per_aim
    sag = first * last * (1 - cosine) + 2 * h * (first * cosine * per_aim - 1)

    # The radius goes `travel` down and up, and the share `turn` of that is down.
    square = (last - first) * (last - first) + 4 * h * exponential
    travel = math.sqrt(square)
    per_travel = travel * (1 / square)
    turn = 0.5 + 0.5 * (first - last) * per_travel
    depth = 0.5 * (travel - first - last) + 1 + sag * turn * (1 - turn) * (square / (square + 1.3 * h))
    if not depth > 0:
        return Touch(step.end, 0.0, 0.0, sag)

    # A push weakens the radius's own drift, 2/r, from then on, and the sliding field stretches it.
    pushed_at = turn - 0.5 * depth * per_travel
    curved = h * depth * per_travel * (1 + min(3.5 * h, 0.4))  # The last factor is fitted to the exact mean.
    local_time = depth * (1 + curved) * (1 + 3 * dot(step.field, start) * q * h * (pushed_at - 0.5))
    lasting = 1 + 2 * h * (1 - turn)
    heading = plus(scaled((last + depth * pushed_at) * first, step.end), depth * (1 - pushed_at) * last, start)
    return Touch(scaled((last * lasting + depth) / (lasting * norm(heading)), heading), local_time, depth, sag)


@kernel(inline=True)
def binding_time(step: Step, touch: Touch, spent: float, state: Any, lane: int) -> tuple[float, float]:
    """When a particle had `spent` that share of its local time: as a share of its bridge, and since the step began."""
    first, last, h = norm(step.start), norm(step.end), step.duration
    chi, uniform, share = draw_normals(state, lane)[0], draw_uniform(state, lane), 0.0
    for _ in range(2):  # The sag at the time of binding brings that time forward.
        met = 1 - touch.depth * spent + touch.sag * share * (1 - share)
        share = crossing_share(max(first - met, 0.0), last - met, h, chi, uniform)
    # The sliding field warps the bridge's clock.
    return share, h * share * (1 - 3 * dot(step.field, step.start) / first * h * (1 - share))


@kernel()
def binding_place(step: Step, share: float, elapsed: float, state: Any, lane: int) -> Vector:
    """Where on the surface a particle bound, from the results of `binding_time`."""
    normal, h = scaled(1 / norm(step.start), step.start), step.duration
    (x, y), z = draw_normals(state, lane), draw_normals(state, lane)[0]
    shift = plus(scaled(share, plus(step.end, -1.0, step.start)), math.sqrt(2 * h * share * (1 - share)), (x, y, z))
    place = plus(shift, 1 - dot(shift, normal), normal)
    place, overdue = scaled(1 / norm(place), place), elapsed - 0.5 * h
    middle = plus(place, 0.5 * overdue, sliding_velocity(place, 1.0, step.field, step.flow))
    place = plus(place, overdue, sliding_velocity(middle, 1 / norm(middle), step.field, step.flow))
    return scaled(1 / norm(place), place)
