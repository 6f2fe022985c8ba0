"""The answers to a sweep's design question."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from famc.core.spelling import counted
from famc.findings.measures import paired
from famc.findings.own_link import idle_axes
from famc.findings.render import Block, Bullets, Table
from famc.findings.run import Sweep
from famc.findings.words import MODEL_NOTES, a_few, field_name, method_label
from famc.model.receivers import Receiver
from famc.study.axes import AXES
from famc.study.detector_words import DETECTOR_WORDS

_SHOWN, _SPOKEN = 6, 4  # answers of one receiver and method: in the table, and in a sentence


@dataclass(frozen=True)
class _Question:
    sweep: Sweep
    axis: str
    largest: bool
    bep: float

    @property
    def sought(self) -> str:
        return f"{'largest' if self.largest else 'smallest'} {self.axis}"

    def merit(self, row: pd.Series) -> float:
        """It is higher for a better answer."""
        if self.is_bit_rate:
            return float(row.bit_rate_per_s)
        return float(row.answer if self.largest else -row.answer)

    @property
    def is_bit_rate(self) -> bool:
        return self.axis == "symbol_duration" and not self.largest

    def answers(self, receiver: Receiver, method: str, detector: str) -> pd.DataFrame | None:
        """An `answer` that `is_bound` lies at the end of the range, so the limit may lie beyond it."""
        sweep, axis = self.sweep, self.axis
        key = (receiver.name, method, sweep.best_model(receiver) or "")
        if key not in sweep.limits:
            return None
        rows = sweep.read_by(sweep.limits[key], detector)
        searched = sweep.setting(sweep.summary[key], axis)
        answer = rows[axis] if axis in rows else pd.Series(float("nan"), rows.index)
        idle = [*idle_axes(method), "detector"]
        if detector != "fixed_threshold":
            idle.append("threshold")
        rows = rows.drop(columns=[axis, *idle], errors="ignore")
        rows = rows.assign(answer=answer, is_bound=answer == (np.max(searched) if self.largest else np.min(searched)))
        return rows.drop_duplicates(sweep.axes(rows))

    def text(self, row: pd.Series) -> str:
        if pd.isna(row.answer):
            return "none in the range" if row.status == "none" else "any: it plays no part"
        text = self.sweep.spelled(self.axis, row.answer if AXES[self.axis].kind is int else float(f"{row.answer:.3g}"))
        if row.is_bound:
            text += " or more" if self.largest else " or less"
        if row.failing_values:
            text += f"; but the target is missed at {counted(int(row.failing_values), 'value')} inside it"
        return text


def _question(sweep: Sweep) -> _Question | None:
    if not (find := sweep.parameters.get("find")):
        return None
    return _Question(sweep, find["smallest"] or find["largest"], largest=bool(find["largest"]), bep=find["bep"])


def limits(sweep: Sweep) -> Iterator[Block]:
    """A table of the answers, and how much each method gains over a constant field."""
    if not (question := _question(sweep)):
        return
    lines = []
    gains: list[str] = []
    total = 0
    for receiver, detector in itertools.product(sweep.receivers, sweep.detectors):
        name = receiver.name + MODEL_NOTES[sweep.best_model(receiver) or ""]
        constant = question.answers(receiver, "constant", detector)
        for method in sweep.methods(receiver):
            if (rows := question.answers(receiver, method, detector)) is None:
                continue
            total += len(rows)
            labels = [name, method_label(method, receiver), detector]
            for _, row in a_few(rows, _SHOWN).iterrows():
                rate = _bit_rate(row) if question.is_bit_rate else ""
                lines.append([*labels, sweep.place(row), question.text(row), rate])
            if question.is_bit_rate and constant is not None and method != "constant" and not idle_axes(method):
                opening = f"With the {name} receiver and {detector.replace('_', ' ')}: "
                gains += [opening + gain for gain in _gains(sweep, rows, constant, field_name(method, receiver))]
    if not lines:
        return
    more = f" (limits.csv has all {total:,})" if total > len(lines) else ""
    yield f"The {question.sought} for a BEP of {question.bep:g}{more}:"
    yield Table(["Receiver", "Method", "Detector", "Where", "Limit", "Bit rate"], lines).without_blanks()
    if gains:
        yield Bullets(gains)


def best_limit(sweep: Sweep) -> Iterator[str]:
    """For each detector, the furthest that any method gets."""
    if question := _question(sweep):
        for detector in sweep.detectors:
            yield f"{_furthest(question, detector)} The detector is {DETECTOR_WORDS[detector]}."


def _furthest(question: _Question, detector: str) -> str:
    sweep = question.sweep
    answers = [
        (question.merit(row), receiver, method, row)
        for receiver in sweep.receivers
        for method in sweep.methods(receiver)
        if (rows := question.answers(receiver, method, detector)) is not None
        for _, row in rows.dropna(subset="answer").iterrows()
    ]
    target = f"a BEP of {question.bep:g}"
    if not answers:
        return f"No value of {question.axis} that was tried sets a limit for {target}."
    _, receiver, method, row = max(answers, key=lambda answer: answer[0])
    if question.is_bit_rate:
        answer = f"the link carries {_bit_rate(row)}"
    else:
        answer = f"the {question.sought} is {question.text(row)}"
    means = "no field" if row.get("xi") == 0 or idle_axes(method) else field_name(method, receiver)
    return f"For {target}, {answer}, with {means} and the {receiver.name} receiver{sweep.at(row, sweep.auto)}."


def _bit_rate(row: pd.Series) -> str:
    if pd.isna(row.answer):
        return ""
    return f"{row.bit_rate_per_s:.3g} bit/s" + (" or more" if row.is_bound else "")


def _gains(sweep: Sweep, rows: pd.DataFrame, constant: pd.DataFrame, name: str) -> Iterator[str]:
    """One sentence, if at some point both have a limit and a field. A waveform typed in full has no budget."""
    if "xi" not in rows:
        return
    pairs = paired(sweep, rows, constant).dropna(subset=["answer", "answer_other"])
    clauses = []
    for _, pair in a_few(pairs[(pairs.xi > 0) & ~(pairs.is_bound & pairs.is_bound_other)], _SPOKEN).iterrows():
        bound = "at least " if pair.is_bound else "at most " if pair.is_bound_other else ""
        others = sweep.place(pair, without=["xi", *sweep.auto])
        where = ", ".join(filter(None, [f"xi = {sweep.spelled('xi', pair.xi)}", others]))
        clauses.append((where, f"{bound}{pair.answer_other / pair.answer:.3g} times"))
    if clauses:
        (where, ratio), *rest = clauses
        first = f"At {where}, {name} carries {ratio} the bits of a constant field"
        yield "; ".join([first, *(f"at {where}, {ratio}" for where, ratio in rest)]) + "."
