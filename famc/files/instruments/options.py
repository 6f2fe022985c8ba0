"""What a user may say about an instrument's file, and the roles that its columns can play."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real

from famc.core.dimensions import FIELD, FLOW_RATE, SPEED, TIME, VOLTAGE, Dimension
from famc.core.errors import InputError, require_choice, require_positive
from famc.files.units import unit_scale


@dataclass(frozen=True)
class Role:
    """What a column can give: its `dimension`, and the key under which a user states its unit."""

    dimension: Dimension
    unit_key: str


ROLES = {
    "time": Role(TIME, "time_unit"),
    "vx": Role(SPEED, "velocity_unit"),
    "vy": Role(SPEED, "velocity_unit"),
    "vz": Role(SPEED, "velocity_unit"),
    "flow_rate": Role(FLOW_RATE, "flow_rate_unit"),
    "field": Role(FIELD, "field_unit"),
    "voltage": Role(VOLTAGE, "voltage_unit"),
}
QUANTITIES = {
    "velocity": ("vx", "vy", "vz"),
    "flow rate": ("flow_rate",),
    "field": ("field",),
    "voltage": ("voltage",),
}
_DIVISORS = {"flow rate": "cross_section", "voltage": "electrode_gap"}


def require_column_name(role: str, wanted: object) -> None:
    """Refuse a value of `columns` that could name no column."""
    is_label = isinstance(wanted, str) and bool(wanted.strip())
    is_number = isinstance(wanted, Integral) and not isinstance(wanted, bool) and int(wanted) >= 1
    if not (is_label or is_number):
        raise InputError(f"columns.{role} must be a label, a part of one, or a number from 1; got {wanted!r}")


def require_line_range(lines: object) -> None:
    """Refuse a value of `lines` that is not a first line, and perhaps a last one."""
    numbers = list(lines) if isinstance(lines, list | tuple) else []
    are_whole = all(isinstance(number, Integral) and not isinstance(number, bool) for number in numbers)
    if lines is not None and not (are_whole and len(numbers) in (1, 2) and 1 <= numbers[0] <= numbers[-1]):
        raise InputError(f"lines must be a first and a last line from 1, like [20, 30] or [20]; got {lines!r}")


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """`cross_section` is in m², `electrode_gap` in m, and `release_time` in s on the file's clock.

    `columns` maps a role to a label, a part of one, or a number from 1. `in_tube` lets a flow rate stay a flow rate.
    `lines` are the table's first and last, from 1. `sample_rate` (Hz) gives times to a file that has none.
    """

    columns: Mapping[str, str | int] = field(default_factory=dict)
    time_unit: str | None = None
    velocity_unit: str | None = None
    flow_rate_unit: str | None = None
    voltage_unit: str | None = None
    field_unit: str | None = None
    cross_section: float | None = None
    electrode_gap: float | None = None
    interpolation: str = "hold"
    release_time: float = 0.0
    in_tube: bool = False
    lines: Sequence[int] | None = None
    sample_rate: float | None = None

    def __post_init__(self) -> None:
        require_choice("interpolation", self.interpolation, ("hold", "linear"))
        self._check_columns()
        require_line_range(self.lines)
        if self.sample_rate is not None and self.time_unit:
            raise InputError("sample_rate is for a file without times, and time_unit for one with them; keep one")
        for role in ROLES.values():
            self._check_unit(role)
        for name in ("cross_section", "electrode_gap", "sample_rate"):
            if isinstance(size := getattr(self, name), bool):
                raise InputError(f"{name} must be a number in SI units; got {size!r}")
            if size is not None:
                require_positive(name, size)
        moment = self.release_time
        if isinstance(moment, bool) or not (isinstance(moment, Real) and math.isfinite(moment)):
            raise InputError(f"release_time must be a finite number of seconds, such as 1.5; got {moment!r}")

    def _check_columns(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise InputError(f"columns must map roles to columns, like {{'time': 1, 'vx': 2}}; got {self.columns!r}")
        for role, wanted in self.columns.items():
            require_choice("each key of columns", role, ROLES)
            require_column_name(role, wanted)

    def _check_unit(self, role: Role) -> None:
        unit = getattr(self, role.unit_key)
        if not isinstance(unit, str | None):
            raise InputError(f"{role.unit_key} must be text, such as {role.dimension.unit!r}; got {unit!r}")
        if unit:
            try:
                unit_scale(unit, role.dimension)
            except InputError as error:
                raise InputError(f"{role.unit_key}: {error}") from None

    def unit(self, role: str) -> str:
        """The unit that the user gave for a role, if any."""
        return getattr(self, ROLES[role].unit_key) or ""

    def quantity(self, *, field: bool) -> str | None:
        """Which of the `QUANTITIES` the keys ask for, if any. None of them may go unused."""
        asked = {}
        for quantity, roles in QUANTITIES.items():
            keys = [f"columns.{role}" for role in roles if role in self.columns]
            keys += [key for key in (ROLES[roles[0]].unit_key, _DIVISORS.get(quantity)) if key and getattr(self, key)]
            if keys:
                asked[quantity] = f"{keys[0]} is for a {quantity}"
        if len(asked) > 1:
            raise InputError(f"{', but '.join(asked.values())}; a file gives one of these, so keep the keys of one")
        for quantity, cause in asked.items():
            if field and quantity in ("velocity", "flow rate"):
                raise InputError(f"{cause}, but a field is to be read; use kind: file (in Python, no field_mobility)")
            if not field and quantity in ("field", "voltage"):
                raise InputError(f"{cause}; use kind: field (in Python, give the ions' field_mobility)")
        return next(iter(asked), None)
