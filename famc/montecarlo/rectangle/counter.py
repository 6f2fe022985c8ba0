"""Choose the steps for a rectangular channel, and put the problem into the walk's units."""

import math
from collections.abc import Callable

import numpy as np

from famc.core.arrays import Floats, Ints, merge_times, subdivide
from famc.core.errors import InputError
from famc.model import duct
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.geometry import Rectangle
from famc.model.receivers import Receiver
from famc.montecarlo.emission import draw_lives
from famc.montecarlo.rectangle.walk import CELLS, Course, Duct, count_in_duct

MAX_STEPS = 1_000_000
_STEPS_PER_AGE = 32
_FAR_FROM_WALL = 10  # Beyond this, a side wall slows the flow by less than 2e-7.
# The trapezoidal rule adds ⟨|∇u|²⟩·(speed × step)²/12 to the dispersion coefficient. This share of it is allowed.
_EXCESS_DISPERSION = 1e-3


def rectangle_counter(
    channel: Channel, geometry: Rectangle, drift: Drift, times: Floats, receiver: Receiver, step: float
) -> Callable[[np.random.Generator, int], Ints]:
    """A function from random numbers and a number of particles to the counts at the `times` (s)."""
    length = geometry.mixing_length
    unit = length**2 / channel.diffusion
    walls = Duct(
        geometry.aspect,
        _speed_table(geometry.aspect),
        channel.distance / length,
        channel.rx_radius / length,
        receiver.binds,
    )

    def course_at(moments: Floats) -> Course:
        carried = drift.flow_part.displacement(moments)[:, 0]
        pushed = drift.field_part.displacement(moments)[:, 0]
        return Course(moments / unit, carried / length, pushed / length)

    edges = _step_edges(channel, geometry, drift, times, receiver, step)
    course = course_at(edges)
    readings = np.searchsorted(edges, times * (1 - 1e-12))  # Times that differ only by rounding share an edge.
    is_read = np.isin(np.arange(len(edges)), readings)

    def count(rng: np.random.Generator, ions: int) -> Ints:
        births, deaths = draw_lives(channel, rng, ions)
        counts = count_in_duct(walls, course, is_read, course_at(births), deaths / unit, rng)
        return (np.cumsum(counts) if walls.absorbs else counts)[None, readings]

    return count


def _speed_table(aspect: float) -> Floats:
    """With a spare row and column for the interpolation, and shifted by that interpolation's mean error."""
    from_floor = np.arange(CELLS + 2) / CELLS
    from_side = np.arange(math.ceil(CELLS * min(aspect, _FAR_FROM_WALL)) + 2) / CELLS
    speeds = duct.speeds(aspect, 1 - from_floor, aspect - from_side)
    # A chord lies below the curve by a mean of -∇²u/12 cells², and -∇²u = ⟨|∇u|²⟩ is the same everywhere.
    return speeds + _mean_square_shear(aspect) / (12 * CELLS**2)


def _mean_square_shear(aspect: float) -> float:
    """⟨|∇u|²⟩ for the flow's profile u, to 2%."""
    excess = duct.excess_speed(aspect)
    return float(np.sum(excess.mean_squares * (excess.across[:, None] ** 2 + excess.along**2)))


def _step_edges(
    channel: Channel, geometry: Rectangle, drift: Drift, times: Floats, receiver: Receiver, step: float
) -> Floats:
    """In s. Steps are short beside the age of any ion that may be counted, and beside the time to mix."""
    duration = times[-1]
    release = channel.release_duration
    gap = channel.distance - channel.rx_radius
    peak_flow = drift.flow_part.peak_speed(duration)
    fastest = geometry.flow_factors[-1] * peak_flow + drift.field_part.peak_speed(duration)
    earliest = min(gap**2 / (30 * channel.diffusion), gap / (fastest + 1e-300), duration)

    varying = drift if receiver.binds else drift.flow_part  # For a passive receiver, the field only shifts the cloud.
    cloud_width = math.sqrt(2 * channel.diffusion * earliest) + 0.1 * peak_flow * min(earliest, _mixing_time(channel))
    ages = earliest * 1.5 ** np.arange(math.ceil(math.log(duration / earliest, 1.5)))
    stages = np.minimum(release + np.append(0, ages), duration)
    edges = merge_times(varying.pieces(duration, 2e-4 * step**2 * cloud_width), times, stages)

    longest = np.full(len(edges) - 1, np.inf)
    if peak_flow:
        youngest = np.maximum(edges[:-1] - release, earliest)
        longest = np.minimum(youngest / _STEPS_PER_AGE, _longest_step(channel, geometry, peak_flow))
    if receiver.binds and channel.degradation:  # An ion counts if it lives to the middle of its last step.
        longest = np.minimum(longest, np.maximum(edges[:-1] - release, earliest) / _STEPS_PER_AGE)
        is_alive = channel.degradation * (edges[:-1] - release) < 20
        longest[is_alive] = np.minimum(longest[is_alive], 0.02 / channel.degradation)
    counts = np.maximum(np.ceil(np.diff(edges) / (step * longest)), 1)
    if counts.sum() > MAX_STEPS:
        raise InputError(
            f"each particle would take {counts.sum():.3g} steps in this rectangular channel, and the limit is "
            f"{MAX_STEPS:,}; shorten the duration, or use the exact model"
        )
    return subdivide(edges, counts)


def _mixing_time(channel: Channel) -> float:
    """The walk's unit of time (s)."""
    assert channel.geometry.mixing_length
    return channel.geometry.mixing_length**2 / channel.diffusion


def _longest_step(channel: Channel, geometry: Rectangle, peak_flow: float) -> float:
    """In s. A wide channel takes long to reach its Taylor coefficient, so no more than a square's is counted on."""
    peclet = peak_flow * geometry.mixing_length / channel.diffusion
    allowed = _EXCESS_DISPERSION * (duct.taylor_coefficient(1.0) + 1 / peclet**2)
    return _mixing_time(channel) * math.sqrt(12 * allowed / _mean_square_shear(geometry.aspect))
