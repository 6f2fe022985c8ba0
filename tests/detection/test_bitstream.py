import numpy as np
import pytest
from scipy.stats import binom

import famc
from famc.model.slots import Tail

SLOTS = famc.Slots(np.array([[0.3, 0.12, 0.06]]), np.zeros(3), 0, 0)


@pytest.mark.parametrize(
    "options",
    [
        {"molecules": 15},
        {"molecules": 20, "prior_one": 0.2},
        {"receiver": "passive", "molecules": 80},
        {"molecules": 15, "memory": 30},
        {"molecules": 60, "memory": 0, "background": 5, "flow": None, "symbol_duration": 0.5},
        {"molecules": 10**5, "memory": 1, "flow": None, "symbol_duration": 0.3, "channel": famc.Channel(distance=6e-5)},
        {"molecules": 40, "receiver": "reversible", "channel": famc.Channel(binding_rate=1e-4, unbinding_rate=2.0)},
        {"molecules": 15, "symbol_duration": 0.75, "running_phase": True, "flow": famc.CosineFlow(1e-4)},
    ],
    ids=range(8),
)
def test_perfect_feedback_matches_the_bep(options):
    link = famc.Link(**options)
    slots = famc.slot_probabilities(link, famc.mrp_waveform(link, 25e4 if link.flow.repeats_after else 0))
    run = famc.simulate_bits(link, slots, errors=4000, max_bits=10**7)["perfect_feedback"]
    assert run.errors >= 4000
    assert famc.error_rates(link, slots).bep == pytest.approx(run.rate, abs=run.high - run.low)  # 4 standard errors


def test_a_stream_follows_a_rule_with_several_thresholds():
    link = famc.Link(memory=0, molecules=40)
    slots = famc.Slots(np.array([[0.2]]), np.zeros(1), 0.7, 0, Tail(np.array([[0.7]]), np.zeros(1), np.ones(1)))
    perfect, _, fixed = famc.simulate_bits(link, slots, errors=4000).values()
    assert famc.error_rates(link, slots).bep == pytest.approx(perfect.rate, abs=perfect.high - perfect.low)
    assert fixed.rate == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("molecules", [50, 10**6])
def test_the_fixed_threshold_is_the_best(molecules):
    link, p = (
        famc.Link(memory=1, molecules=molecules, detector="fixed_threshold"),
        np.array([0.3, 0.297 if molecules > 50 else 0.1]),
    )
    cuts = np.arange(molecules // 2)
    errors = binom.sf(cuts - 1, molecules, p[1]) + binom.cdf(cuts - 1, molecules, p[0])
    if molecules == 50:
        errors += (cuts == 0) + np.append(0, np.convolve(*binom.pmf(cuts, 50, p[:, None])).cumsum())[: len(cuts)]
    found = famc.error_rates(link, famc.Slots(p, np.zeros(2), 0, 0))
    assert errors[int(found.threshold)] == pytest.approx(errors.min(), rel=0.02, abs=0)


def test_intervals_cover_the_truth_95_times_in_100():
    link = famc.Link(molecules=20)
    truth = famc.error_rates(link, SLOTS).exact
    runs = [
        famc.simulate_bits(link, SLOTS, max_bits=4000, errors=10**6, seed=seed)["perfect_feedback"]
        for seed in range(200)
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
    stream = famc.simulate_stream(link, SLOTS, 400_000)
    bits, counts = stream.symbols, stream.samples[:, 0]
    lone = np.flatnonzero((np.lib.stride_tricks.sliding_window_view(bits, 4) == [0, 0, 1, 0]).all(axis=1)) + 2
    assert np.cov(counts[lone], counts[lone + 1])[0, 1] == pytest.approx(covariance, abs=0.25)
