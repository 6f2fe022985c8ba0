"""Run Snakemake in a new process that has its libraries imported already, which takes over half of a small run."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
# famc is not among them, since a test may run an edited copy of it. A new process imports pytest as its main module.
_CONTEXT.set_forkserver_preload(["pytest", "snakemake.cli", "snakemake.report", "smart_open", "pyarrow.parquet"])
_TIMEOUT = 500  # s


def run_snakemake(arguments, folder):
    """Its exit status, and what it prints."""
    with tempfile.NamedTemporaryFile() as output:
        process = _CONTEXT.Process(target=_snakemake, args=(arguments, folder, dict(os.environ), output.name))
        process.start()
        process.join(_TIMEOUT)
        process.kill()  # if it has not ended
        process.join()
        return process.exitcode, Path(output.name).read_text(encoding="utf-8")


def _snakemake(arguments, folder, environment, output):
    from snakemake.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    descriptor = os.open(output, os.O_WRONLY | os.O_APPEND)
    os.dup2(descriptor, sys.stdout.fileno())
    os.dup2(descriptor, sys.stderr.fileno())
    sys.argv = ["snakemake", *map(str, arguments)]
    main()
