"""A function of time as polynomials on panels, and what a slow release and a lagging sensor make of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from famc.core.arrays import Floats

FORGOTTEN = 25.0  # lags, after which a sensor holds nothing of its input
_NODES = legendre.leggauss(10)[0]
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(24)
_ROUNDS, _MAX_PANELS = 12, 4000


@dataclass(frozen=True)
class Panels:
    """Legendre `series` [panel, degree] between `edges`, each with an absolute error. It is zero outside them."""

    edges: Floats
    series: Floats
    errors: Floats

    @classmethod
    def fit(
        cls, function: Callable[[Floats], tuple[Floats, Floats]], edges: Floats, tolerance: Callable[..., Floats]
    ) -> "Panels":
        """Halve panels until each meets `tolerance(starts, ends)`. Those whose tolerance is infinite are left at zero.

        `function` takes increasing times, and returns values and their errors.
        """
        starts, ends, done = edges[:-1], edges[1:], []
        for rounds_left in reversed(range(_ROUNDS)):
            allowed = tolerance(starts, ends)
            needed, (values, errors) = allowed < np.inf, np.zeros((2, len(starts), len(_NODES)))
            if needed.any():
                nodes = starts[needed, None] + np.outer((ends - starts)[needed], _NODES + 1) / 2
                values[needed], errors[needed] = np.reshape(function(nodes.ravel()), (2, *nodes.shape))
            series, own = values @ _TO_SERIES.T, errors.max(axis=1)
            omitted = np.abs(series[:, -2:]).sum(axis=1) / 2
            halve = (omitted > np.maximum(allowed, 2 * own)) & (rounds_left > 0 and len(starts) < _MAX_PANELS)
            done.append(np.column_stack([starts, own + omitted, series])[~halve])
            if not halve.any():
                break
            middles = (starts + ends)[halve] / 2
            starts, ends = np.sort(np.append(starts[halve], middles)), np.sort(np.append(middles, ends[halve]))
        rows = np.vstack(done)
        rows = rows[np.argsort(rows[:, 0])]
        return cls(np.append(rows[:, 0], edges[-1]), rows[:, 2:], rows[:, 1])

    def __call__(self, times: Floats) -> Floats:
        panel, place = self._locate(times)
        return self._at(panel, place) * (times > self.edges[0])

    def smoothed(self, times: Floats, duration: float, lag: float) -> tuple[Floats, Floats, Floats]:
        """The mean over `duration` up to each time, as a first-order sensor with this `lag` reads it.

        Returns the values, their rates of change, and their errors.
        """
        errors = Panels(self.edges, self.errors[:, None], self.errors)
        (values, rates), (doubts, _) = (each._smoothed(times, duration, lag) for each in (self, errors))
        return values, rates, np.abs(doubts)

    def _smoothed(self, times: Floats, duration: float, lag: float) -> tuple[Floats, Floats]:
        if not duration:
            read = self._lagged(times, lag)
            return read, (self(times) - read) / lag
        before = times - duration
        read, read_before = np.split(self._lagged(np.append(times, before), lag), 2)
        # A sensor's reading y obeys y + lag·y' = input, so its integral follows from the input's.
        rates = (read - read_before) / duration
        return self.integral(before, times) / duration - lag * rates, rates

    def integral(self, starts: Floats, ends: Floats) -> Floats:
        widths, primitives = np.diff(self.edges), legendre.legint(self.series.T, lbnd=-1)
        whole = np.append(0, np.cumsum(widths * self.series[:, 0]))
        (first, start), (last, end) = self._locate(starts), self._locate(ends)
        begun = legendre.legval(start, primitives[:, first], tensor=False) * widths[first] / 2
        ended = legendre.legval(end, primitives[:, last], tensor=False) * widths[last] / 2
        return (whole[last] - whole[first]) + (ended - begun)

    def _lagged(self, times: Floats, lag: float) -> Floats:
        if not lag:
            return self(times)
        gains, held = self._gain(self.edges[1:], lag), [0.0]
        for fading, gain in zip(np.exp(-np.diff(self.edges) / lag), gains, strict=True):
            held.append(held[-1] * fading + gain)
        times = np.maximum(times, self.edges[0])
        panel = self._locate(times)[0]
        return np.array(held)[panel] * np.exp((self.edges[panel] - times) / lag) + self._gain(times, lag)

    def _gain(self, times: Floats, lag: float) -> Floats:
        """What a sensor has taken in since the start of each time's panel."""
        panel, place = self._locate(times)
        spans = np.minimum(times - self.edges[panel], FORGOTTEN * lag)
        ages = np.outer((_FINE_NODES + 1) / 2, spans)
        values = self._at(panel, place - 2 * ages / np.diff(self.edges)[panel])
        return _FINE_WEIGHTS @ (values * np.exp(-ages / lag)) * spans / (2 * lag)

    def _at(self, panel: np.ndarray, place: Floats) -> Floats:
        return legendre.legval(place, self.series.T[:, panel], tensor=False) + 0 * place

    def _locate(self, times: Floats) -> tuple[np.ndarray, Floats]:
        panel = np.searchsorted(self.edges[1:-1], times)
        return panel, np.clip(2 * (times - self.edges[panel]) / np.diff(self.edges)[panel] - 1, -1, 1)
