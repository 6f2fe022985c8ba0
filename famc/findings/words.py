"""Numbers and names, as the findings spell them."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from famc.core.spelling import power
from famc.model.receivers import Receiver

MODEL_NOTES = {"exact": "", "monte_carlo": " (by particles)", "eda": " (by the EDA, unchecked)"}


def typeset(quantity: str) -> str:
    """Its unit as it is printed, and not as it is typed."""
    return quantity.replace("^2", "²").replace("*", "·")


def factor(log10: float) -> str:
    """A ratio, from its logarithm."""
    if log10 == math.inf:
        return "∞"
    return f"{10**log10:.3g}" if abs(log10) < 2.99 else power(log10)


def span(values: pd.Series, spell: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([spell(values.min()), spell(values.max())]))


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def section_names(titles: list[str]) -> str:
    """Titles such as "sweep energy", with each kind named once."""
    by_kind: dict[str, list[str]] = {}
    for kind, name in (each.split(" ", 1) for each in titles):
        by_kind.setdefault(kind, []).append(name)
    return ", and ".join(f"{kind}{'s' if names[1:] else ''} {listed(names)}" for kind, names in by_kind.items())


def method_label(method: str, receiver: Receiver) -> str:
    return f"mrp ({receiver.mrp_name})" if method == "mrp" else method


def field_name(method: str, receiver: Receiver) -> str:
    """A method, in a sentence."""
    return {"mrp": receiver.mrp_name, "optimal": "the optimal field", "constant": "a constant field"}.get(
        method, f"the waveform “{method}”"
    )


def a_few(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """Evenly spread, with the first and the last."""
    return rows.iloc[np.linspace(0, len(rows) - 1, min(len(rows), count)).round().astype(int)]
