"""One number from a user: converted without loss of meaning, or refused with the cause and the remedy."""

import datetime
import sys
from numbers import Integral, Real
from typing import Any

import numpy as np

# NumPy's months and years have no fixed length, and its generic unit has none at all.
_FIXED_UNITS = ("W", "D", "h", "m", "s", "ms", "us", "ns", "ps")
_LONGEST_SHOWN = 80  # characters of a value in a message

MASKED = "it has masked values, which have no number; leave them out, as with compressed()"
HAS_UNIT = "it carries a unit of its own; convert it to SI units, and give the bare number"
# By NumPy's letter for a kind of data.
FAULTS = {
    "m": "it is a duration; give a plain number, in seconds if it is a time",
    "M": "it is a date or a time of day; subtract the time of the release, to get a duration",
    "c": "it is complex; give its real part or its size, whichever you mean",
    "b": "it is True or False; give a number",
    "U": "it is text; give a number, without quotes or a unit",
    "S": "it is text; give a number, without quotes or a unit",
}


def carries_unit(value: object) -> bool:
    """Whether it is a quantity of a library such as pint, Astropy or unyt, which NumPy would strip of its unit."""
    holders = (value, getattr(value, "dtype", None))
    return any(getattr(holder, name, None) is not None for holder in holders for name in ("unit", "units"))


def has_fixed_unit(dtype: np.dtype[Any]) -> bool:
    """Whether a timedelta64 of this type can be turned into seconds."""
    return np.datetime_data(dtype)[0] in _FIXED_UNITS


def in_seconds(value: Any) -> Any:
    """A duration of Python, NumPy or pandas as its seconds. Anything else is returned as it is."""
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(seconds=1)
    if isinstance(value, np.timedelta64) and has_fixed_unit(value.dtype):
        return float(value / np.timedelta64(1, "s"))
    return value


def number_fault(value: object) -> str | None:
    """Why `value` is not one plain number, and the remedy; or None if it is one."""
    if isinstance(value, float):  # A config's quantity is one: in SI units, though it remembers the unit as typed.
        return None
    if isinstance(value, datetime.timedelta | np.timedelta64):  # NumPy counts its durations as integers.
        return FAULTS["m"]
    if isinstance(value, datetime.date | datetime.time | np.datetime64):
        return FAULTS["M"]
    if isinstance(value, bool | np.bool_):
        return FAULTS["b"]
    if isinstance(value, complex | np.complexfloating):
        return FAULTS["c"]
    if isinstance(value, str | bytes):
        return FAULTS["U"]
    if value is np.ma.masked:
        return MASKED
    if carries_unit(value):
        return HAS_UNIT
    if isinstance(value, Integral) and abs(int(value)) > sys.float_info.max:
        return "it is too large for a float; give a smaller number"
    if not isinstance(value, Real):
        return f"it is of the type {type(value).__name__}; give a number"
    return None


def shown(value: object) -> str:
    """A value as a message shows it."""
    if isinstance(value, int) and abs(value) > sys.float_info.max:  # Python may refuse to write all its digits.
        return "a number of over 308 digits"
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."
