"""The hitting density under constant drift, as a Bessel series. Lengths are in radii, and times in r²/D.

    f(t) = exp(-v·x₀/2 - |v|²t/4) Σ (2m+1) i_m(|v|/2) P_m(cos ψ) h_m(t)

h_m is the inverse Laplace transform of k_m(qd)/k_m(q), q = √s. It is taken by the trapezoid rule on a
vertical line in q, where the integrand is Gaussian. The sum cancels by up to e^Pe, so the two functions
that form it use plain arithmetic only, and run either compiled on doubles or on MPFR numbers.
"""

import cmath
import math
from typing import Any

import gmpy2
import numpy as np

from famc.core.arrays import Floats, lengths
from famc.core.errors import AccuracyError
from famc.core.jit import kernel

MAX_PECLET = 100.0
RELATIVE_ERROR = 1e-7
# A density that would add less than this to the probability, over the time elapsed, needs no digits.
NEGLIGIBLE = 1e-13
_DOUBLE_FOLDS = 34.0  # e-folds of accuracy that doubles can hold
_MAX_MODES = 400


def series_density(distance: float, velocities: Floats, times: Floats) -> Floats:
    """The density at each time, under that time's own constant velocity."""
    half_peclet = lengths(velocities) / 2
    cosine = -velocities[:, 0] / np.maximum(2 * half_peclet, 1e-300)
    # The free cloud's concentration on the sphere bounds the density.
    nearest = np.maximum(lengths(velocities * times[:, None] - [distance, 0, 0]) - 1, 0)
    exponent = nearest**2 / (4 * times)
    beyond = 2 * half_peclet > MAX_PECLET * (1 + 1e-9)
    if (beyond & (exponent < 45)).any():
        raise AccuracyError(
            f"the series behind the EDA holds up to Pe = {MAX_PECLET:g}, and this drift averages Pe = "
            f"{2 * half_peclet[exponent < 45].max():.4g}; leave `eda` out of `models`. The exact solver may reach "
            "further, and Monte Carlo has no limit"
        )
    live = ~beyond & (exponent < 600)
    density, error = np.zeros((2, len(times)))
    density[live], error[live] = _double_densities(distance, half_peclet[live], cosine[live], times[live])
    lost = ~(error <= RELATIVE_ERROR * density)
    matters = ~(error * times < NEGLIGIBLE) & (exponent < 45)
    density[lost & ~matters & ~(error < density)] = 0
    for i in np.flatnonzero(lost & matters):
        density[i] = _precise_density(distance, float(half_peclet[i]), float(cosine[i]), float(times[i]))
    return density


@kernel()
def _contour(gap: float, time: float, folds: float) -> tuple[float, float, int]:
    """The real part, spacing and count of nodes in q that give an error of e^-folds."""
    saddle = gap / (2 * math.sqrt(time))
    # The poles lie left of the imaginary axis; keeping clear of them allows wide spacing.
    real = max(saddle, math.sqrt(folds) / 3)
    spacing = 2 * math.pi * real / (folds + saddle**2) if saddle**2 < folds else math.pi / math.sqrt(folds)
    count = int(math.sqrt(folds + (real - saddle) ** 2) / spacing) + 2
    return real / math.sqrt(time), spacing / math.sqrt(time), count


@kernel()
def _mode_count(half_peclet: float, folds: float) -> int:
    """The modes that leave a tail below e^-folds of the first, given that |h_m| ≤ h_0."""
    bound = 0.0
    modes = 1
    while bound + math.log(2 * modes + 1) > -folds and half_peclet > 0:
        bound += math.log(half_peclet / (modes + math.sqrt(modes**2 + half_peclet**2)))  # ≥ ln(i_m / i_m-1)
        modes += 1
    return modes


@kernel()
def _fill_coefficients(half_peclet: Any, cosine: Any, modes: int, coefficients: Any) -> Any:
    """Set (2m+1) P_m i_m / i_0, and return their sum without P_m."""
    ratio = 0 * half_peclet
    for m in range(2 * modes + 4, 0, -1):
        ratio = half_peclet / (2 * m + 1 + half_peclet * ratio)
        if m < modes:
            coefficients[m] = ratio
    bessel = legendre = size = 1 + 0 * half_peclet
    previous = 0 * half_peclet
    coefficients[0] = bessel
    for m in range(1, modes):
        bessel *= coefficients[m]
        previous, legendre = legendre, ((2 * m - 1) * cosine * legendre - (m - 1) * previous) / m
        coefficients[m] = (2 * m + 1) * bessel * legendre
        size += (2 * m + 1) * bessel
    return size


@kernel(fast=True)
def _sum_modes(q: Any, distance: Any, modes: int, coefficients: Any) -> Any:
    """Σ coefficient·k_m(qd)/k_m(q), relative to the ratio at m = 0."""
    near_step = 1 / q
    far_step = near_step / distance
    near = far = near_before = far_before = 1 + 0 * q
    total = coefficients[0] * near
    for m in range(1, modes):
        near_before, near = near, near_before + (2 * m - 1) * near_step * near
        far_before, far = far, far_before + (2 * m - 1) * far_step * far
        total += coefficients[m] / (near.real * near.real + near.imag * near.imag) * far * near.conjugate()
    return total


@kernel(allocates=True)
def _double_densities(distance: float, half_peclet: Floats, cosine: Floats, times: Floats) -> Floats:
    """Densities, and bounds on their errors, as two rows."""
    result = np.empty((2, len(times)))
    coefficients = np.empty(_MAX_MODES)
    for i, time in enumerate(times):
        a = half_peclet[i]
        gap = distance - 1
        folds = min(_DOUBLE_FOLDS, 25 + 2 * a)
        modes = _mode_count(a, folds)
        size = _fill_coefficients(a, cosine[i], modes, coefficients)
        real, spacing, count = _contour(gap, time, folds)
        total = magnitude = 0.0
        for j in range(count):
            q = complex(real, j * spacing)
            weight = q * cmath.exp(time * (q - gap / (2 * time)) ** 2) * (2 if j else 1)
            total += (weight * _sum_modes(q, distance, modes, coefficients)).real
            magnitude += abs(weight.real) + abs(weight.imag)
        scale = math.exp(_log_prefactor(distance, a, cosine[i], time)) * spacing
        result[0, i] = scale * total
        result[1, i] = scale * magnitude * size * 2 * math.exp(-folds)
    return result


@kernel()
def _log_prefactor(distance: float, half_peclet: float, cosine: float, time: float) -> float:
    """ln of all that is taken out of the sum: i_0, the drift's tilt, and the Gaussian at its saddle."""
    a = half_peclet
    first_bessel = a + math.log(-math.expm1(-2 * a) / (2 * a)) if a > 0 else 0.0
    tilt = -a * distance * cosine - a * a * time - (distance - 1) ** 2 / (4 * time)
    return first_bessel + tilt - math.log(math.pi * distance)


def _precise_density(distance: float, half_peclet: float, cosine: float, time: float) -> float:
    """The same sum in as many digits as its cancellation takes."""
    folds = 2 * half_peclet + 30
    modes = _mode_count(half_peclet, folds)
    real, spacing, count = _contour(distance - 1, time, folds)
    with gmpy2.context(precision=int(1.7 * folds) + 20):
        d = gmpy2.mpfr(distance)
        t = gmpy2.mpfr(time)
        step = gmpy2.mpfr(spacing)
        coefficients = [d] * modes
        _fill_coefficients.py_func(gmpy2.mpfr(half_peclet), gmpy2.mpfr(cosine), modes, coefficients)
        total = gmpy2.mpfr(0)
        for j in range(count):
            q = gmpy2.mpc(real, j * step)
            weight = q * gmpy2.exp(t * (q - (d - 1) / (2 * t)) ** 2) * (2 if j else 1)
            total += (weight * _sum_modes.py_func(q, d, modes, coefficients)).real
        return float(total * step * gmpy2.exp(_log_prefactor(distance, half_peclet, cosine, time)))
