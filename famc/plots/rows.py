"""The rows of a result table, as NumPy columns. Loading pandas would take longer than most figures do."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from famc.core.errors import InputError, require_choice
from famc.files.arrow import to_floats, to_numpy
from famc.files.tables import open_table
from famc.study.axes import AXES, Values, axes_among, stated, table_axes
from famc.study.code_axis import CODE, code_name, code_number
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

    def nearest(self, name: str, typed: Any) -> float:
        """The axis's value that a user means by `typed`, which may be rounded to three digits."""
        values = self.values(name)
        if name == CODE:
            require_choice(CODE, typed, list(map(code_name, values)))
            return code_number(typed)
        if AXES[name].kind is str and isinstance(typed, str):
            require_choice(name, typed, [AXES[name].choices[int(place)] for place in values])
            return float(AXES[name].choices.index(typed))
        wanted: Any = math.inf if typed is None else typed
        near = values[np.isclose(values, float(wanted), rtol=1e-3, atol=0)] if isinstance(wanted, Real) else values[:0]
        if not near.size:
            listed = ", ".join(f"{value:.4g}" for value in values[:30]) + (", ..." if len(values) > 30 else "")
            raise InputError(f"{name} has no value {typed!r} here; in SI units it has {listed}")
        return float(near[np.abs(near - wanted).argmin()] if len(near) > 1 else near[0])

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

    def of_models(self, names: Sequence[str]) -> "Rows":
        return self.take(np.isin(self["model"], names))

    def points(self) -> list[dict[str, float]]:
        """The distinct points, each with only the axes that play a part in it."""
        names = self.axes
        table = np.column_stack([np.zeros(len(self)), *(self[AXES[name].column] for name in names)])
        distinct = np.unique(np.where(np.isnan(table), -np.inf, table), axis=0)[:, 1:].tolist()
        return [{name: value for name, value in zip(names, row, strict=True) if value > -np.inf} for row in distinct]

    def placed(self, *groups: Group) -> tuple[NDArray[np.intp], "Rows"]:
        """For rows of one method and model: which cells of the groups' grid have a row, by flat index, and those rows.

        A row stands in every cell that differs only in axes that play no part in it. Rows and cells each get a code,
        with a digit for each group, and are matched by that.
        """
        row_codes = np.zeros(len(self), np.int64)
        cell_codes = np.zeros(1, np.int64)
        for group in groups:
            base = len(group) + len(self)
            value_digits, row_digits = self._digits(group)
            row_codes = row_codes * base + row_digits
            cell_codes = np.add.outer(cell_codes * base, value_digits).ravel()
        cells = np.flatnonzero(np.isin(cell_codes, row_codes))
        by_code = np.argsort(row_codes)
        return cells, self.take(by_code[np.searchsorted(row_codes[by_code], cell_codes[cells])])

    def _digits(self, group: Group) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """A number for each of the group's values and for each row. They are equal where the rows' axes agree."""
        count = len(group) + len(self)
        digits = np.zeros(count, np.int64)
        for name in set(group.names) & set(self.axes):
            values = np.concatenate([group.columns[name], self[AXES[name].column]])
            _, ranks = np.unique(values, return_inverse=True)
            _, digits = np.unique(digits * count + ranks, return_inverse=True)
        return digits[: len(group)], digits[len(group) :]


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

        batches = [dict(part.columns) for part in parts()] or [dict.fromkeys(names, np.empty(0))]
    # Popping frees each column's parts once they are joined.
    columns = {name: np.concatenate([batch.pop(name) for batch in batches]) for name in list(batches[0])}
    return Rows(columns, parameters)


def read_panels(path: Path, panels: Sequence[Panel], results: Collection[str] | None = None) -> Rows:
    return read_rows(path, results, lambda rows: np.any([rows.in_panel(panel) for panel in panels], axis=0))


def with_limits_kept(rows: Rows, path: Path) -> Rows:
    """Rows of the table at `path`, with the column `within_limits` of the summary beside it if there are electrodes."""
    if not rows.parameters.get("electrodes"):
        return rows
    summary = path.with_name("summary.parquet")
    if not summary.exists():
        raise InputError(f"{summary} is missing, and it says which designs keep the electrodes' limits; finish its run")
    beyond = read_rows(summary, ["within_limits"], keep=lambda part: part["within_limits"] == 0)
    is_stream = "ber" in rows.columns  # Its detectors are its own, and not those of the designs.
    axes = [axis for axis in rows.axes if not (is_stream and axis == "detector")]
    keys = ["receiver", "method", *(AXES[axis].column for axis in axes)]
    shared = [key for key in keys if key in rows.columns and key in beyond.columns]

    def designs(own: Rows) -> list[str]:
        """As text, in which NaN equals itself."""
        return [repr(design) for design in zip(*(own[key].tolist() for key in shared), strict=True)]

    is_kept = ~np.isin(designs(rows), designs(beyond))
    return Rows({**rows.columns, "within_limits": is_kept.astype(float)}, rows.parameters)


def _with_numbered_words(columns: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """As a grid has them. Any detector of a bit stream but the fixed threshold stands at the first choice."""
    if "detector" in columns:
        columns[STREAM_DETECTOR] = columns["detector"]
    for name in (column for column in columns if column in AXES and AXES[column].kind is str):
        places: dict[str | None, float] = {None: np.nan} | {
            word: place for place, word in enumerate(AXES[name].choices)
        }
        if name == CODE:
            places |= {word: code_number(word) for word in set(columns[name])}
        columns[name] = np.array([places.get(word, 0) for word in columns[name]], float)
    return columns


def _as_array(column: pa.Array) -> NDArray[Any]:
    if not pa.types.is_string(column.type):
        return to_floats(column)
    encoded = column.dictionary_encode(null_encoding="encode")  # Equal texts then share their memory.
    return np.array(encoded.dictionary.to_pylist(), object)[to_numpy(encoded.indices)]
