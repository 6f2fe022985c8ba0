"""Field-assisted molecular communication. All quantities are in SI units.

The names in `__all__` are the public interface; the submodules are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

# Names load on first use, so that a workflow stage imports, and depends on, only what it needs.
_HOMES = {
    "channel": ["Channel"],
    "cir.models": ["impulse_response"],
    "detection.bep": ["ErrorRates", "error_rates"],
    "detection.bitstream": ["BitErrors", "simulate_bits"],
    "drift.base": ["Drift", "PeriodicDrift"],
    "drift.files": ["read_drift"],
    "drift.flow": ["CosineFlow"],
    "drift.piecewise": ["PiecewiseDrift", "constant_drift", "random_drift"],
    "errors": ["AccuracyError", "FamcError", "FamcWarning", "InputError"],
    "link": ["Link"],
    "montecarlo.engine": ["simulate_particles"],
    "pipeline.entry": ["workflow_config", "workflow_file"],
    "response": ["Response"],
    "slots.models": ["slot_probabilities"],
    "slots.result": ["Slots"],
    "waveform.field": ["Waveform"],
    "waveform.heuristics": ["constant_waveform", "mrp_waveform"],
    "waveform.optimal": ["Optimum", "optimal_waveform"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

if TYPE_CHECKING:
    from famc.channel import Channel as Channel
    from famc.cir.models import impulse_response as impulse_response
    from famc.detection.bep import ErrorRates as ErrorRates
    from famc.detection.bep import error_rates as error_rates
    from famc.detection.bitstream import BitErrors as BitErrors
    from famc.detection.bitstream import simulate_bits as simulate_bits
    from famc.drift.base import Drift as Drift
    from famc.drift.base import PeriodicDrift as PeriodicDrift
    from famc.drift.files import read_drift as read_drift
    from famc.drift.flow import CosineFlow as CosineFlow
    from famc.drift.piecewise import PiecewiseDrift as PiecewiseDrift
    from famc.drift.piecewise import constant_drift as constant_drift
    from famc.drift.piecewise import random_drift as random_drift
    from famc.errors import AccuracyError as AccuracyError
    from famc.errors import FamcError as FamcError
    from famc.errors import FamcWarning as FamcWarning
    from famc.errors import InputError as InputError
    from famc.link import Link as Link
    from famc.montecarlo.engine import simulate_particles as simulate_particles
    from famc.pipeline.entry import workflow_config as workflow_config
    from famc.pipeline.entry import workflow_file as workflow_file
    from famc.response import Response as Response
    from famc.slots.models import slot_probabilities as slot_probabilities
    from famc.slots.result import Slots as Slots
    from famc.waveform.field import Waveform as Waveform
    from famc.waveform.heuristics import constant_waveform as constant_waveform
    from famc.waveform.heuristics import mrp_waveform as mrp_waveform
    from famc.waveform.optimal import Optimum as Optimum
    from famc.waveform.optimal import optimal_waveform as optimal_waveform


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"famc.{home}"), name)
    raise AttributeError(f"module 'famc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
