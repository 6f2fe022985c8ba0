"""From a user's arrays to plain numbers, without losing what their types and masks mean."""

import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from famc.core.arrays import Floats, as_floats
from famc.core.errors import InputError
from famc.core.spelling import counted

_SECOND = np.timedelta64(1, "s")


class Readings(NamedTuple):
    """The rows that are not masked, with `times` in s, and a caution if any were."""

    times: Floats
    signal: Floats
    cautions: list[str]


def unmasked_readings(times: ArrayLike, signal: ArrayLike) -> Readings:
    """A row is left out if its time or its signal is masked."""
    seconds = _seconds(_under_mask(times))
    values = _plain_numbers("signal", _under_mask(signal))
    if seconds.ndim != 1 or seconds.shape != values.shape:
        raise InputError("times and signal must be two lists of finite numbers, of the same length")
    masked = np.zeros(len(seconds), bool) | np.ma.getmask(times) | np.ma.getmask(signal)
    if not masked.any():
        return Readings(seconds, values, [])
    caution = f"the fit leaves out {counted(int(masked.sum()), 'masked reading')} of {len(masked):,}"
    return Readings(seconds[~masked], values[~masked], [caution])


def sent_bits(bits: ArrayLike) -> Floats:
    """A masked bit cannot be left out, since its release still adds to the later readings."""
    if np.ma.is_masked(bits):
        raise InputError("some bits are masked, but the fit needs every one; cut the recording before the first")
    return _plain_numbers("bits", _under_mask(bits))


def in_seconds(name: str, time: Any) -> Any:
    """A duration of NumPy, pandas or `datetime` as a number of seconds. Anything else is returned as it is."""
    if isinstance(time, np.datetime64 | datetime.date):
        raise InputError(f"{name} cannot be a date; subtract the date of the start, to get the time since then")
    if isinstance(time, datetime.timedelta):
        return time.total_seconds()
    if isinstance(time, np.timedelta64):
        return float(_durations_in_seconds(name, np.asarray(time)))
    return time


def _under_mask(values: ArrayLike) -> ArrayLike:
    return values.data if isinstance(values, np.ma.MaskedArray) else values


def _seconds(times: ArrayLike) -> Floats:
    array = _as_array("times", times)
    if array.dtype.kind == "m":
        return _durations_in_seconds("times", array)
    if array.dtype.kind in "MO" and array.ndim == 1:
        return as_floats("times", [in_seconds("times", time) for time in array])
    return _plain_numbers("times", array)


def _durations_in_seconds(name: str, durations: np.ndarray) -> Floats:
    unit, _ = np.datetime_data(durations.dtype)
    if unit in ("generic", "M", "Y"):
        raise InputError(f"{name} has a timedelta64 unit of no fixed length ({unit}); give it in seconds")
    return durations / _SECOND


def _plain_numbers(name: str, values: ArrayLike) -> Floats:
    array = _as_array(name, values)
    if array.dtype.kind in "mM":
        raise InputError(f"{name} holds dates or durations, and must hold plain numbers; check its column")
    return as_floats(name, array)


def _as_array(name: str, values: ArrayLike) -> np.ndarray:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be one list of numbers") from None
