import math

import numpy as np
import pytest

from famc.findings.measures import Scoring
from tests.findings.invented import PER_CM2, budgets, lead

GRID = {"xi": budgets(0, 25, 100, 200), "symbol_duration": ["1 s", "2 s"], "beta": [0.5, 0.8]}
ABSORBING = {"xi": budgets(25, 200), "beta": 0.8, "receivers": "absorbing"}
BEATS, EDA_ON_MHP, EDA_ON_A_DRIFT = "MHP has a lower BEP than the baselines", "MHP's own", "time-varying"


def changed(column, where, by):
    """A BEP that ranks the methods as the paper does, but for some rows."""
    return {column: lambda rows: -3 - lead(rows) + by * rows.eval(where)}


# A verdict follows the table


@pytest.mark.parametrize(
    ("where", "verdict"),
    [
        ("xi < 0", "Holds (2 of 2)"),
        ("method == 'mrp' and xi > 1e6", "Fails in part (1 of 2)"),
        ("method == 'mrp'", "Fails (2 of 2)"),
    ],
)
def test_mhp_against_the_baselines(invent, where, verdict):
    assert invent.sweep(ABSORBING, **changed("log10_bep", where, 1.5)).verdict(BEATS) == verdict


def test_mhp_must_beat_the_better_baseline(invent):
    run = invent.sweep(ABSORBING, **changed("log10_bep", "method == 'no_drift'", -5))
    assert run.verdict(BEATS) == "Fails (2 of 2)"
    assert "1.0e-5 against 1.0e-8" in run.outcome(BEATS).evidence


def test_mhp_is_taken_at_its_best_beta(invent):
    run = invent.sweep(ABSORBING | {"beta": [0.5, 0.8]}, **changed("log10_bep", "beta == 0.8", 1.5))
    assert run.verdict(BEATS) == "Holds (2 of 2)"
    assert run.verdict("spare, β = 0.8 gives a lower BEP") == "Fails (2 of 2)"


def test_the_verdict_is_on_bep_and_the_page_says_where_bep_exact_differs(invent):
    whole = changed("log10_bep", "method == 'mrp'", 1.5)
    run = invent.sweep(ABSORBING, **whole, **changed("log10_bep_exact", "xi < 0", 0))
    assert [run.verdict(BEATS, each) for each in Scoring] == ["Fails (2 of 2)", "Holds (2 of 2)", "Holds (2 of 2)"]
    assert f"- {BEATS}: fails (2 of 2) on bep, but holds (2 of 2) on bep_exact." in run.text
    assert "No verdict on bep differs" in invent.sweep(ABSORBING).text


def test_the_papers_method_is_the_eda_with_gaussian_counts(invent):
    run = invent.sweep(ABSORBING, signal_to_isi=lambda rows: np.where(rows.model == "eda", 0.76, 0.74))
    assert (run.verdict("nears 0.8"), run.verdict("nears 0.8", Scoring.PAPERS_METHOD)) == ("Fails", "Holds")
    run = invent.sweep(ABSORBING, **changed("log10_bep_gaussian", "method == 'mrp' and model == 'eda'", 4))
    assert (run.verdict(BEATS), run.verdict(BEATS, Scoring.PAPERS_METHOD)) == ("Holds (2 of 2)", "Fails (2 of 2)")


@pytest.mark.parametrize(("exponent", "verdict"), [(0.45, "Holds (2 of 2)"), (0.75, "Fails (2 of 2)")])
def test_concave_means_in_the_field_and_not_in_the_budget(invent, exponent, verdict):
    run = invent.sweep(ABSORBING | {"xi": GRID["xi"]}, p1=lambda rows: 0.01 * (rows.xi / PER_CM2) ** exponent)
    assert (run.verdict("raises"), run.verdict("concave")) == ("Holds (3 of 3)", verdict)


@pytest.mark.parametrize(
    ("shares", "verdict"),
    [([0.1, 0.3, 0.2, 0], "Holds"), ([0.3, 0.1, 0.2, 0.1], "Fails"), ([0.1, 0.2, 0.3, 0.4], None)],
)
def test_a_bell_rises_and_then_falls(invent, shares, verdict):
    run = invent.sweep({"xi": GRID["xi"], "receivers": "passive", "methods": "constant"}, p1=shares)
    assert run.verdict("bell") == verdict


def test_a_trend_is_followed_along_one_axis_at_a_time(invent):
    keys = ABSORBING | {"channel": {"distance": ["20 um", "60 um"]}}
    gap = {"signal_to_isi": lambda rows: rows.xi / 1e8 + 0.9 - rows.distance * 1e4}
    assert invent.sweep(keys, **gap).verdict("energy always widens") == "Holds (2 of 2)"
    assert invent.sweep(keys | {"together": [["xi", "distance"]]}, **gap).verdict("energy always widens") is None


def test_the_same_waveform_twice_refutes_only_the_difference_that_the_paper_reports(invent):
    run = invent.sweep(ABSORBING | {"beta": [0.5, 0.8]})
    assert (run.verdict("At ξ = 25"), run.verdict("spare, β = 0.8 gives a lower")) == ("Fails", None)


def test_a_claim_whose_threshold_the_paper_does_not_give_has_only_its_figure(invent):
    keys = GRID | {"methods": ["no_drift", "constant", "mrp", "optimal"]}
    run = invent.sweep(keys, p1=lambda rows: rows.index / 1000)
    assert "its BEP is 17.8 to 1.0e3 times the optimum's" in run.outcome("MHP is near-optimal").evidence
    assert [run.verdict(each) for each in ("MHP is near", "determinant")] == ["No verdict"] * 2


@pytest.mark.parametrize("limit", [{"max_field": "10 V/cm"}, {"zero_mean": True}, {"objective": "signal_to_isi"}])
def test_an_optimum_under_other_rules_is_no_yardstick(invent, limit):
    assert invent.sweep(ABSORBING | {"methods": ["mrp", "optimal"]} | limit).outcome("MHP is near") is None


# No verdict without evidence


def test_no_field_gives_no_verdict(invent):
    results = {"p1": lambda rows: rows.index / 100, "log10_bep": lambda rows: -1.0 - rows.index}
    assert not invent.sweep(GRID | {"xi": budgets(0)}, **results).judged


@pytest.mark.parametrize("prior", [0.5, 0.1])
def test_guessing_gives_no_verdict(invent, prior):
    rates = {"log10_bep": lambda rows: math.log10(prior) - 1e-3 * lead(rows)}
    rates |= dict.fromkeys(["bep_low", "bep_high", "bep_exact_low", "bep_exact_high"], lambda rows: 10**rows.log10_bep)
    run = invent.sweep(GRID | {"prior_one": prior, "models": "exact", "channel": {"distance": "1 mm"}}, **rates)
    assert not run.judged
    assert "no better than a guess at any point" in run.opening


def test_a_difference_within_the_bounds_gives_no_verdict(invent):
    run = invent.sweep(ABSORBING | {"models": "exact"}, p1_error=0.3, bep_low=1e-30, bep_high=1e-2)
    assert [run.verdict(each) for each in (BEATS, "raises", "nears 0.8")] == ["No verdict"] * 3
    assert "its numerical error leaves it between 1.0e-30 and 1.0e-2" in run.opening


@pytest.mark.parametrize(("base", "verdict"), [(-10, "Holds (2 of 2)"), (-400, "No verdict")])
@pytest.mark.parametrize("deepest", [-500, -math.inf])
def test_a_bep_below_the_floats_keeps_the_bounds_that_it_has(invent, base, deepest, verdict):
    run = invent.sweep(ABSORBING, log10_bep=lambda rows: np.where(rows.method == "mrp", deepest, base))
    assert run.verdict(BEATS) == verdict


@pytest.mark.parametrize("share", [0, 0.002, 1])
def test_a_sweep_with_too_few_counted_particles_gives_no_verdict(invent, share):
    keys = GRID | {"receivers": "absorbing", "models": "monte_carlo", "particles": 1000}
    assert not invent.sweep(keys, p1=share, p1_error=0.0).judged


@pytest.mark.parametrize("share", [0, 1e-6])
def test_a_scenario_with_no_counted_particles_gives_no_verdict(invent, share):
    run = invent.scenario({}, share=share)
    assert not run.judged
    assert run.opening.count("| Cannot tell | too few particles were counted") == 2


def test_no_particles_where_many_are_due_is_evidence(invent):
    run = invent.scenario({}, simulated=0.0)
    assert run.verdict("closed form") == "Fails"
    assert "| absorbing | No |" in run.opening


def test_a_gap_needs_a_second_slot(invent):
    assert not [claim for claim in invent.sweep(GRID | {"memory": 0}).judged if "gap" in claim]


def test_the_detectors_axes_do_not_multiply_the_cases_of_a_slot(invent):
    run = invent.sweep(ABSORBING | {"molecules": [10, 20, 30]})
    assert (run.verdict("raises"), run.verdict(BEATS)) == ("Holds", "Holds (6 of 6)")


# The channel models


@pytest.mark.parametrize(("eda", "verdict"), [(0.302, "Holds"), (0.303, "Fails"), (1.5, "Fails")])
@pytest.mark.parametrize("models", [["eda", "exact"], ["eda"]])
def test_the_eda_is_held_to_the_papers_million_particles(invent, models, eda, verdict):
    assert invent.scenario({"models": models}, eda=eda).verdict(EDA_ON_A_DRIFT) == verdict


@pytest.mark.parametrize(("eda", "verdict"), [(0.3, "No verdict"), (0.35, "No verdict"), (0.5, "Fails")])
def test_few_particles_can_show_only_a_large_error(invent, eda, verdict):
    assert invent.scenario({"models": "eda", "particles": 1000}, eda=eda).verdict(EDA_ON_A_DRIFT) == verdict


def test_a_steady_drift_does_not_test_the_eda(invent):
    assert invent.scenario({}, is_steady=True).verdict(EDA_ON_A_DRIFT) is None


def test_each_point_of_a_scenario_is_judged_against_its_own_particles(invent):
    keys = {"channel": {"distance": ["20 um", "40 um"]}}
    run = invent.scenario(keys, share=lambda rows: 1e-5 / rows.distance, eda=0.5)
    assert (run.verdict("closed form"), run.verdict(EDA_ON_A_DRIFT)) == ("Holds", "Fails in part (1 of 2)")
    assert run.outcome(EDA_ON_A_DRIFT).evidence.endswith("0.5 where the solver gives 0.25, at distance = 40 um")


@pytest.mark.parametrize("model", ["exact", "monte_carlo"])
def test_the_eda_on_mhp(invent, model):
    keys = ABSORBING | {"models": ["eda", model], "particles": 10**6}
    run = invent.sweep(keys, p1=lambda rows: 0.5 + 0.1 * rows.eval("model == 'eda' and xi > 1e6"))
    assert run.verdict(EDA_ON_MHP) == "Fails in part (1 of 2)"


# Only the paper's model


@pytest.mark.parametrize(
    "keys",
    [
        {"channel": {"binding_rate": "150 um/s"}},
        {"channel": {"no_slip": True}},
        {"channel": {"tube_radius": "20 um"}, "flow": {}},
        {"channel": {"tx_radius": "2 um"}},
        {"channel": {"degradation": "1 1/s"}},
        {"channel": {"binding_rate": "150 um/s", "unbinding_rate": "1 1/s"}, "receivers": "reversible"},
        {"background": 3},
        {"running_phase": True},
        {"second_phase": "assisting", "methods": "mrp"},
        {"waveforms": {"MHP": {"fractions": [0], "shape": [1]}}, "methods": "MHP"},
    ],
    ids=str,
)
def test_the_paper_is_not_judged_on_what_it_leaves_out(invent, keys):
    run = invent.sweep(ABSORBING | keys)
    assert not run.judgements
    assert "| Lowest BEP |" in run.opening


def test_only_the_papers_part_of_a_sweep_is_judged(invent):
    keys = ABSORBING | {"channel": {"binding_rate": ["none", "150 um/s"]}}
    run = invent.sweep(keys, **changed("log10_bep", "method == 'mrp' and binding_rate < 1", 1.5))
    assert run.verdict(BEATS) == "Holds (2 of 2)"


def test_a_surface_that_the_passive_receiver_lacks_leaves_it_in_the_papers_model(invent):
    run = invent.sweep({"xi": budgets(200), "channel": {"binding_rate": "150 um/s"}})
    assert (run.verdict("MSP has a lower"), run.verdict(BEATS)) == ("Holds", None)


@pytest.mark.parametrize(
    "keys",
    [
        {"channel": {"distance": "31 um"}},
        {"channel": {"valence": [1, 3]}},
        {"flow": {"peak": "1 um/s"}},
        {"flow": {"kind": "constant", "velocity": ["1 um/s", "0 um/s", "0 um/s"]}},
        {"peak_time": "auto"},
        {"symbol_duration": "3 s"},
    ],
    ids=str,
)
def test_the_papers_figures_are_judged_only_on_its_own_link(invent, keys):
    chosen = {"peak_time": 0.1} if "peak_time" in keys else {}
    assert invent.sweep(ABSORBING | keys, **chosen).verdict("nears 0.8") is None


def test_auto_times_are_no_axes(invent):
    keys = {"xi": budgets(25, 200), "receivers": "passive", "sampling_time": "auto"}
    run = invent.sweep(keys, sampling_time=lambda rows: 0.1 + rows.index / 100)
    assert run.verdict("MSP has a lower") == "Holds (2 of 2)"
    assert "| mrp (MSP) | perfect_feedback | 1.0e-9 | xi = 200 V²·s/cm², sampling_time = 0.15 s |" in run.opening


def test_the_eda_alone_gives_no_verdict_on_the_whole_link(invent):
    run = invent.sweep(ABSORBING | {"models": "eda"})
    assert (run.verdict(BEATS), run.verdict(BEATS, Scoring.PAPERS_METHOD)) == (None, "Holds (2 of 2)")
    assert "| absorbing (by the EDA, unchecked) | constant |" in run.opening


def test_particles_alone_give_verdicts_at_three_standard_errors(invent):
    keys = ABSORBING | {"models": "monte_carlo"}
    shares = {"p1": lambda rows: np.where(rows.xi > 1e6, 0.51, 0.5)}
    assert invent.sweep(keys, **shares, p1_error=0.001).verdict("raises") == "Holds"
    assert invent.sweep(keys, **shares, p1_error=0.002).verdict("raises") == "No verdict"
