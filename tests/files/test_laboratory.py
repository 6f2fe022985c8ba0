"""Files from meters, scopes, loggers and libraries: each is read right, or the user is told."""

import datetime
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xlsxwriter
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import famc
from famc.files.instruments.bits import read_bits

VOLTS = {"electrode_gap": 1.0, "field_mobility": 1.0}
SI = {"time_unit": "s", "velocity_unit": "m/s"}


def read(path, **keys):
    with warnings.catch_warnings(record=True, action="always") as said:
        drift = famc.read_drift(path, **keys)
    signal = getattr(drift, "signal", drift)
    return signal.starts, signal.velocities, " ".join(str(each.message) for each in said)


def text_file(tmp_path, text):
    (tmp_path / "log").write_text(text)
    return tmp_path / "log"


LVM = (
    "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\t\n\nChannels\t2\t\n"
    "Samples\t0\t3\t\nY_Unit_Label\t\tVolts\t\nX_Dimension\t\tTime\t\nX0\t0.0\t0.0\t\nDelta_X\t1.0\t0.5\t\n"
    "***End_of_Header***\t\nX_Value\tUntitled\tVoltage\tComment\n\t\t1\n\t\t2\n\t\t4\n"
)
# Each holds 1, 2 and 4 at 0, 0.5 and 1 s.
READ = {
    "a time in two columns": (
        "Reading,Date,Time,Fractional Seconds\n1,03/05/2024,10:15:00,.7\n2,03/05/2024,10:15:01,.2\n"
        "4,03/05/2024,10:15:01,.7\n",
        VOLTS | {"voltage_unit": "V", "columns": {"time": "Time", "voltage": "Reading"}},
    ),
    "seconds and nanoseconds": ("time [s],nsec,vx [m/s]\n0,0,1\n0,500000000,2\n1,0,4\n", {}),
    "a shorter second run": (
        "Run 1: Time (s),Run 1: Potential (V),Run 2: Time (s),Run 2: Potential (V)\n"
        "0,9,0,1\n2,9,0.5,2\n4,9,1,4\n6,9,,\n",
        VOLTS | {"columns": {"voltage": "Run 2: Potential"}},
    ),
    "Gamry's milliseconds": (
        "CURVE\tTABLE\n\tPt\tT\tVf\tIm\n\t#\tms\tV vs. Ref.\tA\n\t0\t0\t1\t7\n\t1\t500\t2\t7\n\t2\t1000\t4\t7\n",
        VOLTS | {"columns": {"time": "T", "voltage": "Vf"}},
    ),
    "Siglent X-E": (
        "Vertical Units,CH1:V,,\nHorizontal Units,us,,\nSource,CH1\nSecond,Value\n0,1\n0.5,2\n1,4\n",
        VOLTS,
    ),
    "Siglent CML": (
        "Record Length,3,,Source,CH1\nSample Interval,CH1:0.5,,Second,Volt\nVertical Unit,CH1:V,,0.0,1\n"
        "Vertical Scale,CH1:2.00,,0.5,2\n,,,1.0,4\n",
        VOLTS,
    ),
    "a Rigol channel": (
        "X,CH1,CH3,\nSecond,Volt,Volt,\n0,9,1,\n0.5,9,2,\n1,9,4,\n",
        VOLTS | {"columns": {"voltage": "CH3"}},
    ),
    "Vernier's short names": (
        "Vernier Format 2\nmine.cmbl 3/5/2024 10:15:00 .\nRun 1\nTime\tPotential\nt\tPot\ns\tV\n\n0\t1\n0.5\t2\n1\t4\n",
        VOLTS | {"columns": {"time": "t", "voltage": "Pot"}},
    ),
    "an LTspice node": ("time\tV(a)\tI(R1)\n0\t1\t9\n5e-1\t2\t9\n1\t4\t9\n", VOLTS),
    "a node in a CSV": (
        "time,V(a)\n0,1\n0.5,2\n1,4\n",
        VOLTS | {"time_unit": "s", "voltage_unit": "V", "columns": {"voltage": "V(a)"}},
    ),
    "a serial monitor": (
        "09:00:00.100 -> t_ms,vx_m_s\n09:00:00.200 -> 0,1\n09:00:00.900 -> 500,2\n09:00:01.000 -> 1000,4\n",
        {},
    ),
    "a monitor's stamps": ("09:00:00.100 -> vx [m/s]\n09:00:00.200 -> 1\n09:00:00.700 -> 2\n09:00:01.200 -> 4\n", {}),
    "midnight": ("time,vx [m/s]\n23:59:59.5,1\n00:00:00.0,2\n00:00:00.5,4\n", {}),
    "empty ends": ("time [s],vx [m/s]\n1,\n2,1\n2.5,2\n3,4\n3.5,\n", {"release_time": 2}),
    "an empty LabVIEW channel": (LVM, VOLTS),
    "units in the cells": ("Time,vx\n0 sec,1 m/s\n0.5 sec,2 m/s\n1 sec,4 m/s\n", {}),
}


@pytest.mark.parametrize(("text", "keys"), READ.values(), ids=READ)
def test_an_ordinary_file_is_read(tmp_path, text, keys):
    starts, velocities, _ = read(text_file(tmp_path, text), **keys)
    assert starts == pytest.approx([0, 0.5, 1], abs=1e-12)
    assert velocities[:, 0].tolist() == [1, 2, 4]


REFUSED = {
    "another run's time": (READ["a shorter second run"][0], VOLTS | {"columns": {"time": 1, "voltage": 4}}, "run"),
    "two runs": (READ["a shorter second run"][0], VOLTS, "say which"),
    "axisymmetry": ('% Time (s),"u (m/s), Point: 1","w (m/s), Point: 1"\n0,9,1\n0.5,9,2\n1,9,4\n', {}, "radial"),
    "two channels": (READ["a Rigol channel"][0], VOLTS, "both give voltage"),
}


@pytest.mark.parametrize(("text", "keys", "cause"), REFUSED.values(), ids=REFUSED)
def test_every_remedy_works_when_pasted_and_keeps_each_run_together(tmp_path, text, keys, cause):
    with pytest.raises(famc.InputError, match=cause) as refusal:
        famc.read_drift(text_file(tmp_path, text), **keys)
    readings = []
    for line in re.findall(r"columns: \{[^{}]*\}", str(refusal.value)):
        starts, velocities, _ = read(tmp_path / "log", **keys | yaml.safe_load(line))
        readings.append((starts.tolist(), velocities[:, 0].tolist()))
    right = [0, 0.5, 1], [1, 2, 4]
    assert right in readings
    assert all(each == right or set(each[1]) == {9} for each in readings)


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (READ["Gamry's milliseconds"][0], VOLTS | {"columns": {"time": "T", "voltage": "Im"}}, "'a'"),
        (
            READ["Gamry's milliseconds"][0],
            VOLTS | {"columns": {"time": "T", "voltage": "Vf"}, "time_unit": "s"},
            "'ms'",
        ),
        ("Time,vx [m/s]\n0 sec,1\n500 ms,2\n", {}, "line 3"),
        ("time [s],vx [m/s]\n0,1\n1,\n2,4\n", {}, "line 3.*empty"),
        ("time [s],vx [m/s]\n0,1\n20,1\n3,1\n2,1\n", {}, "line 4: the time 3 s is not after the 20 s of line 3"),
    ],
)
def test_a_misreading_is_refused(tmp_path, text, keys, cause):
    with pytest.raises(famc.InputError, match=cause):
        famc.read_drift(text_file(tmp_path, text), **keys)


def test_unsorted_starts_name_the_first_one_out_of_order():
    with pytest.raises(famc.InputError, match="number 3, 1 s, follows 2 s"):
        famc.PiecewiseDrift([0, 2, 1], np.zeros((3, 3)))


@pytest.mark.parametrize(("end", "rows", "told"), [("3,2", 3, "left out"), ("3,2.00", 4, ""), ("3,2\n", 4, "")])
def test_a_last_row_that_breaks_off_does_not_hold_for_ever(tmp_path, end, rows, told):
    starts, _, said = read(text_file(tmp_path, f"time [s],vx [m/s]\n0,12.00\n1,18.00\n2,24.00\n{end}"))
    assert (len(starts), bool(said)) == (rows, bool(told))
    assert told in said


def test_a_workbook_says_what_it_leaves_out_or_cannot_know(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet, other = book.add_worksheet("raw"), book.add_worksheet("better")
        for number, row in enumerate([("time [s]", "vx [m/s]"), (0, 1), (1, 2)]):
            sheet.write_row(number, 0, row)
            other.write_row(number, 0, row if number else "ab")
        sheet.set_row(2, options={"hidden": True})
    said = read(tmp_path / "a.xlsx")[2]
    assert "not 'better'" in said
    assert "hidden rows, such as row 3" in said
    pd.DataFrame({"time [s]": [0, 1], "vx [m/s]": ["=1+1", "=2+2"]}).to_excel(tmp_path / "b.xlsx", engine="xlsxwriter")
    with pytest.raises(famc.InputError, match="saved without its result"):
        famc.read_drift(tmp_path / "b.xlsx")


@pytest.mark.parametrize("vy", [7.0, np.full((1, 1, 3), 7.0), np.full(3, 7 + 1j)], ids=["scalar", "1x1xN", "complex"])
def test_a_sideways_velocity_in_a_mat_file_is_never_dropped(tmp_path, vy):
    scipy.io.savemat(tmp_path / "a.mat", {"t": [0, 1, 2], "vx": [1, 2, 3], "vy": vy, "cube": np.ones((2, 2, 2))})
    if np.iscomplexobj(vy):
        with pytest.raises(famc.InputError, match="vy is no vector of real numbers"):
            famc.read_drift(tmp_path / "a.mat", **SI)
    else:
        _, velocities, said = read(tmp_path / "a.mat", **SI)
        assert velocities[:, 1].tolist() == [7, 7, 7]
        assert "leaves out cube" in said


def _excel(engine):
    return lambda frame, path: frame.to_excel(path.with_suffix(".xlsx"), engine=engine) or path.with_suffix(".xlsx")


def _cells(frame, path):
    book = openpyxl.Workbook()
    for row in [list(frame.reset_index()), *frame.reset_index().astype(object).to_numpy().tolist()]:
        book.active.append(row)
    book.save(path)
    return path


def _mat(version):
    def write(frame, path):
        seconds = pd.Series(frame.index - frame.index[0])
        seconds = seconds.dt.total_seconds() if seconds.dtype.kind == "m" else seconds
        scipy.io.savemat(path, {"t": seconds.to_numpy(float), "vx": frame.iloc[:, 0].to_numpy()}, False, format=version)
        return path

    return write


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path) or path,
    "German csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=",") or path,
    "parquet": lambda frame, path: frame.to_parquet(path) or path,
    "pandas by openpyxl": _excel("openpyxl"),
    "pandas by xlsxwriter": _excel("xlsxwriter"),
    "openpyxl": _cells,
    "mat 4": _mat("4"),
    "mat 5": _mat("5"),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_random_table_is_read_right_or_refused(tmp_path, writer):
    outcomes = []

    @settings(max_examples=25)
    @given(st.integers(0, 10**6), st.sampled_from(["seconds", "range", "durations", "stamps"]))
    def check(seed, kind):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 12))
        micros = np.append(0, np.cumsum(rng.integers(1, 5000, size - 1))) * int(rng.choice([10, 1000, 100_000]))
        micros = 1_000_000 * np.arange(size) if kind == "range" else micros
        index = {
            "seconds": pd.Index(micros / 1e6, name="time [s]"),
            "range": pd.RangeIndex(size, name="time [s]"),
            "durations": pd.to_timedelta(micros, unit="us").rename("time"),
            "stamps": (datetime.datetime(2024, 2, 29, 23, 59, 58) + pd.to_timedelta(micros, unit="us")).rename("time"),
        }[kind]
        values = np.round(rng.normal(0, 100, size), int(rng.integers(0, 5)))
        path = WRITERS[writer](pd.DataFrame({"vx [m/s]": values}, index), tmp_path / "table")
        try:
            starts, velocities, _ = read(path, **SI if "mat" in writer else {})
        except famc.InputError:
            outcomes.append(False)
            return
        outcomes.append(True)
        assert starts == pytest.approx(micros / 1e6, abs=1.5e-6)
        assert velocities[:, 0] == pytest.approx(values, rel=1e-14, abs=0)

    check()
    assert np.mean(outcomes) > 0.5


def test_a_trace_keeps_its_own_unit_and_needs_a_choice_among_several(tmp_path):
    path = text_file(tmp_path, "Time (ms);Conductivity (mS/cm);T (°C)\n-100;0,5;21\n0;;21\n250;1,5;21\n")
    with pytest.raises(famc.InputError, match="could each be the signal") as refusal:
        famc.read_trace(path)
    with pytest.warns(famc.FamcWarning, match="line 3 has no value"):
        times, signal = famc.read_trace(path, **yaml.safe_load(re.search(r"columns: \{.*?\}", str(refusal.value))[0]))
    assert (times.tolist(), signal.tolist()) == ([-0.1, 0.25], [0.5, 1.5])


@pytest.mark.parametrize(
    "text", ["1,0,1,1", "1011\n", "bit\n1\n0\n1\n1\n", "[1; 0; 1; 1]", "1.0e+00\n0.0\n1E+00\n1 # last"]
)
def test_bits_are_read_however_they_are_written(tmp_path, text):
    assert read_bits(text_file(tmp_path, text)).tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,0,2", "not a bit"),
        ("i,bit\n0,1\n1,0\n", "two columns"),
        ("", "no bits"),
        ("bit\n#N/A\n1", "not a bit"),
        ("1\n#DIV/0!\n1", "not a bit"),
        ("1,,0", "is empty"),
        ('bit\n""\n1', "is empty"),
    ],
)
def test_what_is_no_list_of_bits_is_refused(tmp_path, text, cause):
    with pytest.raises(famc.InputError, match=cause):
        read_bits(text_file(tmp_path, text))
