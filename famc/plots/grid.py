"""A sweep's grid axes, as figures show them."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from famc.core.arrays import Floats
from famc.plots.style import Units, spread_out

MAX_CURVES = 3  # values of an axis that may stand side by side
GAP_LABEL, BEP_LABEL = "Signal-to-ISI difference, $p_1 - p_2$", "Bit error probability"


@dataclass(frozen=True)
class Axis:
    column: str
    quantity: str
    symbol: str
    kind: str | None  # of unit

    def values(self, rows: pd.DataFrame, units: Units) -> Floats:
        return units.convert(self.kind, rows[self.column]) if self.kind else rows[self.column].to_numpy(float)

    def label(self, units: Units) -> str:
        name = f"{self.quantity}, {self.symbol}"
        return units.label(self.kind, name) if self.kind else name

    def short_label(self, units: Units) -> str:
        return units.label(self.kind, self.symbol) if self.kind else self.symbol

    def text(self, value: float, units: Units) -> str:
        return f"{self.symbol} = {units.text(self.kind, value) if self.kind else f'{value:g}'}"

    def size(self, summary: pd.DataFrame) -> int:
        return int(summary.groupby("receiver")[self.column].nunique().max())


BUDGET = Axis("xi_v2_s_per_m2", "Energy budget", "ξ", "budget")
PERIOD = Axis("symbol_duration_s", "Symbol duration", "$T_b$", "time")
BETA = Axis("beta", "Start of the second phase", "β", None)
MOLECULES = Axis("molecules", "Molecules per release", "$N$", None)
AXES = (BUDGET, PERIOD, BETA, MOLECULES)


def is_logarithmic(values: Any) -> bool:
    """Whether the values span decades, and are more evenly spaced by ratio than by difference."""
    ordered = np.unique(values)
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < 20 * ordered[0]:
        return False
    by_ratio, by_difference = np.diff(np.log(ordered)), np.diff(ordered)
    return bool(by_ratio.std() / by_ratio.mean() < by_difference.std() / by_difference.mean())


def cell_edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.concatenate([2 * centres[:1] - centres[1], centres, 2 * centres[-1:] - centres[-2]])
    return (padded[:-1] + padded[1:]) / 2


def slices(rows: pd.DataFrame, axes: list[Axis], units: Units) -> list[tuple[str, pd.DataFrame]]:
    """The rows at a few values of each axis, with a title. A row on which an axis has no bearing is in every slice."""
    axes = [axis for axis in axes if rows[axis.column].nunique() > 1]
    picks = [spread_out(rows[axis.column].dropna(), MAX_CURVES if len(axes) == 1 else 2) for axis in axes]
    found = []
    for values in itertools.product(*picks):
        kept = rows
        for axis, value in zip(axes, values, strict=True):
            kept = kept[kept[axis.column].isna() | (kept[axis.column] == value)]
        found.append((", ".join(axis.text(value, units) for axis, value in zip(axes, values, strict=True)), kept))
    return found


def held(rows: pd.DataFrame, varying: list[Axis], units: Units) -> str:
    """The values of the axes that do not vary."""
    return ", ".join(axis.text(rows[axis.column].iloc[0], units) for axis in AXES if axis not in (*varying, BETA))


def by_design(rows: pd.DataFrame, with_beta: bool = True) -> list[tuple[str, float, pd.DataFrame]]:
    """The rows of each method and β, in a fixed order."""
    betas = rows.beta if with_beta else rows.beta * np.nan
    groups = rows.groupby([rows.method, betas], dropna=False)
    return [(str(method), beta, group) for (method, beta), group in groups]


def log_bep(rows: pd.DataFrame, model: str) -> pd.Series:
    """The paper pairs its EDA with Gaussian counts. The truth has binomial ones."""
    return (rows.log10_bep_gaussian if model == "eda" else rows.log10_bep_exact).replace(-np.inf, np.nan)
