"""The user's own link: its values and scales, with those that most sections share said once."""

from dataclasses import dataclass, field

from famc.findings.records import SectionName
from famc.findings.render import Bullets, TextTable
from famc.findings.words import listed_sections, typeset
from famc.study.overview import Overview

_GIVEN = "Given"
_INHERITED = "Inherited from the paper"
_SCALE = "Scale"
_OPENINGS = {_GIVEN: _GIVEN, _INHERITED: _INHERITED, _SCALE: "Scales"}  # of a line of values, by their source


@dataclass(frozen=True)
class Value:
    """Two are equal if their `meaning` is, in whatever units they were typed, and whether or not they were."""

    source: str = field(compare=False)
    label: str
    text: str = field(compare=False)
    meaning: str


def title_of(overview: Overview) -> SectionName:
    return SectionName(overview.kind, overview.name)


def values_of(overview: Overview) -> list[Value]:
    sources = {_GIVEN: overview.given, _INHERITED: overview.inherited, _SCALE: overview.scales}
    return [
        Value(source, label, typeset(text), overview.meanings.get(label, text))
        for source, texts in sources.items()
        for label, text in texts.items()
    ]


def common_values(sections: dict[SectionName, list[Value]]) -> dict[Value, list[SectionName]]:
    """Those that most sections have, each with the sections that lack it."""
    distinct = dict.fromkeys(value for values in sections.values() for value in values)
    common = {}
    for value in sorted(distinct, key=lambda value: list(_OPENINGS).index(value.source)):
        lacking = [title for title, values in sections.items() if value not in values]
        if 2 * len(lacking) < len(sections):
            common[value] = lacking
    return common


def common_table(common: dict[Value, list[SectionName]]) -> TextTable:
    rows = [[value.label, value.text, value.source, listed_sections(lacking)] for value, lacking in common.items()]
    return TextTable(["Setting", "Value", "Source", "Except in"], rows).without_blanks()


def other_values(overview: Overview, values: list[Value]) -> Bullets:
    lines = [f"Size: {overview.size}"]
    for source, opening in _OPENINGS.items():
        if texts := [f"{value.label} = {value.text}" for value in values if value.source == source]:
            lines.append(f"{opening}: {'; '.join(texts)}")
    lines += [f"Note: {note}" for note in overview.notes]
    return Bullets(lines)
