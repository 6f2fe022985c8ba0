"""What a refusal says of a file's columns: which there are, and the `columns` lines to choose from."""

import json
import re
from collections.abc import Mapping, Sequence

from famc.files.instruments.labels import MAX_LABEL
from famc.files.instruments.names import SIDEWAYS, Choice, Column, own_time, sideways_letters

_SIGNALS_OFFERED = 3
_TIMES_OFFERED = 2
_LINES_OFFERED = 4
_LABELS_LISTED = 6
_COLUMNS_SHOWN = 50


def drift_remedy(columns: Sequence[Column], given: Choice, main_role: str) -> str:
    """The readings that the labels support. A role that they say nothing of is left for the user to fill."""
    unchosen = [column for column in columns if column not in given.values()]
    readings: list[Choice] = []
    for position, signal in enumerate(_candidates(unchosen, given, main_role)[:_SIGNALS_OFFERED]):
        readings += _with_sideways(unchosen, given, signal, position) if main_role == "vx" else [{main_role: signal}]

    times: Sequence[Column | None] = _candidates(unchosen, given, "time")[:_TIMES_OFFERED] or [None]
    lines = []
    for time in times:
        for reading in readings or [{}]:
            its_time = own_time(columns, time, reading[main_role]) if time and reading else time
            lines.append(columns_line({"time": its_time, main_role: None, **reading}, columns))
    distinct = list(dict.fromkeys(lines))
    advice = f"say which to read, with {' or '.join(distinct[:_LINES_OFFERED])}"
    if main_role == "vx" and not any("vy" in reading for reading in readings):
        advice += ", and add vy and vz if the file has them"
    return advice


def trace_remedy(columns: Sequence[Column], time: Column | None, numeric: Sequence[Column]) -> str:
    """The readings of the first `numeric` columns. `time` is the column of the time, if that is settled."""
    time = time or next((column for column in columns if column.fit("time")), columns[0])
    signals = [column for column in numeric if column != time and not column.fit("time")]
    lines = [
        columns_line({"time": own_time(columns, time, signal), "signal": signal}, columns)
        for signal in signals[:_SIGNALS_OFFERED]
    ]
    return f"say which to read, with {' or '.join(lines) or 'columns'}"


def _candidates(unchosen: Sequence[Column], given: Choice, role: str) -> list[Column]:
    """The columns that could play a role, the likeliest first. Errors, set points and magnitudes are never offered."""
    if role in given:
        return [given[role]]
    fitting = [column for column in unchosen if column.fit(role) and not column.is_derived]
    if role == "vx":
        fitting = [column for column in fitting if column.axis] or fitting
        if any(column.letter == "u" for column in fitting):
            fitting = [column for column in fitting if column.letter not in SIDEWAYS.values()]
    clear = [column for column in fitting if column.units or column.name in ("t", "u") or not column.letter]
    return sorted(clear or fitting, key=lambda column: (not column.units, -column.fit(role), column.name == "V"))


def _with_sideways(unchosen: Sequence[Column], given: Choice, along: Column, position: int) -> list[Choice]:
    """The reading with the vy and vz that are certain, and the one with those that are merely possible.

    `along` is at `position` among the candidates for vx. Probes list their components in the same order.
    """
    certain = {"vx": along}
    possible = {"vx": along}
    for role in SIDEWAYS:
        letters = sideways_letters(unchosen, role, certain)
        if candidates := _candidates(unchosen, given, role):
            possible[role] = candidates[min(position, len(candidates) - 1)]
            certain[role] = possible[role]
        elif letters and (along.axis or along.letter == "u"):
            possible[role] = letters[min(position, len(letters) - 1)]
            if possible[role].continues(certain):
                certain[role] = possible[role]
    return [certain] if certain == possible else [certain, possible]


def columns_line(chosen: Mapping[str, Column | None], columns: Sequence[Column]) -> str:
    """A choice as the user would write it in a config."""

    def spelled(column: Column | None) -> str:
        if column is None:
            return "<its number>"
        is_unique = sum(other.label == column.label for other in columns) == 1
        if is_unique and re.search(r"[^\d\s]", column.label) and column.label.isprintable():
            return json.dumps(column.label, ensure_ascii=False)
        return f"column {column.index + 1}"

    return "columns: {" + ", ".join(f"{role}: {spelled(column)}" for role, column in chosen.items()) + "}"


def listed(columns: Sequence[Column]) -> str:
    """Some columns' labels, as in "'a', 'b' and 'c'"."""
    labels = [repr(column.label[:MAX_LABEL]) for column in columns[:_LABELS_LISTED]]
    if len(columns) > _LABELS_LISTED:
        labels.append(f"{len(columns) - _LABELS_LISTED} more")
    *others, last = labels
    return f"{', '.join(others)} and {last}" if others else last


def seen_columns(columns: Sequence[Column], notes: Sequence[str]) -> str:
    """The end of a refusal: the `notes` on how the table was found, and each column's number and label."""
    shown = [f"{column.index + 1} {column.label[:MAX_LABEL]!r}" for column in columns[:_COLUMNS_SHOWN]]
    if len(columns) > _COLUMNS_SHOWN:
        shown.append(f"and {len(columns) - _COLUMNS_SHOWN:,} more")
    return "".join(f"Note that {note}. " for note in notes) + f"The columns are {', '.join(shown)}"
