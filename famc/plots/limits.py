"""A page of the answers to a sweep's design question."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from famc.core.arrays import Floats
from famc.plots import style
from famc.plots.curves import Chart, charts_on
from famc.plots.labels import Units, number
from famc.plots.rows import read_panels
from famc.plots.scales import tick_logarithmic
from famc.plots.sheet import finish, page_notes
from famc.plots.style import LINES, Look
from famc.study.axes import AXES
from famc.study.pages import Page

_ALONE: Look = {"linestyle": "none", "markersize": 6, "markeredgewidth": 0.3}
_MARGIN = 0.17  # of the searched range, on either side


@dataclass(frozen=True)
class _Answer:
    """The searched `axis`, as it is shown. The shortest symbol is shown as the highest bit rate."""

    axis: str
    largest: bool
    units: Units

    @property
    def _is_rate(self) -> bool:
        return self.axis == "symbol_duration" and not self.largest

    @property
    def points_up(self) -> bool:
        return self.largest or self._is_rate

    @property
    def label(self) -> str:
        if self._is_rate:
            return "Highest bit rate (bit/s)"
        setting = AXES[self.axis]
        title = f"{'Largest' if self.largest else 'Smallest'} {setting.title.lower()}, {setting.symbol}"
        return self.units.label(self.axis, title)

    def shown(self, values: Floats) -> Floats:
        return 1 / values if self._is_rate else self.units.convert(self.axis, values)


@style.styled
def limits_figure(page: Page, limits: Path, units: Units) -> Figure:
    rows = read_panels(limits, page.panels, ["status", "failing_values"])
    question = rows.parameters["find"]
    answer = _Answer(question["largest"] or question["smallest"], bool(question["largest"]), units)
    figure, charts = charts_on(page, rows, units, 1)
    headings = []
    for chart, [axes] in charts:
        headings.append(heading := chart.heading(axes))
        heading.keys |= _draw(axes, chart, answer)
        chart.lay_out(axes)
    notes = [f"Target: BEP ≤ {number(question['bep'])}", *page_notes(page)]
    finish(figure, headings, units, max(map(len, page.rows)), notes)
    return figure


def _draw(axes: Axes, chart: Chart, answer: _Answer) -> dict[str, Look]:
    """Only a limit that was found is part of a line. Returns what the legend must explain."""
    assert chart.panel.y
    ends = answer.shown(chart.panel.y.values[[0, -1], 0])
    outer, models = (
        ends[-1] if answer.largest else ends[0],
        [each for each in LINES if each in chart.rows.names("model")],
    )
    keys = {style.MODEL_NAMES[model]: chart.key(model) for model in models if models != ["exact"]}
    _frame(axes, answer, *sorted(ends))
    marks = {
        "Limit beyond the range": _ALONE | {"marker": "$⇑$" if answer.points_up else "$⇓$"},
        "No value tried meets the target": _ALONE | {"marker": "$⊘$"},
    }
    for curve in chart.curves:
        for model in models:
            x, rows = chart.along(curve, chart.rows.having("model", model))
            y, colour = answer.shown(rows[AXES[answer.axis].column]), {"color": curve.look["color"]}
            failed = rows["status"] == "none"
            beyond = ~failed & ((rows["status"] == "all") | (y == outer))
            axes.plot(
                x, np.where(failed | beyond, np.nan, y), **chart.look(curve, model, len(x)) | _marked(chart, model)
            )
            # These have no value, so they stand outside the range, each curve's at its own height.
            depth = 0.005 + 0.12 * (curve.index + 0.5) / len(chart.curves)
            heights = (1 - depth, depth) if answer.points_up else (depth, 1 - depth)
            for (name, look), chosen, height in zip(marks.items(), (beyond, failed), heights, strict=True):
                if chosen.any():
                    keys[name], faint = look, {"alpha": 1 if model == models[0] else 0.4}
                    place = x[chosen], np.full(chosen.sum(), height)
                    axes.plot(*place, transform=axes.get_xaxis_transform(), **look | colour | faint)
            if (uneven := (rows["failing_values"] > 0) & ~failed).any():
                keys["Some values within the limit miss it"] = ring = LINES["monte_carlo"] | {"markersize": 10}
                axes.plot(x[uneven], y[uneven], **ring | colour)
            if chart.is_joined:  # so that x spans the grid, whatever was found
                axes.update_datalim([(each, outer) for each in x[[0, -1]]] if len(x) else [], updatey=False)
    return keys | {"Not searched": style.band(style.SHADE)}


def _marked(chart: Chart, model: str) -> Look:
    """An answer between two gaps has no line, and needs its marker."""
    if not chart.is_joined or model == "monte_carlo":
        return {}
    return {"markevery": None} if model == "exact" else {"marker": "."}


def _frame(axes: Axes, answer: _Answer, low: float, high: float) -> None:
    if low > 0 and high >= 10 * low:
        ratio = (high / low) ** _MARGIN
        axes.set(yscale="log", ylim=(low / ratio, high * ratio))
        tick_logarithmic(axes.yaxis, [low, high])
    else:
        axes.set_ylim(low - _MARGIN * (high - low), high + _MARGIN * (high - low))
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10], integer=AXES[answer.axis].kind is int).tick_values(low, high)
        axes.set_yticks([each for each in ticks if low - 1e-9 * abs(low) <= each <= high + 1e-9 * abs(high)])
    bottom, top = axes.get_ylim()
    for span in ((bottom, low), (high, top)):
        axes.axhspan(*span, color=style.SHADE, linewidth=0, zorder=0)
    axes.set_ylabel(answer.label)
