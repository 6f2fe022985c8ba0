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
    def __init__(self, sphere: Sphere, radial: Elements, modes: Harmonics, tilt: float) -> None:
        self.radial, self.modes, self.tilt = radial, modes, tilt
        radii, perfect = radial.radii, sphere.binding == math.inf
        mass, loss, angular = np.ones((3, len(radii) + 1))
        mass[1:], angular[1:] = radial.mass, radial.lengths
        loss[1:] = radial.diagonal + radial.mass * (sphere.decay + radial.sponge)
        surface = (0.0, 1.0, 0.0) if perfect else (1.0, sphere.binding, sphere.release)
        eigenvalues = (modes.degree * (modes.degree + 1.0))[None]
        self.diffusion = Diffusion(mass, radial.stiffness, loss, angular, eigenvalues, *surface)
        profiles = np.zeros((1, len(mass), 4))
        profiles[0, 1:] = sphere.profiles(radii) * np.repeat([radii**2, radii * radial.lengths], 2, axis=0).T
        self.advection = Advection(mass, radial.slopes, profiles, modes.terms, modes.outward, modes.sideways)
        self.advection_back = self.advection._replace(slopes=radial.slopes.T.copy())
        self.shape, self.counter = (len(mass), len(modes)), np.array([ROOT_AREA])
        if tilt:
            self.advection = tilted_advection(self.advection, sphere, radial, len(modes), tilt)
            self.counter = ROOT_AREA * tilted_counter(len(modes), tilt)

    def release(self, centre: Floats, ball: float) -> Floats:
        """The field of one ion spread evenly over a ball. Of a point, only its action on smooth functions is right."""
        distance, top = math.hypot(*centre), int(self.modes.degree.max())
        if ball < 1e-9 * distance:
            by_degree = np.repeat(self.radial.values(np.array([distance])), top + 1, axis=1)
            by_degree *= math.exp(self.tilt * distance)
        else:
            cuts = np.exp(self.radial.log_edges) - distance
            cuts = np.concatenate([[-ball], cuts[np.abs(cuts) < ball], [ball]])
            nodes, weights = _gauss(self.radial.degree + 8 + int(top * ball / distance + abs(self.tilt) * ball))
            halves = np.diff(cuts)[:, None] / 2
            offsets = (cuts[:-1, None] + halves * (nodes + 1)).ravel()
            radii = distance + offsets
            height = (ball**2 - offsets**2) / (2 * radii * distance)  # of the cap in which a shell meets the ball
            shares = (halves * weights).ravel() * 1.5 * radii**2 * height / ball**3
            cosines = 1 - height[:, None] * (nodes + 1) / 2
            tilted = weights / 2 * np.exp(self.tilt * radii[:, None] * cosines)
            by_degree = (self.radial.values(radii) * shares) @ np.einsum("ij,ijk->ik", tilted, legvander(cosines, top))
        field = np.zeros(self.shape)
        field[1:-1] = self.modes.about(np.tile(centre, (len(by_degree), 1)), by_degree / self.radial.mass[:, None])[:-1]
        return field


@functools.lru_cache(maxsize=32)
def basis(sphere: Sphere, mesh: Mesh, radial: int, degree: int, order: int, mirrored: bool, tilt: float) -> Basis:
    return Basis(sphere, Elements(mesh, radial), harmonics(degree, order, mirrored), tilt)


_gauss = functools.cache(leggauss)
