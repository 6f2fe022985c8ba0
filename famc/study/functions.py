"""A waveform from a user's Python function."""

import math
from dataclasses import dataclass
from pathlib import Path

from famc.core.errors import InputError
from famc.design.methods import Options
from famc.model.link import Link
from famc.model.receivers import Receiver
from famc.model.settings import Needs
from famc.model.waveform import Waveform
from famc.study.user_code import UserCode, read_code

_ROUNDING = 1e-9  # of the budget


@dataclass(frozen=True)
class UserFunction:
    """The method whose `code` takes a link and a budget (V²·s/m²), and returns a waveform."""

    code: UserCode
    traits = Needs.FIELD | Needs.FLOW

    def reads(self, receiver: Receiver) -> None:
        return None

    def check(self, link: Link, options: Options) -> None:
        """Planning runs none of a user's code."""

    def make(self, link: Link, options: Options) -> Waveform:
        label = self.code.label
        waveform = self.code.call(link, options.xi)
        if not isinstance(waveform, Waveform):
            raise InputError(f"{label} returned a {type(waveform).__name__}; return famc.Waveform(edges, fields)")
        if not math.isclose(waveform.edges[-1], link.symbol_duration):
            raise InputError(f"{label} ends its waveform at {waveform.edges[-1]:g} s; end it at link.symbol_duration")
        if waveform.energy > options.xi * (1 + _ROUNDING):
            raise InputError(
                f"{label} overspends its budget: {waveform.energy:.10g} against {options.xi:.10g} V^2*s/m^2; "
                "scale its fields by sqrt(budget / waveform.energy)"
            )
        return Waveform(waveform.edges, waveform.fields)


def read_function(path: Path, name: str, output_dir: Path | None = None) -> UserFunction:
    """For the jobs of `output_dir`, or without one, to be called at once."""
    return UserFunction(read_code(path, name, output_dir))
