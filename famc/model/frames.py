"""Any transmitter as the usual one: the whole layout is turned until it lies at (-distance, 0, 0)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from famc.core.arrays import Floats, Point
from famc.model.channel import Channel
from famc.model.drift import Drift


@dataclass(frozen=True)
class Turned(Drift):
    """`drift` in a frame whose x, y and z directions are `axes`."""

    drift: Drift
    axes: tuple[Point, ...]

    def transformed(self, change: Callable[[Drift], Drift]) -> Drift:
        return replace(self, drift=self.drift.transformed(change))

    def velocity(self, times: ArrayLike) -> Floats:
        return self.drift.velocity(times) @ np.transpose(self.axes)

    def displacement(self, times: ArrayLike) -> Floats:
        return self.drift.displacement(times) @ np.transpose(self.axes)

    def knots(self, duration: float) -> Floats:
        return self.drift.knots(duration)

    def acceleration_bound(self, times: Floats) -> Floats:
        return self.drift.acceleration_bound(times)

    @property
    def smooth_period(self) -> float:
        return self.drift.smooth_period

    @property
    def repeats_after(self) -> float | None:
        return self.drift.repeats_after


def axes_toward(position: Point) -> tuple[Point, ...]:
    """The frame whose x runs from `position` to the receiver. The old x, and so the field, lies in its x-y plane."""
    along = -np.array(position) / math.hypot(*position)
    across = np.array([along[1] ** 2 + along[2] ** 2, -along[0] * along[1], -along[0] * along[2]])
    across = across / np.linalg.norm(across) if across.any() else np.array([0.0, 1.0, 0.0])
    return tuple((x, y, z) for x, y, z in (np.array([along, across, np.cross(along, across)]) + 0.0).tolist())


def seen_from(channel: Channel, position: Point) -> Channel:
    """The channel of a transmitter at `position` (m), in the frame of `axes_toward`."""
    axes = np.array(axes_toward(position))
    bodies = tuple(replace(body, centre=tuple(axes @ body.centre)) for body in channel.bodies)
    normal = tuple(axes @ channel.wall_normal) if channel.wall_distance else channel.wall_normal
    return replace(channel, distance=math.hypot(*position), bodies=bodies, wall_normal=normal)
