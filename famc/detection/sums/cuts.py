"""Where a detector changes its decision, and how often it is then wrong, given histograms of the sum."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from famc.core.arrays import Flags, Floats, Ints
from famc.core.jit import kernel
from famc.detection.sums.histogram import Histogram, choose, tally
from famc.detection.sums.inversion import Inversion

_ALLOWED_CHANGE = 0.012  # in ln of the errors, as a blur is doubled


@dataclass(frozen=True)
class Cuts:
    """A row for each task. It decides the level `labels[i]` from `places[i - 1]` up to `places[i]`.

    Infinite places pad a short row, and its labels then repeat the last.
    """

    places: Floats
    labels: Ints

    def __getitem__(self, rows: Ints) -> "Cuts":
        return Cuts(self.places[rows], self.labels[rows])

    def widened(self, width: int) -> "Cuts":
        extra = width - self.places.shape[1]
        if not extra:
            return self
        places = np.hstack([self.places, np.full((len(self.places), extra), np.inf)])
        return Cuts(places, np.hstack([self.labels, np.repeat(self.labels[:, -1:], extra, axis=1)]))

    def replaced(self, rows: Ints, other: "Cuts") -> "Cuts":
        """These cuts, with the `other` ones in some `rows`."""
        width = max(self.places.shape[1], other.places.shape[1])
        old, new = self.widened(width), other.widened(width)
        places, labels = old.places.copy(), old.labels.copy()
        places[rows] = new.places
        labels[rows] = new.labels
        return Cuts(places, labels)

    @classmethod
    def listed(cls, rows: Ints, places: Floats, labels: Ints, first_labels: Ints) -> "Cuts":
        """From each cut's row, in rising order, its place and the label above it."""
        return cls(*_listed(rows, places, labels, np.ascontiguousarray(first_labels)))


@kernel(allocates=True)
def _listed(rows: Ints, places: Floats, labels: Ints, first_labels: Ints) -> tuple[Floats, Ints]:
    counts = np.zeros(len(first_labels), np.int64)
    for row in rows:
        counts[row] += 1
    all_places = np.full((len(counts), max(counts.max(), 1)), np.inf)
    all_labels = np.empty((len(counts), all_places.shape[1] + 1), np.int64)
    cut = 0
    for row in range(len(counts)):
        all_labels[row, 0] = first_labels[row]
        for column in range(counts[row]):
            all_places[row, column] = max(places[cut], all_places[row, column - 1]) if column else places[cut]
            all_labels[row, column + 1] = labels[cut]
            cut += 1
        all_labels[row, counts[row] + 1 :] = all_labels[row, counts[row]]
    return all_places, all_labels


@dataclass(frozen=True)
class Outcome:
    """For each task: its `cuts`, and `log_errors` [task, sent, decided], ln of the chance of each wrong decision.

    The errors' sum may be too high by exp(`log_uncertainty`). `equivocation` (nats) is what the sum leaves unknown
    of the symbol. It is only found along with the best cuts.
    """

    cuts: Cuts
    log_errors: Floats
    log_uncertainty: Floats
    equivocation: Floats

    def __getitem__(self, rows: Ints) -> "Outcome":
        return Outcome(self.cuts[rows], self.log_errors[rows], self.log_uncertainty[rows], self.equivocation[rows])

    @functools.cached_property
    def log_error(self) -> Floats:
        """Of any wrong decision."""
        return log_sum(self.log_errors.reshape(len(self.log_errors), -1))

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        """The tasks of all `parts` in turn."""
        if len(parts) == 1:
            return parts[0]
        width = max(part.cuts.places.shape[1] for part in parts)
        cuts = [part.cuts.widened(width) for part in parts]
        return cls(
            Cuts(np.concatenate([own.places for own in cuts]), np.concatenate([own.labels for own in cuts])),
            np.concatenate([part.log_errors for part in parts]),
            np.concatenate([part.log_uncertainty for part in parts]),
            np.concatenate([part.equivocation for part in parts]),
        )

    def replaced(self, rows: Ints, other: "Outcome") -> "Outcome":
        """This outcome, with the `other` one in some `rows`."""
        log_errors, log_uncertainty, equivocation = (
            self.log_errors.copy(),
            self.log_uncertainty.copy(),
            self.equivocation.copy(),
        )
        log_errors[rows] = other.log_errors
        log_uncertainty[rows] = other.log_uncertainty
        equivocation[rows] = other.equivocation
        return Outcome(self.cuts.replaced(rows, other.cuts), log_errors, log_uncertainty, equivocation)


# Takes the numbers of some tasks, and their histogram.
Judge = Callable[[Ints, Histogram], Outcome]


def log_sum(logs: Floats) -> Floats:
    """ln of the sum of exp(`logs`) over the last axis."""
    return np.logaddexp.reduce(logs, axis=-1)


def sharp_outcome(inversion: Inversion, judge: Judge, rows: Ints, harmonics: int = 0) -> tuple[Outcome, Floats]:
    """The outcome of histograms that are sharp enough, as far as the work allows; and the blur that is left in each.

    The `judge` knows the inversion's tasks as these `rows`. At least so many `harmonics` are taken.
    """
    harmonics = max(harmonics, inversion.first_harmonics)
    while True:
        harmonics = min(harmonics, inversion.all_harmonics)
        batches = inversion.batches(harmonics)
        if len(batches) > 1:
            parts = [sharp_outcome(inversion[batch], judge, rows[batch], harmonics) for batch in batches]
            return Outcome.joined([outcome for outcome, _ in parts]), np.concatenate([blurs for _, blurs in parts])
        is_last = harmonics > inversion.most_harmonics or harmonics >= inversion.last_harmonics
        harmonics = min(harmonics, inversion.most_harmonics)
        if inversion.all_harmonics < 2 * harmonics:  # That costs no more than two blurred histograms do.
            harmonics = inversion.all_harmonics
        blur = inversion.blur_at(harmonics)
        sharp, changes, risks = _judged(inversion, judge, rows, harmonics)
        if not blur:
            return sharp, np.zeros(len(rows))
        log_error = np.maximum(sharp.log_error, -1e300)
        risk = float(np.exp(log_error - log_sum(log_error)) @ np.minimum(risks, 100))
        if risk < _ALLOWED_CHANGE or blur == inversion.least_blur or is_last:
            halvings = math.log2(max(inversion.telling_harmonics / harmonics, 1))
            return _without_blur(sharp, changes, risks, halvings), np.full(len(rows), blur)
        more = max(1.2 * math.sqrt(risk / _ALLOWED_CHANGE), 2)
        harmonics = 2 ** math.ceil(math.log2(more * harmonics))


def _judged(inversion: Inversion, judge: Judge, rows: Ints, harmonics: int) -> tuple[Outcome, Floats, Floats]:
    """The outcome at so many `harmonics`. By task: its change in ln as any blur is doubled, and that blur's risk."""
    outcomes = []
    changes, risks = np.zeros((2, len(rows)))
    for tasks, histograms in inversion.histograms(harmonics):
        sharp, *blurred = (judge(rows[tasks], histogram) for histogram in histograms)
        outcomes.append(sharp)
        if blurred:
            changes[tasks] = np.maximum(blurred[0].log_error, -1e300) - np.maximum(sharp.log_error, -1e300)
            peaks = _peaks_at_cuts(histograms, sharp, inversion.blur_at(harmonics))
            risks[tasks] = np.maximum(np.abs(changes[tasks]), peaks)
    return Outcome.joined(outcomes), changes, risks


def _peaks_at_cuts(histograms: Sequence[Histogram], sharp: Outcome, blur: float) -> Floats:
    """By task: the share of the errors that a `blur` may have made of narrow peaks beside the cuts.

    A blur carries half of such a peak across the cut, and twice the blur carries no more. But the peak's height is
    halved, from 0.4 of its chance over the blur to 0.2.
    """
    tasks, columns = np.nonzero(np.isfinite(sharp.cuts.places))
    places = sharp.cuts.places[tasks, columns]
    log_errors = np.maximum(sharp.log_error, -1e300)[tasks, None]
    heights = [np.exp(np.minimum(own.log_densities(tasks, places) - log_errors, 100)) for own in histograms]
    falls = np.maximum(heights[0] - heights[1], 0).sum(axis=1)
    return np.bincount(tasks, 2.5 * blur * falls, len(sharp.log_errors)).astype(float)


def _without_blur(outcome: Outcome, changes: Floats, risks: Floats, halvings: float) -> Outcome:
    """Given the `changes` in ln of the errors as the blur is doubled, and its `halvings` until it hides no detail.

    A slight blur adds to that logarithm as its square, so a third of the change is taken off (Richardson). Otherwise
    the `risks` are left in, as uncertainty. While a blur hides detail, each halving may change as much again.
    """
    is_slight = (risks < 3 * _ALLOWED_CHANGE) & (halvings == 0)
    log_errors = outcome.log_errors - np.where(is_slight, changes / 3, 0)[:, None, None]
    uncertainties = np.clip(risks * np.where(is_slight, 0.1, 1 + halvings), 1e-300, 1)
    log_uncertainty = np.logaddexp(outcome.log_uncertainty, outcome.log_error + np.log(uncertainties))
    return Outcome(outcome.cuts, log_errors, log_uncertainty, outcome.equivocation)


def given_outcome(histogram: Histogram, sent: Ints, levels: int, cuts: Cuts, noise: float) -> Outcome:
    """With the given `cuts`, for a sum whose sensor has the variance `noise`."""
    # Where the cells are too wide to show whole numbers apart, each is spread evenly around itself.
    is_spread = histogram.whole or histogram.step**2 > noise
    places = _between_whole_numbers(cuts.places, noise) if is_spread and noise < 1 else cuts.places
    is_doubtful = np.zeros(histogram.tilted.shape[::2], bool)
    log_errors, log_uncertainty = _errors(histogram, is_doubtful, sent, levels, Cuts(places, cuts.labels))
    return Outcome(cuts, log_errors, log_uncertainty, np.zeros(len(sent)))


def best_outcome(histogram: Histogram, sent: Ints, levels: int, *, ordered: bool) -> Outcome:
    """With the cuts that make the fewest errors, where each mixture holds the level `sent` [task, mixture].

    `ordered` cuts are thresholds: the decision moves through the mixtures in turn.
    """
    choices = choose(histogram, ordered)
    first_labels = sent[np.arange(len(sent)), choices.firsts]
    cuts = Cuts.listed(choices.tasks, choices.places, sent[choices.tasks, choices.above], first_labels)
    return Outcome(cuts, *_errors(histogram, choices.is_doubtful, sent, levels, cuts), choices.equivocation)


def _between_whole_numbers(places: Floats, noise: float) -> Floats:
    """Each whole number fills the cell around it. Move a cut to the share of that cell that it decides below."""
    finite = np.where(np.isfinite(places), places, 0)
    nearest = np.rint(finite)
    offsets = np.where(np.isclose(finite, nearest, rtol=1e-12, atol=0), 0, finite - nearest)
    below = ndtr(offsets / math.sqrt(noise)) if noise else offsets > 0
    return np.where(np.isfinite(places), nearest - 0.5 + below, places)


def _errors(histogram: Histogram, is_doubtful: Flags, sent: Ints, levels: int, cuts: Cuts) -> tuple[Floats, Floats]:
    """`log_errors` and `log_uncertainty`, as in an `Outcome`."""
    places, labels = np.ascontiguousarray(cuts.places), np.ascontiguousarray(cuts.labels)
    log_errors, log_uncertainty = tally(histogram, is_doubtful, np.ascontiguousarray(sent), levels, places, labels)
    return log_errors, log_uncertainty
