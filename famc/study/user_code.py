"""A user's Python function. Its source is part of the plan, so a job runs what was planned."""

import ast
import functools
import hashlib
import importlib.abc
import importlib.util
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from famc.core.errors import InputError
from famc.files.imports import imported_names
from famc.files.text import read_bytes
from famc.study.reads import WATCH, data_version, plain_path

_MAX_MEGABYTES = 2
_MODULE = "famc_user_code"  # The file's own name might be that of a standard module.
_FILE_NAME = re.compile(r"[^\n\0]{1,200}\.[A-Za-z]\w{0,7}")


@dataclass(frozen=True)
class UserCode:
    """The function `name` in the file at `path`, whose text is `source`.

    `path` is relative to the output folder, so that a project can move and keep its results. `neighbours` are the
    modules and packages beside the file that it imports, each as a path without its suffix, and its text.
    `named_files` are the strings in all these that look like names of files. `data_version` changes with the data
    files that the function reads.
    """

    path: str
    name: str
    source: str
    neighbours: tuple[tuple[str, str], ...]
    named_files: tuple[str, ...]
    data_version: str

    @property
    def label(self) -> str:
        return f"the function {Path(self.path).name}:{self.name}"

    def call(self, *arguments: object) -> object:
        """Whatever the function raises becomes an `InputError` that gives the line."""
        path = plain_path(Path(WATCH.output_dir or "", self.path))
        with WATCH.call(self.data_version, path.parent, self.named_files):
            try:
                return _load(self, path)(*arguments)
            except (Exception, SystemExit) as error:
                lines = [
                    frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
                ]
                place = f" on line {lines[-1]}" if lines else ""
                raise InputError(
                    f"{self.label} raised {type(error).__name__}{place}: {error}; correct that, and run again"
                ) from None


def read_code(path: Path, name: str, output_dir: Path | None = None) -> UserCode:
    """For the jobs of `output_dir`, or without one, to be called at once."""
    path = plain_path(path)
    source, tree = _parse(path)
    bound = {getattr(node, key, None) for node in ast.walk(tree) for key in ("name", "asname", "id")}
    if not bound & {name, "*"}:
        defined = ", ".join(node.name for node in tree.body if isinstance(node, ast.FunctionDef)) or "none"
        raise InputError(f"{path} has no function {name!r}; its functions are: {defined}")
    modules = _neighbours(path.parent, tree)
    neighbours = tuple(sorted((stem, text) for stem, (text, _) in modules.items()))
    named_files = tuple(sorted(_named_files([tree, *(own_tree for _, own_tree in modules.values())])))
    if output_dir is None:
        return UserCode(str(path), name, source, neighbours, named_files, "")
    relative = os.path.relpath(path, output_dir)
    digest = hashlib.sha256(repr((relative, name, source, neighbours)).encode()).hexdigest()[:20]
    return UserCode(relative, name, source, neighbours, named_files, data_version(output_dir, digest, path.parent))


def _parse(path: Path) -> tuple[str, ast.Module]:
    data = read_bytes(path, _MAX_MEGABYTES)
    try:
        source = importlib.util.decode_source(data)
        return source, ast.parse(source)
    except (SyntaxError, ValueError) as error:
        line = getattr(error, "lineno", None) or 1
        cause = getattr(error, "msg", error)
        raise InputError(f"{path}, line {line}: {cause}; correct it, and save it as UTF-8") from None


def _neighbours(folder: Path, tree: ast.Module) -> dict[str, tuple[str, ast.Module]]:
    """The files in a folder that a module imports, directly or not, by their path without its suffix."""
    modules: dict[str, tuple[str, ast.Module]] = {}
    waiting = list(imported_names(tree, ()))
    while waiting:
        for stem in _stems(waiting.pop()):
            if stem not in modules and (folder / f"{stem}.py").is_file():
                modules[stem] = _parse(folder / f"{stem}.py")
                waiting += imported_names(modules[stem][1], stem.split("/")[:-1])
    return modules


def _stems(module: str) -> Iterator[str]:
    """Of the files that importing a dotted name may run."""
    parts = module.split(".")
    if parts[0] == "famc" or parts[0] in sys.stdlib_module_names:
        return
    for depth in range(1, len(parts) + 1):
        yield "/".join(parts[:depth])
        yield "/".join([*parts[:depth], "__init__"])


def _named_files(trees: list[ast.Module]) -> set[str]:
    constants = [node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    return {text for text in constants if isinstance(text, str) and _FILE_NAME.fullmatch(text)}


class _PlannedModules(importlib.abc.SourceLoader):
    """Imports a function's file, which is at `path`, and its neighbours from their planned text."""

    def __init__(self, code: UserCode, path: Path) -> None:
        self.folder = path.parent
        self.paths = {_MODULE: str(path)}
        self.sources = {str(path): code.source}
        for stem, source in code.neighbours:  # A package comes after a module of its name, and so hides it.
            name = stem.removesuffix("/__init__").replace("/", ".")
            self.paths[name] = str(self.folder / f"{stem}.py")
            self.sources[self.paths[name]] = source

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in self.paths else None

    def get_filename(self, name: str) -> str:
        return self.paths[name]

    def get_data(self, path: str) -> bytes:
        return self.sources[path].encode() if path in self.sources else Path(path).read_bytes()

    def get_code(self, name: str) -> Any:
        return compile(self.sources[self.paths[name]], self.paths[name], "exec")

    def install(self) -> None:
        """The folder serves packages without an `__init__.py`, and imports that only running the code reveals."""
        self._earlier_modules = set(sys.modules)
        sys.meta_path.insert(0, self)
        sys.path.append(str(self.folder))

    def uninstall(self) -> None:
        """Two functions' neighbours may share a name."""
        sys.meta_path.remove(self)
        if str(self.folder) in sys.path:
            sys.path.remove(str(self.folder))
        for name in sys.modules.keys() - self._earlier_modules:
            top = name.partition(".")[0]
            is_beside = (self.folder / top).is_dir() or (self.folder / f"{top}.py").is_file()
            if name in self.paths or (is_beside and any(_stems(top))):
                del sys.modules[name]


@functools.lru_cache(maxsize=1)
def _load(code: UserCode, path: Path) -> Callable[..., object]:
    for finder in list(sys.meta_path):
        if isinstance(finder, _PlannedModules):
            finder.uninstall()
    _PlannedModules(code, path).install()
    return getattr(importlib.import_module(_MODULE), code.name)
