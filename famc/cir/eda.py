"""The paper's effective drift approximation (EDA), which is exact for constant drift."""

import warnings
from collections.abc import Callable

import numpy as np

from famc.cir.cloud import Cloud, standoff
from famc.cir.interface import EDA_TOLERANCE
from famc.cir.series import series_density
from famc.core.arrays import Floats, lengths, merge_times
from famc.core.errors import AccuracyError, FamcWarning
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.response import Response

_CLEARANCE = 8.0
_MAX_KNOTS = 5000  # Beyond this, refinement finds the few kinks that the running mean does not smooth away.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TO_LEGENDRE = np.linalg.inv(np.polynomial.legendre.legvander(_NODES, len(_NODES) - 1))


def eda_response(channel: Channel, drift: Drift, times: Floats) -> Response:
    """The series at each of `times` (s) under the mean drift up to then, and its integral."""
    cloud = Cloud.of(channel, drift)

    def density(moments: Floats) -> Floats:
        mean_velocity = drift.displacement(moments * channel.diffusion_time) / (channel.rx_radius * moments[:, None])
        return series_density(cloud.distance, mean_velocity, moments) * np.exp(-cloud.decay * moments)

    scaled = times / channel.diffusion_time
    probability, error = _cumulate(density, _panel_edges(cloud, scaled[-1]), scaled)
    if probability[-1] > 1 + EDA_TOLERANCE:
        warnings.warn(
            f"the EDA absorbs {probability[-1]:.4g} of the molecules, which is impossible; use the exact model",
            FamcWarning,
            stacklevel=3,
        )
    return Response(times, probability, density(scaled) / channel.diffusion_time, np.full(len(times), error))


def _panel_edges(cloud: Cloud, end: float) -> Floats:
    """Panels over which time grows, and a nearby cloud moves, by a bounded amount."""
    times = cloud.sample_times(end, _CLEARANCE)
    centre = cloud.centre(times)
    near = standoff(centre, times) < _CLEARANCE + 2
    strides = lengths(np.diff(centre, axis=0)) / np.sqrt(2 * times[1:]) * (near[:-1] | near[1:])
    progress = np.floor(np.log(times) + np.append(0, np.cumsum(strides)) / 2)
    knots = cloud.knots(end)
    kept = knots[knots > times[0]] if len(knots) <= _MAX_KNOTS else []
    return merge_times(times[[0, -1]], times[1:][np.diff(progress) > 0], kept)


def _cumulate(function: Callable[[Floats], Floats], edges: Floats, times: Floats) -> tuple[Floats, float]:
    """Integrate from the first edge to each time, on Legendre panels that are halved until they converge."""
    starts, widths = edges[:-1], np.diff(edges)
    series, errors = np.empty((0, len(_NODES))), np.empty(0)
    for _ in range(40):
        fresh = slice(len(errors), None)
        nodes = starts[fresh, None] + widths[fresh, None] * (_NODES + 1) / 2
        series = np.vstack([series, function(nodes.ravel()).reshape(nodes.shape) @ _TO_LEGENDRE.T])
        errors = widths * np.abs(series[:, -3:]).sum(axis=1) / 6
        if errors.sum() <= EDA_TOLERANCE / 4 or len(errors) > 200_000:
            break
        split = errors > EDA_TOLERANCE / (4 * len(errors))
        halves = widths[split] / 2
        starts = np.concatenate([starts[~split], starts[split], starts[split] + halves])
        widths = np.concatenate([widths[~split], halves, halves])
        series, errors = series[~split], errors[~split]
    if not errors.sum() <= EDA_TOLERANCE / 4:
        raise AccuracyError(f"the EDA's integral does not converge to {EDA_TOLERANCE:g}; use the exact model")

    order = np.argsort(starts)
    starts, widths, series = starts[order], widths[order], series[order]
    panel = np.maximum(np.searchsorted(starts, times) - 1, 0)
    position = np.clip(2 * (times - starts[panel]) / widths[panel] - 1, -1, 1)
    primitive = np.polynomial.legendre.legint(series.T, lbnd=-1)[:, panel]
    partial = np.polynomial.legendre.legval(position, primitive, tensor=False) * widths[panel] / 2
    total = np.append(0, np.cumsum(widths * series[:, 0]))[panel] + partial
    rising = np.maximum.accumulate(np.maximum(total, 0))
    return rising, float(errors.sum() + (rising - total).max() + 1e-7 * rising[-1])
