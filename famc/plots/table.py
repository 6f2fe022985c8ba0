"""Chosen rows and columns of a sweep's table, for a paper."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from famc.core.errors import InputError, as_count, require_choice
from famc.core.spelling import suggest
from famc.files.tables import open_table
from famc.files.units import parse_number, parse_quantity
from famc.plots.catalogue import saved_appearance
from famc.plots.columns import ColumnWriter, axis_of
from famc.plots.labels import Notation, plain
from famc.plots.markup import Column, csv_table, latex_table, markdown_table
from famc.plots.measures import code_notes, electrode_notes, target_note
from famc.plots.rows import LABELS, STREAM_DETECTOR, Rows, read_rows, with_limits_kept
from famc.study.axes import AXES, axes_among
from famc.study.detector_words import detector_note

FORMATS = ("latex", "markdown", "csv")
MOST_ROWS = 10_000
MOST_DIGITS = 15
# The tables, each with the columns that it shows unless others are chosen
_USUAL_COLUMNS = {
    "summary": ("bep", "coded_bep", "within_limits"),
    "limits": ("status", "bit_rate_per_s", "data_rate_per_s"),
    "uncertainty": ("bep_p05", "bep_median", "bep_p95", "coded_bep_p05", "coded_bep_median", "coded_bep_p95"),
    "uncertainty_ranking": ("deviation", "factor"),
    "fragility": ("bep", "factor"),
    "bitstream": ("bits", "errors", "ber"),
}
_OTHER_KEYS = ("quantity", "source", "offset")  # With the labels and the axes, these tell a table's rows apart.
_STATUS_NOTES = {
    "all": "With the status all, the whole range meets it, so the value is the range's end and no limit",
    "none": "With the status none, no value in the range meets it",
}
_SWITCH_WORDS = {"true": 1, "yes": 1, "false": 0, "no": 0}


@dataclass(frozen=True)
class TableChoices:
    """The arguments of `Results.format_table`, unchecked."""

    columns: Sequence[str] | None = None
    where: Mapping[str, Any] | None = None
    format: str = "latex"
    table: str = "summary"
    digits: int = 3
    labels: Mapping[str, str] | None = None


def format_table(root: Path, sweep: str, choices: TableChoices) -> str:
    """The text of a table of the `sweep` in the output folder `root`.

    What tells its rows apart always has a column, and the caption says what they all share.
    """
    require_choice("format", choices.format, FORMATS)
    digits = as_count("digits", choices.digits)
    if digits > MOST_DIGITS:
        raise InputError(f"digits is {digits:,}, and the tables hold {MOST_DIGITS}; give fewer")
    path = _find(root, sweep, choices.table)
    with open_table(path) as (file, parameters):
        schema = file.schema_arrow
    chosen = _chosen_columns(choices, schema.names, parameters)
    rows = _chosen_rows(path, chosen, choices.where, schema.names)
    if choices.table not in ("summary", "limits"):
        rows = with_limits_kept(rows, path)
    appearance = saved_appearance(root, path.parent, parameters).with_choices({"labels": choices.labels}, parameters)
    notation = Notation(appearance.units, appearance.labels, longest_name=None)
    counts = [field.name for field in schema if pa.types.is_integer(field.type)]
    writer = ColumnWriter(rows, notation, digits, counts)

    if "status" in rows.columns and rows.names("status") != ["found"]:  # Such a row's value is no limit.
        chosen = list(dict.fromkeys([*chosen, "status"]))
    if (rows["within_limits"] == 0).any():  # Such a row's field cannot be played.
        chosen = list(dict.fromkeys([*chosen, "within_limits"]))
    keys = [key for key in _keys(rows) if key not in chosen]
    held = [key for key in keys if len(_distinct(rows, key)) == 1]
    varying = [key for key in keys if len(_distinct(rows, key)) > 1]
    columns = [writer.column(name) for name in (*varying, *chosen)]
    if choices.format == "csv":
        return csv_table([*columns, *map(writer.column, held), *_stated_detector(rows)])
    caption = _caption(sweep, writer, held)
    return latex_table(columns, caption) if choices.format == "latex" else markdown_table(columns, caption)


def _find(root: Path, sweep: str, table: str) -> Path:
    sweeps = sorted({path.parent.name for path in root.glob("sweeps/*/*.parquet")})
    if sweep not in sweeps:
        remedy = suggest(sweep, sweeps, "sweeps") if sweeps else "give the output_dir of a run with a sweep"
        raise InputError(f"there is no sweep {sweep!r} in {root}; {remedy}")
    folder = root / "sweeps" / sweep
    present = [name for name in _USUAL_COLUMNS if (folder / f"{name}.parquet").exists()]
    if not present:
        raise InputError(f"{folder} has no table of results; finish its run")
    require_choice(f"for {sweep}, table", table, present)
    return folder / f"{table}.parquet"


def _column_named(name: object, columns: Sequence[str]) -> str:
    """A column by its own name, or by that of its axis. In a table of bit streams, `detector` is the stream's."""
    if name == "detector" and "ber" in columns:
        return STREAM_DETECTOR
    by_name = {column: column for column in columns} | {axis: AXES[axis].column for axis in axes_among(columns)}
    if not isinstance(name, str) or name not in by_name:
        raise InputError(f"this table has no column {name!r}; {suggest(name, columns, 'columns')}")
    return by_name[name]


def _chosen_columns(choices: TableChoices, columns: Sequence[str], parameters: Mapping[str, Any]) -> list[str]:
    if choices.columns is None:
        question = parameters["find"] if choices.table == "limits" else {}
        searched = [AXES[question[end]].column for end in ("smallest", "largest") if question.get(end)]
        usual = [name for name in _USUAL_COLUMNS[choices.table] if name in columns]
        return [*searched, *(usual or ["bep_exact"])]  # Tables of famc 1.0 have no `bep`.
    names = list(choices.columns) if isinstance(choices.columns, list | tuple) else [choices.columns]
    if not names:
        raise InputError("columns must name at least one, such as bep")
    return list(dict.fromkeys(_column_named(name, columns) for name in names))


def _chosen_rows(path: Path, chosen: Sequence[str], where: Mapping[str, Any] | None, columns: Sequence[str]) -> Rows:
    if not isinstance(where, Mapping | None):
        raise InputError("where must give columns their values, as in where={'method': 'mrp'}")
    filters = [(_column_named(name, columns), wanted) for name, wanted in (where or {}).items()]
    needed = [*chosen, *(f"log10_{name}" for name in chosen), *(column for column, _ in filters), *_OTHER_KEYS]
    rows = read_rows(path, [*needed, "status", "ber", "upper_bound", "within_limits", "trace_unit"])
    kept = np.ones(len(rows), bool)
    for column, wanted in filters:
        values = list(wanted) if isinstance(wanted, list | tuple | np.ndarray) else [wanted]
        if not values:
            raise InputError(f"where gives {column} no value; give it one or more")
        kept &= np.any([_matches(rows, column, value) for value in values], axis=0)
    rows = rows.take(kept)
    if not len(rows):
        raise InputError("no row has all of these values together; leave out a filter")
    if len(rows) > MOST_ROWS:
        raise InputError(
            f"{len(rows):,} rows are chosen, and the limit is {MOST_ROWS:,}; keep fewer with filters such as "
            f"method=mrp, or open {path.with_suffix('.csv').name} for them all"
        )
    return rows


def _matches(rows: Rows, column: str, wanted: Any) -> Any:
    """Which rows have the `wanted` value. A row on which an axis has no bearing is at each of its values."""
    if rows[column].dtype == object:
        require_choice(column.replace(STREAM_DETECTOR, "detector"), wanted, list(filter(None, rows.names(column))))
        return rows[column] == wanted
    axis = axis_of(column)
    if axis and axis in rows.axes:
        return rows.matches({axis: rows.nearest(axis, _in_si_units(axis, wanted))})
    if column in ("converged", "within_limits") and str(wanted).lower() in _SWITCH_WORDS:
        return rows[column] == _SWITCH_WORDS[str(wanted).lower()]
    usable = [*(name for name in LABELS if name in rows.columns), *rows.axes]
    raise InputError(f"{column} cannot choose rows here; filter by {', '.join(usable)}")


def _in_si_units(axis: str, typed: Any) -> Any:
    """A value from Python as it is, and text as a command line has it: a word, an SI value, or one with its unit."""
    setting = AXES[axis]
    if not isinstance(typed, str) or setting.kind is str:
        return typed
    if setting.kind is bool:
        return _SWITCH_WORDS.get(typed.lower(), typed)
    if typed.lower() in ("none", "inf"):
        return None
    try:
        return float(parse_number(typed))
    except OverflowError:
        return typed
    except InputError:
        return float(parse_quantity(typed, setting.dimension)) if setting.dimension else typed


def _keys(rows: Rows) -> list[str]:
    """The columns that say what a row is of. A measured pulse has no field, and so no budget."""
    axes = [AXES[axis].column for axis in rows.axes if axis != "xi" or "pulse" not in rows.parameters]
    if "ber" in rows.columns:
        axes = [*(column for column in axes if column != "detector"), STREAM_DETECTOR]
    return [key for key in (*LABELS, *axes, *_OTHER_KEYS) if key in rows.columns]


def _distinct(rows: Rows, key: str) -> set[Any]:
    return {value for value in rows[key].tolist() if value is not None and value == value}  # NaN equals nothing.


def _stated_detector(rows: Rows) -> list[Column]:
    """A column for the sweep's one detector, if the table has none."""
    if {"detector", STREAM_DETECTOR} & set(_keys(rows)):
        return []
    return [Column("Detector", [rows.detectors[0].replace("_", " ")] * len(rows))]


def _caption(sweep: str, writer: ColumnWriter, held: Sequence[str]) -> str:
    rows = writer.rows
    phrases = []
    for key in held:
        if key == "detector":  # It has a sentence of its own.
            continue
        column = writer.column(key)
        if axis := axis_of(key):
            [value] = _distinct(rows, key)
            phrase = writer.notation.phrase(axis, value)
        else:
            phrase = f"{column.header.lower()}: {next(filter(None, column.cells), 'none')}"
        phrases.append(f"{phrase} where it applies" if None in column.cells else phrase)
    sentences = [", ".join([f"Sweep {plain(sweep)}", *phrases])]
    if "ber" not in rows.columns:
        sentences.append(detector_note(rows.detectors))
    if "status" in rows.columns:
        sentences.append(target_note(rows))
        sentences += [note for status, note in _STATUS_NOTES.items() if status in rows.names("status")]
    sentences += [*code_notes(rows), *electrode_notes(rows, writer.notation)]
    return " ".join(f"{sentence}." for sentence in sentences)
