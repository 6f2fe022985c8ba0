"""The free cloud's path past the receiver. Lengths are in radii, and times in r²/D."""

from dataclasses import dataclass, replace

import numpy as np

from famc.core.arrays import Floats, lengths, merge_times, subdivide
from famc.model.channel import Channel
from famc.model.drift import Advanced, Drift, check_piece_count


@dataclass(frozen=True)
class Cloud:
    """The cloud that the molecules would form if there were no receiver, from a `ball` at a `distance`."""

    channel: Channel
    drift: Drift
    distance: float
    ball: float

    @classmethod
    def of(cls, channel: Channel, drift: Drift) -> "Cloud":
        return cls(channel, drift, channel.distance / channel.rx_radius, channel.tx_radius / channel.rx_radius)

    @property
    def decay(self) -> float:
        """The rate of decay."""
        return self.channel.degradation * self.channel.diffusion_time

    @property
    def release(self) -> float:
        """How long the release lasts."""
        return self.channel.release_duration / self.channel.diffusion_time

    def born_at(self, time: float) -> "Cloud":
        """The cloud of the ions that are born at one time of a slow release, on a clock that starts then."""
        return replace(self, drift=Advanced(self.drift, time * self.channel.diffusion_time))

    def centre(self, times: Floats) -> Floats:
        centre = self.drift.displacement(times * self.channel.diffusion_time) / self.channel.rx_radius
        centre[..., 0] -= self.distance
        return centre

    def knots(self, end: float) -> Floats:
        return self.drift.knots(end * self.channel.diffusion_time) / self.channel.diffusion_time

    def outline(self, end: float) -> Floats:
        return self.drift.outline(end * self.channel.diffusion_time) / self.channel.diffusion_time

    def sample_times(self, end: float, clearance: float) -> Floats:
        """Times up to `end`, dense enough that no pass within `clearance` standard deviations is missed.

        Nothing is absorbed before the first of them.
        """
        outline = self.outline(end)
        speed = (lengths(np.diff(self.centre(outline), axis=0)) / np.diff(outline)).max()
        gap = self.distance - 1
        first = min(gap**2 / 400, gap / (8 * speed + 1e-300), end / 2)
        growing = np.geomspace(first, end, int(4 * np.log(end / first)) + 2)
        times = merge_times(growing, outline[outline > first])
        while True:
            centre = self.centre(times)
            spread = np.sqrt(2 * times)
            room = np.maximum(spread, lengths(centre) - 1 - clearance * spread)
            strides = 2 * lengths(np.diff(centre, axis=0)) / np.minimum(room[:-1], room[1:])
            if strides.max() <= 1:
                return times
            times = subdivide(times, np.clip(np.ceil(strides), 1, 8))
            check_piece_count(len(times))


def standoff(centre: Floats, times: Floats) -> Floats:
    """How many standard deviations lie between the cloud's centre and the receiver's surface."""
    return np.maximum(lengths(centre) - 1, 0) / np.sqrt(2 * times)
