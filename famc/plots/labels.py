"""Settings, values and methods as a figure words them, in the user's units."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from famc.core.arrays import Floats
from famc.core.dimensions import FIELD, SPEED, TIME, Dimension
from famc.design.methods import METHODS
from famc.files.units import typeset, unit_scale
from famc.model.receivers import RECEIVERS
from famc.model.settings import Needs
from famc.study.axes import AXES, Values, ordered
from famc.study.code_axis import CODE, code_name, code_title
from famc.study.pages import is_papers

MEASURED_PULSE = "Measured pulse"  # in place of the method of a sweep on one
_QUANTITIES = {"time": TIME, "speed": SPEED, "field": FIELD}
_WIDE = re.compile("[A-Zmw=…]")
_NARROW = re.compile(r"[ ijltfr.,:()/]")


@dataclass(frozen=True)
class Units:
    """`typed` has the user's unit by setting, and for "time", "speed" and "field". Others take the customary one."""

    typed: Mapping[str, str] = field(default_factory=dict)

    def _unit(self, name: str) -> tuple[str, Dimension] | None:
        dimension = _QUANTITIES.get(name) or AXES[name].dimension
        return None if dimension is None else (self.typed.get(name) or dimension.unit, dimension)

    def convert(self, name: str, values: ArrayLike) -> Floats:
        """From SI units."""
        unit = self._unit(name)
        return np.asarray(values, dtype=float) / (float(unit_scale(*unit)) if unit else 1)

    def unit(self, name: str) -> str:
        unit = self._unit(name)
        return typeset(unit[0]) if unit else ""

    def label(self, name: str, title: str | None = None) -> str:
        """For an axis of a figure. The `title` is by default the setting's own, with its symbol."""
        title = title or f"{AXES[name].title}, {AXES[name].symbol}"
        return f"{title} ({self.unit(name)})" if self.unit(name) else title

    def phrase(self, name: str, value: float) -> str:
        """A setting at a value in SI units, such as "$d$ = 30 µm"."""
        symbol = AXES[name].symbol
        if name == CODE:
            return plain(code_title(code_name(value)), 28)
        if name == "tail":
            return "all earlier symbols" if value else "ISI cut off at the memory"
        if AXES[name].kind is bool:
            return symbol if value else symbol.removeprefix("no ")
        if AXES[name].kind is str:
            word = AXES[name].choices[int(value)].replace("_", " ")
            return word if name == "detector" else f"{word} {symbol}"
        if value == math.inf:
            return f"{symbol} = ∞"
        unit = re.sub(r"^1/(\w+)$", r"\1$^{-1}$", self.unit(name))
        return f"{symbol} = {number(float(self.convert(name, value)))} {unit}".strip()

    def phrases(self, values: Values) -> list[str]:
        """A phrase for each setting. Several that together leave the paper's sphere as it is get one."""
        surface = {name: value for name, value in values.items() if Needs.SURFACE in AXES[name].needs}
        surface = {name: value for name, value in surface.items() if AXES[name].extension}
        if len(surface) > 1 and is_papers(surface):
            return ["the paper's sphere", *self.phrases({k: v for k, v in values.items() if k not in surface})]
        return [self.phrase(name, values[name]) for name in ordered(values)]


def number(value: float, digits: int = 4) -> str:
    """A value as a figure writes it, with a typeset power of ten if it is very large or small."""
    if value == math.inf:
        return "∞"
    rounded = value if float(value).is_integer() else float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-4 <= abs(rounded) < 1e6:
        return f"{rounded:.12g}".replace("-", "−")
    mantissa, _, power = f"{rounded:.{digits - 1}e}".partition("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):.12g}{{\\times}}"
    return f"${factor}10^{{{int(power)}}}$"


def numbers(values: Iterable[float]) -> list[str]:
    """With as few digits as tell them apart."""
    given = list(values)
    tries = ([number(value, digits) for value in given] for digits in range(3, 13))
    return next((texts for texts in tries if len(set(texts)) == len(given)), [number(value) for value in given])


def method_name(receiver: str, method: str, has_budget: bool = True) -> str:
    if method == "constant" and not has_budget:
        return "No field"
    if method == "mrp":
        return RECEIVERS[receiver].mrp_name
    if method in METHODS:
        return METHODS[method].title
    return plain(method, 28)


def plain(text: str, longest: int) -> str:
    """A user's text, shortened, and so that Matplotlib takes none of it for mathematics."""
    half = longest // 2
    return (text if len(text) <= longest else f"{text[:half]}…{text[1 - half :]}").replace("$", r"\$")


def receiver_name(receiver: str) -> str:
    return f"{receiver.capitalize()} receiver"


def sentence(text: str) -> str:
    """With a capital, unless it starts with a symbol."""
    return text[0].upper() + text[1:] if re.match("[a-z]{2}", text) else text


def width(text: str) -> float:
    """Roughly how wide a text is set, in characters of average width."""
    lines = re.sub(r"\\[a-z]+|[$^{}]", "", text).split("\n")
    return max(len(line) + 0.4 * (len(_WIDE.findall(line)) - len(_NARROW.findall(line))) for line in lines)


def filled(parts: Iterable[str], room: float, joint: str = ", ") -> str:
    """Join the parts in lines of up to `room` characters, and break none of them."""
    lines: list[str] = []
    for part in filter(None, parts):
        if lines and width(lines[-1] + joint + part) <= room:
            lines[-1] += joint + part
        else:
            lines.append(part)
    return f"{joint.strip()}\n".join(lines)
