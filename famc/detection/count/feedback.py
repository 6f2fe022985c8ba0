"""The likeliest bit of a stream of counts, given the earlier bits."""

import functools

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.detection.count.counts import map_errors, whole_counts
from famc.detection.count.overlap import NO_CUT
from famc.detection.count.transforms import Count
from famc.detection.histories import all_histories
from famc.detection.reception import Reception
from famc.detection.streams.source import Detector, Stream
from famc.model.phases import taps_in_turn

_TABLED_CUTS, _MAX_CUTS = 4, 1 << 17
_TABLE_BITS = 11  # A table by phase and by the latest bits has about 2 to this power of rows.


def detector(reception: Reception, memory: int, own: bool) -> Detector:
    """Given the true last `memory` bits, or its `own` decisions."""
    sender = reception.readings.sender
    shares = sender.shares[0, 0]
    singles = np.count_nonzero(sender.widths == 1)
    in_turn = taps_in_turn(shares[:, :singles], reception.phase_step)
    # A run of slots meets all the flow's phases.
    taps = np.hstack([in_turn, np.tile(shares[:, singles:].mean(axis=0), (len(in_turn), 1))])
    rule = FeedbackDetector(whole_counts(reception, memory, taps))

    def detect(block: Stream, first: int) -> Ints:
        known = block.with_earlier(memory).astype(float)
        return rule.decide(block.samples[:, 0].astype(np.int64), known, own, first).astype(np.int64)

    return detect


class FeedbackDetector:
    """The MAP rule given the earlier bits, for the count at each phase of a cycle.

    More interference does not lower the thresholds, so a table by the latest bits settles most counts, and the older
    bits matter only between its two bounds.
    """

    def __init__(self, counts: list[Count]) -> None:
        self.counts = counts
        self.memory = counts[0].taps - 1
        self.latest = min(self.memory, max(2, _TABLE_BITS - len(counts).bit_length()))
        self.bounds = np.array([self._bounds(count) for count in counts])
        self._cuts = functools.lru_cache(maxsize=4096)(self._find_cuts)

    def _bounds(self, count: Count) -> Ints:
        """By the latest bits: the count below which a zero is decided, and that from which a one is."""
        patterns, _ = all_histories(self.latest, 0.5)
        older = self.memory - self.latest
        extremes = [np.pad(patterns, ((0, 0), (0, older)), constant_values=bit) for bit in ((0, 1) if older else (0,))]
        cuts = map_errors(count, np.vstack(extremes), _TABLED_CUTS).cuts.reshape(len(extremes), len(patterns), -1)
        ends_on_one = (cuts < NO_CUT).sum(axis=2) % 2 == 1
        last = np.where(ends_on_one, np.where(cuts < NO_CUT, cuts, 0).max(axis=2), NO_CUT)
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
        symbol = _look_up(counts, known, decisions, 0, offset, self.latest, self.bounds)
        while symbol < len(counts):
            history = known[symbol : symbol + self.memory][::-1]
            cuts = self._cuts((offset + symbol) % len(self.counts), history.tobytes())
            decisions[symbol] = np.searchsorted(cuts, counts[symbol], side="right") % 2
            symbol = _look_up(counts, known, decisions, symbol + 1, offset, self.latest, self.bounds)
        return decisions


@kernel()
def _look_up(counts: Ints, known: Floats, decisions: Floats, start: int, offset: int, latest: int, bounds: Ints) -> int:
    """Decide from `start` on, and return the place of the first count that the `bounds` do not settle."""
    memory = len(known) - len(counts)
    for i in range(start, len(counts)):
        phase = (offset + i) % len(bounds)
        pattern = 0
        for k in range(latest):
            pattern += int(known[memory + i - 1 - k]) << k
        if bounds[phase, pattern, 0] <= counts[i] < bounds[phase, pattern, 1]:
            return i
        decisions[i] = counts[i] >= bounds[phase, pattern, 1]
    return len(counts)
