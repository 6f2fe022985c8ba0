"""A page of a sweep's performance, as heat maps over two of its axes."""

import math
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import FuncNorm, Normalize
from matplotlib.figure import Figure

from famc.core.arrays import Floats
from famc.plots import style
from famc.plots.labels import Units, method_name, receiver_name
from famc.plots.measures import Measure, detectors_behind
from famc.plots.rows import Rows
from famc.plots.scales import Scale, as_powers_of_ten
from famc.plots.sheet import CHARACTERS_PER_INCH, Heading, finish, page_notes
from famc.plots.style import Look
from famc.study.axes import AXES
from famc.study.pages import Page, Panel

_MODELS = {"exact": "", "eda": " (paper's model)", "monte_carlo": " (particles)"}
_POWERS = (-1, -2, -4, -6, -9, -15, -30, -60, -100, -300, -1000, -3000)
_BELOW, _MISSING = "#fffbe0", "#bbbbbb"


def heat_figure(page: Page, rows: Rows, measures: Sequence[Measure], units: Units) -> Figure:
    """A line of maps for each row of panels and each measure. A receiver's maps of one measure share their colours."""
    across, down = max(map(len, page.rows)), len(page.rows) * len(measures)
    wide = min(style.PAGE, 1.3 + 2.2 * across)
    figure = style.new_figure(wide, 0.5 + 2.05 * down)
    places = figure.add_gridspec(down, across + 1, width_ratios=[*[1] * across, 0.045 * across**0.5])
    room, headings, notes = CHARACTERS_PER_INCH * ((wide - 1.3) / across - 0.1), [], page_notes(page)
    own = [[rows.of(panel) for panel in row] for row in page.rows]
    for k, measure in enumerate(measures):
        cells = [
            [_cells(*pair, measure) for pair in zip(*both, strict=True)] for both in zip(page.rows, own, strict=True)
        ]
        every = list(zip(page.panels, (each for row in cells for each in row), strict=True))
        for i, row in enumerate(page.rows):
            alike = [(panel, each) for panel, each in every if panel.receiver == row[0].receiver]
            line, colours = i * len(measures) + k, _colours(alike, measure, page.bep_floor)
            for j, panel in enumerate(row):
                axes = figure.add_subplot(places[line, j])
                _draw(axes, panel, cells[i][j], colours, units, room, is_first=j == 0)
                if k == 0:
                    headings.append(_heading(axes, panel, own[i][j]))
            is_cut = any((each < colours.get_clim()[0]).any() for _, each in alike)
            _colour_bar(figure, figure.add_subplot(places[line, across]), colours, measure, is_cut)
        if any(np.isnan(each).any() for _, each in every):
            notes.append(f"Where a cell is grey, the table has no {measure.name}")
    finish(figure, headings, units, across, notes, detectors=detectors_behind(rows, measures))
    return figure


def _cells(panel: Panel, rows: Rows, measure: Measure) -> Floats:
    assert panel.x and panel.y and panel.model
    cells = np.full((len(panel.y), len(panel.x)), np.nan)
    filled, rows = rows.placed(panel.y, panel.x)
    cells.flat[filled] = measure.values(rows, panel.model)
    return cells


def _colours(maps: Sequence[tuple[Panel, Floats]], measure: Measure, floor: float | None) -> ScalarMappable:
    everything = np.concatenate([cells.ravel() for _, cells in maps])
    solved = np.concatenate([[], *(cells.ravel() for panel, cells in maps if panel.model != "eda")])
    low, high = measure.span(solved, everything, floor)
    if not measure.is_rate:
        shades = mpl.colormaps[style.HEAT].with_extremes(bad=_MISSING)
        return ScalarMappable(Normalize(low, high if high > low else low + 0.01), shades)
    # The first few decades matter most, so each of them gets more of the colours than a later one.
    norm = FuncNorm((lambda power: -np.log1p(np.abs(power)), lambda x: -np.expm1(-x)), min(low, high - 0.01), high)
    return ScalarMappable(norm, mpl.colormaps[f"{style.HEAT}_r"].with_extremes(bad=_MISSING, under=_BELOW))


def _draw(
    axes: Axes, panel: Panel, cells: Floats, colours: ScalarMappable, units: Units, room: float, is_first: bool
) -> None:
    """Cells are equal, and each tick names the value of its own cell."""
    assert panel.x and panel.y
    x, y = Scale(panel.x, units), Scale(panel.y, units)
    across, up = (np.arange(count + 1) - 0.5 for count in cells.shape[::-1])
    cells = np.maximum(cells, -1e9)  # Matplotlib would take the logarithm of 0 for a missing value.
    look: Look = {"norm": colours.norm, "cmap": colours.cmap}
    if cells.size > 400:  # A mesh would bloat a PDF, or be drawn on a canvas of its own.
        extent = (across[0], across[-1], up[0], up[-1])
        axes.imshow(cells, extent=extent, origin="lower", aspect="auto", interpolation="none", **look)
    else:
        axes.pcolormesh(across, up, cells, **look)
    x.tick_cells(axes.xaxis, room)
    y.tick_cells(axes.yaxis, 35)
    axes.set(xlabel=x.label(short=True), ylabel=y.label(short=True) if is_first else "")
    axes.tick_params(direction="out", length=2, labelleft=is_first, labelsize=7.5)
    axes.grid(False)


def _heading(axes: Axes, panel: Panel, rows: Rows) -> Heading:
    assert panel.x and panel.y and panel.model
    held = {
        name: value for name, value in {**rows.held, **panel.at}.items() if name not in (*panel.x.names, *panel.y.names)
    }
    method = method_name(panel.receiver, panel.methods[0], bool(rows[AXES["xi"].column].any())) + _MODELS[panel.model]
    return Heading(axes, receiver_name(panel.receiver), held, detail=method)


def _colour_bar(figure: Figure, axes: Axes, colours: ScalarMappable, measure: Measure, is_cut: bool) -> None:
    bar = figure.colorbar(colours, cax=axes, extend="min" if is_cut else "neither")
    bar.set_label(measure.label, fontsize=7.5)
    axes.tick_params(direction="out", length=2, labelsize=7.5)
    if measure.is_rate:
        low, high = sorted(axes.get_ylim())
        powers = [each for each in _POWERS if low <= each <= high]
        if high - low < 7:
            powers = list(range(math.ceil(low), math.floor(high) + 1))
        as_powers_of_ten(axes.yaxis, powers if len(powers) > 1 else None)
