import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import famc


@given(st.floats(-8, 8), st.floats(0.3, 3), st.booleans())
def test_the_answer_meets_the_target_within_half_a_per_cent(log_root, power, largest):
    root, calls = 10**log_root, []

    def bep_at(value):
        calls.append(value)
        return 1e-6 ** ((root / value if largest else value / root) ** power)

    limit = famc.find_limit(bep_at, [root / 7, root * 3, root * 50], bep=1e-6, largest=largest)
    assert (limit.status, limit.failing) == ("found", 0)
    assert limit.bep == bep_at(limit.value) <= 1e-6
    assert limit.value == pytest.approx(root, rel=0.005)
    assert len(calls) < 20


@given(st.integers(2, 10**6))
def test_a_count_is_exact(least):
    limit = famc.find_limit(lambda n: 0.5 ** (20 * (n + 0.5) / least), [1, 10**7], bep=0.5**20, whole=True)
    assert limit.value == least


def test_a_range_without_an_answer_has_a_status():
    assert famc.find_limit(lambda _: 0.1, [1, 2], bep=0.01) == famc.Limit(None, None, "none", 0)
    assert famc.find_limit(lambda _: math.nan, [1, 2], bep=0.01).status == "none"
    assert famc.find_limit(lambda _: 0.0, [1, 2], bep=0.01, largest=True) == famc.Limit(2, 0.0, "all", 0)


def test_the_outermost_value_counts_and_failures_inside_it_are_told():
    limit = famc.find_limit(lambda x: 1e-9 if 1.5 <= x < 2.5 or x > 3.5 else 0.1, [0, 1, 2, 3, 4], bep=1e-6)
    assert (limit.value, limit.status, limit.failing) == (pytest.approx(1.5, rel=0.005), "found", 1)


def test_a_power_law_is_closed_in_a_few_steps_however_wide_its_bracket():
    tried = []
    limit = famc.find_limit(lambda value: tried.append(value) or 1e-6 * (value / 3) ** -2.5, [0.02, 1e4], bep=1e-6)
    assert 3 <= limit.value < 3.015
    assert len(tried) <= 5
