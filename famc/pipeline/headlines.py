"""The few lines that end a run: its best results, and where the rest are."""

from collections.abc import Iterator

from famc.core.spelling import power
from famc.files.tables import Row, open_table
from famc.pipeline.outdated import other_names
from famc.study.axes import AXES, describe, spell
from famc.study.resolve import Study
from famc.study.sweep import Sweep

_MAX_LINES = 24
_TRUSTED_FIRST = ("exact", "monte_carlo", "eda")


def headlines(study: Study) -> list[str]:
    lines = [line for sweep in study.sweeps.values() for line in (*_best_rates(study, sweep), *_limits(study, sweep))]
    if len(lines) > _MAX_LINES:
        lines[_MAX_LINES:] = [f"  ... and {len(lines) - _MAX_LINES} more lines' worth in findings.md"]
    return ["The lowest BEP of each method, with every earlier symbol in the count:", *lines] if lines else []


def _rows(study: Study, sweep: Sweep, table: str, columns: list[str]) -> Iterator[Row]:
    """Of each receiver's most trusted model. There are none if this run did not ask for the table, and it is stale."""
    path = study.output_dir / "sweeps" / sweep.name / f"{table}.parquet"
    models = {
        each.recipe.receiver: min((model.name for model in each.models), key=_TRUSTED_FIRST.index)
        for each in sweep.series
    }
    if path.exists():
        with open_table(path) as (file, parameters):
            names = ["receiver", "method", "model", *columns, *(each.column for each in AXES.values())]
            for batch in file.iter_batches(columns=names) if parameters == sweep.parameters else ():
                yield from (row for row in batch.to_pylist() if row["model"] == models[row["receiver"]])


def _place(row: Row, sweep: Sweep, omitted: str = "") -> str:
    names = [name for each in sweep.series for name in each.grid.names if len(each.grid.group_of(name)) > 1]
    values = {name: row.get(AXES[name].column) for name in names if name != omitted}
    text = describe({name: value for name, value in values.items() if value is not None}, sweep.units)
    return f", at {text}" if text else ""


def _title(sweep: Sweep, row: Row) -> str:
    return f"  {sweep.name}, {row['receiver']}" + ("" if row["model"] == "exact" else f" ({row['model']})")


def _best_rates(study: Study, sweep: Sweep) -> Iterator[str]:
    best: dict[str, dict[str, Row]] = {}
    for row in _rows(study, sweep, "summary", ["log10_bep"]):
        methods = best.setdefault(row["receiver"], {})
        if row["log10_bep"] is not None and row["log10_bep"] < methods.setdefault(row["method"], row)["log10_bep"]:
            methods[row["method"]] = row
    for methods in filter(None, best.values()):
        lowest = min(methods.values(), key=lambda row: row["log10_bep"])
        rates = ", ".join(f"{method} {power(row['log10_bep'])}" for method, row in methods.items())
        yield f"{_title(sweep, lowest)}: {rates}{_place(lowest, sweep).replace(', at', '; the lowest at')}"


def _limits(study: Study, sweep: Sweep) -> Iterator[str]:
    if not sweep.question:
        return
    axis, sign = sweep.question.axis, -1 if sweep.question.largest else 1
    column = AXES[axis].column
    best: dict[str, dict[str, Row]] = {}
    for row in _rows(study, sweep, "limits", ["status"]):
        methods = best.setdefault(row["receiver"], {})
        earlier = methods.setdefault(row["method"], row)[column]
        if row[column] is not None and (earlier is None or sign * row[column] < sign * earlier):
            methods[row["method"]] = row
    question = f"{'largest' if sweep.question.largest else 'smallest'} {axis} for a BEP of {sweep.question.bep:g}"
    for methods in best.values():
        answers = ", ".join(f"{method} {_answer(row, axis, sweep)}" for method, row in methods.items())
        yield f"{_title(sweep, next(iter(methods.values())))}: {question}, at best: {answers}"


def _answer(row: Row, axis: str, sweep: Sweep) -> str:
    if (value := row[AXES[axis].column]) is None:
        return "none" if row["status"] == "none" else "any"
    text = spell(axis, value if AXES[axis].kind is int else float(f"{value:.3g}"), sweep.units)
    ends = [
        each.grid.values(axis)[[0, -1]]
        for each in sweep.series
        if each.recipe.receiver == row["receiver"] and axis in each.grid.names
    ]
    return f"{text} or beyond" if value == ends[0][-1 if sweep.question and sweep.question.largest else 0] else text


def whereabouts(study: Study) -> list[str]:
    root = study.output_dir
    main = {
        "findings.md": "your link, its best error rates, and the paper's claims tested",
        "figures": "each as PDF and PNG",
        "sweeps": "slot probabilities, BEP and limits, as Parquet and CSV",
        "scenarios": "drift, impulse response and particle tables",
    }
    present = {str(root / name): text for name, text in main.items() if (root / name).exists()}
    lines = [f"famc: the results are in {root.absolute()}"]
    lines += [f"  {path:<{max(map(len, present))}}  {text}" for path, text in present.items()]
    if others := other_names(study):
        lines.append(f"  Not in this config, and left as they were: {', '.join(others)}")
    return lines
