"""How many ions are bound between the readings, where the receptors may be fuller than at any reading."""

import math

import numpy as np

from famc.cir.models import impulse_response
from famc.core.arrays import Floats, merge_times
from famc.model.drift import Drift
from famc.model.link import Link
from famc.model.scales import transit_time
from famc.model.source import Source, sources_of
from famc.model.waveform import Waveform
from famc.taps.arrivals import Arrivals
from famc.taps.solving import Request

_EVEN_MOMENTS = 48  # in a symbol
_EARLY_MOMENTS = 32  # after each release, in steps of 25%, since a pulse may be far shorter than a symbol
_MAX_EARLY_MOMENTS = 1000  # of all transmitters together
_MAX_RELEASES = 50  # that are followed through the symbol
_MAX_PHASES = 4  # of a running flow


def bound_through_a_symbol(link: Link, waveform: Waveform, arrivals: Arrivals) -> Floats:
    """[transmitter, moment of a symbol]: the bound share of a release, summed over all releases so far.

    The latest releases are solved at each moment. Older ones change little within a symbol, and count as they are read.
    """
    moments = _moments(link, waveform)
    phases = min(link.phase_step.denominator, _MAX_PHASES)
    rows = []
    for source, solved in zip(sources_of(link), arrivals.readings.taps, strict=True):
        releases = _latest_releases(source, waveform)
        ages = link.symbol_duration * np.arange(releases)[:, None] + moments - source.delay
        drifts = [source.drift(waveform, phase / phases) for phase in range(phases)]
        latest = np.max([_bound_at(ages, source, drift, arrivals.request) for drift in drifts], axis=0)
        older = solved.shares[..., releases:].sum(axis=-1).mean()
        rows.append(latest.sum(axis=0) + older)
    return np.array(rows)


def _moments(link: Link, waveform: Waveform) -> Floats:
    """Times (s) within a symbol. The bound share often peaks where a push ends, so the largest jumps are among them."""
    period = link.symbol_duration
    even = np.linspace(0, period, _EVEN_MOMENTS + 1)[1:]
    early = period * np.geomspace(1e-3, 1, _EARLY_MOMENTS, endpoint=False)
    after_releases = np.unique([(source.delay + early) % period for source in sources_of(link)])
    stride = math.ceil(len(after_releases) / _MAX_EARLY_MOMENTS)
    largest_jumps = np.argsort(-np.abs(np.diff(waveform.fields)))[:_EVEN_MOMENTS]
    return merge_times(even, np.array(waveform.edges)[1 + largest_jumps], after_releases[::stride])


def _latest_releases(source: Source, waveform: Waveform) -> int:
    """How many releases it takes to see the oldest of them past its peak."""
    transit = transit_time(source.channel, source.drift(waveform, 0))
    symbols = max(math.ceil(2 * transit / source.link.symbol_duration), source.own)
    return min(symbols + 2, _MAX_RELEASES)


def _bound_at(ages: Floats, source: Source, drift: Drift, request: Request) -> Floats:
    """The bound share of one release at increasing `ages` (s), which is zero before it."""
    born = ages > 1e-9 * source.link.symbol_duration
    channel = source.channel
    receiver = source.link.receiver
    if request.kind.is_statistical:
        from famc.montecarlo.engine import simulate_particles  # It is slow to load, and no other model needs it.

        response = simulate_particles(
            channel, drift, ages[born], receiver=receiver, particles=request.particles, seed=request.seed
        )
    else:
        response = impulse_response(channel, drift, ages[born], receiver=receiver, tolerance=request.tolerance)
    shares = np.zeros(ages.shape)
    shares[born] = response.probability
    return shares
