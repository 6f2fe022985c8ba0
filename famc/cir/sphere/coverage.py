"""Where the sphere's solver holds."""

import numpy as np

from famc.cir.cloud import Cloud, standoff
from famc.cir.sphere.path import drift_frame
from famc.cir.sphere.surface import Sphere
from famc.core.arrays import lengths
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver
from famc.model.release import is_axial

MAX_PECLET = 100
MAX_REAL_PECLET = 30
DISTANCES = (1.05, 50)
# Pe times the radii that the cloud spans, under turning drift at a real sphere. The work grows as its cube or faster.
SURE_SPAN = 200
MAX_SPAN = 2000
_SURE_STEPS = 1e5
RANGE = (
    f"distance/rx_radius from {DISTANCES[0]} to {DISTANCES[1]}; for the paper's sphere, Pe to {MAX_PECLET}, or "
    f"{MAX_REAL_PECLET} if the drift turns; for any other, Pe to {MAX_REAL_PECLET}, and if the drift turns, "
    f"Pe × distance/rx_radius to {SURE_SPAN}"
)


def refusal(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    """Why the solver cannot follow this drift, if it cannot."""
    if _is_real(channel, receiver) and (span := _turning_span(channel, drift, duration, receiver)) > MAX_SPAN:
        return (
            f"the drift turns, and Pe times the cloud's greatest distance in radii is {span:.0f}; with "
            f"{' and '.join(channel.extensions)}, the exact solver's limit is {MAX_SPAN}. Keep the drift along one "
            "line, or use particles"
        )
    return None


def range_warning(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    """Why the solver may give up, if it may."""
    ratio = channel.distance / channel.rx_radius
    peclet = channel.peclet(drift.peak_speed(duration))
    real = _is_real(channel, receiver)
    inside = peclet <= (MAX_REAL_PECLET if real else MAX_PECLET) * (1 + 1e-9)
    inside &= DISTANCES[0] - 1e-9 <= ratio <= DISTANCES[1] + 1e-9
    if not inside or (real and _turning_span(channel, drift, duration, receiver) > SURE_SPAN):
        return f"this is outside the solver's range ({RANGE}), so it may refuse. Particles have no such limit"
    if receiver.releases and _stable_steps(channel, drift, duration) > _SURE_STEPS:
        return (
            "the solver must follow a strong drift in short steps for as long as ions stay bound, so it may refuse. "
            "Shorten the duration, or use particles"
        )
    return None


def _is_real(channel: Channel, receiver: Receiver) -> bool:
    """Whether the solver must carry the whole cloud, and not only its wake."""
    return bool(channel.tx_radius or channel.release_duration) or not Sphere.of(channel, receiver).is_papers


def _turning_span(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> float:
    """Pe times the greatest distance (radii) from which the cloud comes near; 0 if the drift keeps to one line."""
    if is_axial(drift, duration):
        return 0.0
    cloud = Cloud.of(channel, drift)
    clearance = 5.0
    times = cloud.sample_times(duration / channel.diffusion_time, clearance)
    parts = (drift.field_part, drift.flow_part) if Sphere.of(channel, receiver).bends else (drift,)
    moves = [np.diff(part.displacement(times * channel.diffusion_time), axis=0) / channel.rx_radius for part in parts]
    centre = cloud.centre(times)
    near = np.flatnonzero(standoff(centre, times) < clearance + cloud.ball / np.sqrt(2 * times))
    if not near.size or drift_frame(np.vstack(moves))[1] == 1:
        return 0.0
    return channel.peclet(drift.peak_speed(duration)) * float(lengths(centre[: near[-1] + 1]).max())


def _stable_steps(channel: Channel, drift: Drift, duration: float) -> float:
    """About how many steps stability alone asks for: ∫ v² dt / 4D."""
    times = drift.outline(duration)
    moves = lengths(np.diff(drift.displacement(times), axis=0))
    return float(np.sum(moves**2 / np.diff(times))) / (4 * channel.diffusion)
