"""The solve stage at one point: where the molecules of one release are counted."""

import functools
from dataclasses import dataclass

from famc.design.methods import Design
from famc.model.link import Link
from famc.model.models import MODELS
from famc.model.waveform import Waveform
from famc.pipeline.codec import digest
from famc.pipeline.stage_settings import Solve
from famc.study.axes import Values
from famc.study.sweep import DETECTOR, Model
from famc.taps.arrivals import Arrivals, solve_arrivals


@dataclass(frozen=True)
class Solved:
    design: Design
    model: Model
    arrivals: Arrivals


def solve(request: Solve, values: Values, design: Design) -> Solved:
    link = request.recipe.link({name: value for name, value in values.items() if name not in DETECTOR}, design.chosen)
    return Solved(design, request.model, _arrivals(link, design.waveform, request.model))


@functools.lru_cache(maxsize=16)  # Neighbouring points often have the same waveform.
def _arrivals(link: Link, waveform: Waveform, model: Model) -> Arrivals:
    # Random numbers follow what is simulated, and not the sweep's name, the job or the code.
    stream = digest((link, waveform)) if MODELS[model.name].is_statistical else ""
    return solve_arrivals(link, waveform, model.name, model.tolerance, model.particles, model.seed, stream)
