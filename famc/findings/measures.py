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

from famc.core.spelling import power
from famc.findings.run import Sweep
from famc.model.receivers import Receiver
from famc.study.axes import AXES

MEASURE = ["value", "low", "high", "guess"]
_STANDARD_ERRORS = 3  # Particles' errors are standard ones, and the other models' are bounds.
_ROUNDING = 1e-9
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


@np.errstate(divide="ignore")
def measure(
    sweep: Sweep, rows: pd.DataFrame, model: str, quantity: Quantity, reading: Reading = Reading.WHOLE_LINK
) -> pd.DataFrame:
    """Of those `rows` of a `model` that have a value. A BEP is given as its logarithm."""
    prior, log_bep = sweep.setting(rows, "prior_one"), rows[f"log10_{reading.value}"]
    guess, axes = log_bep > np.log10(_GUESSING * np.minimum(prior, 1 - prior)), sweep.axes(rows)
    if quantity is BEP:
        # The Gaussian BEP has no bounds of its own, so it takes the relative ones of the same slots.
        bounded = "bep" if reading is Reading.WHOLE_LINK else "bep_exact"
        value, centre = log_bep, rows[f"log10_{bounded}"].clip(lower=-1e300)
        below = centre - np.log10(rows[f"{bounded}_low"])
        above = np.log10(rows[f"{bounded}_high"].clip(lower=sys.float_info.min)) - centre
    else:
        value, below = rows[quantity.column], rows[f"{quantity.column}_error"]
        above = below
        if quantity is GAP:  # Without a memory, the table has no second slot.
            value = value.where(sweep.setting(rows, "memory") > 0)
    scale, rounding = _STANDARD_ERRORS if model == "monte_carlo" else 1, _ROUNDING * value.abs().clip(upper=1)
    low, high = value - scale * below.clip(lower=0) - rounding, value + scale * above.clip(lower=0) + rounding
    found = rows[axes].assign(value=value, low=low, high=high, guess=guess).dropna(subset="value")
    if quantity is BEP or sweep.auto:
        return found
    # The detector changes no slot, so its settings would only count one case many times.
    kept = [name for name in axes if not AXES[name].detector]
    return found.sort_values("guess", kind="stable").drop_duplicates(kept)[[*kept, *MEASURE]].sort_index()


def best_over(sweep: Sweep, rows: pd.DataFrame, names: Collection[str], quantity: Quantity) -> pd.DataFrame:
    """The best value over some axes, at each point of the others."""
    keys = [name for name in sweep.axes(rows) if name not in names]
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
