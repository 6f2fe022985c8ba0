"""Both engines against the oracle, and the oracle against cases that can be done by hand."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import famc
from famc.detection.engines import SumEngine
from famc.rates import bep
from tests.laws import oracle
from tests.laws.links import small_link

pytestmark = pytest.mark.filterwarnings("ignore::famc.FamcWarning")


def close(value, share=0.01):
    return pytest.approx(value, rel=share, abs=0)


def by_hand(shares, **keys):
    link = famc.Link(flow=None, memory=len(shares) - 1, **keys)
    return oracle.oracle_rates(link, famc.Slots([shares], np.zeros(len(shares)), 0.0, 0.0))


def weights_used(link, rates):
    return None if link.samples == 1 or link.weights == "equal" else rates.sample_weights


def test_the_oracle_misses_a_lone_release_only_if_no_ion_arrives():
    assert by_hand([0.3], molecules=10).bep == close(0.5 * 0.7**10, 1e-9)


def test_the_oracle_knows_the_history_only_with_feedback():
    # A one adds three ions now and three to the next reading, so a count of three says nothing by itself.
    assert by_hand([1.0, 1.0], molecules=3).bep == 0
    assert by_hand([1.0, 1.0], molecules=3, detector="fixed_threshold").bep == close(0.25, 1e-9)


def test_the_oracle_says_one_from_a_typed_threshold_up():
    rates = by_hand([0.3], molecules=10, background=1.0, detector="fixed_threshold", threshold=1)
    assert rates.bep == close(0.5 * (1 - math.exp(-1)) + 0.5 * 0.7**10 * math.exp(-1), 1e-9)


def test_the_oracle_gives_the_textbook_rates_of_four_levels_in_gaussian_noise():
    one, three, five = stats.norm.sf(np.array([1, 3, 5]) * 0.5 / 0.6)
    for detector in ("perfect_feedback", "fixed_threshold"):
        rates = by_hand([1.0], molecules=3, levels=4, sensor_noise=0.2, detector=detector)
        assert rates.sep == close(1.5 * one, 0.002)
        assert rates.bep == close((3 * one + 2 * three - five) / 4, 0.002)


def test_the_oracle_rounds_a_spread_release_to_whole_ions():
    assert by_hand([1.0], molecules=2, release_spread=1.0).bep == close(0.5 * (1 - math.exp(-0.25)), 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_oracle_finds_the_best_of_all_ordered_rules(seed):
    joint = np.random.default_rng(seed).random((4, 6))
    rules = itertools.combinations_with_replacement(range(4), 6)
    best = max(rules, key=lambda rule: joint[rule, range(6)].sum())
    assert tuple(oracle.best_ordered_decisions(joint)) == best


@pytest.mark.parametrize("seed", range(40))
def test_both_engines_agree_with_the_oracle(seed):
    link, waveform = small_link(seed)
    slots = famc.slot_probabilities(link, waveform)
    if slots.beyond_memory == math.inf:
        link = replace(link, channel=replace(link.channel, degradation=1.0))
        slots = famc.slot_probabilities(link, waveform)
    if famc.error_rates(link, slots).bep < 1e-11:  # too rare for the oracle's digits
        link = replace(link, sensor_noise=0.08)
    rates = famc.error_rates(link, slots)
    right = oracle.oracle_rates(link, slots, weights_used(link, rates))
    assert rates.bep == close(right.bep), link
    assert rates.sep == close(right.sep), link
    general = math.exp(SumEngine().log_bep(link.decision, bep.best_reception(link, slots)))
    assert general == close(right.bep), link
    assert math.exp(bep.log_bep(link, slots)) == close(general), link


@pytest.mark.parametrize(
    "keys",
    [
        {"samples": 8, "window_length": 0.2, "weights": "equal"},
        {"samples": 16, "window_length": 0.15, "weights": "equal", "background": 0.2, "detector": "fixed_threshold"},
        {"samples": 3, "window_length": 0.09, "background": 0.3},
        {"sampling_time": 0.15, "sensor_lag": 0.08, "sensor_noise": 0.004},
        {"samples": 3, "window_length": 0.15, "weights": "equal", "sensor_lag": 0.03, "sensor_noise": 0.005},
    ],
    ids=str,
)
def test_ions_that_are_seen_again_or_in_part_agree_with_a_walk(keys):
    velocity = [3e-5, 0, 0]
    channel = famc.Channel(distance=18e-6, degradation=8)
    link = famc.Link(channel=channel, receiver="passive", flow=famc.constant_drift(velocity), molecules=70, **keys)
    rates = famc.error_rates(link, famc.slot_probabilities(link, None))
    walked, log_error = oracle.walked_rates(link, velocity, weights_used(link, rates))
    slack = math.exp(4 * log_error)
    assert rates.bep_low / slack <= walked <= rates.bep_high * slack
    assert rates.bep_high < 2 * rates.bep_low, "bounds this wide would hold any walk"
