import ast
import os
import subprocess
import sys

import pytest

from tests.project import ROOT, WITHOUT_ROOT_POWERS, copy_source

# One kernel that calls another, and is quick to compile.
PROGRAM = """import numpy as np
from famc.montecarlo import variates
row = np.zeros(variates.LANES, np.float32)
variates.fill_exponentials(variates.seed_lanes(np.random.default_rng(1)), row)
print(variates.__file__, row)"""


@pytest.mark.parametrize("read_only", [False, True])
def test_jobs_that_start_at_once_on_a_cold_cache_all_succeed(tmp_path, read_only):
    copy_source(tmp_path, compiled=False)
    for folder in [tmp_path, *filter(os.path.isdir, tmp_path.rglob("*"))] * read_only:
        folder.chmod(0o555)
    environment = os.environ | {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    command = [*WITHOUT_ROOT_POWERS, sys.executable, "-c", PROGRAM]
    jobs = [
        subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True) for _ in range(4)
    ]
    printed = {job.communicate()[0] for job in jobs}
    assert [job.returncode for job in jobs] == [0] * 4
    assert printed == {subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)}
    assert str(tmp_path) in printed.pop()
    assert bool(list(tmp_path.rglob("*.nbc"))) != read_only


def test_an_empty_index_in_the_cache_costs_only_a_compilation(tmp_path):
    command, environment = [sys.executable, "-c", PROGRAM], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, indices = subprocess.check_output(command, env=environment), list(tmp_path.rglob("*.nbi"))
    for index in indices:
        index.write_bytes(b"")
    assert indices
    assert subprocess.check_output(command, env=environment) == first


def test_a_kernel_that_calls_one_that_allocates_says_so_too():
    """Otherwise it would never free the arrays that it is handed."""
    allocates, calls = {}, {}
    for path in ROOT.glob("famc/**/*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.FunctionDef) and "kernel(" in (
                marks := str([*map(ast.unparse, node.decorator_list)])
            ):
                allocates[path, node.name] = "allocates=True" in marks
                calls[path, node.name] = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
    assert len(allocates) > 100
    careless = [
        (path.name, name, callee)
        for (path, name), called in calls.items()
        for (other, callee), does in allocates.items()
        if does and callee in called and not allocates[path, name]
        if other == path or (other.parent == path.parent and not callee.startswith("_"))
    ]
    assert careless == []
