"""One small run through electrodes, and all that is made of its tables."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.text import Text

import famc
from famc.cli import main
from famc.findings import electrodes, rates
from famc.findings.run import read_sweep
from tests.project import Project

GENERATOR = famc.Generator(electrode_gap=1e-3, sample_rate=10)
CONFIG = """
sweeps:
  bench:
    electrodes: {gap: 2 mm, conductivity: 1.5 S/m, capacitance: 5 mF/cm^2, area_ratio: [1, 30], max_charge: 1 mC/cm^2}
    generator: {sample_rate: 10 Hz}
    xi: 25 V^2*s/cm^2
    receivers: passive
    methods: [no_drift, mrp]
    find: {smallest: electrodes.area_ratio, bep: 0.1}
  salt:
    electrodes: {gap: 2 mm, conductivity: [0.01 S/m, 1.5 S/m], capacitance: 200 uF/cm^2}
    xi: 25 V^2*s/cm^2
    receivers: passive
    methods: mrp
    find: {largest: electrodes.conductivity, bep: 1e-4}
  quick:
    generator: {electrode_gap: 1 mm, sample_rate: 10 Hz}
    xi: 25 V^2*s/cm^2
    symbol_duration: [0.2 s, 2 s]
    receivers: passive
    methods: mrp
    find: {smallest: symbol_duration, bep: 1e-4}
"""


def test_the_figures_of_offsets_and_of_draws_name_a_design_that_cannot_be_played(tmp_path):
    config = """sweeps:
      held:
        electrodes: {gap: 1 mm, conductivity: 1.5 S/m, capacitance: 5 mF/cm^2, max_charge: 0.1 mC/cm^2}
        xi: 25 V^2*s/cm^2
        receivers: passive
        methods: [no_drift, mrp]
        fragility: {timing: 10 ms}
        uncertainty: {distance: 0.05, draws: 16}
    """
    project = Project(tmp_path).configure(config)
    project.run("bep", "fragility", "uncertainty")
    for kind in ("fragility", "uncertainty"):
        figure = famc.Results(project.results).plot("held", figure=kind)
        words = " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")
        assert "exceed the electrodes' limits: MSP" in words


def test_a_sweep_through_electrodes(tmp_path, capsys):
    project = Project(tmp_path).configure(CONFIG)
    project.run("mrp", "bep", "limits")
    folder = project.results / "sweeps/bench"
    link = famc.Link(receiver="passive", molecules=1000)
    asked = famc.mrp_waveform(link, 25e4)

    def field_at(ratio):
        electrodes = famc.Electrodes(gap=2e-3, conductivity=1.5, capacitance=50, area_ratio=ratio, max_charge=10)
        return famc.screened_field(asked, electrodes)

    summary = pd.read_parquet(folder / "summary.parquet")
    assert summary.within_limits.tolist() == [True, False, True]
    for row, ratio in ((1, 1), (2, 30)):
        expected = famc.error_rates(link, famc.slot_probabilities(link, field_at(ratio))).bep
        assert summary.bep[row] == pytest.approx(expected, rel=1e-6, abs=0)

    # Every ratio meets the target, so the limit on the charge gives the answer.
    [smallest] = pd.read_parquet(folder / "limits.parquet").query("method == 'mrp'")["electrodes.area_ratio"]
    assert field_at(smallest).within_limits
    assert not field_at(0.99 * smallest).within_limits

    def bep_in_liquid(conductivity):
        field = famc.screened_field(asked, famc.Electrodes(gap=2e-3, conductivity=conductivity, capacitance=2))
        return famc.error_rates(link, famc.slot_probabilities(link, field)).bep

    [saltiest] = pd.read_parquet(project.results / "sweeps/salt/limits.parquet")["electrodes.conductivity_s_per_m"]
    assert bep_in_liquid(saltiest) <= 1e-4 < bep_in_liquid(1.01 * saltiest)

    def bep_with_samples(count):
        shorter = replace(link, symbol_duration=count / 10)
        played = famc.playable_waveform(famc.mrp_waveform(shorter, 25e4), GENERATOR)
        return famc.error_rates(shorter, famc.slot_probabilities(shorter, played)).bep

    [shortest] = pd.read_parquet(project.results / "sweeps/quick/limits.parquet").symbol_duration_s
    samples = round(10 * shortest)
    assert shortest == samples / 10
    assert bep_with_samples(samples) <= 1e-4 < bep_with_samples(samples - 1)
    [caution] = electrodes.TOPIC.blocks(read_sweep(project.results / "sweeps/quick", {}))
    assert "passes up to 23.7 mC/cm²" in caution.text

    sweep = read_sweep(folder, {})
    [beyond] = electrodes.TOPIC.findings(sweep)
    assert "at 1 of 2 points" in beyond.text
    assert "where max_charge is 1 mC/cm², at electrodes.area_ratio = 1." in beyond.text
    [best] = rates.TOPIC.findings(sweep)
    assert best.log10_bep == pytest.approx(math.log10(summary.bep[2]))

    file = tmp_path / "volts.csv"
    main(["export", str(project.results), "bench", str(file), "method=mrp", "electrodes.area_ratio=1"])
    assert "exceeds its electrodes' limits" in capsys.readouterr().err
    assert pd.read_csv(file).voltage_v.tolist() == pytest.approx([2e-3 * asked.fields[0]] + [0] * 19)

    *_, of_charge = famc.Results(project.results).plot("bench", figure="electrodes").axes
    drawn = abs(of_charge.lines[0].get_ydata()).max()  # in mC/cm²
    assert 10 * drawn == pytest.approx(field_at(1).electrode_charge, rel=0.01)
