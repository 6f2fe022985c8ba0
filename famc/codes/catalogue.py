"""The standard codes, by name. A family is one function of the name's two numbers, entered in `FAMILIES`."""

import functools
import re
from collections.abc import Callable

from famc.codes.bch import BchCode, designed_errors
from famc.codes.code import Code
from famc.codes.codebook import MAX_DATA_BITS, run_length_limited
from famc.codes.field import PRIMITIVE_POLYNOMIALS
from famc.core.errors import InputError

UNCODED = "none"
MAX_ZEROS = 16  # of a run-length-limited code
_LENGTHS = [2**degree - 1 for degree in PRIMITIVE_POLYNOMIALS]


def _bch(length: int, data_bits: int) -> Code:
    if length not in _LENGTHS:
        raise InputError(f"its length must be one of {', '.join(map(str, _LENGTHS))}")
    mended = designed_errors(length)
    if data_bits not in mended:
        nearest = sorted(sorted(mended, key=lambda bits: abs(bits - data_bits))[:8])
        raise InputError(f"with a length of {length}, take data bits such as {', '.join(map(str, nearest))}")
    return BchCode(length.bit_length(), mended[data_bits])


def _hamming(length: int, data_bits: int) -> Code:
    if length in _LENGTHS and data_bits != length - length.bit_length():
        raise InputError(f"the Hamming code of that length is hamming_{length}_{length - length.bit_length()}")
    return _bch(length, data_bits)


def _rll(zeros: int, data_bits: int) -> Code:
    if zeros > MAX_ZEROS or data_bits > MAX_DATA_BITS:
        raise InputError(f"take at most {MAX_ZEROS} zeros and {MAX_DATA_BITS} data bits")
    return run_length_limited(zeros, data_bits)


FAMILIES: dict[str, Callable[[int, int], Code]] = {"hamming": _hamming, "bch": _bch, "rll": _rll}
STANDARD_NAME = re.compile(rf"({'|'.join(FAMILIES)})_([1-9][0-9]{{0,3}})_([1-9][0-9]{{0,3}})")


def named_code(name: str) -> Code:
    """`hamming_N_K` or `bch_N_K`, with N symbols and K data bits, or `rll_D_K`, with D zeros after every one.

    >>> import famc
    >>> famc.named_code("bch_63_51").mends
    2
    >>> famc.named_code("rll_1_2").words
    ('0000', '0010', '0100', '1000')
    """
    parts = STANDARD_NAME.fullmatch(name.lower()) if isinstance(name, str) else None
    if parts is None:
        raise InputError(f"{str(name)[:40]!r} names no code; write one such as hamming_7_4, bch_63_51 or rll_1_4")
    try:
        return _built(parts[1], int(parts[2]), int(parts[3]))
    except InputError as error:
        raise InputError(f"there is no code {name}; {error}") from None


@functools.cache
def _built(family: str, first: int, second: int) -> Code:
    return FAMILIES[family](first, second)
