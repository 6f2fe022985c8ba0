"""The cloud's path as the solver follows it: in the drift's own frame, and without needless excursions."""

import math
from dataclasses import dataclass

import numpy as np

from famc.cir.cloud import Cloud
from famc.core.arrays import Floats, lengths
from famc.core.jit import kernel

_MOVING = [2, 0, 1]


@dataclass(frozen=True)
class Path:
    """The rows of `frame` are the solver's x, y and z. The drift spans `rank` of them: z, then x, then y.

    A cloud more than `clearance` standard deviations away does not touch the receiver, so where it goes
    meanwhile cannot matter. It is held at that distance until it is due back, which bounds the wake
    that the solver must carry.
    """

    cloud: Cloud
    frame: Floats
    rank: int
    clearance: float

    def centre(self, times: Floats) -> Floats:
        centre, excess = self._free(times)
        if excess.max() > 1:
            centre[:, _MOVING[: self.rank]] /= np.maximum(excess, 1)[:, None]
        return centre

    def hold_times(self, times: Floats) -> Floats:
        """When, between `times`, the cloud is stopped or let go. Its velocity jumps then."""
        held = self._free(times)[1] > 1
        changes = np.flatnonzero(held[:-1] != held[1:])
        before, after = times[changes], times[changes + 1]
        for _ in range(24 if changes.size else 0):
            middle = (before + after) / 2
            same = (self._free(middle)[1] > 1) == held[changes]
            before, after = np.where(same, middle, before), np.where(same, after, middle)
        return after

    def _free(self, times: Floats) -> tuple[Floats, Floats]:
        """The true centre, and its distance along the drift as a multiple of the holding distance."""
        centre = self.cloud.centre(times) @ self.frame.T
        return centre, lengths(centre[:, _MOVING[: self.rank]]) / (1 + self.clearance * np.sqrt(2 * times))


def drift_frame(moves: Floats) -> tuple[Floats, int]:
    """Axes that put z along the main direction of `moves`, and the number of directions that they span."""
    _, sizes, axes = np.linalg.svd(np.vstack([moves, np.zeros((3, 3))]), full_matrices=False)
    # Sideways moves this small are rounding error.
    return axes[[1, 2, 0]], max(1, int(np.sum(sizes > 1e-10 * max(sizes[0], 1))))


def wake_reach(centre: Floats, times: Floats, deviations: float) -> tuple[float, float]:
    """How far a molecule can get between two visits to the sphere, and the degree that its wake then needs."""
    travelled = np.append(0, np.cumsum(lengths(np.diff(centre, axis=0)) / np.sqrt(2 * times[1:])))
    progress = travelled + np.log(times)
    picks = np.searchsorted(progress, np.linspace(progress[0], progress[-1], int(min(200, 24 + travelled[-1]))))
    picks = np.unique(np.minimum(picks, len(times) - 1))
    chords = np.column_stack([np.interp(times, times[picks], each) for each in centre[picks].T])
    slack = float(lengths(centre - chords).max())
    reach, degree = _bridge_reach(centre[picks], times[picks], deviations, slack)
    return 1 + reach + slack, degree


@kernel(fast=True)
def _bridge_reach(centre: Floats, times: Floats, deviations: float, slack: float) -> tuple[float, float]:
    """Search the Brownian bridges from the sphere back to it, allowing less stray to the less likely ones."""
    count = len(times)
    strides = np.zeros(count + 1)
    for i in range(1, count):
        strides[i] = math.sqrt(np.sum((centre[i] - centre[i - 1]) ** 2)) / 2
    reach = degree = 0.0
    for leave in range(count):
        for back in range(leave + 1, count):
            span = times[back] - times[leave]
            shift = centre[back] - centre[leave]
            gap = math.sqrt(np.sum(shift**2)) - 2 - 2 * slack - strides[leave + 1] - strides[back]
            spare = deviations**2 - max(gap, 0) ** 2 / (2 * span) - math.log(1 + span)
            if spare <= 0:
                continue
            reach = max(reach, math.sqrt(spare * span / 2))
            for middle in range(leave + 1, back):
                share = (times[middle] - times[leave]) / span
                bulge = 0.0
                for axis in range(3):
                    bulge += (centre[middle, axis] - centre[leave, axis] - share * shift[axis]) ** 2
                reach = max(reach, math.sqrt(bulge) + math.sqrt(2 * spare * span * share * (1 - share)))
                degree = max(degree, math.sqrt(bulge * spare / span) / 2)
    return reach, degree
