"""A method's design where it takes a search: the optimal waveform, and times that are left to `auto`."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace

from famc.design import timing
from famc.design.methods import READING_TIMES, Design, Method, Options, make_waveform
from famc.design.objectives import COARSE_TOLERANCE, OBJECTIVES, assess, has_bep
from famc.design.optimal import optimise
from famc.design.preview import promising_times, promising_windows
from famc.model.link import Link
from famc.model.waveform import Waveform


def search(method: Method, links: Sequence[Link], options: Options, auto: Collection[str]) -> Design:
    """The design for `links`, of which only the optimiser takes several.

    `auto` may hold "peak_time" and any of the `READING_TIMES`. Each is then chosen, whatever value it was given.
    """
    period, reading = links[0].symbol_duration, [name for name in READING_TIMES if name in auto]
    links = timing.timed(links, **{name: 0.0 if name == "window_start" else period for name in reading})
    if method.make is None:
        return optimise(links, options, auto=reading)
    (link,), make = links, functools.partial(make_waveform, method)
    cost = functools.partial(_log_bep, tolerance=max(options.tolerance or 0, COARSE_TOLERANCE))
    peak_time, chosen = None, dict[str, float]()

    def cost_of_peak(time: float) -> float:
        waveform = make(link, replace(options, peak_time=time))
        if "sampling_time" in auto:
            return cost(timing.timed([link], sampling_time=float(promising_times(link, waveform)[0, 1])), waveform)
        window = promising_windows(link, waveform, reading)[0] if reading else {}
        return cost(timing.timed([link], **window), waveform)

    if "peak_time" in auto:
        peak_time = timing.best_peak_time(link, options.xi, options.beta, cost_of_peak)
        options = replace(options, peak_time=peak_time)
    if reading:
        reads = method.reads(link.counter)
        follows = reads is None or "sampling_time" in reads
        chosen, _ = timing.best_reading(
            [link], reading, options.xi, lambda each: make(each, options), cost, follows=follows
        )
    return Design(make(timing.timed([link], **chosen)[0], options), peak_time=peak_time, chosen=chosen)


def _log_bep(links: Sequence[Link], waveform: Waveform, tolerance: float) -> float:
    """A link whose tail has no finite sum has only `bep_exact` to go by."""
    objective = "bep_exact" if links[0].is_papers and not has_bep(links[0], waveform) else "bep"
    return assess(OBJECTIVES[objective], links, waveform, tolerance)[0]
