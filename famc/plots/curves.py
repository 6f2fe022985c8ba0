"""A panel of curves: one for each method, and for each value of an overlaid axis that the method depends on."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from famc.core.arrays import Floats
from famc.plots import style
from famc.plots.labels import Units, filled, method_name, receiver_name, sentence, width
from famc.plots.rows import Rows
from famc.plots.scales import Scale, tick_logarithmic
from famc.plots.sheet import CHARACTERS_PER_INCH, Heading
from famc.plots.style import LINES, Look, Palette
from famc.study.axes import AXES, Values
from famc.study.grid import Grid
from famc.study.pages import Page, Panel

_DASHES: list[Look] = [
    {"linestyle": "-"},
    {"linestyle": (0, (1, 1)), "markerfacecolor": "white"},
    {"linestyle": (0, (5, 1, 1, 1)), "fillstyle": "left", "markerfacecoloralt": "white"},
]
_MARKED_POINTS = 8


@dataclass(frozen=True)
class Curve:
    """The rows of a method `at` one value of the overlaid axis. It is its panel's curve number `index`."""

    method: str
    at: Values
    name: str
    look: Look
    index: int


@dataclass(frozen=True)
class Chart:
    """A `panel` of a table's `rows`, with `room` for so many characters along x."""

    panel: Panel
    rows: Rows
    palette: Palette
    units: Units
    room: float
    by_bit_rate: bool = False

    @functools.cached_property
    def scale(self) -> Scale | None:
        return Scale(self.panel.x, self.units) if self.panel.x else None

    @property
    def is_joined(self) -> bool:
        return self.scale is not None and len(self.scale.group) > 1 and not self.scale.is_cases

    @functools.cached_property
    def _users(self) -> list[str]:
        """The methods that depend on the overlaid axis."""
        names = set(self.panel.overlay.names if self.panel.overlay else ())
        return [each for each in self.panel.methods if names & set(self.rows.having("method", each).axes)]

    @functools.cached_property
    def curves(self) -> list[Curve]:
        found: list[Curve] = []
        for method in self.panel.methods:
            for at, name, look in self._variants(method):
                found.append(Curve(method, at, name, look, len(found)))
        return found

    def _name(self, method: str) -> str:
        """A waveform that is typed in full has one energy, which a line along the budget must not hide."""
        own = self.rows.having("method", method)
        name = method_name(self.panel.receiver, method, has_budget=bool(own[AXES["xi"].column].any()))
        spent = np.unique(own["energy_v2_s_per_m2"])
        if self.scale and "xi" in self.scale.group.names and "xi" not in own.axes and len(spent) == 1 and spent[0] > 0:
            return f"{name}, always {self.units.phrase('xi', spent[0])}"
        return name

    def _variants(self, method: str) -> Iterator[tuple[Values, str, Look]]:
        name, look = self._name(method), self.palette.look(method)
        if self.panel.overlay is None or method not in self._users:
            yield {}, name, look
            return
        points = list(Grid((self.panel.overlay,)))
        for i, point in enumerate(points):
            if len(self._users) > 1:
                own = look | _DASHES[i]
            elif len(points) > len(_DASHES):
                own = look | {"color": style.graded(len(points))[i]}
            else:
                own = self.palette.look(method, len(points) - 1 - i)
            yield point, f"{name} ({', '.join(self.units.phrases(point))})", own

    def along(self, curve: Curve, rows: Rows) -> tuple[Floats, Rows]:
        """A curve's share of the `rows` of one model, and where each stands. It is level if x has no bearing on it."""
        rows = rows.having("method", curve.method).at(curve.at)
        if self.scale is None:
            return np.full(len(rows), float(curve.index)), rows
        cells, rows = rows.placed(self.scale.group)
        if self.by_bit_rate and len(rows):
            bits = math.log2(
                len(shares)
                if isinstance(shares := rows.parameters.get("level_shares"), list)
                else rows.setting("levels")
            )
            return bits / self.scale.group.values[cells, 0], rows
        aside = 0.6 * ((curve.index + 0.5) / len(self.curves) - 0.5) if self.scale.is_cases else 0
        return self.scale.places[cells] + aside, rows

    def key(self, model: str) -> Look:
        """A model's look, in any colour."""
        if model == "monte_carlo":
            return LINES[model] | {"markersize": 6.5}
        if self.is_joined:
            return LINES[model]
        marks = {"marker": "_", "markersize": 12} if model == "eda" else {"marker": "o", "markersize": 4}
        return {"linestyle": "none", "markeredgewidth": 1, **marks}

    def look(self, curve: Curve, model: str, count: int) -> Look:
        """Of a curve of `count` points."""
        if model != "exact":
            return self.key(model) | {"color": curve.look["color"]}
        if not self.is_joined:
            return curve.look | {"linestyle": "none", "markersize": 4.5, **({} if self.scale else {"marker": "o"})}
        if self.scale and not set(self.scale.group.names) & set(self.rows.having("method", curve.method).axes):
            return LINES[model] | curve.look | {"marker": "none"}  # It is one result, and not one at each value.
        # Staggered markers show a curve that lies under another.
        stride = max(count // _MARKED_POINTS, min(count // 4, 3), 1)
        return LINES[model] | curve.look | {"markersize": 4, "markevery": (curve.index % stride, stride)}

    def lay_out(self, axes: Axes) -> None:
        if self.by_bit_rate:
            axes.set(xlabel="Bit rate (bit/s)", xscale="log")
            tick_logarithmic(axes.xaxis, axes.get_xlim())
            return
        if self.scale:
            self.scale.lay_out(axes, self.room)
            return
        names, room = [each.name.replace(" (", "\n(") for each in self.curves], self.room / len(self.curves) - 1
        names = [name if "\n" in name else filled(name.split(" "), room, " ") for name in names]
        if max(map(width, names)) <= room:
            axes.set_xticks(range(len(names)), names)
        else:
            axes.set_xticks(range(len(names)), [each.name for each in self.curves], rotation=35, ha="right")
        axes.set_xlim(-0.5, len(names) - 0.5)

    def heading(self, axes: Axes) -> Heading:
        drawn = {name for group in (self.panel.x, self.panel.y, self.panel.overlay) if group for name in group.names}
        held = {name: value for name, value in self.rows.held.items() if name not in drawn}
        heading = Heading(axes, receiver_name(self.panel.receiver), held)
        if self.scale is None:
            return heading
        model = next((each for each in LINES if each in self.rows.names("model")), "exact")
        by_dashes = len(self._users) > 1
        for curve in self.curves:
            name = self._name(curve.method) if by_dashes else curve.name
            heading.curves.setdefault(name, self.look(curve, model, 1) | {"markevery": None})
        for curve in self.curves:
            if by_dashes and curve.at:
                look = self.look(curve, "exact", 1) | {"color": style.BLACK, "marker": "o", "markevery": None}
                heading.curves.setdefault(sentence(", ".join(self.units.phrases(curve.at))), look)
        return heading


def charts_on(
    page: Page, rows: Rows, units: Units, each: int, ax: Axes | None
) -> tuple[Figure, list[tuple[Chart, list[Axes]]]]:
    """A figure with `each` axes for every panel: one above the other, or side by side if there is one panel."""
    if ax is not None:
        [only] = page.panels
        chart = Chart(
            only, rows.of(only), Palette(only.methods), units, CHARACTERS_PER_INCH * style.COLUMN, page.by_bit_rate
        )
        return style.figure_of(ax), [(chart, [ax])]
    across, down = max(map(len, page.rows)), len(page.rows) * each
    if len(page.panels) == 1:
        across, down = each, 1
    wide = style.PAGE if across > 1 else style.COLUMN
    figure = style.new_figure(wide, 0.7 + (2.0 if down > 1 else 2.35) * down)
    cells, palette = figure.add_gridspec(down, across), Palette(name for one in page.panels for name in one.methods)
    found = []
    for i, row in enumerate(page.rows):
        for j, panel in enumerate(row):
            places = [cells[0, k] if down == 1 and each > 1 else cells[i * each + k, j] for k in range(each)]
            chart = Chart(
                panel,
                rows.of(panel),
                palette,
                units,
                CHARACTERS_PER_INCH * ((wide - 0.4) / across - 0.2),
                page.by_bit_rate,
            )
            stack = [figure.add_subplot(place) for place in places]
            for axes in stack:
                # A receiver's panels share their scales, which need naming only once.
                if j and panel.receiver == row[0].receiver:
                    axes.tick_params(labelleft=False)
                    axes.yaxis.label.set_visible(False)
                if down > 1 and axes is not stack[-1]:
                    axes.tick_params(labelbottom=False)
                    axes.xaxis.label.set_visible(False)
            found.append((chart, stack))
    return figure, found
