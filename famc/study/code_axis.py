"""The axis `code`. A grid holds numbers, so each code's name has one.

A name has the same number in every study, so that adding a code to a sweep reruns no other. The numbers put `none`
first, then the standard codes by family and size, and then the user's own.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

from famc.codes.catalogue import FAMILIES, STANDARD_NAME, UNCODED, named_code
from famc.codes.code import Code
from famc.codes.codebook import Codebook
from famc.model.settings import Setting

CODE = "code"
CODE_SETTING = Setting(
    "Code", "code", "The code.", kind=str, choices=(UNCODED,), extension=True, name=CODE, default=UNCODED
)
_BASE = 10_000  # A standard code's number has three digits in this base: its family, and the two in its name.
_FIRST_OWN = _BASE**3
# An own name's number is a digest, which cannot be read backward. So each is noted when a config, a plan or a table
# first brings it, which is before anything can ask for it.
_OWN_NAMES: dict[int, str] = {}


def code_number(name: str) -> float:
    if name == UNCODED:
        return 0.0
    if parts := STANDARD_NAME.fullmatch(name):
        return float((list(FAMILIES).index(parts[1]) * _BASE + int(parts[2])) * _BASE + int(parts[3]))
    number = _FIRST_OWN + int.from_bytes(hashlib.sha256(name.encode()).digest()[:6])
    _OWN_NAMES[number] = name
    return float(number)


def code_name(number: float) -> str:
    if number == 0:
        return UNCODED
    if number >= _FIRST_OWN:
        return _OWN_NAMES[int(number)]
    family, sizes = divmod(int(number), _BASE**2)
    return f"{list(FAMILIES)[family]}_{sizes // _BASE}_{sizes % _BASE}"


def code_title(name: str) -> str:
    """As a figure or a sentence words it."""
    if parts := STANDARD_NAME.fullmatch(name):
        family = "Hamming" if parts[1] == "hamming" else parts[1].upper()
        return f"{family} ({parts[2]}, {parts[3]})"
    return "uncoded" if name == UNCODED else name


@dataclass(frozen=True)
class OwnCode:
    """One of a sweep's `codebooks`."""

    name: str
    codebook: Codebook

    def __post_init__(self) -> None:
        code_number(self.name)  # so that a job which reads this from its plan can name the number


def code_at(values: Mapping[str, float], own_codes: tuple[OwnCode, ...]) -> Code | None:
    """That of a point of a grid, if it has one."""
    name = code_name(values.get(CODE, 0))
    if name == UNCODED:
        return None
    return next((own.codebook for own in own_codes if own.name == name), None) or named_code(name)
