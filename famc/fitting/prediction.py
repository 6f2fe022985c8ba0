"""The errors that trained detectors make on a simulation of the link that the receiver has learnt."""

import math
from collections.abc import Mapping

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.fitting.decoders import FOLLOWED, Decoder, expected
from famc.fitting.receiving import Reception, SampledLink
from famc.fitting.scatter import Residuals, Scatter, likeliest_scatter

_SIMULATED_BITS = 40_000
_SIMULATED_PUSHED_BITS = 2000  # A beam search is slow.
_MOST_SIMULATED_READINGS = 30  # in a symbol


def simulated_errors(reception: Reception, decoders: Mapping[str, Decoder], sent: Ints) -> tuple[dict[str, int], int]:
    """Each detector's errors on repeats of the bits that were `sent`, and the number of bits that were counted."""
    counted = _SIMULATED_PUSHED_BITS if reception.link.pushed else _SIMULATED_BITS
    bits = np.resize(sent, counted + 2 * FOLLOWED)
    rng = np.random.default_rng(reception.training.stop)
    samples = _simulated_samples(reception.link, bits, _scatter_of(reception), rng)
    away_from_ends = slice(FOLLOWED, -FOLLOWED)
    errors = {name: int(np.sum((decode(samples, bits) != bits)[away_from_ends])) for name, decode in decoders.items()}
    return errors, counted


def _scatter_of(reception: Reception) -> Scatter:
    track = reception.track
    ages, signal, bits = reception.stretch
    values = track.probabilities(ages, signal) - track.response(ages, bits)
    times, releases = track.push.clock(track.clock(ages), bits, track.period)
    return likeliest_scatter(Residuals(times, values, releases, track.pulse, np.ones((len(ages), 1))))


def _simulated_samples(link: SampledLink, bits: Ints, scatter: Scatter, rng: np.random.Generator) -> Floats:
    """[symbol, sample]. The noise is white, and the gain, the baseline and the clock are steady."""
    sampler = link.sampler
    symbols = len(bits)
    surprises = rng.normal(0, scatter.spread.value, bits.sum() + 1)
    excess_sizes = np.zeros(symbols)
    excess_sizes[bits == 1] = surprises[1:] - scatter.rebound * surprises[:-1]
    samples = link.means(bits) + expected(excess_sizes, link.taps)

    # A release's jitter acts through the taps' derivative by its time, which is a central difference.
    shift = sampler.pulse.rise_time / 20
    jitter_in_shifts = rng.normal(0, scatter.jitter.value / (2 * shift), symbols)
    samples += expected(bits * jitter_in_shifts, sampler.taps(shift) - sampler.taps(-shift))

    # Of a fast sensor, each simulated reading stands for the mean of several.
    readings = math.ceil((symbols + 1) * min(sampler.readings_per_symbol, _MOST_SIMULATED_READINGS))
    merged = max(sampler.readings_per_symbol / _MOST_SIMULATED_READINGS, 1)
    ages = sampler.edges(0)[0] + merged * (sampler.period / sampler.readings_per_symbol * np.arange(readings))
    noise = rng.normal(0, scatter.noise.value / math.sqrt(merged), readings)
    return samples + sampler.sampled(ages, noise, symbols)
