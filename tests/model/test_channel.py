import math
from dataclasses import asdict, replace

import pytest

import famc


def test_the_mobility_follows_valence_and_temperature_in_copies_too():
    channel = famc.Channel(valence=-1, temperature=310)
    assert channel.field_mobility == pytest.approx(-7.5e-10 / 0.026714, rel=1e-4, abs=0)
    assert replace(channel, diffusion=1.5e-9).field_mobility == pytest.approx(
        2 * channel.field_mobility, rel=1e-6, abs=0
    )
    assert famc.Channel(**asdict(channel)) == channel
    with pytest.raises(famc.InputError, match="not both"):
        famc.Channel(valence=1, field_mobility=1e-8)


def test_receptors_give_the_binding_rate():
    channel = famc.Channel(receptors=1000, receptor_radius=1e-8)
    assert channel.binding_rate == pytest.approx(1000 * 1e-8 * 7.5e-10 / (math.pi * 1e-10), rel=1e-6, abs=0)
    with pytest.raises(famc.InputError, match="give both"):
        famc.Channel(receptors=1000)


def test_a_tube_adds_its_electro_osmosis_once():
    tube = famc.Channel(tube_radius=5e-5, electroosmotic_mobility=3e-8)
    same = famc.Channel(tube_radius=5e-5, field_mobility=tube.mobility)
    waveform = famc.Waveform([0, 1], [500])
    found = [
        famc.impulse_response(channel, waveform.drift(mobility), [0.5], receiver="passive").probability[0]
        for channel, mobility in ((tube, tube.field_mobility), (tube, tube.mobility), (same, same.mobility))
    ]
    assert found[0] == found[1] == found[2] > 0.1


def test_the_eda_is_refused_beyond_the_papers_link():
    with pytest.raises(famc.InputError, match="paper's link alone, which has no no_slip"):
        famc.impulse_response(famc.Channel(no_slip=True), None, [1], model="eda")


def test_joule_heat():
    assert famc.constant_waveform(famc.Link(), 200e4).heating() == pytest.approx(0.72, abs=0.005)
