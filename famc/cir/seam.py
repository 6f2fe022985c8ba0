"""What every exact solver provides. A solver is a module with these functions, chosen in `models.exact_solver`."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np

from famc.core.arrays import Floats
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver
from famc.model.response import Response
from famc.model.waveform import Waveform

MIN_TOLERANCE, MAX_TOLERANCE = 1e-9, 1e-2
# Takes fields (V/m). Returns probabilities, and a map from weights on them to the gradient by the fields.
Linearised = Callable[[Floats], tuple[Floats, Callable[[Floats], Floats]]]


class Solver(Protocol):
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
    ) -> Linearised:
        """The probability at `times` (s), for waveforms with the edges of `around` and fields up to `limits` (V/m).

        The resolution is fixed, so that the result is smooth, and meets `tolerance` at `around`.
        """


@runtime_checkable
class SlotSolver(Protocol):
    """A solver that can give each slot an error of its own size."""

    def shares(
        self, channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerances: Floats
    ) -> tuple[Floats, Floats]:
        """See `models.counted_shares`."""


def field_shifts(channel: Channel, waveform: Waveform, times: Floats) -> Floats:
    """The displacement (m) at each time (s) per V/m in each piece of a repeating waveform."""
    starts, widths = np.array(waveform.edges[:-1]), np.diff(waveform.edges)
    cycles, rest = np.divmod(times[:, None], waveform.edges[-1])
    return channel.mobility * (cycles * widths + np.clip(rest - starts, 0, widths))
