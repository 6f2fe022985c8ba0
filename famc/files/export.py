"""One period of a waveform in volts, as a file for a generator."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from famc.core.errors import InputError, require_kind
from famc.design.generator import mean_fields, playable_waveform, sample_edges
from famc.files.atomic import write_file
from famc.files.tables import Row, read_table
from famc.model.generator import Generator
from famc.model.waveform import Waveform

_PIECE = ("start_s", "end_s", "field_v_per_m")
_VALUES_SHOWN = 12


def export_waveform(waveform: Waveform, generator: Generator, path: str | Path) -> None:
    """Write a CSV file with `time_s` and `voltage_v` for each sample of a waveform that `generator` can play."""
    require_kind("waveform", waveform, Waveform)
    require_kind("generator", generator, Generator)
    if not (isinstance(path, str | Path) and Path(path).suffix.lower() == ".csv"):
        raise InputError(f"the file to write must be a path that ends in .csv; got {str(path)!r}")
    edges, played = sample_edges(generator, waveform.edges[-1]), playable_waveform(waveform, generator)
    both = np.union1d(edges, waveform.edges)
    gap = np.diff(both) @ (mean_fields(played, both) - mean_fields(waveform, both)) ** 2
    if gap > 1e-11 * waveform.energy:
        raise InputError("the generator cannot play this waveform; export famc.playable_waveform(waveform, generator)")
    volts = mean_fields(waveform, edges) * generator.electrode_gap
    lines = [f"{time!r},{volt!r}\n" for time, volt in zip(edges[:-1].tolist(), volts.tolist(), strict=True)]
    write_file(Path(path).expanduser(), "".join(["time_s,voltage_v\n", *lines]).encode(), setting="file")


def export_design(folder: Path, sweep: str, path: str | Path, filters: Mapping[str, object]) -> None:
    """Write the one design of a `sweep` that has the values in `filters`, by column and in SI units."""
    sweeps = sorted(each.parent.name for each in folder.glob("sweeps/*/waveforms.parquet"))
    if sweep not in sweeps:
        others = f"its sweeps are {', '.join(sweeps)}" if sweeps else "give the output_dir of a finished run"
        raise InputError(f"{folder} has no waveforms of a sweep {sweep!r}; {others}")
    table, parameters = read_table(folder / "sweeps" / sweep / "waveforms.parquet")
    if not parameters.get("generator"):
        raise InputError(f"the sweep {sweep} has no generator, so its fields have no voltage; add one, and run again")
    columns = [name for name in table.column_names if name not in _PIECE]
    pieces: dict[tuple[Any, ...], list[Row]] = {}
    for row in table.to_pylist():
        pieces.setdefault(tuple(row[name] for name in columns), []).append(row)
    designs = list(pieces.values())
    for name, value in filters.items():
        if name not in columns:
            raise InputError(f"the waveforms of {sweep} have no column {name!r}; choose from {', '.join(columns)}")
        if not (kept := [rows for rows in designs if _matches(rows[0][name], value)]):
            raise InputError(f"no design has {name}={value}; in SI units, its values are {_values(designs, name)}")
        designs = kept
    distinct = set(map(_waveform, designs))
    if len(distinct) > 1:
        apart = [name for name in columns if len({rows[0][name] for rows in designs} - {None}) > 1]
        choices = "".join(f"\n  {name}: {_values(designs, name)}" for name in apart)
        raise InputError(f"{len(designs)} designs are left; choose one with COLUMN=VALUE, from:{choices}")
    export_waveform(distinct.pop(), Generator(**parameters["generator"]), path)


def _matches(held: object, wanted: object) -> bool:
    """A design on which a setting has no bearing is at each of its values."""
    if held is None or isinstance(held, str | bool):
        return held is None or str(wanted) in (str(held), str(held).lower())
    try:
        return math.isclose(float(str(held)), math.inf if wanted == "none" else float(str(wanted)), rel_tol=1e-9)
    except ValueError:
        return False


def _values(designs: list[list[Row]], name: str) -> str:
    values = [each for each in dict.fromkeys(rows[0][name] for rows in designs) if each is not None]
    shown = [f"{each:.12g}" if isinstance(each, float) else str(each) for each in values[:_VALUES_SHOWN]]
    return ", ".join([*shown, "..."] if len(values) > len(shown) else shown)


def _waveform(rows: list[Row]) -> Waveform:
    return Waveform([0, *(row["end_s"] for row in rows)], [row["field_v_per_m"] for row in rows])
