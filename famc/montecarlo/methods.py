"""Choose the kernel for a channel and a receiver, and put the problem into its units."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from famc.core.arrays import Floats, Ints, merge_times
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver
from famc.montecarlo.absorbing import count_absorbed
from famc.montecarlo.binding import WOBBLE, Sphere, bent_spans, count_bound
from famc.montecarlo.passive import count_inside
from famc.montecarlo.spans import span_tree

DISPLACEMENT_ERROR = 1e-6  # of smooth drift cut into pieces for exact jumps, as a share of the radius or the gap

# From the run's key, a block's number and its particles, to how many of them the receiver holds at each time.
BlockCounter = Callable[[Any, int, int], Ints]


def block_counter(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, step: float) -> BlockCounter:
    if channel.tube_radius is not None:
        raise NotImplementedError
    unit, radius = channel.diffusion_time, channel.rx_radius
    tx_radius, decay = channel.tx_radius / radius, channel.degradation * unit

    def receiver_centre(moments: Floats) -> Floats:
        return ([channel.distance, 0, 0] - drift.displacement(moments)) / radius

    if not receiver.binds:
        return partial(count_inside, receiver_centre(times), times / unit, tx_radius, decay)
    scale = min(radius, channel.distance - radius)
    if channel.binding_rate is None and not _bends(channel, drift, times[-1]):
        edges = drift.pieces(times[-1], DISPLACEMENT_ERROR * scale)
        return partial(count_absorbed, span_tree(edges / unit, receiver_centre(edges)), times / unit, tx_radius, decay)

    edges = drift.pieces(times[-1], WOBBLE * step**2 * scale)
    field, flow = (part.displacement(edges) / radius for part in (drift.field_part, drift.flow_part))
    contrast = (channel.rx_conductivity_ratio - 1) / (channel.rx_conductivity_ratio + 2)
    sphere = Sphere(
        distance=channel.distance / radius,
        tx_radius=tx_radius,
        resistance=channel.diffusion / (channel.binding_rate * radius) if channel.binding_rate else 0.0,
        unbinding=(channel.unbinding_rate or 0.0) * unit if receiver.releases else 0.0,
        decay=decay,
        step=float(step),
    )
    tree = bent_spans(edges / unit, field, flow, contrast, channel.no_slip, step)
    return partial(count_bound, tree, times / unit, sphere)


def _bends(channel: Channel, drift: Drift, duration: float) -> bool:
    """Whether the sphere bends any part of this drift."""
    if channel.rx_conductivity_ratio != 1 and drift.field_part.peak_speed(duration) > 0:
        return True
    return channel.no_slip and drift.flow_part.peak_speed(duration) > 0
