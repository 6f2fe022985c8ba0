"""Where the EDA is safe."""

from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from famc.core.arrays import Floats
from famc.model.response import MODEL_GAP
from famc.plots import style
from famc.plots.rows import read_rows

_LOWEST = 0.03  # per cent; the two models' own errors take over below this


@style.styled
def validity_figure(table: Path) -> Figure:
    rows = read_rows(table)
    rates, across = np.unique(rows["change_rate"], return_inverse=True)
    peclets, up = np.unique(rows["peclet"], return_inverse=True)
    values = np.full((len(peclets), len(rates)), np.nan)
    values[up, across] = np.maximum(100 * rows["eda_error"], 1e-9)
    figure = style.new_figure(style.COLUMN, 2.8)
    axes = figure.subplots()
    scale = LogNorm(_LOWEST, max(100, values.max()))
    x_edges = np.exp(_cell_edges(np.log(rates)))
    y_edges = np.exp(_cell_edges(np.log(peclets)))
    mesh = axes.pcolormesh(x_edges, y_edges, values, norm=scale, cmap=style.HEAT)
    figure.colorbar(mesh, label="The EDA's error in the absorbed share (%)", extend="min", format="%g")
    axes.set(xscale="log", yscale="log")
    axes.set(xlabel=r"Rate of change, $(d-r)^2/(D\,T_\mathrm{flow})$", ylabel=r"Peak Péclet number, $v\,r/D$")
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FormatStrFormatter("%g"))
    limit = 100 * MODEL_GAP
    if min(values.shape) > 1 and values.min() < limit < values.max():
        line = axes.contour(rates, peclets, np.log(values), [np.log(limit)], colors="white", linewidths=1.2)
        axes.clabel(line, fmt=lambda _: f"{limit:g}%")
    axes.set_title(f"The EDA is safe where its error is under {limit:g}%")
    return figure


def _cell_edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.concatenate([2 * centres[:1] - centres[1], centres, 2 * centres[-1:] - centres[-2]])
    return (padded[:-1] + padded[1:]) / 2
