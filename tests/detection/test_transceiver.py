"""Error rates of levels, samples, sensors, clocks and interferers, against enumeration and against simulated bits."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, gamma, multinomial, norm, poisson

import famc
from benchmarks.random_links import bits_against_bep
from famc.detection.streams.counting import interval
from famc.detection.streams.sequence import detect_sequence, trellis
from famc.model.readings import Readings, Taps

pytestmark = pytest.mark.filterwarnings("ignore::famc.FamcWarning")


def made(link, shares, own=0, clock=(1.0,), interferer=None):
    """Slots with these `shares` [clock offset, sample, slot], and nothing after them."""

    def taps(values):
        values = np.array(values, float)
        return Taps(values[:, :, None], np.zeros(values.shape), np.ones(values.shape[-1]), own)

    readings = Readings(
        np.zeros(len(clock)), np.array(clock), 1, taps(shares), (taps(interferer),) if interferer else ()
    )
    pooled = np.array(clock) @ link.readout.pooled(np.array(shares), axis=1)
    return famc.Slots(pooled[own : own + link.memory + 1], np.zeros(link.memory + 1), 0, 0, detail=readings)


def count(size, p, top=400):
    return binom.pmf(np.arange(top), size, p)


def summed(*parts):
    total = parts[0]
    for part in parts[1:]:
        total = np.convolve(total, part)[: len(total)]
    return total


@pytest.mark.parametrize("molecules", [30, 330])
def test_four_levels_match_enumeration(molecules):
    link, sizes = famc.Link(levels=4, memory=1, molecules=molecules, background=0.5), molecules * np.arange(4) // 3
    unknown = summed(np.mean([count(size, 0.01) for size in sizes], axis=0), poisson.pmf(np.arange(400), 0.5))
    gray, symbols, bits = [0, 1, 3, 2], 0, 0
    for earlier in sizes:
        chances = np.array([summed(count(size, 0.8), count(earlier, 0.03), unknown) for size in sizes])
        for sent, decided in itertools.permutations(range(4), 2):
            chance = chances[sent, chances.argmax(axis=0) == decided].sum() / 16
            symbols, bits = symbols + chance, bits + chance * (gray[sent] ^ gray[decided]).bit_count() / 2
    found = famc.error_rates(link, made(link, [[[0.8, 0.03, 0.01]]]))
    assert (found.sep, found.bep) == pytest.approx((symbols, bits), rel=5e-3, abs=0)
    assert math.isnan(found.exact)


@pytest.mark.parametrize(("weights", "factors"), [("equal", (1, 1)), ("matched", (2, 1))])
def test_several_samples_match_brute_force(weights, factors):
    link = famc.Link(samples=2, weights=weights, molecules=6, memory=0)
    shares = np.array([[0.4, 0.05], [0.2, 0.1]])

    def release(p):
        sums = np.zeros(60)
        for a, b in itertools.product(range(7), repeat=2):
            together = multinomial.pmf([a, b, 6 - a - b], 6, [*p, 1 - sum(p)]) if a + b <= 6 else 0
            sums[np.dot(factors, (a, b))] += together
        return sums

    zero = (np.eye(60)[0] + release(shares[:, 1])) / 2
    one = summed(zero, release(shares[:, 0]))
    expected = np.minimum(zero, one).sum() / 2
    assert famc.error_rates(link, made(link, [shares])).bep == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("molecules", [10**12, 10**20])
@pytest.mark.parametrize("noise", [0.05, 0.008])
def test_a_sensor_gives_gaussian_tails_over_the_unknown_symbols(molecules, noise):
    link = famc.Link(receiver="passive", molecules=molecules, sensor_noise=noise, memory=0, sampling_time=2.5)
    others = np.array([0, 0.02, 0.03, 0.05])  # from a later symbol and an earlier one
    expected = norm.sf((0.125 - others) / noise).mean()
    assert famc.error_rates(link, made(link, [[[0.02, 0.2, 0.03]]], own=1)).bep == pytest.approx(
        expected, rel=5e-3, abs=0
    )


def test_a_clock_error_and_an_interferer_are_mixtures_that_the_detector_cannot_see_through():
    other = famc.Interferer("other", (-9e-5, 0, 0), molecules=50)
    link = famc.Link(clock_error=0.1, memory=0, interferers=[other])
    stray = (count(0, 0) + count(50, 0.1)) / 2
    zeros = [summed(stray, (count(0, 0) + count(100, p)) / 2) for p in (0.01, 0.06)]
    zero, one = (
        np.dot([0.7, 0.3], zeros),
        np.dot([0.7, 0.3], [summed(zeros[0], count(100, 0.6)), summed(zeros[1], count(100, 0.5))]),
    )
    slots = made(link, [[[0.6, 0.01]], [[0.5, 0.06]]], clock=(0.7, 0.3), interferer=[[[0.1]], [[0.1]]])
    assert famc.error_rates(link, slots).bep == pytest.approx(np.minimum(zero, one).sum() / 2, rel=5e-3, abs=0)


@pytest.mark.parametrize("threshold", [3, 12, 40])
def test_a_given_threshold_and_a_spread_of_releases(threshold):
    link = famc.Link(detector="fixed_threshold", threshold=threshold, release_spread=0.2, background=2, memory=0)
    sizes = np.diff(gamma.cdf(np.arange(400) - 0.5, 25, scale=4))
    zero = poisson.pmf(np.arange(400), 2)
    one = summed(zero, sum(chance * count(size, 0.5) for size, chance in enumerate(sizes)))
    found = famc.error_rates(link, made(link, [[[0.5]]]))
    assert found.bep == pytest.approx((zero[threshold:].sum() + one[:threshold].sum()) / 2, rel=5e-3, abs=0)
    assert found.threshold == threshold


def test_the_best_levels_beat_even_ones_and_their_neighbours():
    link = famc.Link(levels=4, molecules=400, level_shares="optimal")
    slots = famc.slot_probabilities(link, famc.constant_waveform(link, 2e6))
    best = famc.error_rates(link, slots)
    tried = [None, *(np.add(best.level_shares, [0, a, b, 0]) for a, b in itertools.product((-0.02, 0.02), repeat=2))]
    assert all(best.bep < famc.error_rates(replace(link, level_shares=each), slots).bep for each in tried)


@pytest.mark.parametrize("seed", [*range(10), 12, 20])
def test_simulated_bits_agree_with_bep_on_random_flawed_links(seed):
    from_bep, beyond_bounds = bits_against_bep(seed, 1000)
    assert abs(from_bep) < 4
    assert beyond_bounds < 3.5


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("gaussian", [True, False])
def test_the_sequence_detector_finds_what_exhaustive_search_does(seed, gaussian):
    rng, levels = np.random.default_rng(seed), 2 + 2 * (seed % 2)
    length, taps, sizes = 10 if levels == 2 else 5, rng.uniform(0.1, 1, (3, 2)), 4.0 * np.arange(levels)
    # Every sequence, with the two unknown symbols before it.
    every = np.array(list(itertools.product(range(levels), repeat=length + 2)))
    means = 1 + sum(sizes[every[:, 2 - age :][:, :length], None] * taps[age] for age in range(3))
    sent = means[rng.integers(len(every))]
    samples = rng.normal(sent, 2) if gaussian else rng.poisson(sent)
    costs = (samples - means) ** 2 if gaussian else -poisson.logpmf(samples, means)
    floor = np.ones((1, 2))
    poisson_variances = trellis(taps[None], sizes, 2, 0, floor, np.ones((1, 2, 1)), gaussian=True).means
    lattice = trellis(
        taps[None], sizes, 2, 0, floor, np.full((1, 2, 1), 4.0) if gaussian else poisson_variances, gaussian=gaussian
    )
    decided = detect_sequence(lattice, samples, np.zeros(length, np.int64))
    assert decided.tolist() == every[costs.sum(axis=(1, 2)).argmin(), 2:].tolist()


def test_sequence_detection_beats_the_others_and_a_users_detector_sees_the_samples():
    link = famc.Link(symbol_duration=0.5, flow=None, molecules=150, samples=4)
    slots, fixed = famc.slot_probabilities(link, None), replace(link, detector="fixed_threshold", weights="equal")
    rates = famc.error_rates(fixed, slots)
    mine = {"mine": lambda samples: samples.sum(axis=1) >= rates.threshold}
    found = famc.simulate_bits(link, slots, errors=300, detectors=["decision_feedback", "sequence"], own_detectors=mine)
    assert found["sequence"].high < found["decision_feedback"].low
    assert found["mine"].rate == pytest.approx(rates.bep, rel=0.1)
    assert list(famc.simulate_stream(link, slots, 5).to_frame()) == ["level", *(f"sample_{k}" for k in (1, 2, 3, 4))]
    with pytest.raises(famc.InputError, match="one level from 0 to 1"):
        famc.simulate_bits(link, slots, own_detectors={"wrong": lambda samples: samples})
    with pytest.raises(famc.InputError, match="limit is 4,096"):
        famc.simulate_bits(
            long := replace(link, memory=13), famc.slot_probabilities(long, None), detectors=["sequence"]
        )


def test_the_interval_of_a_thousand_errors_in_a_billion_bits():
    found = interval(10**9, 1000, 1000)
    assert (found.low, found.high) == pytest.approx(gamma.ppf([0.025, 0.975], [1000, 1001]) / 1e9, rel=1e-4, abs=0)
