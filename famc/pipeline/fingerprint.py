"""The source files that a script depends on, found from its imports, and a digest of each."""

import ast
import functools
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

from famc import _HOMES

PACKAGE = Path(__file__).absolute().parents[1]
SCRIPT = "script"


def workflow_folder() -> Path:
    """A wheel holds it inside the package, and a checkout beside it."""
    packaged = PACKAGE / "workflow"
    return packaged if packaged.is_dir() else PACKAGE.parent / "workflow"


@functools.cache
def code_files(script: str) -> bytes:
    """`sources` of one of the workflow's scripts, as JSON."""
    return json.dumps(sources(workflow_folder() / "scripts" / f"{script}.py"), sort_keys=True).encode()


def code_digest(script: str) -> str:
    return hashlib.sha256(code_files(script)).hexdigest()[:16]


@functools.cache
def library_versions() -> dict[str, str]:
    """Of the libraries that can change a number."""
    from importlib.metadata import version

    return {name: version(name) for name in ("numpy", "scipy", "numba", "llvmlite", "gmpy2")}


@functools.cache
def _planned_digest(path: Path) -> str:
    return file_digest(path)


def file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def sources(script: Path) -> dict[str, str]:
    """Digests of the script and of every famc module that it can load, by path within the package."""
    found: set[Path] = set()
    waiting = [script]
    while waiting:
        fresh = _imported_files(waiting.pop()) - found
        found |= fresh
        waiting += fresh
    return {SCRIPT: file_digest(script)} | {
        path.relative_to(PACKAGE).as_posix(): _planned_digest(path) for path in found
    }


@functools.cache
def _imported_files(path: Path) -> set[Path]:
    package = ("famc", *path.relative_to(PACKAGE).parts[:-1]) if path.is_relative_to(PACKAGE) else ()
    files = set()
    for module in _imports(ast.parse(path.read_bytes(), path), package):
        top, *parts = module.split(".")
        for depth in range(len(parts) + 1 if top == "famc" else 0):
            place = PACKAGE.joinpath(*parts[:depth])
            files |= {place / "__init__.py", *([place.with_suffix(".py")] if depth else [])}
    return set(filter(Path.is_file, files))


def _imports(node: ast.AST, package: tuple[str, ...]) -> Iterator[str]:
    """Dotted names that may be modules, including those that famc's public names load on first use."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
        if any(alias.name == "famc" for alias in node.names):
            yield from (f"famc.{home}" for home in _HOMES)
    elif isinstance(node, ast.ImportFrom):
        module = ".".join(
            [*(package[: len(package) + 1 - node.level] if node.level else ()), *filter(None, [node.module])]
        )
        for alias in node.names:
            yield f"{module}.{alias.name}"
            if module == "famc":
                yield from (f"famc.{home}" for home, names in _HOMES.items() if alias.name in (*names, "*"))
    elif not (isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imports(child, package)
