"""The rows of a result table, as NumPy columns. Loading pandas would take longer than most figures do."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from famc.files.arrow import to_floats
from famc.files.tables import open_table
from famc.study.axes import AXES, Values, axes_among, stated, table_axes
from famc.study.detector_words import detector_at, stated_detectors
from famc.study.grid import Group
from famc.study.pages import Panel

Mask = NDArray[np.bool_]
LABELS = ("receiver", "method", "model")
STREAM_DETECTOR = "detector's name"


@dataclass(frozen=True)
class Rows:
    """Numbers and switches are floats. A null is NaN, and so is all of a column that the table lacks."""

    columns: Mapping[str, NDArray[Any]]
    parameters: Mapping[str, Any]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column] if column in self.columns else np.full(len(self), np.nan)

    def take(self, chosen: NDArray[Any]) -> "Rows":
        return Rows({name: column[chosen] for name, column in self.columns.items()}, self.parameters)

    def having(self, column: str, value: object) -> "Rows":
        return self.take(self[column] == value)

    def names(self, column: str) -> list[str]:
        """The distinct texts of a column, in the table's order."""
        return list(dict.fromkeys(self[column].tolist()))

    @property
    def axes(self) -> list[str]:
        """The settings that play a part in some row. An `auto` time is a result, and no axis."""
        present = table_axes(self.columns, self.parameters)
        return [name for name in present if not np.isnan(self[AXES[name].column]).all()]

    def setting(self, name: str) -> Any:
        """Its value in the first row, whether it has a column or is the same in all."""
        column = self[AXES[name].column]
        value = stated(self.parameters, name, AXES[name].default) if np.isnan(column[0]) else float(column[0])
        return AXES[name].default if isinstance(value, list) or value == "auto" else value

    def values(self, name: str) -> NDArray[np.float64]:
        """An axis's distinct values, in increasing order."""
        column = self[AXES[name].column]
        return np.unique(column[~np.isnan(column)])

    @property
    def held(self) -> dict[str, float]:
        """The axes that have one value."""
        return {name: float(values[0]) for name in self.axes if len(values := self.values(name)) == 1}

    @property
    def detectors(self) -> list[str]:
        """The names of those behind these rows' rates."""
        return [detector_at(place) for place in self.values("detector")] or stated_detectors(self.parameters)

    def matches(self, point: Values) -> Mask:
        """A row on which an axis has no bearing is at each of its values."""
        kept = np.ones(len(self), bool)
        for name, value in point.items():
            column = self[AXES[name].column]
            kept &= (column == value) | np.isnan(column)
        return kept

    def at(self, point: Values) -> "Rows":
        return self.take(self.matches(point))

    def in_panel(self, panel: Panel) -> Mask:
        kept = self.matches(panel.at) & (self["receiver"] == panel.receiver)
        for group in (panel.x, panel.y) if panel.model else (panel.x,):  # A figure may leave some values out.
            for name, drawn in group.columns.items() if group else ():
                kept &= np.isin(self[AXES[name].column], drawn) | np.isnan(self[AXES[name].column])
        if panel.methods:
            kept &= np.isin(self["method"], panel.methods)
        return kept & (self["model"] == panel.model) if panel.model else kept

    def of(self, panel: Panel) -> "Rows":
        return self.take(self.in_panel(panel))

    def points(self) -> list[dict[str, float]]:
        """The distinct points, each with only the axes that play a part in it."""
        names = self.axes
        table = np.column_stack([np.zeros(len(self)), *(self[AXES[name].column] for name in names)])
        distinct = np.unique(np.where(np.isnan(table), -np.inf, table), axis=0)[:, 1:].tolist()
        return [{name: value for name, value in zip(names, row, strict=True) if value > -np.inf} for row in distinct]

    def placed(self, *groups: Group) -> tuple[NDArray[np.intp], "Rows"]:
        """For rows of one method and model: which cells of the groups' grid have a row, by flat index, and those rows.

        A row stands in every cell that differs only in axes that play no part in it.
        """
        own, wanted = np.zeros(len(self), np.int64), np.zeros(1, np.int64)
        for group in groups:
            codes, size = np.zeros(len(group) + len(self), np.int64), len(group) + len(self)
            for name in set(group.names) & set(self.axes):
                both = np.concatenate([group.columns[name], self[AXES[name].column]])
                codes = np.unique(codes * size + np.unique(both, return_inverse=True)[1], return_inverse=True)[1]
            own, wanted = own * size + codes[len(group) :], np.add.outer(wanted * size, codes[: len(group)]).ravel()
        cells, order = np.flatnonzero(np.isin(wanted, own)), np.argsort(own)
        return cells, self.take(order[np.searchsorted(own[order], wanted[cells])])


def read_rows(path: Path, results: Collection[str] | None = None, keep: Callable[[Rows], Mask] | None = None) -> Rows:
    """A table's key columns and those of its `results`, or else all. `keep` picks rows, from a batch at a time."""
    with open_table(path) as (table, parameters):
        names = table.schema_arrow.names
        if results is not None:
            wanted = {*LABELS, *(AXES[name].column for name in axes_among(names)), *results}
            names = [name for name in names if name in wanted]

        def parts() -> Iterator[Rows]:
            for batch in table.iter_batches(columns=names, use_threads=False):
                rows = Rows(_with_numbered_words({name: _as_array(batch.column(name)) for name in names}), parameters)
                yield rows.take(keep(rows)) if keep else rows

        found = [dict(each.columns) for each in parts()] or [dict.fromkeys(names, np.empty(0))]
    return Rows({name: np.concatenate([each.pop(name) for each in found]) for name in list(found[0])}, parameters)


def read_panels(path: Path, panels: Sequence[Panel], results: Collection[str] | None = None) -> Rows:
    return read_rows(path, results, lambda rows: np.any([rows.in_panel(panel) for panel in panels], axis=0))


def _with_numbered_words(columns: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """As a grid has them. Any detector of a bit stream but the fixed threshold stands at the first choice."""
    if "detector" in columns:
        columns[STREAM_DETECTOR] = columns["detector"]
    for name in (each for each in columns if each in AXES and AXES[each].kind is str):
        places = {None: np.nan} | {word: place for place, word in enumerate(AXES[name].choices)}
        columns[name] = np.array([places.get(word, 0) for word in columns[name]], float)
    return columns


def _as_array(column: pa.Array) -> NDArray[Any]:
    if not pa.types.is_string(column.type):
        return to_floats(column)
    texts: dict[str, str] = {}  # so that equal texts share their memory
    return np.array([texts.setdefault(text, text) for text in column.to_pylist()], object)
