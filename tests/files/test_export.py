"""The generators' formats, and the exports that are refused."""

import pytest

import famc
from famc.cli import main
from famc.files.tables import from_rows, write_table

GENERATOR = famc.Generator(electrode_gap=1e-3, sample_rate=2, max_voltage=4)
WAVEFORM = famc.Waveform([0, 0.5, 2], [4000, -1000])
FILES = {
    ("keysight", "a.arb"): "File Format:1.10|Channel Count:1|Column Char:TAB|Sample Rate:2|High Level:0.2|"
    'Low Level:-0.05|Data Type:"Short"|Filter:"OFF"|Data Points:4|Data:|32767|-8192|-8192|-8192|',
    ("siglent", "a.csv"): "data length,4|frequency,0.5|amp,0.25|offset,0.075|phase,0||||||||xpos,value|"
    "0.0,0.2|0.5,-0.05|1.0,-0.05|1.5,-0.05|",
    ("rigol", "a.csv"): "RIGOL:DG8:CSV DATA FILE|TYPE:Arb|AMP:0.25 Vpp|PERIOD:2 S|DOTS:4|MODE:INSERT|Sample Rate:2|"
    "AWG N:0|x,y[V]|,0.2|,-0.05|,-0.05|,-0.05|",
    ("values", "a.txt"): "0.2|-0.05|-0.05|-0.05|",
}


@pytest.mark.parametrize(("layout", "name"), FILES)
def test_each_format_has_its_layout(layout, name, tmp_path):
    famc.export_waveform(WAVEFORM, GENERATOR, tmp_path / name, format=layout, gain=20)
    assert (tmp_path / name).read_bytes().decode() == FILES[layout, name].replace("|", "\r\n")


def test_resampling_keeps_the_levels_and_the_mean(tmp_path):
    famc.export_waveform(WAVEFORM, GENERATOR, tmp_path / "a.txt", format="values", points=6)
    assert list(map(float, (tmp_path / "a.txt").read_text().split())) == pytest.approx([4, 1.5, -1, -1, -1, -1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": 3}, "lose the piece from 0 to 0.5 s.*8 points or more"),
        ({"points": 10**9}, "the limit is"),
        ({"gain": 0.5}, "needs 8 V.*clip"),
        ({"gain": 0}, "gain must"),
        ({"format": "keysight"}, "ends in .arb"),
        ({"format": "wav"}, "format must"),
    ],
)
def test_a_bad_export_writes_nothing(options, message, tmp_path):
    with pytest.raises(famc.InputError, match=message):
        famc.export_waveform(WAVEFORM, GENERATOR, tmp_path / "a.csv", **options)
    assert not list(tmp_path.iterdir())


def test_a_screened_field_gives_its_voltage_and_its_excess(tmp_path):
    electrodes = famc.Electrodes(gap=1e-3, conductivity=1.5, capacitance=2, max_charge=1)
    with pytest.warns(famc.FamcWarning, match="0.4 mC/cm², where max_charge is 0.1 mC/cm²"):
        famc.export_waveform(famc.screened_field(WAVEFORM, electrodes), GENERATOR, tmp_path / "a.txt", format="values")
    assert (tmp_path / "a.txt").read_text().split() == ["4.0", "-1.0", "-1.0", "-1.0"]


def test_the_command_warns_of_a_field_that_cannot_be_made(tmp_path, capsys):
    rows = [{"method": "mine", "start_s": 0.0, "end_s": 2.0, "field_v_per_m": 4000.0}]
    types = dict.fromkeys(rows[0], float) | {"method": str}
    table = tmp_path / "sweeps/bench/waveforms.parquet"
    write_table(table, types, [from_rows(rows, types)], {"generator": vars(GENERATOR)})
    main(["export", str(tmp_path), "bench", str(tmp_path / "a.txt"), "--format", "values", "method=mine"])
    assert "passes 1200 mC/cm² in a symbol, and warms it by 11 K" in capsys.readouterr().err
    assert (tmp_path / "a.txt").read_text().split() == ["4.0"] * 4
