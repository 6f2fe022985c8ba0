"""The geometry and the medium."""

import functools
import math
from dataclasses import dataclass, field, fields

from famc.core.arrays import Point, as_point
from famc.core.dimensions import DIFFUSIVITY, LENGTH, MOBILITY, RATE, SPEED, TEMPERATURE, TIME
from famc.core.errors import InputError, require_kind
from famc.core.limits import MAX_BODIES, MAX_RECEPTORS
from famc.model.geometry import Body, Geometry, named_parts, shape_named_by
from famc.model.measured import MeasuredPulse
from famc.model.settings import Needs, changed_settings, check_settings, setting, settings_of

CHARGE_OVER_BOLTZMANN = 1.602176634e-19 / 1.380649e-23  # K/V
PAPERS_VALENCE = 2
PAPERS_TEMPERATURE = 300.0  # K
PAPERS_MOBILITY = 5.6717e-8  # m²/(V·s)
# The settings that are another way to give a value.
ALTERNATIVES: dict[str, tuple[str, ...]] = {
    "field_mobility": ("valence", "temperature"),
    "binding_rate": ("receptors", "receptor_radius"),
}


class _OmittedZero(float):
    """A default of zero that can be told from a zero that was typed, in a copy too."""


# fmt: off
@dataclass(frozen=True, kw_only=True, repr=False)
class Channel:
    """A receiver at the origin and a transmitter at (-distance, 0, 0), in open water or in a tube along x.

    The defaults are the paper's, and the config reference gives each argument's meaning. Units: `diffusion` m²/s;
    sizes and `distance` m; mobilities m²/(V·s); `degradation` and `unbinding_rate` 1/s; `binding_rate` m/s;
    `temperature` K; `release_duration` s. `bodies` are other spheres in the water. The wall lies `wall_distance` (m)
    from the origin, and `wall_normal` points from it into the water. A measured `pulse` stands for the whole channel,
    and takes no other argument.

    >>> import famc
    >>> channel = famc.Channel(diffusion=1e-9, distance=50e-6)
    >>> round(channel.diffusion_time, 3)
    0.1
    """

    diffusion: float = setting(
        7.5e-10, "Diffusion coefficient", "$D$", "The ions' diffusion coefficient, D.", DIFFUSIVITY,
        above=0, usual=(1e-16, 1e-7),
    )
    rx_radius: float = setting(
        10e-6, "Receiver radius", "$r$", "The receiver's radius, r. In a tube, half its length.", LENGTH,
        above=0, usual=(1e-10, 0.1),
    )
    distance: float = setting(
        30e-6, "Distance", "$d$", "From the transmitter to the receiver's centre, d.", LENGTH,
        above=0, usual=(1e-9, 3),
    )
    field_mobility: float = setting(
        PAPERS_MOBILITY, "Mobility", "$c_e$", "c_e, the drift speed per unit field; negative for anions.", MOBILITY,
        nonzero=True, usual=(1e-14, 1e-5), needs=Needs.FIELD, derived=True,
    )
    valence: int | None = setting(
        None, "Valence", "$z$", "z. Give this or `temperature` to take c_e = zeD/kT; the other is then 2 or 300 K.",
        kind=int, at_least=-10_000, at_most=10_000, nonzero=True, needs=Needs.FIELD,
    )
    temperature: float | None = setting(
        None, "Temperature", "$T$", "T, for c_e = zeD/kT.", TEMPERATURE,
        above=0, usual=(200, 700), needs=Needs.FIELD,
    )
    degradation: float = setting(
        0.0, "Decay rate", "$k_d$", "The rate of first-order decay. Bound ions do not decay.", RATE,
        at_least=0,
    )
    binding_rate: float | None = setting(
        None, "Binding rate", "κ", "κ, the surface's rate of binding. With `none`, every touch binds.", SPEED,
        above=0, unlimited=True, needs=Needs.SURFACE, extension=True,
    )
    receptors: int | None = setting(
        None, "Receptors", "$n$", "n. Give this and `receptor_radius` to take κ = nsD/(πr²).",
        kind=int, at_least=1, at_most=MAX_RECEPTORS, needs=Needs.SURFACE, extension=True,
    )
    receptor_radius: float | None = setting(
        None, "Receptor radius", "$s$", "s, the radius of one receptor.", LENGTH,
        above=0, needs=Needs.SURFACE, extension=True,
    )
    unbinding_rate: float | None = setting(
        None, "Unbinding rate", r"$k_\mathrm{off}$", "The rate at which the `reversible` receiver lets ions go.", RATE,
        at_least=0, needs=Needs.RELEASE,
    )
    rx_conductivity_ratio: float = setting(
        1.0, "Conductivity ratio", "ρ", "The sphere's conductivity over the medium's: 0 for a cell, 1 for no bend.",
        at_least=0, needs=Needs.SURFACE | Needs.FIELD, extension=True,
    )
    no_slip: bool = setting(
        False, "No slip", "no slip", "The flow goes round the sphere, as Stokes flow.",
        kind=bool, needs=Needs.SURFACE | Needs.FLOW, extension=True,
    )
    tx_radius: float = setting(
        0.0, "Transmitter radius", "$a$", "The release fills a transparent ball; in a tube, a disc across it.", LENGTH,
        at_least=0, extension=True,
    )
    tube_radius: float | None = setting(
        None, "Tube radius", "$R$", "A reflecting tube along x, with Poiseuille flow of the stated mean.", LENGTH,
        above=0, usual=(1e-9, 0.5), unlimited=True, extension=True,
    )
    tube_width: float | None = setting(
        None, "Channel width", "$W$", "With `tube_height`, a rectangular tube in place of a round one.", LENGTH,
        above=0, usual=(1e-9, 0.5), unlimited=True, extension=True,
    )
    tube_height: float | None = setting(
        None, "Channel height", "$H$", "The rectangle's other side. The release fills the cross-section.", LENGTH,
        above=0, usual=(1e-9, 0.5), unlimited=True, extension=True,
    )
    electroosmotic_mobility: float = setting(
        _OmittedZero(), "Electro-osmotic mobility", r"$c_\mathrm{eo}$", "In a tube, adds to `field_mobility`.",
        MOBILITY, usual=(1e-14, 1e-5), needs=Needs.FIELD,
    )
    tx_profile_a: float = setting(
        1.0, "Release profile a", "$a_p$", "In a tube, (ρ/`tx_radius`)² of the released ions is Beta(a, b).",
        above=0, at_most=1000, extension=True,
    )
    tx_profile_b: float = setting(
        1.0, "Release profile b", "$b_p$", "The other shape of that profile. With both at 1, the release is even.",
        above=0, at_most=1000, extension=True,
    )
    wall_distance: float | None = setting(
        None, "Wall distance", "$h$", "A reflecting plane lies at y = minus this.", LENGTH,
        above=0, unlimited=True, extension=True,
    )
    release_duration: float = setting(
        0.0, "Release duration", r"$T_\mathrm{rel}$", "Each ion is born at a uniform time within it.", TIME,
        at_least=0, extension=True, is_flaw=True,
    )
    bodies: tuple[Body, ...] = ()
    wall_normal: Point = (0.0, 1.0, 0.0)
    pulse: MeasuredPulse | None = None
    # The values that were worked out and not given, so that a copy with other sources works them out again.
    _derived: tuple[tuple[str, float], ...] = field(default=(), compare=False)
    # fmt: on

    def __post_init__(self) -> None:
        check_settings(self)
        object.__setattr__(self, "bodies", named_parts("bodies", self.bodies, Body, MAX_BODIES))
        object.__setattr__(self, "wall_normal", as_point("wall_normal", self.wall_normal))
        if self.pulse is not None:
            require_kind("pulse", self.pulse, MeasuredPulse)
        if self.valence or self.temperature:
            per_volt = (self.valence or PAPERS_VALENCE) * CHARGE_OVER_BOLTZMANN
            self._derive("field_mobility", per_volt * self.diffusion / (self.temperature or PAPERS_TEMPERATURE))
        elif self.field_mobility is None:
            self._derive("field_mobility", PAPERS_MOBILITY)
        if self.receptors or self.receptor_radius:
            self._derive("binding_rate", self._receptor_rate())
        if self.distance <= self.rx_radius:
            raise InputError(
                f"the transmitter is inside the receiver: distance ({self.distance * 1e6:g} um) is measured from the "
                f"receiver's centre, so make it larger than rx_radius ({self.rx_radius * 1e6:g} um)"
            )
        self.geometry.check(self.changed)
        if self.mobility == 0:
            raise InputError("electroosmotic_mobility cancels field_mobility, so no field moves the ions; change one")

    def _derive(self, name: str, value: float) -> None:
        derived = dict(self._derived)
        if getattr(self, name) not in (None, value, derived.get(name)):
            sources = " and ".join(ALTERNATIVES[name])
            raise InputError(f"give {name}, or {sources}, but not both; in a copy, set the other to None")
        object.__setattr__(self, name, value)
        object.__setattr__(self, "_derived", tuple(sorted((derived | {name: value}).items())))

    def _receptor_rate(self) -> float:
        """Berg and Purcell's κ (m/s)."""
        if not (self.receptors and self.receptor_radius):
            raise InputError("receptors and receptor_radius go together; give both")
        if self.receptors * self.receptor_radius**2 > 4 * self.rx_radius**2:
            raise InputError("the receptors cover more than the whole sphere; lower receptors or receptor_radius")
        return self.receptors * self.receptor_radius * self.diffusion / (math.pi * self.rx_radius**2)

    def __repr__(self) -> str:
        if self.pulse:
            return f"Channel(pulse={self.pulse!r})"
        names = dict.fromkeys(["diffusion", "rx_radius", "distance", "field_mobility", *self.changed])
        return f"Channel({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def require_electroosmosis(self) -> None:
        """Refuse a tube that omits its electro-osmosis, where a voltage is to be designed."""
        if self.geometry.axial_only and isinstance(self.electroosmotic_mobility, _OmittedZero):
            raise InputError(
                f"{self.geometry.name} with a generator or electrodes must state electroosmotic_mobility, since it "
                "can reverse the voltage that is needed; give the wall's value, or 0"
            )

    @functools.cached_property
    def geometry(self) -> Geometry:
        """What holds the liquid, and what else is in it."""
        shape = shape_named_by(self.changed)
        return shape(**{size.name: getattr(self, size.name) for size in fields(shape)})

    @property
    def changed(self) -> list[str]:
        """The settings that are not at their defaults. A method must refuse any that it does not know."""
        return [*changed_settings(self), *(name for name in ("bodies", "pulse") if getattr(self, name))]

    @property
    def own_medium(self) -> list[str]:
        """The settings that make the medium another than the paper's, to which the paper's flow belongs."""
        declared = settings_of(Channel)
        sizes = ("diffusion", "rx_radius")
        changed = [name for name in sizes if not math.isclose(getattr(self, name), declared[name].default)]
        return [*changed, self.geometry.key] if self.geometry.key else changed

    @property
    def mobility(self) -> float:
        """The drift speed per unit field, in m²/(V·s), with a tube's electro-osmosis."""
        return self.field_mobility + self.electroosmotic_mobility

    @property
    def extensions(self) -> list[str]:
        """The settings that take this channel out of the paper's model."""
        declared = settings_of(Channel)
        return [name for name in self.changed if name not in declared or declared[name].extension]

    @property
    def diffusion_time(self) -> float:
        """r²/D (s), the unit of time inside the solvers."""
        return self.rx_radius**2 / self.diffusion

    def peclet(self, speed: float) -> float:
        """The Péclet number |v|·r/D of a speed in m/s."""
        return abs(speed) * self.rx_radius / self.diffusion
