import pytest

import famc
from famc.cli import main

SLOW = "channel: {diffusion: 50 um^2/s%s}\nsweeps: {a: {symbol_duration: 10 s%s}}"


def warned_keys(study):
    return {warning.partition(":")[0] for warning in study.warnings}


def test_the_papers_flow_is_warned_of_where_it_outweighs_diffusion(read):
    far = "channel: {distance: 200 um}\n"
    assert warned_keys(read(far + "sweeps: {a: {symbol_duration: 30 s}}")) == {"sweeps.a.flow"}
    assert warned_keys(read(far + "scenarios: {a: }")) == {"scenarios.a.drift"}
    assert warned_keys(read(SLOW % (", valence: 1", ", flow: {}"))) == {"sweeps.a.flow.peak", "sweeps.a.flow.period"}


def test_following_the_remedies_ends_the_warnings(read):
    assert read(SLOW % (", valence: -8", ", sampling_time: auto, peak_time: auto, flow: none")).warnings == ()


def test_a_value_that_plays_no_part_is_not_called_inherited(read):
    study = read(SLOW % ("", ", methods: no_drift, receivers: absorbing"))
    assert study.warnings == ()
    assert set(study.sweeps["a"].inherited) == {"xi", "rx_radius", "distance", "memory", "prior_one", "molecules"}


@pytest.mark.parametrize(
    ("channel", "flow", "xi", "is_negligible"),
    [
        # 100 V/cm carries the ions 30 cm in 530 s, and 0.4% of the way in one symbol.
        ("tube_radius: 25 um, distance: 30 cm", "none", "2e4", False),
        ("distance: 3 mm", "none", "2", False),
        # It adds 1% to the flow's speed, which shifts the pulse by ten times its width.
        ("tube_radius: 5 um, distance: 30 cm", "{kind: constant, speed: 5 mm/s}", "150", False),
        ("tube_radius: 5 um, distance: 30 cm", "{kind: constant, speed: 5 mm/s}", "1e-4", True),
    ],
)
def test_a_field_is_judged_over_the_ions_whole_way(read, channel, flow, xi, is_negligible):
    keys = f"flow: {flow}, xi: {xi} V^2*s/cm^2, symbol_duration: 2 s, methods: constant, receivers: passive"
    study = read(f"sweeps: {{a: {{channel: {{{channel}}}, {keys}}}}}")
    assert any("negligible" in each for each in study.warnings) == is_negligible


def test_an_axis_without_effect_is_warned_of(read):
    assert warned_keys(read("sweeps: {a: {receivers: passive, peak_time: [1 s, 2 s], max_field: 1 V/cm}}")) == {
        "sweeps.a.peak_time",
        "sweeps.a.max_field",
    }


def test_an_implausible_value_is_warned_of(read):
    assert (
        "channel.diffusion: 7.5e-6 m^2/s is physically implausible"
        in read("channel: {diffusion: 7.5e-6 m^2/s}\nscenarios: {a: {drift: none}}").warnings[0]
    )
    with pytest.warns(famc.FamcWarning, match="distance = 40 is implausible: famc takes SI units"):
        famc.Channel(distance=40)


def test_check_lists_points_inherited_values_and_scales(tmp_path, capsys):
    (tmp_path / "my.yaml").write_text("sweeps: {a: {xi: [0 V^2*s/cm^2, 200 V^2*s/cm^2], receivers: absorbing}}")
    main(["check", str(tmp_path / "my.yaml")])
    printed = capsys.readouterr().out
    for text in (
        "8 points",
        "v·r/D = 0 to 2.67",
        "peak_time = 0.1 s",
        "implied valence = 1.95",
        "0.0889 s",
        "0.72 K",
        "Run time",
    ):
        assert text in printed
    assert "sampling_time" not in printed
    with pytest.raises(SystemExit, match="cannot read"):
        main(["check", str(tmp_path / "gone.yaml")])


def test_a_typed_waveform_that_outspends_the_budget_is_warned_of(read):
    text = "sweeps: {a: {xi: %d V^2*s/cm^2, waveforms: {kick: {starts: [0 s, 0.1 s], fields: [30 V/cm, 0 V/cm]}}}}"
    assert "waveforms.kick: it spends 90 V^2*s/cm^2" in read(text % 25).warnings[0]
    assert read(text % 90).warnings == ()
    assert "90 V^2*s/cm^2" in read(text % 90).overviews()[0].scales.values()
