"""A method's design where it takes a search: the optimal waveform, and times that are left to `auto`."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace

from famc.design import timing
from famc.design.methods import Design, Method, Options, make_waveform
from famc.design.objectives import COARSE_TOLERANCE, OBJECTIVES, assess, has_bep
from famc.design.optimal import optimise
from famc.model.link import Link
from famc.model.waveform import Waveform


def search(method: Method, links: Sequence[Link], options: Options, auto: Collection[str]) -> Design:
    """The design for `links`, of which only the optimiser takes several.

    `auto` may hold "sampling_time" and "peak_time". Each is then chosen, whatever value it was given.
    """
    if "sampling_time" in auto:  # so that the given one plays no part
        links = timing.timed(links, links[0].symbol_duration)
    if method.make is None:
        return optimise(links, options, choose_time="sampling_time" in auto)
    (link,), make = links, functools.partial(make_waveform, method)
    cost = functools.partial(_log_bep, tolerance=max(options.tolerance or 0, COARSE_TOLERANCE))
    sampling_time = peak_time = None

    def cost_of_peak(time: float) -> float:
        waveform = make(link, replace(options, peak_time=time))
        if "sampling_time" in auto:
            return cost(timing.timed([link], float(timing.promising_times(link, waveform)[0, 1])), waveform)
        return cost([link], waveform)

    if "peak_time" in auto:
        peak_time = timing.best_peak_time(link, options.xi, options.beta, cost_of_peak)
        options = replace(options, peak_time=peak_time)
    if "sampling_time" in auto:
        reads = method.reads(link.counter)
        follows = reads is None or "sampling_time" in reads
        sampling_time, _ = timing.best_sampling_time(
            [link], options.xi, lambda each: make(each, options), cost, follows=follows
        )
        link = replace(link, sampling_time=sampling_time)
    return Design(make(link, options), sampling_time, peak_time)


def _log_bep(links: Sequence[Link], waveform: Waveform, tolerance: float) -> float:
    """A link whose tail has no finite sum has only `bep_exact` to go by."""
    return assess(OBJECTIVES["bep" if has_bep(links[0], waveform) else "bep_exact"], links, waveform, tolerance)[0]
