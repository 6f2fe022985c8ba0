"""The error rates of any transceiver, alphabet and detector: the mean of `decisions` over histories and phases."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import ndtri_exp, softmax

from famc.core.arrays import Floats, Ints
from famc.detection.decisions import chernoff, coarse_tilts, decide
from famc.detection.generating import cumulant_function, log_transforms
from famc.detection.histories import REPLICATES, latin_uniforms, log_sum
from famc.detection.weighted_sum import Sum, history_picks, sample_weights, sums_by_phase
from famc.model.link import Link
from famc.model.slots import Readings

_MOST_ENUMERATED, _SAMPLED = 256, 256


@dataclass(frozen=True)
class Rule:
    """A detector as it was set up: its samples' weights, and by flow phase its histories and their thresholds."""

    weights: Floats
    histories: list[tuple[Ints, Floats]]
    thresholds: list[Floats]


@dataclass(frozen=True)
class Rates:
    """ln of the error rates, and of the errors at each threshold. The bit error rate lies from `low` to `high`."""

    log_bep: float
    log_sep: float
    log_crossings: Floats
    low: float
    high: float
    equivocation: float
    rule: Rule


def all_level_histories(levels: int, known: int) -> Ints:
    """Numbered as digits, with the latest symbol the lowest."""
    return np.array(list(itertools.product(range(levels), repeat=known)), int).reshape(levels**known, known)[:, ::-1]


def rates(link: Link, readings: Readings, favour: float = 0.0, rule: Rule | None = None) -> Rates:
    """Of the detector that is best for these readings, or of one with a `rule` that was set up for others."""
    weights = sample_weights(link, readings) if rule is None else rule.weights
    sums = sums_by_phase(link, readings, favour, weights)
    histories = [_histories(total) for total in sums] if rule is None else rule.histories
    stated = None if link.threshold is None else np.array([[link.threshold * weights.max()]])
    given = [stated] * len(sums) if rule is None else rule.thresholds
    found = [decide(total, levels, at) for total, (levels, _), at in zip(sums, histories, given, strict=True)]
    log_weights = np.array([each for _, each in histories]) - math.log(len(sums))
    terms = np.array([each.log_bit_error for each in found]) + log_weights
    log_bep = log_sum(terms.ravel())
    shares, scatter = np.exp(terms - log_bep), 0.0
    if link.levels**link.decision.known > _MOST_ENUMERATED:
        scatter = 3 * float(shares.sum(axis=0).reshape(REPLICATES, -1).sum(axis=1).std(ddof=1)) * math.sqrt(REPLICATES)
    sure = max(1 - float(np.sum(shares * [each.doubt for each in found])), 0)
    crossings = np.array([each.log_crossings for each in found]) + log_weights[..., None]
    return Rates(
        log_bep,
        log_sum((np.array([each.log_symbol_error for each in found]) + log_weights).ravel()),
        np.logaddexp.reduce(crossings.reshape(-1, link.levels - 1)),
        math.exp(log_bep) * sure / (1 + scatter),
        min(math.exp(log_bep) * (1 + scatter), 1),
        float(np.sum(np.exp(log_weights) * [each.equivocation for each in found])),
        Rule(weights, histories, [each.thresholds for each in found]),
    )


def _histories(total: Sum) -> tuple[Ints, Floats]:
    """Every history, or a sample that leans as Chernoff's bound does; and the logarithms of their weights."""
    levels, known, log_chances = len(total.chances), total.known, np.log(total.chances)
    if levels**known <= _MOST_ENUMERATED:
        histories = all_level_histories(levels, known)
        return histories, log_chances[histories].sum(axis=1)
    ups, leaning = coarse_tilts(total), np.tile(total.chances, (known, 1))
    for _ in range(2):
        typical = np.diff(np.floor(np.cumsum(leaning @ np.arange(levels)) + 0.5), prepend=0).astype(int)
        picks = history_picks(total, np.minimum(typical, levels - 1)[None])[0]
        lower, upper = np.split(cumulant_function(total, picks, np.append(ups, -ups)), 2, axis=-1)
        bounds, _, up, down = chernoff(ups, -ups, lower[:-1], upper[1:], None)
        tilts = np.array([ups[up[bounds.argmax()]], -ups[down[bounds.argmax()]]])
        rows = total.clock_weights @ log_transforms(total, tilts + 0j).real[levels:-1]
        factors = (rows @ np.abs(tilts[::-1]) / np.ptp(tilts)).reshape(known, levels)
        leaning = 0.96 * softmax(log_chances + factors, axis=1) + 0.04 * total.chances
    histories = (latin_uniforms(_SAMPLED, known)[..., None] > np.cumsum(leaning, axis=1)[:, :-1]).sum(axis=2)
    return histories, (log_chances - np.log(leaning))[np.arange(known), histories].sum(axis=1) - math.log(_SAMPLED)


def with_best_levels(link: Link, readings: Readings) -> Link:
    """The link with the spacing of the lowest `bep`, if its `level_shares` are free. They run from 0 to 1."""
    if not link.emission.free:
        return link
    tried: dict[tuple[float, ...], Rates] = {}

    def at(gaps: Floats) -> Rates:
        spare = float(link.molecules - len(gaps))  # Each level needs an ion more than the one below.
        sizes = np.append(0, np.rint(np.cumsum(1 + spare * gaps / gaps.sum())))
        shares = tuple((sizes / sizes[-1]).tolist())
        if shares not in tried:
            tried[shares] = rates(replace(link, level_shares=shares), readings)
        return tried[shares]

    gaps = np.ones(link.levels - 1)
    for _ in range(6 if len(gaps) > 1 else 1):  # Widen the gaps at which errors are commonest.
        deviates = np.maximum(-ndtri_exp(np.minimum(at(gaps).log_crossings + math.log(link.levels / 2), -0.7)), 0.3)
        gaps = gaps * (deviates.mean() / deviates) ** 0.8
    if len(gaps) > 1:
        gaps = np.diff(min(tried, key=lambda shares: tried[shares].log_bep))
        steps = np.vstack([np.zeros(len(gaps) - 1), 0.04 * np.eye(len(gaps) - 1)])
        options = {"initial_simplex": steps, "maxfev": min(20 * len(gaps), 120), "xatol": 1e-3, "fatol": 2e-3}
        scipy.optimize.minimize(
            lambda x: at(gaps * np.exp(np.append(0, x))).log_bep, steps[0], method="Nelder-Mead", options=options
        )
    return replace(link, level_shares=min(tried, key=lambda shares: tried[shares].log_bep))
