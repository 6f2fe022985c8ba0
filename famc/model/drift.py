"""What every drift provides, and drifts made of other drifts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from famc.core.arrays import Floats, as_seconds, differences, just_after, lengths, merge_times, subdivide
from famc.core.errors import InputError, as_positive, require_kind
from famc.core.limits import MAX_PIECES


class Drift(ABC):
    """A velocity Φ(t) for t ≥ 0: far from the sphere, or the mean over a tube. Drifts add with `+`.

    >>> import famc
    >>> drift = famc.constant_drift([1, 0, 0]) + famc.constant_drift([0, 2, 0])
    >>> drift.displacement(3.0).tolist()
    [3.0, 6.0, 0.0]
    """

    @abstractmethod
    def velocity(self, times: ArrayLike) -> Floats:
        """Velocity (m/s) at `times` (s), with x, y, z on a last axis. At a jump, the later value."""

    @abstractmethod
    def displacement(self, times: ArrayLike) -> Floats:
        """The exact integral (m) of the velocity from 0 to `times` (s)."""

    def knots(self, duration: float) -> Floats:
        """The times (s) inside (0, duration) at which the velocity is not smooth."""
        return np.empty(0)

    def acceleration_bound(self, times: Floats) -> Floats:
        """A bound (m/s²) on |dΦ/dt| over the stretch between knots that holds each time."""
        return np.zeros(len(times))

    @property
    def smooth_period(self) -> float:
        """The shortest period (s) of any smooth oscillation."""
        return math.inf

    @property
    def repeats_after(self) -> float | None:
        """The period (s) of the whole drift: 0 if it is constant, None if it does not repeat."""
        return None

    def __add__(self, other: "Drift") -> "Drift":
        require_kind("other", other, Drift)
        return Sum((self, other))

    def transformed(self, change: Callable[["Drift"], "Drift"]) -> "Drift":
        """This drift, with `change` applied to each of its elementary parts."""
        return change(self)

    @property
    def flow_part(self) -> "Drift":
        """What the liquid carries. A sphere or a wall bends it otherwise than the field's part."""
        return self.transformed(lambda part: STILL if isinstance(part, FieldDrift) else part)

    @property
    def field_part(self) -> "Drift":
        """What the electric field drives."""
        return self.transformed(lambda part: part if isinstance(part, FieldDrift) else STILL)

    def distinct_span(self, duration: float) -> float:
        """The time (s) after which, up to `duration`, the drift shows nothing new."""
        period = self.repeats_after
        return duration if period is None else min(duration, period or duration)

    def outline(self, duration: float) -> Floats:
        """Times (s) from 0 to `duration`, between which the velocity is close to linear."""
        edges = merge_times([0.0, duration], self.knots(duration))
        if self.smooth_period == math.inf:
            return edges
        check_piece_count(16 * duration / self.smooth_period)
        return subdivide(edges, np.maximum(1, np.ceil(16 * differences(edges) / self.smooth_period)))

    def peak_speed(self, duration: float) -> float:
        """The highest speed (m/s) up to `duration` (s), as sampled on the outline."""
        edges = self.outline(self.distinct_span(duration))
        inset = 1e-6 * differences(edges)
        return float(lengths(self.velocity(np.concatenate([edges[:-1] + inset, edges[1:] - inset]))).max())

    def pieces(self, duration: float, tolerance: float) -> Floats:
        """Edges (s) of constant pieces whose displacement stays within `tolerance` (m) of this drift's."""
        edges = merge_times([0.0, duration], self.knots(duration))
        bend = self.acceleration_bound((edges[:-1] + edges[1:]) / 2)
        counts = np.maximum(1, np.ceil(np.diff(edges) * np.sqrt(bend / (8 * tolerance))))
        check_piece_count(counts.sum())
        return subdivide(edges, counts)


def check_piece_count(count: float) -> None:
    """Refuse a drift that would have to be cut into so many pieces."""
    if count > MAX_PIECES:
        raise InputError(
            f"the drift needs {count:.3g} pieces, and the limit is {MAX_PIECES:,}; "
            "shorten the duration or lengthen the period"
        )


@dataclass(frozen=True)
class Still(Drift):
    """No drift at all."""

    def velocity(self, times: ArrayLike) -> Floats:
        return np.zeros((*as_seconds(times).shape, 3))

    def displacement(self, times: ArrayLike) -> Floats:
        return self.velocity(times)

    @property
    def repeats_after(self) -> float | None:
        return 0.0


STILL = Still()


@dataclass(frozen=True)
class Scaled(Drift):
    """A signal that is proportional to a velocity, and the `factor` that makes it one."""

    signal: Drift
    factor: float

    def velocity(self, times: ArrayLike) -> Floats:
        return self.factor * self.signal.velocity(times)

    def displacement(self, times: ArrayLike) -> Floats:
        return self.factor * self.signal.displacement(times)

    def knots(self, duration: float) -> Floats:
        return self.signal.knots(duration)

    def acceleration_bound(self, times: Floats) -> Floats:
        return abs(self.factor) * self.signal.acceleration_bound(times)

    @property
    def smooth_period(self) -> float:
        return self.signal.smooth_period

    @property
    def repeats_after(self) -> float | None:
        return self.signal.repeats_after


class FieldDrift(Scaled):
    """A field (V/m), times a mobility in m²/(V·s). Every other drift is a flow."""


class TubeFlow(Scaled):
    """A flow rate (m³/s), times the inverse of a cross-section (1/m²)."""


@dataclass(frozen=True)
class Sum(Drift):
    """Several drifts at once."""

    parts: tuple[Drift, ...]

    def transformed(self, change: Callable[[Drift], Drift]) -> Drift:
        return Sum(tuple(part.transformed(change) for part in self.parts))

    def velocity(self, times: ArrayLike) -> Floats:
        return reduce(np.add, (part.velocity(times) for part in self.parts))

    def displacement(self, times: ArrayLike) -> Floats:
        return reduce(np.add, (part.displacement(times) for part in self.parts))

    def knots(self, duration: float) -> Floats:
        by_part = [knots for part in self.parts if (knots := part.knots(duration)).size]
        return by_part[0] if len(by_part) == 1 else np.unique(np.concatenate([np.empty(0), *by_part]))

    def acceleration_bound(self, times: Floats) -> Floats:
        return np.sum([part.acceleration_bound(times) for part in self.parts], axis=0)

    @property
    def smooth_period(self) -> float:
        return min(part.smooth_period for part in self.parts)

    @property
    def repeats_after(self) -> float | None:
        return self._common_period

    @cached_property
    def _common_period(self) -> float | None:
        periods = [part.repeats_after for part in self.parts]
        if None in periods:
            return None
        varying = [period for period in periods if period] or [0.0]
        for multiple in range(1, 65):
            common = multiple * max(varying)
            if not common or all(abs(math.remainder(common, period)) < 1e-9 * period for period in varying):
                return common
        return None


@dataclass(frozen=True)
class PeriodicDrift(Drift):
    """The first `period` seconds of `drift`, repeated for ever.

    >>> import famc
    >>> to_and_fro = famc.PiecewiseDrift([0, 1], [[1e-5, 0, 0], [-1e-5, 0, 0]])
    >>> famc.PeriodicDrift(to_and_fro, period=2).velocity(2.5).tolist()
    [1e-05, 0.0, 0.0]
    """

    drift: Drift
    period: float

    def __post_init__(self) -> None:
        require_kind("drift", self.drift, Drift)
        object.__setattr__(self, "period", as_positive("period", self.period, seconds=True))

    def transformed(self, change: Callable[[Drift], Drift]) -> Drift:
        return replace(self, drift=self.drift.transformed(change))

    def velocity(self, times: ArrayLike) -> Floats:
        return self.drift.velocity(np.mod(just_after(as_seconds(times)), self.period))

    def displacement(self, times: ArrayLike) -> Floats:
        moments = as_seconds(times)
        cycles = np.floor(moments / self.period)
        # Rounding may put a time just outside its period, which is harmless, since a displacement has no jumps.
        within = self.drift.displacement(np.maximum(moments - cycles * self.period, 0))
        return within + cycles[..., None] @ self._in_a_period

    @cached_property
    def _in_a_period(self) -> Floats:
        """The displacement (m), as one row."""
        return self.drift.displacement(np.array([self.period]))

    def knots(self, duration: float) -> Floats:
        first = np.concatenate([[0.0], self.drift.knots(min(self.period, duration))])
        check_piece_count(len(first) * duration / self.period)
        knots = (self.period * np.arange(math.ceil(duration / self.period))[:, None] + first).ravel()
        return knots[(knots > 0) & (knots < duration)]

    def acceleration_bound(self, times: Floats) -> Floats:
        return self.drift.acceleration_bound(times % self.period)

    @property
    def smooth_period(self) -> float:
        return self.drift.smooth_period

    @property
    def repeats_after(self) -> float | None:
        return self.period


@dataclass(frozen=True)
class Advanced(Drift):
    """`drift` as seen by molecules released `lead` seconds into it."""

    drift: Drift
    lead: float

    def transformed(self, change: Callable[[Drift], Drift]) -> Drift:
        return replace(self, drift=self.drift.transformed(change))

    def velocity(self, times: ArrayLike) -> Floats:
        return self.drift.velocity(as_seconds(times) + self.lead)

    def displacement(self, times: ArrayLike) -> Floats:
        return self.drift.displacement(as_seconds(times) + self.lead) - self.drift.displacement(self.lead)

    def knots(self, duration: float) -> Floats:
        lead = self.lead % (self.drift.repeats_after or math.inf)  # Earlier periods have nothing new.
        knots = self.drift.knots(duration + lead) - lead
        return knots[(knots > 1e-12 * self.lead) & (knots < duration)]

    def acceleration_bound(self, times: Floats) -> Floats:
        return self.drift.acceleration_bound(times + self.lead)

    @property
    def smooth_period(self) -> float:
        return self.drift.smooth_period

    @property
    def repeats_after(self) -> float | None:
        return self.drift.repeats_after
