"""Each transmitter as the usual one, and the ages of its releases at which the receiver looks."""

from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints, Point, lengths, merge_times
from famc.model.channel import Channel
from famc.model.drift import Advanced, Drift
from famc.model.frames import Turned, axes_toward, seen_from
from famc.model.link import Link
from famc.model.release import drift_in
from famc.model.waveform import Waveform

_MAX_CUTS = 4  # of the clock's range, at the largest jumps of the drift


@dataclass(frozen=True)
class Sender:
    """A transmitter at (-distance, 0, 0) of its own `channel`, whose frame has these `axes`, or else the link's.

    It releases `delay` (s) into each symbol.
    """

    link: Link
    channel: Channel
    axes: tuple[Point, ...] | None = None
    delay: float = 0.0

    def meets(self, drift: Drift) -> Drift:
        """A drift of the link, as this transmitter's releases meet it."""
        drift = Advanced(drift, self.delay) if self.delay else drift
        return Turned(drift, self.axes) if self.axes else drift

    def drift(self, waveform: Waveform, phase: float) -> Drift:
        return drift_in(self.channel, self.meets(self.link.drift(waveform, phase)), 0)

    @property
    def own(self) -> int:
        """The slot in which a symbol's own release is read. A late reading has later releases before that."""
        return self.link.readout.later_symbols

    def ages(self, slots: Floats) -> Floats:
        """[slot, time]: how old (s) the release in each slot is at the readout's times, by a perfect clock."""
        return np.add.outer(self.link.symbol_duration * (slots - self.own) - self.delay, self.link.readout.times)


def senders(link: Link) -> list[Sender]:
    """The link's own transmitter, and then its interferers."""
    return [Sender(link, link.channel)] + [
        Sender(
            link, seen_from(link.channel, each.position), axes_toward(each.position), each.delay % link.symbol_duration
        )
        for each in link.interferers
    ]


@dataclass(frozen=True)
class Clock:
    """The clock's `offsets` (s) and their `weights`, as a Gauss rule of `nodes` points on each smooth stretch."""

    offsets: Floats
    weights: Floats
    nodes: int


def clock_rule(link: Link, waveform: Waveform | None, nodes: int) -> Clock:
    """Cut where a jump of the `waveform`, or a release, falls on a reading."""
    error, period = link.clock_error, link.symbol_duration
    if not error:
        return Clock(np.zeros(1), np.ones(1), 1)
    cuts = np.empty(0)
    if waveform is not None:
        drift = link.drift(waveform)
        jumps = np.append(0, drift.knots(period))
        sizes = lengths(drift.velocity(jumps + period * (1 + 1e-9)) - drift.velocity(jumps + period * (1 - 1e-9)))
        sizes[0] += np.inf if link.counter.accumulates and not sizes.any() else 0
        offsets = (np.subtract.outer(jumps, link.readout.times) + period / 2) % period - period / 2
        row, column = np.nonzero((np.abs(offsets) < 0.99 * error) & (sizes[:, None] > 0.2 * sizes.max()))
        cuts = offsets[row, column][np.argsort(-sizes[row], kind="stable")]
        cuts = cuts[np.sort(np.unique(np.round(cuts / error, 2), return_index=True)[1])][:_MAX_CUTS]
    edges, (points, weights) = np.sort([-error, *cuts, error]), np.polynomial.legendre.leggauss(nodes)
    # After a jump the flux changes as the root of the time, which squaring the nodes makes smooth.
    powers = np.minimum(np.arange(len(edges) - 1), 1)[:, None] + 1
    shares, widths = (points + 1) / 2, np.diff(edges)[:, None]
    masses = widths * powers * shares ** (powers - 1) * weights / (4 * error)
    return Clock((edges[:-1, None] + widths * shares**powers).ravel(), masses.ravel(), nodes)


@dataclass(frozen=True)
class Schedule:
    """The positive, increasing `times` (s) at which a response is needed, and the readings that it makes.

    `places` [clock offset, readout time, slot] number them from 1, and 0 stands for any time before the release.
    """

    times: Floats
    places: Ints
    accumulates: bool

    @classmethod
    def of(cls, sender: Sender, clock: Clock, slots: Floats | Ints) -> "Schedule":
        ages = clock.offsets[:, None, None] + sender.ages(np.asarray(slots, float)).T
        born = ages > 1e-9 * sender.link.symbol_duration
        times = merge_times(ages[born]) if born.any() else np.array([sender.link.symbol_duration])
        return cls(times, (1 + np.searchsorted(times, ages * (1 - 1e-12))) * born, sender.link.counter.accumulates)

    def readings(self, values: Floats) -> Floats:
        """[clock offset, sample, slot], from the gain up to each time, or the share held then."""
        padded = np.concatenate([[0], values, [0]])
        if not self.accumulates:
            return padded[self.places]
        # Summing each reading's own gains keeps the digits of a small one.
        ends = np.stack([self.places[:, :-1], self.places[:, 1:]], axis=-1) + 1
        return np.add.reduceat(padded, ends.ravel())[::2].reshape(ends.shape[:-1]) * (ends[..., 1] > ends[..., 0])

    def weights_on_response(self, weights: Floats) -> Floats:
        """The weights on the response at each time that equal these on the readings."""
        if self.accumulates:
            weights = -np.diff(weights, axis=1, prepend=0, append=0)
        return np.bincount(self.places.ravel(), weights.ravel(), len(self.times) + 1)[1:].astype(float)

    def strictest(self, tolerances: Floats) -> Floats:
        """For each time, the least of the `tolerances` of the slots that use it."""
        least, places = np.full(len(self.times) + 1, tolerances.max()), self.places[:, int(self.accumulates) :]
        np.minimum.at(least, places.ravel(), np.resize(tolerances, places.size))  # `at` broadcasts wrongly in NumPy 2
        return least[1:]
