"""What was studied and what was found, in sentences for a reader who knows neither famc nor the paper."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from famc.core.spelling import counted, power
from famc.findings.flaws import cost_of_flaws
from famc.findings.limits import best_limit
from famc.findings.own_link import idle_axes, rates_of
from famc.findings.run import FLAWS, Scenario, Section, Sweep
from famc.findings.words import MODEL_NOTES, field_name, listed, typeset
from famc.fitting.bench import DIMENSIONS
from famc.fitting.misses import Misses
from famc.model.receivers import Receiver
from famc.study.axes import AXES, ordered, spell_number
from famc.study.detector_words import DETECTOR_WORDS

# Each is spelled out where it first appears on the page.
TERMS = {
    "BEP": "bit error probability",
    "MHP": "the paper's two-phase waveform for the most hits",
    "MSP": "the paper's two-phase waveform for the most ions at the sample",
    "MRP": "the paper's way to build MHP and MSP",
    "EDA": "the paper's effective drift approximation",
    "ISI": "interference from other symbols",
    "xi": "the field's energy budget for a symbol, ξ",
    "beta": "the share of a symbol after which the paper's waveform starts its second phase",
    "p1": "the share of a release that is counted in its own symbol",
    "p2": "the share that is counted in the next symbol",
}
_RECEIVERS = {
    "absorbing": "an absorbing receiver, which counts each ion as it arrives",
    "passive": "a passive receiver, which counts the ions inside it",
    "reversible": "a reversible receiver, which counts the ions bound to it",
}


class Glossary:
    """Sees the page's texts in their order."""

    def __init__(self) -> None:
        self._unmet = dict(TERMS)

    def __call__(self, text: str) -> str:
        def explained(term: re.Match[str]) -> str:
            meaning = self._unmet.pop(term[0], None)
            return f"{term[0]} ({meaning})" if meaning else term[0]

        text = re.sub(r"(?<=\d )u(?=[mL])", "µ", text)
        return re.sub(rf"(?<![\w.“-])(?:{'|'.join(TERMS)})(?![\w”-])", explained, text)


def _value(section: Section, name: str) -> str:
    given = section.stated(name)
    values = [math.inf if each is None else each for each in (given if isinstance(given, list) else [given])]
    ends = values if len(values) < 3 else [values[0], values[-1]]
    return (" or " if len(values) < 3 else " to ").join(section.spelled(name, each) for each in ends)


def the_link(section: Section) -> str:
    parameters, channel = section.parameters, section.parameters["channel"]
    place = f"a tube of radius {_value(section, 'tube_radius')}" if channel.get("tube_radius") else "open water"
    receivers = parameters.get("receivers") or [parameters["receiver"]]
    drift = parameters.get("flow") or parameters.get("drift") or {}
    is_still = drift.get("velocities") == [[0, 0, 0]] or drift.get("peak") == 0
    moves = (
        "by diffusion alone"
        if is_still
        else "by diffusion and a flow"
        if "flow" in parameters
        else "by diffusion and a drift"
    )
    if max(parameters.get("xi") or [0]) > 0 or parameters.get("waveforms"):
        moves = f"{moves.removesuffix(' alone')}, and are pushed by an electric field"
    sentence = (
        f"A transmitter releases ions into {place}. They move {moves}. The receiver, {_value(section, 'distance')} "
        f"away, is {' or '.join(_RECEIVERS[each] + ',' * (each != receivers[-1]) for each in receivers)}."
    )
    others = [
        counted(len(channel.get("bodies") or ()), "other sphere"),
        counted(len(parameters.get("interferers") or ()), "other transmitter"),
    ]
    others = [each for each in others if not each.startswith("0")] + ["a wall"] * bool(channel.get("wall_distance"))
    flaws = [
        f"a {AXES[name].title.lower()} of {_value(section, name)}" for name in FLAWS if _is_set(section.stated(name))
    ]
    return sentence + "".join(f" The link has {listed(each)}." for each in (others, flaws) if each)


def _is_set(value: Any) -> bool:
    return any(value) if isinstance(value, list) else bool(value) and not pd.isna(value)


def what_varies(section: Section, columns: list[str]) -> str:
    names = [name for name in ordered(columns) if section.varies(name) and name != "molecules"]
    parts = [f"{name} is {_value(section, name)}" for name in names if name not in FLAWS]
    parts += ["the number of molecules varies"] * section.varies("molecules")
    return f"Over the grid, {listed(parts)}." if parts else ""


def _method(sweep: Sweep, receiver: Receiver, method: str, row: pd.Series) -> str:
    if method == "no_drift":
        return "diffusion alone"
    if row.get("xi") == 0:
        return "no field"
    return "a constant field" if method == "constant" else field_name(method, receiver)


def best_rates(sweep: Sweep) -> Iterator[str]:
    """A finding for each detector and receiver."""
    for detector in sweep.detectors:
        for receiver in sweep.receivers:
            yield f"{_best_rate(sweep, receiver, detector)} The detector is {DETECTOR_WORDS[detector]}."


def _best_rate(sweep: Sweep, receiver: Receiver, detector: str) -> str:
    rates = {method: sweep.read_by(rates_of(sweep, receiver, method), detector) for method in sweep.methods(receiver)}
    bests = {method: rows.loc[rows.value.idxmin()] for method, rows in rates.items() if len(rows)}
    subject = f"With the {receiver.name} receiver{MODEL_NOTES[sweep.best_model(receiver) or '']}"
    if not bests:
        return f"{subject}, no point has a BEP."
    method, best = min(bests.items(), key=lambda pair: pair[1].value)
    if best.guess:
        return f"{subject}, the BEP is no better than a guess at any point."

    kind = "mean BEP" if sweep.parameters.get("optimal_across") else "BEP"
    if sum(map(len, rates.values())) > 1:
        kind = f"lowest {kind}"
    means = _method(sweep, receiver, method, best)
    place = sweep.at(best, [*idle_axes(method), "detector"])
    sentence = f"{subject}, the {kind} is {power(best.value)}, with {means}{place}."
    if method not in ("constant", "no_drift") and "constant" in bests and best.get("xi", 0) > 0:
        shared = [name for name in sweep.axes(rates["constant"]) if name in best]
        same = rates["constant"][(rates["constant"][shared] == best[shared]).all(axis=1)]
        if len(same):
            sentence += f" A constant field gives {power(same.value.min())} there."
    return sentence


def sweep_findings(sweep: Sweep) -> list[str]:
    """The most telling first."""
    return [*cost_of_flaws(sweep), *best_limit(sweep), *best_rates(sweep)]


def scenario_findings(scenario: Scenario) -> Iterator[str]:
    for (receiver,), counts in scenario.counts.items():
        rows = scenario.responses.get((receiver, "exact"), counts)
        row, how = rows.loc[rows.probability.idxmax()], ", by particles" * (rows is counts)
        verb = "takes" if receiver == "absorbing" else "holds"
        when = f"{'by' if receiver == 'absorbing' else 'at'} {row.time_s:.3g} s"
        share = f"{100 * row.probability:.3g}% of a release"
        yield f"The {receiver} receiver {verb} up to {share}, {when}{scenario.at(row)}{how}."


def fitted_value(name: str, value: float, digits: int = 4) -> str:
    dimension = DIMENSIONS.get("release_time" if name == "release_jitter" else name)
    return typeset(spell_number(float(f"{value:.{digits}g}"), dimension)) if math.isfinite(value) else "no bound"


def expected_errors(row: Any) -> str:
    """Of a row of a fit's decoding."""
    return f"{float(f'{row.predicted_bep * row.bits:.2g}'):g}"


def fit_findings(tables: Mapping[str, pd.DataFrame], parameters: Mapping[str, Any]) -> Iterator[str]:
    rows = tables["parameters"][tables["parameters"].parameter.isin(parameters["free"])]
    values = listed(f"{row.parameter} = {fitted_value(row.parameter, row.value, 3)}" for row in rows.itertuples())
    doubt = f", with {counted(len(parameters['warnings']), 'caution')}" if parameters["warnings"] else ""
    if "decoding" in tables:
        usable = tables["decoding"][tables["decoding"].detector != "perfect_feedback"]
        best = usable.loc[usable.errors.idxmin()]
        yield (
            f"The best detector that is not told earlier bits, {best.detector}, makes "
            f"{counted(int(best.errors), 'error')} in {best.bits:,} bits. "
            f"The model predicts {expected_errors(best)}{'' if best.agrees else ', which misses'}."
        )
    yield f"{_misses(tables['curve'], parameters)}{doubt}. It has {values}."


def _misses(curve: pd.DataFrame, parameters: Mapping[str, Any]) -> str:
    height = curve.measured.max() - curve.measured.min()
    if "worst_miss" not in parameters:  # famc 1.2 recorded only the mean over all readings.
        return f"Over all readings, the model misses the data by {parameters['residual'] / height:.1%} of their height"
    misses = Misses(parameters["mean_miss"], parameters["worst_miss"], height)
    return f"The model misses the pulse by {misses}, where the noise is {parameters['noise'] / height:.2%}"
