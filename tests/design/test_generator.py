import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import famc
from famc.design.generator import mean_fields, playable_waveform, sample_edges
from famc.files.export import export_design, export_waveform
from famc.files.tables import from_rows, write_table
from famc.model.generator import Generator
from famc.study.config.drifts import Context
from famc.study.config.waveforms import Measured

LINK = famc.Link()
BENCH = Generator(electrode_gap=1e-3, sample_rate=200, max_voltage=3, max_slew=40)
MHP = famc.mrp_waveform(LINK, 200e4)


def volts(waveform, generator):
    return mean_fields(waveform, sample_edges(generator, waveform.edges[-1])) * generator.electrode_gap


@pytest.mark.parametrize("seed", range(20))
def test_the_played_waveform_is_the_nearest_within_the_limits(seed):
    rng = np.random.default_rng(seed)
    count, top, step = int(rng.integers(2, 25)), 10 ** rng.uniform(-0.5, 0.7), 10 ** rng.uniform(-2, 0.5)
    generator = Generator(electrode_gap=1e-3, sample_rate=count, max_voltage=top, max_slew=step * count)
    asked = famc.Waveform([0, *np.sort(rng.uniform(size=5)), 1], 1e3 * rng.normal(size=6))
    played = playable_waveform(asked, generator)
    found, wanted = volts(played, generator), volts(asked, generator)
    np.testing.assert_allclose(np.array(played.edges) * count, np.round(np.array(played.edges) * count), atol=1e-9)
    assert abs(found).max() <= top
    assert abs(found - np.roll(found, 1)).max() <= step
    assert played.energy <= asked.energy

    rises = LinearConstraint(np.eye(count) - np.roll(np.eye(count), 1, axis=0), -step, step)
    other = minimize(
        lambda v: (np.sum((v - wanted) ** 2), 2 * (v - wanted)),
        np.zeros(count),
        jac=True,
        method="SLSQP",
        bounds=[(-top, top)] * count,
        constraints=rises,
        tol=1e-13,
    )
    np.testing.assert_allclose(found, other.x, atol=1e-5)


@pytest.mark.parametrize("rate", [200, 10_000])
def test_a_jump_becomes_a_centred_ramp_and_flat_runs_stay_whole(rate):
    generator = Generator(electrode_gap=1e-3, sample_rate=rate, max_slew=20)
    played = playable_waveform(famc.Waveform([0, 1, 2], [2000, 0]), generator)
    middles = (np.arange(2 * rate) + 0.5) / rate
    expected = np.interp(middles, [-0.05, 0.05, 0.95, 1.05, 1.95, 2.05], [0, 2, 2, 0, 0, 2])
    np.testing.assert_allclose(volts(played, generator), expected, atol=1e-5)
    assert len(played.fields) <= 0.2 * rate + 6


def test_a_symbol_must_be_a_whole_and_modest_number_of_samples():
    with pytest.raises(famc.InputError, match=r"2\.5 samples.*whole number"):
        playable_waveform(MHP, Generator(electrode_gap=1e-3, sample_rate=1.25))
    with pytest.raises(famc.InputError, match="lower sample_rate"):
        playable_waveform(MHP, Generator(electrode_gap=1e-3, sample_rate=1e6))


@pytest.mark.parametrize("generator", [BENCH, Generator(electrode_gap=3e-3, sample_rate=7)])
def test_an_exported_file_reads_back_with_the_same_bep(generator, tmp_path):
    played, path = playable_waveform(MHP, generator), tmp_path / "wave.csv"
    export_waveform(played, generator, path)
    assert len(path.read_text().splitlines()) == 1 + 2 * generator.sample_rate
    read = Measured(path=str(path), electrode_gap=f"{generator.electrode_gap} m").build(Context(False)).make(LINK, None)
    before, after = (famc.error_rates(LINK, famc.slot_probabilities(LINK, each)).bep for each in (played, read))
    assert after == pytest.approx(before, rel=1e-6, abs=0)
    with pytest.raises(famc.InputError, match="cannot play"):
        export_waveform(MHP, generator, path)


def test_filters_choose_one_design_or_say_what_tells_them_apart(tmp_path):
    piece = {"start_s": 0.0, "end_s": 0.01}
    rows = [
        {"method": "no_drift", "xi_v2_s_per_m2": None, **piece, "field_v_per_m": 0.0},
        {"method": "constant", "xi_v2_s_per_m2": 1e4, **piece, "field_v_per_m": 1e3},
        {"method": "constant", "xi_v2_s_per_m2": 4e4, **piece, "field_v_per_m": 2e3},
    ]
    types = dict.fromkeys(rows[0], float) | {"method": str}
    for name, generator in (("bench", vars(BENCH)), ("ideal", None)):
        path = tmp_path / f"sweeps/{name}/waveforms.parquet"
        write_table(path, types, [from_rows(rows, types)], {"generator": generator})
    out = tmp_path / "out.csv"
    export_design(tmp_path, "bench", out, {"method": "constant", "xi_v2_s_per_m2": "4e4"})
    assert out.read_text() == "time_s,voltage_v\n0.0,2.0\n0.005,2.0\n"
    for sweep, filters, message in [
        ("bench", {}, "3 designs.*\n  method: no_drift, constant\n  xi_v2_s_per_m2: 10000, 40000"),
        ("bench", {"method": "mrp"}, "its values are no_drift, constant"),
        ("bench", {"xi": 1}, "no column 'xi'"),
        ("ideal", {}, "has no generator"),
        ("../bench", {}, "its sweeps are bench, ideal"),
    ]:
        with pytest.raises(famc.InputError, match=message):
            export_design(tmp_path, sweep, out, filters)
