import json
import os
import subprocess
import sys

import pytest

from famc import FamcError
from famc.pipeline.job import Job
from famc.pipeline.plan import Plan
from famc.pipeline.session import command, start
from famc.study.resolve import load
from tests.project import ROOT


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


def test_a_job_keeps_blas_and_numba_to_one_thread(tmp_path):
    probe = "import numba, numpy, os\nnumpy.eye(999) @ numpy.eye(999)\n"
    probe += (
        "print(numba.config.NUMBA_NUM_THREADS, len(os.listdir('/proc/self/task')) if os.path.isdir('/proc') else 1)"
    )
    (tmp_path / "probe.py").write_text(probe)
    paths = {"FAMC_PYTHON": sys.executable, "FAMC_SCRIPTS": str(tmp_path), "FAMC_PYTHONPATH": str(ROOT)}
    environment = os.environ | paths | {"OPENBLAS_NUM_THREADS": "8", "NUMBA_NUM_THREADS": "8"}
    assert subprocess.check_output(command("probe"), shell=True, env=environment, text=True) == "1 1\n"
