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
from famc.model.measured import MeasuredPulse
from famc.model.scales import transit_time
from famc.model.source import Source, sources_of
from famc.model.waveform import Waveform

_TIMES = 120  # of each kind in a grid
_WINDOW_STARTS = 80
_CANDIDATES = 4
_EARLIER = 3  # symbols whose interference is counted
_NEIGHBOURS = 12  # more of them on either side, if the pulse is late
_MOST_SAMPLES = 4  # that stand for all of a window's
_FOOT = 0.02  # of a measured pulse's height, below which it is not worth reading
_VALLEY_RIM = 0.15  # above a valley's floor, as a share of its depth below the BEP of a coin


@dataclass(frozen=True)
class Curve:
    """The response to one release, at `ages` (s) from 0 on."""

    ages: Floats
    response: Floats

    def __call__(self, ages: Floats) -> Floats:
        return np.interp(ages, self.ages, self.response)


def latest_reading(link: Link, waveform: Waveform) -> float:
    """The time (s) by which the pulse has passed its best, or the end of the symbol if that is later."""
    channel = link.channel
    period = link.symbol_duration
    arrival = transit_time(channel, link.drift(waveform)) * min(channel.distance / scales.gap(link), 2)
    passed = 2 * arrival + channel.release_duration + link.sensor_lag
    return min(passed, (MAX_LATER_SYMBOLS - 4) * period) if passed > period else period


def promising_times(link: Link, waveform: Waveform) -> Floats:
    """Sampling times in rows of (before, at, after) in s: one row for each valley of the rough BEP, the best first."""
    times = _reading_grid(link, waveform)
    costs = _rough_costs(link, waveform, times[:, None])
    brackets = []
    for floor in _valleys(costs):
        depth = abs(costs[floor] + math.log(2))
        outside = np.flatnonzero(costs > costs[floor] + _VALLEY_RIM * depth)
        before = outside[outside < floor].max(initial=0)
        after = outside[outside > floor].min(initial=len(times) - 1)
        brackets.append([before, floor, after])
    return times[np.array(brackets)]


def promising_windows(link: Link, waveform: Waveform, auto: Collection[str]) -> list[dict[str, float]]:
    """Values (s) for those of `window_start` and `window_length` that are `auto`, by valley, the best first."""
    starts, lengths = np.meshgrid(*_window_grid(link, waveform, auto))
    readouts = link.counter.window_times(starts.ravel(), lengths.ravel(), min(link.samples, _MOST_SAMPLES))
    costs = _rough_costs(link, waveform, readouts).reshape(starts.shape)
    costs[starts + lengths <= 0] = np.inf  # Such a window ends before the release.
    grids = {"window_start": starts, "window_length": lengths}
    return [{name: float(grids[name].flat[floor]) for name in grids if name in auto} for floor in _valleys(costs)]


def _window_grid(link: Link, waveform: Waveform, auto: Collection[str]) -> tuple[Floats, Floats]:
    """The starts and the lengths (s) of which every pair is tried."""
    times = _reading_grid(link, waveform)
    period = link.symbol_duration
    if "window_length" in auto:
        short = np.geomspace(min(times[0], period / 20), period, 16)
        lengths = merge_times(short, np.linspace(0, period, 13)[1:])
    else:
        lengths = np.array([link.window_length or period])

    if "window_start" not in auto:  # The window's end must find the pulse.
        start = link.window_start
        ends = times[(times > start) & (times < start + period)]
        return np.array([start]), merge_times(lengths, ends - start)
    if "window_length" in auto:
        near_pulse = times[:: math.ceil(len(times) / _WINDOW_STARTS)]
    else:  # Either end of the window may meet the pulse.
        near_pulse = np.append(times, times - lengths[0])
    before_release = np.linspace(-lengths[-1], 0, 13)[1:]
    return np.unique(np.append(before_release, near_pulse - link.clock_error)), lengths


def _valleys(costs: Floats) -> Ints:
    """The flat indices of the lowest local minima. A level stretch counts once."""
    minima = np.flatnonzero(costs == minimum_filter(costs, size=5, mode="nearest"))
    _, lowest_first = np.unique(costs.ravel()[minima].round(6), return_index=True)
    return minima[lowest_first[:_CANDIDATES]]


def _reading_grid(link: Link, waveform: Waveform) -> Floats:
    """Times (s) from the earliest arrival until a symbol after the pulse, which also follow each of its passages."""
    if link.channel.pulse:
        return _grid_on_pulse(link, link.channel.pulse)
    period = link.symbol_duration
    passed = latest_reading(link, waveform)
    last = passed + period
    first = min(scales.earliest_arrival(link, waveform.energy), period / 2 if passed == period else passed / 8)
    passages = _passage_times(sources_of(link)[0], waveform, 0, last)
    evenly = np.linspace(0, last, _TIMES // 2 + 1)
    times = merge_times(np.geomspace(first, last, _TIMES), evenly, passages, [period])
    return times[times >= first]


def _grid_on_pulse(link: Link, pulse: MeasuredPulse) -> Floats:
    """Times (s) along the rise and the fall of a measured pulse, which a further sensor delays."""
    first, last = pulse.span(_FOOT)
    rise = np.linspace(first, pulse.peak_time, _TIMES)
    fall = np.linspace(pulse.peak_time, last + 3 * link.sensor_lag, _TIMES)
    times = merge_times(rise, fall)
    latest = (MAX_LATER_SYMBOLS - 4) * link.symbol_duration
    return merge_times(np.minimum(times[times > 0], latest))


def _passage_times(source: Source, waveform: Waveform, phase: float, last: float) -> Floats:
    """Ages (s) up to `last` that are about a cloud's width apart while it passes the receiver."""
    edges = passage_edges(source.channel, source.drift(waveform, phase), last)
    return subdivide(edges[: 2 * _TIMES], 6)[1:]


def _curve(source: Source, waveform: Waveform, phase: float, last: float) -> Curve:
    """For a release at this `phase` of the flow, up to the age `last` (s)."""
    link = source.link
    drift = source.drift(waveform, phase)
    if pulse := source.channel.pulse:
        first_ions = _grid_on_pulse(link, pulse)
    else:
        first_ions = _passage_times(source, waveform, phase, last)
    last_ions = first_ions + source.channel.release_duration
    jumps = drift.knots(min(last, _EARLIER * link.symbol_duration))[:_TIMES]
    evenly = np.linspace(0, last, _TIMES + 1)[1:]
    by_ratio = np.geomspace(first_ions[0], last, _TIMES)
    ages = merge_times(by_ratio, evenly, first_ions, last_ions[last_ions < last], jumps)
    tolerances = np.full(len(ages), COARSE_TOLERANCE / 10)
    shares, _ = counted_shares(source.channel, drift, ages, link.counter, tolerances, link.sensor_lag)
    return Curve(np.append(0, ages), np.append(0, link.counter.response_from(shares)))


def _rough_costs(link: Link, waveform: Waveform, readouts: Floats) -> Floats:
    """The rough ln BEP for each row of `readouts`, which holds a symbol's readout times (s)."""
    period = link.symbol_duration
    phases = search_phases(link)
    clock_offsets = np.unique([-link.clock_error, 0, link.clock_error])
    times = readouts[:, None, :] + clock_offsets[:, None]  # [readout, clock offset, readout time]

    later_symbols = min(max(math.ceil(times.max() / period) - 1, 0), _NEIGHBOURS)
    symbols_ago = np.arange(-later_symbols, max(later_symbols, _EARLIER) + 1)
    is_known = (symbols_ago > 0) & (symbols_ago <= link.decision.known)
    is_unknown = ~is_known & (symbols_ago != 0)
    oldest = max(times.max(), period) + (symbols_ago[-1] - 1) * period

    sources = sources_of(link)
    curves = [[_curve(source, waveform, phase, oldest) for phase in phases] for source in sources]
    noise = counting_noise(link, readouts)
    costs = []
    for phase in phases:
        own, *interferers = (
            _mean_counts(source, by_phase, times, symbols_ago, phase)
            for source, by_phase in zip(sources, curves, strict=True)
        )
        unknown = np.concatenate([own[..., is_unknown], *interferers], axis=-1)
        costs.append(rough_log_bep(link, Counts(own[..., later_symbols], own[..., is_known], unknown, noise)))
    return np.asarray(logsumexp(costs, axis=0) - math.log(len(phases)))


def _mean_counts(source: Source, curves: list[Curve], times: Floats, symbols_ago: Ints, phase: float) -> Floats:
    """[readout, clock offset, sample, release], for a symbol at this `phase` of the flow.

    The `curves` are for equally spaced phases, and each release takes the nearest.
    """
    link = source.link
    release_phases = phase - symbols_ago * float(link.phase_step)
    nearest_curves = np.rint(release_phases * len(curves)).astype(int) % len(curves)
    responses = [
        curves[nearest](times + ago * link.symbol_duration - source.delay)
        for nearest, ago in zip(nearest_curves, symbols_ago, strict=True)
    ]
    shares = link.counter.readings_from(np.stack(responses, axis=-1), axis=2)
    return float(source.emission.molecules) * np.maximum(shares, 0)
