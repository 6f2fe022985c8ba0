"""A physical setting is declared once, on its field. Its config key, axis, column and label follow from that."""

import enum
import functools
import math
import warnings
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

from famc.core.dimensions import TIME, Dimension
from famc.core.errors import FamcWarning, InputError, as_flag, as_number, require_choice


class Needs(enum.Flag):
    """What a link must have for a setting to play a part in it."""

    NOTHING = 0
    SURFACE = enum.auto()  # a receiver that ions bind to
    RELEASE = enum.auto()  # and that lets them go
    SAMPLING = enum.auto()  # a receiver that counts at an instant
    WINDOW = enum.auto()  # a count over a stretch of time, or several samples within one
    INSTANT = enum.auto()  # a single sample
    THRESHOLD = enum.auto()  # a detector that keeps one threshold
    FIELD = enum.auto()
    FLOW = enum.auto()


@dataclass(frozen=True)
class Setting:
    """One number of a study. The bounds are in SI units, and `symbol` is in Matplotlib's notation."""

    title: str
    symbol: str
    meaning: str
    dimension: Dimension | None = None
    kind: type = float
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    nonzero: bool = False
    choices: tuple[Any, ...] = ()  # If given, the only values.
    derived: bool = False  # Other settings can give it instead, so its field stays None until it is known.
    usual: tuple[float, float] | None = None  # A size outside this range is more likely a slip of units.
    unlimited: bool = False  # None is the limit of a large value, and stands as infinity in an axis or a column.
    needs: Needs = Needs.NOTHING
    detector: bool = False  # It changes the counts, and not where a molecule goes.
    extension: bool = False  # Any value but the default leaves the paper's model.
    is_flaw: bool = False  # Any value but the default is an imperfection of a real transceiver.
    name: str = ""
    default: Any = None

    @property
    def column(self) -> str:
        return f"{self.name}_{self.dimension.suffix}" if self.dimension else self.name

    @property
    def bounds(self) -> str:
        if self.choices:
            return f"one of {', '.join(map(str, self.choices))}"
        limits = {"above": self.above, "at least": self.at_least, "below": self.below, "at most": self.at_most}
        words = [f"{word} {limit:,}" for word, limit in limits.items() if limit is not None]
        return " and ".join([*words, "other than 0"] if self.nonzero else words)

    def allows(self, value: float) -> bool:
        return not (
            (self.above is not None and value <= self.above)
            or (self.at_least is not None and value < self.at_least)
            or (self.below is not None and value >= self.below)
            or (self.at_most is not None and value > self.at_most)
            or (self.nonzero and value == 0)
            or (self.choices and value not in self.choices)
        )

    def is_unusual(self, value: float) -> bool:
        return self.usual is not None and 0 < abs(value) < math.inf and not self.usual[0] <= abs(value) <= self.usual[1]

    def checked(self, value: Any) -> Any:
        """`value` as this setting's kind, or a refusal."""
        if self.kind is bool:
            return as_flag(self.name, value)
        if self.kind is str:
            require_choice(self.name, value, self.choices)
            return value
        value = as_number(self.name, value, seconds=self.dimension is TIME)
        if not (_is_finite(value) and self.allows(value) and (self.kind is float or value == int(value))):
            kind = "a whole number" if self.kind is int else "a finite number"
            wanted = ", ".join(filter(None, [f"{kind} in SI units" if self.dimension else kind, self.bounds]))
            raise InputError(f"{self.name} must be {wanted}; got {value!r}")
        if self.usual and self.is_unusual(value):
            warnings.warn(
                f"{self.name} = {value:g} is implausible: famc takes SI units, in which {self.usual[0]:g} to "
                f"{self.usual[1]:g} is usual. Check its unit",
                FamcWarning,
                stacklevel=5,
            )
        return int(value) if self.kind is int else value


def _is_finite(value: object) -> bool:
    if isinstance(value, int):
        return abs(value) < 1e308  # math.isfinite would overflow beyond this.
    return isinstance(value, float | Real) and math.isfinite(value)


def setting(
    default: Any, title: str, symbol: str, meaning: str, dimension: Dimension | None = None, **keys: Any
) -> Any:
    """A dataclass field that is a setting."""
    declared = Setting(title, symbol, meaning, dimension, default=default, **keys)
    return field(default=None if declared.derived else default, metadata={"setting": declared})


@functools.cache
def settings_of(owner: type) -> dict[str, Setting]:
    """The settings among a dataclass's fields, by name."""
    return {
        member.name: replace(member.metadata["setting"], name=member.name)
        for member in fields(owner)
        if "setting" in member.metadata
    }


def check_settings(owner: object) -> None:
    """Refuse a frozen dataclass whose settings are out of bounds, and make its counts whole."""
    for name, declared in settings_of(type(owner)).items():  # type: ignore[arg-type]
        value = getattr(owner, name)
        if value is not declared.default and not (value is None and declared.derived):
            object.__setattr__(owner, name, declared.checked(value))


def changed_settings(owner: object) -> list[str]:
    """The names of the settings that are not at their defaults."""
    settings = settings_of(type(owner))  # type: ignore[arg-type]
    return [name for name, declared in settings.items() if getattr(owner, name) != declared.default]
