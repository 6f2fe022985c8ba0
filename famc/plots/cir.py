"""A page of a scenario's impulse responses against particles, with residuals."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from famc.core.arrays import Floats
from famc.model.receivers import RECEIVERS
from famc.plots import style
from famc.plots.labels import Units, number, receiver_name, sentence
from famc.plots.rows import Rows, read_panels
from famc.plots.sheet import Heading, finish, page_notes
from famc.plots.style import LINES, MODEL_NAMES, Look
from famc.study.grid import Grid
from famc.study.pages import Page, Panel

_COLOURS = {"exact": style.BLUE, "eda": style.VERMILION, "monte_carlo": style.BLACK}
_MARKERS = 50


@dataclass(frozen=True)
class _View:
    """Where a response is drawn, as its `density` or its share. Particles alone have no `residuals`."""

    axes: Axes
    residuals: Axes | None
    density: bool
    units: Units

    def shares(self, rows: Rows) -> Floats:
        return np.diff(rows["probability"], prepend=0) if self.density else rows["probability"]

    def draw(self, solved: Rows, counted: Rows, colour: Any, markers: int) -> dict[str, Look]:
        """One point's models, in one `colour` or else each in its own. Returns their entries in the legend."""
        ends, keys = self.units.convert("time", counted["time_s"]), {}
        widths = np.diff(ends, prepend=0)
        places = ends - widths / 2 if self.density else ends  # A bin's count estimates the density at its middle.
        for model in filter([*solved.names("model"), "monte_carlo"].__contains__, LINES):
            keys[MODEL_NAMES[model]] = LINES[model] | {"color": style.BLACK if colour else _COLOURS[model]}
            look = LINES[model] | {"color": colour or _COLOURS[model]}
            if model == "monte_carlo":
                shown = np.unique(np.round(np.linspace(0, 1, markers) ** 1.6 * (len(ends) - 1)).astype(int))
                estimate = self.shares(counted) / (widths if self.density else 1)
                style.line(self.axes, places[shown], estimate[shown], look, markersize=2.6)
                continue
            rows = solved.having("model", model)
            curve = rows["density_per_s"] / self.units.convert("time", 1.0) if self.density else rows["probability"]
            style.line(self.axes, np.append(0, ends), np.append(0, curve), look)
            if self.residuals:
                gaps = _deviations(self.shares(rows), self.shares(counted), counted.parameters["particles"])
                style.line(self.residuals, places, gaps, look, linewidth=0.7)
        return keys


@style.styled
def cir_figure(page: Page, cir: Path, particles: Path, units: Units) -> Figure:
    """A column for each receiver's share, and one more for the hitting density of a receiver that absorbs."""
    solved, counted = read_panels(cir, page.panels), read_panels(particles, page.panels)
    lines = [
        [
            (panel, each)
            for panel in row
            for each in ((True, False) if RECEIVERS[panel.receiver].accumulates else [False])
        ]
        for row in page.rows
    ]
    ratios, across = [2.3, 1] if len(solved) else [2.3], len(lines[0])
    figure = style.new_figure(style.PAGE if across > 1 else style.COLUMN, 0.7 + 0.92 * sum(ratios) * len(lines))
    grid = figure.subplots(len(ratios) * len(lines), across, squeeze=False, height_ratios=ratios * len(lines))
    headings = []
    for line, block in zip(lines, np.split(grid, len(lines)), strict=True):
        for (panel, density), stack in zip(line, block.T, strict=True):
            for below in stack[1:]:
                below.sharex(stack[0])
            view = _View(stack[0], stack[1] if len(solved) else None, density, units)
            headings.append(_draw_panel(view, panel, solved.of(panel), counted.of(panel)))
        if len(solved):
            block[1, 0].set_ylabel("Model − particles\n(standard errors)")
    finish(figure, headings, units, across, page_notes(page))
    return figure


def _draw_panel(view: _View, panel: Panel, solved: Rows, counted: Rows) -> Heading:
    units, overlaid = view.units, set(panel.overlay.names if panel.overlay else ())
    held = {name: value for name, value in counted.held.items() if name not in overlaid}
    heading = Heading(view.axes, receiver_name(panel.receiver), held)
    points = list(Grid((panel.overlay,))) if panel.overlay and overlaid & set(counted.axes) else [{}]
    for point, colour in zip(points, style.graded(len(points)), strict=True):
        own = colour if point else style.BLACK if overlaid else None
        heading.keys |= view.draw(solved.at(point), counted.at(point), own, _MARKERS // min(len(points), 2))
        if point:
            heading.curves[sentence(", ".join(units.phrases(point)))] = {"color": colour}
    density_label = f"Hitting density (1/{units.unit('time')})"
    view.axes.set_ylabel(density_label if view.density else RECEIVERS[panel.receiver].quantity)
    view.axes.set_ylim(bottom=0)
    durations = units.convert("time", [counted.at(point)["time_s"].max() for point in points])
    if durations.max() > 4 * durations.min():
        view.axes.set_xscale("log", nonpositive="mask")
        view.axes.set_xlim(float(units.convert("time", counted["time_s"].min())) / 2, durations.max())
    else:
        view.axes.set_xlim(0, durations.max())
    (view.residuals or view.axes).set_xlabel(units.label("time", "Time"))
    if view.residuals:
        view.axes.tick_params(labelbottom=False)
        _frame_residuals(view.residuals)
        heading.keys["±2 standard errors"] = style.band(style.SHADE)
    return heading


def _frame_residuals(axes: Axes) -> None:
    worst = max([4.0, *(1.2 * float(np.abs(line.get_ydata()).max()) for line in axes.lines)])
    axes.axhspan(-2, 2, color=style.SHADE, linewidth=0)
    if worst > 15:
        ticks = [10, 30, 100] if worst <= 100 else list(10 ** np.arange(1, np.ceil(np.log10(worst)) + 1))
        worst, ticks = ticks[-1], [0, *ticks, *(-tick for tick in ticks)]
        axes.set_yscale("symlog", linthresh=10, linscale=0.7)
        axes.set_yticks(ticks, list(map(number, ticks)), fontsize=7)
    axes.set_ylim(-worst, worst)


def _deviations(model: Floats, counted: Floats, particles: int) -> Floats:
    """The signed root of the binomial deviance: the gap in standard errors, but fair to small counts too."""
    edge = 0.1 / particles
    expected = np.clip(model, edge, 1 - edge)
    sides = ((counted, expected), (1 - counted, 1 - expected))
    deviance = 2 * particles * sum(seen * np.log(np.maximum(seen, 1e-300) / due) for seen, due in sides)
    return np.sign(model - counted) * np.sqrt(np.maximum(deviance, 0))
