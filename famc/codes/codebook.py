"""Codes that are a list of words: a user's own, and the run-length-limited ones."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from famc.codes.code import Bits, Code
from famc.core.arrays import Ints
from famc.core.errors import InputError

MAX_DATA_BITS = 16  # The decoder holds a damaged word against every word.
MAX_LENGTH = 256
_DISTANCES_AT_ONCE = 1 << 22  # which bounds the decoder's memory


@dataclass(frozen=True, repr=False)
class Codebook(Code):
    """Word number m of the `words` carries the bits of m, highest first.

    A received word is decoded to the nearest word, and of equals to the first.

    >>> import famc
    >>> pulse_position = famc.Codebook(["1000", "0100", "0010", "0001"])
    >>> pulse_position.encode([1, 0]).tolist()
    [0, 0, 1, 0]
    """

    words: Sequence[str]

    def __post_init__(self) -> None:
        _require_words(self.words)
        object.__setattr__(self, "words", tuple(self.words))

    def __repr__(self) -> str:
        return f"<Codebook: {len(self.words):,} words of {self.length} symbols>"

    @property
    def length(self) -> int:
        return len(self.words[0])

    @property
    def data_bits(self) -> int:
        return len(self.words).bit_length() - 1

    @functools.cached_property
    def share_of_ones(self) -> float:
        return float(self._symbols.mean())

    @property
    def error_burst(self) -> float:
        return max(self.data_bits / 2, 1)

    @functools.cached_property
    def _symbols(self) -> Bits:
        """[word, symbol]"""
        characters = np.frombuffer("".join(self.words).encode(), np.uint8)
        return (characters == ord("1")).astype(np.uint8).reshape(-1, self.length)

    @functools.cached_property
    def _numbers(self) -> dict[bytes, int]:
        return {word.tobytes(): number for number, word in enumerate(self._symbols)}

    @property
    def _places(self) -> Ints:
        """Of each data bit in a word's number."""
        return np.arange(self.data_bits)[::-1]

    def words_for(self, data: Bits) -> Bits:
        return self._symbols[data @ (1 << self._places)]

    def data_in(self, received: Bits) -> Bits:
        numbers = np.array([self._numbers.get(word.tobytes(), -1) for word in received], np.int64)
        damaged = np.flatnonzero(numbers < 0)
        batch = max(_DISTANCES_AT_ONCE // len(self.words), 1)
        # A word's distance from r is its weight, plus r·(1 - 2·word).
        weights = self._symbols.sum(axis=1, dtype=np.float32)
        signs = 1 - 2 * self._symbols.T.astype(np.float32)
        for start in range(0, len(damaged), batch):
            rows = damaged[start : start + batch]
            numbers[rows] = (weights + received[rows] @ signs).argmin(axis=1)
        return (numbers[:, None] >> self._places & 1).astype(np.uint8)


def _require_words(words: object) -> None:
    if not isinstance(words, list | tuple) or not all(isinstance(word, str) for word in words):
        raise InputError('words must be a list of texts, such as ["00", "11"]')
    if len(words) not in [2**bits for bits in range(1, MAX_DATA_BITS + 1)]:
        raise InputError(
            f"a codebook has 2, 4, 8 and so on up to {2**MAX_DATA_BITS:,} words, and this has {len(words):,}; add or "
            "drop some"
        )
    seen = set()
    for word in words:
        if not 0 < len(word) <= MAX_LENGTH or word.strip("01"):
            raise InputError(f"the word {word[:40]!r} must be 1 to {MAX_LENGTH} zeros and ones, with nothing between")
        if len(word) != len(words[0]):
            raise InputError(
                f"the word {word!r} is not as long as {words[0]!r}; make all equally long, and put each in quotes"
            )
        if word in seen:
            raise InputError(f"the word {word!r} stands twice, so no decoder can tell its data; change one")
        seen.add(word)


def run_length_limited(zeros: int, data_bits: int) -> Codebook:
    """The lightest words of the shortest length in which so many `zeros` follow each one. Of equals, the lowest."""
    needed = 2**data_bits
    counts = [1] * (zeros + 1)  # of such words, by length
    while counts[-1] < needed:
        counts.append(counts[-1] + counts[-1 - zeros])  # A word starts with a zero, or with a one and its zeros.
    length = len(counts) - 1
    words: list[str] = []
    weight = 0
    while len(words) < needed:
        words += sorted(_spaced_words(length, weight, zeros))
        weight += 1
    return Codebook(words[:needed])


def _spaced_words(length: int, weight: int, zeros: int) -> list[str]:
    """All with `weight` ones, each of which stands with its `zeros` as one piece among single zeros."""
    pieces = length - weight * zeros
    words = []
    for ones in itertools.combinations(range(pieces), weight):
        word = ["0"] * pieces
        for place in ones:
            word[place] = "1" + "0" * zeros
        words.append("".join(word))
    return words
