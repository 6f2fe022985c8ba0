"""Detectors for a real recording, each trained on symbols whose bits are known.

They take `samples` [symbol, sample] as probabilities. `taps` [age, sample] is what one release adds to them.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import companion
from scipy.signal import fftconvolve

from famc.core.arrays import Floats, Ints
from famc.detection.streams.sequence import detect_sequence, trellis

# Takes the samples and the true bits, which only perfect feedback may look at. Returns the decisions.
Decoder = Callable[[Floats, Ints], Ints]

# In symbols:
FOLLOWED = 200  # after which a release adds only its mean
_TRELLIS_DEPTH = 6
_WHITENING_SPAN = 2
_LATEST_WINDOW = 4


def expected(sizes: Floats | Ints, taps: Floats) -> Floats:
    """The samples that one release in each symbol gives, for releases of these relative `sizes`."""
    return fftconvolve(sizes[:, None].astype(float), taps, axes=0)[: len(sizes)]


def train(samples: Floats, bits: Ints, known: slice, taps: Floats) -> dict[str, Decoder]:
    """Each detector that decides one symbol at a time, by its name, trained on the `known` symbols."""
    feedback = _Feedback.trained(samples, bits, known, taps)
    return {
        "fixed_threshold": _fixed_threshold(samples, bits, known),
        "perfect_feedback": feedback.with_true_bits,
        "decision_feedback": feedback.with_own_decisions,
    }


def _windows(samples: Floats, start: int, length: int) -> Floats:
    """For each symbol, `length` samples from its sample number `start` on, which may be negative."""
    symbols, per_symbol = samples.shape
    padding_before = max(-start, 0)
    padding_after = max(start, 0) + length
    padded = np.pad(samples.ravel(), (padding_before, padding_after), mode="edge")
    return sliding_window_view(padded, length)[start + padding_before :: per_symbol][:symbols]


def _separation(values: Floats, bits: Ints) -> float:
    """The gap between the means of the ones and the zeros, over the sum of their standard deviations."""
    zeros = values[bits == 0]
    ones = values[bits == 1]
    return float((ones.mean() - zeros.mean()) / (ones.std() + zeros.std() + 1e-300))


def _best_threshold(values: Floats, bits: Ints) -> float:
    """With the fewest errors. Of equals, the nearest to being as many deviations from the zeros as from the ones."""
    zeros = np.sort(values[bits == 0])
    ones = np.sort(values[bits == 1])
    # The tiny terms give the overall mean, if neither group scatters at all.
    weighted_means = zeros.mean() * ones.std() + ones.mean() * zeros.std() + 1e-300 * values.mean()
    balanced = weighted_means / (ones.std() + zeros.std() + 1e-300)
    midpoints = np.convolve(np.sort(values), [0.5, 0.5], "valid")
    candidates = np.append(balanced, midpoints)
    misses = np.searchsorted(ones, candidates)
    false_alarms = len(zeros) - np.searchsorted(zeros, candidates)
    best_first = np.lexsort((np.abs(candidates - balanced), misses + false_alarms))
    return float(candidates[best_first[0]])


def _fixed_threshold(samples: Floats, bits: Ints, known: slice) -> Decoder:
    """One threshold on the mean over the window that parts zeros and ones best."""
    per_symbol = samples.shape[1]

    def window_means(values: Floats, window: tuple[int, int]) -> Floats:
        return _windows(values, *window).mean(axis=1)

    windows = [(start, length) for start in range(_LATEST_WINDOW * per_symbol) for length in range(1, per_symbol + 1)]
    best = max(windows, key=lambda window: _separation(window_means(samples, window)[known], bits[known]))
    threshold = _best_threshold(window_means(samples, best)[known], bits[known])
    return lambda received, _: (window_means(received, best) > threshold).astype(int)


@dataclass(frozen=True, eq=False)
class _Feedback:
    """A weighted sum over one symbol's length from the sample `start` on, less what the earlier symbols add to it."""

    start: int
    weights: Floats
    interference: Floats  # [age]: what a one adds to the sums of later symbols, and 0 for its own
    threshold: float

    @classmethod
    def trained(cls, samples: Floats, bits: Ints, known: slice, taps: Floats) -> "_Feedback":
        """With the start that parts zeros and ones best, and the weights that predict the bits by least squares."""
        per_symbol = samples.shape[1]

        def from_start(start: int) -> tuple[Floats, Floats, Floats]:
            """The weights, the interference, and the sums of the known symbols."""
            later_taps = np.vstack([np.zeros(per_symbol), _windows(taps, start, per_symbol)[1:]])
            cleaned = (_windows(samples, start, per_symbol) - expected(bits, later_taps))[known]
            weights = np.linalg.lstsq(cleaned - cleaned.mean(axis=0), bits[known] - bits[known].mean())[0]
            return weights, later_taps @ weights, cleaned @ weights

        trials = [from_start(start) for start in range(_LATEST_WINDOW * per_symbol)]
        separations = [_separation(sums, bits[known]) for _, _, sums in trials]
        start = separations.index(max(separations))
        weights, interference, sums = trials[start]
        return cls(start, weights, interference, _best_threshold(sums, bits[known]))

    def _margins(self, samples: Floats) -> Floats:
        """Each symbol's sum above the threshold, before any feedback."""
        return _windows(samples, self.start, len(self.weights)) @ self.weights - self.threshold

    def with_true_bits(self, samples: Floats, bits: Ints) -> Ints:
        from_earlier = expected(bits, self.interference[:, None])[:, 0]
        return (self._margins(samples) > from_earlier).astype(int)

    def with_own_decisions(self, samples: Floats, bits: Ints) -> Ints:
        reach = len(self.interference)
        margins = np.append(self._margins(samples), np.zeros(reach))
        decisions = np.zeros(len(samples), int)
        for symbol in range(len(samples)):
            if margins[symbol] > 0:
                decisions[symbol] = 1
                margins[symbol : symbol + reach] -= self.interference
        return decisions


@dataclass(frozen=True, eq=False)
class Whitening:
    """Takes from each sample the noise that the samples before it predict. Each sample of a symbol has its filter."""

    filters: list[Floats]

    @classmethod
    def trained(cls, noise: Floats, known: slice, sizes: Floats | float = 1.0) -> "Whitening":
        """By least squares on the `noise` [symbol, sample], with ten `known` symbols or more for each coefficient.

        Each sample weighs less by the typical `sizes` of what cannot be predicted of it.
        """
        weights = (np.ones_like(noise) / sizes)[known]
        per_symbol = noise.shape[1]
        span = min(_WHITENING_SPAN * per_symbol, max(len(noise[known]) // 10, 1))
        filters = []
        for sample in range(per_symbol):
            past = _windows(noise, sample - span, span)[known]
            predictor = np.linalg.lstsq(past * weights[:, [sample]], noise[known, sample] * weights[:, sample])[0]
            filters.append(np.append(-predictor, 1))
        return cls(filters)

    @property
    def matrix(self) -> Floats:
        """From the samples that the filters reach back to, and then a symbol's own, to that symbol's whitened ones."""
        last = len(self.filters) - 1
        return np.column_stack([np.pad(taps, (sample, last - sample)) for sample, taps in enumerate(self.filters)])

    def __call__(self, samples: Floats) -> Floats:
        after_silence = np.vstack([np.zeros(samples.shape[1]), samples])
        columns = [
            _windows(after_silence, sample + 1 - len(coefficients), len(coefficients)) @ coefficients
            for sample, coefficients in enumerate(self.filters)
        ]
        return np.column_stack(columns)[1:]

    def undone(self, white: Floats) -> Floats:
        """The noise [draw, symbol, sample] that it would turn into these `white` samples."""
        draws, _, per_symbol = white.shape
        span = len(self.filters[0]) - 1
        noise = np.pad(white.reshape(draws, -1), ((0, 0), (span, 0)))
        for place in range(white[0].size):
            noise[:, place + span] -= noise[:, place : place + span] @ self.filters[place % per_symbol][:-1]
        return noise[:, span:].reshape(white.shape)

    def stable(self, symbols: int) -> "Whitening":
        """Damped if need be, so that a lone surprise, once `undone`, fades within so many `symbols`."""
        over_a_symbol = functools.reduce(np.matmul, [companion(taps[::-1]) for taps in reversed(self.filters)])
        excess = np.abs(np.linalg.eigvals(over_a_symbol)).max() / (1 - 1 / symbols)
        damping = max(excess, 1) ** (-1 / len(self.filters))
        return Whitening([taps * damping ** np.arange(len(taps))[::-1] for taps in self.filters])


def sequence_decoder(samples: Floats, bits: Ints, known: slice, taps: Floats) -> Decoder:
    """Viterbi's algorithm on whitened samples, with the Gaussian noise that the known symbols show."""
    noise = samples - expected(bits, taps)
    whitened = Whitening.trained(noise, known)
    white_noise = whitened(noise)[known]
    means = white_noise.mean(axis=0)
    variances = white_noise.var(axis=0) + 1e-12 * taps.max() ** 2
    sizes = np.array([0.0, 1.0])
    # A recording has one flow phase, which is the first axis.
    lattice = trellis(
        whitened(taps)[None], sizes, _TRELLIS_DEPTH, 0, means[None], variances[None, :, None], gaussian=True
    )
    return lambda received, _: detect_sequence(lattice, whitened(received), np.zeros(len(received), np.int64))
