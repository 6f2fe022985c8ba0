"""Random bits, and the counts that they cause."""

import math

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.detection.slots import Slots, Tail, release_weights, releases
from famc.model.link import Link

_FAINT = 3e-4  # A slot past the memory with a smaller probability adds a Poisson count, and not a binomial one.
_REMEMBERED = 4096  # symbols whose bits are kept; older ones add by their mean and variance


class Source:
    """The molecules that are still on their way are carried from call to call."""

    def __init__(self, link: Link, slots: Slots, tail: Tail, rng: np.random.Generator) -> None:
        self.link, self.rng, self.sent = link, rng, 0
        near = np.cumsum(tail.widths) <= _REMEMBERED
        each = tail.by_phase / tail.widths
        by_age = np.hstack([slots.by_phase, np.repeat(each[:, near], tail.widths[near].astype(int), axis=1)])
        drawn = (np.arange(by_age.shape[1]) <= link.memory) | (by_age.max(axis=0) > _FAINT)
        self.ages, self.by_release = np.flatnonzero(drawn), releases(by_age[:, drawn], link.phase_step)
        self.pending = np.zeros(self.ages[-1], np.int64)

        self.faint, self.weights = link.molecules * by_age * ~drawn, release_weights(len(by_age), link.phase_step)
        self.earlier = (rng.random(by_age.shape[1] if self.faint.any() else 0) < link.prior_one).astype(float)
        old, widths = link.molecules * each[:, ~near].mean(axis=0), tail.widths[~near]
        self.steady = link.background + link.prior_one * float(old @ widths)
        self.scatter = math.sqrt(link.prior_one * (1 - link.prior_one) * float(old**2 @ widths))

    def send(self, size: int) -> tuple[Floats, Ints]:
        bits = self.rng.random(size) < self.link.prior_one
        ones, counts = np.flatnonzero(bits), np.append(self.pending, np.zeros(size, np.int64))
        phases = (self.sent + ones) % len(self.by_release)
        free, unspent = np.full(len(ones), self.link.molecules), np.ones(len(self.by_release))
        for age, p in zip(self.ages, self.by_release.T, strict=True):
            arrived = self.rng.binomial(free, (p / np.maximum(unspent, np.maximum(p, 1e-300)))[phases])
            counts[ones + age] += arrived
            if self.link.counter.accumulates:  # A molecule is absorbed once, so the slots are multinomial.
                free, unspent = free - arrived, unspent - p
        if self.steady or self.earlier.size:
            mean = self._faint_mean(bits.astype(float)) + self.rng.normal(self.steady, self.scatter, size)
            counts[:size] += self.rng.poisson(np.maximum(mean, 0))
        self.sent, self.pending = self.sent + size, counts[size:]
        return bits.astype(float), counts[:size]

    def _faint_mean(self, bits: Floats) -> Floats | float:
        """The convolution of all the bits so far with the faint slots."""
        if not self.earlier.size:
            return 0.0
        kept, sequence = len(self.earlier), np.append(self.earlier, bits)
        self.earlier, size = sequence[-kept:], 1 << (len(sequence) - 1).bit_length()
        phases = np.arange(self.sent - kept, self.sent + len(bits)) % len(self.weights)
        spectrum = sum(
            np.fft.rfft(sequence * weights[phases], size) * np.fft.rfft(faint, size)
            for weights, faint in zip(self.weights.T, self.faint, strict=True)
        )
        return np.fft.irfft(spectrum)[kept : len(sequence)]
