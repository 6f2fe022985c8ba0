"""Cut a solved link at its detector's memory."""

from dataclasses import replace

import numpy as np

from famc.model.link import Link
from famc.model.readings import Readings, Taps, bin_edges, clock_misfit
from famc.model.slots import Slots
from famc.model.source import sources_of
from famc.model.waveform import Waveform
from famc.taps.arrivals import Arrivals
from famc.taps.schedule import Clock


def cut_at_memory(link: Link, waveform: Waveform, arrivals: Arrivals) -> Slots:
    """The slots that a detector with the link's memory sees, from `arrivals` that have a single bin for each."""
    known = link.readout.later_symbols + link.memory + 1
    readings = arrivals.readings.with_taps(
        [_with_known_bins(taps, known, arrivals.request.singles) for taps in arrivals.readings.taps]
    )
    slots = Slots.pooled_from(link, readings)
    is_plain = link.readout.is_single and not (link.interferers or link.readout.sees_ions_again)
    if readings.sender.is_signed or not is_plain:
        return replace(slots, detail=_completed(link, waveform, readings))
    return slots


def _with_known_bins(taps: Taps, known: int, singles: int) -> Taps:
    """With at least so many `known` bins, and the errors of the later ones held to what is known of their sum."""
    missing = max(known - len(taps.widths), 0)
    shares, error = (
        np.concatenate([by_bin, np.zeros((*by_bin.shape[:-1], missing))], axis=-1)
        for by_bin in (taps.shares, taps.error)
    )
    tail_error = float(error[..., known:].sum(axis=-1).mean())
    has_perfect_clock = len(error) == 1
    if has_perfect_clock and tail_error > taps.sum_error:
        error[..., known:] *= taps.sum_error / tail_error
    widths = np.diff(bin_edges(singles)[: error.shape[-1] + 1])
    return replace(taps, shares=shares, error=error, widths=widths)


def _completed(link: Link, waveform: Waveform, readings: Readings) -> Readings:
    """With the error of interpolating between the clock's nodes, and the paths of any ions that are seen again."""
    from famc.taps.paths.groups import with_sightings  # It is slow to load, and a lone count does not need it.

    clock = Clock(readings.clock_offsets, readings.clock_weights, readings.clock_nodes)
    completed = []
    for source, taps in zip(sources_of(link), readings.taps, strict=True):
        error = taps.error + clock_misfit(taps.shares, clock.nodes).max(axis=2)
        completed.append(with_sightings(replace(taps, error=error), source, waveform, clock))
    return readings.with_taps(completed)
