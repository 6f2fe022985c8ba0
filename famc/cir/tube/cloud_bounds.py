"""Bounds on where the free cloud is, from which both solvers choose their domains."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from famc.cir.tube.problem import MIXING_RATE, Motion
from famc.core.arrays import Floats, merge_times, subdivide

# Where an ion will end, given where it is, is a martingale. Its variance is at most this times `CloudBounds.exposure`.
SHEAR_VARIANCE = 32
_WEAK_SHEAR = 5  # Up to about this ratio of the flow's displacement to diffusion's, the cloud has one scale.


def deviations(tolerance: float) -> float:
    """The standard deviations beyond which a Gaussian's tail is bounded by a hundredth of `tolerance`."""
    return math.sqrt(2 * math.log(100 / tolerance))


@dataclass(frozen=True)
class CloudBounds:
    """What the flow and diffusion, without the field, have done by each of the `times`.

    `carried` is the mean flow's displacement, and `travelled` the length of its path. The flow takes no ion further
    from `carried` than that, nor more than `most_lead` ahead of it.

    An ion's place across the tube at one moment decides its displacement until it has mixed: `exposure` is the square
    of that stretch of `carried`, integrated over all moments. `head_start` bounds what the place of release adds, and
    `shear_variance` the variance of the rest. At a mean speed of 1, no place is worth a lead of more than `lead_range`
    over another.
    """

    times: Floats
    carried: Floats
    travelled: Floats
    most_lead: Floats
    exposure: Floats
    head_start: Floats
    shear_variance: Floats
    lead_range: float

    def at(self, times: Floats) -> "CloudBounds":
        """The rows of some of its times."""
        rows = np.searchsorted(self.times, times)
        return replace(
            self,
            times=times,
            carried=self.carried[rows],
            travelled=self.travelled[rows],
            most_lead=self.most_lead[rows],
            exposure=self.exposure[rows],
            head_start=self.head_start[rows],
            shear_variance=self.shear_variance[rows],
        )

    @property
    def has_one_scale(self) -> np.ndarray:
        """Whether the shear is so weak, or the cloud so old, that it has no edges much sharper than its width."""
        return np.sqrt(self.exposure) < _WEAK_SHEAR * self.times

    @property
    def _margins(self) -> tuple[Floats, Floats]:
        """Two pairs of a distance from `carried` and a standard deviation: by the fastest streamline, and by mixing."""
        variances = 2 * self.times + np.outer([0, 1], self.shear_variance)
        return np.array([self.travelled, self.head_start]), np.sqrt(variances)

    def reach(self, deviations: float) -> Floats:
        """How far from `carried` an ion may be, but for a chance of exp(-deviations²/2) on each side."""
        sure, spread = self._margins
        return (sure + deviations * spread).min(axis=0)

    def reach_ahead(self, deviations: float) -> Floats:
        """The `reach` toward the receiver, which may be less."""
        return replace(self, travelled=self.most_lead).reach(deviations)

    def chance_beyond(self, distance: Floats) -> Floats:
        """A bound on the share that is more than `distance` from `carried`, on one side."""
        sure, spread = self._margins
        return np.exp(-((np.maximum(distance - sure, 0) / spread).max(axis=0) ** 2) / 2)


def cloud_bounds(flow: Motion, wanted: Floats) -> CloudBounds:
    """In a round tube, at the increasing, positive times `wanted`, and at enough others to follow the flow."""
    outline = flow.outline(wanted[-1])
    start = wanted[0] / 16
    if math.isinf(flow.smooth_period):
        outline = subdivide(outline, np.where(flow.varies(outline), 8, 1))
    edges = merge_times(outline, wanted, np.geomspace(start, wanted[-1], int(8 * math.log(wanted[-1] / start))))
    carried = flow.shift(edges)
    moves = np.diff(carried)
    travelled = _travelled(flow, edges, moves)
    exposure = _exposure(edges, moves)
    head_start = _head_start(edges, moves)
    variance = SHEAR_VARIANCE * exposure
    return CloudBounds(edges[1:], carried[1:], travelled, travelled, exposure, head_start, variance, 1 / 5)


def _travelled(flow: Motion, edges: Floats, moves: Floats) -> Floats:
    """The path's length up to each edge but the first. Where the flow turns round within an interval, a bound on it."""
    widths = np.diff(edges)
    before = flow.speed(edges[:-1] + 1e-6 * widths)
    after = flow.speed(edges[1:] - 1e-6 * widths)
    at_most = widths * np.maximum(np.abs(before), np.abs(after))
    return np.cumsum(np.where(before * after < 0, at_most, np.abs(moves)))


def _exposure(edges: Floats, moves: Floats) -> Floats:
    """∫ (∫ v(u)·exp(-λ(u - s)) du)² ds over 0 < s < u < t, for the flow v and the mixing rate λ.

    It is a quadratic form in the moves, whose kernel fades exponentially with the time between two. So one running
    sum serves for all the pairs of a move with earlier ones.
    """
    widths = np.diff(edges)
    middles = edges[:-1] + widths / 2
    mixing = MIXING_RATE * widths
    unmixed = scipy.special.exprel(-mixing)  # the mean of exp(-λt) over an interval
    weighted = moves * middles * scipy.special.exprel(-2 * MIXING_RATE * middles)
    remembered = [0.0]
    for fading, added in zip(np.exp(-mixing).tolist(), (weighted * unmixed).tolist(), strict=True):
        remembered.append(remembered[-1] * fading + added)
    with_itself = np.where(mixing < 1e-5, 1, 2 * (1 - unmixed) / mixing)
    return np.abs(np.cumsum(moves * (weighted * with_itself + 2 * unmixed * remembered[:-1])))


def _head_start(edges: Floats, moves: Floats) -> Floats:
    """1.4·|∫ v(u)·exp(-λu) du|: what the place of release can add before mixing has erased it."""
    unmixed = scipy.special.exprel(-MIXING_RATE * np.diff(edges))
    return 1.4 * np.abs(np.cumsum(moves * unmixed * np.exp(-MIXING_RATE * edges[:-1])))
