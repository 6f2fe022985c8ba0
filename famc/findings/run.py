"""A run's tables. In their frames an axis's column has the setting's name, and is left out where it plays no part."""

import functools
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from famc.core.arrays import Floats
from famc.files.frames import read_frame
from famc.files.tables import open_table
from famc.findings.preface import Preface
from famc.findings.words import typeset
from famc.model.receivers import RECEIVERS, Receiver
from famc.model.settings import Needs
from famc.study.axes import AXES, axes_among, describe, grid_value, ordered, spell, stated, table_axes
from famc.study.detector_words import stated_detectors

LABELS = ("receiver", "method", "model")
# What a real transceiver has, and the paper's lacks.
FLAWS = ("release_duration", "release_spread", "clock_error", "sensor_lag", "sensor_noise", "background")
_BEYOND_THE_PAPER = (
    # Weights act only on several samples, which are beyond the paper themselves.
    *(name for name, each in AXES.items() if each.extension and name != "weights"),
    *FLAWS,
    "degradation",
    "window_start",
    "window_length",
)
_PARTS_BEYOND = ("running_phase", "interferers", "generator", "level_shares")
MOST_ROWS = 150_000  # of a table, in memory
_SUMMARY = [
    *("p1", "p1_error", "p2", "signal_to_isi", "signal_to_isi_error", "converged", "log10_bep_gaussian"),
    *("log10_bep", "bep_low", "bep_high", "log10_bep_exact", "bep_exact_low", "bep_exact_high"),
]
_VELOCITY = ["vx_m_per_s", "vy_m_per_s", "vz_m_per_s"]


@dataclass(frozen=True, kw_only=True)
class Section:
    """`parameters` are those that its tables record."""

    name: str
    parameters: Mapping[str, Any]
    units: Mapping[str, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{type(self).__name__.lower()} {self.name}"

    @functools.cached_property
    def auto(self) -> list[str]:
        """The times that a search chose. Their columns are results, and not axes."""
        return [name for name in AXES if self.parameters.get(name) == "auto"]

    def has_chosen_times(self, rows: pd.DataFrame) -> bool:
        return any(name in rows for name in self.auto)

    def axes(self, rows: pd.DataFrame) -> list[str]:
        return [name for name in ordered(rows) if name not in self.auto]

    def stated(self, name: str) -> Any:
        """A setting's one value or its list, with None for `none`, and NaN if it is not recorded."""
        return stated(self.parameters, name, math.nan)

    def varies(self, name: str) -> bool:
        given = self.stated(name)
        lists = given.values() if isinstance(given, dict) else [given]
        return any(isinstance(each, list) and len(each) > 1 for each in lists)

    def setting(self, rows: pd.DataFrame, name: str) -> Floats | float:
        """Its value in each row, or in all, with infinity for `none`. It is NaN where it plays no part."""
        if name in rows:
            return rows[name].to_numpy()
        given = self.stated(name)
        if isinstance(given, int | float) or given in AXES[name].choices:
            return grid_value(name, given)
        return math.inf if given is None else math.nan

    def at_defaults(self, rows: pd.DataFrame, receiver: Receiver, names: Iterable[str]) -> NDArray[np.bool_]:
        """Which rows have the paper's value of each of these settings, where it plays a part."""
        found = np.ones(len(rows), bool)
        for name in names:
            if AXES[name].needs in receiver.traits | Needs.FIELD | Needs.FLOW:
                values, default = self.setting(rows, name), AXES[name].default
                found &= np.isnan(values) | np.isclose(
                    values, math.inf if default is None else grid_value(name, default), 1e-4, 0
                )
        return found

    def in_papers_model(self, rows: pd.DataFrame, receiver: Receiver) -> NDArray[np.bool_]:
        """Which rows have nothing that the paper leaves out. Their numbers need not be the paper's."""
        if (
            receiver.releases
            or any(map(self.parameters.get, _PARTS_BEYOND))
            or self.parameters["channel"].get("bodies")
        ):
            return np.zeros(len(rows), bool)
        return self.at_defaults(rows, receiver, _BEYOND_THE_PAPER)

    def spelled(self, name: str, value: float) -> str:
        return typeset(spell(name, value, self.units))

    def place(self, row: pd.Series, without: Collection[str] = ()) -> str:
        """A row's values of the axes that vary, and the times that were chosen for it."""
        present = [name for name in ordered(row.index) if name not in without and pd.notna(row[name])]
        if row.get("detector") == 0 and "threshold" in present:  # Only the fixed threshold has one.
            present.remove("threshold")
        values = {name: row[name] for name in present if self.varies(name)}
        values |= {name: float(f"{row[name]:.3g}") for name in present if name in self.auto}
        return typeset(describe(values, self.units))

    def at(self, row: pd.Series, without: Collection[str] = ()) -> str:
        """`place`, to end a sentence."""
        place = self.place(row, without)
        return f", at {place}" if place else ""


@dataclass(frozen=True, kw_only=True)
class Scenario(Section):
    """`responses` are by receiver and model, and `counts` by receiver. The drift `is_steady` if it never changes."""

    responses: Mapping[tuple[str, ...], pd.DataFrame]
    counts: Mapping[tuple[str, ...], pd.DataFrame]
    is_steady: bool


@dataclass(frozen=True, kw_only=True)
class Sweep(Section):
    """`summary` and `limits` are by receiver, method and model. One that `is_thinned` is a sample, with its best."""

    is_thinned: bool = False
    summary: Mapping[tuple[str, ...], pd.DataFrame]
    limits: Mapping[tuple[str, ...], pd.DataFrame] = field(default_factory=dict)

    @property
    def receivers(self) -> list[Receiver]:
        return [RECEIVERS[name] for name in dict.fromkeys(key[0] for key in self.summary)]

    def methods(self, receiver: Receiver) -> list[str]:
        return list(dict.fromkeys(method for name, method, _ in self.summary if name == receiver.name))

    @property
    def detectors(self) -> list[str]:
        """The one that a real receiver can be comes first."""
        return stated_detectors(self.parameters)

    def read_by(self, rows: pd.DataFrame, detector: str) -> pd.DataFrame:
        """The rows of one of its `detectors`."""
        if "detector" not in rows:
            return rows
        return rows[rows.detector == grid_value("detector", detector)]

    def best_model(self, receiver: Receiver) -> str | None:
        """The most trustworthy of those that give it rows."""
        present = {model for name, _, model in self.summary if name == receiver.name}
        return next((model for model in ("exact", "monte_carlo", "eda") if model in present), None)


@dataclass(frozen=True)
class Run:
    preface: Preface
    scenarios: list[Scenario]
    sweeps: list[Sweep]


def read_run(output_dir: Path, preface: Preface) -> Run:
    return Run(
        preface,
        [read_scenario(output_dir / "scenarios" / name, units) for name, units in preface.scenarios.items()],
        [read_sweep(output_dir / "sweeps" / name, units) for name, units in preface.sweeps.items()],
    )


def read_scenario(folder: Path, units: Mapping[str, str]) -> Scenario:
    responses, _ = _read(folder / "cir.parquet", ["time_s", "probability", "error"])
    counts, parameters = _read(folder / "monte_carlo.parquet", ["time_s", "probability", "count"])
    drift, _ = read_frame(folder / "drift.parquet", ["start_s", *_VELOCITY])
    is_steady = not drift[_VELOCITY].diff()[drift.start_s > 0].to_numpy().any()
    return Scenario(
        name=folder.name, parameters=parameters, units=units, responses=responses, counts=counts, is_steady=is_steady
    )


def read_sweep(folder: Path, units: Mapping[str, str]) -> Sweep:
    summary, parameters = _read(folder / "summary.parquet", _SUMMARY)
    with open_table(folder / "summary.parquet") as (table, _):
        is_thinned = table.metadata.num_rows > MOST_ROWS
    limits = (
        _read(folder / "limits.parquet", ["status", "failing_values", "bit_rate_per_s"])[0]
        if parameters.get("find")
        else {}
    )
    return Sweep(
        name=folder.name, parameters=parameters, units=units, summary=summary, limits=limits, is_thinned=is_thinned
    )


def _read(path: Path, results: list[str]) -> tuple[dict[tuple[str, ...], pd.DataFrame], dict[str, Any]]:
    with open_table(path) as (table, parameters):
        present = table.schema_arrow.names
        axes = {
            AXES[name].column: name
            for name in axes_among(present)
            if name in table_axes(present, parameters) or parameters.get(name) == "auto"
        }
        columns = [name for name in (*LABELS, *axes, *results) if name in present]
        stride = math.ceil(table.metadata.num_rows / MOST_ROWS) if path.stem == "summary" else 1
        parts = [
            _thinned(each.to_pandas(use_threads=False), stride)
            for each in table.iter_batches(columns=columns, use_threads=False)
        ]
    rows = pd.concat(parts or [pd.DataFrame(columns=columns)], ignore_index=True).rename(columns=axes)
    for name in (each for each in axes.values() if AXES[each].kind is str):
        rows[name] = rows[name].map({word: place for place, word in enumerate(AXES[name].choices)})
    if "log10_bep_exact" in rows and "log10_bep" not in rows:  # famc 1.0 had only the paper's channel.
        rows = rows.assign(log10_bep=rows.log10_bep_exact, bep_low=rows.bep_exact_low, bep_high=rows.bep_exact_high)
    return split(rows), parameters


def _thinned(rows: pd.DataFrame, stride: int) -> pd.DataFrame:
    """Every so many rows, and the best of each receiver, method and model."""
    if stride <= 1:
        return rows
    best = rows.sort_values("log10_bep" if "log10_bep" in rows else "log10_bep_exact").drop_duplicates(list(LABELS))
    return rows.loc[rows.index[::stride].union(best.index)]


def split(rows: pd.DataFrame) -> dict[tuple[str, ...], pd.DataFrame]:
    """A table's rows by their labels, in the table's order."""
    labels, axes = [name for name in LABELS if name in rows], ordered(rows)
    parts = {}
    for key, part in rows.astype(dict.fromkeys(axes, float)).groupby(labels, sort=False):
        idle = [name for name in axes if part[name].isna().all()]
        parts[tuple(map(str, key))] = part.drop(columns=[*labels, *idle])
    return parts
