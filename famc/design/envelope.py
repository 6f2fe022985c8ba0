"""Chernoff's bound on the BEP of one count: a smooth stand-in that leads a search to the right neighbourhood.

Thresholds are whole counts, so the BEP itself ripples, and each ripple would hold a descent. With K₀ and K₁ the
count's cumulant generating functions under a zero and a one, tilts a > 0 > b, and s = b/(b - a),

    s·ln(false alarm) + (1 - s)·ln(miss) ≤ s·K₀(a) + (1 - s)·K₁(b),

in which the threshold has cancelled (Chernoff, 1952). That bound factors over the earlier bits, so its cost grows
with neither N nor the number of histories.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats
from famc.core.jit import kernel
from famc.model.link import Link

_LEAST_BACKGROUND = 1e-100  # without which the best tilts would be infinite
_MAX_STEPS = 60
# In the coordinates u and v of the tilts:
_DIFFERENCE_STEP = 1e-3
_LONGEST_STEP = 2.0
_SHORTEST_STEP = 1e-4


class _Count(NamedTuple):
    """Slot 0 is the symbol's own. The detector knows the bits of the other slots before `first_unknown`."""

    slots: Floats
    copies: Floats  # how many like slots each stands for
    first_unknown: int
    molecules: float
    prior_one: float
    background: float


def log_envelope(link: Link, taps: Floats, late: Floats, late_copies: Floats) -> tuple[float, Floats, Floats]:
    """ln of the bound, and its gradients by the `taps` of the own and the known bits, and by the `late` slots.

    Each late slot stands for its number of `late_copies`.
    """
    count = _Count(
        slots=np.concatenate([taps, late]),
        copies=np.concatenate([np.ones(len(taps)), late_copies]),
        first_unknown=len(taps),
        molecules=float(link.molecules),
        prior_one=float(link.prior_one),
        background=link.background + _LEAST_BACKGROUND,
    )
    by_slot = np.empty(len(count.slots))
    log_bound = _least_log_bound(count, by_slot)
    return log_bound, by_slot[: len(taps)], by_slot[len(taps) :]


@kernel()
def _least_log_bound(count: _Count, by_slot: Floats) -> float:
    """ln of the bound at the best tilts, by Newton's method with backtracking. Writes its gradient into `by_slot`."""
    u, v = _poisson_tilts(count)
    current = _log_bound(u, v, count, by_slot)
    for _ in range(_MAX_STEPS):
        du, dv = _newton_step(u, v, current, count, by_slot)
        full_length = math.hypot(du, dv)
        length = min(full_length, _LONGEST_STEP)
        while length > _SHORTEST_STEP:
            trial_u = u + du * length / full_length
            trial_v = v + dv * length / full_length
            trial = _log_bound(trial_u, trial_v, count, by_slot)
            if trial < current:
                u, v = trial_u, trial_v
                current = trial
                break
            length /= 3
        else:
            break
    return _log_bound(u, v, count, by_slot)


@kernel()
def _poisson_tilts(count: _Count) -> tuple[float, float]:
    """The coordinates u and v of the tilts that would be best if the counts were Poisson."""
    stray_share = count.background / count.molecules
    for k in range(1, len(count.slots)):
        stray_share += count.copies[k] * count.slots[k]
        if k >= count.first_unknown:  # The unknown bit adds to the variance too.
            prior = count.prior_one
            stray_share += count.copies[k] * prior * (1 - prior) * count.molecules * count.slots[k] ** 2
    signal_to_stray = max(count.slots[0] / stray_share, 1e-6)
    log_contrast = math.log1p(signal_to_stray)
    u = math.log(signal_to_stray / log_contrast - 1)
    v = math.log(log_contrast / signal_to_stray + log_contrast - 1)
    return u, v


@kernel()
def _newton_step(u: float, v: float, centre: float, count: _Count, scratch: Floats) -> tuple[float, float]:
    """From finite differences about the value at the `centre`, with the Hessian made positive definite."""
    h = _DIFFERENCE_STEP
    u_above = _log_bound(u + h, v, count, scratch)
    u_below = _log_bound(u - h, v, count, scratch)
    v_above = _log_bound(u, v + h, count, scratch)
    v_below = _log_bound(u, v - h, count, scratch)
    both_above = _log_bound(u + h, v + h, count, scratch)

    # In units that give the Hessian a diagonal of ones, its other entry is the `coupling`.
    u_scale = math.sqrt(abs(u_above + u_below - 2 * centre) + 1e-300)
    v_scale = math.sqrt(abs(v_above + v_below - 2 * centre) + 1e-300)
    coupling = (both_above - u_above - v_above + centre) / u_scale / v_scale
    coupling = min(max(coupling, -0.99), 0.99)
    u_slope = h * (u_above - u_below) / (2 * u_scale)
    v_slope = h * (v_above - v_below) / (2 * v_scale)
    determinant = 1 - coupling**2
    du = (coupling * v_slope - u_slope) / (u_scale * determinant)
    dv = (coupling * u_slope - v_slope) / (v_scale * determinant)
    return du, dv


@kernel()
def _log_bound(u: float, v: float, count: _Count, by_slot: Floats) -> float:
    """At the tilts a = ln(1 + exp(u)) and b = -ln(1 + exp(v)), whose signs are right for any u and v.

    Writes the gradient into `by_slot`.
    """
    expm1_a = math.exp(u)
    expm1_b = -1 / (1 + math.exp(-v))
    a = math.log1p(expm1_a)
    b = -math.log1p(math.exp(v))
    s = b / (b - a)
    log_bound = count.background * (s * expm1_a + (1 - s) * expm1_b)
    for k, share in enumerate(count.slots):
        # The CGF of the binomial count that a one leaves in this slot, at either tilt.
        cgf_a = count.molecules * math.log1p(share * expm1_a)
        cgf_b = count.molecules * math.log1p(share * expm1_b)
        if k == 0:  # The own release is there for a miss, and absent for a false alarm.
            term = (1 - s) * cgf_b
            by_cgf_a = 0.0
            by_cgf_b = 1.0
        elif k < count.first_unknown:  # The threshold follows a known bit, so the mean is over the whole bound.
            term, by_cgf_a = _log_mean_over_bit(s * cgf_a + (1 - s) * cgf_b, count.prior_one)
            by_cgf_b = by_cgf_a
        else:  # An unknown bit is part of the noise, under either tilt.
            mixed_a, by_cgf_a = _log_mean_over_bit(cgf_a, count.prior_one)
            mixed_b, by_cgf_b = _log_mean_over_bit(cgf_b, count.prior_one)
            term = s * mixed_a + (1 - s) * mixed_b
        log_bound += count.copies[k] * term
        slope_a = s * by_cgf_a * expm1_a / (1 + share * expm1_a)
        slope_b = (1 - s) * by_cgf_b * expm1_b / (1 + share * expm1_b)
        by_slot[k] = count.copies[k] * count.molecules * (slope_a + slope_b)
    return log_bound


@kernel()
def _log_mean_over_bit(exponent: float, prior_one: float) -> tuple[float, float]:
    """ln of the mean over a bit of exp(bit × `exponent`), and its derivative by the exponent."""
    if exponent > 30:
        return exponent + math.log(prior_one + (1 - prior_one) * math.exp(-exponent)), 1.0
    excess = prior_one * math.expm1(exponent)
    return math.log1p(excess), (prior_one + excess) / (1 + excess)
