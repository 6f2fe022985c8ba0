"""ln of the error rate of any transceiver, as a differentiable function of its first readings and the waveform."""

import math

import numpy as np

from famc.core.arrays import Floats
from famc.design.saddlepoint import Sum, log_error
from famc.design.smooth import FLOOR
from famc.design.smooth_tail import SmoothTail, above_noise
from famc.detection.reception import sensor_and_background
from famc.model.link import Link
from famc.model.phases import tap_weights
from famc.model.source import sources_of
from famc.model.waveform import Waveform
from famc.taps.schedule import Clock

_HISTORY_BITS = 2  # of the latest symbols. Older known ones count at their mean.


class SmoothTransceiver:
    """For waveforms with the edges of `around`. No share counts as smaller than the model's `noise`."""

    def __init__(self, link: Link, clock: Clock, around: Waveform, phases: list[float], noise: float) -> None:
        self.link, self.clock, self.noise = link, clock, max(noise, FLOOR)
        self.tails = [[SmoothTail(each, around, at, self.noise) for each in sources_of(link)] for at in phases]
        widths, self.own = self.tails[0][0].widths, link.readout.later_symbols
        self.mixing = tap_weights(len(phases), len(widths), link.phase_step, -self.own)
        self.mixing[:, widths > 1] = 1 / len(phases)
        # A slot of the tail is the same for every clock offset, and even over the samples.
        self.even = 1 / link.samples if link.counter.accumulates else 1.0
        self.pooling = np.outer(clock.weights, np.full(link.samples, 1 / (link.samples * self.even)))

        emissions, known = [link.emission, *link.interfering_emissions], link.decision.known
        followed = min(known, _HISTORY_BITS // link.emission.bits)
        self.order = np.r_[
            self.own : self.own + known + 1, : self.own, self.own + known + 1 : len(widths) * len(emissions)
        ]
        sizes = np.repeat([each.sizes for each in emissions], len(widths), axis=0)[self.order]
        sizes[followed + 1 : known + 1] = link.emission.priors @ link.emission.sizes
        variance, background = sensor_and_background(link)
        self.total = Sum(
            np.empty(0), clock.weights, np.empty(0), sizes, np.tile(widths, len(emissions))[self.order],
            link.emission.priors, followed, float(link.release_spread**2), background + 1e-30, float(variance),
            link.counter.accumulates,
        )  # fmt: skip

    def __call__(self, readings: Floats, fields: Floats) -> tuple[float, Floats, Floats]:
        """The value, and its gradients by the `readings` [phase, sender, clock offset, sample, slot] and the fields."""
        solved, slopes = above_noise(readings, self.noise)
        pooled = np.einsum("cs,ftcsb->ftb", self.pooling, solved)
        tails = [
            [tail(row, fields) for tail, row in zip(*each, strict=True)]
            for each in zip(self.tails, pooled, strict=True)
        ]
        later = self.even * np.array([[shares for shares, _ in each] for each in tails])[:, :, None, None]
        by_bin = np.concatenate([solved, np.broadcast_to(later, (*solved.shape[:-1], later.shape[-1]))], axis=-1)
        mixed = np.einsum("pbf,ftcsb->pctbs", self.mixing, by_bin)
        shares = np.clip(mixed, 1e-200, 1 - FLOOR).reshape(*mixed.shape[:2], -1, mixed.shape[-1])

        value, by_share = self._rate(shares[:, :, self.order])
        by_mixed = by_share[:, :, np.argsort(self.order)].reshape(mixed.shape) * (shares.reshape(mixed.shape) == mixed)
        by_solved, by_later = np.split(np.einsum("pbf,pctbs->ftcsb", self.mixing, by_mixed), [solved.shape[-1]], -1)
        by_fields = np.zeros(len(fields))
        for phase, sender in np.ndindex(solved.shape[:2]):
            on_pooled, on_fields = tails[phase][sender][1](self.even * by_later[phase, sender].sum(axis=(0, 1)))
            by_solved[phase, sender] += self.pooling[..., None] * on_pooled
            by_fields += on_fields
        return value, by_solved * slopes, by_fields

    def _rate(self, shares: Floats) -> tuple[float, Floats]:
        """From the `shares` [symbol's phase, clock offset, release, sample], and its gradient by them."""
        link, chances = self.link, np.outer(np.full(len(shares), 1 / len(shares)), self.clock.weights)
        own = np.einsum("pc,pcs->s", chances, shares[:, :, 0])
        matched = link.weights != "equal"
        total = self.total._replace(weights=own / own.max() if matched else np.ones(len(own)))
        # A fixed threshold must serve every phase.
        rows = shares.reshape(1, -1, *shares.shape[2:]) if link.decision.is_fixed else shares
        threshold = math.nan if link.threshold is None else max(link.threshold - (0 if link.sensor_noise else 0.5), 0.1)
        found = [
            log_error(total._replace(shares=np.ascontiguousarray(row), clock_weights=weights), threshold)
            for row, weights in zip(rows, chances.reshape(len(rows), -1), strict=True)
        ]
        logs, by_share, by_weight = map(np.array, zip(*found, strict=True))
        value = float(np.logaddexp.reduce(logs))
        parts = np.exp(logs - value)
        gradient, by_weight = (parts[:, None, None, None] * by_share).reshape(shares.shape), parts @ by_weight
        if matched:
            by_weight[own.argmax()] -= by_weight @ total.weights
            gradient[:, :, 0] += chances[..., None] * by_weight / own.max()
        return value - math.log(link.emission.bits), gradient
