"""Numbers as text."""

import difflib
import math
from collections.abc import Iterable
from typing import Any


def power(log10: float) -> str:
    """A number such as 2.5e-14, from its logarithm."""
    if not math.isfinite(log10):
        return "0"
    mantissa, _, carry = f"{10 ** (log10 % 1):.1e}".partition("e")
    return f"{mantissa}e{math.floor(log10) + int(carry)}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 row" or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def closest(word: str, known: Iterable[str]) -> str | None:
    """The `known` word of which this could be a misspelling, if any."""
    return next(iter(difflib.get_close_matches(word[:70].lower(), list(known), 1)), None)


def suggest(word: Any, known: Iterable[str], noun: str) -> str:
    """The remedy for an unknown word: the closest `known` one, or else all of them. `noun` is their plural name."""
    meant = closest(str(word), known)
    return f"did you mean '{meant}'?" if meant else f"the {noun} here are {', '.join(known)}"
