"""Refuse a link whose receptors would fill, since every model here takes them all to be free.

With a share θ of the receptors taken, ions bind at 1 - θ times the model's rate (Langmuir's kinetics), so the model's
count is too high by up to about θ. The logarithm of an error rate is about proportional to the count. A θ of 5% can
therefore double a rate of 1e-6, which is as wide as famc lets the bounds of a rate be.
"""

import math

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import InputError
from famc.model.link import Link
from famc.model.slots import Slots

MAX_OCCUPANCY = 0.05


def has_limited_receptors(link: Link) -> bool:
    """Whether ions stay on a stated number of receptors.

    The absorbing receiver takes each ion in, which frees its receptor at once. The passive one binds nothing.
    """
    return link.counter.releases and link.channel.receptors is not None


def require_free_receptors(link: Link, slots: Slots) -> None:
    """Refuse a link on which more than `MAX_OCCUPANCY` of the receptors would hold an ion at once."""
    if not has_limited_receptors(link):
        return
    receptors = link.channel.receptors or 0
    bound = most_bound(link, slots)
    if bound <= MAX_OCCUPANCY * receptors:
        return
    if bound == math.inf:
        cause = "bound ions pile up without end"
        remedy = "give unbinding_rate a value above 0, or take the absorbing receiver"
    else:
        cause = f"up to {bound:.3g} ions are bound at once"
        remedy = (
            f"lower molecules from {link.molecules:,}, raise unbinding_rate, or take at least "
            f"{math.ceil(bound / MAX_OCCUPANCY):,} receptors, with receptor_radius smaller by the same factor"
        )
    raise InputError(
        f"the receptors would fill: {cause}, and famc's model holds only while at most {MAX_OCCUPANCY:.0%} of the "
        f"{receptors:,} receptors are taken; {remedy}"
    )


def most_bound(link: Link, slots: Slots) -> float:
    """The highest mean number of bound ions, while every transmitter keeps sending its largest symbol.

    A release of uncertain size is taken to be one standard deviation too large.
    """
    if slots.beyond_memory == math.inf:
        return math.inf
    emissions = [link.emission, *link.interfering_emissions]
    releases = np.array([emission.sizes.max() * (1 + emission.spread) for emission in emissions])
    shares = _bound_at_readings(slots) if slots.bound_shares is None else slots.bound_shares
    return link.background + float((releases @ shares).max())


def _bound_at_readings(slots: Slots) -> Floats:
    """[transmitter, reading]: the bound share of a release, summed over all releases so far.

    It is all that is known of slots that were made by hand.
    """
    if slots.detail is None:
        return np.array([[slots.by_phase.max(axis=0).sum() + slots.beyond_memory]])
    return np.array([taps.shares.max(axis=2).sum(axis=-1).ravel() for taps in slots.detail.taps])
