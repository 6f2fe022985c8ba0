"""Detectors that turn a stream of counts into bits."""

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.detection.binomial import map_threshold


def threshold_cache(cycle: int, memory: int) -> Ints:
    """Room for thresholds by [phase, latest bits, older bits all 0 or all 1]; -1 until they are needed."""
    return np.full((cycle, 1 << min(memory, max(2, 11 - cycle.bit_length())), 2), -1)


@kernel()
def decide_with_feedback(
    counts: Ints, known: Floats, own: bool, taps: Floats, offset: int, molecules: int, prior_one: float, cache: Ints
) -> Floats:
    """MAP decisions on `counts`, whose first has the phase `offset`.

    `known` holds the `memory` bits before them, and then one per count: the true bits, which are replaced
    by the decisions as they are made if `own` is set.
    """
    memory = taps.shape[1] - 1
    latest = int(np.log2(cache.shape[1]) + 0.5)
    decisions, history = np.empty(len(counts)), np.empty(memory)
    for i, count in enumerate(counts):
        phase, pattern = (offset + i) % len(taps), 0
        for k in range(latest):
            history[k] = known[memory + i - 1 - k]
            pattern += int(history[k]) << k
        # More interference never lowers the threshold, so the older bits matter only between two bounds.
        if cache[phase, pattern, 0] < 0:
            for older in range(2):
                history[latest:] = older
                cache[phase, pattern, older] = map_threshold(taps[phase], history, molecules, prior_one)
        threshold = cache[phase, pattern, 0]
        if threshold <= count < cache[phase, pattern, 1]:
            for k in range(latest, memory):
                history[k] = known[memory + i - 1 - k]
            threshold = map_threshold(taps[phase], history, molecules, prior_one)
        decisions[i] = count >= threshold
        if own:
            known[memory + i] = decisions[i]
    return decisions


def best_fixed_threshold(taps: Floats, molecules: int, prior_one: float) -> int:
    """The one threshold with the fewest errors over all histories and phases."""
    mean = molecules * taps.sum(axis=1).max()
    size = int(mean + 10 * np.sqrt(mean)) + 30
    turn = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    balance = np.zeros_like(turn)  # the transform of P(count and one) - P(count and zero)
    for row in taps:
        balance_here = prior_one * (1 + row[0] * (turn - 1)) ** molecules - (1 - prior_one)
        for tap in row[1:]:
            balance_here *= 1 - prior_one + prior_one * (1 + tap * (turn - 1)) ** molecules
        balance += balance_here / len(taps)
    errors = np.append(0, np.cumsum(np.fft.irfft(balance, size)))
    # Rounding hides differences below 1e-12, so take the middle of any plateau.
    best = np.flatnonzero(errors <= errors.min() + 1e-12)
    return int(best[len(best) // 2])
