"""The forms in which a config gives a user's own waveform."""

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from famc.core.errors import InputError
from famc.design.users import ShapedWaveform, TypedWaveform
from famc.study.config.drifts import Context, FieldFileKeys
from famc.study.config.fields import NUMBER, FieldStrength, Keys, Moment, Text
from famc.study.functions import UserFunction, read_function


def _require_pieces(starts: list[Any], values: list[Any], names: str) -> None:
    if not starts or len(starts) != len(values):
        raise ValueError(f"{names} must be lists of equal length")
    if starts[0] != 0 or (np.diff(starts) <= 0).any():
        raise ValueError(f"{names.split()[0]} must begin at 0 and increase")


class Typed(Keys):
    """A field as typed, whatever the budget. The last piece runs to the end of the symbol."""

    starts: list[Moment]
    """Increasing, from 0 s."""
    fields: list[FieldStrength]
    """One for each start."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_pieces(self.starts, self.fields, "starts and fields")
        return self

    def build(self, context: Context) -> TypedWaveform:
        return TypedWaveform(np.array(self.starts, float), np.array(self.fields, float))


class Shaped(Keys):
    """A shape, stretched to the symbol and scaled to spend ξ."""

    fractions: list[Annotated[float, Field(ge=0, lt=1), NUMBER]]
    """Where each piece starts, as an increasing share of the symbol, from 0."""
    shape: list[Annotated[float, Field(ge=-1e30, le=1e30), NUMBER]]
    """The pieces' relative fields. Positive is along +x, whatever the ions' charge."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_pieces(self.fractions, self.shape, "fractions and shape")
        if not any(self.shape):
            raise ValueError("a shape of zeros cannot spend a budget; give it a piece other than 0")
        return self

    def build(self, context: Context) -> ShapedWaveform:
        return ShapedWaveform(np.array(self.fractions), np.array(self.shape))


class Function(Keys):
    """A Python function from a `famc.Link` and a budget (V²·s/m²) to a `famc.Waveform`."""

    function: Text
    """`FILE.py:NAME`, relative to the config file."""

    def build(self, context: Context) -> UserFunction:
        path, _, name = self.function.rpartition(":")
        if not path or not name.strip().isidentifier():
            raise InputError(f"write the function as FILE.py:NAME, such as designs.py:triangle; got {self.function!r}")
        return read_function(Path(path), name.strip(), context.output_dir)


class Measured(FieldFileKeys):
    """A measured field or voltage, whatever the budget. Each row holds until the next, up to the symbol's end."""

    path: Text
    """An [instrument's file](../docs/instrument-files.md), relative to the config file."""

    def build(self, context: Context) -> TypedWaveform:
        signal = self.read(self.path, context, field=True).signal
        return TypedWaveform(signal.starts, signal.velocities[:, 0], measured=True)


def _form(value: Any) -> str:
    keys = type(value).model_fields if isinstance(value, Keys) else value if isinstance(value, dict) else {}
    marks = {"function": "<function>", "path": "<measured>", "fractions": "<shaped>", "shape": "<shaped>"}
    return next((form for key, form in marks.items() if key in keys), "<typed>")


AnyWaveform = Annotated[
    Annotated[Typed, Tag("<typed>")]
    | Annotated[Shaped, Tag("<shaped>")]
    | Annotated[Function, Tag("<function>")]
    | Annotated[Measured, Tag("<measured>")],
    Discriminator(_form),
]
