"""Where the solver for neighbours holds, and which of its two methods takes a drift."""

import numpy as np

from famc.cir.interface import TOLERANCE, TURNING_TOLERANCE
from famc.cir.neighbours.changing import ChangingProblem
from famc.cir.neighbours.layout import ALIGNED, Layout, headings_of, steady_velocity
from famc.cir.neighbours.multipoles import SteadyProblem
from famc.core.arrays import Floats, lengths
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver

MAX_STEADY_PECLET = 20
MAX_BODIES = 12
MAX_SECONDS = 30.0  # of one solve, as foreseen from its size
RANGE = (
    f"up to {MAX_BODIES} bodies anywhere under a steady drift, with Pe to {MAX_STEADY_PECLET}; fewer, or bodies in "
    "line, under a changing drift; a wall that the drift runs along"
)
_PARTICLES = "Use particles, which cover any layout: the `monte_carlo` model of a sweep, or a scenario's `particles`"

Problem = SteadyProblem | ChangingProblem


def problem_of(channel: Channel, drift: Drift, layout: Layout, times: Floats, tolerance: float) -> Problem:
    """Multipoles for a steady drift that is slow enough, and else the march. `times` are in seconds."""
    velocity = steady_velocity(drift, times[-1])
    speed = np.inf if velocity is None else channel.peclet(float(lengths(velocity)))
    if speed * layout.widest <= MAX_STEADY_PECLET:
        return SteadyProblem(layout, speed, times / channel.diffusion_time, tolerance)
    return ChangingProblem.of(channel, drift, layout, times, tolerance)


def crossing(channel: Channel, headings: Floats) -> str | None:
    """The wall is an image only for a drift that runs along it."""
    if channel.wall_distance is not None and (np.abs(headings @ channel.wall_normal) > ALIGNED).any():
        return f"the drift runs into or away from the wall, which the exact solver does not cover. {_PARTICLES}"
    return None


def wall_refusal(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    return crossing(channel, headings_of(drift, duration)) if channel.wall_distance else None


def refusal(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    """Why the solver cannot take this layout and drift, if it cannot."""
    if len(channel.bodies) > MAX_BODIES:
        return f"the exact solver takes up to {MAX_BODIES} bodies, and there are {len(channel.bodies)}. {_PARTICLES}"
    if cause := wall_refusal(channel, drift, duration, receiver):
        return cause
    if _seconds(channel, drift, duration, receiver, refinements=2) > MAX_SECONDS:
        return f"this layout and drift are more work than the exact solver allows. It covers {RANGE}. {_PARTICLES}"
    return None


def range_warning(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    """Why the solver may give up, if it may."""
    if _seconds(channel, drift, duration, receiver, refinements=3) > MAX_SECONDS / 4:
        return f"the exact solver for neighbours is near its work limit, so it may be slow, or refuse. {_PARTICLES}"
    return None


def _seconds(channel: Channel, drift: Drift, duration: float, receiver: Receiver, refinements: int) -> float:
    """About how long a solve takes at the default tolerance, after so many `refinements`."""
    layout = Layout.of(channel, receiver, headings_of(drift, duration))
    problem = problem_of(channel, drift, layout, np.array([duration]), TURNING_TOLERANCE if layout.turns else TOLERANCE)
    return problem.seconds(tuple(level + refinements - 1 for level in problem.first_levels))
