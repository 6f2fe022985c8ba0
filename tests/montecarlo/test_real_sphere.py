"""Particles at a sphere that binds, lets go and bends the drift."""

import numpy as np
import pytest
from scipy.special import erfc, erfcx
from scipy.stats import ncx2

import famc
from famc.model.drift import FieldDrift
from famc.model.piecewise import axial_drift
from famc.montecarlo.counts import BLOCK
from famc.montecarlo.engine import count_particles

D, R = 7.5e-10, 10e-6
TIMES = np.array([0.1, 0.25, 0.5, 1])
CELL = {"binding_rate": 3e-4, "unbinding_rate": 1, "rx_conductivity_ratio": 0, "no_slip": True, "tx_radius": 8e-6}
DRIFT = FieldDrift(axial_drift([0, 0.1, 0.4], [3350, 0, -700]), 5.6717e-8) + famc.constant_drift([20e-6, 0, 0])
# The least drift makes particles take steps.
STILL_WATER = pytest.mark.parametrize("drift", [None, famc.constant_drift([1e-15, 0, 0])], ids=["at rest", "in steps"])
# From an independent spectral prototype, to 4e-5, under DRIFT at TIMES.
PROTOTYPE = {
    "insulating": ({"rx_conductivity_ratio": 0}, [0.2438456, 0.4074276, 0.4709899, 0.5067704]),
    "conducting": ({"rx_conductivity_ratio": 1e6}, [0.4435318, 0.5689087, 0.6149973, 0.6403255]),
    "no slip": ({"no_slip": True}, [0.2811017, 0.4281442, 0.4849412, 0.5161586]),
    "sticky": ({"binding_rate": 150e-6}, [0.1639528, 0.2833257, 0.3352488, 0.3667118]),
    "reversible": ({"binding_rate": 150e-6, "unbinding_rate": 3}, [0.1558414, 0.2299184, 0.2119239, 0.1417901]),
    "ball": ({"tx_radius": 15e-6}, [0.2574849, 0.3913366, 0.4506354, 0.486011]),
    "cell": (CELL, [0.1324691, 0.2491788, 0.2881908, 0.2852099]),
}


def assert_matches(expected, channel, drift, times=TIMES, particles=250_000, receiver=None):
    receiver = receiver or ("absorbing" if channel.unbinding_rate is None else "reversible")
    found = famc.simulate_particles(channel, drift, times, receiver=receiver, particles=particles)
    assert np.abs((found.probability - expected) / found.error).max() < 4


def collins_kimball(channel, times):
    z, rate = (channel.distance - R) / np.sqrt(4 * D * times), channel.binding_rate
    late = np.exp(-(z**2)) * erfcx(z + (rate / D + 1 / R) * np.sqrt(D * times))
    return R / channel.distance * rate * R / (rate * R + D) * (erfc(z) - late)


@pytest.mark.parametrize("name", PROTOTYPE)
def test_against_the_prototype(name):
    settings, expected = PROTOTYPE[name]
    assert_matches(expected, famc.Channel(**settings), DRIFT)


@STILL_WATER
@pytest.mark.parametrize("reactivity", [0.01, 1, 1e9])
def test_collins_and_kimball(reactivity, drift):
    channel = famc.Channel(binding_rate=reactivity * D / R, distance=12e-6)
    assert_matches(collins_kimball(channel, TIMES), channel, drift, particles=500_000)


@pytest.mark.parametrize(
    "settings",
    [
        {"rx_conductivity_ratio": 0},
        {"binding_rate": 150e-6, "no_slip": True, "degradation": 2},
        CELL | {"unbinding_rate": 15, "degradation": 1},
        CELL | {"release_duration": 0.4},
    ],
)
def test_ions_go_on_without_steps_once_the_drift_has_ended(settings):
    channel, pulse = famc.Channel(**settings), axial_drift([0, 0.15], [1e-4, 0])
    drift = FieldDrift(pulse, 1.0) + axial_drift([0, 0.2], [5e-5, 0])
    receiver = "reversible" if channel.unbinding_rate else "absorbing"
    assert_matches(famc.impulse_response(channel, drift, TIMES, receiver=receiver).probability, channel, drift)


def test_no_unbinding_is_the_absorbing_receiver_which_ignores_unbinding():
    expected = PROTOTYPE["sticky"][1]
    assert_matches(expected, famc.Channel(binding_rate=150e-6, unbinding_rate=0), DRIFT)
    assert_matches(expected, famc.Channel(binding_rate=150e-6, unbinding_rate=9), DRIFT, receiver="absorbing")


def test_a_vanishing_bend_is_the_papers_sphere_under_a_turning_drift():
    drift = FieldDrift(famc.random_drift(1, max_speed=2e-4), 1.0) + famc.CosineFlow(5e-5, 0.7)
    expected = famc.impulse_response(famc.Channel(degradation=2), drift, TIMES, tolerance=1e-4).probability
    assert_matches(expected, famc.Channel(degradation=2, rx_conductivity_ratio=1 + 1e-9), drift)


def test_no_sideways_direction_is_special():
    """Turning the drift about the x axis must change nothing."""
    channel, velocity = famc.Channel(**CELL), np.array([1e-4, 1e-4, 0])
    runs = [
        famc.simulate_particles(channel, FieldDrift(each, 0.5) + each, TIMES, receiver="reversible", particles=150_000)
        for each in map(famc.constant_drift, (velocity, [1e-4, -0.6e-4, 0.8e-4]))
    ]
    assert np.abs((runs[0].probability - runs[1].probability) / runs[0].error).max() < 4 * np.sqrt(2)


@STILL_WATER
def test_bound_ions_do_not_decay(drift):
    """Without drift, the bound share's integral over all time has a closed form."""
    channel = famc.Channel(binding_rate=3e-4, unbinding_rate=20, degradation=30, distance=15e-6)
    q, times = np.sqrt(30 / D), np.linspace(0, 1.5, 1501)
    # Every ion that binds comes off again, so the time spent free near the surface is a reflecting sphere's.
    expected = 3e-4 / 20 * R**2 * np.exp(-q * 5e-6) / (15e-6 * D * (1 + q * R))
    found = famc.simulate_particles(channel, drift, times, receiver="reversible", particles=400_000)
    assert np.trapezoid(found.probability, times) == pytest.approx(expected, rel=0.012)


def test_far_particles_cross_many_symbols_at_once():
    channel, times = famc.Channel(binding_rate=150e-6, rx_conductivity_ratio=0, no_slip=True), np.array([1, 4, 40])
    drift = famc.Waveform([0, 0.1, 0.2], [900, -900]).drift(5.6717e-8) + famc.constant_drift([2e-6, 0, 0])
    expected = famc.impulse_response(channel, drift, times, tolerance=1e-4).probability
    assert_matches(expected, channel, drift, times, particles=100_000)


def test_the_bias_falls_faster_than_the_step():
    settings, expected = PROTOTYPE["insulating"]
    coarse, fine = (
        count_particles(famc.Channel(**settings), DRIFT, TIMES[:1], "absorbing", 2_000_000, 1, "", 1, step=step)[0]
        / 2_000_000
        - expected[0]
        for step in (16, 4)
    )
    assert abs(coarse) > 5e-3
    assert abs(fine) < abs(coarse) / 6


def test_the_passive_sphere_is_transparent_to_a_ball_of_release():
    nodes, weights = np.polynomial.legendre.leggauss(24)
    radii, cosines = 4e-6 * (1 + nodes)[:, None, None], nodes[:, None]
    offset = 30e-6 - DRIFT.displacement(TIMES)[:, 0]
    inside = ncx2.cdf(
        R**2 / (2 * D * TIMES), 3, (offset**2 + radii**2 + 2 * offset * radii * cosines) / (2 * D * TIMES)
    )
    expected = np.einsum("i,j,ijk", 3 / 8 * weights * (1 + nodes) ** 2, weights / 2, inside)
    assert_matches(expected, famc.Channel(**CELL), DRIFT, particles=2_000_000, receiver="passive")


def test_threads_and_parts_change_nothing():
    def count(threads, blocks=None):
        return count_particles(famc.Channel(**CELL), DRIFT, TIMES, "reversible", BLOCK + 5, 1, "", threads, blocks)

    assert count(1).tolist() == count(2).tolist() == (count(1, range(1)) + count(1, range(1, 2))).tolist()


@pytest.mark.parametrize("particles", [1, 257])
def test_every_particle_is_counted_once_at_any_speed(particles):
    rush = FieldDrift(famc.constant_drift([10, 0, 0]), 1.0)
    found = famc.simulate_particles(famc.Channel(rx_conductivity_ratio=5), rush, [0, 1e-6, 3e-6], particles=particles)
    assert found.probability.tolist() == [0, 0, 1]
