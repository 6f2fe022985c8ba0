"""The page of findings: the verdicts, then what lies past the paper."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from famc.findings.channel_claims import (
    eda_holds_on_mhp,
    eda_tracks_the_truth,
    exact_models_match_particles,
    units_as_stated,
)
from famc.findings.design_claims import GRID, design_findings
from famc.findings.render import Block, Heading, Table
from famc.findings.run import MOSTLY, PER_CM2, PERIOD, XI, Run, Sweep, factor, power

TARGET_LOG_BEP = -9
_MAX_ROWS = 12  # of one sweep and receiver
_TESTS = (exact_models_match_particles, eda_tracks_the_truth, eda_holds_on_mhp, units_as_stated, design_findings)


def findings_page(run: Run) -> list[Block]:
    findings = [finding for test in _TESTS for finding in test(run)]
    tally = ", ".join(
        f"{count} × “{verdict}”" for verdict, count in Counter(each.verdict for each in findings).most_common()
    )
    page: list[Block] = [
        Heading(1, "Findings"),
        "The claims are those of Chou, Lee, Yang, Lee and Yeh, “Field-Assisted Molecular Communication: "
        "Girsanov-Based Channel Modeling and Dynamic Waveform Optimization” (arXiv 2603.27523). Each verdict is "
        "computed from this run's tables, and a claim that the run has no points for is left out.",
        "The paper's model is its effective drift approximation (EDA) with Gaussian counts. “Exactly” means the "
        "exact channel with binomial counts. The gap is p1 − p2. The paper's units had to be interpreted: famc reads "
        "its ξ and its flow in centimetres, where it writes metres. Here ξ is in V²·s/cm².",
    ]
    verdicts = [
        [
            each.claim,
            each.tested_on,
            *(outcome.evidence if outcome else "–" for outcome in (each.paper, each.exact)),
            each.verdict,
        ]
        for each in findings
    ]
    sections = [
        (
            "The paper's claims",
            f"The verdicts: {tally}. “Mostly” means at {MOSTLY:.0%} of the points or more.",
            ["Claim", "Tested on", "In the paper's model", "Exactly", "Verdict"],
            verdicts,
        ),
        (
            "MRP's distance from the optimum",
            "On the exact model, with MRP at its best β. The optimum serves the sweep's objective, within any limits "
            "on its field.",
            [
                "Sweep",
                "Receiver",
                "ξ",
                "T_b (s)",
                "N",
                "MRP's gap",
                "Optimal gap",
                "MRP's BEP",
                "Optimal BEP",
                "BEP ratio",
            ],
            [row for sweep in run.sweeps for row in _distances(sweep)],
        ),
        (
            f"The energy for a BEP of 1e{TARGET_LOG_BEP}",
            "On the exact model, by interpolating log BEP between the two values of ξ in brackets.",
            ["Sweep", "Receiver", "T_b (s)", "N", "Method", "ξ"],
            [row for sweep in run.sweeps for row in _energies(sweep)],
        ),
        (
            "Probability beyond the memory",
            "The sum of the slot probabilities that the BEP leaves out, at its largest in each sweep. Where it is "
            "not small beside p2, raise the key “memory”.",
            ["Sweep", "Receiver", "Memory", "Beyond it", "p2 there"],
            [row for sweep in run.sweeps for row in _leftovers(sweep)],
        ),
    ]
    for title, introduction, header, rows in sections:
        page += [Heading(2, title), introduction, Table(header, rows)] if rows else []
    return page if findings else [*page, "This run has the points for none of the claims."]


def _few(count: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, min(count, _MAX_ROWS // 2)).round().astype(int)))


def _distances(sweep: Sweep) -> Iterator[list[str]]:
    for receiver, rows in sweep.view(exactly=True).groupby("receiver"):
        best = {
            method: each[each[XI] > 0].sort_values("log_bep").drop_duplicates(GRID)
            for method, each in rows.groupby("method")
        }
        if {"mrp", "optimal"} <= best.keys():
            pairs = best["mrp"].merge(best["optimal"], on=GRID, suffixes=("", "_best")).sort_values(GRID)
            for _, pair in pairs.iloc[_few(len(pairs))].iterrows():
                where = [sweep.name, str(receiver), f"{pair[XI] / PER_CM2:g}", f"{pair[PERIOD]:g}", str(pair.molecules)]
                gaps = [f"{pair.signal_to_isi:.4f}", f"{pair.signal_to_isi_best:.4f}"]
                yield [
                    *where,
                    *gaps,
                    power(pair.log_bep),
                    power(pair.log_bep_best),
                    factor(pair.log_bep - pair.log_bep_best),
                ]


def _energies(sweep: Sweep) -> Iterator[list[str]]:
    for receiver, rows in sweep.view(exactly=True).groupby("receiver") if len(sweep.settings["xi"]) > 3 else ():
        links = list(rows.groupby([PERIOD, "molecules"]))
        for (period, molecules), link in (links[i] for i in _few(len(links))):
            for method, designs in link.groupby("method", sort=False):
                yield [
                    sweep.name,
                    str(receiver),
                    f"{period:g}",
                    str(molecules),
                    str(method),
                    _energy_needed(designs.groupby(XI).log_bep.min()),
                ]


def _energy_needed(log_bep: pd.Series) -> str:
    budgets, values = log_bep.index.to_numpy() / PER_CM2, log_bep.to_numpy()
    first = int(np.argmax(values <= TARGET_LOG_BEP))
    if values[first] > TARGET_LOG_BEP:
        return f"not reached by {budgets[-1]:g}"
    if first == 0:
        return f"{budgets[0]:g} or less"
    low, high = budgets[first - 1 : first + 1]
    if values[first - 1] - values[first] > 2:  # too far apart to interpolate
        return f"between {low:g} and {high:g}"
    return f"{np.interp(TARGET_LOG_BEP, values[[first, first - 1]], [high, low]):.3g} ({low:g} to {high:g})"


def _leftovers(sweep: Sweep) -> Iterator[list[str]]:
    for receiver, rows in sweep.view(exactly=True).groupby("receiver"):
        row = rows.loc[rows.beyond_memory.idxmax()]
        beyond = f"{row.beyond_memory:.2g} ± {row.beyond_memory_error:.1g}"
        yield [
            sweep.name,
            str(receiver),
            str(sweep.settings["memory"]),
            beyond,
            f"{row.p2:.2g}" if "p2" in row else "–",
        ]
