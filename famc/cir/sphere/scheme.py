"""Solves at one fixed resolution: forward from a release, or backward from the count."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from famc.cir.sphere.basis import ROOT_AREA, Basis
from famc.cir.sphere.harmonics import cloud_on_sphere, harmonics
from famc.cir.sphere.march import UNSTABLE, Room, extrapolation, march, march_back, room_for
from famc.cir.sphere.path import Path
from famc.cir.sphere.tilt import tilted_moves
from famc.core.arrays import Floats, Ints
from famc.core.simd import aligned_zeros

_CHUNK_VALUES = 8_000_000  # of the free cloud's coefficients, or of the taped fields, held at once
_NO_CLOUD, _NO_TAPE = np.empty((0, 0)), np.empty((0, 0, 0))


@dataclass(frozen=True)
class Counts:
    """By output: the share bound, its rate of change, and its change since the output before."""

    bound: Floats
    rate: Floats
    gain: Floats


@dataclass(frozen=True)
class Scheme:
    """Steps between `edges`, of an `order`. The march ends early once the ions left are `negligible`."""

    path: Path
    basis: Basis
    edges: Floats
    order: int
    negligible: float

    def substeps(self, steps: slice) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The times at which some steps sample the drift, and a map from values then to each substep's change."""
        _, shares, starts, ends = extrapolation(self.order)
        edges = self.edges[steps.start : steps.stop + 1]
        times = np.append(edges[:-1, None] + np.diff(edges)[:, None] * shares, edges[-1])
        first = len(shares) * np.arange(len(edges) - 1)[:, None]
        return times, lambda values: values[(first + ends).ravel()] - values[(first + starts).ravel()]

    def moves(self) -> Floats:
        """The drift's displacements in every substep."""
        times, changes = self.substeps(slice(0, len(self.edges)))
        return changes(self.path.travel(times))

    def solve(self, release: Floats, outputs: Floats, max_steps: float) -> Counts | None:
        """March a `release`. Returns None if the ions have not left within `max_steps`, or by the last edge."""
        state, results, gone = self._first_state(release), [], False
        for steps in self._chunks(len(self.basis.modes) + 30, 512):
            if steps.start > max_steps:
                return None
            times, changes = self.substeps(steps)
            travel = self.path.travel(times)
            moves = tilted_moves(changes(travel), changes(times), self.path.tilt) if self.path.tilt else changes(travel)
            if self.path.scatters:
                results.append(self._scatter(steps, state, times, travel[:, :3], moves))
            else:
                results.append(self._march(steps, release, state, moves, _NO_CLOUD, _NO_TAPE))
            if gone := len(results[-1]) < steps.stop - steps.start:
                break
        if not np.abs(state).max() < UNSTABLE:
            return Counts(*np.full((3, len(outputs)), math.inf))
        if not (gone or self.path.scatters or self.edges[-1] >= outputs[-1] * (1 - 2e-9)):
            return None
        return self._counts(np.concatenate(results), outputs)

    def chances(self, legs: list[slice], moves: Floats) -> Floats:
        """After marching back over each leg in turn, the count's derivative by the state, which is the release.

        Where ions are never released, each leg after the first counts only the ions that it adds.
        """
        dual, found, seed = np.zeros(self.basis.shape), [], ROOT_AREA
        releases = self.basis.diffusion.release > 0
        for steps in legs:
            seeds = np.full(steps.stop - steps.start, 0.0 if releases else seed)
            seeds[-1] = seed
            self._march_back(steps, dual, moves[self._rows(steps)], seeds, _NO_TAPE, np.zeros(3))
            found.append(dual.copy())
            seed = 0.0
        return np.array(found)

    def linearise(
        self, release: Floats, outputs: Floats, moves: Floats, along: Floats
    ) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The shares bound under `moves`, and a map from weights on them to the gradient by the moves `along`."""
        state, results, taken = self._first_state(release), [], []
        for steps in self._chunks(state.size, len(self.edges)):
            rows = self._rows(steps)
            start, tape = state.copy(), aligned_zeros((len(moves[rows]), *state.shape))
            results.append(self._march(steps, release, state, moves[rows], _NO_CLOUD, tape))
            taken.append((slice(steps.start, steps.start + len(results[-1])), start))
            if taken[-1][0] != steps:
                break

        def pull_back(weights: Floats) -> Floats:
            seeds = ROOT_AREA * np.bincount(self._output_edges(outputs), weights, len(self.edges))[1:]
            if not self.basis.diffusion.release:
                seeds = np.cumsum(seeds[::-1])[::-1].copy()
            dual, gradient = np.zeros(state.shape), np.zeros(len(moves))
            for steps, start in reversed(taken):
                rows, fields = self._rows(steps), tape
                if steps != taken[-1][0]:  # Only the last tape is kept.
                    fields = aligned_zeros((len(moves[rows]), *state.shape))
                    self._march(steps, release, start.copy(), moves[rows], _NO_CLOUD, fields)
                gradient[rows] = self._march_back(steps, dual, moves[rows], seeds[steps], fields, along)
            return gradient

        return self._counts(np.concatenate(results), outputs).bound, pull_back

    def _chunks(self, values: int, most: int) -> Iterator[slice]:
        """Runs of steps, each of whose substeps holds this many `values`."""
        size, count = min(most, max(1, _CHUNK_VALUES // (values * self._rows(slice(0, 1)).stop))), len(self.edges) - 1
        return (slice(start, min(start + size, count)) for start in range(0, count, size))

    def _rows(self, steps: slice) -> slice:
        substeps = self.order * (self.order + 1) // 2
        return slice(substeps * steps.start, substeps * steps.stop)

    def _first_state(self, release: Floats) -> Floats:
        return np.zeros(release.shape) if self.path.cloud.release else release.copy()

    def _room(self) -> Room:
        return room_for(self.basis.diffusion, self.order)

    def _march(
        self, steps: slice, release: Floats, state: Floats, moves: Floats, cloud: Floats, tape: Floats
    ) -> Floats:
        weights, widths = extrapolation(self.order)[0], np.diff(self.edges[steps.start : steps.stop + 1])
        operators = self._room(), self.basis.diffusion, self.basis.advection, self.basis.counter
        born, negligible = np.zeros(len(moves)), self.negligible / ROOT_AREA
        if duration := self.path.cloud.release:
            times, changes = self.substeps(steps)
            born = changes(np.minimum(times, duration)) / duration
        result = np.zeros((len(widths), 2))
        taken = march(*operators, weights, widths, moves, cloud, negligible, release, born, state, tape, result)
        return result[:taken]

    def _march_back(
        self, steps: slice, dual: Floats, moves: Floats, seeds: Floats, tape: Floats, along: Floats
    ) -> Floats:
        weights, widths = extrapolation(self.order)[0], np.diff(self.edges[steps.start : steps.stop + 1])
        operators, gradient = (self._room(), self.basis.diffusion, self.basis.advection_back), np.zeros(len(moves))
        march_back(*operators, weights, widths, moves, seeds, dual, tape, along, gradient)
        return gradient

    def _scatter(self, steps: slice, state: Floats, times: Floats, centre: Floats, moves: Floats) -> Floats:
        """March the scattered field, and add the free cloud's own flux into the sphere."""
        weights, shares, _, ends = extrapolation(self.order)
        widths = np.diff(self.edges[steps.start : steps.stop + 1])[:, None]
        ended, decay = (len(shares) * np.arange(len(widths))[:, None] + ends).ravel(), self.path.sphere.decay
        result = self._march(
            steps, state, state, moves, cloud_on_sphere(self.basis.modes, centre, times, decay)[ended], _NO_TAPE
        )

        counts = np.arange(1, self.order + 1)
        parts = (widths / np.repeat(counts, counts)).ravel()
        lowest, ages = cloud_on_sphere(harmonics(1, 1, False), centre, times, decay)[ended], 2 * times[ended]
        pull = centre[ended] / ages[:, None] - moves[:, :3] / parts[:, None]
        flux = np.sum(lowest[:, [2, 3, 1]] * pull, axis=1) / math.sqrt(3) - lowest[:, 0] / ages
        flux = ROOT_AREA * flux.reshape(len(widths), -1)[: len(result)]
        result[:, 0] += widths[: len(result), 0] * (flux @ np.repeat(weights / counts, counts))
        result[:, 1] += flux[:, np.cumsum(counts) - 1] @ weights
        return result

    def _output_edges(self, outputs: Floats) -> Ints:
        """Edge 0 stands for all earlier times, and the last for all later ones."""
        return np.minimum(np.searchsorted(self.edges, outputs * (1 - 2e-9)), len(self.edges) - 1)

    def _counts(self, result: Floats, outputs: Floats) -> Counts:
        at, by_edge = self._output_edges(outputs), np.zeros((len(self.edges), 2))
        by_edge[1 : len(result) + 1] = result
        rate = by_edge[at, 1] * (outputs <= self.edges[-1] * (1 + 2e-9))
        if self.basis.diffusion.release:
            return Counts(by_edge[at, 0], rate, np.diff(by_edge[at, 0], prepend=0))
        gain = np.bincount(np.searchsorted(at, np.arange(len(by_edge))), by_edge[:, 0], len(at))[: len(at)].astype(
            float
        )
        return Counts(np.cumsum(gain), rate, gain)
