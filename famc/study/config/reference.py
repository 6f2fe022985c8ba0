"""Generate the config's reference page and JSON schema from its keys: python -m famc.study.config.reference FOLDER"""

import ast
import functools
import inspect
import itertools
import json
import sys
from pathlib import Path
from typing import Any

import yaml
from pydantic.json_schema import GenerateJsonSchema

from famc.cir.coverage import coverage_table
from famc.core.limits import (
    MANY_CLOCKED_MOLECULES,
    MAX_BODIES,
    MAX_CLOCKED_SOURCES,
    MAX_INTERFERERS,
    MAX_PIECES,
    MAX_POINTS,
    MAX_SCENARIO_ROWS,
    MAX_SECTIONS,
    MAX_VALIDITY_POINTS,
)
from famc.files import units
from famc.study.axes import AXES
from famc.study.config import reader, trace_units
from famc.study.config.drifts import FieldFileKeys
from famc.study.config.fields import Keys
from famc.study.config.models import Config, build_inner_models

Schema = dict[str, Any]
_SECTIONS = {
    "Config": "## Top level",
    "ChannelKeys": "## channel",
    "BodyKeys": "### bodies.NAME",
    "ScenarioKeys": "## scenarios.NAME",
    "FigureKeys": "### plots of a scenario or a fit",
    "SweepKeys": "## sweeps.NAME",
    "MoleculesByReceiver": "### molecules",
    "PulseKeys": "### pulse",
    "InterfererKeys": "### interferers.NAME",
    "GeneratorKeys": "### generator",
    "ElectrodeKeys": "### electrodes",
    "FragilityKeys": "### fragility",
    "UncertaintyKeys": "### uncertainty",
    "CodebookKeys": "### codebooks.NAME",
    "FindKeys": "### find",
    "BitstreamKeys": "### bitstream",
    "PlotKeys": "### plots",
    "Typed": "### waveforms.NAME, as typed",
    "Shaped": "### waveforms.NAME, as a shape",
    "Function": "### waveforms.NAME, from a function",
    "Measured": "### waveforms.NAME, from a file",
    "FitKeys": "## fits.NAME",
    "TraceKeys": "### traces.NAME",
    "DataKeys": "### data",
    "TraceColumns": "### data.columns",
    "BitsKeys": "### bits",
    "ValidityKeys": "## validity",
}
_INTRODUCTION = """# Config reference

Use this page to look up any key of a config. `make reference` generates it and `schema.json` from the code.
For completion in an editor, start a config
with `# yaml-language-server: $schema=PATH/schema.json`. `famc check CONFIG` validates one, and
[examples/](examples/README.md) has some to copy.

- Every physical quantity carries its unit: `10 um`, `10µm`, `750 um^2/s`, `cm²/s`, `V^2 s/cm^2`, `27 °C`.
- A count may be written `1000000`, `1e6` or `1_000_000`.
- A **grid axis** is one value, a list, `{start, stop, step}`, or `{start, stop, count}` with an optional
  `spacing: log`. `stop` is included. Order and repeats mean nothing, unless `together` pairs it with another.
- An axis is named by its key, or as in `flow_peak` and `bodies.NAME.x`. Its column is that name and its SI unit.
- Choices take any letter case.
- `--configfile my.yaml` replaces the shipped config. `--config output_dir=DIR "sweeps={energy: {memory: 4}}"` overrides
  single keys.

## Omitted keys

An omitted key takes the default in the tables below, which for a physical setting is the paper's value. `famc check`
lists those that matter. Where the paper's value would not suit your link, these rules hold instead.

- **`flow`, or a scenario's `drift`,** is refused with a `diffusion` or an `rx_radius` of your own, and in a tube,
  unless the only method is `no_drift`.
- **`sampling_time`, `peak_time` and a scenario's `duration`** are `auto` if the ions arrive five times sooner or later
  than the paper's 0.089 s. **`symbol_duration`** is refused there.
- **`field_mobility`** is refused if there is a field, and the paper's mobility with your `diffusion` would mean a
  valence below 0.39 or above 9.8. Give it, or `valence`.
- **`electroosmotic_mobility`** is refused in a tube with a `generator` or `electrodes`, since it can reverse the
  voltage.
- **`detector`** is both detectors in a sweep with `from_fit`.
"""
# What follows the table of a section's keys.
_REMARKS = {
    "SweepKeys": """**Where `beta` has no effect.** β sets only when the second phase of MHP starts.
MHP is `mrp` for a receiver that binds.

- The other methods and the passive receiver's `mrp` have no such phase. Their rows stand once, with an empty `beta`.
- The second phase spends only what the first leaves of ξ. If ξ is too small to bring the cloud's centre to the
  receiver by `peak_time`, the first phase takes all of it, and every β gives the same waveform. On the paper's link
  that is so up to 115 V²·s/cm².
""",
}


class _AsTyped(GenerateJsonSchema):
    """A schema for what users may type, which is looser than the values that it becomes."""

    def int_schema(self, schema: Any) -> Schema:
        return _or_text(super().int_schema(schema))

    def float_schema(self, schema: Any) -> Schema:
        return _or_text(super().float_schema(schema))

    def list_schema(self, schema: Any) -> Schema:
        listed = super().list_schema(schema)
        is_words = listed["items"].get("type") == "string" and "examples" not in listed["items"]
        return {"anyOf": [listed["items"], listed]} if is_words else listed

    def tagged_union_schema(self, schema: Any) -> Schema:
        short = [{"const": "none"}] if "<none>" in schema["choices"] else []
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"] + short}

    def nullable_schema(self, schema: Any) -> Schema:
        forms = super().nullable_schema(schema)["anyOf"]
        is_section = "$ref" in forms[0] and "Axis" not in forms[0]["$ref"]
        return {"anyOf": [*forms, {"type": "boolean"}] if is_section else forms}  # A section can be switched off.

    def model_schema(self, schema: Any) -> Schema:
        model = super().model_schema(schema)
        for key, description in _docstrings(schema["cls"]).items():
            model["properties"][key]["description"] = description
        return model | {"type": ["object", "null"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _docstrings(keys: type) -> dict[str, str]:
    """The text below each key in the source of a class and of its bases."""
    texts = {}
    for base in reversed(keys.__mro__):
        body = _classes_in(base.__module__).get(base.__name__, []) if issubclass(base, Keys) else []
        for pair in itertools.pairwise(body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                    texts[key] = inspect.cleandoc(text)
    return texts


@functools.cache
def _classes_in(module: str) -> dict[str, list[ast.stmt]]:
    """The statements of each class, by its name."""
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: node.body for node in ast.walk(tree) if isinstance(node, ast.ClassDef)}


def _or_text(number: Schema) -> Schema:
    """YAML takes 1e6 for text."""
    return number | {"type": [number["type"], "string"], "pattern": r"^[+-]?[\d._]+([eE][+-]?\d+)?$"}


def json_schema() -> Schema:
    build_inner_models()  # The names in the schema follow the order in which its types were built.
    schema = Config.model_json_schema(schema_generator=_AsTyped)
    for key in trace_units.KEYS:
        _allow_trace_unit(schema["$defs"]["SweepKeys"]["properties"][key])
    return {"$schema": _AsTyped.schema_dialect, **schema}


def _allow_trace_unit(field: Schema) -> None:
    """Such a value becomes a plain number before the models see it, so they do not know this form."""
    value = {"type": "string", "pattern": r"^[+-]?[\d._]+([eE][+-]?\d+)?\s*[^\d\s.,]"}
    in_range = {"type": "object", "required": ["start"], "properties": {"start": value}}
    forms = field.pop("anyOf", None) or [{"$ref": field.pop("$ref")}]
    field["anyOf"] = [*forms, {"type": "array", "items": value}, in_range, value]
    field["description"] += " With `pulse` or `from_fit`, it may be in the trace's unit."


def reference_page() -> str:
    schema = json_schema()
    definitions = schema["$defs"] | {"Config": schema}
    parts = [_INTRODUCTION]
    for name, title in _SECTIONS.items():
        parts.append(_section(title, definitions[name], definitions))
        if name in _REMARKS:
            parts.append(_REMARKS[name])
    parts.append("## Drift kinds\n\nA scenario's `drift` and a sweep's `flow` take any of these.\n")
    for model in definitions.values():
        if _is_drift(model):
            parts.append(_section(f"### kind: {model['properties']['kind']['const']}", model, definitions))
    parts.append(_section("### columns", definitions["Columns"], definitions))
    limits = {
        "Points in all sweeps, counting every method, model and receiver": f"{MAX_POINTS:,}",
        "Points times bins of a scenario": f"{MAX_SCENARIO_ROWS:,}",
        "Scenarios, sweeps, and fits": f"{MAX_SECTIONS:,} of each",
        "Bodies": f"{MAX_BODIES:,}",
        "Interferers": f"{MAX_INTERFERERS:,}",
        "Transmitters times the flow's phases (up to 32)": (
            f"{MAX_CLOCKED_SOURCES}, with a `clock_error` and over {MANY_CLOCKED_MOLECULES:,} molecules"
        ),
        "Points in the validity map": f"{MAX_VALIDITY_POINTS:,}",
        "Constant pieces that a drift needs": f"{MAX_PIECES:,}",
        "A config file": f"{reader.MAX_MEGABYTES} MB, {reader.MAX_VALUES:,} values, nested {reader.MAX_DEPTH} deep",
        "A quantity or unit": f"{units.MAX_LENGTH} characters, brackets {units.MAX_NESTING} deep",
        "A power in a unit": units.MAX_POWER,
    }
    parts.append(
        f"## What the solvers cover\n\nPe is the Péclet number. Every solver takes a slow release.\n\n"
        f"{coverage_table()}\n"
    )
    parts.append(
        "## Limits\n\nThe tables above bound each key, particles and memory among them.\n\n| What | At most |\n| --- "
        "| --- |"
    )
    return "\n".join([*parts, *(f"| {what} | {limit} |" for what, limit in limits.items())]) + "\n"


def _is_drift(model: Schema) -> bool:
    return "const" in model.get("properties", {}).get("kind", {})


def _section(heading: str, model: Schema, definitions: Schema) -> str:
    """A heading, what the keys under it are for, and a table of them."""
    # The keys that say what a thing is come before those that say how its file is read.
    keys = sorted(model["properties"].items(), key=lambda pair: pair[0] in FieldFileKeys.model_fields)
    rows = [
        f"| `{key}` | {_kind(field, definitions)} | {_default(field)} | {field['description']} |"
        for key, field in keys
        if "const" not in field
    ]
    table = ["", "| Key | Value | Default | Meaning |", "| --- | --- | --- | --- |", *rows] if rows else []
    return "\n".join([heading, "", model["description"], *table]) + "\n"


def _default(field: Schema) -> str:
    if "default" not in field:
        return "required"
    in_brackets = yaml.safe_dump([field["default"]], default_flow_style=True, width=999, sort_keys=False).strip()
    text = in_brackets[1:-1]
    return "" if text in ("null", "{}", "[]") else f"`{text}`"


def _kind(field: Schema, definitions: Schema) -> str:
    """The words for the values that a key takes."""
    if "$ref" in field:
        return _kind(definitions[field["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in field and "title" not in field:
        first = field["anyOf"][0]
        last = field["anyOf"][-1]
        if last.get("items") == first and first.get("type") == "string":
            return f"any of {_kind(first, definitions)}".replace("any of an axis's name", "axes' names")
        if _kind(first, definitions) == "keys" and "Axis" in last.get("$ref", ""):
            return f"{_kind(last, definitions)}, or keys"
        return _kind(first, definitions)
    if "enum" in field:
        choices = [f"`{choice}`" for choice in field["enum"] if choice not in AXES]
        return ", ".join(choices if len(choices) == len(field["enum"]) else [*choices, "an axis's name"])
    if "items" in field:
        return f"list of {_kind(field['items'], definitions)}"
    if "title" in field and "properties" not in field:
        return field["title"]
    if "properties" in field or field["type"] == "object":
        return "drift" if _is_drift(field) else "keys"
    if isinstance(field["type"], list):
        words = {"exclusiveMinimum": "above", "minimum": "at least", "exclusiveMaximum": "below", "maximum": "at most"}
        limits = " and ".join(f"{word} {field[key]:,}" for key, word in words.items() if key in field)
        kind = field["type"][0]
        return f"{kind}, {limits}" if limits else kind
    return {"boolean": "`true`, `false`", "string": "text"}[field["type"]]


def generated_files() -> dict[str, str]:
    return {
        "README.md": reference_page(),
        "schema.json": json.dumps(json_schema(), indent=1, ensure_ascii=False) + "\n",
    }


if __name__ == "__main__":
    for name, text in generated_files().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
