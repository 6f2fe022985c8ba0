"""Where the transmitters, the receiver, the bodies and the wall are, so that a user sees what they typed."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from famc.plots import style
from famc.plots.labels import Units, plain
from famc.plots.sheet import add_legend, add_note

_NAMED = 12  # the most bodies and interferers that get their names
_KINDS = {"Receiver": style.BLUE, "Absorbs": style.VERMILION, "Binds slowly": style.ORANGE, "Reflects": style.GREY}
_SENDERS = {"Transmitter": style.BLACK, "Interferer": style.PURPLE}


@style.styled
def layout_figure(parameters: Mapping[str, Any], units: Units) -> Figure:
    """From a table's `parameters`, seen along z and along y. A number that is an axis stands at its first value."""
    channel = parameters["channel"]
    varied = []  # whether each number that is drawn is an axis

    def first(value: Any) -> Any:
        varied.append(isinstance(value, list) and len(value) > 1)
        return value[0] if isinstance(value, list) else value

    def shown(*lengths: Any) -> Any:
        return units.convert("distance", [first(length) for length in lengths])

    spheres = [("", "Receiver", shown(0, 0, 0, channel["rx_radius"]))]
    for name, body in channel.get("bodies", {}).items():
        kind = {None: "Absorbs", 0: "Reflects"}.get(first(body["binding_rate"]), "Binds slowly")
        spheres.append((name, kind, shown(*(body[key] for key in ("x", "y", "z", "radius")))))
    points = [("", "Transmitter", -shown(channel["distance"], 0, 0))]
    points += [
        (name, "Interferer", shown(*map(interferer.get, "xyz")))
        for name, interferer in (parameters.get("interferers") or {}).items()
    ]
    wall = first(channel.get("wall_distance"))

    figure = style.new_figure(style.PAGE, 3.3)
    for up, axes in enumerate(figure.subplots(1, 2), 1):
        for _, kind, (*centre, radius) in spheres:
            axes.add_patch(Circle((centre[0], centre[up]), radius, color=_KINDS[kind], alpha=0.55, linewidth=0))
        for _, kind, place in points:
            axes.plot(place[0], place[up], marker="*", markersize=8, color=_SENDERS[kind])
        for name, _, place in [*spheres, *points] if len(spheres) + len(points) <= _NAMED + 2 else ():
            axes.annotate(plain(name, 20), (place[0], place[up]), (0, 5), textcoords="offset points", ha="center")
        if wall and up == 1:
            axes.axhline(-shown(wall)[0], color=style.BLACK, linewidth=2)
        _frame(axes, "xyz"[up], units)
    keys = {kind: {"color": _KINDS[kind], "alpha": 0.55, "marker": "o", "markersize": 8} for _, kind, _ in spheres}
    keys |= {kind: {"color": _SENDERS[kind], "marker": "*", "markersize": 8} for _, kind, _ in points}
    looks = {name: look | {"linestyle": "none"} for name, look in keys.items()}
    add_legend(figure, looks | ({"Wall": {"linewidth": 2}} if wall else {}))
    add_note(figure, ["The field points along x", "A number that is an axis stands at its first value" * any(varied)])
    return figure


def _frame(axes: Axes, up: str, units: Units) -> None:
    axes.set(xlabel=units.label("distance", "$x$"), ylabel=units.label("distance", f"${up}$"))
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.15)
