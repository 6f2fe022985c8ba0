"""The rows of a sweep on which a claim of the paper can be tried."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from famc.findings.measures import MEASURE, TUNING, Quantity, Scoring, best_over, better_and_worse, measure, steps
from famc.findings.sections import StoredSweep
from famc.findings.verdicts import Outcome, counted_cases
from famc.model.receivers import Receiver
from famc.study.axes import FLOW

PER_CM2 = 1e4  # V²·s/m² in a V²·s/cm²
_PAPERS_LINK = ("diffusion", "rx_radius", "distance", "field_mobility", "sampling_time", "peak_time", *FLOW)
NO_ROWS = pd.DataFrame(columns=["xi", "symbol_duration", "beta", "molecules", *MEASURE], dtype=float)


@dataclass(frozen=True)
class Trial:
    """A claim about one `receiver` and `quantity`, on one sweep under one `scoring`.

    A trend, or a figure of the paper's, needs `fixed_times`. Other claims apply to `auto` times too.
    """

    sweep: StoredSweep
    scoring: Scoring
    receiver: Receiver
    quantity: Quantity
    fixed_times: bool
    _rows: dict[str, pd.DataFrame] = field(default_factory=dict, init=False, compare=False)  # by method

    def rows(self, method: str) -> pd.DataFrame:
        """The measures that lie within the paper's model. There may be none."""
        if method not in self._rows:
            self._rows[method] = self._measured(method)
        return self._rows[method]

    @functools.cached_property
    def has_rows(self) -> bool:
        """Of a method that the claims are about."""
        return not (self.rows("mrp").empty and self.rows("constant").empty and self.rows("no_drift").empty)

    def _measured(self, method: str) -> pd.DataFrame:
        sweep = self.sweep
        model = self.scoring.model(sweep, self.receiver)
        if model is None:
            return NO_ROWS
        rows = sweep.summary.get((self.receiver.name, method, model.name))
        if rows is None or not is_papers_method(sweep, self.receiver, method):
            return NO_ROWS
        if self.fixed_times and sweep.has_chosen_times(rows):
            return NO_ROWS
        return measure(sweep, rows[sweep.in_papers_model(rows, self.receiver)], model, self.quantity, self.scoring)

    def steps(self, method: str, along: str) -> pd.DataFrame:
        return steps(self.sweep, self.rows(method), along) if self.sweep.varies(along) else NO_ROWS

    def mrp_with_field(self) -> pd.DataFrame:
        rows = self.rows("mrp")
        return rows[rows.xi > 0]

    def best_mrp(self) -> pd.DataFrame:
        return best_over(self.sweep, self.mrp_with_field(), TUNING, self.quantity)

    def on_papers_link(self, xi: float) -> pd.DataFrame:
        """MRP with the paper's own numbers, at a budget in V²·s/cm²."""
        rows = self.rows("mrp")
        parameters = self.sweep.parameters
        has_papers_flow = parameters["flow"]["kind"] == "flow"
        has_one_mobility = "field_mobility" in parameters["channel"]  # If not, it is derived from an axis.
        has_papers_numbers = self.sweep.at_defaults(rows, self.receiver, _PAPERS_LINK)
        return rows[has_papers_numbers & np.isclose(rows.xi, xi * PER_CM2) & (has_papers_flow and has_one_mobility)]

    def judge(self, pairs: pd.DataFrame, describe: Callable[[pd.Series], str] | None = None) -> Outcome | None:
        """The claim that the first of each pair is the better. The evidence is a `comparison` unless told."""
        if pairs.empty:
            return None
        better, worse = better_and_worse(pairs, self.quantity)
        harm = self.quantity.sign * (pairs.value_other - pairs.value)
        return counted_cases(pairs, better, worse, harm, describe or self.comparison)

    def comparison(self, pair: pd.Series, without: tuple[str, ...] = ()) -> str:
        """A pair's two values, and its place."""
        spell = self.quantity.spell
        return f"{spell(pair.value)} against {spell(pair.value_other)}{self.sweep.at(pair, without)}"


def is_papers_method(sweep: StoredSweep, receiver: Receiver, method: str) -> bool:
    """The paper's MHP has a second phase that opposes the flow."""
    is_mhp = method == "mrp" and receiver.binds
    return not is_mhp or sweep.parameters["second_phase"] == "opposing"
