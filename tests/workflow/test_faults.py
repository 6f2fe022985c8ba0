import pandas as pd
import pytest

from tests.project import WITHOUT_ROOT_POWERS, Project

CONFIG = {"sweeps": {"a": {"xi": ["0 V^2*s/cm^2", "25 V^2*s/cm^2"], "receivers": "passive"}}}
# Loaded by every Python process, this strikes when the summary is half written.
FAULT = """
import errno, os, signal, sys
def fault(descriptor):
    if sys.argv[0].endswith("summary_table.py"):
        os.ftruncate(descriptor, 100)
        {action}
os.fsync = fault
"""


def sabotage(project, action):
    (project.folder / "fault").mkdir()
    (project.folder / "fault/sitecustomize.py").write_text(FAULT.format(action=action))
    return {"PYTHONPATH": str(project.folder / "fault")}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project").configure(CONFIG)


def test_a_run_killed_mid_write_resumes_to_the_same_tables(project, tmp_path):
    # The group is the session that this test starts for Snakemake.
    project.run("bep", succeeds=False, environment=sabotage(project, "os.killpg(os.getsid(0), signal.SIGKILL)"))
    assert list(project.results.rglob("*.partial"))
    assert project.tables() == {}
    project.run("--unlock")
    project.run("bep")
    undisturbed = Project(tmp_path / "undisturbed").configure(CONFIG)
    undisturbed.run("bep")
    assert project.tables() == undisturbed.tables() != {}
    assert not list(project.results.rglob("*.partial"))


def test_a_full_disk_leaves_no_partial_table(project):
    full = sabotage(project, "raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))")
    printed = project.run("bep", succeeds=False, environment=full)
    assert "summary.parquet: No space left on device; free some space" in printed
    assert "Traceback" not in printed
    assert not list(project.results.glob("sweeps/a/*"))


def test_a_read_only_output_folder(project):
    project.results.mkdir(0o555)
    printed = project.run(succeeds=False, prefix=WITHOUT_ROOT_POWERS)
    assert "Permission denied; make the folder writable" in printed
    assert "Traceback" not in printed


def test_one_failing_point_is_named_and_the_rest_is_kept(project):
    sweep = {"receivers": "absorbing", "models": "eda", "methods": "constant"}
    config = {
        "sweeps": {"a": sweep | {"xi": ["25 V^2*s/cm^2", "1e7 V^2*s/cm^2"]}, "b": sweep | {"xi": "25 V^2*s/cm^2"}}
    }
    printed = project.configure(config).run("bep", "--keep-going", succeeds=False)
    assert "1 point failed" in printed
    assert "xi = 1e+07 V^2*s/cm^2, symbol_duration = 2 s, molecules = 100: the series" in printed
    assert "Traceback" not in printed
    kept, whole = (
        pd.read_parquet(project.results / "sweeps" / name)
        for name in ("a/summary.partial.parquet", "b/summary.parquet")
    )
    assert kept.equals(whole)
    assert not (project.results / "sweeps/a/summary.parquet").exists()
    config["sweeps"]["a"]["xi"].pop()
    assert project.configure(config).due("bep") == ({"summary_table:a"}, {})


def test_a_bad_config_stops_before_any_job(project):
    printed = project.configure("sweeps:\n  a: {memory: 1, memory: 2, xi: 25}\n").run(succeeds=False)
    assert "2 mistakes" in printed
    assert "Traceback" not in printed
    assert not project.results.exists()
