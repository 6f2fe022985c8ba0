"""Where to start the search for a reading's times: a rough BEP over their whole range, from each transmitter's curve.

A fast cloud passes the receiver between the points of any grid that the BEP itself could afford, and interferers
give the BEP several valleys.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.special import logsumexp

from famc.cir.models import counted_shares
from famc.cir.passage import passage_edges
from famc.core.arrays import Floats, Ints, merge_times, subdivide
from famc.core.limits import MAX_LATER_SYMBOLS
from famc.design import scales
from famc.design.merit import Counts, counting_noise, rough_log_bep
from famc.design.objectives import COARSE_TOLERANCE, search_phases
from famc.model.link import Link
from famc.model.scales import transit_time
from famc.model.source import Source, sources_of
from famc.model.waveform import Waveform

_TIMES = 120  # of each kind in a grid
_WINDOW_STARTS = 80
_CANDIDATES = 4
_EARLIER = 3  # symbols whose interference is counted
_NEIGHBOURS = 12  # more of them on either side, if the pulse is late
_MOST_SAMPLES = 4  # that stand for all of a window's


@dataclass(frozen=True)
class Curve:
    """The response to one release, at `ages` (s) from 0 on."""

    ages: Floats
    response: Floats

    def __call__(self, ages: Floats) -> Floats:
        return np.interp(ages, self.ages, self.response)


def latest_reading(link: Link, waveform: Waveform) -> float:
    """The time (s) by which the pulse has passed its best, or the end of the symbol if that is later."""
    channel, period = link.channel, link.symbol_duration
    arrival = transit_time(channel, link.drift(waveform)) * min(channel.distance / scales.gap(link), 2)
    passed = 2 * arrival + channel.release_duration + link.sensor_lag
    return min(passed, (MAX_LATER_SYMBOLS - 4) * period) if passed > period else period


def promising_times(link: Link, waveform: Waveform) -> Floats:
    """Sampling times in rows of (before, at, after) in s: one row for each valley of the rough BEP, the best first."""
    times = _grid(link, waveform)
    costs = _rough_costs(link, waveform, times[:, None])
    brackets = []
    for lowest in _valleys(costs):
        outside = np.flatnonzero(costs > costs[lowest] + 0.15 * abs(costs[lowest] + math.log(2)))
        before = outside[outside < lowest].max(initial=0)
        after = outside[outside > lowest].min(initial=len(times) - 1)
        brackets.append([before, lowest, after])
    return times[np.array(brackets)]


def promising_windows(link: Link, waveform: Waveform, auto: Collection[str]) -> list[dict[str, float]]:
    """Values (s) for those of `window_start` and `window_length` that are `auto`, by valley, the best first."""
    times, period = _grid(link, waveform), link.symbol_duration
    starts, lengths = np.array([link.window_start]), np.array([link.window_length or period])
    if "window_length" in auto:
        lengths = merge_times(np.geomspace(min(times[0], period / 20), period, 16), np.linspace(0, period, 13)[1:])
    if "window_start" in auto:
        before_release = np.linspace(-lengths[-1], 0, 13)[1:]
        spaced = _thinned(times, _WINDOW_STARTS) if "window_length" in auto else np.append(times, times - lengths[0])
        starts = np.unique(np.append(before_release, spaced - link.clock_error))
    else:  # The window's end must find the pulse.
        ends = times[(times > starts[0]) & (times < starts[0] + period)]
        lengths = merge_times(lengths, ends - starts[0])
    start, length = np.meshgrid(starts, lengths)
    parts = np.linspace(0, 1, min(link.samples, _MOST_SAMPLES) + 1)[0 if link.counter.accumulates else 1 :]
    costs = _rough_costs(link, waveform, start.reshape(-1, 1) + np.outer(length, parts)).reshape(start.shape)
    costs[start + length <= 0] = np.inf
    values = {"window_start": start, "window_length": length}
    return [{name: float(values[name].flat[at]) for name in values if name in auto} for at in _valleys(costs)]


def _valleys(costs: Floats) -> Ints:
    """The flat indices of the lowest local minima. A level stretch counts once."""
    minima = np.flatnonzero(costs == minimum_filter(costs, size=5, mode="nearest"))
    _, lowest_first = np.unique(costs.ravel()[minima].round(6), return_index=True)
    return minima[lowest_first[:_CANDIDATES]]


def _thinned(times: Floats, count: int) -> Floats:
    return times[:: math.ceil(len(times) / count)]


def _grid(link: Link, waveform: Waveform) -> Floats:
    """Times (s) from the earliest arrival until a symbol after the pulse, which also follow each of its passages."""
    period, passed = link.symbol_duration, latest_reading(link, waveform)
    last = passed + period
    first = min(scales.earliest_arrival(link, waveform.energy), period / 2 if passed == period else passed / 8)
    passages = _passage_times(sources_of(link)[0], waveform, 0, last)
    evenly = np.linspace(0, last, _TIMES // 2 + 1)
    times = merge_times(np.geomspace(first, last, _TIMES), evenly, passages, [period])
    return times[times >= first]


def _passage_times(sender: Source, waveform: Waveform, phase: float, last: float) -> Floats:
    """Ages (s) up to `last` that are about a cloud's width apart while it passes the receiver."""
    edges = passage_edges(sender.channel, sender.drift(waveform, phase), last)
    return subdivide(edges[: 2 * _TIMES], 6)[1:]


def _curve(sender: Source, waveform: Waveform, phase: float, last: float) -> Curve:
    """For a release at this `phase` of the flow, up to the age `last` (s)."""
    link, drift = sender.link, sender.drift(waveform, phase)
    passages = _passage_times(sender, waveform, phase, last)
    delayed = passages + sender.channel.release_duration
    jumps = drift.knots(min(last, _EARLIER * link.symbol_duration))[:_TIMES]
    evenly = np.linspace(0, last, _TIMES + 1)[1:]
    ages = merge_times(np.geomspace(passages[0], last, _TIMES), evenly, passages, delayed[delayed < last], jumps)
    tolerances = np.full(len(ages), COARSE_TOLERANCE / 10)
    shares = counted_shares(sender.channel, drift, ages, link.counter, tolerances, link.sensor_lag)[0]
    return Curve(np.append(0, ages), np.append(0, np.cumsum(shares) if link.counter.accumulates else shares))


def _rough_costs(link: Link, waveform: Waveform, readouts: Floats) -> Floats:
    """The rough ln BEP for each row of `readouts`, which holds a symbol's readout times (s)."""
    period, phases = link.symbol_duration, search_phases(link)
    offsets = np.unique([-link.clock_error, 0, link.clock_error])
    moments = readouts[:, None, :] + offsets[:, None]  # [readout, clock offset, readout time]
    reach = min(max(math.ceil(moments.max() / period) - 1, 0), _NEIGHBOURS)
    symbols_ago = np.arange(-reach, max(reach, _EARLIER) + 1)
    oldest = max(moments.max(), period) + (symbols_ago[-1] - 1) * period
    curves = [[_curve(sender, waveform, phase, oldest) for phase in phases] for sender in sources_of(link)]
    sizes = [link.molecules, *(emission.molecules for emission in link.interfering_emissions)]
    is_known = (symbols_ago > 0) & (symbols_ago <= link.decision.known)

    def counts_from(sender: Source, by_phase: list[Curve], size: int, phase: float) -> Floats:
        """[readout, clock offset, sample, release], for a symbol at this `phase` of the flow."""
        nearest_phases = np.rint((phase - symbols_ago * float(link.phase_step)) * len(phases)).astype(int) % len(phases)
        ages = (moments + ago * period - sender.delay for ago in symbols_ago)
        read = np.stack([by_phase[nearest](age) for nearest, age in zip(nearest_phases, ages, strict=True)], axis=-1)
        return float(size) * (np.maximum(np.diff(read, axis=2), 0) if link.counter.accumulates else read)

    def cost_at(phase: float) -> Floats:
        own, *others = (counts_from(*source, phase) for source in zip(sources_of(link), curves, sizes, strict=True))
        unknown = np.concatenate([own[..., ~is_known & (symbols_ago != 0)], *others], axis=-1)
        return rough_log_bep(link, Counts(own[..., reach], own[..., is_known], unknown, counting_noise(link, readouts)))

    return np.asarray(logsumexp([cost_at(phase) for phase in phases], axis=0) - math.log(len(phases)))
