"""Where the tube's solvers hold. Planning asks this, so it loads no solver."""

from famc.cir.tube.problem import pose
from famc.core.errors import InputError
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver

TOLERANCE, MIN_TOLERANCE, MAX_TOLERANCE = 2e-5, 1e-9, 1e-2
MAX_WORK = 1e11  # multiply-adds in one solve


def checked_tolerance(tolerance: float) -> float:
    if not MIN_TOLERANCE <= tolerance <= MAX_TOLERANCE:
        raise InputError(f"tolerance must lie between {MIN_TOLERANCE:g} and {MAX_TOLERANCE:g}; got {tolerance!r}")
    return tolerance


def refusal(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    problem = pose(channel, drift)
    peclet, limit = problem.flow.peak_speed(duration / problem.time), 500 if receiver.binds else 1e8
    if peclet > limit:
        return (
            f"the flow's Péclet number, mean speed × tube_radius / diffusion, is {peclet:.3g}, and the exact solver "
            f"of a tube's {receiver.name} receiver stops at {limit:g}. Use particles"
        )
    return None


def doubt(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    return None
