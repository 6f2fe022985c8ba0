"""Users' own waveforms, as methods."""

import math
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import InputError
from famc.design.methods import Options
from famc.model.link import Link
from famc.model.receivers import Receiver
from famc.model.settings import Needs
from famc.model.waveform import Waveform, within_budget


@dataclass(frozen=True, eq=False)
class TypedWaveform:
    """`fields` (V/m) from `starts` (s) on. A `measured` trace may outlast the symbol, and is then cut at its end."""

    starts: Floats
    fields: Floats
    measured: bool = False
    traits = Needs.FIELD | Needs.FLOW

    def reads(self, receiver: Receiver) -> frozenset[str]:
        return frozenset({"symbol_duration"})

    def energy(self, symbol_duration: float) -> float:
        """In V²·s/m², over a symbol of this length (s)."""
        return float(np.diff(np.minimum(self.starts, symbol_duration), append=symbol_duration) @ self.fields**2)

    def check(self, link: Link, options: Options) -> None:
        if self.starts[-1] >= link.symbol_duration and not self.measured:
            raise InputError(
                f"its last piece starts at {self.starts[-1]:g} s, which is not within a symbol of "
                f"{link.symbol_duration:g} s; drop that piece, or lengthen symbol_duration"
            )

    def make(self, link: Link, options: Options) -> Waveform:
        self.check(link, options)
        kept = self.starts < link.symbol_duration
        return within_budget([*self.starts[kept], link.symbol_duration], list(self.fields[kept]), math.inf)


@dataclass(frozen=True, eq=False)
class ShapedWaveform:
    """A `shape` from `fractions` of the symbol on, scaled to spend the budget."""

    fractions: Floats
    shape: Floats
    traits = Needs.FIELD | Needs.FLOW

    def reads(self, receiver: Receiver) -> frozenset[str]:
        return frozenset({"symbol_duration", "xi"})

    def check(self, link: Link, options: Options) -> None:
        """A shape fits any link."""

    def make(self, link: Link, options: Options) -> Waveform:
        edges = np.append(self.fractions, 1) * link.symbol_duration
        shape = self.shape / np.abs(self.shape).max()
        energy = np.diff(edges) @ shape**2
        return within_budget(list(edges), list(shape * math.sqrt(options.xi / energy)), options.xi)
