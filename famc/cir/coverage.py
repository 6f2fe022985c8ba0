"""Where the exact solvers hold. Planning asks this, so it loads no compiled code."""

from famc.cir.tube import coverage as tube
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver

MAX_PECLET, MAX_REAL_PECLET, DISTANCES = 100, 30, (1.05, 50)
RANGE = "Pe up to 100 along one direction, Pe up to 30 for turning drift, and distance/rx_radius from 1.05 to 50"
MIN_TOLERANCE, MAX_TOLERANCE = 1e-9, 1e-2


def refusal(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    """Why no exact solver can follow this drift for `duration` (s), if none can."""
    if channel.tube_radius is not None:
        return tube.refusal(channel, drift, duration, receiver)
    return None


def doubt(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    """Why the exact solver, which will try, may give up."""
    if channel.tube_radius is not None:
        return tube.doubt(channel, drift, duration, receiver)
    ratio, peclet = channel.distance / channel.rx_radius, channel.peclet(drift.peak_speed(duration))
    inside = peclet <= MAX_PECLET * (1 + 1e-9) and DISTANCES[0] - 1e-9 <= ratio <= DISTANCES[1] + 1e-9
    if inside or not receiver.binds:
        return None
    return (
        f"this is outside the solver's range (Pe to {MAX_PECLET}, distance/rx_radius from {DISTANCES[0]} to "
        f"{DISTANCES[1]}), so it may refuse. Particles have no such limit"
    )
