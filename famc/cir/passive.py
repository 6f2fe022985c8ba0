"""The passive receiver: the share of a drifting Gaussian cloud that lies inside the sphere.

With the radius a and the cloud's offset b, both in standard deviations √(2Dt), that share is

    Φ(a - b) - Φ(-a - b) - (φ(a - b) - φ(a + b))/b,

where Φ and φ are the standard normal distribution and density. It holds for any drift, which only moves the cloud's
centre. Each function here is arranged to keep its relative accuracy far out in the tail.
"""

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
# Takes the radius and the offset of a point's cloud. Returns rows, of which the first is the share inside.
FromPoint = Callable[[Floats, Floats], Floats]


def respond(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerance: float | None) -> Response:
    centre = drift.displacement(times) - [channel.distance, 0, 0]
    probability, by_time, by_centre = sensing(channel, centre, times)
    density = by_time + np.sum(by_centre * drift.velocity(times), axis=1)
    return Response(times, probability, density, RELATIVE_ERROR * probability)


def shares(
    channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerances: Floats
) -> tuple[Floats, Floats]:
    return shares_if_carried(channel, drift.displacement(times), times)


def shares_if_carried(channel: Channel, carried: Floats, ages: Floats) -> tuple[Floats, Floats]:
    """The share inside, and its error, of clouds of these `ages` (s) that a drift has `carried` (m) so far."""
    centres = _with_image(channel, carried - [channel.distance, 0, 0])
    probability = np.sum([_scaled_rows(channel, centre, ages, _share_row)[0] for centre in centres], axis=0)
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
    carried = flow.displacement(times) - [channel.distance, 0, 0]
    shifts = field_shifts(channel, around, times)

    def sensed(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        probability, _, by_centre = sensing(channel, carried + np.outer(shifts @ fields, direction), times)
        return probability, lambda weights: (weights * (by_centre @ direction)) @ shifts

    return sensed


def sensing(channel: Channel, centre: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
    """The probability for a cloud at `centre` (m), and its partial derivatives by time (1/s) and centre (1/m)."""
    by_cloud = [_in_open_water(channel, cloud, times) for cloud in _with_image(channel, centre)]
    probability, by_time, by_centre = (functools.reduce(np.add, parts) for parts in zip(*by_cloud, strict=True))
    return probability, by_time, by_centre


def _with_image(channel: Channel, centre: Floats) -> list[Floats]:
    """The cloud's `centre` (m), and that of its image, which stands for a wall under a drift along it."""
    if channel.wall_distance is None:
        return [centre]
    normal = np.array(channel.wall_normal)
    return [centre, centre - 2 * np.outer(centre @ normal + channel.wall_distance, normal)]


def _in_open_water(channel: Channel, centre: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
    probability, by_scale, by_offset = _scaled_rows(channel, centre, times, _share_and_slopes)
    by_time = -by_scale / (2 * times) - channel.degradation * probability
    return probability, by_time, (by_offset / (2 * channel.diffusion * times))[:, None] * centre


def _scaled_rows(channel: Channel, centre: Floats, times: Floats, from_point: FromPoint) -> Floats:
    """The rows of `from_point`, for the channel's release and with its decay."""
    spread = np.sqrt(2 * channel.diffusion * times)
    radius = channel.rx_radius / spread
    offset = lengths(centre) / spread
    if channel.tx_radius:
        rows = _from_ball(radius, offset, channel.tx_radius / spread, from_point)
    else:
        rows = from_point(radius, offset)
    return rows * np.exp(-channel.degradation * times)


def _share_row(radius: Floats, offset: Floats) -> Floats:
    """The share inside, as the only row. It costs far less than its slopes."""
    return _share_inside(radius, offset)[None]


def _share_and_slopes(radius: Floats, offset: Floats) -> Floats:
    """Rows: the share inside; its derivative by the logarithm of all lengths; and that by the offset, per offset."""
    product = np.maximum(radius * offset, 1e-100)
    surface = radius**2 * np.exp(-((radius - offset) ** 2) / 2) / np.sqrt(product)
    bounded = np.minimum(product, 1e9)  # SciPy's ive gives NaN beyond, where it has reached its asymptote.
    surface = surface * np.sqrt(bounded / product)
    by_radius = surface * ive(0.5, bounded)
    by_offset = -surface * ive(1.5, bounded)
    return np.array(
        [_share_inside(radius, offset), radius * by_radius + offset * by_offset, by_offset * radius / product]
    )


def _from_ball(radius: Floats, offset: Floats, ball: Floats, from_point: FromPoint) -> Floats:
    """The same for a release that fills a ball. The overlap of two balls is a mixture of spheres around a point.

    Their radii run from `low` over `span`, each weighted by the area of the circle in which the two surfaces meet.
    """
    low = np.abs(radius - ball)
    span = 2 * np.minimum(radius, ball)
    high = low + span
    # The share rises where the spheres reach the cloud's centre, and more steeply if they fall short of it.
    rise_width = 1 / np.maximum(offset - high, 1)
    rise_place = np.clip(offset - low, 0, span)
    sharp = span > 2 * rise_width
    round_the_rise = np.clip(rise_place[:, None] + rise_width[:, None] * [-45, -9, 0, 9], 0, span[:, None])
    whole_span = np.outer(span, [0, 1])

    of_sharp = _mixture(low[sharp], span[sharp], offset[sharp], round_the_rise[sharp], 24, from_point)
    rows = np.empty((len(of_sharp), len(radius)))
    rows[:, sharp] = of_sharp
    rows[:, ~sharp] = _mixture(low[~sharp], span[~sharp], offset[~sharp], whole_span[~sharp], 12, from_point)
    # The larger spheres hold the whole cloud, and their weights add up to a lens.
    past = np.where(sharp, round_the_rise[:, -1], span)
    rows[0] += (span - past) ** 2 * (past**2 + 2 * past * (low + high) + 2 * low * span) / (12 * (low + past))
    return rows / (4 * ball**3 / 3)


def _mixture(low: Floats, span: Floats, offset: Floats, edges: Floats, count: int, from_point: FromPoint) -> Floats:
    """The rows of `from_point`, integrated over the spheres of `_from_ball`, with its areas over π.

    Each panel between the `edges` [case, edge], which count from `low`, has a Gauss rule of `count` nodes.
    """
    nodes, weights = _gauss(count)
    cases, panels = np.nonzero(np.diff(edges))  # Most panels are empty, as they lie beyond the span.
    low = low[cases, None]
    span = span[cases, None]
    half_widths = np.diff(edges)[cases, panels, None] / 2
    past = edges[cases, panels, None] + half_widths * (nodes + 1)
    sphere = np.maximum(low + past, 1e-100)
    area = (span - past) * (low + span + sphere) * past * (sphere + low) / (4 * sphere**2)
    by_sphere = from_point(sphere.ravel(), offset[cases].repeat(count))
    by_panel = (by_sphere.reshape(len(by_sphere), *sphere.shape) * (half_widths * area)) @ weights
    return np.array([np.bincount(cases, row, len(edges)) for row in by_panel], float)


def _share_inside(radius: Floats, offset: Floats) -> Floats:
    """P(|Z + offset| < radius) for a standard 3-D normal Z: a noncentral χ² distribution function."""
    share = np.empty_like(radius)
    small = radius * offset < 2
    outside = ~small & (offset > radius)
    inside = ~small & ~outside
    tiny = small & (radius < 1)
    methods = (
        (tiny, functools.partial(_share_by_quadrature, count=10)),
        (small & ~tiny, functools.partial(_share_by_quadrature, count=40)),
        (outside, _share_of_tail),
        (inside, _share_by_formula),
    )
    for chosen, method in methods:
        if chosen.any():
            share[chosen] = method(radius[chosen], offset[chosen])
    return share


def _share_by_quadrature(radius: Floats, offset: Floats, count: int) -> Floats:
    """The formula cancels for a small sphere, and is 0/0 at zero offset, so integrate its positive radial density."""
    nodes, weights = _gauss(count)
    top = np.minimum(radius, 12)
    shell = (nodes[:, None] + 1) / 2 * top  # [node, case]
    twice = np.maximum(2 * offset * shell, 1e-100)
    radial = shell**2 * np.exp(-0.5 * (shell - offset) ** 2) * np.expm1(-twice) / -twice
    return weights @ radial * top / np.sqrt(2 * np.pi)


def _share_of_tail(radius: Floats, offset: Floats) -> Floats:
    """The formula with its Gaussian factor taken out, so that the tail keeps its digits."""
    rim = 1 / (offset * np.sqrt(2 * np.pi))
    near = erfcx((offset - radius) / np.sqrt(2)) / 2 - rim
    far = erfcx((offset + radius) / np.sqrt(2)) / 2 - rim
    return np.exp(-((offset - radius) ** 2) / 2) * (near - np.exp(-2 * radius * offset) * far)


def _share_by_formula(radius: Floats, offset: Floats) -> Floats:
    rim = np.exp(-((radius - offset) ** 2) / 2) * np.expm1(-2 * radius * offset) / (offset * np.sqrt(2 * np.pi))
    return ndtr(radius - offset) - ndtr(-radius - offset) + rim
