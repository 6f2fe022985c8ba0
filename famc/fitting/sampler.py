"""From a recording's readings, at any times, to a few samples of each symbol."""

import numpy as np

from famc.core.arrays import Floats
from famc.fitting.decoders import FOLLOWED
from famc.fitting.pulse import Pulse

_MOST_SAMPLES = 5  # in a symbol
_READINGS_PER_SAMPLE = 1.5  # at least
_POINTS_PER_SAMPLE = 8  # at which a pulse is taken for its taps


class Sampler:
    """Cuts each symbol, from where its pulse begins, into a few samples, of which each is a mean over its part."""

    def __init__(self, pulse: Pulse, period: float, ages: Floats) -> None:
        """For symbols of this `period` (s), and readings at these `ages` (s)."""
        self.pulse = pulse
        self.period = period
        self.readings_per_symbol = self.period * len(ages) / np.ptp(ages)
        self.samples_per_symbol = int(np.clip(self.readings_per_symbol // _READINGS_PER_SAMPLE, 1, _MOST_SAMPLES))

    def edges(self, symbols: int) -> Floats:
        """Of the samples of so many `symbols`, and of one sample before, as ages (s) of the first release."""
        sample_numbers = np.arange(-1, symbols * self.samples_per_symbol + 1)
        return self.pulse.onset + self.period * sample_numbers / self.samples_per_symbol

    def sampled(self, ages: Floats, values: Floats, symbols: int) -> Floats:
        """[symbol, sample], from a trace of `values` at `ages` (s) of the first release."""
        edges = self.edges(symbols)
        nodes = np.union1d(ages, edges)
        at_nodes = np.interp(nodes, ages, values)
        integral = np.append(0, np.cumsum(np.diff(nodes) * (at_nodes[1:] + at_nodes[:-1]) / 2))
        means = np.diff(np.interp(edges, nodes, integral)) / np.diff(edges)
        # The sample before the first is there only for a receiver that takes differences.
        samples = self.pulse.receiver.slot_shares(means)[1:]
        return samples.reshape(symbols, self.samples_per_symbol)

    def taps(self, delay: float = 0.0) -> Floats:
        """[age, sample]: what one release adds to the samples, if it is late by `delay` (s)."""
        edges = self.edges(FOLLOWED)
        ages = np.linspace(edges[0], edges[-1], _POINTS_PER_SAMPLE * self.samples_per_symbol * FOLLOWED)
        return self.sampled(ages, self.pulse(ages - delay), FOLLOWED)
