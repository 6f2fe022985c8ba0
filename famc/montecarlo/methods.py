"""Choose the kernel for a channel and a receiver, and put the problem into its units."""

import math
from collections.abc import Callable

import numpy as np

from famc.core.arrays import Floats, Ints, merge_times
from famc.core.errors import InputError
from famc.model.channel import Channel
from famc.model.drift import STILL, Drift
from famc.model.geometry import Rectangle
from famc.model.receivers import Receiver
from famc.montecarlo.absorbing import count_absorbed
from famc.montecarlo.bent_spans import STRAIGHT, bent_spans
from famc.montecarlo.counts import BLOCK
from famc.montecarlo.dispersion import Profile
from famc.montecarlo.emission import Release, draw_in_ball, draw_in_disc, draw_lives
from famc.montecarlo.lanes import Layout
from famc.montecarlo.nearest import RADIUS, enclosing_tree
from famc.montecarlo.passive import count_inside
from famc.montecarlo.rectangle import rectangle_counter
from famc.montecarlo.spans import span_tree
from famc.montecarlo.stepping import count_held
from famc.montecarlo.tube import count_in_tube
from famc.montecarlo.tube_spans import MIXED, Tube, tube_spans, watched_edges
from famc.montecarlo.variates import seed_lanes

# Particles refuse a channel that has changed any other setting.
SETTINGS = {
    *("diffusion", "rx_radius", "distance", "field_mobility", "valence", "temperature", "degradation"),
    *("binding_rate", "receptors", "receptor_radius", "unbinding_rate", "rx_conductivity_ratio", "no_slip"),
    *("tx_radius", "tube_radius", "electroosmotic_mobility", "tx_profile_a", "tx_profile_b"),
    *("wall_distance", "release_duration", "bodies", "tube_width", "tube_height"),
}
DISPLACEMENT_ERROR = 1e-6  # of smooth drift cut into pieces for exact jumps, as a share of the radius or the gap
_WALL_RADIUS = 1e6  # in receiver radii
# From a block's random numbers and its particles, to how many the receiver and then each body holds at each time.
BlockCounter = Callable[[np.random.Generator, int], Ints]


def block_counter(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, step: float) -> BlockCounter:
    """The fastest method that covers the channel, ready to count blocks at the `times` (s)."""
    if unknown := set(channel.changed) - SETTINGS:
        raise InputError(f"particles do not cover {' or '.join(sorted(unknown))}; leave it out")
    geometry = channel.geometry
    if isinstance(geometry, Rectangle):
        return rectangle_counter(channel, geometry, drift, times, receiver, step)
    if geometry.mixing_length:
        return _in_tube(channel, geometry.mixing_length, drift, times, receiver, step)
    is_plain = not receiver.binds or (channel.binding_rate is None and not _bends(channel, drift, times[-1]))
    if is_plain and not geometry.has_neighbours:
        return _by_exact_jumps(channel, drift, times, receiver)
    return _by_steps(channel, drift, times, receiver, step)


def _by_exact_jumps(channel: Channel, drift: Drift, times: Floats, receiver: Receiver) -> BlockCounter:
    """For a lone receiver that ions pass through, or that takes every ion and bends no drift.

    It works in the frame of the drift, in which particles only diffuse and the receiver moves.
    """
    unit = channel.diffusion_time
    radius = channel.rx_radius

    def receiver_centre(moments: Floats) -> Floats:
        return ([channel.distance, 0, 0] - drift.displacement(moments)) / radius

    if receiver.binds:
        edges = drift.pieces(times[-1], DISPLACEMENT_ERROR * min(radius, channel.distance - radius))
        kernel = count_absorbed
        course = span_tree(edges / unit, receiver_centre(edges))
    else:
        kernel = count_inside
        course = receiver_centre(times)

    release = _releaser(channel, drift, 0.0)
    return lambda rng, ions: kernel(course, times / unit, *release(rng, ions), seed_lanes(rng))


def _releaser(channel: Channel, frame: Drift, x: float) -> Callable[[np.random.Generator, int], Release]:
    """What draws a block's release round `x` (m), in radii and r²/D, and in a `frame` that moves with this drift."""

    def draw(rng: np.random.Generator, ions: int) -> Release:
        births, deaths = draw_lives(channel, rng, ions)
        places = draw_in_ball(channel, rng, ions)
        places[:, 0] += x
        if channel.release_duration:
            places -= frame.displacement(births)
        places /= channel.rx_radius
        return Release(places, births / channel.diffusion_time, deaths / channel.diffusion_time)

    if channel.release_duration or channel.degradation or channel.tx_radius:
        return draw
    alike = draw(np.random.default_rng(0), BLOCK)  # Nothing in it is random, so all blocks share it.
    return lambda rng, ions: Release(*(values[:ions] for values in alike))


def _by_steps(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, step: float) -> BlockCounter:
    """For spheres that reflect, bind slowly or bend the drift. Lengths are in receiver radii, and times in r²/D."""
    unit = channel.diffusion_time
    radius = channel.rx_radius
    spheres = solid_spheres(channel, receiver)
    scale = min(1, channel.distance / radius - 1, spheres[:, RADIUS].min())
    straight = STRAIGHT * step**2 * scale
    edges = drift.pieces(times[-1], straight * radius)
    field, flow = (part.displacement(edges) / radius for part in (drift.field_part, drift.flow_part))
    is_alone = receiver.binds and len(spheres) == 1
    rest = _first_at_rest(np.hstack([field, flow])) if is_alone else len(edges) - 1
    stepped = slice(max(rest, 1) + 1)  # A tree needs a piece, even if no particle steps through it.
    contrast = (channel.rx_conductivity_ratio - 1) / (channel.rx_conductivity_ratio + 2)
    tree = bent_spans(edges[stepped] / unit, field[stepped], flow[stepped], contrast, channel.no_slip, step, straight)
    layout = Layout(
        spheres,
        enclosing_tree(spheres),
        passive=not receiver.binds,
        unbinding=(channel.unbinding_rate or 0.0) * unit if receiver.releases else 0.0,
        decay=float(channel.degradation * unit),
        peak_speed=channel.peclet(drift.peak_speed(times[-1])),
        step=float(step),
        rest=float(edges[rest] / unit) if rest < len(edges) - 1 else math.inf,
    )
    release = _releaser(channel, STILL, -channel.distance)

    def count(rng: np.random.Generator, ions: int) -> Ints:
        held = count_held(tree, times / unit, layout, release(rng, ions), seed_lanes(rng))
        return held[: 1 + len(channel.bodies)]  # without the wall

    return count


def _first_at_rest(displacements: Floats) -> int:
    """The first row from which on they are all the same."""
    return int(np.flatnonzero((displacements != displacements[-1]).any(axis=1)).max(initial=-1)) + 1


def solid_spheres(channel: Channel, receiver: Receiver) -> Floats:
    """Rows of centre, radius and binding rate: the receiver if ions cannot enter it, the bodies, and the wall."""
    rows = [((0.0, 0.0, 0.0), channel.rx_radius, channel.binding_rate)] if receiver.binds else []
    rows += [(body.centre, body.radius, body.binding_rate) for body in channel.bodies]
    if channel.wall_distance is not None:
        huge = _WALL_RADIUS * channel.rx_radius
        rows.append((tuple(-(channel.wall_distance + huge) * np.array(channel.wall_normal)), huge, 0.0))
    rates = [math.inf if rate is None else channel.peclet(rate) for _, _, rate in rows]
    return np.column_stack([np.array([[*centre, size] for centre, size, _ in rows]) / channel.rx_radius, rates])


def _bends(channel: Channel, drift: Drift, duration: float) -> bool:
    """Whether the sphere bends any part of this drift."""
    if channel.rx_conductivity_ratio != 1 and drift.field_part.peak_speed(duration) > 0:
        return True
    return channel.no_slip and drift.flow_part.peak_speed(duration) > 0


def _in_tube(
    channel: Channel, radius: float, drift: Drift, times: Floats, receiver: Receiver, step: float
) -> BlockCounter:
    """For a tube of this `radius` (m). Lengths are in tube radii, and times in R²/D."""
    unit = radius**2 / channel.diffusion
    duration = times[-1]
    release = channel.release_duration
    parts = drift.field_part, drift.flow_part
    peak_field, peak_flow = (part.peak_speed(duration) * unit / radius for part in parts)
    gap = (channel.distance - channel.rx_radius) / radius
    earliest = min(gap**2 / 30, duration / unit, gap / (2 * peak_flow + peak_field + 1e-300))
    tube = Tube(channel.rx_radius / radius, receiver.binds, release / unit, earliest)
    # The field only shifts the cloud, so once all are born, a passive receiver needs it at the result times alone.
    varying = drift if tube.absorbs else drift.flow_part
    tolerance = 5e-5 * step**2 * _cloud_width(channel, radius, drift, duration)
    stages = np.minimum(release + unit * np.array([0, MIXED / 2, MIXED]), duration)
    births = drift.pieces(stages[0], tolerance) if release else np.zeros(0)
    edges = merge_times(varying.pieces(duration, tolerance), times, stages, births)
    if tube.absorbs and peak_flow > 0:
        edges = watched_edges(tube, edges / unit, peak_flow) * unit
    field, flow = (part.displacement(edges)[:, 0] / radius for part in parts)
    # Times that differ only by rounding share an edge.
    results, result_of = np.unique(np.searchsorted(edges, times * (1 - 1e-12)), return_inverse=True)
    profile = Profile(channel.tx_radius / radius, channel.tx_profile_a, channel.tx_profile_b)
    tree = tube_spans(tube, edges / unit, field, flow, results, profile, step)

    def count(rng: np.random.Generator, ions: int) -> Ints:
        along = np.full(ions, -channel.distance / radius)
        squares = draw_in_disc(channel, rng, ions) / radius**2
        births, deaths = draw_lives(channel, rng, ions)
        cloud = np.vstack([along, squares, births / unit, deaths / unit])
        return count_in_tube(tree, edges[results] / unit, tube, cloud, seed_lanes(rng))[None, result_of]

    return count


def _cloud_width(channel: Channel, radius: float, drift: Drift, duration: float) -> float:
    """Roughly how long (m) the cloud in a tube is when it can first arrive, or has mixed if that is sooner."""
    gap = channel.distance - channel.rx_radius
    peak = drift.peak_speed(duration)
    age = min(duration, min(gap, radius) ** 2 / channel.diffusion, gap / peak if peak else math.inf)
    carried = np.abs(drift.flow_part.displacement(drift.outline(age))).max()
    sheared = min(1, (channel.tx_radius**2 + 2 * channel.diffusion * age) / radius**2)
    return float(math.sqrt(2 * channel.diffusion * age) + 0.3 * sheared * carried)
