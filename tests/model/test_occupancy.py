"""A link whose receptors would fill is refused."""

from dataclasses import replace

import numpy as np
import pytest

import famc
from famc.model.occupancy import most_bound

FULL = "the receptors would fill.*at most 5% of the"
FEW = famc.Channel(receptors=10, receptor_radius=5e-7, unbinding_rate=0.5)
MANY = famc.Channel(receptors=2000, receptor_radius=2.5e-9, unbinding_rate=0.5)
# A run of ones holds 0.01 + 0.02 + 0.03 + 0.04 of a release, so 1,000 molecules take 100 receptors: 5% of MANY.
SLOTS = famc.Slots(np.array([0.01, 0.02, 0.03]), np.zeros(3), 0.04, 0.0)


def reversible(channel, **settings):
    return famc.Link(channel=channel, receiver="reversible", flow=None, **settings)


@pytest.mark.parametrize(
    "use", [famc.error_rates, famc.simulate_bits, lambda link, slots: famc.simulate_stream(link, slots, 10)]
)
def test_hundreds_of_ions_on_ten_receptors_are_refused(use):
    link = reversible(FEW, molecules=20_000)
    slots = famc.slot_probabilities(link, None)
    with pytest.raises(famc.InputError, match=FULL):
        use(link, slots)


def test_the_optimiser_returns_no_waveform_that_fills_the_receptors():
    with pytest.raises(famc.InputError, match=FULL):
        famc.optimal_waveform(reversible(FEW, molecules=20_000), 0)


def test_the_limit_is_five_percent_with_all_earlier_symbols():
    assert famc.error_rates(reversible(MANY, molecules=990), SLOTS).bep < 0.5
    with pytest.raises(famc.InputError, match="up to 101 ions"):
        famc.error_rates(reversible(MANY, molecules=1010), SLOTS)


@pytest.mark.parametrize(
    ("settings", "bound"),
    [({"background": 7}, 107), ({"release_spread": 0.2}, 120), ({"level_shares": (0, 0.1, 0.2, 0.5)}, 50)],
)
def test_the_largest_release_and_the_background_count(settings, bound):
    assert most_bound(reversible(MANY, molecules=1000, **settings), SLOTS) == pytest.approx(bound)


def test_an_interferer_as_near_as_the_transmitter_adds_its_own_ions():
    alone = reversible(MANY)
    crowded = replace(alone, interferers=[famc.Interferer("other", (0, 30e-6, 0), molecules=3 * alone.molecules)])
    bound = [most_bound(link, famc.slot_probabilities(link, None)) for link in (alone, crowded)]
    assert bound[1] == pytest.approx(4 * bound[0], rel=0.01)


def test_receptors_that_never_let_go_fill():
    link = reversible(replace(MANY, unbinding_rate=0), molecules=1)
    with pytest.raises(famc.InputError, match="pile up without end"):
        famc.error_rates(link, famc.slot_probabilities(link, None))


def test_the_absorbing_receiver_frees_its_receptors():
    link = famc.Link(channel=FEW, flow=None, molecules=20_000)
    assert famc.error_rates(link, replace(SLOTS, beyond_memory=0.0)).bep < 0.5


@pytest.mark.parametrize(("model", "tolerance"), [("exact", 0.01), ("monte_carlo", 0.1)])
def test_the_peak_counts_and_not_only_the_reading(model, tolerance):
    channel = replace(MANY, unbinding_rate=5, degradation=2)
    link = reversible(channel, sampling_time=1.9, molecules=200_000)
    slots = famc.slot_probabilities(link, None, model=model, particles=100_000)
    pulse = famc.impulse_response(channel, None, np.linspace(0.001, 2, 2000), receiver="reversible")
    assert link.molecules * slots.probabilities.sum() < 100  # 5% of the receptors
    assert most_bound(link, slots) == pytest.approx(link.molecules * pulse.probability.max(), rel=tolerance)
    with pytest.raises(famc.InputError, match=FULL):
        famc.error_rates(link, slots)


def test_slow_unbinding_piles_up_earlier_symbols():
    channel = replace(MANY, unbinding_rate=0.05, degradation=2)
    link = reversible(channel, symbol_duration=0.5)
    pulse = famc.impulse_response(channel, None, np.arange(1, 8001) * 0.025, receiver="reversible").probability
    piled_up = pulse.reshape(-1, 20).sum(axis=0).max()
    assert piled_up > 10 * pulse.max()
    assert most_bound(link, famc.slot_probabilities(link, None)) == pytest.approx(link.molecules * piled_up, rel=0.02)


def test_fragility_is_refused_too():
    with pytest.raises(famc.InputError, match=FULL):
        famc.fragility(reversible(FEW, molecules=20_000), None)
