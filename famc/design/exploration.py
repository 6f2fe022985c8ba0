"""The search among free-form waveforms: from several starts on a few pieces, then from the best on many."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from famc.core.arrays import Floats
from famc.design.descent import Descent, Region, descend
from famc.design.methods import Options
from famc.design.objectives import OBJECTIVES
from famc.design.pieces import Pieces
from famc.design.sensitivity import Landscape
from famc.model.link import Link
from famc.model.waveform import Waveform


@dataclass(frozen=True)
class Stage:
    pieces: int
    tolerance: float  # of the channel model
    precision: float  # of the cost, relative


SURVEY, REFINE, POLISH = Stage(8, 1e-3, 1e-3), Stage(32, 1e-3, 1e-5), Stage(32, 5e-5, 1e-5)
_MAX_MODELS, _MAX_HOPS = 8, 12


@dataclass(frozen=True)
class Found:
    pieces: Pieces
    descent: Descent

    @property
    def waveform(self) -> Waveform:
        return self.pieces.waveform(self.descent.x)


class Explorer:
    def __init__(self, links: Sequence[Link], options: Options) -> None:
        self.links, self.options, self.objective = links, options, OBJECTIVES[options.objective]

    def survey(self) -> Found:
        """The best of the basins that the starts lie in, roughly."""
        pieces = Pieces(self.links, self.options, SURVEY.pieces)
        found = []
        for family in pieces.starts():
            start = min(family, key=lambda x: self._landscape(pieces, x, SURVEY)[0](x)[0])
            found.append(self._climb(pieces, Descent(start, math.inf, None, False), SURVEY, hop=False))
        return Found(pieces, min(found, key=lambda each: each.value))

    def polish(self, rough: Found) -> Found:
        pieces = Pieces(self.links, self.options, POLISH.pieces)
        best = _embedded(rough.descent, pieces.embedding(rough.pieces))
        best = self._climb(pieces, best, REFINE, hop=True)
        return Found(pieces, self._climb(pieces, best, POLISH, hop=False))

    def _landscape(self, pieces: Pieces, x: Floats, stage: Stage) -> tuple[Landscape, Floats]:
        """A model about `x`, and the amplitudes up to which it is trusted."""
        trusted = np.full(len(x), 2.0)
        if self.links[0].counter.binds:
            size = np.pad(np.abs(x) / pieces.uniform, 1)
            trusted = pieces.uniform * (1.4 * np.max([size[:-2], size[1:-1], size[2:]], axis=0) + 1)
        bound = np.minimum(np.minimum(trusted, 1), pieces.region.bound)
        return Landscape(pieces, self.objective, x, bound, stage.tolerance), trusted

    def _climb(self, pieces: Pieces, best: Descent, stage: Stage, *, hop: bool) -> Descent:
        """Descend, on a new model whenever the edge of the last one's trust is reached."""
        for _ in range(_MAX_MODELS):
            landscape, trusted = self._landscape(pieces, best.x, stage)
            region = replace(pieces.region, bound=np.minimum(pieces.region.bound, trusted))
            precision = stage.precision * max(abs(landscape(best.x)[0]), 1e-3)
            best = descend(landscape, region, best.x, best.curvature, precision)
            if hop:
                best = _hop(landscape, region, best, precision)
            if (np.abs(best.x) < 0.98 * trusted).all():
                return best
        return replace(best, converged=False)


def _embedded(coarse: Descent, embedding: Floats) -> Descent:
    curvature = coarse.curvature
    if curvature is not None:
        rest = np.eye(len(embedding)) - embedding @ embedding.T
        curvature = embedding @ curvature @ embedding.T + np.median(np.linalg.eigvalsh(curvature)) * rest
    return replace(coarse, x=embedding @ coarse.x, curvature=curvature)


def _hop(landscape: Landscape, region: Region, best: Descent, precision: float) -> Descent:
    """Thresholds are whole counts, so each set of them has its own local optimum. Try the next ones."""
    for _ in range(_MAX_HOPS):
        for thresholds in list(landscape.neighbours(best.x)):
            fixed = functools.partial(landscape, thresholds=thresholds)
            other = descend(fixed, region, best.x, best.curvature, precision, to_beat=best.value)
            if landscape(other.x)[0] < best.value - 5 * precision:
                best = descend(landscape, region, other.x, other.curvature, precision)
                break
        else:
            break
    return best
