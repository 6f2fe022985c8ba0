"""Decode each half of a recording with what was fitted to the other, and predict those errors from the fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from famc.core.arrays import Floats, Ints
from famc.detection.bitstream import interval
from famc.fitting.bench import Bench
from famc.fitting.decoders import FOLLOWED, Decoder, expected, train
from famc.fitting.problem import Problem, descend
from famc.fitting.pulse import Pulse
from famc.fitting.saturation import Mask
from famc.fitting.uncertainty import Estimate

_MOST_SAMPLES, _SIMULATED, _FINE = 5, 40_000, 8
_SURPRISE = 0.005  # A count of errors that is less likely than this, either way, contradicts the prediction.
_LEEWAY = 1.5  # the factor by which a prediction may be off, since errors come in bursts


@dataclass(frozen=True, eq=False)
class Decoded:
    """One detector's decisions, and its error rate on the fitted model: an upper limit if it made no error there."""

    decisions: Ints
    errors: int
    predicted_bep: float

    @property
    def agrees(self) -> bool:
        """Whether the count is within chance of the prediction."""
        size, low, high = len(self.decisions), self.predicted_bep / _LEEWAY, min(self.predicted_bep * _LEEWAY, 1)
        too_many = self.errors > 0 and 1 - bdtr(self.errors - 1, size, high) < _SURPRISE
        return not (too_many or bdtr(self.errors, size, low) < _SURPRISE)


class _Sampler:
    """Cuts each symbol, from where its pulse begins, into a few samples, of which each is a mean over its part."""

    def __init__(self, problem: Problem, bench: Bench, pulse: Pulse) -> None:
        self.period, self.pulse = bench.symbol_duration or 0, pulse
        self.readings = self.period * len(problem.times) / np.ptp(problem.times)  # in a symbol
        self.count = int(np.clip(self.readings // 1.5, 1, _MOST_SAMPLES))

    def ages(self, symbols: int) -> Floats:
        """Of the first release (s), at the edges of the samples of so many symbols, and of one sample before."""
        return self.pulse.reaches(0.02) + self.period * np.arange(-1, symbols * self.count + 1) / self.count

    def sampled(self, times: Floats, values: Floats, symbols: int) -> Floats:
        edges = self.ages(symbols)
        both = np.union1d(times, edges)
        levels = np.interp(both, times, values)
        area = np.append(0, np.cumsum(np.diff(both) * (levels[1:] + levels[:-1]) / 2))
        means = np.diff(np.interp(edges, both, area)) / np.diff(edges)
        return (np.diff(means) if self.pulse.accumulates else means[1:]).reshape(symbols, self.count)

    def taps(self, delay: float = 0.0) -> Floats:
        first, last = self.ages(FOLLOWED)[[0, -1]]
        ages = np.linspace(first, last, _FINE * self.count * FOLLOWED)
        return self.sampled(ages, self.pulse(ages - delay), FOLLOWED)


def decode(
    problem: Problem, clipped: Mask, bench: Bench, tolerance: float, scatter: Mapping[str, Estimate]
) -> dict[str, Decoded]:
    """`bench` is the fit to the whole recording, from which each half's own fit starts.

    Those fits leave out the `clipped` readings. The detectors read them, as a receiver would.
    """
    assert problem.bits is not None
    bits, middle = problem.bits, len(problem.bits) // 2
    parting = bench.release_time + middle * (bench.symbol_duration or 0) + problem.pulse(bench, tolerance).reaches(0.02)
    halves = [(slice(middle), problem.times < parting), (slice(middle, None), problem.times >= parting)]
    decided, simulated = dict[str, Ints](), dict[str, int]()
    for (known, rows), (unknown, _) in zip(halves, halves[::-1], strict=True):
        half = problem.part(rows & ~clipped)
        own = descend(half, bench, lambda each, half=half: half.residuals(each, tolerance), tolerance, 1e-3)[0]  # type: ignore[misc]
        gain, baseline = half.scaled(half.response(own, tolerance))
        sampler = _Sampler(problem, own, half.pulse(own, tolerance))
        level = np.interp(problem.times, half.times, baseline, baseline.mean(), baseline.mean())
        samples = sampler.sampled(problem.times - own.release_time, (problem.signal - level) / gain, len(bits))
        decoders = train(samples, bits, known, sampler.taps())
        for name, decoder in decoders.items():
            decided.setdefault(name, np.zeros(len(bits), int))[unknown] = decoder(samples, bits)[unknown]
        for name, errors in _simulated_errors(decoders, sampler, float(bits.mean()), scatter, middle).items():
            simulated[name] = simulated.get(name, 0) + errors
    return {
        name: Decoded(each, int(np.sum(each != bits)), interval(2 * _SIMULATED, simulated[name], 0).rate)
        for name, each in decided.items()
    }


def _simulated_errors(
    decoders: Mapping[str, Decoder], sampler: _Sampler, prior_one: float, scatter: Mapping[str, Estimate], seed: int
) -> dict[str, int]:
    """On the fitted pulse, with independent scatter of the releases, white noise, and a steady clock and baseline."""
    rng, nudge = np.random.default_rng(seed), sampler.pulse.rise_time / 20
    spread, jitter, noise = (each.value for each in scatter.values())
    bits = (rng.random(_SIMULATED + 2 * FOLLOWED) < prior_one).astype(int)
    samples = expected(bits * rng.normal(1, spread, len(bits)), sampler.taps())
    samples += expected(
        bits * rng.normal(0, jitter / (2 * nudge), len(bits)), sampler.taps(nudge) - sampler.taps(-nudge)
    )
    times = sampler.period / sampler.readings * np.arange(math.ceil((len(bits) + 1) * min(sampler.readings, 30)))
    thinning = max(sampler.readings / 30, 1)
    samples += sampler.sampled(
        sampler.ages(0)[0] + thinning * times, rng.normal(0, noise / math.sqrt(thinning), len(times)), len(bits)
    )
    return {name: int(np.sum((each(samples, bits) != bits)[FOLLOWED:-FOLLOWED])) for name, each in decoders.items()}
