"""The Fourier series of one part of the cloud, refined to a tolerance."""

import functools
import math

import numpy as np

from famc.cir.passage import Mask
from famc.cir.refine import Levels, refine
from famc.cir.tube.parts import Part
from famc.cir.tube.problem import MAX_WORK, Problem, out_of_reach
from famc.cir.tube.transforms import Complexes, Schedule, even_waves
from famc.core.arrays import Floats, Ints

_FIRST_BATCH = 32
_LARGEST_BATCH = 512
_MAX_TERMS = 100_000
_LATER = 3  # what all later terms may add, over what the last quarter does
_CANCELLED = 0.3  # the share of their sizes below which terms count as alternating
_MIXED = 0.2  # in R²/D. Later, too few ions have kept off the wall to be worth a part of their own.


class Series:
    """Places are measured along the tube from the release, without the field's shift.

    The series' period is a window that holds the whole part, so it is needed, and found, only for places inside.
    """

    def __init__(self, problem: Problem, part: Part, times: Floats, tolerance: float) -> None:
        self.rows = part.rows
        self._part = part
        self._times = times[part.rows]
        self._slab = 2 * problem.half_length
        self._tolerance = tolerance
        self._window = float((part.most - part.least).max())
        self._carried = problem.flow.shift(self._times)
        self._speed = problem.flow.speed(self._times)
        self._schedule = functools.cache(lambda rows, *sizes: Schedule(problem.flow, self._times[[*rows]], *sizes))

    def within(self, near: Floats, wanted: Mask, will_move: bool) -> Floats:
        """Four rows: the share in the slab from `near` on, its derivatives by time and by `near`, and its error.

        They are right only where `wanted`. For a slab that `will_move`, terms are found once that serve every place.
        """
        start = near - (2 * self._carried - self._part.most)
        places = np.array([start, start + self._slab])
        is_inside = (places > 0) & (places < self._window)
        needs_terms = is_inside.any(axis=0)
        across = (places[0] <= 0) & (places[1] >= self._window)
        sums = np.zeros((4, len(near)))
        if not self._part.ramp:
            sums[0, across] = self._part.share
        else:
            needs_terms |= across
            # Behind a ramp the density is flat, at the plug's share over its length.
            beyond = places[0] >= self._window
            height = self._part.share / (2 * self._carried[beyond])
            sums[:2, beyond] = self._slab * height, -self._slab * height * (self._speed / self._carried)[beyond]
        rows = np.flatnonzero(needs_terms & wanted)
        if rows.size:
            if will_move:
                terms, error = self._terms_for_anywhere
            else:
                terms, error = self._terms(rows, None if self._part.ramp else places)
            up_to = self._up_to_on_ramp if self._part.ramp else self._up_to
            sums[:3, rows] = up_to(terms[:, rows], places[1, rows]) - up_to(terms[:, rows], places[0, rows])
            sums[3, rows] = error[rows]
        return sums

    def _up_to(self, terms: Complexes, places: Floats) -> Floats:
        """The share up to each time's place in the window, and its derivatives by time and by place (Gil-Pelaez)."""
        k = self._wavenumbers(0, terms.shape[2])
        waves = self._waves(k, places)
        share, by_time = np.einsum("qtk,tk->qt", terms, waves * (1j / k)).real
        share += self._part.share / 2 * (np.heaviside(places, 0) + (places >= self._window))
        return np.array([share, by_time, np.einsum("tk,tk->t", terms[0], waves).real])

    def _up_to_on_ramp(self, terms: Complexes, places: Floats) -> Floats:
        """The same for the series of a density's slope, which is integrated twice, term by term."""
        inside = np.clip(places, 0, self._window)
        rates = 1j * self._wavenumbers(1, terms.shape[2] - 1)
        level = terms[..., 0].real / self._window
        terms = 2 / self._window * terms[..., 1:]
        rising = (1 - np.exp(-np.outer(inside, rates))) / rates
        once = level * inside + (terms * rising).real.sum(axis=2)
        twice = level * inside**2 / 2 + (terms * ((inside[:, None] - rising) / rates)).real.sum(axis=2)
        return np.vstack([twice + once * (places - inside), once[0]])

    def _waves(self, k: Floats, places: Floats) -> Complexes:
        """[place, wavenumber]: what a term of 1 and its conjugate add to the density. Outside the window, nothing."""
        is_inside = (places > 0) & (places < self._window)
        waves = np.zeros((len(places), len(k)), dtype=complex)
        waves[is_inside] = 2 / self._window * even_waves(-places[is_inside], k)
        return waves

    @functools.cached_property
    def _terms_for_anywhere(self) -> tuple[Complexes, Floats]:
        return self._terms(np.arange(len(self._times)), None)

    def _terms(self, pending: Ints, places: Floats | None) -> tuple[Complexes, Floats]:
        """The terms [value or rate of change, time, wavenumber], and each time's error, for the rows `pending`.

        The error is that of the slab between the `places` [end, time], or without them, of any slab.
        Batches of terms are added until their errors, and an estimate of all the terms after them, fit the tolerance.
        Each batch may use a third of the tolerance that is left, and starts at the resolution of the one before.
        """
        # A slab that is short beside the cloud holds few ions, which should still have a few digits.
        allowed = self._tolerance * min(1, 100 * self._slab / self._window)
        times = len(self._times)
        ends = np.full(times, 2) if places is None else ((places > 0) & (places < self._window)).sum(axis=0)
        terms = np.empty((2, times, 0), dtype=complex)
        error = np.zeros(times)
        part = self._part
        levels: Levels = (0, 0) if part.modes else (0,)  # how often the time steps, and any radial modes, were refined
        while (count := terms.shape[2]) < _MAX_TERMS:
            k = self._wavenumbers(count, min(max(_FIRST_BATCH, count // 2), _LARGEST_BATCH))
            spare = allowed - error[pending]
            batch, batch_error, levels = self._batch(part, k, pending, ends[pending], spare / 3, levels)
            terms = np.pad(terms, [(0, 0), (0, 0), (0, len(k))])
            terms[:, pending, count:] = batch
            error[pending] += batch_error

            spare = allowed - error[pending]
            omitted = self._omitted(terms, pending, places, spare)
            is_finished = omitted <= spare
            error[pending[is_finished]] += omitted[is_finished]
            pending = pending[~is_finished]
            if not pending.size:
                return terms, error

            # Once the wall no longer shows in the terms, the rest can come from the closed form.
            if (wall_free := part.without_wall) and self._times[-1] < _MIXED:
                spare = allowed - error[pending]
                free_terms, _, free_levels = self._batch(wall_free, k, pending, ends[pending], spare / 10, (0,))
                effects = np.abs(terms[0, pending, count:] - free_terms[0]) * self._weights(k)
                by_wall = _LATER * effects[:, -(terms.shape[2] // 4) :].mean(axis=1) * (terms.shape[2] // 4)
                if (by_wall <= spare / 3).all():
                    part = wall_free
                    levels = free_levels
                    error[pending] += by_wall
        raise out_of_reach(self._tolerance)

    def _omitted(self, terms: Complexes, rows: Ints, places: Floats | None, spare: Floats) -> Floats:
        """What all the terms after these may add at the times `rows`, judged by the last quarter of these.

        Only a sharp edge of the cloud needs many terms. At `places` away from one, they alternate and cancel. Where
        that alone brings a time within its `spare` error, its last terms are faded out, so that they do not ring.
        """
        count = terms.shape[2]
        last = slice(count - count // 4, count)
        k = self._wavenumbers(last.start, count // 4)
        in_phase = _LATER * np.abs(terms[0, rows, last]) @ self._weights(k)
        if places is None:
            return in_phase
        effects = terms[0, rows, last] * (self._waves(k, places[1, rows]) - self._waves(k, places[0, rows])) / k
        at_places = _LATER * np.abs(np.cumsum(effects[:, ::-1], axis=1)).max(axis=1)
        cancels = (in_phase > spare) & (at_places <= spare) & (at_places < _CANCELLED * in_phase)
        terms[:, rows[cancels], last] *= np.cos(np.linspace(0, np.pi / 2, len(k) + 2)[1:-1]) ** 2
        return np.where(cancels, at_places, in_phase)

    def _wavenumbers(self, first: int, count: int) -> Floats:
        """So many, from number `first` on. A density's lie halfway between the harmonics, and need no constant term.

        The transforms divide by them, so a ramp's constant term is taken just above zero.
        """
        numbers = first + np.arange(count)
        return 2 * np.pi / self._window * (np.maximum(numbers, 1e-7) if self._part.ramp else numbers + 0.5)

    def _weights(self, wavenumbers: Floats) -> Floats:
        """The most that a unit change in each term can move the slab's share."""
        if self._part.ramp:
            return np.minimum(4 / wavenumbers / self._window, 1) * min(self._slab, self._window)
        return 2 / self._window * np.minimum(2 / wavenumbers, self._slab)

    def _largest_effect(self, change: Complexes, k: Floats, ends: Ints) -> Floats:
        """By time, the most that a `change` in the terms at `k` moves the share in a slab with so many `ends`."""
        in_phase = np.abs(change) @ self._weights(k)
        if self._part.ramp:
            return in_phase

        def peak(terms: Complexes) -> Floats:
            """Of their sum, at any place. The transform's points are so close that it is at most 10% higher."""
            return 1.1 * 2 / self._window * np.abs(np.fft.fft(terms, 4 * len(k))).max(axis=1)

        return np.minimum.reduce([in_phase, self._slab * peak(change), ends * peak(change / k)])

    def _batch(
        self, part: Part, k: Floats, rows: Ints, ends: Ints, allowed: Floats, levels: Levels
    ) -> tuple[Complexes, Floats, Levels]:
        """The terms at the wavenumbers `k` and the times `rows`, their error, and the levels that they took."""
        framing = np.exp(1j * k * part.most[rows, None] - k**2 * self._times[rows, None])
        speed = self._speed[rows, None]
        schedule = functools.partial(self._schedule, tuple(rows.tolist()))

        def modes_at(levels: Levels) -> int:
            return math.ceil((part.modes + 1) * 1.3 ** levels[1]) if part.modes else 2

        first_modes = modes_at(levels)

        @functools.cache
        def strang(splits: int, modes: int) -> Complexes:
            value, by_s = part.transform(k, schedule(splits, modes).follow(part.system(k, modes)))
            return framing * np.array([value, 2j * k * speed * (value - by_s) - k**2 * value])

        def richardson(levels: Levels) -> Complexes:
            """The coarsest level does without, since the steps between many times are often short enough.

            The correction is small, so the modes that the batch starts with will do for it.
            """
            splits = 2 ** levels[0]
            modes = modes_at(levels)
            if splits == 1:
                return strang(1, modes)
            return strang(splits // 2, modes) + 4 / 3 * (strang(splits, first_modes) - strang(splits // 2, first_modes))

        def affordable(levels: Levels) -> bool:
            modes = modes_at(levels)
            work = schedule(2 ** levels[0], modes).steps * (len(k) * modes * (modes + 20) + 2e4)
            return levels[0] < 13 and modes <= part.most_modes and work < MAX_WORK

        def size_of(change: Complexes) -> Floats:
            return self._largest_effect(change[0], k, ends)

        # These terms may be so much smaller than the last ones that longer steps will do.
        if levels[0]:
            longer = (levels[0] - 1, *levels[1:])
            if (size_of(richardson(levels) - richardson(longer)) <= allowed / 2).all():
                levels = longer
        refined = refine(richardson, size_of, allowed, affordable, levels)
        if refined is None or not (refined.error <= allowed).all():
            raise out_of_reach(self._tolerance)
        return refined.value, refined.error, refined.levels
