"""What each geometry says of late times without a solve. Each `drift` includes electro-osmosis."""

import math

import numpy as np

from famc.cir.tube import late as tube
from famc.core.arrays import Floats, lengths
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.geometry import Tube
from famc.model.receivers import Receiver


def late_law(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, speed: float | None = None) -> Floats:
    """Roughly the arrival rate (1/s) at a receiver that accumulates, or the share that any other holds.

    Under a drift that has settled, the true value tends to a multiple of this, as a series in 1/`times` (s).
    For a sphere it follows the free cloud's concentration, averaged over the surface. The drift's peak `speed` (m/s),
    which is otherwise worked out, only scales it.
    """
    if isinstance(channel.geometry, Tube):
        return tube.late_law(channel, drift, times, receiver)
    radius, spread = channel.rx_radius, 4 * channel.diffusion * times
    centre = drift.displacement(times)
    centre[:, 0] -= channel.distance
    offset = lengths(centre)
    slant = 4 * radius * offset / spread + 1e-100
    concentration = np.exp(-((offset - radius) ** 2) / spread - channel.degradation * times)
    concentration *= np.expm1(-slant) / (-slant * np.pi * spread * np.sqrt(np.pi * spread))
    if not receiver.binds:
        return 4 / 3 * np.pi * radius**3 * concentration
    # Smoluchowski's rate, with what the drift adds to it.
    speed = drift.peak_speed(times.min()) if speed is None else speed
    capture = 4 * np.pi * channel.diffusion * radius * (1 + channel.peclet(speed) / 4)
    if receiver.releases and channel.unbinding_rate:
        return capture * _touches(channel) / channel.unbinding_rate * concentration
    return capture * concentration


def _touches(channel: Channel) -> float:
    """κr/D: how often an ion that is let go binds again before it escapes, in still water."""
    return (channel.binding_rate or math.inf) * channel.rx_radius / channel.diffusion


def holding_time(channel: Channel, receiver: Receiver) -> float:
    """About how long (s) an ion stays counted once it has bound, which the late law leaves out."""
    if not receiver.releases:
        return 0.0
    return (1 + _touches(channel)) / channel.unbinding_rate if channel.unbinding_rate else math.inf


def has_finite_tail(channel: Channel, drift: Drift, receiver: Receiver) -> bool:
    """Whether the slot probabilities have a finite sum."""
    if not isinstance(channel.geometry, Tube):
        return holding_time(channel, receiver) < math.inf
    return tube.has_finite_tail(channel, drift, receiver)


def known_total(channel: Channel, drift: Drift, receiver: Receiver) -> float | None:
    """The sum of all slot probabilities, if it is known."""
    if not isinstance(channel.geometry, Tube):
        return None
    return tube.known_total(channel, drift, receiver)


def flow_sensitivity(channel: Channel, change: float) -> float:
    """About the most by which a `change` (m/s) of the flow moves the response, as a share of the late law."""
    if isinstance(channel.geometry, Tube):
        return 3.0 if change else 0.0
    return min(channel.peclet(change) / 2, 3.0)
