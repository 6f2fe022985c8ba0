"""What each job of a run depends on. Snakemake's rules ask this for their inputs.

A job's first two inputs are files named after the digests of its code and of its settings. They are written
only if they are missing, so a job is out of date exactly when one of the two has changed.
"""

import functools
import io
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from famc.core.errors import FamcError
from famc.files.atomic import write_file
from famc.montecarlo.counts import block_count
from famc.pipeline import points
from famc.pipeline.building import samples_path
from famc.pipeline.costs import scenario_particle_seconds
from famc.pipeline.entry import workflow_folder
from famc.pipeline.fingerprint import PACKAGE, digest, sources
from famc.pipeline.points import Point, Request
from famc.pipeline.store import Store
from famc.study.resolve import Settings, load

LOCAL_JOB_TIME, CLUSTER_JOB_TIME = 20.0, 300.0
MAX_PARTS, MAX_THREADS = 500, 64
STAGES = {"optimise": None, "solve": "optimise", "detect": "solve", "bitstream": "solve"}  # and what each reads
_ONE_THREAD = (
    " ".join(f"{name}_NUM_THREADS=1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")) + " VECLIB_MAXIMUM_THREADS=1"
)


def command(script: str) -> str:
    """Paths come from the environment, since Snakemake reruns a job whenever the text of its command changes."""
    return (
        f'{_ONE_THREAD} PYTHONPATH="$FAMC_PYTHONPATH" "$FAMC_PYTHON" -P "$FAMC_SCRIPTS"/{script}.py '
        "{threads} {log:q} {input:q} -- {output:q}"
    )


def plan_workflow(config: dict[str, Any], workflow: Any) -> "Plan":
    """Validate the config, and prepare the environment that `command` relies on."""
    try:
        settings = load([], config)
    except FamcError as error:
        sys.exit(f"famc: {error}")
    for warning in settings.warnings if workflow.is_main_process else ():
        print(f"famc: warning: {warning}", file=sys.stderr)
    checkout = [str(PACKAGE.parent)] * (workflow_folder().parent != PACKAGE)
    os.environ["FAMC_PYTHONPATH"] = os.pathsep.join([*checkout, *filter(None, [os.getenv("PYTHONPATH")])])
    os.environ["FAMC_PYTHON"], os.environ["FAMC_SCRIPTS"] = sys.executable, str(workflow_folder() / "scripts")

    def machine() -> tuple[float, int]:  # Snakemake picks its executor after it has read the Snakefile.
        return (
            (CLUSTER_JOB_TIME, 1)
            if workflow.non_local_exec
            else (LOCAL_JOB_TIME, workflow.resource_settings.cores or 1)
        )

    plan = Plan(settings, machine)
    for name, table in settings.samples.items():
        buffer = io.BytesIO()
        np.save(buffer, table)
        _provide(samples_path(plan.output_dir, name), buffer.getvalue)
    return plan


@functools.cache
def _sources(script: str) -> dict[str, str]:
    return sources(workflow_folder() / "scripts" / f"{script}.py")


class Plan:
    """`machine` gives the default job time (s), and the cores that jobs share."""

    def __init__(
        self, settings: Settings, machine: Callable[[], tuple[float, int]] = lambda: (LOCAL_JOB_TIME, 1)
    ) -> None:
        self.settings, self.config, self.machine = settings, settings.config, machine
        self.scenarios, self.sweeps = settings.scenarios, settings.sweeps
        self.output_dir = Path(os.path.normpath(Path(self.config.output_dir).expanduser()))
        self._points: dict[str, list[Point]] = {}
        self._stores: dict[str, Store] = {}

    def path(self, relative: str) -> str:
        return str(self.output_dir / relative)

    def job(self, script: str, name: str, settings: dict[str, Any], *inputs: Path) -> list[str]:
        """The inputs of a job: its code, its settings, and then the tables that it reads."""
        folder, code = self.output_dir / ".work" / "jobs" / script / name, _sources(script)
        files = {folder / f"code-{digest(code)}.json": code, folder / f"settings-{digest(settings)}.json": settings}
        return [*(_provide_json(path, data) for path, data in files.items()), *map(str, inputs)]

    # Scenarios

    def scenario_job(self, script: str, name: str, keys: str) -> list[str]:
        return self.job(script, name, {key: self.scenarios[name][key] for key in keys.split()})

    def particle_job(self, name: str, part: int) -> list[str]:
        settings = {key: self.scenarios[name][key] for key in ("channel", "bins", "receivers", "particles")}
        settings |= {"seed": self.config.seed, "stream": name, "part": [part, self.particle_parts(name)]}
        return self.job("particles", f"{name}/{part}", settings)

    def particle_threads(self, name: str) -> int:
        """As many as have a few seconds of work each."""
        return min(
            math.ceil(scenario_particle_seconds(self.scenarios[name]) / self.particle_parts(name) / 2), MAX_THREADS
        )

    def particle_parts(self, name: str) -> int:
        particles = self.scenarios[name]["particles"]
        return min(-(-particles // self.config.particles_per_job), block_count(particles), MAX_PARTS)

    # Sweeps

    @functools.cached_property
    def codes(self) -> dict[str, str]:
        return {stage: digest(_sources(stage)) for stage in STAGES}

    def points(self, name: str) -> list[Point]:
        if name not in self._points:
            samples = self.settings.samples.__getitem__
            self._points[name] = list(points.points(self.sweeps[name], self.config.seed, self.codes, samples))
        return self._points[name]

    def requests(self, stage: str, name: str) -> Iterator[Request]:
        for point in self.points(name):
            by_stage = {
                "optimise": point.solve.source,
                "solve": point.solve,
                "detect": point.detect,
                "bitstream": point.bits,
            }
            if request := by_stage[stage]:
                yield request

    def _store(self, stage: str) -> Store:
        if stage not in self._stores:
            job_time, cores = self.machine()
            upstream = STAGES[stage]
            self._stores[stage] = Store(
                stage,
                self.output_dir / ".work" / stage / self.codes[stage],
                (request for name in self.sweeps for request in self.requests(stage, name)),
                self._store(upstream) if upstream else None,
                self.config.job_time or job_time,
                cores,
            )
        return self._stores[stage]

    def batch_job(self, stage: str, code: str, name: str) -> list[str]:
        """The inputs of a batch. A job on a cluster finds its listing written, and need not plan."""
        folder = self.output_dir / ".work" / stage / code
        listing = folder / f"{name}.json"
        batch = json.loads(listing.read_bytes()) if listing.exists() else self._store(stage).new[name]
        files = [_provide_json(folder / "code.json", _sources(stage)), _provide_json(listing, batch)]
        return files + [self.path(f".work/{table}") for table in batch["needs"]]

    def sweep_job(self, script: str, name: str, stages: list[str]) -> list[str]:
        """The inputs of a job that gathers a sweep's results from the batches of some `stages`."""
        codes = {
            stage: code * (stage in stages and any(self.requests(stage, name))) for stage, code in self.codes.items()
        }
        sweep = self.sweeps[name]
        settings = (
            {"sweep": sweep, "seed": self.config.seed}
            if "solve" in stages
            else {"sweep": points.design_settings(sweep)}
        )
        tables = [table for stage in stages for table in self._store(stage).tables(self.requests(stage, name))]
        return self.job(script, name, settings | {"name": name, "codes": codes}, *tables)

    def resolved_config(self) -> str:
        return yaml.safe_dump(
            self.settings.as_typed(), sort_keys=False, allow_unicode=True, default_flow_style=None, width=120
        )


def _provide_json(path: Path, data: Any) -> str:
    return _provide(path, lambda: json.dumps(data).encode())


def _provide(path: Path, content: Callable[[], bytes]) -> str:
    if not os.path.exists(path):  # noqa: PTH110  Unlike Path.exists, this does not raise in an unreadable folder.
        try:
            write_file(path, content())
        except FamcError as error:
            sys.exit(f"famc: {error}")
    return str(path)
