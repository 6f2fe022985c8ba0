"""The key `uncertainty` of a sweep."""

import numpy as np
import pytest
import yaml

import famc
from famc.study.resolve import load

SWEEP = {"xi": "25 V^2*s/cm^2", "receivers": "absorbing", "methods": ["constant", "optimal"]}
DISTANCE = {"uncertainty": {"distance": 0.05}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"uncertainty": {}}, "no number is uncertain"),
        ({"uncertainty": {"wall_distance": 0.1}}, "the channel has none"),
        (DISTANCE | {"models": "eda"}, "a.uncertainty: .*exact"),
        ({"optimal_across": "uncertainty"}, "this sweep has no uncertainty"),
        (DISTANCE | {"optimal_across": ["uncertainty", "memory"], "memory": [1, 2]}, "combined with memory"),
        (DISTANCE | {"optimal_across": "uncertainty", "objective": "signal_to_isi"}, "only the mean of bep"),
    ],
)
def test_what_cannot_work_is_refused(keys, message):
    with pytest.raises(famc.InputError, match=message):
        load([], {"sweeps": {"a": SWEEP | keys}})


def test_only_the_optimum_that_is_asked_to_depends_on_the_draws():
    def designs_that_depend(keys):
        sweep = load([], {"sweeps": {"a": SWEEP | DISTANCE | keys}}).sweeps["a"]
        return [series.recipe.method for series in sweep.series if series.recipe.uncertainty]

    assert designs_that_depend({}) == []
    assert designs_that_depend({"optimal_across": "uncertainty"}) == ["optimal"]


@pytest.mark.parametrize(("keys", "draws"), [({}, 256), ({"uncertainty": False}, None)])
def test_a_sweep_from_a_fit_draws_unless_told_not_to(tmp_path, keys, draws):
    times = np.linspace(0.1, 2, 20)
    np.savetxt(
        tmp_path / "trace.csv", np.c_[times, times * np.exp(-times)], delimiter=",", header="t (s),y", comments=""
    )
    fit = {"data": {"path": str(tmp_path / "trace.csv")}, "drift": "none", "free": ["diffusion", "gain"]}
    study = load([], {"fits": {"bench": fit}, "sweeps": {"a": {"from_fit": "bench"} | keys}})
    for loaded in (study, load([], yaml.safe_load(study.as_yaml()))):
        assert getattr(loaded.sweeps["a"].uncertainty, "draws", None) == draws
