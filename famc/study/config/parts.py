"""The keys of the things that a study names: bodies, interferers, a generator, electrodes, and a bench's offsets."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from famc.core.limits import MAX_BODIES, MAX_INTERFERERS
from famc.design.offsets import Offsets
from famc.draws.knowledge import DEVIATIONS, DRAWS
from famc.model.electrodes import REQUIRED, Electrodes
from famc.model.generator import Generator
from famc.model.settings import Setting, settings_of
from famc.study.axes import PART_NUMBERS
from famc.study.config.fields import Keys, axis_key, axis_type, keys_class, value_type


def _name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", name) or ".." in name:
        raise ValueError(
            f"the name {name[:70]!r} becomes part of a path, so use up to 64 letters, digits, '_', '-' and single '.', "
            "starting with a letter or digit"
        )
    return name


def _single(setting: Setting, *, required: bool = False) -> tuple[Any, Any]:
    """The type and the field of a key that takes one value."""
    if required:
        return value_type(setting), Field(description=setting.meaning)
    return value_type(setting) | None, Field(setting.default, description=setting.meaning)


Name = Annotated[str, BeforeValidator(str), AfterValidator(_name)]
EMPTY_IF_BLANK = BeforeValidator(lambda value: {} if value is None else value)

if TYPE_CHECKING:

    class BodyKeys(Keys): ...

    class InterfererKeys(Keys): ...

    class GeneratorKeys(Keys): ...

    class ElectrodeKeys(Keys): ...

    class FragilityKeys(Keys): ...

    class UncertaintyKeys(Keys): ...
else:
    _BODY, _INTERFERER = PART_NUMBERS.values()
    _PLACE = list[axis_type(_BODY["x"])], Field(min_length=3, max_length=3, title="[x, y, z]", description="Its place.")
    BodyKeys = keys_class(
        "BodyKeys",
        "Another sphere in open water. Each number is a grid axis, such as `bodies.NAME.radius` or `bodies.NAME.x`.",
        {
            "centre": _PLACE,
            "radius": (axis_type(_BODY["radius"]), Field(description=_BODY["radius"].meaning)),
            "binding_rate": axis_key(_BODY["binding_rate"]),
        },
    )
    InterfererKeys = keys_class(
        "InterfererKeys",
        "Another transmitter, with unknown symbols. Each number is a grid axis, named as in `interferers.NAME.y`.",
        {"position": _PLACE} | {name: axis_key(_INTERFERER[name]) for name in ("molecules", "delay")},
    )
    GeneratorKeys = keys_class(
        "GeneratorKeys",
        "The instrument that plays every method's field. The tables hold, and score, what it plays.",
        {name: _single(setting, required=name == "sample_rate") for name, setting in settings_of(Generator).items()},
    )
    ElectrodeKeys = keys_class(
        "ElectrodeKeys",
        "[They charge](../docs/electrodes.md), and screen the field. Each number is an axis, such as `electrodes.gap`.",
        {
            name: (axis_type(setting), Field(description=setting.meaning)) if name in REQUIRED else axis_key(setting)
            for name, setting in settings_of(Electrodes).items()
        },
    )
    FragilityKeys = keys_class(
        "FragilityKeys",
        "How far the bench is off, one quantity at a time, up and down. `fragility: {}` takes the defaults.",
        {name: _single(setting) for name, setting in settings_of(Offsets).items()},
    )
    UncertaintyKeys = keys_class(
        "UncertaintyKeys",
        "How well each number is known, as an independent normal draw. An omitted one is certain, unless it was "
        "fitted. See [the manual](../docs/uncertainty.md).",
        {name: _single(setting) for name, setting in {"draws": DRAWS, **DEVIATIONS}.items()},
    )

Bodies = Annotated[dict[Name, BodyKeys], Field(max_length=MAX_BODIES), EMPTY_IF_BLANK]
Interferers = Annotated[dict[Name, InterfererKeys], Field(max_length=MAX_INTERFERERS), EMPTY_IF_BLANK]


def numbers_of(part: Keys) -> Iterator[tuple[str, str, Any]]:
    """A body's or an interferer's numbers: the name of each, its key, and what was typed."""
    for key, typed in part:
        if key in ("centre", "position"):
            yield from ((axis, key, coordinate) for axis, coordinate in zip("xyz", typed, strict=True))
        elif typed is not None:
            yield key, key, typed


def given_numbers(keys: Keys) -> dict[str, float]:
    """In SI units, without those that are blank or `none`."""
    return {name: float(value) for name, value in keys if value not in (None, float("inf"))}
