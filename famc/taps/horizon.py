"""How many slots of a release to solve, and how to join them to the fitted tail."""

import math

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import AccuracyError
from famc.taps.solving import Release, Solved
from famc.taps.tail import Estimate

TAIL_TOLERANCE = 5e-5  # of the fitted law, over all the slots that it gives
FIRST_SLOTS = 6
# The most slots that are solved where each one adds to the cost.
_MAX_EXACT_SLOTS = 1536
_MAX_OTHER_SLOTS = 384
# After so many costly slots, what a sum has over 1 may be out by this share.
_LONG = 384
_LONG_TOLERANCE = 2e-3
_GAIN_OF_DOUBLING = 45  # about the most that twice the horizon lowers the law's error by


def follow_release(release: Release, finite: bool) -> Solved:
    """All bins of a release: the first slots from its propagator, and the later ones from a law fitted to those.

    The `horizon` of solved slots grows until the law meets its tolerance, or no better fit can be had. Either way the
    result's errors include the law's. If the sum of all slots is not `finite`, only those with a bin each must be good.
    """
    is_cheap = _late_slots_are_cheap(release)
    limit = _most_slots(release, is_cheap, finite)
    target = _tail_tolerance(release)
    horizon = first_horizon(release, finite)
    solved = release.solve(horizon)
    bins = len(release.tail.bins.edges) - 1
    if len(solved.pooled.shares) == bins:  # None is left for the law.
        return solved

    while True:
        later = release.tail.extend(solved.pooled, noisy=release.request.kind.is_statistical)
        whole = _joined(release, solved, later)
        if finite:
            tail_error = later.error.sum()
            scale = max(float(whole.pooled.shares.sum()), 1)  # The target is relative for a sum above 1.
        else:
            singles_left = max(release.request.singles - len(solved.pooled.shares), 0)
            tail_error = later.error[:singles_left].max(initial=0)
            scale = 1.0
        allowed = target * scale
        if horizon >= _LONG and not is_cheap:  # A sum passes 1 where an ion is counted in many slots.
            allowed += _LONG_TOLERANCE * (scale - 1)
        if tail_error <= allowed or horizon >= limit:
            return whole

        # Ions that a surface lets go keep the steps short, however steady the drift is.
        is_all_but_free = is_cheap and not release.propagator.receiver.releases
        growth = 4 if is_all_but_free or tail_error > _GAIN_OF_DOUBLING * allowed else 2
        horizon = min(horizon * growth, limit)
        try:
            solved = release.solve(horizon)
        except AccuracyError:  # The last fit stands, with its error.
            return whole
        if finite and solved.sum_error > 2 * whole.sum_error:  # The propagator does worse than the law did.
            return whole


def _late_slots_are_cheap(release: Release) -> bool:
    """Whether any slot can be solved, however late. A solve's cost grows with the drift's changes, not with time."""
    channel = release.source.channel
    period = release.propagator.drift.repeats_after
    steps_through_time = release.propagator.receiver.binds or release.request.kind.is_statistical or channel.bodies
    if steps_through_time and period != 0:
        return False
    solves_each_birth = channel.release_duration and period
    return release.readout.has_plain_times and not solves_each_birth


def _most_slots(release: Release, is_cheap: bool, finite: bool) -> float:
    request = release.request
    if is_cheap:
        return float(release.tail.bins.edges[-1 if finite else request.singles])
    return max(_MAX_EXACT_SLOTS if request.kind.is_reference else _MAX_OTHER_SLOTS, request.singles)


def first_horizon(release: Release, finite: bool) -> float:
    """The slots that `follow_release` solves first."""
    if release.propagator.is_closed_form and _late_slots_are_cheap(release):
        return _most_slots(release, is_cheap=True, finite=finite)
    # Slots that swing with the flow's phase need more terms in their fit, and so more points.
    return release.source.own + FIRST_SLOTS * (1 if release.tail.smooth else 2)


def _tail_tolerance(release: Release) -> float:
    """For the error of the fitted law, summed over its slots."""
    request = release.request
    if request.kind.is_statistical:
        return max(TAIL_TOLERANCE, 0.5 / math.sqrt(request.particles))
    if request.tolerance:
        return max(2 * request.tolerance, 2e-6)
    return request.tail_tolerance or TAIL_TOLERANCE / (10 if release.propagator.is_closed_form else 1)


def _joined(release: Release, solved: Solved, later: Estimate) -> Solved:
    """The `solved` bins, followed by the `later` ones of the law."""
    if not later.shares.size:
        return solved
    later = Estimate(later.shares, later.error + _inherited_error(solved, release.source.own) * later.shares)
    later, later_sum_error = _held_to_total(release, solved, later)
    parts, unsettled = _parts_of_last_slot(solved, release.readout.share_per_sample)
    by_reading = Estimate(parts * later.shares, parts * later.error + unsettled * later.shares)
    sum_error = solved.sum_error + later_sum_error + float(unsettled.mean(axis=0).max() * later.shares.sum())
    return Solved(solved.pooled.followed_by(later), solved.by_reading.followed_by(by_reading), sum_error)


def _inherited_error(solved: Solved, own: int) -> float:
    """The law is scaled to the last two thirds of the solved slots, so it shares their relative error."""
    known = solved.pooled
    fitted = slice(own + (len(known.shares) - own) // 3, None)
    error = min(solved.sum_error, known.error[fitted].sum())
    return float(min(error / max(known.shares[fitted].sum(), 1e-300), 1))


def _held_to_total(release: Release, solved: Solved, later: Estimate) -> tuple[Estimate, float]:
    """The `later` bins, scaled to hold no more ions than the `solved` ones leave, and the error of their sum.

    That holds where an ion is counted at most once, though not in an approximation. Where each is counted for
    certain, they hold all that is left. What the scaling moves counts as error.
    """
    readout = release.readout
    sum_error = float(later.error.sum())
    if readout.most_counted == math.inf or release.request.kind.is_approximation:
        return later, sum_error
    room = max(readout.most_counted - float(solved.pooled.shares.sum()), 0)
    total = float(later.shares.sum())
    is_certain = readout.misses_nothing and release.propagator.late.known_total == readout.most_counted

    shares = later.shares
    error = later.error
    if total > 0 and (is_certain or total > room):
        shares = later.shares * room / total
        error = later.error + later.shares * abs(room / total - 1)
    if is_certain:
        sum_error = 0.0 if total > 0 else room
    return Estimate(shares, np.minimum(error, room + solved.sum_error)), min(sum_error, room)


def _parts_of_last_slot(solved: Solved, even: float) -> tuple[Floats, Floats]:
    """[clock offset, sample, 1]: each reading's part of the last pooled slot, and how far it may still change.

    The part settles as 1/age, so its change over the second half of the slots bounds what is left. A slot that is
    lost in its error says nothing, and each reading then gets the `even` part.
    """
    blur = 3 * solved.pooled.error + 1e-300
    parts = (solved.by_reading.shares + even * blur) / (solved.pooled.shares + blur)
    last = parts[..., -1:]
    halfway = parts[..., [len(blur) // 2]]
    return last, np.abs(last - halfway)
