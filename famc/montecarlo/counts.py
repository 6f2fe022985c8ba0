"""How particles are divided into blocks, what they cost, and how their counts become estimates."""

import math

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.model.channel import Channel
from famc.model.receivers import Receiver, receiver_in
from famc.model.response import Response

# Each block has its own random numbers, so any division of the blocks among threads or jobs gives the same sums.
BLOCK = 16_384


def block_count(particles: int) -> int:
    return -(-particles // BLOCK)


def estimate(times: Floats, counts: Ints, particles: int) -> Response:
    """Shares with binomial standard errors. The density is the mean over the interval up to each time (s)."""
    probability = counts / particles
    widths = np.diff(times, prepend=0)
    density = np.diff(probability, prepend=0) / np.where(widths > 0, widths, np.inf)
    return Response(times, probability, density, standard_error(probability, particles))


def standard_error(share: Floats, particles: int) -> Floats:
    return np.sqrt(share * (1 - share) / particles)


def particle_seconds(channel: Channel, receiver: Receiver | str, duration: float, bins: int) -> float:
    """Roughly the CPU time (s) of one particle, over `duration` (s) with `bins` result times, under a moderate drift."""
    counter = receiver_in(channel, receiver) if isinstance(receiver, str) else receiver
    if channel.tube_radius is not None:
        mixing_times = duration * channel.diffusion / channel.tube_radius**2
        # Short steps run until the cloud is nearly Gaussian, and after that for about a mixing time at each result.
        steps = 200 + 2 * bins + 250 * min(mixing_times, 16 + (0 if counter.binds else bins))
        return 5e-9 * steps
    if not counter.binds:
        return 1e-8 * (1 + bins)
    spread = math.log2(2 + duration / channel.diffusion_time)  # Steps lengthen as a particle wanders off.
    if channel.binding_rate is None and channel.rx_conductivity_ratio == 1 and not channel.no_slip:
        return 5e-8 * spread
    releases = 0.0
    if counter.releases and channel.binding_rate and channel.unbinding_rate:
        rebindings = channel.binding_rate * channel.rx_radius / channel.diffusion
        releases = min(channel.unbinding_rate * duration, 1 + rebindings)
    return 2e-7 * (spread**2 + releases)
