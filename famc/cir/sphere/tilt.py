"""The equations for w, where the concentration is w·exp(a·x) and the drift is along x.

Long after a cloud has passed, the concentration on the sphere is far below rounding error in the cloud downstream.
With a tilt `a` of half the mean drift, w stays near the sphere, and its fall is a known factor: exp(a²t - a·travel).
What remains is the drift less 2a, a source -a·n on the surface, and a source -a·(bent drift - far drift).
"""

import numpy as np
from numpy.polynomial import legendre

from famc.cir.sphere.operators import Advection
from famc.cir.sphere.radial import Elements
from famc.cir.sphere.surface import Sphere
from famc.core.arrays import Floats
from famc.core.simd import LANES

_FIELD, _FLOW, _WIDTH = 2, 5, 6  # columns of the moves


def tilted_moves(moves: Floats, widths: Floats, tilt: float) -> Floats:
    """Add two columns to the substeps' moves: their widths, and the known factor, which scales the others too."""
    growth = np.exp(tilt * (tilt * widths - moves[:, _FIELD] - moves[:, _FLOW]))
    return np.column_stack([moves, widths, np.ones(len(widths))]) * growth[:, None]


def tilted_advection(plain: Advection, sphere: Sphere, radial: Elements, columns: int, tilt: float) -> Advection:
    """Add the tilt's terms to those of the drift, for harmonics of order 0."""
    degrees = np.arange(1, columns + 1)
    cosine = np.diag(degrees / np.sqrt(4 * degrees**2 - 1), 1)
    cosine = cosine + cosine.T
    profiles, bent = np.zeros((5, *plain.profiles.shape[1:])), sphere.profiles(radial.radii)
    profiles[0] = plain.profiles[0]
    profiles[1, 1:, 0], profiles[1, 1:, 2] = -2 * tilt * radial.radii**2, -2 * tilt * radial.radii * radial.lengths
    profiles[2, 1, 2] = -tilt
    profiles[3, 1:, 2:] = -tilt * radial.mass[:, None] * (bent[:, 2:] - 1)
    profiles[4, 1:, 2:] = -tilt * radial.mass[:, None] * (bent[:, :2] - bent[:, 2:])

    uniform = plain.terms.copy()
    uniform[:, 2:] = 1, _WIDTH, _WIDTH
    terms, outward, sideways = [*plain.terms, *uniform], [*plain.outward] * 2, [*plain.sideways] * 2
    sources = {2: (cosine, _WIDTH, _WIDTH), 3: (np.eye(columns), _FIELD, _FLOW), 4: (cosine @ cosine, _FIELD, _FLOW)}
    for profile, (matrix, *moves) in sources.items():
        padded = np.pad(matrix[:columns, :columns], ((0, 0), (2, 2)))
        for shift in range(-2, 3):
            for column in range(0, columns, LANES):
                lanes = np.diagonal(padded, 2 + shift)[column : column + LANES]
                if lanes.any() and profiles[profile].any():
                    terms.append([column, column + shift, profile, *moves])
                    outward.append(np.zeros(LANES))
                    sideways.append(lanes)
    return Advection(plain.mass, plain.slopes, profiles, np.array(terms), np.array(outward), np.array(sideways))


def tilted_counter(columns: int, tilt: float) -> Floats:
    """The weight of each harmonic of w in the concentration's first."""
    nodes, weights = legendre.leggauss(columns + 20)
    means = weights * np.exp(tilt * nodes) / 2 @ legendre.legvander(nodes, columns - 1)
    return np.asarray(means * np.sqrt(2 * np.arange(columns) + 1))
