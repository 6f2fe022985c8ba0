"""One stage's work over a grid, and the keys under which its results are kept."""

import functools
import hashlib
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from famc.core.arrays import Floats, Ints
from famc.pipeline.codec import digest
from famc.study.axes import Values
from famc.study.grid import Grid

Keys = NDArray[np.uint64]  # two words to a row
Request = TypeVar("Request")


@dataclass(frozen=True, eq=False)
class Task(Generic[Request]):
    """Carry out the `request` at each point of the `grid`, with the `code` whose digest this is.

    A job gets the request, the point, and the `source`'s result at that point, and a key covers exactly those. So a
    result cannot depend on anything that is not in its key. Where the source has the further axis `spans`, the job
    gets its results along the whole of that axis.
    """

    stage: str
    code: str
    request: Request
    grid: Grid
    source: "Task[Any] | None" = None
    spans: str | None = None

    @functools.cached_property
    def identity(self) -> str:
        """Of all but the point."""
        if self.source is None:
            return digest((self.code, self.request))
        return digest((self.code, self.request, self.source.identity, self._spanned.groups))

    @functools.cached_property
    def _spanned(self) -> Grid:
        return self.source.grid.only([self.spans]) if self.source and self.spans else Grid(())

    @property
    def chain(self) -> list["Task[Any]"]:
        """This task, its source, and so on."""
        return [self, *self.source.chain] if self.source else [self]

    def own(self, values: Values) -> Values:
        return {name: values[name] for name in self.grid.names}

    def keys(self, grid: Grid, rows: Ints) -> Keys:
        """Of this task's results at some rows of a grid that has at least its settings.

        A key is a sum of one term for each setting's value, so it does not depend on what else the grid holds.
        """
        keys = np.tile(_salt(self.identity), (len(rows), 1))
        constant = np.zeros((1, 2), np.uint64)
        for group in grid.groups:
            columns = [(name, column) for name, column in group.columns.items() if name in self.grid.names]
            if len(group) == 1:
                for name, column in columns:
                    constant += _one_term(name, column.tobytes())
            elif columns:
                terms = [_terms(name, column) for name, column in columns]
                keys += np.sum(terms, axis=0)[grid.positions(group, rows)]
        return keys + constant

    @property
    def sources_per_row(self) -> int:
        return self._spanned.size

    def source_keys(self, rows: Ints) -> Keys:
        assert self.source
        count = self.sources_per_row
        wider = Grid(self.grid.groups + self._spanned.groups)
        return self.source.keys(wider, (rows[:, None] * count + np.arange(count)).ravel())


class KeyIndex:
    """Finds where a key first stands in a list of them. `firsts` has that place for each distinct key."""

    def __init__(self, keys: Keys) -> None:
        sorting, first_words, second_words = _sorted(keys)
        is_new = (first_words[1:] != first_words[:-1]) | (second_words[1:] != second_words[:-1])
        starts = np.flatnonzero(np.append(True, is_new)[: len(keys)])  # of the runs of equal keys
        # Two rows of padding keep every search inside.
        self._places = np.append(np.minimum.reduceat(sorting, starts), [-1, -1])
        self.firsts = self._places[:-2]
        del keys, sorting  # Two million keys and their copies would otherwise be most of a job's memory.
        self._words = np.full((2, len(starts) + 2), np.iinfo(np.uint64).max, np.uint64)
        self._words[0, :-2] = first_words[starts]
        self._words[1, :-2] = second_words[starts]

    def find(self, keys: Keys) -> Ints:
        """-1 for a key that is absent."""
        sorting = np.argsort(keys[:, 0])  # Searching for sorted values is many times faster.
        at = np.empty(len(keys), np.int64)
        at[sorting] = np.searchsorted(self._words[0], keys[sorting, 0])
        at += self._words[1, at] != keys[:, 1]  # Two keys may share their first word.
        is_present = (self._words[0, at] == keys[:, 0]) & (self._words[1, at] == keys[:, 1])
        return np.where(is_present, self._places[at], -1)


def _sorted(keys: Keys) -> tuple[Ints, Keys, Keys]:
    """The permutation that sorts some keys, and their first and second words when sorted."""
    sorting = np.argsort(keys[:, 0])
    first = keys[sorting, 0]
    second = keys[sorting, 1]
    shares_a_word = (first[1:] == first[:-1]) & (second[1:] != second[:-1])
    if not shares_a_word.any():  # The other case is so rare that only it pays for a sort by both words.
        return sorting, first, second
    sorting = np.lexsort((keys[:, 1], keys[:, 0]))
    return sorting, keys[sorting, 0], keys[sorting, 1]


@functools.cache
def _salt(text: str) -> Keys:
    return np.frombuffer(hashlib.sha256(text.encode()).digest()[:16], "<u8")


@functools.cache
def _one_term(name: str, value: bytes) -> Keys:
    """Most settings have one value, which is the same in every task."""
    return _terms(name, np.frombuffer(value))


def _terms(name: str, values: Floats) -> Keys:
    """Two rounds of SplitMix64's mixing, over each value's bits."""
    words = np.ascontiguousarray(values).view(np.uint64)[:, None]
    for salt in (_salt(name), _salt(f"{name} again")):
        words = words + salt
        words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words ^= words >> np.uint64(31)
    return words
