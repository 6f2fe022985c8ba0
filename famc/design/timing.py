"""The sampling time, the window and the peak time that give a waveform its lowest BEP."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from famc.core.arrays import Floats
from famc.core.errors import AccuracyError, FamcError, InputError
from famc.design import scales
from famc.design.heuristics import constant_waveform
from famc.design.preview import latest_reading, promising_times, promising_window
from famc.model.link import Link
from famc.model.waveform import Waveform

_GOLDEN = (3 - math.sqrt(5)) / 2
_RESOLUTION = 0.004  # in ln(time)
_PEAK_GRID, _PEAK_SOLVES = 7, 15
_SAMPLING_RATIO, _SAMPLING_REFINEMENTS = 1.4, 10
_WINDOW_SOLVES = 14  # for each of its numbers that is free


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


def timed(links: Sequence[Link], **times: float) -> list[Link]:
    return [replace(link, **times) for link in links]  # type: ignore[arg-type]


def sampling_grid(links: Sequence[Link], budget: float, ratio: float) -> Floats:
    """Times (s) about `ratio` apart, from the earliest arrival until the pulse has passed."""
    last = max(latest_reading(link, constant_waveform(link, budget)) for link in links)
    first = min(last / ratio, *(scales.earliest_arrival(link, budget) for link in links))
    return np.geomspace(first, last, 1 + math.ceil(math.log(last / first) / math.log(ratio) - 1e-9))


def best_reading(
    links: Sequence[Link],
    auto: Collection[str],
    budget: float,
    make: Callable[[Link], Waveform],
    cost: Callable[[Sequence[Link], Waveform], float],
    *,
    follows: bool,
) -> tuple[dict[str, float], float]:
    """The best values (s) of the `auto` times, and their cost, for what `make` gives the first link.

    If it `follows` the times, that waveform changes with them, within `budget` (V²·s/m²).
    """

    def cost_at(**times: float) -> float:
        moved = timed(links, **times)
        return cost(moved, make(moved[0]))

    waveform = make(links[0])
    if "sampling_time" not in auto:
        starts = [promising_window(link, waveform, auto) for link in links]
        return _best_window(links[0], min(starts, key=lambda each: cost_at(**each)), cost_at)
    trials = Trials(lambda time: cost_at(sampling_time=time))
    if follows:
        trials.add(sampling_grid(links, max(budget, waveform.energy), _SAMPLING_RATIO))
        waveform = make(timed(links, sampling_time=trials.best)[0])
    brackets = np.vstack([promising_times(link, waveform) for link in links])
    trials.add(brackets[:, 1])
    trials.add(brackets[np.isclose(brackets[:, 1], trials.best, rtol=1e-9, atol=0)].ravel())
    best = trials.refine(_SAMPLING_REFINEMENTS, _RESOLUTION * min(links[0].symbol_duration / trials.best, 1))
    return {"sampling_time": best}, trials.costs[best]


def _best_window(link: Link, start: dict[str, float], cost: Callable[..., float]) -> tuple[dict[str, float], float]:
    """Nelder and Mead's search from a `start`. The usual window, whose edges are the waveform's, is tried too."""
    period, tried = link.symbol_duration, dict[tuple[float, ...], float]()
    length = start.get("window_length", link.window_length or period)
    least = {"window_start": -math.inf, "window_length": length / 20}
    most = {"window_start": math.inf, "window_length": period}

    def at(values: Floats) -> float:
        key = tuple(values.tolist())
        if key not in tried:
            try:
                tried[key] = cost(**dict(zip(start, key, strict=True)))
            except FamcError:  # a window that ends before the release, or that the solver cannot follow
                tried[key] = math.inf
        return min(tried[key], 1e300)

    first = np.array(list(start.values()))
    steps = np.diag([{"window_start": -0.02, "window_length": -0.15}[name] * length for name in start])
    options = {"initial_simplex": [first, *(first + steps)], "maxfev": _WINDOW_SOLVES * len(start), "fatol": 0.01}
    bounds = [(least[name], most[name]) for name in start]
    minimize(at, first, method="Nelder-Mead", bounds=bounds, options=options | {"xatol": length / 100})
    at(np.array([{"window_start": 0.0, "window_length": period}[name] for name in start]))
    best = min(tried, key=tried.__getitem__)
    return dict(zip(start, best, strict=True)), tried[best]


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
