"""Pick the column for one role: the one that the user names, or the one that alone has the best known name."""

import re
from collections.abc import Sequence

from famc.files.instruments.labels import fold
from famc.files.instruments.names import Column, Fit
from famc.files.instruments.options import ROLES
from famc.files.instruments.remedies import listed

# What a column is, and the keys that would read it
_KEYS_NEEDED = {
    "vx": "a velocity, for kind: file",
    "flow_rate": "a flow rate, for kind: file with cross_section and no velocity_unit",
    "field": "a field, for kind: field (in Python, field_mobility) with no electrode_gap",
    "voltage": "a voltage, for kind: field (in Python, field_mobility) with electrode_gap",
}


class UnsettledRole(Exception):
    """The labels give no column for a role, or several. The message is the cause, to which a caller adds a remedy."""


def named_column(columns: Sequence[Column], role: str, wanted: str | int) -> Column:
    """The column that the user means: by its number, its label, its name, or a part of its label."""
    text = fold(str(wanted))
    same_label = [column for column in columns if fold(column.label) == text]
    if number := re.fullmatch(r"(column )?([0-9]{1,9})", text):
        labelled_so = same_label if isinstance(wanted, str) else []
        if numbered := _numbered_column(columns, role, wanted, int(number[2]) - 1, labelled_so):
            return numbered
    matches = (
        [column for column in same_label if column.label == wanted]
        or same_label
        or [column for column in columns if wanted in (column.name, column.alias)]
        or [column for column in columns if fold(column.name) == text]
        or [column for column in columns if text in fold(column.label)]
    )
    if len(matches) != 1:
        cause = f"fits {listed(matches)}" if matches else "is in no label"
        raise UnsettledRole(f"columns.{role} is {wanted!r}, which {cause}")
    return matches[0]


def _numbered_column(
    columns: Sequence[Column], role: str, wanted: str | int, index: int, labelled_so: list[Column]
) -> Column | None:
    """The column at `index`, or None if the number is meant as a label, such as a scope's channel "2"."""
    exists = 0 <= index < len(columns)
    rivals = [column for column in labelled_so if column.index != index and column.may_be(role)]
    if not rivals:
        if not exists:
            raise UnsettledRole(f"columns.{role} is {wanted}, but the columns are numbered from 1 to {len(columns)}")
        return columns[index]
    if exists and columns[index].may_be(role):
        raise UnsettledRole(
            f"columns.{role} is {wanted}, which is the label of column {rivals[0].index + 1} and the number of "
            f"the column labelled {columns[index].label!r}"
        )
    return None


def best_column(columns: Sequence[Column], role: str) -> Column:
    """The one column whose name fits a role best."""
    named = [column for column in columns if column.fit(role) > Fit.RESEMBLES]
    if not named:
        raise UnsettledRole(_why_none_fits(columns, role))
    clear = [column for column in named if not _is_vague(column, columns)]
    ranks = {column: _rank(column, role) for column in clear or named}
    top_rank = max(ranks.values())
    best, *tied = (column for column, rank in ranks.items() if rank == top_rank)
    if tied:
        raise UnsettledRole(f"columns {listed([best, *tied])} {'both' if len(tied) == 1 else 'all'} give {role}")
    for other in columns:
        if _is_rival(other, best, role, is_clear=bool(clear)):
            raise UnsettledRole(f"{best.label!r} has no unit, and {other.label!r} could give {role} too")
    return best


def _rank(column: Column, role: str) -> tuple[Fit, bool]:
    """Of two names that fit alike, a component such as vx or u beats a bare `velocity`."""
    return column.fit(role), bool(column.axis) or column.letter == "u"


def _is_rival(other: Column, best: Column, role: str, *, is_clear: bool) -> bool:
    """A name such as V or speed, with no unit to bear it out, must be the only one that could be meant."""
    if other == best or best.units or best.axis or not other.fit(role) or other.is_derived:
        return False
    if not is_clear:
        return bool(other.units) or not (other.axis or other.letter == "w")
    if role == "time":
        return other.fit(role) > best.fit(role)
    return not best.letter and bool(other.units or other.letter)


def _is_vague(column: Column, columns: Sequence[Column]) -> bool:
    """A letter or `start` without a unit, unless it is t, or the u of u and v."""
    if column.units or column.name == "t":
        return False
    if column.letter == "u":
        return not any(other.letter == "v" and other.pairs_with(column) for other in columns)
    return bool(column.letter) or column.words == "start"


def _why_none_fits(columns: Sequence[Column], role: str) -> str:
    if all(column.label == f"column {column.index + 1}" for column in columns):
        return "no header names the columns"
    cause = f"no column is named as {role}"
    may_hold_another_quantity = role != "time" and not any(column.fit(role) for column in columns)
    for column in columns:
        if may_hold_another_quantity:
            for other_role, keys in _KEYS_NEEDED.items():
                if column.has_unit_of(other_role) and column.named(other_role):
                    return f"{cause}, and {column.label!r} is {keys}"
        if column.named(role) and not column.letter:
            _, unit = column.units[0]
            dimension = ROLES[role].dimension
            return f"{cause}: in column {column.label!r}, {unit!r} is not a unit of {dimension.name} that famc knows"
    return cause
