"""Find the spheres nearest to a point, at a cost that grows as the logarithm of their number."""

import numpy as np

from famc.core.arrays import Floats, Ints, lengths
from famc.core.jit import kernel
from famc.montecarlo.vectors import Vector, norm, plus, point

RADIUS, SPHERE = 3, 4  # the columns after the centre
WATCHED = 4  # how many spheres are found


def enclosing_tree(spheres: Floats) -> Floats:
    """Balls in heap order, each round its two children. A leaf has its sphere's number, and the others have -1."""
    tree = np.zeros((2 << (len(spheres) - 1).bit_length(), 5))

    def enclose(node: int, members: Ints) -> None:
        centres, radii = spheres[members, :RADIUS], spheres[members, RADIUS]
        middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
        tree[node] = *middle, (lengths(centres - middle) + radii).max(), members[0] if len(members) == 1 else -1
        if len(members) > 1:
            order = members[np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")]
            enclose(2 * node, order[: len(order) // 2])
            enclose(2 * node + 1, order[len(order) // 2 :])

    enclose(1, np.arange(len(spheres)))
    return tree


@kernel(inline=True)
def _gap(tree: Floats, node: int, place: Vector) -> float:
    return norm(plus(place, -1.0, point(tree, node))) - tree[node, RADIUS]


@kernel()
def find_nearest(tree: Floats, place: Vector, found: Ints, gaps: Floats, stack: Ints) -> float:
    """Put the numbers of near spheres in `found`, and return a distance within which there is no other.

    `gaps`, of `WATCHED` + 1 entries like `found`, and `stack` are work space.
    """
    gaps[:] = np.inf
    clearance, stack[0], height = np.inf, 1, 1
    while height:
        height -= 1
        node = stack[height]
        gap = _gap(tree, node, place)
        if gap > 0.8 * gaps[WATCHED]:  # From afar, many are about equally near, and any of them will do.
            clearance = min(clearance, gap)
        elif tree[node, SPHERE] < 0:
            nearer = 2 * node + (_gap(tree, 2 * node + 1, place) < _gap(tree, 2 * node, place))
            stack[height], stack[height + 1], height = nearer ^ 1, nearer, height + 2
        else:
            rank = WATCHED
            while rank and gap < gaps[rank - 1]:
                gaps[rank], found[rank], rank = gaps[rank - 1], found[rank - 1], rank - 1
            gaps[rank], found[rank] = gap, int(tree[node, SPHERE])
    return min(clearance, gaps[WATCHED])
