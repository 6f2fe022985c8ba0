"""The chance that a weighted sum falls in each cell of a grid, from its transform.

A tilted distribution that lies within one `period` is a Fourier series. Each harmonic, with the tilt undone, has a
closed sum over a cell, so the cells' chances are exact however wide they are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from famc.core.arrays import Complexes, Floats
from famc.detection.sums.generating import TiltedCounts
from famc.detection.sums.weighted_sum import WeightedSum

DEPTH = 30.0  # A window leaves out less than exp(-DEPTH) of a tilted distribution.
_QUIET = 0.08  # The noise, in steps of the sum, that passes half a step with a chance of 2e-10.
_LEAST_HARMONICS, _MOST_HARMONICS, _MOST_CELLS = 1024, 1 << 16, 1 << 18
_MOST_WORK = 6e6  # terms of the transform, beyond which fine detail is blurred


@dataclass(frozen=True)
class Histogram:
    """`logs` [task, mixture, cell]: ln of the chance in each cell, or of its error `log_floors` if that is larger.

    The cells are `step` wide, and start at each task's `origins`. If the sum is `whole`, their edges lie half-way
    between whole numbers.
    """

    logs: Floats
    log_floors: Floats
    origins: Floats
    step: float
    whole: bool


def histograms(
    sides: Sequence[TiltedCounts], starts: Floats, width: float, tolerance: float, blur: float = 0.0
) -> list[Histogram]:
    """The histogram of each task's mixtures, in a window of this `width` from its start.

    Each of the `sides` holds some mixtures for every task. Harmonics under the `tolerance` are left out. If too many
    remain, or a `blur` is asked for, Gaussian noise is added, and a second histogram with twice that noise shows what
    the blur costs.
    """
    total = sides[0].total
    steepest = max(abs(side.tilt) for side in sides)
    period = 2.0 ** math.ceil(math.log2(1.05 * width + 30 * blur + 2))
    fading = math.sqrt(-2 * math.log(tolerance))  # the angle, times a Gaussian's deviation, at which it has faded
    deviation = math.sqrt(total.noise + blur**2)
    whole = deviation <= _QUIET and steepest * total.noise <= 0.05 and not blur
    highest = math.pi if whole else fading / deviation
    band = max(_band(side, 2 * math.pi / period, min(highest, math.pi), tolerance) for side in sides)
    most = _most_harmonics(total, sum(len(side.mixtures) for side in sides))
    # Faint noise leaves the whole numbers as teeth, whose transform repeats that of the counts.
    shows_teeth = band == math.pi or (deviation < 0.6 and highest * period / (2 * math.pi) <= most)
    harmonics = math.ceil((highest if shows_teeth and not whole else band) * period / (2 * math.pi))
    if harmonics > most:
        harmonics = most
        blur = max(blur, fading * period / (2 * math.pi * most))
        whole = False

    cells = 2 ** math.ceil(math.log2(max(4 * harmonics, min(2 * steepest * period, _MOST_CELLS), 32)))
    cells = int(min(cells, period)) if whole else cells
    step = period / cells
    counted = min(harmonics, math.ceil(band * period / (2 * math.pi)))
    transforms = [
        _repeated(side.transform(2 * np.pi / period * np.arange(counted + 1)), period, harmonics) for side in sides
    ]
    grid = _Grid(np.floor((starts - (period - width) / 2) / step), step, cells, whole)
    # Where the last harmonic of whole numbers is in, nothing is cut off.
    truncation = 0.0 if whole and 2 * harmonics >= period else tolerance * math.sqrt(harmonics)
    noises = [0.0] if whole else [total.noise + (times * blur) ** 2 for times in ((1, 2) if blur else (0,))]
    return [_histogram(sides, transforms, grid, noise, truncation) for noise in noises]


@dataclass(frozen=True)
class _Grid:
    """So many `cells`, from the number `firsts` on for each task. Cell 0 starts at a sum of 0."""

    firsts: Floats
    step: float
    cells: int
    whole: bool


def _band(side: TiltedCounts, lowest: float, highest: float, tolerance: float) -> float:
    """The angle beyond which the transform stays under the `tolerance`, or else the `highest`.

    Clusters and uneven weights can bring a faded transform back, so it is probed all the way up.
    """
    if highest <= 16 * lowest:
        return highest
    ladder = np.geomspace(8 * lowest, highest, math.ceil(2.5 * math.log(highest / lowest / 8)) + 1)
    returns = _returns(side.total)
    probes = np.append(ladder, returns[returns < highest])
    sizes = np.abs(side.transform(probes)).max(axis=0) * np.exp(-side.total.noise * probes**2 / 2)
    last = probes[sizes > tolerance].max(initial=0)
    # One probe may fall near a zero of the transform, so a return gets a wider margin than a steady fall.
    falls_steadily = sizes[probes > last].max(initial=0) < tolerance / 100
    beyond = ladder[ladder > last]
    return float(beyond[0 if falls_steadily else 1]) if len(beyond) > 2 else highest


def _returns(total: WeightedSum) -> Floats:
    """The angles at which ions of the commonest values are all in phase again."""
    ions = total.chances.sum(axis=0).T @ (total.sizes[:, -1] * total.copies)
    commonest = np.abs(total.values[np.argsort(-ions * total.values**2)[:2]])
    values = np.unique(np.append(commonest, np.abs(total.weights).max()))
    return np.concatenate([2 * np.pi * np.arange(1, min(value // 2, 32) + 1) / value for value in values[values > 0]])


def _most_harmonics(total: WeightedSum, mixtures: int) -> int:
    clocks, releases, _ = total.chances.shape
    work = clocks * (releases * len(total.priors) + mixtures / 8) + 4 * mixtures
    return int(np.clip(_MOST_WORK / work, _LEAST_HARMONICS, _MOST_HARMONICS))


def _repeated(transform: Complexes, period: float, harmonics: int) -> Complexes:
    """A transform of whole numbers up to so many `harmonics`. It repeats every `period`, and is 0 where not given."""
    if harmonics < transform.shape[1]:
        return transform
    numbers = np.arange(harmonics + 1) % int(period)
    mirrored = 2 * numbers > period
    sources = np.minimum(np.where(mirrored, int(period) - numbers, numbers), transform.shape[1])
    repeated = np.pad(transform, ((0, 0), (0, 1)))[:, sources]
    return np.where(mirrored, repeated.conj(), repeated)


def _histogram(
    sides: Sequence[TiltedCounts], transforms: Sequence[Complexes], grid: _Grid, noise: float, truncation: float
) -> Histogram:
    tasks = len(grid.firsts)
    numbers = grid.firsts[:, None, None] + np.arange(grid.cells)
    in_turn = ((grid.firsts % grid.cells).astype(np.int64)[:, None, None] + np.arange(grid.cells)) & (grid.cells - 1)
    logs, log_floors = [], []
    for side, transform in zip(sides, transforms, strict=True):
        tilted = _tilted_cells(transform, side.tilt, grid, noise).reshape(tasks, -1, grid.cells)
        # The ends of the window are empty, so what falls below 0 there shows the error of rounding.
        floors = np.maximum(-2 * tilted.min(axis=2), 1e-15 * tilted.max(axis=2) + truncation / grid.cells)[..., None]
        tilted = np.take_along_axis(tilted, in_turn, axis=2)
        untilt = side.log_totals.reshape(tasks, -1, 1) + noise * side.tilt**2 / 2 - side.tilt * grid.step * numbers
        logs.append(np.log(np.maximum(tilted, floors)) + untilt)
        log_floors.append(np.log(floors) + untilt)
    origins = grid.firsts * grid.step - (0.5 if grid.whole else 0)
    return Histogram(np.concatenate(logs, axis=1), np.concatenate(log_floors, axis=1), origins, grid.step, grid.whole)


def _tilted_cells(transform: Complexes, tilt: float, grid: _Grid, noise: float) -> Floats:
    """[mixture, cell]: each cell's chance, times exp(tilt·(its start)) over the mixture's E[exp(tilt·sum)]."""
    angles = 2 * np.pi / (grid.step * grid.cells) * np.arange(transform.shape[1])
    points = tilt + 1j * angles
    points[0] = tilt or 1e-30 / grid.step
    over_cell = np.expm1(-points * grid.step) / (np.expm1(-points) if grid.whole else -points) / grid.step
    factors = over_cell * np.exp(noise * angles * (1j * tilt - angles / 2))
    return scipy.fft.irfft((transform * factors).conj(), grid.cells)
