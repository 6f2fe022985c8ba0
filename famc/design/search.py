"""A method's design where it takes a search: the optimal waveform, and times that are left to `auto`."""

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from famc.design import timing
from famc.design.methods import Design, Method, Options
from famc.design.objectives import COARSE_TOLERANCE
from famc.design.optimal import optimise
from famc.model.link import Link
from famc.model.waveform import Waveform


def search(method: Method, links: Sequence[Link], options: Options, auto: Collection[str]) -> Design:
    """The design for `links`, of which only the optimiser takes several.

    `auto` may hold "sampling_time" and "peak_time". Each is then chosen, whatever value it was given.
    """
    if method.make is None:
        return optimise(links, options, choose_time="sampling_time" in auto)
    (link,) = links
    make, tolerance = method.make, max(options.tolerance or 0, COARSE_TOLERANCE)
    sampling_time = peak_time = None
    if "sampling_time" in auto:
        link = replace(link, sampling_time=link.symbol_duration)
    if "peak_time" in auto:
        cost = functools.partial(_cost_of_peak, make, link, options, "sampling_time" in auto, tolerance)
        peak_time = timing.best_peak_time(link, options.xi, options.beta, cost)
        options = replace(options, peak_time=peak_time)
    if "sampling_time" in auto:
        reads = method.reads(link.counter)
        follows = reads is None or "sampling_time" in reads
        sampling_time = timing.best_sampling_time(link, lambda each: make(each, options), follows, tolerance)
        link = replace(link, sampling_time=sampling_time)
    return Design(make(link, options), sampling_time, peak_time)


def _cost_of_peak(
    make: Callable[[Link, Options], Waveform], link: Link, options: Options, retime: bool, tolerance: float, time: float
) -> float:
    waveform = make(link, replace(options, peak_time=time))
    if retime:
        link = replace(link, sampling_time=float(timing.promising_times(link, waveform, tolerance)[0, 1]))
    return timing.log_bep(link, waveform, tolerance)
