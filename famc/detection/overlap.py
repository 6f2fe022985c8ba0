"""The overlap of a count's distributions under a zero and under a one, which is the MAP detector's error.

Both are tilted to where they cross, and inverted on a window of counts. The detector decides a one wherever that
is the likelier, so it may have many thresholds. Histories with nearly the same crossing share their transforms.
Index 0 of a pair is for a zero, and index 1 for a one.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Complexes, Floats, Ints
from famc.core.jit import kernel
from famc.detection.transforms import (
    DEPTH,
    MAX_TILT,
    Count,
    band,
    cumulants,
    damping,
    highest,
    invert,
    product,
    quick_log,
    reach,
    roots,
    spectra,
    tilt_to,
    total,
)

NO_CUT = 1 << 62


class Overlap(NamedTuple):
    """By history: ln of the error rate, the share of it that rounding may have added, and the equivocation in nats.

    The decision, a zero at first, flips at each count in `cuts`. `slopes` are the derivatives of `log_error` by p.
    """

    log_error: Floats
    doubt: Floats
    equivocation: Floats
    cuts: Ints
    slopes: Floats


class _Pair(NamedTuple):
    """One history's two distributions: ln P(y) = ln (tilted P)(y) + level - tilt·y, for y up to `top`."""

    spectrum: tuple[Complexes, Complexes]
    tilt: tuple[float, float]
    level: tuple[float, float]
    top: tuple[float, float]
    floor: float  # the rounding error of a tilted P
    first: int
    period: int


@kernel(allocates=True)
def _crossing(count: Count, zero: Floats, one: Floats, threshold: int) -> tuple[float, float]:
    """The tilts that centre both counts on `threshold`, or if that is negative, on where their tails meet."""
    odds, top = math.log(count.prior / (1 - count.prior)), total(highest(count), zero)
    signal, noise = count.molecules * count.p[0], total(cumulants(count, 0.0)[1], zero)
    target = threshold - 0.5 if threshold >= 0 else signal / math.log1p(signal / max(noise, 1e-290))
    low, high, up, down = 0.3, max(top - 0.3, 0.3), 0.0, 0.0
    for _ in range(60):
        if threshold < 0:
            target = min(max(target, low), high)
        up, upper = tilt_to(count, zero, target, up, 0.0, MAX_TILT)
        down, lower = tilt_to(count, one, target, down, -MAX_TILT, 0.0)
        if threshold >= 0 or up == down:
            break
        step = (total(upper[0], zero) - total(lower[0], one) - odds) / (up - down) - target
        if step > 0:
            low = target
        else:
            high = target
        if min(abs(step), high - low) < 0.1 + 0.5 * math.sqrt(min(total(upper[2], zero), total(lower[2], one), target)):
            break
        target = (
            (low + high) / 2 if high < np.inf and not 0.3 < low < target + step < high and low > 0.3 else target + step
        )
    return up, down


@kernel()
def _log_probability(pair: _Pair, bit: int, y: int, log_tilted: float) -> float:
    return -np.inf if y > pair.top[bit] else log_tilted + pair.level[bit] - pair.tilt[bit] * y


@kernel()
def _turn(y: int, period: int) -> complex:
    angle = 2 * math.pi * (y % period) / period
    return complex(math.cos(angle), math.sin(angle))


@kernel()
def _favours_one(pair: _Pair, y: int) -> bool:
    step, phase, zero, one = _turn(y, pair.period), 1 + 0j, -0.5, -0.5
    for f in range(len(pair.spectrum[0])):
        zero += (pair.spectrum[0][f] * phase).real
        one += (pair.spectrum[1][f] * phase).real
        phase *= step
    zero, one = math.log(max(2 / pair.period * zero, pair.floor)), math.log(max(2 / pair.period * one, pair.floor))
    return _log_probability(pair, 1, y, one) > _log_probability(pair, 0, y, zero)


@kernel(allocates=True)
def _scan(pair: _Pair, turns: Complexes) -> tuple[Ints, float, float, float]:
    """The cuts; ln of a rough sum of the lesser distribution; that sum's doubt; and the equivocation."""
    logs = invert(pair.spectrum[0], pair.spectrum[1], turns).view(np.float64)  # a zero's and a one's, in turn
    for i in range(len(logs)):
        logs[i] = quick_log(max(logs[i] * (1 / pair.period), pair.floor))
    size, stride, log_floor = len(logs) // 2, 2 * pair.period // len(logs), quick_log(pair.floor)
    lesser, gap, unsure = np.empty(size), np.empty(size), np.empty(size)
    cuts, found, peak = np.empty(size, np.int64), 0, -np.inf
    for i in range(size):
        y, at = pair.first + i * stride, 2 * (pair.first // stride + i & size - 1)
        zero, one = _log_probability(pair, 0, y, logs[at]), _log_probability(pair, 1, y, logs[at + 1])
        lesser[i], gap[i] = min(zero, one), abs(zero - one)
        unsure[i] = 1.0 if min(logs[at], logs[at + 1]) < log_floor + 1e-9 else 0.0
        peak = max(peak, lesser[i])
        if (one > zero) != (found % 2 == 1) and max(zero, one) > -np.inf:
            below = y - stride if i else y - 1
            while y - below > 1:
                middle = (below + y) // 2
                below, y = (below, middle) if _favours_one(pair, middle) == (one > zero) else (middle, y)
            cuts[found], found = y, found + 1
    rough = doubt = equivocation = 0.0
    for i in range(size):
        if lesser[i] > peak - 25:
            term, ratio = math.exp(lesser[i] - peak), math.exp(-min(gap[i], 600))
            rough, doubt = rough + term, doubt + term * unsure[i]
            equivocation += term * (gap[i] + math.log1p(ratio) * (1 + 1 / ratio))
    return cuts[:found], peak + math.log(stride * rough), doubt / rough, stride * equivocation * math.exp(peak)


@kernel(allocates=True)
def _errors(pair: _Pair, bit: int, cuts: Ints, poles: Complexes, log_unit: float) -> Complexes:
    """Terms whose real parts add up to the chance, over exp(`log_unit`), that `bit` is sent and the other decided.

    Each harmonic is a geometric series over a run of counts, so the sum is exact however wide the window is.
    """
    terms, spectrum, rate = np.zeros(len(poles), np.complex128), pair.spectrum[bit], abs(pair.tilt[bit])
    end = int(min(pair.first + pair.period, pair.top[bit] + 1))
    for run in range(1 - bit, len(cuts) + 1, 2):
        start = max(cuts[run - 1], pair.first) if run else pair.first
        stop = min(cuts[run], end) if run < len(cuts) else end
        if stop <= start:
            continue
        near, far = (stop - 1, start - 1) if bit else (start, stop)
        scale = math.exp(pair.level[bit] - pair.tilt[bit] * near - log_unit) / pair.period
        terms[0] += scale * (math.expm1(-rate * (stop - start)) / math.expm1(-rate) if rate else stop - start)
        near_step, far_step = _turn(near, pair.period), _turn(far, pair.period)
        head, tail = scale + 0j, scale * math.exp(-rate * (stop - start)) + 0j
        for f in range(1, len(poles)):
            head, tail = head * near_step, tail * far_step
            terms[f] += spectrum[f] * (head - tail) * poles[f]
    return terms


@kernel(allocates=True)
def _poles(tilt: float, bit: int, period: int, size: int) -> Complexes:
    """The geometric series' denominators, inverted, and doubled where a harmonic stands for its mirror image too."""
    poles, fade = np.zeros(size, np.complex128), math.exp(-abs(tilt))
    for f in range(1, size):
        half = math.pi * f / period
        real, imaginary = 2 * fade * math.sin(half) ** 2 - math.expm1(-abs(tilt)), fade * math.sin(2 * half)
        poles[f] = (1 if 2 * f == period else 2) * complex(real, (1 - 2 * bit) * imaginary) / (real**2 + imaginary**2)
    return poles


@kernel(allocates=True)
def _solve_group(
    count: Count, zeros: Floats, ones: Floats, thresholds: Ints, pilot: int, tilted: bool, found: Overlap
) -> None:
    """Fill `found` for the history `pilot`, and for each later one that its tilts and window suit."""
    zero, one = zeros[pilot], ones[pilot]
    up, down = _crossing(count, zero, one, thresholds[pilot]) if tilted else (0.0, 0.0)
    upper, lower, tops = cumulants(count, up), cumulants(count, down), highest(count)
    starts = reach(count, zero, up, upper, -1.0), reach(count, one, down, lower, -1.0)
    ends = reach(count, zero, up, upper, 1.0), reach(count, one, down, lower, 1.0)
    width = max(total(ends[0], zero), total(ends[1], one)) - max(min(total(starts[0], zero), total(starts[1], one)), 0)
    period = 1 << math.ceil(math.log2(1.1 * width + 2))
    bands = band(count, zero, up, period), band(count, one, down, period)
    if min(bands) == 0:
        found.log_error[pilot], found.doubt[pilot] = math.log(min(count.prior, 1 - count.prior)), 1.0
        return
    harmonics = max(bands)
    stride, turns, size = period // (2 * harmonics), roots(harmonics), harmonics + 1
    damped = damping(count, up, math.pi / stride), damping(count, down, math.pi / stride)
    slopes = np.empty((2, found.slopes.shape[1], size), np.complex128)
    tables = spectra(count, up, period, size, slopes[0]), spectra(count, down, period, size, slopes[1])
    poles = _poles(up, 0, period, size), _poles(down, 1, period, size)

    for h in range(pilot, len(zeros)):
        if not math.isnan(found.log_error[h]):
            continue
        zero, one = zeros[h], ones[h]
        level = total(upper[0], zero) + math.log1p(-count.prior), total(lower[0], one) + math.log(count.prior)
        means = total(upper[1], zero), total(lower[1], one)
        spreads = math.sqrt(total(upper[2], zero)), math.sqrt(total(lower[2], one))
        centre = thresholds[h] - 0.5 if thresholds[h] >= 0 else max((level[0] - level[1]) / (up - down), 0.0)
        first = int(max(min(total(starts[0], zero), total(starts[1], one)), 0)) // stride * stride
        if h > pilot and (
            (tilted and not max(abs(centre - means[0]) - 3 * spreads[0], abs(centre - means[1]) - 3 * spreads[1]) < 0.3)
            or max(total(ends[0], zero), total(ends[1], one)) >= first + period
            or (stride > 1 and max(total(damped[0], zero), total(damped[1], one)) > -DEPTH)
        ):
            continue
        # Rounding grows with the phases that the transform turns through.
        floor = (1e-13 + 1e-15 * max(means) / stride) / max(min(spreads), 1.0)
        top = total(tops, zero), total(tops, one)
        transforms = product(tables[0], zero, size), product(tables[1], one, size)
        pair = _Pair(transforms, (up, down), level, top, floor, first, period)
        if thresholds[h] >= 0:
            cuts, doubt, equivocation = thresholds[h : h + 1], 0.0, 0.0
            log_unit = max(level[0] - up * cuts[0] if cuts[0] <= top[0] else -np.inf, level[1] - down * (cuts[0] - 1))
        else:
            cuts, log_unit, doubt, equivocation = _scan(pair, turns)
        terms = _errors(pair, 0, cuts, poles[0], log_unit), _errors(pair, 1, cuts, poles[1], log_unit)
        error = 0.0
        for f in range(size):
            error += terms[0][f].real + terms[1][f].real
        if not error > 0 or doubt > 0.5:
            error, doubt = 1.0, 1.0
        found.log_error[h], found.doubt[h], found.equivocation[h] = log_unit + math.log(error), doubt, equivocation
        for i in range(min(len(cuts), found.cuts.shape[1])):
            found.cuts[h, i] = cuts[i]
        for j in range(found.slopes.shape[1]):
            row = min(j, count.taps)
            for f in range(size):
                change = zero[row] * terms[0][f] * slopes[0, j, f] + one[row] * terms[1][f] * slopes[1, j, f]
                found.slopes[h, j] += change.real / error


@kernel(allocates=True)
def _solve(count: Count, zeros: Floats, ones: Floats, thresholds: Ints, tilted: bool, found: Overlap) -> None:
    for pilot in range(len(zeros)):
        if math.isnan(found.log_error[pilot]):
            _solve_group(count, zeros, ones, thresholds, pilot, tilted, found)


def overlap(
    count: Count,
    histories: Floats,
    *,
    thresholds: Ints | None = None,
    tilted: bool = True,
    cuts: int = 2,
    slopes: bool = False,
) -> Overlap:
    """For each row of `histories`, which holds the known bits, the latest first.

    With `thresholds`, the detector uses those instead of the MAP rule. Only the first `cuts` cuts are kept.
    """
    rows = len(histories)
    present = np.ones((2, rows, count.taps + 1))
    present[:, :, 1:-1], present[0, :, 0] = histories, 0
    room = np.full((rows, cuts), NO_CUT), np.zeros((rows, len(count.p) if slopes else 0))
    found = Overlap(np.full(rows, np.nan), np.zeros(rows), np.zeros(rows), *room)
    _solve(count, present[0], present[1], np.full(rows, -1) if thresholds is None else thresholds, tilted, found)
    return found
