"""The electrodes' circuit, against a plain solve of its differential equation."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import famc
from famc.core.dimensions import CAPACITANCE, CHARGE, CONDUCTIVITY, WARMING
from famc.files.units import parse_quantity


def one_period(electrodes, edges, voltages, charge):
    """From a first `charge`: q, ∫E dt, ∫E²dt and ∫|q|/τ dt at each edge."""
    leak = 1 / (electrodes.leak_time or np.inf)

    def slopes(time, state, voltage):
        field = (voltage - 2 * state[0] / electrodes.capacitance) / electrodes.gap
        current = electrodes.conductivity * field / electrodes.area_ratio
        return [current - leak * state[0], field, field**2, leak * abs(state[0])]

    states = [np.array([charge, 0, 0, 0])]
    for start, end, voltage in zip(edges[:-1], edges[1:], voltages, strict=True):
        states.append(solve_ivp(slopes, (start, end), states[-1], args=(voltage,), rtol=1e-10, atol=1e-12).y[:, -1])
    return np.array(states).T


@pytest.mark.parametrize("seed", range(8))
def test_the_circuit_agrees_with_an_ode_solve(seed):
    rng = np.random.default_rng(seed)
    electrodes = famc.Electrodes(
        gap=10 ** rng.uniform(-3.3, -2.7),
        conductivity=10 ** rng.uniform(-3, -1.5),
        capacitance=10 ** rng.uniform(0, 1),
        area_ratio=rng.uniform(1, 10),
        leak_time=10 ** rng.uniform(-1, 1) if seed % 2 else None,
    )
    applied = famc.Waveform([0, *np.sort(rng.uniform(size=4)), 1], 1e3 * rng.normal(size=5))
    voltages = np.array(applied.fields) * electrodes.gap
    field = famc.screened_field(applied, electrodes)

    # The charge after a period is linear in that before it, so two solves give the one that repeats.
    from_zero, from_one = (one_period(electrodes, applied.edges, voltages, charge)[0, -1] for charge in (0, 1))
    repeating = from_zero / (1 - (from_one - from_zero))
    charges, impulses, energies, reacted = one_period(electrodes, field.edges, field.voltages, repeating)
    np.testing.assert_allclose(field.fields, np.diff(impulses) / np.diff(field.edges), atol=1e-3)
    assert field.energy == pytest.approx(energies[-1], rel=1e-6)
    assert field.electrode_charge == pytest.approx(np.abs(charges).max(), rel=1e-6)
    assert field.reacted_charge == pytest.approx(reacted[-1], rel=1e-5, abs=1e-12)
    assert field.peak_voltage == pytest.approx(np.abs(voltages).max())
    assert field.warming == pytest.approx(electrodes.conductivity * energies[-1] / 4.18e6, rel=1e-6, abs=0)


@pytest.mark.parametrize(("tolerance", "share"), [(None, 2e-4), (1e-6, 4e-6)])
@pytest.mark.parametrize("conductivity", [1e-3, 1.5])
def test_the_fine_pieces_keep_their_stated_accuracy(conductivity, tolerance, share):
    electrodes = famc.Electrodes(gap=1e-3, conductivity=conductivity, capacitance=2)
    field = famc.screened_field(famc.Waveform([0, 1, 2], [1000, -1000]), electrodes, tolerance=tolerance)
    constant = electrodes.time_constant
    times = np.geomspace(1e-6, 1, 5000)
    impulses = 2000 / (1 + np.exp(-1 / constant)) * constant * -np.expm1(-times / constant)
    errors = field.drift(1.0).displacement(times)[:, 0] - impulses
    assert np.abs(errors).max() < share * 2 * impulses[-1]


def test_a_huge_capacitance_leaves_the_field_as_it_is_asked_for():
    link = famc.Link(receiver="passive", molecules=1000)
    asked = famc.mrp_waveform(link, 25e4)
    leaking = famc.screened_field(asked, famc.Electrodes(gap=1e-3, conductivity=1.5, capacitance=1e14, leak_time=1))
    before, after = (famc.error_rates(link, famc.slot_probabilities(link, field)).bep for field in (asked, leaking))
    assert after == pytest.approx(before, rel=1e-6, abs=0)

    # Without a leak no steady current flows, however large the electrodes are.
    blocked = famc.screened_field(asked, famc.Electrodes(gap=1e-3, conductivity=1.5, capacitance=1e14))
    mean = np.diff(asked.edges) @ asked.fields / 2
    np.testing.assert_allclose(blocked.fields, np.array(asked.fields) - mean, rtol=1e-8)


def test_the_saline_charge_is_the_range_of_the_charge():
    assert famc.constant_waveform(famc.Link(), 200e4).charge() == pytest.approx(3000)
    assert famc.Waveform([0, 1, 2, 3], [10, -30, 5]).charge(2) == pytest.approx(60)


def test_electrical_units():
    assert parse_quantity("200 µF/cm²", CAPACITANCE) == 2
    assert parse_quantity("3 mC/cm^2", CHARGE) == 30
    assert parse_quantity("15 mS/cm", CONDUCTIVITY) == 1.5
    assert parse_quantity("50 mK", WARMING) == 0.05
    with pytest.raises(famc.InputError, match="use one like 'K'"):  # It must not become 274.15 K.
        parse_quantity("1 °C", WARMING)
