"""A response at times that follow it, for drawing."""

import math

import numpy as np

from famc.cir.models import impulse_response
from famc.core.arrays import Floats, lengths, merge_times, subdivide
from famc.model.link import Link
from famc.model.response import Response
from famc.model.waveform import Waveform

_STEP = 0.04  # of a curve's height, from one time to the next
_ROUNDS, _MAX_TIMES, _MAX_KNOTS = 4, 800, 12
_CLEARANCE = 6  # standard deviations


def drawn_response(link: Link, waveform: Waveform, model: str, tolerance: float | None) -> Response:
    """The response to a release at phase zero, until the next symbol is read. It is sampled where it changes."""
    drift, times = link.drift(waveform), _first_times(link, waveform)
    for _ in range(_ROUNDS):
        found = impulse_response(link.channel, drift, times, receiver=link.receiver, model=model, tolerance=tolerance)
        curves = [found.probability, found.density] if link.counter.accumulates else [found.probability]
        steps = np.max([np.abs(np.diff(each, prepend=0)) / (np.abs(each).max() or 1) for each in curves], axis=0)
        widths = np.diff(times, prepend=0)
        counts = np.where(widths > 1e-4 * times, np.clip(np.ceil(steps / _STEP), 1, 16), 1)
        if counts.max() <= 2 or counts.sum() > _MAX_TIMES or found.probability.max() < 100 * found.error.max():
            break
        times = subdivide(np.append(0, times), counts)[1:]
    return found


def _first_times(link: Link, waveform: Waveform) -> Floats:
    """Close enough together that the cloud cannot pass the receiver between two of them."""
    channel, period, drift = link.channel, link.symbol_duration, link.drift(waveform)
    symbols = max(math.ceil(link.readout.times[-1] / period + 0.8), 2)
    knots = drift.knots(symbols * period)
    fine = merge_times(np.geomspace(1e-6, symbols, 4000) * period, np.linspace(0, symbols, 20_001)[1:] * period)
    centre = drift.displacement(fine) - [channel.distance, 0, 0]
    spread, moves = np.sqrt(2 * channel.diffusion * fine[1:]), lengths(np.diff(centre, axis=0))
    near = lengths(centre[1:]) - moves < channel.rx_radius + channel.tx_radius + _CLEARANCE * spread
    strides = 4 * moves / (spread + channel.rx_radius / 4) + 6 * np.diff(np.log(fine))
    progress = np.append(0, np.cumsum(near * strides + (120 if channel.tube_radius else 40) * np.diff(fine) / fine[-1]))
    count = int(min(progress[-1], _MAX_TIMES / 2))
    counted = link.counting_times(2)
    seeds = np.interp(np.linspace(0, progress[-1], count + 1)[1:], progress, fine)
    return merge_times(seeds, counted[(counted > 0) & (counted <= fine[-1])], knots if len(knots) <= _MAX_KNOTS else [])
