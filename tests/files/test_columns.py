"""Which column is read: the right one, or none."""

import csv
import io
import re

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import famc
from famc.files.instruments.reader import FileOptions, read_recording

UNITS = {"time_unit": "s", "velocity_unit": "m/s"}


def read(folder, text, *, field=False, **keys):
    (folder / "flow.csv").write_text(text, encoding="utf-8")
    return read_recording(folder / "flow.csv", FileOptions(**keys), field=field)


def numbered(header):
    """A table whose first column is the time, and whose other cells hold their column's number."""
    separator = "\t" if "\t" in header else ","
    cells = separator.join(str(number) for number in range(2, header.partition("\n")[0].count(separator) + 2))
    return f"{header}\n0{separator}{cells}\n1{separator}{cells}\n"


def remedies(error):
    return [yaml.safe_load(line) for line in re.findall(r"columns: \{[^<}]*\}", str(error))]


@pytest.mark.parametrize(
    ("header", "keys", "velocity", "unused"),
    [
        ("Time [s]\tMean velocity [m/s]\tPressure [mbar]\tTimestamp", {}, [2, 0, 0], None),
        ("time [s],velocity [m/s],V", UNITS, [2, 0, 0], "'V'"),
        ("time [s],velocity [m/s],U [V],T [°C],w [um]", {}, [2, 0, 0], None),
        ("time [s],vx [m/s],w", UNITS, [2, 0, 0], "'w'"),
        ("time [s],vx [m/s],vy [m/s],v [m/s]", {}, [2, 3, 0], "'v [m/s]'"),
        ("time [s],x velocity [m/s],y velocity mean [m/s]", {}, [2, 3, 0], None),
        ("time [s],vx [m/s],y velocity std [m/s]", {}, [2, 0, 0], "std"),
        ("time [s],speed [rpm],inlet velocity [m/s]", {}, [3, 0, 0], None),
        ("t [s],V,u [m/s],v [m/s]", {}, [3, 4, 0], "'V'"),
        ("t,speed,w,v,u", UNITS, [5, 4, 3], "'speed'"),
        ("t [s],p [mbar],vx [m/s]\n# time in s, velocity in m/s, pressure in mbar", {}, [3, 0, 0], None),
        ("t [s],vx [m/s],vy [m/s]", {"columns": {"vx": "vy"}}, [3, 0, 0], "'vx [m/s]'"),
        ("t [s],vx [m/s],across [m/s]", {"columns": {"vy": "ACROSS"}}, [2, 3, 0], None),
        ("t,3,2", UNITS | {"columns": {"vx": 3, "vy": "column 2"}}, [3, 2, 0], None),
        ("t,17,18", UNITS | {"columns": {"vx": "18"}}, [3, 0, 0], None),
    ],
)
def test_the_right_columns_are_read_and_lookalikes_are_named(tmp_path, header, keys, velocity, unused):
    recording = read(tmp_path, numbered(header), **keys)
    assert recording.signal.velocities.tolist() == [velocity] * 2
    assert [unused in each for each in recording.warnings] == ([True] if unused else [])


@pytest.mark.parametrize(
    ("header", "keys", "message"),
    [
        ("t,p,vx\n# time in s, velocity in m/s, pressure in mbar", UNITS, "leave one header"),
        ("t [s],vx [m/s],v [m/s]", {}, "could be vy"),
        ("t,u,w", UNITS, "could be vz"),
        ("t,u,V", UNITS, "both give vx|could"),
        ("t,velocity,U", UNITS, "could give vx too"),
        ("t [s],V,probe B [m/s]", UNITS, "could give vx too"),
        ("T,Timestamp,vx", UNITS, "could give time too"),
        ("t [s],vx [m/s],outlet y [m/s]", {}, "could be vy"),
        ("t [s],speed [m/s],vy [m/s]", {}, "magnitude"),
        ("t [s],Velocity magnitude [m/s]", {}, "no column is named as vx"),
        ("t [s],vx [ft/s]", UNITS | {"columns": {"vx": 2}}, "'ft' is unknown"),
        ("t [s],vx_ft_per_s", UNITS | {"columns": {"vx": 2}}, "'ft' is unknown"),
        ("t [s],p (mbar)", UNITS | {"columns": {"vx": 2}}, "'mbar' is unknown"),
        ("t [s],flow [ul/min]", UNITS, "cross_section"),
        ("t,3,2", UNITS | {"columns": {"vx": "3"}}, "label of column 2"),
        ("t,a1,a2", UNITS | {"columns": {"vx": "a"}}, "fits 'a1' and 'a2'"),
        ("t,vx", UNITS | {"columns": {"vx": 3}}, "from 1 to 2"),
        ("t,vx", UNITS | {"columns": {"vx": 2, "vy": 2}}, "both vx and vy"),
        ("t [s],voltage [MV]", {"field": True, "electrode_gap": 1, "voltage_unit": "mV"}, "megavolts"),
        ("t [s],voltage [mv]", {"field": True, "electrode_gap": 1}, "megavolts"),
    ],
)
def test_two_readings_are_refused_with_the_labels(tmp_path, header, keys, message):
    with pytest.raises(famc.InputError, match=message) as refusal:
        read(tmp_path, numbered(header), **keys)
    assert all(repr(label) in str(refusal.value) for label in header.partition("\n")[0].split(","))


@pytest.mark.parametrize("marker", ["", "# "])
def test_a_comment_does_not_replace_a_header_of_unknown_names(tmp_path, marker):
    with pytest.raises(famc.InputError, match="leave one header"):
        read(tmp_path, numbered(f"{marker}t,p,sensor\n# time in s, velocity in m/s, pressure in mbar"))


def test_each_offered_line_works(tmp_path):
    text = numbered('time [s],inlet "A" [m/s],outlet [m/s],target [m/s]')
    with pytest.raises(famc.InputError) as refusal:
        read(tmp_path, text)
    assert [read(tmp_path, text, **keys).signal.velocities[0, 0] for keys in remedies(refusal.value)] == [2, 3]


@pytest.mark.parametrize(
    ("text", "starts", "warning"),
    [
        ("step,t,vx\na,0,5\n#2 pump,1,5\n# a note\nc,2,5\n", [0, 1, 2], "line 3 starts like a comment"),
        ("t,vx\n0,5\n#1,5\n2,5\n", [0, 2], None),
        ('t,vx,note\n0,5,"a\n1,5,b"\n2,5,\n', [0, 2], "line 2: a quoted cell runs on"),
        ('t,vx,note\n0,5,"a\n\n# b"\n1,5,5" tube\n# "c\n2,5,"d\n', [0, 1, 2], None),
    ],
)
def test_no_row_is_added_or_dropped_in_silence(tmp_path, text, starts, warning):
    recording = read(tmp_path, text, **UNITS)
    assert recording.signal.starts.tolist() == starts
    assert [warning in each for each in recording.warnings] == ([True] if warning else [])


def test_a_marked_row_that_does_not_align_is_named(tmp_path):
    recording = read(tmp_path, "step t vx\na 0 5\n#2 pump 1 5\nc 2 5\n", **UNITS)
    assert "line 3 looks like a row" in recording.warnings[0]


def test_words_in_aligned_rows_do_not_shift_the_labels(tmp_path):
    with pytest.raises(famc.InputError, match="leave one header"):
        read(tmp_path, "Time [s] Mean velocity [m/s] Pressure [mbar] note\n0 2 3 pump on\n1 2 3 pump off\n")


def test_read_drift_raises_the_warnings(tmp_path):
    (tmp_path / "flow.csv").write_text(numbered("t [s],vx [m/s],speed [m/s]"))
    with pytest.warns(famc.FamcWarning, match="speed"):
        famc.read_drift(tmp_path / "flow.csv")


@pytest.mark.parametrize(
    "keys",
    [
        {"release_time": "1 s"},
        {"release_time": None},
        {"release_time": [0, 1]},
        {"release_time": float("nan")},
        {"cross_section": "1 mm^2"},
        {"electrode_gap": 0},
        {"field_mobility": "5e-4 cm^2/V/s"},
        {"columns": ["t", "vx"]},
        {"columns": {"velocity": 2}},
        {"columns": {"vx": 0}},
        {"columns": {"vx": 2.5}},
        {"time_unit": "um"},
        {"cross_section": 1e-6, "velocity_unit": "m/s"},
        {"field_mobility": 1e-8, "velocity_unit": "m/s"},
        {"path": None},
    ],
    ids=str,
)
def test_a_slip_in_the_arguments_is_named(keys):
    with pytest.raises(famc.InputError, match=next(iter(keys))):
        famc.read_drift(**{"path": "flow.csv"} | keys)


TIMES = ["0", "0.1", "0.25", "2"]
DRIFT = [["50", "120.5", "-30", "0"], ["4", "5", "-6.5", "7"], ["-1", "2.25", "3", "8"]]  # um/s along x, y, z
NAMES = [
    ["vx", "vy", "vz"],
    ["u", "v", "w"],
    ["Velocity X", "Velocity Y", "Velocity Z"],
    ["x velocity", "y velocity mean", "mean z velocity"],
    ["Velocity field, x component", "Velocity field, y component"],
    ["vx", "outlet vy"],
    ["velocity"],
    ["Mean velocity"],
    ["v"],
    ["PIV speed"],
]
NUMBERS = ["205", "212.5", "197", "200"]
EXTRAS = {
    **dict.fromkeys(["Pressure [mbar]", "p", "T [°C]", "U [V]", "w [um]", "x", "vx_error", "Time Step"], NUMBERS),
    **dict.fromkeys(["V", "w", "T", "Target speed [um/s]", "Velocity magnitude (um/s)", "flow [ul/min]"], NUMBERS),
    "": ["0", "1", "2", "3"],
    "Timestamp": [f"2025-01-31 09:00:0{second}" for second in range(4)],
    "note": ["pump on", "", 'the 5" tube, 2;3', "primed\n0.05,7,7"],
    "step": ["start", "#2 pump", "% 3", "end"],
    "valve state": ["half open"] * 4,
}
COMMENTS = ["# time in s, velocity in um/s, pressure in mbar", "# velocity vs time", "% 1 2", '// a "quote', ""]
TITLES = ["Run 7, pump B", "Time and velocity at probe 3", "Sampling rate,100", "2025-01-31", *COMMENTS]


@st.composite
def files(draw):
    """A known drift as someone might write it, the keys that it needs, and its number of components."""
    names = draw(st.sampled_from(NAMES))
    names = names[: draw(st.integers(1, 3))]
    form = draw(st.sampled_from(["{} [{}]", "{} ({})", "{}[{}]", "{} / {}", "{} in {}", "{}"]))
    columns = {form.format(draw(st.sampled_from(["t", "Time", "Relative time"])), "s"): TIMES}
    columns |= {form.format(name, "um/s"): cells for name, cells in zip(names, DRIFT, strict=False)}
    extras = draw(st.lists(st.sampled_from(list(EXTRAS)), max_size=4))
    if form == "{}" and names == ["u", "v"]:  # Nothing could tell a width from the w of u, v, w.
        extras = [label for label in extras if label != "w"]
    columns = {label: EXTRAS[label] for label in extras} | columns
    order = draw(st.permutations(list(columns)))
    rows = [order, *zip(*(columns[label] for label in order), strict=True)]

    separator = draw(st.sampled_from([",", ";", "\t", "|", " ", "   "]))
    if separator != "," and draw(st.booleans()):
        rows = [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]
    lines = []
    for row in rows:
        if separator.strip(" "):
            csv.writer(line := io.StringIO(), delimiter=separator, lineterminator="\n").writerow(row)
            lines.append(line.getvalue()[:-1])
        else:
            cells = [re.sub(r"^([#%].*) ", r"\1", cell).replace("\n", " ") or "-" for cell in row]
            lines.append(separator.join(cells))
    lines[0] = draw(st.sampled_from(["", "", "# ", "% "])) + lines[0]
    for comment in draw(st.lists(st.sampled_from(COMMENTS), max_size=2)):
        lines.insert(draw(st.integers(1, len(lines))), comment)
    text = "\n".join([*draw(st.lists(st.sampled_from(TITLES), max_size=2)), *lines, ""])
    keys = {"time_unit": "s", "velocity_unit": "um/s"} if form == "{}" or draw(st.booleans()) else {}
    return text, keys, len(names)


def test_a_drift_is_read_right_or_refused_and_never_misread(tmp_path):
    outcomes = []

    @settings(max_examples=400, derandomize=True, deadline=None, database=None)
    @given(files())
    def check(file):
        text, keys, components = file
        try:
            signal = read(tmp_path, text, **keys).signal
        except famc.InputError:
            outcomes.append(False)
            return
        outcomes.append(True)
        assert signal.starts.tolist() == list(map(float, TIMES))
        expected = [[float(f"{cell}e-6") for cell in cells] for cells in DRIFT[:components]]
        assert signal.velocities.T.tolist() == expected + [[0] * 4] * (3 - components)

    check()
    assert sum(outcomes) > len(outcomes) / 2  # Refusing everything would be no answer.
