"""The suite's own guard against comparisons that cannot fail."""

import numpy as np
import pytest


@pytest.mark.parametrize("expected", [3e-13, -3e-13, [1.0, 3e-13], np.array([[1.0, 3e-13]]), {"diffusion": 3e-13}])
def test_a_value_under_the_default_tolerance_is_refused(expected):
    with pytest.raises(pytest.fail.Exception, match="cannot tell"):
        pytest.approx(expected, rel=0.01)


def test_a_stated_tolerance_is_kept():
    assert pytest.approx(3e-13, rel=0.01, abs=0) == 3.01e-13
    assert pytest.approx(3e-13, rel=0.01, abs=0) != 0
    assert pytest.approx([0, 1]) == [1e-13, 1]
