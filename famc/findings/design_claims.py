"""The paper's claims about waveforms and error rates, each tested on the rows that lie within the paper's model."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from famc.findings.measures import (
    BEP,
    GAP,
    MEASURE,
    P1,
    Quantity,
    Reading,
    contest,
    paired,
    steps,
)
from famc.findings.run import Sweep
from famc.findings.trial import NO_ROWS, PER_CM2, Trial
from famc.findings.verdicts import Finding, Outcome, counted_cases
from famc.findings.words import factor, span
from famc.model.receivers import ABSORBING, PASSIVE, Receiver

_SLOPE = Quantity("slope", -1, "{:.3g}".format)
_FEWEST_TO_CORRELATE = 10


def _improves(method: str, along: str, trial: Trial) -> Outcome | None:
    sweep, spell = trial.sweep, trial.quantity.spell

    def tell(step: pd.Series) -> str:
        start, end = (sweep.spelled(along, step[column]) for column in (f"{along}_other", along))
        change = f"it goes from {spell(step.value_other)} to {spell(step.value)} as {along} goes from {start} to {end}"
        return change + sweep.at(step, without=[along])

    found = trial.steps(method, along)
    return trial.judge(found[found.xi > 0], tell)


def _is_concave(trial: Trial) -> Outcome | None:
    sweep, rises = trial.sweep, trial.steps("constant", "xi")
    if rises.empty:
        return None
    width = (np.sqrt(rises.xi) - np.sqrt(rises.xi_other)) / np.sqrt(rises.symbol_duration * PER_CM2)  # V/cm
    slopes = rises[sweep.axes(rises)].assign(
        value=(rises.value - rises.value_other) / width,
        low=(rises.low - rises.high_other) / width,
        high=(rises.high - rises.low_other) / width,
        guess=rises.guess & rises.guess_other,
    )

    def tell(bend: pd.Series) -> str:
        change = f"its slope goes from {bend.value_other:.3g} to {bend.value:.3g} per V/cm"
        return f"{change} across xi = {sweep.spelled('xi', bend.xi_other)}{sweep.at(bend, without=['xi'])}"

    return replace(trial, quantity=_SLOPE).judge(steps(sweep, slopes, "xi"), tell)


def _is_bell_shaped(trial: Trial) -> Outcome | None:
    """A curve that only rises, or only falls, may be one side of a bell."""
    found = trial.steps("constant", "xi")
    if found.empty:
        return None
    rises, falls = contest(found, P1)
    turns = pd.DataFrame({"rise": found.xi.where(rises), "fall": found.xi.where(falls)}).groupby(found.curve)
    first, last, curves = turns.min(), turns.max(), found.groupby("curve").value
    tops = found.loc[curves.idxmax()].set_index("curve").assign(end=curves.last())
    holds, fails = last.rise < first.fall, last.rise > first.fall

    def tell(top: pd.Series) -> str:
        return f"p1 ends at {top.end:.3g}, after a peak of {top.value:.3g}{trial.sweep.at(top)}"

    return counted_cases(tops[holds | fails], holds[holds | fails], fails[holds | fails], tops.end[holds | fails], tell)


def _reaches(stated: float, last_digit: float, trial: Trial) -> Outcome | None:
    """To the digits that the paper gives."""
    rows = trial.on_papers_link(xi=200)
    rows = rows[trial.sweep.at_defaults(rows, trial.receiver, ["symbol_duration", "beta"])]
    least, most = stated - last_digit / 2, stated + last_digit / 2
    holds, fails = (rows.low >= least) & (rows.high <= most), (rows.high < least) | (rows.low > most)
    return counted_cases(rows, holds, fails, (rows.value - stated).abs(), lambda row: f"it is {row.value:.3f}")


def _late_and_early(trial: Trial, rows: pd.DataFrame) -> pd.DataFrame:
    late, early = (rows[np.isclose(rows.beta, beta)].drop(columns="beta") for beta in (0.8, 0.5))
    return NO_ROWS if late.empty or early.empty else paired(trial.sweep, late, early)


def _later_is_better(trial: Trial) -> Outcome | None:
    """Where the first phase takes the whole budget, the two waveforms are one."""
    pairs = _late_and_early(trial, trial.mrp_with_field())
    if pairs.empty:
        return None
    return trial.judge(pairs[pairs.value != pairs.value_other], lambda pair: trial.against(pair) + trial.sweep.at(pair))


def _later_is_better_at_25(trial: Trial) -> Outcome | None:
    """The paper reports a difference at this very point, so that none refutes it."""
    pairs = _late_and_early(trial, trial.on_papers_link(xi=25))
    if pairs.empty:
        return None
    better, worse = contest(pairs, BEP)
    same = (pairs.value == pairs.value_other) & ~pairs.guess & np.isfinite(pairs.low)

    def tell(pair: pd.Series) -> str:
        cause = ": the first phase takes the whole budget" if pair.value == pair.value_other else ""
        return trial.against(pair) + trial.sweep.at(pair, without=["xi"]) + cause

    return counted_cases(pairs, better, worse | same, pairs.value - pairs.value_other, tell)


def _beats_baselines(trial: Trial) -> Outcome | None:
    mrp, constant, still = trial.best_mrp(), trial.rows("constant"), trial.rows("no_drift")
    if mrp.empty or constant.empty:
        return None
    if not still.empty:
        both = paired(trial.sweep, constant, still)
        lowest = {name: np.minimum(both[name], both[f"{name}_other"]) for name in MEASURE}
        constant = both[trial.sweep.axes(both)].assign(**lowest)
    return trial.judge(paired(trial.sweep, mrp, constant), lambda pair: trial.against(pair) + trial.sweep.at(pair))


def _absorbing_is_better(trial: Trial) -> Outcome | None:
    """A BEP is compared at the paper's numbers of molecules."""
    sides = []
    for receiver in (ABSORBING, PASSIVE):
        rows = replace(trial, receiver=receiver).best_mrp()
        rows = rows[rows.molecules == receiver.molecules] if trial.quantity is BEP else rows
        if rows.empty:
            return None
        sides.append(rows.drop(columns="molecules", errors="ignore"))
    return trial.judge(paired(trial.sweep, *sides), lambda pair: trial.against(pair) + trial.sweep.at(pair))


def _distance_from_optimum(trial: Trial) -> Outcome | None:
    """Only from an optimum that was made for this reading, and under no limit that MRP ignores."""
    sweep, mrp, optimal = trial.sweep, trial.best_mrp(), trial.rows("optimal")
    keys = sweep.parameters
    if (
        mrp.empty
        or optimal.empty
        or keys["objective"] != trial.reading.value
        or keys["zero_mean"]
        or keys["optimal_across"]
    ):
        return None
    pairs = paired(sweep, mrp, optimal[sweep.at_defaults(optimal, trial.receiver, ["max_field"])])
    pairs = pairs[~(pairs.guess & pairs.guess_other) & np.isfinite(pairs.value - pairs.value_other)]
    if pairs.empty:
        return None
    excess = pairs.value - pairs.value_other
    worst = pairs.loc[excess.idxmax()]
    return Outcome(
        f"its BEP is {span(excess, factor)} times the optimum's; at worst, {trial.against(worst)}{sweep.at(worst)}"
    )


def _share_explained(trial: Trial) -> Outcome | None:
    """Among designs that one detector reads."""
    sweep, designs = trial.sweep, []
    if any(map(sweep.varies, ("molecules", "memory", "prior_one"))):
        return None
    for method in ("no_drift", "constant", "mrp"):
        beps, shares = trial.rows(method), replace(trial, quantity=P1).rows(method)
        if not beps.empty:
            designs.append(paired(sweep, beps[~beps.guess & np.isfinite(beps.value)], shares)[["value", "value_other"]])
    found = pd.concat(designs).drop_duplicates() if designs else pd.DataFrame()
    if len(found) < _FEWEST_TO_CORRELATE or found.nunique().min() < 2:
        return None
    explained = found.value.corr(found.value_other) ** 2
    return Outcome(f"p1 explains {explained:.0%} of the variance of log BEP over {len(found):,} designs")


@dataclass(frozen=True)
class Claim:
    text: str
    receiver: Receiver
    quantity: Quantity
    test: Callable[[Trial], Outcome | None]
    fixed_times: bool = True

    def finding(self, sweep: Sweep) -> Finding | None:
        readings = [each for each in Reading if self.quantity is BEP or each is not Reading.PAPERS_CHANNEL]
        trials = (Trial(sweep, each, self.receiver, self.quantity, self.fixed_times) for each in readings)
        outcomes = {trial.reading: outcome for trial in trials if (outcome := self.test(trial))}
        return Finding(self.text, sweep.title, outcomes) if outcomes else None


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


def design_findings(sweep: Sweep) -> Iterator[Finding]:
    return filter(None, (claim.finding(sweep) for claim in CLAIMS))
