import numpy as np
import pytest

import famc
from famc.design.objectives import BepCost
from famc.design.sensitivity import slot_sensitivity

LINK = famc.Link()


def central_differences(function, point, step):
    moves = step * np.eye(point.size).reshape(-1, *point.shape)
    return np.reshape([(function(point + move) - function(point - move)) / (2 * step) for move in moves], point.shape)


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
@pytest.mark.parametrize("flow", [famc.CosineFlow(), famc.constant_drift([0, 2e-5, 0])], ids=["axial", "sideways"])
def test_the_adjoint_matches_finite_differences(receiver, flow):
    link = famc.Link(receiver=receiver, flow=flow, channel=famc.Channel(degradation=0.2))
    fields, weights = np.array([3000.0, 800, -200, -900]), np.array([1, -2, 0.5])
    model = slot_sensitivity(link, famc.Waveform([0, 0.05, 0.2, 1, 2], fields), 2 * abs(fields), 0, 1e-3)
    expected = central_differences(lambda each: model(each)[0] @ weights, fields, 0.1)
    np.testing.assert_allclose(model(fields)[1](weights), expected, rtol=1e-5)


def test_the_bep_gradient_matches_finite_differences():
    slots = np.array([[0.4, 0.03, 0.01]])
    cost = BepCost(LINK, slots, 0.005)
    np.testing.assert_allclose(cost(slots)[1], central_differences(lambda each: cost(each)[0], slots, 1e-7), rtol=1e-5)


# The bounds are what a 13-piece waveform reached on an independent solver.
@pytest.mark.parametrize(("budget", "gap", "bep"), [(25e4, 0.383, 5.6e-9), (200e4, 0.652, 1.7e-21)])
def test_it_beats_13_pieces_and_particles_confirm_it(budget, gap, bep):
    widest, safest = (famc.optimal_waveform(LINK, budget, objective=each) for each in ("signal_to_isi", "bep"))
    assert widest.score >= gap
    assert safest.score <= bep
    for best in (widest, safest):
        assert best.converged
        assert best.waveform.energy <= budget
        counted = famc.slot_probabilities(LINK, best.waveform, model="monte_carlo")
        assert (abs(counted.probabilities - best.slots.probabilities) < 3.5 * counted.error).all()


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
def test_bench_limits_hold(receiver):
    best = famc.optimal_waveform(
        famc.Link(receiver=receiver), 1e6, objective="signal_to_isi", max_field=1500, zero_mean=True
    )
    assert max(map(abs, best.waveform.fields)) == pytest.approx(1500)
    assert max(map(abs, best.waveform.fields)) <= 1500
    assert np.diff(best.waveform.edges) @ best.waveform.fields == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("budget", [0, 1e3, 5e5, 2e7])
def test_the_passive_optimum_is_repeatable_and_beats_the_heuristics(budget):
    link = famc.Link(receiver="passive", molecules=1000)
    best = famc.optimal_waveform(link, budget)
    assert best.waveform == famc.optimal_waveform(link, budget).waveform
    for rival in (famc.mrp_waveform(link, budget), famc.constant_waveform(link, budget)):
        assert best.score <= famc.error_rates(link, famc.slot_probabilities(link, rival)).exact
