"""Choose the kernel for a channel and a receiver, and put the problem into its units."""

import math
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
from famc.montecarlo.tube import count_in_tube
from famc.montecarlo.tube_spans import MIXED, Tube, tube_spans, watched_edges

DISPLACEMENT_ERROR = 1e-6  # of smooth drift cut into pieces for exact jumps, as a share of the radius or the gap

# From the run's key, a block's number and its particles, to how many of them the receiver holds at each time.
BlockCounter = Callable[[Any, int, int], Ints]


def block_counter(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, step: float) -> BlockCounter:
    if channel.tube_radius is not None:
        return _in_tube(channel, channel.tube_radius, drift, times, receiver, step)
    return _in_open_water(channel, drift, times, receiver, step)


def _in_open_water(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, step: float) -> BlockCounter:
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


def _in_tube(
    channel: Channel, radius: float, drift: Drift, times: Floats, receiver: Receiver, step: float
) -> BlockCounter:
    unit, duration = radius**2 / channel.diffusion, times[-1]
    tube = Tube(
        distance=channel.distance / radius,
        half_length=channel.rx_radius / radius,
        tx_radius=channel.tx_radius / radius,
        decay=channel.degradation * unit,
        absorbs=receiver.binds,
    )
    # The field only shifts the cloud, so a passive receiver needs it at the result times alone.
    varying = drift if tube.absorbs else drift.flow_part
    tolerance = 5e-5 * step**2 * _cloud_width(channel, radius, drift, duration)
    edges = merge_times(
        varying.pieces(duration, tolerance), times, np.minimum([MIXED / 2 * unit, MIXED * unit], duration)
    )
    parts = drift.field_part, drift.flow_part
    peak_field, peak_flow = (part.peak_speed(duration) * unit / radius for part in parts)
    if tube.absorbs and peak_flow > 0:
        edges = watched_edges(tube, edges / unit, peak_flow, peak_field) * unit
    field, flow = (part.displacement(edges)[:, 0] / radius for part in parts)
    # Times that differ only by rounding share an edge.
    results, result_of = np.unique(np.searchsorted(edges, times * (1 - 1e-12)), return_inverse=True)
    tree = tube_spans(tube, edges / unit, field, flow, results, step)
    count = partial(count_in_tube, tree, edges[results] / unit, tube)
    return lambda key, block, particles: count(key, block, particles)[result_of]


def _cloud_width(channel: Channel, radius: float, drift: Drift, duration: float) -> float:
    """Roughly how long (m) the cloud in a tube is when it can first arrive, or has mixed if that is sooner."""
    gap, peak = channel.distance - channel.rx_radius, drift.peak_speed(duration)
    age = min(duration, min(gap, radius) ** 2 / channel.diffusion, gap / peak if peak else math.inf)
    carried = np.abs(drift.flow_part.displacement(drift.outline(age))).max()
    sheared = min(1, (channel.tx_radius**2 + 2 * channel.diffusion * age) / radius**2)
    return float(math.sqrt(2 * channel.diffusion * age) + 0.3 * sheared * carried)
