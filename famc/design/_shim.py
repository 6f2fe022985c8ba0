import math
import numpy as np
from famc.core.arrays import Floats, Ints
from famc.detection import binomial
from famc.detection.histories import all_histories, log_sum, sample_histories
from famc.detection.slots import tap_weights
from famc.model.link import Link
_FLOOR=1e-12
_SEARCH_HISTORIES=64
class BepCost:
    """ln of the exact BEP. A long memory uses one fixed sample of histories, drawn for `typical` probabilities.

    No slot counts as emptier than the model's `noise`, or the search would chase the model's errors.
    """

    def __init__(self, link: Link, typical: Floats, noise: float) -> None:
        self.noise = max(noise, _FLOOR)
        self.weights = tap_weights(len(typical), link.memory + 1, link.phase_step)
        detector = (link.molecules, link.prior_one)
        if 1 << link.memory <= _SEARCH_HISTORIES:
            bits, self.log_weights = all_histories(link.memory, link.prior_one)
        else:
            mean = np.clip(typical.mean(axis=0), self.noise, 1)
            bits, self.log_weights = sample_histories(
                lambda rows: binomial.log_errors(mean, rows, *detector), link.memory, link.prior_one, _SEARCH_HISTORIES
            )
        self.histories, self.settings = bits, (bits, *detector)

    def _taps(self, by_phase: Floats) -> tuple[Floats, Floats]:
        """The probabilities by phase and age, held smoothly inside (0, 1), and the slope of that holding."""
        raw = np.einsum("pks,sk->pk", self.weights, by_phase)
        side, margin = np.where(raw < 0.5, 1, -1), np.minimum(raw, 1 - raw)
        held = np.hypot(margin, self.noise)
        return (side < 0) + side * held, margin / held

    def thresholds(self, by_phase: Floats) -> Ints:
        """The MAP thresholds, by phase and history."""
        return np.array([binomial.map_thresholds(row, *self.settings) for row in self._taps(by_phase)[0]])

    def neighbours(self, by_phase: Floats) -> list[Ints]:
        """Thresholds one count away from the MAP ones: all of them, or those under some latest bits."""
        current, latest = self.thresholds(by_phase), self.histories[:, :2]
        groups = [self.histories.any(axis=1), latest[:, :1].any(axis=1), latest.all(axis=1)]
        distinct = np.unique(groups, axis=0)
        return [np.maximum(current + shift * group, 1) for group in distinct if group.any() for shift in (-1, 1)]

    def __call__(self, by_phase: Floats, thresholds: Ints | None = None) -> tuple[float, Floats]:
        """At the given thresholds, or else at the MAP ones, which drop out of the gradient."""
        taps, slopes = self._taps(by_phase)
        rows = list(zip(taps, self.thresholds(by_phase) if thresholds is None else thresholds, strict=True))
        total = log_sum(np.ravel([binomial.log_errors_at(p, *self.settings, at) + self.log_weights for p, at in rows]))
        by_tap = np.array([binomial.error_gradient(p, *self.settings, at, self.log_weights - total) for p, at in rows])
        return total - math.log(len(taps)), np.einsum("pks,pk->sk", self.weights, by_tap * slopes)


class SmoothBep:
    def __init__(s, link, edges, fields, typical, noise, whole): s.c=BepCost(link,typical,noise)
    @staticmethod
    def slots_needed(link, whole): return link.memory+1
    def __call__(s,p,f,t=None): return (*s.c(p,t),0*f)
    def neighbours(s,p,f): return s.c.neighbours(p)
    def spread(s,p,f):
        taps,sl=s.c._taps(p)
        return taps,taps[:,:0],np.empty(0),lambda a,b:(np.einsum("pks,pk->sk", s.c.weights, a*sl),0*f)
