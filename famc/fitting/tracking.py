"""What a receiver knows of its link: the pulse, and a gain, a baseline and a clock that drift.

Each drift runs straight between knots, and changes from one to the next as a random walk. So where no bits are known
yet, it keeps its last value. Only a clock whose rate is in doubt goes on drifting as it has.
"""

import itertools
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import block_diag
from scipy.optimize import OptimizeResult, minimize

from famc.core.arrays import Floats, Ints
from famc.fitting.bench import CLOCK, LINEAR, Bench
from famc.fitting.pulse import Pulse
from famc.fitting.push import Push
from famc.fitting.splines import Outline, Readings, fitted_spline, followed_symbols
from famc.fitting.uncertainty import understatement

_SYMBOLS_PER_PIECE = 20
_MOST_PIECES = 200
# The standard deviation of each drift's change from knot to knot:
_GAIN_STEP = 0.15  # of itself
_BASELINE_STEP = 0.05  # of one pulse's height
_CLOCK_STEP = 0.05  # of a symbol
_CALM = 0.2  # times those, for a drift that the known bits hardly show
_LEAST_NOISE = 1e-3  # of one pulse's height
# Of the search for a push:
_FIRST_ADVANCES = (0.1, 0.2, 0.35, 0.5)  # symbols
_PUSH_EVALUATIONS = 25


class Stretch(NamedTuple):
    """Part of a recording: its `signal` at `ages` (s) of the first release, and the `bits` of all symbols."""

    ages: Floats
    signal: Floats
    bits: Ints


@dataclass(frozen=True, eq=False)
class Track:
    """The `gains`, `baselines` and the clock's `delays` (s) are those at the `knots`, ages (s) of the first release.

    `rate_error` is the standard deviation of the share by which the `period` (s) may be off throughout. The
    drifts that are `calm` take shorter steps.
    """

    pulse: Pulse
    period: float
    push: Push
    knots: Floats
    gains: Floats
    baselines: Floats
    delays: Floats
    rate_error: float = 0.0
    calm: tuple[str, ...] = ()

    @classmethod
    def steady(cls, bench: Bench, pulse: Pulse, ages: Floats, delay: float) -> "Track":
        """With the bench's numbers, and the clock's `delay` (s), at all of these `ages` (s)."""
        period = bench.symbol_duration or 0
        pieces = min(math.ceil(np.ptp(ages) / period / _SYMBOLS_PER_PIECE), _MOST_PIECES)
        knots = np.linspace(ages[0], ages[-1], pieces + 1)
        ones = np.ones(len(knots))
        return cls(pulse, period, bench.push, knots, bench.gain * ones, bench.baseline * ones, delay * ones)

    def clock(self, ages: Floats) -> Floats:
        """The `ages` (s) on a clock that does not drift."""
        return ages - np.interp(ages, self.knots, self.delays)

    def gains_at(self, ages: Floats) -> Floats:
        return np.interp(ages, self.knots, self.gains)

    def probabilities(self, ages: Floats, signal: Floats) -> Floats:
        return (signal - np.interp(ages, self.knots, self.baselines)) / self.gains_at(ages)

    def signal(self, ages: Floats, probabilities: Floats) -> Floats:
        return np.interp(ages, self.knots, self.baselines) + self.gains_at(ages) * probabilities

    def response(self, ages: Floats, bits: Ints) -> Floats:
        return self.pulse.train(self.clock(ages), bits, self.period, self.push)

    def residuals(self, stretch: Stretch) -> Floats:
        """What it leaves of a stretch, as probabilities."""
        return self.probabilities(stretch.ages, stretch.signal) - self.response(stretch.ages, stretch.bits)

    def followed(self, stretch: Stretch, free: Collection[str]) -> "Track":
        """After one Gauss-Newton step in the drifts of those numbers that are `free`."""
        drifting = drifting_numbers(free)
        if not drifting:
            return self
        step, _ = _Drifts(self, stretch, drifting).best_step(self.calm)
        moves = dict(zip(drifting, step.reshape(len(drifting), -1), strict=True))
        return replace(
            self,
            gains=self.gains * np.clip(1 + _GAIN_STEP * moves.get("gain", 0), 0.5, 2),  # so that it keeps its sign
            baselines=self.baselines + self.baseline_steps * moves.get("baseline", 0),
            delays=self.delays + _CLOCK_STEP * self.period * moves.get("clock", 0),
        )

    def calmed(self, stretch: Stretch, free: Collection[str]) -> "Track":
        """With those drifts `calm` that make this stretch likeliest. A needless drift would follow wrong decisions."""
        drifting = drifting_numbers(free)
        if not drifting:
            return self
        drifts = _Drifts(self, stretch, drifting)
        choices = [calm for count in range(len(drifting) + 1) for calm in itertools.combinations(drifting, count)]
        return replace(self, calm=max(choices, key=lambda calm: drifts.best_step(calm)[1]))

    @property
    def baseline_steps(self) -> Floats:
        """The baseline's typical step at each knot, in the signal's unit."""
        return _BASELINE_STEP * self.pulse.values.max() * self.gains

    def reshaped(self, stretch: Stretch, *, with_offset: bool) -> "Track":
        """With a pulse of free shape, from this stretch alone."""
        return self._with_spline(stretch, self._outline(stretch), with_offset)[0]

    def with_push_alone(self, stretch: Stretch, duration: float) -> "Track":
        """With the same pulse, a steady clock, and the push of this `duration` (s) that fits best."""

        def pushed(advance_and_delay: Floats) -> Track:
            advance, delay = (self.period * advance_and_delay).tolist()
            steady_delays = np.full(len(self.knots), self.delays.mean() + delay)
            return replace(self, push=Push(abs(advance), duration), delays=steady_delays)

        def squares(advance_and_delay: Floats) -> float:
            response = pushed(advance_and_delay).response(stretch.ages, stretch.bits)
            terms = np.column_stack([response, np.ones(len(response)), stretch.ages])
            return float(np.sum((terms @ np.linalg.lstsq(terms, stretch.signal)[0] - stretch.signal) ** 2))

        return pushed(_searched(squares, np.array([_FIRST_ADVANCES[0], 0]), _PUSH_EVALUATIONS * 2).x)

    def with_best_push(self, stretch: Stretch, duration: float, onsets: Floats, *, with_offset: bool) -> "Track":
        """Reshaped, and with the push of this `duration` (s) that fits best.

        A fit that knew of no push may have misplaced the injections, so their time is sought as well. The search
        starts from the best of these `onsets` (s), each of which is a time from an injection to its pulse.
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

        # The advance shows at any lead, and the lead only at about the right advance.
        leads = (onsets - self.pulse.onset) / self.period
        start = min((np.array([advance, np.median(leads)]) for advance in _FIRST_ADVANCES), key=mean_square)
        start = min((np.array([start[0], lead]) for lead in leads), key=mean_square)
        return pushed(_searched(mean_square, start, _PUSH_EVALUATIONS).x)[0]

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


class _Drifts:
    """A track's `drifting` numbers at its knots, as a linear model of a stretch. Each is in units of its usual step."""

    def __init__(self, track: Track, stretch: Stretch, drifting: list[str]) -> None:
        ages, signal, bits = stretch
        height = track.pulse.values.max()
        shift = track.pulse.rise_time / 20
        clock_step = _CLOCK_STEP * track.period
        response, later, sooner = track.response(ages + np.array([[0], [shift], [-shift]]), bits)
        effects = {
            "gain": _GAIN_STEP * response,
            "baseline": np.full(len(ages), _BASELINE_STEP * height),
            "clock": clock_step * (sooner - later) / (2 * shift),
        }
        changes = {
            "gain": np.diff(np.log(np.abs(track.gains))) / _GAIN_STEP,
            "baseline": np.diff(track.baselines) / track.baseline_steps[1:],
            "clock": np.diff(track.delays) / clock_step,
        }
        self._drifting = drifting
        self._pieces = len(track.knots) - 1
        # A clock that runs slow does so in every piece, so its changes have a common part as well.
        self._common_variance = (track.rate_error * _SYMBOLS_PER_PIECE / _CLOCK_STEP) ** 2
        self._changes = np.concatenate([changes[name] for name in drifting])
        self._differences = np.kron(np.eye(len(drifting)), np.diff(np.eye(self._pieces + 1), axis=0))

        residuals = track.probabilities(ages, signal) - response
        hats = BSpline.design_matrix(ages, np.pad(track.knots, 1, mode="edge"), 1, extrapolate=True)
        design = sparse.hstack([hats.multiply(effects[name][:, None]) for name in drifting]).tocsr()
        self._gram = (design.T @ design).toarray()
        self._projections = design.T @ residuals
        # A drift that is not yet followed would pass for slow noise, so the noise is what a loose step leaves.
        self._noise = max(residuals.std(), _LEAST_NOISE * height)
        scatter = residuals - design @ self.best_step(calm=())[0]
        self._noise = max(scatter.std() * understatement(scatter), _LEAST_NOISE * height)

    def best_step(self, calm: Collection[str]) -> tuple[Floats, float]:
        """[drift and knot]; and the stretch's log likelihood but for a constant, with the drifts integrated out."""
        covariances = [
            (_CALM if name in calm else 1) ** 2 * np.eye(self._pieces) + self._common_variance * (name == "clock")
            for name in self._drifting
        ]
        precision = np.linalg.inv(block_diag(*covariances))
        pulls = self._differences.T @ precision
        curvature = self._gram / self._noise**2 + pulls @ self._differences + 1e-6 * np.eye(len(pulls))
        gradient = self._projections / self._noise**2 - pulls @ self._changes
        step = np.linalg.solve(curvature, gradient)
        cost = self._changes @ precision @ self._changes - gradient @ step
        return step, float(np.linalg.slogdet(precision)[1] - np.linalg.slogdet(curvature)[1] - cost) / 2


def _searched(cost: Callable[[Floats], float], start: Floats, evaluations: int) -> OptimizeResult:
    """The least `cost` of two numbers, in symbols, near the `start`."""
    options = {"initial_simplex": start + 0.1 * np.eye(3, 2), "maxfev": evaluations}
    return minimize(cost, start, method="Nelder-Mead", options=options)


def drifting_numbers(free: Collection[str]) -> list[str]:
    """Which of "gain", "baseline" and "clock" a receiver follows, with these numbers `free`."""
    clock = [] if set(CLOCK).isdisjoint(free) else ["clock"]
    return [name for name in LINEAR if name in free] + clock
