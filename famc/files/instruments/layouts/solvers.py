"""OpenFOAM's probes, Fluent's reports and LTspice's traces. None states a unit."""

import re

from famc.core.errors import InputError
from famc.files.instruments.table import Heading, Table, by_column


def read_openfoam(lines: list[str]) -> Table | None:
    """Comments that place the probes, and then a time and each probe's number or (vector) on every line."""
    if not re.match(r"#\s*Probe \d+ \(", lines[0]):
        return None
    first = next((index for index, line in enumerate(lines) if line.strip() and not line.startswith("#")), len(lines))
    if any(re.search(r"(?i)^#\s*(?:time|t)\b.*[a-z]", line) for line in lines[:first]):
        return None  # Someone has labelled the columns.
    values = re.findall(r"\([^()]*\)|[^\s()]+", "".join(lines[first : first + 1]))[1:]
    numbered = [line.split()[2:] for line in lines[:first] if re.fullmatch(r"#\s+(?:Probe|Time)(?:\s+\d+)+\s*", line)]
    probes = next((numbers for numbers in numbered if len(numbers) == len(values)), list(map(str, range(len(values)))))
    headings = [Heading("Time")]
    for probe, value in zip(probes, values, strict=True):
        size = len(value.strip("()").split())
        if size == 3:
            headings += [Heading(f"probe {probe} {axis}", meaning=f"v{axis}") for axis in "xyz"]
        else:
            headings += [Heading(f"probe {probe}" + (f" part {n + 1}" if size > 1 else "")) for n in range(size)]
    return _table(headings, lines, first)


def read_fluent(lines: list[str]) -> Table | None:
    """Titles, and then the labels as ("Time Step" "report" "flow-time")."""
    for index, line in enumerate(lines[:5]):
        if re.fullmatch(r'\((?:"[^"]*"\s*)+\)', line.strip()):
            return _table([Heading(label) for label in re.findall('"([^"]*)"', line)], lines, index + 1)
    return None


def read_ltspice(lines: list[str]) -> Table | None:
    """`time`, and voltages or currents such as V(a) and I(R1), which are in SI units."""
    labels = lines[0].split("\t")
    if not re.fullmatch(r"time(?:\t(?:V|I[a-z]?)\([^()\t/]+\))+", lines[0]) or {"V(V)", "V(mV)", "V(kV)"} & set(labels):
        return None
    if steps := [number for number, line in enumerate(lines, 1) if line.startswith("Step Information")][1:]:
        raise InputError(f"line {steps[0]}: a second step of the simulation begins; export one step")
    traces = [
        Heading(label, "V", "voltage") if label[0] == "V" else Heading(label, "A", "current") for label in labels[1:]
    ]
    return _table([Heading("time", "s"), *traces], [re.sub("^Step Information.*", "", line) for line in lines], 1)


def _table(headings: list[Heading], lines: list[str], first: int) -> Table:
    """The rows from the line at index `first` on. Spaces and the brackets of vectors separate their cells."""
    rows = {}
    for number, line in enumerate(lines[first:], first + 1):
        cells = line.replace("(", " ").replace(")", " ").split()
        if cells and not line.startswith(("#", '"', '("')):
            if len(cells) != len(headings):
                raise InputError(
                    f"line {number}: {len(cells)} values stand under {len(headings)} column labels; "
                    "remove the row if the run was cut off"
                )
            rows[number] = cells
        elif line.startswith('("') and line != lines[first - 1]:
            raise InputError(f"line {number}: the columns change; keep one report in the file")
    return Table(headings, by_column(list(rows.values())), list(rows), first, decimal_mark=".")
