"""Split a column's label into a name and a unit."""

import functools
import re
import unicodedata
from typing import NamedTuple

from famc.core.dimensions import FIELD, FLOW_RATE, SPEED, TIME, VOLTAGE, Dimension
from famc.files.units import unit_powers

_DIMENSIONS = {dimension.powers: dimension for dimension in (TIME, SPEED, FLOW_RATE, FIELD, VOLTAGE)}
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*)\}|\(((?:[^()]|\([^()]*\))*)\)")
# Where a name may end and a unit begin
_CUTS = re.compile(r"\s+in\s+|\s*[/,]\s*|(?<![\s_]per)[\s_]+")
# Units that famc does not convert. Knowing them keeps a key such as velocity_unit from overruling the label.
_FOREIGN = re.compile(
    r".*(/|\bper\b).*|[mk]?bar|[hkm]?pa|psi|torr|mmhg|°.*|deg.*|[munμp]?a|amperes?|amps?|%|rpm|[mk]ph|fps|knots?|kn|"
    r"sccm|[gl]pm|[mk]?g|a\.?u\.?|arb.*|px|pixels?|counts?|frames?|samples?|mv"
)
_WITH_UNIT = re.compile(r"([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?) ?([^\W\d_]\S*)")
_DAY_FRACTION = re.compile(r"(?:fraction(?:al)?|decimal)[ _](?:of[ _](?:an? |the )?)?days?|day[ _]fraction", re.I)
_BARE_UNIT = re.compile(r"/|^(?:(?:(?:milli)?second|minute|hour|volt)s?|m?sec|ms|min|days|[mμu]l)$", re.I)
MAX_LABEL = 200  # characters of a label that are read
_MAX_CELL = 59  # characters of a number with its unit


class NumberWithUnit(NamedTuple):
    number: str
    unit: str


def fold(text: str) -> str:
    """Text without the differences of case, spacing and typography that no reader would mind."""
    return " ".join(_normalised(text).lower().split())


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("⁻", "^-")).strip(" \t\n\"'")


def plain_unit(text: str) -> str:
    """A unit as `unit_scale` takes it. Letter case is free, except where it tells mV from MV."""
    text = _normalised(text)
    if enclosed := _BRACKETS.fullmatch(text):
        text = enclosed[enclosed.lastindex or 0].strip()
    text = _DAY_FRACTION.sub("day", text)
    text = re.sub(r"(?i) vs\.? .*", "", text)  # a potential against a reference
    text = re.sub(r"_per_|_(?=(?:s|sec|min|h)$)", "/", " ".join(text.split()), flags=re.I)
    return re.sub(r"[^\W\d_]+", lambda word: _cased(word[0]), text) if text.strip("-–") else ""


def _cased(word: str) -> str:
    if word.lower() == "mv":
        return word
    return re.sub(r"^([pnuμk]?)v$", r"\1V", word.lower())


def dimension_of(unit: str) -> Dimension | None:
    """The dimension of a unit, if a column that famc reads could have it."""
    return _DIMENSIONS.get(unit_powers(re.sub(r"\b[mM]v\b|\bMV\b", "mV", unit)) or ())


@functools.lru_cache(maxsize=1024)
def split_label(label: str) -> tuple[str, str]:
    """The name and unit in forms such as `Vx [um/s]`, `vx / um/s`, `vx in um/s` and `vx_um_per_s`."""
    text = " ".join(_normalised(label[:MAX_LABEL]).split())
    if _is_voltage_at_a_node(text):
        return text, ""
    return _split_at_brackets(text) or _as_bare_unit(text) or _split_at_ending(text) or (text, "")


def _is_voltage_at_a_node(text: str) -> bool:
    """SPICE writes V(m) for the voltage at the node m."""
    node = re.fullmatch(r"V\((\w+)\)", text)
    return node is not None and dimension_of(plain_unit(node[1])) not in (SPEED, VOLTAGE)


def _split_at_brackets(text: str) -> tuple[str, str] | None:
    """At the last brackets with a unit that famc reads, or else with any unit."""
    brackets = [(match, plain_unit(match[0])) for match in _BRACKETS.finditer(text)]
    with_units = [(match, unit) for match, unit in brackets if dimension_of(unit)]
    if not with_units:
        with_units = [(match, unit) for match, unit in brackets if _holds_a_unit(match, unit)]
    if not with_units:
        return None
    match, unit = with_units[-1]
    return text[: match.start()].strip() + text[match.end() :], unit


def _as_bare_unit(text: str) -> tuple[str, str] | None:
    """A label such as `um/s` or `Seconds` is both the name and the unit."""
    unit = plain_unit(text)
    if (_BARE_UNIT.search(text) or _DAY_FRACTION.fullmatch(text)) and is_axis_or_signal_unit(unit):
        return text, unit
    return None


def is_axis_or_signal_unit(unit: str) -> bool:
    """Whether famc reads a column in this unit, or it is a volume, which chromatographs put in place of the time."""
    return bool(dimension_of(unit) or re.fullmatch("[mμu]l", unit))


def _split_at_ending(text: str) -> tuple[str, str] | None:
    """Before the longest ending that is a unit which famc reads, or else one word that is any unit."""
    endings = [(text[: cut.start()], plain_unit(text[cut.end() :])) for cut in _CUTS.finditer(text) if cut.start()]
    for name, unit in endings:
        if dimension_of(unit):
            return name, unit
    for name, unit in endings:
        if not re.search(r"[\s_]", unit) and len(unit) > 1 and _is_unit(unit):
            return name, unit
    return None


def _holds_a_unit(group: re.Match[str], unit: str) -> bool:
    """Whether brackets hold a unit, as in `p [hPa]`, and not a part of the name, as in `inlet(Read)` or `U[0]`."""
    if unit.isdigit() or unit in ("x", "y", "z"):
        return False
    if group[0].startswith("("):
        return _is_unit(unit)
    return len(unit.split()) <= 2 and not re.search("[#(]", unit)


def _is_unit(text: str) -> bool:
    return bool(unit_powers(text) or _FOREIGN.fullmatch(text.lower()))


def unit_in_cell(cell: str) -> NumberWithUnit | None:
    """The number and the unit of a cell such as `0.1 sec`."""
    match = _WITH_UNIT.fullmatch(cell.strip()) if len(cell) <= _MAX_CELL else None
    if not match:
        return None
    unit = plain_unit(match[2])
    return NumberWithUnit(match[1], unit) if dimension_of(unit) else None
