"""Links on which a combination of features once gave a wrong rate, each with its right value."""

import math
from dataclasses import replace

import pytest

import famc
from famc.detection.sums.weights import candidate_weights
from famc.rates.reception import reception_of
from famc.taps.paths import groups
from tests.laws import laws
from tests.laws.links import FEATURES, built, random_draft, random_link, rectangle

pytestmark = pytest.mark.filterwarnings("ignore::famc.FamcWarning")


def still(degradation, **keys):
    return famc.Link(channel=famc.Channel(degradation=degradation), flow=None, **keys)


def papers(**keys):
    return famc.Link(flow=famc.CosineFlow(), **keys)


def other(microns):
    return [famc.Interferer("other", (0, microns * 1e-6, 0))]


def rates(link, waveform=None):
    return famc.error_rates(link, famc.slot_probabilities(link, waveform))


def close(value, share=0.01):
    return pytest.approx(value, rel=share, abs=0)


def test_several_samples_keep_the_cuts_that_a_strong_interferer_needs():
    one = rates(still(5, molecules=2500, interferers=other(17))).bep
    assert one == close(2.9e-4, 0.02)
    assert rates(still(5, molecules=2500, samples=4, interferers=other(17))).bep <= 1.01 * one


def test_less_sensor_noise_is_no_worse_under_a_clock_error():
    link = still(5, receiver="passive", molecules=10**8, sensor_noise=1e-6, clock_error=0.01, interferers=other(24))
    quiet, noisy = (rates(replace(link, sensor_noise=noise)) for noise in (1e-6, 1e-5))
    assert noisy.bep < 1e-13
    assert quiet.bep <= 1.01 * noisy.bep


def test_a_rate_between_clusters_has_no_floor():
    link = still(5, receiver="passive", molecules=10**8, sensor_noise=1e-4, interferers=other(24))
    assert rates(link).log10_bep == pytest.approx(-145, abs=1)


def test_a_faint_noise_leaves_the_rate_of_a_spread_release():
    link = still(1.5, receiver="passive", molecules=20000, release_spread=0.35, detector="fixed_threshold")
    for noise in (0.0, 1e-10, 1e-9):
        assert rates(replace(link, sensor_noise=noise)).bep == close(7.44e-7)


def test_always_saying_one_is_a_threshold_too():
    assert rates(papers(receiver="passive", molecules=30, prior_one=0.8, detector="fixed_threshold")).bep == close(0.2)


def test_a_slight_spread_goes_with_equal_weights():
    link = papers(receiver="passive", molecules=1000, samples=5, weights="equal")
    spread = rates(replace(link, release_spread=1e-4))
    assert spread.bep == close(rates(link).bep)
    # Independent samples would give 6.324e-3. These are 0.4 s apart, and share a few of their ions.
    assert 6.324e-3 / 1.01 <= spread.bep <= 6.324e-3 * 1.2


def test_a_tiny_spread_leaves_a_far_tail():
    link = papers(molecules=2600, release_spread=1e-9)
    assert rates(link, famc.mrp_waveform(link, 1.5e6)).log10_bep == pytest.approx(-238.717, abs=math.log10(1.01))


def test_close_samples_cannot_beat_the_chance_that_no_ion_is_seen():
    assert rates(still(8, receiver="passive", samples=32, window_length=0.4, molecules=1000)).bep >= 2.1e-11


def test_a_lagging_sensor_averages_the_counting_noise():
    link = still(4, receiver="passive", sensor_lag=0.2, sampling_time=0.3, sensor_noise=2e-4, molecules=3000)
    assert rates(link).bep <= 7.5e-8


def test_a_rule_keeps_its_cuts_when_nothing_is_off():
    link = still(5, molecules=2500, interferers=other(17))
    table = famc.fragility(link, None, timing=0, distance=0, diffusion=0, flow=0)
    assert table["factor"].tolist() == close([1, 1, 1])


def test_more_samples_are_no_worse_by_default():
    link = papers(molecules=150, symbol_duration=1.5)
    waveform = famc.constant_waveform(link, 1e6)
    one = rates(link, waveform).bep
    assert one == close(2.0e-13, 0.03)
    for samples in (2, 8, 32):
        assert rates(replace(link, samples=samples), waveform).bep <= 1.01 * one


def test_a_tiny_lag_leaves_many_samples_whose_weights_are_already_fine(monkeypatch):
    link = still(8, receiver="passive", samples=32, window_length=0.2, molecules=300, weights="matched")
    usual = rates(link), rates(replace(link, sensor_lag=1e-7))
    monkeypatch.setattr(groups, "PATHS", 16 * groups.PATHS)
    plain, lagged = rates(link), rates(replace(link, sensor_lag=1e-7))
    assert plain.bep_low < lagged.bep < plain.bep_high < 1.3 * plain.bep_low
    assert all(rough.bep_low < plain.bep < rough.bep_high for rough in usual)


def test_many_histories_do_not_blur_sixteen_levels():
    link = still(1.6, molecules=662, levels=16, release_spread=0.75, memory=3)
    likeliest, fixed = rates(link), rates(replace(link, detector="fixed_threshold"))
    assert likeliest.sep <= 1.005 * fixed.sep
    assert likeliest.information_bits >= 0.99 * fixed.information_bits


def test_bits_and_symbols_of_two_levels_have_one_rate_in_a_far_tail():
    far_tail = rates(papers(molecules=9000, release_spread=0.01, memory=8))
    assert far_tail.bep == far_tail.sep > 0


def test_a_typed_threshold_has_weights_that_do_not_follow_the_sampled_paths():
    def candidates(clock_error):
        keys = {"receiver": "passive", "samples": 16, "window_length": 0.4, "molecules": 5000}
        link = still(1.3, detector="fixed_threshold", threshold=17.9, clock_error=clock_error, **keys)
        reception = reception_of(link, famc.slot_probabilities(link, None))
        return [weights.tolist() for weights in candidate_weights(link.decision, reception)]

    assert candidates(clock_error=1e-9) == candidates(clock_error=0)


@pytest.mark.parametrize("molecules", [1491, 1493, 1499, 1511])
def test_a_spread_of_exactly_three_ions_has_the_rate_of_its_neighbours(molecules):
    """There the law of a release's size changes its method, which rounding must not leave in doubt."""
    link = papers(molecules=molecules, background=2000)
    below, exact, above = (rates(replace(link, release_spread=ions / molecules)) for ions in (2.999, 3, 3.001))
    assert exact.log10_bep == pytest.approx(below.log10_bep, abs=0.005)
    assert exact.log10_bep == pytest.approx(above.log10_bep, abs=0.005)


@pytest.mark.parametrize("sensor_noise", [0, 1.34e-4])
def test_a_clock_error_that_reaches_before_the_first_arrivals_agrees_with_bits(sensor_noise):
    link, waveform = random_link(72461)
    link = replace(link, sensor_noise=sensor_noise)
    slots = famc.slot_probabilities(link, waveform)
    [counted] = famc.simulate_bits(link, slots, errors=150_000, max_bits=10**6, detectors=[link.detector]).values()
    assert famc.error_rates(link, slots).bep == pytest.approx(counted.rate, rel=0.01)


def test_rounding_the_weights_does_not_undo_their_cancelling_of_interference():
    """In 64ths of the largest, they gave anything from 3e-14 to 5e-3 here, as the sampled paths moved them."""
    link, waveform = random_link(31089)
    assert link.molecules > 1e7
    for lag in (0, 1e-12):
        lagging = replace(link, sensor_lag=lag)
        assert 1e-23 < famc.error_rates(lagging, famc.slot_probabilities(lagging, waveform)).bep < 2e-22

    fewer = replace(link, molecules=10**6)
    slots = famc.slot_probabilities(fewer, waveform)
    [counted] = famc.simulate_bits(fewer, slots, errors=400, detectors=[fewer.detector]).values()
    expected = famc.error_rates(fewer, slots).bep * counted.bits
    assert abs(counted.errors - expected) < 3 * math.sqrt(expected)


@pytest.mark.parametrize(
    ("seed", "law"),
    [
        pytest.param(72323, laws.several_samples_never_lose_to_one, id="a measured pulse tries single samples too"),
        pytest.param(4958, laws.more_noise_never_helps_the_likeliest_symbol, id="faint noise in a far tail"),
        pytest.param(5000, laws.a_tiny_noise_changes_nothing, id="faint releases are not merged under faint noise"),
        pytest.param(5599, laws.a_tiny_spread_changes_nothing, id="a few histories miss every unlikely bit"),
        pytest.param(5061, laws.auto_beats_typed_times, id="the best time is at a jump of the field"),
        pytest.param(5087, laws.several_samples_never_lose_to_one, id="the paths' errors do not cancel"),
        pytest.param(41215, laws.several_samples_never_lose_to_one, id="a clock error hides the best sample"),
        pytest.param(4897, laws.a_response_ignores_the_other_times, id="a slow release under many jumps"),
        pytest.param(4999, laws.a_response_ignores_the_other_times, id="uneven convergence beside a wall"),
    ],
)
def test_a_drawn_link_that_is_hard_on_a_law_keeps_it(seed, law):
    draft = random_draft(seed, FEATURES | {rectangle: 0})  # These seeds are hard in a round tube.
    law(laws.Case(*built(draft), seed, trusts_paths=False))


def test_given_cuts_are_not_scored_on_a_blurred_peak_of_empty_counts():
    link, waveform = random_link(5215)
    laws.require_factors_of_one(replace(link, flow=None, clock_error=0), waveform, "flow")
