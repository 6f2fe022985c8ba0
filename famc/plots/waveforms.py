"""A sweep's waveforms: over their responses, and the optimal ones beside MRP's."""

from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from famc.plots import style
from famc.plots.grid import BUDGET, MAX_CURVES, MOLECULES, PERIOD, by_design
from famc.plots.style import LINES, Units


def waveforms_figure(waveforms: pd.DataFrame, responses: pd.DataFrame, units: Units) -> Figure:
    """The MRP waveforms, or else the others, over two symbols."""
    budget, period = waveforms[BUDGET.column].max(), median_low(set(waveforms[PERIOD.column]))
    shown = _select(waveforms, budget, period)
    shown = shown[shown.method == "mrp"] if "mrp" in set(shown.method) else shown
    betas, receivers = sorted(shown.beta.dropna().unique()), sorted(set(shown.receiver))
    figure = style.new_figure(style.PAGE if len(receivers) > 1 else 1.25 * style.COLUMN, 5)
    grid = figure.subplots(3, len(receivers), sharex=True, squeeze=False, height_ratios=[1, 1.3, 1.3])
    methods: dict[str, dict[str, Any]] = {}
    for receiver, (top, middle, bottom) in zip(receivers, grid.T, strict=True):
        for method, beta, pieces in by_design(shown[shown.receiver == receiver]):
            name, colour, _ = style.method_look(receiver, method, beta, betas)
            methods.setdefault(name, {"color": colour})
            _draw_field(top, pieces, 2, colour, units)
            own = (responses.receiver == receiver) & (responses.method == method) & ~(abs(responses.beta - beta) > 0)
            for model, curve in responses[own].groupby("model"):
                times, look = units.convert("time", curve.time_s), LINES[str(model)] | {"color": colour}
                rate = (
                    curve.density_per_s / units.convert("time", 1.0) if receiver == "absorbing" else curve.probability
                )
                middle.plot(np.append(0, times), np.append(0, rate), **look)
                bottom.plot(times, curve.probability, **look)
        top.set_title(f"{receiver.capitalize()} receiver: {BUDGET.text(budget, units)}, {PERIOD.text(period, units)}")
        top.set_ylabel(units.label("field", "Field"))
        middle.set_ylabel(
            f"Hitting density (1/{units.name('time')})" if receiver == "absorbing" else "Sensing probability"
        )
        bottom.set(
            xlabel=units.label("time", "Time"), ylabel="Absorbed share", xlim=(0, units.convert("time", 2 * period))
        )
        if receiver == "passive":
            peak = max(responses[responses.receiver == receiver].probability.max(), 1e-300)
            bottom.set(ylabel="Sensing probability (log scale)", ylim=(1e-6 * peak, 2 * peak), yscale="log")
        for axes in (top, middle, bottom):
            axes.axvspan(*units.convert("time", [period, 2 * period]), color=style.SHADE, linewidth=0, zorder=0)
    models = {style.MODEL_NAMES[model]: LINES[model] for model in LINES if model in set(responses.model)}
    style.add_legend(figure, methods | models | {"Next symbol": style.band(style.SHADE)})
    return figure


def optimal_figure(waveforms: pd.DataFrame, units: Units) -> Figure:
    """A column for each of a few budgets or, if there is only one, symbol durations."""
    budgets, periods = waveforms[BUDGET.column], waveforms[PERIOD.column]
    cases = [
        (budget, median_low(set(periods)))
        for budget in style.spread_out(budgets[budgets >= budgets.max() / 10], MAX_CURVES)
    ]
    if len(cases) == 1:
        cases = [(budgets.max(), period) for period in style.spread_out(periods, MAX_CURVES)]
    waveforms, receivers = waveforms[waveforms.method.isin(["mrp", "optimal"])], sorted(set(waveforms.receiver))
    figure = style.new_figure(style.PAGE if len(cases) > 1 else style.COLUMN, 0.6 + 1.9 * len(receivers))
    grid = figure.subplots(len(receivers), len(cases), squeeze=False, sharey="row")
    entries: dict[str, dict[str, Any]] = {}
    for column, (budget, period) in enumerate(cases):
        shown = _select(waveforms, budget, period)
        for axes, receiver in zip(grid[:, column], receivers, strict=True):
            for method, beta, pieces in by_design(shown[shown.receiver == receiver]):
                name, colour, _ = style.method_look(receiver, method, beta, sorted(shown.beta.dropna().unique()))
                entries.setdefault(name, {"color": colour})
                _draw_field(axes, pieces, 1, colour, units)
            axes.set_title(f"{receiver.capitalize()}: {BUDGET.text(budget, units)}, {PERIOD.text(period, units)}")
        grid[-1, column].set_xlabel(units.label("time", "Time"))
    for axes in grid[:, 0]:
        axes.set_ylabel(units.label("field", "Field"))
    style.add_legend(figure, entries)
    return figure


def _select(waveforms: pd.DataFrame, budget: float, period: float) -> pd.DataFrame:
    """The designs at one budget and symbol duration, for a few β and the most molecules."""
    rows = waveforms[(waveforms[BUDGET.column] == budget) & (waveforms[PERIOD.column] == period)]
    most = rows.groupby("receiver")[MOLECULES.column].transform("max")
    return rows[
        (rows.beta.isna() | rows.beta.isin(style.spread_out(rows.beta.dropna(), MAX_CURVES))) & ~(rows.molecules < most)
    ]


def _draw_field(axes: Axes, pieces: pd.DataFrame, symbols: int, colour: str, units: Units) -> None:
    period = pieces.end_s.iloc[-1]
    edges = np.append(np.add.outer(period * np.arange(symbols), pieces.start_s.to_numpy()), symbols * period)
    fields = np.tile(units.convert("field", pieces.field_v_per_m), symbols)
    width = max(2.2 - 0.6 * len(axes.patches), 1.0)  # so that a waveform shows under one that equals it
    axes.stairs(fields, units.convert("time", edges), baseline=None, color=colour, linewidth=width)
