"""A smooth stand-in for the error rate of any detector, with its gradient, for a search to follow.

The detector compares a weighted sum of its samples with a threshold. With K the sum's cumulant generating function
(CGF) and K'(t) = threshold, the chance of passing the threshold is close to Q(r), where r² = 2·(t·threshold - K(t)).
This is the leading term of the saddlepoint approximation of Lugannani and Rice (1980). It is exact for Gaussian
noise, and has the right exponent for counts. Thresholds are real numbers here, so the rate has none of the ripple
that whole counts give it. Both the tilt t and the best threshold drop out of the gradient.

Independent parts add their CGFs, so

    K(t) = K_stray(t) + Σ over the releases of copies · K_release(K_ion(t)),

where K_ion is the CGF of what one ion adds to the sum, and K_release is that of the number of ions in a release.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel

_MAX_TILT = 600.0  # exp(tilt) must stay finite
_LEAST_DEVIATE = 1e-4  # A smaller r would be lost in rounding.
_MAX_TILT_STEPS = 200
_MAX_THRESHOLD_STEPS = 80
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_UNKNOWN = -1  # the level of a release that the detector is not told
_LOWER, _UPPER = 0, 1  # the two symbols of a pair of neighbouring levels

Cumulants = tuple[float, float, float]  # a CGF, and its first and second derivatives


class SampleSum(NamedTuple):
    """What the detector's weighted sum is made of. The detector does not know the clock's offset.

    Release 0 is the symbol's own, and the `known` ones come next.
    """

    shares: Floats  # [clock offset, release, sample]
    clock_weights: Floats
    weights: Floats  # of the samples
    sizes: Floats  # [release, level], in molecules
    copies: Floats  # how many like releases each stands for
    priors: Floats  # of the levels
    known: int
    size_variance: float  # the relative variance of a release's size
    background: float  # the mean stray count in a sample
    sensor_variance: float  # in a sample, in counts²
    counts_once: bool  # whether an ion can be counted in one sample only. If not, samples are taken as independent.


class _Tilted(NamedTuple):
    """A `tilt` t, with exp(t·w) and exp(t·w) - 1 for each sample's weight w."""

    tilt: float
    exp: Floats
    expm1: Floats


class _Pair(NamedTuple):
    """Two symbols of neighbouring levels, after the same known symbols.

    The search for a threshold updates the `tilts` and `deviates` in place, so that each solve starts from the last.
    """

    levels: Ints  # [symbol, release], of the own release and the known ones
    log_chances: Floats  # [symbol, clock offset]
    tilts: Floats  # [symbol, clock offset]
    deviates: Floats  # [symbol, clock offset]


def log_error(total: SampleSum, threshold: float = math.nan) -> tuple[float, Floats, Floats]:
    """ln of the chance of deciding for a neighbouring level, and its gradients by the shares and by the weights.

    The weights must be at most 1, and the background above 0. Unless a `threshold` is given, the detector has the
    best one for each pair of levels and each history of the symbols that it knows.
    """
    levels = len(total.priors)
    cases = list(np.ndindex(levels - 1, *[levels] * total.known))
    log_errors = np.empty(len(cases))
    by_share = np.zeros((len(cases), *total.shares.shape))
    by_weight = np.zeros((len(cases), len(total.weights)))
    tilts = np.zeros((2, len(total.clock_weights)))
    deviates = np.zeros_like(tilts)
    for case, (level, *history) in enumerate(cases):
        sent = np.array([[level, *history], [level + 1, *history]])
        chances = np.outer(total.priors[sent].prod(axis=1), total.clock_weights)
        pair = _Pair(sent, np.log(chances), tilts, deviates)
        log_errors[case] = _log_confusion(total, pair, threshold, by_share[case], by_weight[case])

    log_total = float(np.logaddexp.reduce(log_errors))
    parts = np.exp(log_errors - log_total)
    return log_total, np.tensordot(parts, by_share, 1), parts @ by_weight


@kernel(allocates=True)
def _log_confusion(total: SampleSum, pair: _Pair, threshold: float, by_share: Floats, by_weight: Floats) -> float:
    """ln of the chance of mistaking either symbol of a `pair` for the other. Adds its gradients to the last two.

    A `threshold` of NaN stands for the best one.
    """
    if math.isnan(threshold):
        _solve_at_best_threshold(total, pair)
    else:
        _solve_at(total, pair, threshold)

    clocks = len(total.clock_weights)
    log_confusion = -np.inf
    for clock in range(clocks):
        for symbol in range(2):
            log_tail = _log_q(_margin(pair, symbol, clock))
            log_confusion = _log_add(log_confusion, pair.log_chances[symbol, clock] + log_tail)

    # K enters through r alone, with dr = -dK/r. So dQ(r) = φ(r)·dK/r, where φ is the normal density.
    for clock in range(clocks):
        for symbol in range(2):
            margin = _margin(pair, symbol, clock)
            log_density = pair.log_chances[symbol, clock] - margin**2 / 2 - _LOG_ROOT_TWO_PI
            by_cgf = math.exp(log_density - log_confusion) / margin
            if by_cgf:
                tilted = _tilted(total, pair.tilts[symbol, clock])
                _add_cgf_gradient(total, clock, pair.levels[symbol], tilted, by_cgf, by_share, by_weight)
    return log_confusion


@kernel()
def _margin(pair: _Pair, symbol: int, clock: int) -> float:
    """The deviate whose Q is the symbol's chance of error: the lower errs above the threshold, the upper below."""
    deviate = pair.deviates[symbol, clock]
    return deviate if symbol == _LOWER else -deviate


@kernel(allocates=True)
def _solve_at_best_threshold(total: SampleSum, pair: _Pair) -> None:
    """Solve the `pair` at the threshold where its two densities cross, by the secant method within a bracket."""
    low, threshold, high = _threshold_bracket(total, pair)
    last_threshold = np.nan
    last_log_ratio = np.nan
    for _ in range(_MAX_THRESHOLD_STEPS):
        _solve_at(total, pair, threshold)
        log_lower, lower_tilt = _log_density(pair, _LOWER)
        log_upper, upper_tilt = _log_density(pair, _UPPER)
        log_ratio = log_lower - log_upper
        if log_ratio > 0:
            low = threshold
        else:
            high = threshold
        if abs(log_ratio) < 1e-4 or high - low < 1e-9 * abs(threshold):
            return

        fall = (last_log_ratio - log_ratio) / (threshold - last_threshold)
        if not fall > 0:  # There is no usable secant, but ln of a density falls at about the rate of its tilt.
            fall = lower_tilt - upper_tilt
        last_threshold = threshold
        last_log_ratio = log_ratio
        threshold += log_ratio / fall
        if not low < threshold < high:
            threshold = (low + high) / 2


@kernel(allocates=True)
def _threshold_bracket(total: SampleSum, pair: _Pair) -> tuple[float, float, float]:
    """A lower limit, a first guess and an upper limit of the best threshold.

    The limits are four standard deviations beyond the outermost means. The guess is as many deviations from either
    symbol's mean.
    """
    clocks = len(total.clock_weights)
    untilted = _tilted(total, 0.0)
    low = np.inf
    high = -np.inf
    means = np.zeros(2)
    reaches = np.zeros(2)
    for clock in range(clocks):
        for symbol in range(2):
            _, mean, variance = _sum_cumulants(total, clock, pair.levels[symbol], untilted)
            reach = 4 * math.sqrt(variance)
            lowest = mean - reach
            if not total.sensor_variance:  # A sum of counts has a saddlepoint only above 0.
                lowest = max(lowest, mean / 1e3)
            low = min(low, lowest)
            high = max(high, mean + reach)
            means[symbol] += mean / clocks
            reaches[symbol] += reach
    share_of_gap = max(reaches[_LOWER] / (reaches[_LOWER] + reaches[_UPPER]), 0.1)
    return low, means[_LOWER] + (means[_UPPER] - means[_LOWER]) * share_of_gap, high


@kernel()
def _log_density(pair: _Pair, symbol: int) -> tuple[float, float]:
    """ln of a symbol's chance times its density at the threshold, up to a constant, and the tilt of its largest term.

    The density that belongs to the tail Q(r) is φ(r)·t/r.
    """
    log_total = -np.inf
    log_largest = -np.inf
    leading_tilt = 0.0
    for clock in range(pair.tilts.shape[1]):
        tilt = pair.tilts[symbol, clock]
        deviate = pair.deviates[symbol, clock]
        log_term = pair.log_chances[symbol, clock] - deviate**2 / 2 + math.log(tilt / deviate)
        log_total = _log_add(log_total, log_term)
        if log_term > log_largest:
            log_largest = log_term
            leading_tilt = tilt
    return log_total, leading_tilt


@kernel(allocates=True)
def _solve_at(total: SampleSum, pair: _Pair, threshold: float) -> None:
    """Set the tilts and deviates of the `pair` to those of this `threshold`."""
    for clock in range(len(total.clock_weights)):
        for symbol in range(2):
            tilt, deviate = _saddlepoint(total, clock, pair.levels[symbol], threshold, pair.tilts[symbol, clock])
            pair.tilts[symbol, clock] = tilt
            pair.deviates[symbol, clock] = deviate


@kernel(allocates=True)
def _saddlepoint(total: SampleSum, clock: int, levels: Ints, threshold: float, tilt: float) -> tuple[float, float]:
    """The tilt t at which K'(t) = `threshold`, and the deviate r, by Newton's method from a first `tilt`."""
    low = -_MAX_TILT
    high = _MAX_TILT
    cgf = 0.0
    deviation = 1.0
    for step in range(_MAX_TILT_STEPS):
        cgf, mean, variance = _sum_cumulants(total, clock, levels, _tilted(total, tilt))
        deviation = math.sqrt(variance)
        allowed = 1e-5 * min(deviation, abs(threshold) + total.sensor_variance)
        if mean < np.inf and abs(mean - threshold) < allowed:
            break
        if mean < threshold:
            low = tilt
        else:
            high = tilt

        # The mean of pure counts grows exponentially with the tilt, so there the method works on ln K'.
        gap = threshold - mean if total.sensor_variance else mean * math.log(threshold / mean)
        newton = tilt + gap / variance
        must_bisect = step >= 10 and step % 2 == 0  # which ends any slow approach
        if low < newton < high and not must_bisect:
            tilt = newton
        elif low < 0 < high:
            tilt = 0.0
        else:
            tilt = (low + high) / 2

    if abs(tilt) * deviation < _LEAST_DEVIATE:
        return math.copysign(_LEAST_DEVIATE / deviation, tilt), math.copysign(_LEAST_DEVIATE, tilt)
    exponent = max(tilt * threshold - cgf, 1e-20)
    return tilt, math.copysign(math.sqrt(2 * exponent), tilt)


@kernel(allocates=True)
def _tilted(total: SampleSum, tilt: float) -> _Tilted:
    return _Tilted(tilt, np.exp(tilt * total.weights), np.expm1(tilt * total.weights))


@kernel()
def _sum_cumulants(total: SampleSum, clock: int, levels: Ints, tilted: _Tilted) -> Cumulants:
    """K, K' and K'' of the whole sum, given the `levels` of the first releases."""
    cgf, mean, variance = _stray_cumulants(total, tilted)
    for release in range(len(total.copies)):
        ion_cgf, ion_mean, ion_variance = _ion_cumulants(total, total.shares[clock, release], tilted)
        release_cgf, size_mean, size_variance = _release_cumulants(total, release, levels, ion_cgf)
        copies = total.copies[release]
        cgf += copies * release_cgf
        mean += copies * size_mean * ion_mean
        variance += copies * (size_variance * ion_mean**2 + size_mean * ion_variance)
    return cgf, mean, variance


@kernel()
def _stray_cumulants(total: SampleSum, tilted: _Tilted) -> Cumulants:
    """Of a Poisson background λ and Gaussian noise σ² in each sample: K = Σ λ·(exp(t·w) - 1) + σ²·(t·w)²/2."""
    cgf = mean = variance = 0.0
    for sample, weight in enumerate(total.weights):
        cgf += total.background * tilted.expm1[sample] + total.sensor_variance * (tilted.tilt * weight) ** 2 / 2
        mean += _stray_mean(total, sample, tilted) * weight
        variance += (total.background * tilted.exp[sample] + total.sensor_variance) * weight**2
    return cgf, mean, variance


@kernel(inline=True)
def _stray_mean(total: SampleSum, sample: int, tilted: _Tilted) -> float:
    """The tilted mean of the background and the noise in one sample."""
    return total.background * tilted.exp[sample] + total.sensor_variance * tilted.tilt * total.weights[sample]


@kernel(inline=True)
def _ion_cumulants(total: SampleSum, shares: Floats, tilted: _Tilted) -> Cumulants:
    """Of what one ion adds to the sum, if it shows in each sample with the chance p of its `shares`.

    If it counts once at most, K = ln(1 + Σ p·(exp(t·w) - 1)). Otherwise K = Σ ln(1 + p·(exp(t·w) - 1)).
    """
    cgf = mean = variance = 0.0
    if total.counts_once:
        excess = _joint_excess(shares, tilted)
        mean_square = 0.0
        for sample, weight in enumerate(total.weights):
            tilted_share = shares[sample] * tilted.exp[sample] / (1 + excess)
            mean += tilted_share * weight
            mean_square += tilted_share * weight**2
        return math.log1p(excess), mean, max(mean_square - mean**2, 0.0)

    for sample, weight in enumerate(total.weights):
        excess = shares[sample] * tilted.expm1[sample]
        tilted_share = shares[sample] * tilted.exp[sample] / (1 + excess)
        cgf += math.log1p(excess)
        mean += tilted_share * weight
        variance += tilted_share * weight**2 * (1 - tilted_share)
    return cgf, mean, variance


@kernel(inline=True)
def _joint_excess(shares: Floats, tilted: _Tilted) -> float:
    """Σ p·(exp(t·w) - 1) over the samples."""
    excess = 0.0
    for sample, share in enumerate(shares):
        excess += share * tilted.expm1[sample]
    return excess


@kernel(inline=True)
def _release_cumulants(total: SampleSum, release: int, levels: Ints, ion_cgf: float) -> Cumulants:
    """Of the number of ions in a release, at the argument `ion_cgf`.

    A release beyond the given `levels` is a mixture of all: K = ln Σ prior·exp(K_level).
    """
    sent = levels[release] if release < len(levels) else _UNKNOWN
    lowest = 0 if sent == _UNKNOWN else sent
    highest = len(total.priors) - 1 if sent == _UNKNOWN else sent
    leading_argument = total.sizes[release, highest if ion_cgf > 0 else lowest] * ion_cgf
    if total.size_variance * leading_argument >= 1:  # beyond the pole of the gamma law's CGF
        return np.inf, np.inf, np.inf

    # Taking out the leading term keeps exp from overflowing. A small one stays in, so that K keeps its digits.
    leading_cgf = _gamma_cgf(1.0, total.size_variance, leading_argument)
    shift = leading_cgf if abs(leading_cgf) > 1 else 0.0
    excess = mass = mean = mean_square = 0.0
    for level in range(lowest, highest + 1):
        size = total.sizes[release, level]
        prior = total.priors[level] if sent == _UNKNOWN else 1.0
        exponent = _gamma_cgf(size, total.size_variance, ion_cgf) - shift
        growth = math.expm1(exponent) if exponent else 0.0
        tilted_prior = prior * (1 + growth)
        tilted_size = size / (1 - total.size_variance * size * ion_cgf)
        excess += prior * growth
        mass += tilted_prior
        mean += tilted_prior * tilted_size
        mean_square += tilted_prior * tilted_size**2
    mean /= mass
    mean_square /= mass
    between_levels = max(mean_square - mean**2, 0.0)
    within_levels = total.size_variance * mean_square
    return shift + math.log1p(excess), mean, between_levels + within_levels


@kernel(inline=True)
def _gamma_cgf(mean: float, relative_variance: float, argument: float) -> float:
    """-ln(1 - c²·mean·x)/c² for the relative variance c², which tends to mean·x for a size that is fixed."""
    if not relative_variance:
        return mean * argument
    return -math.log1p(-relative_variance * mean * argument) / relative_variance


@kernel()
def _add_cgf_gradient(
    total: SampleSum, clock: int, levels: Ints, tilted: _Tilted, factor: float, by_share: Floats, by_weight: Floats
) -> None:
    """Add `factor` times the gradients of K, at a fixed tilt, to `by_share` and `by_weight`."""
    samples = len(total.weights)
    for sample in range(samples):
        by_weight[sample] += factor * tilted.tilt * _stray_mean(total, sample, tilted)
    for release in range(len(total.copies)):
        shares = total.shares[clock, release]
        ion_cgf = _ion_cumulants(total, shares, tilted)[0]
        size_mean = _release_cumulants(total, release, levels, ion_cgf)[1]
        joint_excess = _joint_excess(shares, tilted)
        for sample in range(samples):
            excess = joint_excess if total.counts_once else shares[sample] * tilted.expm1[sample]
            by_excess = factor * total.copies[release] * size_mean / (1 + excess)
            by_share[clock, release, sample] += by_excess * tilted.expm1[sample]
            by_weight[sample] += by_excess * tilted.tilt * shares[sample] * tilted.exp[sample]


@kernel()
def _log_q(deviate: float) -> float:
    """ln of the normal tail Q. From 30 on, where erfc nears underflow, Q(r) = φ(r)/r·(1 - 1/r² + 3/r⁴)."""
    if deviate < 30:
        return math.log(math.erfc(deviate / math.sqrt(2)) / 2)
    log_leading = -(deviate**2) / 2 - math.log(deviate) - _LOG_ROOT_TWO_PI
    return log_leading + math.log1p(-(deviate**-2) + 3 * deviate**-4)


@kernel()
def _log_add(log_a: float, log_b: float) -> float:
    """ln(a + b)."""
    if log_a == -np.inf:
        return log_b
    return max(log_a, log_b) + math.log1p(math.exp(-abs(log_a - log_b)))
