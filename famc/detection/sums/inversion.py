"""The chance that a weighted sum falls in each cell of a grid, from its transform.

A tilted distribution that lies within one `period` is a Fourier series. Each harmonic, with the tilt undone, has a
closed sum over a cell, so the cells' chances are exact however wide they are.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from famc.core.arrays import Complexes, Floats, Ints
from famc.core.jit import kernel
from famc.detection.sums.elementary import as_bits, exp, expm1, from_bits
from famc.detection.sums.generating import TiltedCounts
from famc.detection.sums.histogram import LARGEST_RAMP, Histogram
from famc.detection.sums.weighted_sum import WeightedSum

DEPTH = 30.0  # A window leaves out less than exp(-DEPTH) of a tilted distribution.
_QUIET = 0.08  # The noise, in steps of the sum, that passes half a step with a chance of 2e-10.
_MOST_CELLS = 1 << 18
_IN_CACHE = 1 << 16  # cells at a time
_FIRST_HARMONICS = 256
_MOST_HARMONICS = _MOST_CELLS // 4
_TELLING = 3e-3  # the size of a transform from which its detail may change an error rate
_CHEAP_WORK, _MOST_WORK = 2e5, 8e6  # terms of a transform that are worth a first try, and the last
_LONGEST, _LONGEST_IF_ROUGH = 4e9, 2e8  # nanoseconds, about, for the harmonics of all tasks
_PER_MIXTURE = 15.0  # nanoseconds, for the cells that one harmonic needs


class Inversion:
    """Histograms of each task's mixtures, in a window of this `width` from its start.

    Each of the `sides` holds some mixtures for every task. Harmonics under the `tolerance` are left out. Gaussian
    noise with the deviation `least_blur` is added in any case.
    """

    def __init__(
        self, sides: Sequence[TiltedCounts], starts: Floats, width: float, tolerance: float, least_blur: float = 0.0
    ) -> None:
        self.sides = list(sides)
        self.total = total = sides[0].total
        self.tolerance = tolerance
        self.least_blur = least_blur
        self.period = 2.0 ** math.ceil(math.log2(1.1 * width + 30 * least_blur + 2))
        self.starts = starts - (self.period - width) / 2
        self.steepest = max(abs(side.tilt) for side in sides)
        # A Gaussian's transform has faded at this over its deviation.
        self.fading = math.sqrt(-2 * math.log(tolerance))

        deviation = math.sqrt(total.noise + least_blur**2)
        self.whole = deviation <= _QUIET and self.steepest * total.noise <= 0.05 and not least_blur
        highest = math.pi if self.whole else self.fading / deviation
        bands = [_bands(side, 2 * math.pi / self.period, min(highest, math.pi), tolerance) for side in sides]
        self.band, telling_band = map(max, zip(*bands, strict=True))
        clocks, releases, _ = total.chances.shape
        mixtures = sum(side.mixtures.log_chances.size for side in sides)
        # For one harmonic: the work on the releases, which all tasks share, and that on the mixtures.
        self._shared_work = clocks * releases * len(total.priors) / 2
        self._work_per_task = (clocks / 16 + 3) * mixtures / len(starts)
        shows_teeth = self.band == math.pi or self._shows_teeth(deviation, self._number(highest) * mixtures)
        self.all_harmonics = self._number(highest if shows_teeth and not self.whole else self.band)
        self.telling_harmonics = min(2 * self._number(telling_band), self.all_harmonics)
        if self.band < math.pi and shows_teeth:
            self.telling_harmonics = self.all_harmonics
        self.first_harmonics = max(int(_CHEAP_WORK / self._work), _FIRST_HARMONICS, self.telling_harmonics)
        per_harmonic = sum(side.work + _PER_MIXTURE * len(side.mixtures) for side in sides)
        affordable = (_LONGEST_IF_ROUGH if total.is_rough else _LONGEST) / per_harmonic
        self.last_harmonics = int(min(max(affordable, _FIRST_HARMONICS), _MOST_HARMONICS))
        self._transforms = [np.empty((len(side.mixtures), 2, 0)) for side in sides]  # as far as they are known

    def _shows_teeth(self, deviation: float, work: float) -> bool:
        """Whether to resolve the teeth that faint noise leaves at the whole numbers, for so much `work`.

        Without them, a rate is out by about s²/8 where ln of the counts' chances has the slope s.
        """
        slope = max(self.steepest, self.band / 2)
        return deviation < 0.6 and slope > (0.06 if work < _CHEAP_WORK else 0.15)

    @property
    def _work(self) -> float:
        return self._shared_work + self._work_per_task * len(self.starts)

    @property
    def most_harmonics(self) -> int:
        """That the work and the memory allow for all tasks at once."""
        return int(min(max(_MOST_WORK / self._work, 4 * _FIRST_HARMONICS), self.last_harmonics))

    def batches(self, harmonics: int) -> list[Ints]:
        """The tasks, in as few batches as allow so many `harmonics`, or as many as splitting can allow."""
        tasks = np.arange(len(self.starts))
        harmonics = min(harmonics, self.last_harmonics)
        if harmonics <= self.most_harmonics:
            return [tasks]
        allowed_work = max(_MOST_WORK / harmonics - self._shared_work, self._shared_work)
        size = max(int(allowed_work / self._work_per_task), 1)
        return np.array_split(tasks, math.ceil(len(tasks) / size))

    def __getitem__(self, tasks: Ints) -> "Inversion":
        """The same for some of the tasks."""
        part = copy.copy(self)
        part.starts = self.starts[tasks]
        part.sides, part._transforms = [], []
        for side, transform in zip(self.sides, self._transforms, strict=True):
            rows = np.arange(len(side.mixtures)).reshape(len(self.starts), -1)[tasks].ravel()
            part.sides.append(TiltedCounts(self.total, side.mixtures[rows], side.tilt))
            part._transforms.append(transform[rows])
        return part

    def blur_at(self, harmonics: int) -> float:
        """The deviation of the noise that is added, so that so many `harmonics` are enough."""
        if harmonics >= self.all_harmonics:
            return self.least_blur
        return max(self.least_blur, self.fading * self.period / (2 * math.pi * harmonics))

    def histograms(self, harmonics: int) -> Iterator[tuple[slice, list[Histogram]]]:
        """Of some tasks at a time, from at most so many `harmonics`. If that takes a blur, a second doubles it."""
        blur = self.blur_at(harmonics)
        harmonics = min(harmonics, self.all_harmonics)
        self._extend_transforms(min(harmonics, self._number(self.band)))
        noise = self.total.noise
        if blur:
            fewer = harmonics if blur == self.least_blur else harmonics // 2
            grids = [
                self._grid(harmonics, 2 * harmonics, False, noise + blur**2),
                self._grid(fewer, harmonics, False, noise + 4 * blur**2),
            ]
        else:
            grids = [self._grid(harmonics, 3 * harmonics, self.whole, 0.0 if self.whole else noise)]
        count = len(self.starts)
        chunk = max(_IN_CACHE * count // (grids[0].cells * sum(len(side.mixtures) for side in self.sides)), 1)
        for start in range(0, count, chunk):
            tasks = slice(start, start + chunk)
            yield tasks, [self._histogram(grid, tasks) for grid in grids]

    def _extend_transforms(self, harmonics: int) -> None:
        known = self._transforms[0].shape[2]
        angles = 2 * np.pi / self.period * np.arange(known, harmonics + 1, dtype=float)
        for number, side in enumerate(self.sides):
            more = side.transform(angles)
            self._transforms[number] = np.concatenate([self._transforms[number], more], axis=2) if known else more

    def _number(self, angle: float) -> int:
        """Of the harmonic at an `angle`."""
        return math.ceil(angle * self.period / (2 * math.pi))

    def _grid(self, harmonics: int, least_cells: int, whole: bool, noise: float) -> "_Grid":
        # A tail falls by less than exp(-1/2) over one cell.
        wanted = max(least_cells, 2 * harmonics, min(2 * self.steepest * self.period, _MOST_CELLS), 32)
        cells = 2 ** math.ceil(math.log2(wanted))
        cells = int(min(cells, self.period)) if whole else cells
        step = self.period / cells
        # Where the last harmonic of whole numbers is in, nothing is cut off.
        truncation = 0.0 if whole and 2 * harmonics >= self.period else self.tolerance * math.sqrt(harmonics)
        tilts = np.array([side.tilt for side in self.sides])
        factors = _cell_factors(tilts, min(harmonics, cells // 2), step, cells, whole, float(noise))
        return _Grid(step, cells, whole, noise, truncation, tilts, factors, _ramps(tilts * step, cells))

    def _histogram(self, grid: "_Grid", tasks: slice) -> Histogram:
        count = len(self.starts)
        firsts = np.floor(self.starts[tasks] / grid.step)  # Cell 0 starts at a sum of 0.
        per_side = len(self.sides[0].mixtures) // count
        spectra = np.empty((len(firsts), len(self.sides) * per_side, grid.cells // 2 + 1), complex)
        log_scales = np.empty(spectra.shape[:2])
        for number, (side, transform) in enumerate(zip(self.sides, self._transforms, strict=True)):
            by_task = transform.reshape(count, per_side, 2, -1)[tasks]
            _fill_spectra(by_task, int(min(self.period, 2**62)), grid.factors[number], spectra, number * per_side)
            untilt = grid.noise * side.tilt**2 / 2 - side.tilt * grid.step * firsts[:, None]
            log_scales[:, number * per_side :][:, :per_side] = side.log_totals.reshape(count, -1)[tasks] + untilt
        tilted = scipy.fft.irfft(spectra, grid.cells)
        floors = _from_first_cell(tilted, (firsts % grid.cells).astype(np.int64), grid.truncation)
        origins = firsts * grid.step - (0.5 if grid.whole else 0)
        return Histogram(tilted, floors, log_scales, grid.tilts * grid.step, grid.ramps, origins, grid.step, grid.whole)


class _Grid(NamedTuple):
    """So many `cells`, with the `noise` that they show and the error of their `truncation`.

    For each side's tilt, the `factors` [side, part, harmonic] turn a transform into that of the cells' chances.
    """

    step: float
    cells: int
    whole: bool
    noise: float
    truncation: float
    tilts: Floats
    factors: Floats
    ramps: Floats


def _bands(side: TiltedCounts, lowest: float, highest: float, tolerance: float) -> tuple[float, float]:
    """The angles, up to the `highest`, beyond which the transform is under the `tolerance`, and tells nothing.

    Clusters and uneven weights can bring a faded transform back, so it is probed all the way up. Such fine detail
    can tell levels apart, and a blur would hide that. But the lowest level's narrow peak alone tells nothing more.
    """
    if highest <= 16 * lowest:
        return highest, highest
    steps = math.ceil(2.5 * math.log(highest / lowest / 8))
    ladder = highest * (8 * lowest / highest) ** (np.arange(steps, -1, -1) / steps)
    probes = np.array([*ladder.tolist(), *(angle for angle in _returns(side.total) if angle < highest)])
    transform = side.transform(probes)
    by_mixture = np.hypot(transform[:, 0], transform[:, 1]) * np.exp(-side.total.noise / 2 * probes**2)
    telling = probes[by_mixture[side.mixtures.sent > 0].max(axis=0, initial=0) > _TELLING].max(initial=0)
    sizes = by_mixture.max(axis=0)
    last = probes[sizes > tolerance].max(initial=0)
    # One probe may fall near a zero of the transform, so a return gets a wider margin than a steady fall.
    falls_steadily = sizes[probes > last].max(initial=0) < tolerance / 100
    beyond = ladder[ladder > last]
    return float(beyond[0 if falls_steadily else 1]) if len(beyond) > 2 else highest, float(telling)


def _returns(total: WeightedSum) -> list[float]:
    """The angles at which ions of the commonest values are all in phase again."""
    if total.largest_value < 2:
        return []
    ions = (total.sizes[:, -1] * total.copies) @ total.chances.sum(axis=0)
    commonest = total.values[np.argsort(-ions * total.values**2)[:2]]
    values = {*np.abs(commonest).tolist(), float(np.abs(total.weights).max())}
    return [2 * math.pi * turns / value for value in sorted(values) for turns in range(1, int(min(value // 2, 32)) + 1)]


def _ramps(slopes: Floats, cells: int) -> Floats:
    """As in a `Histogram`."""
    if not slopes[0]:
        return np.ones((1, 2 * cells))
    exponents = np.multiply.outer(-slopes, np.arange(-cells, cells, dtype=float))
    return np.asarray(np.exp(exponents.clip(-LARGEST_RAMP, LARGEST_RAMP, out=exponents), out=exponents))


@kernel(allocates=True)
def _cell_factors(tilts: Floats, harmonics: int, step: float, cells: int, whole: bool, noise: float) -> Floats:
    """[side, part, harmonic]: a harmonic's mean over a cell, with the tilt undone from its start, and `noise`."""
    factors = np.empty((len(tilts), 2, harmonics + 1))
    for side, own_tilt in enumerate(tilts):
        real, imaginary = factors[side, 0], factors[side, 1]
        tilt = own_tilt if own_tilt else 1e-30 / step
        for harmonic in range(harmonics + 1):
            angle = 2 * math.pi / (step * cells) * harmonic
            x, y = expm1(-tilt * step, -angle * step)
            u, v = expm1(-tilt, -angle)
            u, v = (u if whole else -tilt), (v if whole else -angle)
            scale = 1 / ((abs(u) + abs(v)) * step)  # keeps the squares finite
            u, v = scale * step * u, scale * step * v
            scale /= u * u + v * v
            real[harmonic], imaginary[harmonic] = scale * (x * u + y * v), scale * (y * u - x * v)
        for harmonic in range(harmonics + 1):
            angle = 2 * math.pi / (step * cells) * harmonic
            x, y = real[harmonic], imaginary[harmonic]
            u, v = exp(max(-noise * angle**2 / 2, -200.0), noise * angle * own_tilt)
            real[harmonic], imaginary[harmonic] = x * u - y * v, x * v + y * u
    return factors


@kernel()
def _fill_spectra(transforms: Floats, period: int, factors: Floats, spectra: Complexes, first_mixture: int) -> None:
    """With the conjugates of `transforms` [task, mixture, part, harmonic] times `factors` [part, harmonic].

    A transform of whole numbers repeats every `period`, and is 0 where it is not given.
    """
    tasks, mixtures, _, known = transforms.shape
    harmonics = factors.shape[1]
    u, v = factors[0], factors[1]
    for task in range(tasks):
        for mixture in range(mixtures):
            x, y = transforms[task, mixture, 0], transforms[task, mixture, 1]
            spectrum = spectra[task, first_mixture + mixture]
            given = min(known, harmonics)
            for k in range(given):
                spectrum[k] = complex(x[k] * u[k] - y[k] * v[k], -(x[k] * v[k] + y[k] * u[k]))
            spectrum[given:] = 0
            for k in range(max(given, period - known + 1), harmonics):
                number = k & (period - 1)
                source, sign = (period - number, -1) if 2 * number > period else (number, 1)
                if source < known:
                    spectrum[k] = (complex(x[source], sign * y[source]) * complex(u[k], v[k])).conjugate()


@kernel(fast=True, allocates=True)
def _from_first_cell(periodic: Floats, firsts: Ints, truncation: float) -> Floats:
    """Start the `periodic` chances at each task's first cell, and raise them to their errors. Returns those errors."""
    tasks, mixtures, cells = periodic.shape
    floors = np.empty((tasks, mixtures))
    kept = np.empty(cells)
    for task in range(tasks):
        for mixture in range(mixtures):
            row = periodic[task, mixture]
            # The ends of the window are empty, so what falls below 0 there shows the error of rounding.
            largest = 0
            for cell in range(cells):
                kept[cell] = row[cell]
                largest = max(largest, as_bits(max(-2 * row[cell], 1e-15 * row[cell])))
            floor = floors[task, mixture] = max(from_bits(largest), truncation / cells)
            later, wrapped = kept[firsts[task] :], row[cells - firsts[task] :]
            for cell in range(len(later)):
                row[cell] = max(later[cell], floor)
            for cell in range(len(wrapped)):
                wrapped[cell] = max(kept[cell], floor)
    return floors
