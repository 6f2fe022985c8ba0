"""Particles as a propagator."""

import math

import numpy as np

from famc.cir.coverage import propagator_class
from famc.cir.propagator import Combine, Counted, Propagator
from famc.core.arrays import Floats
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver
from famc.model.response import Response
from famc.montecarlo.engine import particle_response


class Particles(Propagator):
    """So many random walks, with the random numbers of a `seed` and a `stream`. Its errors are standard errors.

    It follows a slow release by itself. Its late law is that of the channel's exact propagator.
    """

    def __init__(
        self, channel: Channel, drift: Drift, receiver: Receiver, particles: int, seed: int, stream: str
    ) -> None:
        super().__init__(channel, drift, receiver)
        self.particles = particles
        self.seed = seed
        self.stream = stream
        exact = propagator_class(channel, receiver)
        self.coverage = exact.coverage
        self.late_law = exact.late_law
        self.fixed_tolerance = 2 / particles  # A sensor's quadrature takes half of this, which is one particle.

    def require_range(self, duration: float) -> None:
        """Particles follow any drift that the channel can have, and `response` checks that."""

    def response(self, times: Floats, tolerance: float | None) -> Response:
        return particle_response(
            self.channel, self.drift, times, self.receiver.name, self.particles, self.seed, self.stream
        )

    def shares(self, times: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        shares = self.receiver.slot_shares(self.response(times, None).probability)
        return shares, self._standard_error(shares)

    def read(self, times: Floats, tolerances: Floats, combine: Combine) -> Counted:
        """Each reading is one binomial count, however many times lie within it, and so is their sum."""
        shares = combine(self.shares(times, tolerances)[0])
        return Counted(shares, self._standard_error(shares), 0.5 / math.sqrt(self.particles))

    def _standard_error(self, shares: Floats) -> Floats:
        """√(p(1 - p)/N). An empty slot is as uncertain as one that holds a particle."""
        return np.sqrt(np.maximum(shares * (1 - shares), 1 / self.particles) / self.particles)
