"""Python processes that run one stage's script after another, so that a study loads its libraries once.

Snakemake's rules hand their jobs to `run_script`. Run as a module, this file is the template: a process that loads the
libraries, and then forks a worker for each socket that it is sent.
"""

import atexit
import contextlib
import gc
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Iterable
from typing import NoReturn, TextIO

from famc.core.errors import FamcError
from famc.pipeline.fingerprint import PACKAGE, workflow_folder

# A process that has threads cannot be forked safely, and a job has one core unless it asks for more.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1",
    "JE_ARROW_MALLOC_CONF": "background_thread:false",
}
_DONE, _FAILED = "done\n", "failed\n"
_template: list[socket.socket] = []
_idle: list[TextIO] = []  # The last to finish comes first, since it has loaded most.
_starting = threading.Lock()


def python_environment() -> dict[str, str]:
    """In which another Python finds this famc, which may be a checkout that is not the one installed."""
    paths = [str(PACKAGE.parent)] if workflow_folder().parent != PACKAGE else []
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [*paths, os.getenv("PYTHONPATH")]))}


def collect_rarely() -> None:
    """For a process of famc's own. Python's search for garbage takes a fifth of its start, and most of its exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def start_template(*, warm: bool) -> socket.socket:
    """Unless there is one. A `warm` one loads every stage's libraries, which a lone job would not repay."""
    with _starting:
        if not _template:
            ours, theirs = socket.socketpair()
            command = [sys.executable, "-P", "-m", __spec__.name, *["warm"] * warm]
            environment = python_environment() | _ONE_THREAD
            with theirs:  # A user's function may print, and the standard output is Snakemake's.
                process = subprocess.Popen(command, stdin=theirs.fileno(), stdout=2, env=environment)
            atexit.register(ours.close)
            atexit.register(process.wait)
            atexit.register(process.terminate)
            _template.append(ours)
        return _template[0]


def run_script(script: str, threads: int, log: Iterable[str], inputs: Iterable[str], outputs: Iterable[str]) -> None:
    """On an idle worker, or else a new one. The script has said why, if this raises."""
    arguments = [workflow_folder() / "scripts" / f"{script}.py", threads, *log, *inputs, "--", *outputs]
    answer = ""
    with contextlib.suppress(ConnectionError):
        worker = _free_worker()
        print(json.dumps(list(map(str, arguments))), file=worker, flush=True)
        answer = worker.readline()
    if answer == _DONE:
        _idle.append(worker)
        return
    if answer != _FAILED:
        print(f"famc: error in {script}: its process was killed, perhaps for lack of memory", file=sys.stderr)
    raise FamcError(f"the script {script} failed")


def _free_worker() -> TextIO:
    with contextlib.suppress(IndexError):
        return _idle.pop()
    ours, theirs = socket.socketpair()
    with ours, theirs:
        socket.send_fds(start_template(warm=False), [b"+"], [theirs.fileno()])
        return ours.makefile("rw", encoding="utf-8")


def _load_libraries() -> None:
    """None of famc's own modules, since a job must load those after the plan has taken their fingerprints."""
    import jinja2  # noqa: F401
    import matplotlib.backends.backend_pdf  # noqa: F401
    import pandas  # noqa: F401
    import pyarrow.parquet  # noqa: F401
    import scipy.special  # noqa: F401
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


def _fork_workers() -> None:
    """Until the run ends, by any means. The workers end with it."""
    requests, workers = socket.socket(fileno=os.dup(0)), []
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    gc.disable()
    if "warm" in sys.argv:
        with contextlib.suppress(ImportError, AttributeError):  # A job that needs the library will say so.
            _load_libraries()
    gc.freeze()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while lines := socket.recv_fds(requests, 1, 1)[1]:
            if not (worker := os.fork()):
                requests.close()
                _serve(socket.socket(fileno=lines[0]).makefile("rw", encoding="utf-8"))
            workers.append(worker)
            os.close(lines[0])
    finally:
        for worker in workers:
            os.kill(worker, signal.SIGKILL)


def _serve(line: TextIO) -> NoReturn:
    """Any failure ends the worker, so no job inherits the state of a broken one."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.enable()
    try:
        while request := line.readline():
            sys.argv = json.loads(request)
            runpy.run_path(sys.argv[0], run_name="__main__")
            sys.stdout.flush()
            print(end=_DONE, file=line, flush=True)
            gc.collect()  # A figure is freed by nothing else.
            gc.freeze()  # What is left is mostly modules, which every later search would go through again.
    except Exception:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            print(end=_FAILED, file=line, flush=True)
        os._exit(1)


if __name__ == "__main__":
    collect_rarely()
    with contextlib.suppress(KeyboardInterrupt):
        _fork_workers()
    os._exit(0)
