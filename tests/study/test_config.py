import json
from pathlib import Path

import jsonschema
import pytest
import yaml

import famc
from famc import InputError
from famc.pipeline.codec import digest
from famc.pipeline.plan import Plan
from famc.study.config.reader import from_command_line, parse_overrides
from famc.study.config.reference import generated_files
from famc.study.resolve import load

ROOT = Path(__file__).parents[2]
SHIPPED = [
    ROOT / "config/config.yaml",
    ROOT / "workflow/template/config.yaml",
    *sorted(ROOT.glob("config/examples/*.yaml")),
]


def test_omitted_keys_take_the_papers_values(read):
    sweep = read("sweeps: {a: }").sweeps["a"].parameters
    assert {key: value for key, value in sweep["channel"].items() if value} == {
        "diffusion": 7.5e-10,
        "rx_radius": 1e-5,
        "distance": 3e-5,
        "field_mobility": 5.6717e-8,
        "rx_conductivity_ratio": 1,
        "tx_profile_a": 1,
        "tx_profile_b": 1,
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
    assert read(f"sweeps: {{a: {{symbol_duration: {axis}}}}}").sweeps["a"].parameters["symbol_duration"] == values


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(read, encoding):
    text = (
        "channel:\r\n  diffusion: 1e-5 cm²/s\r\n  rx_radius: 5µm\r\nscenarios:\r\n  a: {drift: none, "
        "particles: 1e6, bins: 1_000}\r\n"
    )
    scenario = read(text.encode(encoding)).scenarios["a"].parameters
    assert (scenario["channel"]["diffusion"], scenario["channel"]["rx_radius"]) == (1e-9, 5e-6)
    assert (scenario["particles"], scenario["bins"]) == (10**6, 1000)


def test_overrides_arrive_as_strings(read):
    sweep = (
        read("sweeps: {a: {beta: 0.7}}", sweeps={"a": {"memory": "4", "running_phase": "true"}}).sweeps["a"].parameters
    )
    assert (sweep["beta"], sweep["memory"], sweep["running_phase"]) == ([0.7], 4, True)


def test_a_section_overrides_single_channel_keys_and_may_derive_the_mobility(read):
    channel = (
        read("channel: {distance: 50 um}\nsweeps: {a: {channel: {valence: -1, temperature: 300 K}}}")
        .sweeps["a"]
        .parameters["channel"]
    )
    assert channel["distance"] == 5e-5
    assert channel["field_mobility"] == pytest.approx(-7.5e-10 / 0.025852, rel=1e-4, abs=0)


def test_flows_and_optional_stages_switch_off(read):
    text = "sweeps: {a: {flow: none, bitstream: true}}\nvalidity: false"
    settings = read(text)
    assert settings.sweeps["a"].series[1].recipe.flow.peak_speed(1) == 0
    assert (settings.sweeps["a"].bitstream.errors, settings.validity) == (100, None)
    jsonschema.validate(yaml.safe_load(text), json.loads(generated_files()["schema.json"]))


def test_a_folder_that_snakemake_took_for_a_number_is_refused(read):
    with pytest.raises(InputError, match=r"output_dir: .*start it with \./"):
        read("sweeps: {a: }", output_dir=1.10)


def test_drift_kinds_compose(read):
    text = """scenarios: {a: {drift: {kind: sum, parts: [
        {kind: field, starts: [0 s, 0.1 s], fields: [10 V/cm, 0 V/cm], period: 0.5 s},
        {peak: 4 um/s, period: 0.25 s},
        {kind: constant, velocity: [0 um/s, 3 um/s, 0 um/s]}]}}}"""
    scenario = read(text).scenarios["a"]
    drift = scenario.release.at(next(iter(scenario.grid)))[1]
    assert drift.field_part.displacement(1.0)[0] == pytest.approx(2 * 0.1 * 1000 * 5.6717e-8)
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
    "sweeps: {a: {release_duration: 3 s}}": "sweeps.a.symbol_duration: release_duration .*longer than a symbol",
    "sweeps: {a: {models: [exakt]}}": r"sweeps.a.models\[0\]: .*did you mean 'exact'",
    "sweeps: {a: {models: eda, bitstream: {}}}": "sweeps.a.bitstream: .*add `exact`",
    "sweeps: {a: {beta: {start: 0.5, stop: 1, step: 1e-30}}}": "sweeps.a.beta: .*the limit is 2,000,000",
    "sweeps: {a: {beta: {start: 0.5, stop: 1, count: 1e5}}}": "sweeps.a: .*the limit is 2,000,000",
    "sweeps: {a: {channel: {distance: [8 um, 30 um]}}}": r"sweeps.a.channel: .*inside .*\(at distance = 8 um\)",
    "channel: {rx_radius: {start: 1 um, stop: 40 um, count: 999}}\nscenarios: {a: }": "^.*\n  channel: .*us = 40",
    "sweeps: {a: {channel: {valence: {start: -1, stop: 1, step: 1}}}}": "valence: must be other than 0",
    "channel: {temperature: {start: 5 °C, stop: 9 °C, step: 1 °C}}": "give it in K",
    "sweeps: {a: {peak_time: [auto, 0.1 s]}}": "sweeps.a.peak_time: `auto` cannot stand among",
    "sweeps: {a: {symbol_duration: auto}}": "symbol_duration: 'auto' is not a number",
    "sweeps: {a: {together: [[xi, beta]]}}": "sweeps.a.together: .*xi has 21 but beta has 2",
    "sweeps: {a: {together: [[xi, max_field]]}}": "sweeps.a.together: max_field has no values",
    "sweeps: {a: {together: [[xi, distanse]]}}": "did you mean 'distance'",
    "scenarios: {a: {drift: {peak: [1 um/s, 2 um/s]}}}": "scenarios.a.drift: .*only where this is a sweep's",
    "sweeps: {a: {methods: [mpr]}}": "sweeps.a.methods: .*did you mean 'mrp'",
    "sweeps: {a: {waveforms: {MRP: {fractions: [0], shape: [1]}}}}": "waveforms.MRP: another method has this name",
    "sweeps: {a: {waveforms: {b: {fractions: [0], shape: [0]}}}}": "waveforms.b: a shape of zeros",
    "sweeps: {a: {waveforms: {b: {starts: [0 s, 3 s], fields: [1 V/m, 0 V/m]}}}}": "waveforms.b: its last piece",
    "sweeps: {a: {waveforms: {b: {function: gone.py:f}}}}": "waveforms.b: cannot read .*gone.py",
    "sweeps: {a: {waveforms: {b: {function: gone.py}}}}": "waveforms.b: write the function as FILE.py:NAME",
    "sweeps: {a: {find: {smallest: distance, bep: 1e-6}}}": "sweeps.a.find: .*at least two",
    "sweeps: {a: {find: {bep: 1e-6}}}": "sweeps.a.find: give either smallest or largest",
    "sweeps: {a: {find: {largest: beta, bep: 0.1}, memory: [1, 2], together: [beta, memory]}}": "find: beta is paired",
    "sweeps: {a: {optimal_across: distance}}": "optimal_across: it shapes `optimal`",
    "sweeps: {a: {optimal_across: xi, methods: optimal}}": "optimal_across: one waveform cannot serve .* xi",
    "sweeps: {a: {plots: {x: distance}}}": "sweeps.a.plots.x: distance does not vary",
    "sweeps: {a: {receivers: reversible}}": "sweeps.a.receivers: .*needs binding_rate and unbinding_rate",
    "sweeps: {a: {channel: {no_slip: true}, models: eda}}": "sweeps.a.models: the EDA is for the paper's link alone",
    "channel: {binding_rate: 1 um/s, receptors: 9, receptor_radius: 1 nm}\nsweeps: {a: }": "but not both",
    "channel: {tube_radius: 50 um, no_slip: true}\nsweeps: {a: {receivers: passive}}": "channel: no_slip can only",
    "channel: {tube_radius: 50 um, tx_radius: 51 um}\nsweeps: {a: }": "channel: the release is wider than the tube",
    "channel: {tube_radius: 50 um}\nscenarios: {a: {drift: {kind: random}}}": "a.drift: the drift has a sideways",
    "channel: {tube_radius: 1 mm}\nsweeps: {a: {flow: {peak: 900 m/s}}}": "sweeps.a.models: .*`models: monte_carlo`",
    "sweeps: {a: {flow: {kind: constant, flow_rate: 1 mL/h}}}": "sweeps.a.flow: a flow rate needs an area",
    "channel: {electroosmotic_mobility: 1e-4 cm^2/V/s}\nsweeps: {a: }": "channel: electroosmotic_mobility needs a wall",
    "channel: {no_slip: true}\nvalidity: {}": "validity.channel: .*give no_slip one",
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
    assert read("sweeps: {a: {xi: 1 V^2*s/cm^2}}").warnings == ()


def test_the_reference_and_the_schema_are_current():
    assert {
        name: (ROOT / "config" / name).read_text(encoding="utf-8") for name in generated_files()
    } == generated_files()


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_configs_fit_the_schema_and_survive_resolving(path):
    jsonschema.validate(yaml.safe_load(path.read_bytes()), json.loads(generated_files()["schema.json"]))
    first = load([path])
    again = load([], first.as_typed())
    assert digest(list(Plan(again).tables.values())) == digest(list(Plan(first).tables.values()))


def test_the_schema_rejects_an_unknown_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"sweeps": {"a": {"zi": 1}}}, json.loads(generated_files()["schema.json"]))


def test_null_on_the_command_line_unsets_a_key(read):
    text = "sweeps: {a: {max_field: 20 V/cm, methods: optimal}}"
    for overrides in (
        parse_overrides(["sweeps={a: {max_field: null}}"]),
        from_command_line({"sweeps": {"a": {"max_field": "~"}}}),
    ):
        assert read(text, **overrides).sweeps["a"].parameters["max_field"] is None


def test_a_section_can_unset_a_key_of_the_top_level_and_its_resolved_config_keeps_that(read):
    study = read("channel: {binding_rate: 5 um/s}\nsweeps: {a: {channel: {binding_rate: none}}, b: }")
    for each in (study, load([], study.as_typed())):
        assert [sweep.parameters["channel"]["binding_rate"] for sweep in each.sweeps.values()] == [None, 5e-6]


def test_choices_take_any_letter_case_and_no_break_spaces_pass(read):
    text = "sweeps:\n  a:\n    methods: [MRP, No_Drift]\n    receivers: Passive\n"
    text += "    flow: {kind: NONE}\n    xi: 5 V^2*s/cm^2"
    plain = read(text.lower().replace("v^2", "V^2")).sweeps["a"].parameters
    assert read(text).sweeps["a"].parameters == read(text.replace(" ", "\u00a0")).sweeps["a"].parameters == plain


@pytest.mark.parametrize(
    "content",
    [
        "output_dir: Größe\nsweeps: {a: }".encode("cp1252"),
        "output_dir: résultats\nsweeps: {a: }".encode("mac_roman"),
        "output_dir: Größe\nsweeps: {a: }\n".encode() + b"# \xff",
    ],
)
def test_a_folder_is_never_garbled_by_a_guessed_encoding(read, content):
    with pytest.raises(InputError, match=r"output_dir: line 1 .*save it as UTF-8"):
        read(content)


def test_the_reference_gives_every_key_a_whole_type():
    rows = [line.split(" | ") for line in generated_files()["README.md"].splitlines() if line.startswith("| `")]
    types = {row[0]: row[1].strip() for row in rows}
    assert types["| `levels`"] == "one of 2, 4, 8, 16"
    assert [key for key, words in types.items() if not words or words.endswith(",")] == []


@pytest.mark.parametrize(("budget", "matters"), [(115, False), (116, True)])
def test_beta_matters_above_the_budget_that_the_reference_states(budget, matters):
    assert "up to 115 V²·s/cm²" in generated_files()["README.md"]
    early, late = (famc.mrp_waveform(famc.Link(), 1e4 * budget, beta=beta) for beta in (0.5, 0.8))
    assert (early.fields[-1] != late.fields[-1]) == matters
