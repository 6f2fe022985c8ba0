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
_LEGEND_HANDLE = 8.5  # characters, with the space round it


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
    """Give a figure with so many panels `across` its titles, legends and note.

    What all panels have in common is said once. So a legend never names what a panel of its own does not show.
    A figure that `is_own` is famc's to lay out. In a user's, only the one panel gets a legend.
    `detectors` are those behind any rates that it shows.
    """
    detectors = list(dict.fromkeys(detectors))
    if not is_own:
        _add_lone_legend(headings[0], detectors)
        return
    room = CHARACTERS_PER_INCH * figure.get_figwidth()
    panel_room = room / across - 8
    held = _held_by_all(headings)
    titles = [_title_parts(heading, held, units) for heading in headings]
    first_name = headings[0].name
    overall_title = first_name if all(name == first_name and any(rest) for name, *rest in titles) else ""

    shared = _entries_of_all(headings)
    figure_lines = 0
    if shared:
        figure_lines = _legend(figure, shared, room, loc="outside upper center", title=overall_title or None)
    elif overall_title:
        figure.suptitle(overall_title)
    panel_lines = max(_add_panel_legend(heading, shared, panel_room + 2) for heading in headings)
    for heading, title in zip(headings, titles, strict=True):
        text = filled(title[1:] if overall_title else title, panel_room)
        heading.axes.set_title(text if heading.detail else sentence(text), y=1, pad=5 + _LEGEND_LINE * panel_lines)

    detector_notes = [detector_note([name]) for name in detectors]  # A note is never broken across lines.
    if detectors:
        held.pop("detector", None)
    add_note(figure, [filled(units.phrases(held), room), *detector_notes, *notes])
    legend_lines = figure_lines + panel_lines * math.ceil(len(headings) / across)
    figure.set_figheight(min(figure.get_figheight() + legend_lines * _LEGEND_LINE / 72, PAGE_HEIGHT))


def _held_by_all(headings: Sequence[Heading]) -> dict[str, float]:
    first, *others = headings
    return {name: value for name, value in first.held.items() if all(other.held.get(name) == value for other in others)}


def _title_parts(heading: Heading, held_by_all: Values, units: Units) -> list[str]:
    own = {name: value for name, value in heading.held.items() if name not in held_by_all}
    return [heading.name, heading.detail, *units.phrases(own)]


def _entries_of_all(headings: Sequence[Heading]) -> dict[str, Look]:
    """What one legend can say for every panel. The curves count only if they are all the same."""
    first, *others = headings
    curves = first.curves if all(other.curves == first.curves for other in others) else {}
    return curves | {name: look for name, look in first.keys.items() if all(name in other.keys for other in others)}


def _add_panel_legend(heading: Heading, shared: Mapping[str, Look], room: float) -> int:
    """Of the panel's entries that are not `shared`. Returns the number of its lines."""
    own = {name: look for name, look in (heading.curves | heading.keys).items() if name not in shared}
    return _legend(heading.axes, own, room, loc="lower center", bbox_to_anchor=(0.5, 1)) if own else 0


def _add_lone_legend(heading: Heading, detectors: Sequence[str]) -> None:
    if entries := heading.curves | heading.keys:
        names = ", ".join(detectors).replace("_", " ")
        _legend(heading.axes, entries, 0, title=f"Detector: {names}" if names else None)


def add_note(figure: Figure, sentences: Iterable[str]) -> None:
    parts = [f"{text}." for text in sentences if text]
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
    chosen = next((layout for layout in tries if _legend_width(layout) <= room), tries[-1])
    handles = [Line2D([], [], **{"color": BLACK, **look}) for look in entries.values()]  # type: ignore[arg-type]
    spacing = {"columnspacing": 1.1, "labelspacing": 0.25, "handletextpad": 0.5, "borderaxespad": 0.1, "borderpad": 0.2}
    legend = owner.legend(handles, ["-"] * len(names), ncols=len(chosen), **spacing, **place)  # type: ignore[call-overload]
    for text, name in zip(legend.get_texts(), names, strict=True):  # Matplotlib may drop a label that starts with "_".
        text.set_text(name)
    return len(chosen[0])


def _legend_width(columns: Sequence[Sequence[str]]) -> float:
    """In characters."""
    return sum(max(map(width, column)) + _LEGEND_HANDLE for column in columns)
