"""The order of the packages, the chain of a link's parts, and that a stage's fingerprint holds all its code."""

import ast
import functools
import graphlib
import json
import re
import subprocess
import sys

import pytest

from famc.pipeline.fingerprint import sources
from tests.project import ROOT

# `rates` joins `taps` to `detection`, which do not know each other.
LAYERS = ["core", "model", "cir", "montecarlo", "taps", "detection", "codes", "rates", "design", "fitting", "draws"]
LAYERS += ["files", "study", "pipeline", "plots", "findings", "report"]
MOST_FILES_WITH_A_KIND = 10
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "famc").rglob("*.py"))
}


@functools.cache
def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_bytes())))


@functools.cache
def imports_of(module):
    """The modules of famc that it imports anywhere: at its top, in a function, or for a type checker."""
    imported = set()
    for node in nodes_of(PATHS[module]):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import, which this test would miss"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                imported.add(submodule if submodule in PATHS else node.module)
    return {name for name in imported if name.partition(".")[0] == "famc"}


def layer_of(module):
    """Its folder. For the package's top it is empty."""
    return module.partition(".")[2].partition(".")[0]


def modules_in(layer):
    return [module for module in PATHS if layer_of(module) == layer]


def reached_from(layer):
    """The modules that a layer imports, directly or through others."""
    reached = set()
    waiting = modules_in(layer)
    while waiting:
        new = imports_of(waiting.pop()) - reached
        reached |= new
        waiting += new
    return reached


def test_every_package_has_its_place():
    assert {path.parent.name for path in ROOT.glob("famc/*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_from_those_before_it(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    imports = [(module, imported) for module in modules_in(layer) for imported in imports_of(module)]
    assert imports
    assert [(module, imported) for module, imported in imports if layer_of(imported) not in allowed] == []


def test_no_modules_import_each_other_in_a_circle():
    graphlib.TopologicalSorter({module: imports_of(module) for module in PATHS}).prepare()  # Or it names the circle.


def test_detection_imports_no_solver_and_no_link():
    reached = reached_from("detection")
    assert set(map(layer_of, reached)) == {"core", "model", "detection"}
    assert "famc.model.link" in reached_from("rates") - reached


def test_particles_import_no_solver():
    assert set(map(layer_of, reached_from("montecarlo"))) == {"core", "model", "montecarlo"}


@pytest.mark.parametrize("kind", [r"\baccumulates\b", '"eda"', '"exact"', '"monte_carlo"'])
def test_few_files_know_a_kind_of_receiver_or_model(kind):
    """A part has its own behaviour, so that its callers need not branch on what it is."""
    paths = [*PATHS.values(), *ROOT.glob("workflow/**/*.py"), *ROOT.glob("workflow/**/*.smk")]
    naming = [str(path.relative_to(ROOT)) for path in paths if re.search(kind, path.read_text(encoding="utf-8"))]
    assert 0 < len(naming) <= MOST_FILES_WITH_A_KIND, naming


def test_no_module_is_loaded_by_name():
    """The codec loads only the classes of results and plans, whose modules the stage that made them imports.

    The other loads users' functions.
    """
    loaders = {
        path.name
        for path in PATHS.values()
        for node in nodes_of(path)
        if getattr(node, "attr", getattr(node, "id", "")) in ("import_module", "__import__")
    }
    assert loaders == {"codec.py", "user_code.py"}


_LOADED = """
import json, runpy, sys
import famc.pipeline.job
famc.pipeline.job.run = lambda stage: None
runpy.run_path(sys.argv[1])
import famc
link = famc.Link(channel=famc.Channel(tube_radius=5e-5), flow=None)
sys.modules["famc.taps.arrivals"].solve_arrivals(link, famc.Waveform([0, 2], [1e3]))
print(json.dumps([module.__file__ for name, module in sys.modules.items() if name.startswith("famc.")]))
"""


def test_every_module_that_a_solve_loads_is_in_its_fingerprint():
    script = ROOT / "workflow/scripts/solve.py"
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", _LOADED, script], cwd=ROOT))
    names = {path.removeprefix(f"{ROOT}/famc/") for path in loaded}
    assert "cir/tube/absorbing.py" in names <= set(sources(script))
