"""The smallest or largest value of a setting at which a link meets a target error rate."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from scipy.optimize import brentq

from famc.core.arrays import as_floats, require_short
from famc.core.errors import InputError, as_flag, as_number
from famc.core.limits import MAX_POINTS

PRECISION = 0.004  # of the answer, relative
_DEEPEST = -300.0  # in decades
_MAX_STEPS = 60


@dataclass(frozen=True)
class Limit:
    """The outermost `value` that meets the target, and the `bep` there.

    `status` is "found", "all" if every value given meets the target, or "none" if none does; `value` and `bep` are
    then None. `failing` counts the values given that lie inside the answer, and yet miss the target.

    >>> import famc
    >>> famc.find_limit(lambda molecules: 0.5**molecules, [1, 4], bep=1e-3, whole=True)
    Limit(value=None, bep=None, status='none', failing=0)
    """

    value: float | None
    bep: float | None
    status: str
    failing: int


def find_limit(
    bep_at: Callable[[float], float], values: Sequence[float], *, bep: float, largest: bool = False, whole: bool = False
) -> Limit:
    """The smallest value, or the `largest`, at which `bep_at(value)` is at most `bep`.

    The outermost of `values` that meets the target, and its neighbour, bracket a search to 0.5%, or to the exact
    count if the setting is `whole`. The answer itself meets the target. A BEP of NaN does not.
    Values that are durations reach `bep_at` in seconds.

    >>> import famc
    >>> famc.find_limit(lambda molecules: 0.5**molecules, [1, 100], bep=1e-3, whole=True)
    Limit(value=10, bep=0.0009765625, status='found', failing=0)
    """
    if not callable(bep_at):
        raise InputError(f"bep_at must be a function from a value to its bep; got {type(bep_at).__name__}")
    largest = as_flag("largest", largest)
    whole = as_flag("whole", whole)
    bep = as_number("bep", bep)
    if not 0 < bep < 1:
        raise InputError(f"bep must lie strictly between 0 and 1; got {bep!r}")
    require_short("values", values, MAX_POINTS, "give a few that bracket the answer")
    given = as_floats("values", values, seconds=True)
    if given.ndim != 1 or not given.size or not all(map(math.isfinite, given)):
        raise InputError("values must be a list of finite numbers")
    rate = functools.cache(lambda value: bep_at(round(value) if whole else value))
    outer_first = sorted({float(round(value) if whole else value) for value in given}, reverse=largest)
    meets = [rate(value) <= bep for value in outer_first]
    if not any(meets):
        return Limit(None, None, "none", 0)
    first = meets.index(True)
    value = outer_first[first]
    if first > 0:
        value = _refine(rate, bep, outer_first[first - 1], value, whole)
    return Limit(
        value=round(value) if whole else value,
        bep=rate(value),
        status="all" if all(meets) else "found",
        failing=meets[first:].count(False),
    )


def find_duration(
    bep_at: Callable[[float], float], durations: Sequence[float], sample_rate: float, *, bep: float, largest: bool
) -> Limit:
    """As `find_limit`, among the durations (s) that are a whole number of samples at `sample_rate` (Hz)."""
    given = {round(duration * sample_rate): duration for duration in durations}

    def duration_of(samples: float) -> float:
        return given.get(round(samples), samples / sample_rate)

    limit = find_limit(lambda samples: bep_at(duration_of(samples)), list(given), bep=bep, largest=largest, whole=True)
    return limit if limit.value is None else replace(limit, value=duration_of(limit.value))


def _refine(rate: Callable[[float], float], target: float, bad: float, good: float, whole: bool) -> float:
    """Close the bracket by Brent's method on the BEP's logarithm, and return its good end."""

    def excess(value: float) -> float:
        """In decades above the target, and never 0. Each trial also narrows the bracket."""
        nonlocal bad, good
        value = float(round(value)) if whole else value
        bep = rate(value)
        meets = bep <= target
        if min(bad, good) < value < max(bad, good):
            if meets:
                good = value
            else:
                bad = value
        gap = _decades(bep) - math.log10(target)
        return min(gap, -1e-12) if meets else max(gap, 1e-12)

    close = functools.partial(brentq, maxiter=_MAX_STEPS, disp=False)
    if whole:
        close(excess, bad, good, xtol=1.0)
    elif min(bad, good) > 0:  # The BEP is then nearer to a power of the value, which saves a step or two.
        ends = {math.log(end): end for end in (bad, good)}  # exp(ln) would round them, and cost new solves
        close(lambda log: excess(ends.get(log) or math.exp(log)), math.log(bad), math.log(good), xtol=PRECISION)
    else:
        close(excess, bad, good, xtol=1e-12 * abs(good - bad), rtol=PRECISION)
    for _ in range(_MAX_STEPS):  # Bisect, where Brent's method left one end far away.
        if abs(good - bad) <= (1 if whole else 1.2 * PRECISION * abs(good)):
            break
        excess((good + bad) / 2)
    return good


def _decades(bep: float) -> float:
    """log10 of a BEP. One that is NaN counts as 1."""
    if math.isnan(bep):
        return 0.0
    return max(math.log10(bep), _DEEPEST) if bep > 0 else _DEEPEST
