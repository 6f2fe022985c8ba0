"""How and when each kind of receiver counts. Other code asks these objects, and never compares their names."""

from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import InputError, require_choice
from famc.model.channel import Channel
from famc.model.settings import Needs


@dataclass(frozen=True)
class Receiver:
    """Ions stick to one that `binds`, and leave one that `releases` again. `molecules` is a sweep's default N."""

    name: str
    binds: bool
    releases: bool
    molecules: int
    quantity: str  # what its response's probability is

    @property
    def accumulates(self) -> bool:
        """Whether it counts each ion once, as it arrives. If not, it counts those that it holds at `sampling_time`."""
        return self.binds and not self.releases

    @property
    def traits(self) -> Needs:
        """With one sample a symbol."""
        return self.reading_traits(1)

    def reading_traits(self, samples: int) -> Needs:
        has = {Needs.SURFACE: self.binds, Needs.RELEASE: self.releases, Needs.SAMPLING: not self.accumulates}
        has[Needs.WINDOW if self.accumulates or samples > 1 else Needs.INSTANT] = True
        return Needs(sum(trait.value for trait, present in has.items() if present))

    @property
    def mrp_name(self) -> str:
        return "MHP" if self.binds else "MSP"

    def require_suits(self, channel: Channel) -> None:
        if self.releases and not channel.geometry.has_surface:
            raise InputError(f"a tube has no {self.name} receiver; choose another, or leave out tube_radius")
        if self.releases and (channel.binding_rate is None or channel.unbinding_rate is None):
            raise InputError(f"the {self.name} receiver needs binding_rate and unbinding_rate; give the channel both")

    def has_eda(self, channel: Channel) -> bool:
        """Whether the paper's effective drift approximation covers it."""
        return self.accumulates and not channel.extensions

    def counting_times(self, symbol_duration: float, sampling_time: float, slots: int) -> Floats:
        """When (s) each slot's count is complete."""
        return symbol_duration * np.arange(slots) + (symbol_duration if self.accumulates else sampling_time)

    def slot_shares(self, probability: Floats) -> Floats:
        """Slot probabilities from the response at the counting times."""
        return np.diff(probability, prepend=0) if self.accumulates else probability


ABSORBING = Receiver("absorbing", binds=True, releases=False, molecules=100, quantity="Absorbed share")
PASSIVE = Receiver("passive", binds=False, releases=False, molecules=1000, quantity="Sensing probability")
REVERSIBLE = Receiver("reversible", binds=True, releases=True, molecules=100, quantity="Bound share")
RECEIVERS = {each.name: each for each in (ABSORBING, PASSIVE, REVERSIBLE)}


def receiver_in(channel: Channel, name: str) -> Receiver:
    """The receiver called `name`, if the channel can have it."""
    require_choice("receiver", name, RECEIVERS)
    RECEIVERS[name].require_suits(channel)
    return RECEIVERS[name]
