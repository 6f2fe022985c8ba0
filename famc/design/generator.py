"""The nearest waveform that a generator can play."""

import math

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import InputError, require_kind
from famc.core.limits import MAX_GENERATOR_SAMPLES
from famc.model.generator import Generator
from famc.model.waveform import Waveform, within_budget

_INSIDE = 1 - 1e-12  # so that a limit still holds after a change of units
_SNAP = 1e-7  # of the largest step between samples


def sample_count(generator: Generator, symbol_duration: float) -> int:
    """The samples in a symbol of this length (s)."""
    count = generator.sample_rate * symbol_duration
    found = (
        f"a symbol of {symbol_duration:g} s is {count:,.10g} samples at a sample_rate of {generator.sample_rate:g} Hz"
    )
    if count > MAX_GENERATOR_SAMPLES + 0.5:
        raise InputError(f"{found}, and the limit is {MAX_GENERATOR_SAMPLES:,}; lower sample_rate")
    if not math.isclose(count, round(count), rel_tol=1e-9):
        raise InputError(f"{found}; change either, so that it is a whole number")
    return round(count)


def sample_edges(generator: Generator, symbol_duration: float) -> Floats:
    """When (s) each sample starts, and the last one ends."""
    return np.append(np.arange(sample_count(generator, symbol_duration)) / generator.sample_rate, symbol_duration)


def field_limits(generator: Generator) -> tuple[float, float]:
    """The largest field, and its largest step from one sample to the next, in V/m."""
    per_volt = _INSIDE / generator.electrode_gap
    step = (generator.max_slew or math.inf) / generator.sample_rate
    return per_volt * (generator.max_voltage or math.inf), per_volt * step


def mean_fields(waveform: Waveform, edges: Floats) -> Floats:
    """The mean field (V/m) between `edges` (s). It is exact where the field does not change."""
    own, fields, slack = np.array(waveform.edges), np.array(waveform.fields), 1e-9 * np.diff(edges)
    first, last = (np.searchsorted(own[1:-1], times) for times in (edges[:-1] + slack, edges[1:] - slack))
    impulse = np.interp(edges, own, np.append(0, np.cumsum(np.diff(own) * fields)))
    return np.where(first == last, fields[first], np.diff(impulse) / np.diff(edges))


def playable_waveform(waveform: Waveform, generator: Generator) -> Waveform:
    """The waveform within the limits of `generator` that is nearest to `waveform`, by the integral of the squared gap.

    It never spends more than `waveform`, so it keeps to the same budget.
    """
    require_kind("waveform", waveform, Waveform)
    require_kind("generator", generator, Generator)
    edges, (top, step) = sample_edges(generator, waveform.edges[-1]), field_limits(generator)
    wanted = mean_fields(waveform, edges)
    fields = np.clip(wanted, -top, top)
    if np.abs(fields - np.roll(fields, 1)).max() > step:
        smooth = step * _nearest_smooth(wanted / step, min(top, 2 * np.abs(wanted).max()) / step, 1 - 3 * _SNAP)
        fields = np.where(np.abs(smooth - fields) < _SNAP * step, fields, smooth)  # A flat run stays one piece.
    return within_budget(list(edges), list(fields), waveform.energy)


def _nearest_smooth(wanted: Floats, top: float, step: float) -> Floats:
    """The nearest values within ±`top` whose neighbours, round the cycle, differ by at most `step`.

    This is a primal-dual interior-point method, so every iterate is within the limits.
    """
    from scipy import sparse  # Reading a config needs this module, and not these.
    from scipy.sparse.linalg import splu

    count, same = len(wanted), sparse.eye_array(len(wanted), format="csr")
    rise = same[np.roll(np.arange(count), 1)] - same
    rows = sparse.vstack([same, -same, rise, -rise], format="csr")
    values, room = np.zeros(count), np.repeat([top, step], 2 * count)
    push = (1 + np.abs(wanted).max()) * min(top, step) / room
    length = 0.0
    for _ in range(200):
        barrier, ratio = (0.1 if length > 0.5 else 0.5) * (push @ room) / len(room), push / room
        if ratio.max() > 1e15 or (length > 0.5 and barrier < 1e-14):
            break
        system = splu((same + rows.T @ sparse.diags_array(ratio) @ rows).tocsc())
        move = system.solve(wanted - values - rows.T @ (barrier / room))
        closing = rows @ move
        change = barrier / room - push + ratio * closing
        length = 0.99 / max(0.99, (closing / room).max(), (-change / push).max())
        values, room, push = values + length * move, room - length * closing, push + length * change
    return values
