import os
from collections.abc import Mapping

import pytest
from hypothesis import settings

# Tests run side by side, so each keeps to one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each Python that a test starts would compile its imports anew.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

_DEFAULT_ABSOLUTE_TOLERANCE = 1e-12
_plain_approx = pytest.approx


def _strict_approx(expected, rel=None, abs=None, nan_ok=False):
    """`pytest.approx`, unless its default absolute tolerance would let zero pass for a tiny value in SI units."""
    __tracebackhide__ = True
    if abs is None:
        import numpy as np  # only now, when its number of threads is set

        values = np.asarray(list(expected.values()) if isinstance(expected, Mapping) else expected, dtype=object)
        for value in values.flat:
            if isinstance(value, float | complex | np.inexact) and 0 < np.abs(value) <= _DEFAULT_ABSOLUTE_TOLERANCE:
                pytest.fail(f"approx cannot tell {value!r} from zero; give rel and abs, as in rel=1e-6, abs=0")
    return _plain_approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)


pytest.approx = _strict_approx


def pytest_collection_modifyitems(items):
    """The workflow's slow tests go first, so that no core is left to finish one alone."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")
