"""When and where each ion of a release is born, and when it decays. In SI units, with the transmitter at the origin."""

from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, lengths
from famc.model.channel import Channel


class Release(NamedTuple):
    """Where and when each particle is born, and when it decays, in a kernel's units."""

    places: Floats
    births: Floats
    deaths: Floats


def draw_lives(channel: Channel, rng: np.random.Generator, ions: int) -> tuple[Floats, Floats]:
    """The times of birth and of decay."""
    births = channel.release_duration * rng.random(ions) if channel.release_duration else np.zeros(ions)
    if not channel.degradation:
        return births, np.full(ions, np.inf)
    return births, births + rng.standard_exponential(ions) / channel.degradation


def draw_in_ball(channel: Channel, rng: np.random.Generator, ions: int) -> Floats:
    """Places in open water."""
    if not channel.tx_radius:
        return np.zeros((ions, 3))
    places = rng.standard_normal((ions, 3))
    return places * (channel.tx_radius * np.cbrt(rng.random(ions)) / lengths(places))[:, None]


def draw_in_disc(channel: Channel, rng: np.random.Generator, ions: int) -> Floats:
    """Squared distances from a tube's axis."""
    a, b = channel.tx_profile_a, channel.tx_profile_b
    return channel.tx_radius**2 * (rng.random(ions) if a == b == 1 else rng.beta(a, b, ions))
