"""A sweep's waveforms: over their responses, and the optimal ones beside MRP's."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from famc.core.arrays import Floats
from famc.design.methods import METHODS
from famc.model.models import EXACT
from famc.model.receivers import RECEIVERS, Receiver
from famc.model.settings import Needs
from famc.plots import style
from famc.plots.labels import MEASURED_PULSE, Units, method_name, receiver_name
from famc.plots.rows import Mask, Rows, read_rows
from famc.plots.sheet import Heading, finish
from famc.plots.strokes import in_drawing_order, stroke_of
from famc.plots.style import Look, Palette
from famc.study.axes import AXES, Values
from famc.study.pages import MAX_METHODS, spread_out

_FEW = 3  # values of an axis that are shown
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
    if "pulse" in curves.parameters and len(curves):
        return _pulse_figure(curves, waveforms, units)
    by_receiver = [_candidates(curves, waveforms, receiver) for receiver in curves.parameters["receivers"]]
    all_methods = list(dict.fromkeys(method for rows in by_receiver for method in rows.names("method")))
    methods = [method for method in all_methods if method == "mrp" or method not in METHODS] or all_methods
    columns = [
        [design for method in methods[:MAX_METHODS] for design in _variants(rows, method)] for rows in by_receiver
    ]
    pieces = _pieces(waveforms, columns)
    palette = Palette(methods)
    ratios = [1, 1.3, 1.3] if len(curves) else [1]
    figure = style.new_figure(style.PAGE if len(columns) > 1 else 1.25 * style.COLUMN, 5.4 if len(curves) else 2.8)
    grid = figure.subplots(len(ratios), len(columns), sharex="col", squeeze=False, height_ratios=ratios)
    headings = [
        _draw_column(list(stack), designs, pieces, curves, palette, units)
        for designs, stack in zip(columns, grid.T, strict=True)
    ]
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
    cells = []
    for rows in lines:
        first_axis = next(iter(_varying(rows)), None)
        cells.append([_beside_optimal(case) for case in _cases(rows, first_axis)])
    pieces = _pieces(waveforms, [cell for line in cells for cell in line])
    palette = Palette([])
    across = max(map(len, cells))
    figure = style.new_figure(style.PAGE if across > 1 else style.COLUMN, 0.7 + 2.0 * len(cells))
    grid = figure.subplots(len(cells), across, squeeze=False, sharey="row")
    headings = []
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


@style.styled
def electrodes_figure(waveforms: Path, units: Units) -> Figure:
    """The voltage, the field in the liquid and the electrodes' charge over one symbol, by receiver."""
    keys = _designs(waveforms)
    methods = [method for method in keys.names("method") if method != "no_drift"][:MAX_METHODS]
    spared = ["electrodes.max_charge"] if methods == ["optimal"] else []
    columns = []
    for receiver in keys.names("receiver"):
        shown = narrowed(keys.having("receiver", receiver), spared)
        columns.append([design for method in methods for design in _variants(shown, method)])
    pieces = _pieces(waveforms, columns)
    palette = Palette(methods)

    figure = style.new_figure(style.PAGE if len(columns) > 1 else 1.25 * style.COLUMN, 5.4)
    grid = figure.subplots(3, len(columns), sharex="col", squeeze=False)
    headings = []
    for designs, (of_voltage, of_field, of_charge) in zip(columns, grid.T, strict=True):
        heading, looks = _heading(of_voltage, designs, palette, units)
        for design, look in looks:
            own = pieces.take(design.among(pieces))
            edges = units.convert("time", np.append(0, own["end_s"]))
            of_voltage.stairs(own["voltage_v"], edges, baseline=None, linewidth=1.2, **look)
            of_field.stairs(units.convert("field", own["field_v_per_m"]), edges, baseline=None, linewidth=1.2, **look)
            heading.keys |= _draw_charge(of_charge, own, look, units)
        of_voltage.set_ylabel("Voltage (V)")
        of_field.set_ylabel(units.label("field", "Field in the liquid"))
        of_charge.set_ylabel(units.label("electrodes.max_charge", "Electrode charge"))
        of_charge.set_xlabel(units.label("time", "Time"))
        headings.append(heading)
    finish(figure, headings, units, len(columns))
    return figure


def _draw_charge(axes: Axes, pieces: Rows, look: Look, units: Units) -> dict[str, Look]:
    """By V = E·L + 2q/c, a piece's mean field gives its mean charge. Returns what the legend must explain."""
    across_liquid = pieces["field_v_per_m"] * pieces.setting("electrodes.gap")
    charges = pieces.setting("electrodes.capacitance") * (pieces["voltage_v"] - across_liquid) / 2
    edges = units.convert("time", np.append(0, pieces["end_s"]))
    axes.stairs(units.convert("electrodes.max_charge", charges), edges, baseline=None, linewidth=1.2, **look)
    limit = pieces.setting("electrodes.max_charge")
    if limit is None or np.isinf(limit):
        return {}
    for level in units.convert("electrodes.max_charge", [-limit, limit]):
        axes.axhline(level, **_SAMPLED, color=style.BLACK)
    return {"Allowed charge": _SAMPLED}


# Choosing designs


def _designs(waveforms: Path) -> Rows:
    """A row for each waveform."""
    return read_rows(waveforms, ["start_s"], lambda rows: rows["start_s"] == 0)


def _candidates(curves: Rows, waveforms: Path, receiver: str) -> Rows:
    """The rows to choose a receiver's designs from: its responses, or without any, its waveforms."""
    own = curves.having("receiver", receiver)
    return own if len(own) else narrowed(_designs(waveforms).having("receiver", receiver))  # Particles give none.


def _pieces(waveforms: Path, by_panel: Sequence[Sequence[_Design]]) -> Rows:
    """The pieces of these designs' waveforms."""
    designs = [design for panel in by_panel for design in panel]
    return read_rows(waveforms, keep=lambda rows: np.any([design.among(rows) for design in designs], axis=0))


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


def _pulse_figure(curves: Rows, waveforms: Path, units: Units) -> Figure:
    """A measured pulse with the times at which it is read. It has no field to show."""
    design = next(_variants(curves, curves["method"][0]))
    figure = style.new_figure(1.25 * style.COLUMN, 4.0)
    upper, lower = figure.subplots(2, sharex=True)
    held = {name: value for name, value in design.point.items() if name != "xi" and not AXES[name].detector}
    heading = Heading(upper, MEASURED_PULSE, held)
    duration = float(_pieces(waveforms, [[design]])["end_s"][-1])  # of a symbol, which a code shortens
    heading.keys |= _draw_responses(upper, lower, curves, [(design, {"color": style.BLUE})], [duration], units)
    upper.set_ylabel("Share of the height")
    lower.set_ylabel("The same (log scale)")
    lower.set_xlabel(units.label("time", "Time after the release"))
    lower.set_xlim(left=0)
    finish(figure, [heading], units, 1, [])
    return figure


def _draw_column(
    stack: list[Axes], designs: Sequence[_Design], pieces: Rows, curves: Rows, palette: Palette, units: Units
) -> Heading:
    """One receiver's fields, and under them any responses."""
    receiver = designs[0].receiver
    field_axes, *response_axes = stack
    heading, looks = _heading(field_axes, designs, palette, units)
    shaping = pieces.having("receiver", receiver).axes
    heading.held = {name: value for name, value in heading.held.items() if name in shaping or not AXES[name].detector}

    own = curves.having("receiver", receiver)
    # With a code, the table's symbol_duration is a data bit's. A waveform lasts one symbol.
    durations = [float(pieces["end_s"][design.among(pieces)][-1]) for design, _ in looks]
    symbols_followed = own["time_s"].max(initial=2 * max(durations)) / max(durations)
    symbols = round(float(symbols_followed))
    periods = [
        _draw_field(field_axes, pieces.take(design.among(pieces)), symbols, look, units) for design, look in looks
    ]
    period = max(periods)
    if len(own):
        upper, lower = response_axes
        heading.keys |= _draw_responses(upper, lower, curves, looks, durations, units)
    else:
        for unused in response_axes:
            unused.remove()
        stack = [field_axes]
        field_axes.tick_params(labelbottom=True)

    field_axes.set_ylabel(units.label("field", "Field"))
    stack[-1].set(xlabel=units.label("time", "Time"), xlim=(0, symbols * period))
    for axes in stack:
        axes.axvspan(period, symbols * period, color=style.SHADE, linewidth=0, zorder=0)
    heading.keys["Next symbol" if symbols == 2 else "Later symbols"] = style.band(style.SHADE)
    return heading


def _heading(
    axes: Axes, designs: Sequence[_Design], palette: Palette, units: Units
) -> tuple[Heading, list[tuple[_Design, Look]]]:
    """A panel's heading, and each design's look. The title has their shared values, and the legend the others."""
    values_by_axis: dict[str, set[float]] = {}
    for design in designs:
        for axis, value in design.point.items():
            values_by_axis.setdefault(axis, set()).add(value)
    held = {axis: min(values) for axis, values in values_by_axis.items() if len(values) == 1}
    heading = Heading(axes, receiver_name(designs[0].receiver), held)
    looks = []
    for i, design in enumerate(designs):
        label = method_name(design.receiver, design.method, has_budget=design.point.get("xi") != 0)
        if own := {axis: value for axis, value in design.point.items() if axis not in held}:
            label += f" ({', '.join(units.phrases(own))})"
        later = sum(other.method == design.method for other in designs[i + 1 :])  # The last has the method's colour.
        look = {"color": palette.look(design.method, later)["color"]}
        heading.curves[label] = look
        looks.append((design, look | {"label": label}))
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
    upper: Axes,
    lower: Axes,
    responses: Rows,
    looks: Sequence[tuple[_Design, Look]],
    durations: Sequence[float],
    units: Units,
) -> dict[str, Look]:
    """The density over the share, or without a density, the share over its logarithm. Returns the legend's entries."""
    first_design, _ = looks[0]
    receiver = RECEIVERS[first_design.receiver]
    keys = {}
    shares = []
    readings: dict[tuple[float, ...], list[Look]] = {}
    for (design, look), duration in zip(looks, durations, strict=True):
        own = responses.take(design.among(responses))
        for model in in_drawing_order(own.names("model")):
            rows = own.having("model", model.name)
            times = units.convert("time", rows["time_s"])
            share = rows["probability"]
            rate = rows["density_per_s"] / units.convert("time", 1.0) if receiver.has_density else share
            keys[model.label] = stroke_of(model).response
            upper.plot(times, rate, **keys[model.label] | look)
            lower.plot(times, share, **keys[model.label] | look)
            shares.append(share)
        if len(own):
            readings.setdefault(_reading_times(own, receiver, duration), []).append(look)
    if list(keys) == [EXACT.label]:
        keys.clear()

    if receiver.has_density:
        upper.set_ylabel(f"Hitting density (1/{units.unit('time')})")
        lower.set_ylabel(receiver.quantity)
    else:
        upper.set_ylabel(receiver.quantity)
        lower.set(ylabel=f"{receiver.quantity} (log scale)", yscale="log", ylim=_span_of_tails(shares))
    for moments, (look, *others) in readings.items():
        colour = style.BLACK if others or len(readings) == 1 else look["color"]
        for axes, time in itertools.product((upper, lower), units.convert("time", moments)):
            axes.axvline(time, **_SAMPLED, color=colour)
    if any(readings):
        keys[receiver.reading_label] = _SAMPLED
    return keys


def _span_of_tails(shares: Sequence[Floats]) -> tuple[float, float]:
    """A logarithmic scale from the highest peak down to the lowest value after a peak, but at most six decades."""
    peak = max([1e-290, *(share.max() for share in shares)])
    lowest = min([1.0, *(share[share.argmax() :].min() for share in shares)])
    return max(1e-6 * peak, lowest / 10), 2 * peak


def _reading_times(rows: Rows, receiver: Receiver, period: float) -> tuple[float, ...]:
    """When (s) a release's own symbol is read, and for one sample the next too. The usual window needs no mark."""
    samples = rows.setting("samples")
    start = rows.setting("window_start")
    length = rows.setting("window_length") or period
    traits = receiver.reading_traits(samples)
    if Needs.INSTANT in traits:
        instant = rows.setting("sampling_time")
        return instant, instant + period
    if Needs.SAMPLING in traits:
        return tuple(start + length * (1 + np.arange(samples)) / samples)
    return () if (start, length) == (0, period) else (start, start + length)
