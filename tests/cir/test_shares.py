from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc

import famc
from famc.cir.cloud import Cloud
from famc.cir.models import counted_shares
from famc.cir.series import series_density
from famc.cir.sphere import backward, scheme
from famc.cir.sphere.planning import plan_whole
from famc.cir.sphere.problem import Resolution
from famc.cir.sphere.surface import Sphere
from famc.model.drift import FieldDrift
from famc.model.receivers import ABSORBING, REVERSIBLE

PAPER = famc.Channel()
CELL = famc.Channel(binding_rate=150e-6, unbinding_rate=20, rx_conductivity_ratio=0, no_slip=True)
UNIT_TIME, UNIT_SPEED = PAPER.diffusion_time, PAPER.diffusion / PAPER.rx_radius
LINK = famc.Link()
MHP = LINK.drift(famc.mrp_waveform(LINK, 200e4))
USUAL = np.full(4, 2e-5)


@pytest.mark.parametrize(("peclet", "symbol"), [(2.4, 15), (5, 3), (30, 0.15), (-6, 1)])
def test_tiny_late_slots_keep_their_digits(peclet, symbol):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    ages = symbol * (np.arange(1, 4)[:, None] + (nodes + 1) / 2)
    density = series_density(3, np.outer(np.ones(ages.size), [peclet, 0, 0]), ages.ravel())
    expected = density.reshape(ages.shape) @ weights * symbol / 2
    assert 0 < expected[-1] < 1e-16
    drift, times = famc.constant_drift([peclet * UNIT_SPEED, 0, 0]), symbol * UNIT_TIME * np.arange(1, 5)
    tolerances = np.append(2e-5, np.minimum(0.03 * expected, 2e-5))
    shares, errors = counted_shares(PAPER, drift, times, ABSORBING, tolerances)
    assert (errors <= tolerances).all()
    assert (abs(shares[1:] - expected) <= errors[1:]).all()


@pytest.mark.parametrize("distance", [1.5, 3, 10])
@pytest.mark.parametrize("reach", [4.2, 5, 5.6])
def test_a_tiny_first_slot_keeps_its_digits(distance, reach):
    channel, expected = famc.Channel(distance=distance * 1e-5), erfc(reach) / distance
    times = np.array([((distance - 1) / (2 * reach)) ** 2 * UNIT_TIME])
    (share,), (error,) = counted_shares(channel, None, times, ABSORBING, np.array([expected / 30]))
    assert abs(share - expected) <= error <= expected / 30


@pytest.mark.parametrize("channel", [PAPER, replace(CELL, rx_conductivity_ratio=1e3, tx_radius=5e-6)])
@pytest.mark.parametrize("peclet", [0, 8])
def test_slots_before_the_first_arrivals_lie_within_their_errors(channel, peclet):
    drift = FieldDrift(famc.constant_drift([peclet * UNIT_SPEED, 0, 0]), 1.0)
    times = UNIT_TIME * np.append(np.geomspace(0.003, 0.2, 12), 1)
    tolerances = np.full(len(times), 1e-3)
    shares, errors = counted_shares(channel, drift, times, ABSORBING, tolerances)
    fine = famc.impulse_response(channel, drift, times, tolerance=2e-7)
    assert errors[0] < 1e-9
    assert (errors <= tolerances).all()
    assert (abs(shares - np.diff(fine.probability, prepend=0)) <= errors + 4e-7).all()


def test_an_unreachable_tolerance_gives_an_honest_error():
    expected = erfc(1 / np.sqrt(15)) / 3
    (share,), (error,) = counted_shares(PAPER, None, np.array([15 * UNIT_TIME]), ABSORBING, np.array([1e-30]))
    assert abs(share - expected) <= error < 1e-8


@pytest.mark.parametrize("receiver", [ABSORBING, REVERSIBLE])
@pytest.mark.parametrize("tilt", [0.6, -0.4])
def test_a_tilt_changes_no_result(receiver, tilt):
    channel = replace(CELL, tx_radius=12e-6, degradation=0.5)
    cloud = Cloud.of(channel, MHP + famc.CosineFlow(1e-4, 0.4))
    sphere, outputs = Sphere.of(channel, receiver), np.array([0.5, 1, 2, 4])
    plain, tilted = (
        plan_whole(cloud, sphere, outputs, USUAL / 20, tilt=each).solve(Resolution(4, 8, 15, 0), cloud, 1e12).bound
        for each in (0.0, tilt)
    )
    assert plain.min() > 1e-3
    np.testing.assert_allclose(tilted, plain, atol=1e-6, rtol=0)


@pytest.mark.parametrize(("channel", "receiver"), [(PAPER, ABSORBING), (replace(CELL, tx_radius=3e-6), REVERSIBLE)])
def test_the_backward_solve_agrees_with_the_forward_one(channel, receiver):
    times = 2 * np.arange(4) + (2.0 if receiver.accumulates else 0.2)
    cloud = Cloud.of(channel, MHP)
    assert backward.plan_band(cloud, Sphere.of(channel, receiver), times / UNIT_TIME, USUAL)
    shares, errors = counted_shares(channel, MHP, times, receiver, USUAL)
    forward = famc.impulse_response(channel, MHP, times, receiver=receiver.name, tolerance=1e-7)
    assert (abs(shares - receiver.slot_shares(forward.probability)) <= errors + 2e-7).all()


def test_neighbouring_transmitters_share_solves_without_changing_a_bit(monkeypatch):
    def slots(**settings):
        return np.array(counted_shares(famc.Channel(**settings), drift, LINK.counting_times(4), ABSORBING, USUAL))

    drift = LINK.drift(famc.constant_waveform(LINK, 25e4))
    backward.forget()
    alone = slots(distance=30e-6, tx_radius=1e-6)
    backward.forget()
    neighbour = slots(distance=31e-6)
    monkeypatch.setattr(scheme, "march_back", None)
    assert (slots(distance=30e-6, tx_radius=1e-6) == alone).all()
    assert neighbour[0, 0] < alone[0, 0] - 1e-3


@pytest.mark.parametrize("seed", range(30))
def test_each_slot_of_a_random_link_lies_within_its_error(seed):
    rng = np.random.default_rng(seed)
    distance, symbol, speed, budget = np.exp(rng.uniform(*np.log([[15e-6, 0.4, 1e-6, 5e4], [60e-6, 3, 2e-5, 400e4]])))
    link = famc.Link(
        channel=replace(CELL if seed % 3 else PAPER, distance=distance, unbinding_rate=2),
        receiver="reversible" if seed % 3 == 2 else "absorbing",
        symbol_duration=symbol,
        flow=famc.constant_drift([speed, 0, 0]),
    )
    drift, times = link.drift(famc.mrp_waveform(link, budget, beta=rng.uniform(0.4, 0.9))), link.counting_times(4)
    shares, errors = counted_shares(link.channel, drift, times, link.counter, USUAL)
    finer = famc.impulse_response(link.channel, drift, times, receiver=link.receiver, tolerance=5e-7)
    assert (abs(shares - link.counter.slot_shares(finer.probability)) <= errors).all()
