"""The ages of a source's releases at which the receiver looks, with every error of its clock."""

from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints, lengths, merge_times
from famc.model.link import Link
from famc.model.readout import Readout
from famc.model.source import Source
from famc.model.waveform import Waveform

_MAX_CUTS = 4  # of the clock's range, at the largest jumps of the drift
_LEAST_JUMP = 0.2  # that gets a cut, as a share of the largest


@dataclass(frozen=True)
class Clock:
    """The clock's `offsets` (s) and their `weights`, as a Gauss rule of `nodes` points on each smooth stretch."""

    offsets: Floats
    weights: Floats
    nodes: int


def clock_rule(link: Link, waveform: Waveform | None, nodes: int) -> Clock:
    """A quadrature over the uniform error of the link's clock, cut where a jump of the `waveform` meets a reading."""
    error = link.clock_error
    if not error:
        return Clock(np.zeros(1), np.ones(1), 1)
    cuts = np.empty(0) if waveform is None else _kink_offsets(link, waveform)
    edges = np.sort([-error, *cuts, error])
    widths = np.diff(edges)[:, None]
    points, weights = np.polynomial.legendre.leggauss(nodes)
    fractions = (points + 1) / 2
    # After a jump the flux changes as the root of the time, which squaring the nodes makes smooth.
    powers = np.where(np.arange(len(widths)) == 0, 1, 2)[:, None]
    offsets = edges[:-1, None] + widths * fractions**powers
    masses = widths * powers * fractions ** (powers - 1) * weights / (4 * error)
    return Clock(offsets.ravel(), masses.ravel(), nodes)


def _kink_offsets(link: Link, waveform: Waveform) -> Floats:
    """The clock offsets (s) at which a reading falls on one of the drift's largest jumps."""
    period = link.symbol_duration
    drift = link.drift(waveform)
    jumps = np.append(0, drift.knots(period))
    # One period later, the jump at time 0 has a velocity before it too.
    sizes = lengths(drift.velocity(jumps + period * (1 + 1e-9)) - drift.velocity(jumps + period * (1 - 1e-9)))
    offsets = (np.subtract.outer(jumps, link.readout.times) + period / 2) % period - period / 2
    within_reach = np.abs(offsets) < 0.99 * link.clock_error
    jump, reading = np.nonzero(within_reach & (sizes[:, None] > _LEAST_JUMP * sizes.max()))
    largest_first = offsets[jump, reading][np.argsort(-sizes[jump], kind="stable")]
    _, distinct = np.unique(np.round(largest_first / link.clock_error, 2), return_index=True)
    return largest_first[np.sort(distinct)][:_MAX_CUTS]


@dataclass(frozen=True)
class Schedule:
    """The positive, increasing `times` (s) at which a propagator is needed, and the readings that they make.

    `places` [clock offset, readout time, slot] number them from 1, and 0 stands for any time before the release.
    """

    times: Floats
    places: Ints
    readout: Readout

    @classmethod
    def of(cls, source: Source, clock: Clock, slots: Floats | Ints) -> "Schedule":
        """For the readings of these `slots`."""
        readout = source.link.readout
        ages = clock.offsets[:, None, None] + source.ages(np.asarray(slots, float)).T
        born = ages > 1e-9 * readout.symbol_duration
        times = merge_times(ages[born]) if born.any() else np.array([readout.symbol_duration])
        places = 1 + np.searchsorted(times, ages * (1 - 1e-12))
        return cls(times, places * born, readout)

    @classmethod
    def of_runs(cls, source: Source, last_slots: Floats) -> "Schedule":
        """For windows that leave no gaps, where each run of slots up to one of `last_slots` is one long window."""
        readout = source.link.readout
        ends = source.ages(last_slots)[:, -1]
        closing = np.cumsum(ends > 1e-9 * readout.symbol_duration)
        opening = np.append(0, closing[:-1])
        return cls(ends[closing > 0], np.array([[opening, closing]]), readout)

    def readings(self, shares: Floats) -> Floats:
        """[clock offset, sample, slot], from a propagator's `shares` at the `times`."""
        return self.readout.read(shares, self.places)

    def weights_on_response(self, weights: Floats) -> Floats:
        """The weights on the response at each time that equal these on the readings."""
        on_times = self.readout.weights_on_times(weights)
        return np.bincount(self.places.ravel(), on_times.ravel(), len(self.times) + 1)[1:].astype(float)

    def strictest(self, tolerances: Floats) -> Floats:
        """For each time, the least of the `tolerances` of the slots that have a reading which ends then."""
        least = np.full(len(self.times) + 1, tolerances.max())
        ends = self.places[:, -self.readout.samples :]
        np.minimum.at(least, ends.ravel(), np.resize(tolerances, ends.size))  # `at` broadcasts wrongly in NumPy 2
        return least[1:]
