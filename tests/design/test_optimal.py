import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import famc
from famc.design.descent import Region, descend
from famc.design.envelope import log_envelope
from famc.design.methods import Options
from famc.design.pieces import Pieces
from famc.design.rivals import Judge, rivals
from famc.design.sensitivity import Landscape

LINK = famc.Link()
PASSIVE = famc.Link(receiver="passive", molecules=1000, flow=famc.CosineFlow())
TUBE = famc.Channel(tube_radius=20e-6, distance=100e-6)
REVERSIBLE = famc.Link(receiver="reversible", channel=famc.Channel(binding_rate=150e-6, unbinding_rate=5))


def rates(link, waveform):
    return famc.error_rates(link, famc.slot_probabilities(link, waveform))


@pytest.mark.parametrize("seed", range(12))
def test_the_descent_agrees_with_slsqp_on_convex_problems(seed):
    rng = np.random.default_rng(seed)
    root, pull = rng.normal(size=(8, 8)) / 3, rng.normal(size=8) * 10 ** rng.uniform(-1.5, 0.5)
    rows = np.vstack([np.diag(1 / rng.uniform(0.2, 0.7, 8)), 4 * rng.normal(size=(3 * (seed % 2), 8))])
    region = Region(rows)

    def function(x):
        return np.sum((root @ x) ** 2) + np.sum(x**4) + pull @ x, lambda: 2 * root.T @ root @ x + 4 * x**3 + pull

    result = descend(function, region, region.nearest(rng.normal(size=8)), None, 1e-10)
    limits = {"type": "ineq", "fun": lambda x: np.concatenate([[1 - x @ x], 1 - rows @ x, 1 + rows @ x])}
    other = minimize(lambda x: function(x)[0], np.zeros(8), constraints=limits, tol=1e-12)
    assert result.converged
    assert result.value == pytest.approx(other.fun, abs=1e-6)
    assert result.x @ result.x <= 1 + 1e-12
    assert abs(rows @ result.x).max() <= 1 + 1e-12


def test_the_envelope_is_chernoffs_distance_for_poisson_counts():
    signal, noise = 40.0, 7.0
    s = np.linspace(0, 1, 100_001)
    distance = np.max(s * noise + (1 - s) * (signal + noise) - noise**s * (signal + noise) ** (1 - s))
    link = famc.Link(molecules=10**7, background=noise, memory=0)
    assert log_envelope(link, np.array([signal / 1e7]), np.empty(0), np.empty(0))[0] == pytest.approx(-distance, 1e-4)


@pytest.mark.parametrize("cost", ["smooth", "exact"])
@pytest.mark.parametrize(
    ("links", "objective"),
    [
        ([famc.Link(channel=famc.Channel(degradation=0.2), background=1)], "bep"),
        ([famc.Link(flow=famc.constant_drift([0, 2e-5, 0]))], "bep_exact"),
        ([famc.Link(symbol_duration=0.5, running_phase=True)], "signal_to_isi"),
        ([PASSIVE, replace(PASSIVE, channel=famc.Channel(distance=32e-6), memory=8)], "bep"),
        ([REVERSIBLE], "bep"),
    ],
    ids=["whole", "sideways", "running", "across", "reversible"],
)
def test_the_gradient_matches_finite_differences(links, objective, cost):
    pieces = Pieces(links, Options(xi=5e5, objective=objective), 4)
    x = 0.9 * pieces.starts()[0][0]
    function = getattr(Landscape(pieces, x, np.sqrt(5e5 / pieces.widths), 1e-3), cost)
    expected = [(function(x + move)[0] - function(x - move)[0]) / 2e-5 for move in 1e-5 * np.eye(len(x))]
    np.testing.assert_allclose(function(x)[1](), expected, atol=1e-3 * np.linalg.norm(expected))


# The bounds on `bep` come from an independent prototype, and the others are what version 1.0.0 reached.
@pytest.mark.parametrize(
    ("budget", "bep", "exact", "gap"), [(25e4, 2.15e-8, 5.45e-9, 0.38345), (200e4, 1.9e-21, 1.45e-21, 0.65355)]
)
def test_the_papers_link_reaches_the_known_optima(budget, bep, exact, gap):
    safest, cut, widest = (
        famc.optimal_waveform(LINK, budget, objective=each) for each in ("bep", "bep_exact", "signal_to_isi")
    )
    assert safest.score == pytest.approx(rates(LINK, safest.waveform).bep, rel=1e-9, abs=0)
    assert safest.score <= bep
    assert rates(LINK, cut.waveform).exact <= exact
    assert widest.score >= gap
    for best in (safest, cut, widest):
        assert best.converged
        assert best.waveform.energy <= budget
    counted = famc.slot_probabilities(LINK, safest.waveform, model="monte_carlo", particles=200_000)
    assert (abs(counted.probabilities - safest.slots.probabilities) < 3.5 * counted.error).all()


def test_a_strong_field_does_no_worse_than_in_version_1():
    assert famc.optimal_waveform(LINK, 800e4).score <= 3.2e-53


@pytest.mark.parametrize(
    ("link", "budget"),
    [
        (
            famc.Link(channel=famc.Channel(diffusion=50e-12, valence=-8), symbol_duration=10, flow=famc.CosineFlow()),
            25e4,
        ),
        (famc.Link(symbol_duration=0.06, memory=1), 200e4),
        (famc.Link(symbol_duration=0.5, running_phase=True, flow=famc.CosineFlow(peak=-4e-5)), 100e4),
        (famc.Link(memory=30, background=5, prior_one=0.3), 100e4),
        (REVERSIBLE, 200e4),
        (famc.Link(channel=TUBE, flow=famc.CosineFlow()), 200e4),
        (replace(PASSIVE, channel=TUBE, sampling_time=1.5), 200e4),
    ],
    ids=["slow anions", "short", "running", "long memory", "reversible", "tube", "passive tube"],
)
def test_it_beats_the_heuristics_on_other_links(link, budget):
    best = famc.optimal_waveform(link, budget)
    assert best.converged
    assert best.waveform.energy <= budget
    peaks = [link.symbol_duration * share for share in (0.04, 0.4)]
    rivals = [famc.constant_waveform(link, budget), *(famc.mrp_waveform(link, budget, peak_time=at) for at in peaks)]
    assert best.score < min(rates(link, each).bep for each in dict.fromkeys(rivals))


@pytest.mark.parametrize("budget", [1e3, 5e5, 2e7])
def test_the_passive_optimum_is_repeatable_and_beats_a_scan(budget):
    link = replace(PASSIVE, molecules=300)
    best = famc.optimal_waveform(link, budget)
    assert best.waveform == famc.optimal_waveform(link, budget).waveform
    for size, angle in itertools.product((0.6, 1), np.linspace(-1.5, 1.5, 21)):
        fields = size * np.sqrt(budget / np.array([0.1, 1.9])) * [math.cos(angle), math.sin(angle)]
        assert best.score <= 1.001 * rates(link, famc.Waveform([0, 0.1, 2], fields)).bep


def test_one_waveform_serves_three_distances():
    links = [replace(PASSIVE, molecules=300, channel=famc.Channel(distance=d)) for d in (20e-6, 30e-6, 60e-6)]
    best = famc.optimal_waveform(links[0], 2000e4, across=links[1:])
    assert best.score == pytest.approx(np.mean([rates(link, best.waveform).bep for link in links]), rel=1e-9, abs=0)
    assert best.score < 2e-5
    assert famc.optimal_waveform(links[2], 2000e4, across=links[:2]).score == pytest.approx(best.score, rel=0.01, abs=0)


@pytest.mark.parametrize("objective", ["bep", "signal_to_isi"])
@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
def test_bench_limits_hold(receiver, objective):
    best = famc.optimal_waveform(famc.Link(receiver=receiver), 1e6, objective=objective, max_field=1500, zero_mean=True)
    assert best.converged
    assert max(map(abs, best.waveform.fields)) == pytest.approx(1500)
    assert max(map(abs, best.waveform.fields)) <= 1500
    assert np.diff(best.waveform.edges) @ best.waveform.fields == pytest.approx(0, abs=1e-6)


def test_where_there_is_nothing_to_choose_the_field_is_zero():
    assert famc.optimal_waveform(LINK, 0).waveform.fields == (0,)
    late = famc.optimal_waveform(replace(PASSIVE, sampling_time=2), 1e6, zero_mean=True)
    assert late.waveform.energy == pytest.approx(0, abs=1e-12)


def test_a_link_without_a_finite_tail_is_refused_and_the_remedy_works():
    link = replace(PASSIVE, channel=TUBE, flow=None, sampling_time=1)
    with pytest.raises(famc.InputError, match=r"passive receiver has no bep.*objective: bep_exact"):
        famc.optimal_waveform(link, 1e6, zero_mean=True)
    assert famc.optimal_waveform(link, 1e6, zero_mean=True, objective="bep_exact").score < 0.1


def test_the_rivals_of_many_links_are_those_of_the_first_the_nearest_the_middle_and_the_farthest():
    def rivals_at(distances):
        links = [replace(LINK, channel=famc.Channel(distance=distance * 1e-6)) for distance in distances]
        return set(rivals(links, Options(xi=2e6), [0.1]))

    assert rivals_at([25, *range(60, 25, -1), *range(20, 25)]) == rivals_at([25, 20, 40, 60]) > rivals_at([25])


@pytest.mark.parametrize("across", [[PASSIVE], [famc.Link(symbol_duration=1)], LINK, [30e-6]])
def test_links_that_cannot_share_a_waveform_are_refused(across):
    with pytest.raises(famc.InputError, match=r"same receiver and symbol_duration|list of famc.Link"):
        famc.optimal_waveform(LINK, 1e6, across=across)


@pytest.mark.parametrize(
    ("costs", "winner", "solved_finely"),
    [
        ([(-10, -10), (-9.9, -9.9), (-9.8, -9.8)], 0, [0]),
        ([(-10, -10), (-9.9, -9.9), (-9.995, -10.002)], 2, [0, 2]),
        ([(-10.05, -10), (-9.9, -10.1), (-9.8, -10.2), (-5, -5)], 2, [0, 1, 2]),
        ([(math.inf, -10), (-9.9, -10.1)], 1, [0, 1]),
    ],
)
def test_close_rivals_are_solved_finely_until_the_rough_costs_prove_good(monkeypatch, costs, winner, solved_finely):
    """Each waveform has a rough and a fine cost. The first is the optimum."""
    waveforms = [famc.Waveform([0, LINK.symbol_duration], [number]) for number in range(len(costs))]
    solved = []

    def assess(objective, links, waveform, tolerance):
        number = waveforms.index(waveform)
        if tolerance is None:
            solved.append(number)
        return costs[number][tolerance is None], None

    monkeypatch.setattr("famc.design.rivals.assess", assess)
    judge = Judge(Options(xi=1), scores_winner=True)
    assert judge.best_of([replace(LINK, levels=4)], waveforms[0], waveforms[1:]) == waveforms[winner]
    assert solved == solved_finely
