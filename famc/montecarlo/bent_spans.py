"""The tree of spans for particles that take steps beside a sphere which bends the drift.

Lengths are in receiver radii, and times in r²/D. `spans` describes the tree.
"""

import numpy as np

from famc.core.arrays import Floats, lengths
from famc.montecarlo import spans

# The columns of a span.
END = spans.END  # its end time
CLEAR = 1  # the gap to every surface beyond which its mean drift will do
DRIFT = 2  # From here on they are the rows from UNIFORM to FAR_RATE in `lanes`.
SLIDING_COLUMNS = slice(DRIFT + 3, DRIFT + 9)
COLUMNS = 13

STRAIGHT = 2e-5  # A displacement this close to a straight line, beside the smallest radius or gap, counts as straight.


def bent_spans(
    edges: Floats, field: Floats, flow: Floats, contrast: float, no_slip: bool, step: float, straight: float
) -> Floats:
    """The tree of spans, from the field's and the flow's displacements at the `edges`.

    Each span's mean drift is split into a uniform part, and parts that slide round the sphere without crossing it
    (see `surface`). `contrast` is (ρ - 1)/(ρ + 2) for the conductivity ratio ρ. A span whose displacement stays
    within `straight` of a line serves at any gap.
    """
    first, last = spans.span_edges(len(edges))
    field_tree = spans.span_tree(edges, field)
    flow_tree = spans.span_tree(edges, flow)
    mean_field = field_tree[:, spans.VELOCITY :]
    mean_flow = flow_tree[:, spans.VELOCITY :]
    sliding_field = -2 * contrast * mean_field
    sliding_flow = float(no_slip) * mean_flow
    uniform = mean_field + mean_flow - sliding_field - sliding_flow

    # How much the drift shortens steps. The weights are fitted, so that each kind leaves about the same bias.
    uniform_speed = lengths(uniform)
    field_speed = lengths(sliding_field)
    flow_speed = lengths(sliding_flow)
    near_rate = 35 * uniform_speed + 35 * field_speed + 40 * np.sqrt(field_speed) + 10 * flow_speed
    far_rate = 0.9 * (uniform_speed + field_speed + np.sqrt(field_speed)) + 0.5 * flow_speed

    # The mean drift misplaces a particle by the margin. That is harmless if the particle cannot reach a surface
    # within the span, and if the bend, which fades as r⁻³ for the field and r⁻¹ for the flow, hardly varies there.
    margin = field_tree[:, spans.MARGIN] + flow_tree[:, spans.MARGIN]
    duration = edges[last] - edges[first]
    out_of_reach = (uniform_speed + field_speed + flow_speed) * duration + 7 * np.sqrt(duration)
    misplacement = margin / (1e-4 * step**2)
    field_path = spans.path_lengths(field)
    flow_path = spans.path_lengths(flow)
    beyond_field_bend = (6 * abs(contrast) * (field_path[last] - field_path[first]) * misplacement) ** (1 / 5) - 1
    beyond_flow_bend = (1.5 * no_slip * (flow_path[last] - flow_path[first]) * misplacement) ** (1 / 3) - 1
    clear = 3 * margin + np.maximum.reduce([out_of_reach, beyond_field_bend, beyond_flow_bend])
    clear[margin <= straight] = -np.inf
    return np.column_stack([edges[last], clear, uniform, sliding_field, sliding_flow, near_rate, far_rate])
