"""One solve at a fixed resolution, and its gradient."""

import math
from collections.abc import Callable

import numpy as np

from famc.cir.exact.harmonics import Harmonics, cloud_on_sphere, harmonics
from famc.cir.exact.radial import Domain, radial_basis
from famc.cir.exact.stepping import SLOPES, Operator, march, march_back
from famc.core.arrays import Floats, subdivide

_ROOT_AREA = math.sqrt(4 * math.pi)  # turns a degree-0 coefficient into an integral over the sphere
_BOOLE = np.array([7, 32, 12, 32, 7]) / 90
_CHUNK_VALUES = 2_000_000  # of the cloud's coefficients, held at once


class Scheme:
    """A basis and time steps. Its methods take the cloud's centre at `sample_times`, in the solver's frame."""

    def __init__(self, domain: Domain, modes: Harmonics, size: int, edges: Floats, outputs: Floats) -> None:
        basis = radial_basis(domain, int(modes.degree[-1]), size)
        self.operator = Operator(modes.first, modes.pairs, modes.strength, **vars(basis))
        self.modes, self.size, self.decay = modes, size, domain.decay
        self.widths, self.sample_times = np.diff(edges), subdivide(edges, 4)
        # Nothing is absorbed outside the steps. Edge 0 stands for all earlier times.
        self.output_edges = np.minimum(np.searchsorted(edges, outputs * (1 - 2e-9)), len(self.widths))
        self.marched = outputs <= edges[-1] * (1 + 2e-9)
        self.wanted = np.bincount(self.output_edges, minlength=len(edges))[1:]

    def solve(self, centre: Floats, tape: Floats | None = None) -> Floats:
        """The probability and the density at the outputs, as two rows."""
        steps, shape = len(self.widths), (len(self.modes), self.size)
        chunk = steps if tape is not None else max(1, _CHUNK_VALUES // (4 * len(self.modes)))
        tape = np.empty((1, 4, *shape)) if tape is None else tape
        state, velocity = np.zeros(shape), self._velocity(centre)
        flux = np.zeros((2, steps + 1))
        for start in range(0, steps, chunk):
            part, rows = slice(start, start + chunk), slice(4 * start, 4 * (start + chunk) + 1)
            samples = cloud_on_sphere(self.modes, centre[rows], self.sample_times[rows], self.decay)
            flux[:, 1:][:, part] = march(
                self.operator, state, self.widths[part], velocity[part], samples, self.wanted[part], tape
            )
        lowest = cloud_on_sphere(harmonics(1, 1, False), centre, self.sample_times, self.decay)
        incident = (_facing(lowest, centre) - lowest[:, 0]) / (2 * self.sample_times)  # the free cloud's own flux
        flux[0, 1:] += np.cumsum(self.widths * (_by_step(incident) @ _BOOLE))
        flux[1, 1:] += incident[4::4]
        result = _ROOT_AREA * flux[:, self.output_edges]
        result[1] *= self.marched
        return result

    def linearise(self, centre: Floats, direction: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The probabilities, and a map from weights on them to the gradient by each sample's shift in `direction`."""
        tape = np.empty((len(self.widths), 4, len(self.modes), self.size))
        probability = self.solve(centre, tape)[0]

        def pull_back(weights: Floats) -> Floats:
            seeds = _ROOT_AREA * np.bincount(self.output_edges, weights, len(self.widths) + 1)[1:]
            by_velocity, by_sample = march_back(self.operator, self.widths, self._velocity(centre), tape, seeds)
            by_incident = _from_steps(np.outer(np.cumsum(seeds[::-1])[::-1] * self.widths, _BOOLE))
            lowest, shifted = self._samples_and_shifts(harmonics(1, 1, False), centre, direction)
            gradient = _facing(shifted, centre) + _facing(lowest, direction) - shifted[:, 0]
            gradient *= by_incident / (2 * self.sample_times)
            gradient += np.sum(by_sample * self._samples_and_shifts(self.modes, centre, direction)[1], axis=1)
            return gradient + _from_steps(by_velocity @ direction @ SLOPES / self.widths[:, None])

        return probability, pull_back

    def _velocity(self, centre: Floats) -> Floats:
        """At each step's start, middle and end."""
        return np.ascontiguousarray((_by_step(centre) @ SLOPES.T).mT / self.widths[:, None, None])

    def _samples_and_shifts(self, modes: Harmonics, centre: Floats, direction: Floats) -> tuple[Floats, Floats]:
        """The cloud's coefficients g, and their derivatives (n - centre)·direction·g/2t."""
        top_order = int(modes.order.max())
        wider = harmonics(int(modes.degree[-1]) + 1, top_order + (top_order > 0), bool(modes.order.min() == 0))
        kept = (wider.degree <= modes.degree[-1]) & (np.abs(wider.order) <= top_order)
        normal = np.zeros((len(wider), len(wider)))
        np.add.at(normal, (wider.pairs[:, 0], wider.pairs[:, 1]), wider.strength * direction[wider.pairs[:, 2]])
        samples = cloud_on_sphere(wider, centre, self.sample_times, self.decay)
        shifted = samples @ (normal + normal.T)[:, kept] - (centre @ direction)[:, None] * samples[:, kept]
        return samples[:, kept], shifted / (2 * self.sample_times[:, None])


def _facing(lowest: Floats, vectors: Floats) -> Floats:
    """The degree-0 coefficient of a field times n·vector, from its four lowest harmonics (1, y, z, x)."""
    return np.sum(lowest[:, [3, 1, 2]] * vectors, axis=1) / math.sqrt(3)


def _by_step(samples: Floats) -> Floats:
    """A view with one row per step, and its five samples on the last axis."""
    return np.lib.stride_tricks.sliding_window_view(samples, 5, axis=0)[::4]


def _from_steps(by_step: Floats) -> Floats:
    """The transpose of `_by_step`."""
    samples = np.append(by_step[:, :4].ravel(), 0.0)
    samples[4::4] += by_step[:, 4]
    return samples
