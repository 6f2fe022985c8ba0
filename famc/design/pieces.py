"""The waveforms that the optimiser chooses among, and the ones that it starts from."""

import math
from collections.abc import Sequence

import numpy as np

from famc.core.arrays import Floats, merge_times
from famc.design import scales
from famc.design.descent import Region
from famc.design.methods import Options
from famc.model.link import Link
from famc.model.waveform import Waveform, within_budget


class Pieces:
    """Constant pieces with amplitudes x = field·√(width/budget), in which the budget is the unit ball."""

    def __init__(self, links: Sequence[Link], options: Options, count: int) -> None:
        self.links, self.options = links, options
        self.budget, self.max_field = options.xi, options.max_field or math.inf
        self.edges = _edges(links, options.xi, count)
        self.widths = np.diff(self.edges)
        self.scale = np.sqrt(options.xi / self.widths)
        self.uniform = np.sqrt(self.widths / self.edges[-1])  # the amplitudes of a constant field
        level = self.uniform[None] if options.zero_mean else np.empty((0, len(self.widths)))
        self.region = Region(np.minimum(self.max_field / self.scale, 1e3), level)

    def waveform(self, x: Floats) -> Waveform:
        fields = np.clip(x * self.scale, -self.max_field, self.max_field)  # against rounding
        return within_budget(list(self.edges), list(fields), self.budget)

    def amplitudes(self, waveform: Waveform) -> Floats:
        """Of the allowed waveform that is nearest to `waveform`'s mean over each piece."""
        impulse = np.append(0, np.cumsum(np.diff(waveform.edges) * waveform.fields))
        means = np.diff(np.interp(self.edges, waveform.edges, impulse)) / self.widths
        return self.region.nearby(means / self.scale)

    def embedding(self, coarser: "Pieces") -> Floats:
        """The orthonormal columns that turn the amplitudes of pieces that these subdivide into their own."""
        parent = np.searchsorted(coarser.edges, self.edges[:-1] + self.widths / 2) - 1
        return np.eye(len(coarser.widths))[parent] * np.sqrt(self.widths / coarser.widths[parent])[:, None]

    def starts(self) -> list[list[Floats]]:
        """Two families: a push that brings the cloud over and then more push, or the same and then a pull."""
        links = self.links
        reaches = [
            (link.channel.distance - scales.flow_reach(link, self._push_end())) / link.channel.mobility
            for link in links
        ]
        impulses = np.linspace(min(reaches), max(reaches), 1 if min(reaches) == max(reaches) else 7)
        toward = math.copysign(1, links[0].channel.mobility)
        families = [[self._start(impulse, sign * toward) for impulse in impulses] for sign in (1, -1)]
        if not links[0].counter.accumulates:
            families[0].append(self.region.nearby(toward * self.uniform))
        return families

    def _push_end(self) -> float:
        link = self.links[0]
        if not link.counter.accumulates:
            return link.sampling_time
        ideal = scales.push_time(link, self.budget, link.channel.distance) / 2
        return min(ideal, 2 * scales.diffusion_peak(link), link.symbol_duration / 2)

    def _start(self, impulse: float, later: float) -> Floats:
        """A push of this ∫E dt (V·s/m) if the budget allows, and then the rest of it with the sign `later`."""
        counter, end = self.links[0].counter, self._push_end()
        middles = self.edges[:-1] + self.widths / 2
        after = middles > max(end, middles[0])
        shape = 1 / (1 + (middles / end) ** 2) if counter.accumulates else 1.0 * ~after
        push = shape * impulse / (shape @ self.widths) / self.scale
        push *= min(1, 0.95 / max(float(np.linalg.norm(push)), 1e-300))
        rest = self.uniform * after
        rest *= later * math.sqrt(1 - push @ push) / max(float(np.linalg.norm(rest)), 1e-300)
        return self.region.nearby(push + rest)


def _edges(links: Sequence[Link], budget: float, count: int) -> Floats:
    period, counter = links[0].symbol_duration, links[0].counter
    samples = merge_times([0, period], [link.sampling_time for link in links if not counter.accumulates])
    if not counter.binds:
        # Only the displacements at the samples matter, and a constant field reaches each most cheaply.
        return samples
    scale = min(
        min(scales.diffusion_peak(link), 2 * scales.push_time(link, budget, scales.gap(link))) for link in links
    )
    if len(samples) == 2:
        return _graded(period, scale, count)
    # Before the sample the field gathers ions, and after it the field clears them away.
    sample = samples[-2]
    return merge_times(_graded(sample, scale, count // 2), sample + _graded(period - sample, period, count // 2))


def _graded(length: float, scale: float, count: int) -> Floats:
    """Pieces that are short on the time `scale` at first, and fairly short at the end."""
    scale = min(scale, length / 8)
    times = np.append(0, np.geomspace(scale / 100, length, 400))
    progress = np.log(times + scale) - np.log(length - times + length / 8) / 2
    return np.interp(np.linspace(progress[0], progress[-1], count + 1), progress, times)
