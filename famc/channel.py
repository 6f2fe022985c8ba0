"""The geometry and the medium."""

from dataclasses import dataclass

from famc.errors import InputError, require_positive

RECEIVERS = ("absorbing", "passive")


@dataclass(frozen=True, kw_only=True)
class Channel:
    """A spherical receiver at the origin and a point transmitter at (-distance, 0, 0).

    The defaults are the paper's. Units: `diffusion` m²/s; `rx_radius` and `distance` m;
    `field_mobility` m²/(V·s), negative for anions; `degradation` 1/s.
    """

    diffusion: float = 7.5e-10
    rx_radius: float = 10e-6
    distance: float = 30e-6
    field_mobility: float = 5.6717e-8
    degradation: float = 0.0

    def __post_init__(self) -> None:
        for name in ("diffusion", "rx_radius", "distance"):
            require_positive(name, getattr(self, name))
        require_positive("the size of field_mobility", abs(self.field_mobility))
        require_positive("degradation", self.degradation, or_zero=True)
        if self.distance <= self.rx_radius:
            raise InputError(
                f"the transmitter is inside the receiver: distance ({self.distance * 1e6:g} um) is measured from the "
                f"receiver's centre, so make it larger than rx_radius ({self.rx_radius * 1e6:g} um)"
            )

    @property
    def diffusion_time(self) -> float:
        """r²/D (s), the unit of time inside the solvers."""
        return self.rx_radius**2 / self.diffusion

    def peclet(self, speed: float) -> float:
        """The Péclet number |v|·r/D of a speed in m/s."""
        return abs(speed) * self.rx_radius / self.diffusion
