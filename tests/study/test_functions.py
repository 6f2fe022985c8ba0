import shutil

import pytest

import famc
from famc.design.methods import Options
from famc.study.functions import read_function
from famc.study.reads import WATCH
from famc.study.user_code import _load

HEAD = "import famc\ndef mine(link, budget):\n    "


def make(folder, source):
    (folder / "signal.py").write_text(source)  # a name that must not hide the standard module
    return read_function(folder / "signal.py", "mine").make(famc.Link(), Options(xi=8.0))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "signal.py:mine raised ZeroDivisionError on line 3"),
        ("raise SystemExit(3)", "signal.py:mine raised SystemExit"),
        ("return famc.Waveform([0, 2], [2.001])", "signal.py:mine overspends its budget"),
        ("return famc.Waveform([0, 1], [1])", "signal.py:mine ends its waveform at 1 s"),
        ("return [1, 2]", "signal.py:mine returned a list"),
        ("return (", "signal.py, line 3"),
    ],
)
def test_a_faulty_function_is_named(tmp_path, body, message):
    with pytest.raises(famc.InputError, match=message):
        make(tmp_path, HEAD + body)


def test_a_missing_function_lists_those_there(tmp_path):
    with pytest.raises(famc.InputError, match="no function 'mine'; its functions are: other"):
        make(tmp_path, "def other(link, budget): ...")


def test_it_runs_as_planned_with_its_neighbours_whatever_is_edited_later(tmp_path):
    (tmp_path / "mine.py").write_text("from levels import LEVEL\n" + HEAD + "return famc.Waveform([0, 2], [LEVEL])")
    planned = []
    for level in (1, 2):
        (tmp_path / "levels.py").write_text(f"LEVEL = {level}")
        planned.append(read_function(tmp_path / "mine.py", "mine"))
    (tmp_path / "mine.py").unlink()
    assert [each.make(famc.Link(), Options(xi=8.0)).fields for each in planned] == [(1,), (2,)]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def plan(folder):
    return read_function(folder / "mine.py", "mine", folder / "results")


def field_in_a_job(folder):
    _load.cache_clear()  # Each job is a new process.
    function = plan(folder)
    with WATCH.job_in(folder / "results"):
        return function.make(famc.Link(), Options(xi=8.0)).fields[0]


def returning(level, head=""):
    return (
        f"from pathlib import Path\nHERE = Path(__file__).parent\n{head}\n{HEAD}return famc.Waveform([0, 2], [{level}])"
    )


@pytest.mark.parametrize("init", [{"helpers/__init__.py": "from . import levels"}, {}], ids=["package", "namespace"])
def test_a_package_beside_it_is_imported_and_followed(tmp_path, init):
    write(tmp_path, init | {"mine.py": returning("LEVEL", "from helpers.levels import LEVEL")})
    write(tmp_path, {"helpers/levels.py": "from .deep.last import LEVEL", "helpers/deep/last.py": "LEVEL = 1"})
    first = plan(tmp_path)
    assert field_in_a_job(tmp_path) == 1
    write(tmp_path, {"helpers/unused.py": ""})
    assert plan(tmp_path) == first
    write(tmp_path, {"helpers/deep/last.py": "LEVEL = 2"})
    assert plan(tmp_path) != first
    assert field_in_a_job(tmp_path) == 2


@pytest.mark.parametrize(
    ("name", "head", "level"),
    [
        ("level", "import numpy as np", "float(np.loadtxt('level'))"),
        ("level", "LEVEL = float((HERE / 'level').read_text())", "LEVEL"),
        ("data/level", "", "float(max(HERE.glob('data/*')).read_text())"),
        ("level.txt", "import pyarrow as pa", "float(pa.OSFile(str(HERE / 'level.txt')).read())"),
        ("by_name.py", "import importlib", "importlib.import_module('by_' + 'name').LEVEL"),
    ],
    ids=["relative", "on import", "listed", "by a compiled library", "module by name"],
)
def test_a_file_that_it_reads_is_followed_wherever_the_project_goes(tmp_path, monkeypatch, name, head, level):
    monkeypatch.setattr(WATCH, "_modules", {})
    prefix = "LEVEL = " if name.endswith(".py") else ""
    write(tmp_path / "old", {"mine.py": returning(level, head), name: prefix + "1"})
    monkeypatch.chdir(tmp_path / "old")
    first = plan(tmp_path / "old")
    assert field_in_a_job(tmp_path / "old") == 1
    assert plan(tmp_path / "old") == first

    copy = shutil.copytree(tmp_path / "old", tmp_path / "copy")
    monkeypatch.chdir(copy)
    assert plan(copy) == first
    write(copy, {name: prefix + "1.5"})
    second = plan(copy)
    assert second != first
    assert field_in_a_job(copy) == 1.5
    assert plan(copy) == second
    write(copy, {name: prefix + "1"})
    assert plan(copy) == first


def test_a_new_file_in_a_folder_that_it_lists_is_a_change(tmp_path):
    write(tmp_path, {"mine.py": returning("len(list(HERE.glob('data/*')))"), "data/a": ""})
    first = plan(tmp_path)
    assert field_in_a_job(tmp_path) == 1
    write(tmp_path, {"data/b": ""})
    assert plan(tmp_path) != first


def test_a_file_that_it_writes_is_no_change(tmp_path):
    write(tmp_path, {"mine.py": returning("(HERE / 'log.txt').write_text('a')")})
    first = plan(tmp_path)
    assert field_in_a_job(tmp_path) == 1
    assert plan(tmp_path) == first
