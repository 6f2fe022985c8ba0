"""Design a detector for what it receives, and score it on that or on anything else."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from famc.core.arrays import Floats
from famc.detection.reception import Reception
from famc.detection.sums.cuts import Cuts, Outcome, log_sum
from famc.detection.sums.decisions import Histories, decide, rough_log_error
from famc.detection.sums.histories import histories_for, is_sampled, sampling_error
from famc.detection.sums.ions import fine_enough
from famc.detection.sums.weighted_sum import Shift, WeightedSum, weighted_sums
from famc.detection.sums.weights import candidate_weights, single_samples
from famc.model.parts import Decision

_SAMPLE_SIZES = (128, 1024)  # of histories. The second is taken if the first leaves over `_SAMPLING_ERROR`.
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

    @property
    def is_ordered(self) -> bool:
        """Whether a higher sum never gives a lower level."""
        return all((np.diff(cuts.labels) >= 0).all() for cuts in self.cuts)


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


def design(decision: Decision, reception: Reception) -> tuple[Rule, Rates]:
    """The rule of this kind with the fewest symbol errors, and its rates."""
    candidates = candidate_weights(reception, decision.weights, decision.known)
    best = _best_design(decision, reception, candidates, None)
    sender = reception.readings.sender
    if decision.weights == "auto" and sender.sightings is not None and sender.shares.shape[1] > 1:
        # Samples that share their ions may add more noise than signal, so one alone is tried too.
        singles = single_samples(reception, decision.known)
        single = _best_design(decision, reception, singles[:1], None)
        if single[1].log_sep < 0.7 * best[1].log_sep + 1:
            single = _best_design(decision, reception, singles[1:_MOST_SINGLE_SAMPLES], single)
        best = min(best, single, key=lambda designed: designed[1].log_sep)
    rule, rates = best
    if rates.sampling_error > _SAMPLING_ERROR:
        sums = _sums(decision, reception, rule.weights)
        return _designed(decision, reception, sums, [histories_for(total, _SAMPLE_SIZES[1]) for total in sums])
    return best


def score(rule: Rule, reception: Reception, shift: Shift | None = None) -> Rates:
    """The rates of a rule that stays as it is, whatever it was designed for."""
    sums = _sums(rule.decision, reception, rule.weights, shift)
    outcomes = [
        decide(total, histories, cuts=cuts)
        for total, histories, cuts in zip(sums, rule.histories, rule.cuts, strict=True)
    ]
    return _rates(reception, outcomes, is_sampled(sums[0]))


def redesign(rule: Rule, reception: Reception, shift: Shift | None = None) -> Rates:
    """The rates with the rule's weights, and with cuts that are chosen afresh unless they were given."""
    sums = _sums(rule.decision, reception, rule.weights, shift)
    return _designed(rule.decision, reception, sums, rule.histories)[1]


def shifted_rates(rule: Rule, reception: Reception) -> list[Rates]:
    """The rates with every share moved by its error, in the directions that help or harm most."""
    shifts = [Shift(1, -1), Shift(-1, 1)]
    # Against a given threshold, or between clusters, interference may help as well as harm.
    if rule.decision.threshold is not None or not rule.is_ordered:
        shifts += [Shift(1, 1), Shift(-1, -1)]
    return [redesign(rule, reception, shift) for shift in shifts]


def equivocation(rule: Rule, reception: Reception) -> float:
    """What the rule's sum leaves unknown of a symbol (nats), whatever its cuts are."""
    return redesign(replace(rule, decision=replace(rule.decision, threshold=None)), reception).equivocation


def _sums(decision: Decision, reception: Reception, weights: Floats, shift: Shift | None = None) -> list[WeightedSum]:
    return weighted_sums(reception, weights, decision.known, knows_phase=not decision.is_fixed, shift=shift)


def _best_design(
    decision: Decision, reception: Reception, candidates: Sequence[Floats], best: tuple[Rule, Rates] | None
) -> tuple[Rule, Rates]:
    """The best of the designs with these weights, and of the `best` so far."""
    trials = []
    for weights in candidates:
        sums = _sums(decision, reception, fine_enough(reception.taps, weights))
        histories = [histories_for(total, _SAMPLE_SIZES[0]) for total in sums]
        is_alone = len(candidates) == 1 and best is None
        bound = math.nan if is_alone or decision.threshold is not None else rough_log_error(sums[0], histories[0])
        trials.append((bound if len(sums) == 1 else math.nan, sums, histories))
    for bound, sums, histories in sorted(trials, key=lambda trial: np.nan_to_num(trial[0])):
        # The ladder's tilts may miss the best bound by an eighth of its logarithm.
        if best is not None and 1.2 * bound - _OUT_OF_REACH > best[1].log_sep:
            continue
        designed = _designed(decision, reception, sums, histories)
        if best is None or designed[1].log_sep < best[1].log_sep:
            best = designed
    assert best is not None
    return best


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
    return rule, _rates(reception, outcomes, is_sampled(sums[0]))


@np.errstate(divide="ignore")
def _rates(reception: Reception, outcomes: Sequence[Outcome], sampled: bool) -> Rates:
    """The mean over flow phases, each with one outcome."""
    emission = reception.emission
    log_errors = np.array([outcome.log_errors for outcome in outcomes]) - math.log(len(outcomes))
    wrong_bits = np.bitwise_count(emission.labels[:, None] ^ emission.labels) / emission.bits
    by_history = log_sum(np.moveaxis(log_errors + np.log(wrong_bits), 1, 0).reshape(log_errors.shape[1], -1))
    confusion = log_sum(np.moveaxis(log_errors.reshape(-1, *wrong_bits.shape), 0, -1))
    log_bep = float(log_sum(by_history))
    log_sep = float(log_sum(confusion.ravel()))
    log_doubt = float(log_sum(np.concatenate([outcome.log_doubt for outcome in outcomes]))) - math.log(len(outcomes))
    doubt = math.exp(min(log_doubt - log_sep, 0))
    scatter = sampling_error(np.exp(by_history - log_bep)) if sampled else 0.0
    return Rates(
        log_bep=log_bep,
        log_sep=log_sep,
        log_crossings=np.logaddexp(np.diag(confusion, 1), np.diag(confusion, -1)),
        low=math.exp(log_bep) * (1 - doubt) / (1 + scatter),
        high=min(math.exp(log_bep) * (1 + scatter), 1),
        sampling_error=scatter,
        equivocation=float(np.mean([outcome.equivocation.sum() for outcome in outcomes])),
    )
