"""When a receiver looks, and how a release's response becomes its readings.

There are two readouts. `Windows` counts the ions that arrive between two times. `Samples` counts those that the
receiver holds at one time, perhaps through a sensor that lags. Other code asks a readout, and never tests its kind.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints, differences, merge_times
from famc.model.waveform import Waveform

_LATE_NODES = 4  # about so many times in each slot stand for it in the late law


@dataclass(frozen=True)
class Readout(ABC):
    """The `times` (s) at which a symbol is read, counted from its own release, and the sensor that reads it.

    Each decision's times are off by up to `clock_error` (s). `sensor_lag` (s) is the sensor's time constant, and
    `sensor_noise` its standard deviation as a share of the link's `molecules`.
    """

    symbol_duration: float
    times: tuple[float, ...]
    clock_error: float
    sensor_lag: float
    sensor_noise: float

    @property
    @abstractmethod
    def samples(self) -> int:
        """The number of readings in one symbol."""

    @property
    @abstractmethod
    def share_per_sample(self) -> float:
        """What one sample holds of a symbol's pooled reading, if the response is even over the symbol."""

    @property
    @abstractmethod
    def instants(self) -> tuple[float, ...]:
        """The times (s) at which an ion must be in the receiver to be counted. A window has none."""

    @property
    @abstractmethod
    def sees_ions_again(self) -> bool:
        """Whether one ion can show in several of a symbol's samples, or in part, so that the taps need `Sightings`."""

    @property
    @abstractmethod
    def most_counted(self) -> float:
        """The most that one ion can add to the pooled readings of all slots together."""

    @property
    @abstractmethod
    def misses_nothing(self) -> bool:
        """Whether it counts every arrival, in one window or another."""

    @property
    @abstractmethod
    def has_plain_times(self) -> bool:
        """Whether each slot needs the response at one new time, and no other."""

    @property
    def later_symbols(self) -> int:
        """How many later releases have begun before the last reading can be complete."""
        latest = self.times[-1] + self.clock_error
        return max(math.ceil(latest / self.symbol_duration - 1e-9) - 1, 0)

    @property
    def is_single(self) -> bool:
        """Whether each release has one share in a symbol's one reading, and later releases have none."""
        return self.samples == 1 and not self.clock_error and not self.later_symbols

    @property
    def is_papers(self) -> bool:
        """Whether it reads as in the paper: once, with a perfect clock and no sensor."""
        return self.is_single and not self.sensor_lag and not self.sensor_noise

    @abstractmethod
    def pooled(self, by_sample: Floats, axis: int) -> Floats:
        """A symbol's one share from those of its samples: the whole window's, or the mean reading."""

    @abstractmethod
    def read(self, shares: Floats, places: Ints) -> Floats:
        """The readings [clock offset, sample, slot], from a propagator's `shares` at some increasing times.

        `places` [clock offset, readout time, slot] number those times from 1, and 0 is any time before the release.
        """

    @abstractmethod
    def weights_on_times(self, weights: Floats) -> Floats:
        """Weights on the response [clock offset, readout time, slot] that equal these on the readings."""

    @abstractmethod
    def late_nodes(self, ages: Floats, waveform: Waveform) -> tuple[Floats, Floats]:
        """Ages (s) [slot, node] at which to take the late law, and the weights that make it a slot's pooled share.

        `ages` (s) [slot, readout time] are those of a release at the readout's times.
        """

    @abstractmethod
    def tolerance_per_time(self, tolerance: float, times_per_slot: float) -> float:
        """The tolerance at each of a slot's times, under which a reading meets `tolerance`."""


@dataclass(frozen=True)
class Windows(Readout):
    """Each reading counts the arrivals between two neighbouring `times`."""

    @property
    def samples(self) -> int:
        return len(self.times) - 1

    @property
    def share_per_sample(self) -> float:
        return 1 / self.samples

    @property
    def instants(self) -> tuple[float, ...]:
        return ()

    @property
    def sees_ions_again(self) -> bool:
        return False

    @property
    def most_counted(self) -> float:
        return 1.0

    @property
    def misses_nothing(self) -> bool:
        return math.isclose(self.times[-1] - self.times[0], self.symbol_duration)

    @property
    def has_plain_times(self) -> bool:
        return self.samples == 1 and not self.clock_error and self.misses_nothing

    @property
    def is_papers(self) -> bool:
        """The paper also counts through the whole symbol."""
        return super().is_papers and self.times == (0, self.symbol_duration)

    def pooled(self, by_sample: Floats, axis: int) -> Floats:
        return by_sample.sum(axis=axis)

    def read(self, shares: Floats, places: Ints) -> Floats:
        # A difference of running sums would lose the digits of a small reading, so each adds up its own arrivals.
        padded = np.concatenate([[0], shares, [0]])
        first = places[:, :-1] + 1
        past_last = places[:, 1:] + 1
        bounds = np.stack([first, past_last], axis=-1)
        sums = np.add.reduceat(padded, bounds.ravel())[::2].reshape(first.shape)
        return sums * (past_last > first)  # `reduceat` does not give 0 for an empty stretch.

    def weights_on_times(self, weights: Floats) -> Floats:
        return -np.diff(weights, axis=1, prepend=0, append=0)

    def late_nodes(self, ages: Floats, waveform: Waveform) -> tuple[Floats, Floats]:
        """The trapezoidal rule for the arrival rate over the whole window."""
        length = self.times[-1] - self.times[0]
        even = length * np.arange(_LATE_NODES + 1) / _LATE_NODES
        # The cloud turns at the waveform's edges, which is where it comes nearest.
        stride = math.ceil(len(waveform.fields) / _LATE_NODES)
        turns = (np.array(waveform.edges[:-1:stride]) - self.times[0]) % self.symbol_duration
        nodes = merge_times(even, turns[turns < length])
        return ages[:, :1] + nodes, np.convolve(differences(nodes), [0.5, 0.5])

    def tolerance_per_time(self, tolerance: float, times_per_slot: float) -> float:
        return tolerance / math.sqrt(max(times_per_slot, 1))  # The errors of a window's parts add up.


@dataclass(frozen=True)
class Samples(Readout):
    """Each reading counts the ions that the receiver holds at one of the `times`."""

    @property
    def samples(self) -> int:
        return len(self.times)

    @property
    def share_per_sample(self) -> float:
        return 1.0

    @property
    def instants(self) -> tuple[float, ...]:
        return self.times

    @property
    def sees_ions_again(self) -> bool:
        return self.samples > 1 or self.sensor_lag > 0

    @property
    def most_counted(self) -> float:
        return math.inf

    @property
    def misses_nothing(self) -> bool:
        return False

    @property
    def has_plain_times(self) -> bool:
        return self.samples == 1 and not (self.clock_error or self.sensor_lag)

    def pooled(self, by_sample: Floats, axis: int) -> Floats:
        return by_sample.mean(axis=axis)

    def read(self, shares: Floats, places: Ints) -> Floats:
        return np.append(0, shares)[places]

    def weights_on_times(self, weights: Floats) -> Floats:
        return weights

    def late_nodes(self, ages: Floats, waveform: Waveform) -> tuple[Floats, Floats]:
        """The mean over a few of the samples."""
        nodes = ages[:, :: math.ceil(self.samples / _LATE_NODES)]
        return nodes, np.full(nodes.shape[1], 1 / nodes.shape[1])

    def tolerance_per_time(self, tolerance: float, times_per_slot: float) -> float:
        return tolerance


@dataclass(frozen=True)
class TraceSamples(Samples):
    """Samples of a measured pulse. It has no ions to follow, so the sensor's noise is all that its samples have."""

    @property
    def sees_ions_again(self) -> bool:
        return False
