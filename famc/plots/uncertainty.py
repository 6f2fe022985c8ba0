"""The range of a sweep's error rates over the draws, and which uncertain number costs most."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from famc.core.arrays import Floats
from famc.plots import style
from famc.plots.labels import Notation
from famc.plots.measures import electrode_notes
from famc.plots.rows import Rows, read_rows, with_limits_kept
from famc.plots.scales import as_error_rates, tick_logarithmic
from famc.plots.sheet import Heading, finish, page_notes
from famc.plots.strokes import RING
from famc.plots.waveforms import narrowed
from famc.study.appearance import Appearance
from famc.study.axes import AXES
from famc.study.code_axis import CODE
from famc.study.detector_words import detector_at
from famc.study.pages import MAX_METHODS, Page

_QUANTILES = ("log10_bep_p05", "log10_bep_median", "log10_bep_p95")
_RATES = (*_QUANTILES, "log10_bep")
_CODED_RATES = {column.replace("bep", "coded_bep"): column for column in _RATES}
_MISSING = ("unphysical_draws", "unsolved_draws")
_LOWEST = -60  # the lowest power of ten on the scale, unless all are lower
_MOST_QUANTITIES = 8
_AS_GIVEN: style.Look = RING | {"markersize": 5.5}
_BAND_ALPHA = 0.22


@style.styled
def uncertainty_figure(page: Page, ranges: Path, ranking: Path, appearance: Appearance) -> Figure:
    """For each receiver and detector, the bands along the longest axis, and next to them the ranking at one point."""
    rows = with_limits_kept(read_rows(ranges, [*_RATES, *_CODED_RATES, *_MISSING]), ranges)
    costs = read_rows(ranking, ["quantity", "source", "log10_factor"])
    notation = Notation.of(appearance)
    panels = list(_panels(rows, page.receivers))
    across = min(appearance.across, 2)
    down = 2 * len(panels) // across
    height = 0.5 + (2.3 if across > 1 else 1.9) * down
    figure = style.new_figure(appearance.width or style.PAGE, min(height, style.PAGE_HEIGHT))
    grid = figure.subplots(down, across, squeeze=False, width_ratios=[3, 2][:across]).reshape(-1, 2)
    palette = style.Palette(rows.names("method"))
    headings = []
    unplayable = []
    for (receiver, detector, of_all_codes), (left, right) in zip(panels, grid, strict=True):
        own, rate_title = _of_surest_code(of_all_codes, notation)
        axis = _longest_axis(own)
        shown = narrowed(own, [axis] if axis else ())
        point = _surest_point(shown, axis)
        methods = shown.names("method")[:MAX_METHODS]
        looks = {method: palette.look(method) for method in methods}
        names = {method: notation.method(receiver, method, shown.held.get("xi") != 0) for method in methods}
        _draw_bands(left, shown, axis, looks, names, notation)
        left.set_ylabel(rate_title)
        unplayable += electrode_notes(shown, notation)
        _draw_ranking(right, costs.having("receiver", receiver).at(point), looks)

        curves = {names[method]: look for method, look in looks.items()}
        keys = {"5% to 95% of the draws": style.band("#cccccc"), "With every number as given": _AS_GIVEN}
        headings.append(Heading(left, notation.receiver(receiver), shown.held, curves, keys))
        headings.append(Heading(right, notation.receiver(receiver), point | detector, curves, keys))
    notes = ["Filled markers are medians", "Each bar is with one number at the worse of its 5% and 95%"]
    if CODE in rows.columns:
        notes.append("Bars are those of a code symbol")
    if any(np.nansum(rows[column]) for column in _MISSING):
        notes.append("Some draws have no BEP, and uncertainty.csv counts them")
    notes += dict.fromkeys(unplayable)
    detectors = rows.detectors if len(rows.detectors) == 1 else ()
    finish(figure, headings, appearance, across, [*notes, *page_notes(page)], detectors=detectors)
    return figure


def _panels(rows: Rows, receivers: list[str]) -> Iterator[tuple[str, dict[str, float], Rows]]:
    """Each receiver with each of its detectors, as a point, and their rows. A real receiver's detector comes first."""
    for receiver in receivers:
        own = rows.having("receiver", receiver)
        places = sorted(own.values("detector").tolist(), key=detector_at)
        for detector in [{"detector": place} for place in places] or [{}]:
            yield receiver, detector, own.at(detector)


def _of_surest_code(rows: Rows, notation: Notation) -> tuple[Rows, str]:
    """The rows of the code whose range per data bit reaches lowest, with that range as their own, and its title."""
    if CODE not in rows.columns:
        return rows, notation.named("bep", "Bit error probability")
    tops = rows["log10_coded_bep_p95"]
    if np.isnan(tops).all():  # A codebook has no computed rate per data bit.
        return rows, notation.named("bep", "Error probability per code symbol")
    decoded = Rows({**rows.columns, **{own: rows[coded] for coded, own in _CODED_RATES.items()}}, rows.parameters)
    surest = decoded.at({CODE: rows[CODE][np.nanargmin(tops)]})
    return surest, notation.named("coded_bep", "Error probability per data bit")


def _longest_axis(rows: Rows) -> str | None:
    """Of those that are finite numbers, or None if none varies."""
    counts = {
        name: len(values)
        for name in rows.axes
        if AXES[name].kind in (int, float) and np.isfinite(values := rows.values(name)).all() and len(values) > 1
    }
    return max(counts, key=counts.__getitem__) if counts else None


def _surest_point(rows: Rows, axis: str | None) -> dict[str, float]:
    """Where along the `axis` the top of the range is lowest, which is the point that the findings speak of."""
    if axis is None:
        return rows.held
    values = rows.values(axis)
    tops = [np.nan_to_num(rows.at({axis: value})["log10_bep_p95"]).min() for value in values]
    return rows.held | {axis: float(values[np.argmin(tops)])}


def _rates(rows: Rows, column: str) -> Floats:
    return np.asarray(10 ** np.maximum(rows[column], -300))


def _draw_bands(
    axes: Axes, rows: Rows, axis: str | None, looks: dict[str, style.Look], names: dict[str, str], notation: Notation
) -> None:
    """Without an `axis`, the methods stand side by side."""
    for place, (method, look) in enumerate(looks.items()):
        own = rows.having("method", method)
        if axis is None:
            x = np.full(len(own), float(place))
        elif np.isnan(own[AXES[axis].column]).all():  # The axis plays no part in this method.
            x = notation.convert(axis, rows.values(axis))
            own = own.take(np.zeros(len(x), int))
        else:
            own = own.take(np.argsort(own[AXES[axis].column]))
            x = notation.convert(axis, own[AXES[axis].column])
        low, median, high = (_rates(own, column) for column in _QUANTILES)
        if len(x) > 1:
            axes.fill_between(x, low, high, color=look["color"], alpha=_BAND_ALPHA, linewidth=0)
        else:
            axes.vlines(x, low, high, color=look["color"], alpha=_BAND_ALPHA, linewidth=14)
        style.line(axes, x, median, look, linewidth=1.1)
        style.line(axes, x, _rates(own, "log10_bep"), _AS_GIVEN | look)
    if axis is None:
        axes.set_xticks(range(len(names)), list(names.values()))
        axes.set_xlim(-0.5, len(names) - 0.5)
    else:
        _label_axis(axes, axis, notation.convert(axis, rows.values(axis)), notation)
    _scale_rates(axes, np.concatenate([rows[column] for column in _RATES]))


def _label_axis(axes: Axes, axis: str, values: Floats, notation: Notation) -> None:
    axes.set_xlabel(notation.label(axis))
    if values[0] > 0 and values[-1] > 10 * values[0]:
        axes.set_xscale("log")
        tick_logarithmic(axes.xaxis, [values[0], values[-1]])


def _scale_rates(axes: Axes, log10_rates: Floats) -> None:
    finite = np.maximum(log10_rates[np.isfinite(log10_rates)], -298)
    if not finite.size:
        axes.text(0.5, 0.5, "No draw has a BEP above 0", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
        return
    high = finite.max()
    low = max(finite.min(), min(_LOWEST, 2 * high))
    margin = 0.05 * (high - low) + 0.1
    as_error_rates(axes, max(low - margin, -300), min(high + margin, 0))


def _draw_ranking(axes: Axes, costs: Rows, looks: dict[str, style.Look]) -> None:
    """The costliest at the top, by the worst of the methods. A cost that is not known has a question mark."""
    pairs = zip(costs["quantity"], costs["source"], strict=True)
    labels = np.array([f"{name} (fitted)" if source == "fit" else name for name, source in pairs], object)
    decades = costs["log10_factor"]
    worst = {label: np.nan_to_num(decades[labels == label], nan=np.inf).max() for label in dict.fromkeys(labels)}
    ranked = sorted(worst, key=lambda label: -worst[label])[:_MOST_QUANTITIES]
    height = 0.8 / len(looks)
    for place, (method, look) in enumerate(looks.items()):
        for row, label in enumerate(ranked):
            y = row - 0.4 + height * (place + 0.5)
            for cost in decades[(labels == label) & (costs["method"] == method)]:
                if np.isfinite(cost):
                    axes.barh(y, cost, height, color=look["color"])
                    if len(looks) > 1:  # In grey, only the marker tells whose bar it is.
                        axes.plot(cost, y, markersize=4, markeredgecolor=style.BLACK, markeredgewidth=0.5, **look)
                else:
                    axes.text(0, y, " ?", color=look["color"], va="center")
    axes.set_yticks(range(len(ranked)), [label.replace("_", " ") for label in ranked])
    axes.set(xlabel="Rise of the BEP (powers of ten)", ylim=(max(len(ranked), 1) - 0.5, -0.5))
    axes.grid(False, axis="y")
