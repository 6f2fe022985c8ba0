"""How much it matters that a bit stream draws a sampled receiver's slots independently.

An ion that is counted in one slot is likelier to be counted in the next. This walks ions to find which of the first
slots each is counted in, and sends the same bits twice: with those joint patterns, and with each slot's share alone.

    python -m benchmarks.passive_stream
"""

import math

import numpy as np

import famc
from famc.core.arrays import Floats, Ints
from famc.detection.count.counts import papers_counts
from famc.detection.count.feedback import FeedbackDetector
from famc.model.drift import STILL

SLOTS = 6


def walk(link: famc.Link, ions: int, rng: np.random.Generator) -> Floats:
    """The share of ions for each pattern of slots, without drift. Bit k of a pattern says: counted in slot k."""
    channel, patterns = link.channel, np.zeros(ions, np.int64)
    position, clock = np.tile([-channel.distance, 0.0, 0.0], (ions, 1)), np.zeros(ions)
    bound = np.zeros(ions, bool)
    for slot, time in enumerate(link.counting_times(SLOTS)):
        if link.counter.binds:
            _bind_and_release(channel, position, clock, bound, time, rng)
            patterns += bound << slot
        else:
            position += rng.normal(size=position.shape) * np.sqrt(2 * channel.diffusion * (time - clock))[:, None]
            clock[:] = time
            patterns += (np.linalg.norm(position, axis=1) < channel.rx_radius) << slot
    return np.bincount(patterns, minlength=1 << SLOTS) / ions


def _bind_and_release(
    channel: famc.Channel, position: Floats, clock: Floats, bound: np.ndarray, time: float, rng: np.random.Generator
) -> None:
    """Hop between shells a twentieth of the radius apart, and further out in strides. Without drift, only r matters."""
    radius, step = channel.rx_radius, channel.rx_radius / 20
    binding = (channel.binding_rate or 0) / step * (radius / (radius + step / 2)) ** 2
    distance = radius + step * ((np.abs(position[:, 0]) - radius) // step + 0.5)  # the middle of a shell
    active = np.arange(len(clock))
    while active.size:
        r, held = distance[active], bound[active]
        shell = (r - radius) // step
        hop, wall = step * np.maximum(shell // 3, 1), shell == 0
        outward = channel.diffusion / hop**2 * (1 + hop / r)
        inward = np.where(wall, binding, channel.diffusion / hop**2 * (1 - hop / r))
        clock[active] += rng.exponential(size=len(r)) / np.where(held, channel.unbinding_rate or 0, outward + inward)
        moves, out = clock[active] < time, rng.random(len(r)) < outward / (outward + inward)
        bound[active] = np.where(moves, ~held & wall & ~out, held)
        distance[active] += np.where(moves & ~held, np.where(out, hop, np.where(wall, 0, -hop)), 0)
        active = active[moves]
    position[:, 0], clock[:] = distance, time


def error_counts(link: famc.Link, shares: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Errors in `size` bits: [joint or independent slots, perfect or decision feedback]."""
    seen = np.arange(len(shares))[:, None] >> np.arange(SLOTS) & 1
    p, bits = shares @ seen, rng.random(size + SLOTS - 1) < link.prior_one
    detector, ones = FeedbackDetector(papers_counts(link.emission, p[None])), np.flatnonzero(bits)
    joint = rng.multinomial(link.molecules, shares[::-1], len(ones)) @ seen[::-1]
    errors = np.zeros((2, 2), np.int64)
    for i, by_slot in enumerate([joint, rng.binomial(link.molecules, p, (len(ones), SLOTS))]):
        counts = np.zeros(len(bits) + SLOTS, np.int64)
        for k in range(SLOTS):
            counts[ones + k] += by_slot[:, k]
        for j, own in enumerate([False, True]):
            decided = detector.decide(counts[SLOTS - 1 : len(bits)].copy(), bits.astype(float), own, 0)
            errors[i, j] = np.count_nonzero(decided != bits[SLOTS - 1 :])
    return errors


def correlation(shares: Floats) -> float:
    """Between the counts that one release leaves in its second slot and in its first."""
    first, second = (np.arange(len(shares)) >> k & 1 for k in (0, 1))
    p, q = shares @ first, shares @ second
    return float((shares @ (first & second) - p * q) / math.sqrt(p * (1 - p) * q * (1 - q)))


def links() -> dict[str, famc.Link]:
    def link(receiver: str, molecules: int, period: float, sample: float, **channel: float) -> famc.Link:
        return famc.Link(
            channel=famc.Channel(**channel),  # type: ignore[arg-type]
            receiver=receiver,
            molecules=molecules,
            symbol_duration=period,
            sampling_time=sample,
            memory=SLOTS - 1,
            flow=STILL,
        )

    return {
        "passive, T_b = 2 s": link("passive", 1000, 2, 0.1),
        "passive, T_b = 0.2 s": link("passive", 3000, 0.2, 0.1),
        "passive, T_b = 0.02 s, d = 12 um": link("passive", 300, 0.02, 0.02, distance=12e-6),
        "reversible, k_off T_b = 4": link("reversible", 150, 2, 0.3, binding_rate=150e-6, unbinding_rate=2),
        "reversible, k_off T_b = 1": link("reversible", 150, 2, 1, binding_rate=150e-6, unbinding_rate=0.5),
        "reversible, k_off T_b = 0.2": link("reversible", 500, 2, 2, binding_rate=150e-6, unbinding_rate=0.1),
    }


def main() -> None:
    rng, size = np.random.default_rng(1), 500_000
    print(
        "link | walk over solver | correlation of slots 1 and 2 | rate | joint over independent: perfect, own feedback"
    )
    for name, link in links().items():
        shares = walk(link, 30_000 if link.counter.binds else 2_000_000, rng)
        joint, independent = error_counts(link, shares, size, rng)
        ratios = ", ".join(f"{a / b:.2f} ± {math.sqrt(4 / b):.2f}" for a, b in zip(joint, independent, strict=True))
        walked = shares @ np.bitwise_count(np.arange(len(shares)))
        solved = famc.impulse_response(link.channel, None, link.counting_times(SLOTS), receiver=link.receiver)
        print(f"{name} | {walked / solved.probability.sum():.2f} | ", end="")
        print(f"{correlation(shares):.3f} | {independent[0] / size:.1e} | {ratios}", flush=True)


if __name__ == "__main__":
    main()
