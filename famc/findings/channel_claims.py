"""The paper's claims about its channel models, and famc's check of its own."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from famc.core.spelling import counted
from famc.findings.measures import Reading, paired
from famc.findings.run import Scenario, Section, Sweep
from famc.findings.trial import is_papers_method
from famc.findings.verdicts import Finding, Outcome, counted_cases
from famc.model.receivers import ABSORBING, RECEIVERS
from famc.study.sweep import DETECTOR

PAPERS_PARTICLES = 10**6
_STANDARD_ERRORS = 5
_FEWEST_COUNTED = 100  # Agreement with fewer particles says little.
_FALSE_ALARM = 1e-3  # the most, over all the times of a scenario

CLOSED_FORM = "The passive closed form tracks particles"
EDA_ON_A_DRIFT = "The EDA tracks 10⁶ particles under any time-varying drift"
EDA_ON_MHP = "The EDA tracks 10⁶ particles under MHP's own waveform"


def scenario_findings(scenario: Scenario) -> Iterator[Finding]:
    for (name, model), rows in scenario.responses.items():
        receiver = RECEIVERS[name]
        rows = rows[scenario.in_papers_model(rows, receiver)]
        if model == "eda" and not scenario.is_steady:  # Under a steady drift the EDA is no approximation.
            yield from _finding(EDA_ON_A_DRIFT, scenario, _eda_on_a_drift(scenario, name, rows))
        elif not receiver.binds:
            yield from _finding(CLOSED_FORM, scenario, against_particles(scenario, name, rows))


def sweep_findings(sweep: Sweep) -> Iterator[Finding]:
    model = Reading.WHOLE_LINK.model(sweep, ABSORBING) or ""
    eda, reference = (sweep.summary.get((ABSORBING.name, "mrp", each)) for each in ("eda", model))
    if eda is None or reference is None or not is_papers_method(sweep, ABSORBING, "mrp"):
        return
    eda = eda[sweep.in_papers_model(eda, ABSORBING) & (eda.xi > 0)]
    sides = [rows[sweep.axes(rows)].assign(value=rows.p1, error=rows.p1_error) for rows in (eda, reference)]
    # Rows that differ in the detector alone are one case.
    pairs = paired(sweep, *sides).drop_duplicates(["value", "value_other"])
    if not sweep.has_chosen_times(eda):
        pairs = pairs.drop(columns=list(DETECTOR), errors="ignore")
    pairs = pairs.assign(gap=(pairs.value - pairs.value_other).abs(), share=pairs.value_other)
    yield from _finding(EDA_ON_MHP, sweep, _eda_outcome(sweep, pairs, model, "p1 ="))


def _finding(claim: str, section: Section, outcome: Outcome | None) -> Iterator[Finding]:
    if outcome:
        yield Finding(claim, section.title, {Reading.WHOLE_LINK: outcome})


def _eda_on_a_drift(scenario: Scenario, receiver: str, eda: pd.DataFrame) -> Outcome | None:
    """Each point of the scenario is one case, judged at its worst time."""
    model = "exact" if (receiver, "exact") in scenario.responses else "monte_carlo"
    reference = scenario.responses[receiver, model] if model == "exact" else scenario.counts[receiver,]
    axes = scenario.axes(eda)
    pairs = eda.merge(reference, on=[*axes, "time_s"], suffixes=("", "_other")).assign(point=0)
    pairs = pairs.rename(columns={"probability": "value", "probability_other": "value_other"})
    pairs = pairs.assign(gap=(pairs.value - pairs.value_other).abs())
    points = pairs.groupby([*axes, "point"])
    worst = pairs.assign(share=points.value_other.transform("max")).loc[points.gap.idxmax()]
    return _eda_outcome(scenario, worst, model, "an absorbed share of")


def _noise(share: pd.Series, particles: int) -> pd.Series:
    """The largest difference that so many particles cannot detect. It does not vanish where none is counted."""
    return _STANDARD_ERRORS * np.sqrt(((share * (1 - share)).clip(lower=0) + 9 / particles) / particles)


def _eda_outcome(section: Section, pairs: pd.DataFrame, model: str, noun: str) -> Outcome | None:
    """By the paper's own test: whether its million particles could tell the EDA's `value` from the other."""
    allowed = _noise(pairs.share, PAPERS_PARTICLES)
    if model == "exact":
        doubt, source = pairs.error + pairs.error_other, "the solver gives"
    else:
        doubt, source = (_noise(pairs.share, section.parameters["particles"]) - allowed).clip(lower=0), "particles give"
    holds = (pairs.gap + doubt <= allowed) & (pairs.share * PAPERS_PARTICLES >= _FEWEST_COUNTED)

    def tell(pair: pd.Series) -> str:
        return f"it gives {noun} {pair.value:.4g} where {source} {pair.value_other:.4g}{section.at(pair)}"

    return counted_cases(pairs, holds, pairs.gap - doubt > allowed, pairs.gap, tell)


def against_particles(scenario: Scenario, receiver: str, exact: pd.DataFrame) -> Outcome | None:
    """Whether some rows of the exact model lie within the particles' noise."""
    from famc.montecarlo.agreement import count_deviations  # It loads SciPy, which a study of sweeps is spared.

    rows = exact.merge(scenario.counts[receiver,].drop(columns="probability"), on=[*scenario.axes(exact), "time_s"])
    if rows.empty:
        return None
    particles, counts = scenario.parameters["particles"], rows["count"].to_numpy()
    deviations = count_deviations(rows.probability.to_numpy(), rows.error.to_numpy(), counts, particles)
    size = f"{deviations:.1f} standard errors from {counted(particles, 'particle')}, over {counted(len(rows), 'value')}"
    if deviations > math.sqrt(2 * math.log(len(rows) / _FALSE_ALARM)):
        return Outcome(f"up to {size}", fails=1)
    if counts.max() < _FEWEST_COUNTED:
        return Outcome(f"too few particles were counted: at most {counts.max()} of {particles:,}", unclear=1)
    return Outcome(f"at most {size}", holds=1)
