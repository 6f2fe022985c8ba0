"""A sweep's signal-to-ISI difference and BEP: curves along one axis, or heat maps where two axes are long."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from famc.core.arrays import Floats
from famc.plots import style
from famc.plots.grid import (
    AXES,
    BEP_LABEL,
    BETA,
    GAP_LABEL,
    MAX_CURVES,
    MOLECULES,
    Axis,
    by_design,
    held,
    is_logarithmic,
    log_bep,
    slices,
)
from famc.plots.heat import heat_figure
from famc.plots.style import LINES, Units

_MODELS = {"exact": "Exact (the truth)", "eda": "The paper's model", "monte_carlo": "Particles (95%)"}
_DETECTORS = {
    "perfect_feedback": ("Bits: perfect feedback", "o"),
    "decision_feedback": ("Bits: own decisions", "s"),
    "fixed_threshold": ("Bits: fixed threshold", "P"),
}
_MARKED_POINTS, _LOWEST_POWER = 8, -100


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
    figure = style.new_figure(
        style.PAGE,
        0.8 + (2.1 if len(measures) * depth > 1 else 2.6) * depth * max(1, len(measures) * len(columns) // 2),
    )
    shape = (depth * len(measures), 2) if len(columns) == 2 else (depth, len(measures))
    grid = figure.subplots(*shape, squeeze=False)
    grid = grid.reshape(depth, len(measures), len(columns))
    chart = _Chart(along, sorted(summary.beta.dropna().unique()), units)
    for column, (receiver, parts) in enumerate(columns):
        for block, (title, rows) in enumerate(parts):
            for axes, measure in zip(grid[block, :, column], measures, strict=True):
                chart.draw(axes, rows, measure)
                if measure == measures[0] or len(columns) == 1:
                    axes.set_title(
                        f"{receiver.capitalize()} receiver: "
                        f"{', '.join(filter(None, [title, held(rows, varying, units)]))}"
                    )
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
        receiver, is_bep, names = rows.receiver.iloc[0], measure == BEP_LABEL, []
        for place, (method, beta, design) in enumerate(by_design(rows, self.along != BETA)):
            name, colour, marker = style.method_look(receiver, method, beta, self.betas)
            curves = {str(model): self._positions(curve, place) for model, curve in design.groupby("model")}
            if receiver == "passive" and is_bep:  # Its channel is exact in the paper too, but its counts are not.
                curves["eda"] = curves["exact"]
            if method == "optimal" and "exact" in curves:  # The paper has no such waveform.
                curves.pop("eda", None)
            level = self.along == BETA and design.beta.isna().all()
            marked = self.along and "exact" in curves and "bits" not in curves and not level
            look = {"color": colour, "marker": marker if marked else "none"}
            self.methods.setdefault(name, look)
            names.append(name.replace(" (", "\n(").replace(" field", "\nfield"))
            for model in filter(curves.__contains__, LINES):
                self._model(axes, *curves[model], model, is_bep, look, place)
            if "bits" in curves and is_bep:
                self._bits(axes, *curves["bits"], colour)
        axes.set_ylabel(measure)
        if is_bep:
            low, high = axes.get_ylim()
            # Rates that no one can use would squeeze the rest against the top.
            axes.set_ylim(max(low, _LOWEST_POWER) if axes.dataLim.y1 > _LOWEST_POWER / 2 else low, min(high, 0))
            style.as_powers_of_ten(axes.yaxis)
        if self.along is None:
            axes.set_xticks(range(len(names)), names)
            axes.set_xlim(-0.5, len(names) - 0.5)
            return
        axes.set_xlabel(self.along.label(self.units))
        places = self.along.values(rows, self.units)
        if is_logarithmic(places[places > 0]):
            axes.set_xscale("log")
            if (places == 0).any():
                axes.set_xscale("symlog", linthresh=places[places > 0].min(), linscale=0.5)
                axes.set_xlim(left=0)
        elif self.along == MOLECULES:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))

    def _positions(self, curve: pd.DataFrame, place: int) -> tuple[Floats, pd.DataFrame]:
        if self.along is None:
            return np.full(len(curve), float(place)), curve
        if curve[self.along.column].isna().all():  # β has no bearing on it, so it is level.
            curve = pd.concat([curve.assign(beta=self.betas[0]), curve.assign(beta=self.betas[-1])])
        curve = curve.sort_values(self.along.column)
        return self.along.values(curve, self.units), curve

    def _model(
        self, axes: Axes, x: Floats, curve: pd.DataFrame, model: str, is_bep: bool, look: dict[str, Any], place: int
    ) -> None:
        y, line = (log_bep(curve, model) if is_bep else curve.signal_to_isi).to_numpy(float), dict(LINES[model])
        if model == "monte_carlo":
            bars = 1.96 * curve.signal_to_isi_error.to_numpy(float)
            if is_bep:  # The BEP's bounds stand at one standard error.
                bounds = np.log10(np.maximum([curve.bep_exact_low, curve.bep_exact_high], 1e-320))
                bars = 1.96 * np.where(y > -300, np.abs(bounds - y), 0)
            axes.errorbar(
                x,
                y,
                bars,
                elinewidth=0.7,
                capsize=2,
                zorder=4,
                **style.restyled(line, color=look["color"], markersize=7),
            )
        elif len(x) == 1:
            line = {"linestyle": "none"} | (
                {"marker": "_", "markersize": 12} if model == "eda" else {"marker": "o", "markersize": 4}
            )
            axes.plot(x, y, **look | line)
        else:
            stride = max(len(x) // _MARKED_POINTS, 3 if len(x) >= _MARKED_POINTS else 1)
            # Staggered markers show a curve that lies under another.
            marks = {"markevery": (place % stride, stride), "markersize": 4} if model == "exact" else {"marker": "none"}
            axes.plot(x, y, **look | line | marks)
        if is_bep and model == "exact":
            low, high = np.log10(np.maximum([curve.bep_exact_low, curve.bep_exact_high], 1e-320))
            if (doubtful := (high - low > 0.5) & (y > -300)).any():
                axes.fill_between(
                    x,
                    np.where(doubtful, low, y),
                    np.where(doubtful, high, y),
                    color=look["color"],
                    alpha=0.25,
                    linewidth=0,
                )
                self.models["Within the solver's error"] = style.band(style.SHADE)
        self.models.setdefault(_MODELS[model], line)

    def _bits(self, axes: Axes, x: Floats, counted: pd.DataFrame, colour: str) -> None:
        for detector, (name, marker) in _DETECTORS.items():
            x = x + 0.12 * (self.along is None)
            look = style.restyled(LINES["monte_carlo"], marker=marker, markersize=5)
            self.models.setdefault(name, look)
            for bounded in (False, True):
                chosen = ((counted.detector == detector) & (counted.upper_bound == bounded)).to_numpy()
                rate, low, high = np.log10(
                    np.maximum(counted[["ber", "ber_low", "ber_high"]].to_numpy(float)[chosen].T, 1e-300)
                )
                if bounded and chosen.any():
                    self.models["Bits: no error seen, so below this"] = limit = style.restyled(
                        look, marker="$↧$", markersize=7
                    )
                    axes.plot(x[chosen], rate, color=colour, **limit)
                elif chosen.any():
                    axes.errorbar(x[chosen], rate, [rate - low, high - rate], color=colour, elinewidth=0.6, **look)
