"""How `famc run` and `famc clean` find their files, keep out of each other's way, and explain a failure."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import famc
from famc.cli import main
from famc.pipeline.headlines import remarks
from famc.pipeline.launch import choose_snakefile, own_snakefile
from famc.pipeline.record import Notice, Record, write_record
from famc.pipeline.runner import RunRecords, recorded_failures
from famc.study.resolve import load
from tests.project import ROOT, Project

SCENARIO = "scenarios: {a: {receivers: passive, bins: 3}}\n"
UNRELATED = 'rule all:\n    shell: "touch taken_over"\n'
MODULE = """
import famc

module channel:
    snakefile: famc.workflow_file()
    config: famc.workflow_config("link.yaml")

use rule * from channel as famc_*
"""
SLURM_PROFILE = ROOT / "workflow/profiles/slurm"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working directory. The environment is restored afterwards, since `workflow_config` adds to it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    (tmp_path / "my.yaml").write_text(SCENARIO)
    return tmp_path


def test_a_run_in_another_directory_ignores_an_unrelated_snakefile_and_its_profile(folder, capsys):
    (folder / "Snakefile").write_text(UNRELATED)
    (folder / "profiles/default").mkdir(parents=True)
    (folder / "profiles/default/config.yaml").write_text("dry-run: true")
    main(["run", "drift", "--directory", "sub", "--configfile", "my.yaml"])
    assert famc.Results("sub/results").tables == ["scenarios/a/drift"]
    assert f"the results are in {folder / 'sub/results'}" in capsys.readouterr().out
    assert not list(folder.rglob("taken_over"))
    assert not (folder / "results").exists()


@pytest.mark.parametrize(
    ("text", "has_own_config", "is_used"),
    [
        (UNRELATED, True, False),
        (UNRELATED, False, False),
        (MODULE, True, False),  # It would run link.yaml, whatever --configfile says.
        (MODULE, False, True),
        (own_snakefile().read_text(), True, True),
        ((ROOT / "Snakefile").read_text(), True, True),
    ],
)
def test_a_folders_snakefile_is_used_only_if_it_runs_the_config(tmp_path, text, has_own_config, is_used):
    (tmp_path / "Snakefile").write_text(text)
    expected = tmp_path / "Snakefile" if is_used else own_snakefile()
    assert choose_snakefile(tmp_path, has_own_config=has_own_config) == expected


def test_a_killed_runs_lock_is_named_and_needs_no_config_to_remove(folder):
    lock = folder / ".snakemake/locks/0.output.lock"
    lock.parent.mkdir(parents=True)
    lock.write_text("results/scenarios/a/drift.parquet\n")
    with pytest.raises(SystemExit, match="--unlock") as refusal:
        main(["run", "drift", "--configfile", "my.yaml"])
    assert len(str(refusal.value).splitlines()) < 8
    main(["run", "--unlock"])
    assert not lock.exists()


def test_clean_is_refused_until_the_run_is_killed(folder):
    unneeded = folder / "results/.work/solve/old/batch.parquet"
    unneeded.parent.mkdir(parents=True)
    unneeded.touch()
    # Snakemake waits here, once it has read famc's rules.
    (folder / "Snakefile").write_text(
        MODULE.replace("link.yaml", "my.yaml") + 'print("waiting", flush=True)\ninput()\n'
    )
    command = [sys.executable, "-m", "snakemake", "--cores", "1"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as snakemake:
        try:
            assert snakemake.stdout.readline() == b"waiting\n"
            with pytest.raises(SystemExit, match="a run is using results, so nothing was removed"):
                main(["clean", "my.yaml"])
            assert unneeded.exists()
        finally:
            snakemake.kill()
    main(["clean", "my.yaml"])
    assert not unneeded.exists()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("<results>", "reads <results> in a path as a variable"),
        ("runs/a<my_run2>b", "reads <my_run2> in a path as a variable"),
        ("runs/{name}", "reads braces"),
        ("a}", "reads braces"),
        ("~no such user/runs", "home of an unknown user"),
    ],
)
def test_an_output_dir_that_would_be_rewritten_is_refused(name, cause):
    with pytest.raises(famc.InputError, match=f"output_dir: .*{cause}"):
        load([], {"output_dir": name, "scenarios": {"a": {}}})


def test_other_angle_brackets_in_an_output_dir_stay_text():
    assert load([], {"output_dir": "xi<25, D>1", "scenarios": {"a": {}}}).output_dir == Path("xi<25, D>1")


def test_a_node_gets_the_config_that_its_run_started_with(folder, monkeypatch):
    planned = famc.workflow_config("my.yaml")
    of_first_run = os.environ.copy()
    (folder / "my.yaml").write_text(SCENARIO + "output_dir: elsewhere")
    assert famc.workflow_config("my.yaml") == planned | {"output_dir": "elsewhere"}  # A later run sees the edit.

    (folder / "my.yaml").write_text("scenarios: {a: [")
    monkeypatch.setattr(os, "environ", of_first_run)
    monkeypatch.setattr(sys, "argv", ["snakemake", "--mode", "remote"])
    assert famc.workflow_config("my.yaml") == planned


def test_the_slurm_profile_reaches_the_rules_of_a_module(tmp_path):
    profile = yaml.safe_load((SLURM_PROFILE / "config.yaml").read_text())
    for by_rule in (profile["set-resources"], profile["set-threads"]):
        plain = {rule: value for rule, value in by_rule.items() if not rule.startswith("famc_")}
        assert by_rule == plain | {f"famc_{rule}": value for rule, value in plain.items()}

    (tmp_path / "Snakefile").write_text(MODULE)
    (tmp_path / "link.yaml").write_text(SCENARIO)
    printed = Project(tmp_path, None).run(
        "famc_montecarlo", "--dry-run", "--profile", SLURM_PROFILE, cores=64, environment={"PYTHONPATH": str(ROOT)}
    )
    [job] = re.findall(r"rule famc_count_particles:\n(?: .*\n)+", printed)
    for setting in ("threads: 4", "mem_mb=800", "runtime=30"):
        assert setting in job


def test_a_failure_is_told_from_this_runs_records(tmp_path):
    logs = tmp_path / "logs"
    write_record(logs / "solve_batch/old.log", Record(error="of an earlier run"))
    write_record(logs / "solve_batch/retried.log", Record(error="of an earlier attempt"))
    records = RunRecords(tmp_path)
    write_record(logs / "solve_batch/retried.log", Record(finished=True))
    assert recorded_failures(records) == []

    write_record(logs / "summary_table/a.log", Record(error="1 point failed"))
    write_record(logs / "solve_batch/big.log", Record())
    failed, killed = recorded_failures(records)
    assert failed == "1 point failed"
    assert re.match("error in solve_batch big: .*lack of memory", killed)


def test_many_warnings_are_cut_short_and_those_on_the_eda_are_merged():
    about_eda = [Notice("the models differ", f"sweep {name}", "eda_apart") for name in "abc"]
    assert remarks([], about_eda[:1], Path("out")) == ["warning: sweep a: the models differ"]
    [merged] = remarks([], about_eda, Path("out"))
    assert "is off in 3 sections" in merged
    lines = remarks(["read a.csv"], [Notice(str(number)) for number in range(30)], Path("out"))
    assert (lines[0], len(lines), lines[-1]) == ("read a.csv", 21, "... and 11 more, in the logs in out/logs")
