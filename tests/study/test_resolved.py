"""A resolved config loads, and asks for the same tables as the config that it came from."""

import pytest

from famc import InputError
from famc.pipeline.codec import digest
from famc.pipeline.plan import Plan
from famc.study.resolve import load
from tests.study.random_configs import FITTED, TRACE, random_config


@pytest.fixture
def trace(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text(TRACE)
    return path


def assert_survives_resolving(config, folder):
    study = load([], config, FITTED)
    (folder / "resolved.yaml").write_text(study.as_yaml(), encoding="utf-8")
    again = load([folder / "resolved.yaml"], fitted=FITTED)
    assert [each.parameters for each in again.sections] == [each.parameters for each in study.sections], config
    assert digest(list(Plan(again).tables.values())) == digest(list(Plan(study).tables.values())), config


def is_valid(config):
    try:
        load([], config, FITTED)
    except InputError:
        return False
    return True


def test_random_configs_survive_resolving(tmp_path, trace):
    configs = [config for seed in range(25) if is_valid(config := random_config(seed, trace))]
    assert len(configs) >= 12
    for config in configs:
        assert_survives_resolving(config, tmp_path)


@pytest.mark.parametrize(
    "keys",
    [
        {"samples": 4},
        {"channel": {"distance": "120 um"}, "symbol_duration": "9 s", "flow": "none"},
        {"from_fit": "bench", "channel": {"binding_rate": "none"}, "receivers": "absorbing"},
    ],
    ids=["several samples", "times that became auto", "a key of the fit that is unset"],
)
def test_what_a_sweep_leaves_unsaid_survives_resolving(tmp_path, trace, keys):
    fit = {"data": {"path": str(trace)}, "free": ["diffusion", "gain"], "channel": {"binding_rate": "9 um/s"}}
    config = {"fits": {"bench": fit | {"receiver": "absorbing"}}, "sweeps": {"a": {"xi": "9 V^2*s/cm^2"} | keys}}
    assert_survives_resolving(config, tmp_path)
