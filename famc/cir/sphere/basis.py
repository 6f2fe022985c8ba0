"""The sphere's equations on a mesh and some harmonics, and the release in the same terms."""

import functools
import math

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from famc.cir.sphere.harmonics import Harmonics, harmonics
from famc.cir.sphere.operators import Advection, Diffusion
from famc.cir.sphere.radial import Elements, Mesh
from famc.cir.sphere.surface import Sphere
from famc.cir.sphere.tilt import tilted_advection, tilted_counter
from famc.core.arrays import Floats

ROOT_AREA = math.sqrt(4 * math.pi)  # turns the first harmonic into an integral over the sphere


class Basis:
    """A field has the `shape` [row, harmonic] of `operators`. `counter` weighs its bound harmonics into a share."""

    def __init__(self, sphere: Sphere, mesh: Mesh, degree: int, modes: Harmonics, tilt: float) -> None:
        self.radial, diffusion, profiles = _by_row(sphere, mesh, degree)
        self.modes = modes
        self.tilt = tilt
        self.diffusion = diffusion._replace(eigenvalues=modes.eigenvalues)
        self.advection = Advection(
            diffusion.mass, self.radial.slopes, profiles, modes.terms, modes.outward, modes.sideways
        )
        self.shape = (len(diffusion.mass), len(modes))
        self.counter = np.array([ROOT_AREA])
        if tilt:
            self.advection = tilted_advection(self.advection, sphere, self.radial, len(modes), tilt)
            self.counter = ROOT_AREA * tilted_counter(len(modes), tilt)

    @functools.cached_property
    def advection_back(self) -> Advection:
        """For `advect_back`, which takes no tilt."""
        return self.advection._replace(slopes=self.radial.slopes.T.copy())

    def release(self, centre: Floats, ball: float) -> Floats:
        """The field of one ion spread evenly over a ball. Of a point, only its action on smooth functions is right."""
        distance = math.hypot(*centre)
        by_degree = self._point_moments(distance) if ball < 1e-9 * distance else self._ball_moments(distance, ball)
        directions = centre[None].repeat(len(by_degree), axis=0)
        field = np.zeros(self.shape)
        field[1:-1] = self.modes.about(directions, by_degree / self.radial.mass[:, None])[:-1]
        return field

    def _point_moments(self, distance: float) -> Floats:
        """[node, degree]: each node's polynomial at the point. On its own axis every Legendre polynomial is 1."""
        values = self.radial.values(np.array([distance])) * math.exp(self.tilt * distance)
        return values.repeat(self.modes.top_degree + 1, axis=1)

    def _ball_moments(self, distance: float, ball: float) -> Floats:
        """[node, degree]: the ball's mean of each node's polynomial times each Legendre polynomial about its axis.

        A shell of radius r meets the ball in a cap of height 1 - cos θ = (ball² - (r - distance)²)/(2r·distance).
        Gauss's rule runs over r within each element, and over cos θ within each cap.
        """
        top_degree = self.modes.top_degree
        nodes, weights = _gauss(self.radial.degree + 8 + int(top_degree * ball / distance + abs(self.tilt) * ball))
        cuts = np.exp(self.radial.log_edges) - distance
        cuts = np.concatenate([[-ball], cuts[np.abs(cuts) < ball], [ball]])
        halves = np.diff(cuts)[:, None] / 2
        offsets = (cuts[:-1, None] + halves * (nodes + 1)).ravel()
        radii = distance + offsets
        heights = (ball**2 - offsets**2) / (2 * radii * distance)
        shell_shares = (halves * weights).ravel() * 1.5 * radii**2 * heights / ball**3

        cosines = 1 - heights[:, None] * (nodes + 1) / 2
        cap_weights = weights / 2 * np.exp(self.tilt * radii[:, None] * cosines)
        cap_means = np.einsum("ij,ijk->ik", cap_weights, legvander(cosines, top_degree))
        return (self.radial.values(radii) * shell_shares) @ cap_means


@functools.lru_cache(maxsize=4)
def _by_row(sphere: Sphere, mesh: Mesh, degree: int) -> tuple[Elements, Diffusion, Floats]:
    """All that is the same for any harmonics: the elements, the diffusion but for its eigenvalues, and the profiles."""
    radial = Elements(mesh, degree)
    rows = len(radial.radii) + 1
    mass, loss, angular = np.ones((3, rows))  # Row 0, of the bound ions, keeps its 1.
    mass[1:] = radial.mass
    loss[1:] = radial.diagonal + radial.mass * (sphere.decay + radial.sponge)
    angular[1:] = radial.lengths
    surface = (0.0, 1.0, 0.0) if sphere.binding == math.inf else (1.0, sphere.binding, sphere.release)
    diffusion = Diffusion(mass, radial.stiffness, loss, angular, np.empty((1, 0)), *surface)

    profiles = np.zeros((1, rows, 4))
    profiles[0, 1:, :2] = (radial.radii**2)[:, None]
    profiles[0, 1:, 2:] = (radial.radii * radial.lengths)[:, None]
    if sphere.bends:
        profiles[0, 1:] *= sphere.profiles(radial.radii)
    return radial, diffusion, profiles


@functools.lru_cache(maxsize=32)
def basis(sphere: Sphere, mesh: Mesh, radial: int, degree: int, order: int, mirrored: bool, tilt: float) -> Basis:
    return Basis(sphere, mesh, radial, harmonics(degree, order, mirrored), tilt)


def forget() -> None:
    """Drop the cached bases, as a benchmark of a first point must."""
    basis.cache_clear()
    _by_row.cache_clear()


_gauss = functools.cache(leggauss)
