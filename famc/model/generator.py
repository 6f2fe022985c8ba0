"""The instrument that plays a waveform."""

from dataclasses import dataclass

from famc.core.dimensions import FREQUENCY, LENGTH, SLEW, VOLTAGE
from famc.core.errors import InputError
from famc.model.settings import Needs, check_settings, setting


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Generator:
    """It holds each voltage for 1/`sample_rate` (Hz), across electrodes that are `electrode_gap` (m) apart.

    `max_voltage` is in V and `max_slew` in V/s. None is no limit.

    >>> import famc
    >>> generator = famc.Generator(electrode_gap=1e-3, sample_rate=100, max_voltage=5)
    >>> generator.max_voltage / generator.electrode_gap  # the strongest field, in V/m
    5000.0
    """

    electrode_gap: float = setting(
        None, "Electrode gap", "$L$", "The field is the voltage over this. It may be omitted with `electrodes`.",
        LENGTH, above=0, usual=(1e-7, 10), needs=Needs.FIELD,
    )
    sample_rate: float = setting(
        None, "Sample rate", "$f_s$", "The field is constant between samples.", FREQUENCY,
        above=0, needs=Needs.FIELD,
    )
    max_voltage: float | None = setting(
        None, "Voltage limit", r"$V_\mathrm{max}$", "The largest voltage, of either sign.", VOLTAGE,
        above=0, unlimited=True, needs=Needs.FIELD,
    )
    max_slew: float | None = setting(
        None, "Slew limit", "$S$", "Neighbouring samples differ by at most this over `sample_rate`.", SLEW,
        above=0, unlimited=True, needs=Needs.FIELD,
    )
    # fmt: on

    def __post_init__(self) -> None:
        if self.electrode_gap is None or self.sample_rate is None:
            raise InputError("a generator needs electrode_gap and sample_rate; give both")
        check_settings(self)
