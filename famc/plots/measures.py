"""The columns of a summary that a figure can show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from famc.core.arrays import Floats
from famc.plots.rows import Rows

_LOWEST_POWER = -30

_SLOT_MEASURES = ("p1", "signal_to_isi")  # No detector has a bearing on these.


@dataclass(frozen=True)
class Measure:
    """An error rate is drawn from its logarithm, which does not underflow."""

    name: str
    label: str
    is_rate: bool = False

    @property
    def columns(self) -> list[str]:
        if self.is_rate:
            return [f"log10_{self.name}", self.name, f"{self.name}_low", f"{self.name}_high", "log10_bep_gaussian"]
        return [self.name, f"{self.name}_error"]

    def values(self, rows: Rows, model: str) -> Floats:
        """The paper pairs its EDA with Gaussian counts."""
        if self.name == "sep":
            return np.log10(np.maximum(rows["sep"], 1e-320))
        return rows["log10_bep_gaussian" if self.is_rate and model == "eda" else self.columns[0]]

    def bounds(self, rows: Rows, model: str) -> tuple[Floats, Floats]:
        """They close on the value where the table has none."""
        values = self.values(rows, model)
        if model == "eda":
            return values, values
        if not self.is_rate:
            error = np.nan_to_num(rows[f"{self.name}_error"])
            return values - error, values + error
        with np.errstate(divide="ignore"):
            low, high = (np.log10(rows[f"{self.name}_{end}"]) for end in ("low", "high"))
        return np.where(values > -300, np.fmin(low, values), values), np.fmax(high, values)

    def span(self, solved: Floats, others: Floats, floor: float | None) -> tuple[float, float]:
        """Of a scale. `others` are bounds and the paper's model, whose rates may be hundreds of decades too low.

        Without a `floor`, rates that would squeeze all others against the top are cut off where a link is perfect.
        """
        solved, everything = (each[np.isfinite(each)] for each in (solved, np.concatenate([solved, others])))
        if not everything.size:
            everything = np.array([_LOWEST_POWER, 0] if self.is_rate else [0, 1])
        low, high = float(everything.min()), float(everything.max())
        if not self.is_rate:
            return low, high
        if floor is not None:
            low = math.log10(floor)
            return low, high if high > low else min(low + 3, 0)
        solved = solved if solved.size else everything
        cut = min(_LOWEST_POWER, 2 * solved.max())
        if solved.min() > 2 * cut:
            cut = min(cut, solved.min())
        return max(low, 2 * solved.min() - 2, cut), high


MEASURES = {
    each.name: each
    for each in [
        Measure("bep", "Bit error probability", is_rate=True),
        Measure("sep", "Symbol error probability", is_rate=True),
        Measure("bep_exact", "BEP, ISI cut off at the memory", is_rate=True),
        Measure("bep_gaussian", "BEP, Gaussian approximation", is_rate=True),
        Measure("signal_to_isi", "Signal-to-ISI difference, $p_1 - p_2$"),
        Measure("p1", "Own-slot probability, $p_1$"),
        Measure("information_bits", "Information (bit/symbol)"),
        Measure("information_bits_per_s", "Information rate (bit/s)"),
    ]
}


def columns_for(names: tuple[str, ...]) -> list[str]:
    return [column for name in (*names, "bep_exact") for column in MEASURES[name].columns] + ["energy_v2_s_per_m2"]


def detectors_behind(rows: Rows, measures: Sequence[Measure]) -> list[str]:
    """Their names, or none if no measure depends on a detector."""
    return rows.detectors if any(measure.name not in _SLOT_MEASURES for measure in measures) else []


def measure_in(rows: Rows, name: str) -> Measure:
    """Tables of famc 1.0 have no `bep`. Without a memory, the signal-to-ISI difference is the signal."""
    if name == "signal_to_isi" and not rows.values("memory").any() and rows.setting("memory") == 0:
        return replace(MEASURES[name], label=MEASURES["p1"].label)
    return MEASURES["bep_exact" if name == "bep" and "log10_bep" not in rows.columns else name]
