"""Where the tube's solvers hold."""

from dataclasses import replace

from famc.cir.tube.layer_plan import has_room_to_refine
from famc.cir.tube.plan import is_affordable
from famc.cir.tube.problem import Problem, in_tube_units
from famc.cir.tube.shapes import shape_of
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver

MARCHED_PECLET = 100  # of the flow, up to which an absorbing plane can always be marched
FREE_PECLET = (1e7, 1e8)  # up to which the solvers are tested, and above which they do not try
EBBING_PECLET = 5000  # the tested range of an absorbing plane if the drift runs backward
SHAPED_PECLET = 1000  # the tested range of an uneven release in a changing flow
MAX_ADVECTION = 1e5  # the marching solver's tested range of speed × gap / D
MAX_PIECES = 5000  # of the drift, in the tested range
_MOST_BOUNDED, _MOST_MARCHED = 1_000_000, 50_000  # pieces, for the free cloud
PASSIVE_RANGE = f"v̄R/D to {FREE_PECLET[0]:g}; to {SHAPED_PECLET} for an uneven release in a changing flow"
ABSORBING_RANGE = f"v̄R/D to {EBBING_PECLET} under any drift, and to {FREE_PECLET[0]:g} if it never runs backward"


def is_outlet(problem: Problem, end: float) -> bool:
    """Whether the flow is too fast to march."""
    peak = problem.flow.peak_speed(end)
    if peak <= MARCHED_PECLET:
        return False
    is_far = peak * problem.gap > MAX_ADVECTION and not problem.flow.runs_backward(end)
    return is_far or peak > shape_of(problem).marched_peclet or not is_affordable(problem, end)


def _instant(channel: Channel, drift: Drift) -> Problem:
    """The range is that of an instant release, from which a slow one can always be summed."""
    return replace(in_tube_units(channel, drift), release_time=0.0)


def _is_marched(problem: Problem, end: float, receiver: Receiver) -> bool:
    return receiver.binds and not is_outlet(problem, end)


def refusal(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    """Why the solver cannot follow this drift, if it cannot."""
    problem = _instant(channel, drift)
    end = duration / problem.time
    shape = shape_of(problem)
    if cause := shape.refusal(end):
        return cause
    marches = _is_marched(problem, end, receiver)
    peclet = problem.flow.peak_speed(end)
    if peclet > FREE_PECLET[1]:
        return (
            f"the flow's Péclet number ({shape.peclet_words}) is {peclet:.3g}, and the exact solver "
            f"of a tube's {receiver.name} receiver stops at {FREE_PECLET[1]:g}. Use particles"
        )
    if not marches:
        pieces = len(drift.outline(duration))
        marched = _marched(problem, end)
        if pieces > _MOST_BOUNDED or marched > _MOST_MARCHED:
            return (
                f"the drift has {pieces:,} pieces, which is too many for the tube's exact solver. Shorten the "
                "duration, give a measured flow in fewer rows, or use particles"
            )
        if receiver.binds and problem.ebbs(end) and not has_room_to_refine(problem, end):
            return (
                f"the drift runs backward at times, and the flow's Péclet number ({shape.peclet_words}) is "
                f"{peclet:.3g}. Following the ions that it carries back is more work than the tube's exact solver "
                "allows. Shorten the duration, or use the passive receiver or particles"
            )
    elif (cause := _untested(problem, end, receiver)) and not is_affordable(problem, end):
        return f"{cause}, and this is more work than the tube's exact solver allows. Use particles"
    return None


def range_warning(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    """Why the solver may give up, if it may."""
    problem = _instant(channel, drift)
    if cause := _untested(problem, duration / problem.time, receiver):
        return f"{cause}, so the tube's exact solver may be slow, or refuse. Particles have no such limit"
    return None


def _untested(problem: Problem, end: float, receiver: Receiver) -> str | None:
    """What lies outside the solver's range, if anything does."""
    marches = _is_marched(problem, end, receiver)
    peclet = problem.flow.peak_speed(end)
    tested = EBBING_PECLET if receiver.binds and problem.ebbs(end) else FREE_PECLET[0]
    if not (problem.release.is_even or problem.flow.is_steady):
        tested = min(tested, SHAPED_PECLET)
    if peclet > tested * (1 + 1e-9):
        return f"the flow's Péclet number ({shape_of(problem).peclet_words}) is {peclet:.3g}, above {tested:g}"
    if marches:
        advection = (peclet + problem.field.peak_speed(end)) * problem.gap
        if advection > MAX_ADVECTION * (1 + 1e-9):
            return f"speed × (distance - rx_radius) / diffusion is {advection:.3g}, above {MAX_ADVECTION:g}"
        pieces = len(problem.flow.outline(end)) + len(problem.field.outline(end))
    else:
        pieces = _marched(problem, end)
    if pieces > MAX_PIECES:
        return f"the drift has {pieces:,} pieces, more than {MAX_PIECES:,}"
    return None


def _marched(problem: Problem, end: float) -> int:
    """The pieces that the passive solver steps through: the field only shifts the cloud, and one period is enough."""
    return len(problem.flow.outline(min(end, problem.flow.period or end)))
