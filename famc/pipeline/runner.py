"""Run the workflow for a person: progress, then each warning once. Snakemake's own output goes to a log."""

import fcntl
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

import yaml

from famc.core.errors import FamcError
from famc.files.atomic import write_file
from famc.pipeline.codec import digest, provide
from famc.pipeline.fingerprint import workflow_folder
from famc.pipeline.launch import Launched
from famc.study.resolve import Study

_PLAIN_STEPS = 10  # lines of progress, where there is no terminal to draw on
_BAR, _LAST_LINES = 30, 25


@dataclass
class Outcome:
    """What a run said. `errors` is empty if it succeeded. If it was no run but a query, Snakemake gave an `answer`."""

    answer: str | None = ""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


class Progress:
    """A bar on a terminal, and a few plain lines elsewhere."""

    def __init__(self, stream: TextIO) -> None:
        self.stream, self.shown, self.bar = stream, 0, ""

    def __call__(self, done: int, total: int) -> None:
        if self.stream.isatty():
            filled = _BAR * done // total
            self.bar = f"famc: [{'#' * filled}{'.' * (_BAR - filled)}] {done} of {total} jobs"
            self.detail("")
        elif (step := _PLAIN_STEPS * done // total) > self.shown:
            self.shown = step
            print(f"famc: {done} of {total} jobs done", file=self.stream, flush=True)

    def detail(self, text: str) -> None:
        """Of a long job. Only a terminal has room for it."""
        if self.bar:
            print(f"\r\x1b[K{self.bar}  {text}".rstrip(), end="", file=self.stream, flush=True)

    def close(self) -> None:
        if self.bar:
            print(file=self.stream)


def own_snakefile() -> Path:
    """For a folder that has none."""
    return workflow_folder() / "template/project.smk"


def frozen_config(study: Study, data: Mapping[str, Any]) -> Path:
    """A copy that Snakemake can open however the original was saved, and that no edit can reach during the run."""
    text = yaml.safe_dump(dict(data), sort_keys=False)
    return provide(study.output_dir / ".work" / "configs" / f"{digest(text)}.yaml", text.encode())


def run_snakemake(process: Launched, arguments: Sequence[str], output_dir: Path, progress: Progress) -> Outcome:
    """Only one run at a time may write to an output folder, from whichever folder it is started."""
    with provide(output_dir / ".work" / "lock", b"").open("rb+") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FamcError(
                f"another run is writing to {output_dir}; wait for it, or give another output_dir"
            ) from None
        except OSError:  # Some network disks have no locks, and Snakemake's own must do.
            pass
        return _run(process, arguments, output_dir / "logs/snakemake.log", progress)


def _run(process: Launched, arguments: Sequence[str], log: Path, progress: Progress) -> Outcome:
    command = [*arguments, "--nocolor"]
    if not any(each.startswith("--workflow-profile") for each in arguments) and not Path("profiles/default").is_dir():
        command += ["--workflow-profile", str(workflow_folder() / "profiles/default")]
    write_file(log, b"")
    with log.open("w", encoding="utf-8") as file, process:
        assert process.stdout
        print(json.dumps(command), file=process.stdin, flush=True)
        try:
            outcome = _follow(process.stdout, file.write, progress)
        except KeyboardInterrupt:  # Snakemake has the signal too, and needs time to remove its lock.
            file.writelines(process.stdout)
            raise FamcError("interrupted; run again to go on from here") from None
        finally:
            progress.close()
    if process.returncode == 0:
        outcome.errors.clear()  # of attempts that were then retried
        outcome.answer = None if outcome.answer is None else log.read_text(encoding="utf-8")
    elif "LockException" in (text := log.read_text(encoding="utf-8")):
        outcome.errors = ["Snakemake is running in this folder, or was killed here; wait for it, or add --unlock once"]
    else:
        last = text.splitlines()[-_LAST_LINES:]
        outcome.errors = [*(outcome.errors or last), f"The run failed. Snakemake's full output is in {log}"]
    return outcome


def _follow(lines: Iterable[str], keep: Callable[[str], object], progress: Progress) -> Outcome:
    outcome, in_error = Outcome(), False
    for line in lines:
        keep(line)
        line = line.rstrip()
        is_famcs, text = line.startswith("famc: "), line.removeprefix("famc: ")
        crashed = line.startswith("Traceback (most recent call last)")
        goes_on = in_error and (line.startswith("  ") or re.match(r"\w*(Error|Exception)\b(?! in rule|:$)", line))
        in_error = False
        if re.match(r"\d+ of \d+ steps|Nothing to be done", line):
            outcome.answer = None
        if counted := re.match(r"(\d+) of (\d+) steps", line):
            progress(int(counted[1]), int(counted[2]))
        elif counted := re.match(r"total\s+(\d+)$", line):
            progress(0, int(counted[1]))
        elif is_famcs and text.startswith("warning: "):
            outcome.warnings.append(text.removeprefix("warning: "))
        elif is_famcs and text.startswith("read "):
            outcome.notes.append(text)
        elif is_famcs and text.endswith(" s left"):
            progress.detail(text.rpartition(": ")[2])
        elif goes_on or crashed or (is_famcs and not text.startswith("the results are in")):
            outcome.errors.append(text)
            in_error = True
    outcome.warnings, outcome.notes = list(dict.fromkeys(outcome.warnings)), list(dict.fromkeys(outcome.notes))
    return outcome
