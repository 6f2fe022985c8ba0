"""The answers to a sweep's design question."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from famc.core.spelling import counted
from famc.findings.measures import paired
from famc.findings.ranges import range_cell, range_sentence, rate_name
from famc.findings.rates import idle_axes
from famc.findings.records import Finding, Priority
from famc.findings.render import Block, Bullets, TextTable
from famc.findings.sections import StoredSweep, at_place
from famc.findings.words import a_few, detector_sentence, field_name, method_label, rounded
from famc.model.receivers import Receiver
from famc.study.axes import AXES

_ANSWERS_IN_A_TABLE = 6  # of one receiver and method
_ANSWERS_IN_A_SENTENCE = 4


@dataclass(frozen=True)
class _Question:
    """The `largest` value of an `axis`, or else the smallest, at which a link meets the target `bep`."""

    sweep: StoredSweep
    axis: str
    largest: bool
    bep: float

    @property
    def sought(self) -> str:
        return f"{'largest' if self.largest else 'smallest'} {self.axis}"

    @property
    def qualifier(self) -> str:
        """Of the target, such as " per data bit"."""
        if not self.sweep.has_codes:
            return self.sweep.tail_note
        unit = "data bit" if self.sweep.parameters["find"]["coded_bep"] else "code symbol"
        return f" per {unit}{self.sweep.tail_note}"

    @property
    def is_bit_rate(self) -> bool:
        return self.axis == "symbol_duration" and not self.largest

    def merit(self, row: pd.Series) -> float:
        """It is higher for a better answer."""
        if self.is_bit_rate:
            return _data_rate(row)
        return float(row.answer if self.largest else -row.answer)

    def answers(self, receiver: Receiver, method: str, detector: str) -> pd.DataFrame | None:
        """An `answer` that `is_bound` lies at the end of the range, so the limit may lie beyond it."""
        sweep = self.sweep
        key = (receiver.name, method, sweep.best_model(receiver).name)
        if key not in sweep.limits:
            return None
        rows = sweep.read_by(sweep.limits[key], detector)
        answer = rows[self.axis] if self.axis in rows else pd.Series(math.nan, rows.index)
        searched = sweep.setting(sweep.summary[key], self.axis)
        end_of_range = np.max(searched) if self.largest else np.min(searched)

        idle = [*idle_axes(method), "detector"]
        if detector != "fixed_threshold":
            idle.append("threshold")
        rows = rows.drop(columns=[self.axis, *idle], errors="ignore")
        rows = rows.assign(answer=answer, is_bound=answer == end_of_range)
        return rows.drop_duplicates(sweep.axes(rows))

    def answer_words(self, row: pd.Series) -> str:
        if pd.isna(row.answer):
            return "none in the range" if row.status == "none" else "any: it plays no part"
        answer = row.answer if AXES[self.axis].kind is int else rounded(row.answer, 3)
        text = self.sweep.spelled(self.axis, answer)
        if row.is_bound:
            text += " or more" if self.largest else " or less"
        if row.failing_values:
            text += f"; but the target is missed at {counted(int(row.failing_values), 'value')} inside it"
        return text

    def bit_rate_words(self, row: pd.Series) -> str:
        """Empty unless the answer is a bit rate."""
        if not self.is_bit_rate or pd.isna(row.answer):
            return ""
        return f"{_data_rate(row):.3g} bit/s" + (" or more" if row.is_bound else "")


def _data_rate(row: pd.Series) -> float:
    """In bit/s. A code's parity bits do not count."""
    return float(row.get("data_rate_per_s", row.bit_rate_per_s))


def _question(sweep: StoredSweep) -> _Question | None:
    find = sweep.parameters.get("find")
    if not find:
        return None
    return _Question(
        sweep, find["smallest"] or find["largest"], largest=bool(find["largest"]), bep=find["bep"] or find["coded_bep"]
    )


# The table


def limit_table(sweep: StoredSweep) -> Iterator[Block]:
    """A table of the answers, and how much each method gains over a constant field."""
    question = _question(sweep)
    if question is None:
        return
    lines = []
    gains = []
    total = 0
    for receiver, detector in itertools.product(sweep.receivers, sweep.detectors):
        name = receiver.name + sweep.best_model(receiver).note
        for method in sweep.methods(receiver):
            rows = question.answers(receiver, method, detector)
            if rows is None:
                continue
            total += len(rows)
            labels = [name, method_label(method, receiver), detector]
            for _, row in a_few(rows, _ANSWERS_IN_A_TABLE).iterrows():
                answer = [question.answer_words(row), question.bit_rate_words(row), range_cell(row)]
                lines.append([*labels, sweep.place(row), *answer])
            if gain := _gain_in_bits(question, rows, receiver, method, detector):
                gains.append(f"With the {name} receiver and {detector.replace('_', ' ')}: {gain}")
    if not lines:
        return
    more = f" (limits.csv has all {total:,})" if total > len(lines) else ""
    yield f"The {question.sought} for a BEP of {question.bep:g}{question.qualifier}{more}:"
    header = ["Receiver", "Method", "Detector", "Where", "Limit", "Bit rate", f"{rate_name(sweep)} there, 5% to 95%"]
    yield TextTable(header, lines).without_blanks()
    if gains:
        yield Bullets(gains)


def _gain_in_bits(question: _Question, rows: pd.DataFrame, receiver: Receiver, method: str, detector: str) -> str:
    """A sentence on a method's answers, if at some point it and a constant field both have a limit and a budget."""
    has_budget = "xi" in rows  # A waveform that is typed in full has none, and nor has diffusion alone.
    if not question.is_bit_rate or method == "constant" or not has_budget:
        return ""
    constant = question.answers(receiver, "constant", detector)
    if constant is None:
        return ""
    pairs = paired(question.sweep, rows, constant).dropna(subset=["answer", "answer_other"])
    pairs = pairs[(pairs.xi > 0) & ~(pairs.is_bound & pairs.is_bound_other)]
    if pairs.empty:
        return ""
    clauses: list[str] = []
    for _, pair in a_few(pairs, _ANSWERS_IN_A_SENTENCE).iterrows():
        place = _place_with_budget(question.sweep, pair)
        if clauses:
            clauses.append(f"at {place}, {_ratio_words(pair)}")
        else:
            name = field_name(method, receiver)
            clauses.append(f"At {place}, {name} carries {_ratio_words(pair)} the bits of a constant field")
    return "; ".join(clauses) + "."


def _place_with_budget(sweep: StoredSweep, row: pd.Series) -> str:
    budget = f"xi = {sweep.spelled('xi', row.xi)}"
    others = sweep.place(row, without=["xi", *sweep.auto])
    return f"{budget}, {others}" if others else budget


def _ratio_words(pair: pd.Series) -> str:
    """Of two bit rates, from the shortest symbols that meet the target."""
    ratio = f"{pair.answer_other / pair.answer:.3g} times"
    if pair.is_bound:
        return f"at least {ratio}"
    return f"at most {ratio}" if pair.is_bound_other else ratio


# The findings


@dataclass(frozen=True)
class NoLimit(Finding):
    priority = Priority.DESIGN_QUESTION
    quotes_bep = True
    axis: str
    target_bep: float
    detector: str
    qualifier: str = ""

    @property
    def text(self) -> str:
        result = (
            f"No value of {self.axis} that was tried sets a limit for a BEP of {self.target_bep:g}{self.qualifier}."
        )
        return f"{result} {detector_sentence(self.detector)}"


@dataclass(frozen=True)
class BestLimit(Finding):
    """The furthest that any method gets. `bit_rate` is empty unless the shortest symbol was `sought`."""

    priority = Priority.DESIGN_QUESTION
    quotes_bep = True
    sought: str
    target_bep: float
    detector: str
    receiver: Receiver
    field: str
    place: str
    limit: str
    bit_rate: str
    qualifier: str = ""
    range_there: str = ""  # a sentence, if the sweep has an uncertainty

    @property
    def text(self) -> str:
        answer = f"the link carries {self.bit_rate}" if self.bit_rate else f"the {self.sought} is {self.limit}"
        result = (
            f"For a BEP of {self.target_bep:g}{self.qualifier}, {answer}, with {self.field} and the "
            f"{self.receiver.name} receiver{at_place(self.place)}."
        )
        return " ".join(filter(None, [result, self.range_there, detector_sentence(self.detector)]))


def best_limits(sweep: StoredSweep) -> Iterator[Finding]:
    """One for each detector, if the sweep asks a question."""
    if question := _question(sweep):
        for detector in sweep.detectors:
            yield _best_limit(question, detector)


def _best_limit(question: _Question, detector: str) -> Finding:
    sweep = question.sweep
    candidates = []
    for receiver in sweep.receivers:
        for method in sweep.methods(receiver):
            rows = question.answers(receiver, method, detector)
            if rows is not None:
                candidates += [(row, receiver, method) for _, row in rows.dropna(subset="answer").iterrows()]
    if not candidates:
        return NoLimit(question.axis, question.bep, detector, question.qualifier)
    row, receiver, method = max(candidates, key=lambda candidate: question.merit(candidate[0]))
    has_no_field = row.get("xi") == 0 or idle_axes(method)
    field = "no field" if has_no_field else field_name(method, receiver)
    return BestLimit(
        sought=question.sought,
        target_bep=question.bep,
        qualifier=question.qualifier,
        detector=detector,
        receiver=receiver,
        field="the measured pulse" if sweep.parameters.get("pulse") else field,
        place=sweep.place(row, without=sweep.auto),
        limit=question.answer_words(row),
        bit_rate=question.bit_rate_words(row),
        range_there=range_sentence(sweep, row),
    )
