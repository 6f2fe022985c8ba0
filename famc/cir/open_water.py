"""The propagators of a sphere in open water."""

import numpy as np

from famc.cir.interface import BASIC_SETTINGS, EDA_TOLERANCE, SURFACE_SETTINGS, Coverage, Solver
from famc.cir.neighbours import coverage as neighbours
from famc.cir.propagator import Cohort, Combine, Counted, Propagator, SolverPropagator
from famc.cir.sphere import coverage as sphere
from famc.core.arrays import Floats
from famc.model.channel import Channel
from famc.model.geometry import Body, OpenWater
from famc.model.models import EDA
from famc.model.receivers import ABSORBING, PASSIVE, REVERSIBLE
from famc.model.response import Response

_SPHERE_SETTINGS = BASIC_SETTINGS | SURFACE_SETTINGS | {"tx_radius", "release_duration"}


class ClosedForm(SolverPropagator):
    """The passive receiver: the share of a Gaussian cloud, and of its image in any wall, that lies in the sphere."""

    coverage = Coverage(
        name="the closed form",
        geometry=OpenWater,
        receivers=(PASSIVE,),
        settings=BASIC_SETTINGS | SURFACE_SETTINGS | {"tx_radius", "wall_distance"},
        range="any drift, which must run along the wall if there is one",
        refusal=neighbours.wall_refusal,
        seconds=lambda channel, peclet: 0.003,
        example=Channel(),
    )
    is_closed_form = True

    @staticmethod
    def solver() -> Solver:
        from famc.cir import passive

        return passive

    def shares_by_cohort(self, cohorts: list[Cohort]) -> list[Floats]:
        """All in one call, since a call costs more than its arithmetic."""
        from famc.cir.passive import shares_if_carried

        sizes = [len(cohort.ages) for cohort in cohorts]
        births = np.array([cohort.birth for cohort in cohorts])
        ages = np.concatenate([cohort.ages for cohort in cohorts])
        carried = self.drift.displacement(births.repeat(sizes) + ages)
        carried -= self.drift.displacement(births).repeat(sizes, axis=0)
        return np.split(np.array(shares_if_carried(self.channel, carried, ages)), np.cumsum(sizes)[:-1], axis=1)


class LoneSphere(SolverPropagator):
    """A binding sphere with nothing else in the water."""

    coverage = Coverage(
        name="the sphere's solver",
        geometry=OpenWater,
        receivers=(ABSORBING, REVERSIBLE),
        settings=_SPHERE_SETTINGS,
        range=sphere.RANGE,
        refusal=sphere.refusal,
        warning=sphere.range_warning,
        seconds=lambda channel, peclet: (0.025 if channel.unbinding_rate else 0.011) * (1 + np.minimum(peclet / 4, 30)),
        example=Channel(),
    )

    @staticmethod
    def solver() -> Solver:
        from famc.cir.sphere import solver

        return solver


class Neighbours(SolverPropagator):
    """Any receiver beside other spheres or a wall."""

    coverage = Coverage(
        name="the solver for neighbours",
        geometry=OpenWater,
        receivers=(ABSORBING, REVERSIBLE, PASSIVE),
        settings=(_SPHERE_SETTINGS | {"bodies", "wall_distance"}) - {"rx_conductivity_ratio", "no_slip"},
        range=neighbours.RANGE,
        refusal=neighbours.refusal,
        warning=neighbours.range_warning,
        seconds=lambda channel, peclet: (1 + len(channel.bodies)) ** 2 * (0.3 + np.minimum(peclet, 20)),
        example=Channel(bodies=(Body("neighbour", (0, 5e-5, 0), 1e-5),)),
    )

    @staticmethod
    def solver() -> Solver:
        from famc.cir.neighbours import solver

        return solver


class EffectiveDrift(Propagator):
    """The paper's effective drift approximation (EDA). Its error is that of its integral, and not of the model."""

    coverage = Coverage(
        name="the EDA",
        model=EDA.name,
        geometry=OpenWater,
        receivers=(ABSORBING,),
        settings=BASIC_SETTINGS | {"unbinding_rate"},
        range="the paper's link alone, with Pe to 100",
        seconds=lambda channel, peclet: 0.015 * (1 + np.minimum(peclet / 4, 30)),
        example=Channel(),
    )
    fixed_tolerance = EDA_TOLERANCE

    def response(self, times: Floats, tolerance: float | None) -> Response:
        from famc.cir.eda import eda_response

        return eda_response(self.channel, self.drift, times)

    def read(self, times: Floats, tolerances: Floats, combine: Combine) -> Counted:
        """Any window is the difference of two values of the response, however many times lie between them."""
        response = self.response(times, None)
        shares = combine(self.receiver.slot_shares(response.probability))
        error = 2 * float(response.error.max())
        return Counted(shares, np.full(shares.shape, error), error)
