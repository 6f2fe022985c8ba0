"""All that the solvers know of the cross-section. The answers here are the round tube's."""

from collections.abc import Callable

from famc.cir.tube.cloud_bounds import CloudBounds, cloud_bounds
from famc.cir.tube.problem import MIXING_RATE, Problem
from famc.cir.tube.section import Section, section
from famc.core.arrays import Floats

Sections = Callable[[int], Section]  # from a count of modes


class Shape:
    """A cross-section and its flow, in the units of a `problem`."""

    mixing_rate = MIXING_RATE  # at which an ion forgets its streamline
    peclet_words = "mean speed × tube_radius / diffusion"

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @property
    def fastest(self) -> float:
        """The speed on the axis, over the mean speed."""
        return self.problem.geometry.flow_factors[-1]

    def bounds(self, wanted: Floats) -> CloudBounds:
        """On the free cloud, at the increasing, positive times `wanted` and others."""
        return cloud_bounds(self.problem.flow, wanted)

    def sections(self, first: float, last: float, tolerance: float) -> Sections:
        """Modes that can meet the `tolerance` at times from `first` to `last`, if there are enough of them."""
        return section

    def first_modes(self, in_round_tube: int) -> int:
        """The count of modes from which refinement starts."""
        return in_round_tube

    def mixed_variance(self, times: Floats) -> Floats:
        """What a mean speed of 1 adds to the variance along x, once the ions have left their streamlines."""
        return times / 24

    def refusal(self, end: float) -> str | None:
        """Why this shape's modes cannot follow the drift up to the time `end`, if they cannot."""
        return None
