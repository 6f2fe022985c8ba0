"""The state of the particles that step among spheres, `LANES` of them side by side.

Each array is flat, so that loops over the lanes vectorise: `work[TIME + lane]` is one particle's time. A vector takes
three rows. Lengths are in receiver radii, and times in r²/D.
"""

from typing import Any, NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.simd import aligned_zeros
from famc.montecarlo.nearest import RADIUS, WATCHED
from famc.montecarlo.variates import LANES

# Rows of `work`. The particle:
PLACE = 0 * LANES
TIME = 3 * LANES
DEATH = 4 * LANES  # when it decays, or the run ends
THRESHOLD = 5 * LANES  # the local time, weighted by binding rates, that it has left before it binds
RAMP = 6 * LANES  # the share of a full step that it may take; 0 just after it has bound
UNTIL = 7 * LANES  # when it is next due: its span ends, it decays, or it is counted
# Its span:
UNIFORM = 8 * LANES  # the uniform drift
FIELD = 11 * LANES  # the far velocity of the field that slides round the receiver
FLOW = 14 * LANES  # and that of the flow
NEAR_RATE = 17 * LANES  # how much the drift shortens steps near a surface
FAR_RATE = 18 * LANES  # and far from one
# Its step:
START = 19 * LANES
DURATION = 22 * LANES
SLACK = 23 * LANES  # how near to a surface counts as a possible touch
CLOSENESS = 24 * LANES  # negative if it may have touched a sphere
LONGEST = 25 * LANES  # the longest duration allowed
NEAREST = 26 * LANES  # the smallest gap to a surface
SECOND = 27 * LANES  # the next smallest
# The spheres that it does not watch:
ANCHOR = 28 * LANES  # where it last looked for spheres
CLEARANCE = 31 * LANES  # how far from there they are
ROOM = 32 * LANES  # how much of that distance is left
ROWS = 33 * LANES

# Rows of `sliding`, in single precision, which is twice as fast and will do for a velocity.
FAR_FIELD = 0 * LANES
FAR_FLOW = 3 * LANES
AT = 6 * LANES  # where the velocity is wanted
INVERSE = 9 * LANES  # one over the distance of that place from the centre
QUARTER = 10 * LANES  # of the step's duration
SLIDING_ROWS = 11 * LANES

# Rows of each sphere in `watched`.
CENTRE = 0 * LANES
SIZE = 3 * LANES  # its radius
NUMBER = 4 * LANES  # its row in `Layout.spheres`
BEFORE = 5 * LANES  # the gap to it before the step
GAP = 6 * LANES  # and now
WATCH_ROWS = 7 * LANES

BINDING = 4  # The columns of a sphere are its centre, its radius and its binding rate.


class Layout(NamedTuple):
    """The spheres that ions cannot enter, and the `tree` that encloses them. `step` scales every step.

    The receiver is the unit sphere at the origin. It is the first of the spheres, unless it is `passive`. From the time
    `rest` on, which may be infinite, it is alone in still water.
    """

    spheres: Floats
    tree: Floats
    passive: bool
    unbinding: float
    decay: float
    peak_speed: float
    step: float
    rest: float


class Lanes(NamedTuple):
    """The arrays of one block's run."""

    work: Floats
    watched: Floats  # [sphere, row]
    sliding: Any
    span_of: Any  # each particle's span; 0 marks an empty lane
    reading_of: Ints  # the next result time at which each could be inside a passive receiver
    marks: Ints  # for `list_marked`
    normals: Any  # enough for two steps
    exponentials: Any
    state: Any  # of the random numbers


def empty_lanes(layout: Layout, state: Any) -> Lanes:
    """Lanes without particles, which watch the first of the spheres."""
    work = aligned_zeros((ROWS,))
    work[PLACE : PLACE + LANES] = 1e15  # far away, though the distance's square fits single precision
    work[CLEARANCE : ROOM + LANES] = 1e50

    first_spheres = layout.spheres[:WATCHED, : RADIUS + 1]
    watched = aligned_zeros((len(first_spheres), WATCH_ROWS))
    watched[:, CENTRE : SIZE + LANES] = np.repeat(first_spheres, LANES, axis=1)
    watched[:, NUMBER : NUMBER + LANES] = np.arange(len(first_spheres))[:, None]
    return Lanes(
        work,
        watched,
        sliding=aligned_zeros((SLIDING_ROWS,), np.float32),
        span_of=np.zeros(LANES, np.uint64),
        reading_of=np.zeros(LANES, np.int64),
        marks=aligned_zeros((LANES,), np.int64),
        normals=aligned_zeros((7 * LANES,), np.float32),
        exponentials=aligned_zeros((LANES,), np.float32),
        state=state,
    )
