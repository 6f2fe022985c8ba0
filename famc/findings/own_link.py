"""The user's own link: its values and scales, and the lowest BEP of each method."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from famc.core.spelling import counted, power
from famc.design.methods import METHODS
from famc.findings.measures import BEP, MEASURE, measure
from famc.findings.render import Block, Bullets, Table
from famc.findings.run import Run, Sweep
from famc.findings.words import MODEL_NOTES, listed, method_label, section_names, typeset
from famc.model.receivers import Receiver
from famc.model.settings import Needs
from famc.study.detector_words import detector_note
from famc.study.overview import Overview

_GIVEN, _INHERITED, _SCALE = "Given", "Inherited from the paper", "Scale"
_VAGUE = 0.3  # decades between a BEP's bounds, beyond which they are shown


@dataclass(frozen=True)
class Value:
    """Two are equal if their `meaning` is, in whatever units they were typed, and whether or not they were."""

    source: str = field(compare=False)
    label: str
    text: str = field(compare=False)
    meaning: str


def values_by_section(run: Run) -> dict[str, list[Value]]:
    found = {}
    for each in run.preface.overviews:
        sources = {_GIVEN: each.given, _INHERITED: each.inherited, _SCALE: each.scales}
        found[title(each)] = [
            Value(source, label, typeset(text), each.meanings.get(label, text))
            for source, texts in sources.items()
            for label, text in texts.items()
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
    rows = [
        _lowest(sweep, receiver, method, detector)
        for receiver in sweep.receivers
        for method in sweep.methods(receiver)
        for detector in sweep.detectors
    ]
    yield f"{detector_note(sweep.detectors)}."
    if across := sweep.parameters.get("optimal_across"):
        yield f"Each BEP here is the mean over the values of {listed(across)}, which one waveform must serve."
    if sweep.is_thinned:
        yield "This table is very large, so all that is said of it rests on an even sample and on its best rows."
    yield Table(["Receiver", "Method", "Detector", "Lowest BEP", "Where", "Note"], rows).without_blanks()


def rates_of(sweep: Sweep, receiver: Receiver, method: str) -> pd.DataFrame:
    """Its BEPs by the best model, as measures. Over the axes of `optimal_across` they are means."""
    model = sweep.best_model(receiver) or ""
    rows = sweep.summary[receiver.name, method, model]
    rates = measure(sweep, rows, model, BEP).join(rows[[name for name in sweep.auto if name in rows]])
    across = set(sweep.parameters.get("optimal_across") or ())
    across |= {name for names in sweep.parameters.get("together") or () if across & set(names) for name in names}
    if not across & set(rates) or rates.empty:
        return rates
    rates = rates.drop(columns=list(across & set(rates)))
    groups = rates.assign(whole=0).groupby([*sweep.axes(rates), "whole"], sort=False)
    means = {name: groups[name].transform(_log_mean) for name in MEASURE[:3]}
    return rates.assign(**means, guess=groups.guess.transform("all"))[groups.cumcount() == 0]


def _log_mean(powers: pd.Series) -> float:
    return float(np.logaddexp.reduce(powers.to_numpy() * np.log(10)) / np.log(10) - np.log10(len(powers)))


def _lowest(sweep: Sweep, receiver: Receiver, method: str, detector: str) -> list[str]:
    model = sweep.best_model(receiver) or ""
    labels = [receiver.name + MODEL_NOTES[model], method_label(method, receiver), detector]
    rows = sweep.read_by(sweep.summary[receiver.name, method, model], detector)
    rates = sweep.read_by(rates_of(sweep, receiver, method), detector)
    notes = []
    if missing := int(rows.log10_bep.isna().sum()):
        cause = "the EDA's probabilities are impossible" if model == "eda" else "interference has no finite sum"
        notes.append(f"no BEP at {counted(missing, 'point')} of {len(rows):,}, where {cause}")
    if rates.empty:
        return [*labels, "none", "", *notes]
    index = rates.value.idxmin()
    best = rates.loc[index]
    if rates.guess.all():
        return [*labels, power(best.value), "", "; ".join(["no better than a guess at any point", *notes])]
    if not best.high - best.low < _VAGUE:
        notes.append(f"it may lie anywhere between {power(best.low)} and {power(min(best.high, 0))}")
    if "converged" in rows and rows.converged.eq(False)[index]:
        notes.append("the search did not converge")
    place = sweep.place(best, without=[*idle_axes(method), "detector"])
    return [*labels, power(best.value), place, "; ".join(notes)]


def idle_axes(method: str) -> list[str]:
    """A method without a field has a row at every budget all the same."""
    return ["xi"] if method in METHODS and Needs.FIELD not in METHODS[method].traits else []
