"""The plan inside Snakemake: how its jobs are started, and what happens at the two ends of a run."""

import functools
import json
import logging
import shlex
import sys
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from famc.core.errors import FamcError, spare_repeated_warnings
from famc.files.atomic import write_file
from famc.pipeline import workers
from famc.pipeline.codec import digest, provide
from famc.pipeline.headlines import whereabouts
from famc.pipeline.outdated import set_aside
from famc.pipeline.plan import CLUSTER_JOB_TIME, LOCAL_JOB_TIME, Plan
from famc.pipeline.store import Machine
from famc.pipeline.targets import layouts, targets
from famc.study.resolve import empty_study, load

P = ParamSpec("P")
T = TypeVar("T")
_BATCHES_PER_CORE = 8  # of a stage; enough to end together


def run_script(script: str, threads: int, log: Iterable[str], inputs: Iterable[str], outputs: Iterable[str]) -> None:
    from snakemake.exceptions import WorkflowError

    try:
        workers.run_script(script, threads, log, inputs, outputs)
    except FamcError as error:
        raise WorkflowError(str(error)) from None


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
    table_job, batch_job, settled = _plainly(Plan.table_job), _plainly(Plan.batch_job), _plainly(Plan.settled)

    @_plainly
    def job(self, script: str, name: str, settings: object, *inputs: Path) -> list[str]:
        planned = super().job(script, name, settings, *inputs)
        if self.stale and _only_reports():
            raise FamcError(
                f"the results in {self.output_dir} are not all those of this config, so a report would mix old and "
                "new; run it first"
            )
        return planned


def _only_reports() -> bool:
    flags = {argument.partition("=")[0] for argument in sys.argv}
    return bool(flags & {"--report", "--reporter"}) and "--report-after-run" not in flags


class Session:
    """A config's `plan`, its `targets`, and the `names` of its sections by kind."""

    @_plainly
    def __init__(self, config: dict[str, Any], workflow: Any) -> None:
        from snakemake.logging import logger

        spare_repeated_warnings()
        if workflow.is_main_process and not workflow.output_settings.dryrun:
            workers.start_template(warm=True)
        self.workflow, warn = workflow, functools.cache(lambda warning: say(f"warning: {warning}"))
        study = empty_study(config.get("output_dir"))
        outline = study.output_dir / ".work" / "configs" / f"{digest(json.dumps(config, default=str))}.json"
        # A cluster's job runs what was planned, whatever has since become of the files that the config names.
        if not (is_planned := not workflow.is_main_process and outline.exists()):
            study = load([], config)
        self.plan: Plan = _SnakemakePlan(study, functools.cache(lambda: _machine(workflow)), warn)
        self.targets: dict[str, list[str]]
        self.names: dict[str, list[str]]
        self.targets, self.names = (
            json.loads(outline.read_bytes())
            if is_planned
            else (targets(self.plan), study.names | {"layouts": list(layouts(self.plan))})
        )
        if workflow.is_main_process:
            provide(outline, json.dumps([self.targets, self.names]).encode())
            for warning in study.warnings:
                warn(warning)
            logger.addHandler(_Ends(self.plan, workflow))

    def ready(self, wait_for: Callable[[Path], object]) -> Plan:
        """`wait_for` is given each batch of fits that the rest depends on, and raises until that is there."""
        if (settings := self.workflow.execution_settings) and not self.workflow.dryrun:
            settings.use_threads = True  # Otherwise Snakemake starts itself anew for each `run` block.
        for batch in self.plan.awaited:
            wait_for(batch)
        return self.plan.settled()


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
            report = [f"  Open {path} first." for path in targets(self.plan)["report"] if Path(path).exists()]
            print(*whereabouts(self.plan.study), *report, sep="\n", file=sys.stderr)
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
    reports = [report for section in plan.study.sections for report in section.files]
    for report in reports:
        say(f"read {report}")
    if reports:
        write_file(plan.output_dir / "logs/files.log", "".join(f"read {report}\n" for report in reports).encode())
    if moved := ", ".join(set_aside(plan)):
        say(f"warning: moved to {plan.output_dir / 'outdated'}, since the config no longer gives them: {moved}")
