"""How to start another Python that runs this famc, which may be a checkout that is not the one installed."""

import os
import sys

from famc.pipeline.fingerprint import PACKAGE, workflow_folder

# Threads change the order of a library's sums, and results must not depend on the cores.
_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
}


def python_environment() -> dict[str, str]:
    """This process's variables, and those that let another Python find this famc."""
    return os.environ | _search_path()


def job_python() -> list[str]:
    """The words of a job's command that come before its script."""
    variables = _ONE_THREAD | _search_path()
    assignments = [f"{name}={value}" for name, value in variables.items()]
    # -P keeps the script's folder off the search path, where a stage's name could hide a user's module.
    return ["env", *assignments, sys.executable, "-P"]


def _search_path() -> dict[str, str]:
    is_installed = workflow_folder().parent == PACKAGE
    if is_installed:
        return {}
    folders = [str(PACKAGE.parent), os.getenv("PYTHONPATH")]
    return {"PYTHONPATH": os.pathsep.join(filter(None, folders))}
