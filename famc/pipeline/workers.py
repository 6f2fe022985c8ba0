"""Python processes that run one stage's script after another, so that a study pays for few starts.

Snakemake's rules hand their jobs to `run_script`. Run as a module, this file is one such process.
"""

import atexit
import contextlib
import gc
import importlib
import itertools
import json
import os
import queue
import runpy
import subprocess
import sys
import threading
from collections.abc import Iterable

from famc.core.errors import FamcError
from famc.pipeline.fingerprint import PACKAGE, workflow_folder

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
Worker = subprocess.Popen[str]
_workers: list[Worker] = []
_jobs: list[str] = []  # those that run or wait
_idle: queue.PriorityQueue[tuple[int, Worker]] = queue.PriorityQueue()  # The oldest has loaded most.
_births, _counting = itertools.count(), threading.Lock()


def python_environment() -> dict[str, str]:
    """In which another Python finds this famc, which may be a checkout that is not the one installed."""
    paths = [str(PACKAGE.parent)] if workflow_folder().parent != PACKAGE else []
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [*paths, os.getenv("PYTHONPATH")]))}


def collect_rarely() -> None:
    """For a process of famc's own. Python's search for garbage takes a fifth of its start, and most of its exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def hire(*, warm: bool = True) -> None:
    """Start a worker. It joins the idle ones when it is ready, which a `warm` one is once it has the libraries."""
    command, environment = [sys.executable, "-P", "-m", __spec__.name, *["warm"] * warm], python_environment()
    pipe, birth = subprocess.PIPE, next(_births)
    worker = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment | _ONE_THREAD, text=True)
    atexit.register(worker.kill)
    _workers.append(worker)

    def join() -> None:
        _answers(worker)
        _idle.put((birth, worker))

    threading.Thread(target=join, daemon=True).start()


def run_script(script: str, threads: int, log: Iterable[str], inputs: Iterable[str], outputs: Iterable[str]) -> None:
    """On whichever worker is first free. The script has said why, if this raises."""
    with _counting:
        _jobs.append(script)
        if len(_jobs) > len(_workers):
            hire(warm=bool(_workers))
    birth, worker = _idle.get()
    arguments = [workflow_folder() / "scripts" / f"{script}.py", threads, *log, *inputs, "--", *outputs]
    with contextlib.suppress(BrokenPipeError):
        print(json.dumps(list(map(str, arguments))), file=worker.stdin, flush=True)
    succeeded = _answers(worker)
    with _counting:
        _jobs.remove(script)
        if succeeded:
            _idle.put((birth, worker))
            return
        _workers.remove(worker)
    if worker.wait() < 0:
        print(f"famc: error in {script}: its process was killed, perhaps for lack of memory", file=sys.stderr)
    raise FamcError(f"the script {script} failed")


def _answers(worker: Worker) -> bool:
    assert worker.stdout
    return bool(worker.stdout.readline())


def _load_libraries() -> None:
    """None of famc's own modules, since a job must load those after the plan has taken their fingerprints."""
    for name in ("pandas", "pyarrow.parquet", "scipy.optimize", "matplotlib.backends.backend_pdf"):
        importlib.import_module(name)
    importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()


def _serve() -> None:
    """Any failure ends the process, so no job inherits the state of a broken one."""
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # A user's function may print.
    if "warm" in sys.argv:
        with contextlib.suppress(ImportError, AttributeError):  # A job that needs the library will say so.
            _load_libraries()
    gc.freeze()
    print("ready", file=answers, flush=True)
    for request in requests:
        sys.argv = json.loads(request)
        runpy.run_path(sys.argv[0], run_name="__main__")
        sys.stdout.flush()
        print("done", file=answers, flush=True)
        gc.collect()  # A figure is freed by nothing else.


if __name__ == "__main__":
    collect_rarely()
    try:
        _serve()
    except KeyboardInterrupt:
        sys.exit(1)
