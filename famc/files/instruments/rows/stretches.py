"""Stretches of lines: the ones that the user picks, the tables of a file with several, and long runs of plain rows."""

import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from famc.core.arrays import Flags
from famc.core.errors import InputError
from famc.files.instruments.labels import unit_in_cell
from famc.files.instruments.names import describe_label
from famc.files.instruments.rows.records import EMPTY, HEAD_RECORDS, TEXT, Record, could_be_a_row, shape_of
from famc.files.instruments.table import Table


def only_lines(lines: list[str], wanted: Sequence[int] | None) -> list[str]:
    """The `wanted` first line to the last, if there is one. Those above are emptied, so that all keep their numbers."""
    if wanted is None:
        return lines
    if wanted[0] > len(lines):
        raise InputError(f"lines starts at {wanted[0]}, but the file ends before that; lower it")
    last = wanted[1] if len(wanted) > 1 else len(lines)
    return [""] * (wanted[0] - 1) + lines[wanted[0] - 1 : last] + [""] * (last < len(lines))  # with its line break


@dataclass
class _Stretch:
    """A table: its last line of `labels`, the line on which its `header` starts, and the lines of its `rows`."""

    labels: list[str]
    header: int
    rows: range

    def __str__(self) -> str:
        return f"lines: [{self.header}, {self.rows[-1]}] ({len(self.rows):,} rows of {', '.join(self.labels)[:60]!r})"


def longest_table(records: Sequence[Record]) -> tuple[tuple[int, int], str] | None:
    """Of several tables, the lines of the one that is by far the longest, and a warning. None if there is one."""
    # One row under a few labels holds settings.
    tables = [table for table in _tables(records) if len(table.rows) > 1 or len(table.labels) > 3]
    if len(tables) < 2:
        return None
    longest, *others = sorted(tables, key=lambda table: -len(table.rows))
    choices = " or ".join(map(str, others[:5]))
    if len(longest.rows) <= 2 * len(others[0].rows) or any(other.labels == longest.labels for other in others):
        raise InputError(
            f"line {tables[1].header}: a second table begins, with a header of its own; say which to read, with "
            f"{longest} or {choices}"
        )
    note = f"of several tables, the longest is read, at {longest}; for a shorter one, write {choices}"
    return (longest.header, longest.rows[-1]), note


def _tables(records: Sequence[Record]) -> list[_Stretch]:
    """Each run of rows under lines of labels, or below an empty line that ends a table of another width."""
    tables: list[_Stretch] = []
    labels: list[Record] = []
    width = 0
    is_ended = False
    for record in records:
        is_ended |= record.is_blank and bool(tables)
        if record.is_blank or record.comment is not None:
            continue
        shape = shape_of(record.cells)
        if could_be_a_row(record.cells):
            columns = [describe_label(cell) for above in labels for cell in above.cells]
            is_named = any(column.units or column.fit("time") for column in columns)
            if is_named or ((labels or is_ended) and len(shape) != width):
                header = labels or [record]
                tables.append(_Stretch(header[-1].cells, header[0].line, range(record.line, record.line + 1)))
            elif tables:
                tables[-1].rows = range(tables[-1].rows.start, record.line + 1)
            width = len(shape)
            is_ended = False
        is_labels = set(shape) <= {TEXT, EMPTY} and shape.count(TEXT) > 1
        labels = [*labels[-2:], record] if is_labels else []
    return tables


def plain_rows(lines: list[str], separator: str, sample: Record | None) -> Flags:
    """Which lines are as wide as the `sample` row, start with a number, and stand between two more such lines.

    They are rows beyond doubt, and can be split all at once. The head of the file is never among them.
    """
    cells = sample.cells if sample and len(lines) > HEAD_RECORDS else []
    if not (sample and cells) or any(map(unit_in_cell, cells)) or (separator == " " and " " in "".join(cells)):
        return np.zeros(len(lines), bool)  # Units in cells, and aligned dates, must be read one by one.
    cell = r"[^\s\"#(\[]++" if separator == " " else f'[^{separator}"]*+'
    gap = r"[ \t]++" if separator == " " else re.escape(separator)
    row = re.compile(rf" *+(?=[-+]?[0-9]){gap.join([cell] * len(cells))} *")
    matches = np.fromiter(map(bool, map(row.fullmatch, lines)), bool, len(lines))
    is_plain = matches & np.roll(matches, 1) & np.append(matches[1:], False)
    open_quotes = [index for index in np.flatnonzero(~matches).tolist() if lines[index].count('"') % 2]
    is_plain[: max([sample.line + HEAD_RECORDS, *open_quotes])] = False
    return is_plain


def with_plain_rows(table: Table, lines: list[str], is_plain: Flags, separator: str) -> Table:
    """The `table` of all other rows, with the plain ones in their places."""
    text = separator.join(itertools.compress(lines, is_plain.tolist()))
    plain_cells = text.split(None if separator == " " else separator)
    row_count = int(is_plain.sum())
    width = len(plain_cells) // row_count
    places = np.searchsorted(np.flatnonzero(is_plain) + 1, table.lines).tolist()

    @functools.lru_cache(maxsize=8)
    def cells(index: int) -> list[str]:
        plain = plain_cells[index::width] if index < width else [""] * row_count
        merged: list[str] = []
        for cell, (start, end) in zip(table.cells(index), itertools.pairwise([*places, row_count]), strict=True):
            merged.append(cell)
            merged += plain[start:end]
        return merged

    return replace(table, cells=cells, lines=np.insert(np.flatnonzero(is_plain) + 1, places, table.lines).tolist())
