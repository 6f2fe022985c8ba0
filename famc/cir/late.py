"""What a propagator knows of late times without a solve. `famc.taps.tail` fits it to the last solved slots."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, lengths
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver

MOST_SENSITIVE = 3.0  # the limit of `LateLaw.flow_sensitivity`


@dataclass(frozen=True)
class LateLaw(ABC):
    """The late response to one release. The `drift` includes any electro-osmosis."""

    channel: Channel
    drift: Drift
    receiver: Receiver

    @abstractmethod
    def values(self, times: Floats, speed: float | None = None) -> Floats:
        """Roughly the arrival rate (1/s) at the absorbing receiver, or the share that any other holds, at `times` (s).

        Under a drift that has settled, the true value tends to a multiple of this, as a series in 1/t. The drift's
        peak `speed` (m/s), which is otherwise worked out, only scales it.
        """

    @property
    def holding_time(self) -> float:
        """About how long (s) an ion stays counted once it has bound, which `values` leaves out."""
        return 0.0

    @property
    def is_finite(self) -> bool:
        """Whether the slot probabilities have a finite sum."""
        return self.holding_time < math.inf

    @property
    def known_total(self) -> float | None:
        """The sum of all slot probabilities, if it is known."""
        return None

    def flow_sensitivity(self, change: float) -> float:
        """About the most by which a `change` (m/s) of the flow moves the response, as a share of `values`."""
        return MOST_SENSITIVE if change else 0.0


class FreeCloudLaw(LateLaw):
    """A sphere in open water follows the concentration that the cloud would have without it."""

    def values(self, times: Floats, speed: float | None = None) -> Floats:
        """The concentration c times the sphere's volume, or times Smoluchowski's rate 4πDr if ions bind.

        Drift raises that rate by about Pe/4. A receiver that lets ions go holds the equilibrium share 4πr²κc/k_off.
        """
        channel = self.channel
        concentration = self._surface_concentration(times)
        if not self.receiver.binds:
            return 4 / 3 * np.pi * channel.rx_radius**3 * concentration
        if speed is None:
            speed = self.drift.peak_speed(times.min())
        capture = 4 * np.pi * channel.diffusion * channel.rx_radius * (1 + channel.peclet(speed) / 4)
        if self.receiver.releases and channel.unbinding_rate:
            return capture * self._rebindings / channel.unbinding_rate * concentration
        return capture * concentration

    def _surface_concentration(self, times: Floats) -> Floats:
        """The Gaussian cloud's mean (1/m³) over the sphere, if its centre is a distance a from the sphere's.

        With s = 4Dt and u = 4ra/s, that is exp(-(a - r)²/s - k_d·t) · (1 - exp(-u))/u / (πs)^(3/2).
        """
        channel = self.channel
        spread = 4 * channel.diffusion * times
        centre = self.drift.displacement(times)
        centre[:, 0] -= channel.distance
        offset = lengths(centre)
        slant = 4 * channel.rx_radius * offset / spread + 1e-100
        at_nearest = np.exp(-((offset - channel.rx_radius) ** 2) / spread - channel.degradation * times)
        return at_nearest * (np.expm1(-slant) / (-slant * np.pi * spread * np.sqrt(np.pi * spread)))

    @property
    def _rebindings(self) -> float:
        """κr/D: how often an ion that is let go binds again before it escapes, in still water."""
        return (self.channel.binding_rate or math.inf) * self.channel.rx_radius / self.channel.diffusion

    @property
    def holding_time(self) -> float:
        if not self.receiver.releases:
            return 0.0
        if not self.channel.unbinding_rate:
            return math.inf
        return (1 + self._rebindings) / self.channel.unbinding_rate

    def flow_sensitivity(self, change: float) -> float:
        return min(self.channel.peclet(change) / 2, MOST_SENSITIVE)
