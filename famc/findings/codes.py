"""A sweep's codes beside each other, per data bit and at equal cost."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from famc.core.spelling import power
from famc.findings.measures import paired
from famc.findings.rates import idle_axes, rates_of
from famc.findings.records import Finding, Priority
from famc.findings.render import Block, TextTable
from famc.findings.sections import STREAM_DETECTOR, StoredSweep, at_place
from famc.findings.words import detector_sentence, field_name, method_label
from famc.model.receivers import Receiver
from famc.study.code_axis import CODE, code_name, code_title

_UNCODED = 0  # as a frame holds it


def _title(number: float) -> str:
    return code_title(code_name(number))


def _place(sweep: StoredSweep, row: pd.Series, method: str) -> str:
    return sweep.place(row, without=[CODE, "detector", *idle_axes(method)])


# The table


def codes_table(sweep: StoredSweep) -> Iterator[Block]:
    """Each code's lowest error rate per data bit, as computed and as counted in any bit stream."""
    if not sweep.has_codes:
        return
    lines = []
    for receiver in sweep.receivers:
        for method in sweep.methods(receiver):
            labels = [receiver.name + sweep.best_model(receiver).note, method_label(method, receiver)]
            cells = [*_computed_cells(sweep, receiver, method), *_counted_cells(sweep, receiver, method)]
            lines += [[*labels, *line] for line in cells]
    yield (
        "Each code's lowest error rate per data bit, at equal data rate, energy and molecules. A computed rate is for "
        "an ideal interleaver, and a bit stream has none."
    )
    yield TextTable(["Receiver", "Method", "Code", "Detector", "Error rate", "From", "Where"], lines).without_blanks()


def _computed_cells(sweep: StoredSweep, receiver: Receiver, method: str) -> Iterator[list[str]]:
    rates = rates_of(sweep, receiver, method)
    for detector in sweep.detectors:
        for _, rows in sweep.read_by(rates, detector).groupby(CODE):
            best = rows.loc[rows.value.idxmin()]
            yield [_title(best[CODE]), detector, power(best.value), "computation", _place(sweep, best, method)]


def _counted_cells(sweep: StoredSweep, receiver: Receiver, method: str) -> Iterator[list[str]]:
    for (own_receiver, own_method, _), streams in sweep.streams.items():
        if (own_receiver, own_method) == (receiver.name, method):
            for _, rows in streams.groupby([CODE, STREAM_DETECTOR]):
                best = rows.loc[rows.ber.idxmin()]
                place = _place(sweep, best, method)
                yield [_title(best[CODE]), best[STREAM_DETECTOR], _counted_words(best), "bit stream", place]


def _counted_words(row: pd.Series) -> str:
    rate = power(math.log10(row.ber))
    return f"below {rate}" if row.upper_bound else rate


# The findings


@dataclass(frozen=True)
class BestCode(Finding):
    """The lowest computed rate of any code, and that without a code at the same place."""

    priority = Priority.DESIGN_QUESTION
    receiver: Receiver
    detector: str
    field: str
    place: str
    code: str
    log10_coded: float
    log10_uncoded: float
    note: str

    @property
    def text(self) -> str:
        return (
            f"At equal cost per data bit, the best computed code is {self.code}, with an error rate of "
            f"{power(self.log10_coded)} against {power(self.log10_uncoded)} uncoded. That is with {self.field} and the "
            f"{self.receiver.name} receiver{self.note}{at_place(self.place)}. {detector_sentence(self.detector)}"
        )


@dataclass(frozen=True)
class BestCountedCode(Finding):
    """The lowest rate in the bit streams of codes that have no computed one."""

    receiver: str
    detector: str
    place: str
    code: str
    rate: str

    @property
    def text(self) -> str:
        return (
            f"In a bit stream to the {self.receiver} receiver, the code {self.code} reaches an error rate per data bit "
            f"of {self.rate}{at_place(self.place)}. The detector is {self.detector}."
        )


def code_findings(sweep: StoredSweep) -> Iterator[Finding]:
    if not sweep.has_codes:
        return
    for receiver, detector in itertools.product(sweep.receivers, sweep.detectors):
        if best := _best_code(sweep, receiver, detector):
            yield best
    for receiver in sweep.receivers:
        if counted := _best_counted_code(sweep, receiver):
            yield counted


def _best_code(sweep: StoredSweep, receiver: Receiver, detector: str) -> BestCode | None:
    candidates = []
    for method in sweep.methods(receiver):
        rates = sweep.read_by(rates_of(sweep, receiver, method), detector)
        is_coded = rates[CODE] != _UNCODED
        pairs = paired(sweep, rates[is_coded & ~rates.guess], rates[~is_coded], apart=[CODE])
        if len(pairs):
            candidates.append((pairs.loc[pairs.value.idxmin()], method))
    if not candidates:
        return None
    best, method = min(candidates, key=lambda candidate: candidate[0].value)
    has_field = best.get("xi") != 0 and not idle_axes(method)
    return BestCode(
        receiver=receiver,
        detector=detector,
        field=field_name(method, receiver) if has_field else "no field",
        place=sweep.place(best, without=[CODE, "detector", *idle_axes(method), *sweep.auto]),
        code=_title(best[CODE]),
        log10_coded=best.value,
        log10_uncoded=best.value_other,
        note=sweep.best_model(receiver).note + sweep.tail_note,
    )


def _best_counted_code(sweep: StoredSweep, receiver: Receiver) -> BestCountedCode | None:
    candidates = []
    for (name, method, _), streams in sweep.streams.items():
        if name == receiver.name:
            rows = streams[~streams[CODE].isin(rates_of(sweep, receiver, method)[CODE])]
            candidates += [(rows.loc[rows.ber.idxmin()], method)] if len(rows) else []
    if not candidates:
        return None
    best, method = min(candidates, key=lambda candidate: candidate[0].ber)
    place = ", ".join(filter(None, [f"method = {method}", _place(sweep, best, method)])) + sweep.tail_note
    return BestCountedCode(receiver.name, best[STREAM_DETECTOR], place, _title(best[CODE]), _counted_words(best))
