"""Sequence detection where each injection pushes the earlier pulses on.

A symbol's samples then depend on later bits too, whose pulses have not yet arrived. A beam search keeps the likeliest
patterns of the newest bits, each with its own past noise, and decides a bit when it leaves the pattern.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.fitting.decoders import Decoder, Whitening, train
from famc.fitting.push import Push
from famc.fitting.sampler import Sampler

# In symbols:
MOST_IN_FLIGHT = 9  # between an injection and its pulse's onset
_OPEN = 16  # in a pattern
_FOLLOWED = 56
_PARTIAL = 2  # the newest, whose injections may be unfinished during a sample
_POINTS_PER_SAMPLE = 4
_PATHS_PER_UNSEEN_PATTERN = 8
_MOST_PATHS = 2048
_AVERAGED_BITS = 3000


def symbols_in_flight(onset: float, period: float) -> int:
    """How many later injections may begin before a symbol's last sample, for a pulse with this `onset` (s)."""
    return math.floor(onset / period) + 1


class PushedSamples:
    """The mean samples of a symbol, from the bits up to the one that is `in_flight` symbols later.

    Those bits are listed newest first. `terms` [start, place, later ones, sample] is what a one at a place adds, where
    `start` is the number that the two newest bits spell, and the later ones are those between them and the place.
    """

    def __init__(self, sampler: Sampler, push: Push) -> None:
        period = sampler.period
        per_symbol = sampler.samples_per_symbol
        self.in_flight = symbols_in_flight(sampler.pulse.onset, period)
        self.most_early = math.ceil(self.in_flight * push.advance / (period + push.advance))  # in symbols
        points = per_symbol * _POINTS_PER_SAMPLE
        within_symbol = sampler.pulse.onset + period * (np.arange(points) + 0.5) / points
        ages = within_symbol + period * (np.arange(_FOLLOWED)[:, None] - self.in_flight)

        injected = np.clip(ages[:_PARTIAL] / max(push.duration, 1e-6 * period), 0, 1)
        by_start = _bits_of(np.arange(2**_PARTIAL), _PARTIAL) @ injected
        pushes = by_start[:, None, None, :] + np.arange(_FOLLOWED)[:, None]
        fine_terms = sampler.pulse(ages[:, None, :] + push.advance * pushes)
        self.terms = fine_terms.reshape(*fine_terms.shape[:3], per_symbol, _POINTS_PER_SAMPLE).mean(axis=-1)
        self.of_patterns = self._of_all_patterns()

    def of_bits(self, bits: Ints) -> Floats:
        """[symbol, sample]."""
        padded = np.pad(bits, (_FOLLOWED - 1, self.in_flight))
        return self._summed(sliding_window_view(padded, _FOLLOWED)[self.in_flight :, ::-1])

    def _of_all_patterns(self) -> Floats:
        """[pattern, sample]. Each older bit doubles the table: as a zero it adds nothing."""
        totals = self._summed(_bits_of(np.arange(2**_PARTIAL), _PARTIAL))
        for place in range(_PARTIAL, _OPEN):
            newer = np.arange(2**place)
            of_a_one = self.terms[newer % 2**_PARTIAL, place, np.bitwise_count(newer >> _PARTIAL)]
            totals = np.vstack([totals, totals + of_a_one])
        return totals

    def _summed(self, newest_first: Ints) -> Floats:
        starts = newest_first[:, :_PARTIAL] @ 2 ** np.arange(_PARTIAL)
        later_ones = np.zeros(len(newest_first), int)
        total = np.zeros((len(newest_first), self.terms.shape[-1]))
        for place, bits in enumerate(newest_first.T):
            total += bits[:, None] * self.terms[starts, place, later_ones]
            if place >= _PARTIAL:
                later_ones += bits
        return total


def _bits_of(patterns: Ints, length: int) -> Ints:
    """[pattern, place], where the newest bit is the lowest."""
    return patterns[:, None] >> np.arange(length) & 1


def trained_on_mean_pulse(samples: Floats, bits: Ints, known: slice, model: PushedSamples) -> dict[str, Decoder]:
    """The detectors that decide one symbol at a time. They know only the pulse that the pushes give on average.

    It comes sooner than a lone one, so they read each symbol from earlier samples.
    """

    def earlier(values: Floats) -> Floats:
        return np.pad(values, ((model.most_early, 0), (0, 0)))[: len(values)]

    def reading_earlier(decoder: Decoder) -> Decoder:
        return lambda received, sent: decoder(earlier(received), sent)

    random_bits = (np.random.default_rng(0).random(_AVERAGED_BITS) < bits[known].mean()).astype(int)
    by_age = sliding_window_view(random_bits, _FOLLOWED)[:, ::-1]
    means = earlier(model.of_bits(random_bits))[_FOLLOWED - 1 :]
    taps = np.linalg.lstsq(by_age - by_age.mean(axis=0), means)[0]
    return {name: reading_earlier(decoder) for name, decoder in train(earlier(samples), bits, known, taps).items()}


def beam_decoder(samples: Floats, bits: Ints, known: slice, model: PushedSamples) -> Decoder:
    """With the Gaussian, autoregressive noise that the `known` symbols show."""
    noise = samples - model.of_bits(bits)
    whitening = Whitening.trained(noise, known)
    white_noise = whitening(noise)[known]
    deviations = white_noise.std(axis=0) + 1e-6 * model.terms.max()
    weights = np.ascontiguousarray((whitening.matrix / deviations).T)
    offsets = white_noise.mean(axis=0) / deviations
    return lambda received, _: _likeliest_bits(received, model, weights, offsets)


def _likeliest_bits(samples: Floats, model: PushedSamples, weights: Floats, offsets: Floats) -> Ints:
    """A symbol costs the squares of its past and own noise times the `weights` [sample, noise], less the `offsets`."""
    symbols = len(samples)
    width = min(_PATHS_PER_UNSEEN_PATTERN * 2**model.in_flight, _MOST_PATHS)
    ones_in = np.bitwise_count(np.arange(2 ** (_OPEN - _PARTIAL)))
    patterns = kept = np.arange(2**model.in_flight)
    costs = np.zeros(len(patterns))
    noise = np.zeros((len(patterns), weights.shape[1]))
    decided = np.zeros(_FOLLOWED + symbols + model.in_flight, int)  # Each bit comes `_OPEN` steps late, after silence.
    for step, own_samples in enumerate(np.ascontiguousarray(samples), model.in_flight):
        decided[_FOLLOWED + step] = oldest = patterns[costs.argmin()] >> (_OPEN - 1)
        parents = kept[patterns[kept] >> (_OPEN - 1) == oldest]
        unexplained = own_samples - _of_decided(model.terms, decided[step + 1 : _FOLLOWED + step + 1])
        new_bits = 2 if step < symbols else 1
        patterns, costs, noise = _extended(
            parents, patterns, costs, noise, new_bits, unexplained, ones_in, model.of_patterns, weights, offsets
        )
        kept = np.argpartition(costs, min(width, len(costs)) - 1)[:width]
    still_open = _bits_of(patterns[[costs.argmin()]], _OPEN)[0, ::-1]
    return np.append(decided, still_open)[_FOLLOWED + _OPEN :][:symbols]


@kernel(fast=True, allocates=True)
def _of_decided(terms: Floats, decided: Ints) -> Floats:
    """[start, later ones in the pattern, sample]: what the `decided` bits behind a pattern add. The newest is last."""
    starts, _, _, per_symbol = terms.shape
    totals = np.zeros((starts, _OPEN - _PARTIAL + 1, per_symbol))
    later_decided = 0
    for place in range(_OPEN, _FOLLOWED):
        if not decided[_OPEN - place - 1]:
            continue
        for start in range(starts):
            for later_open in range(totals.shape[1]):
                for sample in range(per_symbol):
                    totals[start, later_open, sample] += terms[start, place, later_open + later_decided, sample]
        later_decided += 1
    return totals


@kernel(fast=True, allocates=True)
def _extended(
    parents: Ints,
    patterns: Ints,
    costs: Floats,
    noise: Floats,
    new_bits: int,
    unexplained: Floats,
    ones_in: Ints,
    of_patterns: Floats,
    weights: Floats,
    offsets: Floats,
) -> tuple[Ints, Floats, Floats]:
    """The patterns, costs and noise [path, sample] of the paths that add each of the `new_bits` to the `parents`.

    `unexplained` is what `_of_decided` leaves of the symbol's samples.
    """
    per_symbol, span = weights.shape
    past = span - per_symbol
    new_patterns = np.empty(new_bits * len(parents), np.int64)
    new_costs = np.empty(len(new_patterns))
    new_noise = np.empty((len(new_patterns), span))
    for path in range(len(new_patterns)):
        parent = parents[path // new_bits]
        pattern = (patterns[parent] << 1 | path % new_bits) % 2**_OPEN
        start = pattern % 2**_PARTIAL
        later_ones = ones_in[pattern >> _PARTIAL]
        for sample in range(past):
            new_noise[path, sample] = noise[parent, per_symbol + sample]
        cost = costs[parent]
        for sample in range(per_symbol):
            new_noise[path, past + sample] = unexplained[start, later_ones, sample] - of_patterns[pattern, sample]
            whitened = -offsets[sample]
            for earlier in range(sample, past + sample + 1):
                whitened += weights[sample, earlier] * new_noise[path, earlier]
            cost += whitened**2
        new_patterns[path] = pattern
        new_costs[path] = cost
    return new_patterns, new_costs, new_noise
