"""The former name of `interface`, until its importers have switched."""

from famc.cir.interface import MAX_TOLERANCE, MIN_TOLERANCE, Linearised, field_shifts

__all__ = ["MAX_TOLERANCE", "MIN_TOLERANCE", "Linearised", "field_shifts"]
