"""The steps of a solve, and all that follows from them alone. Solves that differ only in their basis share one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from famc.cir.sphere.march import extrapolation
from famc.cir.sphere.path import Path
from famc.cir.sphere.tilt import tilted_moves
from famc.core.arrays import Floats, Ints, differences


class Forcing(NamedTuple):
    """Of some steps: the path's `travel` at their `times`, and by substep, its `moves` and the share `born`."""

    times: Floats
    travel: Floats
    moves: Floats
    born: Floats


@dataclass(frozen=True)
class Counts:
    """By output: the share bound, its rate of change, and its change since the output before."""

    bound: Floats
    rate: Floats
    gain: Floats


class Timeline:
    """Steps of an `order` between `edges`, along a `path`, from which the counts at the `outputs` are read."""

    def __init__(self, path: Path, edges: Floats, order: int, outputs: Floats) -> None:
        self.path = path
        self.edges = edges
        self.order = order
        self.outputs = outputs
        self.widths = differences(edges)
        self.all_steps = slice(0, len(self.widths))
        # Edge 0 stands for all earlier times, and the last for all later ones.
        self.output_edges = np.minimum(edges.searchsorted(outputs * (1 - 2e-9)), len(edges) - 1)
        self._first_forcings: dict[int, Forcing] = {}  # by the number of steps

    def rows(self, steps: slice) -> slice:
        """The substeps of some steps."""
        substeps = self.order * (self.order + 1) // 2
        return slice(substeps * steps.start, substeps * steps.stop)

    def substeps(self, steps: slice) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The times at which some steps sample the drift, and a map from values then to each substep's change."""
        within = self.edges[steps, None] + self.widths[steps, None] * extrapolation(self.order).shares
        times = np.concatenate([within.ravel(), self.edges[steps.stop, None]])
        starts, ends = self.substep_ends(len(within))
        return times, lambda values: values.take(ends, axis=0) - values.take(starts, axis=0)

    def substep_ends(self, steps: int) -> tuple[Ints, Ints]:
        """Where each substep of so many steps starts, and where it ends, among the times of `substeps`."""
        rule = extrapolation(self.order)
        first = np.arange(0, steps * len(rule.shares), len(rule.shares))[:, None]
        return (first + rule.starts).ravel(), (first + rule.ends).ravel()

    def forcing(self, steps: slice) -> Forcing:
        """Only that of the first steps is kept, which bounds the memory. Most solves have no others."""
        if steps.start == 0 and steps.stop in self._first_forcings:
            return self._first_forcings[steps.stop]
        times, changes = self.substeps(steps)
        travel = self.path.travel(times)
        moves = changes(travel)
        if self.path.tilt:
            moves = tilted_moves(moves, changes(times), self.path.tilt)
        duration = self.path.cloud.release
        born = changes(np.minimum(times, duration)) / duration if duration else np.zeros(len(moves))
        forcing = Forcing(times, travel, moves, born)
        if steps.start == 0:
            self._first_forcings[steps.stop] = forcing
        return forcing

    def counts(self, results: Floats) -> Counts:
        """From the `results` of `march`, which are zero after the ions have left."""
        by_edge = np.zeros((2, len(self.edges)))
        by_edge[:, 1 : len(results) + 1] = results.T
        counted, rates = by_edge
        at = self.output_edges
        rate = rates[at] * (self.outputs <= self.edges[-1] * (1 + 2e-9))
        if self.path.sphere.release:  # A step's result is then the share bound, and otherwise its gain.
            bound = counted[at]
            if self._left is not None:
                bound -= self._yet_to_come(_from_zero(counted), rates, self._left)
            return Counts(bound, rate, _from_zero(bound))
        gain = np.bincount(self._next_output, counted, len(at))[: len(at)].astype(float)
        if self._left is not None:
            gain -= _from_zero(self._yet_to_come(counted, rates, self._left))
        return Counts(gain.cumsum(), rate, gain)

    @cached_property
    def _next_output(self) -> Ints:
        """By edge, the first output that holds its gain."""
        return self.output_edges.searchsorted(np.arange(len(self.edges)))

    @cached_property
    def _left(self) -> Floats | None:
        """By output, the share of its step that is yet to come. None if every output is an edge."""
        at = self.output_edges
        is_within = (at > 0) & (self.outputs < self.edges[at] * (1 - 2e-9))
        if not is_within.any():
            return None
        return np.where(is_within, (self.edges[at] - self.outputs) / self.widths[at - 1], 0)

    def _yet_to_come(self, gains: Floats, rates: Floats, left: Floats) -> Floats:
        """The gain from each output to the next edge, by Hermite's cubic through the `gains` and `rates` of the edges.

        The cubic's error falls as the steps are halved, and so is part of the error that refinement measures.
        """
        at = np.maximum(self.output_edges, 1)
        by_rates = self.widths[at - 1] * left * (1 - left) * ((1 - left) * rates[at] - left * rates[at - 1])
        return gains[at] * left**2 * (3 - 2 * left) + by_rates


def _from_zero(values: Floats) -> Floats:
    """Each value's change from the one before, and the first's from 0."""
    return differences(np.concatenate([[0.0], values]))
