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


def contours(times: Floats, first: float, averaged: float, speed: float, length: float, folds: float) -> list[Contour]:
    """For the mean, over the time `averaged` before each of the `times`, of a response that is zero before `first`.

    A drift of this `speed` carries ions over at most `length`. The error is about exp(-`folds`).
    """
    if times[-1] <= first:
        return []
    start = 0.999 * max(times[times > first][0] - averaged, first)
    edges = np.geomspace(start, times[-1], math.ceil(math.log(times[-1] / start, _WIDEST)) + 1)
    found = []
    for early, late in pairwise(edges):
        ends = np.minimum(times, late)
        spans = np.minimum(averaged - (times - ends), ends - early)
        rows = np.flatnonzero(spans > 0 if averaged else (times > early) & (times <= late))
        if not rows.size:
            continue
        ends, spans = ends[rows, None], spans[rows, None]
        nodes, weights = _parabola(float((ends - spans).min()), float(ends.max()), speed / 2, length, folds)
        kernel = weights * np.exp(nodes * (ends - spans))
        if averaged:
            kernel *= np.expm1(nodes * spans) / (nodes * averaged)
        found.append(Contour(nodes, rows, kernel))
    return found


def _parabola(early: float, late: float, half_speed: float, length: float, folds: float) -> tuple[Complexes, Complexes]:
    """The nodes and weights of the shortest rule on a curve s = (p + iu)² - focus², from time `early` to `late`.

    The delay of a drift makes the transform grow to the left, by up to exp(half_speed × length). A parabola whose
    focus is `half_speed` keeps clear of that. One whose focus is 0 is shorter, and serves if the growth is mild, or
    if the time is well past the delay.
    """
    choices = [(half_speed, early, folds)]
    if half_speed * length < _MOST_CANCELLED:
        choices.append((0.0, early, folds + half_speed * length))
    if half_speed * early > length:
        choices.append((0.0, early - length / half_speed, folds))
    rules = []
    for focus, soonest, wanted in choices:
        for growth in (2, 3, 4, 6, 8):  # e-folds of exp(st) where the curve crosses the real axis
            offset = math.sqrt(focus**2 + growth / late)
            by_pole = wanted * (offset + focus) * late / (2 * growth)
            step = math.pi / max(by_pole, offset * late + math.sqrt((wanted + growth) * late))
            rules.append((math.ceil(math.sqrt(wanted / soonest + growth / late) / step), step, offset, focus))
    count, step, offset, focus = min(rules)
    roots = np.asarray(offset + 1j * step * (np.arange(count) + 0.5), dtype=np.complex128)
    return (roots - focus) * (roots + focus), 2 * step / math.pi * roots
