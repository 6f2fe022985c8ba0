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
    """The velocity round the unit sphere, for the far velocities E of a `field` and U of a `flow`.

    With q one over the distance from the centre and n the outward unit vector, it is
        (1 + q³/2)·E - 3q³/2·(E·n)n                    round an insulator, plus
        (1 - 3q/4 - q³/4)·U + 3(q³ - q)/4·(U·n)n       Stokes flow.
    """
    cube = q * q * q
    radial = _THREE * (_QUARTER * (cube - q) * dot(flow, place) - _HALF * cube * dot(field, place)) * (q * q)
    return plus(plus(scaled(radial, place), _ONE + _HALF * cube, field), _ONE - _QUARTER * (_THREE * q + cube), flow)


@kernel(inline=True)
def reflect(step: Step, exponential: float) -> Touch:
    """Find how deep the path went into the sphere, and push the particle out by that much (Skorokhod).

    A Brownian bridge of duration h from the radius a to b has the minimum (a + b - √((b - a)² + 4h·exponential))/2.
    The rest corrects for the sphere's curvature and for the drift, to first order in h.
    """
    start = step.start
    h = step.duration
    aim = plus(start, h, step.uniform)
    first_radius = norm(start)
    last_radius = norm(step.end)
    per_first = 1 / first_radius
    per_aim = 1 / norm(aim)
    # Without drift, the radius of a bridge is itself a bridge. Drift widens the angle between the ends, so it sags.
    cosine = dot(aim, start) * per_first * per_aim
    sag = first_radius * last_radius * (1 - cosine) + 2 * h * (first_radius * cosine * per_aim - 1)

    # The radius goes `travel` down and up, and `share_down` of that is down.
    square = (last_radius - first_radius) * (last_radius - first_radius) + 4 * h * exponential
    travel = math.sqrt(square)
    per_travel = travel * (1 / square)
    share_down = 0.5 + 0.5 * (first_radius - last_radius) * per_travel
    straight_depth = 0.5 * (travel - first_radius - last_radius) + 1
    depth = straight_depth + sag * share_down * (1 - share_down) * (square / (square + 1.3 * h))
    if not depth > 0:
        return Touch(step.end, 0.0, 0.0, sag)

    # A push weakens the radius's own drift, 2/r, from then on, and the sliding field stretches it.
    pushed_at = share_down - 0.5 * depth * per_travel
    curved = h * depth * per_travel * (1 + min(3.5 * h, 0.4))  # The last factor is fitted to the exact mean.
    local_time = depth * (1 + curved) * (1 + 3 * dot(step.field, start) * per_first * h * (pushed_at - 0.5))
    weakening = 1 + 2 * h * (1 - share_down)

    # The push is along the radius at its own moment, which lies between the step's two ends.
    by_end = (last_radius + depth * pushed_at) * first_radius
    by_start = depth * (1 - pushed_at) * last_radius
    heading = plus(scaled(by_end, step.end), by_start, start)
    end = scaled((last_radius * weakening + depth) / (weakening * norm(heading)), heading)
    return Touch(end, local_time, depth, sag)


@kernel(inline=True)
def binding_time(step: Step, touch: Touch, spent: float, state: Any, lane: int) -> tuple[float, float]:
    """When a particle had `spent` that share of its local time: as a share of its bridge, and since the step began."""
    first = norm(step.start)
    last = norm(step.end)
    h = step.duration
    chi = draw_normals(state, lane)[0]
    uniform = draw_uniform(state, lane)
    share = 0.0
    for _ in range(2):  # The sag at the time of binding brings that time forward.
        met = 1 - touch.depth * spent + touch.sag * share * (1 - share)
        share = crossing_share(max(first - met, 0.0), last - met, h, chi, uniform)
    # The sliding field warps the bridge's clock.
    return share, h * share * (1 - 3 * dot(step.field, step.start) / first * h * (1 - share))


@kernel()
def binding_place(step: Step, share: float, elapsed: float, state: Any, lane: int) -> Vector:
    """Where on the surface a particle bound, from the results of `binding_time`."""
    normal = scaled(1 / norm(step.start), step.start)
    h = step.duration
    x, y = draw_normals(state, lane)
    z = draw_normals(state, lane)[0]
    shift = plus(scaled(share, plus(step.end, -1.0, step.start)), math.sqrt(2 * h * share * (1 - share)), (x, y, z))
    place = plus(shift, 1 - dot(shift, normal), normal)
    place = scaled(1 / norm(place), place)
    # The step has slid for half its duration. Slide on, or back, to the time of binding.
    overdue = elapsed - 0.5 * h
    middle = plus(place, 0.5 * overdue, sliding_velocity(place, 1.0, step.field, step.flow))
    place = plus(place, overdue, sliding_velocity(middle, 1 / norm(middle), step.field, step.flow))
    return scaled(1 / norm(place), place)
