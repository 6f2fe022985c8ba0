"""A binary tree over the drift's pieces, so that far particles cross many pieces in one jump.

In the frame that moves with the drift, particles only diffuse, and the receiver moves. Over each span of
the tree, the receiver stays inside a larger sphere that moves in a straight line.
"""

from typing import Any

import numpy as np

from famc.core.arrays import Floats, Ints, lengths
from famc.core.jit import kernel
from famc.core.simd import lowest_bit

# The columns of a span: its end time, the larger sphere's extra radius, and its centre at time 0 and velocity.
END = 0
MARGIN = 1
ORIGIN = 2
VELOCITY = 5
CONTACT = 1e-9  # A gap this small counts as none.


def span_tree(edges: Floats, centres: Floats) -> Floats:
    """Spans in heap order, from the receiver's `centres` at the pieces' `edges`.

    Row 1 is the whole run, and rows 2n and 2n + 1 are the halves of row n. A span's straight line joins the centres at
    its two ends, and its margin is the farthest that the centre is from that line at any edge.
    """
    leaves = 1 << (len(edges) - 2).bit_length()
    padded = np.minimum(np.arange(leaves + 1), len(edges) - 1)
    edges = edges[padded]
    centres = centres[padded]
    tree = np.zeros((2 * leaves, 8))
    for level in range(leaves.bit_length()):
        count = 1 << level
        stride = leaves >> level
        times = edges[::stride]
        ends = centres[::stride]
        velocity = np.diff(ends, axis=0) / np.maximum(np.diff(times), 1e-300)[:, None]
        origin = ends[:-1] - velocity * times[:-1, None]
        straight = origin[:, None] + velocity[:, None] * edges[:-1].reshape(count, stride, 1)
        margin = lengths(centres[:-1].reshape(count, stride, 3) - straight).max(axis=1)
        margin[(margin < CONTACT) | (stride == 1)] = 0
        tree[count : 2 * count] = np.column_stack([times[1:], margin, origin, velocity])
    return tree


def span_edges(edges: int) -> tuple[Ints, Ints]:
    """The numbers of each span's first and last edge, in the tree over so many edges. Row 0 is empty."""
    leaves = 1 << (edges - 2).bit_length()
    levels = [np.minimum(np.arange(0, leaves + 1, leaves >> level), edges - 1) for level in range(leaves.bit_length())]
    first = np.concatenate([[0], *(level[:-1] for level in levels)])
    last = np.concatenate([[0], *(level[1:] for level in levels)])
    return first, last


def path_lengths(points: Floats) -> Floats:
    """The length of the path up to each point."""
    return np.append(0, np.cumsum(lengths(np.diff(points, axis=0))))


@kernel(inline=True)
def next_span(span: Any) -> Any:
    """The longest span that starts where this one ends."""
    span += np.uint64(1)
    return span >> lowest_bit(span)


@kernel(inline=True)
def half_at(tree: Floats, span: Any, time: float) -> Any:
    """The half of a span that holds `time`."""
    first_half = span + span
    return first_half + np.uint64(time >= tree[first_half, END])


@kernel(inline=True)
def count_before(times: Floats, moment: float) -> Any:
    """How many of the increasing `times` are before `moment`: a bisection with no branch to mispredict."""
    low = np.uint64(0)
    size = np.uint64(len(times))
    while size > 1:
        half = size >> np.uint64(1)
        low += half * (np.float64(times[low + half] - moment).view(np.uint64) >> np.uint64(63))  # the sign bit
        size -= half
    return np.int64(low) + np.int64(times[low] < moment)
