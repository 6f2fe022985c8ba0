"""The particles' branch-free searches, against NumPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from famc.montecarlo.spans import count_before
from famc.montecarlo.variates import LANES
from famc.montecarlo.vectors import list_marked


@given(st.sets(st.integers(0, LANES - 1)), st.booleans())
def test_the_marked_lanes_are_listed_in_order(lanes, inverted):
    marks = np.isin(np.arange(LANES), list(lanes), invert=inverted).astype(np.int64)
    listed = marks.copy()
    expected, shorter = np.flatnonzero(marks).tolist(), np.flatnonzero(marks[:99]).tolist()
    assert listed[: list_marked(listed)].tolist() == expected
    assert marks[: list_marked(marks[:99])].tolist() == shorter


@given(st.sets(st.integers(0, 40), min_size=1), st.sampled_from([*np.arange(42.0), 1e-300, 0.5, np.inf]))
def test_a_moment_on_a_result_time_counts_at_that_time(times, moment):
    times = np.array(sorted(times), float)
    assert count_before(times, moment) == np.searchsorted(times, moment)
