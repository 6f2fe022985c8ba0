"""The paper's MAP-DFE, which takes the counts to be Gaussian."""

import math

import numpy as np
from scipy.special import log_ndtr

from famc.core.arrays import Floats


@np.errstate(divide="ignore", invalid="ignore")
def log_errors(taps: Floats, molecules: int, prior_one: float, histories: Floats) -> Floats:
    """ln of the error probability at the best threshold, in one row with a column for each of `histories`."""
    spreads = molecules * taps * (1 - taps)
    signal, extra = molecules * taps[0], spreads[0]
    zero = histories @ spreads[1:]  # the variance under a zero
    one = zero + extra
    balance = signal**2 + one * (np.log(one / zero) + 2 * math.log((1 - prior_one) / prior_one))
    # The upper crossing of the two densities, above the mean under a zero, in that zero's deviations.
    margin = balance / (signal * np.sqrt(zero) + np.sqrt(zero * signal**2 + extra * balance))
    false_alarm = np.where(zero > 0, log_ndtr(-margin), -np.inf)
    miss = log_ndtr((np.where(zero > 0, margin * np.sqrt(zero), 0) - signal) / np.sqrt(one))
    error = np.logaddexp(math.log1p(-prior_one) + false_alarm, math.log(prior_one) + miss)
    # Where the densities do not cross, the best threshold is infinite.
    return np.fmin(error, math.log(min(prior_one, 1 - prior_one)))[None]


def isi_free_error(signal_probability: Floats, molecules: int, prior_one: float) -> float:
    """The paper's limit without interference: no false alarms, and a miss of Q(√(N·p1))."""
    return float(prior_one * np.exp(log_ndtr(-np.sqrt(molecules * signal_probability))).mean())
