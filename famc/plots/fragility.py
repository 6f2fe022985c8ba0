"""How a sweep's designs fare when the bench is a little off."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from famc.design.offsets import Offsets
from famc.model.settings import settings_of
from famc.plots import style
from famc.plots.labels import Notation
from famc.plots.measures import electrode_notes
from famc.plots.rows import Rows, read_rows, with_limits_kept
from famc.plots.scales import as_error_rates
from famc.plots.sheet import Heading, finish, page_notes
from famc.plots.waveforms import narrowed
from famc.study.appearance import Appearance
from famc.study.pages import MAX_METHODS, Page

_NAMES = {name: setting.title for name, setting in settings_of(Offsets).items()} | {"field_gain": "Field"}
_SIDES = {"Less, or early": "v", "More, or late": "^"}
_LOWEST = -60  # the lowest power of ten on the scale, unless all are lower


@style.styled
def fragility_figure(page: Page, table: Path, appearance: Appearance) -> Figure:
    """A panel for each receiver, at the most energy and molecules and a central value of any other axis."""
    notation = Notation.of(appearance)
    rows = with_limits_kept(read_rows(table, ["quantity", "offset", "log10_bep"]), table)
    receivers = page.receivers
    figure = style.new_figure(appearance.width or (style.PAGE if len(receivers) > 1 else 1.3 * style.COLUMN), 3.0)
    palette = style.Palette(rows.names("method"))
    headings = []
    detectors = []
    notes = ["Level lines are the designs", "The detector is not told of the offset", *page_notes(page)]
    for receiver, axes in zip(receivers, figure.subplots(1, len(receivers), squeeze=False)[0], strict=True):
        own = narrowed(rows.having("receiver", receiver), ())
        detectors += own.detectors
        headings.append(_draw_panel(axes, own, receiver, palette, notation))
        _frame(axes, own, notation)
        notes += electrode_notes(own, notation)
    finish(figure, headings, appearance, len(receivers), list(dict.fromkeys(notes)), detectors=detectors)
    return figure


def _draw_panel(axes: Axes, rows: Rows, receiver: str, palette: style.Palette, notation: Notation) -> Heading:
    """For each method, a level line at its BEP as designed, and a stalk from there to its BEP under each offset."""
    heading = Heading(axes, notation.receiver(receiver), rows.held)
    methods = rows.names("method")[:MAX_METHODS]
    for place, method in enumerate(methods):
        own = rows.having("method", method)
        colour = palette.look(method)["color"]
        designed = 10 ** max(own.having("quantity", "none")["log10_bep"][0], -300)
        name = notation.method(receiver, method, has_budget=rows.held.get("xi") != 0)
        heading.curves[name] = {"color": colour, "linewidth": 0.9, "linestyle": _dashes(place)}
        axes.axhline(designed, label=name, **heading.curves[name])
        for sign, marker in zip((-1, 1), _SIDES.values(), strict=True):
            moved = own.take(sign * own["offset"] > 0)
            aside = 0.7 * ((place + 0.5 + sign / 5) / len(methods) - 0.5)
            x = np.arange(len(moved)) + aside
            y = 10 ** np.maximum(moved["log10_bep"], -300)
            axes.vlines(x, designed, y, color=colour, linewidth=0.7, linestyles=_dashes(place))
            axes.plot(x, y, linestyle="none", marker=marker, markersize=4, color=colour)
    heading.keys |= {name: {"linestyle": "none", "marker": marker, "markersize": 4} for name, marker in _SIDES.items()}
    return heading


def _dashes(place: int) -> Any:
    """A pattern for each method, since the markers stand for the sides: solid, dots, dashes, and dashes with dots."""
    if place < 2:
        return ("-", (0, (1, 1.2)))[place]
    dots, is_long = divmod(place - 2, 2)
    return 0, (9 if is_long and not dots else 4 + 3 * is_long, 1.5, *(1, 1.5) * dots)


def _frame(axes: Axes, rows: Rows, notation: Notation) -> None:
    high = rows["log10_bep"].max()
    deepest = max(min(_LOWEST, 2 * high), -299)
    low = max(rows["log10_bep"].min(), deepest)
    margin = 0.05 * (high - low) + 0.1
    top = min(high + margin, 0)
    as_error_rates(axes, low - margin, max(top, low))
    quantities = [quantity for quantity in rows.names("quantity") if quantity in _NAMES]
    axes.set_xticks(range(len(quantities)), [_label(rows, quantity, notation) for quantity in quantities])
    axes.set(ylabel=notation.named("bep", "Bit error probability"), xlim=(-0.5, max(len(quantities), 1) - 0.5))


def _label(rows: Rows, quantity: str, notation: Notation) -> str:
    size = rows.having("quantity", quantity)["offset"].max()
    return f"{_NAMES[quantity]}\n±{notation.offset(quantity, size)}"
