"""famc's rules are plain Snakemake, and a user's own run beside them."""

import re
from itertools import pairwise

import pandas as pd
import pytest

from famc.pipeline.record import read_record
from tests.project import ROOT, Project

SNAKEFILE = """
import famc

module channel:
    snakefile: famc.workflow_file()
    config: famc.workflow_config("link.yaml")

use rule * from channel as famc_*

rule in_shadow:
    output: "shadow.txt"
    shadow: "minimal"
    run:
        import os
        open(output[0], "w").write(os.getcwd())
        open("litter.txt", "w").close()

rule count_rows:
    input: "results/sweeps/b/summary.csv"
    output: "lines.txt"
    group: "mine"
    benchmark: "count_rows.tsv"
    shell: "wc -l < {input} > {output}"

rule copy_count:
    input: "lines.txt"
    output: "copy.txt"
    group: "mine"
    shell: "cp {input} {output}"

rule best_designs:
    input: "results/sweeps/b/summary.parquet"
    output: "best_designs.csv"
    run:
        import pandas as pd
        pd.read_parquet(input[0]).nsmallest(1, "bep").to_csv(output[0])

onsuccess:
    print("my own hook, with threads forced:", workflow.execution_settings.use_threads)
"""
LINK = """
scenarios: {a: {drift: {kind: file, path: flow.csv}}}
sweeps: {b: {xi: [9 V^2*s/cm^2, 25 V^2*s/cm^2], receivers: passive, methods: constant}}
"""
CHECKOUT = {"PYTHONPATH": str(ROOT)}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("module"), None)
    (project.folder / "Snakefile").write_text(SNAKEFILE)
    (project.folder / "flow.csv").write_text("t [s],vx [um/s]\n0,1\n")
    (project.folder / "link.yaml").write_text(LINK)
    # The rule in a shadow goes first, so that famc's jobs start while it runs.
    project.printed = project.run(
        "shadow.txt", "copy.txt", "best_designs.csv", "famc_drift", "--prioritize", "in_shadow", environment=CHECKOUT
    )
    return project


def test_a_users_shadow_rule_keeps_to_its_own_folder(project):
    assert ".snakemake/shadow" in (project.folder / "shadow.txt").read_text()
    assert not (project.folder / "litter.txt").exists()
    assert pd.read_parquet(project.results / "scenarios/a/drift.parquet").vx_m_per_s.tolist() == [1e-6]


def test_a_users_grouped_and_benchmarked_rules_read_famcs_table(project):
    assert int((project.folder / "copy.txt").read_text()) == 3
    assert len(pd.read_csv(project.folder / "count_rows.tsv", sep="\t")) == 1


def test_a_users_run_block_reads_famcs_table(project):
    assert pd.read_csv(project.folder / "best_designs.csv").xi_v2_s_per_m2.tolist() == [25e4]


def test_a_module_starts_once_and_leaves_the_users_hook_and_settings_alone(project):
    assert project.printed.count("famc: read ") == 1
    assert project.printed.count("my own hook, with threads forced: False") == 1
    assert "vx is column 2" in (project.results / "logs/files.log").read_text()
    assert "vx is column 2" in read_record(project.results / "logs/plan/all.log").notes[0]


def test_the_rule_graph_shows_the_chain(project):
    printed = project.run("famc_all", "--rulegraph", environment=CHECKOUT)
    names = dict(re.findall(r'(\d+)\[label = "famc_(\w+)"', printed))
    edges = {(names[source], names[target]) for source, target in re.findall(r"(\d+) -> (\d+)", printed)}
    chains = [
        ["drift_batch", "cir_batch", "cir_table", "plot_scenario_a", "report_page"],
        ["drift_batch", "count_particles", "montecarlo_table", "plot_scenario_a"],
        ["waveform_batch", "solve_batch", "detect_batch", "summary_table", "plot_sweep_b", "report_page"],
        ["waveform_batch", "waveform_table", "plot_sweep_b"],
    ]
    for chain in chains:
        assert set(pairwise(chain)) <= edges


def test_snakemakes_lint_is_clean(tmp_path):
    assert "in a good condition" in Project(tmp_path).run("--lint")


def test_every_rule_that_does_work_runs_one_script_from_the_shell():
    text = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    commands = re.findall(r' shell:\n +"\{params.python:q} \{params.scripts:q}/(\w+\.py) ', text)
    assert len(commands) == len(re.findall(r" output:\n", text))
    assert set(commands) == {path.name for path in (ROOT / "workflow/scripts").glob("*.py")}
