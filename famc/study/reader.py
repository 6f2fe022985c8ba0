"""Read YAML strictly: every scalar stays text, and a repeated key is a mistake."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from famc.core.errors import InputError
from famc.files.text import decode, read_bytes

MAX_MEGABYTES, MAX_DEPTH, MAX_VALUES = 2, 30, 500_000
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"


def read_configs(paths: Sequence[Path], overrides: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The keys of some files and then `overrides`, each laid over the last; and the mistakes met on the way."""
    data: dict[str, Any] = {}
    mistakes = []
    for path in paths:
        keys, found = _read_yaml(path)
        data = merge(data, keys)
        mistakes += found
    return merge(data, overrides), mistakes


def _read_yaml(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The file's keys, with paths of drift files made absolute, and the mistakes that did not stop the reading."""
    text = decode(read_bytes(path, MAX_MEGABYTES), path)
    converter = _Converter(path)
    try:
        depth = 0
        for event in yaml.parse(text, _LOADER):  # before composing, which recurses
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            converter.require_shallow(depth)
        root = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path}, line {mark.line + 1 if mark else 1}: {getattr(error, 'problem', None) or error}; "
            "check the indentation (plain spaces, not tabs or no-break spaces), brackets and quotes"
        ) from None
    data = converter.convert(root, ()) if root else {}
    if not isinstance(data, dict):
        raise InputError(
            f"{path}, line 1: a config is a set of 'key: value' lines, such as 'sweeps:' and what it holds"
        )
    return data, converter.mistakes


class _Converter:
    def __init__(self, path: Path) -> None:
        self.path, self.values = path, 0
        self.mistakes: list[str] = []

    def require_shallow(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"{self.path}: lists and keys may nest {MAX_DEPTH} deep; flatten them")

    def convert(self, node: yaml.Node, where: tuple[str, ...]) -> Any:
        self.values += 1
        self.require_shallow(len(where))
        if self.values > MAX_VALUES:
            raise InputError(f"{self.path}: a config may hold {MAX_VALUES:,} values; move long drifts into a file")
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag == _NULL else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, (*where, str(i))) for i, item in enumerate(node.value)]
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            name = key.value.strip() if isinstance(key, yaml.ScalarNode) else "?"
            converted = self.convert(value, (*where, name))
            bases = converted if isinstance(converted, list) else [converted]
            if key.tag == _MERGE and all(isinstance(base, dict) for base in bases):
                for base in reversed(bases):
                    inherited |= base
            elif name in own:
                self.mistakes.append(
                    f"{'.'.join((*where, name))}: duplicate key, given again on line {key.start_mark.line + 1} of "
                    f"{self.path.name}; keep one"
                )
            else:
                own[name] = converted
        if isinstance(own.get("path"), str):
            own["path"] = str(self.path.absolute().parent / Path(own["path"]).expanduser())
        return inherited | own


def merge(base: Any, override: Any) -> Any:
    """Apply `override` key by key. A drift of another kind replaces the old one whole."""
    if (
        isinstance(base, dict)
        and isinstance(override, dict)
        and override.get("kind", base.get("kind")) == base.get("kind")
    ):
        return base | {key: merge(base.get(key), value) for key, value in override.items()}
    return override
