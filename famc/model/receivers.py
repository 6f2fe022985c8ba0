"""What each kind of receiver does to an ion, and what its response means.

A receiver either keeps every ion that it takes, so that its response is the share that has arrived so far, or it holds
ions for a while, so that its response is the share that is there now. Other code asks these objects, and never
compares their names.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from famc.core.arrays import Floats
from famc.core.errors import InputError, require_choice
from famc.model.channel import Channel
from famc.model.readout import Readout, Samples, Windows
from famc.model.settings import Needs


@dataclass(frozen=True)
class Receiver(ABC):
    """Ions stick to one that `binds`, and leave one that `releases` again. `molecules` is a sweep's default N."""

    name: str
    binds: bool
    releases: bool
    molecules: int
    quantity: str  # what its response's probability is, as a figure's label
    description: str  # as in a sentence

    accumulates: ClassVar[bool]  # It counts each ion once, as it arrives.
    readout: ClassVar[type[Readout]]
    has_density: ClassVar[bool]  # Its response's rate of change is a hitting density, which is worth drawing.
    noise_gain: ClassVar[float]  # the noise of one reading, over that of one look at the response
    reading_label: ClassVar[str]  # for the marks of its readout's times in a figure

    @property
    def traits(self) -> Needs:
        """What it has with one sample a symbol, which decides the settings that apply."""
        return self.reading_traits(1)

    def reading_traits(self, samples: int) -> Needs:
        """What it has with so many `samples` a symbol."""
        traits = self._timing_traits(samples)
        if self.binds:
            traits |= Needs.SURFACE
        if self.releases:
            traits |= Needs.RELEASE
        return traits

    @abstractmethod
    def _timing_traits(self, samples: int) -> Needs: ...

    def timing_key(self, several_samples: bool) -> str:
        """The setting that says when it reads."""
        has_window = Needs.WINDOW in self.reading_traits(2 if several_samples else 1)
        return "window_start" if has_window else "sampling_time"

    @property
    def mrp_name(self) -> str:
        """The paper's name for its waveform: of maximum hitting, or of maximum sensing, probability."""
        return "MHP" if self.binds else "MSP"

    def require_suits(self, channel: Channel) -> None:
        """Refuse a channel that cannot have this receiver."""
        geometry = channel.geometry
        if channel.pulse and self.binds:
            raise InputError(f"a measured pulse is sampled, and has no {self.name} receiver; take the passive one")
        if self.releases and not geometry.has_surface:
            raise InputError(
                f"{geometry.name} has no {self.name} receiver; choose another, or leave out {geometry.key}"
            )
        if self.releases and (channel.binding_rate is None or channel.unbinding_rate is None):
            raise InputError(f"the {self.name} receiver needs binding_rate and unbinding_rate; give the channel both")

    def has_eda(self, channel: Channel) -> bool:
        """Whether the paper's effective drift approximation covers it."""
        return self.accumulates and not channel.extensions

    def window_times(self, start: ArrayLike, length: ArrayLike, samples: int) -> Floats:
        """The readout's times (s), on a last axis, for a window that is cut into so many `samples`.

        They are the end of each part. To count arrivals, the window's `start` is needed too.
        """
        parts = np.arange(0 if self.accumulates else 1, samples + 1)
        return np.asarray(start)[..., None] + np.asarray(length)[..., None] * parts / samples

    @abstractmethod
    def slot_shares(self, probability: Floats) -> Floats:
        """The share of each slot, from the response at the slots' ends."""

    def slot_shares_from(self, gained: Floats, held: Floats) -> Floats:
        """The same, from a solver's share `gained` in each slot and `held` at its end. The gains keep their digits."""
        return gained if self.accumulates else held

    @abstractmethod
    def slot_errors(self, error: Floats) -> Floats:
        """The errors of `slot_shares`, from those of the response."""

    @abstractmethod
    def response_from(self, shares: Floats) -> Floats:
        """The inverse of `slot_shares`."""

    @abstractmethod
    def readings_from(self, response: Floats, axis: int = -1) -> Floats:
        """The readings, from the response at the readout's times along an `axis`."""

    @abstractmethod
    def nearest_possible(self, response: Floats) -> Floats:
        """A solver's response, by time on the first axis, made to rise if the true one must."""

    @abstractmethod
    def possible_rate(self, rate: Floats) -> Floats:
        """A solver's rate of change of the response, made at least 0 if the true one must be."""

    def pulse_rows(self, response: Floats, edge: float) -> NDArray[np.bool_]:
        """Where a response has its pulse, if that begins at the share `edge` of its height."""
        return response >= edge * response.max()

    @abstractmethod
    def peak_words(self, share: str, time: str) -> str:
        """The highest point of its response, as in a sentence."""


@dataclass(frozen=True)
class Absorber(Receiver):
    """It keeps every ion that it takes, and counts the arrivals in windows."""

    accumulates = True
    readout = Windows
    has_density = True
    noise_gain = math.sqrt(2)  # A window's count is the difference of two looks.
    reading_label = "Edges of the window"

    def _timing_traits(self, samples: int) -> Needs:
        return Needs.WINDOW

    def slot_shares(self, probability: Floats) -> Floats:
        return np.diff(probability, prepend=0)

    def slot_errors(self, error: Floats) -> Floats:
        return error + np.append(0, error[:-1])

    def response_from(self, shares: Floats) -> Floats:
        return np.cumsum(shares)

    def readings_from(self, response: Floats, axis: int = -1) -> Floats:
        return np.diff(response, axis=axis)

    def nearest_possible(self, response: Floats) -> Floats:
        return np.maximum.accumulate(response)

    def possible_rate(self, rate: Floats) -> Floats:
        return np.maximum(rate, 0)

    def pulse_rows(self, response: Floats, edge: float) -> NDArray[np.bool_]:
        """Its response stays up, so the pulse is only the rise."""
        rows = super().pulse_rows(response, edge)
        risen = np.argmax(response >= (1 - edge) * response.max())
        rows[risen + 1 :] = False
        return rows

    def peak_words(self, share: str, time: str) -> str:
        return f"takes up to {share}, by {time}"


@dataclass(frozen=True)
class Sampler(Receiver):
    """It holds ions for a while, and counts those that it has at an instant."""

    accumulates = False
    readout = Samples
    has_density = False
    noise_gain = 1.0
    reading_label = "Sampling instant"

    def _timing_traits(self, samples: int) -> Needs:
        return Needs.SAMPLING | (Needs.WINDOW if samples > 1 else Needs.INSTANT)

    def slot_shares(self, probability: Floats) -> Floats:
        return probability

    def slot_errors(self, error: Floats) -> Floats:
        return error

    def response_from(self, shares: Floats) -> Floats:
        return shares

    def readings_from(self, response: Floats, axis: int = -1) -> Floats:
        return response

    def nearest_possible(self, response: Floats) -> Floats:
        return response

    def possible_rate(self, rate: Floats) -> Floats:
        return rate

    def peak_words(self, share: str, time: str) -> str:
        return f"holds up to {share}, at {time}"


ABSORBING = Absorber(
    "absorbing",
    binds=True,
    releases=False,
    molecules=100,
    quantity="Absorbed share",
    description="an absorbing receiver, which counts each ion as it arrives",
)
PASSIVE = Sampler(
    "passive",
    binds=False,
    releases=False,
    molecules=1000,
    quantity="Sensing probability",
    description="a passive receiver, which counts the ions inside it",
)
REVERSIBLE = Sampler(
    "reversible",
    binds=True,
    releases=True,
    molecules=100,
    quantity="Bound share",
    description="a reversible receiver, which counts the ions bound to it",
)
RECEIVERS: dict[str, Receiver] = {receiver.name: receiver for receiver in (ABSORBING, PASSIVE, REVERSIBLE)}


def receiver_in(channel: Channel, name: str) -> Receiver:
    """The receiver called `name`, if the channel can have it."""
    require_choice("receiver", name, RECEIVERS)
    RECEIVERS[name].require_suits(channel)
    return RECEIVERS[name]
