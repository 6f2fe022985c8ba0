"""The kinds of physical quantity."""

from dataclasses import dataclass

Powers = tuple[int, ...]  # of metre, second, volt, kelvin and ampere


@dataclass(frozen=True)
class Dimension:
    """`example` is in the customary unit, and `suffix` is the SI unit as a column's name ends in it."""

    name: str
    powers: Powers
    example: str
    suffix: str

    @property
    def unit(self) -> str:
        """The customary unit."""
        return self.example.split(" ", 1)[1]


LENGTH = Dimension("length", (1, 0, 0, 0, 0), "10 um", "m")
AREA = Dimension("area", (2, 0, 0, 0, 0), "1 mm^2", "m2")
TIME = Dimension("time", (0, 1, 0, 0, 0), "2 s", "s")
SPEED = Dimension("speed", (1, -1, 0, 0, 0), "100 um/s", "m_per_s")
FLOW_RATE = Dimension("flow rate", (3, -1, 0, 0, 0), "5 mL/min", "m3_per_s")
RATE = Dimension("rate", (0, -1, 0, 0, 0), "0.5 1/s", "per_s")
DIFFUSIVITY = Dimension("diffusion coefficient", (2, -1, 0, 0, 0), "750 um^2/s", "m2_per_s")
MOBILITY = Dimension("mobility", (2, -1, -1, 0, 0), "5.7e-4 cm^2/V/s", "m2_per_v_s")
VOLTAGE = Dimension("voltage", (0, 0, 1, 0, 0), "3 V", "v")
FREQUENCY = Dimension("frequency", (0, -1, 0, 0, 0), "200 Hz", "hz")
SLEW = Dimension("slew rate", (0, -1, 1, 0, 0), "40 V/s", "v_per_s")
FIELD = Dimension("field strength", (-1, 0, 1, 0, 0), "30 V/cm", "v_per_m")
BUDGET = Dimension("field energy", (-2, 1, 2, 0, 0), "25 V^2*s/cm^2", "v2_s_per_m2")
TEMPERATURE = Dimension("temperature", (0, 0, 0, 1, 0), "300 K", "k")
WARMING = Dimension("temperature rise", (0, 0, 0, 1, 0), "0.1 K", "k")
CONDUCTIVITY = Dimension("conductivity", (-1, 0, -1, 0, 1), "1.5 S/m", "s_per_m")
CAPACITANCE = Dimension("capacitance per area", (-2, 1, -1, 0, 1), "200 uF/cm^2", "f_per_m2")
CHARGE = Dimension("charge per area", (-2, 1, 0, 0, 1), "3 mC/cm^2", "c_per_m2")
