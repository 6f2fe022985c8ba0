"""What every block code has."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray

from famc.core.errors import InputError

Bits = NDArray[np.uint8]


class Code(ABC):
    """A binary block code, which sends `data_bits` bits as a word of `length` symbols.

    Take one from `named_code`, or make a `Codebook`.

    >>> import famc
    >>> code = famc.named_code("hamming_7_4")
    >>> code.encode([1, 0, 1, 1]).tolist()
    [1, 0, 1, 1, 0, 0, 0]
    >>> code.decode([1, 1, 1, 1, 0, 0, 0]).tolist()
    [1, 0, 1, 1]
    """

    @property
    @abstractmethod
    def length(self) -> int:
        """N, the symbols in a word."""

    @property
    @abstractmethod
    def data_bits(self) -> int:
        """K, the data bits in a word."""

    @property
    @abstractmethod
    def share_of_ones(self) -> float:
        """Among the symbols, when all words are equally likely."""

    @property
    @abstractmethod
    def error_burst(self) -> float:
        """About how many data bits one wrong word spoils, where wrong words are rare."""

    @abstractmethod
    def words_for(self, data: Bits) -> Bits:
        """From [word, data bit] to [word, symbol]."""

    @abstractmethod
    def data_in(self, received: Bits) -> Bits:
        """From [word, symbol], which may hold errors, to [word, data bit]."""

    @property
    def rate(self) -> float:
        """K/N, the data bits in one symbol."""
        return self.data_bits / self.length

    def encode(self, bits: ArrayLike) -> Bits:
        """The symbols of one word after another, for a whole number of words' data `bits`."""
        return self.words_for(_in_rows("bits", bits, self.data_bits)).ravel()

    def decode(self, symbols: ArrayLike) -> Bits:
        """The data bits, from the decided `symbols` of a whole number of words."""
        return self.data_in(_in_rows("symbols", symbols, self.length)).ravel()


def _in_rows(name: str, values: ArrayLike, width: int) -> Bits:
    try:
        bits = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be one list of zeros and ones") from None
    if bits.ndim != 1 or bits.dtype.kind not in "biuf" or not np.isin(bits, (0, 1)).all():
        raise InputError(f"{name} must be one list of zeros and ones")
    if len(bits) % width:
        raise InputError(
            f"a word takes {width} {name}, and {len(bits):,} are no whole number of words; add or drop some"
        )
    return bits.astype(np.uint8).reshape(-1, width)
