import numpy as np
import pytest
from scipy.integrate import quad_vec

import famc
from famc.model.drift import Advanced

STEPS = famc.PiecewiseDrift([0, 0.3, 0.5], [[1, 2, 3], [-4, 0, 1], [0, 1, 0]])
RAMPS = famc.PiecewiseDrift([0, 0.3, 0.5], [[1, 2, 3], [-4, 0, 1], [0, 1, 0]], interpolation="linear")
DRIFTS = {
    "steps": STEPS,
    "ramps": RAMPS,
    "flow": famc.CosineFlow(2, 0.7),
    "periodic": famc.PeriodicDrift(RAMPS, 0.4),
    "sum": famc.CosineFlow(2, 0.7) + famc.PeriodicDrift(STEPS, 0.8),
    "advanced": Advanced(famc.PeriodicDrift(STEPS, 0.8), 0.35),
}


@pytest.mark.parametrize("drift", DRIFTS.values(), ids=DRIFTS)
def test_displacement_is_the_integral_of_velocity(drift):
    for end in (0.1, 0.45, 2.3):
        expected = quad_vec(drift.velocity, 0, end, points=drift.knots(end), epsabs=1e-12)[0]
        np.testing.assert_allclose(drift.displacement(end), expected, atol=1e-10)


@pytest.mark.parametrize("drift", DRIFTS.values(), ids=DRIFTS)
def test_pieces_keep_the_displacement_within_tolerance(drift):
    edges, times = drift.pieces(2, 1e-4), np.linspace(0, 2, 20_001)
    chords = np.column_stack([np.interp(times, edges, each) for each in drift.displacement(edges).T])
    assert np.linalg.norm(chords - drift.displacement(times), axis=1).max() <= 1e-4


def test_seed_1_gives_the_papers_figure():
    figure = [[0.417, 0.7203, 0.0001, 0.3023], [0.1468, 0.0923, 0.1863, 0.3456], [0.3968, 0.5388, 0.4192, 0.6852]]
    np.testing.assert_allclose(famc.random_drift(2).velocity([0.1, 0.6, 1.1, 1.6]).T * 1e5, figure, atol=5e-5)


def test_a_sum_repeats_after_the_common_period():
    assert (famc.CosineFlow(1, 0.4) + famc.CosineFlow(1, 0.6)).repeats_after == pytest.approx(1.2)
    assert (famc.CosineFlow() + STEPS).repeats_after is None


@pytest.mark.parametrize(
    ("starts", "velocities"),
    [([0.1], [[0, 0, 0]]), ([0, 0], [[0, 0, 0]] * 2), ([0], [[0, 0]]), ([0], [[np.nan, 0, 0]]), ([], [])],
)
def test_bad_pieces_are_refused(starts, velocities):
    with pytest.raises(famc.InputError):
        famc.PiecewiseDrift(starts, velocities)
