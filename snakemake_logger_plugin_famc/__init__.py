"""A logger plugin that keeps Snakemake's count of jobs in a file, from which `famc run` draws its progress bar.

Snakemake finds a plugin by the name of its package, and imports it at every start. So this one is not inside `famc`.
"""

import contextlib
import json
from dataclasses import dataclass, field
from logging import LogRecord
from pathlib import Path
from typing import Optional

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):
    # Snakemake cannot make an option from a type that is written as `Path | None`.
    counts: Optional[Path] = field(  # noqa: UP045
        default=None, metadata={"help": "The file for the count of jobs.", "required": True}
    )


class LogHandler(LogHandlerBase):
    """Writes `[done, total]`. The file appears only in a real run, and not for a dry run or another query."""

    writes_to_stream = False
    writes_to_file = False
    has_filter = True  # It lets all events through, so that --quiet hides none.
    has_formatter = True
    needs_rulegraph = False

    def emit(self, record: LogRecord) -> None:
        if self.common_settings.dryrun:
            return
        match vars(record):
            case {"event": LogEvent.WORKFLOW_STARTED}:
                self._write(0, 0)
            case {"event": LogEvent.RUN_INFO, "stats": {"total": total}}:
                self._write(0, total)
            case {"event": LogEvent.PROGRESS, "done": done, "total": total}:
                self._write(done, total)

    def _write(self, done: int, total: int) -> None:
        partial = self.settings.counts.with_suffix(".partial")
        with contextlib.suppress(OSError):  # A run is worth more than its progress bar.
            partial.write_text(json.dumps([done, total]))
            partial.replace(self.settings.counts)
