"""All that a detector's samples are made of. Detectors take this, and know nothing of channels or links."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from famc.detection.counts import tail_of
from famc.model.link import Link
from famc.model.parts import Emission
from famc.model.readings import Readings, Taps
from famc.model.slots import Slots


@dataclass(frozen=True)
class Reception:
    """The `readings` of each transmitter, and the `emissions` that they send, with the link's own first.

    In each sample, `background` is the mean stray count and `noise` is the sensor's variance (counts²). The flow
    moves on by `phase_step` of its period from one symbol to the next.
    """

    readings: Readings
    emissions: tuple[Emission, ...]
    phase_step: Fraction
    background: float
    noise: float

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


def reception_of(link: Link, slots: Slots) -> Reception:
    noise, background = sensor_and_background(link)
    emissions = (link.emission, *link.interfering_emissions)
    return Reception(readings_of(link, slots), emissions, link.phase_step, background, noise)


def readings_of(link: Link, slots: Slots) -> Readings:
    """The slots' own readings, or else those of one sample with a perfect clock."""
    if slots.readings is not None:
        return slots.readings
    tail = tail_of(link, slots)
    shares = np.hstack([slots.by_phase, tail.by_phase])
    error = np.append(slots.error, tail.error)
    widths = np.append(np.ones(len(slots.error)), tail.widths)
    return Readings(np.zeros(1), np.ones(1), 1, Taps(shares[None, None], error[None, None], widths, 0))


def sensor_and_background(link: Link) -> tuple[float, float]:
    """In one sample: the sensor's variance (counts²), and the mean stray count."""
    parts = link.samples if link.counter.accumulates else 1
    return float(link.sensor_noise * link.molecules) ** 2, link.background / parts
