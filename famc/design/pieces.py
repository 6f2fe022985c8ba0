"""The waveforms that the optimiser chooses among, and the ones that it starts from."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from famc.core.arrays import Floats, merge_times
from famc.design import scales
from famc.design.descent import Region
from famc.design.generator import field_limits, mean_fields, sample_edges
from famc.design.heuristics import aimed_time, constant_waveform
from famc.design.methods import Options
from famc.model.link import Link
from famc.model.waveform import Waveform, within_budget


class Pieces:
    """Amplitudes x, in which the budget is the unit ball and the `region` holds every other limit.

    The models see the fields `basis` @ x (V/m) between `edges` (s). Under a limit on the slew, what is played runs in
    ramps from one edge to the next but one, and those fields are its means.
    """

    def __init__(self, links: Sequence[Link], options: Options, count: int) -> None:
        self.links, self.options, self.budget = links, options, options.xi
        period, generator = links[0].symbol_duration, options.generator
        top, step = field_limits(generator) if generator else (math.inf, math.inf)
        self.max_field = min(top, options.max_field or math.inf)
        ramps = generator is not None and step < 2 * min(self.max_field, math.sqrt(options.xi * generator.sample_rate))
        self.edges = self._played_edges = _edges(links, options.xi, count, ramps)
        if generator:
            samples = sample_edges(generator, period)
            nodes = np.unique(np.rint(self.edges * generator.sample_rate).astype(int))
            self.edges = self._played_edges = samples[nodes]
        played, slews = np.eye(len(self.edges) - 1), np.empty((0, len(self.edges) - 1))
        if ramps:
            slews = (np.roll(played, 1, axis=1) - played) / (step * np.diff(nodes))[:, None]
            at = np.arange(len(samples) - 1)
            played = np.column_stack([np.interp(at, nodes[:-1], unit, period=nodes[-1]) for unit in played])
            self._played_edges, self.edges = samples, samples[np.union1d(nodes, (nodes[:-1] + nodes[1:]) // 2)]
        self.widths, durations = np.diff(self.edges), np.diff(self._played_edges)

        values = np.linalg.inv(np.linalg.cholesky(played.T * durations @ played / options.xi)).T
        if options.zero_mean:
            values = values @ null_space((durations @ played @ values)[None])
        self._played = played @ values
        self.basis = np.add.reduceat(
            self._played * durations[:, None], np.searchsorted(self._played_edges, self.edges[:-1])
        )
        self.basis /= self.widths[:, None]
        rows = np.vstack([values / self.max_field, slews @ values])
        self.region = Region(rows[np.linalg.norm(rows, axis=1) > 1])  # No other limit can be met within the ball.

    def waveform(self, x: Floats) -> Waveform:
        fields = np.clip(self._played @ self.region.back_inside(x), -self.max_field, self.max_field)  # against rounding
        return within_budget(list(self._played_edges), list(fields), self.budget)

    def amplitudes(self, waveform: Waveform) -> Floats:
        """Of the allowed waveform that is nearest to `waveform`."""
        return self.region.nearest(self._projected(waveform))

    def _projected(self, waveform: Waveform) -> Floats:
        impulses = mean_fields(waveform, self._played_edges) * np.diff(self._played_edges)
        return impulses @ self._played / self.budget

    def embedding(self, coarser: "Pieces") -> Floats:
        """The columns that turn the amplitudes of `coarser` pieces into the nearest of these."""
        edges = list(coarser._played_edges)
        return np.column_stack([self._projected(Waveform(edges, list(each))) for each in coarser._played.T])

    def starts(self) -> list[list[Floats]]:
        """Two families: a push that brings the cloud over and then more push, or the same and then a pull."""
        links, end = self.links, self._push_end()
        reaches = [(link.channel.distance - scales.flow_reach(link, end)) / link.channel.mobility for link in links]
        impulses = np.linspace(min(reaches), max(reaches), 1 if min(reaches) == max(reaches) else 7)
        toward = math.copysign(1, links[0].channel.mobility)
        rests = (1,) if links[0].counter.binds else (1, 0.3, 0.05)  # A cloud may also be thrown too far.
        families = [
            [self._start(impulse, sign * rest * toward) for impulse in impulses for rest in rests] for sign in (1, -1)
        ]
        if not links[0].counter.accumulates or end > self.edges[-1]:
            families[0].append(self.amplitudes(constant_waveform(links[0], self.budget)))
        return families

    def _push_end(self) -> float:
        link = self.links[0]
        if not link.counter.accumulates:
            return aimed_time(link)
        ideal = scales.push_time(link, self.budget, link.channel.distance) / 2
        soon = min(ideal, 2 * scales.diffusion_peak(link), link.symbol_duration / 2)
        return max(link.window_start, 0) + link.clock_error + link.channel.release_duration + soon

    def _start(self, impulse: float, later: float) -> Floats:
        """A push of this ∫E dt (V·s/m) if the budget allows, and then the signed share `later` of what is left."""
        link, end = self.links[0], self._push_end()
        middles = self.edges[:-1] + self.widths / 2
        cycles, rest_of_cycle = divmod(end, self.edges[-1])
        before = cycles + np.clip((rest_of_cycle - self.edges[:-1]) / self.widths, 0, 1)
        shape = 1 / (1 + (middles / end) ** 2) if link.counter.accumulates else before
        push, rest = (each * self.widths @ self.basis for each in (shape, 1.0 * (middles > max(end, middles[0]))))
        push /= max(float(np.linalg.norm(push)), 1e-300)
        aim = (1 if link.counter.accumulates else before) * self.widths @ self.basis
        if not link.counter.accumulates:  # What comes after must leave the cloud on the receiver.
            rest -= (rest @ push) * push
        size = float(np.clip(impulse / max(abs(aim @ push), 1e-300), -0.95, 0.95))
        rest *= (
            later
            * math.sqrt(1 - size**2)
            / max(float(np.linalg.norm(rest)), 1e-9 * self.widths.max() * self.basis.max())
        )
        return self.region.nearest(size * push + rest)


def _edges(links: Sequence[Link], budget: float, count: int, ramps: bool) -> Floats:
    link = links[0]
    period, counter = link.symbol_duration, link.counter
    read = np.array([each.readout.times[-1] for each in links if not counter.accumulates]) % period
    samples = merge_times([0, period], read[(read > 1e-9 * period) & (read < period * (1 - 1e-9))])
    if not (counter.binds or ramps) and all(map(_reads_one_instant, links)):
        # Only the displacements at the samples matter, and a constant field reaches each most cheaply.
        return samples
    scale = min(
        min(scales.diffusion_peak(each), 2 * scales.push_time(each, budget, scales.gap(each))) for each in links
    )
    scale = max(scale, link.clock_error, link.channel.release_duration / 2)
    if len(samples) == 2:
        return _graded(period, scale, count)
    # Before the sample the field gathers ions, and after it the field clears them away.
    sample = samples[-2]
    after = min(period, link.clock_error or period, 4 * scale if ramps else period)
    return merge_times(_graded(sample, scale, count // 2), sample + _graded(period - sample, after, count // 2))


def _reads_one_instant(link: Link) -> bool:
    """Whether every ion is born at a symbol's start, and seen at one time in each symbol."""
    delayed = any(each.delay for each in link.interferers)
    return link.readout.has_plain_times and not (link.channel.release_duration or delayed)


def _graded(length: float, scale: float, count: int) -> Floats:
    """Pieces that are short on the time `scale` at first, and fairly short at the end."""
    scale = min(scale, length / 8)
    times = np.append(0, np.geomspace(scale / 100, length, 400))
    progress = np.log(times + scale) - np.log(length - times + length / 8) / 2
    return np.interp(np.linspace(progress[0], progress[-1], count + 1), progress, times)
