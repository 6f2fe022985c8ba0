"""The tube's own elimination, against LAPACK's on the same matrix."""

import numpy as np
import pytest

from famc.cir.tube import banded
from famc.core.simd import LANES, aligned_zeros


@pytest.mark.parametrize(("splines", "modes", "degree"), [(8, 1, 5), (16, 3, 5), (12, 8, 1), (8, 13, 5), (2, 4, 0)])
def test_a_complex_band_with_a_positive_real_part_is_solved(splines, modes, degree):
    rng, size = np.random.default_rng(modes), splines * modes
    within = np.abs(np.subtract.outer(*[np.arange(splines)] * 2)) <= degree
    skew, symmetric = (within * (each + sign * each.T) for sign in (-1, 1) for each in [rng.normal(size=within.shape)])
    profile = np.cov(rng.normal(size=(modes, 50))).reshape(modes, modes)
    parts = [[(np.eye(splines), np.eye(modes)), (10 * skew, profile)], [(symmetric, profile)]]

    reach = -(((degree + 1) * modes - 1) // -LANES)
    tables = np.zeros((2, size * (2 * reach + 1), LANES))
    for table, products in zip(tables, parts, strict=True):
        for axial, radial in products:
            banded.add_kronecker(axial, radial, degree, reach, table)
    factors, right = np.hstack(tables), rng.normal(size=(size // LANES, 2 * LANES))
    banded.factorise(factors, reach)
    banded.solve(factors, reach, found := right.copy())

    def as_complex(vector):
        return (vector[:, :LANES] + 1j * vector[:, LANES:]).ravel()

    real, imaginary = (sum(np.kron(*each) for each in products) for products in parts)
    assert as_complex(found) == pytest.approx(np.linalg.solve(real + 1j * imaginary, as_complex(right)), abs=1e-11)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_work_arrays_start_on_a_cache_line(dtype):
    arrays = [aligned_zeros((rows, 3), dtype) for rows in range(1, 30)]
    assert {(each.ctypes.data % 64, each.any(), each.flags.c_contiguous) for each in arrays} == {(0, False, True)}
