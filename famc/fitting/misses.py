"""How far a fitted model is from the trace, over the pulse alone, so that a long quiet baseline hides nothing."""

import math
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats
from famc.fitting.saturation import Mask
from famc.model.receivers import Receiver

_EDGE = 0.05  # of its height: where a pulse begins and ends
_CLEAR = 5  # times the noise: a reading that is no chance
_BEYOND_NOISE = 1.5  # times the noise: a mean miss that holds more misfit than noise
_SLIGHT = 0.01  # of the height: a worst miss that is not worth a warning


@dataclass(frozen=True)
class Misses:
    """The root mean square and the largest size of the residuals on the pulse, and the `height` of the readings.

    All are in the signal's unit.
    """

    mean: float
    worst: float
    height: float

    @classmethod
    def of(cls, measured: Floats, fitted: Floats, on_pulse: Mask) -> "Misses":
        sizes = np.abs(measured - fitted)[on_pulse]
        return cls(math.sqrt(np.mean(sizes**2)), float(sizes.max()), float(np.ptp(measured)))

    def exceed(self, noise: float) -> bool:
        return self.mean > _BEYOND_NOISE * noise and self.worst > _SLIGHT * self.height

    def __str__(self) -> str:
        mean = self.mean / self.height
        worst = self.worst / self.height
        return f"{mean:.1%} of the data's height on average, and by {worst:.1%} at worst"


def modelled_pulse(response: Floats, receiver: Receiver, *, is_recording: bool) -> Mask:
    """The rows in which the model has its pulse, or a recording's pulses."""
    if is_recording:
        return response >= _EDGE * response.max()
    return receiver.pulse_rows(response, _EDGE)


def unmodelled_pulse(residuals: Floats, height: float, noise: float) -> Mask:
    """The rows in which the trace clearly has something that the model lacks, such as a second peak."""
    return np.abs(residuals) > max(_EDGE * height, _CLEAR * noise)
