"""The exceptions and warnings that famc raises, and the argument checks that raise them."""

import math
import warnings
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from famc.core.plain import in_seconds, number_fault, shown


class FamcError(Exception):
    """A fault whose message is written for the user. It is the base of famc's other errors.

    >>> import famc
    >>> try:
    ...     famc.read_drift("missing.csv")
    ... except famc.FamcError as error:
    ...     print(error)
    cannot read missing.csv: No such file or directory; check the path and its permissions
    """


class InputError(FamcError, ValueError):
    """An argument, config or data file is wrong. The message gives the cause and the remedy.

    >>> import famc
    >>> try:
    ...     famc.Channel(distance=-1)
    ... except famc.InputError as error:
    ...     print(error)
    distance must be a finite number in SI units, above 0; got -1
    """


class AccuracyError(FamcError):
    """A method cannot meet its stated accuracy, so it gives no number.

    >>> import famc
    >>> gale = famc.constant_drift([10, 0, 0])  # m/s
    >>> try:
    ...     famc.impulse_response(famc.Channel(), gale, [0.01])
    ... except famc.AccuracyError as error:
    ...     print("Monte Carlo" in str(error))  # It names a method that reaches further.
    True
    """


class FamcWarning(UserWarning):
    """A result is computed as asked, but may not mean what the user expects.

    >>> import famc, warnings
    >>> with warnings.catch_warnings(record=True, action="always", category=famc.FamcWarning) as caught:
    ...     channel = famc.Channel(diffusion=750)  # in µm²/s by mistake
    >>> print(caught[0].message)
    diffusion ... is implausible...
    """


class Caution(FamcWarning):
    """A warning of some `kind`, which holds no number, so that those of many points can be counted together."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(kind, detail)
        self.kind = kind
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.kind}: {self.detail}"


def spare_repeated_warnings() -> None:
    """Planning meets the implausible values that the config's review has named. A user's own code is still warned."""
    warnings.filterwarnings("ignore", ".* is implausible", FamcWarning, module=r"famc\.")


def as_number(name: str, value: Any, *, seconds: bool = False) -> float:
    """One plain number, which may be infinite or NaN. With `seconds`, a duration such as a timedelta is converted."""
    if isinstance(value, float):  # the usual case, and a frequent one
        return value
    if seconds:
        value = in_seconds(value)
    if fault := number_fault(value):
        raise InputError(f"{name} must be a plain number in SI units; got {shown(value)}: {fault}")
    return int(value) if isinstance(value, Integral) else float(value)


def as_positive(name: str, value: Any, *, or_zero: bool = False, seconds: bool = False) -> float:
    """A finite number above zero. With `seconds`, a duration such as a timedelta is converted."""
    number = as_number(name, value, seconds=seconds)
    if not (math.isfinite(number) and (number > 0 or (or_zero and number == 0))):
        bound = "zero or more" if or_zero else "above zero"
        raise InputError(f"{name} must be a finite number in SI units, {bound}; got {value!r}")
    return number


def require_positive(name: str, value: float, *, or_zero: bool = False) -> None:
    """For a caller that keeps `value` as it is. A duration is therefore refused."""
    as_positive(name, value, or_zero=or_zero)


def as_count(name: str, value: float, minimum: int = 1) -> int:
    """A whole number, which may be written like 1e6."""
    wanted = f"{name} must be a whole number of at least {minimum}; got {shown(value)}"
    if fault := number_fault(value):
        raise InputError(f"{wanted}: {fault}")
    if not (math.isfinite(value) and value == int(value) and value >= minimum):
        raise InputError(wanted)
    return int(value)


def as_flag(name: str, value: object) -> bool:
    """Text such as "false" would count as true."""
    if not isinstance(value, Real | np.bool_) or value not in (True, False):
        raise InputError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def require_kind(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a famc.{kind.__name__}; got {type(value).__name__}")


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}")
