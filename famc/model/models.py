"""The three models of a channel's response. Other code asks these objects, and never compares their names."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from famc.core.arrays import Floats
from famc.model.receivers import Receiver

STANDARD_ERRORS = 3  # that make a bound on a statistical result
FEWEST_COUNTED = 10  # particles, below which a standard error means nothing


@dataclass(frozen=True, kw_only=True)
class ChannelModel:
    """A way to find where the ions go. Configs and tables know it by its `name`.

    One that `is_statistical` counts particles: it takes a seed, gives no smooth curve, and its errors are standard
    errors and not bounds. One that `is_approximation` covers the paper's link alone, and may be far outside its stated
    error, which is only that of its numerics.
    """

    name: str
    is_statistical: bool = False
    is_approximation: bool = False
    stroke: Literal["solid", "dashed", "circles"]  # how a figure tells its curve from the other models'
    label: str  # in the legend of a response
    rates_label: str  # in the legend of error rates
    map_note: str  # after the method's name, over a heat map
    note: str  # after a result, in a sentence
    gives: str  # before its value, in a sentence
    why_no_bep: str = "interference has no finite sum"

    @property
    def is_reference(self) -> bool:
        """Whether its errors are true bounds. Searches, bit streams and fragility need such a model."""
        return not (self.is_statistical or self.is_approximation)

    def for_receiver(self, receiver: Receiver) -> "ChannelModel":
        """The model that answers for it. Without a binding surface there is nothing for the paper to approximate."""
        return EXACT if self.is_approximation and not receiver.binds else self

    @property
    def errors_in_bound(self) -> int:
        """How many of its stated errors the truth may be away."""
        return STANDARD_ERRORS if self.is_statistical else 1

    def is_sound(self, share: ArrayLike, particles: int) -> NDArray[np.bool_]:
        """Whether the stated error of each `share` holds. It does not if hardly any particles hit, or missed."""
        shares = np.asarray(share, dtype=float)
        if not self.is_statistical:
            return np.ones(shares.shape, bool)
        return np.minimum(shares, 1 - shares) * particles >= FEWEST_COUNTED

    def difference_error(self, errors: Floats, shares: Floats, particles: int) -> float:
        """The error of p1 - p2, from the slots' `shares` and their `errors`. A lone slot has p2 = 0.

        Bounds add. Counts of n particles are multinomial at worst, with a covariance of -p1·p2/n, so the variance of
        their difference is σ1² + σ2² + 2·p1·p2/n.
        """
        first_two = errors[:2]
        if not self.is_statistical:
            return float(first_two.sum())
        second_share = shares[1:2].sum()
        return math.sqrt(first_two @ first_two + 2 * shares[0] * second_share / particles)


EXACT = ChannelModel(
    name="exact",
    stroke="solid",
    label="Exact",
    rates_label="Exact",
    map_note="",
    note="",
    gives="the solver gives",
)
MONTE_CARLO = ChannelModel(
    name="monte_carlo",
    is_statistical=True,
    stroke="circles",
    label="Particles",
    rates_label="Particles",
    map_note=" (particles)",
    note=" (by particles)",
    gives="particles give",
)
EDA = ChannelModel(  # the paper's effective drift approximation, which it pairs with Gaussian counts
    name="eda",
    is_approximation=True,
    stroke="dashed",
    label="EDA (the paper)",
    rates_label="The paper's model",
    map_note=" (paper's model)",
    note=" (by the EDA, unchecked)",
    gives="the EDA gives",
    why_no_bep="the EDA's probabilities are impossible",
)
MODELS = {model.name: model for model in (EXACT, MONTE_CARLO, EDA)}  # the most trustworthy first


def models_among(names: Iterable[str]) -> list[ChannelModel]:
    """The models with these names, the most trustworthy first."""
    present = set(names)
    return [model for name, model in MODELS.items() if name in present]


def best_model(names: Iterable[str]) -> ChannelModel | None:
    """The most trustworthy of the models with these names."""
    return next(iter(models_among(names)), None)
