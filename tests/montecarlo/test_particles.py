import tracemalloc

import numpy as np
import pytest
from scipy.special import erfc
from scipy.stats import kstest

import famc
from benchmarks.solver_range import deviation
from famc.montecarlo import variates
from famc.montecarlo.counts import BLOCK
from famc.montecarlo.engine import count_particles

CHANNEL, DRIFT, TIMES = famc.Channel(), famc.random_drift(2, max_speed=1e-4), np.linspace(0.1, 2, 20)


def test_no_bias_against_the_zero_drift_closed_form():
    found = famc.simulate_particles(CHANNEL, famc.constant_drift([0, 0, 0]), TIMES, particles=8_000_000)
    expected = erfc(20e-6 / np.sqrt(4 * CHANNEL.diffusion * TIMES)) / 3
    assert np.abs((found.probability - expected) / found.error).max() < 3.5


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
def test_smooth_turning_drift_with_degradation(receiver):
    channel, drift = famc.Channel(degradation=2), DRIFT + famc.CosineFlow(1e-4, 0.3)
    simulated = famc.simulate_particles(channel, drift, TIMES, receiver=receiver)
    assert deviation(famc.impulse_response(channel, drift, TIMES, receiver=receiver), simulated, 1_000_000) < 3.5


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
def test_threads_and_parts_change_nothing(receiver):
    def count(threads, blocks=None):
        return count_particles(CHANNEL, DRIFT, TIMES, receiver, 4 * BLOCK + 5, 1, "", threads, blocks)

    assert count(1).tolist() == count(3).tolist() == (count(1, range(0, 5, 2)) + count(2, range(1, 5, 2))).tolist()


def test_streams_and_seeds_scatter_as_independent_runs_do():
    runs = [
        famc.simulate_particles(CHANNEL, DRIFT, [1], particles=2000, seed=i % 20, stream=str(i // 20))
        for i in range(400)
    ]
    assert np.std([run.probability for run in runs]) == pytest.approx(runs[0].error[0], rel=0.15)


@pytest.mark.parametrize("particles", [1, 255, 513])
def test_every_particle_is_counted_once(particles):
    rush = famc.constant_drift([10, 0, 0])
    for receiver in ("absorbing", "passive"):
        assert famc.simulate_particles(CHANNEL, rush, [3e-6], receiver=receiver, particles=particles).probability == 1


def test_memory_does_not_grow_with_the_particles():
    def peak(particles):
        tracemalloc.start()
        famc.simulate_particles(CHANNEL, DRIFT, TIMES, particles=particles)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    peak(1)
    assert peak(2_000_000) < 1.5 * peak(20_000)


@pytest.mark.parametrize(
    ("fill", "rows", "law"), [(variates.fill_normals, 2, "norm"), (variates.fill_exponentials, 1, "expon")]
)
def test_variates_follow_their_laws(fill, rows, law):
    state, draws = variates.seed_lanes(np.random.default_rng(1)), np.empty((2000, 3 * variates.LANES), np.float32)
    for row in draws:
        fill(state, row, *[1] * (law == "norm"))
    sample = draws[:, : rows * variates.LANES]
    assert kstest(sample.ravel(), law).pvalue > 0.01
    for first, second in ((sample[1:], sample[:-1]), (sample[:, 1:], sample[:, :-1])):
        assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 4 / np.sqrt(sample.size)
