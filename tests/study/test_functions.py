import pytest

import famc
from famc.design.methods import Options
from famc.study.functions import read_function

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
