"""Read a measured flow or field: first the file's table, then the columns to use, then their values."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Literal

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import FamcWarning, InputError, as_number
from famc.core.spelling import counted
from famc.files.instruments.column_units import unit_of
from famc.files.instruments.columns import choose_columns, unused_columns
from famc.files.instruments.layouts.any_layout import read_table
from famc.files.instruments.names import Choice, Column, columns_of
from famc.files.instruments.options import ROLES, FileOptions
from famc.files.instruments.remedies import columns_line, listed, seen_columns
from famc.files.instruments.samples import read_samples
from famc.files.instruments.table import Table
from famc.files.instruments.time_column import time_unit_of
from famc.files.text import as_path
from famc.files.units import unit_scale
from famc.model.drift import Drift, FieldDrift
from famc.model.piecewise import PiecewiseDrift

_AXES = {"vy": 1, "vz": 2}  # Every other signal lies along x.


@dataclass(frozen=True)
class Recording:
    """A `signal` in the SI unit of its `quantity`, and one line that says how it was read."""

    signal: PiecewiseDrift
    quantity: Literal["velocity", "flow_rate", "field"]
    report: str
    warnings: tuple[str, ...]


def read_drift(
    path: str | Path,
    *,
    time_unit: str | None = None,
    velocity_unit: str | None = None,
    interpolation: str = "hold",
    release_time: float = 0.0,
    columns: Mapping[str, str | int] | None = None,
    flow_rate_unit: str | None = None,
    cross_section: float | None = None,
    field_unit: str | None = None,
    voltage_unit: str | None = None,
    electrode_gap: float | None = None,
    field_mobility: float | None = None,
    lines: Sequence[int] | None = None,
    sample_rate: float | None = None,
) -> Drift:
    r"""The drift in a file, from `release_time` (s, on the file's clock) on.

    `columns` maps any of time, vx, vy, vz, flow_rate, field and voltage to a label, a part of one, or a number from 1.
    Units come from the file, or from `time_unit` and its like (such as "um/s"). `interpolation` between rows is
    "hold" or "linear". The last row holds for ever. `lines` and `sample_rate` are as for `read_trace`.

    Velocities, or a flow rate over `cross_section` (m²), give a `PiecewiseDrift`. A field, or a voltage over
    `electrode_gap` (m), gives the drift of ions whose `field_mobility` is in m²/(V·s).

    >>> import famc, pathlib
    >>> _ = pathlib.Path("flow.csv").write_text("time [ms],vx [um/s]\n0,50\n100,120\n")
    >>> drift = famc.read_drift("flow.csv")
    >>> drift.velocity([0.05, 0.2])[:, 0].tolist()  # in m/s
    [5e-05, 0.00012]
    """
    options = FileOptions(
        columns={} if columns is None else columns,
        time_unit=time_unit,
        velocity_unit=velocity_unit,
        flow_rate_unit=flow_rate_unit,
        voltage_unit=voltage_unit,
        field_unit=field_unit,
        cross_section=cross_section,
        electrode_gap=electrode_gap,
        lines=lines,
        sample_rate=sample_rate,
        interpolation=interpolation,
        release_time=as_number("release_time", release_time, seconds=True),
    )
    if field_mobility is not None and not math.isfinite(as_number("field_mobility", field_mobility)):
        raise InputError(f"field_mobility must be a finite number in m²/(V·s); got {field_mobility!r}")
    recording = read_recording(path, options, field=field_mobility is not None)
    for message in recording.warnings:
        warnings.warn(message, FamcWarning, stacklevel=2)
    return recording.signal if field_mobility is None else FieldDrift(recording.signal, float(field_mobility))


def read_recording(path: str | Path, options: FileOptions, *, field: bool) -> Recording:
    """A field or voltage if `field` is set, and otherwise velocities or a flow rate."""
    options.quantity(field=field)
    table = read_table(as_path(path), options)
    columns = columns_of(table)
    try:
        chosen, units = _choose(table, columns, options, field)
        times, values, left_out = _samples(table, columns, chosen, units, options)
    except InputError as error:
        raise InputError(f"{path}, {error}. {seen_columns(columns, table.warnings)}") from None

    notes = [*table.warnings, *left_out, *_other_readings(columns, chosen, options)]
    quantity: Literal["velocity", "flow_rate", "field"] = "field" if field else "velocity"
    if "flow_rate" in chosen and options.cross_section is None:
        quantity = "flow_rate"
    return Recording(
        signal=_from_release(times, values, options),
        quantity=quantity,
        report=f"{path}: {_report(chosen, units, options, times, values)}",
        warnings=tuple(f"{path}: {note}" for note in notes),
    )


def _other_readings(columns: Sequence[Column], chosen: Choice, options: FileOptions) -> list[str]:
    """Warnings of other columns that the user could have meant."""
    notes = []
    if "vz" in chosen and "vy" not in chosen and chosen["vx"].letter == "u" and not options.columns:
        notes.append("u is read as vx and w as vz; if the model is axisymmetric, name w as vx under columns")
    if unused := unused_columns(columns, chosen):
        notes.append(f"{listed(unused)} could be the signal too, but the reading is {columns_line(chosen, columns)}")
    return notes


def _choose(
    table: Table, columns: Sequence[Column], options: FileOptions, field: bool
) -> tuple[Choice, dict[str, str]]:
    """The column of each role, and its unit."""
    chosen: Choice = {}
    try:
        chosen = choose_columns(columns, options, field=field)
        return chosen, _units(table, chosen, options)
    except InputError as error:
        place = f"{table.place} {table.header_line}: " if table.header_line else ""
        reading = f". This reading is {columns_line(chosen, columns)}" if chosen else ""
        raise InputError(f"{place}{error}{reading}") from None


def _units(table: Table, chosen: Choice, options: FileOptions) -> dict[str, str]:
    units = {"time": time_unit_of(table, chosen["time"], options.unit("time"))}
    units |= {role: unit_of(role, column, options.unit(role)) for role, column in chosen.items() if role != "time"}
    if "flow_rate" in chosen and options.cross_section is None and not options.in_tube:
        raise InputError(f"{chosen['flow_rate'].label!r} is a flow rate; set cross_section to the channel's area")
    if "voltage" in chosen and options.electrode_gap is None:
        raise InputError(f"{chosen['voltage'].label!r} is a voltage; set electrode_gap to the electrodes' distance")
    return units


def _scale(role: str, unit: str, options: FileOptions) -> Fraction:
    """The factor from a cell to the signal in SI units: a velocity, a flow rate in a tube, or a field."""
    divisor = {"flow_rate": options.cross_section, "voltage": options.electrode_gap}.get(role)
    return unit_scale(unit, ROLES[role].dimension) / Fraction(repr(float(divisor or 1)))


def _samples(
    table: Table, columns: Sequence[Column], chosen: Choice, units: dict[str, str], options: FileOptions
) -> tuple[Floats, Floats, list[str]]:
    """The time (s) of each row, its signal along x, y and z, and what was left out."""
    scales = {role: _scale(role, unit, options) for role, unit in units.items() if role != "time"}
    samples = read_samples(table, columns, chosen, units["time"], scales, options.release_time)
    times = samples.times
    values = np.zeros((len(times), 3))
    for role, signal in samples.values.items():
        values[:, _AXES.get(role, 0)] = signal
    if options.release_time < times[0]:
        raise InputError(
            f"{samples.table.where(0)}: the first time is {times[0]:g} s, so the drift at the release "
            f"({float(options.release_time):g} s) is unknown; add an earlier row, or set release_time to "
            f"{float(times[0])!r} s"
        )
    return times, values, samples.notes


def _from_release(times: Floats, values: Floats, options: FileOptions) -> PiecewiseDrift:
    """The rows from the release on, with times counted from it."""
    release = float(options.release_time)
    first = int(np.searchsorted(times, release, side="right")) - 1
    kept = values[first:].copy()
    if options.interpolation == "linear":
        kept[0] = [np.interp(release, times, component) for component in values.T]
    return PiecewiseDrift(np.append(0, times[first + 1 :] - release), kept, interpolation=options.interpolation)


def _report(chosen: Choice, units: dict[str, str], options: FileOptions, times: Floats, values: Floats) -> str:
    """How the file was read, with each column's range, so that a user can spot a wrong unit."""
    parts = [counted(len(times), "row")]
    for role, column in chosen.items():
        if role == "time":
            span = f"{times[0]:.10g} to {times[-1]:.10g} s"
        else:
            signal = values[:, _AXES.get(role, 0)]
            low = signal.min()
            high = signal.max()
            scale = float(_scale(role, units[role], options))
            span = f"{low / scale:g} to {high / scale:g} {units[role]}"
            if role == "voltage":
                span += f", or {low / 100:g} to {high / 100:g} V/cm"
            elif role == "flow_rate" and options.cross_section is not None:
                span += f", or {low * 1e6:g} to {high * 1e6:g} um/s"
        parts.append(f"{role} is column {column.index + 1}, {column.label!r}, in {units[role]} ({span})")
    return "; ".join(parts)
