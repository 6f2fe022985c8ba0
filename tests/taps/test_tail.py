import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfc, zeta

import famc
from famc.rates.slots import slots_for
from famc.taps import arrivals, solving
from famc.taps.bins import bins_for

LINK, STILL = famc.Link(), famc.Link(flow=None)
SLOW = famc.Channel(diffusion=79.4e-12, rx_radius=5e-6, distance=10e-6)
TUBE = famc.Channel(tube_radius=20e-6, distance=60e-6)


def along(starts, speeds):
    return famc.PiecewiseDrift(starts, np.outer(speeds, [1, 0, 0]))


def unpowered(link, **options):
    return famc.slot_probabilities(link, famc.constant_waveform(link, 0), **options)


def assert_beyond(slots, expected, slack=0.0):
    assert abs(slots.beyond_memory - expected) <= slots.beyond_memory_error + slack
    assert slots.beyond_memory_error <= 1e-4 * max(1, expected)


@pytest.mark.parametrize("smooth", [True, False])
def test_the_ladder_sums_a_power_law(smooth):
    rule = bins_for(smooth)
    values = (rule.slots + 1) ** -1.5
    expected = zeta(1.5) - zeta(1.5, rule.edges[-1] + 1)
    assert abs(rule.sums(values).sum() - expected) <= rule.summing_error(values).sum() < (1e-4 if smooth else 1e-3)


@pytest.mark.parametrize(
    ("options", "beta", "beyond", "bep"),
    [  # from independent prototypes
        ({}, 0.8, 0.02514669, 1.279921e-12),
        ({}, 0.5, 0.009001602, 6.371259e-14),
        ({"receiver": "passive", "molecules": 1000}, 0.8, 0.0004801328, 1.551448e-24),
    ],
)
def test_the_papers_designs(options, beta, beyond, bep):
    link = famc.Link(**options)
    slots = famc.slot_probabilities(link, famc.mrp_waveform(link, 200e4, beta=beta))
    assert_beyond(slots, beyond, slack=1e-9)
    assert famc.error_rates(link, slots).bep == pytest.approx(bep, rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("channel", "period", "memory"), [(SLOW, 0.1, 2), (SLOW, 0.1, 60), (famc.Channel(), 0.01, 200)]
)
def test_a_cloud_that_stays_is_absorbed_as_smoluchowski_says(channel, period, memory):
    link = replace(STILL, channel=channel, symbol_duration=period, memory=memory)
    slots, total = unpowered(link), channel.rx_radius / channel.distance
    spread = np.sqrt(4 * channel.diffusion * link.counting_times(memory + 1))
    absorbed = total * erfc((channel.distance - channel.rx_radius) / spread)
    assert_beyond(slots, total - absorbed[-1])
    assert (np.abs(slots.probabilities - np.diff(absorbed, prepend=0)) <= slots.error).all()
    assert slots.error.max() <= 4e-5


def test_decay_leaves_the_laplace_transform():
    slots = unpowered(replace(STILL, channel=famc.Channel(degradation=0.05), symbol_duration=0.5))
    total = math.exp(-20e-6 * math.sqrt(0.05 / 7.5e-10)) / 3
    assert_beyond(slots, total - slots.probabilities.sum(), slack=slots.error.sum())


@pytest.mark.parametrize(
    ("options", "budget", "slots"),
    [
        ({"flow": along([0], [3e-5])}, 25e4, 40),  # carried away
        ({"flow": along([0, 40], [-5e-5, 1e-4])}, 0, 50),  # back after 30 symbols
        ({"flow": famc.CosineFlow(6e-5), "symbol_duration": 0.37}, 5e4, 120),
        ({"flow": famc.random_drift(30, pieces=15, max_speed=1e-5), "channel": famc.Channel(degradation=0.2)}, 0, 30),
        ({"channel": TUBE, "flow": along([0], [-2e-5])}, 25e4, 100),
    ],
    ids=["away", "back", "beating", "wandering", "tube"],
)
def test_the_tail_against_one_long_solve(options, budget, slots):
    link = famc.Link(**options)
    waveform = famc.mrp_waveform(link, budget) if budget else famc.constant_waveform(link, 0)
    long = famc.impulse_response(link.channel, link.drift(waveform), link.counting_times(slots))
    found, absorbed = famc.slot_probabilities(link, waveform), long.probability
    assert absorbed[-1] - absorbed[-10] < 1e-6 < 1e-4 < found.beyond_memory
    assert_beyond(found, absorbed[-1] - absorbed[2], slack=2 * long.error[0])


@pytest.mark.parametrize("unbinding", [5.0, 0.02])
def test_a_reversible_receiver_holds_its_equilibrium_share_of_the_cloud(unbinding):
    # Over all time, the bound share is κ/k_off times the free concentration on the surface: κr²/(k_off·D·d).
    channel = famc.Channel(binding_rate=150e-6, unbinding_rate=unbinding)
    link = replace(STILL, channel=channel, receiver="reversible", symbol_duration=0.1, sampling_time=0.05)
    slots, expected = unpowered(link), 150e-6 * 1e-10 / (unbinding * 7.5e-10 * 30e-6) / 0.1
    assert slots.probabilities.sum() + slots.beyond_memory == pytest.approx(expected, rel=1e-3)


def test_ions_that_are_held_outlast_a_cloud_that_has_gone():
    channel = famc.Channel(binding_rate=1e-5, unbinding_rate=0.4, degradation=1.0, distance=70e-6)
    link = famc.Link(channel=channel, receiver="reversible", flow=along([0], [8e-5]))
    bound = famc.impulse_response(channel, link.flow, link.counting_times(30), receiver="reversible", tolerance=1e-7)
    assert_beyond(unpowered(link), bound.probability[3:].sum(), slack=3e-6)


def test_a_passive_tube_sums_its_cloud():
    link = replace(STILL, channel=replace(TUBE, degradation=0.01), receiver="passive")
    times = link.counting_times(3000)[3:]
    inside = (erfc(50e-6 / np.sqrt(3e-9 * times)) - erfc(70e-6 / np.sqrt(3e-9 * times))) / 2
    assert_beyond(unpowered(link), inside @ np.exp(-0.01 * times))


def test_a_tubes_plane_takes_every_ion_in_the_end():
    slots = unpowered(replace(STILL, channel=TUBE))
    assert_beyond(slots, 1 - erfc(50e-6 / math.sqrt(3e-9 * 6)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"channel": TUBE, "receiver": "passive"}, "add a net drift"),
        ({"channel": famc.Channel(binding_rate=1e-4, unbinding_rate=0), "receiver": "reversible"}, "never lets"),
    ],
)
def test_a_tail_without_a_sum_gives_no_number(options, cause):
    link = replace(STILL, memory=20, **options)
    slots = unpowered(link)
    direct = famc.impulse_response(link.channel, None, link.counting_times(21), receiver=link.receiver)
    assert slots.beyond_memory == math.inf
    np.testing.assert_allclose(slots.probabilities, direct.probability, atol=1e-4)
    with pytest.warns(famc.FamcWarning, match=cause):
        rates = famc.error_rates(link, slots)
    assert np.isnan([rates.bep, rates.log10_bep, rates.bep_low, rates.bep_high, rates.information_bits]).all()
    assert 0 < rates.exact <= 0.5
    with pytest.raises(famc.InputError, match=cause):
        famc.simulate_bits(link, slots)


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
def test_particles_follow_the_tail(receiver):
    link = replace(LINK, receiver=receiver)
    waveform = famc.mrp_waveform(link, 25e4)
    exact = famc.slot_probabilities(link, waveform).beyond_memory
    runs = [famc.slot_probabilities(link, waveform, model="monte_carlo", particles=10**5, seed=s) for s in range(8)]
    assert np.sqrt(np.mean([((run.beyond_memory - exact) / run.beyond_memory_error) ** 2 for run in runs])) < 1.6
    assert max(run.beyond_memory_error for run in runs) < 3e-3


def test_the_eda_has_the_exact_tail_under_constant_drift():
    link = replace(LINK, flow=along([0], [5e-6]))
    exact = unpowered(link)
    assert_beyond(unpowered(link, model="eda"), exact.beyond_memory, slack=exact.beyond_memory_error)


def test_detectors_share_one_small_solve(monkeypatch):
    waveform = famc.mrp_waveform(LINK, 200e4)
    other = replace(LINK, memory=200, molecules=30, prior_one=0.1, background=2)
    first, second = (arrivals.solve_arrivals(link, waveform) for link in (LINK, other))
    np.testing.assert_array_equal(first.readings.sender.shares, second.readings.sender.shares)
    assert first.readings.sender.shares.size < 300
    monkeypatch.delattr(solving, "propagator_for")
    long = slots_for(other, waveform, first)
    assert long.probabilities[3:].sum() + long.beyond_memory == pytest.approx(
        slots_for(LINK, waveform, first).beyond_memory
    )


@pytest.mark.parametrize(("budget", "molecules"), [(800e4, 130), (2000e4, 100), (4000e4, 50)])
def test_tiny_slots_get_the_accuracy_that_the_bep_needs(budget, molecules):
    link = replace(STILL, molecules=molecules)
    waveform = famc.constant_waveform(link, budget)
    slots = famc.slot_probabilities(link, waveform)
    rates = famc.error_rates(link, slots)
    assert 1e-30 < rates.bep_high < 2 * rates.bep_low

    def density(time):  # The series is exact under constant drift, and keeps its digits.
        return famc.impulse_response(link.channel, link.drift(waveform), [time], model="eda").density[0]

    second = quad(density, 2, 4, epsabs=0, epsrel=1e-3)[0]
    assert abs(slots.probabilities[1] - second) <= slots.error[1] + 1e-3 * second
    rough = famc.error_rates(link, famc.slot_probabilities(link, waveform, tolerance=1e-4))
    assert rough.bep_low <= rates.bep <= rough.bep_high
