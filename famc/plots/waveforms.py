"""A sweep's waveforms: over their responses, and the optimal ones beside MRP's."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from famc.design.methods import METHODS
from famc.model.receivers import RECEIVERS
from famc.plots import style
from famc.plots.labels import Units, method_name, receiver_name
from famc.plots.rows import Mask, Rows, read_rows
from famc.plots.sheet import Heading, finish
from famc.plots.style import LINES, Look, Palette
from famc.study.axes import AXES, Values
from famc.study.pages import MAX_METHODS, spread_out

_FEW = 3
_SAMPLED: Look = {"linestyle": (0, (1, 1.5)), "linewidth": 0.8}


@dataclass(frozen=True)
class _Design:
    receiver: str
    method: str
    point: Values

    def among(self, rows: Rows) -> Mask:
        return rows.matches(self.point) & (rows["receiver"] == self.receiver) & (rows["method"] == self.method)


@style.styled
def waveforms_figure(waveforms: Path, responses: Path, units: Units) -> Figure:
    """MRP's waveforms and the user's own, or else the others, until the next symbol is read, by receiver."""
    curves = read_rows(responses)
    keys = {receiver: curves.having("receiver", receiver) for receiver in curves.parameters["receivers"]}
    for receiver, rows in keys.items():
        if not len(rows):  # Particles alone give no responses.
            keys[receiver] = narrowed(_designs(waveforms).having("receiver", receiver))
    every = list(dict.fromkeys(method for rows in keys.values() for method in rows.names("method")))
    methods = [each for each in every if each == "mrp" or each not in METHODS] or every
    columns = [[one for method in methods[:MAX_METHODS] for one in _variants(rows, method)] for rows in keys.values()]
    pieces, palette = _pieces(waveforms, columns), Palette(methods)
    ratios = [1, 1.3, 1.3] if len(curves) else [1]
    figure = style.new_figure(style.PAGE if len(columns) > 1 else 1.25 * style.COLUMN, 5.4 if len(curves) else 2.8)
    grid = figure.subplots(len(ratios), len(columns), sharex="col", squeeze=False, height_ratios=ratios)
    headings = []
    for designs, stack in zip(columns, grid.T, strict=True):
        heading, looks = _heading(stack[0], designs, palette, units)
        shaping = pieces.having("receiver", designs[0].receiver).axes
        heading.held = {name: each for name, each in heading.held.items() if name in shaping or not AXES[name].detector}
        own = curves.having("receiver", designs[0].receiver)
        symbols = max(round(float((own["time_s"] / own[AXES["symbol_duration"].column]).max(initial=2))), 2)
        period = max(
            _draw_field(stack[0], pieces.take(each.among(pieces)), symbols, look, units) for each, look in looks
        )
        if designs[0].receiver in curves.names("receiver"):
            heading.keys |= _draw_responses(stack[1], stack[2], curves, looks, units)
        else:
            for unused in stack[1:]:
                unused.remove()
            stack = stack[:1]
            stack[0].tick_params(labelbottom=True)
        stack[0].set_ylabel(units.label("field", "Field"))
        stack[-1].set(xlabel=units.label("time", "Time"), xlim=(0, symbols * period))
        for axes in stack:
            axes.axvspan(period, symbols * period, color=style.SHADE, linewidth=0, zorder=0)
        heading.keys["Next symbol" if symbols == 2 else "Later symbols"] = style.band(style.SHADE)
        headings.append(heading)
    left_out = len(methods) - MAX_METHODS
    finish(figure, headings, units, len(columns), [f"{left_out} more methods are left out"] if left_out > 0 else [])
    return figure


@style.styled
def optimal_figure(waveforms: Path, units: Units) -> Figure:
    """A column for each of a few values of the first axis. A line for each receiver, or else for a second axis."""
    keys = _designs(waveforms)
    lines = [keys.having("receiver", receiver) for receiver in keys.names("receiver")]
    if len(lines) == 1 and len(varying := _varying(lines[0])) > 1:
        lines = _cases(lines[0], varying[1])
    cells = [[_beside_optimal(case) for case in _cases(rows, next(iter(_varying(rows)), None))] for rows in lines]
    pieces, palette = _pieces(waveforms, [cell for line in cells for cell in line]), Palette([])
    across = max(map(len, cells))
    figure = style.new_figure(style.PAGE if across > 1 else style.COLUMN, 0.7 + 2.0 * len(cells))
    grid, headings = figure.subplots(len(cells), across, squeeze=False, sharey="row"), []
    for line, places in zip(cells, grid, strict=True):
        for designs, axes in zip(line, places, strict=False):
            heading, looks = _heading(axes, designs, palette, units)
            for design, look in looks:
                _draw_field(axes, pieces.take(design.among(pieces)), 1, look, units)
            axes.set_xlabel(units.label("time", "Time"))
            headings.append(heading)
        places[0].set_ylabel(units.label("field", "Field"))
        for unused in places[len(line) :]:
            unused.set_axis_off()
    total = len(keys.having("method", "optimal"))
    notes = [f"{len(headings)} of {total:,} optimal waveforms are shown"] if len(headings) < total else []
    finish(figure, headings, units, across, notes)
    return figure


# Choosing designs


def _designs(waveforms: Path) -> Rows:
    """A row for each waveform."""
    return read_rows(waveforms, ["start_s"], lambda rows: rows["start_s"] == 0)


def _pieces(waveforms: Path, lists: Sequence[Sequence[_Design]]) -> Rows:
    return read_rows(waveforms, keep=lambda rows: np.any([one.among(rows) for each in lists for one in each], axis=0))


def _varying(keys: Rows) -> list[str]:
    optimal = keys.having("method", "optimal")
    return [name for name in optimal.axes if len(optimal.values(name)) > 1]


def _cases(keys: Rows, name: str | None) -> list[Rows]:
    """At a few values of an axis. Budgets far below the largest would leave nothing to see on a shared scale."""
    if name is None:
        return [keys]
    values = keys.having("method", "optimal").values(name)
    if name == "xi" and len(values) > _FEW:
        values = values[values >= min(values[-1] / 10, values[-_FEW])]
    return [keys.at({name: values[i]}) for i in spread_out(len(values), _FEW)]


def narrowed(keys: Rows, spared: Collection[str] = ("beta",)) -> Rows:
    """At the most energy and molecules, and the middle of every other axis."""
    for name in keys.axes:
        if name not in spared and len(values := keys.values(name)):
            keys = keys.at({name: values[-1 if name in ("xi", "molecules") else (len(values) - 1) // 2]})
    return keys


def _variants(keys: Rows, method: str) -> Iterator[_Design]:
    points = keys.having("method", method).points()
    for i in spread_out(len(points), _FEW):
        yield _Design(keys["receiver"][0], method, points[i])


def _beside_optimal(keys: Rows) -> list[_Design]:
    [optimal] = _variants(narrowed(keys.having("method", "optimal"), ()), "optimal")
    return [*_variants(narrowed(keys.having("method", "mrp").at(optimal.point)), "mrp"), optimal]


# Drawing


def _heading(
    axes: Axes, designs: Sequence[_Design], palette: Palette, units: Units
) -> tuple[Heading, list[tuple[_Design, Look]]]:
    """The title has the values that the designs share, and the legend the others."""
    values = {
        name: {each.point[name] for each in designs if name in each.point} for one in designs for name in one.point
    }
    held = {name: min(each) for name, each in values.items() if len(each) == 1}
    heading, looks = Heading(axes, receiver_name(designs[0].receiver), held), []
    for i, design in enumerate(designs):
        later = sum(other.method == design.method for other in designs[i + 1 :])
        own = ", ".join(units.phrases({name: value for name, value in design.point.items() if name not in held}))
        name, look = (
            method_name(design.receiver, design.method, design.point.get("xi") != 0),
            {"color": palette.look(design.method, later)["color"]},
        )
        heading.curves[f"{name} ({own})" if own else name] = look
        looks.append((design, look | {"label": f"{name} ({own})" if own else name}))
    return heading, looks


def _draw_field(axes: Axes, pieces: Rows, symbols: int, look: Look, units: Units) -> float:
    """Returns the symbol duration, as shown."""
    period = float(units.convert("time", pieces["end_s"][-1]))
    starts = np.add.outer(period * np.arange(symbols), units.convert("time", pieces["start_s"]))
    fields = np.tile(units.convert("field", pieces["field_v_per_m"]), symbols)
    width = max(2.0 - 0.5 * len(axes.lines), 1.0)  # so that a waveform shows under one that equals it
    edges = np.append(starts, symbols * period)
    axes.plot(edges, np.append(fields, fields[-1]), drawstyle="steps-post", linewidth=width, **look)
    axes.update_datalim([(0, 0)])  # so that a constant field is seen against none
    axes.autoscale_view()
    return period


def _draw_responses(
    upper: Axes, lower: Axes, responses: Rows, looks: Sequence[tuple[_Design, Look]], units: Units
) -> dict[str, Look]:
    """Returns what the legend must explain."""
    receiver, keys, peak = RECEIVERS[looks[0][0].receiver], {}, 1e-290
    last = 1.0
    readings: dict[tuple[float, ...], list[Look]] = {}
    for design, look in looks:
        own = responses.take(design.among(responses))
        for model in filter(own.names("model").__contains__, LINES):
            rows, keys[style.MODEL_NAMES[model]] = own.having("model", model), LINES[model]
            times, share = units.convert("time", rows["time_s"]), rows["probability"]
            rate = rows["density_per_s"] / units.convert("time", 1.0) if receiver.accumulates else share
            upper.plot(times, rate, **LINES[model] | look)
            lower.plot(times, share, **LINES[model] | look)
            peak, last = max(peak, share.max()), min(last, share[share.argmax() :].min())
        if len(own):
            readings.setdefault(_reading_times(own, receiver.accumulates), []).append(look)
    if list(keys) == [style.MODEL_NAMES["exact"]]:
        keys.clear()
    if receiver.accumulates:
        upper.set_ylabel(f"Hitting density (1/{units.unit('time')})")
        lower.set_ylabel(receiver.quantity)
    else:
        upper.set_ylabel(receiver.quantity)
        lower.set(ylabel=f"{receiver.quantity} (log scale)", yscale="log", ylim=(max(1e-6 * peak, last / 10), 2 * peak))
    for moments, (look, *others) in readings.items():
        colour = style.BLACK if others or len(readings) == 1 else look["color"]
        for axes, time in itertools.product((upper, lower), units.convert("time", moments)):
            axes.axvline(time, **_SAMPLED, color=colour)
    marked = {"Edges of the window" if receiver.accumulates else "Sampling instant": _SAMPLED}
    return keys | (marked if any(readings) else {})


def _reading_times(rows: Rows, accumulates: bool) -> tuple[float, ...]:
    """When (s) a release's own symbol is read, and for one sample the next too. The usual window needs no mark."""
    period, samples, start = (rows.setting(name) for name in ("symbol_duration", "samples", "window_start"))
    length = rows.setting("window_length") or period
    if accumulates:
        return () if (start, length) == (0, period) else (start, start + length)
    if samples == 1:
        return rows.setting("sampling_time"), rows.setting("sampling_time") + period
    return tuple(start + length * (1 + np.arange(samples)) / samples)
