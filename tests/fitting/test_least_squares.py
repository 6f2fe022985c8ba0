"""The thrifty search ends where SciPy's own does, with fewer evaluations."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from famc.fitting.least_squares import Goal, minimise

TIMES = np.linspace(0, 4, 200)


@pytest.mark.parametrize("seed", range(20))
def test_a_final_minimum_is_that_of_a_full_search_even_where_the_model_misses(seed):
    rng = np.random.default_rng(seed)
    trials = []

    def model(x):
        return np.exp(x[0] - TIMES * np.exp(x[1])) + np.exp(-((TIMES - 2 - x[2]) ** 2))

    signal = model(rng.uniform(-0.8, 0.8, 3)) + rng.normal(0, 0.02, 200) + 0.3 * (seed % 2) * np.sin(3 * TIMES)

    def misfit(x):
        trials.append(x)
        return model(x) - signal

    bounds = np.full(3, -3.0), np.array([3, 3, 0.4])
    _, squares, converged = minimise(misfit, bounds, np.full(3, 1e-4), Goal(1e-4, final=True))
    evaluations = len(trials)
    full = least_squares(misfit, np.zeros(3), bounds=bounds)
    assert converged
    assert squares == pytest.approx(2 * full.cost, rel=1e-4, abs=0)
    assert evaluations < len(trials) - evaluations
