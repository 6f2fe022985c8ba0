"""Tell a table's header from the titles, settings, comments and units around it."""

from typing import NamedTuple

from famc.core.errors import InputError
from famc.files.instruments.labels import MAX_LABEL, is_axis_or_signal_unit, plain_unit, split_label
from famc.files.instruments.names import describe_label, named_roles
from famc.files.instruments.options import ROLES
from famc.files.instruments.rows.records import CLOCK, EMPTY, TEXT, Record, count_values, shape_of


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
        """Whether it names a time. A setting such as `Time, 10:15:00` does not."""
        return "time" in self._roles() and CLOCK not in shape_of(self.labels)

    @property
    def is_named(self) -> bool:
        """Whether it names a time and something measured."""
        roles = self._roles()
        return "time" in roles and len(roles) > 1

    def _roles(self) -> set[str]:
        return set(named_roles(self.labels).values()) if len(self.labels) > 1 else set()

    @property
    def unit_count(self) -> int:
        return sum(bool(split_label(label)[1]) for label in self.labels)

    def stands_over(self, row_shape: str) -> bool:
        """Whether it could label rows of this shape, whatever its words: it has text over their first value."""
        own_shape = shape_of(self.labels)
        names_pairs = own_shape == EMPTY.join(TEXT * own_shape.count(TEXT))  # one name over each curve's two columns
        if not self.fits or len(own_shape) < max(2, len(row_shape) - names_pairs):
            return False
        first_value = len(row_shape) - len(row_shape.lstrip(TEXT + EMPTY))
        return own_shape[first_value] == TEXT and CLOCK not in own_shape


def choose_header(above: list[Header], row_shape: str, place: str) -> tuple[Header | None, list[str]]:
    """The last line that can label rows of this shape, and any warning. A comment does so only if no other can."""
    if len(above) > 1 and above[-2].names_time and all(map(_is_unit, above[-1].labels)):
        above = above[:-1]  # The units `second,Volt` would pass for names.
    named = [header for header in above if header.fits and header.is_named]
    labelling = [header for header in above if header.stands_over(row_shape) and not is_units(header.labels)]
    uncommented = [header for header in labelling if not header.is_comment]
    if not named:
        return _unnamed_header(above, uncommented, row_shape), []

    candidates = [header for header in named if not header.is_comment]
    if not candidates:
        candidates = [header for header in uncommented if header.line > named[-1].line or _resembles_labels(header)]
    if candidates:
        return _last_uncommented(candidates, named, place), []

    notes = []
    if uncommented:
        title = uncommented[-1]
        notes.append(
            f"the comment in {place} {named[-1].line} is read as the header, and {place} {title.line} as a title"
        )
    unnamed = [header for header in labelling if not header.is_named and _resembles_labels(header)]
    return _agreed(named, unnamed, place), notes


def _last_uncommented(candidates: list[Header], named: list[Header], place: str) -> Header:
    """The last of the `candidates`, if the other ways to read its line agree with it."""
    last = candidates[-1]
    rivals = [header for header in candidates if header.line == last.line]
    if not last.unit_count:  # It could be a title above a header that is a comment.
        rivals += [header for header in named if header.line > last.line]
    return _agreed(rivals, [], place)


def _unnamed_header(above: list[Header], uncommented: list[Header], row_shape: str) -> Header | None:
    """A header that does not name both a time and a signal. Its columns will have to be named by the user."""
    # One that is too short is still the header: its rows may be split at their decimal commas.
    with_time = [header for header in above if not header.is_comment and header.names_time]
    if likeliest := uncommented[-1:] + with_time[-1:]:
        return max(likeliest, key=lambda header: header.line)
    for header in reversed(above):
        if header.stands_over(row_shape) and (header.names_time or header.unit_count > 1 or not header.is_comment):
            return header
    return None


def _agreed(rivals: list[Header], others: list[Header], place: str) -> Header:
    """The last of the `rivals` with the most units, if none of them or of the `others` contradicts it."""
    best = max(reversed(rivals), key=lambda header: header.unit_count)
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
        labels = {header.labels[index] if index < len(header.labels) else "" for header in (one, other)}
        if len(labels) == 1:
            continue
        units = {split_label(label)[1] for label in labels} - {""}
        if len(units) > 1 or not all(describe_label(label).fit(role) for label in labels):
            return False
    return True


def _resembles_labels(header: Header) -> bool:
    """Labels have units, or are single words. A title that speaks of time or velocity does neither."""
    fitting = [column for column in map(describe_label, header.labels) if any(map(column.fit, ROLES))]
    has_time = any(column.name == "t" or (column.words == "time" and len(fitting) > 1) for column in fitting)
    return has_time or any(column.units for column in fitting)


def is_units(cells: list[str]) -> bool:
    """Whether the cells are a row of units: no value, and at least one unit that famc reads."""
    return not count_values(shape_of(cells)) and any(map(_is_unit, cells))


def _is_unit(cell: str) -> bool:
    return is_axis_or_signal_unit(plain_unit(cell[:MAX_LABEL]))
