"""The `columns` lines that a refusal offers."""

import json
import re
from collections.abc import Mapping, Sequence

from famc.files.instruments.names import SIDEWAYS, Choice, Column, own_time, sideways_letters


def remedy(columns: Sequence[Column], given: Choice, main: str) -> str:
    """The readings that the labels support. A role that they say nothing of is left for the user to fill."""
    free = [column for column in columns if column not in given.values()]
    signals = _candidates(free, given, main)
    readings: list[Choice] = []
    for place, signal in enumerate(signals[:3]):
        readings += _with_sideways(free, given, signal, place) if main == "vx" else [{main: signal}]
    times: Sequence[Column | None] = _candidates(free, given, "time")[:2] or [None]
    pairs = [
        {"time": own_time(columns, time, each[main]) if time and each else time, main: None, **each}
        for time in times
        for each in readings or [{}]
    ]
    lines = list(dict.fromkeys(columns_line(each, columns) for each in pairs))
    advice = f"say which to read, with {' or '.join(lines[:4])}"
    if main == "vx" and not any("vy" in each for each in readings):
        advice += ", and add vy and vz if the file has them"
    return advice


def _candidates(free: Sequence[Column], given: Choice, role: str) -> list[Column]:
    """The columns that could play a role, the likeliest first. Errors, set points and magnitudes are never offered."""
    if role in given:
        return [given[role]]
    found = [column for column in free if column.fit(role) and not column.is_derived]
    if role == "vx":
        found = [each for each in found if each.axis] or found
        if any(each.letter == "u" for each in found):
            found = [each for each in found if each.letter not in SIDEWAYS.values()]
    found = [each for each in found if each.units or each.name in ("t", "u") or not each.letter] or found
    return sorted(found, key=lambda each: (not each.units, -each.fit(role), each.name == "V"))


def _with_sideways(free: Sequence[Column], given: Choice, along: Column, place: int) -> list[Choice]:
    """The reading with the vy and vz that are certain, and the one with those that are merely possible."""
    certain, possible = {"vx": along}, {"vx": along}
    for role in SIDEWAYS:
        letters = sideways_letters(free, role, certain)
        if found := _candidates(free, given, role):
            # Probes list their components in the same order.
            certain[role] = possible[role] = found[min(place, len(found) - 1)]
        elif letters and (along.axis or along.letter == "u"):
            possible[role] = letters[min(place, len(letters) - 1)]
            if possible[role].continues(certain):
                certain[role] = possible[role]
    return [certain] if certain == possible else [certain, possible]


def columns_line(chosen: Mapping[str, Column | None], columns: Sequence[Column]) -> str:
    """A choice as the user would write it in a config."""

    def spelled(column: Column | None) -> str:
        if column is None:
            return "<its number>"
        is_unique = sum(each.label == column.label for each in columns) == 1
        if is_unique and re.search(r"[^\d\s]", column.label) and column.label.isprintable():
            return json.dumps(column.label, ensure_ascii=False)
        return f"column {column.index + 1}"

    return "columns: {" + ", ".join(f"{role}: {spelled(column)}" for role, column in chosen.items()) + "}"


def listed(columns: Sequence[Column]) -> str:
    labels = [repr(column.label[:200]) for column in columns[:6]]
    if len(columns) > 6:
        labels.append(f"{len(columns) - 6} more")
    return " and ".join([", ".join(labels[:-1]), labels[-1]]) if len(labels) > 1 else labels[0]
