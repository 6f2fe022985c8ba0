"""One period of a waveform in volts, as a file for a generator."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from famc.core.errors import FamcWarning, InputError, as_count, as_positive, require_choice, require_kind
from famc.core.limits import MAX_EXPORTED_POINTS
from famc.design.generator import mean_fields, playable_waveform, sample_edges
from famc.files.atomic import write_file
from famc.files.generator_formats import FORMATS, Samples
from famc.files.tables import Row, read_table
from famc.model.circuit import ScreenedField, exceeds, screened_field
from famc.model.electrodes import Electrodes
from famc.model.feasibility import excess_of, saline_caution
from famc.model.generator import Generator
from famc.model.settings import settings_of
from famc.model.waveform import Waveform, within_budget

_PIECE = ("start_s", "end_s", "field_v_per_m", "voltage_v")
_VALUES_SHOWN = 12
_ROUNDING = 1e-11  # of a waveform's energy
_SAME_TIME = 1e-6  # of a sample

Design = list[Row]  # a row for each piece of one waveform


@dataclass(frozen=True)
class FileOptions:
    """The file's `format`, the `gain` of an amplifier after the generator, and any number of `points` to resample."""

    format: str = "csv"
    gain: float = 1.0
    points: int | None = None

    def __post_init__(self) -> None:
        require_choice("format", self.format, FORMATS)
        object.__setattr__(self, "gain", as_positive("gain", self.gain))
        if self.points is not None:
            object.__setattr__(self, "points", as_count("points", self.points))
            if self.points > MAX_EXPORTED_POINTS:
                raise InputError(f"points is {self.points:,}, and the limit is {MAX_EXPORTED_POINTS:,}; give fewer")


def export_waveform(
    waveform: Waveform,
    generator: Generator,
    path: str | Path,
    *,
    format: str = "csv",
    gain: float = 1.0,
    points: int | None = None,
) -> None:
    """Write the voltage of each sample of a waveform that `generator` can play.

    The `format` is "csv", with `time_s` and `voltage_v`, or "keysight", "siglent", "rigol" or "values". The volts are
    divided by an amplifier's `gain`, and `points` resamples them. An export that would clip or lose a piece is
    refused. A `ScreenedField` gives the voltage that makes it, and warns if it exceeds its electrodes' limits.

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
    options = FileOptions(format, gain, points)
    _require_playable(_applied(waveform, generator), generator)
    _write(waveform, generator, path, options)
    if isinstance(waveform, ScreenedField) and (caution := _caution(waveform)):
        warnings.warn(caution, FamcWarning, stacklevel=2)


def _write(field: Waveform, generator: Generator, path: str | Path, options: FileOptions) -> None:
    layout = FORMATS[options.format]
    if not (isinstance(path, str | Path) and Path(path).suffix.lower() in layout.suffixes):
        raise InputError(
            f"the file to write must be a path that ends in {' or '.join(layout.suffixes)}; got {str(path)!r}"
        )
    samples = _samples(_applied(field, generator), generator, options)
    write_file(Path(path).expanduser(), layout.text(samples).encode(), setting="file")


def _applied(field: Waveform, generator: Generator) -> Waveform:
    """The voltage that makes a field, over the generator's gap."""
    if not isinstance(field, ScreenedField):
        return field
    field.electrodes.require_same_gap(generator)
    return field.applied


def _samples(applied: Waveform, generator: Generator, options: FileOptions) -> Samples:
    period = applied.edges[-1]
    rate = generator.sample_rate
    if options.points:
        rate = options.points / period
        edges = np.linspace(0, period, options.points + 1)
        _require_every_piece(applied, options.points)
    else:
        edges = sample_edges(generator, period)
    volts = mean_fields(applied, edges) * generator.electrode_gap / options.gain
    if options.gain < 1 and exceeds(peak := float(np.abs(volts).max()), generator.max_voltage):
        raise InputError(
            f"at a gain of {options.gain:g} the file needs {peak:.4g} V, which the generator would clip at its "
            f"max_voltage of {generator.max_voltage:g} V; raise the gain"
        )
    return Samples(volts, rate, period)


def _require_every_piece(applied: Waveform, points: int) -> None:
    """A piece that holds no whole sample would be blended with its neighbours, and its level never played."""
    joined = within_budget(applied.edges, applied.fields, math.inf)
    edges = np.array(joined.edges)
    in_samples = edges * points / edges[-1]
    is_lost = np.floor(in_samples[1:] + _SAME_TIME) <= np.ceil(in_samples[:-1] - _SAME_TIME)
    if is_lost.any():
        lost = int(is_lost.argmax())
        enough = math.ceil(2 * edges[-1] / np.diff(edges).min() - _SAME_TIME)
        raise InputError(
            f"{points:,} points would lose the piece from {edges[lost]:g} to {edges[lost + 1]:g} s, which holds no "
            f"whole one; {enough:,} points or more keep every piece"
        )


def _require_playable(applied: Waveform, generator: Generator) -> None:
    """It may differ only by rounding from the nearest waveform that the generator can play."""
    played = playable_waveform(applied, generator)
    edges = np.union1d(sample_edges(generator, applied.edges[-1]), applied.edges)
    energy_of_difference = np.diff(edges) @ (mean_fields(played, edges) - mean_fields(applied, edges)) ** 2
    if energy_of_difference > _ROUNDING * applied.energy:
        raise InputError("the generator cannot play this waveform; export famc.playable_waveform(waveform, generator)")


def _caution(field: Waveform) -> str | None:
    """What a user must know before playing a field."""
    if not isinstance(field, ScreenedField):
        return saline_caution(field.charge(), field.heating())
    return None if field.within_limits else f"This design exceeds its electrodes' limits: it {excess_of(field)}."


def export_design(
    folder: Path, sweep: str, path: str | Path, filters: Mapping[str, object], options: FileOptions | None = None
) -> str | None:
    """Write the one design of a `sweep` that has the values in `filters`, by column and in SI units.

    Returns what a user must know before playing it, if anything.
    """
    options = options or FileOptions()
    sweeps = sorted(table.parent.name for table in folder.glob("sweeps/*/waveforms.parquet"))
    if sweep not in sweeps:
        others = f"its sweeps are {', '.join(sweeps)}" if sweeps else "give the output_dir of a finished run"
        raise InputError(f"{folder} has no waveforms of a sweep {sweep!r}; {others}")
    table, parameters = read_table(folder / "sweeps" / sweep / "waveforms.parquet")
    if not parameters.get("generator"):
        if not parameters.get("electrodes"):
            raise InputError(
                f"the sweep {sweep} has no generator, so its fields have no voltage; add one, and run again"
            )
        if not options.points:
            raise InputError(f"the sweep {sweep} has no generator, so its voltages have no samples; give --points")
    columns = [name for name in table.column_names if name not in _PIECE]
    designs: dict[tuple[Any, ...], Design] = {}
    for row in table.to_pylist():
        designs.setdefault(tuple(row[name] for name in columns), []).append(row)
    chosen = list(designs.values())
    for name, value in filters.items():
        if name not in columns:
            raise InputError(f"the waveforms of {sweep} have no column {name!r}; choose from {', '.join(columns)}")
        chosen = _with_value(chosen, name, value)

    _require_one(chosen, columns)
    field = _field(chosen[0], parameters)
    generator = _generator(field, parameters)
    if parameters.get("generator"):
        _require_playable(_applied(field, generator), generator)
    _write(field, generator, path, options)
    return _caution(field)


def _field(design: Design, parameters: Mapping[str, Any]) -> Waveform:
    """With electrodes, it is made again from its voltage. A method that uses none has no voltage."""
    edges = [0, *(row["end_s"] for row in design)]
    if not any(row.get("voltage_v") for row in design):
        return Waveform(edges, [row["field_v_per_m"] for row in design])
    numbers = {
        name: design[0].get(f"electrodes.{number.column}", parameters["electrodes"][name])
        for name, number in settings_of(Electrodes).items()
    }
    electrodes = Electrodes(**{name: value for name, value in numbers.items() if value not in (None, math.inf)})
    applied = within_budget(edges, [row["voltage_v"] / electrodes.gap for row in design], math.inf)
    return screened_field(applied, electrodes)


def _generator(field: Waveform, parameters: Mapping[str, Any]) -> Generator:
    """The sweep's own, with the gap of any electrodes. A sweep without one is resampled, so any rate serves."""
    numbers = {"electrode_gap": 1.0, "sample_rate": 1.0} | (parameters.get("generator") or {})
    if isinstance(field, ScreenedField):
        numbers["electrode_gap"] = field.electrodes.gap
    return Generator(**numbers)


def _with_value(designs: list[Design], name: str, value: object) -> list[Design]:
    kept = [design for design in designs if _matches(design[0][name], value)]
    if not kept:
        raise InputError(f"no design has {name}={value}; in SI units, its values are {_values(designs, name)}")
    return kept


def _require_one(designs: list[Design], columns: list[str]) -> None:
    """Refuse `designs` that differ in their pieces or their electrodes, and list the `columns` that tell them apart."""
    of_electrodes = [name for name in columns if name.startswith("electrodes.")]
    distinct = {(_pieces(design), *(design[0][name] for name in of_electrodes)) for design in designs}
    if len(distinct) > 1:
        differing = [name for name in columns if len({design[0][name] for design in designs} - {None}) > 1]
        choices = "".join(f"\n  {name}: {_values(designs, name)}" for name in differing)
        raise InputError(f"{len(designs)} designs are left; choose one with COLUMN=VALUE, from:{choices}")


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


def _pieces(design: Design) -> tuple[Any, ...]:
    return tuple(row.get(name) for row in design for name in _PIECE)
