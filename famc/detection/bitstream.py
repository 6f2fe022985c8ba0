"""Send random bits through the channel and count each detector's errors."""

import hashlib
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from famc.core.errors import InputError, as_count
from famc.detection.bep import require_possible, tail_fault
from famc.detection.counts import tail_of, whole_counts, whole_taps
from famc.detection.detectors import FeedbackDetector, best_fixed_threshold
from famc.detection.slots import Slots, taps_in_turn
from famc.detection.source import Source
from famc.model.link import Link

DETECTORS = ("perfect_feedback", "decision_feedback", "fixed_threshold")
CONFIDENCE = 0.95
_BURST = 256  # bits; errors further apart than this count as independent


@dataclass(frozen=True, repr=False)
class BitErrors:
    """One detector's error `rate`, with a 95% interval. With no errors, the rate is the upper limit."""

    bits: int
    errors: int
    rate: float
    low: float
    high: float

    def __repr__(self) -> str:
        rate = (
            f"rate={self.rate:.3g} ({self.low:.3g} to {self.high:.3g})"
            if self.errors
            else f"rate below {self.high:.3g}"
        )
        return f"<BitErrors: {self.errors:,} in {self.bits:,} bits, {rate}>"


def simulate_bits(
    link: Link, slots: Slots, *, errors: int = 100, max_bits: int = 1_000_000, seed: int = 1, stream: str = ""
) -> dict[str, BitErrors]:
    """Send bits until every detector has made `errors` errors, or `max_bits` are sent.

    The counts hold every earlier symbol and the background, as those of `ErrorRates.bep` do.
    The detectors are the MAP-DFE with "perfect_feedback", the same with "decision_feedback" from its own
    output, and the best "fixed_threshold". Each pair of `seed` and `stream` has independent random numbers.
    """
    errors = as_count("errors", errors)
    max_bits = as_count("max_bits", max_bits)
    seed = as_count("seed", seed, 0)
    require_possible(link, slots)
    if fault := tail_fault(link, slots):
        raise InputError(f"no bit stream can be sent: {fault}")
    tail, memory = tail_of(link, slots), link.memory
    most = 1 + slots.error.sum() + slots.beyond_memory_error + 1e-12
    if link.counter.accumulates and (slots.by_phase.sum(axis=1) + tail.by_phase.sum(axis=1)).max() > most:
        raise InputError("the slot probabilities of an absorbing receiver cannot add up to more than 1")
    by_phase = whole_counts(link, whole_taps(link, slots, tail, taps_in_turn), tail.widths)
    detector, fixed = FeedbackDetector(by_phase), best_fixed_threshold(by_phase[:: max(1, len(by_phase) // 64)])
    source = Source(link, slots, tail, np.random.default_rng([seed, *hashlib.sha256(stream.encode()).digest()]))

    unscored = source.send(len(source.pending))[0]  # fills the channel
    sent_before = decided_before = unscored[len(unscored) - memory :]
    bits, totals, squares = 0, np.zeros(len(DETECTORS), int), np.zeros(len(DETECTORS))
    while bits < max_bits and totals.min() < errors:
        size = min(max(bits, 16 * _BURST), 1 << 18, max_bits - bits)
        sent, counts = source.send(size)
        true, own = np.append(sent_before, sent), np.append(decided_before, sent)
        offset = len(unscored) + bits
        decided = detector.decide(counts, true, False, offset), detector.decide(counts, own, True, offset)
        wrong = np.array([*decided, counts >= fixed]) != sent
        bursts = np.add.reduceat(wrong, np.arange(0, size, _BURST), axis=1, dtype=int)
        bits, totals, squares = bits + size, totals + bursts.sum(axis=1), squares + (bursts**2).sum(axis=1)
        sent_before, decided_before = true[size:], own[size:]
    return {name: _interval(bits, int(totals[i]), float(squares[i])) for i, name in enumerate(DETECTORS)}


def _interval(bits: int, errors: int, squares: float) -> BitErrors:
    """Clopper-Pearson limits, widened by how much more the errors cluster than independent ones would."""
    rate = errors / bits
    clustering = max(1, (squares / errors - _BURST * rate) / (1 - rate)) if 0 < errors < bits else 1
    wrong, right, tail = errors / clustering, (bits - errors) / clustering, (1 - CONFIDENCE) / 2
    low = float(betaincinv(wrong, right + 1, tail)) if wrong else 0.0
    high = float(betaincinv(wrong + 1, right, 1 - tail)) if right else 1.0
    return BitErrors(bits, errors, rate or high, low, high)
