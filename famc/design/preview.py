"""Where to start the search for a reading's times: a rough merit of each, from one solve.

A fast cloud passes the receiver between the points of any grid that the BEP itself could afford.
"""

import math
from collections.abc import Callable, Collection

import numpy as np

from famc.cir.models import counted_shares
from famc.core.arrays import Floats, merge_times
from famc.design import scales
from famc.design.objectives import COARSE_TOLERANCE
from famc.model.link import Link
from famc.model.parts import MAX_LATER_SYMBOLS
from famc.model.scales import transit_time
from famc.model.waveform import Waveform

_TIMES, _EARLIER, _PEAKS = 120, 2, 3
_NEIGHBOURS = 12  # symbols on either side whose interference is counted, if the pulse is late


def latest_reading(link: Link, waveform: Waveform) -> float:
    """The time (s) by which the pulse has passed its best, or the end of the symbol if that is later."""
    channel, period = link.channel, link.symbol_duration
    arrival = transit_time(channel, link.drift(waveform)) * min(channel.distance / scales.gap(link), 2)
    passed = 2 * arrival + channel.release_duration + link.sensor_lag
    return min(passed, (MAX_LATER_SYMBOLS - 2) * period) if passed > period else period


def promising_times(link: Link, waveform: Waveform) -> Floats:
    """Sampling times in rows of (before, at, after) in s, the best first."""
    times = _grid(link, waveform)
    merit = _merit(link, times[:, None], *_curve(link, waveform, times))
    padded = np.pad(merit, 1, constant_values=-1)
    peaks = np.flatnonzero((merit >= padded[:-2]) & (merit > padded[2:]) & (merit >= 0.7 * merit.max()))
    brackets = []
    for peak in peaks[np.argsort(-merit[peaks], kind="stable")][:_PEAKS]:
        lower = np.flatnonzero(merit < 0.9 * merit[peak])
        brackets.append([lower[lower < peak].max(initial=0), peak, lower[lower > peak].min(initial=len(times) - 1)])
    return times[np.array(brackets)]


def promising_window(link: Link, waveform: Waveform, auto: Collection[str]) -> dict[str, float]:
    """The values (s) of those of `window_start` and `window_length` that are `auto`."""
    times, period = _grid(link, waveform), link.symbol_duration
    starts = np.append(-np.linspace(period / 2, 0, 12), times - link.clock_error)
    lengths = np.geomspace(min(times[0], period / 20), period, 30)
    start, length = np.meshgrid(
        starts if "window_start" in auto else [link.window_start],
        lengths if "window_length" in auto else [link.window_length or period],
    )
    parts = np.array([0, 1]) if link.counter.accumulates else np.linspace(0, 1, min(link.samples, 8) + 1)[1:]
    merit = _merit(link, start.reshape(-1, 1) + np.outer(length, parts), *_curve(link, waveform, times))
    best = np.argmax(np.where((start + length).ravel() > 0, merit, -1))
    found = {"window_start": float(start.flat[best]), "window_length": float(length.flat[best])}
    return {name: value for name, value in found.items() if name in auto}


def _grid(link: Link, waveform: Waveform) -> Floats:
    """A grid, and the times at which the cloud's centre passes the receiver's."""
    last = latest_reading(link, waveform)
    first = min(
        scales.earliest_arrival(link, waveform.energy),
        link.symbol_duration / 2 if last == link.symbol_duration else last / 8,
    )
    dense = np.geomspace(first, last, 30 * _TIMES)
    ahead = link.drift(waveform).displacement(dense)[:, 0] - link.channel.distance
    at = np.flatnonzero(ahead[:-1] * ahead[1:] < 0)[:_TIMES]
    crossings = dense[at] + np.diff(dense)[at] * ahead[at] / (ahead[at] - ahead[at + 1])
    return merge_times(np.geomspace(first, last, _TIMES), crossings)


def _curve(link: Link, waveform: Waveform, times: Floats) -> tuple[Callable[[Floats], Floats], Floats]:
    """The response as a function of age (s), and by how many symbols each release that counts is earlier."""
    period = link.symbol_duration
    if times[-1] <= period:
        earlier = np.arange(-1, _EARLIER + 1)
        ages = merge_times(np.add.outer(period * earlier[1:], times).ravel())
    else:
        reach = min(math.ceil(times[-1] / period), _NEIGHBOURS)
        earlier = np.arange(-reach, reach + _EARLIER)
        ages = merge_times(times, times[-1] + period * np.linspace(0, reach + _EARLIER, _TIMES // 2))
    tolerances = np.full(len(ages), COARSE_TOLERANCE / 10)
    shares = counted_shares(link.channel, link.drift(waveform), ages, link.counter, tolerances, link.sensor_lag)[0]
    response = np.cumsum(shares) if link.counter.accumulates else shares
    return lambda age: np.interp(age, np.append(0, ages), np.append(0, response)), earlier.astype(float)


def _merit(link: Link, times: Floats, curve: Callable[[Floats], Floats], earlier: Floats) -> Floats:
    """For each row of readout `times` (s): the signal over the two symbols' deviations, at the clock's worst."""
    offsets = np.unique([-link.clock_error, 0, link.clock_error])[:, None, None, None]
    read = curve(offsets + link.symbol_duration * earlier[:, None, None] + times)
    counts = float(link.molecules) * (np.diff(read)[..., 0] if link.counter.accumulates else read.mean(axis=-1))
    signal, others = counts[:, earlier == 0][:, 0].min(axis=0), counts * (earlier != 0)[:, None]
    unknown = counts[:, (earlier < 0) | (earlier > link.decision.known)]
    stray = link.background + link.prior_one * others.sum(axis=1) + (link.sensor_noise * link.molecules) ** 2
    stray = (stray + link.prior_one * (1 - link.prior_one) * (unknown**2).sum(axis=1)).max(axis=0)
    return signal / np.maximum(np.sqrt(signal + (link.release_spread * signal) ** 2 + stray) + np.sqrt(stray), 1e-150)
