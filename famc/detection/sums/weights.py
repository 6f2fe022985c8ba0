"""Ways to weigh a symbol's samples. Weights are whole numbers, so that counts add up to a whole number."""

import functools
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats
from famc.detection.reception import Reception
from famc.detection.sums.ions import second_moments
from famc.model.parts import Decision

FINE_STEPS = 64  # Weights are whole multiples of the largest over this.
COARSE_STEPS = 16  # for a signal of few ions, where the sum shows each one and the work grows with the steps
_MOST_STEPS = 4096
_ROUNDING_LOSSES = {FINE_STEPS: 0.005, COARSE_STEPS: 0.05}  # allowed shares of the ratio of signal to noise power
_MANY_IONS = 1e4
_UNSTEADY = 0.5  # of the largest signal, by which a sample's may vary with the clock
_PATH_SCATTER = 0.1  # of the counting variance in each sample


@dataclass(frozen=True)
class Moments:
    """By sample, in counts: the `signal` from the lowest level to the highest, and the mean of all `others`.

    `covariance` is that of what the detector does not know. The signal `is_unsteady` if the clock's error moves it.
    """

    signal: Floats
    others: Floats
    covariance: Floats
    is_unsteady: bool


def candidate_weights(decision: Decision, reception: Reception) -> list[Floats]:
    """The weights that this detector chooses from."""
    kind = decision.weights
    known = decision.known
    samples = reception.readings.sender.shares.shape[1]
    equal = np.ones(samples)
    if samples == 1 or kind == "equal":
        return [equal]
    moments = sample_moments(reception, known)
    if not (moments.signal > 0).any():
        return [equal]
    if kind == "matched":
        return [_whole(moments.signal, FINE_STEPS)]
    others = moments.others + 1e-30 * moments.signal.max()
    steps = FINE_STEPS if moments.signal.sum() > _MANY_IONS else COARSE_STEPS
    candidates = [np.ones(samples), np.log1p(np.maximum(moments.signal, 0) / others)]
    if moments.is_unsteady and decision.threshold is None:  # The others take a clock's error for Gaussian noise.
        candidates.append(moments.signal)
    candidates = [_whole(weights, steps) for weights in candidates]
    # Weights that rest on sampled paths scatter with them, and a typed threshold would have no steady meaning.
    if decision.threshold is None or reception.readings.sender.sightings is None:
        candidates.append(_best_signal_to_noise(moments, steps))
        if known:  # A detector that is told earlier symbols should not lose to one that is not.
            candidates.append(_best_signal_to_noise(sample_moments(reception, 0), steps))
    return list({weights.tobytes(): weights for weights in candidates}.values())


def single_samples(reception: Reception, known: int) -> list[Floats]:
    """Weights that each take one sample alone, the most promising first."""
    moments = sample_moments(reception, known)
    deflection = moments.signal**2 / (np.diag(moments.covariance) + 1e-300)
    separation = np.sqrt(moments.signal + moments.others) - np.sqrt(moments.others)
    # Strong interference lowers the first two measures, though the likeliest symbol may see through it.
    rankings = np.argsort([-deflection, -separation, -moments.signal], axis=1, kind="stable")
    samples = list(dict.fromkeys(rankings.T.ravel().tolist()))
    return list(np.eye(len(samples))[samples])


@functools.lru_cache(maxsize=2)  # The candidates and the single samples both ask.
def sample_moments(reception: Reception, known: int) -> Moments:
    clock_weights = reception.readings.clock_weights
    own = reception.readings.sender.own
    samples = reception.readings.sender.shares.shape[1]
    total = np.full(samples, reception.background)
    covariance = (reception.noise + reception.background) * np.eye(samples)
    for number, (sender, emission) in enumerate(zip(reception.taps, reception.emissions, strict=True)):
        shares = sender.possible(sender.shares.mean(axis=2)) / sender.widths  # [clock offset, sample, bin]
        mean_shares = np.tensordot(clock_weights, shares, 1)
        mean_size = emission.priors @ emission.sizes
        mean_square = emission.priors @ emission.sizes**2
        is_told = np.zeros(len(sender.widths))
        if number == 0:
            is_told[own : own + known + 1] = 1
            own_shares = mean_shares[:, own]
            is_unsteady = bool(np.ptp(shares[..., own], axis=0).max() > _UNSTEADY * np.abs(own_shares).max())
        size_variance = mean_square * emission.spread**2 + (1 - is_told) * (mean_square - mean_size**2)
        ions = mean_size * sender.widths * mean_shares
        total += ions.sum(axis=1)
        covariance += second_moments(sender, ions.T)
        if sender.sightings is not None:
            # Weights that cancel more closely than the sampled paths are known would only fit their scatter.
            covariance += _PATH_SCATTER * np.diag(np.diag(second_moments(sender, ions.T)))
        covariance += (mean_shares * sender.widths * (size_variance - mean_size)) @ mean_shares.T
        jitter = shares - mean_shares
        covariance += mean_square * np.tensordot(
            clock_weights[:, None, None] * jitter * sender.widths, jitter, ((0, 2), (0, 2))
        )
    emission = reception.emission
    others = np.maximum(total - emission.priors @ emission.sizes * own_shares, 0)
    return Moments(np.ptp(emission.sizes) * own_shares, others, covariance, is_unsteady)


def _best_signal_to_noise(moments: Moments, steps: int) -> Floats:
    """covariance⁻¹·signal, in at least so many whole `steps`. Some weights may be negative, which cancels interference.

    Rounding can undo that cancellation, so the steps are made finer while it costs much of the signal-to-noise ratio.
    """
    variances, directions = np.linalg.eigh(moments.covariance)
    # Sampled paths leave the least variances unsure by about as much as any falls below zero.
    variances = np.maximum(variances, max(-variances.min(), 1e-10 * variances.max()))
    best = directions @ (moments.signal @ directions / variances)

    def ratio(weights: Floats) -> float:
        return float((weights @ moments.signal) ** 2 / ((weights @ directions) ** 2 @ variances))

    enough = (1 - _ROUNDING_LOSSES[steps]) * ratio(best)
    while steps < _MOST_STEPS and ratio(_whole(best, steps)) < enough:
        steps *= 2
    return _whole(best, steps)


def _whole(weights: Floats, steps: int) -> Floats:
    whole = np.rint(steps * weights / np.abs(weights).max()).astype(int)
    return whole / np.gcd.reduce(whole)
