"""Made-up data in the layouts of instruments and solvers. Every file holds the same three rows."""

import datetime
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

import famc
from famc.files.instruments import table
from famc.files.instruments.reader import FileOptions, read_recording

TIMES, SPEEDS = [0, 0.5, 1], [20e-6, -45e-6, 70e-6]
SI = {"time_unit": "s", "velocity_unit": "m/s"}
AREA = {"cross_section": 2e-6}  # 2.4, -5.4 and 8.4 uL/min
GAP = {"electrode_gap": 2e-3}  # 0.4, -0.9 and 1.4 V
FIELDS = [200, -450, 700]


def lvm(x_columns, body, *, step="0.500000", mark="."):
    return (
        f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t{mark}\nX_Columns\t{x_columns}\nTime\t09:00:00\n"
        "***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t3\t3\t\nY_Unit_Label\tmbar\tum/s\t\n"
        f"X_Dimension\tTime\tTime\t\nX0\t0{mark}0E+0\t0{mark}0E+0\t\nDelta_X\t{step}\t{step}\t\n***End_of_Header***\t\t\n"
        f"X_Value\tPressure\tVelocity\tComment\n{body}"
    )


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def mat(**variables):
    scipy.io.savemat(file := io.BytesIO(), variables, do_compression=True)
    return file.getvalue()


def repacked(data, name, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file := io.BytesIO(), "w", 8) as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return file.getvalue()


def read(tmp_path, content, *, field=False, **keys):
    (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(tmp_path / "log", FileOptions(**keys), field=field)


SHEET = [["Time (s)", "Velocity (µm/s)"], [0, 20], [0.5, -45], [1, 70]]
NOON = datetime.datetime(2025, 1, 31, 12)
STAMPS = [NOON + datetime.timedelta(seconds=each) for each in TIMES]
FLOWS = {
    "Sensirion": (
        '"Start:","09:00:00"\n"Sampling Time [ms]:","500"\n\n"Sample #","Relative Time[s]","Flow linearized [ml/min]"\n'
        '"1","0.0000","0.0024"\n"2","0.5000","-0.0054"\n"3","1.0000","0.0084"\n',
        AREA,
    ),
    "Elveflow": (
        "Time [s]\tP1(Read)[mbar]\tS1(Read)[µl/min]\t\n0\t9\t2.4\t\n0.5\t9\t-5.4\t\n1\t9\t8.4\t\n".encode("cp1252"),
        AREA | {"columns": {"flow_rate": "s1"}},
    ),
    "Fluigent": (
        "Time;Flow EZ #2 (77);Flow Unit #1 [Flow EZ #2 (77)]\n31/01/2025 09:00:00,0;9;2,4\n"
        "31/01/2025 09:00:00,5;9;-5,4\n31/01/2025 09:00:01,0;9;8,4\n",
        AREA | {"flow_rate_unit": "µL/min"},
    ),
    "COMSOL, run together": (
        "% Model:   a.mph\n% Date:    Jan 31 2025, 09:00\n% Time (s)      Pressure (Pa), Domain Probe 1"
        "Velocity field, x-component (m/s), Point: (0, 1E-5) Temperature (K), Point: (0, 1E-5)\n"
        "0    9   2E-5   300\n0.5   9   -4.5E-5   300\n1    9   7E-5   300\n",
        {},
    ),
    "COMSOL, CSV": (
        '% Model,a.mph\n% Date,"Jan 31 2025, 09:00"\n% Time (s),"Velocity field, x component (m/s), Point: 3"\n'
        "0,2E-5\n0.5,-4.5E-5\n1,7E-5\n",
        {},
    ),
    "OpenFOAM, second probe": (
        "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n#  Time  0  1\n0 (1 2 3) (2e-5 0 0)\n0.5 (1 2 3) (-4.5e-5 0 0)\n"
        "1 (1 2 3) (7e-5 0 0)\n",
        SI | {"columns": {"vx": "probe 1 x", "vy": "probe 1 y", "vz": "probe 1 z"}},
    ),
    "Fluent": (
        '"u-rfile"\n"Time Step" "u etc.."\n("Time Step" "flow-time" "u-mid")\n0 0 2e-5\n1 0.5 -4.5e-5\n2 1 7e-5\n',
        SI | {"columns": {"vx": "u-mid"}},
    ),
    "ParaView": ('"TimeStep","Time","U:0","U:1","Points:0"\n0,0,2e-5,0,9\n1,0.5,-4.5e-5,0,9\n2,1,7e-5,0,9\n', SI),
    "LabVIEW": (lvm("One", "0\t9\t20\tprimed\n0.5\t9\t-45\n1\t9\t70\n"), {}),
    "LabVIEW without X": (lvm("No", "\t9\t20,000\n\t9\t-45,000\n\t9\t70,000\n", step="0,500000", mark=","), {}),
    "LabVIEW in segments": (
        lvm("No", "\t9\t20\n\t9\t-45\n")
        + "\nChannels\t2\nX0\t1\t1\n***End_of_Header***\nX_Value\tPressure\tVelocity\tComment\n\t9\t70\n",
        {},
    ),
    "no header": ("9,0,2e-5\n9,0.5,-4.5e-5,a note\n9,1,7e-5\n", SI | {"columns": {"time": "2", "vx": 3}}),
    "no header, decimal commas": ("0 0,00002\n0,5 -0,000045\n1 0,00007\n", SI | {"columns": {"time": 1, "vx": 2}}),
    "a clock past midnight": (
        "Date\tTime\tvx [um/s]\n31.01.2025\t23:59:59.5\t20\n01.02.2025\t00:00:00\t-45\n01.02.2025\t00:00:00.5\t70\n",
        {},
    ),
    "a clock with AM and PM": ("time,vx [um/s]\n11:59:59.5 AM,20\n12:00:00 PM,-45\n12:00:00.5 PM,70\n", {}),
    "a clock that changes its zone": (
        "timestamp,vx [um/s]\n2025-03-30T01:59:59.5+01:00,20\n2025-03-30T03:00:00+02:00,-45\n"
        "2025-03-30T01:00:00.5Z,70\n",
        {},
    ),
    "Excel": (workbook(notes=[["Pump 2"]], data=[["Run 3"], [], *SHEET]), {}),
    "Excel with text": (workbook(data=[SHEET[0], ["0", "20"], ["0,5", "-45"], ["1", "70"]]), {}),
    "Excel with clock times": (workbook(data=[["Time", "vx [m/s]"], *zip(STAMPS, SPEEDS, strict=True)]), {}),
    "Excel that misstates its size": (
        repacked(workbook(data=SHEET), "xl/worksheets/sheet2.xml", lambda xml: xml.replace(b"A1:B4", b"A1:B2")),
        {},
    ),
    "MATLAB vectors": (mat(rate=2.0, t=TIMES, note="primed", vx=np.float32(SPEEDS)), SI),
    "MATLAB struct": (mat(run={"time_s": TIMES, "velocity": SPEEDS}), {"velocity_unit": "m/s"}),
    "MATLAB matrix": (mat(data=np.transpose([TIMES, SPEEDS])), SI | {"columns": {"time": 1, "vx": 2}}),
    "MATLAB matrix by rows": (mat(data=np.array([TIMES, SPEEDS])), SI | {"columns": {"time": 1, "vx": 2}}),
    "Parquet with clock times": (pd.DataFrame({"time": STAMPS, "vx_m_per_s": SPEEDS}).to_parquet(), {}),
}
SCOPES = {
    "Keysight": ("x-axis,1\nsecond,Volt\n+0E+00,+4E-01\n+5E-01,-9E-01\n+1E+00,+1.4E+00\n", GAP),
    "Keysight by numbers": (
        "x-axis,1,2\nsecond,Volt,Volt\n0,9,0.4\n0.5,9,-0.9\n1,9,1.4\n",
        GAP | {"columns": {"time": "1", "voltage": "3"}},
    ),
    "Rigol": ("X,CH1,Start,Increment,\nSequence,Volt,0.0e+00,5.0e-01,\n0,0.4,\n1,-0.9,\n2,1.4,\n", GAP),
    "Tektronix TDS": (
        "Record Length,3.0e+00,,  0.0,  0.4,\nVertical Units,V,,  0.5, -0.9,\nHorizontal Units,s,,  1.0,  1.4,\n",
        GAP,
    ),
    "Tektronix MSO": (
        "Model,MSO\nHorizontal Units,s\nRecord Length,3\nVertical Units,V\nLabel,\nTIME,CH1\n0,0.4\n0.5,-0.9\n1,1.4\n",
        GAP,
    ),
    "Siglent": ("Record Length,Analog:3\nSource,CH1\nSecond,Volt\n0,0.4\n0.5,-0.9\n1,1.4\n", GAP),
    "PicoScope": ("Time,Channel A\n(ms),(mV)\n\n0,400\n500,-900\n1000,1400\n", GAP),
    "LeCroy": (
        "LECROY,1,Waveform\nSegments,1,SegmentSize,3\nSegment,TrigTime,Since\n#1,31-Jan-2025 09:00:00,0\nTime,Ampl\n"
        "0,0.4\n0.5,-0.9\n1,1.4\n",
        GAP | {"time_unit": "s", "voltage_unit": "V", "columns": {"voltage": "Ampl"}},
    ),
    "a field": ("t [s],E [V/cm],velocity [um/s]\n0,2,9\n0.5,-4.5,9\n1,7,9\n", {}),
    "lower case": ("time_s,voltage_mv\n0,400\n0.5,-900\n1,1400\n", GAP | {"voltage_unit": "mV"}),
}
REFUSED = {
    "two probes": ("# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n0 (1 2 3) (4 5 6)\n", SI, 'vx: "probe 1 x", vy: "probe 1 y"'),
    "a probe cut off": ("# Probe 0 (0 0 0)\n0 (1 2 3)\n1 (1 2\n", SI, "line 3: 3 values"),
    "channels on two clocks": (lvm("No", "\t9\t20\n").replace("0.500000\t\n", "0.25\t\n"), {}, "different times"),
    "a spectrum": (lvm("One", "0\t9\t20\n").replace("Time\tTime", "Frequency\tFrequency"), {}, "named as time"),
    "hours or minutes": ("time,vx [um/s]\n10:15,1\n10:16,2\n", {}, "not a clock time"),
    "day or month": ("time,vx [um/s]\n01/02/2025 23:59:59,1\n02/02/2025 00:00:00,2\n", {}, "order of day"),
    "a first row that is broken": ("0,x\n1,2\n2,3\n", SI | {"columns": {"time": 1, "vx": 2}}, "line 1.*not a number"),
    "a first time that is broken": ("ca. 0,1.5\n1,2\n", SI | {"columns": {"time": 1, "vx": 2}}, "line 1.*not a number"),
    "a marked row that is broken": ("step,t,vx\na,0,1\n#2,1,(3)\nc,2,1\n", SI, "line 3.*not a number"),
    "totals": ("step,t,vx\na,0,1\nb,1,1\nc,2,1\nTotal,3,3\n", SI, "line 5.*totals"),
    "two sheets": (workbook(a=SHEET, b=SHEET), {}, "'a', 'b'.*by itself"),
    "formulas never computed": (
        workbook(a=[*SHEET, ["=A4+1", "=B4"]]),
        {},
        "row 5.*'=A4\\+1' was saved without its result",
    ),
    "text that may be a decimal": (workbook(a=[*SHEET, [2, "1,500"]]), {}, "row 5.*not a number"),
    "a damaged workbook": (workbook(a=SHEET)[:900], {}, "damaged"),
    "a damaged MAT-file": (mat(t=TIMES, vx=SPEEDS)[:-9], SI, "damaged"),
    "MATLAB 7.3": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), SI, "-v7"),
    "vectors of two lengths": (mat(t=TIMES, vx=SPEEDS[:2]), SI, "differ in length"),
}


@pytest.mark.parametrize(("content", "keys"), FLOWS.values(), ids=FLOWS)
def test_a_flow_is_read_to_the_last_bit(tmp_path, content, keys):
    recording = read(tmp_path, content, **keys)
    assert recording.quantity == "velocity"
    assert recording.signal.starts.tolist() == TIMES
    assert recording.signal.velocities.tolist() == [[each, 0, 0] for each in SPEEDS]


@pytest.mark.parametrize(("content", "keys"), SCOPES.values(), ids=SCOPES)
def test_a_field_is_read_to_the_last_bit(tmp_path, content, keys):
    recording = read(tmp_path, content, field=True, **keys)
    assert recording.quantity == "field"
    assert recording.signal.starts.tolist() == TIMES
    assert recording.signal.velocities.tolist() == [[each, 0, 0] for each in FIELDS]


@pytest.mark.parametrize(("content", "keys", "message"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_layout_is_refused(tmp_path, content, keys, message):
    with pytest.raises(famc.InputError, match=f"log, .*{message}"):
        read(tmp_path, content, **keys)


@pytest.mark.parametrize(("step", "doubt"), [("1.000000", "does not know the rate"), ("0.000020", "rounded")])
def test_labviews_doubtful_steps_are_named(tmp_path, step, doubt):
    assert doubt in read(tmp_path, lvm("No", "\t9\t20\n\t9\t-45\n", step=step)).warnings[0]


def test_packed_files_are_held_to_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_MEGABYTES", 1)
    sheet = "xl/worksheets/sheet2.xml"
    far_cells = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (row, row) for row in range(5, 50))
    for packed in (
        repacked(workbook(a=SHEET), sheet, lambda xml: xml + b" " * 2_000_000),
        repacked(workbook(a=SHEET), sheet, lambda xml: xml.replace(b"</sheetData>", far_cells + b"</sheetData>")),
        mat(t=np.zeros(200_000)),
    ):
        assert len(packed) < 20_000
        with pytest.raises(famc.InputError, match="unpacks to more than"):
            read(tmp_path, packed)


def test_a_field_drives_ions_by_their_mobility(tmp_path):
    (tmp_path / "scope.csv").write_text(SCOPES["Rigol"][0])
    with warnings.catch_warnings(action="error"):
        drift = famc.read_drift(tmp_path / "scope.csv", field_mobility=-1e-7, **GAP)
    np.testing.assert_allclose(drift.field_part.velocity(TIMES)[:, 0], np.negative(SPEEDS))
    assert not drift.flow_part.velocity(TIMES).any()
    for keys in (GAP, {}):
        with pytest.raises(famc.InputError, match="field_mobility"):
            famc.read_drift(tmp_path / "scope.csv", **keys)


def test_a_flow_rate_needs_an_area_or_a_tube(tmp_path):
    content = FLOWS["Sensirion"][0]
    with pytest.raises(famc.InputError, match="set cross_section"):
        read(tmp_path, content)
    recording = read(tmp_path, content, in_tube=True)
    assert (recording.quantity, recording.signal.velocities[0, 0]) == ("flow_rate", 4e-11)
    assert read(tmp_path, content, in_tube=True, **AREA).report.endswith(
        "log: 3 rows; time is column 2, 'Relative Time[s]', in s (0 to 1 s); flow_rate is column 3, "
        "'Flow linearized [ml/min]', in ml/min (-0.0054 to 0.0084 ml/min, or -45 to 70 um/s)"
    )
