"""The kinds of value that a config holds."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    WithJsonSchema,
    model_validator,
)
from typing_extensions import TypeAliasType

from famc.core import dimensions
from famc.core.dimensions import Dimension
from famc.files import units
from famc.files.units import Quantity

T = TypeVar("T")


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for an unknown key's value, to carry the known keys to the error message."""

    known: tuple[str, ...]


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return {} if data is None else data
        known = tuple(cls.model_fields)
        return {str(key): value if key in known else UnknownKey(known) for key, value in data.items()}


def typed(default: Any) -> Any:
    """A default, written as a user would write it."""
    return Field(default=default)


def _scalar_text(value: Any, example: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        found = {dict: "keys", list: "a list", type(None): "nothing"}.get(type(value), repr(value))
        raise ValueError(f"expected one value such as {example}, but found {found}")
    return value.text if isinstance(value, Quantity) else str(value)


def _quantity(dimension: Dimension, sign: str = "any") -> Any:
    def read(value: Any) -> Quantity:
        quantity = units.parse_quantity(_scalar_text(value, f"'{dimension.example}'"), dimension)
        allowed = {
            "any": True,
            "above zero": quantity > 0,
            "zero or more": quantity >= 0,
            "other than zero": quantity != 0,
        }
        if not allowed[sign]:
            raise ValueError(f"must be {sign}, but is {quantity.text}")
        return quantity

    schema = {"type": "string", "title": dimension.name, "examples": [dimension.example]}
    return PlainValidator(read), PlainSerializer(lambda quantity: quantity.text), WithJsonSchema(schema)


def _number(value: Any) -> float:
    exact = units.parse_number(_scalar_text(value, "0.5"))
    if abs(exact) > 1e100:
        raise ValueError(f"{value} is too large; check its exponent")
    return float(exact)


def _count(value: Any) -> int:
    exact = units.parse_number(_scalar_text(value, "10"))
    if exact.denominator != 1:
        raise ValueError(f"must be a whole number, but is {value}")
    return int(exact)


def _text(value: Any) -> str:
    text = _scalar_text(value, "a name")
    if not text.strip() or not text.isprintable():
        raise ValueError(f"must be printable text on one line, but is {text!r}")
    return text


def _unit(dimension: Dimension) -> Any:
    def check(text: str) -> str:
        units.unit_scale(text, dimension)
        return text

    return AfterValidator(check)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Length = Annotated[Quantity, *_quantity(dimensions.LENGTH, "above zero")]
Duration = Annotated[Quantity, *_quantity(dimensions.TIME, "above zero")]
Moment = Annotated[Quantity, *_quantity(dimensions.TIME)]
Speed = Annotated[Quantity, *_quantity(dimensions.SPEED)]
Rate = Annotated[Quantity, *_quantity(dimensions.RATE, "zero or more")]
Diffusivity = Annotated[Quantity, *_quantity(dimensions.DIFFUSIVITY, "above zero")]
Mobility = Annotated[Quantity, *_quantity(dimensions.MOBILITY, "other than zero")]
FieldStrength = Annotated[Quantity, *_quantity(dimensions.FIELD)]
FieldLimit = Annotated[Quantity, *_quantity(dimensions.FIELD, "above zero")]
Budget = Annotated[Quantity, *_quantity(dimensions.BUDGET, "zero or more")]
Temperature = Annotated[Quantity, *_quantity(dimensions.TEMPERATURE, "above zero")]
Text = Annotated[str, BeforeValidator(_text)]
TimeUnit = Annotated[Text, _unit(dimensions.TIME)]
SpeedUnit = Annotated[Text, _unit(dimensions.SPEED)]
# These follow a field's bounds, so that the bounds reach the JSON schema.
NUMBER, COUNT = BeforeValidator(_number), BeforeValidator(_count)
# One choice or several. Their order and repeats mean nothing.
Choices = Annotated[
    list[T], Field(min_length=1), BeforeValidator(_listed), AfterValidator(lambda each: sorted(set(each)))
]


def _exact(value: Any) -> Fraction:
    return value.exact if isinstance(value, Quantity) else Fraction(repr(value))


class Range(Model, Generic[T]):
    """Evenly spaced values of a grid axis."""

    start: T
    """The first value."""
    stop: T
    """The last value, which is included."""
    step: T | None = None
    """The spacing. Give this or `count`."""
    count: Annotated[int, Field(ge=1, le=10**9), COUNT] | None = None
    """The number of values."""
    spacing: Literal["linear", "log"] = "linear"
    """`log` needs `count`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        start, stop = _exact(self.start), _exact(self.stop)
        if (self.step is None) == (self.count is None):
            raise ValueError("give either step or count")
        if stop < start or (self.count == 1 and stop != start):
            raise ValueError("stop must not be below start, and must equal it if count is 1")
        if self.spacing == "log" and (self.count is None or start <= 0):
            raise ValueError("log spacing needs a count, and a start above zero")
        if self.step is not None and _exact(self.step) <= 0:
            raise ValueError("step must be above zero")
        if self.step is not None and abs((stop - start) / _exact(self.step) - self.size() + 1) > 1e-6:
            raise ValueError("stop is not a whole number of steps from start; change stop or step, or give count")
        return self

    def size(self) -> int:
        return self.count or round((_exact(self.stop) - _exact(self.start)) / _exact(self.step)) + 1

    def values(self) -> list[float]:
        start, stop, last = _exact(self.start), _exact(self.stop), self.size() - 1
        if self.spacing == "log":  # Rounded, so that a value keeps its spelling when the range around it changes.
            inner = [float(f"{start * math.pow(stop / start, i / last):.12g}") for i in range(1, last)]
        else:
            inner = [float(start + (stop - start) * i / last) for i in range(1, last)]
        return [float(start), *inner, float(stop)]


def _axis_form(value: Any) -> str:
    return "<range>" if isinstance(value, dict | Range) else "<list>" if isinstance(value, list | tuple) else "<one>"


# A plain alias would leave the T inside Range unfilled.
Axis = TypeAliasType(
    "Axis",
    Annotated[
        Annotated[T, Tag("<one>")]
        | Annotated[list[T], Field(min_length=1), Tag("<list>")]
        | Annotated[Range[T], Tag("<range>")],
        Discriminator(_axis_form),
    ],
    type_params=(T,),
)


def axis_size(axis: Any) -> int:
    """The number of values, without making them."""
    return axis.size() if isinstance(axis, Range) else len(set(_listed(axis)))


def axis_ends(axis: Any) -> tuple[Any, Any]:
    return (axis.start, axis.stop) if isinstance(axis, Range) else (min(_listed(axis)), max(_listed(axis)))


def axis_values(axis: Any) -> list[float]:
    """Sorted, and each once."""
    return sorted({float(value) for value in (axis.values() if isinstance(axis, Range) else _listed(axis))})
