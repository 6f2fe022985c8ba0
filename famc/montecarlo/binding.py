"""Particles at a real sphere: each binds when its local time on the surface passes an exponential variate."""

import math
from typing import Any, NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints, lengths
from famc.core.jit import kernel
from famc.montecarlo import spans
from famc.montecarlo.spans import count_before, next_span
from famc.montecarlo.surface import (
    CONTACT,
    DEPTH,
    DURATION,
    EXPONENTIAL,
    FIELD,
    FIRST,
    FLOW,
    LAST,
    MOVE,
    NORMAL,
    PATIENCE,
    PLACE,
    RAMP,
    ROWS,
    SAG,
    START,
    TIME,
    UNIFORM,
    UNTIL,
    choose_durations,
    diffuse,
    dot,
    plus,
    read,
    reflect,
    scaled,
    slide,
    slide_half,
    write,
)
from famc.montecarlo.variates import (
    LANES,
    crossing_share,
    draw_exponential,
    draw_in_ball,
    draw_normals,
    draw_uniform,
    fill_exponentials,
    fill_normals,
    seed_lanes,
)

# The columns of a span: its end, the squared radius beyond which its mean drift will do, and the rows from UNIFORM on.
END, CLEAR, DRIFT, COLUMNS = 0, 1, 2, 13
WOBBLE = 2e-5  # A displacement this close to a straight line counts as straight.
_GROWTH = 0.04  # of a step with the squared gap, which leaves the sphere 3.5 standard deviations away
_FIRST_RAMP = 1 / 16  # The splitting is least accurate for a particle that starts on the surface.


class Sphere(NamedTuple):
    """Lengths in radii, and times in r²/D. `resistance` is 1/κ, and `step` scales every step."""

    distance: float
    tx_radius: float
    resistance: float
    unbinding: float
    decay: float
    step: float


def bent_spans(edges: Floats, field: Floats, flow: Floats, contrast: float, no_slip: bool, step: float) -> Floats:
    """The tree of spans, from the field's and the flow's displacements at the `edges`. `contrast` is (ρ-1)/(ρ+2)."""
    field_tree, flow_tree = spans.span_tree(edges, field), spans.span_tree(edges, flow)
    first, last = spans.span_edges(len(edges))
    duration = edges[last] - edges[first]
    by_field, by_flow = field_tree[:, spans.VELOCITY :], flow_tree[:, spans.VELOCITY :]
    sliding_field, sliding_flow = -2 * contrast * by_field, float(no_slip) * by_flow
    uniform = by_field + by_flow - sliding_field - sliding_flow
    crossing, bent_field, bent_flow = lengths(uniform), lengths(sliding_field), lengths(sliding_flow)
    speed = crossing + bent_field + bent_flow
    # The weights are fitted, so that each kind of drift leaves about the same bias.
    shortest = step / (30 + 35 * crossing + 35 * bent_field + 40 * np.sqrt(bent_field) + 10 * bent_flow)
    haste = 0.9 * (crossing + bent_field + np.sqrt(bent_field)) + 0.5 * bent_flow

    # The mean drift misplaces a particle by the margin. It must be out of reach, and where the bend hardly varies.
    margin = field_tree[:, spans.MARGIN] + flow_tree[:, spans.MARGIN]
    field_path, flow_path = (spans.path_lengths(each)[last] - spans.path_lengths(each)[first] for each in (field, flow))
    misplacement = margin / (1e-4 * step**2)
    clear = 3 * margin + np.maximum.reduce(
        [
            1 + speed * duration + 7 * np.sqrt(duration),
            (6 * abs(contrast) * field_path * misplacement) ** (1 / 5),
            (1.5 * no_slip * flow_path * misplacement) ** (1 / 3),
        ]
    )
    clear[margin <= WOBBLE * step**2] = 0
    return np.column_stack([edges[last], clear**2, uniform, sliding_field, sliding_flow, shortest, haste])


@kernel()
def count_bound(tree: Floats, times: Floats, sphere: Sphere, key: Any, block: int, particles: int) -> Ints:
    """How many of a block's particles are bound at each time."""
    changes = np.zeros(len(times) + 1, np.int64)
    state = seed_lanes(key, block)
    work = np.zeros(ROWS)
    work[PLACE : PLACE + LANES] = sphere.distance
    span_of = np.zeros(LANES, np.uint64)  # 0 marks an empty lane
    ends = np.zeros(LANES)  # when each particle decays, or the run ends
    slides = tree[:, DRIFT + 3 : DRIFT + 9].any()
    waiting, moving, spare = particles, 0, False
    while True:
        for lane in range(LANES):
            if work[TIME + lane] < work[UNTIL + lane] and work[PATIENCE + lane] >= 0:
                continue
            span = span_of[lane]
            if span and work[PATIENCE + lane] < 0:
                span = np.uint64(1)
                _bind(work, lane, state, sphere, times, changes)
                ends[lane] = _set_free(work, lane, state, sphere, times[-1])
            if span and work[TIME + lane] >= ends[lane]:
                span, moving = np.uint64(0), moving - 1
            if not span and waiting:
                span, moving, waiting = np.uint64(1), moving + 1, waiting - 1
                x, y, z = draw_in_ball(state, lane, sphere.tx_radius)
                write(work, PLACE + lane, (x - sphere.distance, y, z))
                work[TIME + lane] = 0
                ends[lane] = _set_free(work, lane, state, sphere, times[-1])
            span_of[lane] = _enter_span(tree, work, lane, span, ends[lane]) if span else span
        if not moving:
            return np.cumsum(changes[:-1])

        fill_normals(state, work[NORMAL:])
        if spare:  # Normals come in pairs of rows, and a step needs three.
            for lane in range(LANES):
                work[NORMAL + 2 * LANES + lane] = work[NORMAL + 3 * LANES + lane]
        else:
            fill_normals(state, work[NORMAL + 2 * LANES :])
        spare = not spare
        fill_exponentials(state, work[EXPONENTIAL:])
        choose_durations(work, _GROWTH * sphere.step)
        if slides:
            slide_half(work)
        diffuse(work)
        reflect(work)
        if slides:
            slide_half(work)


@kernel(inline=True)
def _set_free(work: Floats, lane: int, state: Any, sphere: Sphere, last_time: float) -> float:
    """Start a particle's free life, and return when that ends unless it binds."""
    place = read(work, PLACE + lane)
    work[RAMP + lane] = _FIRST_RAMP if dot(place, place) < 2 else 1.0
    work[PATIENCE + lane] = sphere.resistance * draw_exponential(state, lane)
    if sphere.decay == 0:
        return last_time
    return min(last_time, work[TIME + lane] + draw_exponential(state, lane) / sphere.decay)


@kernel(inline=True)
def _enter_span(tree: Floats, work: Floats, lane: int, span: Any, end: float) -> Any:
    """Give a particle the longest span whose mean drift will do for it."""
    time, place = work[TIME + lane], read(work, PLACE + lane)
    # A particle that comes off the surface may be part of the way through a span, but is too near for any bent one.
    square = dot(place, place)
    while time >= tree[span, END]:
        span = next_span(span)
    while square < tree[span, CLEAR]:
        span += span
        span += np.uint64(time >= tree[span, END])
    work[UNTIL + lane] = min(tree[span, END], end)
    for column in range(DRIFT, COLUMNS):
        work[UNIFORM + (column - DRIFT) * LANES + lane] = tree[span, column]
    return span


@kernel()
def _bind(work: Floats, lane: int, state: Any, sphere: Sphere, times: Floats, changes: Ints) -> None:
    """Find when and where in its last step a particle bound, count it, and move on to the time of its release."""
    start, move, h = read(work, START + lane), read(work, MOVE + lane), work[DURATION + lane]
    normal, field = scaled(1 / work[FIRST + lane], start), read(work, FIELD + lane)
    level = 1 - work[DEPTH + lane] * (1 + work[PATIENCE + lane] / work[CONTACT + lane])
    chi, x = draw_normals(state, lane)
    uniform, share = draw_uniform(state, lane), 0.0
    for _ in range(2):  # The sag at the time of binding brings that time forward.
        met = level + work[SAG + lane] * share * (1 - share)
        share = crossing_share(max(work[FIRST + lane] - met, 0.0), work[LAST + lane] - met, h, chi, uniform)
    elapsed = h * share * (1 - 3 * dot(field, normal) * h * (1 - share))  # The sliding field warps the bridge's clock.
    bound_at = work[TIME + lane] - h + elapsed
    changes[count_before(times, max(bound_at, 1e-300))] += 1
    if sphere.unbinding == 0:
        work[TIME + lane] = times[-1]
        return
    work[TIME + lane] = bound_at + draw_exponential(state, lane) / sphere.unbinding
    changes[count_before(times, work[TIME + lane])] -= 1

    y, z = draw_normals(state, lane)
    shift = plus(scaled(share, move), math.sqrt(2 * h * share * (1 - share)), (x, y, z))
    place = plus(shift, 1 - dot(shift, normal), normal)
    place = slide(scaled(1 / math.sqrt(dot(place, place)), place), field, read(work, FLOW + lane), elapsed - 0.5 * h)
    write(work, PLACE + lane, scaled(1 / math.sqrt(dot(place, place)), place))
