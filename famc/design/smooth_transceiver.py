"""ln of the error rate of any transceiver, as a differentiable function of its first readings and the waveform.

There are three steps, and each returns a pull-back that carries the gradient through it in reverse:

1. Add the smooth tail to the slots that were solved.
2. Gather what each release adds to a symbol's samples.
3. Take the saddlepoint approximation of the detector's errors.

The letters in `einsum` are p for the symbol's flow phase, f for the flow phase at a release, t for the transmitter,
c for the clock offset, s for the sample, and b for the bin of slots.
"""

import math
from collections.abc import Callable

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.design.saddlepoint import SampleSum, log_error
from famc.design.smooth import phase_weights
from famc.design.smooth_tail import FLOOR, PullBack, SmoothTail, above_noise
from famc.model.link import Link
from famc.model.source import sources_of
from famc.model.waveform import Waveform
from famc.rates.reception import sensor_and_background
from famc.taps.schedule import Clock

_HISTORY_BITS = 2  # of the latest symbols. Older known ones count at their mean.
_LEAST_BACKGROUND = 1e-30  # The saddlepoint needs some.


class SmoothTransceiver:
    """For waveforms with the edges of `around`. No share counts as smaller than the model's `noise`."""

    def __init__(self, link: Link, clock: Clock, around: Waveform, phases: list[float], noise: float) -> None:
        self._link = link
        self._clock = clock
        self._noise = max(noise, FLOOR)
        self._tails = [
            [SmoothTail(source, around, phase, self._noise) for source in sources_of(link)] for phase in phases
        ]
        widths = self._tails[0][0].widths
        self._phase_weights = phase_weights(link, len(phases), widths)
        # [clock offset, sample]: the weights that pool a slot's readings into its one share.
        sample_weight = 1 / (link.samples * link.readout.share_per_sample)
        self._pooling = np.outer(clock.weights, np.full(link.samples, sample_weight))
        self._own_first = _own_and_known_first(link, len(widths))
        self._sum = _sum_without_shares(link, widths, self._own_first)

    def __call__(self, readings: Floats, fields: Floats) -> tuple[float, Floats, Floats]:
        """The value, and its gradients by the `readings` and by the `fields` (V/m).

        The readings are [phase at release, transmitter, clock offset, sample, slot].
        """
        solved, noise_slopes = above_noise(readings, self._noise)
        bins, pull_tails = self._with_tails(solved, fields)
        shares, pull_releases = self._by_release(bins)
        log_bep, by_share = self._log_bep(shares)
        by_solved, by_field = pull_tails(pull_releases(by_share))
        return log_bep, by_solved * noise_slopes, by_field

    def _with_tails(self, solved: Floats, fields: Floats) -> tuple[Floats, PullBack]:
        """The `solved` slots, followed on their last axis by the tail's bins.

        A slot of the tail is the same for every clock offset, and even over the samples.
        """
        share_per_sample = self._link.readout.share_per_sample
        pooled = np.einsum("cs,ftcsb->ftb", self._pooling, solved)
        later = np.empty((*solved.shape[:-1], len(self._tails[0][0].widths) - solved.shape[-1]))
        tail_pull_backs = {}
        for phase, source in np.ndindex(solved.shape[:2]):
            tail, tail_pull_backs[phase, source] = self._tails[phase][source](pooled[phase, source], fields)
            later[phase, source] = share_per_sample * tail

        def pull_back(by_bin: Floats) -> tuple[Floats, Floats]:
            by_solved, by_later = np.split(by_bin, [solved.shape[-1]], axis=-1)
            by_field = np.zeros(len(fields))
            for release, pull_tail in tail_pull_backs.items():
                by_pooled, tail_by_field = pull_tail(share_per_sample * by_later[release].sum(axis=(0, 1)))
                by_solved[release] += self._pooling[..., None] * by_pooled
                by_field += tail_by_field
            return by_solved, by_field

        return np.concatenate([solved, later], axis=-1), pull_back

    def _by_release(self, bins: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Shares [symbol's phase, clock offset, release, sample], with the releases as a `SampleSum` has them."""
        unclipped = np.einsum("pbf,ftcsb->pctbs", self._phase_weights, bins)
        clipped = np.clip(unclipped, 1e-200, 1 - FLOOR)
        phases, clocks, transmitters, bin_count, samples = clipped.shape
        shares = clipped.reshape(phases, clocks, transmitters * bin_count, samples)

        def pull_back(by_share: Floats) -> Floats:
            by_clipped = by_share[:, :, np.argsort(self._own_first)].reshape(clipped.shape)
            return np.einsum("pbf,pctbs->ftcsb", self._phase_weights, by_clipped * (clipped == unclipped))

        return shares[:, :, self._own_first], pull_back

    def _log_bep(self, shares: Floats) -> tuple[float, Floats]:
        """From the `shares` of `_by_release`, with its gradient by them."""
        chances = np.outer(np.full(len(shares), 1 / len(shares)), self._clock.weights)  # [phase, clock offset]
        signal = np.einsum("pc,pcs->s", chances, shares[:, :, 0])
        is_matched = self._link.weights != "equal"
        weights = signal / signal.max() if is_matched else np.ones(len(signal))

        log_sep, by_share, by_weight = self._log_symbol_error(shares, chances, weights)
        if is_matched:  # The weights follow the own release's shares, and all of them follow the largest.
            by_weight[signal.argmax()] -= by_weight @ weights
            by_share[:, :, 0] += chances[..., None] * by_weight / signal.max()
        # With Gray's labels, a decision for a neighbouring level costs one bit.
        return log_sep - math.log(self._link.emission.bits), by_share

    def _log_symbol_error(self, shares: Floats, chances: Floats, weights: Floats) -> tuple[float, Floats, Floats]:
        """Summed over the symbol's phases, with its gradients by the `shares` and the samples' `weights`."""
        # A fixed threshold must serve every phase. To it, the phase is one more unknown, as the clock's offset is.
        cases = 1 if self._link.decision.is_fixed else len(shares)
        shares_by_case = np.ascontiguousarray(shares).reshape(cases, -1, *shares.shape[2:])
        chances_by_case = chances.reshape(cases, -1)
        threshold = _real_threshold(self._link)
        errors = [
            log_error(self._sum._replace(shares=case_shares, clock_weights=case_chances, weights=weights), threshold)
            for case_shares, case_chances in zip(shares_by_case, chances_by_case, strict=True)
        ]
        log_errors, by_share, by_weight = map(np.array, zip(*errors, strict=True))
        log_total = float(np.logaddexp.reduce(log_errors))
        parts = np.exp(log_errors - log_total)
        return log_total, (parts[:, None, None, None] * by_share).reshape(shares.shape), parts @ by_weight


def _own_and_known_first(link: Link, bins: int) -> Ints:
    """Indices into the `bins` of all transmitters, laid end to end: the own release, the known ones, and the rest."""
    own = link.readout.later_symbols
    first_unknown = own + link.decision.known + 1
    later_symbols = np.arange(own)
    older_and_interferers = np.arange(first_unknown, bins * (1 + len(link.interferers)))
    return np.concatenate([np.arange(own, first_unknown), later_symbols, older_and_interferers])


def _sum_without_shares(link: Link, widths: Floats, own_first: Ints) -> SampleSum:
    """All of the detector's sum that no waveform changes, for bins of these `widths`."""
    emission = link.emission
    emissions = [emission, *link.interfering_emissions]
    sizes = np.repeat([sent.sizes for sent in emissions], len(widths), axis=0)[own_first]
    followed = min(link.decision.known, _HISTORY_BITS // emission.bits)
    sizes[followed + 1 : link.decision.known + 1] = emission.priors @ emission.sizes
    sensor_variance, background = sensor_and_background(link)
    return SampleSum(
        shares=np.empty(0),
        clock_weights=np.empty(0),
        weights=np.empty(0),
        sizes=sizes,
        copies=np.tile(widths, len(emissions))[own_first],
        priors=emission.priors,
        known=followed,
        size_variance=float(link.release_spread**2),
        background=background + _LEAST_BACKGROUND,
        sensor_variance=float(sensor_variance),
        counts_once=link.readout.most_counted == 1,
    )


def _real_threshold(link: Link) -> float:
    """The link's own threshold, or NaN for the best. Between whole counts it stands half a count lower."""
    if link.threshold is None:
        return math.nan
    continuity_correction = 0 if link.sensor_noise else 0.5
    return max(link.threshold - continuity_correction, 0.1)
