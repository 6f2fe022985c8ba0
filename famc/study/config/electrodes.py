"""From a sweep's keys to its electrodes' axes, and to the generator that drives them."""

import math

from famc.model.generator import Generator
from famc.study.config.models import SweepKeys
from famc.study.config.parts import given_numbers
from famc.study.config.sections import Draft, is_unset
from famc.study.grid import Grid

_ANY_GAP = 1e-3  # in m. Each point puts its electrodes' own gap in its place.


def add_electrodes(draft: Draft, keys: SweepKeys) -> None:
    for key, axis in keys.electrodes or ():
        if not is_unset(axis):
            draft.add(f"electrodes.{key}", axis, draft.key("electrodes", key), omitted=False)


def generator_of(draft: Draft, keys: SweepKeys, grid: Grid) -> Generator | None:
    """None too if its gap is refused."""
    if not keys.generator:
        return None
    numbers = given_numbers(keys.generator)
    own_gap = numbers.get("electrode_gap")
    where = draft.key("generator", "electrode_gap")
    if not keys.electrodes:
        if own_gap:
            return Generator(**numbers)
        if not draft.review.is_broken(draft.key("electrodes")):
            draft.review.refuse(where, "it is required without `electrodes`; give it, as in electrode_gap: 1 mm")
        return None
    if own_gap and not all(math.isclose(own_gap, gap, rel_tol=1e-9) for gap in grid.values("electrodes.gap")):
        draft.review.refuse(where, "it differs from electrodes.gap; leave it out")
        return None
    return Generator(**numbers | {"electrode_gap": _ANY_GAP})
