"""Cut a solved channel at the detector's memory."""

import numpy as np

from famc.core.errors import as_count, require_kind
from famc.detection.arrivals import Arrivals, solve_arrivals
from famc.detection.slots import Slots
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
    arrivals = solve_arrivals(link, waveform, model, tolerance, as_count("particles", particles), seed, stream)
    return slots_for(link, waveform, arrivals)


def slots_for(link: Link, waveform: Waveform, arrivals: Arrivals) -> Slots:
    """The slots that a detector with the link's memory sees."""
    count = link.memory + 1
    missing = max(count - len(arrivals.error), 0)
    shares = np.pad(arrivals.shares, ((0, 0), (0, missing)))
    error = np.pad(arrivals.error, (0, missing), constant_values=arrivals.later + arrivals.later_error)
    beyond = float(shares[:, count:].mean(axis=0).sum() + arrivals.later)
    return Slots(shares[:, :count], error[:count], beyond, float(arrivals.later_error + error[count:].sum()))
