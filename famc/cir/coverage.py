"""The table of solvers, and what each covers. Planning asks it, so it loads no compiled code."""

import numpy as np

from famc.cir.interface import BASIC_SETTINGS, SURFACE_SETTINGS, Coverage
from famc.cir.neighbours import coverage as neighbours
from famc.cir.sphere import coverage as sphere
from famc.cir.tube import coverage as tube
from famc.core.errors import InputError
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.geometry import Body, OpenWater, Tube
from famc.model.receivers import ABSORBING, PASSIVE, REVERSIBLE, Receiver

_TUBE_SETTINGS = {"tube_radius", "tx_radius", "electroosmotic_mobility", "tx_profile_a", "tx_profile_b"}

CLOSED_FORM = Coverage(
    name="the closed form",
    geometry=OpenWater,
    receivers=(PASSIVE,),
    settings=BASIC_SETTINGS | SURFACE_SETTINGS | {"tx_radius", "wall_distance"},
    range="any drift, which must run along the wall if there is one",
    refusal=neighbours.wall_refusal,
    seconds=lambda channel, peclet: 0.002,
    example=Channel(),
)
SPHERE = Coverage(
    name="the sphere's solver",
    geometry=OpenWater,
    receivers=(ABSORBING, REVERSIBLE),
    settings=BASIC_SETTINGS | SURFACE_SETTINGS | {"tx_radius", "release_duration"},
    range=sphere.RANGE,
    refusal=sphere.refusal,
    doubt=sphere.doubt,
    seconds=lambda channel, peclet: (0.05 if channel.extensions else 0.015) * (1 + np.minimum(peclet / 4, 30)),
    example=Channel(),
)
NEIGHBOURS = Coverage(
    name="the solver for neighbours",
    geometry=OpenWater,
    receivers=(ABSORBING, REVERSIBLE, PASSIVE),
    settings=(BASIC_SETTINGS | SURFACE_SETTINGS | {"tx_radius", "release_duration", "bodies", "wall_distance"})
    - {"rx_conductivity_ratio", "no_slip"},
    range=neighbours.RANGE,
    refusal=neighbours.refusal,
    doubt=neighbours.doubt,
    seconds=lambda channel, peclet: (1 + len(channel.bodies)) ** 2 * (0.3 + np.minimum(peclet, 20)),
    example=Channel(bodies=(Body("neighbour", (0, 5e-5, 0), 1e-5),)),
)
TUBE_SLAB = Coverage(
    name="the tube's passive solver",
    geometry=Tube,
    receivers=(PASSIVE,),
    settings=BASIC_SETTINGS | _TUBE_SETTINGS,
    range=tube.PASSIVE_RANGE,
    refusal=tube.refusal,
    doubt=tube.doubt,
    seconds=lambda channel, peclet: 0.1,
    example=Channel(tube_radius=1e-5),
)
TUBE_PLANE = Coverage(
    name="the tube's absorbing solver",
    geometry=Tube,
    receivers=(ABSORBING,),
    settings=BASIC_SETTINGS | _TUBE_SETTINGS,
    range=tube.ABSORBING_RANGE,
    refusal=tube.refusal,
    doubt=tube.doubt,
    seconds=lambda channel, peclet: 0.05 * (1 + np.minimum(peclet / 4, 30)),
    example=Channel(tube_radius=1e-5),
)
EDA = Coverage(
    name="the EDA",
    model="eda",
    geometry=OpenWater,
    receivers=(ABSORBING,),
    settings=BASIC_SETTINGS | {"unbinding_rate"},
    range="the paper's link alone, with Pe to 100",
    seconds=lambda channel, peclet: 0.015 * (1 + np.minimum(peclet / 4, 30)),
    example=Channel(),
)
TABLE = (CLOSED_FORM, SPHERE, NEIGHBOURS, TUBE_SLAB, TUBE_PLANE, EDA)  # The first that covers a channel solves it.


def coverage_of(channel: Channel, receiver: Receiver, model: str = "exact") -> Coverage:
    """The solver for a channel. A setting that no solver lists is refused, and so can never be ignored."""
    model = model if receiver.binds else "exact"
    changed = set(channel.changed)
    if model == "exact":  # `famc.cir.smoothing` gives a slow release to those that lack it.
        changed.discard("release_duration")
    fitting = [each for each in TABLE if each.model == model and receiver in each.receivers]
    for each in fitting:
        if isinstance(channel.geometry, each.geometry) and changed <= each.settings:
            return each
    if model == "eda":
        others = " or ".join(channel.extensions) or f"{receiver.name} receiver"
        raise InputError(f"the EDA is for the paper's link alone, which has no {others}; use the exact model")
    unknown = min((changed - each.settings for each in fitting), key=len, default=changed)
    raise InputError(f"no exact solver covers {' with '.join(sorted(unknown))} here; leave it out, or use particles")


def refusal(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    """Why no exact solver can follow this drift for `duration` (s), if none can."""
    return coverage_of(channel, receiver).refusal(channel, drift, duration, receiver)


def doubt(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> str | None:
    """Why the exact solver, which will try, may give up."""
    return coverage_of(channel, receiver).doubt(channel, drift, duration, receiver)


def coverage_table() -> str:
    """For the manual."""
    rows = ["| Solver | Where | Receivers | Settings beyond the paper's | Range |", "| --- | --- | --- | --- | --- |"]
    for each in TABLE:
        receivers = ", ".join(receiver.name for receiver in each.receivers)
        settings = ", ".join(f"`{name}`" for name in sorted(each.settings - BASIC_SETTINGS))
        rows.append(f"| {each.name} | {each.geometry.name} | {receivers} | {settings} | {each.range} |")
    return "\n".join(rows)
