"""The drift as the solver follows it: in its own frame, and without needless excursions."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from famc.cir.cloud import Cloud
from famc.cir.sphere.surface import Sphere
from famc.core.arrays import Floats, lengths
from famc.model.drift import Drift

_MOVING = [2, 0, 1]
_ALONG_X = np.eye(3)[[1, 2, 0]]  # the frame of a drift along x
_PROBES = np.array([1, 1.3, 2, math.inf])  # radii at which to look for the fastest bent drift


@dataclass(frozen=True)
class Path:
    """The rows of `frame` are the solver's x, y and z. The drift spans `rank` of them: z, then x, then y.

    With a finite `clearance`, the solver marches the scattered field: the concentration less the free cloud. A cloud
    more than `clearance` standard deviations away does not touch the receiver, so where it goes meanwhile cannot
    matter. It is held at that distance until it is due back, which bounds the wake that the solver must carry.

    With a `tilt`, it marches the concentration over exp(tilt·x), whose cloud drifts slower by twice the tilt.
    """

    cloud: Cloud
    sphere: Sphere
    frame: Floats
    rank: int
    clearance: float = math.inf
    tilt: float = 0.0

    @property
    def scatters(self) -> bool:
        return self.clearance < math.inf

    def centre(self, times: Floats) -> Floats:
        return self.followed(self.cloud.centre(times), times)

    def followed(self, free_centre: Floats, times: Floats) -> Floats:
        """The centre as the solver follows it, from the cloud's own at the `times`."""
        centre = free_centre @ self.frame.T
        if self.tilt:
            centre[:, 2] -= 2 * self.tilt * times
        if self.scatters:
            centre[:, _MOVING[: self.rank]] /= np.maximum(self._excess(centre, times), 1)[:, None]
        return centre

    def travel(self, times: Floats) -> Floats:
        """Three columns for the field's displacement and three for the flow's, each up to a constant."""
        if not self.sphere.bends:
            moved = np.zeros((len(times), 6))
            moved[:, :3] = self.centre(times)
            if self.tilt:
                moved[:, 2] += 2 * self.tilt * times
            return moved
        channel = self.cloud.channel
        parts = [part.displacement(times * channel.diffusion_time) @ self.frame.T for part in self._parts]
        return np.hstack(parts) / channel.rx_radius

    def fastest(self, velocities: Floats) -> Floats:
        """The highest speed anywhere, for each row of rates of `travel`."""
        if self.sphere.bends:
            bent = self.sphere.profiles(_PROBES).reshape(-1, 2) @ velocities.reshape(-1, 2, 3)
        elif not self.tilt:
            return lengths(velocities[:, :3])
        else:
            bent = velocities[:, None, :3]
        return np.maximum(lengths(bent - [0, 0, 2 * self.tilt]).max(axis=1), 2 * abs(self.tilt))

    def hold_times(self, times: Floats) -> Floats:
        """When, between `times`, the cloud is stopped or let go. Its velocity jumps then."""
        if not self.scatters:
            return np.empty(0)
        held = self._held(times)
        changes = np.flatnonzero(held[:-1] != held[1:])
        before = times[changes]
        after = times[changes + 1]
        for _ in range(24 if changes.size else 0):
            middle = (before + after) / 2
            same = self._held(middle) == held[changes]
            before = np.where(same, middle, before)
            after = np.where(same, after, middle)
        return after

    @cached_property
    def _parts(self) -> tuple[Drift, Drift]:
        return self.cloud.drift.field_part, self.cloud.drift.flow_part

    def _held(self, times: Floats) -> NDArray[np.bool_]:
        return self._excess(self.cloud.centre(times) @ self.frame.T, times) > 1

    def _excess(self, centre: Floats, times: Floats) -> Floats:
        """The free centre's distance along the drift, as a multiple of the holding distance."""
        return lengths(centre[:, _MOVING[: self.rank]]) / (1 + self.clearance * np.sqrt(2 * times))


def drift_frame(moves: Floats) -> tuple[Floats, int]:
    """Axes that put z along the main direction of `moves`, and the number of directions that they span."""
    if not moves[:, 1:].any():
        return _ALONG_X, 1
    _, sizes, axes = np.linalg.svd(np.vstack([moves, np.zeros((3, 3))]), full_matrices=False)
    # Sideways moves this small are rounding error.
    return axes[[1, 2, 0]], max(1, int(np.sum(sizes > 1e-10 * max(sizes[0], 1))))
