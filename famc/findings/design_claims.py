"""The paper's claims about waveforms and error rates, each tested on the rows that lie within the paper's model."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from famc.findings.measures import BEP, GAP, MEASURE, P1, Quantity, Scoring, better_and_worse, paired, steps
from famc.findings.sections import ROW, StoredSweep, row_numbers
from famc.findings.trial import NO_ROWS, PER_CM2, Trial
from famc.findings.verdicts import Judgement, Outcome, counted_cases
from famc.findings.words import factor, span
from famc.model.receivers import ABSORBING, PASSIVE, Receiver

_SLOPE = Quantity("slope", -1, "{:.3g}".format)
_FEWEST_TO_CORRELATE = 10


def _improves(method: str, along: str, trial: Trial) -> Outcome | None:
    """Whether every step up an axis makes the quantity better."""
    sweep = trial.sweep
    spell = trial.quantity.spell

    def describe(step: pd.Series) -> str:
        start = sweep.spelled(along, step[f"{along}_other"])
        end = sweep.spelled(along, step[along])
        change = f"it goes from {spell(step.value_other)} to {spell(step.value)} as {along} goes from {start} to {end}"
        return change + sweep.at(step, without=[along])

    pairs = trial.steps(method, along)
    return trial.judge(pairs[pairs.xi > 0], describe)


def _is_concave(trial: Trial) -> Outcome | None:
    """Whether the slope against a constant field E = √(ξ/T_b) falls from each step to the next."""
    sweep = trial.sweep
    rises = trial.steps("constant", "xi")
    if rises.empty:
        return None
    field_step = (np.sqrt(rises.xi) - np.sqrt(rises.xi_other)) / np.sqrt(rises.symbol_duration * PER_CM2)  # V/cm
    slopes = rises[sweep.axes(rises)].assign(
        value=(rises.value - rises.value_other) / field_step,
        low=(rises.low - rises.high_other) / field_step,
        high=(rises.high - rises.low_other) / field_step,
        guess=rises.guess & rises.guess_other,
        row=rises.row,
    )

    def describe(bend: pd.Series) -> str:
        change = f"its slope goes from {bend.value_other:.3g} to {bend.value:.3g} per V/cm"
        return f"{change} across xi = {sweep.spelled('xi', bend.xi_other)}{sweep.at(bend, without=['xi'])}"

    return replace(trial, quantity=_SLOPE).judge(steps(sweep, slopes, "xi"), describe)


def _is_bell_shaped(trial: Trial) -> Outcome | None:
    """Whether each curve's last rise comes before its first fall. One that lacks either may be one side of a bell."""
    pairs = trial.steps("constant", "xi")
    if pairs.empty:
        return None
    rises, falls = better_and_worse(pairs, P1)
    last_rise = pairs.xi.where(rises).groupby(pairs.curve).max()
    first_fall = pairs.xi.where(falls).groupby(pairs.curve).min()
    holds = last_rise < first_fall
    fails = last_rise > first_fall
    decided = holds | fails
    curves = pairs.groupby("curve").value
    peaks = (
        pairs.loc[curves.idxmax()]
        .set_index("curve")
        .assign(end=curves.last(), row_other=pairs.groupby("curve").row.last())
    )

    def describe(peak: pd.Series) -> str:
        return f"p1 ends at {peak.end:.3g}, after a peak of {peak.value:.3g}{trial.sweep.at(peak)}"

    return counted_cases(peaks[decided], holds[decided], fails[decided], peaks.end[decided], describe)


def _reaches(stated: float, last_digit: float, trial: Trial) -> Outcome | None:
    """Whether the value on the paper's link is the `stated` one, to the digits that the paper gives."""
    rows = trial.on_papers_link(xi=200)
    rows = rows[trial.sweep.at_defaults(rows, trial.receiver, ["symbol_duration", "beta"])]
    least = stated - last_digit / 2
    most = stated + last_digit / 2
    holds = (rows.low >= least) & (rows.high <= most)
    fails = (rows.high < least) | (rows.low > most)
    return counted_cases(rows, holds, fails, (rows.value - stated).abs(), lambda row: f"it is {row.value:.3f}")


def _late_and_early(trial: Trial, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows at β = 0.8, each beside that at β = 0.5."""
    late = rows[np.isclose(rows.beta, 0.8)].drop(columns="beta")
    early = rows[np.isclose(rows.beta, 0.5)].drop(columns="beta")
    return NO_ROWS if late.empty or early.empty else paired(trial.sweep, late, early)


def _later_is_better(trial: Trial) -> Outcome | None:
    """Where the first phase takes the whole budget, the two waveforms are one, and make no case."""
    pairs = _late_and_early(trial, trial.mrp_with_field())
    if pairs.empty:
        return None
    return trial.judge(pairs[pairs.value != pairs.value_other])


def _later_is_better_at_25(trial: Trial) -> Outcome | None:
    """The paper reports a difference at this very point, so equal values refute it."""
    pairs = _late_and_early(trial, trial.on_papers_link(xi=25))
    if pairs.empty:
        return None
    better, worse = better_and_worse(pairs, BEP)
    same = (pairs.value == pairs.value_other) & ~pairs.guess & np.isfinite(pairs.low)

    def describe(pair: pd.Series) -> str:
        cause = ": the first phase takes the whole budget" if pair.value == pair.value_other else ""
        return trial.comparison(pair, without=("xi",)) + cause

    return counted_cases(pairs, better, worse | same, pairs.value - pairs.value_other, describe)


def _beats_baselines(trial: Trial) -> Outcome | None:
    """Against the better of a constant field and diffusion alone."""
    mrp = trial.best_mrp()
    baseline = trial.rows("constant")
    if mrp.empty or baseline.empty:
        return None
    no_drift = trial.rows("no_drift")
    if not no_drift.empty:
        both = paired(trial.sweep, baseline, no_drift)
        lowest = {name: np.minimum(both[name], both[f"{name}_other"]) for name in MEASURE}
        lowest[ROW] = both.row.where(both.value <= both.value_other, both.row_other)
        baseline = both[trial.sweep.axes(both)].assign(**lowest)
    return trial.judge(paired(trial.sweep, mrp, baseline))


def _absorbing_is_better(trial: Trial) -> Outcome | None:
    """A BEP is compared at the paper's numbers of molecules."""
    if PASSIVE not in trial.sweep.receivers:
        return None
    sides = []
    for receiver in (ABSORBING, PASSIVE):
        rows = replace(trial, receiver=receiver).best_mrp()
        if trial.quantity is BEP:
            rows = rows[rows.molecules == receiver.molecules]
        if rows.empty:
            return None
        sides.append(rows.drop(columns="molecules", errors="ignore"))
    return trial.judge(paired(trial.sweep, *sides))


def _distance_from_optimum(trial: Trial) -> Outcome | None:
    """Only from an optimum that was made for this scoring, and under no limit that MRP ignores."""
    sweep = trial.sweep
    mrp = trial.best_mrp()
    optimal = trial.rows("optimal")
    if mrp.empty or optimal.empty or sweep.parameters["objective"] != trial.scoring.value:
        return None
    if sweep.parameters["zero_mean"] or sweep.parameters["optimal_across"]:
        return None
    pairs = paired(sweep, mrp, optimal[sweep.at_defaults(optimal, trial.receiver, ["max_field"])])
    pairs = pairs[~(pairs.guess & pairs.guess_other) & np.isfinite(pairs.value - pairs.value_other)]
    if pairs.empty:
        return None
    excess = pairs.value - pairs.value_other  # in decades
    worst = pairs.loc[excess.idxmax()]
    evidence = f"its BEP is {span(excess, factor)} times the optimum's; at worst, {trial.comparison(worst)}"
    return Outcome(evidence, rows=row_numbers(worst, pairs.loc[excess.idxmin()]))


def _share_explained(trial: Trial) -> Outcome | None:
    """The squared correlation of log BEP with p1, among designs that one detector reads."""
    sweep = trial.sweep
    if any(map(sweep.varies, ("molecules", "memory", "prior_one"))):
        return None
    by_method = []
    for method in ("no_drift", "constant", "mrp"):
        beps = trial.rows(method)
        if not beps.empty:
            shares = replace(trial, quantity=P1).rows(method)
            pairs = paired(sweep, beps[~beps.guess & np.isfinite(beps.value)], shares)
            by_method.append(pairs[["value", "value_other"]])
    if not by_method:
        return None
    designs = pd.concat(by_method).drop_duplicates()
    if len(designs) < _FEWEST_TO_CORRELATE or designs.nunique().min() < 2:
        return None
    explained = designs.value.corr(designs.value_other) ** 2
    return Outcome(f"p1 explains {explained:.0%} of the variance of log BEP over {len(designs):,} designs")


@dataclass(frozen=True)
class Claim:
    """Its `test` gives None where a sweep lacks the points. See `Trial` for `fixed_times`."""

    text: str
    receiver: Receiver
    quantity: Quantity
    test: Callable[[Trial], Outcome | None]
    fixed_times: bool = True

    def judged_on(self, sweep: StoredSweep, trial: Callable[..., Trial]) -> Judgement | None:
        """`trial` takes the other fields of a `Trial` on this sweep."""
        outcomes = {}
        for scoring in Scoring:
            if scoring is Scoring.PAPERS_CHANNEL and self.quantity is not BEP:  # Its slots are the whole link's.
                continue
            tried = trial(scoring, self.receiver, self.quantity, self.fixed_times)
            if tried.has_rows and (outcome := self.test(tried)):
                outcomes[scoring] = outcome
        return Judgement(self.text, sweep.title, outcomes) if outcomes else None


_with_field = functools.partial(_improves, "constant", "xi")
_with_energy = functools.partial(_improves, "mrp", "xi")
_with_duration = functools.partial(_improves, "mrp", "symbol_duration")
CLAIMS = [
    Claim("A stronger field raises the absorbing receiver's p1", ABSORBING, P1, _with_field),
    Claim("The absorbing receiver's p1 is concave in the field", ABSORBING, P1, _is_concave),
    Claim("The passive receiver's p1 is bell-shaped in the field", PASSIVE, P1, _is_bell_shaped),
    Claim("More energy always widens MHP's gap", ABSORBING, GAP, _with_energy),
    Claim("More energy always lowers MHP's BEP", ABSORBING, BEP, _with_energy),
    Claim("More energy widens MSP's gap", PASSIVE, GAP, _with_energy),
    Claim("A longer symbol widens MHP's gap", ABSORBING, GAP, _with_duration),
    Claim("A longer symbol lowers MHP's BEP", ABSORBING, BEP, _with_duration),
    Claim("A longer symbol widens MSP's gap", PASSIVE, GAP, _with_duration),
    Claim("A longer symbol lowers MSP's BEP", PASSIVE, BEP, _with_duration),
    Claim("MHP's gap nears 0.8 at ξ = 200", ABSORBING, GAP, functools.partial(_reaches, 0.8, 0.1)),
    Claim("MSP's gap is about 0.11 at ξ = 200", PASSIVE, GAP, functools.partial(_reaches, 0.11, 0.01)),
    Claim("With energy to spare, β = 0.8 gives a wider gap than β = 0.5", ABSORBING, GAP, _later_is_better),
    Claim("With energy to spare, β = 0.8 gives a lower BEP than β = 0.5", ABSORBING, BEP, _later_is_better),
    Claim("At ξ = 25, β = 0.8 gives a lower BEP than β = 0.5", ABSORBING, BEP, _later_is_better_at_25),
    Claim("MHP has a lower BEP than the baselines", ABSORBING, BEP, _beats_baselines, fixed_times=False),
    Claim("MSP has a lower BEP than the baselines", PASSIVE, BEP, _beats_baselines, fixed_times=False),
    Claim("MHP has a wider gap than MSP", ABSORBING, GAP, _absorbing_is_better),
    Claim("MHP with N = 100 has a lower BEP than MSP with N = 1,000", ABSORBING, BEP, _absorbing_is_better),
    Claim("MHP is near-optimal", ABSORBING, BEP, _distance_from_optimum, fixed_times=False),
    Claim("MSP is near-optimal", PASSIVE, BEP, _distance_from_optimum, fixed_times=False),
    Claim("p1 is the primary determinant of the absorbing receiver's BEP", ABSORBING, BEP, _share_explained),
]


def judge_designs(sweep: StoredSweep) -> Iterator[Judgement]:
    trial = functools.cache(functools.partial(Trial, sweep))  # Many claims are about the same rows.
    for claim in CLAIMS:
        if judgement := claim.judged_on(sweep, trial):
            yield judgement
