"""From a wheel, in a clean environment."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest

from famc.cli import main
from tests.project import ROOT, Project

IMPORTER = """
import famc

module channel:
    snakefile: famc.workflow_file()
    config: famc.workflow_config("link.yaml")

use rule * from channel as famc_*

rule mine:
    input: "results/scenarios/a/cir.parquet"
    output: "copy.parquet"
    shell: "cp {input} {output}"
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")

    def uv(*arguments):
        subprocess.run([sys.executable, "-m", "uv", "--quiet", *arguments], cwd=folder, check=True)

    uv("build", ROOT, "--out-dir", ".")  # by way of the source distribution, as for a git URL
    uv("venv", "--python", sys.executable, "env")
    uv("pip", "install", "--python", "env", "--constraints", ROOT / "requirements.lock", *folder.glob("*.whl"))
    [package] = folder.glob("env/lib/*/site-packages/famc")
    share_compiled_kernels(package)
    return folder / "env/bin"


def share_compiled_kernels(package):
    """The checkout's, to spare a minute of compiling. Numba takes them only if the source has the same times."""
    for compiled in (ROOT / "famc").rglob("*.nb[ic]"):
        copy = package / compiled.relative_to(ROOT / "famc")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(compiled, copy)
    for source in package.rglob("*.py"):
        if not source.is_relative_to(package / "workflow"):  # The wheel adds the scripts, which hold no kernels.
            shutil.copystat(ROOT / "famc" / source.relative_to(package), source)


def test_init_gives_a_project_that_runs(installed, tmp_path):
    subprocess.run([installed / "famc", "init", "my project"], cwd=tmp_path, check=True)
    project = Project(tmp_path / "my project", None, installed / "python")
    # The passive receiver spares this test the solver's compilation.
    only_passive = [
        "scenarios={steady: {receivers: passive}}",
        "sweeps={energy: {receivers: passive, sampling_time: 0.1 s}}",
    ]
    printed = project.call([installed / "famc", "run", "--config", *only_passive], True, {"PYTHONPATH": ""})
    assert len(printed.splitlines()) < 30
    summary = pd.read_parquet(project.results / "sweeps/energy/summary.parquet")
    assert summary.signal_to_isi.max() == pytest.approx(0.1125, abs=1e-4)
    assert (project.results / "figures/steady_cir.pdf").exists()


def test_another_snakefile_imports_the_workflow(installed, tmp_path):
    (tmp_path / "Snakefile").write_text(IMPORTER)
    (tmp_path / "link.yaml").write_text("scenarios: {a: {receivers: passive, bins: 7}}")
    Project(tmp_path, None, installed / "python").run("mine")
    assert len(pd.read_parquet(tmp_path / "copy.parquet")) == 7


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "Snakefile").write_text("mine")
    with pytest.raises(SystemExit, match="would be overwritten"):
        main(["init", str(tmp_path)])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("Snakefile", "mine")]
