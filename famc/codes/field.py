"""Arithmetic in the finite field GF(2^m), on arrays. An element's bits are a polynomial's coefficients in α."""

import functools

import numpy as np

from famc.core.arrays import Ints

# By degree, as in Lin and Costello, Error Control Coding, 2nd edition, table 2.7. Bit i is the coefficient of x^i.
PRIMITIVE_POLYNOMIALS = {
    2: 0b111,
    3: 0b1011,
    4: 0b10011,
    5: 0b100101,
    6: 0b1000011,
    7: 0b10001001,
    8: 0b100011101,
    9: 0b1000010001,
    10: 0b10000001001,
}


class GaloisField:
    """Sums are exclusive ors. Products go by the powers of the primitive element α, whose `order` is 2^m - 1."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self.order = 2**degree - 1
        powers = [1]
        for _ in range(self.order - 1):
            doubled = powers[-1] << 1
            powers.append(doubled ^ PRIMITIVE_POLYNOMIALS[degree] if doubled >> degree else doubled)
        # Zero gets a logarithm so large that any sum with it lands among the zeros at the table's end.
        self._powers = np.array(2 * powers + [0] * (2 * self.order + 1))
        self._logs = np.full(self.order + 1, 2 * self.order)
        self._logs[powers] = np.arange(self.order)

    def power(self, exponents: Ints | int) -> Ints:
        """α to these `exponents`, which may be negative."""
        return self._powers[np.mod(exponents, self.order)]

    def product(self, left: Ints, right: Ints) -> Ints:
        return self._powers[self._logs[left] + self._logs[right]]

    def inverse(self, elements: Ints) -> Ints:
        """Of `elements` other than zero."""
        return self.power(-self._logs[elements])


@functools.cache
def galois_field(degree: int) -> GaloisField:
    return GaloisField(degree)
