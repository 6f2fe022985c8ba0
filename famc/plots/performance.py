"""A sweep's signal-to-ISI difference and BEP: curves along one axis, or heat maps where two axes are long."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from famc.arrays import Floats
from famc.plots import style
from famc.plots.grid import AXES, BEP_LABEL, BETA, GAP_LABEL, MAX_CURVES, MOLECULES, Axis, by_design, is_logarithmic, log_bep, slices
from famc.plots.heat import heat_figure
from famc.plots.style import LINES, Units

_MODELS = {"exact": "Exact (the truth)", "eda": "The paper's model", "monte_carlo": "Particles (95%)"}
_DETECTORS = {
    "perfect_feedback": ("Bits: perfect feedback", "o"),
    "decision_feedback": ("Bits: own decisions", "s"),
    "fixed_threshold": ("Bits: fixed threshold", "P"),
}
_MARKED_POINTS = 12


def performance_figure(summary: pd.DataFrame, bits: pd.DataFrame | None, units: Units) -> Figure:
    varying = [axis for axis in AXES if axis.size(summary) > 1]
    if BETA.size(summary) <= MAX_CURVES:  # Each β is then a curve of its own.
        varying = [axis for axis in varying if axis != BETA]
    varying.sort(key=lambda axis: -axis.size(summary))
    if len(varying) > 1 and varying[1].size(summary) > MAX_CURVES:
        x, y = sorted(varying[:2], key=AXES.index)
        return heat_figure(summary, x, y, varying[2:], units)

    along = varying[0] if varying else None
    if bits is not None:
        summary = pd.concat([summary, bits.assign(model="bits")])
    columns = [(str(receiver), slices(rows, varying[1:], units)) for receiver, rows in summary.groupby("receiver")]
    measures = [BEP_LABEL] if along == MOLECULES else [GAP_LABEL, BEP_LABEL]
    depth = max(len(parts) for _, parts in columns)
    figure = style.new_figure(style.PAGE, 0.8 + (2.1 if len(measures) * depth > 1 else 2.6) * depth * max(1, len(measures) * len(columns) // 2))
    shape = (depth * len(measures), 2) if len(columns) == 2 else (depth, len(measures))
    grid = figure.subplots(*shape, squeeze=False)
    grid = grid.reshape(depth, len(measures), len(columns))
    chart = _Chart(along, [] if along == BETA else sorted(summary.beta.dropna().unique()), units)
    for column, (receiver, parts) in enumerate(columns):
        for block, (title, rows) in enumerate(parts):
            fixed = [axis.text(rows[axis.column].dropna().iloc[0], units) for axis in AXES if axis not in varying and axis.size(rows) == 1]
            for axes, measure in zip(grid[block, :, column], measures, strict=True):
                chart.draw(axes, rows, measure)
                if measure == measures[0] or len(columns) == 1:
                    axes.set_title(f"{receiver.capitalize()} receiver: " + ", ".join(filter(None, [title, *fixed])))
        for unused in grid[len(parts) :, :, column].ravel():
            unused.set_axis_off()
    style.add_legend(figure, chart.methods | chart.models)
    return figure


@dataclass
class _Chart:
    """Draws panels along one axis, or by method if there is none, and collects their legend."""

    along: Axis | None
    betas: list[float]
    units: Units
    methods: dict[str, dict[str, Any]] = field(default_factory=dict)
    models: dict[str, dict[str, Any]] = field(default_factory=dict)

    def draw(self, axes: Axes, rows: pd.DataFrame, measure: str) -> None:
        designs, is_bep = by_design(rows, self.along != BETA), measure == BEP_LABEL
        for place, (method, beta, design) in enumerate(designs):
            name, colour, marker = style.method_look(method, beta, self.betas)
            self.methods.setdefault(name, {"color": colour, "marker": marker})
            for model, curve in design.groupby("model"):
                x, curve = self._positions(curve, place)
                if model != "bits":
                    self._model(axes, x, curve, str(model), is_bep, {"color": colour, "marker": marker})
                elif is_bep:
                    self._bits(axes, x, curve, colour)
                if is_bep and model == "exact" and curve.receiver.iloc[0] == "passive":
                    self._model(axes, x, curve, "eda", True, {"color": colour, "marker": marker})
        axes.set_ylabel(measure)
        if is_bep:
            axes.set_ylim(top=min(axes.get_ylim()[1], 0))
            style.as_powers_of_ten(axes.yaxis)
        if self.along is None:
            names = [style.method_look(method, beta, self.betas[: 9 * (not np.isnan(beta))])[0] for method, beta, _ in designs]
            axes.set_xticks(range(len(designs)), [name.replace(", ", "\n").replace(" field", "\nfield") for name in names])
            axes.set_xlim(-0.5, len(designs) - 0.5)
            return
        axes.set_xlabel(self.along.label(self.units))
        if is_logarithmic(rows[self.along.column].dropna()):
            axes.set_xscale("log")
        elif self.along == MOLECULES:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))

    def _positions(self, curve: pd.DataFrame, place: int) -> tuple[Floats, pd.DataFrame]:
        if self.along is None:
            return np.full(len(curve), float(place)), curve
        if curve[self.along.column].isna().all():  # β has no bearing on it, so it is level.
            curve = pd.concat([curve.assign(beta=0.0), curve.assign(beta=1.0)])
        curve = curve.sort_values(self.along.column)
        return self.along.values(curve, self.units), curve

    def _model(self, axes: Axes, x: Floats, curve: pd.DataFrame, model: str, is_bep: bool, look: dict[str, Any]) -> None:
        y, line = (log_bep(curve, model) if is_bep else curve.signal_to_isi).to_numpy(float), dict(LINES[model])
        if model == "monte_carlo":
            bars = 1.96 * curve.signal_to_isi_error.to_numpy(float)
            if is_bep:  # The BEP's bounds stand at one standard error.
                bounds = np.log10(np.maximum([curve.bep_exact_low, curve.bep_exact_high], 1e-320))
                bars = 1.96 * np.where(y > -300, np.abs(bounds - y), 0)
            axes.errorbar(x, y, bars, elinewidth=0.7, capsize=2, zorder=4, **line | {"color": look["color"], "markersize": 7})
        elif len(x) == 1:
            line = {"linestyle": "none", "marker": "o", "markersize": 5} | ({"markerfacecolor": "none"} if model == "eda" else {})
            axes.plot(x + (0.15 if model == "eda" and self.along is None else 0), y, **line | look)
        else:
            marks = {"markevery": -(-len(x) // _MARKED_POINTS)} if model == "exact" else {"marker": "none"}
            axes.plot(x, y, **look | line | marks)
        self.models.setdefault(_MODELS[model], line)

    def _bits(self, axes: Axes, x: Floats, counted: pd.DataFrame, colour: str) -> None:
        for detector, (name, marker) in _DETECTORS.items():
            look = {"linestyle": "none", "marker": marker, "markersize": 5, "markerfacecolor": "none"}
            self.models.setdefault(name, look)
            for bounded in (False, True):
                chosen = ((counted.detector == detector) & (counted.upper_bound == bounded)).to_numpy()
                rate, low, high = np.log10(np.maximum(counted[["ber", "ber_low", "ber_high"]].to_numpy(float)[chosen].T, 1e-300))
                if bounded and chosen.any():
                    self.models["Bits: no error seen, so below this"] = limit = look | {"marker": "$↧$", "markersize": 7}
                    axes.plot(x[chosen], rate, color=colour, **limit)
                elif chosen.any():
                    axes.errorbar(x[chosen], rate, [rate - low, high - rate], color=colour, elinewidth=0.6, **look)
