import pytest

from famc.pipeline.entry import workflow_folder
from famc.pipeline.fingerprint import sources
from famc.pipeline.plan import Plan
from famc.pipeline.store import MAX_BATCHES
from famc.study.resolve import load


@pytest.mark.parametrize(
    ("code", "needed", "spared"),
    [
        ("from famc.model.link import Link", "drift/base.py", "cir/series.py"),
        ("from famc.files import units", "units.py", "link.py"),
        ("from famc import Channel", "channel.py", "link.py"),
        ("import famc", "cir/exact/radial.py", "plots/style.py"),
        ("def later():\n    import famc.cir.models", "cir/exact/radial.py", "montecarlo/engine.py"),
    ],
)
def test_dependencies_follow_imports(tmp_path, code, needed, spared):
    (tmp_path / "stage.py").write_text(code)
    found = sources(tmp_path / "stage.py")
    assert needed in found
    assert spared not in found


def test_particles_share_no_code_with_the_cir_models():
    assert not [name for name in sources(workflow_folder() / "scripts/particles.py") if name.startswith("cir/")]


def plan(tmp_path, sweep, **keys):
    return Plan(load([], {"output_dir": str(tmp_path), "sweeps": {"a": sweep, "twin": sweep}, **keys}))


def test_identical_waveforms_are_solved_once(tmp_path):
    made = plan(tmp_path, {"xi": ["0 V^2*s/cm^2", "25 V^2*s/cm^2"], "receivers": "absorbing", "models": "exact"})
    assert len(made.points("a")) == 8
    # No drift, the flow alone, the constant field, and one MHP for both β.
    assert len({request.key for name in made.sweeps for request in made.requests("solve", name)}) == 4


@pytest.mark.parametrize(("job_time", "fewest", "most"), [("20 s", 4, 30), ("1 ms", MAX_BATCHES, MAX_BATCHES)])
def test_10_000_points_make_few_jobs(tmp_path, job_time, fewest, most):
    grid = {
        "xi": {"start": "8 V^2*s/cm^2", "stop": "400 V^2*s/cm^2", "count": 50},
        "symbol_duration": {"start": "0.5 s", "stop": "5 s", "count": 20},
        "beta": {"start": 0.45, "stop": 0.9, "count": 10},
    }
    made = plan(tmp_path, grid | {"receivers": "absorbing", "models": "exact", "methods": "mrp"}, job_time=job_time)
    assert len(made.points("a")) == 10_000
    assert fewest <= len(made.sweep_job("summary", "a", ["solve"])) - 2 <= most
