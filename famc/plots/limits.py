"""A page of the answers to a sweep's design question."""

import itertools
import math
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
from famc.plots.rows import Mask, Rows, read_panels
from famc.plots.scales import tick_logarithmic, tick_plainly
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
    bits: tuple[float, float]  # the fewest and the most in a symbol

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

    def shown(self, rows: Rows) -> Floats:
        return rows["bit_rate_per_s"] if self._is_rate else self.units.convert(self.axis, rows[AXES[self.axis].column])

    def span(self, searched: Floats) -> Floats:
        return (
            np.array(self.bits) / searched[[-1, 0]]
            if self._is_rate
            else self.units.convert(self.axis, searched[[0, -1]])
        )

    def sort(self, rows: Rows, searched: Floats) -> tuple[Mask, Mask]:
        """Which rows meet the target at the outer end of the `searched` values, and which meet it nowhere."""
        at_end = rows[AXES[self.axis].column] == searched[-1 if self.largest else 0]
        return at_end | (rows["status"] == "all"), rows["status"] == "none"


@style.styled
def limits_figure(page: Page, limits: Path, units: Units, ax: Axes | None = None) -> Figure:
    rows = read_panels(limits, page.panels, ["status", "failing_values", "bit_rate_per_s"])
    question = rows.parameters["find"]
    shares = rows.parameters.get("level_shares")
    bits = np.log2(np.atleast_1d(len(shares) if isinstance(shares, list) else rows.parameters.get("levels", 2)))
    answer = _Answer(
        question["largest"] or question["smallest"], bool(question["largest"]), units, (bits.min(), bits.max())
    )
    figure, charts = charts_on(page, rows, units, 1, ax)
    headings = []
    for chart, [axes] in charts:
        headings.append(heading := chart.heading(axes))
        heading.keys |= _draw(axes, chart, answer, rows)
        chart.lay_out(axes)
    notes = [f"Target: BEP ≤ {number(question['bep'])}", *page_notes(page)]
    finish(figure, headings, units, max(map(len, page.rows)), notes, detectors=rows.detectors, is_own=ax is None)
    return figure


def _draw(axes: Axes, chart: Chart, answer: _Answer, page: Rows) -> dict[str, Look]:
    """Only a limit that was found is part of a line. Returns what the legend must explain."""
    assert chart.panel.y
    searched, models = chart.panel.y.values[:, 0], [each for each in LINES if each in chart.rows.names("model")]
    keys = {style.MODEL_NAMES[model]: chart.key(model) for model in models if models != ["exact"]}
    margins = _frame(axes, answer, searched, page.having("receiver", chart.panel.receiver))
    marks = {
        "Limit beyond the range": _ALONE | {"marker": "$⇑$" if answer.points_up else "$⇓$"},
        "No value tried meets the target": _ALONE | {"marker": "$⊘$"},
    }
    for curve in chart.curves:
        for model in models:
            x, rows = chart.along(curve, chart.rows.having("model", model))
            y, colour = answer.shown(rows), curve.look["color"]
            beyond, failed = answer.sort(rows, searched)
            found = np.where(failed | beyond, np.nan, y)
            style.line(axes, x, found, chart.look(curve, model, len(x)), label=curve.name, **_marked(chart, model))
            # These have no value, so they stand outside the range, each curve's at its own height.
            depth = 0.01 + 0.11 * (curve.index + 0.5) / len(chart.curves)
            heights = (1 - depth, depth) if answer.points_up else (depth, 1 - depth)
            for (name, look), chosen, height in zip(marks.items(), (beyond, failed), heights, strict=True):
                if chosen.any():
                    keys[name], alpha = look, 1 if model == models[0] else 0.4
                    place = x[chosen], np.full(chosen.sum(), height)
                    style.line(axes, *place, look, color=colour, alpha=alpha, transform=axes.get_xaxis_transform())
            if (uneven := (rows["failing_values"] > 0) & ~failed).any():
                keys["Some values within the limit miss it"] = ring = LINES["monte_carlo"] | {"markersize": 10}
                style.line(axes, x[uneven], y[uneven], ring, color=colour)
            if chart.is_joined:  # so that x spans the grid, whatever was found
                axes.update_datalim([(each, 1) for each in x[[0, -1]]] if len(x) else [], updatey=False)
    return keys | margins


def _marked(chart: Chart, model: str) -> Look:
    """An answer between two gaps has no line, and needs its marker."""
    if not chart.is_joined or model == "monte_carlo":
        return {}
    return {"markevery": None} if model == "exact" else {"marker": "."}


def _frame(axes: Axes, answer: _Answer, searched: Floats, rows: Rows) -> dict[str, Look]:
    """The searched range, with a grey margin on each side where some of the `rows` need one."""
    (low, high), kinds = answer.span(searched), answer.sort(rows, searched)
    needed = [each.any() for each in (kinds[::-1] if answer.points_up else kinds)]
    below, above = (_MARGIN if each else 0.03 for each in needed)
    if low > 0 and high >= 10 * low:
        axes.set(yscale="log", ylim=(low * (low / high) ** below, high * (high / low) ** above))
        tick_logarithmic(axes.yaxis, [low, high])
    elif low == 0 and high >= 10 * (least := _least(answer, searched, rows)):  # Answers that span decades must show.
        axes.set_yscale("symlog", linthresh=least, linscale=0.5)
        axes.set_ylim(-4 * below * least, high * (high / least) ** above)
        axes.set_yticks([0, *10.0 ** np.arange(math.ceil(math.log10(least)), math.floor(math.log10(high)) + 1)])
    else:
        axes.set_ylim(low - below * (high - low), high + above * (high - low))
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10], integer=AXES[answer.axis].kind is int).tick_values(low, high)
        axes.set_yticks([each for each in ticks if low - 1e-9 * abs(low) <= each <= high + 1e-9 * abs(high)])
        tick_plainly(axes.yaxis)
    bottom, top = axes.get_ylim()
    for span in itertools.compress([(bottom, low), (high, top)], needed):
        axes.axhspan(*span, color=style.SHADE, linewidth=0, zorder=0)
    axes.set_ylabel(answer.label)
    return {"Not searched": style.band(style.SHADE)} if any(needed) else {}


def _least(answer: _Answer, searched: Floats, rows: Rows) -> float:
    """The power of ten at or below the least answer that is not 0."""
    found = answer.shown(rows)
    return 10.0 ** math.floor(math.log10(found[found > 0].min(initial=answer.span(searched)[1])))
