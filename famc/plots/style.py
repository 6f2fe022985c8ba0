"""One look for every figure: IEEE column widths, the Okabe-Ito colours, a colour per method and a line per model."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator

from famc.core.arrays import Floats
from famc.core.dimensions import BUDGET, FIELD, SPEED, TIME
from famc.files.atomic import write_file
from famc.files.units import typeset, unit_scale

COLUMN, PAGE = 3.5, 7.16  # inches
BLACK, GREY, BLUE, GREEN = "#000000", "#777777", "#0072B2", "#009E73"
ORANGE, VERMILION, PURPLE = "#E69F00", "#D55E00", "#CC79A7"
SHADE, HEAT = "#e8e8e8", "cividis"
LINES: dict[str, dict[str, Any]] = {
    "exact": {"linestyle": "-", "linewidth": 1.3},
    "eda": {"linestyle": (0, (4, 2)), "linewidth": 0.9},
    "monte_carlo": {"linestyle": "none", "marker": "o", "markersize": 3.5, "markerfacecolor": "none"},
}
MODEL_NAMES = {"exact": "Exact", "eda": "EDA (the paper)", "monte_carlo": "Particles"}
_METHODS = {
    "no_drift": ("No drift", GREY, "x"),
    "constant": ("Constant field", ORANGE, "s"),
    "mrp": ("MRP", BLUE, "^"),
    "optimal": ("Optimal", VERMILION, "D"),
}
METHODS = tuple(_METHODS)
_SMALLER_BETAS = ((GREEN, "v"), (PURPLE, "<"))

mpl.rcdefaults()  # A user's own settings, such as LaTeX text, would change or break the figures.
mpl.rcParams |= {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "figure.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 2.4,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "grid.linewidth": 0.3,
    "grid.color": "#dddddd",
    "lines.markersize": 3,
    "lines.markeredgewidth": 0.7,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts.
}


class Units:
    """The user's units: for each kind of quantity, its label and its size in SI units."""

    def __init__(self, units: Mapping[str, str]) -> None:
        kinds = {"time": ("time", TIME), "budget": ("xi", BUDGET), "speed": ("speed", SPEED), "field": ("field", FIELD)}
        self.units = {}
        for kind, (name, dimension) in kinds.items():
            unit = units.get(name, dimension.unit)
            self.units[kind] = typeset(unit), float(unit_scale(unit, dimension))

    def convert(self, kind: str, values: Any) -> Floats:
        return np.asarray(values, dtype=float) / self.units[kind][1]

    def name(self, kind: str) -> str:
        return str(self.units[kind][0]).replace("$", r"\$")

    def label(self, kind: str, quantity: str) -> str:
        return f"{quantity} ({self.name(kind)})"

    def text(self, kind: str, value: float) -> str:
        return f"{float(f'{self.convert(kind, value):.4g}'):.10g} {self.name(kind)}"


def restyled(look: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return look | changes


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def method_look(receiver: str, method: str, beta: float = np.nan, betas: Sequence[float] = ()) -> tuple[str, str, str]:
    """The name, colour and marker of a method. Among up to three `betas`, the largest has MRP's own colour."""
    name, colour, marker = _METHODS.get(method, (method, BLACK, "o"))
    if method == "mrp":
        name = "MHP" if receiver == "absorbing" else "MSP"
    if beta in betas:
        colour, marker = [(colour, marker), *_SMALLER_BETAS][sorted(betas, reverse=True).index(beta)]
        name += f" (β = {beta:g})"
    return name, colour, marker


def band(colour: str) -> dict[str, Any]:
    """A legend's look for a shaded area."""
    return {"color": colour, "linewidth": 7, "solid_capstyle": "butt"}


def spread_out(values: Iterable[float], count: int) -> list[float]:
    """At most `count` of the values, from the lowest to the highest."""
    ordered = sorted(set(values))
    return [
        ordered[i] for i in sorted(set(np.linspace(len(ordered) - 1, 0, min(count, len(ordered))).round().astype(int)))
    ]


def add_legend(figure: Figure, entries: dict[str, dict[str, Any]]) -> None:
    """Above the panels, from each label's line properties. Labels that look alike share an entry."""
    entries = {" or ".join(name for name, other in entries.items() if other == look): look for look in entries.values()}
    handles: list[Artist] = [Line2D([], [], **restyled({"color": BLACK}, **look)) for look in entries.values()]
    rows = int(np.ceil(sum(len(label) + 9 for label in entries) / (17 * figure.get_figwidth())))
    figure.legend(
        handles, list(entries), loc="outside upper center", ncols=int(np.ceil(len(entries) / rows)), columnspacing=1.2
    )


def as_powers_of_ten(axis: Any) -> None:
    """Label an axis that holds log10 of a value, which may be too small for a float."""
    low, high = sorted(axis.get_view_interval())
    if high - low > 2.2:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
        axis.set_major_formatter(lambda power, _: f"$10^{{{round(power)}}}$")
        return
    base = math.floor(low)
    steps = np.outer(10.0 ** np.arange(4), [1, 2, 5]).ravel()
    if high - low < 0.9:
        steps = np.array(MaxNLocator(4).tick_values(10 ** (low - base), 10 ** (high - base)))
    labels = {}
    for step in steps[steps > 0]:
        digits, _, carry = f"{step:.3e}".partition("e")
        labels[base + math.log10(step)] = f"${float(digits):g}{{\\times}}10^{{{base + int(carry)}}}$"
    axis.set_major_locator(FixedLocator(list(labels)))
    axis.set_major_formatter(lambda power, _: labels.get(power, ""))


def save(figure: Figure, paths: Sequence[Path]) -> None:
    for path in paths:
        buffer = io.BytesIO()
        undated = {"CreationDate": None} if path.suffix == ".pdf" else None
        figure.savefig(buffer, format=path.suffix[1:], dpi=200, metadata=undated)
        figure.set_layout_engine("none")  # The layout stands, and finding it is the slow part.
        write_file(path, buffer.getvalue())
