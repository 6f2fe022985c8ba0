import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import famc
from famc.design.heuristics import mrp_fields

LINK = famc.Link()


@given(st.floats(0, 1e8), st.floats(0.2, 1), st.floats(0.5, 9), st.sampled_from(["absorbing", "passive"]))
def test_no_waveform_exceeds_its_budget(budget, beta, period, receiver):
    link = famc.Link(symbol_duration=period, receiver=receiver)
    for waveform in (famc.mrp_waveform(link, budget, beta=beta), famc.constant_waveform(link, budget)):
        assert np.diff(waveform.edges) @ np.square(waveform.fields) <= budget or budget < 1e-290
        assert waveform.edges[-1] == period
        assert beta == 1 or waveform.energy == pytest.approx(budget, rel=1e-6, abs=1e-290)


@pytest.mark.parametrize(("receiver", "reach"), [("absorbing", 20e-6), ("passive", 30e-6)])
@pytest.mark.parametrize("mobility", [5.6717e-8, -5.6717e-8])
def test_the_first_phase_brings_the_cloud_over(receiver, reach, mobility):
    link = famc.Link(receiver=receiver, channel=famc.Channel(field_mobility=mobility))
    drift = link.flow + famc.mrp_waveform(link, 4e6).drift(mobility)
    assert drift.displacement(0.1)[0] == pytest.approx(reach)


def test_the_second_phase():
    opposing, assisting = (famc.mrp_waveform(LINK, 2e6, second_phase=each) for each in ("opposing", "assisting"))
    assert opposing.edges == (0, 0.1, 1.6, 2)
    assert opposing.fields[0] ** 2 * 0.1 == pytest.approx(115.6e4, rel=1e-3)
    assert opposing.fields[2] == -assisting.fields[2] < 0
    assert famc.mrp_waveform(LINK, 2e6, beta=1).fields[1:] == (0,)
    assert famc.mrp_waveform(LINK, 25e4, beta=0.5) == famc.mrp_waveform(LINK, 25e4, beta=0.8)


def test_the_rest_is_spent_even_if_no_sign_is_harmful():
    assert mrp_fields(1, 0, 1, 4, 17) == (1, -2)


def test_overlapping_phases_are_refused():
    with pytest.raises(famc.InputError, match="overlap"):
        famc.mrp_waveform(LINK, 1e6, beta=0.04)
