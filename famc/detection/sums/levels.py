"""The sizes of release with the lowest error rate."""

import math

import numpy as np
import scipy
from scipy.special import ndtri_exp

from famc.core.arrays import Floats
from famc.detection.reception import Reception
from famc.detection.sums.rule import Rates, design, rough_redesigns
from famc.model.parts import Decision


def with_best_levels(decision: Decision, reception: Reception) -> Reception:
    """The reception with the spacing of the lowest `bep`, if its levels are free. They run from 0 to 1."""
    emission = reception.emission
    if not emission.free:
        return reception
    gaps = np.ones(len(emission.shares) - 1)
    if len(gaps) == 1:
        return reception.with_level_shares((0.0, 1.0))
    rates_of = rough_redesigns(design(decision, reception)[0], reception)
    tried: dict[tuple[float, ...], Rates] = {}

    def rates_at(gaps: Floats) -> Rates:
        spare = float(emission.molecules - len(gaps))  # Each level needs an ion more than the one below.
        sizes = np.append(0, np.rint(np.cumsum(1 + spare * gaps / gaps.sum())))
        shares = tuple((sizes / sizes[-1]).tolist())
        if shares not in tried:
            tried[shares] = rates_of(reception.with_level_shares(shares))
        return tried[shares]

    def best_so_far() -> tuple[float, ...]:
        return min(tried, key=lambda shares: tried[shares].log_bep)

    # Widen the gaps at which errors are commonest, as if each were a Gaussian tail.
    for _ in range(6):
        log_tails = np.clip(rates_at(gaps).log_crossings + math.log(len(emission.shares) / 2), -1e300, -0.7)
        deviates = np.maximum(-ndtri_exp(log_tails), 0.3)
        gaps = gaps * np.clip(np.median(deviates) / deviates, 0.1, 10) ** 0.8

    start = np.diff(best_so_far())
    simplex = np.vstack([np.zeros(len(gaps) - 1), 0.04 * np.eye(len(gaps) - 1)])
    scipy.optimize.minimize(
        lambda log_factors: rates_at(start * np.exp(np.append(0, log_factors))).log_bep,
        simplex[0],
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": min(20 * len(gaps), 120), "xatol": 1e-3, "fatol": 2e-3},
    )
    return reception.with_level_shares(best_so_far())
