"""The rows of a sweep on which a claim of the paper can be tried."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from famc.findings.measures import (
    MEASURE,
    TUNING,
    Quantity,
    Reading,
    best_over,
    contest,
    measure,
    steps,
)
from famc.findings.run import Sweep
from famc.findings.verdicts import Outcome, counted_cases
from famc.model.receivers import Receiver
from famc.study.axes import FLOW

PER_CM2 = 1e4  # V²·s/m² in a V²·s/cm²
_PAPERS_LINK = ("diffusion", "rx_radius", "distance", "field_mobility", "sampling_time", "peak_time", *FLOW)
NO_ROWS = pd.DataFrame(columns=["xi", "symbol_duration", "beta", "molecules", *MEASURE], dtype=float)


@dataclass(frozen=True)
class Trial:
    """A claim about one `receiver` and `quantity`, on one sweep under one `reading`.

    A trend, or a figure of the paper's, needs `fixed_times`. Other claims apply to `auto` times too.
    """

    sweep: Sweep
    reading: Reading
    receiver: Receiver
    quantity: Quantity
    fixed_times: bool

    def rows(self, method: str) -> pd.DataFrame:
        """The measures that lie within the paper's model. There may be none."""
        sweep, receiver = self.sweep, self.receiver
        model = self.reading.model(sweep, receiver) or ""
        rows = sweep.summary.get((receiver.name, method, model))
        if rows is None or not is_papers_method(sweep, receiver, method):
            return NO_ROWS
        if self.fixed_times and sweep.has_chosen_times(rows):
            return NO_ROWS
        return measure(sweep, rows[sweep.in_papers_model(rows, receiver)], model, self.quantity, self.reading)

    def steps(self, method: str, along: str) -> pd.DataFrame:
        return steps(self.sweep, self.rows(method), along) if self.sweep.varies(along) else NO_ROWS

    def mrp_with_field(self) -> pd.DataFrame:
        rows = self.rows("mrp")
        return rows[rows.xi > 0]

    def best_mrp(self) -> pd.DataFrame:
        return best_over(self.sweep, self.mrp_with_field(), TUNING, self.quantity)

    def on_papers_link(self, xi: float) -> pd.DataFrame:
        """MRP with the paper's own numbers, at a budget in V²·s/cm²."""
        sweep, rows = self.sweep, self.rows("mrp")
        # A mobility that is not recorded is derived from an axis.
        is_known = sweep.parameters["flow"]["kind"] == "flow" and "field_mobility" in sweep.parameters["channel"]
        return rows[sweep.at_defaults(rows, self.receiver, _PAPERS_LINK) & np.isclose(rows.xi, xi * PER_CM2) & is_known]

    def judge(self, pairs: pd.DataFrame, tell: Callable[[pd.Series], str]) -> Outcome | None:
        """The claim that the first of each pair is the better."""
        if pairs.empty:
            return None
        harm = self.quantity.sign * (pairs.value_other - pairs.value)
        return counted_cases(pairs, *contest(pairs, self.quantity), harm, tell)

    def against(self, pair: pd.Series) -> str:
        return f"{self.quantity.spell(pair.value)} against {self.quantity.spell(pair.value_other)}"


def is_papers_method(sweep: Sweep, receiver: Receiver, method: str) -> bool:
    return not (method == "mrp" and receiver.binds and sweep.parameters["second_phase"] != "opposing")
