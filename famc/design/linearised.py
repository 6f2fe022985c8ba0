"""One transmitter's first readings as a smooth function of a waveform's fields, with their gradient."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from famc.cir.interface import ALONG_X, Linearised
from famc.cir.models import exact_solver, needs_births
from famc.cir.smoothing import birth_rule, instant
from famc.core.arrays import Floats, Ints, merge_times
from famc.model.drift import Advanced
from famc.model.waveform import Waveform
from famc.taps.schedule import Clock, Schedule, Sender
from famc.taps.solving import is_closed_form

_LAG_NODES = 16


def linear_readings(
    sender: Sender, clock: Clock, slots: int, around: Waveform, limits: Floats, phase: float, tolerance: float
) -> Linearised:
    """Shares [clock offset, sample, slot], for waveforms with the edges of `around` and fields up to `limits` (V/m)."""
    link, schedule = sender.link, Schedule.of(sender, clock, np.arange(slots))
    times, sensor = _through_the_sensor(schedule.times, link.sensor_lag)
    parts = [
        (weight, *_born_at(birth, sender, times, around, limits, phase, tolerance))
        for birth, weight in zip(*_births(sender), strict=True)
        if birth < times[-1] * (1 - 1e-6)
    ]

    def readings(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        response, pulls = np.zeros(len(times)), []
        for weight, pieces, first, solve in parts:
            probability, pull = solve(fields[pieces])
            response[first:] += weight * probability
            pulls.append(pull)

        def pull_back(weights: Floats) -> Floats:
            on_response, gradient = schedule.weights_on_response(weights) @ sensor, np.zeros(len(fields))
            for (weight, pieces, first, _), pull in zip(parts, pulls, strict=True):
                gradient += weight * np.bincount(pieces, pull(on_response[first:]), len(fields))
            return gradient

        return schedule.readings(link.counter.slot_shares(sensor @ response)), pull_back

    return readings


def _through_the_sensor(times: Floats, lag: float) -> tuple[Floats, sparse.csr_array]:
    """The times (s) that a sensor with this `lag` (s) remembers, and its reading at `times` from the response then."""
    if not lag:
        return times, sparse.eye_array(len(times), format="csr")
    remembered = -np.expm1(-times / lag)[:, None]  # the part of its memory that lies after the release
    moments = (times[:, None] + lag * np.log1p(-remembered * (np.arange(_LAG_NODES) + 0.5) / _LAG_NODES)).ravel()
    merged = merge_times(moments)
    places = np.repeat(np.arange(len(times)), _LAG_NODES), np.searchsorted(merged, moments * (1 - 1e-12))
    return merged, sparse.csr_array((np.repeat(remembered / _LAG_NODES, _LAG_NODES), places))


def _births(sender: Sender) -> tuple[Floats, Floats]:
    """Birth times (s) and their weights. One serves where the solver follows a slow release by itself."""
    if not needs_births(sender.channel, sender.link.counter):
        return np.zeros(1), np.ones(1)
    duration, panels = sender.channel.release_duration, 3 if is_closed_form(sender) else 1
    births, weights = birth_rule(duration * np.arange(panels) / panels, np.full(panels, duration / panels), duration)
    return births.ravel(), weights.ravel()


def _born_at(
    birth: float, sender: Sender, times: Floats, around: Waveform, limits: Floats, phase: float, tolerance: float
) -> tuple[Ints, int, Linearised]:
    """The pieces in the order in which those ions meet them, the first of the `times` (s) after, and their response."""
    link, period = sender.link, around.edges[-1]
    channel = instant(sender.channel) if birth else sender.channel
    start, first = math.fmod(sender.delay + birth, period), int(np.searchsorted(times, birth * (1 + 1e-6)))
    edges = np.array(around.edges)
    if start:
        turned = (edges[:-1] - start) % period
        edges = merge_times([0, period], turned[(turned > 1e-9 * period) & (turned < period * (1 - 1e-9))])
    pieces = np.searchsorted(around.edges, ((edges[:-1] + edges[1:]) / 2 + start) % period) - 1
    flow = sender.meets(link.flow_from(phase))
    x, y, z = (axis[0] for axis in sender.axes) if sender.axes else ALONG_X
    return (
        pieces,
        first,
        exact_solver(channel, link.counter).linearise(
            channel,
            Advanced(flow, birth) if birth else flow,
            Waveform(list(edges), list(np.array(around.fields)[pieces])),
            limits[pieces],
            times[first:] - birth,
            link.counter,
            tolerance,
            direction=(x, y, z),
        ),
    )
