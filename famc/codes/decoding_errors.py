"""The errors that a BCH decoder leaves, where each symbol is wrong with one probability p and independently.

With j errors among N symbols, of which t are mended, and P(j) = C(N, j)·p^j·(1 - p)^(N - j):

    word error rate = Σ P(j),    bit error rate = Σ P(j)·left(j)/N,    both over j > t.

left(j) is j, unless the pattern lies within t of a wrong word, whose weight it then is (MacWilliams and Sloane, The
Theory of Error-Correcting Codes, chapter 1). The code is cyclic, so data bits are wrong as often as any others.
All terms are positive and are summed as logarithms, so no rate loses its digits.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from famc.codes.bch import BchCode
from famc.codes.code import Bits
from famc.core.arrays import Floats, Ints

_LISTED_BITS = 18  # A code or its dual with at most 2^18 words is listed whole.


def log_decoded_rates(code: BchCode, log_p: float) -> tuple[float, float]:
    """ln of the error rates of a word and of a data bit, from ln of that of a symbol."""
    if log_p >= 0:  # Every symbol is wrong, which makes another word.
        return 0.0, 0.0
    if not math.isfinite(log_p):  # No symbol is wrong, or the link has no rate.
        return log_p, log_p
    errors, log_patterns, log_share_left = _failures(code)
    log_chances = log_patterns + errors * log_p + (code.length - errors) * math.log(-math.expm1(log_p))
    log_word = float(np.logaddexp.reduce(log_chances))
    log_bit = float(np.logaddexp.reduce(log_chances + log_share_left))
    return min(log_word, 0), min(log_bit, 0)  # against rounding


@functools.cache
def _failures(code: BchCode) -> tuple[Ints, Floats, Floats]:
    """Each number j of errors that is not mended, ln C(N, j), and ln(left(j)/N)."""
    errors = np.arange(code.mends + 1, code.length + 1)
    left = errors + _added_errors(code)[errors]
    return errors, _log_choose(code.length, errors), np.log(left / code.length)


def _added_errors(code: BchCode) -> Floats:
    """By the number of errors, the mean number that the decoder adds by mending toward a wrong word."""
    length = code.length
    log_counts = _log_weight_counts(code)
    wrong_weights = np.flatnonzero(np.isfinite(log_counts))[1:]
    added = np.zeros(length + 1)
    for missing in range(code.mends + 1):  # of a wrong word's ones, in the pattern of errors
        weights, extra = np.meshgrid(wrong_weights, np.arange(code.mends - missing + 1))
        is_possible = extra <= length - weights
        weights = weights[is_possible]
        extra = extra[is_possible]
        errors = weights - missing + extra
        log_patterns = log_counts[weights] + _log_choose(weights, missing) + _log_choose(length - weights, extra)
        shares = np.exp(log_patterns - _log_choose(length, errors))
        added += np.bincount(errors, shares * (weights - errors), length + 1)
    return added


def _log_weight_counts(code: BchCode) -> Floats:
    """ln of the number of words of each weight.

    It is exact if the code or its dual can be listed. Any other mends at least two errors, and its counts are close
    to C(N, w)/2^(N - K) (MacWilliams and Sloane, chapter 9, section 10). They bear only on the errors that are added.
    """
    length = code.length
    parity_bits = length - code.data_bits
    if code.data_bits <= _LISTED_BITS:
        counts = _listed_weights(np.hstack([np.eye(code.data_bits, dtype=np.uint8), code.parity]))
    elif parity_bits <= _LISTED_BITS:
        counts = _from_dual(_listed_weights(np.hstack([code.parity.T, np.eye(parity_bits, dtype=np.uint8)])))
    else:
        weights = np.arange(length + 1)
        is_possible = np.minimum(weights, length - weights) > 2 * code.mends
        log_counts = np.where(is_possible, _log_choose(length, weights) - parity_bits * math.log(2), -np.inf)
        log_counts[[0, length]] = 0
        return log_counts
    return np.array([math.log(count) if count else -math.inf for count in counts])


def _listed_weights(basis: Bits) -> list[int]:
    """How many of the sums of these rows have each weight."""
    rows = np.packbits(basis, axis=1)
    words = np.zeros((1, rows.shape[1]), np.uint8)
    for row in rows:
        words = np.vstack([words, words ^ row])
    return np.bincount(np.bitwise_count(words).sum(axis=1, dtype=int), minlength=basis.shape[1] + 1).tolist()


def _from_dual(dual_counts: list[int]) -> list[int]:
    """MacWilliams's identity in whole numbers, with the recurrence of Krawtchouk's polynomials."""
    length = len(dual_counts) - 1
    sums = [0] * (length + 1)
    for dual_weight in np.flatnonzero(dual_counts).tolist():
        previous = 0
        current = 1
        for weight in range(length + 1):
            sums[weight] += dual_counts[dual_weight] * current
            following = ((length - 2 * dual_weight) * current - (length - weight + 1) * previous) // (weight + 1)
            previous = current
            current = following
    dual_size = sum(dual_counts)
    return [total // dual_size for total in sums]


def _log_choose(total: ArrayLike, chosen: ArrayLike) -> Floats:
    return gammaln(np.add(total, 1)) - gammaln(np.add(chosen, 1)) - gammaln(np.subtract(total, chosen) + 1)
