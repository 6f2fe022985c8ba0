"""Python processes that run one stage's script after another, so that a study pays for few starts.

Snakemake's rules hand their jobs to `run_script`. Run as a module, this file is one such process.
"""

import atexit
import json
import os
import queue
import runpy
import subprocess
import sys
from collections.abc import Iterable

from famc.core.errors import FamcError
from famc.pipeline.fingerprint import PACKAGE, workflow_folder

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
_idle: queue.LifoQueue["subprocess.Popen[str]"] = queue.LifoQueue()


def python_environment() -> dict[str, str]:
    """In which another Python finds this famc, which may be a checkout that is not the one installed."""
    paths = [str(PACKAGE.parent)] if workflow_folder().parent != PACKAGE else []
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [*paths, os.getenv("PYTHONPATH")]))}


def start_worker(*modules: str) -> "subprocess.Popen[str]":
    """It loads the `modules` while it waits for its first job."""
    command, environment = [sys.executable, "-P", "-m", __spec__.name, *modules], python_environment() | _ONE_THREAD
    worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True)
    atexit.register(worker.kill)
    return worker


def warm_up(*modules: str) -> None:
    _idle.put(start_worker(*modules))


def run_script(script: str, threads: int, log: Iterable[str], inputs: Iterable[str], outputs: Iterable[str]) -> None:
    """The script has said why, if this raises."""
    try:
        worker = _idle.get_nowait()
    except queue.Empty:
        worker = start_worker()
    assert worker.stdin
    assert worker.stdout
    path = workflow_folder() / "scripts" / f"{script}.py"
    print(json.dumps(list(map(str, [path, threads, *log, *inputs, "--", *outputs]))), file=worker.stdin, flush=True)
    if not worker.stdout.readline():
        if worker.wait() < 0:
            print(f"famc: error in {script}: its process was killed, perhaps for lack of memory", file=sys.stderr)
        raise FamcError(f"the script {script} failed")
    _idle.put(worker)


def _serve() -> None:
    """Any failure ends the process, so no job inherits the state of a broken one."""
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # A user's function may print.
    for module in sys.argv[1:]:
        __import__(module)
    for request in requests:
        sys.argv = json.loads(request)
        runpy.run_path(sys.argv[0], run_name="__main__")
        sys.stdout.flush()
        print("done", file=answers, flush=True)


if __name__ == "__main__":
    try:
        _serve()
    except KeyboardInterrupt:
        sys.exit(1)
