import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2, ncx2

import famc

CHANNEL = famc.Channel()


def sensed(drift, times, channel=CHANNEL):
    return famc.impulse_response(channel, drift, times, receiver="passive")


@given(st.floats(-3, 1), st.floats(-3e-4, 3e-4), st.floats(0, 1e-4))
def test_it_is_a_noncentral_chi_square(log_time, vx, vy):
    time = 10**log_time
    variance = 2 * CHANNEL.diffusion * time
    offset = (vx * time - CHANNEL.distance) ** 2 + (vy * time) ** 2
    expected = ncx2.cdf(CHANNEL.rx_radius**2 / variance, 3, offset / variance)
    assert sensed(famc.constant_drift([vx, vy, 0]), time).probability[0] == pytest.approx(expected, rel=1e-8, abs=1e-40)


def test_zero_offset():
    expected = chi2.cdf(CHANNEL.rx_radius**2 / (2 * CHANNEL.diffusion * 0.1), 3)
    assert sensed(famc.constant_drift([3e-4, 0, 0]), 0.1).probability[0] == pytest.approx(expected, rel=1e-10, abs=0)


def test_the_far_tail_keeps_its_digits():
    import gmpy2

    with gmpy2.context(precision=2000):
        spread = gmpy2.sqrt(gmpy2.mpfr(4 * CHANNEL.diffusion * 3e-4))
        r, d = CHANNEL.rx_radius / spread, CHANNEL.distance / spread
        rim = (gmpy2.exp(-((d + r) ** 2)) - gmpy2.exp(-((d - r) ** 2))) / (2 * d * gmpy2.sqrt(gmpy2.const_pi()))
        expected = float((gmpy2.erf(r - d) + gmpy2.erf(r + d)) / 2 + rim)
    assert 0 < expected < 1e-190
    assert sensed(famc.constant_drift([0, 0, 0]), 3e-4).probability[0] == pytest.approx(expected, rel=1e-9, abs=0)


def test_density_is_the_rate_of_change_under_degradation():
    found = sensed(famc.CosineFlow(1e-4), [0.2 - 1e-6, 0.2, 0.2 + 1e-6], famc.Channel(degradation=3))
    assert found.density[1] == pytest.approx((found.probability[2] - found.probability[0]) / 2e-6, rel=1e-6, abs=0)
    assert found.probability[1] == pytest.approx(
        np.exp(-0.6) * sensed(famc.CosineFlow(1e-4), 0.2).probability[0], rel=1e-6, abs=0
    )


@pytest.mark.parametrize("ball", [1e-9, 4e-6, 10e-6, 19e-6])
@pytest.mark.parametrize(
    ("time", "offset"), [(1e-4, 0), (1e-4, 12e-6), (3e-3, 8e-6), (3e-3, 40e-6), (0.1, 30e-6), (9, 1e-3)]
)
def test_a_ball_is_the_mean_of_its_points(ball, time, offset):
    nodes, weights = np.polynomial.legendre.leggauss(300)
    radii, variance = ball * (nodes[:, None] + 1) / 2, 2 * CHANNEL.diffusion * time
    squared = offset**2 + radii**2 + 2 * offset * radii * nodes
    inside = ncx2.cdf(CHANNEL.rx_radius**2 / variance, 3, squared / variance)
    expected = 3 / 4 * (weights * (radii[:, 0] / ball) ** 2) @ inside @ weights
    drift = famc.constant_drift([(CHANNEL.distance + offset) / time, 0, 0])
    assert sensed(drift, time, famc.Channel(tx_radius=ball)).probability[0] == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("time", [0.002, 0.2])
def test_a_balls_density_is_the_rate_of_change(time):
    channel = famc.Channel(tx_radius=19e-6, degradation=3)
    found = sensed(famc.CosineFlow(1e-4), time * np.array([1 - 1e-5, 1, 1 + 1e-5]), channel)
    assert found.density[1] == pytest.approx(
        (found.probability[2] - found.probability[0]) / (2e-5 * time), rel=1e-6, abs=0
    )
