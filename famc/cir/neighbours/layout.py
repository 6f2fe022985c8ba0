"""The spheres, the wall and the release as the solvers see them. Lengths are in rx_radius, and times in r²/D."""

import math
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints, lengths
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver

ALIGNED = 1e-9  # the sine of an angle that counts as zero


@dataclass(frozen=True)
class Layout:
    """A channel in a frame whose z axis is the drift's main direction. The rows of `frame` are its axes.

    Sphere 0 is the receiver. `rates` are the spheres' binding rates: inf takes every ion, and 0 reflects, unless
    the receiver is `passive`. The release fills a `ball` around `source`. `span` is 1 if everything is symmetric
    about the z axis, 2 if it is symmetric about the x-z plane, and otherwise 3.
    """

    frame: Floats
    centres: Floats
    radii: Floats
    rates: Floats
    passive: bool
    unbinding: float
    source: Floats
    ball: float
    release_duration: float
    decay: float
    wall_normal: Floats | None
    wall_distance: float
    span: int
    turns: bool

    @classmethod
    def of(cls, channel: Channel, receiver: Receiver, headings: Floats) -> "Layout":
        """`headings` are the unit vectors along which the drift ever points."""
        radius = channel.rx_radius
        unit = channel.diffusion_time
        bodies = channel.bodies
        centres = np.array([(0, 0, 0), *(body.centre for body in bodies)]) / radius
        rates = [channel.binding_rate if receiver.binds else 0.0, *(body.binding_rate for body in bodies)]
        source = np.array([-channel.distance / radius, 0, 0])
        normals = np.reshape([] if channel.wall_distance is None else channel.wall_normal, (-1, 3))
        places = np.vstack([source, centres[1:]])
        frame, span = _frame(np.vstack([headings, normals, places / lengths(places)[:, None]]))
        return cls(
            frame=frame,
            centres=centres @ frame.T,
            radii=np.array([radius, *(body.radius for body in bodies)]) / radius,
            rates=np.array([math.inf if rate is None else rate * unit / radius for rate in rates]),
            passive=not receiver.binds,
            unbinding=(channel.unbinding_rate or 0.0) * unit if receiver.releases else 0.0,
            source=frame @ source,
            ball=channel.tx_radius / radius,
            release_duration=channel.release_duration / unit,
            decay=channel.degradation * unit,
            wall_normal=frame @ normals[0] if len(normals) else None,
            wall_distance=(channel.wall_distance or 0.0) / radius,
            span=span,
            turns=_frame(headings)[1] > 1,
        )

    @property
    def solids(self) -> range:
        """The spheres that ions cannot enter."""
        return range(int(self.passive), len(self.radii))

    @property
    def widest(self) -> float:
        """The largest radius."""
        return max(float(self.radii.max()), self.ball)

    @property
    def gap(self) -> float:
        """From the release to the nearest surface."""
        return float((lengths(self.centres - self.source) - self.radii).min()) - self.ball

    def with_images(self, points: Floats) -> list[Floats]:
        """The `points`, and their mirror images in the wall if there is one."""
        if self.wall_normal is None:
            return [points]
        heights = points @ self.wall_normal + self.wall_distance
        return [points, points - 2 * heights[..., None] * self.wall_normal]

    def orders(self, highest: int) -> Ints:
        """The harmonics' orders that the symmetry leaves. Negative ones stand for sines."""
        return np.arange(-highest if self.span == 3 else 0, highest + 1 if self.span > 1 else 1)


def headings_of(drift: Drift, duration: float) -> Floats:
    """Unit vectors along which the drift points up to `duration` (s), the fastest first."""
    edges = drift.outline(drift.distinct_span(duration))
    velocities = drift.velocity(edges[:-1] + np.outer([0.01, 0.5, 0.99], np.diff(edges))).reshape(-1, 3)
    speeds = lengths(velocities)
    moving = np.argsort(-speeds, kind="stable")[: np.count_nonzero(speeds > ALIGNED * speeds.max())]
    return velocities[moving] / speeds[moving, None]


def steady_velocity(drift: Drift, duration: float) -> Floats | None:
    """The velocity (m/s), if it stays the same up to `duration` (s)."""
    first = drift.velocity(0.0)
    edges = drift.outline(drift.distinct_span(duration))
    return first if (drift.velocity(edges[:-1] + np.outer([0.01, 0.5], np.diff(edges))) == first).all() else None


def _frame(directions: Floats) -> tuple[Floats, int]:
    """Axes with z along the first of the unit `directions`, and how many dimensions these span."""
    if not len(directions):
        return np.eye(3), 0
    z = directions[0]
    aside = directions - np.outer(directions @ z, z)
    in_line = lengths(aside).max() < ALIGNED
    x = np.eye(3)[np.abs(z).argmin()] if in_line else aside[lengths(aside).argmax()]
    x = x - (x @ z) * z
    x /= np.linalg.norm(x)
    y = np.cross(z, x)
    axes = np.array([x, y, z])
    if in_line:
        return axes, 1
    in_plane = np.abs(directions @ y).max() < ALIGNED
    return axes, 2 if in_plane else 3
