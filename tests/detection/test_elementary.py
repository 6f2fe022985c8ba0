"""The vector forms of exponentials and logarithms, against arithmetic of 200 bits."""

import gmpy2
import numpy as np
import pytest

from famc.detection.sums.elementary import exp, expm1, log, log1p


def points(largest):
    rng = np.random.default_rng(1)
    return 10 ** rng.uniform(-25, largest, 400) * np.exp(2j * np.pi * rng.random(400))


@pytest.mark.parametrize(
    ("function", "exact", "largest"),
    [
        (expm1, lambda z: gmpy2.exp(z) - 1, 0.7),
        (exp, gmpy2.exp, 0.7),
        (log, gmpy2.log, 100),
        (log1p, lambda z: gmpy2.log(1 + z), 0.7),
        (log1p, lambda z: gmpy2.log(1 + z), 300),
    ],
)
def test_every_digit_is_kept(function, exact, largest):
    with gmpy2.context(precision=200):
        expected = [complex(exact(gmpy2.mpc(z))) for z in points(largest)]
    computed = [complex(*function(z.real, z.imag)) for z in points(largest)]
    assert computed == pytest.approx(expected, rel=4e-15, abs=0)
