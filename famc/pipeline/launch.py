"""Snakemake, in a process that loads its libraries while its parent is still checking the config.

The arguments come as one line of JSON.
"""

import contextlib
import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from famc.pipeline.workers import collect_rarely, hire, python_environment

Launched = subprocess.Popen[str]


@contextlib.contextmanager
def launch_snakemake() -> Iterator[Launched]:
    command, pipe = [sys.executable, "-P", "-m", __spec__.name], subprocess.PIPE
    streams: dict[str, Any] = {"stdin": pipe, "stdout": pipe, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=python_environment(), encoding="utf-8", errors="replace", **streams) as process:
        try:
            yield process
        finally:
            process.kill()  # It has ended, unless it was never given its arguments.


if __name__ == "__main__":
    collect_rarely()
    hire()
    import snakemake.cli

    import famc.pipeline.session  # noqa: F401

    if arguments := sys.stdin.readline():
        sys.argv[1:] = json.loads(arguments)
        snakemake.cli.main()
