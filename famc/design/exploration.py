"""The search among free-form waveforms: from several starts on a few pieces, then from the best on many."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from famc.core.arrays import Floats
from famc.design.descent import Descent, Function, Region, descend
from famc.design.methods import Options
from famc.design.objectives import OBJECTIVES
from famc.design.pieces import Pieces
from famc.design.sensitivity import Landscape
from famc.model.link import Link
from famc.model.waveform import Waveform

SURVEY_PIECES, PIECES = 8, 32
_LOOSEST, _TIGHTEST = 1e-3, 1e-7  # tolerances of the channel model
_ROUGH, _FINE = 0.02, 0.002  # the share of the cost by which a model's errors may move it
_CONTENDING = 0.9  # A basin whose cost, which is negative, stays above this share of the best gets no finer model.
_MAX_MODELS, _MAX_HOPS = 8, 12
_UNFELT = 0.01  # in ln BEP
Move = Callable[[Landscape, Region, Descent], Descent]


@dataclass(frozen=True)
class Found:
    """A waveform's amplitudes, and the `leeway`: the error in the slots that would move its cost by its own size."""

    pieces: Pieces
    descent: Descent
    leeway: float = math.inf

    @property
    def waveform(self) -> Waveform:
        return self.pieces.waveform(self.descent.x)


def survey(links: Sequence[Link], options: Options) -> Found:
    """The best of the basins that the starts lie in, roughly. Its cost is the smooth one."""
    pieces = Pieces(links, options, SURVEY_PIECES)
    found: list[Found] = []
    for family in pieces.starts():
        start = family[0]
        if len(family) > 1:
            start = min(family, key=lambda x: _landscape(pieces, x, _LOOSEST)[0].smooth(x)[0])
        hopeless = _CONTENDING * min([each.descent.value for each in found], default=math.inf)
        found.append(_climb(Found(pieces, Descent(start, math.inf, None, False)), _ROUGH, [_slide(1e-3)], hopeless))
    return min(found, key=lambda each: each.descent.value)


def polish(rough: Found) -> Found:
    """The optimum in the basin of `rough`."""
    pieces = Pieces(rough.pieces.links, rough.pieces.options, PIECES)
    found = Found(pieces, _embedded(rough.descent, pieces.embedding(rough.pieces)), rough.leeway)
    found = _climb(found, _ROUGH, [_slide(1e-4), _hop])
    return _climb(found, _FINE, [_settle])


def _landscape(pieces: Pieces, x: Floats, tolerance: float) -> tuple[Landscape, Floats]:
    """A model about `x`, and the amplitudes up to which it is trusted."""
    trusted = np.full(len(x), 2.0)
    if pieces.links[0].counter.binds:
        size = np.pad(np.abs(x) / pieces.uniform, 1)
        trusted = pieces.uniform * (1.4 * np.max([size[:-2], size[1:-1], size[2:]], axis=0) + 1)
    bound = np.minimum(np.minimum(trusted, 1), pieces.region.bound)
    return Landscape(pieces, OBJECTIVES[pieces.options.objective], x, bound, tolerance), trusted


def _climb(found: Found, share: float, moves: list[Move], hopeless: float = math.inf) -> Found:
    """Make the `moves` in turn, on a new model whenever one ends where the last is no longer trusted."""
    pieces, best, leeway, pending = found.pieces, found.descent, found.leeway, list(moves)

    def tolerance() -> float:
        return min(max(share * leeway, _TIGHTEST), _LOOSEST * share / _ROUGH)

    for _ in range(_MAX_MODELS):
        used = tolerance()
        landscape, trusted = _landscape(pieces, best.x, used)
        region = replace(pieces.region, bound=np.minimum(pieces.region.bound, trusted))
        while True:
            best = pending[0](landscape, region, best)
            if not math.isfinite(best.value):
                return Found(pieces, best, leeway)
            leeway = max(abs(best.value), 1) / max(landscape.sensitivity(best.x), 1e-300)
            if (np.abs(best.x) > 0.98 * trusted).any() or (tolerance() < used / 3 and best.value < hopeless):
                break
            pending.pop(0)
            if not pending:
                return Found(pieces, best, leeway)
    return Found(pieces, replace(best, converged=False), leeway)


def _precision(share: float, value: float) -> float:
    return share * max(abs(value), 1e-6)


def _slide(share: float) -> Move:
    def move(landscape: Landscape, region: Region, best: Descent) -> Descent:
        precision = _precision(share, landscape.smooth(best.x)[0])
        return descend(landscape.smooth, region, best.x, best.curvature, precision)

    return move


def _settle(landscape: Landscape, region: Region, best: Descent) -> Descent:
    return descend(landscape.exact, region, best.x, best.curvature, _precision(1e-5, best.value))


def _hop(landscape: Landscape, region: Region, best: Descent) -> Descent:
    """Thresholds are whole counts, so each set of them has its own local optimum. Try the next ones."""
    precision = _precision(1e-4, best.value)
    best = descend(landscape.exact, region, best.x, best.curvature, precision)
    for _ in range(_MAX_HOPS):
        for fixed in _distinct_neighbours(landscape, best):
            other = descend(fixed, region, best.x, best.curvature, precision, to_beat=best.value)
            if landscape.exact(other.x)[0] < best.value - 2 * precision:
                best = descend(landscape.exact, region, other.x, other.curvature, precision)
                break
        else:
            break
    return best


def _distinct_neighbours(landscape: Landscape, best: Descent) -> list[Function]:
    """The cost under each of the next thresholds, lowest first. Those that hardly differ count once."""
    costs = [functools.partial(landscape.exact, thresholds=each) for each in landscape.neighbours(best.x)]
    values = np.array([cost(best.x)[0] for cost in costs])
    order = np.argsort(values, kind="stable")
    return [costs[i] for i in order[np.diff(values[order], prepend=best.value) > _UNFELT]]


def _embedded(coarse: Descent, embedding: Floats) -> Descent:
    curvature = coarse.curvature
    if curvature is not None:
        rest = np.eye(len(embedding)) - embedding @ embedding.T
        curvature = embedding @ curvature @ embedding.T + np.median(np.linalg.eigvalsh(curvature)) * rest
    return replace(coarse, x=embedding @ coarse.x, curvature=curvature)
