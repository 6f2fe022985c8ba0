import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, norm

import famc
from famc.detection import histories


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
    assert rates([0.04, 0.01], 400).isi_free == pytest.approx(norm.sf(4) / 2)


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


def test_impossible_probabilities_are_refused():
    with pytest.raises(famc.InputError, match="between 0 and 1"):
        rates([1.2, 0.1], 100)
