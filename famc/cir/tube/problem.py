"""A release in a tube, in the tube's own units."""

from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats
from famc.model.channel import Channel
from famc.model.drift import Drift

MIXING_RATE = 14.681970642123893  # of the slowest radial mode: the square of J₁'s first zero


@dataclass(frozen=True)
class Motion:
    """A drift along the tube, in units of `length` (m) and `time` (s)."""

    drift: Drift
    length: float
    time: float

    def shift(self, times: Floats) -> Floats:
        return self.drift.displacement(times * self.time)[..., 0] / self.length

    def speed(self, times: Floats) -> Floats:
        return self.drift.velocity(times * self.time)[..., 0] * (self.time / self.length)

    def varies(self, edges: Floats) -> np.ndarray:
        """Whether the speed changes within each interval, of which none may hold a knot."""
        return self.drift.acceleration_bound((edges[:-1] + edges[1:]) / 2 * self.time) > 0

    def knots(self, end: float) -> Floats:
        return self.drift.knots(end * self.time) / self.time

    def outline(self, end: float) -> Floats:
        return self.drift.outline(end * self.time) / self.time

    def peak_speed(self, end: float) -> float:
        return self.drift.peak_speed(end * self.time) * self.time / self.length

    @property
    def period(self) -> float:
        """0 unless it both changes and repeats."""
        return (self.drift.repeats_after or 0.0) / self.time

    @property
    def smooth_period(self) -> float:
        return self.drift.smooth_period / self.time


@dataclass(frozen=True)
class Problem:
    """An ion at s = (ρ/R)² moves at 2(1 - s) times the `flow`, plus the `field`, and starts with s up to `disc`."""

    flow: Motion
    field: Motion
    distance: float
    half_length: float  # of the receiver
    disc: float
    decay: float

    @property
    def gap(self) -> float:
        """From the release to the receiver's near face."""
        return self.distance - self.half_length

    @property
    def length(self) -> float:
        """R (m)."""
        return self.flow.length

    @property
    def time(self) -> float:
        """R²/D (s)."""
        return self.flow.time


def pose(channel: Channel, drift: Drift) -> Problem:
    radius = channel.tube_radius
    assert radius is not None
    time = radius**2 / channel.diffusion
    return Problem(
        Motion(drift.flow_part, radius, time),
        Motion(drift.field_part, radius, time),
        channel.distance / radius,
        channel.rx_radius / radius,
        (channel.tx_radius / radius) ** 2,
        channel.degradation * time,
    )


def step_kinds(widths: Floats, *traits: Floats) -> list[int]:
    """Number steps from 0, so that those that differ only by rounding have one number, and can share their work."""
    scaled = [np.log(widths), *(each / (np.abs(each).max() + 1e-300) for each in traits)]
    numbers: dict[tuple[float, ...], int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in zip(*np.round(scaled, 11).tolist(), strict=True)]
