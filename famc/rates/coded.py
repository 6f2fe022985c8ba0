"""A link that sends a code's symbols, and its error rates per word and per data bit."""

import math
from dataclasses import dataclass, replace

from famc.codes.bch import BchCode
from famc.codes.code import Code
from famc.codes.cost import at_equal_cost
from famc.codes.decoding_errors import log_decoded_rates
from famc.core.errors import InputError, require_kind
from famc.model.link import Link
from famc.rates.bep import ErrorRates

_LN10 = math.log(10)


@dataclass(frozen=True)
class CodedRates:
    """The error rates after decoding: `wer` of a word, and `coded_bep` of a data bit.

    The bounds are those that `bep_low` and `bep_high` give. Rates below 1e-308 survive in the `log10_` fields.

    >>> import famc
    >>> rates = famc.coded_rates(famc.named_code("hamming_7_4"), famc.ErrorRates(log10_bep=-200))
    >>> round(rates.log10_wer, 2)
    -398.68
    """

    wer: float
    log10_wer: float
    coded_bep: float
    log10_coded_bep: float
    coded_bep_low: float
    coded_bep_high: float


def coded_link(link: Link, code: Code) -> Link:
    """The link of one code symbol, such that a data bit takes the time and the molecules that it does on `link`.

    For equal energy too, give its waveform `code.rate` times the budget.

    >>> import famc
    >>> link = famc.coded_link(famc.Link(symbol_duration=1.4, molecules=70), famc.named_code("hamming_7_4"))
    >>> round(link.symbol_duration, 9), link.molecules
    (0.8, 40)
    """
    require_kind("link", link, Link)
    require_kind("code", code, Code)
    if link.levels > 2 or link.level_shares or link.prior_one != 0.5:
        raise InputError("a code sends even data bits by on-off keying; leave out levels, level_shares and prior_one")
    per_data_bit = {name: getattr(link, name) for name in ("symbol_duration", "molecules", "sensor_noise")}
    return replace(link, **at_equal_cost(code, per_data_bit))  # type: ignore[arg-type]


def coded_rates(code: Code, rates: ErrorRates) -> CodedRates:
    """Of a Hamming or BCH code, from the `rates` of its `coded_link`, for an ideal interleaver.

    >>> import famc
    >>> code = famc.named_code("bch_63_51")
    >>> link = famc.coded_link(famc.Link(molecules=200), code)
    >>> rates = famc.error_rates(link, famc.slot_probabilities(link, None))
    >>> famc.coded_rates(code, rates).coded_bep < rates.bep
    True
    """
    require_kind("code", code, Code)
    require_kind("rates", rates, ErrorRates)
    if not isinstance(code, BchCode):
        raise InputError("only Hamming and BCH codes have computed rates; count this one's errors with simulate_bits")
    log_wer, log_bep = log_decoded_rates(code, rates.log10_bep * _LN10)
    return CodedRates(
        wer=math.exp(log_wer),
        log10_wer=log_wer / _LN10,
        coded_bep=math.exp(log_bep),
        log10_coded_bep=log_bep / _LN10,
        coded_bep_low=_decoded(code, rates.bep_low),
        coded_bep_high=_decoded(code, rates.bep_high),
    )


def uncoded_rates(rates: ErrorRates) -> CodedRates:
    """Without a code, a word is one symbol."""
    log10_sep = math.log10(rates.sep) if rates.sep > 0 else rates.log10_bep
    return CodedRates(rates.sep, log10_sep, rates.bep, rates.log10_bep, rates.bep_low, rates.bep_high)


def _decoded(code: BchCode, bep: float) -> float:
    return math.exp(log_decoded_rates(code, math.log(bep))[1]) if bep else 0.0
