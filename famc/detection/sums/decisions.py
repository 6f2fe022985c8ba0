"""A detector's cuts and its errors on a weighted sum, for each history of the symbols that it knows.

Three methods serve, and each says how much of its result is uncertain. Rare errors are found in the far tails between
neighbouring levels, and common ones from histograms of the whole range. What is still uncertain is tried again with
the sum split into its clusters. Every result is that of a detector that could be built, so the lowest stands.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Flags, Floats, Ints
from famc.detection.sums.clusters import clusters, with_strong_releases_first
from famc.detection.sums.cuts import Cuts, Outcome, best_outcome, given_outcome, log_sum, sharp_outcome
from famc.detection.sums.far_tails import (
    LEAST_LOG,
    Bounds,
    Crossings,
    Tasks,
    exits,
    on_ladder,
    rough_bounds,
    solve_tails,
)
from famc.detection.sums.generating import Mixtures, TiltedCounts, mean_sums
from famc.detection.sums.histogram import Histogram
from famc.detection.sums.inversion import DEPTH, Inversion
from famc.detection.sums.weighted_sum import WeightedSum

_RARE = math.log(3e-4)  # Chernoff's bound over the chance of a mixture, below which a tail is tilted
_ALLOWED_UNCERTAINTY = math.log(4e-3)  # of the error rate
_COARSE = 1e-7  # the first tolerance of a transform over the whole range, as a share of the bound on the errors
_FINE = 1e-15  # the second
_MOST_CLUSTERS = 2048  # over all histories that are tried again
_COSTLY, _VERY_COSTLY = 3e6, 1.5e7  # clusters times clock offsets times releases: in all, and of one history


class Sampling(NamedTuple):
    """How a sample of histories stands for a pool, in which they have rising `places` by their harm.

    `masses` [replicate, history] is the part of each of the pool's replicates that a history stands for. It is
    expected to hold one of the `expected_shares` of the errors.
    """

    places: Floats
    masses: Floats
    expected_shares: Floats


@dataclass(frozen=True)
class Histories:
    """The `levels` [history, symbol] of the known symbols, the latest first, and ln of each history's weight.

    Without a `sampling`, they are all that there are.
    """

    levels: Ints
    log_weights: Floats
    sampling: Sampling | None = None

    @property
    def is_sample(self) -> bool:
        return self.sampling is not None

    def __len__(self) -> int:
        return len(self.levels)


def by_level(total: WeightedSum, histories: Histories) -> Mixtures:
    """A mixture for each history and each level that may follow it."""
    count = len(total.priors)
    own = np.tile(np.arange(count), len(histories))
    levels = np.column_stack([own, np.repeat(histories.levels, count, axis=0)])
    return Mixtures(levels[:, None], np.add.outer(histories.log_weights, np.log(total.priors)).reshape(-1, 1))


def decide(total: WeightedSum, histories: Histories, *, ordered: bool = False, cuts: Cuts | None = None) -> Outcome:
    """The outcome for each history with the given `cuts`, or else with the best, which are thresholds if `ordered`."""
    owners = np.repeat(np.arange(len(histories)), len(total.priors))
    tails = _Tails(total, by_level(total, histories), owners, ordered, cuts)
    is_rare = tails.are_rare()
    outcome = tails.solve(is_rare)

    blurs = np.zeros(len(histories))
    log_bound = min(max(float(log_sum(outcome.log_error)), -10), 0)
    for tolerance in (_COARSE * math.exp(log_bound), _FINE):
        rows = _uncertain(outcome) if tolerance == _FINE else np.flatnonzero(~is_rare)
        # No histogram of the whole range shows a chance that is lost in rounding, or mends a blur by its tolerance.
        log_chances = outcome.log_error[rows] - histories.log_weights[rows]
        rows = rows[(log_chances > -DEPTH) & ((blurs[rows] == 0) | (log_chances < _RARE))]
        if rows.size:
            inversion = _whole_range_inversion(tails, rows, tolerance)
            again, blurs[rows] = _over_whole_range(inversion, ordered, cuts and cuts[rows])
            outcome = _better_of(outcome, rows, again)

    # A blur that is wider than the clusters can hide that two are apart, and then shows no uncertainty.
    unsure = _uncertain(outcome)
    unsure = unsure[outcome.log_error[unsure] - histories.log_weights[unsure] < _RARE]
    rows = np.union1d(unsure, np.flatnonzero(blurs > total.own_scatter)) if blurs.any() else unsure
    if not rows.size:
        return outcome
    split, strong = (total, 0) if ordered and cuts is None else with_strong_releases_first(total)
    rows = rows if strong else unsure[~is_rare[unsure]]
    most = max(_MOST_CLUSTERS // len(total.priors) ** (1 + strong), 1)
    rows = rows[np.argsort(-outcome.log_error[rows])][:most]
    if not rows.size:
        return outcome
    if split.terms * len(rows) * len(total.priors) ** (1 + strong) < _COSTLY:
        return _by_clusters(split, strong, histories, cuts, outcome, rows)
    if total.is_rough:
        return outcome
    # All histories have much the same clusters, so the first shows whether they are worth the work.
    split = replace(split, is_rough=True)
    piloted = _by_clusters(split, strong, histories, cuts, outcome, rows[:1])
    if len(rows) == 1 or piloted.log_error[rows[0]] == outcome.log_error[rows[0]]:
        return piloted
    return _by_clusters(split, strong, histories, cuts, piloted, rows[1:])


def _by_clusters(
    split: WeightedSum, strong: int, histories: Histories, cuts: Cuts | None, outcome: Outcome, rows: Ints
) -> Outcome:
    """The `outcome`, with some `rows` tried again on a sum whose `strong` releases are set apart."""
    mixtures, owners = clusters(split, strong, histories.levels[rows], histories.log_weights[rows])
    to_beat = outcome.log_error[rows]
    if cuts is not None:
        return _better_of(outcome, rows, _Tails(split, mixtures, owners, True, cuts[rows]).solve_if_under(to_beat))
    # Clusters that overlap may each claim the same sums, so the cuts between neighbours are scored as one rule.
    between = _Tails(split, mixtures, owners, True, None).solve_if_under(to_beat)
    if (between.log_error > to_beat).all():
        return outcome
    scored = _Tails(split, mixtures, owners, True, between.cuts).solve_if_under(to_beat)
    # The equivocation between neighbours is the whole only where the clusters are well apart.
    equivocation = np.where(scored.log_error < to_beat - 0.5, between.equivocation, outcome.equivocation[rows])
    return _better_of(outcome, rows, replace(scored, equivocation=equivocation))


def _better_of(outcome: Outcome, rows: Ints, again: Outcome) -> Outcome:
    """The `outcome`, with that of a second try in those of the `rows` where it is lower or surer."""
    before = np.logaddexp(outcome.log_error, outcome.log_uncertainty)[rows]
    better = np.flatnonzero(np.logaddexp(again.log_error, again.log_uncertainty) < before)
    if len(better) == len(outcome.log_error) and (rows[1:] > rows[:-1]).all():
        return again
    return outcome.replaced(rows[better], again[better])


def rough_log_error(total: WeightedSum, histories: Histories) -> float:
    """ln of Chernoff's bound on the symbol errors of the best thresholds; or NaN if that says little."""
    owners = np.repeat(np.arange(len(histories)), len(total.priors))
    tails = _Tails(total, by_level(total, histories), owners, True, None)
    return float(log_sum(tails.groups[0][1].logs)) if tails.are_rare().all() else math.nan


def _uncertain(outcome: Outcome) -> Ints:
    """The histories whose uncertainties must go, for the rest to be allowed."""
    log_error = float(log_sum(outcome.log_error))
    if log_error < LEAST_LOG:
        return np.empty(0, np.int64)
    rising = np.argsort(outcome.log_uncertainty)
    return np.sort(rising[np.logaddexp.accumulate(outcome.log_uncertainty[rising]) > log_error + _ALLOWED_UNCERTAINTY])


def _whole_range_inversion(tails: "_Tails", rows: Ints, tolerance: float) -> Inversion:
    """For some histories, in a window outside which lies less than the `tolerance` of any mixture (Chernoff)."""
    total = tails.total
    own = (len(total.priors) * rows[:, None] + np.arange(len(total.priors))).ravel()
    mixtures = tails.mixtures[own]
    depth = min(-math.log(tolerance), DEPTH) - mixtures.log_chances
    up, down = (
        ((depth + tails.on_ladder[sign][own]) / total.tilt_ladder).min(axis=1).reshape(len(rows), -1).max(axis=1)
        for sign in (1, -1)
    )
    return Inversion([TiltedCounts(total, mixtures, 0.0)], -down, float((up + down).max()), tolerance, total.clock_blur)


def _over_whole_range(inversion: Inversion, ordered: bool, cuts: Cuts | None) -> tuple[Outcome, Floats]:
    """The outcome from untilted histograms, and the blur that is left in each."""
    levels = len(inversion.total.priors)

    def judge(rows: Ints, histogram: Histogram) -> Outcome:
        sent = np.arange(len(rows) * levels).reshape(-1, levels) % levels
        if cuts is None:
            return best_outcome(histogram, sent, levels, ordered=ordered)
        return given_outcome(histogram, sent, levels, cuts[rows], inversion.total.noise)

    return sharp_outcome(inversion, judge, np.arange(len(inversion.starts)))


class _Tails:
    """The far tails of `mixtures` that lie in rising order within each history. `owners` number their histories.

    Given `cuts` are scored on both sides of each mixture. Without them, the best are found between neighbours.
    """

    def __init__(self, total: WeightedSum, mixtures: Mixtures, owners: Ints, ordered: bool, cuts: Cuts | None) -> None:
        self.total = total
        self.cuts = cuts
        self.count = int(owners[-1]) + 1
        self.mixtures = mixtures
        self.on_ladder = logs = on_ladder(total, mixtures)
        self.groups: list[tuple[Tasks, Bounds]]
        if cuts is None:
            lower = np.flatnonzero(owners[1:] == owners[:-1])
            # Free cuts would find gaps between clock offsets that lie too far apart.
            tasks = Crossings(mixtures[lower], mixtures[lower + 1], len(total.priors), ordered or total.clock_blur > 0)
            self.groups = [(tasks, rough_bounds(total, tasks, [logs[1][lower], logs[-1][lower + 1]]))]
            self.owners = owners[lower]
        else:
            means = mean_sums(total, mixtures)
            by_sign = {sign: exits(total, mixtures, means, cuts[owners], sign) for sign in (1, -1)}
            self.groups = [(own, rough_bounds(total, own, [logs[sign]])) for sign, own in by_sign.items()]
            self.owners = owners
        self.starts = np.searchsorted(self.owners, np.arange(self.count))

    def are_rare(self) -> Flags:
        """By history, whether every tail is."""
        shares = [
            bounds.logs - np.min([side.log_totals for side in tasks.sides], axis=0) for tasks, bounds in self.groups
        ]
        return np.maximum.reduceat(np.max(shares, axis=0), self.starts) < _RARE

    def solve_if_under(self, log_errors: Floats) -> Outcome:
        """By history. Those keep their bounds whose true errors can hardly lie under these `log_errors`."""
        logs = np.logaddexp.reduce([bounds.logs for _, bounds in self.groups])
        # Among many clusters, bounds are loose only where several overlap, and then little is to be gained.
        margin = 1.5 if len(logs) > 32 * self.count else DEPTH
        if self.total.terms * len(logs) > _VERY_COSTLY * self.count:  # Then the gain must be certain.
            margin = 0.0
        return self.solve(np.logaddexp.reduceat(logs, self.starts) < log_errors + margin)

    def solve(self, is_wanted: Flags) -> Outcome:
        """By history. Those that are not wanted keep their bounds."""
        wanted = np.flatnonzero(is_wanted[self.owners])
        parts = []
        log_known = -np.inf
        for tasks, bounds in sorted(self.groups, key=lambda group: -group[1].logs.max()):
            parts.append(solve_tails(self.total, tasks, bounds, wanted, log_known))
            log_known = max(log_known, parts[-1].log_error[wanted].max(initial=-np.inf))
        log_errors = np.logaddexp.reduce([part.log_errors for part in parts])
        log_uncertainty = np.logaddexp.reduce([part.log_uncertainty for part in parts])
        return Outcome(
            self.cuts or self._joined(parts[0].cuts),
            np.logaddexp.reduceat(log_errors, self.starts),
            np.logaddexp.reduceat(log_uncertainty, self.starts),
            np.add.reduceat(parts[0].equivocation, self.starts),
        )

    def _joined(self, cuts: Cuts) -> Cuts:
        """Each history's cuts, from those between its neighbouring mixtures."""
        tasks, columns = np.nonzero(np.isfinite(cuts.places))
        first_labels = cuts.labels[self.starts, 0]
        return Cuts.listed(
            self.owners[tasks], cuts.places[tasks, columns], cuts.labels[tasks, columns + 1], first_labels
        )
