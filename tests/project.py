"""Run the workflow as a user does, in a folder of its own."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq
import yaml

ROOT = Path(__file__).parents[1]
# Root ignores permissions unless it gives up these capabilities.
WITHOUT_ROOT_POWERS = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
TARGETS = {"default", "all", "drift", "cir", "montecarlo", "mrp", "bep", "bitstream", "plots", "total"}


def copy_source(folder, compiled=True):
    for name in ("famc", "workflow"):
        shutil.copytree(ROOT / name, folder / name, ignore=None if compiled else shutil.ignore_patterns("__pycache__"))
    shutil.copy2(ROOT / "Snakefile", folder)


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

    def run(self, *arguments, cores=2, succeeds=True, environment=(), prefix=()):
        """What Snakemake prints."""
        command = [*prefix, self.python, "-m", "snakemake", *arguments, "--cores", str(cores), "--nocolor"]
        command += ["--snakefile", self.snakefile] * bool(self.snakefile)
        command += ["--configfile", "my.yaml"] * (self.folder / "my.yaml").exists()
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
        done = subprocess.run(command, cwd=self.folder, env=os.environ | dict(environment), timeout=500, **options)
        assert (done.returncode == 0) == succeeds, done.stdout
        return done.stdout

    def due(self, *arguments):
        """The jobs that a run would start, as RULE or RULE:NAME, and how many points each stage would compute."""
        printed = self.run("--dry-run", *arguments)
        jobs, points = set(), {}
        for rule, body in re.findall(r"^(?:local)?rule (\w+):\n((?: .*\n)+)", printed, re.MULTILINE):
            name = re.search(r"wildcards: name=([^,\n]+)", body)
            if rule.endswith("_batch"):
                listing = (self.folder / re.search(r"output: (.*)", body)[1]).with_suffix(".json")
                stage = rule.removesuffix("_batch")
                points[stage] = points.get(stage, 0) + len(json.loads(listing.read_bytes())["requests"])
            elif rule not in TARGETS:
                jobs.add(f"{rule}:{name[1]}" if name else rule)
        return jobs, points

    def tables(self):
        """Every result table's values and metadata."""
        paths = [path for path in self.results.rglob("*.parquet") if ".work" not in path.parts]
        tables = {str(path.relative_to(self.results)): pq.read_table(path) for path in paths}
        return {name: (table.to_pydict(), table.schema.metadata) for name, table in tables.items()}
