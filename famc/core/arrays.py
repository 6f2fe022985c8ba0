"""Array types and small array helpers."""

from collections.abc import Sequence, Sized
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from famc.core.errors import InputError, as_number
from famc.core.limits import MAX_ARRAY_VALUES, MAX_TIMES, require_at_most
from famc.core.plain import FAULTS, HAS_UNIT, MASKED, carries_unit, has_fixed_unit

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]
Point = tuple[float, float, float]

_MAX_DEPTH = 8  # of lists within lists, which also stops a list that holds itself


def as_floats(name: str, values: Any, *, seconds: bool = False, flags: bool = False) -> Floats:
    """A user's numbers as a new array. NumPy alone would drop a unit, a mask or an imaginary part in silence.

    With `seconds`, durations such as timedelta64 are converted. With `flags`, True and False are 1 and 0.
    A missing value of pandas is refused, or becomes NaN, which the caller must check for.
    """
    require_short(f"values in {name}", values, MAX_ARRAY_VALUES, "give fewer")
    plain = _plain(name, values, seconds, flags, depth=0)
    try:
        return np.array(plain, dtype=float)
    except ValueError:
        raise _refusal(name, "its rows differ in length; give rows of equal length") from None


def _plain(name: str, values: Any, seconds: bool, flags: bool, depth: int) -> Any:
    """Numbers, in arrays or nested lists, that NumPy can turn into floats without loss of meaning."""
    if depth > _MAX_DEPTH:
        raise _refusal(name, "its lists are nested too deeply; give a list, or a list of rows")
    if isinstance(values, Sequence) and not isinstance(values, str | bytes):
        if set(map(type, values)) <= {float, np.float64}:
            return values
        return [_plain(name, value, seconds, flags, depth + 1) for value in values]
    if isinstance(values, Decimal) or (flags and isinstance(values, bool | np.bool_)):
        return float(values)
    if not hasattr(values, "__array__") or isinstance(values, np.generic):
        return as_number(f"each value of {name}" if depth else name, values, seconds=seconds)
    array = _bare_array(name, values)
    if array.dtype.kind == "O":
        return _plain(name, array.tolist(), seconds, flags, depth + 1)
    return _numeric_array(name, array, seconds, flags)


def _bare_array(name: str, values: Any) -> NDArray[Any]:
    """The array inside an object of NumPy, pandas or the like, unless a mask or a unit would be lost."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise _refusal(name, MASKED)
    is_time = getattr(getattr(values, "dtype", None), "kind", None) in ("m", "M")  # Its dtype keeps its unit.
    if carries_unit(values) and not is_time:
        raise _refusal(name, HAS_UNIT)
    array = np.asarray(values)
    require_at_most(f"the number of values in {name}", array.size, MAX_ARRAY_VALUES, "give fewer")
    return array


def _numeric_array(name: str, array: NDArray[Any], seconds: bool, flags: bool) -> NDArray[Any]:
    kind = array.dtype.kind
    if kind == "m" and seconds and has_fixed_unit(array.dtype):
        return array / np.timedelta64(1, "s")
    if kind in "fiu" or (kind == "b" and flags):
        return array
    raise _refusal(name, FAULTS.get(kind, f"it holds {array.dtype}; give an array of floats"))


def _refusal(name: str, fault: str) -> InputError:
    return InputError(f"{name} must hold plain numbers in SI units: {fault}")


def require_short(name: str, values: Any, limit: int, remedy: str) -> None:
    """Refuse a list or an array of over `limit` rows, before any time or memory is spent on it."""
    if isinstance(values, range):  # len() fails on a very long one.
        rows = (values.stop - values.start) // values.step
    elif hasattr(values, "shape"):
        rows = max(values.shape, default=1)
    else:
        rows = len(values) if isinstance(values, Sized) else 1
    require_at_most(f"the number of {name}", rows, limit, remedy)


def as_seconds(times: Any) -> Floats:
    """Times (s) of any shape. An array of floats is not copied, since the solvers ask a drift for many."""
    if type(times) is np.ndarray and times.dtype == np.float64:
        return times
    return as_floats("times", times, seconds=True)


def increasing_times(times: ArrayLike) -> Floats:
    """Return observation times (s) as an array, or refuse them."""
    require_short("times", times, MAX_TIMES, "ask for fewer, and interpolate between them")
    array = np.atleast_1d(as_floats("times", times, seconds=True))
    if array.ndim != 1 or not array.size or not np.isfinite(array).all() or array[0] < 0 or (np.diff(array) <= 0).any():
        wanted = "a list of finite times in seconds, zero or later, in increasing order"
        raise InputError(f"times must be {wanted}{first_out_of_order(array)}")
    return array


def as_point(name: str, values: ArrayLike) -> Point:
    """A user's [x, y, z], or a refusal."""
    array = as_floats(name, values)
    if array.shape != (3,) or not np.isfinite(array).all():
        raise InputError(f"{name} must be three finite numbers [x, y, z] in SI units; got {values!r}")
    x, y, z = (array + 0.0).tolist()
    return x, y, z


def just_after(times: ArrayLike) -> Floats:
    """Times moved on by their own rounding error, so that one which is meant to lie on a jump is not before it."""
    return np.multiply(times, 1 + 1e-15)


def subdivide(edges: Floats, counts: ArrayLike) -> Floats:
    """Cut each interval between `edges` into its count of equal parts."""
    parts = np.full(len(edges) - 1, counts, dtype=np.int64)
    widths = differences(edges) / parts
    position = np.arange(parts.sum()) - (parts.cumsum() - parts).repeat(parts)
    return np.concatenate([edges[:-1].repeat(parts) + position * widths.repeat(parts), edges[-1:]])


def merge_times(*groups: ArrayLike) -> Floats:
    """Sort times into one array, keeping the last of any that differ only by rounding."""
    times = np.concatenate(groups, axis=None, dtype=float)
    times.sort()
    is_kept = np.ones(len(times), bool)
    is_kept[:-1] = differences(times) > 1e-9 * np.abs(times[1:])
    return times[is_kept]


def differences(values: Floats) -> Floats:
    """`np.diff` along the first axis. On the short arrays of a solve's plan, it is several times as fast."""
    return values[1:] - values[:-1]


def lengths(vectors: Floats) -> Floats:
    """The Euclidean length of each vector along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def first_out_of_order(times: Floats) -> str:
    """The end of a message, which names the first time that does not follow the one before. Empty if all do."""
    steps_back = np.flatnonzero(np.diff(times.ravel()) <= 0)
    if not steps_back.size:
        return ""
    before = steps_back[0]
    return f"; number {before + 2}, {times.flat[before + 1]:g} s, follows {times.flat[before]:g} s"
