"""A logger plugin that keeps Snakemake's status in a file, from which `famc run` draws its progress bar.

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
    status: Optional[Path] = field(  # noqa: UP045
        default=None, metadata={"help": "The file for the run's status.", "required": True}
    )


class LogHandler(LogHandlerBase):
    """Writes the fields of `famc.pipeline.runner.Status` as JSON."""

    settings: LogHandlerSettings
    writes_to_stream = False
    writes_to_file = False
    has_filter = True  # It lets all events through, so that --quiet hides none.
    has_formatter = True
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self.status: dict[str, object] = {}

    def emit(self, record: LogRecord) -> None:
        match vars(record):
            case {"event": LogEvent.WORKFLOW_STARTED}:
                self._update(is_run=not self.common_settings.dryrun)
            case {"event": LogEvent.RUN_INFO, "stats": {"total": total}} if not self.common_settings.dryrun:
                self._update(total=total)
            case {"event": LogEvent.PROGRESS, "done": done, "total": total}:
                self._update(done=done, total=total)
            case {"event": LogEvent.ERROR} if "total" not in self.status:
                self._update(refusal=record.getMessage())

    def _update(self, **changes: object) -> None:
        self.status |= changes
        path = self.settings.status
        assert path  # Snakemake has checked that it was given.
        partial = path.with_suffix(".partial")
        with contextlib.suppress(OSError):  # A run is worth more than its progress bar.
            partial.write_text(json.dumps(self.status))
            partial.replace(path)
