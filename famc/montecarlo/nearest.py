"""Find the spheres nearest to a point, at a cost that grows as the logarithm of their number."""

from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints, lengths
from famc.core.jit import kernel
from famc.montecarlo.vectors import Vector, norm, plus, point

RADIUS, SPHERE = 3, 4  # the columns after the centre
WATCHED = 4  # how many spheres are found


class Search(NamedTuple):
    """The work space of `find_nearest`."""

    numbers: Ints  # of the nearest spheres so far, the nearest first, and one spare
    gaps: Floats  # to those spheres
    stack: Ints  # of the nodes that are still to be visited


def new_search() -> Search:
    return Search(np.arange(WATCHED + 1), np.zeros(WATCHED + 1), np.zeros(64, np.int64))


def enclosing_tree(spheres: Floats) -> Floats:
    """Balls in heap order, each round its two children. A leaf has its sphere's number, and the others have -1."""
    tree = np.zeros((2 << (len(spheres) - 1).bit_length(), 5))

    def enclose(node: int, members: Ints) -> None:
        centres = spheres[members, :RADIUS]
        middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
        radius = (lengths(centres - middle) + spheres[members, RADIUS]).max()
        tree[node] = *middle, radius, members[0] if len(members) == 1 else -1
        if len(members) > 1:
            longest_axis = np.ptp(centres, axis=0).argmax()
            along_axis = members[np.argsort(centres[:, longest_axis], kind="stable")]
            enclose(2 * node, along_axis[: len(members) // 2])
            enclose(2 * node + 1, along_axis[len(members) // 2 :])

    enclose(1, np.arange(len(spheres)))
    return tree


@kernel(inline=True)
def _gap(tree: Floats, node: int, place: Vector) -> float:
    return norm(plus(place, -1.0, point(tree, node))) - tree[node, RADIUS]


@kernel()
def find_nearest(tree: Floats, place: Vector, search: Search) -> float:
    """Put the numbers of `WATCHED` near spheres in `search.numbers`. Return a distance within which is no other.

    The search goes depth first, takes the nearer child first, and skips a ball that cannot hold a much nearer sphere.
    """
    gaps = search.gaps
    stack = search.stack
    gaps[:] = np.inf
    clearance = np.inf
    stack[0] = 1
    height = 1
    while height:
        height -= 1
        node = stack[height]
        gap = _gap(tree, node, place)
        if gap > 0.8 * gaps[WATCHED]:  # From afar, many are about equally near, and any of them will do.
            clearance = min(clearance, gap)
        elif tree[node, SPHERE] < 0:
            nearer = 2 * node + (_gap(tree, 2 * node + 1, place) < _gap(tree, 2 * node, place))
            stack[height] = nearer ^ 1  # its sibling
            stack[height + 1] = nearer
            height += 2
        else:
            _insert(search, int(tree[node, SPHERE]), gap)
    return min(clearance, gaps[WATCHED])


@kernel(inline=True)
def _insert(search: Search, number: int, gap: float) -> None:
    """Rank a sphere among the nearest so far. The farthest drops out."""
    rank = WATCHED
    while rank and gap < search.gaps[rank - 1]:
        search.gaps[rank] = search.gaps[rank - 1]
        search.numbers[rank] = search.numbers[rank - 1]
        rank -= 1
    search.gaps[rank] = gap
    search.numbers[rank] = number
