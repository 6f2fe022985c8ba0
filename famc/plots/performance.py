"""A page of a sweep's performance, as curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from famc.core.arrays import Floats
from famc.model.receivers import RECEIVERS
from famc.model.settings import Needs
from famc.plots import style
from famc.plots.curves import Chart, Curve, charts_on
from famc.plots.heat import heat_figure
from famc.plots.labels import Units
from famc.plots.measures import Measure, columns_for, detectors_behind, measure_in
from famc.plots.rows import STREAM_DETECTOR, Mask, Rows, read_panels
from famc.plots.scales import as_error_rates, tick_plainly
from famc.plots.sheet import finish, page_notes
from famc.plots.style import LINES, Look
from famc.study.axes import CHANNEL, stated
from famc.study.pages import Page, spread_out

_MODELS = style.MODEL_NAMES | {"eda": "The paper's model"}
_DETECTORS = {
    "perfect_feedback": ("Bits: perfect feedback", "o"),
    "decision_feedback": ("Bits: own decisions", "s"),
    "fixed_threshold": ("Bits: fixed threshold", "P"),
    "sequence": ("Bits: sequence detection", "*"),
}
_BELOW: Look = {"linestyle": "none", "marker": 7, "markersize": 4.5}  # a caret that points down
_MARGIN, _SMALLEST = 0.05, -300  # a share of the scale, and the lowest power of ten on one


@dataclass(frozen=True)
class _Trace:
    """One model's or detector's part of a curve. `name` and `key` are its entry in the legend."""

    x: Floats
    y: Floats
    bounds: tuple[Floats, Floats]
    look: Look
    name: str
    key: Look
    curve: str


@style.styled
def performance_figure(
    page: Page, summary: Path, bitstream: Path | None, units: Units, ax: Axes | None = None
) -> Figure:
    rows = read_panels(summary, page.panels, columns_for(page.measures))
    measures = [measure_in(rows, name) for name in page.measures]
    if page.panels[0].model:
        return heat_figure(page, rows, measures, units)
    bits = read_panels(bitstream, page.panels) if bitstream else None
    figure, charts = charts_on(page, rows, units, len(measures), ax)
    headings, notes = [chart.heading(axes[0]) for chart, axes in charts], page_notes(page)
    for k, measure in enumerate(measures):
        counted = bits if page.measures[k] == "bep" else None
        traces = [[*_traces(chart, measure), *_bit_traces(chart, counted)] for chart, _ in charts]
        for (chart, axes), heading, own in zip(charts, headings, traces, strict=True):
            # A receiver's panels share a scale, so that they can be compared.
            alike = [each for i, each in enumerate(traces) if page.panels[i].receiver == chart.panel.receiver]
            span = _limits([one for each in alike for one in each], measure, page)
            axes[k].set_ylabel(measure.label)
            if measure.is_rate:
                as_error_rates(axes[k], *span)
            else:
                axes[k].set_ylim(span)
                tick_plainly(axes[k].yaxis)
            for trace in own:
                heading.keys |= _draw(axes[k], trace, span, measure.is_rate)
            chart.lay_out(axes[k])
        if any(np.isnan(trace.y).any() for own in traces for trace in own if trace.name != _MODELS["eda"]):
            notes.append(f"Where a point is missing, the table has no {measure.name}")
        if measure.is_rate and any(
            (trace.y < _SMALLEST).any() for own in traces for trace in own if trace.name != _MODELS["eda"]
        ):
            notes.append(f"No axis holds a rate below $10^{{{_SMALLEST}}}$; the table's log10 column does")
        if measure.name == "signal_to_isi" and (rows["memory"] == 0).any():
            notes.append("Without a memory there is no $p_2$, and $p_1$ is shown")
    for heading in headings:
        heading.keys = {name: heading.keys[name] for name in _MODELS.values() if name in heading.keys} | heading.keys
        if not {_MODELS["eda"], _MODELS["monte_carlo"]} & set(heading.keys):
            heading.keys.pop(_MODELS["exact"], None)
    if len(charts) == 1 < len(measures):
        charts[0][1][1].set_title(headings[0].name, y=1, pad=5)
    detectors = detectors_behind(rows, measures)
    finish(figure, headings, units, max(map(len, page.rows)), notes, detectors=detectors, is_own=ax is None)
    return figure


def _traces(chart: Chart, measure: Measure) -> Iterator[_Trace]:
    models = {model: chart.rows.having("model", model) for model in LINES}
    is_asked = "eda" in chart.rows.parameters.get("models", ())
    if not RECEIVERS[chart.panel.receiver].binds and measure.name in ("bep", "bep_exact") and is_asked:
        # Its channel is exact in the paper too, but its counts are not.
        models["eda"] = models["exact"].take(_within_paper(models["exact"]))
    for curve in chart.curves:
        for model, rows in models.items():
            if model == "eda" and curve.method == "optimal" and len(models["exact"]):
                continue  # The paper has no such waveform.
            x, rows = chart.along(curve, rows)
            y = measure.values(rows, model)
            if len(rows) and (model != "eda" or not np.isnan(y).all()):
                look = chart.look(curve, model, len(x))
                yield _Trace(x, y, measure.bounds(rows, model), look, _MODELS[model], chart.key(model), curve.name)


def _within_paper(rows: Rows) -> Mask:
    """For a receiver without a surface."""
    inside = np.ones(len(rows), bool)
    for name, setting in CHANNEL.items():
        if setting.extension and Needs.SURFACE not in setting.needs:
            if name in rows.axes:
                inside &= rows.matches({name: np.inf if setting.default is None else setting.default})
            else:
                inside &= stated(rows.parameters, name, setting.default) == setting.default
    return inside


def _bit_traces(chart: Chart, bits: Rows | None) -> Iterator[_Trace]:
    if bits is not None:
        for curve in chart.curves:
            yield from _detectors(chart, curve, bits.of(chart.panel))


def _detectors(chart: Chart, curve: Curve, bits: Rows) -> Iterator[_Trace]:
    for i, (detector, (name, marker)) in enumerate(_DETECTORS.items()):
        x, rows = chart.along(curve, bits.having(STREAM_DETECTOR, detector))
        x = x if chart.scale else x + 0.12 * (i + 1)
        rate, low, high = (np.log10(np.maximum(rows[each], 1e-300)) for each in ("ber", "ber_low", "ber_high"))
        key, colour = LINES["monte_carlo"] | {"marker": marker, "markersize": 5}, {"color": curve.look["color"]}
        if (seen := rows["upper_bound"] == 0).any():
            yield _Trace(x[seen], rate[seen], (low[seen], high[seen]), key | colour, name, key, curve.name)
        if not seen.all():
            key, top = key | {"marker": "$↧$", "markersize": 7}, rate[~seen]
            yield _Trace(x[~seen], top, (top, top), key | colour, "Bits: no error, so below this", key, curve.name)


def _limits(traces: list[_Trace], measure: Measure, page: Page) -> tuple[float, float]:
    solved = np.concatenate([[], *(each.y for each in traces if each.name != _MODELS["eda"])])
    others = np.concatenate([solved, *(end for each in traces for end in each.bounds)])
    low, high = measure.span(solved, others, page.bep_floor)
    # A scale for one value must not blow up its last digits.
    margin = max(_MARGIN * (high - low), (0.1 if measure.is_rate else 0.05 * abs(high)) - (high - low) / 2) or 0.05
    if not measure.is_rate:
        return low - margin, high + margin
    low = max(low - margin if page.bep_floor is None else low, _SMALLEST)
    return low, max(min(high + margin, 0), low + 0.1 if low > _SMALLEST else low + 10)


def _draw(axes: Axes, trace: _Trace, span: tuple[float, float], is_rate: bool) -> dict[str, Look]:
    """A rate's trace and `span` are in powers of ten. Returns what the legend must explain."""
    (bottom, top), keys, colour = span, {trace.name: trace.key}, trace.look["color"]
    y, low, high = (np.maximum(each, bottom - 100 * (top - bottom)) for each in (trace.y, *trace.bounds))

    def placed(values: Floats) -> Floats:
        return 10 ** np.maximum(values, -307) if is_rate else values

    axes.plot(
        trace.x,
        placed(y),
        label=trace.curve if trace.name == _MODELS["exact"] else f"{trace.curve}, {trace.name}",
        **trace.look,
    )
    if (np.minimum(high, top) - np.maximum(low, bottom) > 0.01 * (top - bottom)).any():
        if trace.look["linestyle"] == "none" or len(y) == 1:
            axes.vlines(trace.x, placed(low), placed(high), color=colour, linewidth=0.7)
        else:
            axes.fill_between(trace.x, placed(low), placed(high), color=colour, alpha=0.2, linewidth=0)
            keys["Numerical bounds"] = style.band("#d0d0d0")
    below = trace.x[y < bottom]
    if below.size:
        below = below[spread_out(below.size, 25)]
        # Marks at one place stand on each other, so that none is hidden.
        earlier = [each.get_xdata() for each in axes.lines if each.get_marker() == _BELOW["marker"]]
        under = sum((np.isin(below, each) for each in earlier), np.zeros(below.size))
        heights = bottom + (0.004 + 0.018 * np.minimum(under, 4)) * (top - bottom)
        style.line(axes, below, placed(heights), _BELOW, color=colour, alpha=0.5 if trace.name == _MODELS["eda"] else 1)
        keys["Below the axis"] = _BELOW
    return keys
