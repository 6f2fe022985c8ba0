"""Python and the config refuse the same sizes."""

import pytest

import famc
from famc.core import limits
from famc.study.resolve import load


@pytest.mark.parametrize(("key", "limit"), [("memory", limits.MAX_MEMORY), ("samples", limits.MAX_SAMPLES_PER_SYMBOL)])
def test_a_count_has_one_limit(key, limit):
    assert getattr(famc.Link(**{key: limit}), key) == limit
    for count in (limit + 1, 10**9, 10**300):
        with pytest.raises(famc.InputError, match=f"{key} must be .*at most {limit}"):
            famc.Link(**{key: count})
    with pytest.raises(famc.InputError, match=f"{key} must be .*too large for a float"):
        famc.Link(**{key: 10**400})
    with pytest.raises(famc.InputError, match=f"{key}: must be at most {limit}"):
        load([], {"sweeps": {"a": {key: limit + 1}}})


def test_interferers_have_one_limit():
    names = [f"other{number}" for number in range(limits.MAX_INTERFERERS + 1)]
    others = [famc.Interferer(name, (0, 5e-5, 0)) for name in names]
    assert famc.Link(interferers=others[:-1]).interferers
    with pytest.raises(famc.InputError, match="interferers is 101, and the limit is 100"):
        famc.Link(interferers=others)
    typed = {name: {"position": ["0 um", "50 um", "0 um"]} for name in names}
    with pytest.raises(famc.InputError, match="interferers: needs at most 100"):
        load([], {"sweeps": {"a": {"interferers": typed}}})


def test_a_clock_error_limits_the_transmitters_times_the_flows_phases():
    others = [famc.Interferer(f"other{number}", (0, 5e-5, 0)) for number in range(2)]
    keys = {"flow": famc.CosineFlow(period=1.37), "running_phase": True, "interferers": others}
    assert famc.Link(**keys, clock_error=0.01, molecules=10_000).interferers
    keys |= {"molecules": 10_001}
    assert famc.Link(**keys).interferers
    assert famc.Link(**keys | {"interferers": others[:1]}, clock_error=0.01).interferers
    with pytest.raises(famc.InputError, match=r"with a clock_error .* at most 64; got 3 times 32"):
        famc.Link(**keys, clock_error=0.01)

    sweep = {"interferers": {other.name: {"position": ["0 um", "50 um", "0 um"]} for other in others}}
    sweep |= {"running_phase": True, "symbol_duration": ["1 s", "1.37 s", "2 s"], "clock_error": ["0 s", "10 ms"]}
    assert load([], {"sweeps": {"a": sweep}}).sweeps
    with pytest.raises(famc.InputError, match=r"with a clock_error .* got 3 times 32"):
        load([], {"sweeps": {"a": sweep | {"molecules": [100, 20_000]}}})


def test_too_many_bodies_are_refused_before_they_are_compared():
    with pytest.raises(famc.InputError, match="bodies is 1,000,000, and the limit is 1,000"):
        famc.Channel(bodies=[famc.Body("cell", (0, 5e-5, 0), 1e-6)] * 10**6)
