"""Every later slot as a differentiable function of a few solved ones and the waveform, for a search to follow.

It is rougher than the tail of `famc.taps`, in return for a fixed form that bears noise in the slots.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from famc.cir.coverage import late_law_for
from famc.cir.interface import field_shifts
from famc.core.arrays import Floats
from famc.model.drift import Drift, FieldDrift, Still
from famc.model.readings import bin_edges
from famc.model.source import Source
from famc.model.waveform import Waveform
from famc.taps.tail import slot_times

SOLVED = 5  # slots, from a symbol's own on
_NUDGE = 1e-5  # of the distance
# Takes weights on some results. Returns the gradients by the solved slots and by the fields.
PullBack = Callable[..., tuple[Floats, Floats]]


class _Nudge(Still):
    """Sets the cloud 1 m further along x from the start."""

    def displacement(self, times: ArrayLike) -> Floats:
        return self.velocity(times) + np.array([1.0, 0.0, 0.0])


class SmoothTail:
    """Every bin of one release: the late law, scaled by the last solved slot and bent by the one before."""

    def __init__(self, sender: Source, around: Waveform, phase: float, noise: float) -> None:
        self.sender, self.edges, self.phase, self.noise = sender, around.edges, phase, noise
        link, self.solved = sender.link, sender.own + SOLVED
        edges = bin_edges(sender.own + max(link.memory + 1, 2 * SOLVED), 0.2)
        edges = edges[edges < 1e9]
        self.widths = np.diff(edges)
        # The whole slot that best stands for a run, if the slots fall as diffusion's do.
        ages = (2 * np.diff(-((edges[1:]) ** -0.5)) / self.widths[1:]) ** (-2 / 3)
        self.slots = np.where(self.widths == 1, edges[:-1], np.append(0, np.floor(ages)))[self.solved - 2 :]
        self.times, self.weights = slot_times(sender, around, self.slots)
        ages = np.append(0, self.times) + sender.delay
        shifts = field_shifts(link.channel, around, ages)
        self.shifts, self.step = shifts[1:] - shifts[0], _NUDGE * link.channel.distance
        self.nudge = replace(sender, delay=0).meets(FieldDrift(_Nudge(), self.step))
        self.holding = late_law_for(link.channel, link.flow, link.counter).holding_time / link.symbol_duration
        self.speed = sender.drift(around, phase).peak_speed(self.times.min())

    def _law(self, drift: Drift) -> Floats:
        law = late_law_for(self.sender.channel, drift, self.sender.link.counter)
        values = law.values(
            self.times.ravel(), self.speed
        )
        return values.reshape(self.times.shape)

    def __call__(self, solved: Floats, fields: Floats) -> tuple[Floats, PullBack]:
        """The probability of each slot after the positive ones that are `solved`."""
        drift = self.sender.drift(Waveform(self.edges, list(fields)), self.phase)
        nodes = self._law(drift)
        law = nodes @ self.weights + 1e-200
        fitted = np.hypot(law[:2], self.noise)  # Where both are lost in the noise, the law stands as it is.
        before, last = np.log(solved[-2:] / fitted)
        bend, reach = math.tanh((self.solved - 1.5) * (last - before)), 1 - (self.solved - 0.5) / (self.slots[2:] + 0.5)
        by_law = law[2:] * np.exp(last + bend * reach)
        # A receiver that lets go slowly holds more than the law says.
        rate, slowest = math.log(solved[-2] / solved[-1]), 0.3 / self.holding if self.holding else math.inf
        steps = self.slots[2:] - self.solved + 1
        by_holding = solved[-1] * np.exp(-max(rate, slowest) * steps)
        held = by_holding > by_law

        def pull_back(weights: Floats) -> tuple[Floats, Floats]:
            on_law, on_holding = weights * by_law * ~held, weights * by_holding * held
            on_bend = (on_law @ reach) * (1 - bend**2) * (self.solved - 1.5)
            on_ratios = np.array([-on_bend, on_bend + on_law.sum()])
            on_rate = -(on_holding @ steps) if rate > slowest else 0.0
            on_solved = (on_ratios + np.array([on_rate, on_holding.sum() - on_rate])) / solved[-2:]
            slopes = (self._law(drift + self.nudge) - nodes) * self.weights / self.step
            on_values = np.append(-on_ratios * law[:2] / fitted**2, on_law / law[2:])
            return np.append(np.zeros(self.solved - 2), on_solved), (on_values[:, None] * slopes).ravel() @ self.shifts

        return np.maximum(by_law, by_holding), pull_back


def above_noise(shares: Floats, noise: float) -> tuple[Floats, Floats]:
    """Shares that keep `noise` away from 0 and 1, where a rate has no gradient, and their derivatives."""
    side, margin = np.where(shares < 0.5, 1, -1), np.minimum(shares, 1 - shares)
    clear = np.hypot(margin, noise)
    return (side < 0) + side * clear, margin / clear
