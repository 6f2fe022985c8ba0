"""The layouts in which generators read one period of a voltage. None of the makers' was tried on a device."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats

_LARGEST_SHORT = 32767


@dataclass(frozen=True)
class Samples:
    """`volts`, each held for 1/`rate` (Hz). Together they fill a `period` (s)."""

    volts: Floats
    rate: float
    period: float

    @property
    def high(self) -> float:
        return float(self.volts.max())

    @property
    def low(self) -> float:
        return float(self.volts.min())


def _timed_rows(samples: Samples) -> list[str]:
    return [f"{index / samples.rate!r},{volt!r}" for index, volt in enumerate(samples.volts.tolist())]


def _csv(samples: Samples) -> list[str]:
    return ["time_s,voltage_v", *_timed_rows(samples)]


def _keysight(samples: Samples) -> list[str]:
    """The .arb file of the 33500 series, in which the largest size of the voltage is the largest short integer."""
    largest = float(np.abs(samples.volts).max()) or 1.0
    codes = np.rint(_LARGEST_SHORT * samples.volts / largest).astype(int)
    return [
        "File Format:1.10",
        "Channel Count:1",
        "Column Char:TAB",
        f"Sample Rate:{samples.rate:.12g}",
        f"High Level:{samples.high:.12g}",
        f"Low Level:{samples.low:.12g}",
        'Data Type:"Short"',
        'Filter:"OFF"',
        f"Data Points:{len(codes)}",
        "Data:",
        *map(str, codes.tolist()),
    ]


def _siglent(samples: Samples) -> list[str]:
    return [
        f"data length,{len(samples.volts)}",
        f"frequency,{1 / samples.period:.12g}",
        f"amp,{samples.high - samples.low:.12g}",
        f"offset,{(samples.high + samples.low) / 2:.12g}",
        "phase,0",
        *[""] * 7,
        "xpos,value",
        *_timed_rows(samples),
    ]


def _rigol(samples: Samples) -> list[str]:
    """For the DG800 series."""
    return [
        "RIGOL:DG8:CSV DATA FILE",
        "TYPE:Arb",
        f"AMP:{samples.high - samples.low:.12g} Vpp",
        f"PERIOD:{samples.period:.12g} S",
        f"DOTS:{len(samples.volts)}",
        "MODE:INSERT",
        f"Sample Rate:{samples.rate:.12g}",
        "AWG N:0",
        "x,y[V]",
        *(f",{volt!r}" for volt in samples.volts.tolist()),
    ]


def _values(samples: Samples) -> list[str]:
    """With no header and no times, since a Red Pitaya would take a first column of times for the signal."""
    return [repr(volt) for volt in samples.volts.tolist()]


@dataclass(frozen=True)
class Format:
    """A file of this layout has one of the `suffixes`."""

    lines: Callable[[Samples], list[str]]
    suffixes: tuple[str, ...] = (".csv",)
    line_end: str = "\r\n"

    def text(self, samples: Samples) -> str:
        return "".join(line + self.line_end for line in self.lines(samples))


FORMATS = {
    "csv": Format(_csv, line_end="\n"),
    "keysight": Format(_keysight, (".arb",)),
    "siglent": Format(_siglent),
    "rigol": Format(_rigol),
    "values": Format(_values, (".csv", ".txt")),
}
