"""Run the workflow for a person: progress, then each warning once. Snakemake's own output goes to a log."""

import json
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TextIO

from famc.core.errors import FamcError, InputError
from famc.files.atomic import write_file
from famc.pipeline import launch
from famc.pipeline.interpreter import python_environment

_PLAIN_STEPS = 10  # lines of progress, where there is no terminal to draw on
_BAR, _LAST_LINES = 30, 25


@dataclass
class Outcome:
    """What a run said. `errors` is empty if it succeeded. If it was no run but a query, Snakemake gave an `answer`."""

    output_dir: Path
    answer: str | None = ""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    closing: list[str] = field(default_factory=list)  # where the results are, and what was found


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


def run_workflow(request: launch.Request, progress: Progress) -> Outcome:
    """In a process of its own. A config that is refused raises."""
    command, pipe = [sys.executable, "-P", "-m", launch.__name__], subprocess.PIPE
    streams: dict[str, Any] = {"stdin": pipe, "stdout": pipe, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=python_environment(), encoding="utf-8", errors="replace", **streams) as process:
        assert process.stdout
        try:
            print(json.dumps(asdict(request)), file=process.stdin, flush=True)
            return _run(process, process.stdout, progress)
        except KeyboardInterrupt:  # Snakemake has the signal too, and needs time to remove its lock.
            process.stdout.read()
            raise FamcError("interrupted; run again to go on from here") from None
        finally:
            progress.close()
            process.kill()  # It has ended, unless the config was refused or the log could not be written.


def _until_news(lines: Iterable[str], news: dict[str, Any]) -> Iterator[str]:
    """The lines before the next thing that `launch` tells, which is added to the `news`."""
    for line in lines:
        text, marked, told = line.partition(launch.MARK)
        if text:
            yield text
        if marked:
            news |= json.loads(told)
            break
    if "refusal" in news:
        raise (InputError if news["is_input"] else FamcError)(news["refusal"])


def _run(process: subprocess.Popen[str], lines: Iterable[str], progress: Progress) -> Outcome:
    news: dict[str, Any] = {}
    sys.stderr.writelines(_until_news(lines, news))
    if "output_dir" not in news:
        raise FamcError("the run's process ended before it had checked the config, perhaps for lack of memory")
    outcome = Outcome(Path(news["output_dir"]))
    write_file(log := outcome.output_dir / "logs/snakemake.log", b"")
    with log.open("w", encoding="utf-8") as file:
        try:
            _follow(_until_news(lines, news), file.write, progress, outcome)
        finally:
            file.writelines(lines)
    outcome.closing = news.get("closing", [])
    if process.wait() == 0:
        outcome.errors.clear()  # of attempts that were then retried
        outcome.answer = None if outcome.answer is None else log.read_text(encoding="utf-8")
    elif "LockException" in (text := log.read_text(encoding="utf-8")):
        outcome.errors = ["Snakemake is running in this folder, or was killed here; wait for it, or add --unlock once"]
    else:
        last = text.splitlines()[-_LAST_LINES:]
        outcome.errors = [*(outcome.errors or last), f"The run failed. Snakemake's full output is in {log}"]
    return outcome


def _follow(lines: Iterable[str], keep: Callable[[str], object], progress: Progress, outcome: Outcome) -> None:
    in_error = False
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
