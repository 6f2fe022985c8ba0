"""What holds the liquid: open water with its spheres and wall, or a tube. Each refuses what cannot be in it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from famc.core.arrays import Point, as_point, lengths
from famc.core.errors import InputError, require_kind, require_positive
from famc.core.limits import require_at_most

if TYPE_CHECKING:
    from famc.model.channel import Channel


@dataclass(frozen=True)
class Body:
    """Another sphere in the water, of `radius` (m) about `centre` (m), which leaves the field and the flow straight.

    Its `binding_rate` is in m/s. With None it takes every ion that touches it, and with 0 it reflects them all.
    """

    name: str
    centre: Point
    radius: float
    binding_rate: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", as_point(f"the centre of the body {self.name!r}", self.centre))
        require_positive(f"the radius of the body {self.name!r}", self.radius)
        if self.binding_rate is not None:
            require_positive(f"the binding_rate of the body {self.name!r}", self.binding_rate, or_zero=True)


def named_parts(key: str, parts: Any, kind: type, limit: int) -> tuple[Any, ...]:
    """A list of bodies or interferers as a tuple, if it is within `limit` and each has a name of its own."""
    if not isinstance(parts, list | tuple):
        raise InputError(f"{key} must be a list of famc.{kind.__name__}; got {type(parts).__name__}")
    require_at_most(f"the number of {key}", len(parts), limit, "leave some out")
    for part in parts:
        require_kind(f"each of {key}", part, kind)
    if not all(isinstance(part.name, str) for part in parts) or len({part.name for part in parts}) < len(parts):
        raise InputError(f"each of {key} needs a name of its own, as text; got {[part.name for part in parts]}")
    return tuple(parts)


@dataclass(frozen=True)
class OpenWater:
    """Endless water round a spherical receiver, or the half of it where x·`wall_normal` > -`wall_distance` (m)."""

    bodies: tuple[Body, ...]
    wall_distance: float | None
    wall_normal: Point

    name: ClassVar[str] = "open water"
    has_surface: ClassVar[bool] = True  # The receiver is a solid that can hold ions and let them go.
    axial_only: ClassVar[bool] = False
    cross_section: ClassVar[None] = None
    flow_factors: ClassVar[tuple[float, ...]] = (1,)  # the speeds, over the mean flow's, at which a cloud has edges

    @property
    def has_neighbours(self) -> bool:
        return bool(self.bodies) or self.wall_distance is not None

    def check(self, channel: "Channel") -> None:
        if given := _given(channel, ("electroosmotic_mobility", "tx_profile_a", "tx_profile_b")):
            raise InputError(f"{given} needs a wall around the liquid; give tube_radius, or leave it out")
        if channel.tx_radius >= channel.distance - channel.rx_radius:
            raise InputError(
                f"the transmitter's ball reaches the receiver; make tx_radius ({channel.tx_radius * 1e6:g} um) smaller "
                f"than distance - rx_radius ({(channel.distance - channel.rx_radius) * 1e6:g} um)"
            )
        if self.has_neighbours:
            self._check_neighbours(channel)
            self.require_room("the transmitter", (-channel.distance, 0.0, 0.0), channel.tx_radius)

    def _check_neighbours(self, channel: "Channel") -> None:
        if given := _given(channel, ("rx_conductivity_ratio", "no_slip")):
            raise InputError(
                f"{given} bends the drift round the receiver, which is not modelled beside bodies or a wall; leave "
                "out that, or bodies and wall_distance"
            )
        if not math.isclose(math.hypot(*self.wall_normal), 1):
            raise InputError(f"wall_normal must have a length of 1; got {self.wall_normal}")
        names = ["the receiver", *(f"the body {body.name!r}" for body in self.bodies)]
        centres = np.array([(0.0, 0.0, 0.0), *(body.centre for body in self.bodies)])
        radii = np.array([channel.rx_radius, *(body.radius for body in self.bodies)])
        for index, (name, centre, radius) in enumerate(zip(names, centres, radii, strict=True)):
            self._require_inside_wall(name, centre, radius)
            gaps = lengths(centres[:index] - centre) - radii[:index] - radius
            if (gaps < -1e-12 * radius).any():
                raise InputError(
                    f"{name} overlaps {names[gaps.argmin()]} by {-gaps.min() * 1e6:.3g} um; move it, or make it smaller"
                )

    def require_room(self, name: str, centre: Point, radius: float) -> None:
        """Refuse a transmitter of this `radius` (m) that is not wholly in the water."""
        self._require_inside_wall(name, centre, radius)
        for body in self.bodies:
            if math.dist(body.centre, centre) <= body.radius + radius:
                raise InputError(f"{name} is inside the body {body.name!r}, or touches it; move one of them")

    def _require_inside_wall(self, name: str, centre: Any, radius: float) -> None:
        if self.wall_distance is None:
            return
        beyond = radius - self.wall_distance - float(np.dot(centre, self.wall_normal))
        if beyond > 1e-12 * self.wall_distance:
            raise InputError(f"{name} reaches {beyond * 1e6:.3g} um beyond the wall; move it, or raise wall_distance")


@dataclass(frozen=True)
class Tube:
    """A reflecting tube of `radius` (m) along x, whose receiver fills its cross-section."""

    radius: float

    name: ClassVar[str] = "a tube"
    has_surface: ClassVar[bool] = False
    axial_only: ClassVar[bool] = True
    has_neighbours: ClassVar[bool] = False
    flow_factors: ClassVar[tuple[float, ...]] = (1, 2)

    @property
    def cross_section(self) -> float:
        """In m²."""
        return math.pi * self.radius**2

    def check(self, channel: "Channel") -> None:
        if given := _given(channel, ("binding_rate", "unbinding_rate", "rx_conductivity_ratio", "no_slip")):
            raise InputError(
                f"{given} can only describe a sphere, and a tube's receiver fills its cross-section; "
                "leave out that or tube_radius"
            )
        if given := _given(channel, ("bodies", "wall_distance")):
            raise InputError(f"{given} in a tube is not modelled; leave out that or tube_radius")
        if channel.tx_radius > self.radius:
            raise InputError(
                f"the release is wider than the tube; make tx_radius ({channel.tx_radius * 1e6:g} um) at most "
                f"tube_radius ({self.radius * 1e6:g} um)"
            )
        if not channel.tx_radius and (given := _given(channel, ("tx_profile_a", "tx_profile_b"))):
            raise InputError(f"{given} shapes a release across a disc; give tx_radius, or leave it out")
        if channel.mobility == 0:
            raise InputError("electroosmotic_mobility cancels field_mobility, so no field moves the ions; change one")

    def require_room(self, name: str, centre: Point, radius: float) -> None:
        if any(centre[1:]):
            raise InputError(f"in a tube, {name} releases about the axis; make its y and z zero")


Geometry = OpenWater | Tube


def _given(channel: "Channel", names: Iterable[str]) -> str:
    changed = channel.changed
    return " and ".join(name for name in names if name in changed)
