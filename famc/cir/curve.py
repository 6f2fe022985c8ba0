"""A response at times that follow it, for drawing."""

import math

import numpy as np

from famc.cir.models import impulse_response
from famc.core.arrays import Floats, lengths, merge_times, subdivide
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.link import Link
from famc.model.measured import MeasuredPulse
from famc.model.response import Response
from famc.model.waveform import Waveform

_STEP = 0.04  # of a curve's height, from one time to the next
_ROUNDS = 4
_MAX_TIMES = 800
_MAX_KNOTS = 12
_CLEARANCE = 6  # standard deviations
_EVEN_TIMES = 40
_SHEARED_EVEN_TIMES = 120  # Shear spreads a cloud far from its centre.


def drawn_response(link: Link, waveform: Waveform, model: str, tolerance: float | None) -> Response:
    """The response to a release at phase zero, until the next symbol is read. It is sampled where it changes."""
    drift = link.drift(waveform)
    times = _first_times(link, waveform)
    for _ in range(_ROUNDS):
        response = impulse_response(
            link.channel, drift, times, receiver=link.receiver, model=model, tolerance=tolerance
        )
        curves = [response.probability, response.density] if link.counter.has_density else [response.probability]
        steps = np.max([np.abs(np.diff(curve, prepend=0)) / (np.abs(curve).max() or 1) for curve in curves], axis=0)
        can_split = np.diff(times, prepend=0) > 1e-4 * times
        parts = np.where(can_split, np.clip(np.ceil(steps / _STEP), 1, 16), 1)
        is_lost_in_error = response.probability.max() < 100 * response.error.max()
        if parts.max() <= 2 or parts.sum() > _MAX_TIMES or is_lost_in_error:
            break
        times = subdivide(np.append(0, times), parts)[1:]
    return response


def _first_times(link: Link, waveform: Waveform) -> Floats:
    """Times (s) so close together that the cloud cannot pass the receiver between two of them."""
    period = link.symbol_duration
    drift = link.drift(waveform)
    symbols = max(math.ceil(link.readout.times[-1] / period + 0.8), 2)
    if link.channel.pulse:
        return _times_along(link.channel.pulse, symbols * period)
    fine = merge_times(np.geomspace(1e-6, symbols, 4000) * period, np.linspace(0, symbols, 20_001)[1:] * period)
    needed = _times_needed(link.channel, drift, fine)
    count = int(min(needed[-1], _MAX_TIMES / 2))
    spaced = np.interp(np.linspace(0, needed[-1], count + 1)[1:], needed, fine)
    counted = link.counting_times(2)
    knots = drift.knots(symbols * period)
    kept_knots = knots if len(knots) <= _MAX_KNOTS else np.empty(0)
    return merge_times(spaced, counted[(counted > 0) & (counted <= fine[-1])], kept_knots)


def _times_needed(channel: Channel, drift: Drift, fine: Floats) -> Floats:
    """How many times a curve needs up to each of the `fine` ones (s): more while a near cloud moves or ages."""
    centre = drift.displacement(fine) - [channel.distance, 0, 0]
    spread = np.sqrt(2 * channel.diffusion * fine[1:])
    moves = lengths(np.diff(centre, axis=0))
    near = lengths(centre[1:]) - moves < channel.rx_radius + channel.tx_radius + _CLEARANCE * spread
    while_near = 4 * moves / (spread + channel.rx_radius / 4) + 6 * np.diff(np.log(fine))
    even_times = _SHEARED_EVEN_TIMES if channel.geometry.mixing_length else _EVEN_TIMES
    return np.append(0, np.cumsum(near * while_near + even_times * np.diff(fine) / fine[-1]))


def _times_along(pulse: MeasuredPulse, end: float) -> Floats:
    """Times (s) up to `end`: a measured pulse's own rows, thinned if they are many, and its peak."""
    ages, _ = pulse.rows
    shown = ages[ages < end]
    thinned = shown[:: len(shown) // _MAX_TIMES + 1]
    times = merge_times(thinned, np.linspace(0, end, _EVEN_TIMES), [min(pulse.peak_time, end)])
    return times[times > 0]
