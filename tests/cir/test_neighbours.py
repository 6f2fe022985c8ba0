"""The solver for neighbours against particles, an outside check, and its limits."""

from dataclasses import replace

import numpy as np
import pytest

import famc

TIMES, STEADY = np.array([0.1, 0.4, 1.0]), famc.constant_drift([4e-5, 0, 0])
PULSED = famc.PiecewiseDrift([0, 0.2, 0.5], [[2e-4, 0, 0], [-8e-5, 0, 0], [0, 0, 0]])


def layout(seed):
    rng, channel = np.random.default_rng(seed), famc.Channel(wall_distance=2.5e-5 if seed % 3 == 0 else None)
    while len(channel.bodies) < 1 + seed % 3:
        centre = rng.uniform(-3.5e-5, 2.5e-5, 3) * [1, *[seed % 2 == 0] * 2]
        body = famc.Body(
            str(len(channel.bodies)),
            centre * [1.8 ** (seed % 2), 1, 1],
            rng.uniform(4e-6, 9e-6),
            [None, 0, 1.5e-4][rng.integers(3)],
        )
        try:  # with some room around it
            replace(channel, bodies=[*channel.bodies, replace(body, radius=body.radius + 3e-6)])
        except famc.InputError:
            continue
        channel = replace(channel, bodies=[*channel.bodies, body])
    return channel, PULSED if seed % 2 else STEADY


@pytest.mark.parametrize(("seed", "receiver"), [*((seed, "absorbing") for seed in (0, 1, 2, 4, 7, 8)), (2, "passive")])
def test_solver_and_particles_agree_on_random_layouts(seed, receiver):
    channel, drift = layout(seed)
    exact = famc.impulse_response(channel, drift, TIMES, receiver=receiver)
    counted = famc.simulate_particles(channel, drift, TIMES, receiver=receiver, particles=100_000, seed=seed)
    for share, estimate in zip(*([each.probability, *each.bodies.values()] for each in (exact, counted)), strict=True):
        assert (abs(share - estimate) < 4 * np.sqrt(share * (1 - share) / 1e5) + 2e-4).all()


def test_finite_elements_by_others():
    """J-F-Sun/A-MLS gives 0.144535 alone, and 0.098154 beside an absorber."""
    alone = famc.Channel(diffusion=79.4e-12, rx_radius=1e-6, distance=5e-6)
    beside = replace(alone, bodies=[famc.Body("rival", (-2.5e-6, 2.5e-6, 0), 1e-6)])
    found = [famc.impulse_response(each, None, [0.8]).probability[0] for each in (alone, beside)]
    assert found == pytest.approx([0.144535, 0.098154], abs=2e-4)


@pytest.mark.parametrize("drift", [STEADY, PULSED])
def test_a_far_body_changes_nothing(drift):
    far = famc.Channel(bodies=[famc.Body("far", (4e-4, 0, 0), 1e-5)])
    alone, beside = (famc.impulse_response(each, drift, TIMES).probability for each in (famc.Channel(), far))
    assert beside == pytest.approx(alone, abs=4e-5)


def test_a_wall_is_an_image_of_the_transmitter_and_of_the_receiver():
    walled = famc.impulse_response(famc.Channel(wall_distance=1.5e-5), STEADY, TIMES).probability
    mirrored = famc.impulse_response(famc.Channel(bodies=[famc.Body("image", (0, -3e-5, 0), 1e-5)]), STEADY, TIMES)
    assert walled == pytest.approx(mirrored.probability + mirrored.bodies["image"], abs=4e-5)
    sensed = famc.impulse_response(famc.Channel(wall_distance=1.5e-5), None, TIMES, receiver="passive").probability
    images = (famc.Channel(distance=each) for each in (3e-5, np.hypot(3e-5, 3e-5)))
    assert sensed == pytest.approx(
        sum(famc.impulse_response(each, None, TIMES, receiver="passive").probability for each in images),
        rel=1e-6,
        abs=0,
    )


def test_a_thousand_bodies_take_no_more_than_all_the_ions_and_only_particles_cover_them():
    places = 2.5e-5 * (np.array(list(np.ndindex(10, 10, 10))) - 4.5)
    crowd = famc.Channel(bodies=[famc.Body(str(i), place, 3e-6) for i, place in enumerate(places)])
    found = famc.simulate_particles(crowd, None, [20.0], particles=5000)
    assert 0.97 < found.probability[0] + sum(found.bodies.values())[0] <= 1 + 1e-9
    with pytest.raises(famc.AccuracyError, match="particles"):
        famc.impulse_response(crowd, None, [1.0])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"bodies": [famc.Body("a", (1.5e-5, 0, 0), 1e-5)]}, "'a' overlaps the receiver"),
        ({"bodies": [famc.Body("a", (-3e-5, 0, 0), 5e-6)]}, "transmitter is inside the body 'a'"),
        ({"wall_distance": 5e-6}, "beyond the wall"),
        ({"wall_distance": 2e-5, "rx_conductivity_ratio": 0}, "not modelled"),
        ({"bodies": [famc.Body("a", (5e-5, 0, 0), 5e-6)], "tube_radius": 1e-4}, "in a tube"),
    ],
)
def test_an_impossible_layout_is_refused_by_name(keys, cause):
    with pytest.raises(famc.InputError, match=cause):
        famc.Channel(**keys)


def test_a_setting_that_no_solver_lists_is_refused_and_not_ignored(monkeypatch):
    monkeypatch.setattr(famc.Channel, "changed", property(lambda channel: ["viscosity"]))
    for model in (famc.impulse_response, famc.simulate_particles):
        with pytest.raises(famc.InputError, match="viscosity"):
            model(famc.Channel(), None, [1.0])
