"""Text with a separator between its cells, quoted as in RFC 4180, or aligned with spaces, as COMSOL writes it."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from famc.core.errors import InputError
from famc.files.instruments.clocks import DATE
from famc.files.instruments.rows.grid import Grid
from famc.files.instruments.rows.records import (
    CLOCK,
    COMMENT_MARKER,
    HEAD_RECORDS,
    NUMBER,
    TEXT,
    VALUES,
    Record,
    could_be_a_row,
    rows_among,
    shape_of,
)
from famc.files.instruments.rows.stretches import longest_table, only_lines, plain_rows, with_plain_rows
from famc.files.instruments.table import Table

_SEPARATORS = ("\t", ";", ",", "|")
_SPACES = " "  # stands for any run of white space
_MAX_RECORD_LINES = 100
# A cell of aligned text: a quotation, a date with its time, or a word, whose brackets may hold spaces.
_WORD = re.compile(
    rf'"[^"]*"|(?:{DATE.pattern}) \d\d?:\d\d\S*(?: [AP]M\b)?|(?:[^\s\[(]|\[[^\]\[]*\]|\([^()]*\)|[\[(])+', re.I
)
# A label ends with its unit. COMSOL adds the place, and may leave no space before the next label.
_LABEL_END = re.compile(r"(?<= )(?:\([^()]*\)|\[[^\]\[]*\])(?:, (?:Point: (?:\([^()]*\)|\d+)|[\w ]{0,40}?Probe \d+))?")
_PROSE = {"vs", "vs.", "versus", "and", "of", "in", "the", "over", "against", "at", "for", "is"}


def read_delimited(lines: list[str]) -> Table:
    """The table in text that has no layout of its own."""
    separator, grid = _separator_and_grid(lines)
    is_plain = plain_rows(lines, separator, grid.last_row)
    indices = np.flatnonzero(~is_plain).tolist()
    other_records = records_of([lines[index] for index in indices], separator)
    records = [record._replace(line=indices[record.line - 1] + 1) for record in other_records]
    if longest := longest_table(records):
        wanted, note = longest
        table = read_delimited(only_lines(lines, wanted))
        return replace(table, warnings=(note, *table.warnings))
    table = grid.table(records, point_may_group=separator == ";")
    if is_plain.any():
        table = with_plain_rows(table, lines, is_plain, separator)
    for record in records:
        # Two stray quotes, such as ditto marks, would swallow the rows between them.
        if "\n" in record.text and any(could_be_a_row(line.split(separator)) for line in record.text.split("\n")[1:]):
            note = f"line {record.line}: a quoted cell runs on over lines that look like rows, which are not read"
            return replace(table, warnings=(*table.warnings, note))
    return table


def _separator_and_grid(lines: list[str]) -> tuple[str, Grid]:
    """The rows decide the separator. Spaces serve only where no separator splits both the rows and the header."""
    if declared := re.fullmatch(r'"?sep=([\t;,|])"?', lines[0]):  # Excel's hint
        return declared[1], _grid(lines, declared[1])
    rows = _rows_by_separator(lines)
    most_rows = max(map(len, rows.values()))
    if not most_rows:  # No row can be read. The header's separator gives the clearest refusal.
        grids = {separator: _grid(lines, separator) for separator in rows}
        separator = next((separator for separator in grids if grids[separator].is_named), _SEPARATORS[0])
        return separator, grids[separator]

    splitting = [separator for separator in _SEPARATORS if 2 * len(rows[separator]) >= most_rows]
    if not splitting:
        return _SPACES, _grid(lines, _SPACES)
    separator = max(splitting, key=lambda separator: sum(map(_characters_in_values, rows[separator])))
    grid = _grid(lines, separator)
    if not grid.is_named and separator in "\t," and rows[_SPACES]:
        aligned = _grid(lines, _SPACES)
        is_in_header = any(separator in record.text.strip("#% \t") for record in aligned.above[-2:])
        only_spaces_split_the_header = aligned.is_named and not is_in_header
        if only_spaces_split_the_header or (separator == "," and _commas_are_decimal(rows)):
            return _SPACES, aligned
    return separator, grid


def _rows_by_separator(lines: list[str]) -> dict[str, list[Record]]:
    """The first rows, as each separator would split them. Comments count only if no separator gives other rows."""
    rows = {separator: rows_among(_head(lines, separator)) for separator in (*_SEPARATORS, _SPACES)}
    uncommented = {separator: [row for row in rows[separator] if row.comment is None] for separator in rows}
    return uncommented if any(uncommented.values()) else rows


def _commas_are_decimal(rows: dict[str, list[Record]]) -> bool:
    """Whether spaces split as many rows as commas do, and leave every comma within a number."""
    count = len(rows[","])
    if len(rows[_SPACES]) < count:
        return False
    return all(shape_of([cell]) == NUMBER for row in rows[_SPACES][-count:] for cell in row.cells if "," in cell)


def _characters_in_values(row: Record) -> int:
    """How much of a row reads as values. The true separator leaves the most."""
    letters = shape_of(row.cells)
    return sum(len(cell.strip()) for cell, letter in zip(row.cells, letters, strict=False) if letter in VALUES)


def _head(lines: list[str], separator: str) -> list[Record]:
    return list(itertools.islice((record for record in records_of(lines, separator) if record.text), HEAD_RECORDS))


def _grid(lines: list[str], separator: str) -> Grid:
    head = _head(lines, separator)
    return Grid(head, _aligned_labels, aligned=True) if separator == _SPACES else Grid(head)


def records_of(lines: list[str], separator: str) -> Iterator[Record]:
    """A record for each line, or for several lines where a quoted cell holds line breaks."""
    index = 0
    while index < len(lines):
        text = lines[index]
        line_count = 1
        marker = COMMENT_MARKER.match(text)
        cells = _cells(text, separator)
        if separator == _SPACES:
            if "#" in text and not marker:
                without_remark = re.sub(r'("[^"]*")|#.*', r"\1", text)
                cells = _cells(without_remark, _SPACES) or cells
        elif '"' in text and cells[-1].endswith("\n") and (not marker or could_be_a_row(cells)):
            cells, line_count = _cells_over_lines(lines, index, separator) or (cells, 1)
            text = "\n".join(lines[index : index + line_count])

        if marker:
            comment = _cells(text[marker.end() :], separator)
        elif text[:1] == '"' and _is_quoted_comment(cells):
            comment = cells[:1]
        else:
            comment = None
        yield Record(index + 1, cells, comment, text)
        index += line_count


def _is_quoted_comment(cells: list[str]) -> bool:
    """A spreadsheet saves a comment as one quoted cell, with empty ones beside it."""
    return bool(cells and COMMENT_MARKER.match(cells[0])) and not "".join(cells[1:]).strip()


def _cells(text: str, separator: str) -> list[str]:
    """The cells of one line. If a quote is left open, the last one ends in a line break."""
    if separator == _SPACES:
        return [word.strip('"') or word for word in _WORD.findall(text)]
    if '"' not in text:
        return text.split(separator)
    try:
        return next(csv.reader([text + "\n"], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{text[:40]!r} cannot be split: {error}; check its quotes") from None


def _cells_over_lines(lines: list[str], index: int, separator: str) -> tuple[list[str], int] | None:
    """The cells of a record with quoted line breaks, and its number of lines. None if the quote is a stray one."""
    following = (line + "\n" for line in lines[index : index + _MAX_RECORD_LINES])
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None


def _aligned_labels(record: Record, row_shape: str) -> list[list[str]]:
    """The ways to read a line as the labels of aligned rows. If none has a label for each cell, the longest."""
    splits = _splits_into_labels(record, has_clock=CLOCK in row_shape)
    fitting = next((labels for labels in splits if len(labels) == len(row_shape)), None)
    if fitting is None:
        return [max(splits, key=len)]
    # Words in a row may belong to one cell, and then the words of the header may do so too.
    merged_width = len(re.sub(f"{TEXT}+", TEXT, row_shape))
    padding = [""] * (len(row_shape) - merged_width)
    merged = [labels + padding for labels in splits if padding and len(labels) == merged_width]
    return [*merged, fitting]


def _splits_into_labels(record: Record, *, has_clock: bool) -> list[list[str]]:
    """A line cut into labels that may hold spaces: at wide gaps, after units, or at every space. Likeliest first."""
    marker = COMMENT_MARKER.match(record.text)
    text = record.text[marker.end() if marker else 0 :].replace("\u00a0", " ").strip()
    with_units_attached = re.sub(r'(?<=[^\s"])\s+(?=[\[(])', "", text)
    words = _cells(with_units_attached, _SPACES)
    phrases = [phrase.strip('"') for phrase in re.split(r"\s{2,}|\t", text)]
    splits = [words, phrases] if '"' in text else [phrases, _split_after_units(phrases)]

    is_prose = any(word.lower() in _PROSE or word.endswith((",", ";", ":")) for word in words)
    if not is_prose:
        splits.append(words)
        if has_clock:  # A date and its time are one cell, so `Date Time` is one label.
            splits.append(re.sub(r"(?i)\b(date|datum|day)\n", r"\1 ", "\n".join(words)).split("\n"))
    return splits


def _split_after_units(phrases: list[str]) -> list[str]:
    labels = []
    for phrase in phrases:
        labels += _LABEL_END.sub(lambda end: end[0] + "\n", phrase).split("\n")
    return [label.strip() for label in labels if label.strip()]
