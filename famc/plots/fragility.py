"""How a sweep's designs fare when the bench is a little off."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from famc.plots import style
from famc.plots.labels import Units, method_name, number, receiver_name
from famc.plots.rows import Rows, read_rows
from famc.plots.scales import as_error_rates
from famc.plots.sheet import Heading, finish
from famc.plots.waveforms import narrowed
from famc.study.pages import MAX_METHODS

_NAMES = {"timing": "Timing", "field_gain": "Field", "distance": "Distance", "diffusion": "Diffusion", "flow": "Flow"}
_SIDES = {"Less, or early": "v", "More, or late": "^"}
_LOWEST = -60  # the lowest power of ten on the scale, unless all are lower


@style.styled
def fragility_figure(table: Path, units: Units) -> Figure:
    """A panel for each receiver, at the most energy and molecules and a central value of any other axis."""
    rows = read_rows(table, ["quantity", "offset", "log10_bep"])
    receivers = rows.names("receiver")
    figure = style.new_figure(style.PAGE if len(receivers) > 1 else 1.3 * style.COLUMN, 3.0)
    palette, headings = style.Palette(rows.names("method")), []
    detectors = []
    for receiver, axes in zip(receivers, figure.subplots(1, len(receivers), squeeze=False)[0], strict=True):
        own = narrowed(rows.having("receiver", receiver), ())
        detectors += own.detectors
        quantities, methods = (
            [each for each in own.names("quantity") if each in _NAMES],
            own.names("method")[:MAX_METHODS],
        )
        headings.append(heading := Heading(axes, receiver_name(receiver), own.held))
        for place, method in enumerate(methods):
            some, colour = own.having("method", method), palette.look(method)["color"]
            designed = 10 ** max(some.having("quantity", "none")["log10_bep"][0], -300)
            name = method_name(receiver, method, own.held.get("xi") != 0)
            axes.axhline(designed, color=colour, linewidth=0.9, label=name)
            heading.curves[name] = {"color": colour, "linewidth": 0.9}
            for sign, marker in zip((-1, 1), _SIDES.values(), strict=True):
                moved = some.take(sign * some["offset"] > 0)
                x = np.arange(len(moved)) + 0.7 * ((place + 0.5 + sign / 5) / len(methods) - 0.5)
                y = 10 ** np.maximum(moved["log10_bep"], -300)
                axes.vlines(x, designed, y, color=colour, linewidth=0.7)
                axes.plot(x, y, linestyle="none", marker=marker, markersize=4, color=colour)
        heading.keys |= {
            name: {"linestyle": "none", "marker": marker, "markersize": 4} for name, marker in _SIDES.items()
        }
        high = own["log10_bep"].max()
        low = max(own["log10_bep"].min(), min(_LOWEST, 2 * high), -299)
        margin = 0.05 * (high - low) + 0.1
        as_error_rates(axes, low - margin, max(min(high + margin, 0), low))
        axes.set_xticks(range(len(quantities)), [_label(own, each, units) for each in quantities])
        axes.set(ylabel="Bit error probability", xlim=(-0.5, max(len(quantities), 1) - 0.5))
    notes = ["Level lines are the designs", "The detector is not told of the offset"]
    finish(figure, headings, units, len(receivers), notes, detectors=detectors)
    return figure


def _label(rows: Rows, quantity: str, units: Units) -> str:
    size = rows.having("quantity", quantity)["offset"].max()
    amount = (
        f"{number(float(units.convert('time', size)))} {units.unit('time')}"
        if quantity == "timing"
        else f"{number(100 * size)}%"
    )
    return f"{_NAMES[quantity]}\n±{amount}"
