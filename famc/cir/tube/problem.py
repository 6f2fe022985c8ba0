"""A release in a tube, in the tube's own units."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.polynomial import legendre

from famc.core.arrays import Floats, merge_times
from famc.core.errors import AccuracyError
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.geometry import Geometry

MIXING_RATE = 14.681970642123893  # of the slowest radial mode: the square of J₁'s first zero
MAX_WORK = 4e10  # multiply-adds in one solve
_SLIGHT_SETBACK = 0.005  # of the gap


@dataclass(frozen=True)
class Release:
    """Ions start with s = (ρ/R)² from 0 to `disc`, as `disc` times a Beta(`a`, `b`) variate."""

    disc: float
    a: float = 1.0
    b: float = 1.0

    @property
    def is_even(self) -> bool:
        return self.a == self.b == 1

    def within(self, s: Floats) -> Floats:
        """The share that starts below `s`."""
        if not self.disc:
            return (s > 0).astype(float)
        share = np.minimum(s / self.disc, 1)
        return share if self.is_even else scipy.special.betainc(self.a, self.b, share)

    def moments(self, lows: Floats, highs: Floats, count: int) -> Floats:
        """[ring, degree]: the release's integrals against the Legendre polynomials of rings from `lows` to `highs`.

        A ring's own coordinate x runs from -1 to 1. The release's density may be infinite at its ends, so the integral
        is taken by parts. With A(x) the ring's share of the release above x, it is A(-1)·P(-1) + ∫ A(x)·P'(x) dx.
        """
        if not self.disc:  # A point on the axis lies at x = -1 of the innermost ring.
            return np.outer(lows == 0, (-1.0) ** np.arange(count))
        nodes, weights = _crowded_rule(count + 12 + 2 * round(math.sqrt(self.a + self.b)))
        covered = np.clip(self.disc - lows, 0, highs - lows)[:, None]  # the width in s that the release takes of a ring
        x = 2 * covered * nodes / (highs - lows)[:, None] - 1  # [ring, node]
        polynomials = legendre.legvander(x, count - 1)  # [ring, node, degree]
        above = self.within(lows[:, None] + covered) - self.within(lows[:, None] + covered * nodes)
        # Each P' is a sum of the polynomials of lower degree.
        derivatives = legendre.legder(np.eye(count))[: count - 1]
        means = ((above * weights)[:, None] @ polynomials[..., :-1])[:, 0] @ derivatives  # of A·P', where covered
        return above[:, :1] * polynomials[:, 0] + means * (x[:, -1:] + 1)


@functools.cache
def _crowded_rule(count: int) -> tuple[Floats, Floats]:
    """A quadrature on [0, 1] whose nodes crowd at both ends. The ends are among them, with no weight."""
    nodes, weights = legendre.leggauss(2 * count)
    angles = np.pi / 2 * (nodes + 1)
    return np.r_[0, (1 - np.cos(angles)) / 2, 1], np.r_[0, np.pi / 4 * weights * np.sin(angles), 0]


@dataclass(frozen=True)
class Motion:
    """A drift along the tube, in units of `length` (m) and `time` (s)."""

    drift: Drift
    length: float
    time: float

    def shift(self, times: Floats) -> Floats:
        return self.drift.displacement(times * self.time)[..., 0] / self.length

    def speed(self, times: Floats) -> Floats:
        return self.drift.velocity(times * self.time)[..., 0] * (self.time / self.length)

    def varies(self, edges: Floats) -> np.ndarray:
        """Whether the speed changes within each interval, of which none may hold a knot."""
        return self.drift.acceleration_bound((edges[:-1] + edges[1:]) / 2 * self.time) > 0

    def knots(self, end: float) -> Floats:
        return self.drift.knots(end * self.time) / self.time

    def outline(self, end: float) -> Floats:
        return self.drift.outline(end * self.time) / self.time

    def peak_speed(self, end: float) -> float:
        return self.drift.peak_speed(end * self.time) * self.time / self.length

    def runs_backward(self, end: float) -> bool:
        """Whether it ever does, up to the time `end`."""
        return self.setback(min(end, self.period or end)) > 0

    def setback(self, end: float) -> float:
        """The longest way that it goes backward, up to the time `end`."""
        shifts = self.shift(self.outline(end))
        return float((np.maximum.accumulate(shifts) - shifts).max())

    @property
    def period(self) -> float:
        """0 unless it both changes and repeats."""
        return (self.drift.repeats_after or 0.0) / self.time

    @property
    def is_steady(self) -> bool:
        return self.drift.repeats_after == 0

    @property
    def smooth_period(self) -> float:
        return self.drift.smooth_period / self.time


@dataclass(frozen=True)
class Problem:
    """An ion on the streamline s moves at 2(1 - s) times the `flow`, plus the `field`.

    In a round tube, s = (ρ/R)². In any other, R stands for the `geometry`'s mixing length.
    """

    flow: Motion
    field: Motion
    distance: float
    half_length: float  # of the receiver
    release: Release
    release_time: float  # over which the ions are born evenly. Only the absorbing march takes any but 0.
    decay: float
    geometry: Geometry

    @property
    def gap(self) -> float:
        """From the release to the receiver's near face."""
        return self.distance - self.half_length

    @property
    def length(self) -> float:
        """R (m)."""
        return self.flow.length

    @property
    def time(self) -> float:
        """R²/D (s)."""
        return self.flow.time

    def knots(self, end: float) -> Floats:
        """The times from 0 to before `end` at which the drift or the release changes abruptly."""
        release_end = [self.release_time] if self.release_time < end else []
        return merge_times([0], self.flow.knots(end), self.field.knots(end), release_end)

    def ebbs(self, end: float) -> bool:
        """Whether the flow runs backward up to the time `end`, or the field sets the whole cloud back by much."""
        both = replace(self.flow, drift=self.flow.drift + self.field.drift)
        return self.flow.runs_backward(end) or both.setback(end) > _SLIGHT_SETBACK * self.gap


def in_tube_units(channel: Channel, drift: Drift) -> Problem:
    """The problem, with lengths in R and times in R²/D."""
    geometry = channel.geometry
    radius = geometry.mixing_length
    assert radius is not None
    time = radius**2 / channel.diffusion
    return Problem(
        Motion(drift.flow_part, radius, time),
        Motion(drift.field_part, radius, time),
        channel.distance / radius,
        channel.rx_radius / radius,
        Release(geometry.released_share, channel.tx_profile_a, channel.tx_profile_b),
        channel.release_duration / time,
        channel.degradation * time,
        geometry,
    )


def step_kinds(widths: Floats, *traits: Floats) -> list[int]:
    """Number steps from 0, so that those that differ only by rounding have one number, and can share their work."""
    scaled = [np.log(widths), *(trait / (np.abs(trait).max() + 1e-300) for trait in traits)]
    numbers: dict[tuple[float, ...], int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in zip(*np.round(scaled, 11).tolist(), strict=True)]


def out_of_reach(tolerance: float) -> AccuracyError:
    return AccuracyError(
        f"the tube's exact solver cannot reach a tolerance of {tolerance:.2g} within its work limit. Raise "
        "`tolerance`, shorten the duration, or use particles: the `monte_carlo` model of a sweep, or the `montecarlo` "
        "target for a scenario"
    )
