"""Where the tube's solvers hold. Planning asks this, so it loads no solver."""

from famc.cir.seam import MAX_TOLERANCE, MIN_TOLERANCE
from famc.cir.tube.problem import Problem, pose
from famc.core.errors import InputError
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver

TOLERANCE = 2e-5
MAX_WORK = 4e10  # multiply-adds in one solve
# The flow's Péclet number up to which each solver is tested, and that above which it does not try.
ABSORBING_PECLET, PASSIVE_PECLET = (100, 1000), (1e7, 1e8)
MAX_ADVECTION = 1e5  # the absorbing solver's tested range of speed × gap / D
MAX_PIECES = 5000  # of the drift, in the tested range
_MOST_SURVEYED, _MOST_MARCHED = 1_000_000, 50_000  # pieces, for the passive solver


def checked_tolerance(tolerance: float | None) -> float:
    if tolerance is None:
        return TOLERANCE
    if not MIN_TOLERANCE <= tolerance <= MAX_TOLERANCE:
        raise InputError(f"tolerance must lie between {MIN_TOLERANCE:g} and {MAX_TOLERANCE:g}; got {tolerance!r}")
    return tolerance


def refusal(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    problem = pose(channel, drift)
    end = duration / problem.time
    peclet, limit = problem.flow.peak_speed(end), (ABSORBING_PECLET if receiver.binds else PASSIVE_PECLET)[1]
    if peclet > limit:
        return (
            f"the flow's Péclet number (mean speed × tube_radius / diffusion) is {peclet:.3g}, and the exact solver "
            f"of a tube's {receiver.name} receiver stops at {limit:g}. Use particles"
        )
    if not receiver.binds:
        surveyed, marched = len(drift.outline(duration)), _marched(problem, end)
        if surveyed > _MOST_SURVEYED or marched > _MOST_MARCHED:
            return (
                f"the drift has {surveyed:,} pieces, which is too many for the tube's exact solver. Shorten the "
                "duration, give a measured flow in fewer rows, or use particles"
            )
    elif cause := _untested(problem, end, receiver):
        from famc.cir.tube.plan import is_affordable

        if not is_affordable(problem, end):
            return f"{cause}, and this is more work than the tube's exact solver allows. Use particles"
    return None


def doubt(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    problem = pose(channel, drift)
    if cause := _untested(problem, duration / problem.time, receiver):
        return f"{cause}, so the tube's exact solver may be slow, or refuse. Particles have no such limit"
    return None


def _untested(problem: Problem, end: float, receiver: Receiver) -> str | None:
    """What lies outside the solver's range, if anything does."""
    peclet, tested = problem.flow.peak_speed(end), (ABSORBING_PECLET if receiver.binds else PASSIVE_PECLET)[0]
    if peclet > tested * (1 + 1e-9):
        return f"the flow's Péclet number (mean speed × tube_radius / diffusion) is {peclet:.3g}, above {tested:g}"
    if receiver.binds:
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
