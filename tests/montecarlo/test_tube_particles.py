"""Particles in a tube."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import invgauss

import famc
from famc.model.drift import FieldDrift, PeriodicDrift
from famc.model.piecewise import axial_drift
from famc.montecarlo.counts import BLOCK
from famc.montecarlo.dispersion import Profile, cubic_of_normal, shear_of
from famc.montecarlo.engine import count_particles


def tube(distance, half_length, tx_radius=0.0, decay=0.0):
    """Lengths are in tube radii of 1 um, and R²/D is 1 s."""
    lengths = {"distance": distance, "rx_radius": half_length, "tx_radius": tx_radius, "tube_radius": 1}
    return famc.Channel(diffusion=1e-12, degradation=decay, **{name: size * 1e-6 for name, size in lengths.items()})


def flow(*speeds, starts=(0,)):
    return axial_drift(starts, np.array(speeds) * 1e-6)


def field(*speeds, starts=(0,)):
    return FieldDrift(flow(*speeds, starts=starts), 1.0)


def assert_matches(expected, channel, drift, times, receiver, particles=200_000):
    found = famc.simulate_particles(channel, drift, times, receiver=receiver, particles=particles).probability
    assert (np.abs(found - expected) <= 4 * np.sqrt(np.multiply(expected, np.subtract(1, expected)) / particles)).all()


@pytest.mark.parametrize("decay", [0, 0.5])
def test_without_flow_arrivals_are_inverse_gaussian(decay):
    times, speed = np.array([0.5, 1, 2, 50]), np.sqrt(2**2 + 4 * decay)
    expected = np.exp(3 * (2 - speed) / 2) * invgauss.cdf(times, 2 / (3 * speed), scale=3**2 / 2)
    assert_matches(expected, tube(4, 1, decay=decay), field(2), times, "absorbing", 2_000_000)


def test_without_flow_the_cloud_is_gaussian():
    times = np.array([0.5, 1, 2, 5])
    centre, spread = 2 * times - 4, np.sqrt(2 * times)
    expected = np.exp(-0.3 * times) * (ndtr((1 - centre) / spread) - ndtr((-1 - centre) / spread))
    assert_matches(expected, tube(4, 1, 0.5, 0.3), field(2), times, "passive", 2_000_000)


@pytest.mark.parametrize(("receiver", "particles"), [("passive", 2_000_000), ("absorbing", 50_000)])
def test_taylor_and_aris(receiver, particles):
    times, diffusivity = np.array([4985, 5000, 5015]), 1 + 30**2 / 48
    expected = ndtr((30 * times - 150_000) / np.sqrt(2 * diffusivity * times))
    assert_matches(expected, tube(200_000, 50_000, 1), flow(30), times, receiver, particles)


@pytest.mark.parametrize("receiver", ["passive", "absorbing"])
def test_the_flow_dominated_limit(receiver):
    times = np.array([6, 12, 24]) * 1e-6
    past_near_end, past_far_end = (np.maximum(1 - end / (2e7 * times), 0) for end in (100, 140))
    expected = past_near_end - past_far_end if receiver == "passive" else past_near_end
    assert_matches(expected, tube(120, 20, 1), flow(1e7), times, receiver)


@pytest.mark.parametrize(
    ("tx_radius", "receiver", "expected"),
    [  # from an independent spectral prototype, to 1e-4
        (0, "absorbing", [0.00492248, 0.4407941, 0.9171943]),
        (0, "passive", [0.003713645, 0.1460748, 0.06310967]),
        (40e-6, "absorbing", [0.0009227977, 0.2019802, 0.7930704]),
        (40e-6, "passive", [0.0006961975, 0.08137155, 0.0928597]),
    ],
)
def test_against_the_prototype(tx_radius, receiver, expected):
    channel = famc.Channel(distance=200e-6, tube_radius=40e-6, tx_radius=tx_radius)
    drift = FieldDrift(axial_drift([0, 0.2], [3000, -500]), channel.field_mobility) + flow(200)
    assert_matches(expected, channel, drift, [0.3, 0.6, 1.2], receiver)


@pytest.mark.parametrize(
    ("channel", "drift", "times", "receiver"),
    [
        (tube(2700, 1000), flow(100), [16.2, 17, 18], "passive"),
        (tube(3000, 1000), PeriodicDrift(flow(100, -12.5, starts=[0, 0.2]), 1), [194.1, 199.5, 204.2], "passive"),
        (tube(30, 10), flow(200, 0, starts=[0, 0.1]), [0.1, 5, 500], "passive"),
        (tube(12, 10), famc.CosineFlow(4e-4, 0.1) + flow(-200), [0.1, 0.21], "passive"),
        (tube(2, 1, 0.7, 2), flow(30) + field(-35), [0.05, 0.2, 1], "absorbing"),
        (tube(31, 1), flow(5) + PeriodicDrift(field(9, -9, starts=[0, 0.02]), 0.04), [4, 6, 8], "absorbing"),
    ],
    ids=["one leap", "pulsed flow", "flow stops", "flow swings", "opposed field", "many symbols"],
)
def test_against_the_solver(channel, drift, times, receiver):
    expected = famc.impulse_response(channel, drift, times, receiver=receiver, tolerance=1e-4).probability
    assert_matches(expected, channel, drift, times, receiver, 100_000)


def test_the_cumulants_grow_at_the_known_rates():
    """Taylor's variance, and Chatwin's third and fourth cumulants. A release on the axis starts 1/12 ahead."""
    cumulants = shear_of(np.array([4.0, 0.25, 0.75]), np.ones(3), Profile(0.0)).cumulants
    assert cumulants[-1, 0] == pytest.approx(1 / 12)
    assert cumulants[3, 1:] - cumulants[1, 1:] == pytest.approx([1 / 24, 1 / 480, -41 / 107520], rel=1e-6)


@pytest.mark.parametrize("skewness", [-0.4, 0.4])
@pytest.mark.parametrize("kurtosis", [-0.4, 0.4])
def test_the_cubic_of_a_normal_has_the_cumulants_asked_for(skewness, kurtosis):
    z, weights = np.polynomial.hermite_e.hermegauss(10)
    values = cubic_of_normal(np.array([skewness]), np.array([kurtosis]))[0] @ [z, z**2 - 1, z**3]
    moments = [np.average(values**power, weights=weights) for power in range(1, 5)]
    assert moments == pytest.approx([0, 1, skewness, 3 + kurtosis], abs=1e-4)


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
def test_threads_and_parts_change_nothing(receiver):
    def count(threads, blocks=None):
        return count_particles(tube(4, 1), flow(5), np.array([0.5, 1]), receiver, BLOCK + 5, 1, "", threads, blocks)

    assert count(1).tolist() == count(2).tolist() == (count(1, range(1)) + count(1, range(1, 2))).tolist()


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
@pytest.mark.parametrize("particles", [1, 257])
def test_every_particle_is_counted_once_at_times_that_nearly_coincide(receiver, particles):
    times = [0, 1e-4, 1e-3, 1e-3 * (1 + 1e-13)]
    found = famc.simulate_particles(tube(100, 9), field(1e5) + flow(1), times, receiver=receiver, particles=particles)
    assert found.probability.tolist() == [0, 0, 1, 1]
