"""The bit error probability of the MAP detector with perfect decision feedback."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import InputError, require_kind
from famc.detection import binomial, gaussian
from famc.detection.histories import average, log_sum
from famc.detection.slots import Slots, tap_weights
from famc.model.link import Link


@dataclass(frozen=True)
class ErrorRates:
    """Bit error probabilities. Those below 1e-308 survive in the `log10_` fields.

    `exact` uses the binomial counts, `gaussian` the paper's Gaussian counts, and `isi_free` its limit without
    interference. `exact_low` and `exact_high` are `exact` with every slot moved by its error, for the link
    and against it. `sampling_error` is the relative error from sampling histories: 0 up to a memory of 10.
    """

    exact: float
    gaussian: float
    isi_free: float
    exact_low: float
    exact_high: float
    log10_exact: float
    log10_gaussian: float
    sampling_error: float
    bep: float = math.nan
    log10_bep: float = math.nan
    bep_low: float = math.nan
    bep_high: float = math.nan
    information_bits: float = math.nan


def require_possible(link: Link, slots: Slots) -> None:
    require_kind("link", link, Link)
    require_kind("slots", slots, Slots)
    p = slots.by_phase
    if p.shape[1] != link.memory + 1:
        raise InputError(f"a memory of {link.memory} needs {link.memory + 1} slot probabilities; got {p.shape[1]}")
    if not ((p >= 0).all() and (p <= 1 + slots.error).all()):
        raise InputError(f"slot probabilities must lie between 0 and 1; got {slots.probabilities}")


def _taps(link: Link, slots: Slots) -> Floats:
    """By the symbol's flow phase, the probability from each earlier release."""
    return np.einsum("pks,sk->pk", tap_weights(len(slots.by_phase), link.memory + 1, link.phase_step), slots.by_phase)


def _log_mean(link: Link, taps: Floats, log_errors: Callable[..., Floats]) -> tuple[float, float]:
    """ln of the mean error over histories and phases, and its relative sampling error."""

    def at_phase(p: Floats) -> tuple[float, float]:
        return average(lambda bits: log_errors(p, bits, link.molecules, link.prior_one), link.memory, link.prior_one)

    # The taps leave [0, 1] by the slots' error at most.
    logs, errors = zip(*map(at_phase, np.clip(taps, 0, 1)), strict=True)
    return log_sum(np.array(logs)) - math.log(len(logs)), max(errors)


def log_exact_bep(link: Link, slots: Slots) -> float:
    """ln of `error_rates(...).exact`, without the cost of the rest."""
    return _log_mean(link, _taps(link, slots), binomial.log_errors)[0]


def error_rates(link: Link, slots: Slots) -> ErrorRates:
    """The error rates of `link` given its slot probabilities, averaged over histories and flow phases."""
    require_possible(link, slots)
    taps, favour = _taps(link, slots), slots.error * np.append(1, -np.ones(link.memory))
    exact, exact_error = _log_mean(link, taps, binomial.log_errors)
    normal, normal_error = _log_mean(link, taps, gaussian.log_errors)
    bounds = [exact, *(_log_mean(link, taps + shift, binomial.log_errors)[0] for shift in (favour, -favour))]
    return ErrorRates(
        exact=math.exp(exact),
        gaussian=math.exp(normal),
        isi_free=gaussian.isi_free_error(np.maximum(taps[:, 0], 0), link.molecules, link.prior_one),
        exact_low=math.exp(min(bounds)) / (1 + exact_error),
        exact_high=math.exp(max(bounds)) * (1 + exact_error),
        log10_exact=exact / math.log(10),
        log10_gaussian=normal / math.log(10),
        sampling_error=max(exact_error, normal_error),
    )
