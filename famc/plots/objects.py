"""Figures of the Python interface's own objects."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from famc.core.errors import InputError, require_positive
from famc.model.drift import Drift
from famc.model.response import Response
from famc.model.slots import Slots
from famc.model.waveform import Waveform
from famc.plots import style
from famc.plots.drift import draw_drift
from famc.plots.labels import Units, number
from famc.plots.sheet import add_legend, add_note

_UNITS = Units()
_DRIFT_SAMPLES = 2000


@style.styled
def plot(thing: Response | Drift | Waveform | Slots, *, duration: float | None = None) -> Figure:
    """A Matplotlib figure of a response, a waveform, slots, or a drift up to `duration` (s).

    A drift that repeats is by default shown over two periods.
    """
    if isinstance(thing, Drift):
        return _drift(thing, duration)
    if not isinstance(thing, Response | Waveform | Slots):
        raise InputError(
            f"famc.plot draws a Response, a Drift, a Waveform or Slots; got {type(thing).__name__}. "
            "For a run's tables, use Results.plot"
        )
    if duration is not None:
        raise InputError(f"duration is for a Drift only; leave it out for a {type(thing).__name__}")
    if isinstance(thing, Response):
        return _response(thing)
    return _waveform(thing) if isinstance(thing, Waveform) else _slots(thing)


def _response(response: Response) -> Figure:
    figure = style.new_figure(style.COLUMN, 3.4)
    upper, lower = figure.subplots(2, sharex=True)
    times, share, error = response.times, response.probability, response.error
    look: style.Look = {"color": style.BLUE, "linewidth": 1.3, "marker": "o" if len(times) <= 30 else "none"}
    upper.plot(times, share, **look)
    lower.plot(times, response.density, **look)
    if error.max() > 0.005 * share.max():
        upper.fill_between(times, share - error, share + error, color=style.BLUE, alpha=0.2, linewidth=0)
        add_note(figure, ["The band is ± the error"])
    upper.set_ylabel("Probability")
    lower.set(xlabel="Time (s)", ylabel="Rate of change (1/s)")
    positive = times[times > 0]
    if len(positive) == len(times) > 2 and np.median(times) < 0.1 * times[-1]:
        lower.set_xscale("log")
    return figure


def _drift(drift: Drift, duration: float | None) -> Figure:
    if duration is None:
        if not drift.repeats_after:
            raise InputError("this drift has no period, so say how much of it to draw, as in plot(drift, duration=2.0)")
        duration = 2 * drift.repeats_after
    require_positive("duration", duration)
    edges = np.union1d(drift.outline(duration), np.linspace(0, duration, _DRIFT_SAMPLES))
    inset = 1e-6 * np.diff(edges)  # so that a jump is seen from both sides
    times = np.column_stack([edges[:-1] + inset, edges[1:] - inset]).ravel()
    figure = style.new_figure(style.COLUMN, 2.3)
    axes = figure.subplots()
    add_legend(figure, draw_drift(axes, times, drift.velocity(times), _UNITS))
    axes.set_xlim(0, duration)
    return figure


def _waveform(waveform: Waveform) -> Figure:
    figure = style.new_figure(style.COLUMN, 2.3)
    axes, fields = figure.subplots(), _UNITS.convert("field", [*waveform.fields, waveform.fields[-1]])
    axes.plot(waveform.edges, fields, drawstyle="steps-post", color=style.BLUE, linewidth=1.3)
    axes.axhline(0, color=style.GREY, linewidth=0.5, zorder=1)
    axes.set(xlabel="Time (s)", ylabel=_UNITS.label("field", "Field"), xlim=(0, waveform.edges[-1]))
    add_note(figure, [f"It spends {number(float(_UNITS.convert('xi', waveform.energy)))} {_UNITS.unit('xi')}"])
    return figure


def _slots(slots: Slots) -> Figure:
    figure = style.new_figure(style.COLUMN, 2.5)
    axes, shares = figure.subplots(), slots.probabilities
    places, seen = np.arange(1, len(shares) + 1), shares > 0
    axes.errorbar(places[seen], shares[seen], slots.error[seen], fmt="o", color=style.BLUE, elinewidth=0.7, ms=4)
    if seen.any():
        axes.set(yscale="log", ylim=(shares[seen].min() / 3, shares.max() * 3))
    if not seen.all():
        zeros = places[~seen], np.full((~seen).sum(), 0.01)
        axes.plot(*zeros, linestyle="none", marker=7, ms=5, color=style.BLUE, transform=axes.get_xaxis_transform())
    axes.set(xlabel="Slot, $k$", ylabel="Probability, $p_k$", xlim=(0.5, len(shares) + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    later = f"add up to {number(slots.beyond_memory, 3)}" if slots.beyond_memory < math.inf else "have no finite sum"
    add_note(figure, [f"All later slots {later}", "" if seen.all() else "Slots at the bottom edge are 0"])
    return figure
