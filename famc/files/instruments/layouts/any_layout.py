"""One reader for each layout of file. Each returns its `Table`, or None if the file is in another layout."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from famc.core.errors import InputError
from famc.files.instruments.layouts import labview, loggers, matlab, oscilloscopes, parquet, solvers, workbook
from famc.files.instruments.options import FileOptions
from famc.files.instruments.rows.delimited import read_delimited
from famc.files.instruments.rows.stretches import only_lines
from famc.files.instruments.table import MAX_MEGABYTES, Table, require_few_columns, require_few_rows
from famc.files.instruments.time_column import with_sample_rate
from famc.files.text import decode, naming, read_bytes

_BINARY = (parquet.read_parquet, workbook.read_workbook, matlab.read_matlab)
_TEXT = (
    labview.read_labview,
    solvers.read_openfoam,
    solvers.read_fluent,
    oscilloscopes.read_rigol,
    oscilloscopes.read_channels_over_units,
    oscilloscopes.read_tektronix,
    oscilloscopes.read_with_preamble,
    loggers.read_vernier,
    solvers.read_ltspice,
    loggers.read_serial_monitor,
    loggers.read_labelled_values,
    loggers.read_single_column,
)
_LONGEST_LINE = 100_000  # characters
_HEADER_LINES = 1000  # that a file may have besides its rows


def read_table(path: Path, options: FileOptions) -> Table:
    """The layout is told from the content, whatever the file's name."""
    data = read_bytes(path, MAX_MEGABYTES)
    with naming(path):
        table = next(filter(None, (read(data) for read in _BINARY)), None)
    text = "" if table else decode(data, path)
    with naming(path):
        if table and options.lines:
            raise InputError("lines is for a text file, and this is none; remove lines, or save the table as CSV")
        table = table or _read_text(text, options.lines)
        require_few_columns(len(table.headings))
        require_few_rows(len(table.lines))
        if not table.lines:
            raise InputError(f"{table.place} {table.header_line or 1}: no rows follow the header; add at least one")
        if options.sample_rate:
            return with_sample_rate(table, float(options.sample_rate))
        if len(table.headings) == 1:
            raise InputError(f"{table.where(0)}: there is one column, and so no times; add them, or set sample_rate")
    return replace(table, clock_unit=options.unit("time"))


def _read_text(text: str, wanted: Sequence[int] | None) -> Table:
    require_few_rows(text.count("\n") - _HEADER_LINES)
    lines = only_lines(text.split("\n"), wanted)
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise InputError(f"line {lines.index(longest) + 1}: it has {len(longest):,} characters; give each row a line")
    table = next(filter(None, (read(lines) for read in _TEXT)), None) or read_delimited(lines)
    return replace(table, ends_abruptly=bool(table.lines) and table.lines[-1] == len(lines))
