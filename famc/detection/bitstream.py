"""Send random symbols through the channel and count each detector's errors."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import betainc

from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError, require_choice, require_kind
from famc.core.limits import MAX_BIT_ERRORS, MAX_BITS, MAX_STREAM_SAMPLES, as_limited_count, as_seed
from famc.detection.bep import best_reception, require_possible, tail_fault
from famc.detection.detectors import DETECTORS, Detector
from famc.detection.source import Stream, generator, send
from famc.model.link import Link
from famc.model.parts import USUAL_DETECTORS
from famc.model.readings import Readings
from famc.model.slots import Slots

CONFIDENCE = 0.95
_BURST = 256  # symbols; errors further apart than this count as independent
_MARGIN = 128  # unscored symbols at each end of a block, in which a detector settles
OwnDetector = Callable[[Floats], ArrayLike]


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


def simulate_stream(link: Link, slots: Slots, symbols: int, *, seed: int = 1, stream: str = "") -> Stream:
    """So many random `symbols`, and the samples that the receiver reads for each."""
    require_kind("link", link, Link)
    remedy = "send several streams with different seeds, or count the errors with simulate_bits"
    symbols = as_limited_count("symbols", symbols, MAX_STREAM_SAMPLES // link.samples, remedy)
    rng = _random_numbers(seed, stream)
    link, readings = _sendable(link, slots)
    return send(link, readings, symbols, 0, rng)


def simulate_bits(
    link: Link,
    slots: Slots,
    *,
    errors: int = 100,
    max_bits: int = 1_000_000,
    seed: int = 1,
    stream: str = "",
    detectors: Sequence[str] = USUAL_DETECTORS,
    own_detectors: Mapping[str, OwnDetector] | None = None,
) -> dict[str, BitErrors]:
    """Send bits until every detector has made `errors` errors, or `max_bits` are sent.

    The samples hold all that `ErrorRates.bep` takes in. The `detectors` are the MAP rule with "perfect_feedback",
    the same with "decision_feedback" from its own output, a "fixed_threshold", and "sequence", which decides the whole
    stream. Each of `own_detectors` is a function from samples [symbol, sample] to the level of each symbol.
    Each pair of `seed` and `stream` has independent random numbers.
    """
    errors = as_limited_count("errors", errors, MAX_BIT_ERRORS, "ask for fewer: 10,000 give a rate to 2%")
    max_bits = as_limited_count("max_bits", max_bits, MAX_BITS, "send fewer, and take rarer errors from error_rates")
    rng = _random_numbers(seed, stream)
    link, readings = _sendable(link, slots)
    for name in [detectors] if isinstance(detectors, str) else detectors:
        require_choice("each of detectors", name, DETECTORS)
    if isinstance(detectors, str) or not (detectors or own_detectors):
        raise InputError(f"detectors must be a list of at least one name; got {detectors!r}")
    chosen = {name: DETECTORS[name](link, slots, readings) for name in detectors}
    chosen |= {name: _checked(name, function, link.levels) for name, function in (own_detectors or {}).items()}
    labels, per_symbol, margin = link.emission.labels, link.emission.bits, _MARGIN + readings.sender.own
    symbols, most, (totals, squares) = 0, max(max_bits // per_symbol, 1), np.zeros((2, len(chosen)), int)
    while symbols < most and totals.min() < errors:
        size = min(max(symbols, 16 * _BURST), 1 << 18, most - symbols)
        block = send(link, readings, size + 2 * margin, symbols, rng)
        decided = np.array([detect(block, symbols) for detect in chosen.values()])
        wrong = np.bitwise_count(labels[decided] ^ labels[block.symbols])[:, margin:-margin]
        bursts = np.add.reduceat(wrong, np.arange(0, size, _BURST), axis=1, dtype=int)
        symbols, totals, squares = symbols + size, totals + bursts.sum(axis=1), squares + (bursts**2).sum(axis=1)
    return {
        name: interval(per_symbol * symbols, int(total), float(square), per_symbol * _BURST)
        for name, total, square in zip(chosen, totals, squares, strict=True)
    }


def _random_numbers(seed: int, stream: str) -> np.random.Generator:
    if not isinstance(stream, str):
        raise InputError(f"stream must be text, which names a set of random numbers; got {type(stream).__name__}")
    return generator(as_seed(seed), stream)


def _sendable(link: Link, slots: Slots) -> tuple[Link, Readings]:
    require_possible(link, slots)
    if fault := tail_fault(link, slots):
        raise InputError(f"no bit stream can be sent: {fault}")
    most = 1 + slots.error.sum() + slots.beyond_memory_error + 1e-12
    if link.counter.accumulates and slots.probabilities.sum() + slots.beyond_memory > most:
        raise InputError("the slot probabilities of an absorbing receiver cannot add up to more than 1")
    reception = best_reception(link, slots)
    if link.emission.free:
        link = replace(link, level_shares=reception.emission.shares)
    return link, reception.readings


def _checked(name: str, function: OwnDetector, levels: int) -> Detector:
    if not callable(function):
        raise InputError(f"the detector {name!r} must be a function of the samples; got {type(function).__name__}")

    def detect(block: Stream, first: int) -> Ints:
        decided = np.asarray(function(block.samples.copy()))
        if decided.shape != block.symbols.shape or not np.isin(decided, np.arange(levels)).all():
            raise InputError(
                f"the detector {name!r} must return one level from 0 to {levels - 1} for each of the "
                f"{len(block.symbols):,} rows of samples; it gave an array of the shape {decided.shape}"
            )
        return decided.astype(np.int64)

    return detect


def interval(bits: int, errors: int, squares: float, burst: int = _BURST) -> BitErrors:
    """Clopper-Pearson limits, widened by how much more the errors cluster than independent ones would.

    `squares` is the sum of the squared errors in each run of `burst` bits.
    """
    rate = errors / bits
    clustering = max(1, (squares / errors - burst * rate) / (1 - rate)) if 0 < errors < bits else 1
    wrong, right, tail = errors / clustering, (bits - errors) / clustering, (1 - CONFIDENCE) / 2
    low = _beta_quantile(wrong, right + 1, tail) if wrong else 0.0
    high = _beta_quantile(wrong + 1, right, 1 - tail) if right else 1.0
    return BitErrors(bits, errors, rate or high, low, high)


def _beta_quantile(a: float, b: float, share: float) -> float:
    """SciPy 1.17's betaincinv is wrong for a = 1000 and b from 1e9, where its betainc is right."""
    if betainc(a, b, math.exp(-700)) > share:
        return 0.0
    return math.exp(brentq(lambda x: betainc(a, b, math.exp(x)) - share, -700, 0, xtol=1e-13))
