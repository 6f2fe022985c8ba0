"""The error rates of a small link by brute force. It shares no code with `famc.detection`.

A *law* is an array whose entry k is the chance that a weighted sum of the samples is k. The samples' weights are whole
numbers. Ions and releases are independent, so their laws convolve. Every history of the known symbols is listed, and
the best rule is read off the listed chances. Rates are good to 0.2% down to about 1e-12.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtr

from famc.model.readings import Readings, Taps, finer_clock

NEGLIGIBLE = 1e-18  # the chance that may be cut from the upper end of a law
FAINT = 1e-4  # A release that adds fewer ions on average all but never adds two, so many such add a Poisson count.
CLOCK_NODES = 16
CELLS_PER_DEVIATION = 32
NOTHING = np.ones(1)


class Rates(NamedTuple):
    bep: float
    sep: float


def level_chances(link):
    if link.levels == 2:
        return np.array([1 - link.prior_one, link.prior_one])
    return np.full(link.levels, 1 / link.levels)


def level_sizes(link, molecules):
    shares = np.linspace(0, 1, link.levels) if link.level_shares is None else np.array(link.level_shares)
    return np.floor(molecules * shares + 0.5).astype(int)


def whole_weights(weights):
    """The smallest whole numbers in the same proportion."""
    fractions = [Fraction(weight).limit_denominator(64) for weight in weights]
    assert np.allclose(np.array(fractions, float), weights, rtol=0, atol=1e-12), f"{weights} lie on no lattice"
    common = math.lcm(*(fraction.denominator for fraction in fractions))
    return np.array([int(fraction * common) for fraction in fractions])


def add(law, other):
    """The law of the sum of two independent counts."""
    total = np.convolve(law, other)
    chance_from_here_up = np.cumsum(total[::-1])[::-1]
    return total[: np.count_nonzero(chance_from_here_up > NEGLIGIBLE)]


def repeated(law, copies):
    """The law of the sum of so many independent counts, by repeated squaring."""
    total = NOTHING
    while copies:
        if copies % 2:
            total = add(total, law)
        copies //= 2
        if copies:
            law = add(law, law)
    return total


def stacked(laws):
    """Laws as the rows of one array."""
    table = np.zeros((len(laws), max(len(law) for law in laws)))
    for row, law in zip(table, laws, strict=True):
        row[: len(law)] = law
    return table


def poisson_law(means, weights):
    """Of independent Poisson counts, one in each sample."""
    total = NOTHING
    for mean, weight in zip(means, weights, strict=True):
        if mean > 0 and weight > 0:
            counts = np.arange(int(mean + 10 * math.sqrt(mean)) + 20)
            law = np.zeros(counts[-1] * weight + 1)
            law[counts * weight] = stats.poisson.pmf(counts, mean)
            total = add(total, law)
    return total


def ion_law(shares, weights):
    """Of one ion that shows in one sample at most."""
    law = np.bincount(weights, shares, minlength=1)
    law[0] += max(1 - shares.sum(), 0)
    return law


def ion_numbers(size, spread):
    """The law of a release's number of ions: its size times a gamma factor of mean 1, rounded."""
    if not (size and spread):
        return np.eye(size + 1)[size]
    unrounded = stats.gamma(1 / spread**2, scale=size * spread**2)
    numbers = np.arange(int(unrounded.isf(1e-16)) + 2)
    return np.diff(unrounded.cdf(numbers + 0.5), prepend=0)


def numbers_by_level(link, molecules):
    """[level, number of ions]"""
    return stacked([ion_numbers(size, link.release_spread) for size in level_sizes(link, molecules)])


def release_laws(ion, numbers):
    """[level, sum] for one release, from the law of one `ion` and the `numbers` of ions by level."""
    by_number = [NOTHING]
    for _ in range(numbers.shape[1] - 1):
        by_number.append(add(by_number[-1], ion))
    return numbers @ stacked(by_number)


def readings_of(slots):
    if slots.detail is not None:
        return slots.detail
    shares, widths = slots.by_phase, np.ones(slots.by_phase.shape[1])
    if slots.tail is not None:
        shares = np.hstack([shares, slots.tail.by_phase])
        widths = np.append(widths, slots.tail.widths)
    else:
        assert not slots.beyond_memory, "the oracle needs the tail slot by slot"
    taps = Taps(shares[None, None], np.zeros((1, 1, len(widths))), widths, 0)
    return Readings(np.zeros(1), np.ones(1), 1, taps)


def shares_of_one_release(link, readings, taps):
    """The shares [phase, clock offset, sample, bin], and the chances of the clock's offsets."""
    shares = np.moveaxis(taps.by_symbol_phase(link.phase_step) / taps.widths, 1, 0)
    clock_chances = readings.clock_weights
    if 1 < readings.clock_nodes < CLOCK_NODES:
        shares, clock_chances = finer_clock(shares, clock_chances, readings.clock_nodes, CLOCK_NODES)
    return np.clip(np.moveaxis(shares, 0, 1), 0, 1), clock_chances


def unknown_law(link, shares, copies, numbers, weights):
    """Of one transmitter's releases whose levels the detector does not know. `shares` is [sample, bin]."""
    chances = level_chances(link)
    mean_number = chances @ numbers @ np.arange(numbers.shape[1])
    is_faint = mean_number * shares.sum(axis=0) < FAINT
    total = poisson_law(mean_number * shares[:, is_faint] @ copies[is_faint], weights)
    for index in np.flatnonzero(~is_faint):
        one_release = chances @ release_laws(ion_law(shares[:, index], weights), numbers)
        total = add(total, repeated(one_release, int(copies[index])))
    return total


def joint_chances(link, own, known, rest):
    """Rows by history and then by own level: the chance of these and of each sum.

    `own` and each of `known` are a release's laws by level, and `rest` is the law of all else.
    """
    chances, rows = level_chances(link), []
    for history in itertools.product(range(link.levels), repeat=len(known)):
        before = rest
        for laws, level in zip(known, history, strict=True):
            before = add(before, laws[level])
        history_chance = chances[list(history)].prod()
        rows += [history_chance * chances[level] * add(before, own[level]) for level in range(link.levels)]
    return rows


def listed_chances(link, slots, weights):
    """[case, own level, sum], where a case is what the detector knows: a flow phase and a history."""
    readings = readings_of(slots)
    everyone = [readings.sender, *readings.interferers]
    molecules = [link.molecules, *(other.molecules or link.molecules for other in link.interferers)]
    numbers = [numbers_by_level(link, count) for count in molecules]
    shares = [shares_of_one_release(link, readings, taps)[0] for taps in everyone]
    clock_chances = shares_of_one_release(link, readings, readings.sender)[1]

    known = link.memory if link.detector == "perfect_feedback" else 0
    told = readings.sender.own + np.arange(known + 1)
    untold = [np.arange(len(taps.widths)) for taps in everyone]
    untold[0] = np.delete(untold[0], told)
    stray = link.background / link.samples if link.receiver == "absorbing" else link.background
    background = poisson_law([stray] * len(weights), weights)

    phases, rows = len(shares[0]), []
    for phase, offset in itertools.product(range(phases), range(len(clock_chances))):
        rest = background
        for taps, by_bin, bins, by_level in zip(everyone, shares, untold, numbers, strict=True):
            rest = add(rest, unknown_law(link, by_bin[phase, offset][:, bins], taps.widths[bins], by_level, weights))
        ions = [ion_law(shares[0][phase, offset, :, index], weights) for index in told]
        own, *earlier = [release_laws(ion, numbers[0]) for ion in ions]
        rows += joint_chances(link, own, earlier, rest)
    table = stacked(rows).reshape(phases, len(clock_chances), -1)
    return (clock_chances @ table / phases).reshape(phases * link.levels**known, link.levels, -1)


def through_sensor(joint, deviation, threshold):
    """The chances of narrow cells once Gaussian noise is added, and the cells' centres. `threshold` is an edge."""
    sums = np.arange(joint.shape[-1])
    step = deviation / CELLS_PER_DEVIATION
    first = math.floor((-9 * deviation - threshold) / step)
    last = math.ceil((sums[-1] + 9 * deviation - threshold) / step)
    edges = threshold + step * np.arange(first, last + 1)
    cell_given_sum = np.diff(ndtr((edges - sums[:, None]) / deviation), axis=1)
    return joint @ cell_given_sum, edges[:-1] + step / 2


def best_ordered_decisions(joint):
    """The level to decide in each cell of `joint` [level, cell], never falling, with the fewest symbol errors."""
    levels, cells = joint.shape
    below = np.hstack([np.zeros((levels, 1)), np.cumsum(joint, axis=1)])
    # The most that the levels so far get right in the cells below each place.
    most_right, gains = below[0], []
    for level in range(1, levels):
        gains.append(most_right - below[level])
        most_right = np.maximum.accumulate(gains[-1]) + below[level]
    decisions, end = np.zeros(cells, int), cells
    for level in range(levels - 1, 0, -1):
        start = int(gains[level - 1][: end + 1].argmax())
        decisions[start:end] = level
        end = start
    return decisions


def best_rule_rates(link, joint, weights):
    """Of the link's detector, given the chances [case, own level, sum]."""
    threshold = (link.threshold or 0) * weights.max()
    values = np.arange(joint.shape[-1])
    if link.detector == "fixed_threshold":
        joint = joint.sum(axis=0, keepdims=True)
    if link.sensor_noise:
        deviation = link.sensor_noise * link.molecules * math.sqrt(weights @ weights)
        joint, values = through_sensor(joint, deviation, threshold)

    if link.detector == "perfect_feedback":
        decisions = joint.argmax(axis=1)
    elif link.threshold is None:
        decisions = best_ordered_decisions(joint[0])[None]
    else:
        decisions = (values >= threshold).astype(int)[None]

    sent = np.arange(link.levels)
    gray = sent ^ (sent >> 1)
    wrong_bits = np.bitwise_count(gray[decisions][:, None, :] ^ gray[:, None])
    bep = np.sum(joint * wrong_bits) / math.log2(link.levels)
    return Rates(bep=float(bep), sep=float(np.sum(joint * (wrong_bits > 0))))


def oracle_rates(link, slots, sample_weights=None):
    """The rates with these `sample_weights`, which are equal by default. No ion may show twice, or in part."""
    assert link.receiver == "absorbing" or (link.samples == 1 and not link.sensor_lag), "use walked_rates"
    weights = whole_weights(sample_weights or [1] * link.samples)
    return best_rule_rates(link, listed_chances(link, slots, weights), weights)


def walked_readings(link, velocity, ions, rng):
    """[ion, sample]: what each ion of a release adds to a passive sphere's samples, under a steady `velocity` (m/s)."""
    channel, times = link.channel, np.array(link.readout.times)
    steps = times
    if link.sensor_lag:
        steps = np.union1d(times, np.linspace(0, times[-1], 100)[1:-1])
    position = np.tile([-channel.distance, 0.0, 0.0], (ions, 1))
    lifetime = rng.exponential(1 / channel.degradation, ions)
    was_inside, reading, readings = np.zeros(ions), np.zeros(ions), []
    for time, span in zip(steps, np.diff(steps, prepend=0), strict=True):
        position += np.multiply(velocity, span) + rng.normal(0, math.sqrt(2 * channel.diffusion * span), (ions, 3))
        inside = ((np.sum(position**2, axis=1) < channel.rx_radius**2) & (time < lifetime)).astype(float)
        if link.sensor_lag:
            kept = math.exp(-span / link.sensor_lag)
            reading = kept * reading + (1 - kept) * (was_inside + inside) / 2
        else:
            reading = inside
        was_inside = inside
        if time in times:
            readings.append(reading)
    return np.column_stack(readings)


def walked_rates(link, velocity, sample_weights=None, batches=10):
    """`bep` from walked ions, and the standard error of its logarithm by the jackknife.

    The link is a passive sphere in open water, whose ions decay so fast that earlier symbols add none.
    """
    assert link.channel.degradation * link.symbol_duration >= 15
    weights = whole_weights(sample_weights or [1] * link.samples)
    if link.sensor_lag:  # A part of an ion needs a finer lattice.
        weights = weights * math.ceil(64 / weights.max())
    ions = 100_000 if link.sensor_lag else 400_000  # A lag takes many more steps.
    rng = np.random.default_rng(1)
    sums = walked_readings(link, velocity, ions, rng) @ weights
    sums = np.floor(sums + rng.random(ions)).astype(int)  # Rounding at random keeps the mean.
    background = poisson_law([link.background] * link.samples, weights)

    def log_bep(some_sums):
        own = release_laws(np.bincount(some_sums) / len(some_sums), numbers_by_level(link, link.molecules))
        joint = stacked(joint_chances(link, own, [], background))[None]
        return math.log(best_rule_rates(link, joint, weights).bep)

    batch = np.arange(ions) % batches
    without_one = [log_bep(sums[batch != left_out]) for left_out in range(batches)]
    return math.exp(log_bep(sums)), math.sqrt((batches - 1) * np.var(without_one))
