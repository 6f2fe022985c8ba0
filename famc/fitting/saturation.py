"""Tell a saturated sensor from a pulse whose top is flat for another reason.

Equal readings at the top also come from rounding, from a logger that repeats each reading, and from the plateau of
a long release. Each function takes the signal with its pulse pointing up.
"""

import numpy as np
from numpy.typing import NDArray

from famc.core.arrays import Floats

Mask = NDArray[np.bool_]
_STEPS = 3  # of rounding: the width of a band of readings that rounding alone does not empty
_BAND = 0.02  # of the height: the least width of the bands in which the approach to the top is timed
_SLOWING = 2.5  # A parabola spends 2.4 times as long in the band at its top as in the next, and a plateau longer.
_VISITS = 3  # separate runs at the top, from which on they are taken for clipped noise
_RESOLVED = 2e-3  # of the height: a smaller difference may be the solver's own error


def rounding_step(signal: Floats) -> float:
    """The step between the values that the instrument can give, in the signal's unit. It is 0 if none shows."""
    levels = np.unique(signal)
    gaps = np.diff(levels)
    if len(levels) == len(signal) or len(gaps) < 2:
        return 0.0
    is_recurring = np.count_nonzero(gaps < 1.5 * gaps.min()) > 1
    return float(gaps.min()) if is_recurring else 0.0


def piles_up(signal: Floats) -> bool:
    """Whether more readings equal the highest than rounding or a repeating logger explains.

    A rounded parabola has at least as many readings in the three steps below its top as at the top.
    """
    at_top = signal == signal.max()
    run_starts = np.flatnonzero(np.diff(signal, prepend=np.nan) != 0)
    run_lengths = np.diff(run_starts, append=len(signal))
    is_top_run = at_top[run_starts]
    if run_lengths[is_top_run].max() <= np.median(run_lengths[~is_top_run]):
        return False
    just_below = _count_below_top(signal, 0, (_STEPS + 0.5) * rounding_step(signal))
    return bool(np.count_nonzero(at_top) > 2 * just_below)


def is_noise_cut_off(signal: Floats) -> bool:
    """Whether the signal often jumps to the very same highest value, which free noise never does."""
    at_top = signal == signal.max()
    arrivals = np.flatnonzero(at_top[1:] & ~at_top[:-1])
    if len(arrivals) < _VISITS:
        return False
    jump = np.median(signal.max() - signal[arrivals])
    return bool(jump > _STEPS * rounding_step(signal))


def meets_top_at_a_corner(signal: Floats) -> bool:
    """A clipped pulse runs into its top at speed, whereas a real plateau is approached ever more slowly."""
    band = max(_BAND * float(np.ptp(signal)), (_STEPS + 0.5) * rounding_step(signal))
    nearest = _count_below_top(signal, 0, band)
    next_nearest = _count_below_top(signal, band, 2 * band)
    return nearest <= _SLOWING * next_nearest + 2  # Each flank may put one reading there by chance.


def rises_above_top(signal: Floats, fitted: Floats) -> bool:
    """Whether a model that was `fitted` without the highest readings lies clearly above them."""
    excess = fitted[signal == signal.max()].max() - signal.max()
    return bool(excess > max(rounding_step(signal), _RESOLVED * float(np.ptp(signal))))


def _count_below_top(signal: Floats, least: float, most: float) -> int:
    depths = signal.max() - signal
    return int(np.count_nonzero((depths > least) & (depths <= most)))
