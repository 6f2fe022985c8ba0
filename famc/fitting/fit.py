"""Fit a model to a measured pulse, or to a recording of known bits."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from famc.core.arrays import Floats, Ints, as_floats
from famc.core.errors import FamcWarning, InputError, require_kind, require_positive
from famc.fitting.bench import LINEAR, Bench
from famc.fitting.checks import require_fittable
from famc.fitting.decoding import Decoded, decode
from famc.fitting.problem import Problem
from famc.fitting.scatter import scatter
from famc.fitting.search import best_fit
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
    """What `fit` found. `warnings` say where not to trust it."""

    _bench: Bench
    _estimates: dict[str, Estimate]
    _correlations: Floats
    _curve: dict[str, Floats]
    _bits: Ints | None
    _decoded: dict[str, Decoded]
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
        return {name: each.value for name, each in self._estimates.items()}

    @property
    def residual(self) -> float:
        """The residuals' root mean square, in the signal's unit."""
        return math.sqrt(np.mean((self._curve["measured"] - self._curve["fitted"]) ** 2))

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
        """A row for each reading: `time_s`, `measured` and `fitted`."""
        return _frame(self._curve)

    @property
    def decoding(self) -> "pd.DataFrame":
        """For a recording, a row for each `detector`: `bits`, `errors`, `predicted_bep`, and whether it `agrees`."""
        return _frame(self._tables["decoding"])

    def link(self, **settings: Any) -> Link:
        """A link with the fitted channel, flow, receiver, sensor and noise. Any argument of `Link` overrides them."""
        bench, carried = self._bench, self._carried
        own: dict[str, Any] = {name: carried[name] for name in ("sensor_noise", "release_spread") if name in carried}
        own |= {"symbol_duration": bench.symbol_duration} if bench.symbol_duration else {}
        fitted: dict[str, Any] = {
            "channel": bench.channel,
            "flow": bench.drift.flow_part,
            "receiver": bench.receiver,
            "sensor_lag": bench.sensor_lag,
        }
        fitted |= own | {"molecules": COUNTLESS} | settings
        return Link(**fitted)

    @property
    def _carried(self) -> dict[str, float]:
        """The numbers that a link takes over."""
        found = {"sensor_noise": self.residual / abs(self._bench.gain or math.inf)} | self.values
        # A window's count is the difference of two readings.
        found["sensor_noise"] *= math.sqrt(1 + RECEIVERS[self._bench.receiver].accumulates)
        found["sensor_noise"] = max(found["sensor_noise"], 1e-12)
        return found | ({"release_spread": min(found["release_spread"], 1)} if self._decoded else {})

    @property
    def _tables(self) -> dict[str, dict[str, Any]]:
        """Each by its columns."""
        names, bits = list(self._estimates), np.empty(0, int) if self._bits is None else self._bits
        free, decoded = names[: len(self._correlations)], self._decoded
        starts = self._bench.release_time + (self._bench.symbol_duration or 0) * np.arange(len(bits))
        return {
            "parameters": {"parameter": names}
            | {
                key: [asdict(each)[key] for each in self._estimates.values()]
                for key in ("value", "stderr", "low", "high")
            },
            "curve": self._curve,
            "correlations": {
                "parameter": [name for name in free for _ in free],
                "other": free * len(free),
                "correlation": self._correlations.ravel(),
            },
            "decoding": {
                "detector": list(decoded),
                "bits": [len(bits)] * len(decoded),
                **{
                    key: [getattr(each, key) for each in decoded.values()]
                    for key in ("errors", "predicted_bep", "agrees")
                },
            },
            "symbols": {"release_time_s": starts, "bit": bits}
            | {name: each.decisions for name, each in decoded.items()},
        }

    def __repr__(self) -> str:
        shown = ", ".join(f"{name} = {each.value:.4g} ± {each.stderr:.2g}" for name, each in self._estimates.items())
        return f"<Fit: {shown}; residual {self.residual:.3g}>"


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
    """
    require_kind("channel", channel, Channel)
    require_kind("drift", STILL if drift is None else drift, Drift)
    require_positive("sensor_lag", sensor_lag, or_zero=True)
    if symbol_duration is not None:
        require_positive("symbol_duration", symbol_duration)
    if not all(isinstance(each, Real) and math.isfinite(each) for each in (gain, baseline, release_time)):
        raise InputError("gain, baseline and release_time must each be a finite number")
    if not (isinstance(free, list | tuple) and all(isinstance(each, str) for each in free)):
        raise InputError(f"free must be a list of names, such as ['diffusion', 'gain']; got {free!r}")
    guess = Bench(channel, drift or STILL, receiver, sensor_lag, gain, baseline, release_time, symbol_duration)
    moments, readings, sent = (
        as_floats("times", times),
        as_floats("signal", signal),
        None if bits is None else as_floats("bits", bits),
    )
    require_fittable(moments, readings, guess, free, sent)  # type: ignore[arg-type]
    found = fit_bench(moments, readings, guess, free, None if sent is None else sent.astype(int))
    for warning in found.warnings:
        warnings.warn(warning, FamcWarning, stacklevel=2)
    return found


def fit_bench(times: Floats, signal: Floats, guess: Bench, free: Sequence[str], bits: Ints | None) -> Fit:
    with warnings.catch_warnings(action="ignore", category=FamcWarning):  # of trial values
        problem = Problem(times, signal, guess, free, bits)
        bench, _, converged, tolerance = best_fit(problem)
        gain, baseline = problem.scaled(response := problem.response(bench, tolerance))
        bench = replace(bench, **dict(zip(LINEAR, (gain, float(baseline.mean())), strict=True)))  # type: ignore[arg-type]
        found, correlations, cautions = estimates(problem, bench, tolerance)
        decoded = {}
        if bits is not None:
            found |= (random := scatter(problem, bench, tolerance))
            decoded = decode(problem, bench, tolerance, random)
    curve = {"time_s": times, "measured": signal, "fitted": baseline + gain * response}
    if not converged:
        cautions.insert(0, "the search stopped before it converged; give closer first guesses, or fewer free numbers")
    if np.var(signal - curve["fitted"]) > max(0.5 * np.var(signal), 2 * problem.noise**2):
        cautions.insert(0, "the model explains less than half of the signal; check the first guesses and the columns")
    if missed := [name for name, each in decoded.items() if not each.agrees]:
        counts = ", ".join(
            f"{name} made {decoded[name].errors}, and not about "
            f"{len(decoded[name].decisions) * decoded[name].predicted_bep:.2g}"
            for name in missed
        )
        cautions.append(f"the fitted model does not predict the counted errors: {counts}")
    return Fit(bench, found, correlations, curve, bits, decoded, tuple(cautions))
