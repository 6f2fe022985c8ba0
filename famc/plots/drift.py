"""A scenario's drift."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from famc.plots.style import BLUE, COLUMN, GREEN, VERMILION, Units, add_legend, new_figure

_COMPONENTS = {"x": (BLUE, "-"), "y": (VERMILION, "--"), "z": (GREEN, "-.")}


def drift_figure(pieces: pd.DataFrame, units: Units) -> Figure:
    figure = new_figure(COLUMN, 2.3)
    axes = figure.subplots()
    edges = units.convert("time", np.append(pieces.start_s, pieces.end_s.iloc[-1]))
    entries: dict[str, dict[str, Any]] = {}
    for axis, (colour, dashes) in _COMPONENTS.items():
        speeds = units.convert("speed", pieces[f"v{axis}_m_per_s"])
        label = rf"$\Phi_{axis}$"
        entries[label] = {"color": colour, "linestyle": dashes, "linewidth": 1.2}
        axes.plot(edges, np.append(speeds, speeds[-1]), drawstyle="steps-post", **entries[label])
    axes.set(xlim=edges[[0, -1]], xlabel=units.label("time", "Time"), ylabel=units.label("speed", "Drift velocity"))
    axes.ticklabel_format(axis="y", scilimits=(-2, 5))
    add_legend(figure, entries)
    return figure
