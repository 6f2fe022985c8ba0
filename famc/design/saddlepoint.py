"""A smooth stand-in for the error rate of any detector, with its gradient, for a search to follow.

The detector compares a weighted sum of its samples with a threshold. With K the sum's cumulant generating function
and K'(t) = threshold, the chance of passing the threshold is close to Q(r), where r² = 2·(t·threshold - K(t)). That
is exact for Gaussian noise, and has the right exponent for counts. Thresholds are real numbers here, so the rate has
none of the ripple that whole counts give it. Both t and the best threshold drop out of the gradient.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel

_MAX_TILT = 600.0
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Sum(NamedTuple):
    """Release 0 is the symbol's own, and the `known` ones come next. The detector does not know the clock's offset."""

    shares: Floats  # [clock offset, release, sample]
    clock_weights: Floats
    weights: Floats  # of the samples
    sizes: Floats  # [release, level], in molecules
    copies: Floats  # how many like releases each stands for
    chances: Floats  # of the levels
    known: int
    spread: float  # the relative variance of a release's size
    background: float  # the mean count in a sample
    noise: float  # the sensor's variance in a sample, in counts²
    exclusive: bool  # whether an ion can be counted in one sample only. If not, samples are taken as independent.


@kernel()
def _release(total: Sum, j: int, level: int, ion: float) -> tuple[float, float, float]:
    """Release j's part of K, and its two derivatives by one `ion`'s part. A `level` of -1 is unknown."""
    first, stop = (0, len(total.chances)) if level < 0 else (level, level + 1)
    top = total.sizes[j, stop - 1 if ion > 0 else first] * ion
    if total.spread * top >= 1:
        return np.inf, np.inf, np.inf
    top = -math.log1p(-total.spread * top) / total.spread if total.spread else top
    shift = top if abs(top) > 1 else 0.0  # Without a shift, a tiny part keeps its digits.
    mass = excess = slope = bend = 0.0
    for each in range(first, stop):
        size, chance = total.sizes[j, each], total.chances[each] if level < 0 else 1.0
        part = -math.log1p(-total.spread * size * ion) / total.spread if total.spread else size * ion
        rise, rate = math.expm1(part - shift) if part != shift else 0.0, size / (1 - total.spread * size * ion)
        excess, chance = excess + chance * rise, chance * (1 + rise)
        mass, slope, bend = mass + chance, slope + chance * rate, bend + chance * rate**2
    slope, bend = slope / mass, bend / mass
    return shift + math.log1p(excess), slope, max(bend - slope**2, 0.0) + total.spread * bend


@kernel(allocates=True)
def _cumulants(
    total: Sum, clock: int, levels: Ints, tilt: float, scale: float, by_share: Floats, by_weight: Floats
) -> tuple[float, float, float]:
    """K, K' and K''. Adds `scale` times K's gradients to the last two arguments."""
    weights, samples = total.weights, len(total.weights)
    rises, growths = np.expm1(tilt * weights), np.exp(tilt * weights)
    value = mean = variance = 0.0
    for s in range(samples):
        stray = total.background * growths[s] + total.noise * tilt * weights[s]
        value += total.background * rises[s] + total.noise * (tilt * weights[s]) ** 2 / 2
        mean += stray * weights[s]
        variance += (total.background * growths[s] + total.noise) * weights[s] ** 2
        if scale:
            by_weight[s] += scale * tilt * stray
    for j in range(len(total.copies)):
        shares, ion, first, second, joint = total.shares[clock, j], 0.0, 0.0, 0.0, 0.0
        for s in range(samples):
            joint += shares[s] * rises[s]
        for s in range(samples):
            excess = joint if total.exclusive else shares[s] * rises[s]
            hit = shares[s] * growths[s] / (1 + excess)
            ion += 0.0 if total.exclusive and s else math.log1p(excess)
            first += hit * weights[s]
            second += hit * weights[s] ** 2 * (1.0 if total.exclusive else 1 - hit)
        second = max(second - first**2, 0.0) if total.exclusive else second
        part, slope, bend = _release(total, j, levels[j] if j < len(levels) else -1, ion)
        value += total.copies[j] * part
        mean += total.copies[j] * slope * first
        variance += total.copies[j] * (bend * first**2 + slope * second)
        for s in range(samples if scale else 0):
            factor = scale * total.copies[j] * slope / (1 + (joint if total.exclusive else shares[s] * rises[s]))
            by_share[clock, j, s] += factor * rises[s]
            by_weight[s] += factor * tilt * shares[s] * growths[s]
    return value, mean, variance


@kernel(allocates=True)
def _saddle(
    total: Sum, clock: int, levels: Ints, threshold: float, tilt: float, by_share: Floats, by_weight: Floats
) -> tuple[float, float]:
    """The tilt t and the deviate r, by Newton's method from a first `tilt`."""
    low, high, value, spread = -_MAX_TILT, _MAX_TILT, 0.0, 1.0
    for step in range(200):
        value, mean, variance = _cumulants(total, clock, levels, tilt, 0.0, by_share, by_weight)
        spread = math.sqrt(variance)
        if mean < np.inf and abs(mean - threshold) < 1e-5 * min(spread, abs(threshold) + total.noise):
            break
        low, high = (tilt, high) if mean < threshold else (low, tilt)
        gap = threshold - mean if total.noise else mean * math.log(threshold / mean)
        newton = tilt + gap / variance
        if low < newton < high and (step < 10 or step % 2):
            tilt = newton
        else:
            tilt = 0.0 if low < 0 < high else (low + high) / 2
    if abs(tilt) * spread < 1e-4:  # where r would be lost in rounding
        return math.copysign(1e-4 / spread, tilt), math.copysign(1e-4, tilt)
    return tilt, math.copysign(math.sqrt(2 * max(tilt * threshold - value, 1e-20)), tilt)


@kernel()
def _log_q(r: float) -> float:
    if r < 30:
        return math.log(math.erfc(r / math.sqrt(2)) / 2)
    return -(r**2) / 2 - math.log(r) - _LOG_ROOT_TWO_PI + math.log1p(-(r**-2) + 3 * r**-4)


@kernel()
def _log_add(a: float, b: float) -> float:
    return b if a == -np.inf else max(a, b) + math.log1p(math.exp(-abs(a - b)))


@kernel(allocates=True)
def _boundary(
    total: Sum, log_chances: Floats, pair: Ints, threshold: float, tilts: Floats, by_share: Floats, by_weight: Floats
) -> float:
    """ln of the chance of mistaking either of a `pair` of symbols for the other, and its gradients.

    `log_chances` and `tilts` are [symbol, clock offset]. A `threshold` of NaN stands for the best one.
    """
    clocks, free = log_chances.shape[1], math.isnan(threshold)
    low, high, centres, spreads = np.inf, -np.inf, np.zeros(2), np.zeros(2)
    for i in range(2 * clocks if free else 0):
        _, mean, variance = _cumulants(total, i // 2, pair[i % 2], 0.0, 0.0, by_share, by_weight)
        reach = 4 * math.sqrt(variance)
        low, high = min(low, mean - reach if total.noise else max(mean - reach, mean / 1e3)), max(high, mean + reach)
        centres[i % 2] += mean / clocks
        spreads[i % 2] += reach
    if free:
        threshold = centres[0] + (centres[1] - centres[0]) * max(spreads[0] / (spreads[0] + spreads[1]), 0.1)
    deviates, error, before, imbalance_before = np.empty((2, clocks)), 0.0, np.nan, np.nan
    for _ in range(80):
        error, densities, steepest, largest = -np.inf, np.full(2, -np.inf), np.zeros(2), np.full(2, -np.inf)
        for i in range(2 * clocks):
            c, side = i // 2, i % 2
            tilt, r = _saddle(total, c, pair[side], threshold, tilts[side, c], by_share, by_weight)
            tilts[side, c], deviates[side, c] = tilt, r
            error = _log_add(error, log_chances[side, c] + _log_q(-r if side else r))
            density = log_chances[side, c] - r**2 / 2 + math.log(tilt / r)
            densities[side] = _log_add(densities[side], density)
            if density > largest[side]:
                largest[side], steepest[side] = density, tilt
        imbalance = densities[0] - densities[1]  # The best threshold is where the two densities cross.
        low, high = (threshold, high) if imbalance > 0 else (low, threshold)
        if not free or abs(imbalance) < 1e-4 or high - low < 1e-9 * abs(threshold):
            break
        slope = (imbalance_before - imbalance) / (threshold - before)
        before, imbalance_before = threshold, imbalance
        threshold += imbalance / (slope if slope > 0 else steepest[0] - steepest[1])
        threshold = threshold if low < threshold < high else (low + high) / 2
    for i in range(2 * clocks):
        c, side = i // 2, i % 2
        r = deviates[side, c]
        scale = math.exp(log_chances[side, c] - r**2 / 2 - _LOG_ROOT_TWO_PI - error) / (-r if side else r)
        _cumulants(total, c, pair[side], tilts[side, c], scale, by_share, by_weight)
    return error


def log_error(total: Sum, threshold: float = math.nan) -> tuple[float, Floats, Floats]:
    """ln of the chance of deciding for a neighbouring level, and its gradients by the shares and by the weights.

    The weights are at most 1, and the background is above 0. The detector has its own thresholds for each history of
    the symbols that it knows, unless one is given.
    """
    count, known, clock_weights = len(total.chances), total.known, total.clock_weights
    tilts = np.zeros((2, len(clock_weights)))
    cases = list(np.ndindex(count - 1, *[count] * known))
    logs, by_share = np.empty(len(cases)), np.zeros((len(cases), *total.shares.shape))
    by_weight = np.zeros((len(cases), len(total.weights)))
    for i, (level, *history) in enumerate(cases):
        pair = np.array([[level, *history], [level + 1, *history]])
        log_chances = np.log(np.outer(total.chances[pair].prod(axis=1), clock_weights))
        logs[i] = _boundary(total, log_chances, pair, threshold, tilts, by_share[i], by_weight[i])
    value = float(np.logaddexp.reduce(logs))
    parts = np.exp(logs - value)
    return value, np.tensordot(parts, by_share, 1), parts @ by_weight
