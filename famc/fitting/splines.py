"""A pulse as a smooth curve: a cubic spline in the release's age, fitted to the sum over all releases.

The spline is penalised by its coefficients' second differences (Eilers and Marx, 1996), which carries it across ages
that the data leave open.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from famc.core.arrays import Floats
from famc.fitting.pulse import Pulse
from famc.fitting.uncertainty import understatement
from famc.model.receivers import Receiver

LONGEST = 40  # symbols, for which a recording's pulse is followed
_SHORTEST = 6  # at least
_DEGREE = 3
_KNOTS_PER_RISE = 4
_TALL = 0.2  # of its height: a pulse has even knots until it has fallen to this
_MOST_EVEN_KNOTS = 60
_GROWTH = 1.3  # from one gap to the next, after those
_BEND = 0.2  # of the signal's height: a typical second difference of the coefficients
_MEANS_PER_GAP = 4  # Closer readings are averaged first.
_AGES_PER_GAP = 8  # at which the result is tabulated


class Outline(NamedTuple):
    """A pulse is zero until its `start`, and needs knots of this `spacing` until it is no longer `tall` (all in s)."""

    start: float
    spacing: float
    tall: float

    @classmethod
    def of(cls, pulse: Pulse, reading_gap: float) -> "Outline":
        """With room for a rise that begins a little sooner. `reading_gap` (s) limits how fine it can be."""
        rise_time = pulse.reaches(0.9) - max(pulse.reaches(0.1), pulse.onset)
        spacing = max(rise_time / _KNOTS_PER_RISE, reading_gap)
        tall = pulse.ages[pulse.values >= _TALL * pulse.values.max()][-1]
        return cls(pulse.onset - 2 * spacing, spacing, float(tall))

    def knots(self, end: float) -> Floats:
        """Ages (s) from its start, or from 0 if that is later, up to the `end`."""
        start = max(self.start, 0)
        end = max(end, start + self.spacing)
        gap = max(self.spacing, (min(self.tall, end) - start) / _MOST_EVEN_KNOTS)
        knots = [start]
        while knots[-1] + 1.5 * gap < end:
            knots.append(knots[-1] + gap)
            if knots[-1] > self.tall:
                gap *= _GROWTH
        return np.array([*knots, end])


def followed_symbols(known_symbols: int) -> float:
    """For how many symbols a recording of so many can show its pulse."""
    return float(np.clip(known_symbols / 3, _SHORTEST, LONGEST))


def smooth_changes(times: Floats, releases: Floats, pulse: Pulse) -> Floats:
    """[time, column]: they span what any smooth change of the `pulse` adds over the `releases`. Both are in s."""
    outline = Outline.of(pulse, float(np.median(np.diff(times))))
    shortest_gap = np.diff(releases).min()
    knots = outline.knots(outline.start + shortest_gap * followed_symbols(round(np.ptp(times) / shortest_gap)))
    return summed_basis(times, releases, knots)


def summed_basis(times: Floats, releases: Floats, knots: Floats) -> Floats:
    """[time, coefficient]: each B-spline of the age, summed over the increasing `releases`. All are in s."""
    oldest = np.searchsorted(releases, times - knots[-1])
    counts = np.searchsorted(releases, times - knots[0], side="right") - oldest
    shape = (len(times), len(knots) + _DEGREE - 1)
    if not counts.any():
        return np.zeros(shape)
    # One entry for each time and each release whose age is then within the knots.
    rows = np.repeat(np.arange(len(times)), counts)
    alive = np.arange(len(rows)) + (oldest + counts - np.cumsum(counts))[rows]
    ages = np.clip(times[rows] - releases[alive], knots[0], knots[-1])
    terms = BSpline.design_matrix(ages, np.pad(knots, _DEGREE, mode="edge"), _DEGREE, extrapolate=True)
    cells = shape[1] * np.repeat(rows, _DEGREE + 1) + terms.indices
    return np.bincount(cells, terms.data, math.prod(shape)).astype(float, copy=False).reshape(shape)


class Readings(NamedTuple):
    """At `times` (s), the `heights` above the baseline, and the `gains` by which they exceed the pulses' sum."""

    times: Floats
    heights: Floats
    gains: Floats

    def averaged(self, width: float) -> "Readings":
        """Over steps of this `width` (s)."""
        _, steps, counts = np.unique(np.floor(self.times / width), return_inverse=True, return_counts=True)
        return Readings(*(np.bincount(steps, column) / counts for column in self))


def fitted_spline(
    readings: Readings, releases: Floats, knots: Floats, receiver: Receiver, *, with_offset: bool
) -> tuple[Pulse, Floats]:
    """The pulse that best gives the `readings` from these `releases` (s), and the residuals of their averages.

    It is zero at the first of the `knots` (s), and after several releases also at the last. `with_offset`, the
    readings may also have a constant error in their baseline.
    """
    means = readings.averaged(np.diff(knots).min() / _MEANS_PER_GAP)
    basis = summed_basis(means.times, releases, knots)
    is_free = np.ones(basis.shape[1], bool)
    is_free[0] = False
    is_free[-1] = len(releases) == 1
    design = means.gains[:, None] * basis[:, is_free]
    bends = np.diff(np.eye(len(is_free)), 2, axis=0)[:, is_free]
    if with_offset and len(releases) > 1:
        bends = np.vstack([bends, _tail_penalty(knots)[:, is_free]])
    if with_offset:
        design = np.column_stack([design, np.full(len(design), np.abs(means.gains).mean())])
        bends = np.pad(bends, ((0, 0), (0, 1)))

    def solved(weight: float) -> Floats:
        targets = np.append(means.heights, np.zeros(len(bends)))
        return np.linalg.lstsq(np.vstack([design, weight * bends]), targets)[0].astype(float)

    # The penalty weighs the noise, which an almost free spline shows, against a typical bend.
    typical_gain = np.abs(means.gains).mean()
    scatter = means.heights - design @ solved(1e-3 * typical_gain)
    noise = math.sqrt(np.mean(scatter**2)) * understatement(scatter)
    solution = solved(typical_gain * max(noise / (_BEND * np.ptp(means.heights)), 1e-3))

    coefficients = np.zeros(len(is_free))
    coefficients[is_free] = solution[: is_free.sum()]
    return _tabulated(knots, coefficients, receiver), means.heights - design @ solution


def _tail_penalty(knots: Floats) -> Floats:
    """Rows that draw the coefficients to zero as 1/age², in units of a typical bend.

    The sum over many releases of a flat tail is nearly constant, and would otherwise trade off against the baseline.
    """
    gaps = np.pad(np.diff(knots), (1, _DEGREE - 1), mode="edge")
    return np.diag(_BEND / _TALL * (gaps / gaps[0]) ** 2)[gaps > 1.01 * gaps[0]]


def _tabulated(knots: Floats, coefficients: Floats, receiver: Receiver) -> Pulse:
    places = np.arange((len(knots) - 1) * _AGES_PER_GAP + 1) / _AGES_PER_GAP
    ages = np.interp(places, np.arange(len(knots)), knots)
    values = BSpline(np.pad(knots, _DEGREE, mode="edge"), coefficients, _DEGREE)(ages)
    step = ages[1] - ages[0]
    # A pulse starts at age 0, and its first gap says how finely it is known.
    if ages[0] > 2 * step:
        return Pulse(np.append([0, step], ages), np.append([0, 0], values), receiver)
    return Pulse(np.append(0, ages[1:]), values, receiver)
