"""A sum that falls into clusters, because a few unknown releases each outweigh all weaker ones.

The levels' clusters may then interleave, with gaps too deep or too many for one inversion. Fixing the levels of the
strong releases makes each cluster a mixture of its own, and errors lie only between neighbours.
"""

import itertools
import math

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.detection.sums.generating import Mixtures, mean_sums
from famc.detection.sums.weighted_sum import WeightedSum

_MOST_PATTERNS = 256  # of the strong releases' levels
_GAP = 3.0  # standard deviations of a cluster, between the levels of a strong release


def with_strong_releases_first(total: WeightedSum) -> tuple[WeightedSum, int]:
    """The sum with its strong unknown releases right after the known ones, and how many they are."""
    first = total.known + 1
    per_ion = np.abs(total.clock_weights @ total.means)
    order = first + np.argsort(-(per_ion * total.sizes[:, -1])[first:], kind="stable")
    sums = per_ion[order, None] * total.sizes[order]
    means = sums @ total.priors
    variances = total.copies[order] * ((sums - means[:, None]) ** 2 @ total.priors + means * total.largest_value)
    weaker = np.append(np.cumsum(variances[::-1])[::-1][1:], 0)[: len(order)]
    own = sums[:, 1] * total.largest_value + (total.spread * sums[:, 1]) ** 2
    scatter = np.sqrt(weaker + own + total.noise + total.background @ total.values**2 + 1)
    opens_gaps = np.flatnonzero(np.diff(sums).max(axis=1) > _GAP * scatter)
    wanted = total.copies[order[: opens_gaps.max(initial=-1) + 1]].sum()
    count = int(min(wanted, math.log(_MOST_PATTERNS + 0.5, len(total.priors))))
    taken = np.diff(np.minimum(np.cumsum(total.copies[order]), count), prepend=0)
    left = total.copies[order] - taken
    releases = np.concatenate([np.arange(first), np.repeat(order, taken.astype(int)), order[left > 0]])
    return total.reordered(releases, np.append(np.ones(first + count), left[left > 0])), count


def clusters(total: WeightedSum, strong: int, histories: Ints, log_chances: Floats) -> tuple[Mixtures, Ints]:
    """Each history's clusters in rising order, with neighbours of one level joined; and the history of each."""
    patterns = np.array(list(itertools.product(range(len(total.priors)), repeat=1 + strong)))
    log_patterns = np.log(total.priors)[patterns].sum(axis=1)
    runs, owners = [], []
    for number, (history, log_chance) in enumerate(zip(histories, log_chances, strict=True)):
        levels = np.hstack([patterns[:, :1], np.tile(history, (len(patterns), 1)), patterns[:, 1:]])
        rising = np.argsort(mean_sums(total, Mixtures(levels[:, None], log_patterns[:, None])), kind="stable")
        for run in np.split(rising, np.flatnonzero(np.diff(patterns[rising, 0])) + 1):
            runs.append((levels[run], log_patterns[run] + log_chance))
            owners.append(number)
    longest = max(len(levels) for levels, _ in runs)
    all_levels = np.array([levels.take(np.arange(longest), axis=0, mode="clip") for levels, _ in runs])
    all_chances = np.array([np.append(logs, np.full(longest - len(logs), -np.inf)) for _, logs in runs])
    return Mixtures(all_levels, all_chances), np.array(owners)
