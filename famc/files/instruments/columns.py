"""Choose the columns to read.

A column is read if `columns` names it, or if it alone has the best known name for a role. All else is refused, with
the `columns` lines to choose from.
"""

import re
from collections.abc import Sequence

from famc.core.errors import InputError
from famc.files.instruments.labels import fold
from famc.files.instruments.names import SIDEWAYS, Choice, Column, Fit, sideways_letters
from famc.files.instruments.options import QUANTITIES, ROLES, FileOptions
from famc.files.instruments.remedies import listed, remedy

_NEEDS = {
    "vx": "a velocity, for kind: file",
    "flow_rate": "a flow rate, for kind: file with cross_section and no velocity_unit",
    "field": "a field, for kind: field (in Python, field_mobility) with no electrode_gap",
    "voltage": "a voltage, for kind: field (in Python, field_mobility) with electrode_gap",
}


class _Doubt(Exception):
    """The labels do not settle a role."""


def choose_columns(columns: Sequence[Column], options: FileOptions, *, field: bool) -> Choice:
    """The column of the time, and those of one quantity."""
    chosen: Choice = {}
    main = _main_role(columns, options, field)
    try:
        for role, wanted in options.columns.items():
            column = _find(columns, role, wanted)
            if other := next((each for each in chosen if chosen[each] == column), None):
                raise _Doubt(f"columns gives {column.label!r} as both {other} and {role}")
            chosen[role] = column
        free = [column for column in columns if column not in chosen.values()]
        if "time" not in chosen:
            chosen["time"] = _best(free, "time")
        free = [column for column in free if column != chosen["time"]]
        if main not in chosen:
            chosen[main] = _best(free, main)
            if main == "vx":
                _add_sideways([column for column in free if column != chosen["vx"]], chosen)
    except _Doubt as doubt:
        given = {role: column for role, column in chosen.items() if role in options.columns and column.may_be(role)}
        raise InputError(f"{doubt}; {remedy(columns, given, main)}") from None
    return {role: chosen[role] for role in ROLES if role in chosen}


def unused_columns(columns: Sequence[Column], chosen: Choice) -> list[Column]:
    """The columns that look like the quantity that is read, or like a velocity beside a flow rate, and are not read."""
    free = [column for column in columns if column not in chosen.values()]
    if "field" in chosen or "voltage" in chosen:
        return [each for each in free if each.has_unit_of("field") or each.fit("voltage") > Fit.RESEMBLES]
    return [
        each
        for each in free
        if any(map(each.fit, QUANTITIES["velocity"])) or ("flow_rate" in chosen and each.has_unit_of("flow_rate"))
    ]


def _main_role(columns: Sequence[Column], options: FileOptions, field: bool) -> str:
    """The role that the keys ask for. Failing that, the one that the file shows most clearly."""
    if quantity := options.quantity(field=field):
        return QUANTITIES[quantity][0]

    def clarity(role: str) -> tuple[bool, bool]:
        fitting = [each for each in columns if each.fit(role) and not each.is_derived]
        named = [each for each in fitting if each.fit(role) > Fit.RESEMBLES]
        return any(each.units or each.axis for each in named), bool(named) or any(each.units for each in fitting)

    return max(("field", "voltage") if field else ("vx", "flow_rate"), key=clarity)


def _find(columns: Sequence[Column], role: str, wanted: str | int) -> Column:
    """The column that the user means: by its number, its label, its name, or a part of its label."""
    text = fold(str(wanted))
    same = [column for column in columns if fold(column.label) == text]
    if number := re.fullmatch(r"(column )?([0-9]{1,9})", text):
        index = int(number[2]) - 1
        rivals = [each for each in same if isinstance(wanted, str) and each.index != index and each.may_be(role)]
        if rivals and 0 <= index < len(columns) and columns[index].may_be(role):
            raise _Doubt(
                f"columns.{role} is {wanted}, which is the label of column {rivals[0].index + 1} and the number of "
                f"the column labelled {columns[index].label!r}"
            )
        if not rivals:
            if not 0 <= index < len(columns):
                raise _Doubt(f"columns.{role} is {wanted}, but the columns are numbered from 1 to {len(columns)}")
            return columns[index]
    found = (
        [column for column in same if column.label == wanted]
        or same
        or [column for column in columns if column.name == wanted]
        or [column for column in columns if fold(column.name) == text]
        or [column for column in columns if text in fold(column.label)]
    )
    if len(found) != 1:
        cause = f"fits {listed(found)}" if found else "is in no label"
        raise _Doubt(f"columns.{role} is {wanted!r}, which {cause}")
    return found[0]


def _best(columns: Sequence[Column], role: str) -> Column:
    named = [column for column in columns if column.fit(role) > Fit.RESEMBLES]
    if not named:
        raise _Doubt(_absence(columns, role))
    sure = [column for column in named if not _is_vague(column, columns)]
    rank = {each: (each.fit(role), bool(each.axis) or each.letter == "u") for each in sure or named}
    best = [column for column in rank if rank[column] == max(rank.values())]
    if len(best) > 1:
        raise _Doubt(f"columns {listed(best)} {'both' if len(best) == 2 else 'all'} give {role}")
    if rival := next((each for each in columns if _rivals(each, best[0], role, is_sure=bool(sure))), None):
        raise _Doubt(f"{best[0].label!r} has no unit, and {rival.label!r} could give {role} too")
    return best[0]


def _rivals(other: Column, best: Column, role: str, *, is_sure: bool) -> bool:
    """A name such as V or speed, with no unit to bear it out, must be the only one that could be meant."""
    if other == best or best.units or best.axis or not other.fit(role) or other.is_derived:
        return False
    if not is_sure:
        return bool(other.units) or not (other.axis or other.letter == "w")
    if role == "time":
        return other.fit(role) > best.fit(role)
    return not best.letter and bool(other.units or other.letter)


def _is_vague(column: Column, columns: Sequence[Column]) -> bool:
    """A letter or `start` without a unit, unless it is t, or the u of u and v."""
    if column.units or column.name == "t":
        return False
    if column.letter == "u":
        return not any(each.letter == "v" and each.pairs_with(column) for each in columns)
    return bool(column.letter) or column.words == "start"


def _add_sideways(columns: Sequence[Column], chosen: Choice) -> None:
    """Add vy and vz. One that went unrecognised would be taken as zero, so any doubt is refused."""
    along = chosen["vx"]
    for role in SIDEWAYS:
        if role in chosen:
            continue
        letters = sideways_letters(columns, role, chosen)
        doubtful = [each for each in columns if each.fit(role) and not each.is_derived]
        if any(each.fit(role) > Fit.RESEMBLES for each in doubtful):
            if not along.axis and along.letter != "u":
                raise _Doubt(f"beside {doubtful[0].label!r}, {along.label!r} could be vx or the magnitude")
            chosen[role] = _best(columns, role)
        elif len(letters) == 1 and letters[0].continues(chosen):
            chosen[role] = letters[0]
        elif doubtful := doubtful + [each for each in letters if each.units or along.letter or not along.units]:
            raise _Doubt(f"{doubtful[0].label!r} could be {role}, or something else")


def _absence(columns: Sequence[Column], role: str) -> str:
    cause = f"no column is named as {role}"
    if all(column.label == f"column {column.index + 1}" for column in columns):
        return "no header names the columns"
    for column in columns:
        if role != "time" and not any(each.fit(role) for each in columns):
            for other, need in _NEEDS.items():
                if column.has_unit_of(other) and column.named(other):
                    return f"{cause}, and {column.label!r} is {need}"
        if column.named(role) and not column.letter:
            unit, dimension = column.units[0][1], ROLES[role].dimension
            return f"{cause}: in column {column.label!r}, {unit!r} is not a unit of {dimension.name} that famc knows"
    return cause
