"""A propagator: where one release's ions are counted, in one channel, under one drift, by one receiver.

A new kind of channel is a subclass with a `coverage` and a `response`, entered in `famc.cir.coverage.TABLE`. Every
other method has a default that follows from those two.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from famc.cir.interface import (
    ALONG_X,
    MIN_TOLERANCE,
    Coverage,
    Direction,
    Linearised,
    Solver,
    shares_of,
)
from famc.cir.late import FreeCloudLaw, LateLaw
from famc.core.arrays import Floats, Ints, merge_times
from famc.core.errors import AccuracyError, InputError
from famc.model.channel import Channel
from famc.model.drift import Advanced, Drift
from famc.model.receivers import Receiver
from famc.model.release import require_possible_drift
from famc.model.response import Response
from famc.model.waveform import Waveform

# Takes a share for each of some times. Returns the readings that a readout makes of them.
Combine = Callable[[Floats], Floats]


class Counted(NamedTuple):
    """The `shares` in some readings, and their absolute `error`.

    If the readings count every arrival once, their sum is out by at most `sum_error`.
    """

    shares: Floats
    error: Floats
    sum_error: float = np.inf


class Cohort(NamedTuple):
    """Ions that are released together at `birth` (s), the `ages` (s) to count them at, and a tolerance for each."""

    birth: float
    ages: Floats
    tolerances: Floats


@dataclass(frozen=True)
class Steering:
    """The fields that an optimiser may try: the pieces of the waveform `around`, each up to its `limits` (V/m).

    The field points in `direction`, and the release comes `lead` (s) after the waveform's start.
    """

    around: Waveform
    limits: Floats
    direction: Direction = ALONG_X
    lead: float = 0.0

    def from_release(self) -> tuple[Waveform, Ints]:
        """The waveform on a clock that starts at the release, and which piece of `around` each of its pieces is."""
        period = self.around.edges[-1]
        start = self.lead % period
        edges = np.array(self.around.edges)
        if start:
            shifted = (edges[:-1] - start) % period
            inside = (shifted > 1e-9 * period) & (shifted < period * (1 - 1e-9))
            edges = merge_times([0, period], shifted[inside])
        middles = ((edges[:-1] + edges[1:]) / 2 + start) % period
        pieces = np.searchsorted(self.around.edges, middles) - 1
        return Waveform(list(edges), list(np.array(self.around.fields)[pieces])), pieces


class Propagator(ABC):
    """The fate of a release at (-distance, 0, 0) and at time 0. The `drift` includes any electro-osmosis.

    All `times` (s) are positive and increasing. All tolerances and errors are absolute, in probability.
    """

    coverage: Coverage  # what it can solve, and at what cost
    late_law: type[LateLaw] = FreeCloudLaw
    is_closed_form: bool = False  # It is exact to rounding, and costs next to nothing at any time.
    fixed_tolerance: float | None = None  # of one whose accuracy cannot be chosen

    def __init__(self, channel: Channel, drift: Drift, receiver: Receiver) -> None:
        self.channel = channel
        self.drift = drift
        self.receiver = receiver

    @abstractmethod
    def response(self, times: Floats, tolerance: float | None) -> Response:
        """The response at the `times`. A `tolerance` of None is its default."""

    def require_range(self, duration: float) -> None:
        """Refuse at once a drift that it cannot follow for `duration` (s)."""
        require_possible_drift(self.channel, self.drift, duration)
        if cause := self.coverage.refusal(self.channel, self.drift, duration, self.receiver):
            raise AccuracyError(cause)

    def checked_response(self, times: Floats, tolerance: float | None) -> Response:
        """The `response` as a user gets it: within the `tolerance`, or refused."""
        self.require_range(times[-1])
        return self.response(times, tolerance)

    def shares(self, times: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        """The share of each slot that ends at one of the `times`, and its error.

        Each slot has its own tolerance. One of `MIN_TOLERANCE` or more is met, or `AccuracyError` is raised. A tighter
        one is pursued within a work limit, and the error says what was reached.
        """
        return shares_of(*self._response_for_slots(times, tolerances), self.receiver)

    def shares_by_cohort(self, cohorts: list[Cohort]) -> list[Floats]:
        """For each of the `cohorts`, its `shares` and their errors as two rows."""
        return [
            np.array(self.under(Advanced(self.drift, birth)).shares(ages, tolerances))
            for birth, ages, tolerances in cohorts
        ]

    def curve(self, times: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        """The response's probability and its error, with a tolerance for each time."""
        if self.receiver.accumulates:
            return self._response_for_slots(times, tolerances)
        return self.shares(times, tolerances)

    def _response_for_slots(self, times: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        """So accurate that the difference of two values still meets the strictest tolerance."""
        response = self.response(times, max(tolerances.min() / 4, MIN_TOLERANCE))
        return response.probability, response.error

    def read(self, times: Floats, tolerances: Floats, combine: Combine) -> Counted:
        """The readings that `combine` makes of its `shares`."""
        shares, errors = self.shares(times, tolerances)
        return Counted(combine(shares), combine(errors))

    def linearise(self, steering: Steering, times: Floats, tolerance: float) -> Linearised:
        """The probability at the `times` as a smooth function of a field that adds to the `drift`, with its gradient.

        The resolution is fixed, so that the result is smooth, and meets `tolerance` at `steering.around`.
        """
        raise InputError(f"{self.coverage.name} has no gradient, which the optimiser needs; take another method")

    def with_slow_release(self, channel: Channel, end: float) -> "Propagator | None":
        """One that takes this `channel`'s slow release in one solve up to the time `end` (s), if its method can."""
        return None

    def under(self, drift: Drift) -> Self:
        """The same propagator under another drift."""
        other = copy.copy(self)
        other.drift = drift
        return other

    @property
    def late(self) -> LateLaw:
        """What is known of late times without a solve."""
        return self.late_law(self.channel, self.drift, self.receiver)


class SolverPropagator(Propagator):
    """One whose numerics are a module with the functions of `Solver`."""

    @staticmethod
    @abstractmethod
    def solver() -> Solver:
        """Import that module. Checking a config needs only the `coverage`, and so is spared loading Numba."""

    def response(self, times: Floats, tolerance: float | None) -> Response:
        return self.solver().respond(self.channel, self.drift, times, self.receiver, tolerance)

    def shares(self, times: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        return self.solver().shares(self.channel, self.drift, times, self.receiver, tolerances)

    def linearise(self, steering: Steering, times: Floats, tolerance: float) -> Linearised:
        around, pieces = steering.from_release()
        limits = steering.limits[pieces]
        solve = self.solver().linearise(
            self.channel, self.drift, around, limits, times, self.receiver, tolerance, direction=steering.direction
        )

        def respond(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
            probability, pull_back = solve(fields[pieces])
            return probability, lambda weights: np.bincount(pieces, pull_back(weights), len(fields)).astype(float)

        return respond


def require_met(errors: Floats, tolerance: float) -> None:
    """Refuse a response whose `errors` are above the `tolerance` that was asked for."""
    if (errors > max(tolerance * (1 + 1e-9), 4 * MIN_TOLERANCE)).any():
        raise AccuracyError(
            f"the exact solver gets no closer than {errors.max():.1e} here; give a tolerance of "
            f"{4 * errors.max():.0e}, or use particles"
        )
