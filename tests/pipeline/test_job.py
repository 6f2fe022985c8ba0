import json

import pytest

from famc import FamcError
from famc.pipeline import workers
from famc.pipeline.job import Job
from famc.pipeline.plan import Plan
from famc.pipeline.session import start
from famc.study.resolve import load


@pytest.fixture
def job(tmp_path):
    (tmp_path / "code.json").write_text(json.dumps({"model/channel.py": "an older digest"}))
    (tmp_path / "settings.json").write_text("{}")
    return Job(["1", *(str(tmp_path / name) for name in ("logs/stage/a.log", "code.json", "settings.json")), "--"])


def test_only_a_long_job_shows_progress(job, capsys, monkeypatch):
    job.progress(1, 4)
    monkeypatch.setattr("time.monotonic", lambda: job.started + 30)
    job.progress(1, 4)
    job.progress(2, 4)
    assert capsys.readouterr().err == "famc: stage a: 25% done, about 90 s left\n"


def test_code_edited_during_a_run_stops_the_job(job):
    with pytest.raises(FamcError, match=r"channel\.py was edited"):
        job.require_planned_code()


def test_a_python_that_cluster_jobs_cannot_start_is_refused(monkeypatch, tmp_path):
    plan = Plan(load([], {"output_dir": str(tmp_path), "scenarios": {"a": {}}}))
    monkeypatch.setattr("sys.executable", "/my env/bin/python")
    start(plan, on_cluster=False)
    with pytest.raises(SystemExit, match="without spaces"):
        start(plan, on_cluster=True)


def test_jobs_share_a_process_that_keeps_to_one_thread_and_outlasts_no_failure(tmp_path, monkeypatch):
    probe = "import numba, numpy, os, sys\nnumpy.eye(999) @ numpy.eye(999)\nprint('noise')\n"
    probe += "threads = len(os.listdir('/proc/self/task')) if os.path.isdir('/proc') else 1\n"
    probe += "open(sys.argv[-1], 'w').write(f'{numba.config.NUMBA_NUM_THREADS} {threads} {os.getpid()}')"
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/probe.py").write_text(probe)
    (tmp_path / "scripts/broken.py").write_text("raise SystemExit(1)")
    monkeypatch.setattr(workers, "workflow_folder", lambda: tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    monkeypatch.setenv("NUMBA_NUM_THREADS", "8")

    def probed():
        workers.run_script("probe", 1, [], [], [tmp_path / "out"])
        return (tmp_path / "out").read_text().split()

    first = probed()
    assert first[:2] == ["1", "1"]
    assert probed() == first
    with pytest.raises(FamcError, match="broken failed"):
        workers.run_script("broken", 1, [], [], [])
    assert probed()[2] != first[2]


def test_a_killed_worker_fails_its_own_job_alone(tmp_path, monkeypatch, capsys):
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/killed.py").write_text("import os\nos.kill(os.getpid(), 9)")
    (tmp_path / "scripts/fine.py").write_text("import sys\nopen(sys.argv[-1], 'w').write('done')")
    monkeypatch.setattr(workers, "workflow_folder", lambda: tmp_path)
    with pytest.raises(FamcError, match="killed failed"):
        workers.run_script("killed", 1, [], [], [])
    assert "its process was killed" in capsys.readouterr().err
    workers.run_script("fine", 1, [], [], [tmp_path / "out"])
    assert (tmp_path / "out").read_text() == "done"
