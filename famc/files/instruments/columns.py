"""Choose the columns to read.

A column is read if `columns` names it, or if it alone has the best known name for a role. All else is refused, with
the `columns` lines to choose from.
"""

import re
from collections.abc import Mapping, Sequence

from famc.core.errors import InputError
from famc.files.instruments.choosing import UnsettledRole, best_column, named_column
from famc.files.instruments.names import SIDEWAYS, Choice, Column, Fit, sideways_letters
from famc.files.instruments.options import QUANTITIES, ROLES, FileOptions
from famc.files.instruments.remedies import columns_line, drift_remedy, listed, trace_remedy
from famc.files.instruments.time_column import choose_time, is_fraction


def choose_columns(columns: Sequence[Column], options: FileOptions, *, field: bool) -> Choice:
    """The column of the time, and those of one quantity."""
    chosen: Choice = {}
    main_role = _main_role(columns, options, field)
    try:
        _add_named(columns, options.columns, chosen)
        if "time" not in chosen:
            signal = next(iter(chosen.values()), None)
            chosen["time"] = choose_time(columns, _unchosen(columns, chosen), signal)
        if main_role not in chosen:
            chosen[main_role] = best_column(_unchosen(columns, chosen), main_role)
            if main_role == "vx":
                _add_sideways(_unchosen(columns, chosen), chosen)
                _refuse_axisymmetric(columns, chosen)
    except UnsettledRole as cause:
        given = {role: column for role, column in chosen.items() if role in options.columns and column.may_be(role)}
        raise InputError(f"{cause}; {drift_remedy(columns, given, main_role)}") from None
    return {role: chosen[role] for role in ROLES if role in chosen}


def choose_trace(columns: Sequence[Column], wanted: Mapping[str, str | int], numeric: Sequence[Column]) -> Choice:
    """The columns of the time and of a signal in any unit, which is the only `numeric` other one unless it is named."""
    chosen: Choice = {}
    try:
        # The signal has no role of its own, so it is looked up as a time is.
        chosen = {key: named_column(columns, "time", label) for key, label in wanted.items()}
        if "time" not in chosen:
            chosen["time"] = choose_time(columns, _unchosen(columns, chosen), chosen.get("signal"))
        if "signal" not in chosen:
            chosen["signal"] = _only_signal(numeric, chosen["time"])
        if chosen["signal"] == chosen["time"]:
            raise UnsettledRole("columns gives one column as both time and signal")
    except UnsettledRole as error:
        cause = str(error).replace("columns.time", "columns") if "signal" in wanted else error
        raise InputError(f"{cause}; {trace_remedy(columns, chosen.get('time'), numeric)}") from None
    return {"time": chosen["time"], "signal": chosen["signal"]}


def unused_columns(columns: Sequence[Column], chosen: Choice) -> list[Column]:
    """The columns that look like the quantity that is read, or like a velocity beside a flow rate, and are not read."""

    def could_be_the_signal(column: Column) -> bool:
        if "field" in chosen or "voltage" in chosen:
            return column.has_unit_of("field") or column.fit("voltage") > Fit.RESEMBLES
        is_second_flow_rate = "flow_rate" in chosen and column.has_unit_of("flow_rate")
        return is_second_flow_rate or any(map(column.fit, QUANTITIES["velocity"]))

    return list(filter(could_be_the_signal, _unchosen(columns, chosen)))


def _unchosen(columns: Sequence[Column], chosen: Choice) -> list[Column]:
    return [column for column in columns if column not in chosen.values()]


def _add_named(columns: Sequence[Column], wanted: Mapping[str, str | int], chosen: Choice) -> None:
    """Add the columns that the user names."""
    for role, label in wanted.items():
        column = named_column(columns, role, label)
        for other_role, other in chosen.items():
            if other == column:
                raise UnsettledRole(f"columns gives {column.label!r} as both {other_role} and {role}")
        chosen[role] = column


def _only_signal(numeric: Sequence[Column], time: Column) -> Column:
    candidates = [column for column in numeric if column != time and not is_fraction(column)]
    if not candidates:
        raise UnsettledRole("no other column holds numbers")
    if len(candidates) > 1:
        raise UnsettledRole(f"{listed(candidates)} could each be the signal")
    return candidates[0]


def _main_role(columns: Sequence[Column], options: FileOptions, field: bool) -> str:
    """The role that the keys ask for. Failing that, the one that the file shows most clearly."""
    if quantity := options.quantity(field=field):
        return QUANTITIES[quantity][0]

    def clarity(role: str) -> tuple[bool, bool]:
        fitting = [column for column in columns if column.fit(role) and not column.is_derived]
        named = [column for column in fitting if column.fit(role) > Fit.RESEMBLES]
        is_certain = any(column.units or column.axis for column in named)
        is_likely = bool(named) or any(column.units for column in fitting)
        return is_certain, is_likely

    return max(("field", "voltage") if field else ("vx", "flow_rate"), key=clarity)


def _add_sideways(columns: Sequence[Column], chosen: Choice) -> None:
    """Add vy and vz. One that went unrecognised would be taken as zero, so one that is unclear is refused."""
    along = chosen["vx"]
    for role in SIDEWAYS:
        if role in chosen:
            continue
        letters = sideways_letters(columns, role, chosen)
        fitting = [column for column in columns if column.fit(role) and not column.is_derived]
        if any(column.fit(role) > Fit.RESEMBLES for column in fitting):
            if not along.axis and along.letter != "u":
                raise UnsettledRole(f"beside {fitting[0].label!r}, {along.label!r} could be vx or the magnitude")
            chosen[role] = best_column(columns, role)
        elif len(letters) == 1 and letters[0].continues(chosen):
            chosen[role] = letters[0]
        else:
            # A bare letter beside a word with a unit is something else, such as a width.
            unclear = fitting + [column for column in letters if column.units or along.letter or not along.units]
            if unclear:
                raise UnsettledRole(f"{unclear[0].label!r} could be {role}, or something else")


def _refuse_axisymmetric(columns: Sequence[Column], chosen: Choice) -> None:
    """About an axis, COMSOL's u is the radial velocity and its w the axial one."""
    along = chosen["vx"]
    is_from_comsol = re.search(r", Point: |Probe \d", along.label)
    if along.letter != "u" or "vz" not in chosen or not is_from_comsol:
        return
    has_two_coordinates = re.search(r"Point: \([^,()]*,[^,()]*\)", along.label)
    if "vy" not in chosen or has_two_coordinates:
        axial = columns_line({"time": chosen["time"], "vx": chosen["vz"]}, columns)
        raise InputError(
            f"this looks like an axisymmetric model, in which {along.label!r} is radial; to read the flow along "
            f"the axis, write {axial}"
        )
