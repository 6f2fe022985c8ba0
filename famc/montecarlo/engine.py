"""Run blocks of particles on threads."""

import hashlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from famc.core.arrays import Floats, Ints, increasing_times
from famc.core.limits import MAX_PARTICLES, MAX_THREADS, as_limited_count, as_seed
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import receiver_in
from famc.model.release import drift_in
from famc.model.response import Response
from famc.montecarlo.counts import BLOCK, block_count, estimate
from famc.montecarlo.methods import block_counter

_ROUND = 128  # blocks per thread between reports of progress


def simulate_particles(
    channel: Channel,
    drift: Drift | None,
    times: ArrayLike,
    *,
    receiver: str = "absorbing",
    particles: int = 1_000_000,
    seed: int = 1,
    stream: str = "",
    threads: int = 1,
) -> Response:
    """Estimate the response at `times` (s) from particles; its `error` is the standard error.

    The paper's sphere and the passive one have no bias. A real sphere, neighbours and a tube take steps, with a bias
    under 2e-4. Each pair of `seed` and `stream` has independent random numbers. `threads` does not alter the result.

    Without drift, a sphere of radius r at a distance d absorbs (r/d)·erfc((d - r)/√(4Dt)), which is 0.24 here:

    >>> import famc
    >>> channel = famc.Channel(diffusion=1e-10, rx_radius=1e-5, distance=2e-5)
    >>> response = famc.simulate_particles(channel, None, [1.0], particles=100_000)
    >>> round(float(response.probability[0]), 2)
    0.24
    """
    return particle_response(channel, drift, increasing_times(times), receiver, particles, seed, stream, threads)


def particle_response(
    channel: Channel,
    drift: Drift | None,
    moments: Floats,
    receiver: str,
    particles: int,
    seed: int,
    stream: str,
    threads: int = 1,
) -> Response:
    """`simulate_particles` at increasing `moments` (s) that famc chose itself, and that may be any number."""
    drift = drift_in(channel, drift, moments[-1])
    particles = as_limited_count("particles", particles, MAX_PARTICLES, "take fewer, or use the exact model")
    counts = count_particles(channel, drift, moments, receiver, particles, seed, stream, threads)
    return estimate(moments, counts, particles, [body.name for body in channel.bodies])


def count_particles(
    channel: Channel,
    drift: Drift,
    times: Floats,
    receiver: str,
    particles: int,
    seed: int,
    stream: str,
    threads: int,
    blocks: range | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    *,
    step: float = 1.0,
) -> Ints:
    """How many particles the receiver, and then each body, holds at each time (s), over `blocks` of the whole run.

    `step` scales the steps of the methods that have any, so that their bias can be measured.
    """
    receiver_kind = receiver_in(channel, receiver)
    seed = as_seed(seed)
    threads = as_limited_count("threads", threads, MAX_THREADS, "give the number of cores that you have")
    shape = 1 + len(channel.bodies), len(times)
    if times[-1] == 0:
        return np.zeros(shape, np.int64)
    count = block_counter(channel, drift, times, receiver_kind, step)
    key = np.frombuffer(hashlib.sha256(repr((int(seed), stream, receiver)).encode()).digest()[:16], "<u4").tolist()

    def drain(queue: Iterator[int]) -> Ints:
        """Threads take blocks from one queue, so none waits while another works."""
        counts = np.zeros(shape, np.int64)
        for block in queue:
            counts += count(np.random.default_rng([*key, block]), min(BLOCK, particles - block * BLOCK))
        return counts

    todo = range(block_count(particles)) if blocks is None else blocks
    total = np.zeros(shape, np.int64)
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, len(todo), _ROUND * threads):
            batch = todo[start : start + _ROUND * threads]
            queue = iter(batch)
            workers = [pool.submit(drain, queue) for _ in range(threads - 1)]
            total += drain(queue) + sum(worker.result() for worker in workers)
            progress(start + len(batch), len(todo))
    return total
