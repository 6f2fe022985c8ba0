import numpy as np
import pytest

import famc
from famc.detection.counts import tail_of
from famc.detection.source import Source

SLOTS = famc.Slots(np.array([[0.3, 0.12, 0.06]]), np.zeros(3), 0, 0)


@pytest.mark.parametrize(
    "options",
    [
        {"molecules": 15},
        {"molecules": 20, "prior_one": 0.2},
        {"receiver": "passive", "molecules": 80},
        {"molecules": 15, "memory": 30},
        {"molecules": 15, "symbol_duration": 0.75, "running_phase": True, "flow": famc.CosineFlow(1e-4)},
    ],
    ids=str,
)
def test_perfect_feedback_matches_the_exact_bep(options):
    link = famc.Link(**options)
    slots = famc.slot_probabilities(link, famc.mrp_waveform(link, 25e4))
    truth = famc.error_rates(link, slots).bep
    runs = [famc.simulate_bits(link, slots, errors=300, seed=seed)["perfect_feedback"] for seed in range(20)]
    assert all(run.errors >= 300 and run.bits < 10**6 for run in runs)
    assert sum(run.low <= truth <= run.high for run in runs) >= 16  # as 95% intervals do 997 times in 1000
    assert sum(run.errors for run in runs) / sum(run.bits for run in runs) == pytest.approx(truth, rel=0.04)


def test_intervals_cover_the_truth_95_times_in_100():
    link = famc.Link(molecules=20)
    truth = famc.error_rates(link, SLOTS).exact
    runs = [
        famc.simulate_bits(link, SLOTS, max_bits=4000, errors=10**6, seed=seed)["perfect_feedback"]
        for seed in range(300)
    ]
    assert 0.92 <= np.mean([run.low <= truth <= run.high for run in runs]) <= 0.99


def test_real_detectors_do_worse_under_strong_interference():
    perfect, own, fixed = famc.simulate_bits(famc.Link(molecules=30), SLOTS, errors=5000).values()
    assert perfect.high < own.low
    assert own.high < fixed.low


def test_no_errors_is_an_upper_bound():
    counted = famc.simulate_bits(famc.Link(molecules=3000), SLOTS, max_bits=10_000)["decision_feedback"]
    assert (counted.bits, counted.errors, counted.low) == (10_000, 0, 0)
    assert counted.rate == counted.high == pytest.approx(1 - 0.025**1e-4)


@pytest.mark.parametrize(("receiver", "covariance"), [("absorbing", -100 * 0.3 * 0.12), ("passive", 0)])
def test_only_absorbed_counts_are_multinomial(receiver, covariance):
    link = famc.Link(receiver=receiver, prior_one=0.2)
    bits, counts = Source(link, SLOTS, tail_of(link, SLOTS), np.random.default_rng(1)).send(400_000)
    lone = np.flatnonzero((np.lib.stride_tricks.sliding_window_view(bits, 4) == [0, 0, 1, 0]).all(axis=1)) + 2
    assert np.cov(counts[lone], counts[lone + 1])[0, 1] == pytest.approx(covariance, abs=0.25)
