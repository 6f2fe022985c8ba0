"""Random numbers that cost a load from memory, and resampling.

A table holds even quantiles of a law, shuffled. The entry at a random place has that law, but for a tail with a chance
of 3e-5. So has each of the entries that follow it, which lets one random place serve many ions side by side.
"""

import numpy as np
from scipy.special import ndtri

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.core.simd import item
from famc.taps.paths.cases import Singles

LANES = 64  # The tables run on by so many entries after the last place.
_PLACE_BITS = 15
_PLACES = 2**_PLACE_BITS
_QUANTILES = np.resize((np.random.default_rng(0).permutation(_PLACES) + 0.5) / _PLACES, _PLACES + LANES)
_NORMALS = ndtri(_QUANTILES).astype(np.float32)
_EXPONENTIALS = -np.log(_QUANTILES).astype(np.float32)


@kernel(inline=True)
def random_bits(rng: np.random.Generator) -> np.uint64:
    """A word whose upper bits are random."""
    return np.uint64(rng.random() * 2.0**64)


@kernel(inline=True)
def next_bits(bits: np.uint64) -> np.uint64:
    """Knuth's linear congruence, which spares a tight loop the call to a generator."""
    return bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@kernel(inline=True)
def table_places(bits: np.uint64) -> tuple[int, int, int]:
    """Three independent places in a table, from a word's upper bits."""
    upper = int(np.int64(bits >> np.uint64(64 - 3 * _PLACE_BITS)))
    mask = _PLACES - 1
    return upper & mask, (upper >> _PLACE_BITS) & mask, (upper >> 2 * _PLACE_BITS) & mask


@kernel(inline=True)
def normals_at(places: tuple[int, int, int], lane: int) -> tuple[float, float, float]:
    """Three standard normals for one of the `LANES`."""
    x, y, z = places
    return _entry(_NORMALS, x + lane), _entry(_NORMALS, y + lane), _entry(_NORMALS, z + lane)


@kernel(inline=True)
def exponential_at(place: int, lane: int) -> float:
    """A standard exponential for one of the `LANES`."""
    return _entry(_EXPONENTIALS, place + lane)


@kernel(inline=True)
def _entry(table: Singles, index: int) -> float:
    return np.float64(item(table, index))


@kernel(allocates=True)
def resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """[row, `count`] indices into the rows of `weights`, each with a chance in proportion to its weight.

    This is systematic resampling (Kitagawa, 1996): even marks are laid over the cumulative weights, and an index is
    taken once for each mark in its stretch. Every row must have some weight.
    """
    chosen = np.zeros((len(weights), count + 1), np.int64)
    for row in range(len(weights)):
        total = weights[row].sum()
        first_mark = rng.uniform(1e-6, 1 - 1e-6)
        cumulative = 0.0
        for index, weight in enumerate(weights[row]):
            cumulative += weight
            chosen[row, np.uint64(cumulative / total * count + first_mark)] = index + 1
        latest = 0
        for mark in range(count):
            latest = max(latest, chosen[row, mark])
            chosen[row, mark] = latest
    return chosen[:, :count]
