"""The sphere's surface, and how it bends the drift. Lengths are in radii, and times in r²/D."""

import math
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats
from famc.model.channel import Channel
from famc.model.receivers import Receiver


@dataclass(frozen=True)
class Sphere:
    binding: float  # infinite if every touch binds
    release: float
    decay: float
    contrast: float  # K = (ρ - 1)/(ρ + 2), for a conductivity ratio ρ
    no_slip: bool

    @classmethod
    def of(cls, channel: Channel, receiver: Receiver) -> "Sphere":
        ratio = channel.rx_conductivity_ratio
        unit = channel.diffusion_time
        binding = math.inf if channel.binding_rate is None else channel.peclet(channel.binding_rate)
        release = (channel.unbinding_rate or 0.0) * unit if receiver.releases else 0.0
        return cls(binding, release, channel.degradation * unit, (ratio - 1) / (ratio + 2), channel.no_slip)

    @property
    def bends(self) -> bool:
        return self.no_slip or self.contrast != 0

    @property
    def is_papers(self) -> bool:
        """Whether every ion that is not yet bound is still a part of the free cloud."""
        return self.binding == math.inf and not self.bends

    @property
    def lag(self) -> float:
        """Over a distance s, the bend moves an ion from the free cloud's path by less than lag·ln(1 + s)."""
        return 3.0 if self.no_slip else 1.5 * abs(self.contrast)

    def profiles(self, radii: Floats) -> Floats:
        """A row per radius: the outward drift of the field and the flow, then the sideways, relative to far away.

        The field is that round a sphere of another conductivity, and a flow that does not slip is Stokes's.
        """
        dipole = self.contrast * radii**-3
        near = 1 / radii if self.no_slip else np.zeros(len(radii))
        field_outward = 1 + 2 * dipole
        field_sideways = 1 - dipole
        flow_outward = 1 - 1.5 * near + near**3 / 2
        flow_sideways = 1 - 0.75 * near - near**3 / 4
        return np.stack([field_outward, flow_outward, field_sideways, flow_sideways], axis=1)
