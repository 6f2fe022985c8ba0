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
_MAX_NEWTON_STEPS = 200


def sample_count(generator: Generator, symbol_duration: float) -> int:
    """The samples in a symbol of this length (s)."""
    count = generator.sample_rate * symbol_duration
    situation = (
        f"a symbol of {symbol_duration:g} s is {count:,.10g} samples at a sample_rate of {generator.sample_rate:g} Hz"
    )
    if count > MAX_GENERATOR_SAMPLES + 0.5:
        raise InputError(f"{situation}, and the limit is {MAX_GENERATOR_SAMPLES:,}; lower sample_rate")
    if not math.isclose(count, round(count), rel_tol=1e-9):
        raise InputError(f"{situation}; change either, so that it is a whole number")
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
    own_edges = np.array(waveform.edges)
    fields = np.array(waveform.fields)
    widths = np.diff(edges)
    first_piece = np.searchsorted(own_edges[1:-1], edges[:-1] + 1e-9 * widths)
    last_piece = np.searchsorted(own_edges[1:-1], edges[1:] - 1e-9 * widths)
    impulse = np.interp(edges, own_edges, np.append(0, np.cumsum(np.diff(own_edges) * fields)))
    return np.where(first_piece == last_piece, fields[first_piece], np.diff(impulse) / widths)


def playable_waveform(waveform: Waveform, generator: Generator) -> Waveform:
    """The waveform within the limits of `generator` that is nearest to `waveform`, by the integral of the squared gap.

    It never spends more than `waveform`, so it keeps to the same budget.

    >>> import famc
    >>> generator = famc.Generator(electrode_gap=1e-3, sample_rate=10, max_voltage=2)
    >>> played = famc.playable_waveform(famc.Waveform([0, 0.5, 2], [3000, -100]), generator)
    >>> [round(field) for field in played.fields]
    [2000, -100]
    """
    require_kind("waveform", waveform, Waveform)
    require_kind("generator", generator, Generator)
    edges = sample_edges(generator, waveform.edges[-1])
    max_field, max_step = field_limits(generator)
    wanted = mean_fields(waveform, edges)
    fields = np.clip(wanted, -max_field, max_field)
    if np.abs(fields - np.roll(fields, 1)).max() > max_step:
        finite_limit = min(max_field, 2 * np.abs(wanted).max())
        # The step's limit leaves room for the snapping, by which a flat run stays one piece.
        ramped = max_step * _nearest_with_slew(wanted / max_step, finite_limit / max_step, 1 - 3 * _SNAP)
        fields = np.where(np.abs(ramped - fields) < _SNAP * max_step, fields, ramped)
    return within_budget(list(edges), list(fields), waveform.energy)


def _nearest_with_slew(wanted: Floats, max_size: float, max_step: float) -> Floats:
    """The nearest values within ±`max_size` whose neighbours, round the cycle, differ by at most `max_step`.

    It minimises |x - wanted|² with A·x + slack = limits, by a primal-dual interior-point method (Nocedal and Wright,
    Numerical Optimization, section 16.6). So every iterate is within the limits. Each Newton step aims at
    slack × multiplier = barrier, for a barrier that falls to 0.
    """
    from scipy import sparse  # Reading a config needs this module, and not these.
    from scipy.sparse.linalg import splu

    count = len(wanted)
    identity = sparse.eye_array(count, format="csr")
    differences = identity[np.roll(np.arange(count), 1)] - identity
    rows = sparse.vstack([identity, -identity, differences, -differences], format="csr")
    values = np.zeros(count)
    slacks = np.repeat([max_size, max_step], 2 * count)
    multipliers = (1 + np.abs(wanted).max()) * min(max_size, max_step) / slacks
    went_far = False
    for _ in range(_MAX_NEWTON_STEPS):
        barrier = (0.1 if went_far else 0.5) * (multipliers @ slacks) / len(slacks)
        stiffness = multipliers / slacks
        if stiffness.max() > 1e15 or (went_far and barrier < 1e-14):
            break
        system = splu((identity + rows.T @ sparse.diags_array(stiffness) @ rows).tocsc())
        value_step = system.solve(wanted - values - rows.T @ (barrier / slacks))
        slack_step = -(rows @ value_step)
        multiplier_step = barrier / slacks - multipliers - stiffness * slack_step

        # No slack or multiplier may lose more than 99% of itself.
        length = 0.99 / max(0.99, (-slack_step / slacks).max(), (-multiplier_step / multipliers).max())
        values = values + length * value_step
        slacks = slacks + length * slack_step
        multipliers = multipliers + length * multiplier_step
        went_far = length > 0.5
    return values
