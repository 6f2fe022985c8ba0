import numpy as np
import pytest
from scipy.special import erfc

import famc
from benchmarks.solver_range import deviation, draw
from famc.cir.cautions import response_cautions
from famc.model.receivers import ABSORBING

CHANNEL, STILL = famc.Channel(), famc.constant_drift([0, 0, 0])
UNIT_SPEED = CHANNEL.diffusion / CHANNEL.rx_radius
TIMES = np.geomspace(0.01, 20, 12)


@pytest.mark.parametrize(("model", "tolerance"), [("eda", 2e-6), ("exact", 2e-5)])
@pytest.mark.parametrize("decay", [0, 1.5])
def test_zero_drift_closed_form(model, tolerance, decay):
    gap, diffusion, share = 20e-6, CHANNEL.diffusion, 1 / 3
    reach, aged = gap / np.sqrt(4 * diffusion * TIMES), np.sqrt(decay * TIMES)
    tilt = gap * np.sqrt(decay / diffusion)
    expected = share / 2 * (np.exp(-tilt) * erfc(reach - aged) + np.exp(tilt) * erfc(reach + aged))
    density = share * reach / (TIMES * np.sqrt(np.pi)) * np.exp(-(reach**2) - decay * TIMES)
    found = famc.impulse_response(famc.Channel(degradation=decay), STILL, TIMES, model=model)
    assert (abs(found.probability - expected) <= found.error).all()
    assert found.error.max() <= tolerance
    np.testing.assert_allclose(found.density, density, atol=100 * tolerance * density.max())


@pytest.mark.parametrize(("peclet", "angle"), [(1, 0), (1, 2.5), (5, 0.6), (30, 0.2), (100, 0), (100, 0.33)])
def test_the_solver_and_the_series_agree_under_constant_drift(peclet, angle):
    drift = famc.constant_drift(
        peclet * UNIT_SPEED * np.array([np.cos(angle), 0.6 * np.sin(angle), 0.8 * np.sin(angle)])
    )
    times = CHANNEL.distance / (peclet * UNIT_SPEED) * np.array([0.5, 0.7, 0.9, 1.2])
    exact, series = (famc.impulse_response(CHANNEL, drift, times, model=model) for model in ("exact", "eda"))
    assert series.probability[-1] > 0.03
    assert (abs(exact.probability - series.probability) <= exact.error + series.error).all()
    np.testing.assert_allclose(exact.density, series.density, atol=2e-3 * series.density.max())


def test_a_tighter_tolerance_is_met():
    drift = famc.constant_drift([1e-4, 5e-5, 0])
    exact = famc.impulse_response(CHANNEL, drift, [0.2, 1], tolerance=1e-7)
    series = famc.impulse_response(CHANNEL, drift, [0.2, 1], model="eda")
    assert exact.error.max() <= 1e-7
    np.testing.assert_allclose(exact.probability, series.probability, atol=1e-7 + series.error.max(), rtol=0)


@pytest.mark.parametrize("scale", [1e-3, 100])
def test_only_dimensionless_numbers_matter(scale):
    def absorbed(size):
        drift = famc.PiecewiseDrift([0, 0.1 * size**2], np.array([[2e-4, 0, 0], [0, 5e-5, 0]]) / size)
        return famc.impulse_response(
            famc.Channel(rx_radius=1e-5 * size, distance=3e-5 * size), drift, size**2
        ).probability

    assert absorbed(scale) == pytest.approx(absorbed(1), abs=1e-6)


# The last four return from far away, where the solver holds the cloud back and its velocity jumps.
@pytest.mark.parametrize(
    ("seed", "max_peclet"),
    [*((seed, 20) for seed in range(1000, 1021)), *((seed, 100) for seed in (95, 155, 310, 324))],
)
def test_random_links_agree_with_particles(seed, max_peclet):
    _, channel, drift, times, _ = draw(seed, max_peclet)
    solved = famc.impulse_response(channel, drift, times)
    assert (
        deviation(solved, famc.simulate_particles(channel, drift, times, particles=300_000, seed=seed), 300_000) < 4.2
    )


def test_the_particle_check_can_fail():
    pulse = famc.PiecewiseDrift([0, 0.1], [[2e-4, 0, 0], [0, 0, 0]])
    simulated = famc.simulate_particles(CHANNEL, pulse, [0.5], particles=10_000)
    assert deviation(famc.impulse_response(CHANNEL, pulse, [0.5], model="eda"), simulated, 10_000) > 20


def test_the_series_refuses_past_its_range():
    with pytest.raises(famc.AccuracyError, match=r"Pe = 150.*Monte Carlo"):
        famc.impulse_response(CHANNEL, famc.constant_drift([150 * UNIT_SPEED, 0, 0]), [0.01], model="eda")


def test_the_solver_refuses_what_it_cannot_resolve():
    with pytest.raises(famc.AccuracyError, match="Monte Carlo"):
        famc.impulse_response(CHANNEL, famc.constant_drift([1e5 * UNIT_SPEED, 0, 0]), [0.01])


def test_a_peak_inside_the_first_bin_is_warned_of():
    rush = famc.constant_drift([1e-3, 0, 0])
    coarse, fine = (famc.impulse_response(CHANNEL, rush, end * np.arange(1, 11)) for end in (0.05, 0.005))
    assert "first bin" in next(response_cautions(ABSORBING, {"exact": coarse})).detail
    assert not list(response_cautions(ABSORBING, {"exact": fine}))


def test_the_eda_warns_of_an_impossible_result():
    with pytest.warns(famc.FamcWarning, match="impossible"):
        famc.impulse_response(CHANNEL, famc.PiecewiseDrift([0, 0.02], [[1e-3, 0, 0], [0, 0, 0]]), [2], model="eda")


@pytest.mark.parametrize("options", [{"times": [1, 1]}, {"times": [-1]}, {"model": "pde"}, {"tolerance": 0}])
def test_bad_arguments_are_refused(options):
    with pytest.raises(famc.InputError, match=next(iter(options))):
        famc.impulse_response(CHANNEL, STILL, **{"times": [1]} | options)
