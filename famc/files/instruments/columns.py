"""Choose the columns to read.

A column is read if `columns` names it, or if it alone has the best known name for a role. All else is refused, with
the `columns` lines to choose from.
"""

import re
from collections.abc import Mapping, Sequence

from famc.core.errors import InputError
from famc.files.instruments.labels import fold
from famc.files.instruments.names import SIDEWAYS, Choice, Column, Fit, own_time, sideways_letters
from famc.files.instruments.options import QUANTITIES, ROLES, FileOptions
from famc.files.instruments.remedies import columns_line, listed, remedy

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
            signal = next(iter(chosen.values()), None)
            runs = {own_time(columns, each, signal) if signal else each for each in free if each.fit("time")}
            chosen["time"] = _best([each for each in free if each in runs or not each.fit("time")], "time")
        free = [column for column in free if column != chosen["time"]]
        if main not in chosen:
            chosen[main] = _best(free, main)
            if main == "vx":
                _add_sideways([column for column in free if column != chosen["vx"]], chosen)
                _refuse_axisymmetric(columns, chosen)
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


def choose_trace(columns: Sequence[Column], wanted: Mapping[str, str | int], numeric: Sequence[Column]) -> Choice:
    """The columns of the time and of a signal in any unit, which is the only `numeric` other one unless it is named."""
    chosen: Choice = {}
    try:
        chosen = {role: _find(columns, role if role in ROLES else "time", each) for role, each in wanted.items()}
        if "time" not in chosen:
            clocks = [each for each in columns if each.fit("time") and each != chosen.get("signal")]
            runs = {own_time(columns, each, chosen.get("signal", each)) for each in clocks}
            chosen["time"] = _best([each for each in clocks if each in runs] or columns, "time")
        others = [each for each in numeric if each != chosen["time"] and not is_fraction(each)]
        if "signal" not in chosen and len(others) != 1:
            raise _Doubt(f"{listed(others)} could each be the signal" if others else "no other column holds numbers")
        if chosen.setdefault("signal", others[0] if others else chosen["time"]) == chosen["time"]:
            raise _Doubt("columns gives one column as both time and signal")
    except _Doubt as doubt:
        time = chosen.get("time") or next((each for each in columns if each.fit("time")), columns[0])
        signals = [each for each in numeric if each != time and not each.fit("time")][:3]
        lines = [columns_line({"time": own_time(columns, time, each), "signal": each}, columns) for each in signals]
        cause = str(doubt).replace("columns.time", "columns") if "signal" in wanted else doubt
        raise InputError(f"{cause}; say which to read, with {' or '.join(lines) or 'columns'}") from None
    return {"time": chosen["time"], "signal": chosen["signal"]}


def is_fraction(column: Column) -> bool:
    """Whether its name says that it holds the part of a second which another column lacks."""
    return bool(
        re.fullmatch(r"(fraction(al)?|frac|sub) ?(sec(ond)?s?)?|(milli|micro|nano|[mun]) ?s(ec(ond)?s?)?", column.words)
    )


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
        or [column for column in columns if wanted in (column.name, column.alias)]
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


def _refuse_axisymmetric(columns: Sequence[Column], chosen: Choice) -> None:
    """About an axis, COMSOL's u is the radial velocity and its w the axial one."""
    if chosen["vx"].letter != "u" or "vz" not in chosen or not re.search(", Point: |Probe \\d", chosen["vx"].label):
        return
    if "vy" not in chosen or re.search(r"Point: \([^,()]*,[^,()]*\)", chosen["vx"].label):
        axial = columns_line({"time": chosen["time"], "vx": chosen["vz"]}, columns)
        raise InputError(
            f"this looks like an axisymmetric model, in which {chosen['vx'].label!r} is radial; to read the flow along "
            f"the axis, write {axial}"
        )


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
