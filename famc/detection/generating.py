"""The generating function E[exp(z·sum)] of a weighted sum, as logarithms that add over independent releases."""

import cmath
import math

import numpy as np

from famc.core.arrays import Floats
from famc.core.jit import kernel
from famc.detection.transforms import Complexes
from famc.detection.weighted_sum import Sum

ENDLESS = 1e200  # stands for an infinite logarithm, and can still be multiplied by 0


@kernel(inline=True)
def _expm1(z: complex) -> complex:
    if abs(z.real) + abs(z.imag) < 0.02:
        return z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z / 5040))))))
    if z.real < -40:
        return -1 + 0j
    return complex(math.expm1(z.real), 0) if z.imag == 0 else cmath.exp(z) - 1


@kernel(inline=True)
def _log1p(z: complex) -> complex:
    if abs(z.real) + abs(z.imag) < 0.005:
        return z * (1 - z * (1 / 2 - z * (1 / 3 - z * (1 / 4 - z * (1 / 5 - z * (1 / 6 - z / 7))))))
    if z.imag == 0 and z.real > -1:
        return complex(math.log1p(z.real), 0)
    return complex(math.log(max(math.hypot(1 + z.real, z.imag), 1e-300)), math.atan2(z.imag, 1 + z.real))


@kernel()
def _varied(size: float, spread: float, ion: complex) -> complex:
    """For a number of ions that is `size` times a gamma factor, rounded; from one `ion`'s logarithm."""
    deviation = size * math.sqrt(spread)
    if deviation < 0.35:  # Rounding leaves the size, or one of its two neighbours.
        return size * ion + _log1p(math.erfc(0.5 / (deviation * math.sqrt(2))) * (cmath.cosh(ion) - 1))
    if spread * size * ion.real >= 1:
        return complex(ENDLESS, 0)
    if abs(ion) < 1e-3:
        return -_log1p(-spread * size * ion) / spread + ion * ion / 24
    # Rounding folds the gamma's transform onto itself, once for each turn of the phase.
    ion = complex(ion.real, (ion.imag + math.pi) % (2 * math.pi) - math.pi)
    main, folded = -_log1p(-spread * size * ion) / spread, 1 + 0j
    for turn in range(-3, 4) if deviation < 8 or spread > 0.05 else range(0):
        if turn:
            other = ion + 2j * math.pi * turn
            folded += (1 - 2 * (turn & 1)) * ion / other * cmath.exp(-_log1p(-spread * size * other) / spread - main)
    return main + cmath.log(folded * cmath.sinh(ion / 2) * 2 / ion)


@kernel(allocates=True)
def log_transforms(total: Sum, points: Complexes) -> Complexes:
    """[row, clock offset, point]: a row for each level of the own release and of each known one, then the rest's."""
    (clocks, releases, samples), levels = total.shares.shape, len(total.chances)
    rows = np.zeros(((total.known + 1) * levels + 1, clocks, len(points)), np.complex128)
    rises, parts = np.empty(samples, np.complex128), np.empty(levels, np.complex128)
    for f, z in enumerate(points):
        stray = 0j
        for s in range(samples):
            rises[s] = _expm1(z * total.weights[s])
            stray += total.background * rises[s] + total.noise * (z * total.weights[s]) ** 2 / 2
        for c in range(clocks):
            rest = stray
            for j in range(releases):
                ion = joint = 0j
                for s in range(samples):
                    excess = total.shares[c, j, s] * rises[s]
                    joint += excess if total.exclusive else excess * (1 + joint)
                    if not total.exclusive and abs(joint.real) + abs(joint.imag) > 0.5:
                        ion, joint = ion + _log1p(joint), 0j
                ion, top = ion + _log1p(joint), -np.inf
                for level in range(levels):
                    size = total.sizes[j, level]
                    parts[level] = _varied(size, total.spread, ion) if total.spread and size else size * ion
                    top = max(top, parts[level].real)
                if j <= total.known:
                    for level in range(levels):
                        rows[j * levels + level, c, f] = parts[level]
                    continue
                shift, mean = top if abs(top) > 1 else 0.0, 0j  # Without a shift, a tiny part keeps its digits.
                for level in range(levels):
                    if parts[level] != shift:
                        mean += total.chances[level] * _expm1(parts[level] - shift)
                rest += total.copies[j] * (shift + _log1p(mean))
            rows[-1, c, f] = rest if rest.real < ENDLESS else ENDLESS
    return rows


def cumulant_function(total: Sum, picks: Floats, tilts: Floats) -> Floats:
    """ln E[exp(tilt·sum)] over the clock's offsets, for each case of `picks` and each real tilt."""
    rows = log_transforms(total, tilts + 0j).real
    logs = np.tensordot(picks, rows, 1) + np.log(total.clock_weights)[:, None]
    top = logs.max(axis=-2)
    return top + np.log(np.exp(logs - top[..., None, :]).sum(axis=-2))


def tilted_transform(total: Sum, picks: Floats, tilt: float, level: Floats, angles: Floats, first: float) -> Complexes:
    """E[exp(tilt·sum + i·angle·(sum - first))] over exp(`level`), for each case of `picks`."""
    size = max(int(2e6 / (len(total.clock_weights) * max(picks.shape[-1], level.size))), 1)
    found = []
    for start in range(0, len(angles), size):
        some = angles[start : start + size]
        rows = log_transforms(total, tilt + 1j * some)
        rows[-1] -= 1j * some * first
        logs = np.tensordot(picks, rows.view(float), 1).view(complex) - level[..., None, None]
        found.append(total.clock_weights @ np.exp(logs))
    return np.concatenate(found, axis=-1)
