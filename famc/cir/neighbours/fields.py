"""Changing drift, in space: one field for each sphere, in its own harmonics, tied by the conditions on the surfaces.

The chance that an ion is counted, as a function of where it starts, obeys the backward equation. It is a sum of one
field for each sphere, and of their images in the wall. Each field obeys that equation everywhere outside its own
sphere, inside the others too, so it needs no mesh. What is marched is the transpose of Galerkin's equations for those
fields. It starts from the release, and one pass gives every sphere's share at every time.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from famc.cir.neighbours.harmonics import Harmonics, gauss
from famc.cir.neighbours.layout import Layout
from famc.core.arrays import Floats, lengths

_FASTEST = 1e9  # the binding rate of a surface that takes every ion
_SHELL = 2e-5  # the step, in radii, of the central difference across a surface


@dataclass(frozen=True)
class Resolution:
    """A field has `points` radial functions, out to `reach` beyond the layout, for each harmonic up to `degree`.

    The spheres feel each other in the harmonics up to `tied`.
    """

    points: int
    degree: int
    tied: int
    reach: float

    def harmonics(self, layout: Layout) -> tuple[Harmonics, Harmonics]:
        """Those of a field, and those that are tied. Drift along the axis does not mix orders."""
        tied = self.degree if layout.span == 1 else self.tied
        orders = layout.orders(self.degree if layout.turns else tied)
        return Harmonics(self.degree, orders), Harmonics(tied, orders)


class _Radial:
    """One sphere's radial functions. For each degree, their stiffness is the identity, and their `mass` is diagonal.

    They are polynomials in log r that vanish at `outer`. A passive receiver has a second element inside.
    """

    def __init__(self, radius: float, outer: float, rate: float, hollow: bool, resolution: Resolution) -> None:
        self.radius = radius
        self.width = np.log(outer / radius)
        self.size = resolution.points
        self.inside = resolution.points // 4 + 1 if hollow else 0  # the nodes inside, and so the surface's number

        # Galerkin's matrices of the nodes' polynomials φ, each an integral over r² dr.
        r, volumes = self._quadrature()
        values = self._nodal(r)
        slopes = self._nodal(r, slopes=True)
        tested = values.T * volumes
        mass = tested @ values  # φᵢφⱼ
        stiffness = slopes.T * volumes @ slopes  # φᵢ'φⱼ'
        stiffness[self.inside, self.inside] += rate * radius**2
        angular = tested / r**2 @ values  # φᵢφⱼ/r², the factor of l(l + 1)

        eigenpairs = [scipy.linalg.eigh(mass, stiffness + n * (n + 1) * angular) for n in range(resolution.degree + 1)]
        self.mass = np.array([eigenvalues for eigenvalues, _ in eigenpairs])
        self.modes = np.array([eigenvectors for _, eigenvectors in eigenpairs])
        self.surface = self.modes[:, self.inside]
        self.content = (tested @ (r < radius)) @ self.modes[0]

        # Drift takes a degree l to the next by d/dr + (l + 2)/r, and back by d/dr - l/r.
        along = tested @ slopes
        across = tested / r @ values
        degrees = np.arange(resolution.degree)[:, None, None]
        lower = self.modes[:-1]
        upper = self.modes[1:]
        self.up = lower.mT @ (along + (degrees + 2) * across) @ upper
        self.down = upper.mT @ (along - degrees * across) @ lower

    def _quadrature(self) -> tuple[Floats, Floats]:
        """Radii, and weights for integrals over r² dr: Gauss's rule in log r outside, and in r inside."""
        nodes, weights = gauss(2 * self.size)
        outer = self.radius * np.exp(self.width * (nodes + 1) / 2)
        outer_volumes = weights * self.width / 2 * outer**3
        if not self.inside:
            return outer, outer_volumes
        inner = self.radius * (nodes + 1) / 2
        return np.append(inner, outer), np.append(weights * self.radius / 2 * inner**2, outer_volumes)

    def at(self, r: Floats) -> Floats:
        """[degree, point, function]"""
        return self._nodal(r) @ self.modes

    def _nodal(self, r: Floats, *, slopes: bool = False) -> Floats:
        """[point, node]: each node's polynomial, or its slope. The outermost node is left out, which makes it zero."""
        values = np.zeros((len(r), self.size + 1))
        within = (r < self.radius) & bool(self.inside)
        outside = _lagrange(2 * np.log(r[~within] / self.radius) / self.width - 1, self.size - self.inside, slopes)
        values[~within, self.inside :] = outside * (2 / self.width / r[~within, None] if slopes else 1)
        if self.inside:
            inside = _lagrange(2 * r[within] / self.radius - 1, self.inside, slopes)
            values[within, : self.inside + 1] = inside * (2 / self.radius if slopes else 1)
        return values[:, :-1]


def _lagrange(x: Floats, degree: int, slopes: bool) -> Floats:
    """[x, node]: the polynomials that are 1 at one of Chebyshev's points, or their slopes."""
    series = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(degree + 1), degree))
    series = chebyshev.chebder(series) if slopes else series
    return chebyshev.chebvander(x, len(series) - 1) @ series


def _radials(layout: Layout, rates: Floats, resolution: Resolution) -> list[_Radial]:
    """Each sphere's radial functions, which reach past every other sphere, the release, and their images."""
    places = np.vstack(layout.with_images(np.vstack([layout.centres, layout.source])))
    margin = resolution.reach + layout.widest
    radials = []
    for sphere, centre in enumerate(layout.centres):
        outer = lengths(places - centre).max() + margin
        hollow = sphere not in layout.solids
        radials.append(_Radial(layout.radii[sphere], outer, rates[sphere], hollow, resolution))
    return radials


class Fields:
    """The operators on an array [sphere, degree, order, radial function], which most of them take flattened.

    A port is a tied harmonic on a solid's surface. `port_rows` and `port_values` read a field's own value there,
    and `ties` [entry, port] spreads it over the other fields. `stores` are the ports whose bound ions are kept: each
    solid's total, and all of a receiver that lets ions go. For those, further columns of `ties` put the ions back.
    """

    def __init__(self, layout: Layout, resolution: Resolution) -> None:
        self.layout = layout
        self.harmonics, tied = resolution.harmonics(layout)
        rates = np.minimum(layout.rates, _FASTEST)
        self.radials = _radials(layout, rates, resolution)
        self.shape = (len(self.radials), *self.harmonics.exists.shape, resolution.points)
        masses = np.array([radial.mass for radial in self.radials])
        self.mass = np.broadcast_to(masses[:, :, None], self.shape).ravel()
        self._up = np.array([radial.up for radial in self.radials])
        self._down = np.array([radial.down for radial in self.radials])
        self._raising = self.harmonics.raising()
        self.release = self._release(tied)

        solids = np.array(layout.solids)
        degrees, slots = np.nonzero(tied.exists)  # of one solid's ports
        entries = np.arange(self.mass.size).reshape(self.shape)
        self.port_rows = entries[solids[:, None], degrees, slots].reshape(-1, resolution.points)
        self.port_values = np.vstack([self.radials[sphere].surface[degrees] for sphere in solids])
        self.port_rates = np.repeat((rates * layout.radii**2)[solids], len(degrees))
        self.returning = len(degrees) if layout.unbinding else 0
        totals = len(degrees) * np.arange(len(solids))  # each solid's port of degree 0
        self.stores = np.union1d(np.arange(self.returning), totals)
        self.ties = self._ties(tied, rates)

        # Each sphere's share, from the fields and then the stores.
        self.readout = np.zeros((len(self.radials), self.mass.size + len(self.stores)))
        self.readout[solids, self.mass.size + np.searchsorted(self.stores, totals)] = np.sqrt(4 * np.pi)
        if layout.passive:
            self.readout[0, entries[0, 0, slots[0]]] = np.sqrt(4 * np.pi) * self.radials[0].content

    def carried(self, field: Floats, move: Floats) -> Floats:
        """What a displacement adds to the mass times the `field`."""
        field = field.reshape(self.shape)
        raising = self._along(move)
        added = np.zeros(self.shape)
        added[:, 1:] = raising @ (field[:, :-1] @ self._up)
        added[:, :-1] += raising.mT @ (field[:, 1:] @ self._down)
        return added.ravel()

    def carried_back(self, weights: Floats, move: Floats) -> Floats:
        """The transpose of `carried`."""
        weights = weights.reshape(self.shape)
        raising = self._along(move)
        by_field = np.zeros(self.shape)
        by_field[:, :-1] = raising.mT @ (weights[:, 1:] @ self._up.mT)
        by_field[:, 1:] += raising @ (weights[:, :-1] @ self._down.mT)
        return by_field.ravel()

    def _along(self, move: Floats) -> Floats:
        """`Harmonics.raising`, for the product with a `move`'s outward part."""
        return (move @ self._raising.reshape(3, -1)).reshape(self._raising.shape[1:])

    def _release(self, tied: Harmonics) -> Floats:
        """The fields' mean over the transmitter."""
        if not self.layout.ball:
            return self._sampled(self.layout.source[None], np.ones((1, 1)))[0]
        points, areas = tied.grid(tied.degree + 4)
        nodes, weights = gauss(tied.degree + 2)
        radii = (nodes + 1) / 2
        points = self.layout.source + self.layout.ball * (radii[:, None, None] * points).reshape(-1, 3)
        return self._sampled(points, 3 / (8 * np.pi) * np.outer(weights * radii**2, areas).reshape(1, -1))[0]

    def _ties(self, tied: Harmonics, rates: Floats) -> Floats:
        """[entry, column]: a column for each port, and then one for each port that puts ions back."""
        points, weights = tied.grid(tied.degree + 6)
        tests = tied.at(points)[tied.exists] * weights
        rows = [self._tie(sphere, float(rates[sphere]), points, tests) for sphere in self.layout.solids]
        if self.returning:
            # Ions come back on the receiver's surface, where every field has a value: the others', and its own.
            ports = np.arange(self.returning)
            on_receiver = self._sampled(points, tests, without=0)
            on_receiver[ports[:, None], self.port_rows[ports]] += self.port_values[ports]
            rows.append(on_receiver)
        return np.ascontiguousarray(np.vstack(rows).T)

    def _tie(self, sphere: int, rate: float, points: Floats, tests: Floats) -> Floats:
        """[port, entry]: by how much the other fields miss this sphere's condition, rate × value = outward slope."""
        centre = self.layout.centres[sphere]
        radius = self.layout.radii[sphere]
        shells = np.vstack([centre + radius * (1 + side * _SHELL) * points for side in (-1, 1)])
        factors = [radius**2 * (rate - side / (_SHELL * radius)) / 2 for side in (-1, 1)]
        return self._sampled(shells, np.hstack([factor * tests for factor in factors]), without=sphere)

    def _sampled(self, points: Floats, weights: Floats, without: int | None = None) -> Floats:
        """[row of `weights`, entry]: weighted sums over the `points` of all fields and images, but one field."""
        sums = np.zeros((len(weights), *self.shape))
        for image, places in enumerate(self.layout.with_images(points)):
            for sphere, (radial, centre) in enumerate(zip(self.radials, self.layout.centres, strict=True)):
                if image or sphere != without:
                    factors = zip(self.harmonics.at(places - centre), radial.at(lengths(places - centre)), strict=True)
                    for degree, (angular, values) in enumerate(factors):
                        sums[:, sphere, degree] += (weights @ (angular[..., None] * values)).transpose(1, 0, 2)
        return sums.reshape(len(weights), -1)
