"""A function of time as polynomials on panels, and what a slow release and a lagging sensor make of it.

A release that lasts a time T turns a response f into its mean, g(t) = (1/T) ∫ f(s) ds from t − T to t. A first-order
sensor with the lag τ reads an input g as y, where y + τ·y' = g, or y(t) = (1/τ) ∫ g(s)·exp(−(t − s)/τ) ds up to t.
On polynomials both are cheap at any time, so f itself is needed only at the panels' nodes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from famc.core.arrays import Floats, Ints

FORGOTTEN = 25.0  # lags, after which a sensor holds nothing of its input
_NODES = legendre.leggauss(10)[0]  # on [-1, 1], where a panel's function is sampled
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(24)  # for a polynomial times an exponential, over `FORGOTTEN` lags
_MAX_ROUNDS = 12
_MAX_PANELS = 4000

Function = Callable[[Floats], tuple[Floats, Floats]]  # from increasing times to values and their absolute errors


@dataclass(frozen=True)
class Panels:
    """Legendre `series` [panel, degree] between `edges` (s), each with an absolute error. It is zero before them."""

    edges: Floats
    series: Floats
    errors: Floats

    @classmethod
    def fit(cls, function: Function, edges: Floats, tolerance: Callable[..., Floats]) -> "Panels":
        """Halve panels until each meets `tolerance(starts, ends)`. Those whose tolerance is infinite are left at zero.

        A series' truncation error is taken as the mean size of its last two terms. A panel that misses its tolerance
        when the rounds run out is kept, and its error says so.
        """
        starts = edges[:-1]
        ends = edges[1:]
        finished = []  # a row for each panel: its start, its error and its series
        for rounds_left in reversed(range(_MAX_ROUNDS)):
            allowed = tolerance(starts, ends)
            series, sampling_errors = _interpolate(function, starts, ends, needed=allowed < np.inf)
            truncation_errors = np.abs(series[:, -2:]).sum(axis=1) / 2
            # Halving cannot beat the error of the function's own values.
            is_too_coarse = truncation_errors > np.maximum(allowed, 2 * sampling_errors)
            halve = is_too_coarse & (rounds_left > 0 and len(starts) < _MAX_PANELS)
            finished.append(np.column_stack([starts, sampling_errors + truncation_errors, series])[~halve])
            if not halve.any():
                break
            middles = (starts + ends)[halve] / 2
            starts = np.sort(np.append(starts[halve], middles))
            ends = np.sort(np.append(middles, ends[halve]))
        rows = np.vstack(finished)
        rows = rows[np.argsort(rows[:, 0])]
        return cls(edges=np.append(rows[:, 0], edges[-1]), series=rows[:, 2:], errors=rows[:, 1])

    def __call__(self, times: Floats) -> Floats:
        panel, position = self._locate(times)
        return self._at(panel, position) * (times > self.edges[0])

    def smoothed(self, times: Floats, duration: float, lag: float) -> tuple[Floats, Floats, Floats]:
        """The mean over `duration` (s) up to each time, as a first-order sensor with this `lag` (s) reads it.

        Returns the values, their rates of change, and their errors. One of `duration` and `lag` may be zero.
        """
        values, rates = self._smoothed(times, duration, lag)
        # Both kernels are positive, so the errors, smoothed alike, bound those of the result.
        error_panels = Panels(self.edges, self.errors[:, None], self.errors)
        errors, _ = error_panels._smoothed(times, duration, lag)
        return values, rates, np.abs(errors)

    def _smoothed(self, times: Floats, duration: float, lag: float) -> tuple[Floats, Floats]:
        if not duration:
            reading = self._lagged(times, lag)
            return reading, (self(times) - reading) / lag
        earlier = times - duration
        reading, earlier_reading = np.split(self._lagged(np.append(times, earlier), lag), 2)
        # A sensor's reading y obeys y + lag·y' = input, so its integral follows from the input's.
        rates = (reading - earlier_reading) / duration
        return self.integral(earlier, times) / duration - lag * rates, rates

    def integral(self, starts: Floats, ends: Floats) -> Floats:
        """The integral from each of `starts` to its end."""
        widths = np.diff(self.edges)
        primitives = legendre.legint(self.series.T, lbnd=-1)
        up_to_edges = np.append(0, np.cumsum(widths * self.series[:, 0]))
        first_panel, start_position = self._locate(starts)
        last_panel, end_position = self._locate(ends)
        in_first = legendre.legval(start_position, primitives[:, first_panel], tensor=False) * widths[first_panel] / 2
        in_last = legendre.legval(end_position, primitives[:, last_panel], tensor=False) * widths[last_panel] / 2
        return (up_to_edges[last_panel] - up_to_edges[first_panel]) + (in_last - in_first)

    def _lagged(self, times: Floats, lag: float) -> Floats:
        """A sensor's reading: what is left of that at the panel's start, and what it has gained since."""
        if not lag:
            return self(times)
        fadings = np.exp(-np.diff(self.edges) / lag)
        at_edges = [0.0]
        for fading, gain in zip(fadings, self._gain(self.edges[1:], lag), strict=True):
            at_edges.append(at_edges[-1] * fading + gain)
        times = np.maximum(times, self.edges[0])
        panel, _ = self._locate(times)
        return np.array(at_edges)[panel] * np.exp((self.edges[panel] - times) / lag) + self._gain(times, lag)

    def _gain(self, times: Floats, lag: float) -> Floats:
        """What a sensor has taken in since the start of each time's panel, by Gauss-Legendre quadrature."""
        panel, position = self._locate(times)
        spans = np.minimum(times - self.edges[panel], FORGOTTEN * lag)
        ages = np.outer((_FINE_NODES + 1) / 2, spans)
        values = self._at(panel, position - 2 * ages / np.diff(self.edges)[panel])
        return _FINE_WEIGHTS @ (values * np.exp(-ages / lag)) * spans / (2 * lag)

    def _at(self, panel: Ints, position: Floats) -> Floats:
        # The added zero gives a constant series the shape of `position`.
        return legendre.legval(position, self.series.T[:, panel], tensor=False) + 0 * position

    def _locate(self, times: Floats) -> tuple[Ints, Floats]:
        """Each time's panel, and its position there, from -1 to 1."""
        panel = np.searchsorted(self.edges[1:-1], times)
        return panel, np.clip(2 * (times - self.edges[panel]) / np.diff(self.edges)[panel] - 1, -1, 1)


def _interpolate(function: Function, starts: Floats, ends: Floats, needed: np.ndarray) -> tuple[Floats, Floats]:
    """Each panel's series, and the largest error of its samples. Both are zero where it is not `needed`."""
    values = np.zeros((len(starts), len(_NODES)))
    errors = np.zeros_like(values)
    if needed.any():
        nodes = starts[needed, None] + np.outer((ends - starts)[needed], _NODES + 1) / 2
        values[needed], errors[needed] = np.reshape(function(nodes.ravel()), (2, *nodes.shape))
    return values @ _TO_SERIES.T, errors.max(axis=1)
