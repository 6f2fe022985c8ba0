# The public names. Type checkers read this file, and so does `lazy_loader` when famc is imported.

from .cir.models import impulse_response as impulse_response
from .codes.catalogue import named_code as named_code
from .codes.code import Code as Code
from .codes.codebook import Codebook as Codebook
from .core.errors import AccuracyError as AccuracyError
from .core.errors import FamcError as FamcError
from .core.errors import FamcWarning as FamcWarning
from .core.errors import InputError as InputError
from .design.fragility import fragility as fragility
from .design.generator import playable_waveform as playable_waveform
from .design.heuristics import constant_waveform as constant_waveform
from .design.heuristics import mrp_waveform as mrp_waveform
from .design.limits import Limit as Limit
from .design.limits import find_limit as find_limit
from .design.optimal import Optimum as Optimum
from .design.optimal import optimal_waveform as optimal_waveform
from .detection.streams.counting import BitErrors as BitErrors
from .detection.streams.source import Stream as Stream
from .files.export import export_waveform as export_waveform
from .files.instruments.reader import read_drift as read_drift
from .files.instruments.traces import read_trace as read_trace
from .fitting.fit import Fit as Fit
from .fitting.fit import fit as fit
from .model.channel import Channel as Channel
from .model.drift import Drift as Drift
from .model.drift import PeriodicDrift as PeriodicDrift
from .model.flow import CosineFlow as CosineFlow
from .model.generator import Generator as Generator
from .model.geometry import Body as Body
from .model.link import Link as Link
from .model.measured import MeasuredPulse as MeasuredPulse
from .model.parts import Interferer as Interferer
from .model.piecewise import PiecewiseDrift as PiecewiseDrift
from .model.piecewise import constant_drift as constant_drift
from .model.piecewise import random_drift as random_drift
from .model.pulse_link import pulse_link as pulse_link
from .model.response import Response as Response
from .model.slots import Slots as Slots
from .model.waveform import Waveform as Waveform
from .montecarlo.engine import simulate_particles as simulate_particles
from .notebook import Results as Results
from .notebook import run as run
from .pipeline.entry import workflow_config as workflow_config
from .pipeline.entry import workflow_file as workflow_file
from .plots.objects import plot as plot
from .rates.bep import ErrorRates as ErrorRates
from .rates.bep import error_rates as error_rates
from .rates.bitstream import simulate_bits as simulate_bits
from .rates.bitstream import simulate_stream as simulate_stream
from .rates.coded import CodedRates as CodedRates
from .rates.coded import coded_link as coded_link
from .rates.coded import coded_rates as coded_rates
from .rates.slots import slot_probabilities as slot_probabilities

__all__: list[str]
__version__: str
