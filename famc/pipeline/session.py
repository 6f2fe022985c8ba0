"""The plan as Snakemake's rules see it, and what is done once at the start of a run."""

import atexit
import functools
import gc
import json
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, ParamSpec, TypeVar

from famc.core.errors import FamcError, spare_repeated_warnings
from famc.files.atomic import require_writable, write_file
from famc.pipeline.codec import digest, provide
from famc.pipeline.locks import mark_in_use
from famc.pipeline.outdated import set_aside
from famc.pipeline.plan import CLUSTER_JOB_TIME, LOCAL_JOB_TIME, Plan
from famc.pipeline.record import Notice, Record, write_record
from famc.pipeline.store import Machine
from famc.pipeline.targets import section_figures, targets
from famc.pipeline.times import restore_order
from famc.study.resolve import empty_study, load

P = ParamSpec("P")
T = TypeVar("T")
_BATCHES_PER_CORE = 8  # of a stage; enough to end together


class Session:
    """A config's `plan`, and the outline from which the rules are made.

    That is the files of its `targets`, the `names` of its sections by kind, and the files of their `figures`.
    """

    plan: Plan
    targets: dict[str, list[str]]
    names: dict[str, list[str]]
    figures: dict[str, dict[str, list[str]]]

    def __init__(self, config: dict[str, Any], workflow: Any) -> None:
        spare_repeated_warnings()
        atexit.register(gc.freeze)  # Or Python would search all that was imported for garbage, just before it ends.
        self._workflow = workflow
        self._record = Record()
        self._log: Path | None = None  # until the config has given a folder, and on a cluster's node
        self._has_started = False
        self.plainly(self._read)(config)

    def _read(self, config: dict[str, Any]) -> None:
        study = empty_study(config.get("output_dir"))
        outline = study.output_dir / ".work" / "configs" / f"outline-{digest(json.dumps(config, default=str))}.json"
        machine = functools.cache(lambda: _machine(self._workflow))
        if not self._workflow.is_main_process and outline.exists():
            # A cluster's job runs what was planned, whatever has since become of the files that the config names.
            self.plan = Plan(study, machine, self._warn)
            self.targets, self.names, self.figures = json.loads(outline.read_bytes())
            return
        study = load([], config)
        self.plan = Plan(study, machine, self._warn)
        self.targets = targets(self.plan)
        self.names = study.names
        self.figures = section_figures(self.plan)
        if self._workflow.is_main_process:
            self._lock = mark_in_use(study.output_dir)  # held until Snakemake ends
            self._log = study.output_dir / "logs/plan/all.log"
            self._save_record()
            # Snakemake would end in a traceback at either.
            require_writable(Path(".snakemake"), "working folder")
            for folder in study.output_dir.glob("logs/*"):
                require_writable(folder)
            restore_order(study.output_dir)
            provide(outline, json.dumps([self.targets, self.names, self.figures]).encode())
            for warning in study.warnings:
                self._warn(warning)

    def plainly(self, function: Callable[P, T]) -> Callable[P, T]:
        """Make a function stop with famc's message alone, where Snakemake would show a traceback."""

        @functools.wraps(function)
        def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
            try:
                return function(*arguments, **keywords)
            except FamcError as error:
                self._stop(str(error))

        return guarded

    def ready(self, wait_for: Callable[[Path], object]) -> Plan:
        """The plan, with the numbers of the fits that its sections start from.

        `wait_for` is given each batch of those fits, and raises until that is there.
        """
        # Snakemake's `onstart` never fires in a module, and a user's own would replace it.
        if not self._has_started and self._will_run_jobs():
            self._has_started = True
            self._start()
        for batch in self.plan.awaited:
            wait_for(batch)
        return self.plan.settled()

    def _will_run_jobs(self) -> bool:
        """Not so in a dry run, nor for a query such as --dag, which has no settings of execution."""
        workflow = self._workflow
        return bool(workflow.is_main_process and workflow.execution_settings and not workflow.dryrun)

    def _start(self) -> None:
        """Say how the files were read, and move away the results that the config no longer gives."""
        if self._workflow.non_local_exec:
            require_plain_python_path()
        notes = [f"read {report}" for section in self.plan.study.sections for report in section.files]
        for note in notes:
            _say(note)
        if notes:
            write_file(self.plan.output_dir / "logs/files.log", "".join(f"{note}\n" for note in notes).encode())
            self._record.notes += notes
            self._save_record()
        if moved := ", ".join(set_aside(self.plan)):
            self._warn(f"moved to {self.plan.output_dir / 'outdated'}, since the config no longer gives them: {moved}")

    def _warn(self, warning: str) -> None:
        notice = Notice(warning)
        if notice not in self._record.warnings:
            _say(f"warning: {notice}")
            self._record.warnings.append(notice)
            self._save_record()

    def _stop(self, error: str) -> NoReturn:
        self._record.error = error
        self._save_record()
        sys.exit(f"famc: {error}")

    def _save_record(self) -> None:
        if self._log:
            write_record(self._log, self._record)


def _say(message: str) -> None:
    print(f"famc: {message}", file=sys.stderr, flush=True)


def _machine(workflow: Any) -> Machine:
    # A dry run hides the executor that it stands for. Only a remote one has both a limit on jobs and threads forced on.
    rehearses_cluster = workflow.dryrun and workflow.resource_settings.nodes and workflow.execution_settings.use_threads
    if workflow.non_local_exec or rehearses_cluster:
        return Machine(CLUSTER_JOB_TIME, 1)
    cores = workflow.resource_settings.cores or 1
    return Machine(LOCAL_JOB_TIME, cores, _BATCHES_PER_CORE * cores)


def require_plain_python_path() -> None:
    """For a run on a cluster."""
    if shlex.quote(sys.executable) != sys.executable:
        raise FamcError(
            f"Snakemake does not quote the path of Python in cluster jobs, so {sys.executable!r} would fail "
            "there; install famc under a path without spaces or special characters"
        )


def refuse_stale_report(plan: Plan) -> None:
    """Snakemake's --report would show this config above the jobs of another."""
    flags = {argument.partition("=")[0] for argument in sys.argv}
    only_reports = flags & {"--report", "--reporter"} and "--report-after-run" not in flags
    if plan.stale and only_reports:
        raise FamcError(
            f"the results in {plan.output_dir} are not all those of this config, so a report would mix old and "
            "new; run it first"
        )
