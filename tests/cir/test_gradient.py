import numpy as np
import pytest

import famc
from famc.cir.models import propagator_for
from famc.cir.propagator import Steering
from famc.cir.sphere import scheme
from famc.model.receivers import RECEIVERS

CELL = {"binding_rate": 150e-6, "rx_conductivity_ratio": 0, "no_slip": True}
EDGES, WEIGHTS = [0, 0.05, 0.15, 1.2, 2], np.array([1.0, -2.5, 0.7])
ALONG, ACROSS = famc.CosineFlow(), famc.constant_drift([1e-5, 2e-5, -1e-5])
PUSH, THROW = np.array([3000.0, 2000, 100, -500]), np.array([3000.0, 3000, 3000, 3000])


def linearised(settings, receiver, flow, fields, tolerance=5e-5):
    channel, counter = famc.Channel(**settings), RECEIVERS[receiver]
    times = 2 * np.arange(3) + (2.0 if counter.accumulates else 0.2)
    around = famc.Waveform(EDGES, fields)
    model = propagator_for(channel, flow, counter).linearise(Steering(around, 1.5 * abs(fields)), times, tolerance)
    return model, famc.impulse_response(channel, flow + around.drift(channel.mobility), times, receiver=receiver)


@pytest.mark.parametrize(
    ("settings", "receiver", "flow", "fields"),
    [
        ({}, "absorbing", ALONG, PUSH),
        ({}, "absorbing", ACROSS, PUSH),
        (CELL, "absorbing", ALONG, PUSH),
        (CELL, "absorbing", ALONG, THROW),
        ({"rx_conductivity_ratio": 100, "field_mobility": -3e-8, "degradation": 1}, "absorbing", ALONG, -PUSH),
        (CELL | {"unbinding_rate": 2, "tx_radius": 8e-6}, "reversible", ACROSS, PUSH),
        (CELL | {"unbinding_rate": 0}, "reversible", ALONG, PUSH),
        ({"tx_radius": 15e-6}, "passive", ACROSS, PUSH),
    ],
)
def test_the_adjoint_is_the_derivative(settings, receiver, flow, fields):
    model, solved = linearised(settings, receiver, flow, fields)
    probability, pull_back = model(fields)
    assert (abs(probability - solved.probability) <= 1e-4 + solved.error).all()
    differences = [(model(fields + step)[0] - model(fields - step)[0]) @ WEIGHTS / 0.2 for step in 0.1 * np.eye(4)]
    np.testing.assert_allclose(pull_back(WEIGHTS), differences, atol=1e-6 * np.abs(differences).max())


def test_a_tape_in_pieces_gives_the_same_gradient(monkeypatch):
    model, _ = linearised(CELL, "absorbing", ALONG, PUSH, 1e-3)
    whole = model(PUSH)[1](WEIGHTS)
    monkeypatch.setattr(scheme, "_CHUNK_VALUES", 10_000)
    pull_back = model(PUSH)[1]
    pull_back(-WEIGHTS)
    np.testing.assert_allclose(pull_back(WEIGHTS), whole, rtol=1e-8)


@pytest.mark.parametrize("factor", [-1.5, 0, 1.5])
def test_the_model_holds_out_to_its_limits(factor):
    model, _ = linearised(CELL, "absorbing", ALONG, PUSH, 1e-3)
    _, solved = linearised(CELL, "absorbing", ALONG, factor * PUSH, 1e-3)
    np.testing.assert_allclose(model(factor * PUSH)[0], solved.probability, atol=3e-3)
