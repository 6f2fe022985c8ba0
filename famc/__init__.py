"""Field-assisted molecular communication. All quantities are in SI units.

The names in `__all__` are the public interface; the submodules are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from famc.core.version import __version__ as __version__

# Names load on first use, so that a workflow stage imports, and depends on, only what it needs.
_HOMES = {
    "model.channel": ["Channel"],
    "cir.models": ["impulse_response"],
    "rates.bep": ["ErrorRates", "error_rates"],
    "detection.streams.counting": ["BitErrors"],
    "rates.bitstream": ["simulate_bits", "simulate_stream"],
    "detection.streams.source": ["Stream"],
    "design.generator": ["playable_waveform"],
    "design.fragility": ["fragility"],
    "files.export": ["export_waveform"],
    "model.drift": ["Drift", "PeriodicDrift"],
    "files.instruments.reader": ["read_drift"],
    "files.instruments.traces": ["read_trace"],
    "fitting.fit": ["Fit", "fit"],
    "model.flow": ["CosineFlow"],
    "model.piecewise": ["PiecewiseDrift", "constant_drift", "random_drift"],
    "design.limits": ["Limit", "find_limit"],
    "core.errors": ["AccuracyError", "FamcError", "FamcWarning", "InputError"],
    "model.link": ["Link"],
    "model.geometry": ["Body"],
    "model.generator": ["Generator"],
    "model.parts": ["Interferer"],
    "montecarlo.engine": ["simulate_particles"],
    "notebook": ["Results", "run"],
    "pipeline.entry": ["workflow_config", "workflow_file"],
    "plots.objects": ["plot"],
    "model.response": ["Response"],
    "rates.slots": ["slot_probabilities"],
    "model.slots": ["Slots"],
    "model.waveform": ["Waveform"],
    "design.heuristics": ["constant_waveform", "mrp_waveform"],
    "design.optimal": ["Optimum", "optimal_waveform"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

if TYPE_CHECKING:
    from famc.cir.models import impulse_response as impulse_response
    from famc.core.errors import AccuracyError as AccuracyError
    from famc.core.errors import FamcError as FamcError
    from famc.core.errors import FamcWarning as FamcWarning
    from famc.core.errors import InputError as InputError
    from famc.design.fragility import fragility as fragility
    from famc.design.generator import playable_waveform as playable_waveform
    from famc.design.heuristics import constant_waveform as constant_waveform
    from famc.design.heuristics import mrp_waveform as mrp_waveform
    from famc.design.limits import Limit as Limit
    from famc.design.limits import find_limit as find_limit
    from famc.design.optimal import Optimum as Optimum
    from famc.design.optimal import optimal_waveform as optimal_waveform
    from famc.detection.streams.counting import BitErrors as BitErrors
    from famc.detection.streams.source import Stream as Stream
    from famc.files.export import export_waveform as export_waveform
    from famc.files.instruments.reader import read_drift as read_drift
    from famc.files.instruments.traces import read_trace as read_trace
    from famc.fitting.fit import Fit as Fit
    from famc.fitting.fit import fit as fit
    from famc.model.channel import Channel as Channel
    from famc.model.drift import Drift as Drift
    from famc.model.drift import PeriodicDrift as PeriodicDrift
    from famc.model.flow import CosineFlow as CosineFlow
    from famc.model.generator import Generator as Generator
    from famc.model.geometry import Body as Body
    from famc.model.link import Link as Link
    from famc.model.parts import Interferer as Interferer
    from famc.model.piecewise import PiecewiseDrift as PiecewiseDrift
    from famc.model.piecewise import constant_drift as constant_drift
    from famc.model.piecewise import random_drift as random_drift
    from famc.model.response import Response as Response
    from famc.model.slots import Slots as Slots
    from famc.model.waveform import Waveform as Waveform
    from famc.montecarlo.engine import simulate_particles as simulate_particles
    from famc.notebook import Results as Results
    from famc.notebook import run as run
    from famc.pipeline.entry import workflow_config as workflow_config
    from famc.pipeline.entry import workflow_file as workflow_file
    from famc.plots.objects import plot as plot
    from famc.rates.bep import ErrorRates as ErrorRates
    from famc.rates.bep import error_rates as error_rates
    from famc.rates.bitstream import simulate_bits as simulate_bits
    from famc.rates.bitstream import simulate_stream as simulate_stream
    from famc.rates.slots import slot_probabilities as slot_probabilities


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"famc.{home}"), name)
    raise AttributeError(f"module 'famc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
