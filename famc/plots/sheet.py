"""What surrounds a figure's panels: titles, legends, and the note at its foot."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from famc.plots.labels import Units, filled, sentence, width
from famc.plots.style import BLACK, PAGE_HEIGHT, Look
from famc.study.axes import AXES, Values
from famc.study.detector_words import detector_note
from famc.study.pages import Page

CHARACTERS_PER_INCH = 18.5
_LEGEND_LINE = 10.8  # points


@dataclass
class Heading:
    """A panel's title has its `name`, any `detail`, and the values `held`. Its legend has `curves` and other `keys`."""

    axes: Axes
    name: str
    held: Values
    curves: dict[str, Look] = field(default_factory=dict)
    keys: dict[str, Look] = field(default_factory=dict)
    detail: str = ""


def finish(
    figure: Figure,
    headings: Sequence[Heading],
    units: Units,
    across: int,
    notes: Iterable[str] = (),
    *,
    detectors: Sequence[str] = (),
    is_own: bool = True,
) -> None:
    """What all panels have in common is said once. So a legend never names what a panel of its own does not show.

    A figure that `is_own` is famc's to lay out. In a user's, only the one panel gets a legend.
    `detectors` are those behind any rates that it shows.
    """
    detectors = list(dict.fromkeys(detectors))
    if not is_own:
        if entries := headings[0].curves | headings[0].keys:
            names = ", ".join(detectors).replace("_", " ")
            _legend(headings[0].axes, entries, 0, title=f"Detector: {names}" if names else None)
        return
    first, room = headings[0], CHARACTERS_PER_INCH * figure.get_figwidth()
    held = {name: value for name, value in first.held.items() if all(each.held.get(name) == value for each in headings)}
    titles = [
        [each.name, each.detail, *units.phrases({name: one for name, one in each.held.items() if name not in held})]
        for each in headings
    ]
    overall = first.name if all(name == first.name and any(rest) for name, *rest in titles) else ""
    shared = dict(first.curves) if all(each.curves == first.curves for each in headings) else {}
    shared |= {name: look for name, look in first.keys.items() if all(name in each.keys for each in headings)}
    above, own_room, lines = 0, room / across - 8, 0
    if shared:
        above = _legend(figure, shared, room, loc="outside upper center", title=overall or None)
    elif overall:
        figure.suptitle(overall)
    for each in headings:
        if own := {name: look for name, look in (each.curves | each.keys).items() if name not in shared}:
            lines = max(lines, _legend(each.axes, own, own_room + 2, loc="lower center", bbox_to_anchor=(0.5, 1)))
    for each, title in zip(headings, titles, strict=True):
        text = filled(title[1:] if overall else title, own_room)
        each.axes.set_title(text if each.detail else sentence(text), y=1, pad=5 + _LEGEND_LINE * lines)
    detector_notes = [detector_note([name]) for name in detectors]  # A note is never broken across lines.
    if detectors:
        held.pop("detector", None)
    add_note(figure, [filled(units.phrases(held), room), *detector_notes, *notes])
    taken = (above + lines * math.ceil(len(headings) / across)) * _LEGEND_LINE / 72
    figure.set_figheight(min(figure.get_figheight() + taken, PAGE_HEIGHT))


def add_note(figure: Figure, sentences: Iterable[str]) -> None:
    parts = [f"{each}." for each in sentences if each]
    if parts:
        figure.supxlabel(filled(parts, 1.05 * CHARACTERS_PER_INCH * figure.get_figwidth(), "  "), fontsize=8)


def page_notes(page: Page) -> list[str]:
    """Which page this is, and what no page shows."""
    notes = [f"Page {page.number} of {page.count}"] if page.count > 1 else []
    for name, (count, total) in page.shown.items():
        things = f"values of {AXES[name].symbol}" if name in AXES else name
        notes.append(f"{total - count:,} of the {total:,} {things} {'is' if total - count == 1 else 'are'} left out")
    return notes


def add_legend(figure: Figure, entries: Mapping[str, Look]) -> None:
    _legend(figure, entries, CHARACTERS_PER_INCH * figure.get_figwidth(), loc="outside upper center")


def _legend(owner: Figure | Axes, entries: Mapping[str, Look], room: float, **place: object) -> int:
    """In as few lines as fit `room` characters. Returns their number."""
    names = list(entries)

    def columns(depth: int) -> list[list[str]]:
        count = math.ceil(len(names) / depth)
        size, longer = divmod(len(names), count)  # as Matplotlib fills them
        starts = [i * size + min(i, longer) for i in range(count + 1)]
        return [names[starts[i] : starts[i + 1]] for i in range(count)]

    tries = [columns(depth) for depth in range(1, len(names) + 1)]
    chosen = next((each for each in tries if sum(max(map(width, part)) + 8.5 for part in each) <= room), tries[-1])
    handles = [Line2D([], [], **{"color": BLACK, **look}) for look in entries.values()]  # type: ignore[arg-type]
    spacing = {"columnspacing": 1.1, "labelspacing": 0.25, "handletextpad": 0.5, "borderaxespad": 0.1, "borderpad": 0.2}
    legend = owner.legend(handles, ["-"] * len(names), ncols=len(chosen), **spacing, **place)  # type: ignore[call-overload]
    for text, name in zip(legend.get_texts(), names, strict=True):  # Matplotlib may drop a label that starts with "_".
        text.set_text(name)
    return len(chosen[0])
