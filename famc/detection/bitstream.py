"""Send random bits through the channel and count each detector's errors."""

import hashlib
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError, as_count
from famc.detection.bep import require_possible
from famc.detection.detectors import best_fixed_threshold, decide_with_feedback, threshold_cache
from famc.detection.slots import Slots, releases
from famc.model.link import Link

DETECTORS = ("perfect_feedback", "decision_feedback", "fixed_threshold")
CONFIDENCE = 0.95
_BURST = 256  # bits; errors further apart than this count as independent


@dataclass(frozen=True)
class BitErrors:
    """One detector's error `rate`, with a 95% interval. With no errors, the rate is the upper limit."""

    bits: int
    errors: int
    rate: float
    low: float
    high: float


def simulate_bits(
    link: Link, slots: Slots, *, errors: int = 100, max_bits: int = 1_000_000, seed: int = 1, stream: str = ""
) -> dict[str, BitErrors]:
    """Send bits until every detector has made `errors` errors, or `max_bits` are sent.

    The detectors are the MAP-DFE with "perfect_feedback", the same with "decision_feedback" from its own
    output, and the best "fixed_threshold". Each pair of `seed` and `stream` has independent random numbers.
    """
    errors = as_count("errors", errors)
    max_bits = as_count("max_bits", max_bits)
    seed = as_count("seed", seed, 0)
    require_possible(link, slots)
    if link.receiver == "absorbing" and slots.by_phase.sum(axis=1).max() > 1 + slots.error.sum() + 1e-12:
        raise InputError("the slot probabilities of an absorbing receiver cannot add up to more than 1")
    memory, by_release = link.memory, releases(slots.by_phase, link.phase_step)
    taps = np.column_stack([np.roll(by_release[:, k], k) for k in range(memory + 1)])
    fixed = best_fixed_threshold(taps[:: max(1, len(taps) // 64)], link.molecules, link.prior_one)
    cache = threshold_cache(len(taps), memory)
    source = _Source(link, by_release, np.random.default_rng([seed, *hashlib.sha256(stream.encode()).digest()]))

    sent_before = decided_before = source.send(memory)[0]  # fills the channel, and is not scored
    bits, totals, squares = 0, np.zeros(len(DETECTORS), int), np.zeros(len(DETECTORS))
    while bits < max_bits and totals.min() < errors:
        size = min(max(bits, 16 * _BURST), 1 << 18, max_bits - bits)
        sent, counts = source.send(size)
        true, own = np.append(sent_before, sent), np.append(decided_before, sent)
        settings = (taps, memory + bits, link.molecules, link.prior_one, cache)
        perfect = decide_with_feedback(counts, true, False, *settings)
        wrong = np.array([perfect, decide_with_feedback(counts, own, True, *settings), counts >= fixed]) != sent
        bursts = np.add.reduceat(wrong, np.arange(0, size, _BURST), axis=1, dtype=int)
        bits, totals, squares = bits + size, totals + bursts.sum(axis=1), squares + (bursts**2).sum(axis=1)
        sent_before, decided_before = true[size:], own[size:]
    return {name: _interval(bits, int(totals[i]), float(squares[i])) for i, name in enumerate(DETECTORS)}


class _Source:
    """Random bits and their counts, with the molecules still on their way carried from call to call."""

    def __init__(self, link: Link, by_release: Floats, rng: np.random.Generator) -> None:
        self.link, self.by_release, self.rng = link, by_release, rng
        self.sent, self.pending = 0, np.zeros(link.memory, np.int64)

    def send(self, size: int) -> tuple[Floats, Ints]:
        bits = self.rng.random(size) < self.link.prior_one
        ones, counts = np.flatnonzero(bits), np.append(self.pending, np.zeros(size, np.int64))
        phases = (self.sent + ones) % len(self.by_release)
        free, unspent = np.full(len(ones), self.link.molecules), np.ones(len(self.by_release))
        for k, p in enumerate(self.by_release.T):
            arrived = self.rng.binomial(free, (p / np.maximum(unspent, np.maximum(p, 1e-300)))[phases])
            counts[ones + k] += arrived
            if self.link.receiver == "absorbing":  # A molecule is absorbed once, so the slots are multinomial.
                free, unspent = free - arrived, unspent - p
        self.sent, self.pending = self.sent + size, counts[size:]
        return bits.astype(float), counts[:size]


def _interval(bits: int, errors: int, squares: float) -> BitErrors:
    """Clopper-Pearson limits, widened by how much more the errors cluster than independent ones would."""
    rate = errors / bits
    clustering = max(1, (squares / errors - _BURST * rate) / (1 - rate)) if 0 < errors < bits else 1
    wrong, right, tail = errors / clustering, (bits - errors) / clustering, (1 - CONFIDENCE) / 2
    low = float(betaincinv(wrong, right + 1, tail)) if wrong else 0.0
    high = float(betaincinv(wrong + 1, right, 1 - tail)) if right else 1.0
    return BitErrors(bits, errors, rate or high, low, high)
