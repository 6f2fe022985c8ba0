"""The values of a section's settings: groups that are crossed, each of one axis or of several paired ones."""

import functools
import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from famc.core.arrays import Floats, Ints

_FEW_POINTS = 64
_UNORDERED = ("code",)  # axes on which any value may be the first to break a limit


@dataclass(frozen=True, eq=False)
class Group:
    """`values` has a column for each of the `names`, and distinct rows in increasing order."""

    names: tuple[str, ...]
    values: Floats

    @classmethod
    def of(cls, columns: dict[str, Floats]) -> "Group":
        values = np.column_stack(list(columns.values())) + 0.0
        return cls(tuple(columns), np.unique(values)[:, None] if len(columns) == 1 else np.unique(values, axis=0))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def columns(self) -> dict[str, Floats]:
        return dict(zip(self.names, self.values.T, strict=True))


@dataclass(frozen=True, eq=False)
class Grid:
    """Its rows are numbered with the last group varying fastest. A setting with one value is an axis like any other."""

    groups: tuple[Group, ...]

    @functools.cached_property
    def size(self) -> int:
        return math.prod(map(len, self.groups))

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for group in self.groups for name in group.names)

    def group_of(self, name: str) -> Group:
        return next(group for group in self.groups if name in group.names)

    def values(self, name: str) -> Floats:
        """An axis's distinct values, in increasing order."""
        return np.unique(self.group_of(name).columns[name])

    def only(self, names: Collection[str]) -> "Grid":
        """The distinct points that remain when the other settings are dropped."""
        groups = []
        for group in self.groups:
            if kept := {name: column for name, column in group.columns.items() if name in names}:
                groups.append(group if len(kept) == len(group.names) else Group.of(kept))
        return Grid(tuple(groups))

    def without(self, names: Collection[str]) -> "Grid":
        return self.only([name for name in self.names if name not in names])

    def distinct_in(self, names: Collection[str]) -> "Grid":
        """One whole point for each combination of `names`."""
        groups = []
        for group in self.groups:
            chosen = [name in names for name in group.names]
            first = np.unique(group.values[:, chosen], axis=0, return_index=True)[1] if any(chosen) else [0]
            groups.append(Group(group.names, group.values[np.sort(first)]))
        return Grid(tuple(groups))

    def where(self, name: str, value: float) -> "Grid":
        own = self.group_of(name)
        kept = Group(own.names, own.values[own.columns[name] == value])
        return Grid(tuple(kept if group is own else group for group in self.groups))

    def positions(self, group: Group, rows: Ints) -> Ints:
        """Which of a group's values each row has."""
        return rows // math.prod(map(len, self.groups[self.groups.index(group) + 1 :])) % len(group)

    def column(self, name: str, rows: Ints) -> Floats:
        group = self.group_of(name)
        return group.columns[name][self.positions(group, rows)]

    def covers(self, wider: "Grid", rows: Ints) -> NDArray[np.bool_]:
        """Which rows of a `wider` grid are points of this one, which `where` and `only` have cut from it."""
        inside = np.ones(len(rows), bool)
        for name in self.names:
            if len(own := self.group_of(name)) < len(wider.group_of(name)):
                inside &= np.isin(wider.column(name, rows), own.columns[name])
        return inside

    def points(self, rows: Ints) -> Iterator[dict[str, float]]:
        table = np.hstack(
            [np.empty((len(rows), 0)), *(group.values[self.positions(group, rows)] for group in self.groups)]
        )
        return (dict(zip(self.names, row.tolist(), strict=True)) for row in table)

    def __iter__(self) -> Iterator[dict[str, float]]:
        return self.points(np.arange(self.size))

    def extremes(self) -> Iterator[dict[str, float]]:
        """The points at which a limit on the settings is broken first: both ends of each axis, and every pair."""
        rows = []
        for group in self.groups:
            has_ends = len(group.names) == 1 < len(group) and group.names[0] not in _UNORDERED
            rows.append(group.values[[0, -1]] if has_ends and self.size > _FEW_POINTS else group.values)
        for parts in itertools.product(*(values.tolist() for values in rows)):
            yield dict(zip(self.names, itertools.chain(*parts), strict=True))
