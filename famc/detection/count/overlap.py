"""The overlap of a count's distributions under a zero and under a one, which is the MAP detector's error.

With P₀ and P₁ the chances of a count y and its bit, the error is the sum over y of min(P₀, P₁). Both are tilted by
exp(tilt·y) to where they cross, and inverted on a window of counts, so a rate keeps its digits down to any size.
The detector decides a one wherever that is the likelier, so it may have many thresholds.

Histories with nearly the same crossing form a group, which shares its transforms. Index 0 of any pair is for a zero,
and index 1 for a one. A vector `present` picks the rows of `transforms` that add to a history's count.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Complexes, Floats, Ints
from famc.core.jit import kernel
from famc.detection.count.transforms import (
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
_BEST = -1  # in place of a threshold, for the MAP rule
_LEAST_COUNT = 0.3  # No finite tilt brings a mean to 0 or to the largest count, so targets stay this far inside.


class Overlap(NamedTuple):
    """By history: ln of the error rate, the share of it that rounding may have added, and the equivocation in nats.

    The decision, a zero at first, flips at each count in `cuts`. `slopes` are the derivatives of `log_error` by p.
    """

    log_error: Floats
    uncertainty: Floats
    equivocation: Floats
    cuts: Ints
    slopes: Floats


class _Tilt(NamedTuple):
    """One bit's count under a `tilt`, by row: its `cumulants`, and where its window `starts` and `ends`."""

    tilt: float
    cumulants: Floats
    starts: Floats
    ends: Floats


class _Series(NamedTuple):
    """One bit's tilted Fourier series, by row. `damping` bounds ln of the harmonics that it leaves out."""

    spectra: Floats
    slopes: Complexes
    poles: Complexes
    damping: Floats


class _Group(NamedTuple):
    """What the histories of a group share. Each has a window of `period` counts, sampled every `stride`."""

    tilts: tuple[_Tilt, _Tilt]
    series: tuple[_Series, _Series]
    highest: Floats  # by row, the largest count
    log_priors: tuple[float, float]
    period: int
    stride: int
    roots: Complexes


class _Pair(NamedTuple):
    """One history's two distributions: ln P(y) = ln (tilted P)(y) + level - tilt·y, for y from `first` up to `top`."""

    spectrum: tuple[Complexes, Complexes]
    tilt: tuple[float, float]
    level: tuple[float, float]
    top: tuple[float, float]
    floor: float  # the rounding error of a tilted P
    first: int
    period: int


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
    # [bit, history, row]. The rows are the bit itself, the known bits, and last all that is unknown.
    present = np.empty((2, rows, count.taps + 1))
    present[:, :, 0] = [[0], [1]]
    present[:, :, 1:-1] = histories
    present[:, :, -1] = 1
    result = Overlap(
        log_error=np.full(rows, np.nan),
        uncertainty=np.zeros(rows),
        equivocation=np.zeros(rows),
        cuts=np.full((rows, cuts), NO_CUT),
        slopes=np.zeros((rows, len(count.p) if slopes else 0)),
    )
    _solve(count, present[0], present[1], np.full(rows, _BEST) if thresholds is None else thresholds, tilted, result)
    return result


@kernel(allocates=True)
def _solve(count: Count, zeros: Floats, ones: Floats, thresholds: Ints, tilted: bool, result: Overlap) -> None:
    """Fill the `result`, in which a `log_error` of NaN marks a history that is still unsolved.

    `zeros` and `ones` hold each history's vector `present` under either bit. Transforms are costly, so the first
    unsolved history is a pilot: they are tilted to its crossing, and then serve every later history that they suit.
    A zero's count is tilted `up` to the crossing, and a one's `down`. Unless `tilted`, neither is.
    """
    for pilot in range(len(zeros)):
        if not math.isnan(result.log_error[pilot]):
            continue
        up, down = _crossing(count, zeros[pilot], ones[pilot], thresholds[pilot]) if tilted else (0.0, 0.0)
        tilts = _tilt(count, zeros[pilot], up), _tilt(count, ones[pilot], down)
        period, harmonics = _window(count, tilts, zeros[pilot], ones[pilot])
        if not harmonics:  # The count is out of reach, and all that is known is that a guess is no better.
            result.log_error[pilot] = math.log(min(count.prior, 1 - count.prior))
            result.uncertainty[pilot] = 1.0
            continue
        group = _group(count, tilts, period, harmonics, result.slopes.shape[1])
        for history in range(pilot, len(zeros)):
            if not math.isnan(result.log_error[history]):
                continue
            zero, one = zeros[history], ones[history]
            if history == pilot or _suits(group, zero, one, thresholds[history], tilted):
                _solve_history(group, zero, one, thresholds[history : history + 1], history, result)


@kernel(allocates=True)
def _crossing(count: Count, zero: Floats, one: Floats, threshold: int) -> tuple[float, float]:
    """The tilts that centre both counts on a given `threshold`, or else on where their tails meet."""
    if threshold != _BEST:
        up, _ = tilt_to(count, zero, threshold - 0.5, 0.0, 0.0, MAX_TILT)
        down, _ = tilt_to(count, one, threshold - 0.5, 0.0, -MAX_TILT, 0.0)
        return up, down
    log_odds = math.log(count.prior / (1 - count.prior))
    signal = count.molecules * count.p[0]
    noise = total(cumulants(count, 0.0)[1], zero)
    target = signal / math.log1p(signal / max(noise, 1e-290))  # where two Poisson counts would cross
    low = _LEAST_COUNT
    high = max(total(highest(count), zero) - _LEAST_COUNT, low)
    up = down = 0.0
    for _ in range(60):
        target = min(max(target, low), high)
        up, zero_rows = tilt_to(count, zero, target, up, 0.0, MAX_TILT)
        down, one_rows = tilt_to(count, one, target, down, -MAX_TILT, 0.0)
        if up == down:
            break
        # Newton's step, to where the two Chernoff bounds are equal.
        step = (total(zero_rows[0], zero) - total(one_rows[0], one) - log_odds) / (up - down) - target
        if step > 0:
            low = target
        else:
            high = target
        variance = min(total(zero_rows[2], zero), total(one_rows[2], one), target)
        if min(abs(step), high - low) < 0.1 + 0.5 * math.sqrt(variance):
            break
        is_bracketed = low > _LEAST_COUNT and high < np.inf
        target = (low + high) / 2 if is_bracketed and not low < target + step < high else target + step
    return up, down


@kernel(allocates=True)
def _tilt(count: Count, present: Floats, tilt: float) -> _Tilt:
    rows = cumulants(count, tilt)
    return _Tilt(tilt, rows, reach(count, present, tilt, rows, -1.0), reach(count, present, tilt, rows, 1.0))


@kernel(inline=True)
def _extent(tilts: tuple[_Tilt, _Tilt], zero: Floats, one: Floats) -> tuple[float, float]:
    """The counts between which both tilted distributions lie."""
    start = min(total(tilts[0].starts, zero), total(tilts[1].starts, one))
    return max(start, 0.0), max(total(tilts[0].ends, zero), total(tilts[1].ends, one))


@kernel(allocates=True)
def _window(count: Count, tilts: tuple[_Tilt, _Tilt], zero: Floats, one: Floats) -> tuple[int, int]:
    """A period that holds both distributions, and how many harmonics they need; or 0 if that is too many."""
    start, end = _extent(tilts, zero, one)
    period = 1 << math.ceil(math.log2(1.1 * (end - start) + 2))
    bands = band(count, zero, tilts[0].tilt, period), band(count, one, tilts[1].tilt, period)
    return period, max(bands) if min(bands) else 0


@kernel(allocates=True)
def _group(count: Count, tilts: tuple[_Tilt, _Tilt], period: int, harmonics: int, slope_rows: int) -> _Group:
    series = (
        _series(count, 0, tilts[0].tilt, period, harmonics, slope_rows),
        _series(count, 1, tilts[1].tilt, period, harmonics, slope_rows),
    )
    log_priors = math.log1p(-count.prior), math.log(count.prior)
    return _Group(tilts, series, highest(count), log_priors, period, period // (2 * harmonics), roots(harmonics))


@kernel(allocates=True)
def _series(count: Count, bit: int, tilt: float, period: int, harmonics: int, slope_rows: int) -> _Series:
    slopes = np.empty((slope_rows, harmonics + 1), np.complex128)
    table = spectra(count, tilt, period, harmonics + 1, slopes)
    left_out = damping(count, tilt, math.pi / (period // (2 * harmonics)))
    return _Series(table, slopes, _poles(tilt, bit, period, harmonics + 1), left_out)


@kernel(allocates=True)
def _poles(tilt: float, bit: int, period: int, size: int) -> Complexes:
    """The geometric series' denominators, inverted, and doubled where a harmonic stands for its mirror image too."""
    poles = np.zeros(size, np.complex128)
    fade = math.exp(-abs(tilt))
    for harmonic in range(1, size):
        half_angle = math.pi * harmonic / period
        real = 2 * fade * math.sin(half_angle) ** 2 - math.expm1(-abs(tilt))
        imaginary = fade * math.sin(2 * half_angle)
        copies = 1 if 2 * harmonic == period else 2
        poles[harmonic] = copies * complex(real, (1 - 2 * bit) * imaginary) / (real**2 + imaginary**2)
    return poles


@kernel(inline=True)
def _cumulant(group: _Group, order: int, zero: Floats, one: Floats) -> tuple[float, float]:
    """Of both tilted counts: ln E[exp(tilt·y)] for the order 0, the mean for 1, and the variance for 2."""
    return total(group.tilts[0].cumulants[order], zero), total(group.tilts[1].cumulants[order], one)


@kernel(inline=True)
def _levels(group: _Group, zero: Floats, one: Floats) -> tuple[float, float]:
    logs = _cumulant(group, 0, zero, one)
    return logs[0] + group.log_priors[0], logs[1] + group.log_priors[1]


@kernel()
def _suits(group: _Group, zero: Floats, one: Floats, threshold: int, tilted: bool) -> bool:
    """Whether a history's crossing lies near both tilted means, and its counts fit the group's window and band."""
    if tilted:
        levels = _levels(group, zero, one)
        crossing = max((levels[0] - levels[1]) / (group.tilts[0].tilt - group.tilts[1].tilt), 0.0)
        if threshold != _BEST:
            crossing = threshold - 0.5
        means, variances = _cumulant(group, 1, zero, one), _cumulant(group, 2, zero, one)
        for bit in range(2):
            if not abs(crossing - means[bit]) - 3 * math.sqrt(variances[bit]) < _LEAST_COUNT:
                return False
    start, end = _extent(group.tilts, zero, one)
    if end >= int(start) // group.stride * group.stride + group.period:
        return False
    if group.stride == 1:
        return True
    return not max(total(group.series[0].damping, zero), total(group.series[1].damping, one)) > -DEPTH


@kernel(allocates=True, inline=True)
def _pair(group: _Group, zero: Floats, one: Floats) -> _Pair:
    size = len(group.roots) + 1
    spectrum = product(group.series[0].spectra, zero, size), product(group.series[1].spectra, one, size)
    tilt = group.tilts[0].tilt, group.tilts[1].tilt
    top = total(group.highest, zero), total(group.highest, one)
    # Rounding grows with the phases that the transform turns through.
    turns = max(_cumulant(group, 1, zero, one)) / group.stride
    floor = (1e-13 + 1e-15 * turns) / max(math.sqrt(min(_cumulant(group, 2, zero, one))), 1.0)
    first = int(_extent(group.tilts, zero, one)[0]) // group.stride * group.stride
    return _Pair(spectrum, tilt, _levels(group, zero, one), top, floor, first, group.period)


@kernel(allocates=True)
def _solve_history(group: _Group, zero: Floats, one: Floats, threshold: Ints, history: int, result: Overlap) -> None:
    """Fill one row of the `result`. Errors are summed in units of exp(`log_unit`), so that they cannot underflow.

    `threshold` is an array of one, so that it can stand for the cuts.
    """
    pair = _pair(group, zero, one)
    if threshold[0] == _BEST:
        cuts, log_unit, uncertainty, equivocation = _scan(pair, group.roots)
    else:
        cuts, uncertainty, equivocation = threshold, 0.0, 0.0
        log_unit = max(_log_probability(pair, 0, cuts[0], 0.0), pair.level[1] - pair.tilt[1] * (cuts[0] - 1))
    false_alarms = _errors(pair, 0, cuts, group.series[0].poles, log_unit)
    misses = _errors(pair, 1, cuts, group.series[1].poles, log_unit)
    error = 0.0
    for harmonic in range(len(misses)):
        error += false_alarms[harmonic].real + misses[harmonic].real
    if not error > 0 or uncertainty > 0.5:  # The sum is lost in rounding, and only its bound is known.
        error = uncertainty = 1.0
    elif threshold[0] != _BEST:  # In these units, no count in the window adds more rounding than the floor.
        uncertainty = min(pair.floor * pair.period / error, 1.0)
    result.log_error[history] = log_unit + math.log(error)
    result.uncertainty[history] = uncertainty
    result.equivocation[history] = equivocation
    for number in range(min(len(cuts), result.cuts.shape[1])):
        result.cuts[history, number] = cuts[number]
    for slot in range(result.slopes.shape[1]):
        row = min(slot, len(zero) - 1)
        for harmonic in range(len(misses)):
            change = zero[row] * false_alarms[harmonic] * group.series[0].slopes[slot, harmonic]
            change += one[row] * misses[harmonic] * group.series[1].slopes[slot, harmonic]
            result.slopes[history, slot] += change.real / error


@kernel()
def _log_probability(pair: _Pair, bit: int, count: int, log_tilted: float) -> float:
    return -np.inf if count > pair.top[bit] else log_tilted + pair.level[bit] - pair.tilt[bit] * count


@kernel()
def _turn(count: int, period: int) -> complex:
    """The first harmonic's phase factor at a `count`."""
    angle = 2 * math.pi * (count % period) / period
    return complex(math.cos(angle), math.sin(angle))


@kernel()
def _one_is_likelier(pair: _Pair, count: int) -> bool:
    """By summing both series at this one `count`."""
    step = _turn(count, pair.period)
    phase = 1 + 0j
    zero = one = -0.5  # The sums are doubled below, and the harmonic 0 counts once.
    for harmonic in range(len(pair.spectrum[0])):
        zero += (pair.spectrum[0][harmonic] * phase).real
        one += (pair.spectrum[1][harmonic] * phase).real
        phase *= step
    log_zero = math.log(max(2 / pair.period * zero, pair.floor))
    log_one = math.log(max(2 / pair.period * one, pair.floor))
    return _log_probability(pair, 1, count, log_one) > _log_probability(pair, 0, count, log_zero)


@kernel()
def _first_count_of(pair: _Pair, is_one: bool, below: int, above: int) -> int:
    """By bisection, the count after `below` from which the likelier bit is that of `above`."""
    while above - below > 1:
        middle = (below + above) // 2
        if _one_is_likelier(pair, middle) == is_one:
            above = middle
        else:
            below = middle
    return above


@kernel(allocates=True)
def _scan(pair: _Pair, turns: Complexes) -> tuple[Ints, float, float, float]:
    """Over the window: the cuts; ln of a rough sum of the lesser chance; its uncertainty; and the equivocation."""
    logs = invert(pair.spectrum[0], pair.spectrum[1], turns).view(np.float64)  # a zero's and a one's, in turn
    for index in range(len(logs)):
        logs[index] = quick_log(max(logs[index] * (1 / pair.period), pair.floor))
    size = len(logs) // 2
    stride = pair.period // size
    log_floor = quick_log(pair.floor)
    lesser, gaps, is_at_floor = np.empty(size), np.empty(size), np.empty(size)
    first_sample = pair.first // stride
    cuts = np.empty(size, np.int64)
    flips = 0
    for sample in range(size):
        count = pair.first + sample * stride
        index = 2 * ((first_sample + sample) & (size - 1))
        zero = _log_probability(pair, 0, count, logs[index])
        one = _log_probability(pair, 1, count, logs[index + 1])
        lesser[sample] = min(zero, one)
        gaps[sample] = abs(zero - one)
        is_at_floor[sample] = min(logs[index], logs[index + 1]) < log_floor + 1e-9
        if (one > zero) != (flips % 2 == 1) and max(zero, one) > -np.inf:
            cuts[flips] = _first_count_of(pair, one > zero, count - stride if sample else count - 1, count)
            flips += 1
    log_rough, uncertainty, equivocation = _rough_sums(lesser, gaps, is_at_floor, stride)
    return cuts[:flips], log_rough, uncertainty, equivocation


@kernel()
def _rough_sums(lesser: Floats, gaps: Floats, is_at_floor: Floats, stride: int) -> tuple[float, float, float]:
    """From ln of the `lesser` chance at every `stride` counts, and the `gaps` up to ln of the greater."""
    peak = -np.inf
    for log in lesser:
        peak = max(peak, log)
    whole = at_floor = equivocation = 0.0
    for sample in range(len(lesser)):
        if lesser[sample] > peak - 25:
            term = math.exp(lesser[sample] - peak)
            ratio = math.exp(-min(gaps[sample], 600))
            whole += term
            at_floor += term * is_at_floor[sample]
            equivocation += term * (gaps[sample] + math.log1p(ratio) * (1 + 1 / ratio))
    return peak + math.log(stride * whole), at_floor / whole, stride * equivocation * math.exp(peak)


@kernel(allocates=True)
def _errors(pair: _Pair, bit: int, cuts: Ints, poles: Complexes, log_unit: float) -> Complexes:
    """Terms whose real parts add up to the chance, over exp(`log_unit`), that `bit` is sent and the other decided.

    Each harmonic is a geometric series over a run of counts, so the sum is exact however wide the window is.
    """
    terms = np.zeros(len(poles), np.complex128)
    spectrum = pair.spectrum[bit]
    rate = abs(pair.tilt[bit])
    end = int(min(pair.first + pair.period, pair.top[bit] + 1))
    for run in range(1 - bit, len(cuts) + 1, 2):
        start = max(cuts[run - 1], pair.first) if run else pair.first
        stop = min(cuts[run], end) if run < len(cuts) else end
        if stop <= start:
            continue
        # The series falls away from the count that is nearest to this bit's own side.
        near, far = (stop - 1, start - 1) if bit else (start, stop)
        scale = math.exp(pair.level[bit] - pair.tilt[bit] * near - log_unit) / pair.period
        terms[0] += scale * (math.expm1(-rate * (stop - start)) / math.expm1(-rate) if rate else stop - start)
        near_step, far_step = _turn(near, pair.period), _turn(far, pair.period)
        head = scale + 0j
        tail = scale * math.exp(-rate * (stop - start)) + 0j
        for harmonic in range(1, len(poles)):
            head *= near_step
            tail *= far_step
            terms[harmonic] += spectrum[harmonic] * (head - tail) * poles[harmonic]
    return terms
