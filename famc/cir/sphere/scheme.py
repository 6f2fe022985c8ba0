"""Solves at one fixed resolution: forward from a release, or backward from the count."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from famc.cir.sphere.basis import ROOT_AREA, Basis
from famc.cir.sphere.harmonics import cloud_on_sphere, harmonics
from famc.cir.sphere.march import UNSTABLE, extrapolation, march, march_back, room_for
from famc.cir.sphere.timeline import Counts, Forcing, Timeline
from famc.core.arrays import Floats, Ints
from famc.core.simd import aligned_zeros

_CHUNK_VALUES = 8_000_000  # of the free cloud's coefficients, or of the taped fields, held at once
_NO_CLOUD = np.empty((0, 0))
_NO_TAPE = np.empty((0, 0, 0))


@dataclass(frozen=True)
class Scheme:
    """The steps of a `timeline`, in a `basis`. The march ends early once the ions left are `negligible`."""

    timeline: Timeline
    basis: Basis
    negligible: float

    def solve(self, release: Floats, max_steps: float) -> Counts | None:
        """March a `release`. Returns None if the ions have not left within `max_steps`, or by the last edge."""
        timeline = self.timeline
        state = self._first_state(release)
        results = []
        have_left = False
        for steps in self._chunks(len(self.basis.modes) + 30, 512):
            if steps.start > max_steps:
                return None
            results.append(self._advance(steps, release, state))
            have_left = len(results[-1]) < steps.stop - steps.start
            if have_left:
                break
        if not np.abs(state).max() < UNSTABLE:
            return Counts(*np.full((3, len(timeline.outputs)), math.inf))
        reaches_the_end = timeline.edges[-1] >= timeline.outputs[-1] * (1 - 2e-9)
        if not (have_left or reaches_the_end or timeline.path.scatters):
            return None
        return timeline.counts(np.concatenate(results))

    def chances(self, legs: list[slice], moves: Floats) -> Floats:
        """After marching back over each leg in turn, the count's derivative by the state, which is the release.

        Where ions are never released, each leg after the first counts only the ions that it adds.
        """
        dual = np.zeros(self.basis.shape)
        by_leg = []
        seed = ROOT_AREA
        releases = self.basis.diffusion.release > 0
        for steps in legs:
            seeds = np.full(steps.stop - steps.start, 0.0 if releases else seed)
            seeds[-1] = seed
            self._march_back(steps, dual, moves[self.timeline.rows(steps)], seeds, _NO_TAPE, np.zeros(3))
            by_leg.append(dual.copy())
            seed = 0.0
        return np.array(by_leg)

    def linearise(self, release: Floats, moves: Floats, along: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The shares bound under `moves`, and a map from weights on them to the gradient by the moves `along`.

        The gradient needs every substep's field. To bound the memory, only the last chunk's are kept, and the others
        are marched again from a checkpoint.
        """
        timeline = self.timeline
        born = timeline.forcing(timeline.all_steps).born

        def march_on_tape(steps: slice, state: Floats) -> tuple[Floats, Floats]:
            rows = timeline.rows(steps)
            tape = aligned_zeros((rows.stop - rows.start, *state.shape))
            return self._march(steps, release, state, moves[rows], born[rows], _NO_CLOUD, tape), tape

        state = self._first_state(release)
        results = []
        checkpoints = []  # the steps that each chunk took, and the state before them
        for steps in self._chunks(state.size, len(timeline.edges)):
            start = state.copy()
            result, last_tape = march_on_tape(steps, state)
            results.append(result)
            taken = slice(steps.start, steps.start + len(result))
            checkpoints.append((taken, start))
            if taken != steps:  # The ions have left.
                break

        def pull_back(weights: Floats) -> Floats:
            seeds = ROOT_AREA * np.bincount(timeline.output_edges, weights, len(timeline.edges))[1:]
            if not self.basis.diffusion.release:  # A step's result is then a gain, which every later output holds.
                seeds = np.cumsum(seeds[::-1])[::-1].copy()
            dual = np.zeros(state.shape)
            gradient = np.zeros(len(moves))
            for steps, start in reversed(checkpoints):
                rows = timeline.rows(steps)
                tape = last_tape if steps == checkpoints[-1][0] else march_on_tape(steps, start.copy())[1]
                gradient[rows] = self._march_back(steps, dual, moves[rows], seeds[steps], tape, along)
            return gradient

        return timeline.counts(np.concatenate(results)).bound, pull_back

    def _advance(self, steps: slice, release: Floats, state: Floats) -> Floats:
        """Take some steps under the path's own drift, and return the results of `march`."""
        forcing = self.timeline.forcing(steps)
        if self.timeline.path.scatters:
            return self._scatter(steps, state, forcing)
        return self._march(steps, release, state, forcing.moves, forcing.born, _NO_CLOUD, _NO_TAPE)

    def _chunks(self, values: int, most: int) -> Iterator[slice]:
        """Runs of at most `most` steps that fit in memory, if each substep holds this many `values`."""
        size = min(most, max(1, _CHUNK_VALUES // (values * self.timeline.rows(slice(0, 1)).stop)))
        count = len(self.timeline.widths)
        return (slice(start, min(start + size, count)) for start in range(0, count, size))

    def _first_state(self, release: Floats) -> Floats:
        return np.zeros(release.shape) if self.timeline.path.cloud.release else release.copy()

    def _march(
        self, steps: slice, release: Floats, state: Floats, moves: Floats, born: Floats, cloud: Floats, tape: Floats
    ) -> Floats:
        weights = extrapolation(self.timeline.order).weights
        widths = self.timeline.widths[steps]
        basis = self.basis
        operators = room_for(basis.diffusion, len(weights)), basis.diffusion, basis.advection, basis.counter
        negligible = self.negligible / ROOT_AREA
        result = np.zeros((len(widths), 2))
        taken = march(*operators, weights, widths, moves, cloud, negligible, release, born, state, tape, result)
        return result[:taken]

    def _march_back(
        self, steps: slice, dual: Floats, moves: Floats, seeds: Floats, tape: Floats, along: Floats
    ) -> Floats:
        weights = extrapolation(self.timeline.order).weights
        widths = self.timeline.widths[steps]
        operators = room_for(self.basis.diffusion, len(weights)), self.basis.diffusion, self.basis.advection_back
        gradient = np.zeros(len(moves))
        march_back(*operators, weights, widths, moves, seeds, dual, tape, along, gradient)
        return gradient

    def _scatter(self, steps: slice, state: Floats, forcing: Forcing) -> Floats:
        """March the scattered field, and add the free flux into the sphere, extrapolated in the same way."""
        timeline = self.timeline
        decay = timeline.path.sphere.decay
        widths = timeline.widths[steps]
        centre = forcing.travel[:, :3]
        _, ends = timeline.substep_ends(len(widths))
        cloud = cloud_on_sphere(self.basis.modes, centre, forcing.times, decay)[ends]
        result = self._march(steps, state, state, forcing.moves, forcing.born, cloud, _NO_TAPE)

        counts = np.arange(1, timeline.order + 1)  # of substeps, by sequence
        substep_widths = (widths[:, None] / np.repeat(counts, counts)).ravel()
        velocities = forcing.moves[:, :3] / substep_widths[:, None]
        flux = _free_flux(centre, forcing.times, ends, velocities, decay)
        flux = flux.reshape(len(widths), -1)[: len(result)]
        weights = extrapolation(timeline.order).weights
        result[:, 0] += widths[: len(result)] * (flux @ np.repeat(weights / counts, counts))
        result[:, 1] += flux[:, np.cumsum(counts) - 1] @ weights
        return result


def _free_flux(centre: Floats, times: Floats, ends: Ints, velocities: Floats, decay: float) -> Floats:
    """The free Gaussian c's flux into the sphere, at the `ends` among the `times`.

    It is ∮ (∂c/∂r - c·v·n) = ∮ c·(n·(centre/2t - v) - 1/2t), which needs only the harmonics of degree 0 and 1.
    """
    lowest = cloud_on_sphere(harmonics(1, 1, False), centre, times, decay)[ends]
    variances = 2 * times[ends]
    pull = centre[ends] / variances[:, None] - velocities
    along_xyz = lowest[:, [2, 3, 1]]
    return ROOT_AREA * (np.sum(along_xyz * pull, axis=1) / math.sqrt(3) - lowest[:, 0] / variances)
