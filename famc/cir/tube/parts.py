"""Split the free cloud into parts that each have a single scale of length, and so a short Fourier series.

Before they mix, a fast flow draws the ions out into a long, flat plug with sharp ends. Those that have not met the wall
have a transform in closed form, in which each end is one term. Only the rest need radial modes, in a thin ring.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from famc.cir.tube.cloud_bounds import SHEAR_VARIANCE, CloudBounds
from famc.cir.tube.problem import Release
from famc.cir.tube.section import section
from famc.cir.tube.shape import Sections, Shape, ring_modes
from famc.cir.tube.transforms import Complexes, Core, Ring, System
from famc.core.arrays import Floats


@dataclass(frozen=True)
class Part(ABC):
    """At the times `rows`, it lies between the lags `least` and `most`.

    Its series is that of a density, or where it is a `ramp`, of a density's slope.
    """

    rows: np.ndarray
    least: Floats
    most: Floats
    share: float
    ramp: ClassVar[bool] = False
    most_modes: ClassVar[int] = 160

    @property
    def modes(self) -> int:
        """A first guess of the radial modes, and 0 if it needs none."""
        return 0

    @property
    def without_wall(self) -> "Part | None":
        """A cheaper part in the same window, whose later terms are the same."""
        return None

    def system(self, wavenumbers: Floats, modes: int) -> System:
        return Core(wavenumbers)

    @abstractmethod
    def transform(self, wavenumbers: Floats, readings: Complexes) -> tuple[Complexes, Complexes]:
        """The transform of the lag, by time and wavenumber, and the same weighted by each ion's present s."""


@dataclass(frozen=True)
class Mixing(Part):
    """The ions of a `release` from s = `low` on, which stay outside `inner`."""

    inner: float
    low: float
    release: Release
    first_modes: int

    @property
    def modes(self) -> int:
        return self.first_modes

    @property
    def without_wall(self) -> Part | None:
        """The finest detail is the cloud's front, whose ions have kept to the axis."""
        if self.low or not self.release.is_even:
            return None
        return Plug(self.rows, self.least, self.most, self.share, self.release.disc)

    def system(self, wavenumbers: Floats, modes: int) -> System:
        return Ring(section(modes, self.inner), self.release, self.low, wavenumbers)

    def transform(self, wavenumbers: Floats, readings: Complexes) -> tuple[Complexes, Complexes]:
        return self.share * readings[0, ..., 0], self.share * readings[1, ..., 0]


@dataclass(frozen=True)
class Whole(Part):
    """All the ions, in the modes of `sections`."""

    sections: Sections
    release: Release
    first_modes: int
    most_modes: ClassVar[int] = 400

    @property
    def modes(self) -> int:
        return self.first_modes

    def system(self, wavenumbers: Floats, modes: int) -> System:
        return Ring(self.sections(modes), self.release, 0, wavenumbers)

    def transform(self, wavenumbers: Floats, readings: Complexes) -> tuple[Complexes, Complexes]:
        return readings[0, ..., 0], readings[1, ..., 0]


@dataclass(frozen=True)
class Plug(Part):
    """The ions released from the axis to s = `rim`, which never meet the wall."""

    rim: float

    def transform(self, wavenumbers: Floats, readings: Complexes) -> tuple[Complexes, Complexes]:
        """The mean of `Core`'s exp(-s·w/y)/y over s from 0 to the rim. A series serves where that would cancel."""
        y = readings[0, ..., 0]
        w = readings[0, ..., 1]
        slope = readings[1, ..., 0]
        exponent = self.rim * w / y
        small = np.abs(exponent) < 1e-4
        safe = np.where(small, 1, exponent)
        mean = np.where(small, 1 - exponent / 2 + exponent**2 / 6, -np.expm1(-safe) / safe)
        moment = np.where(small, 1 / 2 - exponent / 3, (mean - np.exp(-safe)) / safe)
        return self.share * mean / y, self.share * (slope * mean + self.rim * moment / y) / y**2


@dataclass(frozen=True)
class End(Part):
    """One end of a plug, made of the ions released near s = `place`. `share` is the plug's per unit of s, signed."""

    place: float
    ramp: ClassVar[bool] = True

    def transform(self, wavenumbers: Floats, readings: Complexes) -> tuple[Complexes, Complexes]:
        y = readings[0, ..., 0]
        w = readings[0, ..., 1]
        slope = readings[1, ..., 1]
        value = self.share * 1j * wavenumbers * np.exp(-self.place * w / y) / w
        return value, value * (slope / w + self.place / y**2)


def whole(shape: Shape, bounds: CloudBounds, rows: np.ndarray, z: float, tolerance: float) -> Part:
    """The cloud in one part, out to `z` standard deviations, for a cross-section that has no closed form."""
    least = bounds.carried - bounds.reach_ahead(z)
    most = bounds.carried + bounds.reach(z)
    sections = shape.sections(bounds.times[0], bounds.times[-1], tolerance)
    modes = shape.cloud_modes(bounds)
    return Whole(rows, least, most, 1, sections, shape.problem.release, modes)


def split(bounds: CloudBounds, rows: np.ndarray, release: Release, z: float) -> list[Part]:
    """The parts at the times of `bounds`, which must span no more than a factor of about 2 unless the shear is weak.

    Each part's window holds it out to `z` standard deviations.
    """
    # the way that an ion may diffuse
    disc = release.disc
    layer = z * math.sqrt(2 * bounds.times[-1])
    if release.is_even and math.sqrt(disc) + layer <= 1:
        return _plug(bounds, rows, disc, 1, z)
    if layer >= 0.85 or not release.is_even or bounds.has_one_scale.all():
        reach = bounds.reach(z)
        return [Mixing(rows, bounds.carried - reach, bounds.carried + reach, 1, 0, 0, release, ring_modes(bounds, 1))]
    rim = (1 - layer) ** 2
    inner = max(1 - 2 * layer, 0) ** 2
    share = 1 - rim / disc
    ring = Mixing(rows, *_lags(bounds, rim, disc, z), share, inner, rim, release, ring_modes(bounds, 1 - inner))
    return [*_plug(bounds, rows, rim, 1 - share, z), ring]


def _plug(bounds: CloudBounds, rows: np.ndarray, rim: float, share: float, z: float) -> list[Part]:
    """The ions from the axis to s = `rim`: as one `Plug` while its ends overlap, and as two `End`s once apart."""
    carried = np.abs(bounds.carried)
    # An end's series also holds the tail by which the plug's density settles to its flat value.
    settling = 4 * z**2 * bounds.exposure / np.maximum(carried, 1e-150)
    margins = [np.maximum(_wander(bounds, place, z), settling) + z * np.sqrt(2 * bounds.times) for place in (0, rim)]
    apart = 2 * carried * rim > 2 * sum(margins)
    parts: list[Part] = []
    if not apart.all():
        least, most = _lags(bounds, 0, rim, z)
        parts.append(Plug(rows[~apart], least[~apart], most[~apart], share, rim))
    if apart.any():
        for place, sign, margin in ((0, -1, margins[0]), (rim, 1, margins[1])):
            lag = 2 * place * bounds.carried
            parts.append(End(rows[apart], (lag - margin)[apart], (lag + margin)[apart], sign * share / rim, place))
    return parts


def _wander(bounds: CloudBounds, start: float, z: float) -> Floats:
    """How far the lag of an ion released at s = `start` may be from that of its streamline.

    Without the wall, the lag is a quadratic form in a Gaussian path: these bound its linear and quadratic terms.
    """
    spread = np.sqrt(SHEAR_VARIANCE * bounds.exposure)
    return z * spread * (math.sqrt(start) + z * np.sqrt(bounds.times))


def _lags(bounds: CloudBounds, low: float, high: float, z: float) -> tuple[Floats, Floats]:
    """The least and most lag of ions released from s = `low` to `high`."""
    ends = 2 * np.outer([low, high], bounds.carried)
    wander = _wander(bounds, high, z)
    diffused = z * np.sqrt(2 * bounds.times)
    return (
        np.maximum(ends.min(axis=0) - wander, bounds.carried - bounds.travelled) - diffused,
        np.minimum(ends.max(axis=0) + wander, bounds.carried + bounds.travelled) + diffused,
    )
