"""Numbers as text."""

import math


def power(log10: float) -> str:
    """A number such as 2.5e-14, from its logarithm."""
    if not math.isfinite(log10):
        return "0"
    mantissa, _, carry = f"{10 ** (log10 % 1):.1e}".partition("e")
    return f"{mantissa}e{math.floor(log10) + int(carry)}"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
