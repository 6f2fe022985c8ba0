"""A method's design where it takes a search: the optimal waveform, and times that are left to `auto`."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace

from famc.design import timing
from famc.design.field import make_waveform
from famc.design.methods import READING_TIMES, Design, Method, Options
from famc.design.objectives import COARSE_TOLERANCE, OBJECTIVES, assess, has_bep
from famc.design.optimal import optimise
from famc.design.preview import promising_times, promising_windows
from famc.model.link import Link
from famc.model.waveform import Waveform


def search(method: Method, links: Sequence[Link], options: Options, auto: Collection[str]) -> Design:
    """The design for `links`, of which only the optimiser takes several.

    `auto` may hold "peak_time" and any of the `READING_TIMES`. Each is then chosen, whatever value it was given.
    """
    reading = [name for name in READING_TIMES if name in auto]
    period = links[0].symbol_duration
    links = timing.timed(links, **{name: 0.0 if name == "window_start" else period for name in reading})
    if method.make is None:
        return optimise(links, options, auto=reading)

    (link,) = links
    cost = functools.partial(_log_bep, tolerance=max(options.tolerance or 0, COARSE_TOLERANCE))

    def cost_of_peak(time: float) -> float:
        waveform = make_waveform(method, link, replace(options, peak_time=time))
        return cost(timing.timed(links, **_previewed_reading(link, waveform, reading)), waveform)

    peak_time = None
    if "peak_time" in auto:
        peak_time = timing.best_peak_time(link, options.xi, options.beta, cost_of_peak)
        options = replace(options, peak_time=peak_time)

    make = functools.partial(make_waveform, method, options=options)
    chosen: timing.Times = {}
    if reading:
        depends_on = method.reads(link.counter)
        follows_times = depends_on is None or "sampling_time" in depends_on
        chosen, _ = timing.best_reading(links, reading, options.xi, make, cost, follows=follows_times)
    return Design(make(timing.timed(links, **chosen)[0]), peak_time=peak_time, chosen=chosen)


def _previewed_reading(link: Link, waveform: Waveform, auto: Collection[str]) -> timing.Times:
    """The `auto` times (s) at which the rough BEP is lowest."""
    if "sampling_time" in auto:
        _, best, _ = promising_times(link, waveform)[0]
        return {"sampling_time": float(best)}
    return promising_windows(link, waveform, auto)[0] if auto else {}


def _log_bep(links: Sequence[Link], waveform: Waveform, tolerance: float) -> float:
    """A link whose tail has no finite sum has only `bep_exact` to go by."""
    objective = "bep_exact" if links[0].is_papers and not has_bep(links[0], waveform) else "bep"
    return assess(OBJECTIVES[objective], links, waveform, tolerance)[0]
