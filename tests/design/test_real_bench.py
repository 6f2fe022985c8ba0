"""The optimum for a real transceiver and generator, automatic windows, and fragility."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom, poisson

import famc
from benchmarks.random_links import optimum_under_limits
from famc.design.methods import METHODS, Options
from famc.design.pieces import Pieces
from famc.design.search import search
from famc.design.sensitivity import Landscape

pytestmark = pytest.mark.filterwarnings("ignore::famc.FamcWarning")
LINK, SLOW = famc.Link(), famc.Channel(release_duration=0.3)
PASSIVE = famc.Link(receiver="passive", molecules=1000)
GENERATOR = famc.Generator(electrode_gap=1e-3, sample_rate=200, max_voltage=4, max_slew=40)
FLAWED = {
    "release": replace(LINK, channel=SLOW),
    "spread": replace(LINK, release_spread=0.1),
    "window": replace(LINK, window_start=2.1, window_length=1),
    "clock": replace(LINK, clock_error=0.05),
    "threshold": replace(LINK, detector="fixed_threshold", threshold=20),
    "levels": replace(LINK, levels=4, molecules=500),
    "samples": replace(LINK, samples=3),
    "interferer": replace(LINK, interferers=[famc.Interferer("other", (-3e-5, 5e-5, 0), delay=0.3)]),
    "running phase": replace(PASSIVE, clock_error=0.01, symbol_duration=1.5, running_phase=True),
    "passive release": replace(PASSIVE, channel=SLOW),
    "sensor": replace(PASSIVE, sensor_lag=0.05, sensor_noise=0.01),
    "passive samples": replace(PASSIVE, samples=3, window_length=0.4),
    "tube": replace(LINK, channel=replace(SLOW, tube_radius=2e-5), flow=None, molecules=20),
    "body": replace(LINK, channel=famc.Channel(bodies=[famc.Body("behind", (2.5e-5, 0, 0), 1e-5)]), flow=None),
}


def bep(link, waveform):
    return famc.error_rates(link, famc.slot_probabilities(link, waveform)).bep


@pytest.mark.parametrize(("name", "generator"), [*((name, None) for name in FLAWED), ("clock", GENERATOR)])
def test_the_gradient_matches_finite_differences(name, generator):
    pieces = Pieces([FLAWED[name]], Options(xi=5e5, generator=generator), 4)
    x = 0.8 * pieces.starts()[0][0]
    cost = Landscape(pieces, x, np.sqrt(5e5 / pieces.widths), 1e-3).smooth
    expected = [(cost(x + move)[0] - cost(x - move)[0]) / 2e-5 for move in 1e-5 * np.eye(len(x))]
    np.testing.assert_allclose(cost(x)[1](), expected, atol=2e-3 * np.linalg.norm(expected))


@pytest.mark.parametrize("name", ["clock", "release"])
def test_the_optimum_for_a_flaw_beats_the_ideal_one_and_the_heuristics(name):
    link = FLAWED[name]
    others = [
        famc.constant_waveform(link, 2e6),
        famc.mrp_waveform(link, 2e6),
        famc.optimal_waveform(LINK, 2e6).waveform,
    ]
    assert 100 * famc.optimal_waveform(link, 2e6).score < min(bep(link, each) for each in others)


@pytest.mark.parametrize("seed", [1, 2, 4, 6, 8, 9])
def test_random_limits_are_obeyed_and_no_method_beats_the_optimum(seed):
    used, ratio = optimum_under_limits(seed)
    assert used <= 1
    assert ratio <= 1


def test_more_budget_does_not_turn_the_optimum_into_a_coin():
    link = famc.Link(channel=famc.Channel(distance=300e-6), receiver="passive", flow=None)
    assert [famc.optimal_waveform(link, each, zero_mean=True).score for each in (6e8, 1.2e9)] == pytest.approx(
        [5.4e-4] * 2, rel=0.01
    )


@given(st.integers(0, 10**6))
@settings(max_examples=30)
@pytest.mark.slow
def test_more_freedom_never_worsens_an_optimum(seed):
    rng = np.random.default_rng(seed)
    distance, flow = 10 ** rng.uniform(-4.7, -3.4), famc.constant_drift([rng.choice([0, 1e-5]), 0, 0])
    link = famc.Link(
        channel=famc.Channel(distance=distance), receiver="passive", flow=flow, molecules=int(rng.integers(30, 300))
    )
    budget = (distance / link.channel.mobility) ** 2 / 0.1 * 10 ** rng.uniform(-0.3, 1)
    limits = [
        (budget, True, 2 * np.sqrt(budget)),
        (budget, True, None),
        (3 * budget, True, None),
        (3 * budget, False, None),
    ]
    scores = np.log(
        [famc.optimal_waveform(link, xi, zero_mean=level, max_field=top).score for xi, level, top in limits]
    )
    assert (np.diff(scores) < 0.01 * np.abs(scores[:-1])).all()


@pytest.mark.slow
def test_an_automatic_window_is_as_good_as_a_scan_and_the_optimum_gains_from_it():
    link, auto = replace(LINK, clock_error=0.05, molecules=50), {"window_start", "window_length"}
    found = {name: search(METHODS[name], [link], Options(xi=2e6), auto) for name in ("mrp", "optimal")}
    rates = {name: bep(replace(link, **each.chosen), each.waveform) for name, each in found.items()}
    windows = [
        replace(link, window_start=start, window_length=length) for start in (-0.1, 0, 0.03) for length in (0.3, 0.6, 2)
    ]
    assert rates["optimal"] < rates["mrp"] < 1.1 * min(bep(each, found["mrp"].waveform) for each in windows)
    assert rates["optimal"] < famc.optimal_waveform(link, 2e6).score


@pytest.mark.parametrize(
    ("receiver", "name", "range_"), [("passive", "sampling_time", (9.5, 10.5)), ("absorbing", "window_start", (7, 9.6))]
)
def test_a_pulse_is_found_many_symbols_after_its_release(receiver, name, range_):
    channel = famc.Channel(distance=2e-3, rx_radius=5e-5)
    link = famc.Link(
        channel=channel, receiver=receiver, flow=famc.constant_drift([2e-4, 0, 0]), symbol_duration=2.5, molecules=5000
    )
    chosen = search(METHODS["constant"], [link], Options(), {name}).chosen
    assert range_[0] < chosen[name] < range_[1]
    assert bep(replace(link, **chosen), None) < 1e-3


def test_fragility_keeps_the_detectors_threshold():
    channel = famc.Channel(degradation=20)  # so that nothing is left for the next symbol
    link = famc.Link(channel=channel, flow=None, molecules=2000, background=5, detector="fixed_threshold")
    rows = famc.fragility(link, None, distance=0.1, diffusion=0).set_index(["quantity", "offset"])
    designed = famc.error_rates(link, famc.slot_probabilities(link, None))
    p = famc.impulse_response(replace(channel, distance=33e-6), None, [2]).probability[0]
    counts = np.arange(int(designed.threshold))
    missed = np.convolve(binom.pmf(counts, 2000, p), poisson.pmf(counts, 5))[: len(counts)].sum()
    assert rows.bep["distance", 0.1] == pytest.approx((missed + poisson.sf(counts[-1], 5)) / 2, rel=0.01, abs=0)
    assert rows.bep["none", 0] == pytest.approx(designed.bep, rel=1e-6, abs=0) == rows.bep["flow", 0.05]
    assert set(rows.index.get_level_values(0)) == {"none", "timing", "field_gain", "distance", "flow"}
