import numpy as np
import pandas as pd
import pytest

import famc

CLEAN = "time [s],vx [um/s],vy [um/s]\n0,12.5,-3\n0.25,1200.75,0\n1.5,0,4.25\n"
STARTS, VELOCITIES = [0, 0.25, 1.5], [[12.5e-6, -3e-6, 0], [1200.75e-6, 0, 0], [0, 4.25e-6, 0]]
SAME = {
    "clean": CLEAN.encode(),
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("um", "μm").encode("utf-16"),
    "Windows code page, decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("um", "µm").encode("cp1252"),
    "capitals and quotes": b'"TIME (S)","VX (UM/S)","VY (UM/S)"\n0,"12.5",-3\n.25,"1,200.75",0\n1.5,0,4.25\n',
    "index, note, order": b",vy_um_per_s,note,t_ms,vx_mm_per_s\n0,-3,a,0,0.0125\n1,0,b,250,1.20075\n2,4.25,,1500,0\n",
    "title, comments, gaps": b"Run 7, pump B\n\n# calibrated\n" + CLEAN.replace("\n0.25", "\n,,\n\n# x\n0.25").encode(),
    "units row": b"t,vx,vy\ns,um/s,um/s\n" + CLEAN.partition("\n")[2].encode(),
    "units row with blanks": b"t,vx [um/s],vy\n[s],-,[um/s]\n" + CLEAN.partition("\n")[2].encode(),
    "long labels": b"% Time (s)   Velocity field, x component (um/s)   Velocity field, y component (um/s)\n"
    + CLEAN.partition("\n")[2].replace(",", "   ").encode(),
    "aligned text": b"% t (s)   u (m/s)   v (m/s)\n0   1.25E-5  -3e-6\n0.25  1.20075e-3  0\n1.5   0  4.25e-06\n",
}
REFUSED = {
    "no units": ("time,vx\n0,1\n", "line 1.*no unit"),
    "wrong dimension": ("time [s],vx [um]\n0,1\n", "line 1.*not a unit of speed"),
    "empty cell": (CLEAN.replace("1200.75", ""), "line 3.*empty"),
    "text in a cell": (CLEAN.replace("1200.75", "NaN"), "line 3.*not a number"),
    "spreadsheet error": (CLEAN.replace("0.25", "#REF!"), "line 3.*not a number"),
    "time goes back": (CLEAN.replace("1.5", "0.2"), "line 4.*must increase"),
    "late start": (CLEAN.replace("\n0,", "\n0.1,"), "line 2.*release_time"),
    "decimal commas in a CSV": ("time [s],vx [um/s]\n0,1,5\n", "line 2.*3 values"),
    "ambiguous mark": ("time [s];vx [um/s]\n0;1,500\n", "line 2.*thousands"),
    "two columns for one": ("time [s],vx [um/s],u [um/s]\n0,1,2\n", "line 1.*both give vx"),
    "no header": ("0,1\n1,2\n", "line 1.*no header"),
    "no rows": ("time [s],vx [um/s]\n", "line 1.*no rows"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_way_of_saving_gives_the_same_bits(tmp_path, content):
    (tmp_path / "flow").write_bytes(content)
    drift = famc.read_drift(tmp_path / "flow")
    assert (drift.starts.tolist(), drift.velocities.tolist()) == (STARTS, VELOCITIES)


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_file_is_refused_by_name_line_and_cause(tmp_path, content, message):
    (tmp_path / "flow.csv").write_text(content)
    with pytest.raises(famc.InputError, match=f"flow.csv, {message}"):
        famc.read_drift(tmp_path / "flow.csv")


def test_parquet_with_configured_units_and_x_alone(tmp_path):
    pd.DataFrame({"t": [0, 250], "vx": [12.5, 1.0]}).to_parquet(tmp_path / "flow.parquet")
    drift = famc.read_drift(tmp_path / "flow.parquet", time_unit="ms", velocity_unit="um/s")
    assert (drift.starts.tolist(), drift.velocities.tolist()) == ([0, 0.25], [[12.5e-6, 0, 0], [1e-6, 0, 0]])


def test_a_configured_unit_may_not_contradict_the_file(tmp_path):
    (tmp_path / "flow.csv").write_text(CLEAN)
    with pytest.raises(famc.InputError, match="'um/s' in its label but 'mm/s' in velocity_unit"):
        famc.read_drift(tmp_path / "flow.csv", velocity_unit="mm/s")


def test_release_time_shifts_an_interpolated_file(tmp_path):
    (tmp_path / "flow.csv").write_text("t [s],vx [m/s]\n10,0\n12,4\n")
    drift = famc.read_drift(tmp_path / "flow.csv", interpolation="linear", release_time=11)
    assert drift.displacement([1, 2])[:, 0].tolist() == [3, 7]


def test_100_000_rows_work_with_every_model(tmp_path):
    flow, times, channel = famc.CosineFlow(1e-4, 0.5), np.linspace(0, 1, 100_000), famc.Channel()
    rows = np.column_stack([times, flow.velocity(times)[:, 0]])
    np.savetxt(tmp_path / "flow.txt", rows, header="t[s] vx[m/s]")
    drift = famc.read_drift(tmp_path / "flow.txt", interpolation="linear")
    for options in ({"model": "eda"}, {"receiver": "passive"}, {"model": "exact"}):
        found, smooth = (famc.impulse_response(channel, each, [0.3, 1], **options) for each in (drift, flow))
        np.testing.assert_allclose(found.probability, smooth.probability, atol=2e-5)
    simulated = famc.simulate_particles(channel, drift, [0.3, 1], particles=100_000)
    assert (abs(simulated.probability - smooth.probability) < 4 * simulated.error).all()
