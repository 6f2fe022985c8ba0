"""A fast tube, in which an ion keeps its streamline, and an uneven release."""

import functools
import re

import numpy as np
import pytest
from scipy.stats import beta

import famc
from benchmarks.tube_range import Draw, deviation, draw
from famc.cir.tube import absorbing, layer_plan, series

TIMES = np.linspace(0.8, 12, 40)


@pytest.mark.parametrize("peclet", [1e6, 1e7])
@pytest.mark.parametrize(("a", "b"), [(1, 1), (3, 4.5)])
def test_a_fast_tube_is_an_integral_over_its_release_profile(peclet, a, b):
    keys = {"tube_radius": 1e-3, "tx_radius": 1e-3, "distance": 0.105, "rx_radius": 5e-3}
    channel = famc.Channel(**keys, diffusion=5e-5 / peclet, tx_profile_a=a, tx_profile_b=b)

    def beyond(place):
        return beta.cdf(1 - place / (0.1 * TIMES), a, b)

    for receiver, expected in (("absorbing", beyond(0.1)), ("passive", beyond(0.1) - beyond(0.11))):
        found = famc.impulse_response(channel, famc.constant_drift([0.05, 0, 0]), TIMES, receiver=receiver)
        assert found.probability == pytest.approx(expected, abs=4e3 / peclet)  # what diffusion still does


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
@pytest.mark.parametrize("speed", [3e-4, 0.05])
def test_an_uneven_slow_release_matches_particles(receiver, speed):
    profile = {"tx_radius": 8e-5, "tx_profile_a": 0.7, "tx_profile_b": 3, "release_duration": 1e-4 / speed}
    channel = famc.Channel(tube_radius=1e-4, distance=1e-3, rx_radius=1e-4, **profile)
    problem = channel, famc.constant_drift([speed, 0, 0]), np.array([0.5, 0.6, 0.8, 1.2]) * 1e-3 / speed
    exact, counted = (
        famc.impulse_response(*problem, receiver=receiver, tolerance=1e-4),
        famc.simulate_particles(*problem, receiver=receiver, particles=100_000),
    )
    assert exact.probability.max() > 0.1
    assert (abs(exact.probability - counted.probability) < 4 * counted.error + 2e-4).all()


@pytest.mark.filterwarnings("ignore:.*is implausible")
@pytest.mark.parametrize("seed", range(8))
def test_an_unmixed_cloud_is_within_its_stated_error(seed):
    rng = np.random.default_rng(seed)
    peclet, first, (a, b) = 10 ** rng.uniform(4, 7), 10 ** rng.uniform(-5, -3), [(1, 1), (3, 4), (0.7, 2)][seed % 3]
    gap = 2 * peclet * first * 3e-5  # R²/D is 1 s.
    lengths = {"tube_radius": 3e-5, "tx_radius": 3e-5, "rx_radius": 0.05 * gap, "distance": 1.05 * gap}
    channel = famc.Channel(diffusion=9e-10, **lengths, tx_profile_a=a, tx_profile_b=b)
    problem = channel, famc.constant_drift([3e-5 * peclet, 0, 0]), first * np.geomspace(1.2, 12, 12)
    usual, fine = (famc.impulse_response(*problem, receiver="passive", tolerance=each) for each in (None, 1e-6))
    assert (abs(usual.probability - fine.probability) <= usual.error + fine.error).all()
    assert usual.density == pytest.approx(fine.density, abs=0.02 * abs(fine.density).max())


def test_an_outlet_takes_the_ions_that_diffuse_to_it_while_the_flow_pauses():
    """The plug is flat, so a still plane takes 2·density·√(Dt/π) more."""
    channel = famc.Channel(diffusion=9e-10, tube_radius=3e-5, tx_radius=3e-5, distance=6e-3, rx_radius=3e-5)
    speed, stop = 0.6, 0.01
    flow = famc.PiecewiseDrift([0, stop], [[speed, 0, 0], [0, 0, 0]])
    pauses = np.array([0, 0.05, 0.5])
    response = famc.impulse_response(channel, flow, stop + pauses)
    expected = 2 / (2 * speed * stop) * np.sqrt(channel.diffusion * pauses / np.pi)
    assert response.probability - response.probability[0] == pytest.approx(expected, abs=2e-5)
    assert expected[-1] > 1e-3


def test_an_outlet_that_misses_its_tolerance_names_one_that_will_do(monkeypatch):
    monkeypatch.setattr(layer_plan, "_MOST_WORK", 0)  # The ions that come back are then only an error.
    channel = famc.Channel(tube_radius=1e-4, distance=1e-3, rx_radius=1e-4, tx_radius=3e-5, release_duration=2e-3)
    problem = channel, famc.constant_drift([0.05, 0, 0]), [0.01, 0.02]
    with pytest.raises(famc.AccuracyError, match="give a tolerance of") as refusal:
        famc.impulse_response(*problem)
    named = float(re.search(r"tolerance of (\S+),", str(refusal.value))[1])
    assert famc.impulse_response(*problem, tolerance=named).probability[-1] == pytest.approx(1, abs=named)


@pytest.mark.filterwarnings("ignore:.*is implausible")
@pytest.mark.parametrize("seed", [52, 148, 186])
def test_leaving_the_wall_out_of_the_finest_terms_stays_within_the_stated_error(seed, monkeypatch):
    link = draw(seed)
    solve = functools.partial(famc.impulse_response, link.channel, link.drift, link.times, receiver="passive")
    quick = solve()
    monkeypatch.setattr(series, "_MIXED", 0)
    whole = solve()
    assert (quick.probability != whole.probability).any()
    assert (np.abs(quick.probability - whole.probability) <= quick.error).all()


CAPILLARY = famc.Channel(
    diffusion=9e-10, tube_radius=3e-5, tx_radius=3e-5, distance=1.5e-3, rx_radius=3e-5
)  # R²/D = 1 s


def test_an_outlet_keeps_the_ions_that_a_fast_flow_carries_back():
    flow = famc.CosineFlow(0.09, 0.08) + famc.constant_drift([-0.03, 0, 0])
    times = np.linspace(0.03, 0.16, 14)
    response = famc.impulse_response(CAPILLARY, flow, times)
    assert deviation(Draw("", "absorbing", CAPILLARY, flow, times), response, 30_000, seed=1) < 4
    assert 0.1 < response.probability[0] < response.probability[-1] - 0.1


def test_ions_stay_absorbed_when_a_field_pulls_the_whole_cloud_back():
    """No ion is near the plane at either time, and the free cloud is then upstream of it again."""
    push = famc.Waveform([0, 0.01, 0.03, 1], np.array([0.6, -0.6, 0]) / CAPILLARY.mobility).drift(CAPILLARY.mobility)
    response = famc.impulse_response(CAPILLARY, famc.constant_drift([0.04, 0, 0]) + push, [0.03, 0.04])
    assert response.probability == pytest.approx(1, abs=2e-5)


def test_a_round_tube_has_the_same_response_as_an_outlet_and_marched(monkeypatch):
    channel = famc.Channel(diffusion=9e-10, tube_radius=3e-5, distance=1.5e-4, rx_radius=3e-5, degradation=1)
    problem = channel, famc.CosineFlow(1e-3, 0.4) + famc.constant_drift([-4e-4, 0, 0]), np.linspace(0.1, 1, 19)
    monkeypatch.setattr(absorbing, "_QUICK_MARCH", np.inf)
    marched = famc.impulse_response(*problem, tolerance=2e-6)
    monkeypatch.setattr(absorbing, "_QUICK_MARCH", 0)
    monkeypatch.delattr(absorbing, "_marched")
    as_outlet = famc.impulse_response(*problem)
    assert (np.abs(as_outlet.probability - marched.probability) <= as_outlet.error + marched.error).all()


def test_a_flow_that_runs_back_too_often_is_refused_before_the_run():
    flow = famc.CosineFlow(0.06, 1e-3) + famc.constant_drift([-0.0298, 0, 0])
    with pytest.raises(famc.AccuracyError, match="runs backward"):
        famc.impulse_response(CAPILLARY, flow, [10.0])
