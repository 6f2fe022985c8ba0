"""What a receiver knows of its link: the pulse, and a gain, a baseline and a clock that drift.

Each drift runs straight between knots, and changes from one to the next as a random walk. So where no bits are known
yet, it keeps its last value.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.optimize import minimize

from famc.core.arrays import Floats, Ints
from famc.fitting.bench import CLOCK, Bench
from famc.fitting.free_shape import followed_symbols
from famc.fitting.pulse import Pulse
from famc.fitting.push import Push
from famc.fitting.splines import Outline, Readings, fitted_spline
from famc.fitting.uncertainty import understatement

_SYMBOLS_PER_PIECE = 20
_MOST_PIECES = 200
# The standard deviation of each drift's change from knot to knot:
_GAIN_STEP = 0.15  # of itself
_BASELINE_STEP = 0.05  # of one pulse's height
_CLOCK_STEP = 0.05  # of a symbol
_LEAST_NOISE = 1e-3  # of one pulse's height
# Of the search for a push, in symbols:
_FIRST_ADVANCE = 0.2
_FIRST_LEADS = (-0.5, -0.25, 0, 0.25, 0.5)
_PUSH_EVALUATIONS = 25
_WORTHWHILE = 0.95  # of the sum of squares: what a push must bring it down to


class Stretch(NamedTuple):
    """Part of a recording: its `signal` at `ages` (s) of the first release, and the `bits` of all symbols."""

    ages: Floats
    signal: Floats
    bits: Ints


@dataclass(frozen=True, eq=False)
class Track:
    """The `gains`, `baselines` and the clock's `delays` (s) are those at the `knots`, ages (s) of the first release."""

    pulse: Pulse
    period: float
    push: Push
    knots: Floats
    gains: Floats
    baselines: Floats
    delays: Floats

    @classmethod
    def steady(cls, bench: Bench, pulse: Pulse, ages: Floats) -> "Track":
        """With the bench's numbers at all of these `ages` (s)."""
        period = bench.symbol_duration or 0
        pieces = min(math.ceil(np.ptp(ages) / period / _SYMBOLS_PER_PIECE), _MOST_PIECES)
        knots = np.linspace(ages[0], ages[-1], pieces + 1)
        ones = np.ones(len(knots))
        return cls(pulse, period, bench.push, knots, bench.gain * ones, bench.baseline * ones, 0 * ones)

    def clock(self, ages: Floats) -> Floats:
        """The `ages` (s) on a clock that does not drift."""
        return ages - np.interp(ages, self.knots, self.delays)

    def probabilities(self, ages: Floats, signal: Floats) -> Floats:
        return (signal - np.interp(ages, self.knots, self.baselines)) / np.interp(ages, self.knots, self.gains)

    def response(self, ages: Floats, bits: Ints) -> Floats:
        return self.pulse.train(self.clock(ages), bits, self.period, self.push)

    def followed(self, stretch: Stretch, free: Collection[str]) -> "Track":
        """After one Gauss-Newton step in the drifts of those numbers that are `free`."""
        ages, signal, bits = stretch
        height = self.pulse.values.max()
        shift = self.pulse.rise_time / 20
        response, later, sooner = self.response(ages + np.array([[0], [shift], [-shift]]), bits)
        residuals = self.probabilities(ages, signal) - response
        noise = max(residuals.std() * understatement(residuals), _LEAST_NOISE * height)

        # Each drift's effect on the readings, and its present changes, in units of its own typical step:
        baseline_steps = _BASELINE_STEP * height * self.gains
        clock_step = _CLOCK_STEP * self.period
        terms = {}
        if "gain" in free:
            terms["gain"] = _GAIN_STEP * response, np.diff(np.log(np.abs(self.gains))) / _GAIN_STEP
        if "baseline" in free:
            terms["baseline"] = (
                np.full(len(ages), _BASELINE_STEP * height),
                np.diff(self.baselines) / baseline_steps[1:],
            )
        if not set(CLOCK).isdisjoint(free):
            terms["clock"] = clock_step * (sooner - later) / (2 * shift), np.diff(self.delays) / clock_step
        if not terms:
            return self

        hats = BSpline.design_matrix(ages, np.pad(self.knots, 1, mode="edge"), 1, extrapolate=True)
        design = sparse.hstack([hats.multiply(effect[:, None] / noise) for effect, _ in terms.values()]).tocsr()
        differences = np.kron(np.eye(len(terms)), np.diff(np.eye(len(self.knots)), axis=0))
        changes = np.concatenate([change for _, change in terms.values()])
        normal = (design.T @ design).toarray() + differences.T @ differences + 1e-6 * np.eye(design.shape[1])
        solution = np.linalg.solve(normal, design.T @ residuals / noise - differences.T @ changes)
        moves = dict(zip(terms, solution.reshape(len(terms), -1), strict=True))
        return replace(
            self,
            gains=self.gains * np.clip(1 + _GAIN_STEP * moves.get("gain", 0), 0.5, 2),  # so that it keeps its sign
            baselines=self.baselines + baseline_steps * moves.get("baseline", 0),
            delays=self.delays + clock_step * moves.get("clock", 0),
        )

    def reshaped(self, stretch: Stretch, *, with_offset: bool) -> "Track":
        """With a pulse of free shape, from this stretch alone."""
        return self._with_spline(stretch, self._outline(stretch), with_offset)[0]

    def with_best_push(self, stretch: Stretch, duration: float, *, with_offset: bool) -> "Track":
        """Reshaped, and with a push of this `duration` (s) if one clearly fits better.

        The injections may lead the releases of the fit, which knew of no push, so that time is sought as well.
        """
        plain = self._outline(stretch)

        def pushed(advance_and_lead: Floats) -> tuple[Track, float]:
            advance, lead = (self.period * advance_and_lead).tolist()
            trial = replace(self, push=Push(abs(advance), duration), delays=self.delays - lead)
            # Without the pushes that came after it, a pulse is later and longer.
            outline = Outline(plain.start + lead, plain.spacing, (plain.tall + lead) * (1 + abs(advance) / self.period))
            return trial._with_spline(stretch, outline, with_offset)

        def mean_square(advance_and_lead: Floats) -> float:
            return pushed(advance_and_lead)[1]

        start = min((np.array([_FIRST_ADVANCE, lead]) for lead in _FIRST_LEADS), key=mean_square)
        options = {"initial_simplex": start + 0.1 * np.eye(3, 2), "maxfev": _PUSH_EVALUATIONS}
        best = minimize(mean_square, start, method="Nelder-Mead", options=options)
        unpushed, of_unpushed = self._with_spline(stretch, plain, with_offset)
        return pushed(best.x)[0] if best.fun < _WORTHWHILE * of_unpushed else unpushed

    def _outline(self, stretch: Stretch) -> Outline:
        return Outline.of(self.pulse, float(np.median(np.diff(stretch.ages))))

    def _with_spline(self, stretch: Stretch, outline: Outline, with_offset: bool) -> tuple["Track", float]:
        """And the mean square of what it leaves."""
        ages, signal, bits = stretch
        times, releases = self.push.clock(self.clock(ages), bits, self.period)
        readings = Readings(times, self.probabilities(ages, signal), np.ones(len(ages)))
        knots = outline.knots(outline.start + self.period * followed_symbols(round(np.ptp(ages) / self.period)))
        pulse, residuals = fitted_spline(readings, releases, knots, self.pulse.receiver, with_offset=with_offset)
        return replace(self, pulse=pulse), float(np.mean(residuals**2))
