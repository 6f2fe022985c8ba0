"""Random symbols, and the samples that they cause, drawn release by release."""

import hashlib
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.detection.weighted_sum import sensor_and_background
from famc.model.link import Link
from famc.model.parts import Emission
from famc.model.slots import Readings, Taps, finer_clock, release_weights

if TYPE_CHECKING:
    import pandas as pd

_FAINT = 3e-4  # A slot past the memory with a smaller probability adds a Poisson count, and not a binomial one.
_REMEMBERED = 4096  # symbols that are drawn; older ones add by their mean and variance
_CLOCK_NODES = 200
_COUNTLESS = 1e9  # ions, beyond which a count is drawn as Gaussian


@dataclass(frozen=True, repr=False)
class Stream:
    """The level of each of the `symbols` that were sent, and the `samples` [symbol, sample] that were read for it.

    Samples are counts, with the sensor's noise if there is any. `earlier` holds the symbols before the first.
    """

    symbols: Ints
    samples: Floats
    earlier: Ints

    def to_frame(self) -> "pd.DataFrame":
        """A row for each symbol: its `level`, and `sample_1`, `sample_2` and so on."""
        import pandas as pd

        return pd.DataFrame({"level": self.symbols} | {f"sample_{k}": each for k, each in enumerate(self.samples.T, 1)})

    def __repr__(self) -> str:
        return f"<Stream: {len(self.symbols):,} symbols, with {self.samples.shape[1]} samples each>"


def generator(seed: int, stream: str) -> np.random.Generator:
    return np.random.default_rng([seed, *hashlib.sha256(stream.encode()).digest()])


def send(link: Link, readings: Readings, count: int, first: int, rng: np.random.Generator) -> Stream:
    """`count` symbols of a link that has long been running. The flow's phase is that of symbol number `first`."""
    nodes, weights = readings.clock_nodes, readings.clock_weights
    interpolation = np.eye(len(weights))
    if nodes > 1:
        interpolation, weights = finer_clock(interpolation, weights, nodes, _CLOCK_NODES)
    clock = (
        interpolation,
        rng.choice(len(weights), count, p=weights / weights.sum()) if nodes > 1 else np.zeros(count, int),
    )
    noise, background = sensor_and_background(link)
    samples, faint = np.zeros((2, count, link.samples))
    everyone = zip([readings.sender, *readings.interferers], [link.emission, *link.interfering_emissions], strict=True)
    own, *_ = [
        _add(link, taps, emission, readings.clock_weights, clock, first, samples, faint, rng)
        for taps, emission in everyone
    ]
    faint = np.maximum(faint + background, 0)
    samples += rng.poisson(faint) if faint.max() < _COUNTLESS else rng.normal(faint, np.sqrt(faint))
    if noise:
        samples += rng.normal(0, math.sqrt(noise), samples.shape)
    return Stream(own[-count:], samples, own[:-count])


def _add(
    link: Link,
    taps: Taps,
    emission: Emission,
    clock_weights: Floats,
    clock: tuple[Floats, Ints],
    first: int,
    samples: Floats,
    faint: Floats,
    rng: np.random.Generator,
) -> Ints:
    """Add one transmitter's counts to the `samples`, and its faint slots' mean to `faint`. Returns its symbols."""
    count, (interpolation, offsets) = len(samples), clock
    near, each = np.cumsum(taps.widths) <= _REMEMBERED + taps.own + link.memory, taps.shares / taps.widths
    bin_of = np.repeat(np.flatnonzero(near), taps.widths[near].astype(int))
    ages = len(bin_of)
    # The reading i has the release i + ages - 1 in its slot 0.
    levels = np.searchsorted(np.cumsum(emission.priors)[:-1], rng.random(count + ages - 1))
    sizes = emission.sizes[levels]
    if emission.spread:
        sizes = np.rint(sizes * rng.gamma(emission.spread**-2, emission.spread**2, len(sizes)))
    mixing = release_weights(each.shape[2], link.phase_step)
    phases = (first + taps.own - ages + 1 + np.arange(len(sizes))) % len(mixing)
    drawn = (np.arange(ages) <= taps.own + link.memory) | (each.max(axis=(0, 1, 2))[bin_of] > _FAINT)
    sent = np.flatnonzero(sizes)
    sent_sizes, sent_phases = sizes[sent], phases[sent]
    free, unspent = sent_sizes.copy(), np.ones(len(sent))
    for slot in np.flatnonzero(drawn):
        lag = ages - 1 - slot
        part = slice(*np.searchsorted(sent, [lag, lag + count]))
        read = sent[part] - lag
        cases = offsets[read] * len(mixing) + sent_phases[part]
        if len(interpolation) > 1:  # Windows that move may overlap, so each is drawn afresh.
            free, unspent = sent_sizes.copy(), np.ones(len(sent))
        for sample, by_clock in enumerate(each[..., bin_of[slot]].swapaxes(0, 1)):
            p = np.clip(interpolation @ by_clock @ mixing.T, 0, 1).take(cases)
            arrived = _binomial(free[part], p / np.maximum(unspent[part], np.maximum(p, 1e-300)), rng)
            np.add.at(samples[:, sample], read, arrived)
            if link.counter.accumulates:  # An ion is absorbed once, so its slots and samples are multinomial.
                free[part] -= arrived
                unspent[part] -= p
    typical, size = np.tensordot(clock_weights, each, 1), 1 << (len(sizes) - 1).bit_length()
    if not drawn.all():
        by_phase = np.fft.rfft(sizes * mixing[phases].T, size)
        spectra = (np.fft.rfft(typical[..., bin_of] * ~drawn, size) * by_phase).sum(axis=1)
        faint += np.fft.irfft(spectra, size)[:, ages - 1 : ages - 1 + count].T
    if not near.all():
        old, widths, mean = typical[..., ~near].mean(axis=1), taps.widths[~near], emission.priors @ emission.sizes
        variance = emission.priors @ emission.sizes**2 * (1 + emission.spread**2) - mean**2
        faint += mean * old @ widths + np.outer(rng.standard_normal(count), np.sqrt(variance * old**2 @ widths))
    return levels[: len(levels) - taps.own]


def _binomial(ions: Floats, p: Floats, rng: np.random.Generator) -> Floats:
    if ions.max(initial=0) < _COUNTLESS:
        return rng.binomial(ions.astype(np.int64), p).astype(float)
    return np.clip(rng.normal(ions * p, np.sqrt(ions * p * (1 - p))), 0, ions)
