"""A periodic field along x."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from famc.core.arrays import as_floats, first_out_of_order, require_short
from famc.core.errors import InputError, as_number, as_positive
from famc.core.limits import MAX_PIECES
from famc.model.drift import Drift, FieldDrift, PeriodicDrift
from famc.model.piecewise import axial_drift

if TYPE_CHECKING:
    import pandas as pd

SALINE_CONDUCTIVITY = 1.5  # S/m
WATER_HEAT_CAPACITY = 4.18e6  # J/(m³·K)


@dataclass(frozen=True, repr=False)
class Waveform:
    """`fields` (V/m) between `edges` (s), which run from 0 to the symbol duration.

    >>> import famc
    >>> famc.Waveform(edges=[0, 0.5, 2], fields=[100, 0]).energy
    5000.0
    """

    edges: Sequence[float]
    fields: Sequence[float]

    def __post_init__(self) -> None:
        require_short("fields", self.fields, MAX_PIECES, "average neighbouring pieces")
        require_short("edges", self.edges, MAX_PIECES + 1, "average neighbouring pieces")
        edges = as_floats("edges", self.edges, seconds=True)
        fields = as_floats("fields", self.fields)
        if fields.ndim != 1 or not fields.size or edges.shape != (len(fields) + 1,):
            raise InputError("a waveform needs at least one field, and one more edge than fields")
        if not (np.isfinite(edges).all() and np.isfinite(fields).all()):
            raise InputError("a waveform's edges and fields must be finite")
        if edges[0] != 0 or (np.diff(edges) <= 0).any():
            raise InputError(f"a waveform's edges must begin at 0 s and increase{first_out_of_order(edges)}")
        # Tuples make it hashable, and adding zero turns -0.0 into 0.0.
        object.__setattr__(self, "edges", tuple((edges + 0.0).tolist()))
        object.__setattr__(self, "fields", tuple((fields + 0.0).tolist()))

    @property
    def energy(self) -> float:
        """The integral of E² over one period (V²·s/m²)."""
        return sum(
            field**2 * (end - start) for field, (start, end) in zip(self.fields, pairwise(self.edges), strict=True)
        )

    @property
    def peak_field(self) -> float:
        """The largest size of the field, in V/m."""
        return max(map(abs, self.fields))

    def charge(self, conductivity: float = SALINE_CONDUCTIVITY) -> float:
        """The range (C/m²) of the charge that crosses a liquid of this conductivity (S/m) in one period."""
        conductivity = as_positive("conductivity", conductivity, or_zero=True)
        impulses = np.cumsum(np.diff(self.edges) * self.fields)
        return conductivity * float(np.ptp(np.append(0.0, impulses)))

    def heating(self, conductivity: float = SALINE_CONDUCTIVITY) -> float:
        """The Joule heat of one period, as the warming (K) of uncooled water of this conductivity (S/m)."""
        conductivity = as_positive("conductivity", conductivity, or_zero=True)
        return conductivity * self.energy / WATER_HEAT_CAPACITY

    def to_frame(self) -> "pd.DataFrame":
        """With the columns of a sweep's `waveforms` table."""
        import pandas as pd

        return pd.DataFrame({"start_s": self.edges[:-1], "end_s": self.edges[1:], "field_v_per_m": self.fields})

    def __repr__(self) -> str:
        if len(self.fields) <= 4:
            return f"Waveform(edges={self.edges}, fields={self.fields})"
        return (
            f"<Waveform: {len(self.fields):,} pieces over {self.edges[-1]:g} s, from {min(self.fields):.4g} to "
            f"{max(self.fields):.4g} V/m, spending {self.energy:.4g} V²·s/m²>"
        )

    def drift(self, field_mobility: float) -> Drift:
        """The periodic drift of ions with this mobility, in m²/(V·s). A tube adds its electro-osmosis itself."""
        return field_drift(self._repeated, field_mobility)

    @cached_property
    def _repeated(self) -> Drift:
        """The field (V/m) at any time."""
        pieces = axial_drift(self.edges[:-1], self.fields)
        return pieces if len(self.fields) == 1 else PeriodicDrift(pieces, self.edges[-1])

    def scaled(self, factor: float) -> "Waveform":
        """With every field `factor` times as strong."""
        factor = as_number("factor", factor)
        return Waveform(self.edges, [factor * field for field in self.fields])


def field_drift(field: Drift, field_mobility: float) -> FieldDrift:
    """The drift of ions with a user's mobility, in m²/(V·s), in a `field` (V/m)."""
    field_mobility = as_number("field_mobility", field_mobility)
    if not math.isfinite(field_mobility):
        raise InputError(f"field_mobility must be finite, such as channel.field_mobility; got {field_mobility}")
    return FieldDrift(field, field_mobility)


def within_budget(edges: Sequence[float], fields: Sequence[float], budget: float) -> Waveform:
    """Drop empty pieces, join equal ones, and take back any rounding that overspends the `budget`."""
    starts: list[float] = []
    kept: list[float] = []
    for field, (start, end) in zip(fields, pairwise(edges), strict=True):
        if end > start and kept[-1:] != [field]:
            starts.append(start)
            kept.append(field)
    waveform = Waveform([*starts, edges[-1]], kept)
    limit = budget * (1 - 1e-14)  # so that the energy stays within budget in any order of summation
    if waveform.energy <= limit:
        return waveform
    return waveform.scaled(math.sqrt(limit / waveform.energy))
