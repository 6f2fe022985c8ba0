"""The tube's late laws, whole links in it, and random draws against particles."""

from dataclasses import replace

import numpy as np
import pytest

import famc
from benchmarks.tube_range import deviation, draw
from famc.cir.tube.late import has_finite_tail, known_total, late_law
from famc.model.drift import STILL, FieldDrift
from famc.model.piecewise import axial_drift
from famc.model.receivers import ABSORBING, PASSIVE, RECEIVERS

pytestmark = pytest.mark.filterwarnings("ignore:.*is implausible")  # Some draws need very long tubes.
CAPILLARY = famc.Channel(distance=120e-6, tube_radius=50e-6, tx_radius=50e-6, electroosmotic_mobility=3e-8)
LABORATORY = famc.Channel(diffusion=1e-11, rx_radius=9e-3, distance=59e-3, tube_radius=750e-6, tx_radius=750e-6)


def steady(speed):
    return axial_drift([0], [speed])


@pytest.mark.parametrize(
    "drift",
    [
        STILL,
        famc.Waveform([0, 0.1, 0.7], [600, -100]).drift(5e-8),
        famc.CosineFlow(2e-5, 0.3) + FieldDrift(steady(-200), 5e-8),
        axial_drift([0, 5], [1e-3, 0]),
    ],
)
def test_without_net_drift_only_decay_ends_a_passive_tail(drift):
    assert not has_finite_tail(CAPILLARY, drift, PASSIVE)
    assert has_finite_tail(replace(CAPILLARY, degradation=1e-3), drift, PASSIVE)
    assert has_finite_tail(CAPILLARY, drift + steady(-1e-9), PASSIVE)
    assert known_total(CAPILLARY, drift, ABSORBING) == 1
    assert known_total(CAPILLARY, drift + steady(-1e-9), ABSORBING) is None
    assert known_total(replace(CAPILLARY, degradation=1e-3), drift, ABSORBING) is None


@pytest.mark.parametrize(
    ("channel", "speed", "times", "receiver"),
    [
        (LABORATORY, 0.047, [1.2, 2.4, 5], "passive"),
        (replace(CAPILLARY, distance=0.1, degradation=1e-3), 1e-4, [990, 1000, 1010], "passive"),
        (replace(CAPILLARY, distance=0.1), 1e-4, [990, 1000, 1010], "absorbing"),
        (CAPILLARY, 0, [2, 100, 1e4], "absorbing"),
    ],
)
def test_the_late_law_holds_in_its_limits(channel, speed, times, receiver):
    exact = famc.impulse_response(channel, steady(speed), times, receiver=receiver)
    law = late_law(channel, steady(speed), np.array(times, dtype=float), RECEIVERS[receiver])
    assert law == pytest.approx(exact.density if receiver == "absorbing" else exact.probability, rel=0.02, abs=0)


def test_the_capillary_of_the_independent_prototype():
    link = famc.Link(channel=CAPILLARY, flow=steady(60e-6), symbol_duration=1, molecules=20)
    slots = famc.slot_probabilities(link, famc.mrp_waveform(link, 2e6, beta=0.8, peak_time=0.5))
    assert slots.probabilities == pytest.approx([0.8142978, 0.1824853, 0.003163989], abs=2e-5)
    assert slots.beyond_memory == pytest.approx(5.303305e-05, abs=1e-5)
    assert famc.error_rates(link, slots).bep == pytest.approx(7.81911e-05, rel=0.02)


def test_a_laboratory_tube_has_an_error_rate():
    channel, flow = replace(LABORATORY, diffusion=7.5e-10), steady(0.047)
    link = famc.Link(channel=channel, flow=flow, receiver="passive", symbol_duration=2, sampling_time=0.7)
    slots = famc.slot_probabilities(link, famc.constant_waveform(link, 0))
    each = famc.impulse_response(channel, flow, link.counting_times(60)[3:], receiver="passive").probability
    assert slots.beyond_memory == pytest.approx(each.sum(), abs=1e-4)
    rates = famc.error_rates(link, slots)
    assert 0 < rates.bep_high < 1.1 * rates.bep_low


@pytest.mark.parametrize("seed", range(100, 120))
def test_random_links_agree_with_particles(seed):
    link = draw(seed, reach=0.6)
    exact = famc.impulse_response(link.channel, link.drift, link.times, receiver=link.receiver)
    assert deviation(link, exact, 20_000, seed) < 4.5
