import ast

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from famc import FamcError
from famc.pipeline.codec import ContentStore, digest
from famc.pipeline.fingerprint import sources, workflow_folder
from famc.pipeline.plan import Plan
from famc.pipeline.stage_settings import Counted
from famc.pipeline.store import MAX_BATCHES
from famc.pipeline.task import KeyIndex
from famc.study.axes import AXES, CHANNEL, FLOW, spell
from famc.study.resolve import load
from tests.project import ROOT


@pytest.mark.parametrize(
    ("code", "needed", "spared"),
    [
        ("from famc.model.link import Link", "model/drift.py", "cir/series.py"),
        ("from famc.files import units", "files/units.py", "model/link.py"),
        ("from famc import Channel", "model/channel.py", "model/link.py"),
        ("def later():\n    import famc.cir.models", "cir/sphere/solver.py", "montecarlo/engine.py"),
    ],
)
def test_dependencies_follow_imports(tmp_path, code, needed, spared):
    (tmp_path / "stage.py").write_text(code)
    found = sources(tmp_path / "stage.py")
    assert needed in found
    assert spared not in found


def test_no_import_of_any_module_is_missed():
    for path in [*(ROOT / "famc").rglob("*.py"), *(ROOT / "workflow/scripts").glob("*.py")]:
        nodes = ast.walk(ast.parse(path.read_bytes().partition(b"if TYPE_CHECKING:\n    from")[0]))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module[:5] == "famc."]
        found = {name.removesuffix(".py").removesuffix("/__init__") for name in sources(path)}
        assert {module[5:].replace(".", "/") for module in modules} <= found, path


def test_particles_share_no_code_with_the_cir_models():
    assert not [name for name in sources(workflow_folder() / "scripts/particles.py") if name.startswith("cir/")]


def plan(tmp_path, sweep, **keys):
    return Plan(load([], {"output_dir": str(tmp_path), "sweeps": {"a": sweep, "twin": sweep}, **keys}))


def keys_of(made, stage):
    tasks = [each for each in made.tasks() if each.stage == stage and not getattr(each.request, "curve", False)]
    return {key.tobytes() for each in tasks for key in each.keys(each.grid, np.arange(each.grid.size))}


def test_points_that_differ_only_in_the_detector_or_the_sweep_share_a_solve(tmp_path):
    detectors = {"molecules": [10, 20], "memory": [1, 5], "background": [0, 1], "prior_one": [0.5, 0.3]}
    made = plan(
        tmp_path, {"xi": ["9 V^2*s/cm^2", "25 V^2*s/cm^2"], "receivers": "absorbing", "models": "exact"} | detectors
    )
    assert made.sweeps["a"].points == 8 * 16
    assert [len(keys_of(made, stage)) for stage in ("waveform", "solve", "detect")] == [7, 7, 7 * 16]


VALUES = {"valence": (1, 2), "temperature": (290, 300), "receptors": (9, 99), "receptor_radius": (1e-9, 2e-9)}
VALUES |= {"degradation": (0, 1), "binding_rate": (1e-4, 2e-4), "unbinding_rate": (1, 2), "tx_radius": (0, 1e-6)}
VALUES |= {"tube_radius": (4e-5, 5e-5), "electroosmotic_mobility": (0, 1e-8), "no_slip": (0, 1), "xi": (1e4, 2e4)}
VALUES |= {
    "wall_distance": (2e-5, 3e-5),
    "window_length": (1, 2),
    "samples": (1, 2),
    "levels": (2, 4),
    "threshold": (5, 9),
}
VALUES |= dict.fromkeys(
    ["release_duration", "window_start", "clock_error", "sensor_lag", "sensor_noise", "release_spread"], (0.1, 0.2)
)
VALUES |= {"detector": (0, 1), "weights": (0, 1), "bodies.b.radius": (1e-6, 2e-6), "interferers.i.delay": (0, 1)}
VALUES |= {"max_field": (1e3, 2e3), "background": (0, 1)}
VALUES |= {"tube_width": (1e-4, 2e-4), "tube_height": (1e-4, 2e-4), "tail": (0, 1), "code": (0, 1)}
VALUES |= {name: (1, 2) for name in AXES if name.startswith("electrodes.")}
ELECTRODES = {"gap": "1 mm", "conductivity": "1.5 S/m", "capacitance": "5 mF/cm^2"}
NEEDS = {
    "tube_width": {"channel": {"tube_height": "50 um"}},
    "tube_height": {"channel": {"tube_width": "400 um"}},
    "receptors": {"channel": {"receptor_radius": "1 nm"}},
    "receptor_radius": {"channel": {"receptors": 9}},
    "unbinding_rate": {"channel": {"binding_rate": "9 um/s"}, "receivers": "reversible"},
    "electroosmotic_mobility": {"channel": {"tube_radius": "50 um"}},
    "sampling_time": {"receivers": "passive"},
    "max_field": {"methods": "optimal"},
    "sensor_lag": {"receivers": "passive"},
    "threshold": {"detector": "fixed_threshold"},
    **{f"tx_profile_{each}": {"channel": {"tube_radius": "50 um", "tx_radius": "50 um"}} for each in "ab"},
}


@pytest.mark.parametrize("name", [*AXES, "bodies.b.radius", "interferers.i.delay"])
def test_a_value_added_to_any_axis_adds_only_its_own_points(tmp_path, name):
    def detected(*values):
        sweep = {"xi": "9 V^2*s/cm^2", "beta": 0.8, "receivers": "absorbing", "models": "exact", "methods": "mrp"}
        sweep |= {"flow": {}, "symbol_duration": "2 s", "peak_time": "0.1 s"} | NEEDS.get(name, {})
        texts = list(values) if name == "code" else [spell(name, value, {}) for value in values]
        axis = {name.removeprefix("flow_"): texts if len(texts) > 1 or "." in name else texts[0]}
        if name.startswith("bodies"):
            axis = {"channel": {"bodies": {"b": {"centre": ["30 um", "0 um", "0 um"], "radius": axis[name]}}}}
        elif name.startswith("interferers"):
            axis = {"interferers": {"i": {"position": ["-60 um", "0 um", "0 um"], "delay": axis[name]}}}
        elif name.startswith("electrodes."):
            axis = {"electrodes": ELECTRODES | {name.removeprefix("electrodes."): axis[name]}}
        elif name == "code":
            axis = {"code": [("none", "hamming_7_4")[value] for value in values]}
        elif name != "release_duration" and (name in CHANNEL or name in FLOW):
            key = "channel" if name in CHANNEL else "flow"
            axis = {key: sweep.get(key, {}) | axis}
        return keys_of(plan(tmp_path, sweep | axis), "detect")

    first, second = VALUES.get(name) or (AXES[name].default, 0.5 * AXES[name].default)
    assert len(detected(first, second)) == 2
    if "." in name:  # A part's first value is in the key of every point.
        assert detected(min(first, second)) < detected(*sorted([first, second]))
    else:
        assert detected(first, second) == detected(first) | detected(second)


def test_one_waveform_serves_the_axes_that_it_is_optimal_across(tmp_path):
    def counts(*distances):
        sweep = {"xi": "9 V^2*s/cm^2", "methods": "optimal", "receivers": "passive", "optimal_across": "distance"}
        made = plan(tmp_path, sweep | {"channel": {"distance": list(distances)}})
        return keys_of(made, "optimise"), keys_of(made, "solve")

    (two, solves), (three, _) = counts("20 um", "30 um"), counts("20 um", "30 um", "60 um")
    assert (len(two), len(solves), len(three), two == three) == (1, 2, 1, False)


@pytest.mark.parametrize(("job_time", "fewest", "most"), [("20 s", 4, 30), ("1 ms", MAX_BATCHES, MAX_BATCHES)])
def test_10_000_points_make_few_jobs(tmp_path, job_time, fewest, most):
    grid = {
        "xi": {"start": "8 V^2*s/cm^2", "stop": "400 V^2*s/cm^2", "count": 50},
        "symbol_duration": {"start": "0.5 s", "stop": "5 s", "count": 20},
        "beta": {"start": 0.45, "stop": 0.9, "count": 10},
    }
    made = plan(tmp_path, grid | {"receivers": "absorbing", "models": "exact", "methods": "mrp"}, job_time=job_time)
    assert made.sweeps["a"].points == 10_000
    assert fewest <= len(made.store("solve").new) <= most


def test_planning_makes_no_waveform(tmp_path, monkeypatch):
    monkeypatch.setattr("famc.model.waveform.Waveform.__post_init__", lambda _: pytest.fail("a waveform was made"))
    made = plan(tmp_path, {})
    assert made.batches(made.tables["summary", "a"])


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 1)), max_size=12))
def test_the_index_finds_each_keys_first_place_even_where_first_words_collide(pairs):
    everything = [(first, second) for first in range(10) for second in range(2)]
    found = KeyIndex(np.array(pairs, np.uint64).reshape(-1, 2)).find(np.array(everything, np.uint64))
    assert found.tolist() == [pairs.index(key) if key in pairs else -1 for key in everything]


def test_a_task_comes_out_of_the_store_as_it_went_in_or_not_at_all(tmp_path):
    grid = {"xi": {"start": "1 V^2*s/cm^2", "stop": "9 V^2*s/cm^2", "count": 999}}
    task, contents = plan(tmp_path, grid).tables["summary", "a"].tasks[-1], ContentStore(tmp_path)
    name = contents.put(task)
    assert (digest(contents.get(name)), contents.get(name).identity) == (digest(task), task.identity)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes().replace(b"passive", b"absorbing"))
    with pytest.raises(FamcError, match="has changed since it was planned"):
        contents.get(name)


def test_a_merge_refuses_parts_of_another_point(tmp_path):
    config = {"scenarios": {"a": {"channel": {"distance": ["15 um", "30 um"]}, "particles": 1e5}}}
    made = Plan(load([], config | {"particles_per_job": 5e4}))
    task = made.tables["monte_carlo", "a"].tasks[0]
    near, far = task.grid

    def part(values, number):
        return Counted(task.request.subject(values), number, np.ones(1), np.array([7]))

    assert task.request.merge(far, [part(far, 0), part(far, 1)]).tolist() == [14]
    for parts in ([part(far, 0), part(near, 1)], [part(far, 0), part(far, 0)], [part(far, 0)]):
        with pytest.raises(FamcError, match="do not all belong"):
            task.request.merge(far, parts)
