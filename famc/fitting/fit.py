"""Fit a model to a measured pulse, to several at once, or to a recording of known bits."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from famc.core.errors import FamcWarning, InputError, as_number, require_choice, require_kind, require_positive
from famc.fitting.bench import Bench
from famc.fitting.checks import require_fittable, require_shared_guesses, require_shared_or_separate
from famc.fitting.measurement import JointMeasurement, Measurement, with_height
from famc.fitting.procedure import fit_measurement
from famc.fitting.readings import sent_bits, unmasked_readings
from famc.fitting.result import Fit
from famc.model.channel import Channel
from famc.model.drift import STILL, Drift


def fit(
    times: ArrayLike,
    signal: ArrayLike,
    channel: Channel | None = None,
    drift: Drift | None = None,
    *,
    free: Sequence[str],
    receiver: str = "passive",
    sensor_lag: float = 0.0,
    gain: float = 1.0,
    baseline: float = 0.0,
    release_time: float = 0.0,
    bits: ArrayLike | None = None,
    symbol_duration: float | None = None,
    pulses: int | None = None,
    symbols: int | None = None,
    injection_volume: float = 0.0,
    shape: str = "model",
) -> Fit:
    """Least squares between `signal` at `times` (s) and `baseline` + `gain` × the receiver's probability.

    `free` names the numbers to fit: any of the channel's; `flow_speed`, `flow_rate`, `flow_peak` or `flow_period`;
    and those of the arguments. Their given values are the first guesses. The release is at `release_time` (s), and
    `sensor_lag` is in s. With `bits` and `symbol_duration` (s), the signal is a recording of one release for each 1,
    which is also decoded. With `pulses` in place of `bits`, it holds so many equal releases. If it has more
    `symbols` than bits, they are its preamble. In a tube, each release pushes the liquid on by `injection_volume` (m³).

    With `shape="free"`, the pulse is fitted as a smooth curve, and there is no channel or drift.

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
    if symbol_duration is not None:
        symbol_duration = as_number("symbol_duration", symbol_duration, seconds=True)
        require_positive("symbol_duration", symbol_duration)
    injection_volume = as_number("injection_volume", injection_volume)
    require_positive("injection_volume", injection_volume, or_zero=True)
    require_choice("shape", shape, ("model", "free"))
    free_shape = shape == "free"
    if free_shape:
        if channel or drift or sensor_lag or injection_volume or receiver != "passive":
            raise InputError("a free shape has no channel, drift, receiver, sensor_lag or injection_volume; omit them")
        channel = Channel()
    guess = _guess(channel, drift, receiver, sensor_lag, gain, baseline, release_time)
    guess = replace(guess, symbol_duration=symbol_duration, injection_volume=injection_volume)
    _require_names("free", free)
    readings = unmasked_readings(times, signal)
    sent = None if bits is None else sent_bits(bits)
    free = with_height(free, free_shape=free_shape)
    measurement = Measurement(readings.times, readings.signal, guess, free, sent, pulses, symbols, free_shape)
    require_fittable(measurement)
    return _fitted_with_warnings(measurement, readings.cautions)


def fit_traces(
    traces: Mapping[str, Mapping[str, Any]],
    channel: Channel | None = None,
    drift: Drift | None = None,
    *,
    free: Sequence[str] = (),
    free_each: Sequence[str] = (),
    receiver: str = "passive",
    sensor_lag: float = 0.0,
    gain: float = 1.0,
    baseline: float = 0.0,
    release_time: float = 0.0,
) -> Fit:
    """As `fit`, for several single pulses at once. One noise level serves all.

    Each of the named `traces` has its `times` (s) and `signal`. It may also have its own `channel`, `drift`,
    `sensor_lag`, `gain`, `baseline` or `release_time`, in place of the argument. The numbers in `free` are shared.
    Those in `free_each` are fitted for each trace, and named as in near.gain. The result's link is the first trace's.

    >>> import famc
    >>> import numpy as np
    >>> times = np.linspace(0.02, 2, 100)
    >>> traces = {}
    >>> for name, distance, gain in [("near", 20e-6, 40), ("far", 30e-6, 90)]:
    ...     true = famc.Channel(distance=distance, diffusion=5e-10)
    ...     pulse = famc.impulse_response(true, None, times, receiver="passive").probability
    ...     signal = gain * pulse + np.random.default_rng(gain).normal(0, 0.002, len(times))
    ...     traces[name] = {"times": times, "signal": signal, "channel": famc.Channel(distance=distance)}
    >>> result = famc.fit_traces(traces, free=["diffusion"], free_each=["gain"])
    >>> f"{result.values['diffusion']:.1e}", round(result.values["far.gain"])
    ('5.0e-10', 90)
    """
    _require_names("free", free)
    _require_names("free_each", free_each)
    require_shared_or_separate(free, free_each)
    if not (isinstance(traces, Mapping) and traces):
        raise InputError("traces must map names to traces, like {'near': {'times': times, 'signal': signal}}")
    shared: dict[str, Any] = {
        "channel": channel,
        "drift": drift,
        "sensor_lag": sensor_lag,
        "gain": gain,
        "baseline": baseline,
        "release_time": release_time,
    }
    parts = []
    cautions = []
    for name, own in traces.items():
        try:
            _require_trace(name, own, optional_keys=list(shared))
            guess = _guess(receiver=receiver, **{key: own.get(key, value) for key, value in shared.items()})
            readings = unmasked_readings(own["times"], own["signal"])
            part = Measurement(readings.times, readings.signal, guess, (*free, *free_each))
            require_fittable(part)
        except InputError as error:
            raise InputError(f"in the trace {name!r}, {error}") from None
        parts.append(part)
        cautions += [f"in {name}, {caution}" for caution in readings.cautions]
    joint = JointMeasurement(tuple(traces), tuple(parts), tuple(free_each))
    require_shared_guesses(joint)
    return _fitted_with_warnings(joint, cautions)


def _require_names(argument: str, names: object) -> None:
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise InputError(f"{argument} must be a list of names, such as ['diffusion', 'gain']; got {names!r}")


def _require_trace(name: object, own: object, optional_keys: list[str]) -> None:
    if not (isinstance(name, str) and name):
        raise InputError("the name must be text, such as 'near'")
    if not (isinstance(own, Mapping) and own.keys() >= {"times", "signal"}):
        raise InputError("give a dict with its times and signal, like {'times': times, 'signal': signal}")
    for key in own:
        require_choice("each key", key, ("times", "signal", *optional_keys))


def _fitted_with_warnings(measurement: Measurement | JointMeasurement, cautions: Sequence[str]) -> Fit:
    """The `cautions` are those of reading the arguments. Warnings point at the caller of the public function."""
    result = fit_measurement(measurement)
    result = replace(result, warnings=(*cautions, *result.warnings))
    for warning in result.warnings:
        warnings.warn(warning, FamcWarning, stacklevel=3)
    return result


def _guess(
    channel: Channel | None,
    drift: Drift | None,
    receiver: str,
    sensor_lag: float,
    gain: float,
    baseline: float,
    release_time: float,
) -> Bench:
    """Checked, from the arguments that every trace has."""
    sensor_lag = as_number("sensor_lag", sensor_lag, seconds=True)
    release_time = as_number("release_time", release_time, seconds=True)
    require_kind("channel", channel, Channel)
    require_kind("drift", STILL if drift is None else drift, Drift)
    require_positive("sensor_lag", sensor_lag, or_zero=True)
    if not all(isinstance(number, Real) and math.isfinite(number) for number in (gain, baseline, release_time)):
        raise InputError("gain, baseline and release_time must each be a finite number")
    assert channel
    return Bench(channel, drift or STILL, receiver, sensor_lag, gain, baseline, release_time)
