"""Rare errors, which lie in the far tails of the sum.

For any tilt t > 0, P(sum > y) ≤ exp(K(t) - t·y), where K is the cumulant function, and likewise below y for t < 0
(Chernoff). The tilt with the least bound centres the distribution on y. Inverting it there keeps the tail's digits.
Tasks whose tilts are alike share one inversion, and those whose bound is negligible keep it as their result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from famc.core.arrays import Flags, Floats, Ints
from famc.core.jit import kernel
from famc.detection.sums.cuts import Cuts, Outcome, best_outcome, given_outcome, sharp_outcome
from famc.detection.sums.generating import Mixtures, TiltedCounts, cumulants
from famc.detection.sums.histogram import Histogram
from famc.detection.sums.inversion import DEPTH, Inversion
from famc.detection.sums.weighted_sum import LARGEST_EXPONENT, WeightedSum

LEAST_LOG = -2e4  # Below this, Chernoff's bound gives the logarithm of a rate to 0.05%, and nothing more is asked.
_ALIKE = 1e-4  # the share by which two such logarithms may differ, and count as one
_NEGLIGIBLE = 16.0  # in ln, below the largest error that was found
_MOST_LOSS = 5.0  # in ln of its bound, for a task that borrows another's tilts
_SURE = math.log(2.5e-3)  # the uncertainty of a task, as a share of its error
_MOST_ROUGH_INVERSIONS = 8  # after which the other tasks of a rough sum keep their bounds
_TOLERANCE = 1e-10  # of a transform


class Bounds(NamedTuple):
    """By task: ln of Chernoff's bound, the threshold that it is for, and the number of each side's best tilt."""

    logs: Floats
    places: Floats
    best: Ints


class Tasks(Protocol):
    """Each task has one mixture on each of its `sides`, whose tail in the direction `signs` is wanted."""

    @property
    def sides(self) -> Sequence[Mixtures]: ...

    @property
    def signs(self) -> Sequence[int]: ...

    def bounds(self, rows: Ints, logs: Sequence[Floats], tilts: Sequence[Floats]) -> Bounds:
        """From each side's cumulant functions `logs` [row, tilt]."""

    def bounded_outcome(self, bounds: Bounds) -> Outcome:
        """Of all tasks, with each error at its bound."""

    def outcome(self, rows: Ints, tilted: Histogram) -> Outcome: ...


@dataclass(frozen=True)
class Crossings:
    """Tasks to find the best cuts between a `lower` and an `upper` mixture. If `ordered`, that is one threshold."""

    lower: Mixtures
    upper: Mixtures
    levels: int
    ordered: bool
    signs = (1, -1)

    @property
    def sides(self) -> Sequence[Mixtures]:
        return self.lower, self.upper

    def bounds(self, rows: Ints, logs: Sequence[Floats], tilts: Sequence[Floats]) -> Bounds:
        return Bounds(*_least_crossing(*(np.ascontiguousarray(array) for array in (*logs, *tilts))))

    def bounded_outcome(self, bounds: Bounds) -> Outcome:
        log_errors = np.full((len(self.lower), self.levels, self.levels), -np.inf)
        rows, lower, upper = np.arange(len(self.lower)), self.lower.sent, self.upper.sent
        log_errors[rows, lower, upper] = log_errors[rows, upper, lower] = bounds.logs - math.log(2)
        cuts = Cuts(bounds.places[:, None], np.column_stack([lower, upper]))
        return Outcome(cuts, log_errors, bounds.logs, np.exp(np.minimum(bounds.logs, 0)))

    def outcome(self, rows: Ints, tilted: Histogram) -> Outcome:
        sent = np.column_stack([self.lower.sent[rows], self.upper.sent[rows]])
        return best_outcome(tilted, sent, self.levels, ordered=self.ordered)


@dataclass(frozen=True)
class Exits:
    """Tasks to score given `cuts` on one side of each mixture, where its first wrong decision lies at `places`."""

    mixtures: Mixtures
    sign: int
    places: Floats
    wrong_levels: Ints  # that are decided there
    cuts: Cuts
    levels: int
    noise: float

    @property
    def sides(self) -> Sequence[Mixtures]:
        return (self.mixtures,)

    @property
    def signs(self) -> Sequence[int]:
        return (self.sign,)

    def bounds(self, rows: Ints, logs: Sequence[Floats], tilts: Sequence[Floats]) -> Bounds:
        by_tilt = logs[0] - np.outer(self.places[rows], tilts[0])
        return Bounds(by_tilt.min(axis=1), self.places[rows], by_tilt.argmin(axis=1)[:, None])

    def bounded_outcome(self, bounds: Bounds) -> Outcome:
        log_errors = np.full((len(self.mixtures), self.levels, self.levels), -np.inf)
        log_errors[np.arange(len(self.mixtures)), self.mixtures.sent, self.wrong_levels] = bounds.logs
        return Outcome(self.cuts, log_errors, bounds.logs, np.zeros(len(self.mixtures)))

    def outcome(self, rows: Ints, tilted: Histogram) -> Outcome:
        return given_outcome(tilted, self.mixtures.sent[rows, None], self.levels, self.cuts[rows], self.noise)


def exits(total: WeightedSum, mixtures: Mixtures, means: Floats, cuts: Cuts, sign: int) -> Exits:
    """The errors that `cuts` make of each mixture above its mean, for a `sign` of 1, or else below it."""
    rows = np.arange(len(mixtures))
    sent = mixtures.sent[:, None]
    # One more cut, at the mean, parts the two sides. It lies between whole numbers, so that none is in both.
    middles = np.floor(means) + 0.5 if total.noise < 1 else means
    middles = np.where((cuts.places == middles[:, None]).any(axis=1), np.nextafter(middles, means), middles)
    stretches = np.arange(cuts.labels.shape[1] + 1)
    middle = (cuts.places < middles[:, None]).sum(axis=1)[:, None]
    places = np.sort(np.column_stack([cuts.places, middles]), axis=1)
    labels = np.take_along_axis(cuts.labels, stretches - (stretches > middle), axis=1)
    labels = np.where((stretches > middle) == (sign > 0), labels, sent)
    is_wrong = labels != sent
    nearest = np.where(is_wrong, sign * stretches, len(stretches)).argmin(axis=1)
    edges = np.pad(places, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    first_wrong = np.where(is_wrong.any(axis=1), edges[rows, nearest + (sign < 0)], sign * np.inf)
    return Exits(
        mixtures, sign, first_wrong, labels[rows, nearest], Cuts(places, labels), len(total.priors), total.noise
    )


def on_ladder(total: WeightedSum, mixtures: Mixtures) -> dict[int, Floats]:
    """For each sign: the cumulant functions [mixture, tilt] at the ladder's tilts of that sign."""
    ladder = total.tilt_ladder
    logs = cumulants(total, mixtures, np.concatenate([ladder, -ladder]))
    return {1: logs[:, : len(ladder)], -1: logs[:, len(ladder) :]}


def rough_bounds(total: WeightedSum, tasks: Tasks, logs: Sequence[Floats]) -> Bounds:
    """With the best tilts of the ladder, from each side's cumulant functions there."""
    return tasks.bounds(np.arange(len(logs[0])), logs, [sign * total.tilt_ladder for sign in tasks.signs])


def solve_tails(total: WeightedSum, tasks: Tasks, rough: Bounds, wanted: Ints, log_known: float) -> Outcome:
    """The outcome of all `tasks`. The `wanted` ones are solved, unless they are negligible beside exp(`log_known`)."""
    ladder = total.tilt_ladder
    bounds = Bounds(rough.logs.copy(), rough.places.copy(), rough.best)
    solved: list[tuple[Ints, Outcome]] = []
    pending = wanted[np.isfinite(bounds.logs[wanted])]
    while (pending := pending[bounds.logs[pending] > log_known - _NEGLIGIBLE]).size:
        pending = pending[np.argsort(-bounds.logs[pending], kind="stable")]
        tilts, best = _refined_tilts(total, tasks, pending[:1], ladder[rough.best[pending[0]]], ladder)
        logs = [cumulants(total, side[pending], own) for side, own in zip(tasks.sides, tilts, strict=True)]
        nearby = tasks.bounds(pending, logs, tilts)
        is_tighter = nearby.logs < bounds.logs[pending]
        bounds.logs[pending[is_tighter]] = nearby.logs[is_tighter]
        bounds.places[pending[is_tighter]] = nearby.places[is_tighter]
        if bounds.logs[pending[0]] < max(LEAST_LOG, log_known - _NEGLIGIBLE):
            log_known = max(log_known, bounds.logs[pending[0]])
            alike = bounds.logs[pending[0]] * (1 - _ALIKE) if bounds.logs[pending[0]] < LEAST_LOG else -np.inf
            pending = pending[1:][bounds.logs[pending[1:]] > alike]
            continue
        chosen = [own[[number]] for own, number in zip(tilts, best, strict=True)]
        at_chosen = tasks.bounds(pending, [own[:, [number]] for own, number in zip(logs, best, strict=True)], chosen)
        suits = at_chosen.logs < bounds.logs[pending] + _MOST_LOSS
        suits[0] = True
        rows, outcome = _invert(total, tasks, pending[suits], np.concatenate(chosen), ladder)
        is_settled = _is_settled(outcome, log_known)
        is_better = is_settled & (outcome.log_error < bounds.logs[rows] + 0.01)
        solved.append((rows[is_better], outcome[np.flatnonzero(is_better)]))
        log_known = max(log_known, np.minimum(outcome.log_error, bounds.logs[rows])[is_settled].max())
        pending = np.setdiff1d(pending, rows[is_settled])
        if total.is_rough and len(solved) == _MOST_ROUGH_INVERSIONS:
            break
    result = tasks.bounded_outcome(bounds)
    for rows, outcome in solved:
        result = result.replaced(rows, outcome)
    return result


def _is_settled(outcome: Outcome, log_known: float) -> Flags:
    """Whether tilts of its own could hardly make a task surer. The first has had them, so shows what they achieve."""
    log_shares = outcome.log_uncertainty - np.maximum(outcome.log_error, max(log_known - 5, -1e300))
    is_settled = log_shares < max(_SURE, log_shares[0] + 1)
    is_settled[0] = True
    return is_settled


def _refined_tilts(
    total: WeightedSum, tasks: Tasks, row: Ints, sizes: Floats, ladder: Floats
) -> tuple[list[Floats], Ints]:
    """For one task, seven tilts on each side around the best, and which that is. `sizes` are first guesses."""
    log_ratio = math.log(2) / 2
    before = np.inf
    for _ in range(16):
        factors = np.exp(log_ratio * np.arange(-3, 4))
        tilts = [
            sign * np.clip(size * factors, ladder[0], ladder[-1]) for sign, size in zip(tasks.signs, sizes, strict=True)
        ]
        logs = [cumulants(total, side[row], own) for side, own in zip(tasks.sides, tilts, strict=True)]
        bounds = tasks.bounds(row, logs, tilts)
        best = bounds.best[0]
        sizes = np.abs([own[number] for own, number in zip(tilts, best, strict=True)])
        # The bound is convex in the tilt, so it can fall by no more than it rises to the neighbours.
        rise = max(
            float(np.ptp((own_logs[0] - own * bounds.places[0])[max(number - 1, 0) : number + 2]))
            for own_logs, own, number in zip(logs, tilts, best, strict=True)
        )
        allowed = max(3, -1e-5 * bounds.logs[0])
        is_moving = (best % 6 == 0).any() and bounds.logs[0] < before - allowed / 3
        if rise < allowed and not is_moving:
            break
        before = bounds.logs[0]
        log_ratio /= 1 if is_moving else 3
    return tilts, best


def _invert(total: WeightedSum, tasks: Tasks, rows: Ints, tilts: Floats, ladder: Floats) -> tuple[Ints, Outcome]:
    """The outcome of the first of the `rows`, and of those whose windows are not much wider."""
    windows = [_window(total, side[rows], tilt, ladder) for side, tilt in zip(tasks.sides, tilts, strict=True)]
    starts = np.min([start for start, _ in windows], axis=0)
    widths = np.max([end for _, end in windows], axis=0) - starts
    fits = widths <= 1.5 * widths[0]
    rows = rows[fits]
    sides = [TiltedCounts(total, side[rows], float(tilt)) for side, tilt in zip(tasks.sides, tilts, strict=True)]
    inversion = Inversion(sides, starts[fits], float(widths[fits].max()), _TOLERANCE)
    return rows, sharp_outcome(inversion, tasks.outcome, rows)[0]


def _window(total: WeightedSum, mixtures: Mixtures, tilt: float, ladder: Floats) -> tuple[Floats, Floats]:
    """Where each tilted mixture starts and ends, by Chernoff's bound with the further tilts that suit the first."""

    def reach(some: Mixtures, steps: Floats) -> Floats:
        logs = cumulants(total, some, tilt + np.append(0, steps))
        return (DEPTH + logs[:, 1:] - logs[:, :1]) / np.abs(steps)

    sizes = np.append(ladder[0] / 16, ladder[::2])
    steps = np.append(-sizes, sizes)
    steps = steps[np.abs(tilt + steps) * total.largest_value < 1.3 * LARGEST_EXPONENT]
    first = reach(mixtures[:1], steps)[0]
    down = steps[np.where(steps < 0, first, np.inf).argmin()]
    up = steps[np.where(steps > 0, first, np.inf).argmin()]
    reaches = reach(mixtures, np.array([down, down / 2, down / 8, up, up / 2, up / 8]))
    return -reaches[:, :3].min(axis=1), reaches[:, 3:].min(axis=1)


@kernel(allocates=True)
def _least_crossing(lower: Floats, upper: Floats, ups: Floats, downs: Floats) -> tuple[Floats, Floats, Ints]:
    """`Bounds` for the threshold at which the bounds on the `lower` and on the `upper` mixture's tail are equal."""
    logs = np.full(len(lower), np.inf)
    places = np.zeros(len(lower))
    best = np.zeros((len(lower), 2), np.int64)
    for task in range(len(lower)):
        for up in range(len(ups)):
            for down in range(len(downs)):
                gap = ups[up] - downs[down]
                log = (ups[up] * upper[task, down] - downs[down] * lower[task, up]) / gap + math.log(2)
                if log < logs[task]:
                    logs[task] = log
                    places[task] = (lower[task, up] - upper[task, down]) / gap
                    best[task, 0] = up
                    best[task, 1] = down
    return logs, places, best
