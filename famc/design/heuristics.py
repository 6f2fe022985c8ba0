"""The paper's waveforms: the constant field, and MHP and MSP on the MRP engine."""

import math

from famc.core.errors import InputError, as_number, as_positive, require_choice, require_kind, require_positive
from famc.design.scales import flow_reach
from famc.model.link import Link
from famc.model.waveform import Waveform, within_budget

SECOND_PHASES = ("opposing", "assisting")


def constant_waveform(link: Link, budget: float) -> Waveform:
    """Spend `budget` (V²·s/m²) evenly, pushing toward the receiver: the paper's "Undesign".

    >>> import famc
    >>> waveform = famc.constant_waveform(famc.Link(symbol_duration=2), 2e6)
    >>> round(waveform.fields[0])  # in V/m
    1000
    """
    budget = as_positive("budget", budget, or_zero=True)
    require_kind("link", link, Link)
    field = math.copysign(math.sqrt(budget / link.symbol_duration), link.channel.mobility)
    return within_budget([0, link.symbol_duration], [field], budget)


def mrp_waveform(
    link: Link, budget: float, *, beta: float = 0.8, peak_time: float = 0.1, second_phase: str = "opposing"
) -> Waveform:
    """The paper's two-phase waveform within `budget` (V²·s/m²): MHP if the receiver binds, else MSP.

    MHP brings the cloud to the receiver's surface at `peak_time` (s). From `beta`·T_b on, it spends what is
    left on a drift that is "opposing" or "assisting" the first. MSP uses none of these three arguments.

    >>> import famc
    >>> waveform = famc.mrp_waveform(famc.Link(), 2e6, beta=0.8, peak_time=0.1)
    >>> waveform.edges
    (0.0, 0.1, 1.6, 2.0)
    >>> push, rest, pull = waveform.fields
    >>> push > 0, rest == 0, pull < 0
    (True, True, True)
    """
    budget = as_positive("budget", budget, or_zero=True)
    require_kind("link", link, Link)
    if not link.counter.binds:
        return _msp(link, budget)
    require_choice("second_phase", second_phase, SECOND_PHASES)
    peak_time = as_positive("peak_time", peak_time, seconds=True)
    return _mhp(link, budget, as_number("beta", beta), peak_time, second_phase)


def _mhp(link: Link, budget: float, beta: float, peak_time: float, second_phase: str) -> Waveform:
    channel = link.channel
    mobility = channel.mobility
    second_start = second_phase_start(link.symbol_duration, beta, peak_time)
    ideal = (channel.distance - channel.rx_radius - flow_reach(link, peak_time)) / (mobility * peak_time)
    harmful = mobility if second_phase == "opposing" else -mobility
    return _two_phases(link, budget, ideal, harmful, peak_time, second_start)


def _msp(link: Link, budget: float) -> Waveform:
    """Centre the cloud on the receiver at the sample, and then move it away from there before the next one."""
    distance = link.channel.distance
    mobility = link.channel.mobility
    period = link.symbol_duration
    sample = aimed_time(link)
    ideal = (distance - flow_reach(link, sample)) / (mobility * sample)
    if sample > period:  # The first phase fills every symbol until the sample.
        return _two_phases(link, budget, ideal, 0.0, period, period)
    # The sign of the field that would centre the cloud on the receiver at the next sample.
    harmful = (distance - 2 * mobility * ideal * sample - flow_reach(link, sample + period)) / mobility
    return _two_phases(link, budget, ideal, harmful, sample, sample)


def _two_phases(
    link: Link, budget: float, ideal: float, harmful: float, first_end: float, second_start: float
) -> Waveform:
    period = link.symbol_duration
    first, second = mrp_fields(ideal, harmful, first_end, period - second_start, budget)
    return within_budget([0, first_end, second_start, period], [first, 0, second], budget)


def aimed_time(link: Link) -> float:
    """When (s) a receiver that samples should hold the cloud: at its first sample after the release."""
    return next((time for time in link.readout.times if time > 0), link.clock_error)


def mrp_fields(
    ideal: float, harmful: float, first_width: float, second_width: float, budget: float
) -> tuple[float, float]:
    """The paper's Algorithm 1: the fields (V/m) of two phases of the given widths (s), within the `budget`.

    The first is as near to the `ideal` field (the paper's q_S) as the budget allows. The second spends the rest against
    the sign of the `harmful` one (its q_R).
    """
    affordable = math.sqrt(budget / first_width)
    if abs(ideal) >= affordable:
        return math.copysign(affordable, ideal), 0.0
    if second_width <= 0:
        return ideal, 0.0
    second = math.sqrt(max(budget - ideal**2 * first_width, 0) / second_width)
    return ideal, -second if harmful >= 0 else second


def second_phase_start(period: float, beta: float, peak_time: float) -> float:
    """When (s) MHP's second phase starts. Refuses phases that overlap."""
    require_positive("peak_time", peak_time)
    if not 0 <= beta <= 1:
        raise InputError(f"beta must lie between 0 and 1; got {beta!r}")
    if peak_time > period or beta * period < peak_time * (1 - 1e-12):
        raise InputError(
            f"the phases overlap: the second would start at beta × symbol_duration = {beta:g} × {period:g} s, before "
            f"the first ends at peak_time = {peak_time:g} s; raise beta or symbol_duration, or lower peak_time"
        )
    return peak_time if beta * period < peak_time * (1 + 1e-12) else beta * period
