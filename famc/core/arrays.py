"""Array types and small array helpers."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from famc.core.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Point = tuple[float, float, float]


def as_floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold plain numbers in SI units, in rows of equal length") from None


def increasing_times(times: ArrayLike) -> Floats:
    """Return observation times (s) as an array, or refuse them."""
    array = np.atleast_1d(as_floats("times", times))
    if array.ndim != 1 or not array.size or not np.isfinite(array).all() or array[0] < 0 or (np.diff(array) <= 0).any():
        wanted = "a list of finite times in seconds, zero or later, in increasing order"
        raise InputError(f"times must be {wanted}{first_out_of_order(array)}")
    return array


def as_point(name: str, values: ArrayLike) -> Point:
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
    parts = np.broadcast_to(np.asarray(counts, dtype=np.int64), len(edges) - 1)
    position = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.append(np.repeat(edges[:-1], parts) + position * np.repeat(np.diff(edges) / parts, parts), edges[-1])


def merge_times(*groups: ArrayLike) -> Floats:
    """Sort times into one array, keeping the last of any that differ only by rounding."""
    times = np.unique(np.concatenate([np.ravel(np.asarray(group, dtype=float)) for group in groups]))
    return times[np.append(np.diff(times) > 1e-9 * times[1:], True)]


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def first_out_of_order(times: Floats) -> str:
    """The end of a message that names it, if there is one."""
    back = np.flatnonzero(np.diff(times.ravel()) <= 0)
    return (
        f"; number {back[0] + 2}, {times.flat[back[0] + 1]:g} s, follows {times.flat[back[0]]:g} s" if back.size else ""
    )
