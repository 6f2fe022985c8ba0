"""Draw fresh noise that is like a recording's: as correlated, as large at each place, and with tails as heavy.

Each sample's noise is what the samples before it predict, plus a *surprise*. A surprise's size is a smooth function of
the nearby bits, of the signal's level and of time. All the surprises of a symbol share one factor, which gives them
Student's distribution.
"""

import math

import numpy as np
from scipy.special import gammaln

from famc.core.arrays import Floats, Ints
from famc.fitting.context import around, standardised
from famc.fitting.decoders import Whitening

_REACH = 2  # symbols on either side, whose bits may act on a surprise's size
_MOST_TRAINING = 4000  # symbols of the drawn noise, which show its correlations well enough
_SIZE_PENALTY = 30  # Each trait's effect is drawn to zero as if by so many symbols without it.
_SIZE_STEPS = 6
_FREEDOMS = (3, 4, 6, 10, 20, 1000)  # of Student's distribution, of which the likeliest is taken
_SCALE_STEPS = 10


def like_the_recording(drawn: Floats, noise: Floats, bits: Ints, levels: Floats, rng: np.random.Generator) -> Floats:
    """A model's `drawn` noise [draw, symbol, sample], made like the recording's `noise` [symbol, sample].

    It keeps how its surprises go together, such as those within a pulse that is too large. `levels` are the fitted
    signal's, by symbol.
    """
    time = np.linspace(-1, 1, len(bits))
    level = standardised(levels)
    traits = standardised(np.column_stack([around(bits, _REACH), level, level**2, time, time**2, time**3]))

    in_a_row = drawn.reshape(-1, drawn.shape[-1])
    fresh = Whitening.trained(in_a_row, slice(0, _MOST_TRAINING))(in_a_row).reshape(drawn.shape)
    fresh /= _typical_sizes(np.abs(fresh).mean(axis=0), traits)
    fresh /= np.sqrt(np.mean(fresh**2, axis=(0, 1))) + 1e-300

    whole = slice(0, len(bits))
    first_sizes = _typical_sizes(np.abs(Whitening.trained(noise, whole)(noise)), traits)
    whitening = Whitening.trained(noise, whole, first_sizes).stable(len(bits))
    coefficients = len(whitening.filters[0]) - 1
    surprises = whitening(noise) / math.sqrt(1 - coefficients / len(bits))  # Each has taken up one symbol's worth.
    sizes = _typical_sizes(np.abs(surprises), traits)
    sizes *= np.sqrt(np.mean((surprises / sizes) ** 2, axis=0))
    freedom, variance = _likeliest_student(surprises / (sizes + 1e-300))
    factors = np.sqrt(variance * freedom / rng.chisquare(freedom, (*drawn.shape[:2], 1)))
    return whitening.undone(sizes * factors * fresh)


def _typical_sizes(sizes: Floats, traits: Floats) -> Floats:
    """The means of these `sizes` [symbol, sample], with logarithms that are linear in the `traits` [symbol, trait].

    This is a gamma regression by Fisher's scoring. Sizes weigh an outlier less than their squares would.
    """
    design = np.column_stack([np.ones(len(traits)), traits])
    penalty = np.diag(np.append(0, np.full(traits.shape[1], _SIZE_PENALTY)))
    overall = sizes.mean(axis=0) + 1e-100
    effects = np.zeros((design.shape[1], sizes.shape[1]))
    for _ in range(_SIZE_STEPS):
        misses = sizes / (overall * np.exp(design @ effects)) - 1
        effects += np.linalg.solve(design.T @ design + penalty, design.T @ misses - penalty @ effects)
    return overall * np.exp(design @ effects)


def _likeliest_student(surprises: Floats) -> tuple[float, float]:
    """The degrees of freedom and the squared scale of the multivariate t that fits `surprises` [symbol, sample]."""
    per_symbol = surprises.shape[1]
    squares = np.sum(surprises**2, axis=1) + 1e-100

    def fitted(freedom: float) -> tuple[float, float, float]:
        """The log likelihood per symbol comes first. The scale is found by expectation and maximisation."""
        variance = 1.0
        for _ in range(_SCALE_STEPS):
            variance = np.mean(squares * (freedom + per_symbol) / (freedom + squares / variance)) / per_symbol
        exponent = (freedom + per_symbol) / 2
        norm = gammaln(exponent) - gammaln(freedom / 2) - per_symbol / 2 * math.log(freedom * variance)
        return norm - exponent * np.log1p(squares / (freedom * variance)).mean(), freedom, variance

    return max(map(fitted, _FREEDOMS))[1:]
