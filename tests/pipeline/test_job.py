import json
import subprocess

import pytest

from famc import FamcError
from famc.pipeline.interpreter import job_python
from famc.pipeline.job import Job, run
from famc.pipeline.record import Notice, Record, read_record
from famc.pipeline.session import require_plain_python_path


@pytest.fixture
def arguments(tmp_path):
    (tmp_path / "code.json").write_text("{}")
    (tmp_path / "settings.json").write_text("{}")
    files = [str(tmp_path / name) for name in ("logs/stage/a.log", "code.json", "settings.json")]
    return ["1", *files, "--", str(tmp_path / ".work/stage/out.parquet")]


@pytest.fixture
def job(arguments, monkeypatch):
    monkeypatch.setattr("sys.argv", ["stage.py", *arguments])
    return Job(arguments)


def test_only_a_long_job_shows_progress(job, capsys, monkeypatch):
    job.progress(1, 4)
    monkeypatch.setattr("time.monotonic", lambda: job.started + 30)
    job.progress(1, 4)
    job.progress(2, 4)
    assert capsys.readouterr().err == "famc: stage a: 25% done, about 90 s left\n"
    assert read_record(job.log).progress == "25% done, about 90 s left"


def test_code_edited_during_a_run_stops_the_job(job):
    job.code_file.write_text(json.dumps({"model/channel.py": "an older digest"}))
    with pytest.raises(FamcError, match=r"channel\.py was edited"):
        job.require_planned_code()


def test_a_record_holds_this_runs_warnings_and_shows_a_job_that_has_not_ended(job):
    run(lambda job: job.warn(Notice("take care", "sweep a")))
    assert read_record(job.log) == Record(warnings=[Notice("take care", "sweep a")], finished=True)
    meanwhile = []
    run(lambda job: meanwhile.append(read_record(job.log)))
    assert meanwhile == [Record()]


@pytest.mark.parametrize(
    ("error", "said"),
    [(FamcError("no room"), "no room"), (MemoryError(), "out of memory"), (KeyError("slip"), "KeyError: 'slip'")],
)
def test_a_failed_job_records_why(job, error, said):
    def stage(_):
        raise error

    with pytest.raises(SystemExit, match="1"):
        run(stage)
    record = read_record(job.log)
    assert record.error.startswith("error in stage a: ")
    assert said in record.error
    assert said in job.log.read_text()
    assert not record.finished


def test_a_python_that_cluster_jobs_cannot_start_is_refused(monkeypatch):
    monkeypatch.setattr("sys.executable", "/env/bin/python")
    require_plain_python_path()
    monkeypatch.setattr("sys.executable", "/my env/bin/python")
    with pytest.raises(FamcError, match="without spaces"):
        require_plain_python_path()


def test_a_job_keeps_to_one_thread(monkeypatch):
    probe = """
import numba, numpy, os
numpy.eye(999) @ numpy.eye(999)
print(numba.config.NUMBA_NUM_THREADS, len(os.listdir("/proc/self/task")) if os.path.isdir("/proc") else 1)
"""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    monkeypatch.setenv("NUMBA_NUM_THREADS", "8")
    assert subprocess.check_output([*job_python(), "-c", probe]).split() == [b"1", b"1"]
