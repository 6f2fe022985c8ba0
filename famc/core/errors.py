"""The exceptions and warnings that famc raises, and the argument checks that raise them."""

import math
import warnings
from collections.abc import Collection
from numbers import Real


class FamcError(Exception):
    """A fault whose message is written for the user."""


class InputError(FamcError, ValueError):
    """An argument, config or data file is wrong."""


class AccuracyError(FamcError):
    """A method cannot meet its stated accuracy."""


class FamcWarning(UserWarning):
    """A result is computed as asked, but may not mean what the user expects."""


def spare_repeated_warnings() -> None:
    """Planning meets the implausible values that the config's review has named. A user's own code is still warned."""
    warnings.filterwarnings("ignore", ".* is implausible", FamcWarning, module=r"famc\.")


def require_positive(name: str, value: float, *, or_zero: bool = False) -> None:
    if not (isinstance(value, Real) and math.isfinite(value) and (value > 0 or (or_zero and value == 0))):
        bound = "zero or more" if or_zero else "above zero"
        raise InputError(f"{name} must be a finite number in SI units, {bound}; got {value!r}")


def as_count(name: str, value: float, minimum: int = 1) -> int:
    """A whole number, which may be written like 1e6."""
    if not (isinstance(value, Real) and math.isfinite(value) and value == int(value) and value >= minimum):
        raise InputError(f"{name} must be a whole number of at least {minimum}; got {value!r}")
    return int(value)


def as_flag(name: str, value: object) -> bool:
    """Text such as "false" would count as true."""
    if isinstance(value, str) or value not in (True, False):
        raise InputError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def require_kind(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a famc.{kind.__name__}; got {type(value).__name__}")


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}")
