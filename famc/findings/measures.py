"""A sweep's results as values with bounds, and the ways to set them side by side.

A frame of measures has the axes, `value`, `low` and `high`, and `guess` where the link is no better than guessing.
A frame of pairs has a second measure too, in columns that end in `_other`.
"""

import enum
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from famc.core.arrays import Floats
from famc.core.spelling import power
from famc.findings.run import Sweep
from famc.model.receivers import Receiver
from famc.study.axes import AXES

MEASURE = ["value", "low", "high", "guess"]
TUNING = ["beta", "peak_time"]  # MHP is judged at its best of these.
_STANDARD_ERRORS = 3  # Particles' errors are standard ones, and the other models' are bounds.
_FEWEST_COUNTED = 10
_ROUNDING = 1e-9
_DEEPEST = -1e9  # stands for the logarithm of 0
_GUESSING = 0.98  # of the BEP of a guess


class Reading(enum.Enum):
    """A way to score a design, by the column of its BEP."""

    WHOLE_LINK = "bep"
    PAPERS_CHANNEL = "bep_exact"
    PAPERS_METHOD = "bep_gaussian"

    def model(self, sweep: Sweep, receiver: Receiver) -> str | None:
        if self is Reading.PAPERS_METHOD:
            return "eda" if receiver.binds else "exact"
        model = sweep.best_model(receiver)
        return None if model == "eda" else model


@dataclass(frozen=True)
class Quantity:
    """`sign` is 1 if more is better, and -1 if less is."""

    column: str
    sign: int
    spell: Callable[[float], str]


P1 = Quantity("p1", 1, "{:.4g}".format)
GAP = Quantity("signal_to_isi", 1, "{:.4g}".format)
BEP = Quantity("log10_bep", -1, power)


def measure(
    sweep: Sweep, rows: pd.DataFrame, model: str, quantity: Quantity, reading: Reading = Reading.WHOLE_LINK
) -> pd.DataFrame:
    """Of those `rows` of a `model` that have a value. A BEP is given as its logarithm."""
    value, below, above = _log_bep(rows, reading) if quantity is BEP else _share(sweep, rows, quantity)
    if model == "monte_carlo":  # A standard error means nothing where hardly any particles were counted, or missed.
        p1 = rows.p1.to_numpy()
        is_sound = np.minimum(p1, 1 - p1) * sweep.parameters["particles"] >= _FEWEST_COUNTED
        below, above = (np.where(is_sound, _STANDARD_ERRORS * each, np.inf) for each in (below, above))
    held, prior = np.maximum(value, _DEEPEST), sweep.setting(rows, "prior_one")
    rounding, axes = _ROUNDING * np.abs(held), sweep.axes(rows)
    columns = {
        **{name: rows[name].to_numpy() for name in axes},
        "value": value,
        "low": held - below - rounding,
        "high": held + above + rounding,
        "guess": rows[f"log10_{reading.value}"].to_numpy() > np.log10(_GUESSING * np.minimum(prior, 1 - prior)),
    }
    found = pd.DataFrame(columns, rows.index)[~np.isnan(value)]
    if quantity is BEP or sweep.has_chosen_times(rows):
        return found
    # The detector changes no slot, so its settings would only count one case many times.
    kept = [name for name in axes if not AXES[name].detector]
    if any(sweep.varies(name) for name in axes if name not in kept):
        found = found.sort_values("guess", kind="stable").drop_duplicates(kept).sort_index()
    return found[[*kept, *MEASURE]]


@np.errstate(divide="ignore")
def _log_bep(rows: pd.DataFrame, reading: Reading) -> tuple[Floats, Floats, Floats]:
    """And its bounds' distances. The Gaussian BEP has no bounds, so it takes those of the same slots' exact one."""
    bounded = "bep" if reading is Reading.WHOLE_LINK else "bep_exact"
    centre = np.maximum(rows[f"log10_{bounded}"].to_numpy(), _DEEPEST)
    low, high = rows[f"{bounded}_low"].to_numpy(), np.maximum(rows[f"{bounded}_high"].to_numpy(), sys.float_info.min)
    below, above = np.maximum([centre - np.log10(low), np.log10(high) - centre], 0)
    return rows[f"log10_{reading.value}"].to_numpy(), below, above


def _share(sweep: Sweep, rows: pd.DataFrame, quantity: Quantity) -> tuple[Floats, Floats, Floats]:
    value, error = rows[quantity.column].to_numpy(), rows[f"{quantity.column}_error"].to_numpy()
    if quantity is GAP:  # Without a memory, the table has no second slot.
        value = np.where(sweep.setting(rows, "memory") > 0, value, np.nan)
    return value, error, error


def best_over(sweep: Sweep, rows: pd.DataFrame, names: Collection[str], quantity: Quantity) -> pd.DataFrame:
    """The best value over some axes, at each point of the others."""
    keys = [name for name in sweep.axes(rows) if name not in names]
    if not any(name in rows and sweep.varies(name) for name in names):
        return rows
    return rows.sort_values("value", ascending=quantity.sign < 0, kind="stable").drop_duplicates(keys).sort_index()


def paired(sweep: Sweep, rows: pd.DataFrame, others: pd.DataFrame, apart: Collection[str] = ()) -> pd.DataFrame:
    """Each row beside those of `others` at its point. Axes that are `apart`, or that only one has, need not match."""
    keys = [name for name in sweep.axes(rows) if name in others and name not in apart]
    return rows.merge(others, how="inner" if keys else "cross", on=keys or None, suffixes=("", "_other"))


def steps(sweep: Sweep, rows: pd.DataFrame, along: str) -> pd.DataFrame:
    """Each row beside the one before it `along` an axis, with `curve` to number the points of the other axes."""
    keys = [name for name in sweep.axes(rows) if name != along]
    rows = rows.assign(curve=rows.groupby(keys, sort=False).ngroup()).sort_values(["curve", along], ignore_index=True)
    earlier = rows[[along, *MEASURE]].iloc[:-1].set_axis(rows.index[1:]).add_suffix("_other")
    return rows.iloc[1:].join(earlier)[rows.curve.diff().iloc[1:] == 0]


def contest(pairs: pd.DataFrame, quantity: Quantity) -> tuple[pd.Series, pd.Series]:
    """Where the first of each pair is clearly better, and where clearly worse. Two guesses tell nothing."""
    telling = ~(pairs.guess & pairs.guess_other)
    above, below = telling & (pairs.low > pairs.high_other), telling & (pairs.high < pairs.low_other)
    return (above, below) if quantity.sign > 0 else (below, above)
