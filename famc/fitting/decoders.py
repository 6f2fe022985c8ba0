"""Detectors for a real recording, each trained on symbols whose bits are known.

They take `samples` [symbol, sample] as probabilities. `taps` [age, sample] is what one release adds to them.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import fftconvolve

from famc.core.arrays import Floats, Ints
from famc.detection.sequence import detect_sequence, trellis

# Takes the samples and the true bits, which only perfect feedback may look at. Returns the decisions.
Decoder = Callable[[Floats, Ints], Ints]
_DEPTH, _WHITENED_SYMBOLS, _LATEST_WINDOW = 6, 2, 4  # in symbols
FOLLOWED = 200  # symbols, after which a release adds only its mean


def expected(sizes: Floats | Ints, taps: Floats) -> Floats:
    return fftconvolve(sizes[:, None].astype(float), taps, axes=0)[: len(sizes)]


def train(samples: Floats, bits: Ints, known: slice, taps: Floats) -> dict[str, Decoder]:
    """On the `known` symbols."""
    feedback = _Feedback(samples, bits, known, taps)
    return {
        "fixed_threshold": _fixed_threshold(samples, bits, known),
        "perfect_feedback": feedback.told,
        "decision_feedback": feedback.untold,
        "sequence": _sequence(samples, bits, known, taps),
    }


def _windows(samples: Floats, start: int, length: int) -> Floats:
    """For each symbol, so many samples from its sample number `start` on, which may be negative."""
    before = max(-start, 0)
    flat = np.pad(samples.ravel(), (before, max(start, 0) + length), mode="edge")
    return sliding_window_view(flat, length)[start + before :: samples.shape[1]][: len(samples)]


def _separation(values: Floats, bits: Ints) -> float:
    zeros, ones = values[bits == 0], values[bits == 1]
    return float((ones.mean() - zeros.mean()) / (ones.std() + zeros.std() + 1e-300))


def _threshold(values: Floats, bits: Ints) -> float:
    """With the fewest errors; of equals, the one that is as many deviations from the zeros as from the ones."""
    zeros, ones = np.sort(values[bits == 0]), np.sort(values[bits == 1])
    even = (zeros.mean() * ones.std() + ones.mean() * zeros.std() + 1e-300 * values.mean()) / (
        ones.std() + zeros.std() + 1e-300
    )
    trials = np.append(even, np.convolve(np.sort(values), [0.5, 0.5], "valid"))
    errors = np.searchsorted(ones, trials) - np.searchsorted(zeros, trials)
    return float(trials[np.lexsort((np.abs(trials - even), errors))[0]])


def _fixed_threshold(samples: Floats, bits: Ints, known: slice) -> Decoder:
    """The mean over the window that parts zeros and ones best."""
    count = samples.shape[1]
    windows = [(start, length) for start in range(_LATEST_WINDOW * count) for length in range(1, count + 1)]
    best = max(windows, key=lambda each: _separation(_windows(samples, *each).mean(axis=1)[known], bits[known]))
    threshold = _threshold(_windows(samples, *best).mean(axis=1)[known], bits[known])
    return lambda samples, _: (_windows(samples, *best).mean(axis=1) > threshold).astype(int)


class _Feedback:
    """A weighted sum over one symbol's length, less what the earlier symbols add to it."""

    def __init__(self, samples: Floats, bits: Ints, known: slice, taps: Floats) -> None:
        count, trials = samples.shape[1], []
        for start in range(_LATEST_WINDOW * count):
            earlier = np.vstack([np.zeros(count), _windows(taps, start, count)[1:]])
            cleaned = (_windows(samples, start, count) - expected(bits, earlier))[known]
            weights = np.linalg.lstsq(cleaned - cleaned.mean(axis=0), bits[known] - bits[known].mean())[0]
            trials.append(
                (_separation(cleaned @ weights, bits[known]), start, weights, earlier @ weights, cleaned @ weights)
            )
        _, self.start, self.weights, self.echoes, sums = max(trials, key=lambda each: each[0])
        self.threshold = _threshold(sums, bits[known])

    def _sums(self, samples: Floats) -> Floats:
        return _windows(samples, self.start, len(self.weights)) @ self.weights - self.threshold

    def told(self, samples: Floats, bits: Ints) -> Ints:
        return (self._sums(samples) > expected(bits, self.echoes[:, None])[:, 0]).astype(int)

    def untold(self, samples: Floats, bits: Ints) -> Ints:
        sums, decided = np.append(self._sums(samples), np.zeros(len(self.echoes))), np.zeros(len(samples), int)
        for i in range(len(samples)):
            if sums[i] > 0:
                decided[i] = 1
                sums[i : i + len(self.echoes)] -= self.echoes
        return decided


def _sequence(samples: Floats, bits: Ints, known: slice, taps: Floats) -> Decoder:
    """Viterbi's algorithm, after a filter that takes from each sample the noise that the ones before it foretell."""
    count, residuals = samples.shape[1], samples - expected(bits, taps)
    order = min(_WHITENED_SYMBOLS * count, max(len(bits[known]) // 10, 1))
    filters = []
    for sample in range(count):
        past = _windows(residuals, sample - order, order)[known]
        filters.append(np.append(-np.linalg.lstsq(past, residuals[known, sample])[0], 1))

    def whitened(values: Floats) -> Floats:
        values = np.vstack([np.zeros(count), values])
        return np.column_stack(
            [_windows(values, sample - order, order + 1) @ each for sample, each in enumerate(filters)]
        )[1:]

    noise = whitened(residuals)[known]
    variances = noise.var(axis=0) + 1e-12 * taps.max() ** 2
    lattice = trellis(
        whitened(taps)[None],
        np.array([0.0, 1.0]),
        _DEPTH,
        0,
        noise.mean(axis=0)[None],
        variances[None, :, None],
        gaussian=True,
    )
    return lambda samples, _: detect_sequence(lattice, whitened(samples), np.zeros(len(samples), np.int64))
