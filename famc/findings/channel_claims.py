"""The paper's claims about its channel models."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from famc.cir.passive import passive_response
from famc.design.heuristics import mrp_waveform
from famc.findings.run import PERIOD, XI, Finding, Outcome, Run, Scenario, place, power
from famc.model.channel import Channel
from famc.model.flow import CosineFlow
from famc.model.link import Link
from famc.model.response import MODEL_GAP
from famc.montecarlo.agreement import count_deviations

MAX_DEVIATIONS = 5.0  # the largest of hundreds of bins, so well above the 2 that suits one


def exact_models_match_particles(run: Run) -> Iterator[Finding]:
    for scenario in run.scenarios:
        if found := _against_particles(scenario, "passive"):
            yield Finding("The passive closed form matches particles", f"scenario {scenario.name}", found, found)
    for scenario in run.scenarios:
        if found := _against_particles(scenario, "absorbing"):
            yield Finding("famc's own check: its solver matches particles", f"scenario {scenario.name}", None, found)


def eda_tracks_the_truth(run: Run) -> Iterator[Finding]:
    """The truth is the solver's, or failing that the particles'."""
    for scenario in run.scenarios:
        eda, truth, source = (
            _rows(scenario.cir, "absorbing", "eda"),
            _rows(scenario.cir, "absorbing", "exact"),
            "the solver gives",
        )
        if truth.empty:
            truth, source = (
                scenario.simulated.query("receiver == 'absorbing'").eval("error = 3 * stderr"),
                "particles give",
            )
        if eda.empty or truth.probability.iloc[-1] == 0:
            continue
        gaps, share = np.abs(eda.probability.to_numpy() - truth.probability.to_numpy()), truth.probability.iloc[-1]
        least, most = ((gaps + sign * truth.error.to_numpy()).max() / share for sign in (-1, 1))
        holds = 1 if most <= MODEL_GAP else 0 if least > MODEL_GAP else np.nan
        paper = Outcome(holds, f"absorbs {eda.probability.iloc[-1]:.4f}; at worst {gaps.max() / share:.1%} off")
        margin = truth.error.iloc[-1]
        exact = Outcome(holds, f"{source} {share:.4f}" + f" ± {margin:.4f}" * bool(margin >= 1e-4))
        yield Finding(
            f"The EDA is accurate on this drift (to {MODEL_GAP:.0%})", f"scenario {scenario.name}", paper, exact
        )


def eda_holds_on_mhp(run: Run) -> Iterator[Finding]:
    for sweep in run.sweeps:
        rows = sweep.summary.query("receiver == 'absorbing' and method == 'mrp'")
        models = dict(list(rows.set_index([XI, PERIOD, "beta", "molecules"], drop=False).groupby("model")))
        if not {"eda", "exact"} <= models.keys():
            continue
        gaps = (models["eda"].p1 - models["exact"].p1).abs()
        holds = bool((gaps <= MODEL_GAP * models["exact"].p1 + models["exact"].p1_error).all())
        worst = {model: table.loc[gaps.idxmax()] for model, table in models.items()}
        paper = f"p1 = {worst['eda'].p1:.4f}, BEP {power(worst['eda'].log10_bep_gaussian)} at {place(worst['eda'])}"
        truth = f"p1 = {worst['exact'].p1:.4f}, BEP {power(worst['exact'].log10_bep_exact)}"
        if "monte_carlo" in worst:
            truth += f"; particles give {worst['monte_carlo'].p1:.4f} ± {worst['monte_carlo'].p1_error:.4f}"
        claim = f"The EDA is accurate on MHP's own waveform (to {MODEL_GAP:.0%} in p1)"
        yield Finding(claim, f"sweep {sweep.name}", Outcome(holds, paper), Outcome(holds, truth))


def units_as_stated(run: Run) -> Iterator[Finding]:
    if any(sweep.has_paper_link for sweep in run.sweeps):
        literal = _passive_gap(200, CosineFlow(peak=100 * CosineFlow().peak))
        outcome = Outcome(
            abs(literal / 0.11 - 1) < 0.05,
            f"read in SI, the passive gap at ξ = 200 is {literal:.4f}; read in cm, it is "
            f"{_passive_gap(2e6, CosineFlow()):.4f}",
        )
        yield Finding("Its stated units give its passive gap of 0.11", "the closed form", outcome, outcome)


def _passive_gap(budget: float, flow: CosineFlow) -> float:
    link, channel = Link(receiver="passive", flow=flow), Channel()
    drift = flow + mrp_waveform(link, budget).drift(channel.field_mobility)
    return float(
        -np.diff(
            passive_response(channel, drift, link.sampling_time + np.array([0, link.symbol_duration])).probability
        )[0]
    )


def _rows(cir: pd.DataFrame, receiver: str, model: str) -> pd.DataFrame:
    return cir[(cir.receiver == receiver) & (cir.model == model)]


def _against_particles(scenario: Scenario, receiver: str) -> Outcome | None:
    exact = _rows(scenario.cir, receiver, "exact")
    if exact.empty:
        return None
    counts = scenario.simulated[scenario.simulated.receiver == receiver]["count"].to_numpy()
    deviations = count_deviations(exact.probability.to_numpy(), exact.error.to_numpy(), counts, scenario.particles)
    return Outcome(
        deviations < MAX_DEVIATIONS,
        f"within {deviations:.1f} standard errors of {scenario.particles:,} particles at every time",
    )
