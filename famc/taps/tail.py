"""The slots past those that were solved, from a propagator's late law fitted to the last of them.

Two forms are fitted, and the one with the smaller estimated error is taken:

    p(k) = law(k) · (c₀ + c₁/k + c₂/k² + ... + terms that swing with the flow's phase)
    p(k) = c · exp(-rate·k)

The first holds once the cloud is wide beside the receiver. The second holds while a surface lets its ions go.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from famc.cir.late import LateLaw
from famc.core.arrays import Floats, differences, lengths
from famc.model.drift import Drift, Sum
from famc.model.source import Source
from famc.model.waveform import Waveform
from famc.taps.bins import Bins, bins_for

CEILING = 3.0  # An unfitted law is taken to fall short by no more than this factor.
_RESOLVED = 3.0  # times its error, for a slot to be fitted
_MAX_POWERS = 5  # of 1/k
_YOUNG = 12  # slots, below which the fit takes the last two thirds of them, and not the last half
_LEAST_BINS = 6  # in the fit of an older release
_SWINGS = ((1, 0), (1, 1), (2, 0), (3, 0), (2, 1), (4, 0))  # (harmonic of the flow, power of 1/k), largest first


@dataclass(frozen=True)
class Estimate:
    """The probability in each of some bins, and its absolute error."""

    shares: Floats
    error: Floats

    def followed_by(self, later: "Estimate") -> "Estimate":
        """These bins and then the `later` ones, along the last axis."""
        return Estimate(np.concatenate([self.shares, later.shares], -1), np.concatenate([self.error, later.error], -1))


def slot_times(source: Source, waveform: Waveform, slots: Floats) -> tuple[Floats, Floats]:
    """Ages (s) [slot, node] at which to take the late law, and weights that make it a slot's probability."""
    readout = source.link.readout
    ages, weights = readout.late_nodes(source.ages(slots), waveform)
    return np.maximum(ages, readout.symbol_duration / 1000), weights  # The law needs positive ages.


class TailFit:
    """One release's late `law`, summed over `bins`, and its fit to the solved ones."""

    def __init__(self, source: Source, waveform: Waveform, law: LateLaw, singles: int) -> None:
        self.source = source
        self.waveform = waveform
        self.law = law
        self.link = link = source.link
        period = link.flow.repeats_after
        # The share of its period by which a repeating flow moves on from one slot to the next.
        self.beat = abs(math.remainder(link.symbol_duration / period, 1)) if period else 0.0
        self.smooth = self._repeats_each_slot(link.flow)
        self.bins: Bins = bins_for(self.smooth, singles)
        # So many first slots are for releases that only a late clock sees.
        self._unborn = source.own + 1 - math.ceil(link.readout.times[-1] / link.symbol_duration - 1e-9)
        self._holding_slots = law.holding_time / link.symbol_duration

    @functools.cached_property
    def values(self) -> Floats:
        """The law's probability in the slots that stand for the bins."""
        times, weights = slot_times(self.source, self.waveform, self.bins.slots)
        return self.law.values(times.ravel()).reshape(times.shape) @ weights

    @functools.cached_property
    def shares(self) -> Floats:
        """The law's probability in each bin."""
        return self.bins.sums(self.values)

    def extend(self, solved: Estimate, noisy: bool) -> Estimate:
        """The bins after those `solved`. If they are `noisy`, their errors are independent standard errors."""
        known = len(solved.shares)
        if known == len(self.shares):
            return Estimate(np.empty(0), np.empty(0))
        window = self._fitted_bins(solved, noisy)
        fits = [*self._series_fits(solved, window, noisy), *self._geometric_fits(solved, window, noisy)]
        # A fit that is unsure of its own size says nothing of its error.
        usable = [fit for fit in fits if fit.error.sum() < fit.shares.sum() / 2]
        best = min(usable, key=lambda fit: fit.error.sum()) if usable else self._unfitted(solved, window.stop)
        unseen = self._unseen_flow(self.bins.edges[window.start], self.bins.edges[window.stop])[known:]
        return Estimate(best.shares, best.error + unseen * np.maximum(best.shares, self.shares[known:]))

    def _fitted_bins(self, solved: Estimate, noisy: bool) -> slice:
        """The later bins among those that stand clear of their errors. Noise averages out, so then all count."""
        resolved = np.flatnonzero(solved.shares > _RESOLVED * solved.error)
        end = len(solved.shares) if noisy else 1 + resolved.max(initial=-1)
        age = self.bins.edges[end] - self._unborn
        if age < _YOUNG:
            start = int(np.searchsorted(self.bins.edges, self._unborn + age / 3))
        else:
            start = min(int(np.searchsorted(self.bins.edges, self._unborn + age / 2)), end - _LEAST_BINS)
        return slice(max(start, self._unborn + 1), end)

    def _series_fits(self, solved: Estimate, window: slice, noisy: bool) -> Iterator[Estimate]:
        """The law times ever longer series in 1/k, by weighted least squares. Each is judged by the one before."""
        known = len(solved.shares)
        law = self.shares[window]
        is_still_held = self.bins.edges[window.start] < self._holding_slots < math.inf
        if len(law) < 3 or law.min() < 1e-280 or is_still_held:
            return
        terms, swings = self._terms(window, len(law))
        basis = self.bins.sums(terms)
        observed = solved.shares[window]
        # Counts scatter as their root. A solver's slots are fitted to relative accuracy, as far as their errors allow.
        scale = np.sqrt(law) if noisy else law + 1e3 * solved.error[window] * law.sum() / observed.sum()
        most_terms = min(len(basis), len(law) if self.smooth else len(law) - 1)
        sizes = np.arange(swings + 1, most_terms + 1)
        if len(sizes) < 2:
            return

        # All series are fitted at once. In each, the terms that it lacks are zero.
        has_term = np.arange(most_terms) < sizes[:, None]  # [series, term]
        basis = basis[:most_terms]
        inverses = np.linalg.pinv((basis[:, window] / scale).T * has_term[:, None]) * has_term[..., None] / scale
        factors = inverses @ observed
        fitted = factors @ basis
        gaps = np.abs(differences(fitted[:, known:]))

        # From here on, the first series is left out. Two may agree by chance, so a gap may shrink only tenfold.
        shares = fitted[1:, known:]
        errors = gaps.copy()
        errors[1:] = np.maximum(gaps[1:], gaps[:-1] / 10)
        if noisy:
            sums_by_observed = basis[:, known:].sum(axis=1) @ inverses[1:]
            noise = lengths(sums_by_observed * solved.error[window])[:, None]
            errors = np.maximum(errors, noise * self.shares[known:] / max(self.shares[known:].sum(), 1e-300))
        else:
            sizes_of_shares = np.abs(shares)
            misfits = np.abs(fitted[1:, window] - observed).sum(axis=1) / observed.sum()
            errors += misfits[:, None] * sizes_of_shares
            errors += self.bins.summing_error(factors[1:] @ terms[:most_terms])[:, known:]
            # The gap passes through zero at some slot, where the error need not.
            errors += sizes_of_shares * (errors.sum(axis=1) / np.maximum(sizes_of_shares.sum(axis=1), 1e-300))[:, None]
        is_possible = shares.min(axis=1) >= 0
        first_trusted = 0 if noisy else 1  # Without noise, a series needs two gaps.
        for series in range(first_trusted, len(shares)):
            if is_possible[series]:
                yield Estimate(shares[series], errors[series])

    def _terms(self, window: slice, points: int) -> tuple[Floats, int]:
        """The series' terms [term, slot], times the law, and how many at their head swing with the flow's phase.

        A swing is used only if the `window` holds a whole cycle of it, and has enough `points` to tell it apart.
        """
        first = self.bins.edges[window.start]
        last = self.bins.edges[window.stop]
        age = np.maximum(self.bins.slots - self._unborn, 0) + 0.5
        powers = (last / age) ** np.arange(_MAX_POWERS)[:, None]
        swings: list[Floats] = []
        for harmonic, power in _SWINGS:
            beat = abs(math.remainder(harmonic * self.beat, 1))
            is_aliased = harmonic * self.beat >= 0.5 + 1 / 3
            if (last - first) * beat >= 1 and not is_aliased and len(swings) + 6 <= points:
                angles = 2 * np.pi * (beat * self.bins.slots % 1)
                swings += [np.cos(angles) * powers[power], np.sin(angles) * powers[power]]
        return np.vstack([*swings, powers]) * self.values, len(swings)

    def _geometric_fits(self, solved: Estimate, window: slice, noisy: bool) -> Iterator[Estimate]:
        """A steady decline: a surface may hold ions, or the still liquid beside it, long after the cloud has gone.

        The later half of the `window` gives the fit, and the earlier half shows its error.
        """
        known = len(solved.shares)
        edges = self.bins.edges
        observed = solved.shares[window]
        if len(observed) < 3 or observed.min() <= 0:
            return
        middles = (edges[:-1] + edges[1:] - 1)[window] / 2
        logs = np.log(observed / differences(edges)[window])
        half = (len(observed) + 1) // 2
        by_later = _geometric_bins(middles[-half:], logs[-half:], edges[known:])
        by_earlier = _geometric_bins(middles[:half], logs[:half], edges[known:])
        if by_later is None or by_earlier is None:
            return
        noise = (solved.error[window] / observed).max() if noisy else 0.0
        # The fit leaves out the cloud itself, so the whole law counts as error.
        yield Estimate(by_later, 3 * np.abs(by_later - by_earlier) + noise * by_later + self.shares[known:])

    def _unfitted(self, solved: Estimate, end: int) -> Estimate:
        """With too little to fit, the law as it stands, and no confidence. Bins up to `end` are resolved."""
        known = len(solved.shares)
        can_scale = end > 1 and self.shares[end - 1] > 1e-280
        ratio = solved.shares[end - 1] / self.shares[end - 1] if can_scale else 1.0
        shares = min(ratio, 1) * self.shares[known:]
        error = CEILING * self.shares[known:]
        if end < known:
            return Estimate(shares, error)

        # The response is still going on, whatever the law says. It fades over the holding time, or over its own age.
        edges = self.bins.edges
        span = max(self._holding_slots, 1) if 0 < self._holding_slots < math.inf else edges[known]
        last_slot = solved.shares[-1] / (edges[known] - edges[known - 1])
        held = -np.diff(np.exp((edges[known] - edges[known:]) / span)) * span * last_slot
        return Estimate(np.maximum(shares, held) if self._holding_slots else shares, error + CEILING * held)

    def _unseen_flow(self, first: float, last: float) -> Floats:
        """By bin, the relative error from states of the flow that the slots from `first` to `last` did not meet."""
        flow = self.link.flow
        edges = self.bins.edges
        period = flow.repeats_after
        if self.smooth or (period and (last - first) * self.beat >= 1):
            return np.zeros(len(edges) - 1)
        if period:  # The phase moves on so slowly that the next bins still meet what the fit has seen.
            novelty = np.minimum(2 * np.pi * self.beat * edges[1:], 1)
            return self.law.flow_sensitivity(_velocity_range(flow, flow.outline(period))) * novelty
        near_slots = np.arange(first, first + 1 + 20 * last, 0.37)[:4096]  # at a stride that matches no period
        times = self.link.symbol_duration * np.append(near_slots, self.bins.slots[self.bins.slots >= first])
        change = sum(_velocity_range(part, times) for part in _summands(flow) if not self._repeats_each_slot(part))
        return np.full(len(edges) - 1, self.law.flow_sensitivity(change))

    def _repeats_each_slot(self, flow: Drift) -> bool:
        period = flow.repeats_after
        return period is not None and (not period or abs(math.remainder(self.link.symbol_duration / period, 1)) < 1e-12)


def _geometric_bins(slots: Floats, logs: Floats, edges: Floats) -> Floats | None:
    """The bins between `edges`, from a straight line through the `logs` of the `slots`' shares, if it falls."""
    middle = slots.sum() / len(slots)
    at_middle = logs.sum() / len(logs)
    centred = slots - middle
    rate = -(centred @ (logs - at_middle)) / (centred @ centred)
    if rate <= 0:
        return None
    return differences(np.exp(at_middle - rate * (edges - middle)) / math.expm1(-rate))


def _summands(flow: Drift) -> list[Drift]:
    return [summand for part in flow.parts for summand in _summands(part)] if isinstance(flow, Sum) else [flow]


def _velocity_range(flow: Drift, times: Floats) -> float:
    """How much the velocity (m/s) varies over `times` (s)."""
    return float(lengths(np.ptp(flow.velocity(times), axis=0)))
