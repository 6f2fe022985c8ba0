"""The sampling time and the peak time that give a waveform its lowest BEP."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from famc.cir.models import impulse_response
from famc.core.arrays import Floats, merge_times
from famc.core.errors import AccuracyError, InputError
from famc.design import scales
from famc.design.objectives import COARSE_TOLERANCE
from famc.model.link import Link
from famc.model.waveform import Waveform

_GOLDEN = (3 - math.sqrt(5)) / 2
_RESOLUTION = 0.004  # in ln(time)
_PEAK_GRID, _PEAK_SOLVES = 7, 15
_SAMPLING_RATIO, _SAMPLING_REFINEMENTS = 1.4, 10
_PREVIEW_TIMES, _PREVIEW_SLOTS, _PREVIEW_PEAKS = 120, 3, 3


class Trials:
    """The costs of the times (s) that were tried. A time at which the solver refuses is passed over."""

    def __init__(self, cost: Callable[[float], float]) -> None:
        self.cost = cost
        self.costs: dict[float, float] = {}
        self.refusal: AccuracyError | None = None

    def add(self, times: Iterable[float]) -> None:
        for time in map(float, times):
            if not any(math.isclose(time, tried) for tried in self.costs):
                try:
                    self.costs[time] = self.cost(time)
                except AccuracyError as refusal:
                    self.costs[time], self.refusal = math.inf, refusal

    @property
    def best(self) -> float:
        """Of equals, as where nothing arrives at all, the latest."""
        time = min(self.costs, key=lambda each: (self.costs[each], -each))
        if self.refusal and self.costs[time] == math.inf:
            raise self.refusal
        return time

    def refine(self, count: int, resolution: float = _RESOLUTION) -> float:
        """Try up to `count` more times between the best one's neighbours, and return the best."""
        for _ in range(count):
            times = sorted(self.costs)
            at = times.index(self.best)
            three = [times[max(at - 1, 0)], times[at], times[min(at + 1, len(times) - 1)]]
            before, _, after = np.log(three) - math.log(times[at])
            if max(-before, after) < 2 * resolution:
                break
            rises = [self.costs[three[side]] - self.costs[three[1]] for side in (0, 2)]
            self.add([times[at] * math.exp(_next_step(before, after, *rises, resolution=resolution))])
        return self.best


def _next_step(before: float, after: float, rise_before: float, rise_after: float, *, resolution: float) -> float:
    """The parabola's vertex while the bracket is balanced, or else a golden section of its wider side."""
    wider = after if after > -before else before
    bend = rise_before * after - rise_after * before
    if 0 < bend < math.inf and abs(wider) < 4 * min(after, -before):
        vertex = (rise_before * after**2 - rise_after * before**2) / (2 * bend)
        return vertex if abs(vertex) > resolution else math.copysign(resolution, wider)
    return _GOLDEN * wider


def timed(links: Sequence[Link], time: float) -> list[Link]:
    return [replace(link, sampling_time=time) for link in links]


def sampling_grid(links: Sequence[Link], budget: float, ratio: float) -> Floats:
    """Times (s) about `ratio` apart, from the earliest arrival to the end of the symbol."""
    last = links[0].symbol_duration
    first = min(last / ratio, *(scales.earliest_arrival(link, budget) for link in links))
    return np.geomspace(first, last, 1 + math.ceil(math.log(last / first) / math.log(ratio) - 1e-9))


def best_sampling_time(
    links: Sequence[Link],
    budget: float,
    make: Callable[[Link], Waveform],
    cost: Callable[[Sequence[Link], Waveform], float],
    *,
    follows: bool,
) -> tuple[float, float]:
    """The time (s) and its cost, for what `make` gives the first link.

    If it `follows` the time, that waveform changes with it, within `budget` (V²·s/m²).
    """

    def cost_at(time: float) -> float:
        sampled = timed(links, time)
        return cost(sampled, make(sampled[0]))

    trials, waveform = Trials(cost_at), make(links[0])
    if follows:
        trials.add(sampling_grid(links, max(budget, waveform.energy), _SAMPLING_RATIO))
        waveform = make(timed(links, trials.best)[0])
    brackets = np.vstack([promising_times(link, waveform) for link in links])
    trials.add(brackets[:, 1])
    trials.add(brackets[np.isclose(brackets[:, 1], trials.best, rtol=1e-9, atol=0)].ravel())
    best = trials.refine(_SAMPLING_REFINEMENTS)
    return best, trials.costs[best]


def promising_times(link: Link, waveform: Waveform) -> Floats:
    """Rows of (before, at, after) in s, the best first, around the peaks of a rough merit that one solve gives.

    A fast cloud passes the receiver between the points of any grid that the BEP itself could afford.
    """
    period, drift = link.symbol_duration, link.drift(waveform)
    times = _preview_times(link, waveform)
    later = np.add.outer(period * np.arange(_PREVIEW_SLOTS), times)
    response = impulse_response(link.channel, drift, later.ravel(), receiver=link.receiver, tolerance=COARSE_TOLERANCE)
    counts = link.molecules * response.probability.reshape(later.shape)
    stray = link.background + link.prior_one * counts[1:].sum(axis=0)
    merit = counts[0] / np.maximum(np.sqrt(counts[0] + stray) + np.sqrt(stray), 1e-150)  # Bhattacharyya's, for Poisson
    padded = np.pad(merit, 1, constant_values=-1)
    peaks = np.flatnonzero((merit >= padded[:-2]) & (merit > padded[2:]) & (merit >= 0.7 * merit.max()))
    brackets = []
    for peak in peaks[np.argsort(-merit[peaks], kind="stable")][:_PREVIEW_PEAKS]:
        lower = np.flatnonzero(merit < 0.9 * merit[peak])
        brackets.append([lower[lower < peak].max(initial=0), peak, lower[lower > peak].min(initial=len(times) - 1)])
    return times[np.array(brackets)]


def _preview_times(link: Link, waveform: Waveform) -> Floats:
    """A grid, and the times at which the cloud's centre passes the receiver's."""
    period = link.symbol_duration
    first = min(scales.earliest_arrival(link, waveform.energy), period / 2)
    grid = np.geomspace(first, period, _PREVIEW_TIMES)
    dense = np.geomspace(first, period, 30 * _PREVIEW_TIMES)
    ahead = link.drift(waveform).displacement(dense)[:, 0] - link.channel.distance
    at = np.flatnonzero(ahead[:-1] * ahead[1:] < 0)[:_PREVIEW_TIMES]
    return merge_times(grid, dense[at] + np.diff(dense)[at] * ahead[at] / (ahead[at] - ahead[at + 1]))


def best_peak_time(link: Link, budget: float, beta: float, cost: Callable[[float], float]) -> float:
    """The time (s), up to `beta`·T_b, with the lowest `cost`."""
    last = beta * link.symbol_duration
    if last == 0:
        raise InputError("peak_time: auto has no time to choose, since the first phase ends by beta = 0; raise beta")
    # Until `spent`, the first phase takes the whole budget. The cost has a corner there, and often its least value.
    spent = min(scales.push_time(link, budget, scales.gap(link)), last)
    trials = Trials(cost)
    grid = np.geomspace(min(spent / 2, scales.diffusion_peak(link) / 2, last / 8), last, _PEAK_GRID)
    grid[np.argmin(np.abs(np.log(grid / spent)))] = spent
    trials.add([*grid, last])
    return trials.refine(_PEAK_SOLVES - len(trials.costs))
