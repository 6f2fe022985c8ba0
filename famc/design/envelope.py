"""Chernoff's bound on the BEP: a smooth stand-in that leads a search to the right neighbourhood.

Thresholds are whole counts, so the BEP itself ripples, and each ripple would hold a descent. With tilts a > 0 > b
and s = b/(b - a), the product (false alarm)^s·(miss)^(1 - s) has a bound in which the threshold cancels. That bound
factors over the earlier bits, so its cost grows with neither N nor the number of histories.
"""

import math

import numpy as np

from famc.core.arrays import Floats
from famc.core.jit import kernel
from famc.model.link import Link

_LEAST_COUNT = 1e-100  # of stray molecules, without which the best tilts would be infinite
_STENCIL, _LONGEST_STEP, _SETTLED = 1e-3, 2.0, 1e-4


def log_envelope(link: Link, taps: Floats, late: Floats, counts: Floats) -> tuple[float, Floats, Floats]:
    """ln of the bound, and its gradients by the `taps` of the known bits and by the `late` slots.

    Each late slot stands for its number in `counts`.
    """
    slots, gradient = np.concatenate([taps, late]), np.empty(len(taps) + len(late))
    detector = (float(link.molecules), float(link.prior_one), link.background + _LEAST_COUNT)
    value = _least_bound(slots, np.concatenate([np.ones(len(taps)), counts]), len(taps), detector, gradient)
    return value, gradient[: len(taps)], gradient[len(taps) :]


@kernel()
def _mixed(log_one: float, prior_one: float) -> tuple[float, float]:
    """ln of the mean over a bit of exp(bit × `log_one`), and its derivative."""
    if log_one > 30:
        return log_one + math.log(prior_one + (1 - prior_one) * math.exp(-log_one)), 1.0
    excess = prior_one * math.expm1(log_one)
    return math.log1p(excess), (prior_one + excess) / (1 + excess)


@kernel()
def _bound(
    u: float, v: float, slots: Floats, counts: Floats, known: int, detector: tuple[float, float, float], out: Floats
) -> float:
    """At the tilts a = softplus(u) and b = -softplus(v). Writes the gradient by the slots into `out`."""
    molecules, prior_one, background = detector
    up, down = math.exp(u), -1 / (1 + math.exp(-v))  # exp(a) - 1 and exp(b) - 1
    a, b = math.log1p(up), -math.log1p(math.exp(v))
    s = b / (b - a)
    total = background * (s * up + (1 - s) * down)
    for k, p in enumerate(slots):
        alarm, miss = molecules * math.log1p(p * up), molecules * math.log1p(p * down)
        if k == 0:
            part, by_alarm, by_miss = (1 - s) * miss, 0.0, 1.0
        elif k < known:
            part, by_alarm = _mixed(s * alarm + (1 - s) * miss, prior_one)
            by_miss = by_alarm
        else:
            (alarm, by_alarm), (miss, by_miss) = _mixed(alarm, prior_one), _mixed(miss, prior_one)
            part = s * alarm + (1 - s) * miss
        total += counts[k] * part
        out[k] = counts[k] * molecules * (s * by_alarm * up / (1 + p * up) + (1 - s) * by_miss * down / (1 + p * down))
    return total


@kernel()
def _least_bound(slots: Floats, counts: Floats, known: int, detector: tuple[float, float, float], out: Floats) -> float:
    """Newton's method on the tilts, from those that are best for Poisson counts."""
    stray = detector[2] / detector[0]
    for k in range(1, len(slots)):
        stray += counts[k] * slots[k]
        if k >= known:  # The unknown bit adds to the variance too.
            stray += counts[k] * detector[1] * (1 - detector[1]) * detector[0] * slots[k] ** 2
    ratio = max(slots[0] / stray, 1e-6)
    contrast = math.log1p(ratio)
    u, v = math.log(ratio / contrast - 1), math.log(contrast / ratio + contrast - 1)
    given, h = (slots, counts, known, detector, out), _STENCIL
    here = _bound(u, v, *given)
    for _ in range(60):
        east, west = _bound(u + h, v, *given), _bound(u - h, v, *given)
        north, south = _bound(u, v + h, *given), _bound(u, v - h, *given)
        uu, vv = abs(east + west - 2 * here) + 1e-300, abs(north + south - 2 * here) + 1e-300
        uv = _bound(u + h, v + h, *given) - east - north + here
        coupling = min(max(uv / math.sqrt(uu) / math.sqrt(vv), -0.99), 0.99)
        gu, gv = h * (east - west) / (2 * math.sqrt(uu)), h * (north - south) / (2 * math.sqrt(vv))
        du = (coupling * gv - gu) / (math.sqrt(uu) * (1 - coupling**2))
        dv = (coupling * gu - gv) / (math.sqrt(vv) * (1 - coupling**2))
        length = math.hypot(du, dv)
        step = min(length, _LONGEST_STEP)
        while step > _SETTLED:
            there = _bound(u + du * step / length, v + dv * step / length, *given)
            if there < here:
                u, v, here = u + du * step / length, v + dv * step / length, there
                break
            step /= 3
        else:
            break
    return _bound(u, v, *given)
