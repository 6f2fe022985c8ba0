"""A waveform from a user's Python function. Its source is part of the plan, so a job runs what was planned."""

import ast
import functools
import importlib.abc
import importlib.util
import math
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from famc.core.errors import InputError
from famc.design.methods import Options
from famc.files.text import read_bytes
from famc.model.link import Link
from famc.model.receivers import Receiver
from famc.model.settings import Needs
from famc.model.waveform import Waveform

_MAX_MEGABYTES = 2
_ROUNDING = 1e-9  # of the budget


@dataclass(frozen=True)
class UserFunction:
    """The function `name` in the file at `path`. `neighbours` are the modules beside it that it imports."""

    path: str
    name: str
    source: str
    neighbours: tuple[tuple[str, str], ...]
    traits = Needs.FIELD | Needs.FLOW

    def reads(self, receiver: Receiver) -> None:
        return None

    def check(self, link: Link, options: Options) -> None:
        """Planning runs none of a user's code."""

    def make(self, link: Link, options: Options) -> Waveform:
        label = f"the function {Path(self.path).name}:{self.name}"
        try:
            waveform = _load(self)(link, options.xi)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = "".join([f" on line {frame.lineno}" for frame in frames if frame.filename == self.path][-1:])
            raise InputError(f"{label} raised {type(error).__name__}{lines}: {error}; edit it to try again") from None
        if not isinstance(waveform, Waveform):
            raise InputError(f"{label} returned a {type(waveform).__name__}; return famc.Waveform(edges, fields)")
        if not math.isclose(waveform.edges[-1], link.symbol_duration):
            raise InputError(f"{label} ends its waveform at {waveform.edges[-1]:g} s; end it at link.symbol_duration")
        if waveform.energy > options.xi * (1 + _ROUNDING):
            raise InputError(
                f"{label} overspends its budget: {waveform.energy:.10g} against {options.xi:.10g} V^2*s/m^2; "
                "scale its fields by sqrt(budget / waveform.energy)"
            )
        return Waveform(waveform.edges, waveform.fields)


def read_function(path: Path, name: str) -> UserFunction:
    source, tree = _parse(path)
    bound = {getattr(node, key, None) for node in ast.walk(tree) for key in ("name", "asname", "id")}
    if not bound & {name, "*"}:
        defined = ", ".join(node.name for node in tree.body if isinstance(node, ast.FunctionDef)) or "none"
        raise InputError(f"{path} has no function {name!r}; its functions are: {defined}")
    neighbours: dict[str, str] = {}
    trees = [tree]
    while trees:
        for module in _imported(trees.pop()) - neighbours.keys() - sys.stdlib_module_names:
            if (beside := path.with_name(f"{module}.py")).is_file():
                neighbours[module], tree = _parse(beside)
                trees.append(tree)
    return UserFunction(str(path), name, source, tuple(sorted(neighbours.items())))


def _parse(path: Path) -> tuple[str, ast.Module]:
    data = read_bytes(path, _MAX_MEGABYTES)
    try:
        source = importlib.util.decode_source(data)
        return source, ast.parse(source)
    except (SyntaxError, ValueError) as error:
        line, cause = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
        raise InputError(f"{path}, line {line}: {cause}; correct it, and save it as UTF-8") from None


def _imported(tree: ast.Module) -> set[str]:
    names = [alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}


class _Planned(importlib.abc.SourceLoader):
    """Imports modules from their planned text, given by name with their path."""

    def __init__(self, modules: dict[str, tuple[str, str]]) -> None:
        self.paths = {name: path for name, (path, _) in modules.items()}
        self.sources = dict(modules.values())

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in self.paths else None

    def get_filename(self, name: str) -> str:
        return self.paths[name]

    def get_data(self, path: str) -> bytes:
        return self.sources[path].encode()

    def get_code(self, name: str) -> Any:
        return compile(self.sources[self.paths[name]], self.paths[name], "exec")


@functools.lru_cache(maxsize=1)  # Two functions' neighbours may share a name.
def _load(function: UserFunction) -> Callable[[Link, float], object]:
    path = Path(function.path)
    modules = {name: (str(path.with_name(f"{name}.py")), source) for name, source in function.neighbours}
    modules["famc_user_waveforms"] = (function.path, function.source)
    for earlier in [finder for finder in sys.meta_path if isinstance(finder, _Planned)]:
        sys.meta_path.remove(earlier)
        for name in earlier.paths:
            sys.modules.pop(name, None)
    sys.meta_path.insert(0, _Planned(modules))
    return getattr(importlib.import_module("famc_user_waveforms"), function.name)
