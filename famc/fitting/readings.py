"""From a user's arrays to plain numbers, without losing what their types and masks mean."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from famc.core.arrays import Floats, Ints, as_floats
from famc.core.errors import InputError
from famc.core.spelling import counted


class Readings(NamedTuple):
    """The rows that are not masked, with `times` in s, and a caution if any were."""

    times: Floats
    signal: Floats
    cautions: list[str]


def unmasked_readings(times: ArrayLike, signal: ArrayLike) -> Readings:
    """A row is left out if its time or its signal is masked."""
    seconds = as_floats("times", _under_mask(times), seconds=True)
    values = as_floats("signal", _under_mask(signal))
    if seconds.ndim != 1 or seconds.shape != values.shape:
        raise InputError("times and signal must be two lists of finite numbers, of the same length")
    masked = np.zeros(len(seconds), bool) | np.ma.getmask(times) | np.ma.getmask(signal)
    if not masked.any():
        return Readings(seconds, values, [])
    caution = f"the fit leaves out {counted(int(masked.sum()), 'masked reading')} of {len(masked):,}"
    return Readings(seconds[~masked], values[~masked], [caution])


def sent_bits(bits: ArrayLike) -> Ints:
    """A masked bit cannot be left out, since its release still adds to the later readings."""
    if np.ma.is_masked(bits):
        raise InputError("some bits are masked, but the fit needs every one; cut the recording before the first")
    numbers = as_floats("bits", _under_mask(bits), flags=True)
    if numbers.ndim != 1 or not np.isin(numbers, (0, 1)).all():
        raise InputError("bits must be a list of zeros and ones")
    return numbers.astype(int)


def _under_mask(values: ArrayLike) -> ArrayLike:
    return values.data if isinstance(values, np.ma.MaskedArray) else values
