"""A scenario's impulse response against particles, with residuals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import rel_entr

from famc.core.arrays import Floats
from famc.plots import style
from famc.plots.style import LINES, MODEL_NAMES, Units, restyled

_COLOURS = {"exact": style.BLUE, "eda": style.VERMILION, "monte_carlo": style.BLACK}
_MARKERS = 50


def cir_figure(cir: pd.DataFrame, simulated: pd.DataFrame, particles: int, units: Units) -> Figure:
    """Panels: the hitting density and the absorbed share, if the receiver absorbs, and the sensing probability."""
    panels = [("absorbing", "density"), ("absorbing", "share"), ("passive", "share")]
    panels = [panel for panel in panels if panel[0] in set(cir.receiver)]
    figure = style.new_figure(style.PAGE if len(panels) > 1 else style.COLUMN, 3.5)
    grid = figure.subplots(2, len(panels), sharex=True, squeeze=False, height_ratios=[2.3, 1])
    for (receiver, kind), (top, bottom) in zip(panels, grid.T, strict=True):
        counted = simulated[simulated.receiver == receiver]
        _panel(top, bottom, cir[cir.receiver == receiver], counted, particles, kind == "density", units)
        quantity = "Absorbed share" if receiver == "absorbing" else "Sensing probability"
        top.set_ylabel(f"Hitting density (1/{units.name('time')})" if kind == "density" else quantity)
        top.set_title(f"{receiver.capitalize()} receiver")
        bottom.set(xlabel=units.label("time", "Time"), xlim=(0, units.convert("time", counted.time_s.max())))
    grid[1, 0].set_ylabel("Model − particles\n(standard errors)")
    models = [model for model in LINES if model in {*cir.model, "monte_carlo"}]
    lines = {MODEL_NAMES[model]: restyled(LINES[model], color=_COLOURS[model]) for model in models}
    style.add_legend(figure, lines | {"±2 standard errors": style.band(style.SHADE)})
    return figure


def _panel(
    top: Axes, bottom: Axes, cir: pd.DataFrame, counted: pd.DataFrame, particles: int, density: bool, units: Units
) -> None:
    def shares(rows: pd.DataFrame) -> Floats:
        return np.diff(rows.probability, prepend=0) if density else rows.probability.to_numpy()

    ends = units.convert("time", counted.time_s)
    widths = np.diff(ends, prepend=0)
    places = ends - widths / 2 * density  # A bin's count estimates the density at its middle.
    worst = 4.0
    for model, rows in cir.groupby("model"):
        look = restyled(LINES[str(model)], color=_COLOURS[str(model)])
        curve = rows.density_per_s / units.convert("time", 1.0) if density else rows.probability
        top.plot(np.append(0, ends), np.append(0, curve), **look)
        residual = _deviations(shares(rows), shares(counted), particles)
        bottom.plot(places, residual, **restyled(look, linewidth=0.7))
        worst = max(worst, 1.2 * float(np.abs(residual).max()))
    shown = np.unique(np.round(np.linspace(0, 1, _MARKERS) ** 1.6 * (len(ends) - 1)).astype(int))
    estimate = shares(counted) / (widths if density else 1)
    top.plot(
        places[shown], estimate[shown], **restyled(LINES["monte_carlo"], color=_COLOURS["monte_carlo"], markersize=2.6)
    )
    top.set_ylim(bottom=0)
    bottom.axhspan(-2, 2, color=style.SHADE, linewidth=0)
    if worst > 15:
        ticks = [10, 30, 100] if worst <= 100 else list(10 ** np.arange(1, np.ceil(np.log10(worst)) + 1))
        worst = ticks[-1]
        bottom.set_yscale("symlog", linthresh=10, linscale=0.7)
        bottom.set_yticks(
            ticks := [0, *ticks, *(-tick for tick in ticks)],
            [f"{tick:g}".replace("-", "−") for tick in ticks],
            fontsize=7,
        )
    bottom.set_ylim(-worst, worst)


def _deviations(model: Floats, counted: Floats, particles: int) -> Floats:
    """The signed root of the binomial deviance: the gap in standard errors, but fair to small counts too."""
    edge = 0.1 / particles
    expected = np.clip(model, edge, 1 - edge)
    deviance = 2 * particles * (rel_entr(counted, expected) + rel_entr(1 - counted, 1 - expected))
    return np.sign(model - counted) * np.sqrt(np.maximum(deviance, 0))
