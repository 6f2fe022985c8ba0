"""The MAP detector on a sum of binomial counts, in logarithms.

Each release that is present adds Binomial(N, p) to the count. The sum is log-concave, so the MAP rule is a
threshold. Far tails keep their digits because the binomials are tilted, before they are convolved, until
their sum is centred on the count of interest.
"""

import math

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel

_CUT = 1e-20  # tilted probabilities below this are dropped
_TRUSTED = 1e-9  # and those above this are used


@kernel()
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@kernel()
def _tilt_to(logits: Floats, trials: Ints, count: int) -> float:
    """The tilt that moves the sum's mean to `count`, or just inside the support."""
    target = min(max(count, 0.2), trials.sum() - 0.2)
    centre = math.log(target / (trials.sum() - target))
    low, high = centre - logits.max(), centre - logits.min()
    tilt = low
    for _ in range(200):
        mean = variance = 0.0
        for i in range(len(logits)):
            p = 1 / (1 + math.exp(-logits[i] - tilt))
            mean += trials[i] * p
            variance += trials[i] * p * (1 - p)
        if abs(mean - target) < 0.05:
            break
        low, high = (tilt, high) if mean < target else (low, tilt)
        tilt += math.log(target / mean) * mean / variance
        if not low < tilt < high:
            tilt = (low + high) / 2
    return tilt


@kernel(fast=True)
def _tilted_sum(logits: Floats, trials: Ints, tilt: float) -> tuple[int, Floats, float]:
    """(first, window, shift), where ln P(y) = ln window[y - first] + shift - tilt·y."""
    first, window, shift = 0, np.ones(1), 0.0
    for i in range(len(logits)):
        n, odds = trials[i], math.exp(min(logits[i] + tilt, 700))
        shift += n * (_softplus(logits[i] + tilt) - _softplus(logits[i]))
        p = odds / (1 + odds)
        mode, half = min(int((n + 1) * p), n), int(10 * math.sqrt(n * p * (1 - p))) + 25
        terms = np.empty(2 * half + 1)
        terms[half], low, high = 1.0, 0, 0
        while high < half and mode + high < n and terms[half + high] > _CUT:
            terms[half + high + 1] = terms[half + high] * odds * (n - mode - high) / (mode + high + 1)
            high += 1
        while low < half and low < mode and terms[half - low] > _CUT:
            terms[half - low - 1] = terms[half - low] / odds * (mode - low) / (n - mode + low + 1)
            low += 1
        terms = terms[half - low : half + high + 1]
        total, wider = terms.sum(), np.zeros(len(window) + len(terms) - 1)
        for j in range(len(terms)):
            part, weight = wider[j:], terms[j] / total
            for k in range(len(window)):
                part[k] += weight * window[k]
        start, stop = 0, len(wider)
        while wider[start] < _CUT:
            start += 1
        while wider[stop - 1] < _CUT:
            stop -= 1
        first, window = first + mode - low + start, wider[start:stop]
    return first, window, shift


@kernel()
def _log_pmf(logits: Floats, trials: Ints, count: int) -> float:
    if count < 0 or count > trials.sum():
        return -np.inf
    if trials.sum() == 0:
        return 0.0
    tilt = _tilt_to(logits, trials, count)
    first, window, shift = _tilted_sum(logits, trials, tilt)
    return math.log(window[count - first]) + shift - tilt * count


@kernel()
def _log_tail(logits: Floats, trials: Ints, edge: int, side: int) -> float:
    """ln P(count ≥ edge) for side 1, and ln P(count ≤ edge) for side -1."""
    if trials.sum() == 0:
        return 0.0 if side * edge <= 0 else -np.inf
    if (side > 0 and edge > trials.sum()) or (side < 0 and edge < 0):
        return -np.inf
    tilt = side * max(side * _tilt_to(logits, trials, edge), 0.0)
    first, window, shift = _tilted_sum(logits, trials, tilt)
    total = 0.0
    for i in range(len(window)):
        if side * (first + i - edge) >= 0:
            total += window[i] * math.exp(-tilt * (first + i - edge))
    return math.log(total) + shift - tilt * edge


@kernel()
def _present(taps: Floats, history: Floats) -> tuple[Ints, Floats]:
    """The taps that add to the count under a one, the signal's first, and their log-odds."""
    index = np.array([k for k in range(len(taps)) if k == 0 or (history[k - 1] > 0 and taps[k] > 0)])
    p = np.minimum(np.maximum(taps[index], 1e-300), 1 - 1e-16)
    return index, np.log(p) - np.log1p(-p)


@kernel()
def map_threshold(taps: Floats, history: Floats, molecules: int, prior_one: float) -> int:
    """The least count that is decided as a one. `history` holds the earlier bits, the latest first."""
    index, logits = _present(taps, history)
    trials, odds = np.full(len(logits), molecules), math.log(prior_one / (1 - prior_one))
    if len(logits) == 1:
        return 0 if odds - molecules * _softplus(logits[0]) > 0 else 1
    signal, noise = max(taps[0], 1e-300), taps[index[1:]].sum()
    low, high = 0, trials[1:].sum() + 1
    count = int(min(max((molecules * signal - odds) / math.log1p(signal / max(noise, 1e-300)), 0), high - 1))
    while low < high:
        tilt0, tilt1 = _tilt_to(logits[1:], trials[1:], count), _tilt_to(logits, trials, count)
        first0, zero, shift0 = _tilted_sum(logits[1:], trials[1:], tilt0)
        first1, one, shift1 = _tilted_sum(logits, trials, tilt1)
        while low <= count < high and 0 <= count - first0 < len(zero) and 0 <= count - first1 < len(one):
            if min(zero[count - first0], one[count - first1]) < _TRUSTED:
                break
            if (
                math.log(one[count - first1] / zero[count - first0]) + shift1 - shift0 - (tilt1 - tilt0) * count + odds
                > 0
            ):
                high, count = count, count - 1
            else:
                low = count = count + 1
        count = (low + high) // 2
    return low


@kernel()
def map_thresholds(taps: Floats, histories: Floats, molecules: int, prior_one: float) -> Ints:
    return np.array([map_threshold(taps, histories[i], molecules, prior_one) for i in range(len(histories))])


def log_errors(taps: Floats, histories: Floats, molecules: int, prior_one: float) -> Floats:
    """ln of the MAP error probability for each row of `histories`."""
    return log_errors_at(taps, histories, molecules, prior_one, map_thresholds(taps, histories, molecules, prior_one))


@kernel()
def log_errors_at(taps: Floats, histories: Floats, molecules: int, prior_one: float, thresholds: Ints) -> Floats:
    """ln of the error probability for each row of `histories` and its threshold."""
    result = np.empty(len(histories))
    for i, threshold in enumerate(thresholds):
        logits = _present(taps, histories[i])[1]
        trials = np.full(len(logits), molecules)
        false_alarm = math.log1p(-prior_one) + _log_tail(logits[1:], trials[1:], threshold, 1)
        result[i] = np.logaddexp(false_alarm, math.log(prior_one) + _log_tail(logits, trials, threshold - 1, -1))
    return result


@kernel()
def error_gradient(
    taps: Floats, histories: Floats, molecules: int, prior_one: float, thresholds: Ints, log_weights: Floats
) -> Floats:
    """The derivative by positive `taps` of Σ weight × error, at fixed thresholds."""
    gradient = np.zeros(len(taps))
    for i, threshold in enumerate(thresholds):
        index, logits = _present(taps, histories[i])
        below = threshold - 1
        for j in range(len(index)):
            # A tap moves the tail when one of its molecules tips a count that the others left just below.
            trials = np.full(len(logits), molecules)
            trials[j] -= 1
            slope = -prior_one * math.exp(log_weights[i] + _log_pmf(logits, trials, below))
            if j:
                slope += (1 - prior_one) * math.exp(log_weights[i] + _log_pmf(logits[1:], trials[1:], below))
            gradient[index[j]] += molecules * slope
    return gradient
