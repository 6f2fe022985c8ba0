"""The order of the packages, and that a stage's fingerprint holds all the code that it runs."""

import ast
import json
import subprocess
import sys

import pytest

from famc.pipeline.fingerprint import sources
from tests.project import ROOT

LAYERS = ["core", "model", "cir", "montecarlo", "detection", "taps", "design", "fitting"]
LAYERS += ["files", "study", "pipeline", "plots", "findings", "report"]
MODULES = sorted(path for layer in LAYERS for path in (ROOT / "famc" / layer).rglob("*.py"))


def layers_under(package):
    return {
        name.partition("/")[0]
        for path in (ROOT / "famc" / package).rglob("*.py")
        for name in sources(path)
        if "/" in name
    }


def test_every_package_has_its_place():
    assert {path.parent.name for path in ROOT.glob("famc/*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_imports_only_from_those_before_it(package):
    assert layers_under(package) <= set(LAYERS[: LAYERS.index(package) + 1])


def test_detection_imports_no_solver():
    assert layers_under("detection") == {"core", "model", "detection"}


def test_no_module_imports_itself_in_a_circle():
    assert [
        path
        for path in MODULES
        if path.name != "__init__.py" and path.relative_to(ROOT / "famc").as_posix() in sources(path)
    ] == []


def test_no_module_is_loaded_by_name():
    """The codec loads only the classes of results and plans, whose modules the stage that made them imports.

    The other loads users' functions.
    """
    calls = (
        node for path in MODULES for each in ast.walk(ast.parse(path.read_bytes())) for node in [(path.name, each)]
    )
    by_name = {
        name
        for name, node in calls
        if getattr(node, "attr", getattr(node, "id", "")) in ("import_module", "__import__")
    }
    assert by_name == {"codec.py", "user_code.py"}


_LOADED = """
import json, runpy, sys
import famc.pipeline.job
famc.pipeline.job.run = lambda stage: None
runpy.run_path(sys.argv[1])
import famc
link = famc.Link(channel=famc.Channel(tube_radius=5e-5), flow=None)
sys.modules["famc.taps.arrivals"].solve_arrivals(link, famc.Waveform([0, 2], [1e3]))
print(json.dumps([each.__file__ for name, each in sys.modules.items() if name.startswith("famc.")]))
"""


def test_every_module_that_a_solve_loads_is_in_its_fingerprint():
    script = ROOT / "workflow/scripts/solve.py"
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", _LOADED, script], cwd=ROOT))
    names = {path.removeprefix(f"{ROOT}/famc/") for path in loaded}
    assert "cir/tube/absorbing.py" in names <= set(sources(script))
