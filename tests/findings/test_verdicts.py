from dataclasses import replace

import pandas as pd
import pytest

from famc.findings.channel_claims import eda_holds_on_mhp, eda_tracks_the_truth, exact_models_match_particles
from famc.findings.design_claims import design_findings
from famc.findings.page import _energy_needed
from famc.findings.render import Table, as_html, as_markdown
from famc.findings.run import Run, power, read_run
from tests.project import ROOT

RUN = read_run(ROOT / "tests/data/format_1", ["one"], ["grid"])


def with_summary(change):
    return Run([], [replace(RUN.sweeps[0], summary=change(RUN.sweeps[0].summary))])


def verdicts(findings, claim=""):
    return [finding.verdict for finding in findings if claim in finding.claim]


def test_the_edas_verdict_follows_the_table():
    assert verdicts(eda_holds_on_mhp(RUN)) == ["Does not hold"]
    assert verdicts(eda_holds_on_mhp(with_summary(lambda rows: rows.assign(p1=0.5)))) == ["Holds"]


def test_the_particles_verdict_follows_the_table():
    [scenario] = RUN.scenarios
    biased = replace(scenario, cir=scenario.cir.assign(probability=1.3 * scenario.cir.probability))
    assert verdicts(exact_models_match_particles(Run([scenario, biased], []))) == ["Holds", "Does not hold"] * 2


def test_few_particles_decide_nothing():
    [scenario] = RUN.scenarios
    noisy = replace(
        scenario, cir=scenario.cir.query("model == 'eda'"), simulated=scenario.simulated.assign(stderr=0.02)
    )
    assert verdicts(eda_tracks_the_truth(Run([scenario, noisy], []))) == ["Holds", "Too close to call"]


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (lambda rows: rows, "Does not hold"),
        (lambda rows: rows.assign(signal_to_isi=0.8), "Holds"),
        (lambda rows: rows.assign(signal_to_isi=0.8 * (rows.model == "eda")), "Holds only in the paper's model"),
        (
            lambda rows: rows.assign(signal_to_isi=0.8).query("model == 'eda'"),
            "Holds in the paper's model; not checked exactly",
        ),
    ],
)
def test_a_design_verdict_weighs_both_models(change, verdict):
    assert verdicts(design_findings(with_summary(change)), "nears 0.8") == [verdict]


@pytest.mark.parametrize(
    ("log_beps", "text"),
    [
        ([-8.5, -10.5], "12.5 (10 to 20)"),
        ([-2, -20], "between 10 and 20"),
        ([-1, -2], "not reached by 20"),
        ([-10, -11], "10 or less"),
    ],
)
def test_the_energy_for_a_target(log_beps, text):
    assert _energy_needed(pd.Series(log_beps, [10e4, 20e4])) == text


def test_numbers_beyond_floats_and_text_that_stays_text():
    assert [power(each) for each in (-400.5, -3.00001, -1)] == ["3.2e-401", "1.0e-3", "1.0e-1"]
    page = [Table(["a"], [["<b>|_x_"]])]
    assert "<td>&lt;b&gt;|_x_</td>" in as_html(page)
    assert r"| \<b>\|\_x\_ |" in as_markdown(page)
