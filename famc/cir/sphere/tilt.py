"""The equations for w, where the concentration is w·exp(a·x) and the drift is along x.

Long after a cloud has passed, the concentration on the sphere is far below rounding error in the cloud downstream.
With a tilt `a` of half the mean drift, w stays near the sphere, and its fall is a known factor: exp(a²t - a·travel).
What remains is the drift less 2a, a source -a·n on the surface, and a source -a·(bent drift - far drift).
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import legendre

from famc.cir.sphere.operators import Advection
from famc.cir.sphere.radial import Elements
from famc.cir.sphere.surface import Sphere
from famc.core.arrays import Floats
from famc.core.simd import LANES

_FIELD, _FLOW, _WIDTH = 2, 5, 6  # columns of the moves
_DRIFT, _SLOWING, _SURFACE, _EVEN_BEND, _POLAR_BEND = range(5)  # the profiles


def tilted_moves(moves: Floats, widths: Floats, tilt: float) -> Floats:
    """Add two columns to the substeps' moves: their widths, and the known factor, which scales the others too."""
    growth = np.exp(tilt * (tilt * widths - moves[:, _FIELD] - moves[:, _FLOW]))
    return np.column_stack([moves, widths, np.ones(len(widths))]) * growth[:, None]


def tilted_advection(plain: Advection, sphere: Sphere, radial: Elements, columns: int, tilt: float) -> Advection:
    """Add the tilt's terms to those of the drift, for harmonics of order 0."""
    profiles = _profiles(plain, sphere, radial, tilt)
    slowing = plain.terms.copy()
    slowing[:, 2:] = _SLOWING, _WIDTH, _WIDTH
    terms = [*plain.terms, *slowing]
    outward = [*plain.outward, *plain.outward]
    sideways = [*plain.sideways, *plain.sideways]

    degrees = np.arange(1, columns + 1)
    cosine = np.diag(degrees / np.sqrt(4 * degrees**2 - 1), 1)  # the product with cos θ, in the harmonics
    cosine = cosine + cosine.T
    sources = [
        (_SURFACE, cosine, (_WIDTH, _WIDTH)),
        (_EVEN_BEND, np.eye(columns), (_FIELD, _FLOW)),
        (_POLAR_BEND, cosine @ cosine, (_FIELD, _FLOW)),
    ]
    for profile, matrix, move_columns in sources:
        if not profiles[profile].any():
            continue
        for column, source, strengths in _diagonal_pieces(matrix[:columns, :columns]):
            terms.append([column, source, profile, *move_columns])
            outward.append(np.zeros(LANES))
            sideways.append(strengths)
    return Advection(plain.mass, plain.slopes, profiles, np.array(terms), np.array(outward), np.array(sideways))


def _profiles(plain: Advection, sphere: Sphere, radial: Elements, tilt: float) -> Floats:
    """`Advection.profiles` with the tilt's. Along x, the bent drift is sideways + (outward - sideways)·cos²θ."""
    outward, sideways = np.hsplit(sphere.profiles(radial.radii), 2)
    profiles = np.zeros((5, *plain.profiles.shape[1:]))
    profiles[_DRIFT] = plain.profiles[0]
    profiles[_SLOWING, 1:, 0] = -2 * tilt * radial.radii**2
    profiles[_SLOWING, 1:, 2] = -2 * tilt * radial.radii * radial.lengths
    profiles[_SURFACE, 1, 2] = -tilt
    profiles[_EVEN_BEND, 1:, 2:] = -tilt * radial.mass[:, None] * (sideways - 1)
    profiles[_POLAR_BEND, 1:, 2:] = -tilt * radial.mass[:, None] * (outward - sideways)
    return profiles


def _diagonal_pieces(matrix: Floats) -> Iterator[tuple[int, int, Floats]]:
    """The first row, the first column and the entries of each vector on five diagonals, unless they are all zero."""
    padded = np.pad(matrix, ((0, 0), (2, 2)))
    for shift in range(-2, 3):
        for row in range(0, len(matrix), LANES):
            entries = np.diagonal(padded, 2 + shift)[row : row + LANES]
            if entries.any():
                yield row, row + shift, entries


def tilted_counter(columns: int, tilt: float) -> Floats:
    """The weight of each harmonic of w in the concentration's first."""
    nodes, weights = legendre.leggauss(columns + 20)
    means = weights * np.exp(tilt * nodes) / 2 @ legendre.legvander(nodes, columns - 1)
    return np.asarray(means * np.sqrt(2 * np.arange(columns) + 1))
