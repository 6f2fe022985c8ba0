"""The passive receiver: the share of a drifting Gaussian cloud that lies inside the sphere."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, ive, ndtr

from famc.cir.interface import ALONG_X, Direction, Linearised, field_shifts
from famc.core.arrays import Floats, lengths
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver
from famc.model.response import Response
from famc.model.waveform import Waveform

RELATIVE_ERROR = 1e-10
_gauss = functools.cache(np.polynomial.legendre.leggauss)
_NODES, _WEIGHTS = _gauss(40)


def respond(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerance: float | None) -> Response:
    centre = drift.displacement(times) - [channel.distance, 0, 0]
    probability, by_time, by_centre = sensing(channel, centre, times)
    density = by_time + np.sum(by_centre * drift.velocity(times), axis=1)
    return Response(times, probability, density, RELATIVE_ERROR * probability)


def shares(
    channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerances: Floats
) -> tuple[Floats, Floats]:
    probability = sensing(channel, drift.displacement(times) - [channel.distance, 0, 0], times)[0]
    return probability, RELATIVE_ERROR * probability


def linearise(
    channel: Channel,
    flow: Drift,
    around: Waveform,
    limits: Floats,
    times: Floats,
    receiver: Receiver,
    tolerance: float,
    *,
    direction: Direction = ALONG_X,
) -> Linearised:
    carried, shifts = flow.displacement(times) - [channel.distance, 0, 0], field_shifts(channel, around, times)

    def sensed(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        probability, _, by_centre = sensing(channel, carried + np.outer(shifts @ fields, direction), times)
        return probability, lambda weights: (weights * (by_centre @ direction)) @ shifts

    return sensed


def sensing(channel: Channel, centre: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
    """The probability for a cloud at `centre` (m), and its partial derivatives by time (1/s) and centre (1/m)."""
    direct = _in_open_water(channel, centre, times)
    if channel.wall_distance is None:
        return direct
    # Under a drift along it, the wall is the cloud's image.
    normal = np.array(channel.wall_normal)
    image = _in_open_water(channel, centre - 2 * np.outer(centre @ normal + channel.wall_distance, normal), times)
    return direct[0] + image[0], direct[1] + image[1], direct[2] + image[2]


def _in_open_water(channel: Channel, centre: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
    spread = np.sqrt(2 * channel.diffusion * times)
    radius, offset = channel.rx_radius / spread, lengths(centre) / spread
    found = _from_ball(radius, offset, channel.tx_radius / spread) if channel.tx_radius else _from_point(radius, offset)
    probability, by_scale, by_offset = found * np.exp(-channel.degradation * times)
    by_time = -by_scale / (2 * times) - channel.degradation * probability
    return probability, by_time, (by_offset / spread**2)[:, None] * centre


def _from_point(radius: Floats, offset: Floats) -> Floats:
    """Rows: the share inside; its derivative by the logarithm of all lengths; and that by the offset, per offset."""
    product = np.maximum(radius * offset, 1e-100)
    surface = radius**2 * np.exp(-((radius - offset) ** 2) / 2) / np.sqrt(product)
    bounded = np.minimum(product, 1e9)  # SciPy's ive gives NaN beyond, where it has reached its asymptote.
    surface = surface * np.sqrt(bounded / product)
    by_radius, by_offset = surface * ive(0.5, bounded), -surface * ive(1.5, bounded)
    return np.array(
        [_share_inside(radius, offset), radius * by_radius + offset * by_offset, by_offset * radius / product]
    )


def _from_ball(radius: Floats, offset: Floats, ball: Floats) -> Floats:
    """The same for a release that fills a ball. The overlap of two balls is a mixture of spheres around a point.

    Their radii run from `low` over `span`, each weighted by the area of the circle in which the two surfaces meet.
    """
    low, span = np.abs(radius - ball), 2 * np.minimum(radius, ball)
    high, volume = low + span, 4 * ball**3 / 3
    # The share rises where the spheres reach the cloud's centre, and more steeply if they fall short of it.
    scale, middle = 1 / np.maximum(offset - high, 1), np.clip(offset - low, 0, span)
    sharp = span > 2 * scale
    edges = np.clip(middle[:, None] + scale[:, None] * [-45, -9, 0, 9], 0, span[:, None])
    found = np.zeros((3, len(radius)))
    for rows, cuts, count in ((sharp, edges[sharp], 24), (~sharp, np.outer(span[~sharp], [0, 1]), 12)):
        nodes, weights = _gauss(count)
        halves, (least, most, width) = (
            np.diff(cuts)[..., None] / 2,
            (each[rows, None, None] for each in (low, high, span)),
        )
        past = cuts[:, :-1, None] + halves * (nodes + 1)
        sphere = np.maximum(least + past, 1e-100)
        area = (width - past) * (most + sphere) * past * (sphere + least) / (4 * sphere**2)
        each = _from_point(sphere.ravel(), np.repeat(offset[rows], (cuts.shape[1] - 1) * count))
        found[:, rows] = np.sum(each.reshape(3, *sphere.shape) * halves * weights * area, axis=(2, 3))
    # The larger spheres hold the whole cloud, and their weights add up to a lens.
    past = np.where(sharp, edges[:, -1], span)
    found[0] += (span - past) ** 2 * (past**2 + 2 * past * (low + high) + 2 * low * span) / (12 * (low + past))
    return found / volume


def _share_inside(radius: Floats, offset: Floats) -> Floats:
    """P(|Z + offset| < radius) for a standard 3-D normal Z: a noncentral χ² distribution function."""
    share = np.empty_like(radius)
    small = radius * offset < 2
    outside = ~small & (offset > radius)
    inside = ~small & ~outside

    # The erf form cancels here, and is 0/0 at zero offset, so integrate its positive radial density.
    top = np.minimum(radius[small], 12)[:, None]
    x, b = top * (_NODES + 1) / 2, offset[small, None]
    twice = np.maximum(2 * x * b, 1e-100)
    radial = x**2 * np.exp(-((x - b) ** 2) / 2) * -np.expm1(-twice) / twice
    share[small] = np.sum(radial * top * _WEIGHTS, axis=1) / np.sqrt(2 * np.pi)

    # The erf form with its Gaussian factor taken out, so that the tail keeps its digits.
    a, b = radius[outside], offset[outside]
    near, far = (erfcx(z / np.sqrt(2)) / 2 - 1 / (b * np.sqrt(2 * np.pi)) for z in (b - a, b + a))
    share[outside] = np.exp(-((b - a) ** 2) / 2) * (near - np.exp(-2 * a * b) * far)

    a, b = radius[inside], offset[inside]
    rim = np.exp(-((a - b) ** 2) / 2) * np.expm1(-2 * a * b) / (b * np.sqrt(2 * np.pi))
    share[inside] = ndtr(a - b) - ndtr(-a - b) + rim
    return share
