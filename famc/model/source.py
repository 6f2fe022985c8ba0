"""A transmitter: the link's own, or an interferer.

A propagator knows only one layout, with the release at (-distance, 0, 0) and at time 0. So each source has its own
copy of the channel, turned until it lies there, and its own view of the drift.
"""

from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Point
from famc.model.channel import Channel
from famc.model.drift import Advanced, Drift
from famc.model.frames import Turned, axes_toward, seen_from
from famc.model.link import Link
from famc.model.parts import Emission
from famc.model.release import drift_in
from famc.model.waveform import Waveform


@dataclass(frozen=True)
class Source:
    """A transmitter at (-distance, 0, 0) of its own `channel`, with the alphabet of its `emission`.

    That channel's frame has these `axes`, or else the link's. It releases `delay` (s) into each symbol.
    """

    link: Link
    channel: Channel
    emission: Emission
    axes: tuple[Point, ...] | None = None
    delay: float = 0.0

    def meets(self, drift: Drift) -> Drift:
        """A drift of the link, as this transmitter's releases meet it."""
        if self.delay:
            drift = Advanced(drift, self.delay)
        return Turned(drift, self.axes) if self.axes else drift

    def drift(self, waveform: Waveform, phase: float) -> Drift:
        """The flow and the field that its release meets, in a symbol that starts at this `phase` of the flow."""
        return drift_in(self.channel, self.meets(self.link.drift(waveform, phase)), 0)

    @property
    def field_direction(self) -> Point:
        """The link's x axis, in this source's frame."""
        if self.axes is None:
            return (1.0, 0.0, 0.0)
        x, y, z = (axis[0] for axis in self.axes)
        return (x, y, z)

    @property
    def own(self) -> int:
        """The slot in which a symbol's own release is read. A late reading has later releases before that."""
        return self.link.readout.later_symbols

    def ages(self, slots: Floats) -> Floats:
        """[slot, readout time]: how old (s) the release in each slot is at the readout's times, by a perfect clock."""
        age_at_symbol_start = self.link.symbol_duration * (slots - self.own) - self.delay
        return np.add.outer(age_at_symbol_start, self.link.readout.times)


def sources_of(link: Link) -> list[Source]:
    """The link's own transmitter, and then its interferers."""
    sources = [Source(link, link.channel, link.emission)]
    for interferer, emission in zip(link.interferers, link.interfering_emissions, strict=True):
        channel = seen_from(link.channel, interferer.position)
        delay = interferer.delay % link.symbol_duration
        sources.append(Source(link, channel, emission, axes_toward(interferer.position), delay))
    return sources
