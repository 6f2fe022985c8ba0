"""Cut a solved channel at the detector's memory."""

import math

import numpy as np

from famc.core.errors import require_kind
from famc.detection.arrivals import Arrivals, solve_arrivals
from famc.detection.ladder import SINGLES, bin_edges
from famc.detection.slots import Slots, Tail
from famc.model.link import Link
from famc.model.waveform import Waveform


def slot_probabilities(
    link: Link,
    waveform: Waveform,
    *,
    model: str = "exact",
    tolerance: float | None = None,
    particles: int = 1_000_000,
    seed: int = 1,
    stream: str = "",
) -> Slots:
    """The slot probabilities under the link's flow plus the waveform's field.

    `model` is "exact" or "eda", as in `impulse_response`, or "monte_carlo", as in `simulate_particles`.
    """
    require_kind("link", link, Link)
    require_kind("waveform", waveform, Waveform)
    arrivals = solve_arrivals(link, waveform, model, tolerance, particles, seed, stream)
    return slots_for(link, waveform, arrivals)


def slots_for(link: Link, waveform: Waveform, arrivals: Arrivals) -> Slots:
    """The slots that a detector with the link's memory sees."""
    return _cut(arrivals, link.memory + 1, SINGLES)


def _cut(arrivals: Arrivals, count: int, singles: int) -> Slots:
    shares, error = arrivals.shares, arrivals.error
    if (missing := count - len(error)) > 0:
        shares, error = np.pad(shares, ((0, 0), (0, missing))), np.pad(error, (0, missing))
    if not arrivals.finite:
        return Slots(shares[:, :count], error[:count], math.inf, 0.0)
    tail = Tail(shares[:, count:], error[count:], np.diff(bin_edges(singles)[count : len(error) + 1]))
    beyond, doubt = float(tail.by_phase.sum()) / len(shares), min(float(tail.error.sum()), arrivals.sum_error)
    return Slots(shares[:, :count], error[:count], beyond, doubt, tail)
