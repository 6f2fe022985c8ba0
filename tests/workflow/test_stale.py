"""Whatever was run before, and from wherever, the results are those of the config at hand."""

import fcntl
import random
import shutil

import pytest

from tests.project import Project


def config(output_dir, molecules=100, distance="30 um"):
    sweep = {"xi": "9 V^2*s/cm^2", "receivers": "passive", "methods": "constant", "molecules": molecules}
    return {"output_dir": str(output_dir), "channel": {"distance": distance}, "sweeps": {"a": sweep}}


def test_any_sequence_of_edits_folders_and_spellings_ends_in_the_tables_of_a_fresh_run(tmp_path):
    shared, rng, fresh = Project(tmp_path), random.Random(1), {}
    links = [(100, "30 um"), (1000, "30 um"), (100, "40 um")]
    # The first three steps are the plainest way to go wrong: there and back, from two folders.
    steps = [("one", links[0]), ("two", links[1]), ("one", links[0])]
    for folder, link in steps + [(rng.choice(["one", "two"]), rng.choice(links)) for _ in range(4)]:
        spelling = shared.results if not fresh or rng.random() < 0.5 else "../results"
        Project(tmp_path / folder).configure(config(spelling, *link)).run("bep", "mrp")
        if link not in fresh:
            alone = Project(tmp_path.with_name(f"{tmp_path.name}{len(fresh)}")).configure(config("results", *link))
            alone.run("bep", "mrp")
            fresh[link] = alone.tables()
        tables = {name: each for name, each in shared.tables().items() if name in fresh[link]}
        assert tables == fresh[link]
    assert len({str(each) for each in fresh.values()}) == len(fresh) > 1


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("stale")).configure(config("results"))
    project.run()
    return project


@pytest.fixture
def project(finished, tmp_path):
    return Project(shutil.copytree(finished.folder, tmp_path / "copy"))


def test_a_figure_follows_a_table_that_another_run_has_changed(project):
    project.configure(config("results", 1000)).run("bep")
    shutil.rmtree(project.folder / ".snakemake")
    assert "figures:a" in project.due()[0]


def test_snakemakes_report_refuses_old_results(project):
    project.configure(config("results", 1000))
    assert "run it first" in project.run("--report", "old.html", succeeds=False)
    assert not (project.folder / "old.html").exists()


@pytest.mark.parametrize("name", ["sweeps/a/summary.csv", "sweeps/a/summary.parquet"])
def test_a_truncated_file_is_written_again(project, name):
    [path] = project.results.glob(name)
    whole = path.read_bytes()
    path.write_bytes(whole[:40])
    project.run("bep")
    assert path.read_bytes() == whole


def test_a_truncated_batch_is_computed_again_when_a_table_needs_it(project):
    [batch], table = project.results.glob(".work/detect/*/*.parquet"), project.results / "sweeps/a/summary.csv"
    whole = table.read_bytes()
    batch.write_bytes(batch.read_bytes()[:40])
    table.unlink()
    project.run("bep")
    assert table.read_bytes() == whole


@pytest.mark.parametrize("flag", ["-pn", "--lint", "--touch"])
def test_a_command_that_computes_nothing_claims_no_results(project, flag):
    project.configure(config("results", 1000))
    printed = project.call([project.python, "-m", "famc", "run", flag, "--configfile", "my.yaml"], None, {})
    assert "What was found" not in printed
    assert flag == "--touch" or "the results are in" not in printed
    assert "summary_table:a" in project.due()[0]


def test_a_second_run_leaves_a_live_one_alone(project):
    log = project.results / "logs/snakemake.log"
    log.write_text("the first run's")
    with (project.results / ".work/lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        printed = project.famc("run", "--configfile", "my.yaml", succeeds=False)
    assert printed.startswith("famc: another run is writing")
    assert log.read_text() == "the first run's"


def test_a_cluster_job_runs_though_the_drift_file_has_gone(tmp_path):
    keys = {"drift": {"kind": "file", "path": "flow.csv"}, "duration": "1 s", "receivers": "passive", "bins": 3}
    project = Project(tmp_path).configure({"scenarios": {"a": keys}})
    (tmp_path / "flow.csv").write_text("t [s],vx [um/s]\n0,5\n1,0\n")
    project.run("cir", "--dry-run")
    [listing] = project.results.glob(".work/cir/*/????????????????????.json")
    (tmp_path / "flow.csv").unlink()
    batch = listing.with_suffix(".parquet")
    project.run(str(batch.relative_to(tmp_path)), "--mode", "remote", "--allowed-rules", "cir_batch")
    assert batch.exists()
