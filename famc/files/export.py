"""One period of a waveform in volts, as a file for a generator."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import InputError, require_kind
from famc.design.generator import mean_fields, playable_waveform, sample_edges
from famc.files.atomic import write_file
from famc.files.tables import Row, read_table
from famc.model.generator import Generator
from famc.model.waveform import Waveform

_PIECE = ("start_s", "end_s", "field_v_per_m")
_VALUES_SHOWN = 12
_ROUNDING = 1e-11  # of a waveform's energy

Design = list[Row]  # a row for each piece of one waveform


def export_waveform(waveform: Waveform, generator: Generator, path: str | Path) -> None:
    """Write a CSV file with `time_s` and `voltage_v` for each sample of a waveform that `generator` can play.

    >>> import famc, pathlib
    >>> generator = famc.Generator(electrode_gap=1e-3, sample_rate=2)
    >>> famc.export_waveform(famc.Waveform([0, 0.5, 1], [2000, -1000]), generator, "volts.csv")
    >>> print(pathlib.Path("volts.csv").read_text(), end="")
    time_s,voltage_v
    0.0,2.0
    0.5,-1.0
    """
    require_kind("waveform", waveform, Waveform)
    require_kind("generator", generator, Generator)
    if not (isinstance(path, str | Path) and Path(path).suffix.lower() == ".csv"):
        raise InputError(f"the file to write must be a path that ends in .csv; got {str(path)!r}")
    edges = sample_edges(generator, waveform.edges[-1])
    if not _is_playable(waveform, generator, edges):
        raise InputError("the generator cannot play this waveform; export famc.playable_waveform(waveform, generator)")
    volts = mean_fields(waveform, edges) * generator.electrode_gap
    lines = [f"{time!r},{volt!r}\n" for time, volt in zip(edges[:-1].tolist(), volts.tolist(), strict=True)]
    write_file(Path(path).expanduser(), "".join(["time_s,voltage_v\n", *lines]).encode(), setting="file")


def _is_playable(waveform: Waveform, generator: Generator, sample_times: Floats) -> bool:
    """Whether it differs only by rounding from the nearest waveform that the generator can play."""
    played = playable_waveform(waveform, generator)
    edges = np.union1d(sample_times, waveform.edges)
    energy_of_difference = np.diff(edges) @ (mean_fields(played, edges) - mean_fields(waveform, edges)) ** 2
    return bool(energy_of_difference <= _ROUNDING * waveform.energy)


def export_design(folder: Path, sweep: str, path: str | Path, filters: Mapping[str, object]) -> None:
    """Write the one design of a `sweep` that has the values in `filters`, by column and in SI units."""
    sweeps = sorted(table.parent.name for table in folder.glob("sweeps/*/waveforms.parquet"))
    if sweep not in sweeps:
        others = f"its sweeps are {', '.join(sweeps)}" if sweeps else "give the output_dir of a finished run"
        raise InputError(f"{folder} has no waveforms of a sweep {sweep!r}; {others}")
    table, parameters = read_table(folder / "sweeps" / sweep / "waveforms.parquet")
    if not parameters.get("generator"):
        raise InputError(f"the sweep {sweep} has no generator, so its fields have no voltage; add one, and run again")
    columns = [name for name in table.column_names if name not in _PIECE]
    designs: dict[tuple[Any, ...], Design] = {}
    for row in table.to_pylist():
        designs.setdefault(tuple(row[name] for name in columns), []).append(row)
    chosen = list(designs.values())
    for name, value in filters.items():
        if name not in columns:
            raise InputError(f"the waveforms of {sweep} have no column {name!r}; choose from {', '.join(columns)}")
        chosen = _with_value(chosen, name, value)
    export_waveform(_only_waveform(chosen, columns), Generator(**parameters["generator"]), path)


def _with_value(designs: list[Design], name: str, value: object) -> list[Design]:
    kept = [design for design in designs if _matches(design[0][name], value)]
    if not kept:
        raise InputError(f"no design has {name}={value}; in SI units, its values are {_values(designs, name)}")
    return kept


def _only_waveform(designs: list[Design], columns: list[str]) -> Waveform:
    """The waveform that all `designs` share. Failing that, a refusal lists the `columns` in which they differ."""
    waveforms = set(map(_waveform, designs))
    if len(waveforms) > 1:
        differing = [name for name in columns if len({design[0][name] for design in designs} - {None}) > 1]
        choices = "".join(f"\n  {name}: {_values(designs, name)}" for name in differing)
        raise InputError(f"{len(designs)} designs are left; choose one with COLUMN=VALUE, from:{choices}")
    return waveforms.pop()


def _matches(held: object, wanted: object) -> bool:
    """Whether a cell is the value that a user typed. An empty one matches any, as its setting had no bearing."""
    if held is None or isinstance(held, str | bool):
        return held is None or str(wanted) in (str(held), str(held).lower())
    try:
        return math.isclose(float(str(held)), math.inf if wanted == "none" else float(str(wanted)), rel_tol=1e-9)
    except ValueError:
        return False


def _values(designs: list[Design], name: str) -> str:
    values = [value for value in dict.fromkeys(design[0][name] for design in designs) if value is not None]
    shown = [f"{value:.12g}" if isinstance(value, float) else str(value) for value in values[:_VALUES_SHOWN]]
    return ", ".join([*shown, "..."] if len(values) > len(shown) else shown)


def _waveform(rows: Design) -> Waveform:
    return Waveform([0, *(row["end_s"] for row in rows)], [row["field_v_per_m"] for row in rows])
