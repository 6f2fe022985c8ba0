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
Order = TypeVar("Order")


@dataclass(frozen=True, eq=False)
class Task(Generic[Order]):
    """Carry out the `order` at each point of the `grid`, with the `code` whose digest this is.

    A job gets the order, the point, and the `source`'s result at that point, and a key covers exactly those. So a
    result cannot depend on anything that is not in its key. Where the source has the further axis `spans`, the job
    gets its results along the whole of that axis.
    """

    stage: str
    code: str
    order: Order
    grid: Grid
    source: "Task[Any] | None" = None
    spans: str | None = None

    @functools.cached_property
    def identity(self) -> str:
        """Of all but the point."""
        if self.source is None:
            return digest((self.code, self.order))
        return digest((self.code, self.order, self.source.identity, self._spanned.groups))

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
            terms = [_terms(name, column) for name, column in group.columns.items() if name in self.grid.names]
            if terms and len(group) > 1:
                keys += np.sum(terms, axis=0)[grid.positions(group, rows)]
            elif terms:
                constant += np.sum(terms, axis=0)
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
    """Finds where a key first stands in a list of them."""

    def __init__(self, keys: Keys) -> None:
        order = np.argsort(keys[:, 0])
        first, second = keys[order, 0], keys[order, 1]
        if ((first[1:] == first[:-1]) & (second[1:] != second[:-1])).any():  # so rare that only it pays for this
            order = np.lexsort((keys[:, 1], keys[:, 0]))
            first, second = keys[order, 0], keys[order, 1]
        starts = np.flatnonzero(np.append(True, (first[1:] != first[:-1]) | (second[1:] != second[:-1]))[: len(keys)])
        self._places = np.append(np.minimum.reduceat(order, starts), [-1, -1])
        self.firsts = self._places[:-2]
        del keys, order  # Two million keys and their copies would otherwise be most of a job's memory.
        # Two rows of padding keep every search inside.
        self._words = np.full((2, len(starts) + 2), np.iinfo(np.uint64).max, np.uint64)
        self._words[0, :-2], self._words[1, :-2] = first[starts], second[starts]

    def find(self, keys: Keys) -> Ints:
        """-1 for a key that is absent."""
        order = np.argsort(keys[:, 0])  # Searching in order is many times faster.
        at = np.empty(len(keys), np.int64)
        at[order] = np.searchsorted(self._words[0], keys[order, 0])
        at += self._words[1, at] != keys[:, 1]  # Two keys may share their first word.
        found = (self._words[0, at] == keys[:, 0]) & (self._words[1, at] == keys[:, 1])
        return np.where(found, self._places[at], -1)


@functools.cache
def _salt(text: str) -> Keys:
    return np.frombuffer(hashlib.sha256(text.encode()).digest()[:16], "<u8")


def _terms(name: str, values: Floats) -> Keys:
    """Two rounds of SplitMix64's mixing, over each value's bits."""
    words = np.ascontiguousarray(values).view(np.uint64)[:, None]
    for salt in (_salt(name), _salt(f"{name} again")):
        words = words + salt
        words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words ^= words >> np.uint64(31)
    return words
