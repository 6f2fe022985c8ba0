from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc, erfcx

import famc
from benchmarks.solver_range import deviation, draw_real
from famc.cir.cloud import Cloud
from famc.cir.coverage import range_warning, refusal
from famc.cir.models import counted_shares
from famc.cir.sphere.planning import plan_whole
from famc.cir.sphere.problem import Resolution
from famc.cir.sphere.surface import Sphere
from famc.core.arrays import subdivide
from famc.model.drift import FieldDrift
from famc.model.piecewise import axial_drift
from famc.model.receivers import ABSORBING, PASSIVE, REVERSIBLE

PAPER = famc.Channel()
CELL = famc.Channel(binding_rate=150e-6, rx_conductivity_ratio=0, no_slip=True)
UNIT_TIME, UNIT_SPEED = PAPER.diffusion_time, PAPER.diffusion / PAPER.rx_radius
AGES = np.geomspace(0.02, 200, 13)
PULSE = FieldDrift(axial_drift([0, 0.1, 0.4], [3350, 0, -700]), PAPER.mobility) + famc.constant_drift([20e-6, 0, 0])
TIMES = [0.1, 0.25, 0.5, 1]


def collins_kimball(distance, binding, ages):
    reach = (distance - 1) / np.sqrt(4 * ages)
    late = np.exp(-(reach**2)) * erfcx(reach + (binding + 1) * np.sqrt(ages))
    return binding / (binding + 1) / distance * (erfc(reach) - late)


def talbot(transform, ages, count=24):
    """Abate and Valkó's fixed Talbot contour."""
    angle, radius = np.pi * np.arange(1, count) / count, 2 * count / (5 * ages[:, None])
    cotangent = 1 / np.tan(angle)
    s = radius * np.append(1, angle * (cotangent + 1j))
    weights = np.append(0.5, 1 + 1j * (angle + (angle * cotangent - 1) * cotangent))
    return np.sum(radius / count * weights * np.exp(s * ages[:, None]) * transform(s), axis=1).real


def assert_within_error(found, expected, slack=0.0):
    assert found.error.max() <= 2e-5
    assert (abs(found.probability - expected) <= found.error + slack).all()


@pytest.mark.parametrize("distance", [1.05, 3, 50])
@pytest.mark.parametrize("binding", [0.01, 2, 1e4])
def test_finite_binding_follows_collins_and_kimball(distance, binding):
    channel, ages = famc.Channel(distance=distance * 1e-5, binding_rate=binding * UNIT_SPEED), AGES * distance**2 / 9
    assert_within_error(
        famc.impulse_response(channel, None, ages * UNIT_TIME), collins_kimball(distance, binding, ages)
    )


@pytest.mark.parametrize("ball", [0.3, 1.98])
def test_a_ball_is_the_mean_of_its_points(ball):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    radii = 3 + ball * nodes
    shells = weights * (1 - nodes**2) * radii
    expected = shells @ collins_kimball(radii[:, None], 2, AGES) / shells.sum()
    channel = famc.Channel(binding_rate=2 * UNIT_SPEED, tx_radius=ball * 1e-5)
    assert_within_error(famc.impulse_response(channel, None, AGES * UNIT_TIME), expected)


@pytest.mark.parametrize(("binding", "release", "decay"), [(2, 0.4, 0), (0.05, 0.01, 0), (300, 100, 0), (5, 0.3, 0.5)])
def test_reversible_binding_follows_its_laplace_transform(binding, release, decay):
    def bound(s):
        q = np.sqrt(s + decay)
        return np.exp(-2 * q) / 3 * binding / ((s + release) * (1 + q) + binding * s)

    channel = famc.Channel(
        binding_rate=binding * UNIT_SPEED, unbinding_rate=release / UNIT_TIME, degradation=decay / UNIT_TIME
    )
    found = famc.impulse_response(channel, None, AGES * UNIT_TIME, receiver="reversible")
    assert_within_error(found, talbot(bound, AGES))
    rate = talbot(lambda s: s * bound(s), AGES)
    assert rate.min() < 0
    np.testing.assert_allclose(found.density * UNIT_TIME, rate, atol=2e-3 * rate.max())


# From an independent prototype, good to about 1e-6.
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"rx_conductivity_ratio": 0}, [0.2438456, 0.4074276, 0.4709899, 0.5067704]),
        ({"rx_conductivity_ratio": 1e6}, [0.4435318, 0.5689087, 0.6149973, 0.6403255]),
        ({"no_slip": True}, [0.2811017, 0.4281442, 0.4849412, 0.5161586]),
        ({"binding_rate": 150e-6}, [0.1639528, 0.2833257, 0.3352488, 0.3667118]),
        ({"binding_rate": 150e-6, "unbinding_rate": 3}, [0.1558414, 0.2299184, 0.2119239, 0.1417901]),
        ({"tx_radius": 15e-6}, [0.2574849, 0.3913366, 0.4506354, 0.486011]),
        (
            {"binding_rate": 3e-4, "unbinding_rate": 1, "rx_conductivity_ratio": 0, "no_slip": True, "tx_radius": 8e-6},
            [0.1324691, 0.2491788, 0.2881908, 0.2852099],
        ),
    ],
)
def test_a_pulse_matches_independent_values(settings, expected):
    receiver = "reversible" if "unbinding_rate" in settings else "absorbing"
    assert_within_error(
        famc.impulse_response(famc.Channel(**settings), PULSE, TIMES, receiver=receiver), expected, 1e-6
    )


@pytest.mark.parametrize(
    ("settings", "budget", "beta", "expected"),
    [
        ({}, 25e4, None, [0.1995488, 0.01964173, 0.006053954]),
        ({}, 25e4, 0.5, [0.2265807, 0.0212983, 0.009188282]),
        ({}, 200e4, None, [0.2396457, 0.002849275, 0.0001046667]),
        ({}, 200e4, 0.5, [0.3172194, 0.01437237, 0.005751107]),
        ({"receiver": "reversible", "sampling_time": 0.3}, 100e4, 0.8, [0.1774516, 0.08103109, 0.03105905]),
    ],
)
def test_a_cells_slots_match_independent_values(settings, budget, beta, expected):
    link = famc.Link(channel=replace(CELL, unbinding_rate=2), flow=famc.constant_drift([5e-6, 0, 0]), **settings)
    drift = link.drift(famc.mrp_waveform(link, budget, beta=beta) if beta else famc.constant_waveform(link, budget))
    shares, errors = counted_shares(link.channel, drift, link.counting_times(3), link.counter, np.full(3, 2e-5))
    assert (abs(shares - expected) <= errors + 1e-6).all()


@pytest.mark.parametrize(
    ("near", "nearer"),
    [
        ({"binding_rate": 1e-2}, {"binding_rate": 1e-1}),
        ({"rx_conductivity_ratio": 1.01}, {"rx_conductivity_ratio": 1.001}),
        ({"tx_radius": 3e-6}, {"tx_radius": 3e-6 / np.sqrt(10)}),
    ],
)
def test_each_setting_approaches_the_papers_sphere_at_its_order(near, nearer):
    limit, *found = (
        famc.impulse_response(famc.Channel(**each), PULSE, TIMES, tolerance=1e-6).probability
        for each in ({}, near, nearer)
    )
    misses = np.abs(found - limit).max(axis=1)
    assert misses[0] / misses[1] == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("settings", [{"binding_rate": 1e12}, {"tx_radius": 1e-12}, {"tx_radius": 1e-30}])
def test_the_extremes_are_the_papers_sphere(settings):
    limit = famc.impulse_response(PAPER, PULSE, TIMES)
    assert_within_error(famc.impulse_response(famc.Channel(**settings), PULSE, TIMES), limit.probability, limit.error)


@pytest.mark.parametrize("rate", [0, 1e-9])
def test_without_unbinding_the_reversible_sphere_absorbs(rate):
    channel, times = replace(CELL, unbinding_rate=rate), np.array([0.3, 2.3, 4.3])
    drift = famc.PeriodicDrift(PULSE, 2)
    absorbed = famc.impulse_response(channel, drift, times)
    held = famc.impulse_response(channel, drift, times, receiver="reversible")
    assert_within_error(held, absorbed.probability, absorbed.error)
    shares, errors = counted_shares(channel, drift, times, REVERSIBLE, np.full(3, 2e-5))
    assert (abs(shares - absorbed.probability) <= errors + absorbed.error).all()


def test_a_field_and_a_flow_that_cancel_far_away_still_act_near_the_sphere():
    balanced = FieldDrift(famc.constant_drift([3e-4, 0, 0]), 1) + famc.constant_drift([-3e-4, 0, 0])
    solved = famc.impulse_response(CELL, balanced, TIMES)
    assert abs(solved.probability[-1] - famc.impulse_response(CELL, None, TIMES).probability[-1]) > 0.05
    assert deviation(solved, famc.simulate_particles(CELL, balanced, TIMES, particles=50_000), 50_000) < 4.2


def test_a_field_across_a_flow_agrees_with_particles():
    crossed = PULSE + famc.PiecewiseDrift([0, 0.2], [[0, 6e-5, 0], [0, -4e-5, 8e-5]])
    solved = famc.impulse_response(CELL, crossed, TIMES)
    assert deviation(solved, famc.simulate_particles(CELL, crossed, TIMES, particles=100_000), 100_000) < 4.2


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 6, 8, 16, 23, 24, 26, 29, 39, 44])
def test_random_real_spheres_agree_with_particles(seed):
    _, channel, drift, times, receiver = draw_real(seed, 10)
    solved = famc.impulse_response(channel, drift, times, receiver=receiver)
    simulated = famc.simulate_particles(channel, drift, times, receiver=receiver, particles=30_000, seed=seed)
    assert deviation(solved, simulated, 30_000) < 4.2


CLOUD = Cloud.of(replace(CELL, unbinding_rate=2), famc.CosineFlow(3 * UNIT_SPEED, 0.5))


def smooth_problem():
    return plan_whole(CLOUD, Sphere.of(CLOUD.channel, REVERSIBLE), np.array([1.0, 2, 4]), np.full(3, 1e-3))


def errors_along(axis, values, **fixed):
    resolutions = [Resolution(order=0, **fixed, **{axis: value}) for value in values]
    found = [smooth_problem().solve(each, CLOUD, 1e12).bound for each in resolutions]
    return np.abs(np.array(found[:-1]) - found[-1]).max(axis=1)


@pytest.mark.parametrize("order", [3, 4])
def test_steps_converge_at_their_order(order):
    problem = replace(smooth_problem(), step_order=order)
    coarse, fine, truth = (
        replace(problem, edges=subdivide(problem.edges, parts)).solve(Resolution(1, 6, 7, 0), CLOUD, 1e12).bound
        for parts in (64, 128, 512)
    )
    assert np.log2(abs(coarse - truth).max() / abs(fine - truth).max()) == pytest.approx(order, abs=0.5)


def test_a_finer_march_leaves_less_than_the_error_estimate_allows():
    errors = errors_along("splits", [1, 2, 4, 32], radial=6, degree=7)
    assert (errors[1:] < errors[:-1] / 3).all()


@pytest.mark.parametrize(
    ("axis", "values", "fixed"), [("degree", [2, 4, 6, 15], {"radial": 8}), ("radial", [3, 5, 7, 14], {"degree": 7})]
)
def test_space_converges_geometrically(axis, values, fixed):
    errors = errors_along(axis, values, splits=4, **fixed)
    assert (errors[1:] < errors[:-1] / 5).all()


def test_a_cloud_that_has_left_needs_no_more_steps():
    found = famc.impulse_response(CELL, famc.constant_drift([1e-4, 0, 0]), [20, 1e9])
    assert found.probability[1] == pytest.approx(found.probability[0], abs=1e-7)
    assert found.probability[0] > 0.1


def test_wide_turns_at_a_real_sphere_are_doubted_and_then_refused():
    def loop(leg):
        return famc.PiecewiseDrift([0, leg, 2 * leg], 2e-3 * np.array([[1, 0, 0], [-0.5, 0.5, 0], [-0.5, -0.5, 0]]))

    assert range_warning(CELL, famc.random_drift(2), 2, ABSORBING) is None
    assert range_warning(CELL, famc.constant_drift([2e-3, 1e-4, 0]), 2, ABSORBING) is None
    assert "may refuse" in range_warning(CELL, loop(0.1), 0.3, ABSORBING)
    assert refusal(CELL, loop(0.1), 0.3, ABSORBING) is None
    assert refusal(PAPER, loop(1), 3, ABSORBING) is None
    assert refusal(CELL, loop(1), 3, PASSIVE) is None
    with pytest.raises(famc.AccuracyError, match="use particles"):
        famc.impulse_response(CELL, loop(1), [3])
