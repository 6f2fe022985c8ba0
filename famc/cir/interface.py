"""What propagators and their solvers share: tolerances, a `Coverage` that planning can read, and `Solver`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import InputError, as_number
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.frames import Turned
from famc.model.geometry import Geometry
from famc.model.models import EXACT
from famc.model.receivers import Receiver
from famc.model.response import Response
from famc.model.waveform import Waveform

MIN_TOLERANCE = 1e-9
MAX_TOLERANCE = 1e-2
TOLERANCE = 2e-5  # the default for a drift along one line
TURNING_TOLERANCE = 1e-4  # the default for a drift that turns
EDA_TOLERANCE = 2e-6  # of the EDA's integral
# Takes fields (V/m). Returns probabilities, and a map from weights on them to the gradient by the fields.
Linearised = Callable[[Floats], tuple[Floats, Callable[[Floats], Floats]]]
# Takes the channel, the drift, its duration (s) and the receiver. Returns a reason, or None.
Objection = Callable[[Channel, Drift, float, Receiver], str | None]
Direction = tuple[float, float, float]  # a unit vector
ALONG_X: Direction = (1.0, 0.0, 0.0)
# The settings of a `Channel` that only scale the problem or give the field's drift, and that every solver covers.
BASIC_SETTINGS = frozenset(
    {"diffusion", "rx_radius", "distance", "field_mobility", "valence", "temperature", "degradation"}
)
# Those of a binding sphere's surface. They mean nothing to the passive receiver, whose solvers therefore cover them.
SURFACE_SETTINGS = frozenset(
    {"binding_rate", "receptors", "receptor_radius", "unbinding_rate", "rx_conductivity_ratio", "no_slip"}
)


def no_objection(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> None:
    return None


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """What one solver covers. It never sees a channel that has changed a setting which is not among its `settings`.

    `refusal` says why it cannot follow a drift, and `warning` why it may give up. `seconds` is the rough CPU time of
    one solve, for the channel and an array of the field's Péclet numbers. The precompiler solves the `example`.
    """

    name: str  # as in a sentence: "the sphere's solver"
    model: str = EXACT.name
    geometry: type[Geometry]
    receivers: tuple[Receiver, ...]
    settings: frozenset[str]
    range: str
    refusal: Objection = no_objection
    warning: Objection = no_objection
    seconds: Callable[[Channel, Floats], Floats | float]
    example: Channel


class Solver(Protocol):
    """A module with the numerics of a `SolverPropagator`."""

    def respond(
        self, channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerance: float | None
    ) -> Response:
        """The response at positive, increasing `times` (s), to an absolute `tolerance` in probability."""

    def linearise(
        self,
        channel: Channel,
        flow: Drift,
        around: Waveform,
        limits: Floats,
        times: Floats,
        receiver: Receiver,
        tolerance: float,
        *,
        direction: Direction = ALONG_X,
    ) -> Linearised:
        """The probability at `times` (s), for waveforms with the edges of `around` and fields up to `limits` (V/m).

        The resolution is fixed, so that the result is smooth, and meets `tolerance` at `around`. The field points in
        `direction`. A solver that cannot follow that raises `InputError`.
        """

    def shares(
        self, channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerances: Floats
    ) -> tuple[Floats, Floats]:
        """See `Propagator.shares`."""


def shares_of(probability: Floats, error: Floats, receiver: Receiver) -> tuple[Floats, Floats]:
    """Slot probabilities and their errors, from a response at the slots' ends."""
    return receiver.slot_shares(probability), receiver.slot_errors(error)


def require_tolerance(tolerance: float | None) -> None:
    """Refuse a user's tolerance that no solver is made for."""
    if tolerance is not None and not MIN_TOLERANCE <= as_number("tolerance", tolerance) <= MAX_TOLERANCE:
        raise InputError(f"tolerance must lie between {MIN_TOLERANCE:g} and {MAX_TOLERANCE:g}; got {tolerance!r}")


def field_along(direction: Direction, waveform: Waveform, channel: Channel) -> Drift:
    """The drift of a waveform whose field points in `direction`."""
    drift = waveform.drift(channel.mobility)
    return drift if direction == ALONG_X else Turned(drift, tuple((part, 0.0, 0.0) for part in direction))


def field_shifts(channel: Channel, waveform: Waveform, times: Floats) -> Floats:
    """The displacement (m) at each time (s) per V/m in each piece of a repeating waveform."""
    starts = np.array(waveform.edges[:-1])
    widths = np.diff(waveform.edges)
    cycles, rest = np.divmod(times[:, None], waveform.edges[-1])
    return channel.mobility * (cycles * widths + np.clip(rest - starts, 0, widths))
