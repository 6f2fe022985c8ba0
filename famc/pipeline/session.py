"""The plan inside Snakemake: how its jobs are started, and what happens at the two ends of a run."""

import functools
import logging
import os
import shlex
import sys
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from famc.core.errors import FamcError, spare_repeated_warnings
from famc.files.atomic import write_file
from famc.pipeline.fingerprint import PACKAGE, workflow_folder
from famc.pipeline.headlines import whereabouts
from famc.pipeline.outdated import set_aside
from famc.pipeline.plan import CLUSTER_JOB_TIME, LOCAL_JOB_TIME, Plan
from famc.pipeline.store import Machine
from famc.study.resolve import load

P = ParamSpec("P")
T = TypeVar("T")
_BATCHES_PER_CORE = 8  # of a stage; enough to end together
_ONE_THREAD = (
    " ".join(f"{name}_NUM_THREADS=1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")) + " VECLIB_MAXIMUM_THREADS=1"
)


def command(script: str) -> str:
    """Paths come from the environment, since Snakemake reruns a job whenever the text of its command changes."""
    return (
        f'{_ONE_THREAD} PYTHONPATH="$FAMC_PYTHONPATH" "$FAMC_PYTHON" -P -m famc.pipeline.launch '
        f'"$FAMC_SCRIPTS"/{script}.py {{threads}} {{log:q}} {{input:q}} -- {{output:q}}'
    )


def say(message: str) -> None:
    print(f"famc: {message}", file=sys.stderr, flush=True)


def _plainly(function: Callable[P, T]) -> Callable[P, T]:
    """Stop with the message alone, where Snakemake would show a traceback."""

    @functools.wraps(function)
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return function(*arguments, **keywords)
        except FamcError as error:
            sys.exit(f"famc: {error}")

    return guarded


class _SnakemakePlan(Plan):
    job, table_job, batch_job = _plainly(Plan.job), _plainly(Plan.table_job), _plainly(Plan.batch_job)


@_plainly
def plan_workflow(config: dict[str, Any], workflow: Any) -> Plan:
    """Validate the config, and prepare the environment that `command` relies on."""
    from snakemake.logging import logger

    spare_repeated_warnings()
    study, warn = load([], config), functools.cache(lambda warning: say(f"warning: {warning}"))
    paths = [str(PACKAGE.parent)] if workflow_folder().parent != PACKAGE else []
    os.environ["FAMC_PYTHONPATH"] = os.pathsep.join(filter(None, [*paths, os.getenv("PYTHONPATH")]))
    os.environ["FAMC_PYTHON"], os.environ["FAMC_SCRIPTS"] = sys.executable, str(workflow_folder() / "scripts")
    plan = _SnakemakePlan(study, lambda: _machine(workflow), warn)
    if workflow.is_main_process:
        for warning in study.warnings:
            warn(warning)
        logger.addHandler(_Ends(plan, workflow))
    return plan


def _machine(workflow: Any) -> Machine:
    # A dry run hides the executor that it stands for. Only a remote one has both a limit on jobs and threads forced on.
    rehearses_cluster = workflow.dryrun and workflow.resource_settings.nodes and workflow.execution_settings.use_threads
    if workflow.non_local_exec or rehearses_cluster:
        return Machine(CLUSTER_JOB_TIME, 1)
    cores = workflow.resource_settings.cores or 1
    return Machine(LOCAL_JOB_TIME, cores, _BATCHES_PER_CORE * cores)


class _Ends(logging.Handler):
    """Follows Snakemake's log. Its `onstart` and `onsuccess` never fire in a module, and a user's replace them."""

    def __init__(self, plan: Plan, workflow: Any) -> None:
        super().__init__()
        self.plan, self.workflow = plan, workflow
        self.started = self.finished = False

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "event", None)
        if event not in ("run_info", "progress") or self.workflow.dryrun or self.workflow.execution_settings.no_hooks:
            return
        if not self.started:
            self.started = True
            start(self.plan, self.workflow.non_local_exec)
        if event == "progress" and vars(record)["done"] == vars(record)["total"] and not self.finished:
            self.finished = True
            print(*whereabouts(self.plan.study), sep="\n", file=sys.stderr)
            _cancel_idle_wait()


def _cancel_idle_wait() -> None:
    """Snakemake's scheduler sets itself a timer at each turn, and Python would wait a second for the last to exit."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer) and thread.function.__module__.startswith("snakemake.scheduling"):
            thread.cancel()


@_plainly
def start(plan: Plan, on_cluster: bool) -> None:
    if on_cluster and shlex.quote(sys.executable) != sys.executable:
        raise FamcError(
            f"Snakemake does not quote the path of Python in cluster jobs, so {sys.executable!r} would fail "
            "there; install famc under a path without spaces or special characters"
        )
    reports = [report for section in (*plan.scenarios.values(), *plan.sweeps.values()) for report in section.files]
    for report in reports:
        say(f"read {report}")
    if reports:
        write_file(plan.output_dir / "logs/files.log", "".join(f"read {report}\n" for report in reports).encode())
    if moved := ", ".join(set_aside(plan)):
        say(f"warning: moved to {plan.output_dir / 'outdated'}, since the config no longer gives them: {moved}")
