"""One reader for each layout of file. Each returns its `Table`, or None if the file is in another layout."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from famc.core.errors import InputError
from famc.files.instruments.layouts.labview import read_labview
from famc.files.instruments.layouts.loggers import read_serial_monitor, read_vernier
from famc.files.instruments.layouts.matlab import read_matlab
from famc.files.instruments.layouts.oscilloscopes import (
    read_channels_over_units,
    read_rigol,
    read_tektronix,
    read_with_preamble,
)
from famc.files.instruments.layouts.parquet import read_parquet
from famc.files.instruments.layouts.solvers import read_fluent, read_ltspice, read_openfoam
from famc.files.instruments.layouts.workbook import read_workbook
from famc.files.instruments.rows.delimited import read_delimited
from famc.files.instruments.table import MAX_MEGABYTES, Table, require_few_columns, require_few_rows
from famc.files.text import decode, read_bytes

_BINARY = (read_parquet, read_workbook, read_matlab)
_TEXT = (
    read_labview,
    read_openfoam,
    read_fluent,
    read_rigol,
    read_channels_over_units,
    read_tektronix,
    read_with_preamble,
    read_vernier,
    read_ltspice,
    read_serial_monitor,
)
_LONGEST_LINE = 100_000  # characters
_HEADER_LINES = 1000  # that a file may have besides its rows


def read_table(path: Path) -> Table:
    """The layout is told from the content, whatever the file's name."""
    data = read_bytes(path, MAX_MEGABYTES)
    with _naming(path):
        table = next(filter(None, (read(data) for read in _BINARY)), None)
    text = "" if table else decode(data, path)
    with _naming(path):
        table = table or _read_text(text)
        require_few_columns(len(table.headings))
        require_few_rows(len(table.lines))
        if not table.lines:
            raise InputError(f"{table.place} {table.header_line or 1}: no rows follow the header; add at least one")
    return table


def _read_text(text: str) -> Table:
    require_few_rows(text.count("\n") - _HEADER_LINES)
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise InputError(
            f"line {lines.index(longest) + 1}: it has {len(longest):,} characters; put each row on a line of its own"
        )
    table = next(filter(None, (read(lines) for read in _TEXT)), None) or read_delimited(lines)
    return replace(table, ends_abruptly=bool(table.lines) and table.lines[-1] == len(lines))


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name before a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
