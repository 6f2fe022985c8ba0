"""All that a detector's samples are made of. Detectors take this, and know nothing of channels or links."""

from dataclasses import dataclass, replace
from fractions import Fraction

from famc.model.parts import Emission
from famc.model.readings import Readings, Taps


@dataclass(frozen=True)
class Reception:
    """The `readings` of each transmitter, and the `emissions` that they send, with the link's own first.

    In each sample, `background` is the mean stray count and `noise` is the sensor's variance (counts²). The flow
    moves on by `phase_step` of its period from one symbol to the next. A receiver that `takes_ions` counts each once,
    so its readings of one release compete for them.
    """

    readings: Readings
    emissions: tuple[Emission, ...]
    phase_step: Fraction
    background: float
    noise: float
    takes_ions: bool

    @property
    def emission(self) -> Emission:
        """That of the link's own transmitter."""
        return self.emissions[0]

    @property
    def taps(self) -> tuple[Taps, ...]:
        """Of each transmitter, in the order of `emissions`."""
        return (self.readings.sender, *self.readings.interferers)

    @property
    def has_errors(self) -> bool:
        """Whether any share, or the paths of any ions, may be off."""
        return any(taps.error.any() or (taps.sightings and taps.sightings.error.any()) for taps in self.taps)

    def with_level_shares(self, shares: tuple[float, ...]) -> "Reception":
        """The same with other sizes of release, which every transmitter uses."""
        emissions = tuple(replace(emission, shares=shares, free=False) for emission in self.emissions)
        return replace(self, emissions=emissions)

    def with_sure_sightings(self) -> "Reception":
        """The same, as if the paths of ions that are seen more than once had no error."""
        sender, *interferers = (
            replace(taps, sightings=replace(taps.sightings, error=0 * taps.sightings.error)) if taps.sightings else taps
            for taps in self.taps
        )
        return replace(self, readings=replace(self.readings, sender=sender, interferers=tuple(interferers)))
