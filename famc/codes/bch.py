"""Binary BCH codes, of which the Hamming codes are those that mend one error.

They are the primitive, narrow-sense ones of Lin and Costello, Error Control Coding, 2nd edition, chapter 6. A word
holds a polynomial's coefficients from the highest power down: first the data bits, and then the parity bits.
"""

import functools
from dataclasses import dataclass

import numpy as np

from famc.codes.code import Bits, Code
from famc.codes.field import GaloisField, galois_field
from famc.core.arrays import Ints


@functools.cache
def designed_errors(length: int) -> dict[int, int]:
    """For each number of data bits that a code of this `length`, 2^m - 1, can have: how many errors it mends."""
    roots: set[int] = set()
    mended = {}
    for errors in range(1, length // 2 + 1):
        roots |= _conjugates(2 * errors - 1, length)
        mended[length - len(roots)] = errors
    return mended


def _conjugates(exponent: int, length: int) -> set[int]:
    """A binary polynomial with the root α^exponent has these powers of α as roots too."""
    return {(exponent << doublings) % length for doublings in range(length.bit_length())}


def binary_product(left: Bits, right: Bits) -> Bits:
    """Of two matrices, modulo 2. Floats hold these sums exactly, and multiply many times faster than integers."""
    return ((left.astype(np.float32) @ right.astype(np.float32)).astype(np.int32) & 1).astype(np.uint8)


@dataclass(frozen=True)
class BchCode(Code):
    """Words of 2^`degree` - 1 symbols, in which the decoder `mends` up to so many errors.

    A received word that is further than that from every word is left as it is.
    """

    degree: int
    mends: int

    @property
    def length(self) -> int:
        return 2**self.degree - 1

    @property
    def data_bits(self) -> int:
        return self.length - len(self._roots)

    @property
    def share_of_ones(self) -> float:
        return 0.5

    @property
    def error_burst(self) -> float:
        return max((2 * self.mends + 1) * self.rate, 1)

    @property
    def _field(self) -> GaloisField:
        return galois_field(self.degree)

    @functools.cached_property
    def _roots(self) -> set[int]:
        """The powers of α at which every word's polynomial is zero."""
        return {root for exponent in range(1, 2 * self.mends, 2) for root in _conjugates(exponent, self.length)}

    @functools.cached_property
    def parity(self) -> Bits:
        """[data bit, parity bit]: the remainder of each data bit's power of x, on division by the generator."""
        generator = np.ones(1, np.int64)
        for root in self._roots:  # times (x + α^root)
            generator = np.append(generator, 0) ^ np.append(0, self._field.product(generator, self._field.power(root)))
        remainders = [generator[1:]]
        for _ in range(self.data_bits - 1):  # times x
            last = remainders[-1]
            remainders.append(np.append(last[1:], 0) ^ (last[0] * generator[1:]))
        return np.array(remainders[::-1], np.uint8)

    def words_for(self, data: Bits) -> Bits:
        return np.hstack([data, binary_product(data, self.parity)])

    def data_in(self, received: Bits) -> Bits:
        data = received[:, : self.data_bits].copy()
        is_damaged = (binary_product(data, self.parity) != received[:, self.data_bits :]).any(axis=1)
        data[is_damaged] ^= self._errors_in(received[is_damaged])[:, : self.data_bits]
        return data

    @property
    def _exponents(self) -> Ints:
        """The power of x that each symbol of a word stands for."""
        return np.arange(self.length)[::-1]

    def _errors_in(self, received: Bits) -> Bits:
        """[word, symbol]: a one where the locator has a root, if it has as many roots as it counts errors."""
        locators, error_counts = self._locators(self._syndromes(received))
        values = np.zeros(received.shape, np.int64)
        for power, coefficients in enumerate(locators.T):
            values ^= self._field.product(coefficients[:, None], self._field.power(-power * self._exponents))
        is_root = values == 0
        is_mendable = is_root.sum(axis=1) == error_counts
        return (is_root & is_mendable[:, None]).astype(np.uint8)

    def _syndromes(self, received: Bits) -> Ints:
        """[word, j - 1]: each word's polynomial at α^j, for j from 1 to twice the errors that are mended."""
        count = 2 * self.mends
        places = np.arange(self.degree)
        terms = self._field.power(np.outer(self._exponents, np.arange(1, count + 1)))
        term_bits = (terms[..., None] >> places & 1).reshape(self.length, -1).astype(np.uint8)
        return binary_product(received, term_bits).reshape(len(received), count, self.degree) @ (1 << places)

    def _locators(self, syndromes: Ints) -> tuple[Ints, Ints]:
        """Each word's error locator [word, power of x], and the errors that it counts, by Berlekamp and Massey.

        Powers past `mends` are dropped. They arise only where more errors are counted than such a locator has roots.
        """
        field = self._field
        locators = np.zeros((len(syndromes), self.mends + 1), np.int64)
        locators[:, 0] = 1
        corrections = locators.copy()
        error_counts = np.zeros(len(syndromes), np.int64)
        for step in range(syndromes.shape[1]):
            latest = syndromes[:, step::-1][:, : self.mends + 1]
            discrepancy = np.bitwise_xor.reduce(field.product(locators[:, : latest.shape[1]], latest), axis=1)
            corrections = np.pad(corrections[:, :-1], ((0, 0), (1, 0)))  # times x
            corrected = locators ^ field.product(discrepancy[:, None], corrections)
            grows = (discrepancy != 0) & (2 * error_counts <= step)
            corrections[grows] = field.product(field.inverse(discrepancy[grows])[:, None], locators[grows])
            error_counts[grows] = step + 1 - error_counts[grows]
            locators = corrected
        return locators, error_counts
