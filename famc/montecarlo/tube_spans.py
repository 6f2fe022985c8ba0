"""The tree of spans for a tube: how a particle crosses each span, and from where it may do so unwatched.

Lengths are in tube radii, and times in R²/D.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints, merge_times, subdivide
from famc.montecarlo import spans
from famc.montecarlo.dispersion import SLOWEST_RATE, Profile, cubic_of_normal, independent_part, recent_mean, shear_of

# The columns of a span. A particle between LOW and HIGH is too near the receiver to cross it unwatched. RESULT numbers
# the result time at its end, or is -1. SHIFT is the mean displacement.
START, DURATION, LOW, HIGH, RESULT, SHIFT = range(6)
# It takes STEPS short steps, in which EARLY and LATE weigh the flow at the two ends. With 0, its halves must be taken.
STEPS, EARLY, LATE = range(6, 9)
# Or it LEAPS: by LEAP_SHIFT, the head starts at its two ends, and the multiples from NOISE on of z, z² - 1 and z³.
LEAPS, LEAP_SHIFT, LEAVING, ARRIVING, NOISE, COLUMNS = *range(9, 14), 16
_REACH = 5.5  # standard deviations
MIXED = 0.6  # After this long, a particle's place across the tube is forgotten, to e⁻⁹.
_WINDOWS = 16  # so many independent advances are close enough to the law with their first four cumulants


class Tube(NamedTuple):
    """The receiver runs from -`half_length` to `half_length`. One that `absorbs` is the plane at its near end.

    The `release` lasts so long, and no ion arrives at an age below `earliest`.
    """

    half_length: float
    absorbs: bool
    release: float
    earliest: float


def watched_edges(tube: Tube, edges: Floats, peak_flow: float) -> Floats:
    """Add edges for the plane: steps must shrink towards the first arrivals, and a watch must not outlast a visit."""
    duration = edges[-1]
    ages = tube.earliest * 2 ** (np.arange(math.floor(2 * math.log2(duration / tube.earliest))) / 2)
    edges = merge_times(edges, ages, np.minimum(tube.release + ages, duration))
    return subdivide(edges, np.ceil(np.diff(edges) / max(0.25, 8 * _late_step(peak_flow), duration / 2**14)))


def _late_step(flow: float) -> float:
    """A step that will do in a mixed cloud, however coarse beside the mixing, because the shear is so slight."""
    return max(0.02 / flow, 1e-3 / flow**2)


def tube_spans(
    tube: Tube, edges: Floats, field: Floats, flow: Floats, results: Ints, profile: Profile, step: float
) -> Floats:
    """The tree, from the field's and the flow's displacements at the `edges`. `results` are the edges to count at."""
    first, last = spans.span_edges(len(edges))
    tree = np.zeros((len(first), COLUMNS))
    result_at = np.full(len(edges), -1)
    result_at[results] = np.arange(len(results))
    tree[:, START] = edges[first]
    tree[:, DURATION] = edges[last] - edges[first]
    tree[:, RESULT] = np.where(last > first, result_at[last], -1)
    tree[:, SHIFT] = (field + flow)[last] - (field + flow)[first]

    tree[:, LOW], tree[:, HIGH] = _near_zone(tube, edges, field, flow, first, last)
    if not tube.absorbs:
        unobserved = np.searchsorted(results, first, "right") >= np.searchsorted(results, last)
        tree[unobserved, LOW] = tree[unobserved, HIGH] = np.inf
    # The plane also feels what the flow does within a step, so its steps are shorter.
    _plan_short_steps(tree, tube, edges, flow, first, last, 0.75 * step if tube.absorbs else step)
    if edges[-1] > tube.release + MIXED and flow.any():
        _plan_leaps(tree, tube, edges, flow, first, last, profile, step)
    return tree


def _span_extremes(values: Floats, pick: np.ufunc) -> Floats:
    """The largest or the smallest, in each span, of a value for each piece."""
    levels = [np.pad(values, (0, (1 << (len(values) - 1).bit_length()) - len(values)), "edge")]
    while len(levels[0]) > 1:
        levels.insert(0, pick(levels[0][::2], levels[0][1::2]))
    return np.concatenate([levels[0], *levels])


def _near_zone(
    tube: Tube, edges: Floats, field: Floats, flow: Floats, first: Ints, last: Ints
) -> tuple[Floats, Floats]:
    """The places from which a particle could meet the receiver during each span."""
    centre = field + flow
    duration = edges[last] - edges[first]
    ahead = _span_extremes(np.maximum(centre[:-1], centre[1:]), np.maximum) - centre[first]
    behind = _span_extremes(np.minimum(centre[:-1], centre[1:]), np.minimum) - centre[first]
    path = spans.path_lengths(flow[:, None])
    peak = _span_extremes(np.abs(np.diff(flow) / np.diff(edges)), np.maximum)
    # Shear moves a particle no further than the mean flow does, and in the long run spreads as Taylor found.
    sheared = np.minimum(path[last] - path[first], peak * (0.25 + _REACH * np.sqrt(duration / 24)))
    spread = sheared + _REACH * np.sqrt(2 * duration)
    return -tube.half_length - ahead - spread, tube.half_length - behind + spread


def _plan_short_steps(
    tree: Floats, tube: Tube, edges: Floats, flow: Floats, first: Ints, last: Ints, step: float
) -> None:
    """Fill in STEPS, EARLY and LATE: steps that add up the flow by the trapezoidal rule."""
    duration = tree[:, DURATION]
    carried = flow[last] - flow[first]
    youngest = np.maximum(edges - tube.release, np.minimum(edges, tube.earliest))  # the age of any ion that may arrive
    margin = spans.span_tree(edges, np.outer(flow, [1, 0, 0]))[:, spans.MARGIN]
    by_time = duration / _longest_steps(tube, edges, flow, first, last, youngest)
    by_distance = (np.abs(carried) + 2 * margin) / _furthest_steps(edges, flow)[last]
    steps = np.maximum(np.ceil(np.maximum(by_time, by_distance) / step), 1)

    # A span of several pieces can be crossed only in one step, and only after the release.
    is_one_piece = last - first <= 1
    is_one_step = (steps == 1) & (edges[first] >= tube.release)
    tree[:, STEPS] = np.where(is_one_piece | is_one_step, steps, 0)

    # If ρ² changes linearly over a step, the weight of its first value is the mean of the flow's displacement.
    area = np.append(0, np.cumsum(np.diff(edges) * (flow[:-1] + flow[1:]) / 2))
    mean_carried = (area[last] - area[first]) / np.where(is_one_piece, 1, duration) - flow[first]
    tree[:, EARLY] = np.where(is_one_piece, carried / (2 * steps), mean_carried)
    tree[:, LATE] = carried / steps - tree[:, EARLY]
    # In a mixed cloud, the rule overstates Taylor's variance by 32 times the squared step. Take that back.
    mixed = youngest[first] >= MIXED / 2 * (1 - 1e-9)
    tree[mixed, EARLY : LATE + 1] *= 1 - np.minimum(16 * (duration / steps)[mixed, None] ** 2, 0.1)


def _longest_steps(tube: Tube, edges: Floats, flow: Floats, first: Ints, last: Ints, youngest: Floats) -> Floats:
    """By span, the longest step that resolves the mixing, and the age of the `youngest` ion at its end."""
    peak = max(np.abs(np.diff(flow) / np.diff(edges)).max(), 1e-30)
    blurring = math.sqrt(1 + 4 / peak)  # Diffusion along the tube blurs the errors of a slow flow.
    longest = np.clip(youngest[last] / 48, min(0.02 / peak, 0.005), 0.005) * blurring
    is_mixed = (edges[last] > tube.release + 1) & (edges[first] >= tube.release)
    return np.where(is_mixed, np.maximum(longest, _late_step(peak)), longest)


def _furthest_steps(edges: Floats, flow: Floats) -> Floats:
    """By edge, how far a step may carry: a small part of the r.m.s. displacement that mixing has remembered so far."""
    durations = np.diff(edges)
    remembered = recent_mean(durations, np.diff(flow) / durations) / SLOWEST_RATE
    before = remembered[:-1]
    after = remembered[1:]
    squares = np.cumsum(durations * (before**2 + before * after + after**2) / 3)
    return 0.07 * np.sqrt(np.append(0, squares / edges[1:]) + 1 / 8)


def _plan_leaps(
    tree: Floats, tube: Tube, edges: Floats, flow: Floats, first: Ints, last: Ints, profile: Profile, step: float
) -> None:
    """Replace short steps where a span outlasts the mixing, and the cloud is nearly Gaussian by its end."""
    durations = np.diff(edges)
    ages = np.maximum(edges - tube.release, 0)  # of the last ion to be born, whose spread is the least Gaussian
    shear = shear_of(durations, np.diff(flow) / durations * (ages[1:] > 0), profile)
    variance = shear.cumulants[:, 1]
    # The variance comes in independent shares, one a mixing time. There are about variance²/Σshare² that matter.
    nearby = np.interp(edges[1:] + 0.5, edges, variance) - np.interp(edges[:-1] - 0.5, edges, variance)
    squares = np.append(0, np.cumsum(np.abs(np.diff(variance) * nearby) / (durations + 1)))
    is_gaussian = (variance + 2 * ages) ** 2 * step >= _WINDOWS * squares
    has_known_start = ((first == 0) & (tube.release == 0)) | (ages[first] >= MIXED * (1 - 1e-9))
    is_mixed = (tree[:, DURATION] >= MIXED) & has_known_start
    path = spans.path_lengths(flow[:, None])
    rows = np.flatnonzero(is_mixed & (is_gaussian[last] | (path[last] == path[first])) & (tree[:, STEPS] != 1))

    leaving, cumulants = independent_part(shear, first[rows], last[rows])
    total_variance = np.maximum(cumulants[:, 1] + 2 * tree[rows, DURATION], 1e-30)
    skewness = cumulants[:, 2] / total_variance**1.5
    kurtosis = cumulants[:, 3] / total_variance**2
    is_mild = (total_variance > 1e-30) & (np.abs(skewness) < 0.4) & (np.abs(kurtosis) < 0.4)
    rows = rows[is_mild]
    tree[rows, LEAPS] = 1
    tree[rows, LEAP_SHIFT] = tree[rows, SHIFT] + cumulants[is_mild, 0]
    tree[rows, LEAVING] = leaving[is_mild]
    tree[rows, ARRIVING] = shear.before[last[rows]]
    tree[rows, NOISE:] = np.sqrt(total_variance[is_mild, None]) * cubic_of_normal(skewness[is_mild], kurtosis[is_mild])
