"""The frame around every stage's script: its arguments, log, record, progress and errors."""

import contextlib
import functools
import gc
import json
import re
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from famc.core.errors import FamcError, FamcWarning
from famc.files.atomic import remove_partials
from famc.pipeline.codec import ContentStore
from famc.pipeline.fingerprint import PACKAGE, SCRIPT, file_digest
from famc.pipeline.receipts import RECEIPT, write_receipt
from famc.pipeline.record import Notice, Record, write_record

_PROGRESS_SECONDS = 10


class Job:
    """Arguments: THREADS LOG CODE SETTINGS INPUT... -- OUTPUT..., where LOG is output_dir/logs/RULE/NAME.log."""

    def __init__(self, arguments: list[str]) -> None:
        split = arguments.index("--")
        self.threads = int(arguments[0])
        self.log, self.code_file, self.settings_file, *self.inputs = map(Path, arguments[1:split])
        self.outputs = list(map(Path, arguments[split + 1 :]))
        self.output_dir = self.log.parents[2]
        self.label = f"{self.log.parent.name} {self.log.stem}"
        self.contents = ContentStore(self.output_dir / ".work" / "contents")
        self.record = Record()
        self.started = time.monotonic()
        self._reported = self.started
        self._points_done = 0
        self._points = 1

    @functools.cached_property
    def settings(self) -> Any:
        """The object that the plan gave this job."""
        return self.contents.load(self.settings_file.read_bytes().partition(b"\n")[0])

    @property
    def batches(self) -> list[Path]:
        return [path for path in self.inputs if path.is_relative_to(self.output_dir / ".work")]

    @property
    def tables(self) -> dict[str, Path]:
        """The user's tables among its inputs, by their stems. It serves a job that reads one section."""
        return {path.stem: path for path in self.inputs}

    def save_record(self) -> None:
        write_record(self.log, self.record)

    def note(self, message: str) -> None:
        """To the log, unless the disk refuses; the results' own writer reports that."""
        with contextlib.suppress(OSError), self.log.open("a", encoding="utf-8") as file:
            print(message, file=file)

    def say(self, message: str) -> None:
        """To the log and the terminal."""
        self.note(message)
        print(f"famc: {message}", file=sys.stderr, flush=True)

    def warn(self, notice: Notice) -> None:
        self.say(f"warning: {notice}")
        self.record.warnings.append(notice)

    def progress(self, done: int, total: int) -> None:
        """In points."""
        self._points_done = done
        self._points = total
        self.progress_within(0, 1)

    def progress_within(self, step: int, steps: int) -> None:
        """In steps of the point that is under way."""
        now = time.monotonic()
        done = self._points_done + step / steps
        if now - self._reported < _PROGRESS_SECONDS or not 0 < done < self._points:
            return
        self._reported = now
        seconds_left = (now - self.started) * (self._points / done - 1)
        self.record.progress = f"{done / self._points:.0%} done, about {seconds_left:.0f} s left"
        self.say(f"{self.label}: {self.record.progress}")
        self.save_record()

    def require_planned_code(self) -> None:
        """Results are filed under the code that was planned, so they must not come from any other."""
        for name, planned in json.loads(self.code_file.read_bytes()).items():
            path = Path(sys.argv[0]) if name == SCRIPT else PACKAGE / name
            if not path.exists() or file_digest(path) != planned:
                raise FamcError(f"{path} was edited while the run was under way; run again")

    def sign_off(self) -> None:
        """Leave a receipt in place of any other plan's files. A batch needs none, since its name says what it holds."""
        if self.outputs[0].is_relative_to(self.output_dir / ".work"):
            return
        write_receipt(self.output_dir, self.code_file, self.settings_file, self.inputs, self.outputs)
        for other in set(self.settings_file.parent.glob("*-*.json")) - {self.code_file, self.settings_file}:
            other.unlink(missing_ok=True)


def run(stage: Callable[[Job], None]) -> None:
    """Carry out the job that the command line describes. If it fails, say why and exit with status 1."""
    warnings.simplefilter("ignore", FamcWarning)  # Stages word their own, once for a whole table.
    gc.freeze()  # What is imported stays to the end, so the garbage collector need not search it.
    job = Job(sys.argv[1:])
    job.save_record()
    try:
        _carry_out(stage, job)
    except (FamcError, OSError) as error:
        _fail(job, str(error))
    except MemoryError:
        _fail(job, "out of memory; give the job more")
    except Exception:
        _fail(job, f"a fault in famc; please report it with the config\n{traceback.format_exc()}")
    job.record.finished = True
    job.save_record()
    seconds = time.monotonic() - job.started
    job.note(f"finished: {seconds:.2f} s of work, {time.process_time():.2f} s of CPU with its start{_peak_memory()}")
    gc.freeze()  # Nor need it at exit, where that takes up to 0.3 s. Every file is closed by now.


def _carry_out(stage: Callable[[Job], None], job: Job) -> None:
    job.require_planned_code()
    job.settings_file.with_name(RECEIPT).unlink(missing_ok=True)
    for output in job.outputs:
        remove_partials(output)
    stage(job)
    job.require_planned_code()
    job.sign_off()


def _fail(job: Job, cause: str) -> NoReturn:
    job.record.error = f"error in {job.label}: {cause}"
    job.say(job.record.error)
    job.save_record()
    sys.exit(1)


def _peak_memory() -> str:
    """From Linux's own record of this process."""
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return f", {int(peak[1]) / 1e3:.0f} MB" if peak else ""
