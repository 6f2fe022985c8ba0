"""Detectors that turn a stream of samples into symbols. A detector is one function, entered in `DETECTORS`."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.detection.counts import map_errors, tail_of, whole_counts, whole_taps
from famc.detection.histories import all_histories
from famc.detection.overlap import NO_CUT
from famc.detection.reception import Reception, reception_of
from famc.detection.sequence import detect_sequence, trellis_of
from famc.detection.source import Stream
from famc.detection.sums.decisions import decide
from famc.detection.sums.histories import every_history
from famc.detection.sums.rule import design
from famc.detection.sums.weighted_sum import weighted_sums, with_older_at_their_mean
from famc.detection.transforms import Count
from famc.model.link import Link
from famc.model.parts import Decision
from famc.model.phases import stream_phases, taps_in_turn
from famc.model.readings import Readings
from famc.model.slots import Slots

_TABLED_CUTS, _MAX_CUTS = 4, 1 << 17
_TABLED_BITS = 8  # of the latest symbols, for each pattern of which any other link has a rule

# Takes a block of a stream, and the number of its first symbol. Returns the level that is decided for each.
Detector = Callable[[Stream, int], Ints]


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


def _feedback(link: Link, slots: Slots, readings: Readings, *, own: bool) -> Detector:
    """The MAP rule, given the true earlier symbols or its `own` decisions."""
    link = replace(link, detector="perfect_feedback", threshold=None)
    if not link.is_one_count:
        return _tabled_feedback(link.decision, reception_of(link, slots), own)
    tail = tail_of(link, slots)
    detector = FeedbackDetector(whole_counts(link, whole_taps(link, slots, tail, taps_in_turn), tail.widths))

    def detect(block: Stream, first: int) -> Ints:
        known = np.append(block.earlier[len(block.earlier) - link.memory :], block.symbols).astype(float)
        return detector.decide(block.samples[:, 0].astype(np.int64), known, own, first).astype(np.int64)

    return detect


def _tabled_feedback(decision: Decision, reception: Reception, own: bool) -> Detector:
    """Cuts for each pattern of the latest symbols. What the older known ones add is subtracted."""
    emission, memory = reception.emission, decision.known
    rule, _ = design(decision, reception)
    sums = weighted_sums(reception, rule.weights, memory)
    latest = min(memory, _TABLED_BITS // emission.bits)
    by_phase = list(rule.cuts)
    if latest < memory:
        patterns = every_history(emission.priors, latest)
        by_phase = [decide(with_older_at_their_mean(total, latest), patterns).cuts for total in sums]
    width = max(cuts.places.shape[1] for cuts in by_phase)
    places = np.array([cuts.widened(width).places for cuts in by_phase])
    labels = np.array([cuts.widened(width).labels for cuts in by_phase])
    gains = np.array([(total.clock_weights @ total.means)[1 : memory + 1] for total in sums])
    excess = emission.sizes - np.rint(emission.priors @ emission.sizes)

    def detect(block: Stream, first: int) -> Ints:
        known = np.append(block.earlier[len(block.earlier) - memory :], block.symbols)
        phases = stream_phases(reception.phase_step, len(sums), first, len(block.symbols))
        return _decide_by_table(block.samples @ rule.weights, phases, known, own, latest, gains, excess, places, labels)

    return detect


@kernel(allocates=True)
def _decide_by_table(
    sums: Floats,
    phases: Ints,
    known: Ints,
    own: bool,
    latest: int,
    gains: Floats,
    excess: Floats,
    cuts: Floats,
    labels: Ints,
) -> Ints:
    memory, decided = gains.shape[1], np.empty(len(sums), np.int64)
    for i, phase in enumerate(phases):
        pattern, value = 0, sums[i]
        for k in range(memory - 1, -1, -1):
            if k < latest:
                pattern = pattern * len(excess) + known[memory + i - 1 - k]
            else:
                value -= gains[phase, k] * excess[known[memory + i - 1 - k]]
        decided[i] = labels[phase, pattern, np.searchsorted(cuts[phase, pattern], value)]
        if own:
            known[memory + i] = decided[i]
    return decided


def _fixed_threshold(link: Link, slots: Slots, readings: Readings) -> Detector:
    rule, _ = design(replace(link, detector="fixed_threshold").decision, reception_of(link, slots))
    places, labels = rule.cuts[0].places[0], rule.cuts[0].labels[0]
    # A typed threshold times the largest weight may round to just above the sum that it names.
    places = places * (1 - 1e-12 * np.sign(places))
    return lambda block, first: labels[np.searchsorted(places, block.samples @ rule.weights, side="right")]


def _sequence(link: Link, slots: Slots, readings: Readings) -> Detector:
    trellis = trellis_of(link, readings)
    return lambda block, first: detect_sequence(
        trellis, block.samples, stream_phases(link.phase_step, len(trellis.means), first, len(block.symbols))
    )


DETECTORS: dict[str, Callable[[Link, Slots, Readings], Detector]] = {
    "perfect_feedback": functools.partial(_feedback, own=False),
    "decision_feedback": functools.partial(_feedback, own=True),
    "fixed_threshold": _fixed_threshold,
    "sequence": _sequence,
}
