"""The slots past those that were solved, from the geometry's late law fitted to the last of them."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from famc.cir.late import flow_sensitivity, holding_time, late_law
from famc.core.arrays import Floats, lengths
from famc.model.drift import Drift, Sum
from famc.model.waveform import Waveform
from famc.taps.bins import Bins, bins_for
from famc.taps.schedule import Sender

CEILING = 3.0  # An unfitted law is taken to fall short by no more than this factor.
_RESOLVED = 3.0  # times its error, for a slot to be fitted
_MAX_TERMS = 5


@dataclass(frozen=True)
class Estimate:
    """The probability in each of some bins, and its absolute error."""

    shares: Floats
    error: Floats

    def __add__(self, later: "Estimate") -> "Estimate":
        """These bins, followed by the `later` ones."""
        return Estimate(np.concatenate([self.shares, later.shares], -1), np.concatenate([self.error, later.error], -1))


def slot_times(sender: Sender, waveform: Waveform, slots: Floats) -> tuple[Floats, Floats]:
    """Ages (s) [slot, node] at which to take the late law, and weights that make it a slot's probability."""
    link, ages = sender.link, sender.ages(slots)
    period, start, length = link.symbol_duration, link.readout.times[0], np.ptp(link.readout.times)
    if not link.counter.accumulates:
        ages = ages[:, :: math.ceil(link.samples / 4)]
        return np.maximum(ages, period / 1000), np.full(ages.shape[1], 1 / ages.shape[1])
    # The cloud turns at the waveform's edges, which is where it comes nearest.
    turns = (np.array(waveform.edges[: -1 : math.ceil(len(waveform.fields) / 4)]) - start) % period
    nodes = np.union1d(length * np.arange(5) / 4, turns[turns < length])
    return np.maximum(ages[:, :1] + nodes, period / 1000), np.convolve(np.diff(nodes), [0.5, 0.5])


class Law:
    """One release's late law, summed over bins."""

    def __init__(self, sender: Sender, waveform: Waveform, drift: Drift, singles: int) -> None:
        self.sender, self.waveform, self.drift = sender, waveform, drift
        self.link = link = sender.link
        period = link.flow.repeats_after
        # The share of its period by which a repeating flow moves on from one slot to the next.
        self.beat = abs(math.remainder(link.symbol_duration / period, 1)) if period else 0.0
        self.smooth = period is not None and self.beat < 1e-12
        self.bins: Bins = bins_for(self.smooth, singles)
        # The first slots are for releases that only a late clock sees.
        self._unborn = sender.own + 1 - math.ceil(link.readout.times[-1] / link.symbol_duration - 1e-9)
        self.sampled: dict[float, Floats] = {}  # a passive receiver's share and error, by each age (s) solved so far

    @functools.cached_property
    def values(self) -> Floats:
        """At the slots that stand for the bins."""
        times, weights = slot_times(self.sender, self.waveform, self.bins.slots)
        return (
            late_law(self.sender.channel, self.drift, times.ravel(), self.link.counter).reshape(times.shape) @ weights
        )

    @functools.cached_property
    def shares(self) -> Floats:
        return self.bins.sums(self.values)

    def extend(self, solved: Estimate, noisy: bool) -> Estimate:
        """The bins after those `solved`. If they are `noisy`, their errors are independent standard errors."""
        known, edges = len(solved.shares), self.bins.edges
        if known == len(self.shares):
            return Estimate(np.empty(0), np.empty(0))
        resolved = np.flatnonzero(solved.shares > _RESOLVED * solved.error)
        end = known if noisy else 1 + resolved.max(initial=-1)
        age = edges[end] - self._unborn
        start = int(np.searchsorted(edges, self._unborn + age / (3 if age < 12 else 2)))
        window = slice(max(start if age < 12 else min(start, end - 6), self._unborn + 1), end)
        fits = [*self._series(solved, window, noisy), *self._geometric(solved, window, noisy)]
        # A fit that is unsure of its own size says nothing of its error.
        usable = [fit for fit in fits if fit.error.sum() < fit.shares.sum() / 2]
        best = min(usable, key=lambda fit: fit.error.sum(), default=None) or self._unfitted(solved, end)
        unseen = self._unseen(edges[window.start], edges[end])[known:]
        return Estimate(best.shares, best.error + unseen * np.maximum(best.shares, self.shares[known:]))

    def _series(self, solved: Estimate, window: slice, noisy: bool) -> Iterator[Estimate]:
        """The law times polynomials in 1/t. Each is judged by how far it lies from the one before."""
        known, edges, law = len(solved.shares), self.bins.edges, self.shares[window]
        holding = holding_time(self.link.channel, self.link.counter) / self.link.symbol_duration
        if len(law) < 3 or law.min() < 1e-280 or edges[window.start] < holding < math.inf:
            return
        age = np.maximum(self.bins.slots - self._unborn, 0) + 0.5
        powers = (edges[window.stop] / age) ** np.arange(_MAX_TERMS)[:, None]
        swings = self._swings(powers, edges[window.start], edges[window.stop], len(law))
        terms = np.vstack([swings, powers]) * self.values
        basis, observed = self.bins.sums(terms), solved.shares[window]
        scale = np.sqrt(law) if noisy else law + 1e3 * solved.error[window] * law.sum() / observed.sum()
        before, gap_before = None, np.zeros(1)
        for size in range(len(swings) + 1, min(len(basis), len(law) if self.smooth else len(law) - 1) + 1):
            inverse = np.linalg.pinv((basis[:size, window] / scale).T) / scale
            factors = inverse @ observed
            shares = factors @ basis[:size, known:]
            if before is not None:
                # Two orders may agree by chance, so the gap is not trusted to shrink more than tenfold.
                gap = np.abs(shares - before)
                error, gap_before = np.maximum(gap, gap_before / 10), gap
                if noisy:
                    noise = np.linalg.norm(basis[:size, known:].sum(axis=1) @ inverse * solved.error[window])
                    error = np.maximum(error, noise * self.shares[known:] / max(self.shares[known:].sum(), 1e-300))
                else:
                    misfit = np.abs(factors @ basis[:size, window] - observed).sum() / observed.sum()
                    error = error + misfit * np.abs(shares) + self.bins.summing_error(factors @ terms[:size])[known:]
                    # The gap passes through zero at some slot, where the error need not.
                    error += np.abs(shares) * error.sum() / max(np.abs(shares).sum(), 1e-300)
                if (noisy or size > len(swings) + 2) and shares.min() >= 0:
                    yield Estimate(shares, error)
            before = shares

    def _swings(self, powers: Floats, first: float, last: float, points: int) -> Floats:
        """Terms for the part of the response that follows the flow's phase, as many as the fit can tell apart."""
        rows: list[Floats] = []
        for harmonic, power in ((1, 0), (1, 1), (2, 0), (3, 0), (2, 1), (4, 0)):
            beat = abs(math.remainder(harmonic * self.beat, 1))
            if (last - first) * beat >= 1 and harmonic * self.beat < 0.5 + 1 / 3 and len(rows) + 8 <= points + 2:
                angles = 2 * np.pi * (beat * self.bins.slots % 1)
                rows += [np.cos(angles) * powers[power], np.sin(angles) * powers[power]]
        return np.reshape(rows, (-1, powers.shape[1]))

    def _geometric(self, solved: Estimate, window: slice, noisy: bool) -> Iterator[Estimate]:
        """A steady decline: a surface may hold ions, or the still liquid beside it, long after the cloud has gone."""
        known, edges, observed = len(solved.shares), self.bins.edges, solved.shares[window]
        if len(observed) < 3 or observed.min() <= 0:
            return
        widths, middles = np.diff(edges)[window], (edges[:-1] + edges[1:] - 1)[window] / 2
        levels, half, fits = np.log(observed / widths), (len(observed) + 1) // 2, []
        for part in (slice(-half, None), slice(half)):
            ages, centred = middles[part] - middles[part].mean(), levels[part] - levels[part].mean()
            rate = -(ages @ centred) / (ages @ ages)
            if rate <= 0:
                return
            left = np.exp(levels[part].mean() - rate * (edges[known:] - middles[part].mean())) / -math.expm1(-rate)
            fits.append(-np.diff(left))
        noise = (solved.error[window] / observed).max() if noisy else 0.0
        yield Estimate(fits[0], 3 * np.abs(fits[0] - fits[1]) + noise * fits[0] + self.shares[known:])

    def _unfitted(self, solved: Estimate, end: int) -> Estimate:
        """With too little to fit, the law as it stands, and no confidence. Bins up to `end` are resolved."""
        known, edges = len(solved.shares), self.bins.edges
        ratio = solved.shares[end - 1] / self.shares[end - 1] if end > 1 and self.shares[end - 1] > 1e-280 else 1.0
        shares, error = min(ratio, 1) * self.shares[known:], CEILING * self.shares[known:]
        if end == known:  # The response is still going on, whatever the law says.
            holding = holding_time(self.link.channel, self.link.counter) / self.link.symbol_duration
            span = max(holding, 1) if 0 < holding < math.inf else edges[known]
            held = -np.diff(np.exp((edges[known] - edges[known:]) / span)) * span
            held *= solved.shares[-1] / (edges[known] - edges[known - 1])
            return Estimate(np.maximum(shares, held) if holding else shares, error + CEILING * held)
        return Estimate(shares, error)

    def _unseen(self, first: float, last: float) -> Floats:
        """By bin, the relative error from states of the flow that the slots from `first` to `last` did not meet."""
        link, edges = self.link, self.bins.edges
        change, novelty = 0.0, np.ones(len(edges) - 1)
        if self.smooth:
            return 0 * novelty
        if period := link.flow.repeats_after:
            if (last - first) * self.beat < 1:
                change = _range(link.flow, link.flow.outline(period))
                novelty = np.minimum(2 * np.pi * self.beat * edges[1:], 1)
        else:
            times = link.symbol_duration * np.arange(first, first + 1 + 20 * last, 0.37)[:4096]
            times = np.append(times, link.symbol_duration * self.bins.slots[self.bins.slots >= first])
            change = sum(_range(part, times) for part in _parts(link.flow) if not self._repeats_each_slot(part))
        return flow_sensitivity(link.channel, change) * novelty

    def _repeats_each_slot(self, flow: Drift) -> bool:
        period = flow.repeats_after
        return period is not None and (not period or abs(math.remainder(self.link.symbol_duration / period, 1)) < 1e-12)


def _parts(flow: Drift) -> list[Drift]:
    return [each for part in flow.parts for each in _parts(part)] if isinstance(flow, Sum) else [flow]


def _range(flow: Drift, times: Floats) -> float:
    """How much the velocity (m/s) varies over `times` (s)."""
    return float(lengths(np.ptp(flow.velocity(times), axis=0)))
