"""Fit a model to a measured pulse, or to a recording of known bits."""

import math
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from famc.core.arrays import Floats, Ints
from famc.core.errors import FamcWarning, InputError, as_number, require_kind, require_positive
from famc.fitting.bench import Bench
from famc.fitting.checks import require_fittable
from famc.fitting.decoding import Decoded, decode
from famc.fitting.misses import Misses, modelled_pulse, unmodelled_pulse
from famc.fitting.noise import trace_noise
from famc.fitting.problem import Problem
from famc.fitting.readings import sent_bits, unmasked_readings
from famc.fitting.saturation import rounding_step
from famc.fitting.scatter import scatter
from famc.fitting.solution import Solution, solve
from famc.fitting.uncertainty import Estimate, estimates
from famc.model.channel import Channel
from famc.model.drift import STILL, Drift
from famc.model.link import Link
from famc.model.parts import COUNTLESS
from famc.model.receivers import RECEIVERS

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """What `fit` found. `noise` is the sensor's standard deviation, in the signal's unit.

    `warnings` say where not to trust it.

    >>> import famc
    >>> import numpy as np
    >>> times = np.linspace(0.02, 2, 100)
    >>> pulse = famc.impulse_response(famc.Channel(), None, times, receiver="passive").probability
    >>> signal = 40 * pulse + np.random.default_rng(1).normal(0, 0.002, len(times))
    >>> result = famc.fit(times, signal, famc.Channel(), None, free=["gain"])
    >>> round(result.values["gain"]), round(result.noise, 3)
    (40, 0.002)
    >>> result.link(symbol_duration=5).receiver
    'passive'
    """

    _bench: Bench
    _estimates: dict[str, Estimate]
    _correlations: Floats
    _curve: dict[str, Any]
    _bits: Ints | None
    _decoded: dict[str, Decoded]
    _held: dict[str, float]
    _misses: Misses
    noise: float
    warnings: tuple[str, ...]

    @property
    def channel(self) -> Channel:
        return self._bench.channel

    @property
    def drift(self) -> Drift:
        return self._bench.drift

    @property
    def values(self) -> dict[str, float]:
        """Of the free numbers, and of a recording's scatter, in SI units."""
        return {name: estimate.value for name, estimate in self._estimates.items()}

    @property
    def residual(self) -> float:
        """The residuals' root mean square over all readings that were fitted, in the signal's unit."""
        residuals = self._curve["measured"] - self._curve["fitted"]
        return math.sqrt(np.mean(residuals[~self._curve["clipped"]] ** 2))

    @property
    def mean_miss(self) -> float:
        """The residuals' root mean square over the pulse alone, in the signal's unit."""
        return self._misses.mean

    @property
    def worst_miss(self) -> float:
        """The size of the largest residual on the pulse, in the signal's unit."""
        return self._misses.worst

    @property
    def parameters(self) -> "pd.DataFrame":
        """A row for each of the `values`: `parameter`, `value`, `stderr`, and a 95% interval from `low` to `high`."""
        return _frame(self._tables["parameters"])

    @property
    def correlations(self) -> "pd.DataFrame":
        """Between the free numbers."""
        names = list(self._estimates)[: len(self._correlations)]
        return _frame(self._correlations, index=names, columns=names)

    @property
    def curve(self) -> "pd.DataFrame":
        """A row for each reading: `time_s`, `measured`, `fitted`, and whether it is `on_pulse` or `clipped`."""
        return _frame(self._curve)

    @property
    def decoding(self) -> "pd.DataFrame":
        """For a recording, a row for each `detector`: `bits`, `errors`, `predicted_bep`, and whether it `agrees`."""
        return _frame(self._tables["decoding"])

    def link(self, **settings: Any) -> Link:
        """A link with the fitted channel, flow, receiver, sensor and noise. Any argument of `Link` overrides them."""
        bench = self._bench
        fitted: dict[str, Any] = {
            "channel": bench.channel,
            "flow": bench.drift.flow_part,
            "receiver": bench.receiver,
            "sensor_lag": bench.sensor_lag,
            "molecules": COUNTLESS,
        }
        fitted |= {name: value for name, value in self._carried.items() if name in ("sensor_noise", "release_spread")}
        if bench.symbol_duration:
            fitted["symbol_duration"] = bench.symbol_duration
        return Link(**fitted | settings)

    @property
    def _carried(self) -> dict[str, float]:
        """The numbers that a link takes over."""
        carried = self._held | self.values
        noise = carried.get("sensor_noise", self.noise / abs(self._bench.gain or math.inf))
        carried["sensor_noise"] = max(noise * RECEIVERS[self._bench.receiver].noise_gain, 1e-12)
        if self._decoded:
            carried["release_spread"] = min(carried["release_spread"], 1)
        return carried

    @property
    def _tables(self) -> dict[str, dict[str, Any]]:
        """The tables of a study's fit, each as a mapping of its columns."""
        free = list(self._estimates)[: len(self._correlations)]
        bits = np.empty(0, int) if self._bits is None else self._bits
        release_times = self._bench.release_time + (self._bench.symbol_duration or 0) * np.arange(len(bits))
        decisions = {detector: decoded.decisions for detector, decoded in self._decoded.items()}
        return {
            "parameters": {
                "parameter": list(self._estimates),
                **_columns(self._estimates.values(), "value", "stderr", "low", "high"),
            },
            "curve": self._curve,
            "correlations": {
                "parameter": [name for name in free for _ in free],
                "other": free * len(free),
                "correlation": self._correlations.ravel(),
            },
            "decoding": {
                "detector": list(self._decoded),
                "bits": [len(bits)] * len(self._decoded),
                **_columns(self._decoded.values(), "errors", "predicted_bep", "agrees"),
            },
            "symbols": {"release_time_s": release_times, "bit": bits, **decisions},
        }

    def __repr__(self) -> str:
        shown = ", ".join(
            f"{name} = {estimate.value:.4g} ± {estimate.stderr:.2g}" for name, estimate in self._estimates.items()
        )
        misses = f"mean miss {self.mean_miss:.3g}, worst miss {self.worst_miss:.3g}"
        return f"<Fit: {shown}; noise {self.noise:.3g}, {misses}>"


def _columns(records: Collection[object], *names: str) -> dict[str, list[Any]]:
    return {name: [getattr(record, name) for record in records] for name in names}


def _frame(data: Any, **labels: Any) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(data, **labels)


def fit(
    times: ArrayLike,
    signal: ArrayLike,
    channel: Channel,
    drift: Drift | None,
    *,
    free: Sequence[str],
    receiver: str = "passive",
    sensor_lag: float = 0.0,
    gain: float = 1.0,
    baseline: float = 0.0,
    release_time: float = 0.0,
    bits: ArrayLike | None = None,
    symbol_duration: float | None = None,
) -> Fit:
    """Least squares between `signal` at `times` (s) and `baseline` + `gain` × the receiver's probability.

    `free` names the numbers to fit: any of the channel's; `flow_speed`, `flow_rate`, `flow_peak` or `flow_period`;
    and those of the arguments. Their given values are the first guesses. The release is at `release_time` (s), and
    `sensor_lag` is in s. With `bits` and `symbol_duration` (s), the signal is a recording of one release for each 1,
    which is also decoded.

    Times may also be durations of NumPy or pandas. Masked readings, and those of a saturated sensor, are left out.

    >>> import famc
    >>> import numpy as np
    >>> times = np.linspace(0.02, 2, 100)
    >>> pulse = famc.impulse_response(famc.Channel(diffusion=5e-10), None, times, receiver="passive").probability
    >>> signal = 40 * pulse + np.random.default_rng(1).normal(0, 0.002, len(times))
    >>> result = famc.fit(times, signal, famc.Channel(diffusion=1e-9), None, free=["diffusion", "gain"])
    >>> f"{result.channel.diffusion:.1e}"
    '5.0e-10'
    """
    sensor_lag = as_number("sensor_lag", sensor_lag, seconds=True)
    release_time = as_number("release_time", release_time, seconds=True)
    if symbol_duration is not None:
        symbol_duration = as_number("symbol_duration", symbol_duration, seconds=True)
    require_kind("channel", channel, Channel)
    require_kind("drift", STILL if drift is None else drift, Drift)
    require_positive("sensor_lag", sensor_lag, or_zero=True)
    if symbol_duration is not None:
        require_positive("symbol_duration", symbol_duration)
    if not all(isinstance(number, Real) and math.isfinite(number) for number in (gain, baseline, release_time)):
        raise InputError("gain, baseline and release_time must each be a finite number")
    if not (isinstance(free, list | tuple) and all(isinstance(name, str) for name in free)):
        raise InputError(f"free must be a list of names, such as ['diffusion', 'gain']; got {free!r}")
    guess = Bench(channel, drift or STILL, receiver, sensor_lag, gain, baseline, release_time, symbol_duration)
    readings = unmasked_readings(times, signal)
    sent = None if bits is None else sent_bits(bits)
    require_fittable(readings.times, readings.signal, guess, free, sent)  # type: ignore[arg-type]
    result = fit_bench(readings.times, readings.signal, guess, free, None if sent is None else sent.astype(int))
    result = replace(result, warnings=(*readings.cautions, *result.warnings))
    for warning in result.warnings:
        warnings.warn(warning, FamcWarning, stacklevel=2)
    return result


def fit_bench(times: Floats, signal: Floats, guess: Bench, free: Sequence[str], bits: Ints | None) -> Fit:
    """`fit`, for arguments that have been checked. It records its warnings, and issues none."""
    held = guess.held_numbers(free)
    decoded = {}
    with warnings.catch_warnings(action="ignore", category=FamcWarning):  # of trial values
        whole = Problem(times, signal, guess.moved(held) if held else guess, free, bits)
        solution = solve(whole)
        bench = solution.bench
        numbers, correlations, error_cautions = estimates(solution.problem, bench, solution.tolerance)
        if bits is not None:
            deviations = scatter(solution.problem, bench, solution.tolerance)
            numbers |= deviations
            decoded = decode(whole, solution.clipped, bench, solution.tolerance, deviations)

    used = ~solution.clipped
    residuals = signal - solution.fitted
    on_pulse = modelled_pulse(solution.response, RECEIVERS[bench.receiver], is_recording=bits is not None)
    if not on_pulse[used].any():  # The sensor was saturated wherever the model has its pulse.
        on_pulse[:] = True
    if bits is None:
        noise = trace_noise(times[used], residuals[used], on_pulse[used], len(free))
        # Readings that stay on one level of a coarse instrument do not scatter, but are still that uncertain.
        noise = max(noise, rounding_step(signal) / math.sqrt(12))
    else:
        noise = numbers["sensor_noise"].value * abs(bench.gain)
    on_pulse |= unmodelled_pulse(residuals, float(np.ptp(signal)), noise)
    misses = Misses.of(signal, solution.fitted, on_pulse & used)

    curve = {
        "time_s": times,
        "measured": signal,
        "fitted": solution.fitted,
        "on_pulse": on_pulse,
        "clipped": solution.clipped,
    }
    cautions = (*_model_cautions(signal, solution, misses, noise), *error_cautions, *_decoding_cautions(decoded))
    return Fit(bench, numbers, correlations, curve, bits, decoded, held, misses, noise, cautions)


def _model_cautions(signal: Floats, solution: Solution, misses: Misses, noise: float) -> Iterator[str]:
    problem = solution.problem
    if solution.clipped.any():
        yield (
            f"the sensor is saturated: {solution.clipped.sum():,} of the {len(signal):,} readings are clipped at "
            f"{signal[solution.clipped][0]:g}. The fit leaves them out, and its link has a sensor that never saturates"
        )
    residuals = problem.signal - solution.fitted[~solution.clipped]
    if np.var(residuals) > max(0.5 * np.var(problem.signal), 2 * problem.noise**2):
        yield "the model explains less than half of the signal; check the first guesses and the columns"
    if not solution.converged:
        yield "the search stopped before it converged; give closer first guesses, or fewer free numbers"
    if problem.bits is None and misses.exceed(noise):  # A recording's residuals hold its releases' scatter too.
        yield (
            f"the model misses the pulse by {misses}, where the noise is {noise / misses.height:.2%}. A predicted "
            "error rate is that of the model's pulse; free more numbers, or check the model"
        )


def _decoding_cautions(decoded: Mapping[str, Decoded]) -> Iterator[str]:
    counts = [
        f"{name} made {result.errors}, and not about {len(result.decisions) * result.predicted_bep:.2g}"
        for name, result in decoded.items()
        if not result.agrees
    ]
    if counts:
        yield f"the fitted model does not predict the counted errors: {', '.join(counts)}"
