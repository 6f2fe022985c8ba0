import numpy as np
import pytest

import famc
from famc.design.smooth import SmoothBep
from famc.detection.count.overlap import overlap
from famc.detection.count.transforms import Count
from famc.rates.bep import log_bep, log_exact_bep

CELL = famc.Channel(binding_rate=150e-6, unbinding_rate=1.0)
LINKS = [
    {},
    {"memory": 0, "background": 3, "prior_one": 0.3},
    {"memory": 12},
    {"receiver": "passive", "molecules": 1000},
    {"receiver": "reversible", "channel": CELL, "sampling_time": 0.3},
    {"symbol_duration": 1.25, "running_phase": True},
    {"channel": famc.Channel(tube_radius=20e-6, distance=60e-6), "flow": famc.CosineFlow()},
]


def problem(options, whole=True):
    link = famc.Link(**options)
    waveform = famc.mrp_waveform(link, 50e4)
    needed = famc.Link(**{**options, "memory": SmoothBep.slots_needed(link, whole) - 1})
    solved, fields = famc.slot_probabilities(needed, waveform).by_phase, np.array(waveform.fields)
    return link, waveform, solved, fields, SmoothBep(link, waveform.edges, fields, solved, 1e-7, whole)


@pytest.mark.parametrize("options", LINKS, ids=range(len(LINKS)))
def test_five_slots_and_the_law_give_the_bep_and_its_gradient(options):
    link, waveform, solved, fields, cost = problem(options)
    value, by_slot, by_field = cost(solved, fields)
    assert value == pytest.approx(log_bep(link, famc.slot_probabilities(link, waveform)), abs=0.1)

    rng = np.random.default_rng(1)
    for thresholds in (None, cost.neighbours(solved, fields)[0]):
        by_slot, by_field = cost(solved, fields, thresholds)[1:]
        for slots, field in [
            (1e-6 * solved * rng.normal(size=solved.shape), 0),
            (0, 1e-3 * rng.normal(size=len(fields))),
        ]:
            ahead, behind = (cost(solved + side * slots, fields + side * field, thresholds)[0] for side in (1, -1))
            assert np.sum(by_slot * slots) + np.sum(by_field * field) == pytest.approx(
                (ahead - behind) / 2, rel=2e-3, abs=0
            )


def test_the_map_thresholds_are_the_best():
    _, _, solved, fields, cost = problem({})
    best = cost(solved, fields)[0]
    assert cost(solved, fields, cost.thresholds(solved, fields))[0] == pytest.approx(best, abs=1e-9)
    assert min(cost(solved, fields, each)[0] for each in cost.neighbours(solved, fields)) > best


def test_without_the_tail_it_is_the_papers_rate():
    link, waveform, solved, fields, cost = problem({}, whole=False)
    assert cost(solved, fields)[0] == pytest.approx(
        log_exact_bep(link, famc.slot_probabilities(link, waveform)), abs=1e-6
    )


def test_noise_in_empty_slots_makes_no_tail():
    link, fields, noise = famc.Link(), np.array([4000.0]), np.array([[0.6, 1e-6, -2e-6, 1e-9, 3e-6]])
    _, late, copies, _ = SmoothBep(link, [0, 2], fields, noise, 1e-6).taps(noise, fields)
    assert late[0] @ copies < 1e-5


@pytest.mark.parametrize("molecules", [303, 10**5])
def test_the_gradient_survives_a_factor_that_rounds_to_zero(molecules):
    p, histories = np.array([0.5131, 0.06092, 0.15, 0.0076]), np.array([[0.0], [1.0]])

    def solve(p):
        return overlap(Count(p, np.ones(4), 2, molecules, 0.5, 0.0), histories, slopes=True)

    differences = [(solve(p + step).log_error - solve(p - step).log_error) / 2e-9 for step in 1e-9 * np.eye(4)]
    np.testing.assert_allclose(solve(p).slopes.T, differences, rtol=1e-3, atol=1e-2)
