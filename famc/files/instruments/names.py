"""How well a column's name and unit fit each role."""

import enum
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from famc.files.instruments.labels import MAX_LABEL, dimension_of, fold, plain_unit, split_label
from famc.files.instruments.options import ROLES
from famc.files.instruments.table import Heading, Table


class Fit(enum.IntEnum):
    """How clearly a column plays a role, from not at all to beyond doubt."""

    NONE = 0
    RESEMBLES = 1  # Never read unless `columns` names it, and never passed over in silence.
    INSTRUMENT = 2  # What some instrument calls it, such as "timestamp" or "CH1".
    WORDY = 3  # A known name with harmless words, such as "mean velocity".
    PLAIN = 4  # A known name, such as "time" or "vx".


SIDEWAYS = {"vy": "v", "vz": "w"}  # and their letters beside u
_SPEED = "(?:v|u|vel|velocity|speed|drift|flow|driftvelocity|flowvelocity|velocityfield)"
_FIELD = "(?:e|e?field|electricfield|(?:electric)?fieldstrength)"
_ALONG = {axis: f"{_SPEED}{axis}(?:component)?|{axis}{_SPEED}" for axis in "xyz"}
# The known names of each role, in lower case and without spaces
_PLAIN = {
    "time": "t|time|times|start|elapsed|elapsedtime|zeit|temps|tiempo|tempo",
    "vx": f"{_ALONG['x']}|{_SPEED}",
    "vy": _ALONG["y"],
    "vz": _ALONG["z"],
    "flow_rate": "q|flow|(?:volume|volumetric)?flowrate|volumeflow",
    "field": f"{_FIELD}(?:x(?:component)?)?|x{_FIELD}",
    "voltage": "u|v|voltage|volts?|potential|spannung",
}
_BY_INSTRUMENTS = {
    "time": "timestamp|clock|(?:date|clock|flow|r|ret|retention)time|seconds?|xaxis|millis|time(?:hh?)?mm(?:ss)?",
    "flow_rate": r"flowunit#\d+(?:[^#]*#\d+)?(?:\D*\d+)?",
    "voltage": r"(?:ch|channel|c)\d|channel[a-h]",
}
# Names that count only beside a unit of the role
_WITH_UNIT = {"time": r"x|(?:t|time)\d|rt|minutes|(?:day)?fraction(?:ofday)?", "voltage": r"\d|ampl|amplitude|value"}
# Words that leave a name's meaning as it is
_HARMLESS = re.compile(
    r"\b(?:mean|avg|average|averaged|measured|read|relative|rel|lineari[sz]ed|fluid|liquid|axial|applied|inlet|"
    r"(?:point|probe|sensor)(?: ?\d+)?)\b"
)
# Words that make it another quantity
_DERIVED = re.compile(
    r"\b(?:err|error|std|stdev|sd|sigma|dev|deviation|var|variance|uncertainty|rms|min|max|q1|q3|med|mag|magnitude|"
    r"norm|abs|target|set|setpoint|step|delta|dt|interval|end)\b"
)
# Parts of a name that make it resemble a role
_HINTS = {
    "time": r"time|zeit",
    "vx": r"veloc|speed|geschwind|vitesse|\b(?:vel|drift|[uvw])\b|\b(?:v|u|vel)[xyz\d]\b",
    "flow_rate": r"flow",
    "field": r"field|\be[xyz]\b",
    "voltage": r"volt|potential",
}
_LOCATION = re.compile(r", (?:point: .*|[\w ]*probe \d+)$")  # COMSOL
_RUN = re.compile(r"(?i)^(?:latest|(?:run|data ?set|trial) ?#?\d+) ?: ?| (?:run|trial) ?#?\d+$")  # PASCO, Vernier
_COMPONENT = re.compile(r"avg\((.+) \(([012])\)\)|(.+):([012])")  # ParaView


@dataclass(frozen=True)
class Column:
    """`words` is the name in lower case, and `units` holds each unit that the file states, with its place."""

    index: int
    label: str
    name: str
    words: str
    units: tuple[tuple[str, str], ...]
    alias: str = ""

    @property
    def letter(self) -> str:
        """The name, if it is one letter, which may stand for many things."""
        return self.words if len(self.words) == 1 else ""

    @property
    def is_derived(self) -> bool:
        """Whether it holds an error, a magnitude, a set point or the like."""
        return bool(_DERIVED.search(self.words))

    @property
    def axis(self) -> str:
        """The axis that the name mentions, if any."""
        mention = re.search(rf"\b(?:{_SPEED}|e)?([xyz])(?:{_SPEED}|\d+)?\b", self.words)
        return mention[1] if mention else ""

    def has_unit_of(self, role: str) -> bool:
        return any(dimension_of(unit) == ROLES[role].dimension for _, unit in self.units)

    def may_be(self, role: str) -> bool:
        """Whether no unit speaks against it."""
        return not self.units or self.has_unit_of(role)

    def pairs_with(self, other: "Column") -> bool:
        """Whether two letters are written as parts of one velocity."""
        if self.units or other.units:
            return self.has_unit_of("vx") and other.has_unit_of("vx")
        return self.name.isupper() == other.name.isupper()

    def continues(self, chosen: "Choice") -> bool:
        """Whether this v or w belongs to a chosen u. Without a unit, w could be a width unless there is a v."""
        in_order = self.letter == "v" or bool(self.units) or "vy" in chosen
        return chosen["vx"].letter == "u" and self.pairs_with(chosen["vx"]) and in_order

    def named(self, role: str) -> Fit:
        """The fit of the name alone."""
        if re.fullmatch(_PLAIN[role], self.words.replace(" ", "")):
            return Fit.PLAIN
        essence = _HARMLESS.sub("", self.words).replace(" ", "")
        if self.is_derived:
            return Fit.NONE
        if re.fullmatch(_PLAIN[role], essence):
            return Fit.WORDY
        patterns = [_BY_INSTRUMENTS.get(role), _WITH_UNIT.get(role) if self.has_unit_of(role) else None]
        return Fit.INSTRUMENT if any(re.fullmatch(pattern, essence) for pattern in patterns if pattern) else Fit.NONE

    def fit(self, role: str) -> Fit:
        """The fit of the name and the unit together."""
        if not self.may_be(role):
            return Fit.NONE
        if named := self.named(role):
            return named
        is_velocity = role in ("vx", "vy", "vz")
        if is_velocity and role[1] != (self.axis or "x"):
            return Fit.NONE
        if self.units or re.search(_HINTS["vx" if is_velocity else role], self.words):
            return Fit.RESEMBLES
        return Fit.NONE


Choice = dict[str, Column]  # by role


def sideways_letters(columns: Sequence[Column], role: str, chosen: Choice) -> list[Column]:
    """The columns named v, for vy, or w, for vz. Those that continue the chosen u displace the others."""
    letter = SIDEWAYS[role]
    lettered = [column for column in columns if column.letter == letter and column.may_be(role)]
    lettered = [column for column in lettered if column != chosen["vx"]]
    return [column for column in lettered if column.continues(chosen)] or lettered


def columns_of(table: Table) -> list[Column]:
    return [describe(index, heading) for index, heading in enumerate(table.headings)]


def describe_label(label: str) -> Column:
    """What a label says by itself, wherever it stands."""
    return describe(0, Heading(label))


@functools.lru_cache(maxsize=1024)
def describe(index: int, heading: Heading) -> Column:
    """The name and the units that a heading gives its column."""
    name, label_unit = _name_and_unit(heading.label)
    name = heading.meaning or name
    without_place = _LOCATION.sub("", fold(name))
    words = " ".join(re.sub(r"[\s_.,:()\[\]{}-]", " ", without_place).split())
    places = {
        "its label": label_unit,
        "the file's units": plain_unit(heading.unit[:MAX_LABEL]),
        "its cells": heading.cell_unit,
    }
    units = tuple((place, unit) for place, unit in places.items() if unit)
    return Column(index, heading.label, name, words, units, heading.alias)


def _name_and_unit(label: str) -> tuple[str, str]:
    """The name is without the run's number, and has a letter for a component's number."""
    if re.fullmatch("[xyz][ _.-][uv]", fold(label)):  # The v of x_v is no volt.
        return label, ""
    name, unit = split_label(_RUN.sub("", label[:MAX_LABEL]) or label)
    if not unit and (component := _COMPONENT.fullmatch(name)):
        vector = component[1] or component[3]
        axis = "xyz"[int(component[2] or component[4])]
        name = f"{vector} {axis}"
    return name, unit


def own_time(columns: Sequence[Column], time: Column, signal: Column) -> Column:
    """Where runs stand side by side, each with a column like `time`, the one of the `signal`'s run."""
    times = [column for column in columns if _is_like_time(column, time) and column != signal]
    if len(times) < 2:
        return time
    if run := _run_of(signal):
        of_that_run = [column for column in times if _run_of(column) == run]
        if of_that_run:
            return time if time in of_that_run else of_that_run[0]
    if times[0].index + len(times) - 1 == times[-1].index:  # They stand together, and so head no runs.
        return time
    if times[-1].index == len(columns) - 1:  # Each run ends with its time.
        return next(column for column in times if column.index > signal.index)
    return next((column for column in reversed(times) if column.index < signal.index), times[0])


def _is_like_time(column: Column, time: Column) -> bool:
    """Whether it has the time's name, but for a number as in t1 and t2, or has its unit where neither has a name."""
    if not (column.fit("time") and time.fit("time")):
        return column.words == time.words and column.may_be("time")
    shares_its_unit = column.fit("time") == time.fit("time") == Fit.RESEMBLES and column.units == time.units != ()
    return shares_its_unit or re.sub(r" ?\d", "", column.words) == re.sub(r" ?\d", "", time.words)


def _run_of(column: Column) -> str:
    """The part of a label that names its run, such as "Run #2", if any."""
    return "".join(_RUN.findall(column.label[:MAX_LABEL]))


def named_roles(labels: list[str]) -> dict[int, str]:
    """The first role that each label names, for telling a header from a title."""
    roles = {}
    for index, label in enumerate(labels):
        column = describe_label(label)
        for role in ROLES:
            if column.fit(role) > Fit.RESEMBLES or (column.named(role) and not column.letter):
                roles[index] = role
                break
    return roles
