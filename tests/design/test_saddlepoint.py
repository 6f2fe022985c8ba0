import math

import numpy as np
import pytest
from scipy.stats import norm

from famc.design.saddlepoint import SampleSum, log_error


def one_release(size, share, **others):
    """On-off keying with one sample, and nothing from other symbols."""
    parts = {"size_variance": 0.0, "background": 1e-30, "sensor_variance": 0.0, "counts_once": True} | others
    one = np.ones(1)
    return SampleSum(np.full((1, 1, 1), share), one, one, np.array([[0.0, size]]), one, np.full(2, 0.5), 0, **parts)


def test_it_is_exact_for_gaussian_noise():
    """The sensor's noise is far above that of counting, and the levels are 8 deviations apart."""
    total = one_release(1.6e13, 0.5, sensor_variance=1e24)
    assert log_error(total)[0] == pytest.approx(norm.logsf(4), abs=1e-4)


def test_poisson_counts_have_their_own_exponent():
    background, signal, threshold = 20.0, 60.0, 45.0

    def deviate(mean):
        return math.sqrt(2 * (threshold * math.log(threshold / mean) - threshold + mean))

    expected = (norm.sf(deviate(background)) + norm.sf(deviate(background + signal))) / 2
    total = one_release(1e9, signal / 1e9, background=background)
    assert log_error(total, threshold)[0] == pytest.approx(math.log(expected), abs=1e-5)
