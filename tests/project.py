"""Run the workflow as a user does, in a folder of its own."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq
import yaml

from famc.pipeline.codec import ContentStore
from tests.forked import ROOT, TIMEOUT, kill_with_descendants, run_forked

# Root ignores permissions unless it gives up these capabilities.
WITHOUT_ROOT_POWERS = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
TARGETS = {"all", "drift", "cir", "montecarlo", "mrp", "bep", "bitstream", "limits", "plots", "total"}
TARGETS |= {"fits", "fragility", "uncertainty", "report_page"}  # The report follows everything.


def copy_source(folder, compiled=True):
    for name in ("famc", "workflow"):
        shutil.copytree(ROOT / name, folder / name, ignore=None if compiled else shutil.ignore_patterns("__pycache__"))
    shutil.copy2(ROOT / "Snakefile", folder)


@contextlib.contextmanager
def started(command, **options):
    """A process that ends with the block, as does all that it has started."""
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill_with_descendants(process.pid)


@dataclass
class Project:
    folder: Path
    snakefile: Path | None = ROOT / "Snakefile"
    python: str = sys.executable

    @property
    def results(self):
        return self.folder / "results"

    def configure(self, config):
        self.folder.mkdir(exist_ok=True)
        (self.folder / "my.yaml").write_text(config if isinstance(config, str) else yaml.safe_dump(config))
        return self

    def run(self, *arguments, cores=2, succeeds=True, environment=(), prefix=(), fresh=False):
        """What Snakemake prints. It starts slowly in a `fresh` Python if asked, or for a `prefix` or another Python."""
        arguments = [*arguments, "--cores", str(cores), "--nocolor"]
        if self.snakefile:
            arguments += ["--snakefile", self.snakefile]
        if (self.folder / "my.yaml").exists():
            arguments += ["--configfile", "my.yaml"]
        if fresh or prefix or self.python != sys.executable:
            return self.call([*prefix, self.python, "-m", "snakemake", *arguments], succeeds, environment)
        return self._forked("snakemake", arguments, succeeds, environment)

    def famc(self, *arguments, succeeds=True):
        """What the famc command prints."""
        return self._forked("famc", arguments, succeeds, {})

    def _forked(self, program, arguments, succeeds, environment):
        status, printed = run_forked(program, arguments, self.folder, dict(os.environ) | dict(environment))
        assert succeeds in (None, status == 0), printed
        return printed

    def call(self, command, succeeds, environment):
        """The command stays in pytest's group of processes, so that what interrupts or kills the tests ends it too."""
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with started(command, cwd=self.folder, env=os.environ | dict(environment), **options) as process:
            printed, _ = process.communicate(timeout=TIMEOUT)
        assert succeeds in (None, process.returncode == 0), printed
        return printed

    def due(self, *arguments):
        """The jobs that a run would start, as RULE, RULE:NAME or figures:NAME, and each stage's points."""
        printed = self.run("--dry-run", *arguments)
        jobs, points = set(), {}
        for rule, body in re.findall(r"^(?:local)?rule (\S+):\n((?: .*\n)+)", printed, re.MULTILINE):
            name = re.search(r"wildcards: name=([^,\n]+)", body) or re.match("plot_(?:scenario|sweep)_(.*)", rule)
            if batch := re.search(r"output: (.*\.work/.*\.parquet)", body):
                for stage, count in points_in((self.folder / batch[1]).with_suffix(".json")):
                    points[stage] = points.get(stage, 0) + count
            elif rule not in TARGETS:
                rule = "figures" if rule.startswith("plot_") else rule
                jobs.add(f"{rule}:{name[1]}" if name else rule)
        return jobs, points

    def tables(self):
        """Every result table's values and metadata."""
        paths = [path for path in self.results.rglob("*.parquet") if ".work" not in path.parts]
        tables = {str(path.relative_to(self.results)): pq.read_table(path) for path in paths}
        return {name: (table.to_pydict(), table.schema.metadata) for name, table in tables.items()}


def points_in(listing):
    """The stage and the count of points of each task in a batch. Drifts, and responses to draw, are left out."""
    contents = ContentStore(listing.parents[2] / "contents")
    work = contents.load(listing.read_bytes())
    for task, runs in zip(contents.get(work.tasks), work.runs, strict=True):
        if task.stage != "drift" and not getattr(task.request, "curve", False):
            yield task.stage, int((runs[:, 1] - runs[:, 0]).sum())
