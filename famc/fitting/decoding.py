"""Decode each half of a recording with what was fitted to the other, and predict those errors from the fit."""

import functools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from famc.core.arrays import Floats, Ints
from famc.detection.streams.counting import interval
from famc.fitting.bench import Bench
from famc.fitting.decoders import FOLLOWED, Decoder, expected, train
from famc.fitting.descent import descend
from famc.fitting.problem import Problem
from famc.fitting.pulse import Pulse
from famc.fitting.saturation import Mask
from famc.fitting.uncertainty import Estimate

_MOST_SAMPLES = 5  # in a symbol
_READINGS_PER_SAMPLE = 1.5  # at least
_POINTS_PER_SAMPLE = 8  # at which a pulse is taken for its taps
_ONSET = 0.02  # of its height: where a pulse begins
_SIMULATED_BITS = 40_000  # for each half
_MOST_SIMULATED_READINGS = 30  # in a symbol
_SIGNIFICANCE = 0.005  # A count of errors that is less likely than this, either way, contradicts the prediction.
_ALLOWED_FACTOR = 1.5  # by which a prediction may be off, since errors come in bursts


@dataclass(frozen=True, eq=False)
class Decoded:
    """One detector's decisions, and its error rate on the fitted model: an upper limit if it made no error there."""

    decisions: Ints
    errors: int
    predicted_bep: float

    @property
    def agrees(self) -> bool:
        """Whether the count is within chance of the prediction, by a binomial test on either side."""
        bits = len(self.decisions)
        lowest_rate = self.predicted_bep / _ALLOWED_FACTOR
        highest_rate = min(self.predicted_bep * _ALLOWED_FACTOR, 1)
        too_many = self.errors > 0 and 1 - bdtr(self.errors - 1, bits, highest_rate) < _SIGNIFICANCE
        too_few = bdtr(self.errors, bits, lowest_rate) < _SIGNIFICANCE
        return not (too_many or too_few)


class _Sampler:
    """Cuts each symbol, from where its pulse begins, into a few samples, of which each is a mean over its part."""

    def __init__(self, problem: Problem, bench: Bench, pulse: Pulse) -> None:
        self.pulse = pulse
        self.period = bench.symbol_duration or 0
        self.readings_per_symbol = self.period * len(problem.times) / np.ptp(problem.times)
        self.samples_per_symbol = int(np.clip(self.readings_per_symbol // _READINGS_PER_SAMPLE, 1, _MOST_SAMPLES))

    def edges(self, symbols: int) -> Floats:
        """Of the samples of so many `symbols`, and of one sample before, as ages (s) of the first release."""
        sample_numbers = np.arange(-1, symbols * self.samples_per_symbol + 1)
        return self.pulse.reaches(_ONSET) + self.period * sample_numbers / self.samples_per_symbol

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


def decode(
    problem: Problem, clipped: Mask, bench: Bench, tolerance: float, scatter: Mapping[str, Estimate]
) -> dict[str, Decoded]:
    """By detector. `bench` is the fit to the whole recording, from which each half's own fit starts.

    Those fits leave out the `clipped` readings. The detectors read them, as a receiver would.
    """
    assert problem.bits is not None
    bits = problem.bits
    middle = len(bits) // 2
    middle_release = bench.release_time + middle * (bench.symbol_duration or 0)
    is_early = problem.times < middle_release + problem.pulse(bench, tolerance).reaches(_ONSET)
    early_symbols = slice(middle)
    late_symbols = slice(middle, None)

    decisions: dict[str, Ints] = {}
    simulated_errors: Counter[str] = Counter()
    for rows, known, unknown in ((is_early, early_symbols, late_symbols), (~is_early, late_symbols, early_symbols)):
        sampler, samples = _sampled_by_own_fit(problem, problem.part(rows & ~clipped), bench, tolerance, len(bits))
        decoders = train(samples, bits, known, sampler.taps())
        made_up_bits, made_up_samples = _simulated_recording(sampler, float(bits.mean()), scatter, seed=middle)
        for name, decoder in decoders.items():
            decisions.setdefault(name, np.zeros(len(bits), int))[unknown] = decoder(samples, bits)[unknown]
            simulated_errors[name] += _errors_away_from_ends(decoder, made_up_samples, made_up_bits)
    return {
        name: Decoded(decided, int(np.sum(decided != bits)), _predicted_bep(simulated_errors[name]))
        for name, decided in decisions.items()
    }


def _sampled_by_own_fit(
    whole: Problem, half: Problem, start: Bench, tolerance: float, symbols: int
) -> tuple[_Sampler, Floats]:
    """The `whole` recording as probabilities [symbol, sample], by the clock, gain and baseline of one `half`."""
    bench = descend(half, start, functools.partial(half.residuals, tolerance=tolerance), tolerance, 1e-3).bench
    gain, own_baseline = half.gain_and_baseline(half.response(bench, tolerance))
    mean_baseline = own_baseline.mean()
    baseline = np.interp(whole.times, half.times, own_baseline, left=mean_baseline, right=mean_baseline)
    sampler = _Sampler(whole, bench, half.pulse(bench, tolerance))
    return sampler, sampler.sampled(whole.times - bench.release_time, (whole.signal - baseline) / gain, symbols)


def _simulated_recording(
    sampler: _Sampler, prior_one: float, scatter: Mapping[str, Estimate], seed: int
) -> tuple[Ints, Floats]:
    """Random bits, and their samples on the fitted pulse.

    The releases scatter independently, the noise is white, and the clock and the baseline are steady.
    """
    rng = np.random.default_rng(seed)
    symbols = _SIMULATED_BITS + 2 * FOLLOWED
    bits = (rng.random(symbols) < prior_one).astype(int)
    samples = expected(bits * rng.normal(1, scatter["release_spread"].value, symbols), sampler.taps())

    # A release's jitter acts through the taps' derivative by its time, which is a central difference.
    shift = sampler.pulse.rise_time / 20
    jitter_in_shifts = rng.normal(0, scatter["release_jitter"].value / (2 * shift), symbols)
    samples += expected(bits * jitter_in_shifts, sampler.taps(shift) - sampler.taps(-shift))

    # Of a fast sensor, each simulated reading stands for the mean of several.
    readings = math.ceil((symbols + 1) * min(sampler.readings_per_symbol, _MOST_SIMULATED_READINGS))
    merged = max(sampler.readings_per_symbol / _MOST_SIMULATED_READINGS, 1)
    ages = sampler.edges(0)[0] + merged * (sampler.period / sampler.readings_per_symbol * np.arange(readings))
    noise = rng.normal(0, scatter["sensor_noise"].value / math.sqrt(merged), readings)
    return bits, samples + sampler.sampled(ages, noise, symbols)


def _errors_away_from_ends(decoder: Decoder, samples: Floats, bits: Ints) -> int:
    is_wrong = decoder(samples, bits) != bits
    return int(np.sum(is_wrong[FOLLOWED:-FOLLOWED]))


def _predicted_bep(simulated_errors: int) -> float:
    """From the errors of both halves' simulations."""
    return interval(2 * _SIMULATED_BITS, simulated_errors, 0).rate
