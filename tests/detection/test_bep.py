import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import entr
from scipy.stats import binom, norm, poisson

import famc
from famc.detection import histories
from famc.model.slots import Tail


def rates(p, molecules, prior=0.5, error=0.0):
    link = famc.Link(memory=len(p) - 1, molecules=molecules, prior_one=prior)
    return famc.error_rates(link, famc.Slots(np.array([p], float), np.full(len(p), error), 0, 0))


def each_history(p, prior):
    for bits in itertools.product([0, 1], repeat=len(p) - 1):
        yield math.prod(prior if bit else 1 - prior for bit in bits), np.array(p[1:])[np.array(bits, bool)]


LINKS = (st.floats(0.01, 0.7), st.lists(st.floats(1e-4, 0.1), max_size=3), st.integers(1, 300), st.floats(0.05, 0.95))


@given(*LINKS)
def test_exact_against_brute_force(signal, interference, molecules, prior):
    p, counts, expected = [signal, *interference], np.arange(molecules + 1), 0
    for weight, taps in each_history(p, prior):
        zero = np.ones(1)
        for tap in taps:
            zero = np.convolve(zero, binom.pmf(counts, molecules, tap))
        one = np.convolve(zero, binom.pmf(counts, molecules, signal))
        expected += weight * np.minimum(prior * one, (1 - prior) * np.pad(zero, (0, molecules))).sum()
    assert rates(p, molecules, prior).exact == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("p", "molecules", "prior"), [([0.3, 0.05, 0.02], 100, 0.5), ([0.02, 0.004], 1000, 0.2), ([0.4, 0.1], 30, 0.8)]
)
def test_gaussian_against_a_search_for_the_threshold(p, molecules, prior):
    expected = 0
    for weight, taps in each_history(p, prior):
        mean, variance = molecules * taps.sum(), molecules * (taps * (1 - taps)).sum()
        thresholds = np.linspace(mean, mean + molecules * p[0], 200_001)
        alarm = norm.sf(thresholds, mean, np.sqrt(variance)) if variance else 0
        miss = norm.cdf(thresholds, mean + molecules * p[0], np.sqrt(variance + molecules * p[0] * (1 - p[0])))
        expected += weight * np.min((1 - prior) * alarm + prior * miss)
    assert rates(p, molecules, prior).gaussian == pytest.approx(expected, rel=1e-6, abs=0)


def test_tiny_rates_are_not_zero():
    assert rates([0.9], 100).exact == pytest.approx(0.5e-100, rel=1e-9, abs=0)
    assert rates([0.9], 10_000).log10_exact == pytest.approx(-10_000 + math.log10(0.5))
    assert -1e4 < rates([0.5, 0.02, 0.01], 10_000).log10_gaussian < -400


def test_the_isi_free_limit():
    assert rates([0.04, 0.01], 400).isi_free == pytest.approx(norm.sf(4) / 2, rel=1e-6, abs=0)


def test_the_bounds_cover_slots_within_their_error():
    stated = rates([0.4, 0.03, 0.01], 100, error=1e-3)
    for signs in itertools.product([-1e-3, 1e-3], repeat=3):
        assert (
            stated.exact_low * 0.999 <= rates(np.add([0.4, 0.03, 0.01], signs), 100).exact <= stated.exact_high * 1.001
        )


def test_sampled_histories_meet_their_stated_error(monkeypatch):
    p = [0.35, *(0.04 / np.arange(1, 14) ** 1.5)]
    sampled = rates(p, 100)
    monkeypatch.setattr(histories, "MAX_ENUMERATED", 13)
    enumerated = rates(p, 100)
    assert 0 < sampled.sampling_error <= 0.01
    assert sampled.exact == pytest.approx(enumerated.exact, rel=sampled.sampling_error, abs=0)
    assert sampled.gaussian == pytest.approx(enumerated.gaussian, rel=sampled.sampling_error, abs=0)


def test_histories_are_all_listed_once_a_sample_would_cost_more():
    def log_errors(bits):  # No sample of 2048 finds the mean of so rough a function to 1%.
        return 3.0 * (bits.sum(axis=1)[None] % 2)

    ((log_mean,),), (error,) = histories.average([log_errors], 11, 0.5)
    assert error == 0
    assert math.exp(log_mean) == pytest.approx((1 + math.exp(3)) / 2, rel=1e-12)


def test_impossible_probabilities_are_refused():
    with pytest.raises(famc.InputError, match="between 0 and 1"):
        rates([1.2, 0.1], 100)


def whole(p, unknown, molecules, prior=0.5, background=0.0, error=0.0):
    link = famc.Link(memory=len(p) - 1, molecules=molecules, prior_one=prior, background=background, receiver="passive")
    tail = Tail(np.array([unknown], float), np.full(len(unknown), error), np.ones(len(unknown)))
    slots = famc.Slots(np.array([p], float), np.full(len(p), error), sum(unknown), error * len(unknown), tail)
    return famc.error_rates(link, slots)


def brute_force(p, unknown, molecules, prior=0.5, background=0.0):
    """The error rate and the information, from sums of positive terms."""
    counts, error, information = np.arange(molecules + 1), 0, 0
    stray = poisson.pmf(np.arange(500), background)
    for tap in unknown:
        stray = np.convolve(stray, prior * binom.pmf(counts, molecules, tap) + (1 - prior) * (counts == 0))
    for weight, taps in each_history(p, prior):
        zero = stray
        for tap in taps:
            zero = np.convolve(zero, binom.pmf(counts, molecules, tap))
        one, zero = np.convolve(zero, binom.pmf(counts, molecules, p[0])), np.pad(zero, (0, molecules))
        error += weight * np.minimum(prior * one, (1 - prior) * zero).sum()
        mixed = entr(prior * one + (1 - prior) * zero)
        information += weight * (mixed - prior * entr(one) - (1 - prior) * entr(zero)).sum() / math.log(2)
    return error, information


@given(*LINKS, st.lists(st.floats(-9, -0.1).map(lambda x: 10**x), max_size=4), st.sampled_from([0, 1e-3, 1, 50]))
def test_bep_and_information_against_brute_force(signal, interference, molecules, prior, unknown, background):
    case = [signal, *interference], unknown, molecules, prior, background
    found, (error, information) = whole(*case), brute_force(*case)
    assert found.bep == pytest.approx(error, rel=2e-3, abs=0)
    assert found.information_bits == pytest.approx(information, abs=1e-4)


@pytest.mark.parametrize(
    "case",
    [
        ([0.2], [0.7], 100),  # One threshold would err a quarter of the time.
        ([0.2], [0.7], 1500),  # The gaps between the clusters are too deep for one transform.
        ([0.15, 0.01], [0.35, 0.35], 2000, 0.3, 2.0),
        ([0.6, 0.01], 2e-3 / np.arange(1, 40) ** 1.5, 520),  # near 1e-100
    ],
)
def test_counts_that_are_not_log_concave(case):
    assert whole(*case).bep == pytest.approx(brute_force(*case)[0], rel=2e-3, abs=0)


@pytest.mark.parametrize(("signal", "unknown"), [(0.3, 0.298), (0.3, 0.302), (0.3, 0.305)])
def test_ten_million_molecules_against_scipys_tails(signal, unknown):
    # The errors all lie between the clusters of the signal alone and of the unknown bit alone.
    low, high = sorted([signal, unknown])
    cuts = np.arange(int(1e7 * low), int(1e7 * high), 10)
    expected = (binom.sf(cuts - 1, 10**7, low) + binom.cdf(cuts - 1, 10**7, high)).min() / 4
    assert whole([signal], [unknown], 10**7).bep == pytest.approx(expected, rel=5e-3, abs=0)


@pytest.mark.parametrize(("p", "unknown"), [([0.4, 0.03], [0.02, 0.01]), ([0.2], [0.45, 0.12])])
def test_the_whole_links_bounds_cover_slots_within_their_error(p, unknown):
    stated = whole(p, unknown, 400, error=2e-3)
    for signs in itertools.product([-2e-3, 2e-3], repeat=len(p) + len(unknown)):
        moved = whole(*np.split(np.add([*p, *unknown], signs), [len(p)]), 400).bep
        assert stated.bep_low * 0.999 <= moved <= stated.bep_high * 1.001


def test_a_long_memory_meets_enumeration_on_the_whole_link(monkeypatch):
    p = 0.04 / np.arange(1, 60) ** 1.5
    case = [0.35, *p[:12]], p[12:], 100, 0.3, 1.0, 1e-5
    sampled = whole(*case)
    monkeypatch.setattr(histories, "MAX_ENUMERATED", 12)
    enumerated = whole(*case)
    assert sampled.bep == pytest.approx(enumerated.bep, rel=0.01, abs=0)
    assert sampled.bep_low <= enumerated.bep_low < enumerated.bep_high <= sampled.bep_high < 1.2 * sampled.bep_low


def test_a_tail_given_only_as_a_sum_has_bounds_beyond_poisson_noise_and_one_slot():
    link, p = famc.Link(memory=1), [0.4, 0.03]
    with pytest.warns(famc.FamcWarning, match="wide bounds"):
        found = famc.error_rates(link, famc.Slots(np.array([p]), np.zeros(2), 0.05, 0))
    assert 0 < found.bep_low <= brute_force(p, [], 100, background=2.5)[0]
    assert brute_force(p, [0.05], 100)[0] <= found.bep_high < 0.01
    diffusive = -0.05 * np.diff((np.arange(2, 200) / 2) ** -0.5)
    assert found.bep == pytest.approx(
        brute_force(p, diffusive, 100, background=50 * (0.05 - diffusive.sum()))[0], rel=1e-2
    )
    assert found.exact == rates(p, 100).exact == pytest.approx(rates(p, 100).bep, rel=1e-9, abs=0)
