"""Detectors that turn a stream of counts into bits."""

import functools
import math

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.detection import transforms
from famc.detection.counts import map_errors
from famc.detection.histories import all_histories
from famc.detection.overlap import NO_CUT
from famc.detection.transforms import Count

_TABLED_CUTS, _MAX_CUTS = 4, 1 << 17
_MAX_HARMONICS = 1 << 15


class FeedbackDetector:
    """The MAP rule given the earlier bits, for the count at each phase of a cycle.

    More interference does not lower the thresholds, so a table by the latest bits settles most counts, and the older
    bits matter only between its two bounds.
    """

    def __init__(self, counts: list[Count]) -> None:
        self.counts, self.memory = counts, counts[0].taps - 1
        self.latest = min(self.memory, max(2, 11 - len(counts).bit_length()))
        self.bounds = np.array([self._bounds(count) for count in counts])
        self._cuts = functools.lru_cache(maxsize=4096)(self._find_cuts)

    def _bounds(self, count: Count) -> Ints:
        """By the latest bits: the count below which a zero is decided, and that from which a one is."""
        patterns, older = all_histories(self.latest, 0.5)[0], self.memory - self.latest
        histories = [np.pad(patterns, ((0, 0), (0, older)), constant_values=bit) for bit in ((0, 1) if older else (0,))]
        cuts = map_errors(count, np.vstack(histories), _TABLED_CUTS).cuts.reshape(len(histories), len(patterns), -1)
        found = (cuts < NO_CUT).sum(axis=2)
        last = np.where(found % 2 == 1, np.where(cuts < NO_CUT, cuts, 0).max(axis=2), NO_CUT)
        return np.column_stack([cuts[..., 0].min(axis=0), last.max(axis=0)])

    def _find_cuts(self, phase: int, history: bytes) -> Ints:
        cuts = map_errors(self.counts[phase], np.frombuffer(history)[None], _MAX_CUTS).cuts[0]
        return cuts[: np.searchsorted(cuts, NO_CUT)].copy()

    def decide(self, counts: Ints, known: Floats, own: bool, offset: int) -> Floats:
        """Decisions on `counts`, whose first has the phase `offset`.

        `known` holds the `memory` bits before them, and then one per count: the true bits, which are replaced
        by the decisions as they are made if `own` is set.
        """
        decisions = known[self.memory :] if own else np.empty(len(counts))
        i = -1
        while (i := _look_up(counts, known, decisions, i + 1, offset, self.latest, self.bounds)) < len(counts):
            cuts = self._cuts((offset + i) % len(self.counts), known[i : i + self.memory][::-1].tobytes())
            decisions[i] = np.searchsorted(cuts, counts[i], side="right") % 2
        return decisions


@kernel()
def _look_up(counts: Ints, known: Floats, decisions: Floats, start: int, offset: int, latest: int, bounds: Ints) -> int:
    """Decide from `start` on, and return the place of the first count that the `bounds` do not settle."""
    memory = len(known) - len(counts)
    for i in range(start, len(counts)):
        phase, pattern = (offset + i) % len(bounds), 0
        for k in range(latest):
            pattern += int(known[memory + i - 1 - k]) << k
        if bounds[phase, pattern, 0] <= counts[i] < bounds[phase, pattern, 1]:
            return i
        decisions[i] = counts[i] >= bounds[phase, pattern, 1]
    return len(counts)


def best_fixed_threshold(counts: list[Count]) -> int:
    """The one threshold with the fewest errors over all histories, and over the phases that have these counts."""
    blind, both = [count._replace(taps=1) for count in counts], np.ones(2)
    ends = [
        transforms.total(transforms.reach(count, present, 0.0, transforms.cumulants(count, 0.0), side), present)
        for count in blind
        for present, side in ((np.array([0.0, 1.0]), -1.0), (both, 1.0))
    ]
    period = 1 << math.ceil(math.log2(1.1 * (max(ends) - max(min(ends), 0)) + 2))
    harmonics = min(period // 2, _MAX_HARMONICS)
    balance = np.zeros(harmonics + 1, complex)  # the transform of P(count and one) - P(count and zero)
    for count in blind:
        signal, rest = [1, 1j] @ transforms.spectra(count, 0.0, period, harmonics + 1, np.empty((0, 0), complex))
        balance += rest * (count.prior * signal - (1 - count.prior)) / len(blind)
    stride = period // (2 * harmonics)
    if stride > 1:  # Blur over a few strides, which is less than such large counts scatter.
        balance *= np.exp(-30 * np.linspace(0, 1, harmonics + 1) ** 2)
    first = int(max(min(ends), 0)) // stride
    errors = np.append(0, np.cumsum(np.roll(np.fft.irfft(balance), -first)))
    # Rounding hides differences below 1e-12, so take the middle of any plateau.
    best = np.flatnonzero(errors <= errors.min() + 1e-12)
    return stride * (first + int(best[len(best) // 2])) - stride // 2
