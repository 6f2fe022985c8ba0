"""Fit a model to a measured pulse, or to a recording of known bits."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

from numpy.typing import ArrayLike

from famc.core.errors import FamcWarning, InputError, as_number, require_choice, require_kind, require_positive
from famc.fitting.bench import Bench
from famc.fitting.checks import require_fittable
from famc.fitting.measurement import Measurement, with_height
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
    sensor_lag = as_number("sensor_lag", sensor_lag, seconds=True)
    release_time = as_number("release_time", release_time, seconds=True)
    if symbol_duration is not None:
        symbol_duration = as_number("symbol_duration", symbol_duration, seconds=True)
    injection_volume = as_number("injection_volume", injection_volume)
    require_positive("injection_volume", injection_volume, or_zero=True)
    require_choice("shape", shape, ("model", "free"))
    free_shape = shape == "free"
    if free_shape:
        if channel or drift or sensor_lag or injection_volume or receiver != "passive":
            raise InputError("a free shape has no channel, drift, receiver, sensor_lag or injection_volume; omit them")
        channel = Channel()
    require_kind("channel", channel, Channel)
    require_kind("drift", STILL if drift is None else drift, Drift)
    require_positive("sensor_lag", sensor_lag, or_zero=True)
    if symbol_duration is not None:
        require_positive("symbol_duration", symbol_duration)
    if not all(isinstance(number, Real) and math.isfinite(number) for number in (gain, baseline, release_time)):
        raise InputError("gain, baseline and release_time must each be a finite number")
    if not (isinstance(free, list | tuple) and all(isinstance(name, str) for name in free)):
        raise InputError(f"free must be a list of names, such as ['diffusion', 'gain']; got {free!r}")
    assert channel
    guess = Bench(
        channel, drift or STILL, receiver, sensor_lag, gain, baseline, release_time, symbol_duration, injection_volume
    )
    readings = unmasked_readings(times, signal)
    sent = None if bits is None else sent_bits(bits)
    free = with_height(free, free_shape=free_shape)
    measurement = Measurement(readings.times, readings.signal, guess, free, sent, pulses, symbols, free_shape)
    require_fittable(measurement)
    result = fit_measurement(measurement)
    result = replace(result, warnings=(*readings.cautions, *result.warnings))
    for warning in result.warnings:
        warnings.warn(warning, FamcWarning, stacklevel=2)
    return result
