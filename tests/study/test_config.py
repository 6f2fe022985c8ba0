import json
from pathlib import Path

import jsonschema
import pytest
import yaml
from famc.study.spec import build_drift

from famc import InputError
from famc.cli import main
from famc.study.config.reference import generated_files
from famc.study.resolve import load

ROOT = Path(__file__).parents[2]
SHIPPED = [
    ROOT / "config/config.yaml",
    ROOT / "workflow/template/config.yaml",
    *sorted(ROOT.glob("config/examples/*.yaml")),
]


@pytest.fixture
def read(tmp_path):
    def read(text, **overrides):
        path = tmp_path / "my.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load([path], overrides)

    return read


def test_omitted_keys_take_the_papers_values(read):
    sweep = read("sweeps: {a: }").sweeps["a"]
    assert sweep["channel"] == {
        "diffusion": 7.5e-10,
        "rx_radius": 1e-5,
        "distance": 3e-5,
        "field_mobility": 5.6717e-8,
        "degradation": 0,
    }
    assert sweep["xi"] == [1e5 * i for i in range(21)]
    assert (sweep["beta"], sweep["molecules"]) == ([0.5, 0.8], {"absorbing": [100], "passive": [1000]})


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ("2000 ms", [2]),
        ("[3 s, 1 s, 1000 ms]", [1, 3]),
        ("{start: 0.2 s, stop: 0.5 s, step: 100 ms}", [0.2, 0.3, 0.4, 0.5]),
        ("{start: 1 s, stop: 2 s, count: 3}", [1, 1.5, 2]),
        ("{start: 1 s, stop: 100 s, count: 3, spacing: log}", [1, 10, 100]),
    ],
)
def test_grid_axes(read, axis, values):
    assert read(f"sweeps: {{a: {{symbol_duration: {axis}}}}}").sweeps["a"]["symbol_duration"] == values


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(read, encoding):
    text = (
        "channel:\r\n  diffusion: 1e-5 cm²/s\r\n  rx_radius: 5µm\r\nscenarios:\r\n  a: {particles: 1e6, bins: "
        "1_000}\r\n"
    )
    scenario = read(text.encode(encoding)).scenarios["a"]
    assert (scenario["channel"]["diffusion"], scenario["channel"]["rx_radius"]) == (1e-9, 5e-6)
    assert (scenario["particles"], scenario["bins"]) == (10**6, 1000)


def test_overrides_arrive_as_strings(read):
    sweep = read("sweeps: {a: {beta: 0.7}}", sweeps={"a": {"memory": "4", "running_phase": "true"}}).sweeps["a"]
    assert (sweep["beta"], sweep["memory"], sweep["running_phase"]) == ([0.7], 4, True)


def test_a_section_overrides_single_channel_keys_and_may_derive_the_mobility(read):
    channel = read("channel: {distance: 50 um}\nsweeps: {a: {channel: {valence: -1, temperature: 300 K}}}").sweeps["a"][
        "channel"
    ]
    assert channel["distance"] == 5e-5
    assert channel["field_mobility"] == pytest.approx(-7.5e-10 / 0.025852, rel=1e-4)


def test_flows_and_optional_stages_switch_off(read):
    text = "sweeps: {a: {flow: none, bitstream: true}}\nvalidity: false"
    settings = read(text)
    assert build_drift(settings.sweeps["a"]["flow"], None).peak_speed(1) == 0
    assert (settings.sweeps["a"]["bitstream"]["errors"], settings.validity) == (100, None)
    jsonschema.validate(yaml.safe_load(text), json.loads(generated_files()["schema.json"]))


def test_a_folder_that_snakemake_took_for_a_number_is_refused(read):
    with pytest.raises(InputError, match=r"output_dir: .*start it with \./"):
        read("sweeps: {a: }", output_dir=1.10)


def test_drift_kinds_compose(read):
    text = """scenarios: {a: {drift: {kind: sum, parts: [
        {kind: field, starts: [0 s, 0.1 s], fields: [10 V/cm, 0 V/cm], period: 0.5 s},
        {peak: 4 um/s, period: 0.25 s},
        {kind: constant, velocity: [0 um/s, 3 um/s, 0 um/s]}]}}}"""
    drift = build_drift(read(text).scenarios["a"]["drift"], None)
    assert drift.displacement(1.0) == pytest.approx([2 * 0.1 * 1000 * 5.6717e-8 + 2e-6, 3e-6, 0])


MISTAKES = {
    "sed: 2\nsweeps: {a: }": "sed: unknown key; did you mean 'seed'",
    "sweeps: {a: {}, a: {}}": "sweeps.a: duplicate key",
    "scenarios: {a: {duration: 2}}": "scenarios.a.duration: 2 needs a unit, as in '2 s'",
    "scenarios: {a: {duration: 2 m}}": "scenarios.a.duration: 'm' is not a unit of time",
    "scenarios: {a: {drift: {kind: constnt}}}": "did you mean 'constant'",
    "scenarios: {a: {drift: {kind: file, path: gone.csv}}}": "scenarios.a.drift: cannot read .*gone.csv",
    "scenarios: {a: {channel: {distance: 5 um}}}": "scenarios.a.channel: the transmitter is inside",
    "scenarios: {a: {particles: 1e13}}": "scenarios.a.particles: must be at most",
    "sweeps: {a: {beta: [0.01]}}": "sweeps.a.beta: the phases overlap",
    "sweeps: {a: {memory: 1e6}}": "sweeps.a.memory: must be at most 200",
    "sweeps: {a: {sampling_time: 3 s}}": "sweeps.a.sampling_time: .*after the end",
    "sweeps: {a: {models: [exakt]}}": r"sweeps.a.models\[0\]: .*did you mean 'exact'",
    "sweeps: {a: {models: eda, bitstream: {}}}": "sweeps.a.bitstream: .*add `exact`",
    "sweeps: {a: {beta: {start: 0.5, stop: 1, step: 1e-30}}}": "sweeps.a: .*the limit is 500,000",
    "sweeps: {a: {beta: {start: 0.5, stop: 1, step: 0.3}}}": "sweeps.a.beta: stop is not a whole number of steps",
    "sweeps: {a: {flow: }}": "sweeps.a.flow: .*`none`",
    "sweeps: {a: {bitstream: }}": "sweeps.a.bitstream: write {}",
    "sweeps: {a: {xi: '1, 2 V^2*s/cm^2'}}": "sweeps.a.xi: .*several values",
    "sweeps: {a: {}, A: {}}": "differs only in case",
    "sweeps:\n\ta: 1": "line 2",
    "a: &a [*a]": "may nest",
    "[" * 5000: "nest",
    "": "nothing to run",
}


@pytest.mark.parametrize(("text", "message"), MISTAKES.items(), ids=range(len(MISTAKES)))
def test_a_mistake_names_its_key(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["../up", "a/b", "a b", "$(id)", "a;b", "-rf", ".", "a..b", "{a}", "a\n", "x" * 65])
def test_unsafe_names_are_refused(name):
    with pytest.raises(InputError, match="becomes part of a path"):
        load([], {"scenarios": {name: {}}})


def test_all_mistakes_come_at_once(read):
    with pytest.raises(InputError, match="5 mistakes"):
        read("sed: 1\nchannel: {distance: 1 um}\nsweeps: {a: {xi: 3, beta: 0.01, memory: 1, memory: 2}}")


def test_a_unit_slip_is_warned_of(read):
    assert "negligible" in read("sweeps: {a: {xi: 200 V^2*s/m^2}}").warnings[0]
    assert read("sweeps: {a: {xi: 1 V^2*s/cm^2}}").warnings == []


def test_the_reference_and_the_schema_are_current():
    assert {
        name: (ROOT / "config" / name).read_text(encoding="utf-8") for name in generated_files()
    } == generated_files()


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_configs_fit_the_schema_and_survive_resolving(path):
    jsonschema.validate(yaml.safe_load(path.read_bytes()), json.loads(generated_files()["schema.json"]))
    first = load([path])
    again = load([], first.as_typed())
    assert (again.scenarios, again.sweeps, again.validity) == (first.scenarios, first.sweeps, first.validity)


def test_the_schema_rejects_an_unknown_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"sweeps": {"a": {"zi": 1}}}, json.loads(generated_files()["schema.json"]))


def test_check_prints_points_peclet_and_time(tmp_path, capsys):
    (tmp_path / "my.yaml").write_text("sweeps: {a: {xi: [0 V^2*s/cm^2, 200 V^2*s/cm^2], receivers: absorbing}}")
    main(["check", str(tmp_path / "my.yaml")])
    printed = capsys.readouterr().out
    assert "16 points, Péclet number from 0 to 2.67" in printed
    assert "Run time" in printed
    with pytest.raises(SystemExit, match="cannot read"):
        main(["check", str(tmp_path / "gone.yaml")])
