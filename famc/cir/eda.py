"""The paper's effective drift approximation (EDA), which is exact for constant drift.

Its hitting density at the time t is that of a constant drift with the mean velocity up to then, ∫Φ dt/t, which
`famc.cir.series` gives for Péclet numbers up to 100. Lengths are in radii, and times in r²/D.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from famc.cir.cloud import Cloud, standoff
from famc.cir.interface import EDA_TOLERANCE
from famc.cir.series import RELATIVE_ERROR, series_density
from famc.core.arrays import Floats, lengths, merge_times
from famc.core.errors import AccuracyError, FamcWarning
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.response import Response

_CLEARANCE = 8.0  # standard deviations
_MAX_HALVINGS = 40
_MAX_PANELS = 200_000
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


class _Panels(NamedTuple):
    """A Legendre `series` [panel, degree] on each panel, and the error of their whole integral."""

    starts: Floats
    widths: Floats
    series: Floats
    error: float


def _cumulate(density: Callable[[Floats], Floats], edges: Floats, times: Floats) -> tuple[Floats, float]:
    """The integral of a `density` from the first edge to each time, and its error."""
    starts, widths, series, error = _converged_panels(density, edges)
    panel = np.maximum(np.searchsorted(starts, times) - 1, 0)
    position = np.clip(2 * (times - starts[panel]) / widths[panel] - 1, -1, 1)
    primitive = np.polynomial.legendre.legint(series.T, lbnd=-1)[:, panel]
    within_panel = np.polynomial.legendre.legval(position, primitive, tensor=False) * widths[panel] / 2
    total = np.append(0, np.cumsum(widths * series[:, 0]))[panel] + within_panel
    # The true integral rises from 0. What it takes to make this one do so counts as error.
    rising = np.maximum.accumulate(np.maximum(total, 0))
    return rising, float(error + (rising - total).max() + RELATIVE_ERROR * rising[-1])


def _converged_panels(density: Callable[[Floats], Floats], edges: Floats) -> _Panels:
    """Halve the panels between the `edges` until the last terms of their series are slight. They come back sorted."""
    starts = edges[:-1]
    widths = np.diff(edges)
    series = np.empty((0, len(_NODES)))
    for _ in range(_MAX_HALVINGS):
        fresh = slice(len(series), None)
        nodes = starts[fresh, None] + widths[fresh, None] * (_NODES + 1) / 2
        series = np.vstack([series, density(nodes.ravel()).reshape(nodes.shape) @ _TO_LEGENDRE.T])
        errors = widths * np.abs(series[:, -3:]).sum(axis=1) / 6
        if errors.sum() <= EDA_TOLERANCE / 4:
            by_time = np.argsort(starts)
            return _Panels(starts[by_time], widths[by_time], series[by_time], float(errors.sum()))
        if len(errors) > _MAX_PANELS:
            break
        split = errors > EDA_TOLERANCE / (4 * len(errors))
        halves = widths[split] / 2
        starts = np.concatenate([starts[~split], starts[split], starts[split] + halves])
        widths = np.concatenate([widths[~split], halves, halves])
        series = series[~split]
    raise AccuracyError(f"the EDA's integral does not converge to {EDA_TOLERANCE:g}; use the exact model")
