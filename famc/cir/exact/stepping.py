"""Krogstad's four-stage exponential Runge-Kutta march, of order three on stiff problems, and its discrete adjoint.

A step samples the cloud at five equally spaced times. Velocities and rates of change come from the
quartic through them, so that each step's displacement is exact however rough the drift is.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel

# The derivative at a unit step's start, middle and end.
SLOPES = np.array([[-25, 48, -36, 16, -3], [1, -8, 0, 8, -1], [3, -16, 36, -48, 25]]) / 3


class Operator(NamedTuple):
    """The arrays of `Harmonics` and `RadialBasis` that the kernels need."""

    first: Ints
    pairs: Ints
    strength: Floats
    rates: Floats
    by_value: Floats
    by_change: Floats
    advection: Floats
    stored: Floats


@kernel(fast=True)
def _fill_weights(rates: Floats, width: float, out: Floats) -> None:
    """The method's coefficients for each degree and eigenfunction."""
    for degree in range(rates.shape[0]):
        for j in range(rates.shape[1]):
            z = -rates[degree, j] * width / 2
            if z > -0.1:
                third = 1 / 120 + z * (1 / 720 + z * (1 / 5040 + z * (1 / 40320 + z / 362880)))
                third = 1 / 6 + z * (1 / 24 + z * third)
                second = 0.5 + z * third
                first = 1 + z * second
                decay = 1 + z * first
            else:
                decay = math.exp(z) if z > -40 else 0.0
                first = (decay - 1) / z
                second = (first - 1) / z
                third = (second - 0.5) / z
            # The φ functions of the whole step follow from those of the half step.
            phi1 = first * (decay + 1) / 2
            phi2 = (second * (decay + 1) + first) / 4
            phi3 = (third * (decay + 1) + second + first / 2) / 8
            out[0, degree, j], out[1, degree, j] = decay, decay * decay
            out[2, degree, j], out[3, degree, j] = width * first / 2, width * second
            out[4, degree, j], out[5, degree, j] = width * phi1, 2 * width * phi2
            out[6, degree, j] = width * (phi1 - 3 * phi2 + 4 * phi3)
            out[7, degree, j] = width * (2 * phi2 - 4 * phi3)
            out[8, degree, j] = width * (4 * phi3 - phi2)


@kernel(fast=True)
def _forcing(
    op: Operator, field: Floats, samples: Floats, width: float, node: int, velocity: Floats, mixed: Floats, out: Floats
) -> None:
    """Everything but diffusion, at a step's start, middle or end. Writes the sphere's value into `field`."""
    size = field.shape[1]
    for mode in range(len(field)):
        field[mode, size - 1] = samples[2 * node, mode]
    mixed[:] = 0
    for k in range(len(op.pairs)):
        upper, lower = op.pairs[k, 0], op.pairs[k, 1]
        coupling = op.strength[k] * velocity[op.pairs[k, 2]]
        for j in range(size):
            mixed[upper, 0, j] += coupling * field[lower, j]
        for j in range(size):
            mixed[lower, 1, j] += coupling * field[upper, j]
    flat = mixed.reshape(len(field), 2 * size)
    for degree in range(len(op.rates)):
        start, stop = op.first[degree], op.first[degree + 1]
        if stop - start > 1:
            np.dot(flat[start:stop], op.advection[degree], out[start:stop])
        else:
            np.dot(flat[start], op.advection[degree], out[start])
        for mode in range(start, stop):
            value, change = samples[2 * node, mode], 0.0
            for i in range(5):
                change += SLOPES[node, i] / width * samples[i, mode]
            for j in range(size):
                out[mode, j] += op.by_value[degree, j] * value + op.by_change[degree, j] * change


@kernel(fast=True)
def _combine(first: Ints, stage: int, w: Floats, state: Floats, n: Floats, out: Floats) -> None:
    """The field at a stage, from the state and the earlier stages' forcings `n`. Stage 4 ends the step."""
    size = state.shape[1]
    for d in range(len(first) - 1):
        for m in range(first[d], first[d + 1]):
            if stage == 0:
                for j in range(size):
                    out[m, j] = state[m, j]
            elif stage == 1:
                for j in range(size):
                    out[m, j] = w[0, d, j] * state[m, j] + w[2, d, j] * n[0, m, j]
            elif stage == 2:
                for j in range(size):
                    out[m, j] = w[0, d, j] * state[m, j] + w[2, d, j] * n[0, m, j]
                    out[m, j] += w[3, d, j] * (n[1, m, j] - n[0, m, j])
            elif stage == 3:
                for j in range(size):
                    out[m, j] = w[1, d, j] * state[m, j] + w[4, d, j] * n[0, m, j]
                    out[m, j] += w[5, d, j] * (n[2, m, j] - n[0, m, j])
            else:
                for j in range(size):
                    middle = w[7, d, j] * (n[1, m, j] + n[2, m, j])
                    out[m, j] = w[1, d, j] * state[m, j] + w[6, d, j] * n[0, m, j] + middle + w[8, d, j] * n[3, m, j]


@kernel(fast=True)
def march(
    op: Operator, state: Floats, widths: Floats, velocity: Floats, samples: Floats, wanted: Ints, tape: Floats
) -> Floats:
    """Advance `state`. Return the degree-0 field's cumulative flux, and its flux, after each wanted step.

    `tape` receives every stage's field if it has a row for each step.
    """
    modes, size = state.shape
    weights = np.empty((9, len(op.rates), size))
    forcing, mixed = np.empty((4, modes, size)), np.empty((modes, 2, size))
    result = np.zeros((2, len(widths)))
    weighted_for = 0.0
    for step, width in enumerate(widths):
        if abs(width - weighted_for) > 1e-12 * width:
            _fill_weights(op.rates, width, weights)
            weighted_for = width
        fields, here = tape[step % len(tape)], samples[4 * step : 4 * step + 5]
        for stage in range(4):
            node = (stage + 1) // 2
            _combine(op.first, stage, weights, state, forcing, fields[stage])
            _forcing(op, fields[stage], here, width, node, velocity[step, node], mixed, forcing[stage])
        _combine(op.first, 4, weights, state, forcing, mixed.reshape(2, modes, size)[0])
        state[:] = mixed.reshape(2, modes, size)[0]
        if wanted[step]:
            field = state.copy()
            _forcing(op, field, here, width, 2, velocity[step, 2], mixed, forcing[0])
            change = forcing[0, 0] - op.rates[0] * state[0]
            change[-1] = np.sum(SLOPES[2] * here[:, 0]) / width
            result[0, step] = np.sum(op.stored * field[0]) - state[0, -1]
            result[1, step] = np.sum(op.stored * change) - forcing[0, 0, -1]
    return result


@kernel(fast=True)
def march_back(op: Operator, widths: Floats, velocity: Floats, tape: Floats, seeds: Floats) -> tuple[Floats, Floats]:
    """The derivatives of Σ seed·(cumulative flux after that step) by the velocities and by the samples."""
    steps, _, modes, size = tape.shape
    by_velocity, by_sample = np.zeros((steps, 3, 3)), np.zeros((4 * steps + 1, modes))
    w = np.empty((9, len(op.rates), size))
    state, field, n = np.zeros((modes, size)), np.empty((modes, size)), np.empty((4, modes, size))
    mixed = np.empty((modes, 2, size))
    for step in range(steps - 1, -1, -1):
        _fill_weights(op.rates, widths[step], w)
        for j in range(size - 1):
            state[0, j] += seeds[step] * op.stored[j]
        state[0, size - 1] -= seeds[step]
        by_sample[4 * step + 4, 0] += seeds[step] * op.stored[size - 1]
        _combine_back(op.first, 4, w, state, n, state)
        for stage in range(3, -1, -1):
            node = (stage + 1) // 2
            by_here = by_sample[4 * step : 4 * step + 5]
            _forcing_back(op, n[stage], by_here, widths[step], node, mixed)
            field[:] = 0
            for k in range(len(op.pairs)):
                upper, lower, axis = op.pairs[k, 0], op.pairs[k, 1], op.pairs[k, 2]
                coupling, product = op.strength[k] * velocity[step, node, axis], 0.0
                for j in range(size):
                    field[lower, j] += coupling * mixed[upper, 0, j]
                    product += mixed[upper, 0, j] * tape[step, stage, lower, j]
                for j in range(size):
                    field[upper, j] += coupling * mixed[lower, 1, j]
                    product += mixed[lower, 1, j] * tape[step, stage, upper, j]
                by_velocity[step, node, axis] += op.strength[k] * product
            for mode in range(modes):
                by_here[2 * node, mode] += field[mode, size - 1]
                field[mode, size - 1] = 0
            _combine_back(op.first, stage, w, state, n, field)
    return by_velocity, by_sample


@kernel(fast=True)
def _forcing_back(op: Operator, out: Floats, by_sample: Floats, width: float, node: int, mixed: Floats) -> None:
    """The transpose of the radial half of `_forcing`."""
    size = out.shape[1]
    flat = mixed.reshape(len(out), 2 * size)
    for degree in range(len(op.rates)):
        for mode in range(op.first[degree], op.first[degree + 1]):
            np.dot(op.advection[degree], out[mode], flat[mode])
            value = change = 0.0
            for j in range(size):
                value += op.by_value[degree, j] * out[mode, j]
                change += op.by_change[degree, j] * out[mode, j]
            by_sample[2 * node, mode] += value
            for i in range(5):
                by_sample[i, mode] += SLOPES[node, i] / width * change


@kernel(fast=True)
def _combine_back(first: Ints, stage: int, w: Floats, state: Floats, n: Floats, out: Floats) -> None:
    """The transpose of `_combine`."""
    size = state.shape[1]
    for d in range(len(first) - 1):
        for m in range(first[d], first[d + 1]):
            if stage == 0:
                for j in range(size):
                    state[m, j] += out[m, j]
            elif stage < 4:
                whole = stage == 3
                decay, plain, extra = (1, 4, 5) if whole else (0, 2, 3)
                for j in range(size):
                    state[m, j] += w[decay, d, j] * out[m, j]
                    n[0, m, j] += w[plain, d, j] * out[m, j]
                if stage > 1:
                    for j in range(size):
                        n[stage - 1, m, j] += w[extra, d, j] * out[m, j]
                        n[0, m, j] -= w[extra, d, j] * out[m, j]
            else:
                for j in range(size):
                    n[0, m, j], n[3, m, j] = w[6, d, j] * state[m, j], w[8, d, j] * state[m, j]
                    n[1, m, j] = n[2, m, j] = w[7, d, j] * state[m, j]
                    state[m, j] *= w[1, d, j]
