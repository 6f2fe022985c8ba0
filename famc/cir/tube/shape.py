"""All that the solvers know of the cross-section. The answers here are the round tube's."""

from collections.abc import Callable

import numpy as np

from famc.cir.tube.cloud_bounds import CloudBounds, cloud_bounds
from famc.cir.tube.problem import MIXING_RATE, Problem
from famc.cir.tube.section import Section, section
from famc.core.arrays import Floats

Sections = Callable[[int], Section]  # from a count of modes


class Shape:
    """A cross-section and its flow, in the units of a `problem`."""

    mixing_rate = MIXING_RATE  # at which an ion forgets its streamline
    peclet_words = "mean speed × tube_radius / diffusion"
    limits = ""  # beyond those of the round tube, for the manual
    relative_cost = 1  # of a solve
    marched_peclet = 1000.0  # above which an absorbing plane cannot be marched
    fewest_added_modes = 2  # that are sure to show most of an error

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @property
    def fastest(self) -> float:
        """The speed on the axis, over the mean speed."""
        return self.problem.geometry.flow_factors[-1]

    @property
    def sharper_front(self) -> float:
        """How many times finer than a round tube's the detail is that shear leaves at the cloud's front."""
        return 1

    def bounds(self, wanted: Floats) -> CloudBounds:
        """On the free cloud, at the increasing, positive times `wanted` and others."""
        return cloud_bounds(self.problem.flow, wanted)

    def sections(self, first: float, last: float, tolerance: float) -> Sections:
        """Modes that can meet the `tolerance` at times from `first` to `last`, if there are enough of them."""
        return section

    def first_modes(self, in_round_tube: int) -> int:
        """The count of modes from which refinement starts."""
        return in_round_tube

    def cloud_modes(self, bounds: CloudBounds) -> int:
        """The count of modes from which the free cloud's refinement starts, at the times of `bounds`."""
        return ring_modes(bounds, 1)

    def mixed_variance(self, times: Floats) -> Floats:
        """What a mean speed of 1 adds to the variance along x, once the ions have left their streamlines."""
        return times / 24

    def refusal(self, end: float) -> str | None:
        """Why this shape's modes cannot follow the drift up to the time `end`, if they cannot."""
        return None


def ring_modes(bounds: CloudBounds, width: float) -> int:
    """Enough for the turns of phase across `width` in s, at the wavenumber at which diffusion has erased the rest."""
    turns = np.minimum(2 * np.sqrt(bounds.exposure) / bounds.times, 0.5 / np.sqrt(bounds.times))
    return round(5 + 2.2 * width * float(turns.max()))
