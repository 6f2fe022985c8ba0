"""Split a column's label into a name and a unit."""

import functools
import re
import unicodedata

from famc.core.dimensions import FIELD, FLOW_RATE, SPEED, TIME, VOLTAGE, Dimension
from famc.files.units import unit_powers

_DIMENSIONS = {each.powers: each for each in (TIME, SPEED, FLOW_RATE, FIELD, VOLTAGE)}
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*)\}|\(((?:[^()]|\([^()]*\))*)\)")
_CUTS = re.compile(r"\s+in\s+|\s*[/,]\s*|(?<![\s_]per)[\s_]+")
# Units that famc does not convert. Knowing them keeps a key such as velocity_unit from overruling the label.
_FOREIGN = re.compile(
    r".*(/|\bper\b).*|[mk]?bar|[hkm]?pa|psi|torr|mmhg|°.*|deg.*|[munμp]?a|amperes?|amps?|%|rpm|[mk]ph|fps|knots?|kn|"
    r"sccm|[gl]pm|[mk]?g|days?|a\.?u\.?|arb.*|px|pixels?|counts?|frames?|samples?|mv"
)
_WITH_UNIT = re.compile(r"([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?) ?([^\W\d_]\S*)")
_LONGEST = 200  # characters


def fold(text: str) -> str:
    """Text without the differences of case, spacing and typography that no reader would mind."""
    return " ".join(_typed(text).lower().split())


def _typed(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("⁻", "^-")).strip(" \t\n\"'")


def plain_unit(text: str) -> str:
    """A unit as `unit_scale` takes it. Letter case is free, except where it tells mV from MV."""
    text = _typed(text)
    if enclosed := _BRACKETS.fullmatch(text):
        text = enclosed[enclosed.lastindex or 0].strip()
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
    text = " ".join(_typed(label[:_LONGEST]).split())
    if (node := re.fullmatch(r"V\((\w+)\)", text)) and dimension_of(plain_unit(node[1])) not in (SPEED, VOLTAGE):
        return text, ""  # SPICE's voltage at a node
    groups = [(each, plain_unit(each[0])) for each in reversed(list(_BRACKETS.finditer(text)))]
    for accepts in (lambda group, unit: dimension_of(unit), _holds_a_unit):
        for group, unit in groups:
            if accepts(group, unit):
                return f"{text[: group.start()].strip()}{text[group.end() :]}", unit
    if re.search("/|^(?:second|volt)s?$", text, re.I) and dimension_of(plain_unit(text)):
        return text, plain_unit(text)
    endings = [(text[: cut.start()], plain_unit(text[cut.end() :])) for cut in _CUTS.finditer(text) if cut.start()]
    for name, unit in endings:
        if dimension_of(unit):
            return name, unit
    for name, unit in endings:
        if not re.search(r"[\s_]", unit) and len(unit) > 1 and _is_unit(unit):
            return name, unit
    return text, ""


def _holds_a_unit(group: re.Match[str], unit: str) -> bool:
    """Whether brackets hold a unit, as in `p [hPa]`, and not a part of the name, as in `inlet(Read)` or `U[0]`."""
    if unit.isdigit() or unit in ("x", "y", "z"):
        return False
    if group[0].startswith("("):
        return _is_unit(unit)
    return len(unit.split()) <= 2 and not re.search("[#(]", unit)


def _is_unit(text: str) -> bool:
    return bool(unit_powers(text) or _FOREIGN.fullmatch(text.lower()))


def unit_in_cell(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as `0.1 sec`."""
    found = _WITH_UNIT.fullmatch(cell.strip()) if len(cell) < 60 else None
    return (found[1], unit) if found and dimension_of(unit := plain_unit(found[2])) else None
