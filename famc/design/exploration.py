"""The search among free-form waveforms: from several starts on a few pieces, then from the best on many."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import AccuracyError
from famc.design.descent import Descent, Function, Region, descend
from famc.design.methods import Options
from famc.design.pieces import Pieces
from famc.design.sensitivity import Landscape
from famc.model.link import Link
from famc.model.waveform import Waveform

COARSE_PIECES, PIECES = 8, 32
_MAX_MODELS, _MAX_HOPS = 8, 12
_WORTH_A_MODEL = 3  # how much tighter a tolerance must be
_UNFELT = 0.01  # in ln BEP
Move = Callable[[Landscape, Region, Descent, float], Descent]


@dataclass(frozen=True)
class Stage:
    """The model's errors may move the cost by a `share` of it, at a tolerance between `tightest` and `loosest`."""

    share: float
    tightest: float
    loosest: float
    precision: float  # of a descent, as a share of the cost

    def tolerance(self, leeway: float) -> float:
        return min(max(self.share * leeway, self.tightest), self.loosest)


_COARSE = Stage(0.02, 1e-3, 1e-3, 1e-3)
_REFINE = Stage(0.02, 4e-5, 1e-3, 1e-4)
_POLISH = Stage(0.002, 2e-5, 1e-4, 2e-5)


@dataclass(frozen=True)
class Found:
    """A waveform's amplitudes, and the `leeway`: the error in the slots that would move its cost by its own size."""

    pieces: Pieces
    descent: Descent
    leeway: float = math.inf

    @property
    def waveform(self) -> Waveform:
        return self.pieces.waveform(self.descent.x)


class _Models:
    """Makes landscapes, and keeps those that can serve again."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces, self._made = pieces, dict[tuple[bytes, float], Landscape]()

    def about(self, x: Floats, tolerance: float) -> tuple[Landscape, Floats]:
        """A landscape, and the fields (V/m) up to which it is trusted."""
        pieces = self._pieces
        if pieces.links[0].counter.binds:  # A march that is ready for the whole budget in any piece is far too slow.
            size = np.pad(np.abs(pieces.basis @ x), 1)
            trusted = 1.4 * np.max([size[:-2], size[1:-1], size[2:]], axis=0) + math.sqrt(
                pieces.budget / pieces.edges[-1]
            )
            key = x.tobytes(), tolerance
        else:  # The field only shifts the cloud, so one model holds everywhere.
            trusted, key = np.full(len(pieces.widths), math.inf), (b"", tolerance)
        if key not in self._made:
            limits = np.minimum(np.minimum(trusted, np.sqrt(pieces.budget / pieces.widths)), pieces.max_field)
            self._made[key] = Landscape(pieces, x, limits, tolerance)
        return self._made[key], trusted


def coarse_search(links: Sequence[Link], options: Options) -> Found:
    """The best of the basins that the starts lie in, roughly. Its cost is the smooth one."""
    pieces = Pieces(links, options, COARSE_PIECES)
    found, models, cause = list[Found](), _Models(pieces), "the channel model is unstable"
    if not pieces.basis.size:  # One piece with no mean can only be zero.
        return Found(pieces, Descent(np.empty(0), math.inf, None, True))
    for family in pieces.starts():
        try:
            start = min(family, key=lambda x: models.about(x, _COARSE.loosest)[0].smooth(x)[0])
        except AccuracyError as refusal:
            cause = str(refusal)
            continue
        found.append(_climb(Found(pieces, Descent(start, math.inf, None, False)), models, _COARSE, [_slide]))
    if not any(math.isfinite(each.descent.value) for each in found):
        raise AccuracyError(
            f"the optimiser cannot follow fields this strong; lower xi or set max_field. Cause: {cause}"
        )
    return min(found, key=lambda each: each.descent.value)


def polish(rough: Found) -> Found:
    """The optimum in the basin of `rough`."""
    pieces = Pieces(rough.pieces.links, rough.pieces.options, PIECES)
    if not rough.pieces.basis.size:
        return rough
    return _finished(
        Found(pieces, _embedded(rough.descent, pieces.embedding(rough.pieces), pieces.region), rough.leeway)
    )


def polish_waveform(links: Sequence[Link], options: Options, waveform: Waveform) -> Found:
    """The optimum in the basin of any waveform."""
    pieces = Pieces(links, options, PIECES)
    start = Found(pieces, Descent(pieces.amplitudes(waveform), math.inf, None, True))
    return _finished(start) if pieces.basis.size else start


def _finished(found: Found) -> Found:
    models = _Models(found.pieces)
    found = _climb(found, models, _REFINE, [_creep, _hop])
    if _POLISH.tolerance(found.leeway) < _REFINE.tolerance(found.leeway) / _WORTH_A_MODEL:
        return _climb(found, models, _POLISH, [_settle])
    return found


def _climb(found: Found, models: _Models, stage: Stage, moves: list[Move]) -> Found:
    """Make the `moves` in turn. Make one again, on a new model, if it ends where the last is no longer trusted."""
    pieces, best, leeway, pending = found.pieces, found.descent, found.leeway, list(moves)
    for _ in range(_MAX_MODELS):
        tolerance = stage.tolerance(leeway)
        try:
            landscape, trusted = models.about(best.x, tolerance)
        except AccuracyError:  # What was found so far stands, as not converged.
            break
        reach = pieces.basis / trusted[:, None]
        region = Region(np.vstack([pieces.region.rows, reach[np.linalg.norm(reach, axis=1) > 1]]))
        precision = max(stage.precision * abs(landscape.smooth(best.x)[0]), landscape.objective.resolution)
        while True:
            moved = pending[0](landscape, region, best, precision)
            if not math.isfinite(moved.value):
                return Found(pieces, replace(best, converged=False), leeway)
            best = moved
            leeway = max(abs(best.value), 1) / max(landscape.sensitivity(best.x), 1e-300)
            if stage.tolerance(leeway) < tolerance / _WORTH_A_MODEL or (np.abs(reach @ best.x) > 0.98).any():
                break
            pending.pop(0)
            if not pending:
                return Found(pieces, best, leeway)
    return Found(pieces, replace(best, converged=False), leeway)


def _slide(landscape: Landscape, region: Region, best: Descent, precision: float) -> Descent:
    return descend(landscape.smooth, region, best.x, best.curvature, precision)


def _creep(landscape: Landscape, region: Region, best: Descent, precision: float) -> Descent:
    """Signal trades against interference along a flat valley, where the predicted gain is at first far too small."""
    return _slide(landscape, region, best, precision / 30)


def _settle(landscape: Landscape, region: Region, best: Descent, precision: float) -> Descent:
    return descend(landscape.exact, region, best.x, best.curvature, precision)


def _hop(landscape: Landscape, region: Region, best: Descent, precision: float) -> Descent:
    """Thresholds are whole counts, so each set of them has its own local optimum. Try the next ones."""
    held = functools.partial(landscape.exact, thresholds=landscape.thresholds(best.x))
    # A first step that is free to change the thresholds may leave the best set behind.
    best = _settle(landscape, region, descend(held, region, best.x, best.curvature, precision), precision)
    for _ in range(_MAX_HOPS):
        for fixed in _distinct_neighbours(landscape, best):
            other = descend(fixed, region, best.x, best.curvature, precision, to_beat=best.value)
            if landscape.exact(other.x)[0] < best.value - 2 * precision:
                best = _settle(landscape, region, other, precision)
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


def _embedded(coarse: Descent, embedding: Floats, region: Region) -> Descent:
    curvature = coarse.curvature
    if curvature is not None:
        rest = np.eye(len(embedding)) - embedding @ embedding.T
        curvature = embedding @ curvature @ embedding.T + np.median(np.linalg.eigvalsh(curvature)) * rest
    return replace(coarse, x=region.nearest(embedding @ coarse.x), curvature=curvature)
