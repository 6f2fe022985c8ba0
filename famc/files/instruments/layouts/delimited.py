"""Text with a separator between its cells, quoted as in RFC 4180, or aligned with spaces, as COMSOL writes it."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from famc.core.errors import InputError
from famc.files.instruments.clocks import DATE
from famc.files.instruments.layouts.grid import Grid
from famc.files.instruments.layouts.records import HEAD, MARKER, Record, count_values, rows_among, shape_of
from famc.files.instruments.table import Table

_SEPARATORS = ("\t", ";", ",", "|")
_WORD = re.compile(
    rf'"[^"]*"|(?:{DATE.pattern}) \d\d?:\d\d\S*(?: [AP]M\b)?|(?:[^\s\[(]|\[[^\]\[]*\]|\([^()]*\)|[\[(])+', re.I
)
# A label ends with its unit. COMSOL adds the place, and may leave no space before the next label.
_LABEL_END = re.compile(r"(?<= )(?:\([^()]*\)|\[[^\]\[]*\])(?:, (?:Point: (?:\([^()]*\)|\d+)|[\w ]{0,40}?Probe \d+))?")
_PROSE = {"vs", "vs.", "versus", "and", "of", "in", "the", "over", "against", "at", "for", "is"}


def read_delimited(lines: list[str]) -> Table:
    separator, grid = _dialect(lines)
    records = list(records_of(lines, separator))
    table = grid.table(records, point_may_group=separator == ";")
    for record in records:
        # Two stray quotes, such as ditto marks, would swallow the rows between them.
        if "\n" in record.text and any(
            count_values(shape_of(line.split(separator))) > 1 for line in record.text.split("\n")[1:]
        ):
            note = f"line {record.line}: a quoted cell runs on over lines that look like rows, which are not read"
            return replace(table, warnings=(*table.warnings, note))
    return table


def _dialect(lines: list[str]) -> tuple[str, Grid]:
    """The rows decide the separator. Spaces serve only where no separator splits both the rows and the header."""
    if declared := re.fullmatch(r'"?sep=([\t;,|])"?', lines[0]):  # Excel's hint
        return declared[1], _grid(lines, declared[1])
    heads = {each: list(itertools.islice(records_of(lines, each), HEAD)) for each in (*_SEPARATORS, " ")}
    rows = {each: rows_among(head) for each, head in heads.items()}
    plain = {each: [row for row in found if row.comment is None] for each, found in rows.items()}
    if any(plain.values()):
        rows = plain
    most = max(map(len, rows.values()))
    if not most:  # No row can be read. The header's separator gives the clearest refusal.
        grids = [(each, _grid(lines, each)) for each in heads]
        return next((each for each in grids if each[1].is_named), grids[0])
    splitting = [each for each in _SEPARATORS if 2 * len(rows[each]) >= most]
    if not splitting:
        return " ", _grid(lines, " ")
    separator = max(splitting, key=lambda each: sum(map(_digits_in_values, rows[each])))
    grid = _grid(lines, separator)
    if not grid.is_named and separator in "\t," and rows[" "]:
        aligned = _grid(lines, " ")
        is_in_header = any(separator in record.text.strip("#% \t") for record in aligned.above[-2:])
        if aligned.is_named and not is_in_header:
            return " ", aligned
        if separator == "," and len(rows[" "]) >= len(rows[","]) and _has_decimal_commas(rows[" "][-len(rows[","]) :]):
            return " ", aligned
    return separator, grid


def _has_decimal_commas(rows: list[Record]) -> bool:
    """Whether every comma in these aligned rows lies within a number."""
    return all(shape_of([cell]) == "n" for row in rows for cell in row.cells if "," in cell)


def _digits_in_values(row: Record) -> int:
    return sum(len(cell.strip()) for cell, kind in zip(row.cells, shape_of(row.cells), strict=False) if kind in "nc")


def _grid(lines: list[str], separator: str) -> Grid:
    head = list(itertools.islice(records_of(lines, separator), HEAD))
    return Grid(head, _aligned_labels, aligned=True) if separator == " " else Grid(head)


def records_of(lines: list[str], separator: str) -> Iterator[Record]:
    index = 0
    while index < len(lines):
        text, length = lines[index], 1
        marker = MARKER.match(text)
        cells = _cells(text, separator)
        if separator == " ":
            if "#" in text and not marker:
                cells = _cells(re.sub(r'("[^"]*")|#.*', r"\1", text), " ") or cells
        elif '"' in text and cells[-1].endswith("\n") and (not marker or count_values(shape_of(cells)) > 1):
            cells, length = _run_on(lines, index, separator) or (cells, 1)
            text = "\n".join(lines[index : index + length])
        comment = _cells(text[marker.end() :], separator) if marker else None
        if not marker and cells and text[:1] == '"' and MARKER.match(cells[0]) and not "".join(cells[1:]).strip():
            comment = cells[:1]  # as a spreadsheet saves a comment
        yield Record(index + 1, cells, comment, text)
        index += length


def _cells(text: str, separator: str) -> list[str]:
    """The cells of one line. If a quote is left open, the last one ends in a line break."""
    if separator == " ":
        return [word.strip('"') or word for word in _WORD.findall(text)]
    if '"' not in text:
        return text.split(separator)
    try:
        return next(csv.reader([text + "\n"], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{text[:40]!r} cannot be split: {error}; check its quotes") from None


def _run_on(lines: list[str], index: int, separator: str) -> tuple[list[str], int] | None:
    """The cells of a record with quoted line breaks, and its number of lines. None if the quote is a stray one."""
    following = (line + "\n" for line in lines[index : index + 100])
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None


def _aligned_labels(record: Record, shape: str) -> list[list[str]]:
    """The ways to cut a line into labels that may hold spaces: at wide gaps, after units, or at every space."""
    marker = MARKER.match(record.text)
    text = record.text[marker.end() if marker else 0 :].replace("\u00a0", " ").strip()
    words = _cells(re.sub(r'(?<=[^\s"])\s+(?=[\[(])', "", text), " ")
    phrases = [phrase.strip('"') for phrase in re.split(r"\s{2,}|\t", text)]
    ended = [
        label.strip()
        for phrase in phrases
        for label in _LABEL_END.sub(lambda end: end[0] + "\n", phrase).split("\n")
        if label.strip()
    ]
    cuts = [words, phrases] if '"' in text else [phrases, ended]
    if not any(word.lower() in _PROSE or word.endswith((",", ";", ":")) for word in words):
        dated = re.sub(r"(?i)\b(date|datum|day)\n", r"\1 ", "\n".join(words)).split("\n")
        cuts += [words, dated] if "c" in shape else [words]
    fitting = [labels for labels in cuts if len(labels) == len(shape)][:1]
    if not fitting:
        return [max(cuts, key=len)]
    # Words in a row may belong to one cell, and then the words of the header may do so too.
    merged = len(re.sub("t+", "t", shape))
    return [labels + [""] * (len(shape) - merged) for labels in cuts if len(labels) == merged < len(shape)] + fitting
