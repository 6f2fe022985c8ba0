"""The modules that a Python file imports."""

import ast
from collections.abc import Iterator, Sequence


def imported_names(tree: ast.AST, package: Sequence[str]) -> Iterator[str]:
    """Dotted names, of modules or of what is taken from them. Relative imports start from the parts of `package`.

    Imports inside functions count, and those that only a type checker sees do not.
    """
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            origin = [*start, node.module] if node.module else start
            yield from (".".join([*origin, alias.name]) for alias in node.names)
        elif isinstance(node, ast.If) and isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING":
            yield from imported_names(ast.Module(node.orelse, []), package)
        elif not isinstance(node, ast.expr):  # No expression holds an import.
            yield from imported_names(node, package)
