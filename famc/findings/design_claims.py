"""The paper's claims about waveforms and error rates. Each is tested on every sweep that has the points for it."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from famc.findings.run import PER_CM2, PERIOD, XI, Finding, Outcome, Run, Sweep, factor, place, power

Test = Callable[[pd.DataFrame, Sweep], Outcome | None]
GRID = [XI, PERIOD, "molecules"]
NEAR_OPTIMAL = 10  # times the optimum's BEP
_MIN_CURVE = 4  # points


def design_findings(run: Run) -> Iterator[Finding]:
    for claim, receiver, test in _CLAIMS:
        for sweep in run.sweeps:
            outcomes = []
            for exactly in (False, True):
                rows = sweep.view(exactly)
                rows = rows[rows.receiver == receiver] if receiver else rows
                outcomes.append(None if rows.empty else test(rows, sweep))
            if any(outcomes):
                yield Finding(claim, f"sweep {sweep.name}", *outcomes)


def _curves(rows: pd.DataFrame, method: str, along: str) -> list[pd.DataFrame]:
    others = [column for column in (*GRID, "beta") if column != along]
    groups = rows[rows.method == method].groupby(others, dropna=False)
    return [curve.sort_values(along) for _, curve in groups if len(curve) >= _MIN_CURVE]


def _rises_concavely(rows: pd.DataFrame, _: Sweep) -> Outcome | None:
    curves = _curves(rows, "constant", XI)
    if not curves:
        return None
    rising = concave = True
    for curve in curves:
        widths, noise = np.diff(curve[XI]), 2 * curve.p1_error.max()
        slopes = np.diff(curve.p1) / widths
        rising &= bool((slopes * widths > -noise).all())
        concave &= bool((np.diff(slopes) < 2 * noise / widths.min()).all())
    shape = f"{'rises' if rising else 'does not always rise'}, and is {'concave' if concave else 'not concave'} in ξ"
    return Outcome(
        rising and concave, f"under a constant field it {shape}: from {curve.p1.iloc[0]:.3f} to {curve.p1.iloc[-1]:.3f}"
    )


def _is_bell_shaped(rows: pd.DataFrame, sweep: Sweep) -> Outcome | None:
    channel = sweep.settings["channel"]
    for curve in _curves(rows, "constant", XI):
        shift = abs(channel["field_mobility"]) * np.sqrt(curve[XI] / curve[PERIOD]) * sweep.settings["sampling_time"]
        if shift.min() < 0.5 * channel["distance"] and shift.max() > 1.5 * channel["distance"]:
            top = curve.loc[curve.p1.idxmax()]
            evidence = f"p1 peaks at {top.p1:.3f} at ξ = {top[XI] / PER_CM2:g}, and ends at {curve.p1.iloc[-1]:.3f}"
            return Outcome(bool(top.p1 > max(curve.p1.iloc[[0, -1]])), evidence)
    return None


def _improves_along(along: str, name: str) -> Test:
    def test(rows: pd.DataFrame, _: Sweep) -> Outcome | None:
        curves = [curve for curve in _curves(rows, "mrp", along) if curve[XI].max() > 0]
        if not curves:
            return None
        steps = sum(len(curve) - 1 for curve in curves)
        gap = sum((np.diff(curve.signal_to_isi) > -2 * curve.signal_to_isi_error.max()).sum() for curve in curves)
        bep = sum((np.diff(curve.log_bep) < 0.005).sum() for curve in curves)
        last = curves[-1]
        return Outcome(
            min(gap, bep) / steps,
            f"of {steps} steps in {name}, the gap does not fall in {gap}, and the BEP does not rise in {bep}; "
            f"BEP from {power(last.log_bep.iloc[0])} to {power(last.log_bep.iloc[-1])}",
        )

    return test


def _gap_reaches(stated: float) -> Test:
    def test(rows: pd.DataFrame, sweep: Sweep) -> Outcome | None:
        found = rows[(rows.method == "mrp") & np.isclose(rows[XI], 200 * PER_CM2) & np.isclose(rows[PERIOD], 2)]
        if found.empty or not sweep.has_paper_link:
            return None
        gap = found.signal_to_isi.max()
        return Outcome(bool(abs(gap / stated - 1) < 0.05), f"{gap:.3f}")

    return test


def _later_is_better(column: str) -> Test:
    def test(rows: pd.DataFrame, _: Sweep) -> Outcome | None:
        richest = rows[(rows.method == "mrp") & (rows[XI] == rows[XI].max())]
        early, late = (richest[richest.beta == beta].set_index(GRID, drop=False) for beta in (0.5, 0.8))
        if early.empty or late.empty:
            return None
        gain = (late[column] - early[column]).dropna() * (-1 if column == "log_bep" else 1)
        if (gain == 0).all():
            return Outcome(
                False, f"no difference at ξ = {rows[XI].max() / PER_CM2:g}: the first phase takes the whole budget"
            )
        pair = [each.loc[gain.idxmin()] for each in (late, early)]
        spell = power if column == "log_bep" else "{:.4f}".format
        evidence = f"{spell(pair[0][column])} against {spell(pair[1][column])} at {place(pair[0].drop('beta'))}"
        noise = 0.02 if column == "log_bep" else 2 * late.signal_to_isi_error.max()
        return Outcome((gain > 0).mean() if gain.abs().max() > noise else math.nan, evidence)

    return test


def _best_by(rows: pd.DataFrame, methods: list[str], column: str = "log_bep") -> pd.Series:
    chosen = rows[rows.method.isin(methods) & (rows[XI] > 0)].groupby(GRID)[column]
    return chosen.min() if column == "log_bep" else chosen.max()


def _beats_baselines(rows: pd.DataFrame, _: Sweep) -> Outcome | None:
    lead = (_best_by(rows, ["no_drift", "constant"]) - _best_by(rows, ["mrp"])).dropna()
    if lead.empty or "constant" not in set(rows.method):
        return None
    return Outcome(
        (lead > 0).mean(),
        f"lower BEP at {(lead > 0).sum()} of {len(lead)} points, by factors of {factor(lead.min())} to "
        f"{factor(lead.max())}",
    )


def _is_near_optimal(rows: pd.DataFrame, sweep: Sweep) -> Outcome | None:
    settings = sweep.settings
    # An optimum is one on the exact model, and a limit that MRP ignores would make the contest unfair.
    if (
        (rows.model != "exact").any()
        or settings["objective"] != "bep"
        or settings["max_field"]
        or settings["zero_mean"]
    ):
        return None
    excess = (_best_by(rows, ["mrp"]) - _best_by(rows, ["optimal"])).dropna()
    if excess.empty or not rows.log_bep.equals(rows.log10_bep_exact):
        return None
    near, worst = excess < math.log10(NEAR_OPTIMAL), dict(zip(GRID, excess.idxmax(), strict=True))
    return Outcome(
        near.mean(),
        f"true at {near.sum()} of {len(near)} points; the worst is {factor(excess.max())} times, at {place(worst)}",
    )


def _absorbing_is_better(column: str) -> Test:
    def test(rows: pd.DataFrame, _: Sweep) -> Outcome | None:
        if set(rows.receiver) != {"absorbing", "passive"} or rows.groupby("receiver").molecules.nunique().max() > 1:
            return None
        absorbing, passive = (
            _best_by(each, ["mrp"], column).droplevel("molecules") for _, each in rows.groupby("receiver")
        )
        wins = ((passive - absorbing) * (1 if column == "log_bep" else -1)).dropna() > 0
        if wins.empty:
            return None
        spell, last = power if column == "log_bep" else "{:.3f}".format, wins.index[-1]
        sent = " and ".join(f"{count:,}" for count in rows.groupby("receiver").molecules.first())
        return Outcome(
            wins.mean(),
            f"true at {wins.sum()} of {len(wins)} points; {spell(absorbing[last])} against {spell(passive[last])} at "
            f"{place(dict(zip(GRID, last, strict=False)))}" + f", with N = {sent}" * (column == "log_bep"),
        )

    return test


def _p1_decides(rows: pd.DataFrame, _: Sweep) -> Outcome | None:
    rows = rows[rows.method != "optimal"].drop_duplicates(["p1", "log_bep"]).query("log_bep > -1e9")
    if len(rows) < 10 or rows.molecules.nunique() > 1 or rows.p1.nunique() < 2 or rows.log_bep.nunique() < 2:
        return None
    explained = rows.p1.corr(rows.log_bep) ** 2
    return Outcome(bool(explained > 0.8), f"{explained:.0%} over {len(rows)} designs")


_CLAIMS: list[tuple[str, str | None, Test]] = [
    ("A stronger field raises the absorbing receiver's p1, toward saturation", "absorbing", _rises_concavely),
    ("The passive receiver's p1 is bell-shaped in the field", "passive", _is_bell_shaped),
    ("p1 decides the absorbing receiver's BEP (over 80% of the variance of its logarithm)", "absorbing", _p1_decides),
    ("More energy always improves MHP", "absorbing", _improves_along(XI, "ξ")),
    ("More energy always improves MSP", "passive", _improves_along(XI, "ξ")),
    ("A longer symbol improves MHP", "absorbing", _improves_along(PERIOD, "T_b")),
    ("A longer symbol improves MSP", "passive", _improves_along(PERIOD, "T_b")),
    ("MHP's signal-to-ISI gap nears 0.8 by ξ = 200 (to 5%)", "absorbing", _gap_reaches(0.8)),
    ("MSP's signal-to-ISI gap reaches 0.11 at ξ = 200 (to 5%)", "passive", _gap_reaches(0.11)),
    ("β = 0.8 gives a wider gap than β = 0.5", "absorbing", _later_is_better("signal_to_isi")),
    ("β = 0.8 gives a lower BEP than β = 0.5", "absorbing", _later_is_better("log_bep")),
    ("MHP beats the baselines", "absorbing", _beats_baselines),
    ("MSP beats the baselines", "passive", _beats_baselines),
    (f"MHP is near-optimal (within {NEAR_OPTIMAL} times the best BEP)", "absorbing", _is_near_optimal),
    (f"MSP is near-optimal (within {NEAR_OPTIMAL} times the best BEP)", "passive", _is_near_optimal),
    ("The absorbing receiver has the wider gap", None, _absorbing_is_better("signal_to_isi")),
    ("The absorbing receiver has the lower BEP", None, _absorbing_is_better("log_bep")),
]
