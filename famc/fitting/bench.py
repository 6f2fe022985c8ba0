"""All that is behind a measured signal, and the numbers of it that a fit may move."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from famc.core.dimensions import FLOW_RATE, SPEED, TIME, Dimension
from famc.core.errors import InputError
from famc.core.spelling import suggest
from famc.fitting.push import NO_PUSH, Push
from famc.model.channel import ALTERNATIVES, Channel
from famc.model.drift import STILL, Drift, FieldDrift, TubeFlow
from famc.model.flow import CosineFlow
from famc.model.piecewise import constant_drift
from famc.model.receivers import RECEIVERS
from famc.model.settings import Needs, settings_of

VOLUME = Dimension("volume", (3, 0, 0, 0), "17 uL", "m3")
CHANNEL = {name: setting for name, setting in settings_of(Channel).items() if setting.kind is float}
LINEAR = ("gain", "baseline")
CLOCK = ("release_time", "symbol_duration")
_OWN = ("sensor_lag", "injection_volume", *LINEAR, *CLOCK)  # the numbers that are fields of a bench itself
DIMENSIONS: dict[str, Dimension | None] = {name: setting.dimension for name, setting in CHANNEL.items()} | {
    "flow_speed": SPEED,
    "flow_rate": FLOW_RATE,
    "flow_peak": SPEED,
    "flow_period": TIME,
    "sensor_lag": TIME,
    "injection_volume": VOLUME,
    **dict.fromkeys(CLOCK, TIME),
    **dict.fromkeys(LINEAR),
}
# The numbers, besides its `ALTERNATIVES`, from which a channel works out a value.
_ALSO_DERIVED_FROM = {"field_mobility": {"diffusion"}, "binding_rate": {"diffusion", "rx_radius"}}


@dataclass(frozen=True)
class Bench:
    """The signal is `baseline` + `gain` × the probability, for a release at `release_time` (s) on the signal's clock.

    `sensor_lag` and a recording's `symbol_duration` are in s, and `injection_volume` is in m³.
    """

    channel: Channel
    drift: Drift
    receiver: str
    sensor_lag: float = 0.0
    gain: float = 1.0
    baseline: float = 0.0
    release_time: float = 0.0
    symbol_duration: float | None = None
    injection_volume: float = 0.0

    @property
    def can_be_pushed(self) -> bool:
        """Whether a steady flow along a channel alone times the signal, so that an injection only advances it."""
        has_field = self.drift.field_part != STILL
        return self.numbers.get("flow_rate", 0) > 0 and not (has_field or self.sensor_lag)

    @property
    def push(self) -> Push:
        if not self.injection_volume:
            return NO_PUSH
        return Push(self.injection_volume / self.numbers["flow_rate"], self.channel.release_duration)

    @property
    def numbers(self) -> dict[str, float]:
        """Every number that it has a value for, by name, in SI units."""
        numbers = {name: getattr(self.channel, name) for name in CHANNEL}
        numbers |= {name: getattr(self, name) for name in _OWN}
        flow = self.drift.flow_part
        if flow.repeats_after == 0:
            numbers["flow_speed"] = float(flow.velocity(0.0)[0])
            if area := self.channel.geometry.cross_section:
                numbers["flow_rate"] = area * numbers["flow_speed"]
        elif isinstance(flow, CosineFlow):
            numbers |= {"flow_peak": flow.peak, "flow_period": flow.period}
        return {name: float(value) for name, value in numbers.items() if value is not None}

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
        """The same with these `numbers` (SI units), and with all that follows from them."""
        channel = self._moved_channel(numbers)
        own: dict[str, Any] = {name: numbers[name] for name in _OWN if name in numbers}
        return replace(self, channel=channel, drift=self._moved_drift(numbers, channel), **own)

    def _moved_channel(self, numbers: Mapping[str, float]) -> Channel:
        changes: dict[str, Any] = {name: numbers[name] for name in CHANNEL if name in numbers}
        for name in changes.keys() & ALTERNATIVES:  # A value that is given is no longer derived.
            changes |= dict.fromkeys(ALTERNATIVES[name])
        width = self.channel.geometry.key
        if width in changes and self.channel.tx_radius == self.channel.geometry.widest_release:
            changes.setdefault("tx_radius", changes[width])  # A release that fills the channel keeps to its wall.
        return replace(self.channel, **changes) if changes else self.channel

    def _moved_drift(self, numbers: Mapping[str, float], channel: Channel) -> Drift:
        """The field and a pump's rate stay as they are, so their speeds follow the new `channel`."""
        area = channel.geometry.cross_section

        def moved_part(part: Drift) -> Drift:
            if isinstance(part, FieldDrift):
                return replace(part, factor=part.factor * channel.mobility / self.channel.mobility)
            if isinstance(part, CosineFlow):
                return CosineFlow(numbers.get("flow_peak", part.peak), numbers.get("flow_period", part.period))
            if isinstance(part, TubeFlow) and area:
                return replace(part, factor=1 / area)
            return part

        drift = self.drift.transformed(moved_part)
        if "flow_speed" in numbers:
            speed = numbers["flow_speed"]
        elif "flow_rate" in numbers:
            speed = numbers["flow_rate"] / (area or 1)
        else:
            return drift
        sideways = drift.flow_part.velocity(0.0)[1:]
        return drift.field_part + constant_drift([speed, *sideways])

    def limits(self, name: str) -> tuple[float, float]:
        """Between which a positive number must stay, with the others as they are."""
        channel = self.channel
        geometry = channel.geometry
        by_the_others = {
            "tx_radius": (0, geometry.widest_release),
            "rx_radius": (0, channel.distance - geometry.release_reach),
            "distance": (channel.rx_radius + geometry.release_reach, math.inf),
            "release_duration": (0, self.symbol_duration or math.inf),
        }
        declared_most = CHANNEL[name].at_most if name in CHANNEL else None
        return by_the_others.get(name, (0, declared_most or math.inf))

    def require_movable(self, free: Collection[str]) -> None:
        """Refuse numbers that it lacks, or from whose first guess a search could not move."""
        numbers = self.numbers
        traits = RECEIVERS[self.receiver].traits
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
