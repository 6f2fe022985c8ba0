"""The inverse Laplace transform, by the trapezoidal rule on parabolas (Weideman and Trefethen, 2007)."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from famc.core.arrays import Floats, Ints

Complexes = NDArray[np.complex128]
_WIDEST = 8  # the ratio of the last to the first time that one parabola serves
_MOST_CANCELLED = 8  # e-folds


@dataclass(frozen=True)
class Contour:
    """The real part of `kernel` times a transform's values at the `nodes` adds to its inverse at the times `rows`."""

    nodes: Complexes
    rows: Ints
    kernel: Complexes


def contours(
    times: Floats, first: float, averaged: float, speed: float, length: float, e_folds: float
) -> list[Contour]:
    """For the mean, over the time `averaged` before each of the `times`, of a response that is zero before `first`.

    A drift of this `speed` carries ions over at most `length`. The error is about exp(-`e_folds`).
    """
    if times[-1] <= first:
        return []
    start = 0.999 * max(times[times > first][0] - averaged, first)
    edges = np.geomspace(start, times[-1], math.ceil(math.log(times[-1] / start, _WIDEST)) + 1)
    curves = []
    for early, late in pairwise(edges):
        ends = np.minimum(times, late)
        spans = np.minimum(averaged - (times - ends), ends - early)
        rows = np.flatnonzero(spans > 0 if averaged else (times > early) & (times <= late))
        if not rows.size:
            continue
        ends = ends[rows, None]
        spans = spans[rows, None]
        nodes, weights = _parabola(float((ends - spans).min()), float(ends.max()), speed / 2, length, e_folds)
        kernel = weights * np.exp(nodes * (ends - spans))
        if averaged:
            kernel *= np.expm1(nodes * spans) / (nodes * averaged)
        curves.append(Contour(nodes, rows, kernel))
    return curves


def _parabola(
    early: float, late: float, half_speed: float, length: float, e_folds: float
) -> tuple[Complexes, Complexes]:
    """The nodes and weights of the shortest rule on a curve s = (p + iu)² - focus², from time `early` to `late`.

    The delay of a drift makes the transform grow to the left, by up to exp(half_speed × length). A parabola whose
    focus is `half_speed` keeps clear of that. One whose focus is 0 is shorter, and serves if the growth is mild, or
    if the time is well past the delay.
    """
    choices = [(half_speed, early, e_folds)]
    if half_speed * length < _MOST_CANCELLED:
        choices.append((0.0, early, e_folds + half_speed * length))
    if half_speed * early > length:
        choices.append((0.0, early - length / half_speed, e_folds))
    rules = []
    for focus, soonest, wanted in choices:
        for growth in (2, 3, 4, 6, 8):  # e-folds of exp(st) where the curve crosses the real axis
            offset = math.sqrt(focus**2 + growth / late)
            # The step must resolve the pole at s = 0 on one side, and the growth of exp(st) on the other.
            by_pole = wanted * (offset + focus) * late / (2 * growth)
            by_growth = offset * late + math.sqrt((wanted + growth) * late)
            step = math.pi / max(by_pole, by_growth)
            length_in_u = math.sqrt(wanted / soonest + growth / late)  # until exp(st) is negligible at the soonest time
            rules.append((math.ceil(length_in_u / step), step, offset, focus))
    count, step, offset, focus = min(rules)
    roots = np.asarray(offset + 1j * step * (np.arange(count) + 0.5), dtype=np.complex128)
    return (roots - focus) * (roots + focus), 2 * step / math.pi * roots
