import ast
import errno
import os
import pickle
import random
import runpy
import subprocess
import sys

import numba
import pytest

from famc.core.jit import kernel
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


def test_a_stored_kernel_that_makes_arrays_runs_without_the_compilers_imports(tmp_path):
    (tmp_path / "small.py").write_text(
        "import sys, numpy as np\n"
        "from famc.core.jit import kernel\n"
        "@kernel(allocates=True)\n"
        "def squares(count):\n"
        "    return np.arange(count) ** 2\n"
        "print(squares(4), 'numba.np.linalg' in sys.modules)\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    command = [sys.executable, tmp_path / "small.py"]
    printed = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert printed == ["[0 1 4 9] True\n", "[0 1 4 9] False\n"]


@pytest.fixture
def start_job(tmp_path, monkeypatch):
    """Gives a small kernel as a new job would find it, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "small.py").write_text("def shifted(x):\n    return x + 1234567\n")
    return lambda: kernel()(runpy.run_path(str(tmp_path / "small.py"), run_name=__name__)["shifted"])


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: random.Random(1).randbytes(len(data)),
    "another pickle": lambda data: pickle.dumps(numba.__version__) + pickle.dumps(7),
    # In the machine code, this changes the sum. In the index, it changes the name of a file.
    "one byte": lambda data: data.replace((1234567).to_bytes(3, "little"), b"abc").replace(b".1.nbc", b".2.nbc"),
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_costs_one_compilation(tmp_path, start_job, suffix, damage):
    start_job()(1)
    [path] = tmp_path.rglob(f"*.{suffix}")
    whole = path.read_bytes()
    path.write_bytes(DAMAGE[damage](whole))
    assert path.read_bytes() != whole
    for hits in (0, 1):
        shifted = start_job()
        assert shifted(1) == 1234568
        assert sum(shifted.stats.cache_hits.values()) == hits


def test_an_index_that_names_the_code_for_other_types_is_not_trusted(tmp_path, start_job):
    """As when the disk fills between the index and the code."""
    start_job()(1)
    [code] = tmp_path.rglob("*.nbc")
    for_whole_numbers = code.read_bytes()
    code.with_name(code.name.replace(".1.nbc", ".nbi")).unlink()
    start_job()(0.5)
    code.write_bytes(for_whole_numbers)
    assert start_job()(0.5) == 1234567.5


def test_a_full_disk_costs_only_the_cache(tmp_path, start_job, monkeypatch):
    def fill(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "replace", fill)
    assert start_job()(1) == 1234568
    assert not list(tmp_path.rglob("*.nb*"))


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
