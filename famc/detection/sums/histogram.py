"""The chances of a sum's cells, and the kernels that read a detector's cuts and errors off them."""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Flags, Floats, Ints
from famc.core.jit import kernel
from famc.detection.sums.elementary import real_log

LARGEST_RAMP = 400.0  # in ln. No chance that is scaled down by more could show beside one that is not.
_CLEAR_OF_ROUNDING = math.exp(3)  # by which a chance must top every floor to decide its cell
_FAR_END = 1e-4  # of the errors: the chance at each end of a window that decides nothing


class Histogram(NamedTuple):
    """`tilted` [task, mixture, cell] times exp(`log_scales` [task, mixture] - slope·cell) is the chance in each cell.

    No tilted chance is under its error, the `floors` [task, mixture]. There is one of the `slopes` for each mixture,
    or one for all. Its row of `ramps` holds exp(-slope·k), for k from minus the number of cells up.

    The cells are `step` wide, and start at each task's `origins`. If the sum is `whole`, their edges lie half-way
    between whole numbers.
    """

    tilted: Floats
    floors: Floats
    log_scales: Floats
    slopes: Floats
    ramps: Floats
    origins: Floats
    step: float
    whole: bool

    def log_densities(self, tasks: Ints, places: Floats) -> Floats:
        """[place, mixture]: ln of the chance per unit of the sum, at a place for each of these `tasks`."""
        cells = self.tilted.shape[2]
        positions = np.clip((places - self.origins[tasks]) / self.step - 0.5, 0, cells - 1)
        below = np.minimum(positions.astype(np.int64), cells - 2)
        share = (positions - below)[:, None]
        logs = (1 - share) * np.log(self.tilted[tasks, :, below]) + share * np.log(self.tilted[tasks, :, below + 1])
        return np.asarray(logs + self.log_scales[tasks] - self.slopes * positions[:, None] - math.log(self.step))


class Choices(NamedTuple):
    """By cut: its task, its place, and the mixture that is decided above it. By task: the one that is decided first.

    `is_doubtful` [task, cell] marks where the winner is only known to be under its floor. The `equivocation` of each
    task is in nats.
    """

    tasks: Ints
    places: Floats
    above: Ints
    firsts: Ints
    is_doubtful: Flags
    equivocation: Floats


@kernel(allocates=True)
def choose(histogram: Histogram, ordered: bool) -> Choices:
    """The cuts with the fewest errors. If `ordered`, the decision moves through the mixtures in turn."""
    tasks, mixtures, cells = histogram.tilted.shape
    cut_tasks, above = np.empty(tasks * cells, np.int64), np.empty(tasks * cells, np.int64)
    places = np.empty(tasks * cells)
    firsts = np.empty(tasks, np.int64)
    is_doubtful = np.zeros((tasks, cells), np.bool_)
    equivocation = np.zeros(tasks)
    chances, weights = np.empty((mixtures, cells)), np.empty(mixtures)
    winners, is_sure, spare = np.empty(cells, np.int64), np.empty(cells, np.bool_), np.empty(cells)
    cuts = 0
    for task in range(tasks):
        tilted, floors = histogram.tilted[task], histogram.floors[task]
        log_unit = _on_one_scale(histogram, task, weights, chances)
        if log_unit > -50:
            equivocation[task] = math.exp(log_unit) * _equivocation(chances, tilted, floors, spare)
        if ordered:
            _ordered_winners(chances, winners)
        else:
            _likeliest(chances, winners, spare)
        if histogram.slopes[0]:  # Beyond the window lie the bulks of the two mixtures.
            winners[0], winners[-1] = 0, 1
        else:
            if ordered:
                _mark_resolved(tilted, floors, is_sure)
            else:
                _mark_sure(chances, spare, (floors * weights).max(), is_sure)
            _fill_from_nearest(winners, is_sure)
        firsts[task] = winners[0]
        if not ordered:
            for cell in range(cells):
                is_doubtful[task, cell] = tilted[winners[cell], cell] <= floors[winners[cell]]
        for cell in range(cells - 1):
            if winners[cell] != winners[cell + 1]:
                position = cell + _crossing(histogram, task, cell, winners[cell], winners[cell + 1])
                place = histogram.origins[task] + histogram.step * position
                places[cuts] = np.floor(place) + 0.5 if histogram.whole else place
                cut_tasks[cuts], above[cuts] = task, winners[cell + 1]
                cuts += 1
    return Choices(cut_tasks[:cuts], places[:cuts], above[:cuts], firsts, is_doubtful, equivocation)


@kernel(allocates=True)
def _on_one_scale(histogram: Histogram, task: int, weights: Floats, chances: Floats) -> float:
    """Fill `chances` [mixture, cell] with those of one task, and return ln of their unit.

    Two tilted mixtures are in the unit that they have where they come closest. The `weights` scale each there.
    """
    mixtures, cells = chances.shape
    log_scales, slopes = histogram.log_scales[task], histogram.slopes
    centre = 0
    if slopes[0]:
        centre = int(min(max((log_scales[0] - log_scales[1]) / (slopes[0] - slopes[1]) + 0.5, 0.0), cells - 1.0))
    for mixture in range(mixtures):
        weights[mixture] = log_scales[mixture] - slopes[mixture % len(slopes)] * centre
    log_unit = weights.min() if slopes[0] else weights.max()
    for mixture in range(mixtures):
        weight = weights[mixture] = math.exp(min(max(weights[mixture] - log_unit, -200.0), 200.0))
        tilted, scaled = histogram.tilted[task, mixture], chances[mixture]
        ramp = histogram.ramps[mixture % len(slopes), cells - centre :]
        for cell in range(cells):
            scaled[cell] = min(weight * ramp[cell] * tilted[cell], 1e280)
    return float(log_unit)


@kernel()
def _likeliest(chances: Floats, winners: Ints, largest: Floats) -> None:
    """Fill in the likeliest mixture of each cell, and its chance."""
    for cell in range(len(winners)):
        winners[cell], largest[cell] = 0, 0.0
    for mixture in range(len(chances)):
        own = chances[mixture]
        for cell in range(len(winners)):
            chance, best, winner = own[cell], largest[cell], winners[cell]
            winners[cell] = mixture if chance > best else winner
            largest[cell] = max(chance, best)


@kernel(allocates=True)
def _ordered_winners(chances: Floats, winners: Ints) -> None:
    """Fill in the mixture that is decided, never falling, with the fewest errors. By dynamic programming."""
    mixtures, cells = chances.shape
    came_from = np.empty((cells, mixtures), np.int8)
    costs = np.zeros(mixtures)  # of the best decisions so far that end with each mixture
    for cell in range(cells):
        best, least, lower = 0, costs[0], 0.0
        for decided in range(mixtures):
            if costs[decided] < least:
                best, least = decided, costs[decided]
            came_from[cell, decided] = best
            costs[decided] = least + lower
            lower += chances[decided, cell]
        higher = 0.0
        for decided in range(mixtures - 1, -1, -1):
            costs[decided] += higher
            higher += chances[decided, cell]
    decided = int(np.argmin(costs))
    for cell in range(cells - 1, -1, -1):
        winners[cell] = decided
        decided = came_from[cell, decided]


@kernel()
def _mark_resolved(tilted: Floats, floors: Floats, is_resolved: Flags) -> None:
    """The cells in which any mixture is above its floor."""
    is_resolved[:] = False
    for mixture, floor in enumerate(floors):
        for cell in range(len(is_resolved)):
            is_resolved[cell] |= tilted[mixture, cell] > floor


@kernel(fast=True)
def _mark_sure(chances: Floats, largest: Floats, floor: float, is_sure: Flags) -> None:
    """The cells in which neither rounding nor a tail that wraps round the window can have chosen the `largest` chance.

    A cut that they chose costs nothing on the link that it was designed for, but may on one whose sums reach it.
    """
    mixtures, cells = chances.shape
    for cell in range(cells):
        is_sure[cell] = largest[cell] > _CLEAR_OF_ROUNDING * floor
    errors = 0.0
    for mixture in range(mixtures):
        for cell in range(cells):
            errors += chances[mixture, cell] if chances[mixture, cell] < largest[cell] else 0.0
    for end, inwards in ((0, 1), (cells - 1, -1)):
        passed = 0.0
        for step in range(cells):
            cell = end + inwards * step
            for mixture in range(mixtures):
                passed += chances[mixture, cell]
            if passed > _FAR_END * errors:
                break
            is_sure[cell] = False


@kernel()
def _fill_from_nearest(winners: Ints, is_sure: Flags) -> None:
    """Cells that hold nothing take the nearest decision, which puts a cut in the middle of a gap."""
    last = -1
    for cell in range(len(winners)):
        if is_sure[cell]:
            for empty in range(last + 1, cell):
                is_nearer_last = last >= 0 and 2 * empty < last + cell
                winners[empty] = winners[last if is_nearer_last else cell]
            last = cell
    winners[last + 1 :] = winners[last]


@kernel()
def _crossing(histogram: Histogram, task: int, cell: int, below: int, above: int) -> float:
    """Where the mixture `above` overtakes the one `below`, in cells from the start of the last `cell` before it."""
    tilted, floors, log_scales = histogram.tilted[task], histogram.floors[task], histogram.log_scales[task]
    for mixture in (below, above):
        if min(tilted[mixture, cell], tilted[mixture, cell + 1]) <= floors[mixture]:
            return 1.0
    slope = histogram.slopes[below % len(histogram.slopes)] - histogram.slopes[above % len(histogram.slopes)]
    lead = log_scales[below] - log_scales[above] - slope * cell
    lead_before = lead + math.log(tilted[below, cell] / tilted[above, cell])
    lead_after = slope - lead - math.log(tilted[below, cell + 1] / tilted[above, cell + 1])
    if not (lead_before >= 0 and lead_after > 0):
        return 1.0
    return float(0.5 + min(max(lead_before / (lead_before + lead_after), 1e-6), 1 - 1e-6))


@kernel(fast=True)
def _equivocation(chances: Floats, tilted: Floats, floors: Floats, wholes: Floats) -> float:
    """The sum of P·ln(the cell's whole chance over P), over all chances P that are above their floors."""
    wholes[:] = 0.0
    for mixture, floor in enumerate(floors):
        own, own_tilted = chances[mixture], tilted[mixture]
        for cell in range(len(wholes)):
            wholes[cell] += own[cell] * (own_tilted[cell] > floor)
    equivocation = 0.0
    for mixture, floor in enumerate(floors):
        own, own_tilted = chances[mixture], tilted[mixture]
        for cell in range(len(wholes)):
            ratio = min(max(wholes[cell] / own[cell], 1.0), 1e300)
            equivocation += own[cell] * (own_tilted[cell] > floor) * real_log(ratio)
    return equivocation


@kernel(allocates=True)
def tally(
    histogram: Histogram, is_doubtful: Flags, sent: Ints, levels: int, places: Floats, labels: Ints
) -> tuple[Floats, Floats]:
    """ln of the chance of each wrong decision [task, sent, decided], and of what is uncertain of each task's errors.

    That is their floor. Where a cell `is_doubtful`, a better detector might not make its errors at all.
    """
    tasks, mixtures, cells = histogram.tilted.shape
    is_smooth = not (histogram.whole and histogram.step == 1)
    log_errors = np.full((tasks, levels, levels), -np.inf)
    log_uncertainty = np.full(tasks, -np.inf)
    edges, errors = np.zeros(labels.shape[1] + 1), np.empty(levels)  # The edges of the stretches are in cells.
    edges[-1] = cells
    for task in range(tasks):
        for cut in range(places.shape[1]):
            edges[cut + 1] = min(max((places[task, cut] - histogram.origins[task]) / histogram.step, 0.0), cells)
        for mixture in range(mixtures):
            level, side = sent[task, mixture], mixture % len(histogram.slopes)
            slope, floor = histogram.slopes[side], histogram.floors[task, mixture]
            tilted = histogram.tilted[task, mixture]
            errors[:] = 0.0
            uncertainty = 0.0
            nearest = -1  # the wrong cell that the tilt makes the least of, which sets the unit
            for step in range(labels.shape[1]):
                stretch = step if slope >= 0 else labels.shape[1] - 1 - step
                start, stop = edges[stretch], edges[stretch + 1]
                if labels[task, stretch] != level and start < stop:
                    if nearest < 0:
                        nearest = int(start) if slope >= 0 else math.ceil(stop) - 1
                    ramp = histogram.ramps[side, cells - nearest :]
                    chance, doubt = _stretch(tilted, floor, is_doubtful[task], ramp, slope, start, stop, is_smooth)
                    errors[labels[task, stretch]] += chance
                    uncertainty += doubt
            log_unit = histogram.log_scales[task, mixture] - slope * nearest
            for decided in range(levels):
                if errors[decided] > 0:
                    log_error = log_unit + math.log(errors[decided])
                    log_errors[task, level, decided] = np.logaddexp(log_errors[task, level, decided], log_error)
            if uncertainty > 0:
                log_uncertainty[task] = np.logaddexp(log_uncertainty[task], log_unit + math.log(uncertainty))
    return log_errors, log_uncertainty


@kernel(fast=True)
def _stretch(
    tilted: Floats,
    floor: float,
    is_doubtful: Flags,
    ramp: Floats,
    slope: float,
    start: float,
    stop: float,
    is_smooth: bool,
) -> tuple[float, float]:
    """The chance from `start` to `stop`, in cells, and its uncertainty. A smooth density is exponential in a cell."""
    first, last = int(start), math.ceil(stop) - 1
    chance = doubt = 0.0
    inner, inner_ramp, inner_doubts = tilted[first + 1 : last], ramp[first + 1 : last], is_doubtful[first + 1 : last]
    for cell in range(len(inner)):
        own = inner[cell]
        chance += inner_ramp[cell] * own
        doubt += inner_ramp[cell] * (own if inner_doubts[cell] else floor)
    for cell in range(first, last + 1, max(last - first, 1)):
        low = max(start - cell, 0.0)
        share = min(stop - cell, 1.0) - low
        if share < 1 and is_smooth and 0 < cell < len(tilted) - 1:
            rise = min(max(math.log(tilted[cell + 1] / tilted[cell - 1]) / 2 - slope, -30.0), 30.0)
            if abs(rise) > 1e-6:
                share = math.exp(rise * low) * math.expm1(rise * share) / math.expm1(rise)
        chance += share * ramp[cell] * tilted[cell]
        doubt += share * ramp[cell] * (tilted[cell] if is_doubtful[cell] else floor)
    return chance, doubt
