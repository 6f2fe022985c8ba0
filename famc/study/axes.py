"""Every setting that can be a grid axis, by the axis's name.

A grid holds each value as a float: a word as its place among the choices, and `none` as infinity.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from famc.core.dimensions import Dimension
from famc.design.methods import Options
from famc.files.units import unit_scale
from famc.model.channel import ALTERNATIVES, Channel
from famc.model.flow import CosineFlow
from famc.model.link import Link
from famc.model.settings import Setting, settings_of

MAX_MEMORY = 200
Values = Mapping[str, float]  # one point of a grid

CHANNEL, OPTIONS = settings_of(Channel), settings_of(Options)
LINK = settings_of(Link) | {"memory": replace(settings_of(Link)["memory"], at_most=MAX_MEMORY)}
FLOW = {f"flow_{key}": replace(each, name=f"flow_{key}") for key, each in settings_of(CosineFlow).items()}

# A table's rows vary the last axis fastest, so that points which can share work are neighbours.
KEY_AXES = ("xi", "symbol_duration", "beta")
_DECLARED = OPTIONS | FLOW | CHANNEL | LINK
_LAST = ("tx_radius", "distance", "memory", "prior_one", "background", "molecules")
AXES: dict[str, Setting] = {
    name: _DECLARED[name]
    for name in dict.fromkeys([*KEY_AXES, *(each for each in _DECLARED if each not in _LAST), *_LAST])
}


def typed_value(name: str, value: float) -> Any:
    """As a table's column holds it."""
    declared = AXES[name]
    return declared.choices[int(value)] if declared.kind is str else declared.kind(value)


def grid_value(name: str, value: Any) -> float:
    """As a grid holds it."""
    return float(AXES[name].choices.index(value) if isinstance(value, str) else value)


def arguments(settings: Mapping[str, Setting], values: Values) -> dict[str, Any]:
    """The keyword arguments that `values` give the class whose `settings` these are."""
    return {name: typed_value(name, value) for name, value in values.items() if name in settings and value != math.inf}


def with_sources(names: Iterable[str], present: Iterable[str]) -> set[str]:
    """`names`, and the settings among those `present` from which they are derived."""
    wanted, given = set(names), set(present)
    if "field_mobility" in wanted and "field_mobility" not in given:
        wanted |= {*ALTERNATIVES["field_mobility"], "diffusion"}
    return wanted


def spell_number(value: float, dimension: Dimension | None, unit: str | None = None) -> str:
    """An SI value as a user would type it, in `unit` or else the customary one."""
    if value == math.inf:
        return "none"
    if dimension is None:
        return f"{value:g}"
    return f"{value / float(unit_scale(unit or dimension.unit, dimension)):g} {unit or dimension.unit}"


def spell(name: str, value: float, units: Mapping[str, str]) -> str:
    if AXES[name].kind in (bool, str):
        return str(typed_value(name, grid_value(name, value))).lower()
    return str(int(value)) if AXES[name].kind is int else spell_number(value, AXES[name].dimension, units.get(name))


def describe(values: Values, units: Mapping[str, str]) -> str:
    """A point, for a message."""
    return ", ".join(f"{name} = {spell(name, values[name], units)}" for name in AXES if name in values)
