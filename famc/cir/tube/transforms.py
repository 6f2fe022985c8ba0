"""The Fourier transform of the lag: how far the flow leaves an ion behind one that stays on the axis.

At a wavenumber k, ions diffuse across the tube while the flow turns their phase at a rate that grows with s. Strang's
splitting alternates the two, each of which is exact.
"""

import cmath
import functools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from famc.cir.tube.problem import Motion, Release, step_kinds
from famc.cir.tube.section import Section, gauss_rule
from famc.core.arrays import Floats, Ints, merge_times, subdivide
from famc.core.jit import kernel

Complexes = np.ndarray
_STEPS, _LONGEST_STEP = 24, 0.02  # to the last time; and in R²/D, to follow the mixing
_STEPS_PER_PERIOD = 32  # from which a smooth flow counts as steady within a step
_STEPS_PER_PRODUCT = 6  # that cost as much as applying a matrix for each wavenumber
_ERASED = 100  # e-foldings


class Steps(NamedTuple):
    """Each lasts one of the `widths`, and the mean flow covers one of the `moves` in it. Some end in a reading."""

    widths: Floats
    moves: Floats
    is_read: np.ndarray


class System(Protocol):
    """Linear equations for each wavenumber. States have the axes (component, wavenumber, column)."""

    start: Complexes

    def advance(self, state: Complexes, steps: Steps) -> tuple[Complexes, Complexes]:
        """The state after the `steps`, and what `read` gives after each that is read, on the first axis."""

    def read(self, state: Complexes) -> Complexes:
        """Two linear functions of the state, on the first axis."""


class _Shear(NamedTuple):
    """A move multiplies the state by exp(move × `leads` [streamline] × `exponents` [wavenumber])."""

    leads: Floats
    exponents: Complexes
    is_evenly_spaced: bool


class Ring:
    """A release from s = `low` on, in a section's modes. Reads the transform, and the same weighted by s."""

    def __init__(self, section: Section, release: Release, low: float, wavenumbers: Floats) -> None:
        self._rates = section.rates
        self._basis = basis = section.to_streamlines
        self._shear = _Shear(-2 * section.streamlines, 1j * wavenumbers, True)
        self.start = section.amplitudes(release, low)[:, None, None] * np.ones((len(wavenumbers), 1), dtype=complex)
        self._readers = np.array([np.eye(len(basis))[0], basis[:, 0] * section.streamlines @ basis])

    def advance(self, state: Complexes, steps: Steps) -> tuple[Complexes, Complexes]:
        readers = (self._readers * self._last_halves(steps)[:, None]).reshape(-1, len(state)) @ self._basis.T
        state, readings = self._alternate(state, steps, readers.reshape(-1, 2, len(state)), np.empty((0, 0)))
        return state, readings.view(complex).reshape(len(readings), 2, *state.shape[1:])

    def read(self, state: Complexes) -> Complexes:
        return _mix(self._readers, state)

    def sum_series(self, state: Complexes, steps: Steps, waves: Complexes) -> tuple[Complexes, Floats]:
        """As `advance`, but it reads each mode's real sum over the wavenumbers, with `waves` [reading, wavenumber]."""
        state, sums = self._alternate(state, steps, np.empty((0, 0, 0)), waves.conj().view(float))
        return state, sums[:, 0] @ self._basis * self._last_halves(steps)

    def _last_halves(self, steps: Steps) -> Floats:
        """[reading, mode]: the diffusion between a step's turn and its end."""
        return np.exp(-np.outer(steps.widths[steps.is_read] / 2, self._rates))

    def _alternate(self, state: Complexes, steps: Steps, readers: Floats, waves: Floats) -> tuple[Complexes, Floats]:
        pairs = np.ascontiguousarray(state).reshape(len(state), -1).view(float)
        pairs, readings = _alternate(self._basis, self._rates, self._shear, pairs, steps, readers, waves)
        return pairs.view(complex).reshape(state.shape), readings


class Tilted(Ring):
    """Reads the mean of exp(tilt × an ion's lead on the mean flow), for any complex tilts."""

    def __init__(self, section: Section, release: Release, tilts: Complexes) -> None:
        super().__init__(section, release, 0, tilts)
        self._shear = _Shear(1 - 2 * section.streamlines, tilts, False)


class Core:
    """Ions that never meet the wall. From a start at s, their transform is exp(-s·w/y)/y (Cameron and Martin).

    y and w are the two columns of the first component. Their rates are 2ik·speed times those of the second.
    """

    def __init__(self, wavenumbers: Floats) -> None:
        self._turning = np.repeat(2j * wavenumbers, 2)
        self.start = np.eye(2)[:, None] * np.ones((len(wavenumbers), 1), dtype=complex)

    def advance(self, state: Complexes, steps: Steps) -> tuple[Complexes, Complexes]:
        state = state.copy()
        readings = _leapfrog(self._turning, state.reshape(2, -1), steps)
        return state, readings.reshape(-1, *state.shape)

    def read(self, state: Complexes) -> Complexes:
        return state


@kernel(fast=True, allocates=True)
def _leapfrog(turning: Complexes, state: Complexes, steps: Steps) -> Complexes:
    """Advance the `state` of a `Core` in place, and return its readings."""
    readings = np.empty((steps.is_read.sum(), 2, len(turning)), np.complex128)
    taken = 0
    values, slopes = state[0], state[1]
    for step, width in enumerate(steps.widths):
        move = steps.moves[step]
        for column in range(len(turning)):
            halfway = slopes[column] + 2 * width * values[column]
            values[column] += move * turning[column] * halfway
            slopes[column] = halfway + 2 * width * values[column]
        if steps.is_read[step]:
            for column in range(len(turning)):
                readings[taken, 0, column] = values[column]
                readings[taken, 1, column] = slopes[column]
            taken += 1
    return readings


@kernel(fast=True, allocates=True)
def _alternate(
    basis: Floats, rates: Floats, shear: _Shear, start: Floats, steps: Steps, readers: Floats, waves: Floats
) -> tuple[Floats, Floats]:
    """The modes after the `steps`, and the readings. A row holds complex numbers as pairs.

    In between, the state stays on the streamlines, as it is after a step's turn. A reading is that state times the
    next of the `readers` on its left, or if there are none, times the next of the `waves` on its right.
    """
    modes, length = start.shape
    widths, moves, is_read = steps
    has_readers = readers.shape[1] > 0
    readings = np.empty((len(readers), 2, length) if has_readers else (len(waves), 1, modes))
    taken = 0
    turned = np.empty_like(start)
    mixed = np.empty_like(start)
    turns = np.empty((modes, length // 2), np.complex128)
    diffusing = np.empty_like(basis)
    diffusing_for = -1.0
    move = np.inf
    for step in range(len(widths)):
        duration = (widths[step] + widths[step - 1]) / 2 if step else widths[0] / 2
        if step and _differs(duration, diffusing_for) and _is_worth_a_matrix(widths[step - 1 :], modes / length):
            diffused = basis.T.copy()
            _diffuse(diffused, rates, duration)
            np.dot(basis, diffused, diffusing)
            diffusing_for = duration
        if step and not _differs(duration, diffusing_for):
            np.dot(diffusing, turned, mixed)
        else:
            in_modes = basis.T @ turned if step else start.copy()
            _diffuse(in_modes, rates, duration)
            np.dot(basis, in_modes, mixed)

        if _differs(moves[step], move):
            move = moves[step]
            _fill_turns(shear, move, turns)
        _multiply(mixed.view(np.complex128), turns, turned.view(np.complex128))
        if is_read[step]:
            if has_readers:
                np.dot(readers[taken], turned, readings[taken])
            else:
                np.dot(turned, waves[taken], readings[taken, 0])
            taken += 1
    in_modes = basis.T @ turned
    _diffuse(in_modes, rates, widths[-1] / 2)
    return in_modes, readings


@kernel(inline=True)
def _differs(first: float, second: float) -> bool:
    """By more than rounding."""
    return abs(first - second) > 1e-11 * abs(first)


@kernel(inline=True)
def _is_worth_a_matrix(widths: Floats, cost: float) -> bool:
    """Whether enough of the `widths` equal the first to repay a matrix, which has the `cost` of so many steps."""
    needed = 2 + int(cost)
    for later in range(1, min(needed, len(widths))):
        if _differs(widths[0], widths[later]):
            return False
    return len(widths) >= needed


@kernel(fast=True)
def _diffuse(in_modes: Floats, rates: Floats, duration: float) -> None:
    for mode, rate in enumerate(rates):
        # Numbers too small to be normal would slow every product that they enter.
        left = math.exp(-duration * rate) if duration * rate < _ERASED else 0.0
        row = in_modes[mode]
        for column in range(len(row)):
            row[column] *= left


@kernel(fast=True)
def _multiply(left: Complexes, right: Complexes, out: Complexes) -> None:
    for row in range(len(out)):
        for column in range(out.shape[1]):
            out[row, column] = left[row, column] * right[row, column]


@kernel(fast=True)
def _fill_turns(shear: _Shear, move: float, turns: Complexes) -> None:
    """[streamline, wavenumber and column]. For evenly spaced wavenumbers, products stand in for most exponentials."""
    exponents = shear.exponents
    columns = turns.shape[1] // len(exponents)
    spacing = (exponents[-1] - exponents[0]) / max(len(exponents) - 1, 1)
    for streamline, lead in enumerate(shear.leads):
        row = turns[streamline]
        known = 0
        for exponent in exponents[:1] if shear.is_evenly_spaced else exponents:
            row[known : known + columns] = cmath.exp(move * lead * exponent)
            known += columns
        ratio = cmath.exp(move * lead * spacing)  # between two entries that are `known` apart
        while known < len(row):
            earlier, later = row[:known], row[known : 2 * known]
            for column in range(len(later)):
                later[column] = earlier[column] * ratio
            ratio *= ratio
            known *= 2


def even_waves(places: Floats, wavenumbers: Floats) -> Complexes:
    """exp(i·place·wavenumber), for evenly spaced `wavenumbers`."""
    waves = np.empty((len(places), len(wavenumbers)), dtype=complex)
    _fill_turns(_Shear(np.ascontiguousarray(places), 1j * wavenumbers, True), 1.0, waves)
    return waves


def _mix(matrix: Floats, state: Complexes) -> Complexes:
    pairs = np.ascontiguousarray(state).reshape(len(state), -1).view(float)
    return (matrix @ pairs).view(complex).reshape(len(matrix), *state.shape[1:])


@dataclass(frozen=True)
class Pieces:
    """Stretches of steady flow, each cut into `counts` steps. There is a reading after the first `stops` of them."""

    widths: Floats
    moves: Floats
    counts: Ints
    stops: Ints

    @functools.cached_property
    def is_read(self) -> np.ndarray:
        """Whether each piece ends in a reading."""
        return np.bincount(self.stops - 1, minlength=len(self.counts)) > 0

    def steps(self, start: int, end: int) -> Steps:
        """Those of the pieces from `start` to before `end`."""
        counts = self.counts[start:end]
        is_read = np.zeros(counts.sum(), dtype=bool)
        is_read[np.cumsum(counts) - 1] = self.is_read[start:end]
        widths, moves = (np.repeat(whole[start:end] / counts, counts) for whole in (self.widths, self.moves))
        return Steps(widths, moves, is_read)


def _pieces(flow: Motion, times: Floats, last: float, splits: int) -> Pieces:
    """Steady pieces up to the `times`, with steps that suit a march to the time `last`, each cut into `splits`."""
    edges = merge_times([0], flow.knots(times[-1]), times)
    longest_varying = min(flow.smooth_period / 3.99, last / 7.99)
    edges = subdivide(edges, np.where(flow.varies(edges), np.ceil(np.diff(edges) / longest_varying), 1))
    varies = flow.varies(edges)
    longest_step = min(last / max(_STEPS, len(times)), _LONGEST_STEP)  # Many times make most steps short anyway.
    is_halved = varies & (0.999 * np.diff(edges) > min(longest_step, flow.smooth_period / _STEPS_PER_PERIOD))
    counts = np.ceil(0.999 * np.diff(edges) / (1 + is_halved) / longest_step).astype(np.int64)

    # Refinement gives a steady stretch more steps, and cuts one in which the flow varies.
    counts[~varies] *= splits
    cuts = np.where(varies, splits, 1)
    edges = subdivide(edges, cuts)
    is_halved = np.repeat(is_halved, cuts)
    counts = np.repeat(counts, cuts)

    edges, reached = _steady_halves(flow, edges, is_halved)
    return Pieces(np.diff(edges), np.diff(reached), np.repeat(counts, 1 + is_halved), np.searchsorted(edges, times))


def _steady_halves(flow: Motion, edges: Floats, varies: np.ndarray) -> tuple[Floats, Floats]:
    """Halve each interval in which the flow `varies`. Return the new edges, and the displacement to assume at each.

    Two steady halves with a changing flow's mean and first moment are a fourth-order Magnus step.
    """
    nodes, weights = gauss_rule(3)
    reached = flow.shift(edges)
    mean_reached = flow.shift(edges[:-1, None] + np.diff(edges)[:, None] * nodes) @ weights
    bulge = mean_reached - (reached[:-1] + reached[1:]) / 2
    pieces = 1 + varies
    middles = np.cumsum(pieces)[varies] - 1
    reached = subdivide(reached, pieces)
    reached[middles] += 2 * bulge[varies]  # A triangle's mean is half its height.
    return subdivide(edges, pieces), reached


class Schedule:
    """How to reach the `times`, with each of the coarsest steps cut into `splits`.

    After many periods of a flow, the map of one period is found, and raised to powers.
    """

    def __init__(self, flow: Motion, times: Floats, splits: int, size: int) -> None:
        self._cycles = None
        if flow.period and times[-1] > size * flow.period:
            cycles = np.ceil(times / flow.period - 1e-9).astype(np.int64) - 1
            phases = np.minimum(np.round(times / flow.period - cycles, 12), 1) * flow.period
            stops = merge_times(phases, [flow.period])
            pieces = len(flow.knots(flow.period)) + 4
            if 1.5 * cycles[-1] * pieces > size * (pieces + len(stops)):  # The map has `size` columns to march.
                self._cycles = cycles
                self._phases = np.searchsorted(stops, phases)
        self._pieces = _pieces(flow, times if self._cycles is None else stops, times[-1], splits)
        self._columns = 1 if self._cycles is None else size
        self._size = size

    @property
    def steps(self) -> float:
        """The work, in steps of one column."""
        counts = self._pieces.counts + 3.0
        return float(np.minimum(counts * self._columns, self._size * (4 + 2 * np.log2(counts))).sum())

    def follow(self, system: System) -> Complexes:
        """The readings, with the axes (reading, time, wavenumber, column)."""
        if self._cycles is None:
            return self._march(system, system.start)[0].swapaxes(0, 1)
        readers, period = self._march(system, _identity(system))
        squares = [_by_wavenumber(period)]
        state = _by_wavenumber(system.start)
        readings = []
        for periods, phase in zip(np.diff(self._cycles, prepend=0).tolist(), self._phases, strict=True):
            for bit in range(periods.bit_length()):  # `squares` holds the maps of 1, 2, 4, ... periods.
                if bit == len(squares):
                    squares.append(squares[-1] @ squares[-1])
                if periods >> bit & 1:
                    state = squares[bit] @ state
            readings.append(_by_wavenumber(_by_wavenumber(readers[phase]) @ state))
        return np.stack(readings, axis=1)

    def _march(self, system: System, state: Complexes) -> tuple[Complexes, Complexes]:
        """The readings at the stops, and the last state."""
        pieces = self._pieces
        maps: dict[tuple[int, int], Complexes] = {}
        readings = []
        done = 0
        for piece, kind, is_last_use in self._mapped_pieces(state.shape[2]):
            if done < piece:
                state, stepped = system.advance(state, pieces.steps(done, piece))
                readings.append(stepped)
            if kind not in maps:
                count = kind[-1]
                one = slice(piece, piece + 1)
                step = Steps(pieces.widths[one] / count, pieces.moves[one] / count, np.zeros(1, dtype=bool))
                maps[kind] = np.linalg.matrix_power(_by_wavenumber(system.advance(_identity(system), step)[0]), count)
            state = _by_wavenumber((maps.pop(kind) if is_last_use else maps[kind]) @ _by_wavenumber(state))
            if pieces.is_read[piece]:
                readings.append(system.read(state)[None])
            done = piece + 1
        if done < len(pieces.counts):
            state, stepped = system.advance(state, pieces.steps(done, len(pieces.counts)))
            readings.append(stepped)
        by_stop = np.cumsum(pieces.is_read)[pieces.stops - 1] - 1  # Stops that coincide share a reading.
        return np.concatenate(readings)[by_stop], state

    def _mapped_pieces(self, columns: int) -> Iterator[tuple[int, tuple[int, int], bool]]:
        """Pieces of one kind share a matrix power, where that is cheaper than their steps for so many `columns`.

        Yields each such piece, its kind, and whether it is the last of its kind.
        """
        pieces = self._pieces
        long_pieces = np.flatnonzero(pieces.counts > _STEPS_PER_PRODUCT)
        if not long_pieces.size:
            return
        alike = step_kinds(pieces.widths[long_pieces], pieces.moves[long_pieces])
        kinds = list(zip(alike, pieces.counts[long_pieces].tolist(), strict=True))
        uses = Counter(kinds)
        uses_left = uses.copy()
        for piece, kind in zip(long_pieces.tolist(), kinds, strict=True):
            count = kind[-1]
            uses_left[kind] -= 1
            if (count - _STEPS_PER_PRODUCT) * uses[kind] * columns > 8 * self._size * math.log2(2 * count):
                yield piece, kind, not uses_left[kind]


def _identity(system: System) -> Complexes:
    return np.eye(len(system.start))[:, None] * np.ones((system.start.shape[1], 1), dtype=complex)


def _by_wavenumber(state: Complexes) -> Complexes:
    """A stack of matrices from a state, or back."""
    return np.ascontiguousarray(state.swapaxes(0, 1))
