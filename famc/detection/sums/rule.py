"""Design a detector for what it receives, and score it on that or on anything else."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats
from famc.detection.reception import Reception
from famc.detection.sums.cuts import Cuts, Outcome, log_sum
from famc.detection.sums.decisions import Histories, decide, rough_log_error
from famc.detection.sums.histories import histories_for, sampling_error
from famc.detection.sums.ions import fine_enough, reads_fractions
from famc.detection.sums.weighted_sum import Shift, WeightedSum, weighted_sums
from famc.detection.sums.weights import candidate_weights, sample_moments, single_samples
from famc.model.parts import Decision

_MOST_LISTED = 512  # histories times levels, up to which no sample is tried
_SAMPLE_SIZES = (32, 128, 512)  # of histories. Each is taken if the last leaves over `_SAMPLING_ERROR`.
_FEW = 8  # histories, which are enough to compare two rates that are alike
_MOST_MOVED = 64  # histories times levels, past which the shares' errors are tried on a few histories
_SLIGHT = 0.1  # in ln, for the change that the shares' errors make to a rate
_CURVATURE = 0.15  # by this share, the opposite of a slight change may be larger
_CLOSE = 0.15  # in ln, within which a trial may not tell the better of two rates
_LEAST_SURE = 1e-3  # of a rough rate, however low its bound is
_MOST_RIVALS = 2  # of the best trial
_ALIKE = 0.002  # in ln, within which either of two rates will do
_SAMPLING_ERROR = 0.01
_OUT_OF_REACH = 10.0  # in ln, by which Chernoff's bound may lie above a rare error rate
_MOST_SINGLE_SAMPLES = 8


@dataclass(frozen=True)
class Rule:
    """A whole detector. It sums the samples with its `weights`, and holds the sum against cuts.

    It has `cuts` for each flow phase that it tells apart, and there for each of its `histories` of known symbols.
    """

    decision: Decision
    weights: Floats
    histories: tuple[Histories, ...]
    cuts: tuple[Cuts, ...]


@dataclass(frozen=True)
class Rates:
    """ln of the rates of bit errors, of symbol errors, and of those between each two neighbouring levels.

    The method's own errors leave the bit error rate between `low` and `high`. `equivocation` (nats) is what the sum
    leaves unknown of a symbol, which only a design finds.
    """

    log_bep: float
    log_sep: float
    log_crossings: Floats
    low: float
    high: float
    sampling_error: float
    equivocation: float

    def times(self, log_factor: float) -> "Rates":
        """With the bit error rate and its bounds times exp(`log_factor`)."""
        factor = math.exp(min(log_factor, 700))
        return replace(self, log_bep=self.log_bep + log_factor, low=self.low * factor, high=min(self.high * factor, 1))


class _Trial(NamedTuple):
    """A design on a few histories and clock offsets, and the `doubt` that this leaves in ln of its rates; 0 if none."""

    rule: Rule
    rates: Rates
    doubt: float


def design(decision: Decision, reception: Reception) -> tuple[Rule, Rates]:
    """The rule of this kind with the fewest symbol errors, and its rates."""
    candidates = candidate_weights(decision, reception)
    sender = reception.readings.sender
    # A further sample may add more noise or interference than signal, so one alone is tried too.
    tries_singles = decision.weights == "auto" and not reception.takes_ions and sender.shares.shape[1] > 1
    if len(candidates) == 1 and not tries_singles:
        return _in_full(decision, reception, fine_enough(reception.taps, candidates[0]))
    trials = _trials(decision, reception, candidates, math.inf)
    if tries_singles:
        ranked = single_samples(reception, decision.known)[:_MOST_SINGLE_SAMPLES]
        # The rankings take a clock's error for Gaussian noise, so they may miss the best sample of an unsteady signal.
        sure_tries = 2 if sample_moments(reception, decision.known).is_unsteady else 1
        least = min(trial.rates.log_sep for trial in trials)
        singles = _trials(decision, reception, ranked[:sure_tries], least)
        least_of_singles = min((trial.rates.log_sep for trial in singles), default=math.inf)
        if least_of_singles < least + 0.2 * (1 + abs(least)):
            singles += _trials(decision, reception, ranked[sure_tries:], min(least, least_of_singles))
        trials += singles
    best, *others = sorted(trials, key=lambda trial: trial.rates.log_sep)
    rivals = [best, *[trial for trial in others if _may_beat(trial, best)][:_MOST_RIVALS]]
    designs = [
        _in_full(decision, reception, trial.rule.weights) if trial.doubt else (trial.rule, trial.rates)
        for trial in rivals
    ]
    return min(designs, key=lambda rule_and_rates: rule_and_rates[1].log_sep)


def _may_beat(trial: _Trial, best: _Trial) -> bool:
    """Whether a design in full may show that the `trial` is the better one, by more than a rate's accuracy."""
    return trial.rates.log_sep - best.rates.log_sep < trial.doubt + best.doubt - _ALIKE


def score(rule: Rule, reception: Reception, shift: Shift | None = None) -> Rates:
    """The rates of a rule that stays as it is, whatever it was designed for."""
    sums = _sums(rule.decision, reception, rule.weights, shift)
    outcomes = [
        decide(total, histories, cuts=cuts)
        for total, histories, cuts in zip(sums, rule.histories, rule.cuts, strict=True)
    ]
    return _rates(reception, outcomes, rule.histories)


def redesign(rule: Rule, reception: Reception, shift: Shift | None = None) -> Rates:
    """The rates with the rule's weights, and with cuts that are chosen afresh unless they were given."""
    sums = _sums(rule.decision, reception, rule.weights, shift)
    return _designed(rule.decision, reception, sums, rule.histories)[1]


def rough_redesigns(rule: Rule, reception: Reception) -> Callable[[Reception], Rates]:
    """A cheaper `redesign`, to compare receptions that are like this one. It keeps to one small sample of histories."""
    sums = _sums(rule.decision, reception, rule.weights, rough=True)
    histories = [histories_for(total, _SAMPLE_SIZES[0], _SAMPLE_SIZES[0]) for total in sums]

    def rates_of(other: Reception) -> Rates:
        return _designed(rule.decision, other, _sums(rule.decision, other, rule.weights, rough=True), histories)[1]

    return rates_of


def shifted_rates(rule: Rule, rates: Rates, reception: Reception) -> list[Rates]:
    """The `rates` of a rule with every share moved by its error, in the directions that help or harm most."""
    if not reception.has_errors:
        return [rates]
    shifts = [Shift(-1, 1)]
    # Against a given threshold, or between clusters, interference may help as well as harm.
    # And a quiet sensor that reads the faintest trace of an ion is disturbed less by fewer, stronger traces.
    reads_traces = reception.noise < 1 and reads_fractions(reception.readings.sender)
    if rule.decision.threshold is not None or reads_traces or _interleaves(rule, reception):
        shifts.append(Shift(1, 1))
    if len(rule.histories[0]) <= 2 * _FEW or len(rule.histories[0]) * len(reception.emission.priors) <= _MOST_MOVED:
        return [moved for shift in shifts for moved in _moved_both_ways(rule, rates, reception, shift)]
    sums = _sums(rule.decision, reception, rule.weights)
    rule, unmoved = _designed(rule.decision, reception, sums, [_few_histories(total) for total in sums])
    moved_on_few = [moved for shift in shifts for moved in _moved_both_ways(rule, unmoved, reception, shift)]
    return [rates.times(moved.log_bep - unmoved.log_bep) for moved in moved_on_few]


def _moved_both_ways(rule: Rule, rates: Rates, reception: Reception, shift: Shift) -> list[Rates]:
    """The `rates` after the `shift`, and after its opposite. A slight change is linear, so it is mirrored."""
    moved = redesign(rule, reception, shift)
    change = moved.log_bep - rates.log_bep
    if abs(change) < _SLIGHT:
        return [moved, rates.times(-change * (1 + _CURVATURE))]
    return [moved, redesign(rule, reception, Shift(-shift.own, -shift.others))]


def _interleaves(rule: Rule, reception: Reception) -> bool:
    """Whether a higher sum may give a lower level, and an unknown release is strong enough to be the cause."""
    if all((np.diff(cuts.labels) >= 0).all() for cuts in rule.cuts):
        return False
    total = _sums(rule.decision, reception, rule.weights)[0]
    sums = np.abs(total.means).max(axis=0) * total.sizes[:, -1]
    return bool(sums[total.known + 1 :].max(initial=0) > sums[0] / len(total.priors))


def equivocation(rule: Rule, reception: Reception) -> float:
    """What the rule's sum leaves unknown of a symbol (nats), whatever its cuts are."""
    return redesign(replace(rule, decision=replace(rule.decision, threshold=None)), reception).equivocation


def _sums(
    decision: Decision, reception: Reception, weights: Floats, shift: Shift | None = None, *, rough: bool = False
) -> list[WeightedSum]:
    return weighted_sums(
        reception, weights, decision.known, knows_phase=not decision.is_fixed, shift=shift, rough=rough
    )


def _trials(decision: Decision, reception: Reception, candidates: Sequence[Floats], log_to_beat: float) -> list[_Trial]:
    """With those of the weights that may give the fewest symbol errors."""
    prepared = []
    for weights in candidates:
        sums = _sums(decision, reception, fine_enough(reception.taps, weights), rough=True)
        histories = [_few_histories(total) for total in sums]
        has_bound = decision.threshold is None and len(sums) == 1
        prepared.append((rough_log_error(sums[0], histories[0]) if has_bound else math.nan, sums, histories))
    trials = []
    for bound, sums, histories in sorted(prepared, key=lambda candidate: np.nan_to_num(candidate[0])):
        # The ladder's tilts may miss the best bound by an eighth of its logarithm.
        if not 1.2 * bound - _OUT_OF_REACH > log_to_beat:
            rule, rates = _designed(decision, reception, sums, histories)
            trials.append(_Trial(rule, rates, _doubt(rates, sums, histories)))
            log_to_beat = min(log_to_beat, rates.log_sep)
    return trials


def _doubt(rates: Rates, sums: Sequence[WeightedSum], histories: Sequence[Histories]) -> float:
    """As in a `_Trial`. A rough sum may be blurred, and its lower bound shows what that may have cost."""
    if any(total.is_rough for total in sums):
        sure_share = rates.low / rates.high if rates.high else 1.0
        return _CLOSE - math.log(max(sure_share, _LEAST_SURE))
    return min(rates.sampling_error + 1e-9, _CLOSE / 2) if histories[0].is_sample else 0.0


def _few_histories(total: WeightedSum) -> Histories:
    return histories_for(total, 2 * _FEW, _FEW)


def _in_full(decision: Decision, reception: Reception, weights: Floats) -> tuple[Rule, Rates]:
    """The design with these weights, on every history or on a sample that is large enough."""
    sums = _sums(decision, reception, weights)
    for size in _SAMPLE_SIZES:
        most_listed = max(_MOST_LISTED // len(reception.emission.priors), 2 * size)
        rule, rates = _designed(decision, reception, sums, [histories_for(total, most_listed, size) for total in sums])
        if rates.sampling_error <= _SAMPLING_ERROR:
            break
    return rule, rates


def _designed(
    decision: Decision, reception: Reception, sums: Sequence[WeightedSum], histories: Sequence[Histories]
) -> tuple[Rule, Rates]:
    weights = sums[0].weights
    given = None
    if decision.threshold is not None:
        given = Cuts(np.array([[decision.threshold * np.abs(weights).max()]]), np.array([[0, 1]]))
    outcomes = [
        decide(total, own, ordered=decision.is_fixed, cuts=given) for total, own in zip(sums, histories, strict=True)
    ]
    rule = Rule(decision, weights, tuple(histories), tuple(outcome.cuts for outcome in outcomes))
    return rule, _rates(reception, outcomes, histories)


@np.errstate(divide="ignore")
def _rates(reception: Reception, outcomes: Sequence[Outcome], histories: Sequence[Histories]) -> Rates:
    """The mean over flow phases, each with one outcome and its `histories`."""
    emission = reception.emission
    log_errors = np.array([outcome.log_errors for outcome in outcomes]) - math.log(len(outcomes))
    wrong_bits = np.bitwise_count(emission.labels[:, None] ^ emission.labels) / emission.bits
    confusion = np.logaddexp.reduce(log_errors.reshape(-1, *wrong_bits.shape))
    log_bep = float(log_sum((confusion + np.log(wrong_bits)).ravel()))  # as `log_sep` is summed, to round alike
    log_sep = float(log_sum(confusion.ravel()))
    log_uncertainty = float(log_sum(np.concatenate([outcome.log_uncertainty for outcome in outcomes]))) - math.log(
        len(outcomes)
    )
    uncertainty = math.exp(min(log_uncertainty - log_sep, 0))
    scatter = sum(
        sampling_error(np.exp(at_phase + np.log(wrong_bits) - log_bep).sum(axis=(1, 2)), own.sampling)
        for at_phase, own in zip(log_errors, histories, strict=True)
        if own.sampling is not None and log_bep > -math.inf
    )
    return Rates(
        log_bep=log_bep,
        log_sep=log_sep,
        log_crossings=np.logaddexp(np.diag(confusion, 1), np.diag(confusion, -1)),
        low=math.exp(log_bep) * (1 - uncertainty) / (1 + scatter),
        high=min(math.exp(log_bep) * (1 + scatter), 1),
        sampling_error=scatter,
        equivocation=float(np.mean([outcome.equivocation.sum() for outcome in outcomes])),
    )
