"""The user's own link: its values and scales, and the lowest BEP of each method."""

from collections.abc import Iterator
from typing import NamedTuple

from famc.core.spelling import counted, power
from famc.design.methods import METHODS
from famc.findings.measures import BEP, measure
from famc.findings.render import Block, Bullets, Table
from famc.findings.run import Run, Sweep
from famc.findings.words import MODEL_NOTES, method_label, section_names, typeset
from famc.model.receivers import Receiver
from famc.model.settings import Needs
from famc.study.overview import Overview

_GIVEN, _INHERITED, _SCALE = "Given", "Inherited from the paper", "Scale"
_VAGUE = 0.3  # decades between a BEP's bounds, beyond which they are shown


class Value(NamedTuple):
    source: str
    label: str
    text: str


def values_by_section(run: Run) -> dict[str, list[Value]]:
    found = {}
    for each in run.preface.overviews:
        sources = {_GIVEN: each.given, _INHERITED: each.inherited, _SCALE: each.scales}
        found[title(each)] = [
            Value(source, label, typeset(text)) for source, texts in sources.items() for label, text in texts.items()
        ]
    return found


def title(overview: Overview) -> str:
    return f"{overview.kind} {overview.name}"


def common_values(sections: dict[str, list[Value]]) -> dict[Value, list[str]]:
    """Those that most sections have, each with the sections that lack it."""
    values = dict.fromkeys(value for own in sections.values() for value in own)
    lacking = {value: [name for name, own in sections.items() if value not in own] for value in values}
    ordered = sorted(lacking, key=lambda value: (_GIVEN, _INHERITED, _SCALE).index(value.source))
    return {value: lacking[value] for value in ordered if 2 * len(lacking[value]) < len(sections)}


def common_table(common: dict[Value, list[str]]) -> Table:
    rows = [[value.label, value.text, value.source, section_names(lacking)] for value, lacking in common.items()]
    return Table(["Setting", "Value", "Source", "Except in"], rows).without_blanks()


def other_values(overview: Overview, values: list[Value]) -> Bullets:
    lines = [f"Size: {overview.size}"]
    for source, opening in ((_GIVEN, _GIVEN), (_INHERITED, _INHERITED), (_SCALE, "Scales")):
        if texts := [f"{each.label} = {each.text}" for each in values if each.source == source]:
            lines.append(f"{opening}: {'; '.join(texts)}")
    return Bullets([*lines, *(f"Note: {note}" for note in overview.notes)])


def lowest_rates(sweep: Sweep) -> Iterator[Block]:
    rows = [_lowest(sweep, receiver, method) for receiver in sweep.receivers for method in sweep.methods(receiver)]
    yield Table(["Receiver", "Method", "Lowest BEP", "Where", "Note"], rows).without_blanks()


def _lowest(sweep: Sweep, receiver: Receiver, method: str) -> list[str]:
    model = sweep.best_model(receiver) or ""
    labels = [receiver.name + MODEL_NOTES[model], method_label(method, receiver)]
    rows = sweep.summary[receiver.name, method, model]
    rates, notes = measure(sweep, rows, model, BEP), []
    if missing := len(rows) - len(rates):
        cause = "the EDA's probabilities are impossible" if model == "eda" else "interference has no finite sum"
        notes.append(f"no BEP at {counted(missing, 'point')} of {len(rows):,}, where {cause}")
    if rates.empty:
        return [*labels, "none", "", *notes]
    index = rates.value.idxmin()
    best, row = rates.loc[index], rows.loc[index]
    if rates.guess.all():
        return [*labels, power(best.value), "", "; ".join(["no better than a guess at any point", *notes])]
    if not best.high - best.low < _VAGUE:
        notes.append(f"it may lie anywhere between {power(best.low)} and {power(min(best.high, 0))}")
    if rows.converged.eq(False)[index]:
        notes.append("the search did not converge")
    return [*labels, power(best.value), sweep.place(row, without=idle_axes(method)), "; ".join(notes)]


def idle_axes(method: str) -> list[str]:
    """A method without a field has a row at every budget all the same."""
    return ["xi"] if method in METHODS and Needs.FIELD not in METHODS[method].traits else []
