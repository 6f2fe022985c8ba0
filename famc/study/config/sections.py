"""The steps that turn any section's keys into a grid, a drift, and the units that the user typed."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import BaseModel

from famc.core.errors import InputError
from famc.core.limits import MAX_POINTS
from famc.model.channel import ALTERNATIVES
from famc.model.drift import Drift
from famc.model.geometry import Body, shape_named_by
from famc.model.settings import Needs
from famc.study.axes import AXES, CHANNEL, PART_NUMBERS, Values, channel_at, describe, grid_value, ordered
from famc.study.config.drifts import AnyDrift, Context
from famc.study.config.fields import Keys, Range, axis_size, is_auto, typed_values
from famc.study.config.models import ChannelKeys
from famc.study.config.parts import numbers_of
from famc.study.config.review import KeyPath, Review
from famc.study.grid import Grid, Group


def channel_keys(*levels: ChannelKeys) -> dict[str, Any]:
    """The channel's keys, with each level laid over the last.

    A value that can be given in two ways, such as the mobility or a valence, keeps only the way of the last level.
    """
    keys = dict(ChannelKeys())
    unused_way = dict(ALTERNATIVES)
    for level in levels:
        given = {key: getattr(level, key) for key in level.model_fields_set}
        for value, sources in ALTERNATIVES.items():
            is_derived = any(given.get(key) is not None for key in sources)
            is_direct = given.get(value) is not None
            if is_derived and is_direct:
                raise InputError(f"give {value}, or {' and '.join(sources)}, but not both")
            if is_derived or is_direct:
                unused_way[value] = (value,) if is_derived else sources
        # A blank valence or temperature leaves the one above it in force. Any other blank unsets its key.
        keys |= {
            key: axis for key, axis in given.items() if axis is not None or key not in ALTERNATIVES["field_mobility"]
        }
    unused = {key for way in unused_way.values() for key in way}
    return {key: axis for key, axis in keys.items() if key not in unused and not is_unset(axis)}


def is_unset(axis: Any) -> bool:
    return axis is None or axis == math.inf


def playing(names: Sequence[str], traits: Needs) -> list[str]:
    """Those of the settings that play a part in a link with these traits."""
    return [name for name in names if AXES[name].needs in traits]


@dataclass
class Draft:
    """A section on its way from keys to a grid. `given` has each setting's axis as typed, and `keys` its key."""

    review: Review
    where: KeyPath
    given: dict[str, Any] = field(default_factory=dict)
    keys: dict[str, KeyPath] = field(default_factory=dict)
    omitted: set[str] = field(default_factory=set)
    bodies: tuple[Body, ...] = ()
    files: list[str] = field(default_factory=list)

    def key(self, *names: str) -> KeyPath:
        return (*self.where, *names)

    def add(self, name: str, axis: Any, key: KeyPath, *, omitted: bool) -> None:
        self.given[name] = axis
        self.keys[name] = key
        if omitted:
            self.omitted.add(name)

    def add_channel(self, top: ChannelKeys, own: ChannelKeys) -> None:
        self.keys["channel"] = self.key("channel") if own.model_fields_set else ("channel",)
        merged = self.review.attempt(self.keys["channel"], lambda: channel_keys(top, own))
        for name, axis in (merged or channel_keys()).items():
            level = self.key("channel") if name in own.model_fields_set else ("channel",)
            if name == "bodies":
                self.bodies = tuple(
                    Body(body, *self.add_part("bodies", body, keys, level)) for body, keys in sorted(axis.items())
                )
            else:
                self.add(name, axis, (*level, name), omitted=name not in top.model_fields_set | own.model_fields_set)

    def add_part(self, kind: str, part: str, keys: Keys, level: KeyPath) -> list[Any]:
        """A body's or an interferer's place and other numbers, at their first values. Only those that vary are axes."""
        first = {}
        for number, key, axis in numbers_of(keys):
            if isinstance(axis, list | Range):
                self.add(f"{kind}.{part}.{number}", axis, (*level, kind, part, key), omitted=False)
            value = typed_values(axis)[0]
            first[number] = None if value == math.inf else value if isinstance(value, int) else float(value)
        x, y, z, *others = map(first.get, PART_NUMBERS[kind])
        return [(x, y, z), *others]

    @property
    def axes(self) -> tuple[str, ...]:
        """The settings that were given as a list or a range."""
        return tuple(name for name in ordered(self.given) if isinstance(self.given[name], list | Range))

    @property
    def units(self) -> dict[str, str]:
        """By setting, the unit of its largest value. °C is no multiple of K, which stands in for it."""
        units = {}
        for name, axis in self.given.items():
            typed = [value.unit for value in sorted(typed_values(axis)) if getattr(value, "unit", "")]
            if typed:
                units[name] = "K" if typed[-1].endswith("C") else typed[-1]
        return units

    def grid(self, together: list[list[str]], **replaced: Any) -> Grid | None:
        """Of the settings given, with some `replaced`."""
        given = self.given | replaced
        columns = {name: self._values(name, given[name]) for name in ordered(given)}
        if not all(map(len, columns.values())):
            return None
        partners = self.review.attempt(self.key("together"), lambda: _partners(columns, together))
        if partners is None:
            return None
        return Grid(tuple(Group.of({name: columns[name] for name in names}) for names in partners))

    def _values(self, name: str, axis: Any) -> np.ndarray:
        def expand() -> np.ndarray:
            if axis_size(axis) > MAX_POINTS:
                raise InputError(f"it has {axis_size(axis):,} values, and the limit is {MAX_POINTS:,}; use fewer")
            if any(map(is_auto, typed_values(axis))):
                raise InputError("`auto` cannot stand among other values; give it alone")
            typed = (
                axis.values() if isinstance(axis, Range) else [grid_value(name, value) for value in typed_values(axis)]
            )
            values = np.array(typed, float)
            values = np.round(values) if AXES[name].kind is int else values
            if AXES[name].choices and AXES[name].kind is int and not np.isin(values, AXES[name].choices).all():
                raise InputError(f"must be {AXES[name].bounds}")
            if AXES[name].nonzero and not values.all():
                raise InputError("must be other than 0, since a field does not move neutral molecules")
            return values

        values = self.review.attempt(self.keys[name], expand)
        return np.empty(0) if values is None else values

    def check(self, where: KeyPath, grid: Grid, test: Callable[[Values], object], *needs: str) -> bool:
        """Whether `test` passes at the grid's extremes. If not, name a point at which it fails.

        It is not tried if one of the section's keys that it `needs` is wrong.
        """

        def try_all() -> bool:
            for values in grid.extremes():
                try:
                    test(values)
                except InputError as error:
                    varied = {name: value for name, value in values.items() if len(grid.group_of(name)) > 1}
                    raise InputError(f"{error} (at {describe(varied, self.units)})" if varied else error) from None
            return True

        return bool(self.review.attempt(where, try_all, [where, *map(self.key, needs)]))

    def check_channel(self, grid: Grid) -> bool:
        levels = [("channel",), self.key("channel")]
        names = [name for name in grid.names if name in CHANNEL or name.startswith("bodies.")]
        return not self.review.is_broken(*levels) and self.check(
            self.keys["channel"], grid.only(names), lambda values: channel_at(values, self.bodies)
        )

    def context(self) -> Context:
        return Context(in_tube=shape_named_by(self.given).axial_only)

    def note_files(self, where: KeyPath, context: Context) -> None:
        for recording in context.recordings:
            self.files.append(recording.report)
            for warning in recording.warnings:
                self.review.warn(where, warning)

    def drift(self, key: str, keys: AnyDrift, horizon: float | None) -> Drift | None:
        """`horizon` (s) is how long it is followed, if that is known."""
        where = self.key(key)
        context = self.context()
        drift = self.review.attempt(where, lambda: keys.build(context), [where])
        self.note_files(where, context)
        for path, end in context.file_ends.items():
            if horizon is None or end < horizon * (1 - 1e-9):
                self.review.warn(
                    where,
                    f"{path} ends at {end:g} s, and its last value is held from then on; to repeat it instead, wrap "
                    "it in {kind: periodic}",
                )
        return drift


def _partners(columns: Mapping[str, np.ndarray], together: list[list[str]]) -> list[tuple[str, ...]]:
    """The names in each of a grid's groups."""
    paired = [name for names in together for name in names]
    if twice := [name for name, count in Counter(paired).items() if count > 1]:
        raise InputError(f"{twice[0]} is named twice; put all the axes that go with it in one list")
    if absent := [name for name in paired if name not in columns]:
        raise InputError(f"{absent[0]} has no values here; give it a list of them, or leave it out")
    for names in together:
        if len({len(columns[name]) for name in names}) > 1:
            counts = " but ".join(f"{name} has {len(columns[name])}" for name in names)
            raise InputError(f"paired axes need the same number of values, and {counts}; make them equally long")
    group_of = {name: tuple(axis for axis in columns if axis in names) for names in together for name in names}
    return list(dict.fromkeys(group_of.get(name, (name,)) for name in columns))


def speed_unit(drift: AnyDrift) -> str:
    """The one that the user typed most often."""
    return next(iter(dict(Counter(_speed_units(drift)).most_common(1))), "um/s")


def _speed_units(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, BaseModel):
        for name, part in value:
            yield from _speed_units(part, name)
    elif isinstance(value, list):
        for part in value:
            yield from _speed_units(part, key)
    elif value and key in ("max_speed", "velocity", "velocities", "speed", "peak", "velocity_unit"):
        yield getattr(value, "unit", value)
