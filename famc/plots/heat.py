"""A sweep's performance as heat maps over two of its axes."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure

from famc.core.arrays import Floats
from famc.plots import style
from famc.plots.grid import (
    BEP_LABEL,
    BETA,
    GAP_LABEL,
    Axis,
    by_design,
    cell_edges,
    held,
    log_bep,
    slices,
)
from famc.plots.style import Units

_ACROSS = 4
_MODELS = {"exact": "exact (the truth)", "eda": "the paper's model", "monte_carlo": "particles"}
Panel = tuple[str, str, pd.DataFrame]  # title, model and rows


def heat_figure(summary: pd.DataFrame, x: Axis, y: Axis, others: list[Axis], units: Units) -> Figure:
    """For each receiver and each measure, a band of maps on one colour scale."""
    bands = [
        (str(receiver), _panels(rows, BETA not in (x, y), others, units))
        for receiver, rows in summary.groupby("receiver")
    ]
    across = min(_ACROSS, max(len(panels) for _, panels in bands))
    heights = [0.55 + 1.45 * math.ceil(len(panels) / across) for _, panels in bands for _ in range(2)]
    figure = style.new_figure(min(style.PAGE, 1.5 + 2 * across), sum(heights))
    places = iter(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0])
    for receiver, panels in bands:
        for measure in (GAP_LABEL, BEP_LABEL):
            place = next(places)
            title = ", ".join(
                filter(None, [f"{receiver.capitalize()} receiver", held(panels[0][2], [x, y, *others], units)])
            )
            place.suptitle(f"{title}: {measure[0].lower()}{measure[1:]}")
            _band(place, panels, measure == BEP_LABEL, x, y, min(across, len(panels)), units)
    return figure


def _panels(rows: pd.DataFrame, with_beta: bool, others: list[Axis], units: Units) -> list[Panel]:
    panels = []
    for method, _, designs in by_design(rows, with_beta=False):
        models = [model for model in style.LINES if model in set(designs.model)]
        for model in models if method == "mrp" else models[:1]:
            name = f"{style.method_look(rows.receiver.iloc[0], method)[0]}: {_MODELS[model]}"
            sliced = slices(designs[designs.model == model], list(dict.fromkeys([*others, *[BETA] * with_beta])), units)
            panels += [(f"{name}\n{title}".strip(), model, part) for title, part in sliced]
    return panels


def _band(place: SubFigure, panels: list[Panel], is_bep: bool, x: Axis, y: Axis, across: int, units: Units) -> None:
    values = [log_bep(rows, model) if is_bep else rows.signal_to_isi for _, model, rows in panels]
    everything = pd.concat(values)
    truth = pd.concat([each for each, (_, model, _) in zip(values, panels, strict=True) if model != "eda"] or values)
    # The EDA may be hundreds of decades too low, which would leave the truth no colours.
    lowest = max(everything.min(), 2 * truth.min()) if is_bep else everything.min()
    scale = Normalize(*np.nan_to_num([lowest, everything.max()]))
    grid = place.subplots(math.ceil(len(panels) / across), across, squeeze=False, sharex=True, sharey=True).ravel()
    whole = pd.concat([rows for *_, rows in panels])
    # A method that does not depend on an axis fills the whole of it.
    xs, ys = (np.unique(np.nan_to_num(axis.values(whole.dropna(subset=axis.column), units))) for axis in (x, y))
    xs, ys = (each if each.size else np.array([0.5]) for each in (xs, ys))
    for i, (axes, (title, _, rows), value) in enumerate(zip(grid, panels, values, strict=False)):
        cells = np.full((len(ys), len(xs)), np.nan)
        for column, row, cell in zip(x.values(rows, units), y.values(rows, units), value, strict=True):
            cells[_position(ys, row), _position(xs, column)] = cell
        edges = _lay_out(xs, axes.xaxis), _lay_out(ys, axes.yaxis)
        mesh = axes.pcolormesh(*edges, cells, norm=scale, cmap=style.HEAT + "_r" * is_bep, rasterized=cells.size > 400)
        axes.set_title(title, fontsize=7.5)
        axes.tick_params(direction="out", length=2)
        axes.grid(False)
        if i % across == 0:
            axes.set_ylabel(y.short_label(units))
        if i + across >= len(panels):
            axes.set_xlabel(x.short_label(units))
            axes.tick_params(labelbottom=True)
    for unused in grid[len(panels) :]:
        unused.set_axis_off()
    bar = place.colorbar(mesh, ax=list(grid), extend="min" if everything.min() < lowest else "neither", pad=0.015)
    if is_bep:
        style.as_powers_of_ten(bar.ax.yaxis)


def _lay_out(values: Floats, axis: Any) -> Floats:
    """Edges of equal cells: on a true scale if the values are evenly spaced, and else with a label each."""
    if len(values) > 1 and np.allclose(np.diff(values), values[1] - values[0], rtol=0.01, atol=0):
        return cell_edges(values)
    shown = np.array(style.spread_out(range(len(values)), 5), int)
    axis.set_ticks(shown, [f"{float(f'{value:.3g}'):g}" if len(values) > 1 else "any" for value in values[shown]])
    return cell_edges(np.arange(len(values), dtype=np.float64))


def _position(centres: Floats, value: float) -> int | slice:
    return slice(None) if math.isnan(value) else int(np.searchsorted(centres, value))
