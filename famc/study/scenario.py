"""A scenario: one drift, over a grid of channels."""

from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.geometry import Body
from famc.model.models import MONTE_CARLO
from famc.model.scales import diffusion_peak_time, response_duration
from famc.study.axes import Values, channel_at
from famc.study.drifts import Seeded, elements, fitted
from famc.study.grid import Grid
from famc.study.section import Section

PARTICLE_TABLE = MONTE_CARLO.name  # the stem of the file that holds a scenario's counts of particles


@dataclass(frozen=True)
class Release:
    """One release into a `drift`, followed for `duration` (s), or for as long as suits the channel if that is None."""

    drift: Drift
    duration: float | None
    bins: int
    bodies: tuple[Body, ...] = ()

    @property
    def stretches_with_channel(self) -> bool:
        """Whether a random drift takes its duration from the channel, and so differs from one to the next."""
        is_open_ended = any(isinstance(part, Seeded) and not part.duration for part in elements(self.drift))
        return is_open_ended and self.duration is None

    def at(self, values: Values) -> tuple[Channel, Drift, Floats]:
        """The channel, the drift and the result times (s)."""
        channel = channel_at(values, self.bodies)
        duration = self.duration
        if duration is None:  # A random drift stretches with the duration, so that is found twice.
            duration = response_duration(channel, fitted(self.drift, channel, diffusion_peak_time(channel)))
            duration = response_duration(channel, fitted(self.drift, channel, duration))
        return channel, fitted(self.drift, channel, duration), duration * np.arange(1, self.bins + 1) / self.bins


@dataclass(frozen=True)
class Curves:
    """One receiver's responses, by particles and by some `models`, over the settings that play a part in them."""

    receiver: str
    models: tuple[str, ...]
    grid: Grid


@dataclass(frozen=True, kw_only=True)
class Scenario(Section):
    """`drift_axes` are the axes that the drift itself depends on."""

    release: Release
    drift_axes: tuple[str, ...]
    receivers: tuple[Curves, ...]
    particles: int
    tolerance: float | None


@dataclass(frozen=True, kw_only=True)
class ValidityMap(Section):
    """The EDA's error over the axes `peclet` and `change_rate` of its grid."""
