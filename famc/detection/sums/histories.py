"""The histories of known symbols over which an error rate is averaged: all of them if they are few, or a sample.

ln of Chernoff's bound on a history's errors is about a sum over its symbols, which is called its harm here. The errors
are nearly a smooth function of the harm alone. So a sample is taken at even steps through the harms of a large pool,
and stands for the rest by interpolation. That is far surer than as many drawn at random.
"""

import itertools
import math

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.detection.histories import REPLICATES, latin_uniforms
from famc.detection.sums.cuts import log_sum
from famc.detection.sums.decisions import Histories, Sampling, by_level
from famc.detection.sums.far_tails import Crossings, on_ladder, rough_bounds
from famc.detection.sums.generating import cumulants, cumulants_of_changes
from famc.detection.sums.weighted_sum import WeightedSum

# Parts of the pool are drawn in proportion to these powers of the bound. The lower ones keep harmless histories in
# it, which count where the bound misleads, and on another link than the one that the sample was drawn for.
_POWERS = np.array([0, 0.25, 0.5, 0.75, 1])
_SIXTEENTHS = np.array([1, 1, 1, 1, 12])  # of the pool, for each power
_POOL_PER_HISTORY = 64
_FINE_TILTS = 2 ** np.linspace(-1, 1, 17)


def every_history(priors: Floats, known: int) -> Histories:
    """Numbered as digits, with the latest symbol the lowest."""
    count = len(priors) ** known
    levels = np.array(list(itertools.product(range(len(priors)), repeat=known)), int).reshape(count, known)[:, ::-1]
    return Histories(levels, np.log(priors)[levels].sum(axis=1))


def histories_for(total: WeightedSum, most_listed: int, sample_size: int) -> Histories:
    """Every history if they are few. Else a sample that favours those with many errors, with weights that undo that."""
    if len(total.priors) ** total.known <= most_listed:
        return every_history(total.priors, total.known)
    total = total.thinned()
    log_priors = np.log(total.priors)
    harms = np.zeros((total.known, len(log_priors)))
    for _ in range(2):
        harms = _harms(total, _typical(np.exp(_normalised(log_priors + harms))))
    log_chances = _normalised(log_priors + _POWERS[:, None, None] * harms)  # [power, symbol, level]
    uniforms = latin_uniforms(_POOL_PER_HISTORY * sample_size, total.known)
    powers = np.resize(np.repeat(np.arange(len(_POWERS)), _SIXTEENTHS), len(uniforms))
    pool, pool_harms = _draw(np.exp(log_chances).cumsum(axis=2), powers, uniforms, harms)

    chosen, places, masses = _interpolation(pool_harms, sample_size)
    levels = pool[chosen]
    log_odds = (log_chances - log_priors)[:, np.arange(total.known), levels].sum(axis=2).T  # [history, power]
    log_weights = np.log(masses.mean(axis=0)) - log_sum(log_odds + np.log(_SIXTEENTHS))
    # The errors are about in proportion to the last odds, whose mean is known to be 1 (a ratio estimator).
    log_expected = log_weights + log_odds[:, -1]
    sampling = Sampling(places, masses, np.exp(_normalised(log_expected)))
    return Histories(levels, log_weights - log_sum(log_expected), sampling)


def sampling_error(shares: Floats, sampling: Sampling) -> float:
    """Three standard errors of the sum of the `shares`, which has one for each history of a sample."""
    masses = sampling.masses.mean(axis=0)
    surprises = (shares - sampling.expected_shares * shares.sum()) / masses
    # How far each lies off the line through its neighbours shows the scatter at any one harm (Gasser).
    gaps = np.diff(sampling.places)
    on_lower = np.concatenate([[0], gaps[1:] / (gaps[1:] + gaps[:-1]), [1]])
    misfits = surprises - on_lower * np.roll(surprises, 1) - (1 - on_lower) * np.roll(surprises, -1)
    of_sample = masses**2 @ (misfits**2 / (1 + on_lower**2 + (1 - on_lower) ** 2))
    of_pool = (sampling.masses @ surprises).var(ddof=1) / REPLICATES
    return 3 * math.sqrt(of_sample + of_pool)


def _interpolation(harms: Floats, size: int) -> tuple[Ints, Floats, Floats]:
    """The members of a pool that a sample of this `size` takes, and their `places` and `masses` as in a `Sampling`."""
    rising = np.argsort(harms, kind="stable")
    places = np.empty(len(harms))
    # The rank sets equal harms apart, and keeps the masses of close ones even.
    places[rising] = (harms[rising] - harms.min()) / (np.ptp(harms) + 1e-6) + np.linspace(0, 0.5, len(harms))
    step = len(harms) // size
    chosen = rising[step // 2 :: step]
    positions = np.interp(places, places[chosen], np.arange(size))
    below = np.minimum(positions.astype(np.int64), size - 2)
    cells = below + size * (np.arange(len(harms)) * REPLICATES // len(harms))
    masses = np.bincount(cells, below + 1 - positions, REPLICATES * size)
    masses += np.bincount(cells + 1, positions - below, REPLICATES * size)
    return chosen, places[chosen], masses.reshape(REPLICATES, size) * REPLICATES / len(harms)


def _normalised(logs: Floats) -> Floats:
    """Logarithms of chances that sum to 1 over the last axis."""
    return np.asarray(logs - log_sum(logs)[..., None])


@kernel(allocates=True)
def _draw(running_chances: Floats, powers: Ints, uniforms: Floats, harms: Floats) -> tuple[Ints, Floats]:
    """Levels [history, symbol] from `running_chances` [power, symbol, level], and the harm of each history."""
    levels = np.empty(uniforms.shape, np.int64)
    sums = np.zeros(len(uniforms))
    for history, power in enumerate(powers):
        for symbol in range(len(harms)):
            level = 0
            for lower in range(harms.shape[1] - 1):
                level += uniforms[history, symbol] >= running_chances[power, symbol, lower]
            levels[history, symbol] = level
            sums[history] += harms[symbol, level]
    return levels, sums


def _typical(chances: Floats) -> Ints:
    """One history whose running sum of levels follows that of their means."""
    means = chances @ np.arange(chances.shape[1])
    return np.minimum(np.diff(np.floor(np.cumsum(means) + 0.5), prepend=0), chances.shape[1] - 1).astype(int)


def _harms(total: WeightedSum, typical: Ints) -> Floats:
    """[symbol, level]: the change in ln of Chernoff's bound, as one symbol of the `typical` history changes."""
    mixtures = by_level(total, Histories(typical[None], np.zeros(1)))
    crossings = Crossings(mixtures[:-1], mixtures[1:], len(total.priors), ordered=True)
    logs = on_ladder(total, mixtures)
    rough = rough_bounds(total, crossings, [logs[1][:-1], logs[-1][1:]])
    worst = int(rough.logs.argmax())
    pair = mixtures[worst : worst + 2]
    ladder = total.tilt_ladder
    ups, downs = np.minimum(np.outer(ladder[rough.best[worst]], _FINE_TILTS), ladder[-1])
    fine = cumulants(total, pair, np.concatenate([ups, -downs]))
    best = crossings.bounds(np.array([worst]), [fine[:1, : len(ups)], fine[1:, len(ups) :]], [ups, -downs]).best[0]
    up, down = ups[best[0]], downs[best[1]]
    # A release whose size varies has no bound beyond some tilt, which is lower for a higher level.
    while (lower := cumulants_of_changes(total, pair.levels[0, 0], up)[1:]).max() > 1e100:
        up /= 1.5
    upper = cumulants_of_changes(total, pair.levels[1, 0], -down)[1:]
    bounds = (down * lower + up * upper) / (up + down)
    return np.asarray(bounds - bounds[np.arange(total.known), typical, None])
