"""Steady drift: multipoles about each sphere, in Laplace space.

With b half the velocity, the concentration is exp(b·x) times a solution of Helmholtz's equation, whose wave number
is q = sqrt(s + decay + b²). That solution is a sum of outgoing waves from the release, from each solid sphere, and
from their images in the wall. A wave's amplitudes are its harmonics on its own sphere's surface, times exp(b·centre).
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from famc.cir.neighbours.contour import Complexes, Contour, contours
from famc.cir.neighbours.harmonics import Harmonics, gauss
from famc.cir.neighbours.layout import Layout
from famc.cir.refine import Levels
from famc.core.arrays import Floats

_POINT = 1e-7  # the radius of a ball that stands for a point
_UNREACHED = 40  # e-folds by which a surface is out of the ions' reach
_HIGHEST_DEGREE = 80
_BATCH = 1e6  # matrix entries that are built at once


@dataclass(frozen=True)
class SteadyProblem:
    """A drift of one `speed` along z, up to the last of the `times`. Its one level refines degree and inversion."""

    layout: Layout
    speed: float
    times: Floats
    tolerance: float

    first_levels: ClassVar[Levels] = (0,)

    def solve(self, levels: Levels) -> Floats:
        """[time, column]: the receiver's rate of change, and then each sphere's share."""
        waves = _Waves(self.layout, self.speed / 2, self._harmonics(*levels))
        columns = np.zeros((len(self.times), 1 + len(self.layout.radii)))
        for curve in self._contours(*levels):
            batches = np.array_split(curve.nodes, math.ceil(len(curve.nodes) / max(_BATCH // waves.entries, 1)))
            held = np.vstack([waves.held(batch) for batch in batches])
            columns[curve.rows] += (curve.kernel @ np.column_stack([curve.nodes * held[:, 0], held])).real
        return columns

    def seconds(self, levels: Levels) -> float:
        """About how long a solve takes."""
        harmonics = self._harmonics(*levels)
        size = len(self.layout.radii) * int(harmonics.exists.sum())
        nodes = sum(len(curve.nodes) for curve in self._contours(*levels))
        return nodes * (size**3 / 5e9 + size**2 / 1e7) if harmonics.degree <= _HIGHEST_DEGREE else math.inf

    def _harmonics(self, level: int) -> Harmonics:
        degree = math.ceil(0.6 * self.speed * self.layout.widest - 0.8 * math.log10(self.tolerance))
        for _ in range(level):
            degree += max(2, degree // 3)
        return Harmonics(degree, self.layout.orders(degree))

    def _contours(self, level: int) -> list[Contour]:
        """The contours of the inversion. No ion can have arrived before `first`."""
        layout = self.layout
        e_folds = max(6 - math.log(self.tolerance), 22) + 1.5 * level
        length = float(np.ptp([*layout.centres[:, 2], layout.source[2]])) + 2 * layout.widest
        first = (layout.gap / (math.sqrt(_UNREACHED) + math.sqrt(_UNREACHED + self.speed * layout.gap))) ** 2
        return contours(self.times, first, layout.release_duration, self.speed, length, e_folds)


class _Waves:
    """The linear system that ties the spheres' waves together.

    The emitters are the release and then the solids. Each path takes one's wave, or its image's, to a target sphere.
    """

    def __init__(self, layout: Layout, half_speed: float, harmonics: Harmonics) -> None:
        self.layout = layout
        self.half_speed = half_speed
        self.harmonics = harmonics
        self.degrees, slots = np.nonzero(harmonics.exists)
        self.zonal = harmonics.orders[slots] == 0
        self.ball = max(layout.ball, _POINT)
        emitters = [(layout.source, self.ball), *((layout.centres[j], layout.radii[j]) for j in layout.solids)]
        self.entries = (len(emitters) * len(slots)) ** 2
        self.paths = [
            (target, column, _Translation(harmonics, layout, target, place, radius, mirrored=bool(image)))
            for target in range(len(layout.radii))
            for column, (centre, radius) in enumerate(emitters)
            for image, place in enumerate(layout.with_images(centre))
            if image or (place != layout.centres[target]).any()
        ]
        # b times the cosine of the polar angle: half the drift's outward part.
        raised = harmonics.raising()[2][np.minimum(self.degrees, harmonics.degree - 1), slots[:, None], slots]
        raised = raised * (self.degrees[:, None] == self.degrees + 1)
        self.outward = half_speed * (raised + raised.T)

    def held(self, nodes: Complexes) -> Complexes:
        """[node, sphere]: the transform, at the `nodes` s, of the share that each sphere holds."""
        layout = self.layout
        q = np.sqrt(nodes + layout.decay + self.half_speed**2)
        direct, scattering = self._arriving(q)
        fluxes = [self._fluxes(q, layout.radii[sphere]) for sphere in layout.solids]
        sent = self._amplitudes(nodes, direct, scattering, fluxes)
        received = direct[..., None] + scattering @ sent[:, None]

        # A solid holds the time integral of its flux, which is the flux's transform over s.
        held = np.zeros((len(q), len(layout.radii)), complex)
        for row, sphere in enumerate(layout.solids):
            if layout.rates[sphere]:
                by_own, by_arriving = fluxes[row]
                flux = (by_own @ sent[:, self._unknowns(row)] + by_arriving @ received[:, sphere])[..., 0]
                held[:, sphere] = layout.radii[sphere] ** 2 * (flux @ self._tilt(layout.radii[sphere])) / nodes
        if layout.passive:  # It holds the integral of the concentration over its volume.
            _, overlaps = _inward(q, self.half_speed, self.harmonics.degree)
            held[:, 0] = (overlaps[:, self.degrees] * received[:, 0, :, 0]) @ self._tilt(1.0)
        return held

    def _unknowns(self, row: int) -> slice:
        """Where the amplitudes of the solid in a `row` lie among those of all solids."""
        return slice(row * len(self.degrees), (row + 1) * len(self.degrees))

    def _arriving(self, q: Complexes) -> tuple[Complexes, Complexes]:
        """[node, sphere, harmonic]: what arrives from the release. And, on a last axis, per amplitude of a solid."""
        spheres = len(self.layout.radii)
        size = len(self.degrees)
        arriving = np.zeros((len(q), spheres, size, 1 + len(self.layout.solids), size), complex)
        for target, emitter, path in self.paths:
            arriving[:, target, :, emitter] += path.matrix(q, self.half_speed)
        direct = (arriving[:, :, :, 0] @ self._release(q)[:, None, :, None])[..., 0]
        return direct, arriving[:, :, :, 1:].reshape(len(q), spheres, size, -1)

    def _amplitudes(
        self, nodes: Complexes, direct: Complexes, scattering: Complexes, fluxes: list[tuple[Complexes, Complexes]]
    ) -> Complexes:
        """[node, unknown, 1]: the solids' waves that meet the condition on every surface."""
        unknowns = scattering.shape[-1]
        system = np.empty((len(nodes), unknowns, unknowns), complex)
        loads = np.empty((len(nodes), unknowns, 1), complex)
        for row, sphere in enumerate(self.layout.solids):
            own = self._unknowns(row)
            by_own, by_arriving = (self._condition(nodes, sphere, flux) for flux in fluxes[row])
            system[:, own] = by_arriving @ scattering[:, sphere]
            system[:, own, own] += by_own
            loads[:, own] = -(by_arriving @ direct[:, sphere, :, None])
        return np.asarray(np.linalg.solve(system, loads), complex)

    def _condition(self, nodes: Complexes, sphere: int, flux: Complexes) -> Complexes:
        """The matrix of a wave's miss of a surface's condition, flux·(1 + unbinding/s) = rate·value.

        Only the receiver unbinds. Both sides are divided by 1 + rate, so that the rate may be infinite.
        """
        rate = self.layout.rates[sphere]
        by_flux, by_value = (0.0, 1.0) if rate == math.inf else (1 / (1 + rate), rate / (1 + rate))
        with_unbinding = 1 + self.layout.unbinding / nodes if sphere == 0 else np.ones(len(nodes))
        return by_flux * with_unbinding[:, None, None] * flux - by_value * np.eye(len(self.degrees))

    def _tilt(self, radius: float) -> Floats:
        """The harmonics of exp(b·x) on a sphere around the origin."""
        sizes = np.sqrt(4 * np.pi * (2 * self.degrees + 1))
        return self.zonal * sizes * scipy.special.spherical_in(self.degrees, self.half_speed * radius)

    def _release(self, q: Complexes) -> Complexes:
        """The amplitudes of the wave that leaves the transmitter's ball."""
        inward, overlaps = _inward(q * self.ball, self.half_speed * self.ball, self.harmonics.degree)
        jumps = self.ball * (inward + _outward(q * self.ball, self.harmonics.degree))
        return 3 / (4 * np.pi) * (overlaps / jumps)[:, self.degrees] * self._tilt(self.ball) * (-1) ** self.degrees

    def _fluxes(self, q: Complexes, radius: float) -> tuple[Complexes, Complexes]:
        """Matrices for the flux into a sphere, drift included: of its own wave, and of one that arrives."""
        degrees = np.arange(self.harmonics.degree + 1)
        unit = np.eye(len(self.degrees))
        own = degrees - _outward(q * radius, self.harmonics.degree)
        other = degrees + _inward(q * radius, 0.0, self.harmonics.degree)[0]
        return (
            own[:, self.degrees, None] / radius * unit - self.outward,
            other[:, self.degrees, None] / radius * unit - self.outward,
        )


class _Translation:
    """Takes the amplitudes of a wave from a sphere at `place` to its harmonics on the sphere `target`.

    In a frame whose axis joins the two, orders do not mix, and one integral along a meridian is enough.
    """

    def __init__(
        self, harmonics: Harmonics, layout: Layout, target: int, place: Floats, radius: float, *, mirrored: bool
    ) -> None:
        offset = place - layout.centres[target]
        distance = float(np.linalg.norm(offset))
        axes = _axes_along(offset / distance)
        self.harmonics = harmonics
        self.radius = radius
        self.rise = -offset[2]
        self.back = harmonics.rotation(axes).transpose(0, 2, 1)
        if mirrored and layout.wall_normal is not None:
            axes = axes - 2 * np.outer(axes @ layout.wall_normal, layout.wall_normal)
        self.degrees, slots = np.nonzero(harmonics.exists)
        self.forth = harmonics.rotation(axes)[self.degrees, :, slots].T

        nodes, weights = gauss(3 * harmonics.degree + 24)
        angles = np.pi / 2 * (nodes + 1)
        aside = layout.radii[target] * np.sin(angles)
        along = layout.radii[target] * np.cos(angles) - distance
        self.ranges = np.hypot(aside, along)
        self.tests = (harmonics.polar(angles) * np.pi**2 * weights * np.sin(angles)).transpose(1, 0, 2)
        self.shapes = harmonics.polar(np.arctan2(aside, along)).transpose(1, 2, 0)

    def matrix(self, q: Complexes, half_speed: float) -> Complexes:
        """[node, harmonic on the target, amplitude]: turn to the joint axis, translate along it, and turn back.

        A wave of degree l falls from its own radius a to a range r as k_l(qr)/k_l(qa), which is built up from ratios.
        """
        degree = self.harmonics.degree
        ratio = self.radius / self.ranges
        steps = _outward(np.outer(q, self.ranges), degree) / _outward(q * self.radius, degree)[:, None] * ratio[:, None]
        lowest = ratio * np.exp(half_speed * self.rise - np.outer(q, self.ranges - self.radius))
        radial = np.cumprod(np.concatenate([lowest[..., None], steps[..., :-1]], axis=-1), axis=-1)
        coaxial = _real_times(self.tests, self.shapes * radial[:, None]).transpose(0, 2, 1, 3)
        return _real_times(self.back, coaxial[..., self.degrees] * self.forth)[:, self.harmonics.exists]


def _real_times(real: Floats, other: Complexes) -> Complexes:
    """The matrix product, at half the cost of a complex one."""
    return (real @ np.ascontiguousarray(other).view(float)).view(complex)


def _axes_along(z: Floats) -> Floats:
    """A frame with this unit z axis. It keeps the x-z plane if z lies in it."""
    x = np.cross([0, 1, 0] if abs(z[1]) < 0.9 else [1, 0, 0], z)
    x /= np.linalg.norm(x)
    return np.array([x, np.cross(z, x), z])


def _outward(z: Complexes, degree: int) -> Complexes:
    """z k_{l+1}(z) / k_l(z) of the modified spherical Bessel functions, with l up to `degree` on a last axis.

    The ratio obeys R_l = 2l + 1 + z²/R_{l-1}, from R_0 = z + 1, which is stable upwards.
    """
    ratios = [z + 1]
    square = z**2
    for n in range(1, degree + 1):
        ratios.append(2 * n + 1 + square / ratios[-1])
    return np.stack(ratios, axis=-1)


def _inward(z: Complexes, b: float, degree: int) -> tuple[Complexes, Complexes]:
    """z i_{l+1}(z) / i_l(z); and the integral of r² i_l(zr) i_l(br) from 0 to 1, over i_l(z) i_l(b).

    The ratio obeys R_l = z²/(2l + 3 + R_{l+1}), which is stable downwards. It starts 30 degrees higher: from 0, or for
    a large z from the true value. The integral is the ratio's divided difference between z² and b². Its own
    recurrence spares it from 0/0.
    """
    top = degree + 30
    points = np.append(z, b)
    large = np.abs(points) > top / 4
    ratio = np.zeros_like(points)
    far = points[large]
    ratio[large] = far * scipy.special.ive(top + 1.5, far) / scipy.special.ive(top + 0.5, far)
    apart = large[:-1] & (np.abs(z**2 - b**2) > 1)
    overlap = np.where(apart, (ratio[:-1] - ratio[-1]) / np.where(apart, z**2 - b**2, 1), 0)
    by_degree = np.empty((2, len(z), top), complex)
    for n in reversed(range(top)):
        below = 2 * n + 3 + ratio
        ratio = points**2 / below
        overlap = (1 - ratio[-1] * overlap) / below[:-1]
        by_degree[:, :, n] = ratio[:-1], overlap
    return by_degree[0, :, : degree + 1], by_degree[1, :, : degree + 1]
