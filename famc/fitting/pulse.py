"""The signal that a bench gives: one release's response by age, and the sum over a recording's releases."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.signal import fftconvolve

from famc.cir.interface import MAX_TOLERANCE, MIN_TOLERANCE
from famc.cir.models import counted_shares
from famc.cir.passage import passage_edges
from famc.core.arrays import Floats, Ints, merge_times
from famc.fitting.bench import Bench
from famc.model.receivers import RECEIVERS

_PER_EDGE, _EVEN_AGES, _MOST_AGES, _MOST_KNOTS = 24, 200, 1500, 200
_STEPS_PER_RISE, _MOST_STEPS = 24, 4_000_000


@dataclass(frozen=True, eq=False)
class Pulse:
    """The probability that the sensor reads, as a function of a release's age (s)."""

    ages: Floats
    values: Floats
    accumulates: bool

    @classmethod
    def solve(cls, bench: Bench, ages: Floats, tolerance: float) -> "Pulse":
        receiver = RECEIVERS[bench.receiver]
        tolerances = np.full(len(ages), min(max(tolerance, MIN_TOLERANCE), MAX_TOLERANCE))
        shares = counted_shares(bench.channel, bench.drift, ages, receiver, tolerances, bench.sensor_lag)[0]
        values = np.cumsum(shares) if receiver.accumulates else shares
        return cls(np.append(0, ages), np.append(0, values), receiver.accumulates)

    def __call__(self, ages: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):  # in the slopes of values that are all but zero
            return PchipInterpolator(self.ages, self.values)(np.clip(ages, 0, self.ages[-1]))

    def reaches(self, share: float) -> float:
        """The age (s) at which it first has this share of its height."""
        return float(self.ages[np.argmax(self.values >= share * self.values.max())])

    @property
    def rise_time(self) -> float:
        """In s."""
        return max(self.reaches(0.9) - self.reaches(0.1), self.reaches(0.5) / 100, self.ages[1])

    def train(self, times: Floats, bits: Ints, period: float) -> Floats:
        """The sum at `times` (s) over a release for each one of the `bits`, which are `period` (s) apart from 0 on."""
        symbols = max(math.ceil(times.max() / period), 0) + 1
        steps = max(min(math.ceil(_STEPS_PER_RISE * period / self.rise_time), _MOST_STEPS // symbols), 8)
        grid = np.arange(symbols * steps) * period / steps
        total = fftconvolve(bits[:symbols, None], self(grid).reshape(symbols, steps), axes=0)[:symbols]
        return CubicSpline(grid, total.ravel())(np.maximum(times, 0))


def telling_ages(bench: Bench, span: float) -> Floats:
    """Ages (s) up to `span` that are close enough for the response to be interpolated between them."""
    edges = passage_edges(bench.channel, bench.drift, span)
    knots = bench.drift.knots(span)[:_MOST_KNOTS]
    edges = merge_times(edges, knots, np.minimum(edges + bench.channel.release_duration, span))
    count = min(_PER_EDGE, _MOST_AGES // len(edges) + 2)
    between = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(1, count + 1) / count
    return merge_times(between.ravel(), span * np.arange(1, _EVEN_AGES + 1) / _EVEN_AGES)
