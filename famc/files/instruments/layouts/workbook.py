"""Excel workbooks (.xlsx). The one sheet that holds a table is read."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from famc.core.errors import InputError
from famc.files.instruments.numbers import is_number
from famc.files.instruments.rows.grid import Grid
from famc.files.instruments.rows.records import COMMENT_MARKER, HEAD_RECORDS, Record
from famc.files.instruments.table import Table, require_few_rows, require_small

_UNSAVED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f(?:[^<>]*/>|[^<>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_HIDDEN_ROW = re.compile(rb'<row (?=[^<>]*hidden="(?:1|true)")[^<>]*?\br="(\d+)"')
_CELL_BYTES = 8  # What a cell counts towards the size limit. Gaps cost memory, though they take no room in the file.


def read_workbook(data: bytes) -> Table | None:
    if not data.startswith(b"PK\x03\x04"):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's, on styles and extensions
            sheets, hidden, notes = _sheets(data)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind through from a damaged file.
        raise InputError(f"it is not an Excel workbook, or is damaged ({error}); save it as .xlsx or CSV") from None
    grids = {name: Grid(records[:HEAD_RECORDS], place=f"sheet {name!r}, row") for name, records in sheets.items()}
    name = _sheet_to_read({name: grid for name, grid in grids.items() if name not in hidden})
    has_points = any("." in cell and is_number(cell) for record in sheets[name] for cell in record.cells)
    table = grids[name].table(sheets[name], decimal_mark="." if has_points else "")
    if others := [other for other in grids if grids[other].shape and other != name]:
        notes.append(f"the sheet {name!r} is read, and not {', '.join(map(repr, others))}, with rows of numbers too")
    return replace(table, warnings=(*table.warnings, *notes))


def _sheet_to_read(visible: dict[str, Grid]) -> str:
    """The only sheet whose header names a time and a signal, or else the only one with rows of numbers."""
    names = [name for name, grid in visible.items() if grid.is_named]
    if not names:
        names = [name for name, grid in visible.items() if grid.shape]
    if len(names) != 1:
        cause = f"the sheets {names} each hold a table" if names else "no visible sheet holds rows of numbers"
        raise InputError(f"{cause}; save the sheet to be read by itself")
    return names[0]


@dataclass
class _Markup:
    """What a workbook's XML shows, and openpyxl does not."""

    has_unsaved_formulas: bool = False
    is_uncalculated: bool = False
    notes: list[str] = field(default_factory=list)


def _inspect(data: bytes) -> _Markup:
    """It also refuses a workbook that is too large to unpack."""
    markup = _Markup()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_small(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as file:
                content = file.read(member.file_size)
            if b"<!ENTITY" in content:
                raise InputError("it defines XML entities, which could unpack to any size; save it from Excel again")
            markup.has_unsaved_formulas |= bool(_UNSAVED.search(content)) or b"</f><v>0</v>" in content
            markup.is_uncalculated |= b'fullCalcOnLoad="1"' in content
            if (hidden := _HIDDEN_ROW.search(content)) and not markup.notes:
                markup.notes.append(
                    f"hidden rows, such as row {int(hidden[1])}, are read like any other; delete any that must not be"
                )
    return markup


def _sheets(data: bytes) -> tuple[dict[str, list[Record]], set[str], list[str]]:
    """Each sheet's records, the names of the hidden sheets, and warnings."""
    markup = _inspect(data)
    if markup.has_unsaved_formulas:
        rows = _rows_with_unsaved_formulas(data, markup.is_uncalculated)
    else:
        rows = _rows(data, formulas=False)
    rows_by_sheet: dict[str, dict[int, list[Any]]] = {}
    hidden = set()
    for sheet, number, row in rows:
        rows_by_sheet.setdefault(sheet.title, {})[number] = row
        if sheet.sheet_state != "visible":
            hidden.add(sheet.title)
    records = {name: _records(its_rows, markup.notes) for name, its_rows in rows_by_sheet.items()}
    return records, hidden, markup.notes


def _rows_with_unsaved_formulas(data: bytes, is_uncalculated: bool) -> Iterator[tuple[Any, int, list[Any]]]:
    """As `_rows`, with each formula that has no result. It would pass for an empty cell, or for XlsxWriter's 0."""
    placeholders = (None, 0) if is_uncalculated else (None,)
    as_saved = _rows(data, formulas=False)
    as_typed = _rows(data, formulas=True)
    for (sheet, number, values), (_, _, formulas) in zip(as_saved, as_typed, strict=True):
        cells = zip(values, formulas, strict=True)
        yield sheet, number, [formula if value in placeholders else value for value, formula in cells]


class _ShownWhole(float):
    """A number whose format hides its decimals. pandas writes a duration so, in days."""


def _records(rows: dict[int, list[Any]], notes: list[str]) -> list[Record]:
    """A sheet's rows as text. It adds a warning to the `notes` for each column that it reads as durations."""
    by_column: dict[int, list[float]] = {}
    for row in rows.values():
        for index, value in enumerate(row):
            if isinstance(value, _ShownWhole):
                by_column.setdefault(index, []).append(value)
    durations = {index for index, values in by_column.items() if _are_days(values)}
    notes += [f"column {index + 1} holds durations in days, and is read as such" for index in sorted(durations)]
    records = []
    for number, row in rows.items():
        cells = [
            f"{round(86400 * value, 6)} s" if index in durations and isinstance(value, _ShownWhole) else _text(value)
            for index, value in enumerate(row)
        ]
        if any(cells):
            marker = COMMENT_MARKER.match(cells[0])
            records.append(Record(number, cells, [cells[0][marker.end() :], *cells[1:]] if marker else None))
    return records


def _are_days(values: list[float]) -> bool:
    """Whether they are endless decimals, which are whole microseconds if they are days."""
    micros = [86400e6 * value for value in values]
    is_exact = all(abs(micro - round(micro)) <= 2e-15 * abs(micro) and abs(micro) < 1e12 for micro in micros)
    return is_exact and any(len(f"{value:.14e}".partition("e")[0].rstrip("0")) > 12 for value in values)


def _rows(data: bytes, *, formulas: bool) -> Iterator[tuple[Any, int, list[Any]]]:
    """The sheet, number and values of every row. With `formulas`, these stand in place of their results."""
    import openpyxl
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    def value_of(cell: Any) -> Any:
        if type(cell.value) not in (int, float) or cell.number_format == "General":
            return cell.value
        if not is_date_format(cell.number_format):
            return _ShownWhole(cell.value) if cell.number_format == "0" else cell.value
        span = _span(cell.value)
        return span if cell.value < 61 or is_timedelta_format(cell.number_format) else book.epoch + span

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)
    book._date_formats = set()  # openpyxl would round each stamp to a millisecond.
    size = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly, which would cut off rows.
        for number, row in enumerate(sheet.iter_rows(), 1):
            size += _CELL_BYTES * (1 + len(row))
            require_small(size)
            require_few_rows(number)
            yield sheet, number, list(map(value_of, row))
    book.close()


def _span(days: float) -> datetime.timedelta:
    """A date's number holds about a microsecond, so a stamp that is within two of a round one is that one."""
    micros = round(Fraction(days) * 86_400_000_000)
    rounded = round(micros, -1)
    is_date = days > 1e3
    return datetime.timedelta(microseconds=rounded if is_date and abs(rounded - micros) < 2 else micros)


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(value, datetime.timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.seconds:02}.{rest.microseconds:06}"
    if isinstance(value, _ShownWhole) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)[:200]
