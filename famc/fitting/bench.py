"""All that is behind a measured signal, and the numbers of it that a fit may move."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from famc.core.dimensions import FLOW_RATE, SPEED, TIME, Dimension
from famc.core.errors import InputError
from famc.core.spelling import suggest
from famc.model.channel import ALTERNATIVES, Channel
from famc.model.drift import Drift, FieldDrift, TubeFlow
from famc.model.flow import CosineFlow
from famc.model.piecewise import constant_drift
from famc.model.receivers import RECEIVERS
from famc.model.settings import Needs, settings_of

CHANNEL = {name: each for name, each in settings_of(Channel).items() if each.kind is float}
LINEAR = ("gain", "baseline")
CLOCK = ("release_time", "symbol_duration")
DIMENSIONS: dict[str, Dimension | None] = {name: each.dimension for name, each in CHANNEL.items()} | {
    "flow_speed": SPEED,
    "flow_rate": FLOW_RATE,
    "flow_peak": SPEED,
    "flow_period": TIME,
    "sensor_lag": TIME,
    **dict.fromkeys(CLOCK, TIME),
    **dict.fromkeys(LINEAR),
}
# The numbers, besides its `ALTERNATIVES`, from which a channel works out a value.
_ALSO_DERIVED_FROM = {"field_mobility": {"diffusion"}, "binding_rate": {"diffusion", "rx_radius"}}


@dataclass(frozen=True)
class Bench:
    """The signal is `baseline` + `gain` × the probability, for a release at `release_time` (s) on the signal's clock.

    `sensor_lag` and a recording's `symbol_duration` are in s.
    """

    channel: Channel
    drift: Drift
    receiver: str
    sensor_lag: float = 0.0
    gain: float = 1.0
    baseline: float = 0.0
    release_time: float = 0.0
    symbol_duration: float | None = None

    @property
    def numbers(self) -> dict[str, float]:
        """Each that it has, in SI units."""
        found = {name: getattr(self.channel, name) for name in CHANNEL} | {
            name: getattr(self, name) for name in ("sensor_lag", *LINEAR, *CLOCK)
        }
        flow, area = self.drift.flow_part, self.channel.geometry.cross_section
        if flow.repeats_after == 0:
            found["flow_speed"] = float(flow.velocity(0.0)[0])
            found["flow_rate"] = area and area * found["flow_speed"]
        elif isinstance(flow, CosineFlow):
            found |= {"flow_peak": flow.peak, "flow_period": flow.period}
        return {name: float(value) for name, value in found.items() if value is not None}

    def held_numbers(self, free: Collection[str]) -> dict[str, float]:
        """The derived numbers that would follow a `free` one, at the values that they must keep instead (SI units).

        A free `temperature` or `receptor_radius` acts only through the derived number, so that one is not held.
        """
        held = {}
        for name, inputs in _ALSO_DERIVED_FROM.items():
            sources = ALTERNATIVES[name]
            is_derived = any(getattr(self.channel, source) for source in sources)
            is_fitted = not {name, *sources}.isdisjoint(free)
            if is_derived and not is_fitted and not inputs.isdisjoint(free):
                held[name] = getattr(self.channel, name)
        return held

    def moved(self, numbers: Mapping[str, float]) -> "Bench":
        old, changes = self.channel, dict[str, Any]((name, numbers[name]) for name in CHANNEL if name in numbers)
        for name in changes.keys() & ALTERNATIVES:
            changes |= dict.fromkeys(ALTERNATIVES[name])
        if "tube_radius" in changes and old.tx_radius == old.tube_radius:  # A release that fills the tube keeps to it.
            changes.setdefault("tx_radius", changes["tube_radius"])
        channel = replace(old, **changes) if changes else old
        area = channel.geometry.cross_section

        def follow(part: Drift) -> Drift:
            if isinstance(part, FieldDrift):
                return replace(part, factor=part.factor * channel.mobility / old.mobility)
            if isinstance(part, CosineFlow):
                return CosineFlow(numbers.get("flow_peak", part.peak), numbers.get("flow_period", part.period))
            return replace(part, factor=1 / area) if isinstance(part, TubeFlow) and area else part

        drift = self.drift.transformed(follow)
        if numbers.keys() & {"flow_speed", "flow_rate"}:
            speed = numbers["flow_speed"] if "flow_speed" in numbers else numbers["flow_rate"] / (area or 1)
            drift = drift.field_part + constant_drift([speed, *drift.flow_part.velocity(0.0)[1:]])
        own: dict[str, Any] = {name: numbers[name] for name in ("sensor_lag", *LINEAR, *CLOCK) if name in numbers}
        return replace(self, channel=channel, drift=drift, **own)

    def limits(self, name: str) -> tuple[float, float]:
        """Between which a positive number must stay, with the others as they are."""
        channel, most = self.channel, (CHANNEL[name].at_most if name in CHANNEL else None) or math.inf
        gap = channel.distance - channel.rx_radius
        return {
            "tx_radius": (0, channel.tube_radius or gap),
            "rx_radius": (0, channel.distance - channel.geometry.has_surface * channel.tx_radius),
            "distance": (channel.rx_radius + channel.geometry.has_surface * channel.tx_radius, math.inf),
            "release_duration": (0, self.symbol_duration or math.inf),
        }.get(name, (0, most))

    def require_movable(self, free: Collection[str]) -> None:
        numbers, traits = self.numbers, RECEIVERS[self.receiver].traits | Needs.FLOW | Needs.FIELD
        if self.sensor_lag and Needs.SAMPLING not in traits:
            raise InputError(
                "sensor_lag cannot apply: an absorbing receiver counts each ion as it arrives; leave it out"
            )
        if {"flow_speed", "flow_rate"} <= set(free):
            raise InputError("flow_speed and flow_rate are the same number; keep one of them free")
        for name in free:
            if name not in DIMENSIONS:
                raise InputError(f"{str(name)[:40]!r} cannot be free; {suggest(name, DIMENSIONS, 'numbers')}")
            if name.startswith("flow_") and name not in numbers:
                raise InputError(f"the drift has no {name}; leave it out, or give a flow that has one")
            if not numbers.get(name) and name not in (*LINEAR, "release_time"):
                raise InputError(f"{name} is free, so it needs a first guess other than 0; give it one")
