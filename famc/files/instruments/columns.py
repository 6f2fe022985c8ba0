"""Recognise the time and velocity columns of a drift file, and their units, from their labels."""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction

from famc.core.dimensions import SPEED, TIME
from famc.core.errors import InputError
from famc.files.units import unit_scale

ROLES = ("time", "vx", "vy", "vz")
_SPEED_WORD = "(?:v|u|vel|velocity|speed|drift|flow|driftvelocity|flowvelocity|velocityfield)"
_NAMES = {
    "time": re.compile("t|time|times|start|elapsed|elapsedtime|zeit|temps|tiempo|tempo"),
    **{
        f"v{axis}": re.compile(f"{_SPEED_WORD}{axis}(?:component)?|{axis}{_SPEED_WORD}|{letter}")
        for axis, letter in zip("xyz", "uvw", strict=True)
    },
    "speed": re.compile("vel|velocity|speed|drift|flow|driftvelocity|flowvelocity"),
}
_BRACKETED = re.compile(r"(.*?)\s*[\[({](.*)[\])}]")


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    name: str
    unit: str


def _fold(text: str) -> str:
    # No unit of time or speed differs from another by case alone.
    return unicodedata.normalize("NFKC", text.replace("⁻", "^-")).lower().strip(" \t\"'")


def bare_unit(text: str) -> str:
    """A unit without the brackets around it."""
    text = _fold(text)
    match = _BRACKETED.fullmatch(text)
    return match[2].strip() if match and not match[1] else text


def _role(name: str) -> str | None:
    return next((role for role, pattern in _NAMES.items() if pattern.fullmatch(re.sub(r"[\s_.,:-]", "", name))), None)


def _read_label(label: str) -> tuple[str, str, str] | None:
    """(role, name, unit) from forms such as `vx`, `Vx [um/s]`, `vx / um/s`, `vx in um/s` and `vx_um_per_s`."""
    text = _fold(label)
    if len(text) > 100:
        return None
    if role := _role(text):
        return role, text, ""
    if (match := _BRACKETED.fullmatch(text)) and (role := _role(match[1])):
        return role, match[1], match[2].strip()
    for cut in reversed(list(re.finditer(r"\s+in\s+|\s*[/,]\s*|[\s_]+", text))):
        if role := _role(text[: cut.start()]):
            unit = bare_unit(text[cut.end() :])
            unit = re.sub(r"_per_|_(?=(?:s|sec|min|h)$)", "/", unit)
            if is_unit(unit):  # Otherwise it is another column, such as vx_error.
                return role, text[: cut.start()], unit
    return None


def is_unit(text: str) -> bool:
    for dimension in (TIME, SPEED):
        try:
            unit_scale(text, dimension)
        except InputError:
            continue
        return True
    return False


def component_count(labels: list[str]) -> int:
    return sum(found[0].startswith("v") for found in map(_read_label, labels) if found)


def names_a_drift(labels: list[str]) -> bool:
    roles = {found[0] for found in map(_read_label, labels) if found}
    return "time" in roles and len(roles) > 1


def find_columns(labels: list[str]) -> dict[str, Column]:
    """The column for each role that is present."""
    found = [(index, *parts) for index, label in enumerate(labels) if (parts := _read_label(label))]
    components = [name for _, role, name, _ in found if role.startswith("v")]
    if components == ["v"]:  # Alone it means velocity, and beside u or w the y component.
        found = [(index, "vx" if name == "v" else role, name, unit) for index, role, name, unit in found]
    columns: dict[str, Column] = {}
    for index, role, name, unit in found:
        if role == "speed" and components:
            continue
        role = "vx" if role == "speed" else role
        if role in columns:
            raise InputError(
                f"columns {columns[role].label!r} and {labels[index]!r} both give {role}; remove or rename one"
            )
        columns[role] = Column(index, labels[index].strip(), name, unit)
    for index, label in enumerate(labels):
        # A component that went unrecognised would be taken as zero.
        near = re.match(rf"{_SPEED_WORD}[\s_]?([xyz])(?![a-z])", _fold(label))
        if near and f"v{near[1]}" not in columns:
            raise InputError(f"column {index + 1} is labelled {label!r}; label it like 'v{near[1]} [um/s]'")
    if "time" not in columns or "vx" not in columns:
        missing = "vx" if "time" in columns else "time"
        raise InputError(f"no column gives {missing}; label the columns like 'time [s]', 'vx [um/s]', 'vy [um/s]'")
    return columns


def column_scale(role: str, column: Column, units_row: str, configured: str | None) -> Fraction:
    """The column's unit in SI. It may come from any of three places, which must agree."""
    dimension, key = (TIME, "time_unit") if role == "time" else (SPEED, "velocity_unit")
    given = {"its label": column.unit, "the units row": bare_unit(units_row).strip("-–"), key: configured}
    try:
        scales = {unit_scale(unit, dimension) for unit in given.values() if unit}
    except InputError as error:
        raise InputError(f"column {column.label!r}: {error}") from None
    if not scales:
        example = dimension.example.split()[1]
        raise InputError(f"column {column.label!r} has no unit; label it '{column.label} [{example}]', or set {key}")
    if len(scales) > 1:
        sources = " but ".join(f"{unit!r} in {place}" for place, unit in given.items() if unit)
        raise InputError(f"column {column.label!r} has the unit {sources}; remove the wrong one")
    return scales.pop()
