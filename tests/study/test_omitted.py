"""An omitted key never brings the paper's value to a link that it does not suit."""

import pytest

import famc
from famc.study.resolve import load
from tests.study.random_configs import FITTED, PUSH, TRACE

# Its ions arrive after 1.3 s, and the paper's after 0.089 s.
SLOW = {"diffusion": "50 um^2/s", "valence": 1}
GENERATOR = {"electrode_gap": "1 mm", "sample_rate": "50 Hz", "max_voltage": "3 V"}


def sweep(**keys):
    return load([], {"sweeps": {"a": {"xi": "25 V^2*s/cm^2"} | keys}}).sweeps["a"]


def scenario(**keys):
    return load([], {"scenarios": {"a": keys}}).scenarios["a"]


def test_the_exact_model_and_auto_weights_are_the_defaults():
    assert sweep().parameters["models"] == scenario().parameters["models"] == ["exact"]
    assert sweep(samples=4).parameters["weights"] == famc.Link().weights == "auto"


@pytest.mark.parametrize(
    "channel", [{"diffusion": ["750 um^2/s", "600 um^2/s"]}, {"rx_radius": "9 um"}, {"tube_radius": "50 um"}], ids=min
)
def test_another_medium_must_state_its_flow_or_drift(channel):
    with pytest.raises(famc.InputError, match=rf"sweeps.a.flow: .*own {min(channel)}; .*`flow: none`.*`flow: {{peak"):
        sweep(channel=channel)
    with pytest.raises(famc.InputError, match=r"1 mistake .*\n.*a.drift: .*`drift: none`.*`drift: {kind: random}`"):
        scenario(channel=channel)
    assert sweep(channel=channel, methods="no_drift").points
    typed = sweep(channel=channel, flow={"peak": "7.3986 um/s", "period": "1 s"})
    assert typed.parameters["flow"] == sweep().parameters["flow"]


def test_the_papers_medium_keeps_its_flow_however_it_is_spelled():
    assert sweep(channel={"diffusion": "7.5e-6 cm^2/s", "distance": "40 um"}).parameters["flow"]["peak"] == 7.3986e-6


def test_omitted_times_are_auto_on_a_link_of_another_pace():
    keys = {"channel": SLOW, "flow": "none", "symbol_duration": "10 s"}
    omitted, typed = sweep(**keys), sweep(**keys, peak_time="auto", sampling_time="auto")
    assert omitted.parameters == typed.parameters
    for one, other in zip(omitted.series, typed.series, strict=True):
        assert (one.recipe.auto, one.grid.names) == (other.recipe.auto, other.grid.names)
    assert sweep(**keys, peak_time="0.1 s").parameters["peak_time"] == 0.1
    assert scenario(channel=SLOW, drift="none").release.duration is None
    assert scenario(channel=SLOW, drift="none", duration="2 s").release.duration == 2


def test_omitted_times_are_the_papers_on_a_link_of_its_pace():
    near = {"distance": "50 um"}  # four times slower
    assert sweep(channel=near).parameters["peak_time"] == sweep(channel=near).parameters["sampling_time"] == 0.1
    assert scenario(channel=near).release.duration == 2


def test_a_fast_link_is_not_refused_for_the_papers_peak_time():
    assert sweep(channel={"distance": "12 um"}, symbol_duration="20 ms").parameters["peak_time"] == "auto"


def test_a_link_of_another_pace_must_state_its_symbol_duration():
    with pytest.raises(famc.InputError, match=r"sweeps.a.symbol_duration: it is omitted.* about 1.3 s.*give it"):
        sweep(channel=SLOW, flow="none")


def test_an_absurd_valence_is_refused_only_under_a_field():
    channel = {"diffusion": "50 um^2/s"}
    keys = {"channel": channel, "flow": "none", "symbol_duration": "10 s"}
    refusal = r"a.channel.field_mobility: it is omitted.*valence of 29"
    kick = {"kick": {"starts": ["0 s"], "fields": ["1 V/cm"]}}
    for field in ({}, {"xi": "0 V^2*s/cm^2", "waveforms": kick}):
        with pytest.raises(famc.InputError, match=refusal):
            sweep(**keys, **field)
    with pytest.raises(famc.InputError, match=refusal):
        scenario(channel=channel, drift=PUSH | {"period": "1 s"})
    assert sweep(**keys, xi="0 V^2*s/cm^2").points
    assert scenario(channel=channel, drift=PUSH | {"fields": ["0 V/cm", "0 V/cm"]}).receivers


def test_a_tube_with_a_generator_must_state_its_electroosmosis():
    tube = {"tube_radius": "50 um"}
    with pytest.raises(famc.InputError, match=r"a.channel.electroosmotic_mobility: .*reverse the voltage"):
        sweep(channel=tube, flow="none", generator=GENERATOR)
    assert sweep(channel=tube | {"electroosmotic_mobility": "0 cm^2/V/s"}, flow="none", generator=GENERATOR).points

    link = famc.Link(channel=famc.Channel(tube_radius=5e-5), flow=None)
    with pytest.raises(famc.InputError, match="must state electroosmotic_mobility"):
        famc.optimal_waveform(link, 1e5, generator=famc.Generator(electrode_gap=1e-3, sample_rate=50, max_voltage=3))
    famc.Channel(tube_radius=5e-5, electroosmotic_mobility=0.0).require_electroosmosis()


def from_fit(folder, **keys):
    (folder / "trace.csv").write_text(TRACE)
    fit = {"data": {"path": str(folder / "trace.csv")}, "free": ["diffusion", "gain"]}
    config = {"fits": {"bench": fit}, "sweeps": {"a": {"from_fit": "bench"} | keys}}
    return load([], config, FITTED).sweeps["a"].parameters


def test_a_sweep_from_a_fit_computes_both_detectors(tmp_path):
    assert from_fit(tmp_path)["detector"] == ["perfect_feedback", "fixed_threshold"]
    assert from_fit(tmp_path, detector="perfect_feedback")["detector"] == "perfect_feedback"
