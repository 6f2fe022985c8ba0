"""Where the EDA is safe."""

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from famc.model.response import MODEL_GAP
from famc.plots import style
from famc.plots.grid import cell_edges

_LOWEST = 0.03  # per cent; the two models' own errors take over below this


def validity_figure(table: pd.DataFrame) -> Figure:
    percent = 100 * table.pivot(index="peclet", columns="change_rate", values="eda_error")
    rates, peclets, values = percent.columns.to_numpy(), percent.index.to_numpy(), np.maximum(percent.to_numpy(), 1e-9)
    figure = style.new_figure(style.COLUMN, 2.8)
    axes = figure.subplots()
    scale = LogNorm(_LOWEST, max(100, values.max()))
    mesh = axes.pcolormesh(
        *(np.exp(cell_edges(np.log(each))) for each in (rates, peclets)), values, norm=scale, cmap=style.HEAT
    )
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
