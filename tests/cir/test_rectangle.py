"""A rectangular channel, against published values, a solver in cosines, and particles."""

from dataclasses import replace

import numpy as np
import pytest
import scipy

import famc
from benchmarks.rectangle_range import draw, respond
from benchmarks.tube_range import Draw, deviation
from famc.cir.tube import absorbing
from famc.model import duct
from famc.model.drift import TubeFlow
from famc.study.drifts import fitted
from famc.taps.paths.shear import RectangleWanderers

SHORT = famc.Channel(distance=200e-6, tube_width=160e-6, tube_height=50e-6)
FLOW = famc.constant_drift([200e-6, 0, 0])
EBBING = famc.CosineFlow(1.3e-3, 0.9) + famc.constant_drift([-3e-4, 0, 0])
TIMES = np.array([0.3, 0.6, 0.9, 1.2])


@pytest.mark.parametrize(("aspect", "on_axis"), [(1, 2.0962), (2, 1.9918), (4, 1.7737), (10, 1.6009)])
def test_the_speed_on_the_axis_is_shah_and_londons(aspect, on_axis):
    channel = replace(SHORT, tube_width=aspect * 50e-6)
    assert channel.geometry.flow_factors[-1] == pytest.approx(on_axis, abs=1e-4)


@pytest.mark.parametrize(("aspect", "factor"), [(1, 1.76), (1000, 7.95)])
def test_the_dispersion_coefficient_is_doshi_daiya_and_gills(aspect, factor):
    assert duct.taylor_coefficient(aspect) * 210 / 4 == pytest.approx(factor, rel=3e-3)


def aris_factor(aspect, cells=48):
    """210 times the shear's dispersion coefficient over v̄²h²/D, by finite differences in both Poisson problems."""
    shape = (cells, round(cells * aspect))

    def eigenvalues(first):
        across, along = (4 * cells**2 * np.sin(np.pi * (np.arange(n) + first) / (2 * n)) ** 2 for n in shape)
        return across[:, None] + along

    flow = scipy.fft.idstn(scipy.fft.dstn(np.ones(shape)) / eigenvalues(1))
    cosines = scipy.fft.dctn(flow / flow.mean(), norm="ortho").ravel()[1:]
    return 210 * np.sum(cosines**2 / eigenvalues(0).ravel()[1:]) / flow.size


@pytest.mark.filterwarnings("ignore:.*is implausible")
@pytest.mark.parametrize("aspect", [1, 2, 4, 10, 50])
def test_a_late_cloud_spreads_with_that_coefficient(aspect):
    factor = (4 * aris_factor(aspect, 96) - aris_factor(aspect, 48)) / 3
    side, speed, age = 20e-6, 2e-3, 100.0 * aspect**2
    channel = famc.Channel(tube_width=aspect * side, tube_height=side, distance=speed * age, rx_radius=aspect * side)
    dispersion = channel.diffusion + factor * (speed * side) ** 2 / (210 * channel.diffusion)
    response = famc.impulse_response(channel, famc.constant_drift([speed, 0, 0]), [age], receiver="passive")
    peak = 2 * channel.rx_radius / np.sqrt(4 * np.pi * dispersion * age)
    assert response.probability[0] == pytest.approx(peak, rel=2e-3)


def by_cosines(channel, speed, times):
    """The passive response, by cosines across the channel, the flow's double sine series, and a Fourier integral."""
    cells = (np.arange(200) + 0.5) / 200
    odd = np.arange(1, 200, 2)
    sides = np.array([channel.tube_height, channel.tube_width])
    sines = np.sin(np.pi * np.outer(cells, odd)) / odd
    profile = sines @ (1 / np.add.outer((odd / sides[0]) ** 2, (odd / sides[1]) ** 2)) @ sines.T
    orders = [np.arange(5), np.arange(10)]
    across, along = (np.cos(2 * np.pi * np.outer(cells, order)) * np.sqrt(1 + (order > 0)) for order in orders)
    flow = np.einsum("yz,ya,yc,zb,zd->abcd", profile, across, across, along, along, optimize=True).reshape(50, 50)
    flow *= speed / flow[0, 0]
    rates = 4 * np.pi**2 * np.add.outer((orders[0] / sides[0]) ** 2, (orders[1] / sides[1]) ** 2).ravel()
    spacing = 2 * np.pi / 1e-3
    share = np.zeros(len(times))
    for k in spacing * (np.arange(30) + 0.5):
        values, vectors = scipy.linalg.eig(-channel.diffusion * np.diag(rates + k**2) - 1j * k * flow)
        transform = np.exp(np.outer(times, values)) @ (vectors[0] * np.linalg.inv(vectors)[:, 0])
        share += (transform * np.exp(1j * k * channel.distance)).real * np.sin(k * channel.rx_radius) / k
    return share * 2 * spacing / np.pi


@pytest.mark.parametrize("channel", [SHORT, replace(SHORT, tube_width=50e-6, tube_height=160e-6)])
def test_the_passive_response_matches_a_solver_in_cosines(channel):
    response = famc.impulse_response(channel, FLOW, TIMES, receiver="passive")
    assert response.probability == pytest.approx(by_cosines(SHORT, 200e-6, TIMES), abs=2e-5)


@pytest.mark.parametrize(
    ("receiver", "flow", "release"), [("passive", famc.CosineFlow(300e-6, 0.7), 0.0), ("absorbing", FLOW, 0.2)]
)
def test_particles_agree_under_a_field_and_decay(receiver, flow, release):
    channel = replace(SHORT, degradation=0.5, release_duration=release)
    drift = flow + famc.Waveform([0, 0.2, 2], [3000, -500]).drift(channel.mobility)
    exact = famc.impulse_response(channel, drift, TIMES, receiver=receiver)
    assert exact.probability.max() > 0.03
    assert deviation(Draw("", receiver, channel, drift, TIMES), exact, 30_000, seed=1) < 4


@pytest.mark.parametrize("flow", [famc.constant_drift([1e-3, 0, 0]), famc.CosineFlow(1e-3, 0.7), EBBING])
def test_the_free_cloud_and_the_ions_that_come_back_add_up_to_the_march(flow, monkeypatch):
    channel = replace(SHORT, distance=500e-6, tube_width=50e-6, degradation=0.5)
    drift = flow + famc.Waveform([0, 0.2, 2], [3000, -500]).drift(channel.mobility)
    with monkeypatch.context() as patch:
        patch.setattr(absorbing, "_QUICK_MARCH", 0)
        patch.delattr(absorbing, "_marched")
        as_outlet = famc.impulse_response(channel, drift, TIMES)
    monkeypatch.setattr(absorbing, "_QUICK_MARCH", np.inf)
    marched = famc.impulse_response(channel, drift, TIMES)
    assert as_outlet.probability == pytest.approx(marched.probability, abs=2e-5)
    assert as_outlet.density == pytest.approx(marched.density, abs=2e-3 * marched.density.max())


@pytest.mark.filterwarnings("ignore:.*is implausible")
def test_particles_agree_in_a_fast_flow_that_runs_backward():
    link = draw(437)
    assert "reversing" in link.label
    assert deviation(link, respond(link, tolerance=2e-4), 20_000, seed=1) < 4


@pytest.mark.parametrize("seed", [9, 73])
def test_a_march_is_within_its_stated_error(seed, monkeypatch):
    """One has ramps too gentle to need a sweep. In the other, the fifth and sixth modes add little."""
    link = draw(seed, times=200)
    monkeypatch.setattr(absorbing, "_QUICK_MARCH", np.inf)
    marched = respond(link)
    monkeypatch.setattr(absorbing, "_QUICK_MARCH", 0)
    as_outlet = respond(link, tolerance=2e-6)
    assert np.abs(marched.probability - as_outlet.probability).max() < min(marched.error.max(), 3e-6)


def test_a_fast_flow_carries_ions_on_their_streamlines_before_they_mix():
    """The share beyond the plane is that of the area which is fast enough, but for a little diffusion."""
    channel = replace(SHORT, distance=1010e-6)
    speed, times = 0.14, np.array([6e-3, 9e-3])
    response = famc.impulse_response(channel, famc.constant_drift([speed, 0, 0]), times)
    cells = (np.arange(400) + 0.5) / 400
    speeds = speed * duct.speeds(3.2, cells, 3.2 * cells)
    assert response.probability == pytest.approx([np.mean(speeds * time > 1e-3) for time in times], abs=0.01)


@pytest.mark.parametrize("duration", [0.02, 1.0])
def test_single_ions_spread_as_the_cloud_does(duration):
    wanderers = RectangleWanderers(4.0, 10_000, np.random.default_rng(1))
    leads = sum(wanderers.step(np.full(10_000, duration)) * duration for _ in range(50))
    assert leads.var() == pytest.approx(duct.shear_variance(4.0, np.array([50 * duration]))[0], rel=0.06)


def test_a_flow_rate_uses_the_area():
    flow = fitted(TubeFlow(famc.constant_drift([1.6e-12, 0, 0]), 1), SHORT)
    assert flow.velocity(0.0)[0] == pytest.approx(200e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tube_width": None}, "go together"),
        ({"tube_height": None}, "go together"),
        ({"tube_radius": 1e-5}, "round or rectangular"),
        ({"tx_radius": 1e-5}, "tx_radius is for a round tube"),
        ({"tx_profile_a": 2}, "tx_profile_a is for a round tube"),
        ({"binding_rate": 1e-4}, "binding_rate can only describe a sphere"),
        ({"tube_width": 0.1}, "the limit is 1000"),
    ],
)
def test_what_a_rectangle_lacks_is_refused_by_name(changes, words):
    with pytest.raises(famc.InputError, match=words):
        replace(SHORT, **changes)


@pytest.mark.parametrize(
    ("width", "speed", "words"),
    [(5e-3, 1e-4, "a ratio of 100"), (160e-6, 0.3, "stops at 10000")],
)
def test_a_link_outside_the_range_is_refused(width, speed, words):
    with pytest.raises(famc.AccuracyError, match=words):
        famc.impulse_response(replace(SHORT, tube_width=width), famc.constant_drift([speed, 0, 0]), TIMES)
