"""The two electrodes that put a field into a conducting liquid."""

import math
from dataclasses import dataclass

from famc.core.dimensions import CAPACITANCE, CHARGE, CONDUCTIVITY, LENGTH, TIME, WARMING
from famc.core.errors import InputError
from famc.model.generator import Generator
from famc.model.settings import Needs, check_settings, setting

REQUIRED = ("gap", "conductivity", "capacitance")


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Electrodes:
    """Two equal electrodes, `gap` (m) apart in a liquid of this `conductivity` (S/m). They charge, and screen a field.

    With q the charge per area on each, the voltage V and the field E in the liquid obey

        V = E·gap + 2q/capacitance,    dq/dt = conductivity·E/area_ratio - q/leak_time.

    `capacitance` is in F/m², `leak_time` in s, `max_charge` in C/m² and `max_heating` in K. Without a `leak_time` no
    steady current flows, so the field has no mean. A limit of None is no limit.

    >>> import famc
    >>> platinum = famc.Electrodes(gap=1e-3, conductivity=1.5, capacitance=2.0)
    >>> f"{platinum.time_constant:.2g} s"
    '0.00067 s'
    """

    gap: float = setting(
        None, "Electrode gap", "$L$", "Between the two electrodes.", LENGTH,
        above=0, usual=(1e-7, 10), needs=Needs.FIELD,
    )
    conductivity: float = setting(
        None, "Conductivity", r"$\sigma_\mathrm{liquid}$", "Of the liquid. Saline has 1.5 S/m.", CONDUCTIVITY,
        above=0, usual=(1e-6, 100), needs=Needs.FIELD,
    )
    capacitance: float = setting(
        None, "Capacitance", "$c$", "Of each electrode, per area. Smooth metal has 20 uF/cm^2.", CAPACITANCE,
        above=0, needs=Needs.FIELD,
    )
    area_ratio: float = setting(
        1.0, "Area ratio", "ρ", "Each electrode's area over the cross-section of the liquid.",
        above=0, needs=Needs.FIELD,
    )
    leak_time: float | None = setting(
        None, "Leak time", r"$\tau_\mathrm{leak}$",
        "The time in which reactions would drain an electrode. With `none`, it passes no steady current.", TIME,
        above=0, unlimited=True, needs=Needs.FIELD,
    )
    max_charge: float | None = setting(
        None, "Allowed charge", r"$q_\mathrm{max}$",
        "The most charge that an electrode may hold per area, of either sign.", CHARGE,
        above=0, unlimited=True, needs=Needs.FIELD,
    )
    max_heating: float | None = setting(
        None, "Allowed heating", r"$\Delta T_\mathrm{max}$",
        "The most that one symbol may warm the uncooled liquid.", WARMING,
        above=0, unlimited=True, needs=Needs.FIELD,
    )
    # fmt: on

    def __post_init__(self) -> None:
        if missing := [name for name in REQUIRED if getattr(self, name) is None]:
            raise InputError(f"electrodes need gap, conductivity and capacitance; give {' and '.join(missing)}")
        check_settings(self)

    @property
    def time_constant(self) -> float:
        """The time (s) in which they screen a step of the voltage by 1/e, if they do not leak."""
        return self.capacitance * self.gap * self.area_ratio / (2 * self.conductivity)

    @property
    def leak_rate(self) -> float:
        """In 1/s."""
        return 1 / self.leak_time if self.leak_time else 0.0

    @property
    def decay_rate(self) -> float:
        """The rate (1/s) at which the circuit settles under a constant voltage."""
        return 1 / self.time_constant + self.leak_rate

    @property
    def passed_share(self) -> float:
        """The share of a constant voltage that stays across the liquid."""
        return self.leak_rate / self.decay_rate

    @property
    def screened_share(self) -> float:
        """The share of a constant voltage that ends up across the two electrodes' surfaces."""
        return 1 / (self.time_constant * self.decay_rate)

    @property
    def charge_per_field(self) -> float:
        """The charge (C/m²) on each electrode that screens a field of 1 V/m."""
        return self.capacitance * self.gap / 2

    def require_same_gap(self, generator: Generator) -> None:
        if not math.isclose(generator.electrode_gap, self.gap, rel_tol=1e-9):
            raise InputError(
                f"the generator's electrode_gap is {generator.electrode_gap:g} m, but the electrodes' gap is "
                f"{self.gap:g} m; make them the same"
            )
