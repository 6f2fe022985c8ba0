"""Tell a table's header from the titles, settings, comments and units around it."""

from typing import NamedTuple

from famc.core.errors import InputError
from famc.files.instruments.labels import dimension_of, plain_unit, split_label
from famc.files.instruments.layouts.records import Record, count_values, shape_of
from famc.files.instruments.names import describe, named_roles
from famc.files.instruments.options import ROLES
from famc.files.instruments.table import Heading


class Header(NamedTuple):
    """A record above the rows, read as labels. It `fits` if it has a label for each cell of a row."""

    record: Record
    labels: list[str]
    fits: bool

    @property
    def line(self) -> int:
        return self.record.line

    @property
    def is_comment(self) -> bool:
        return self.record.comment is not None

    @property
    def names_time(self) -> bool:
        return len(self.labels) > 1 and "time" in self._roles() and "c" not in shape_of(self.labels)

    @property
    def is_named(self) -> bool:
        """Whether it names a time and something measured."""
        return len(self.labels) > 1 and "time" in (roles := self._roles()) and len(roles) > 1

    def _roles(self) -> set[str]:
        return set(named_roles(self.labels).values())

    @property
    def unit_count(self) -> int:
        return sum(bool(split_label(label)[1]) for label in self.labels)

    def stands_over(self, shape: str) -> bool:
        """Whether it could label rows of this shape, whatever its words: it has text over their first value."""
        first, found = len(shape) - len(shape.lstrip("t-")), shape_of(self.labels)
        return self.fits and len(found) >= max(2, len(shape)) and found[first] == "t" and "c" not in found


def choose_header(above: list[Header], shape: str, place: str) -> tuple[Header | None, list[str]]:
    """The last line that can label rows of this shape, and any warning. A comment does so only if no other can."""
    if len(above) > 1 and above[-2].names_time and all(map(_is_unit, above[-1].labels)):
        above = above[:-1]  # The units `second,Volt` would pass for names.
    named = [each for each in above if each.fits and each.is_named]
    labelling = [each for each in above if each.stands_over(shape) and not is_units(each.labels)]
    plain = [each for each in labelling if not each.is_comment]
    if not named:
        return _unnamed(above, plain, shape), []
    best = [each for each in named if not each.is_comment]
    best = best or [each for each in plain if each.line > named[-1].line or _resembles_labels(each)]
    if not best:
        notes = [
            f"the comment in {place} {named[-1].line} is read as the header, and {place} {title.line} as a title"
            for title in plain[-1:]
        ]
        unnamed = [each for each in labelling if not each.is_named and _resembles_labels(each)]
        return _agreed(named, unnamed, place), notes
    rivals = [each for each in best if each.line == best[-1].line]
    if not best[-1].unit_count:  # It could be a title above a header that is a comment.
        rivals += [each for each in named if each.line > best[-1].line]
    return _agreed(rivals, [], place), []


def _unnamed(above: list[Header], plain: list[Header], shape: str) -> Header | None:
    """A header that does not name both a time and a signal. Its columns will have to be named by the user."""
    # One that is too short is still the header: its rows may be split at their decimal commas.
    timed = [each for each in above if not each.is_comment and each.names_time]
    if found := plain[-1:] + timed[-1:]:
        return max(found, key=lambda each: each.line)
    others = [
        each
        for each in above
        if each.stands_over(shape) and (each.names_time or each.unit_count > 1 or not each.is_comment)
    ]
    return others[-1] if others else None


def _agreed(rivals: list[Header], others: list[Header], place: str) -> Header:
    """The last of the `rivals` with the most units, if none of them or of the `others` contradicts it."""
    best = max(reversed(rivals), key=lambda each: each.unit_count)
    for other in rivals + others:
        if not _agrees(other, best):
            raise InputError(
                f"{place} {other.line}: the labels could be {other.labels}, or those of {place} {best.line}, "
                f"{best.labels}; leave one header, with tabs or commas between its labels"
            )
    return best


def _agrees(one: Header, other: Header) -> bool:
    """Whether each column that either header names could play that role in both, and has one unit."""
    for index, role in [*named_roles(one.labels).items(), *named_roles(other.labels).items()]:
        labels = ["".join(each.labels[index : index + 1]) for each in (one, other)]
        if labels[0] == labels[1]:
            continue
        if len({split_label(label)[1] for label in labels} - {""}) > 1:
            return False
        if not all(describe(0, Heading(label)).fit(role) for label in labels):
            return False
    return True


def _resembles_labels(header: Header) -> bool:
    """Labels have units, or are single words. A title that speaks of time or velocity does neither."""
    columns = [describe(0, Heading(label)) for label in header.labels]
    fitting = [each for each in columns if any(map(each.fit, ROLES))]
    has_time = any(each.name == "t" or (each.words == "time" and len(fitting) > 1) for each in fitting)
    return has_time or any(each.units for each in fitting)


def is_units(cells: list[str]) -> bool:
    return not count_values(shape_of(cells)) and any(map(_is_unit, cells))


def _is_unit(cell: str) -> bool:
    return bool(dimension_of(plain_unit(cell[:200])))
