"""A column's unit. Its label, a row of units, its cells and the user may each state it, and must all agree."""

from famc.core.errors import InputError
from famc.files.instruments.names import Column
from famc.files.instruments.options import ROLES
from famc.files.units import unit_scale


def unit_of(role: str, column: Column, configured: str) -> str:
    """The unit of a column that plays `role`. `configured` is the user's, or empty. No unit is ever assumed."""
    dimension = ROLES[role].dimension
    key = ROLES[role].unit_key
    # Labels in lower case throughout, such as voltage_mv, leave it to the key to say that mv is mV.
    stated = {place: unit for place, unit in column.units if unit != configured.replace("mV", "mv")}
    if configured:
        stated[key] = configured
    if not stated:
        raise InputError(f"column {column.label!r} has no unit; if it is the {dimension.name}, set {key} to its unit")
    try:
        scales = {unit_scale(unit, dimension) for unit in stated.values()}
    except InputError as error:
        raise InputError(f"column {column.label!r}: {error}") from None
    if len(scales) > 1:
        sources = " but ".join(f"{unit!r} in {place}" for place, unit in stated.items())
        raise InputError(f"column {column.label!r} has the unit {sources}; remove the wrong one")
    return next(iter(stated.values()))
