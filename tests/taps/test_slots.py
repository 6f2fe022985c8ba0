from dataclasses import replace

import numpy as np
import pytest

import famc
from famc.model.drift import Advanced
from famc.model.phases import releases

LINK = famc.Link()


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
def test_a_longer_memory_finds_what_was_said_to_lie_beyond(receiver):
    link = replace(LINK, receiver=receiver)
    waveform = famc.mrp_waveform(link, 1e6)
    short, long = (famc.slot_probabilities(replace(link, memory=memory), waveform) for memory in (2, 50))
    np.testing.assert_allclose(long.probabilities[:3], short.probabilities, atol=4e-5)
    later = long.probabilities[3:].sum() + long.beyond_memory
    assert short.beyond_memory == pytest.approx(later, abs=short.beyond_memory_error)
    assert short.beyond_memory_error < 0.3 * later


def test_pure_diffusion_absorbs_r_over_d_in_the_end():
    link = replace(LINK, flow=famc.constant_drift([0, 0, 0]))
    slots = famc.slot_probabilities(link, famc.constant_waveform(link, 0))
    assert slots.probabilities.sum() + slots.beyond_memory == pytest.approx(1 / 3, abs=slots.beyond_memory_error)


@pytest.mark.parametrize("period", [1.25, 1.03])
def test_a_running_phase_gives_each_release_its_own_flow(period):
    link = replace(LINK, flow=famc.CosineFlow(5e-5), symbol_duration=period, running_phase=True)
    waveform = famc.mrp_waveform(link, 25e4)
    slots = famc.slot_probabilities(link, waveform)
    for release in (1, 3):
        alone = famc.slot_probabilities(
            replace(link, flow=Advanced(link.flow, release * period), running_phase=False), waveform
        )
        assert (
            abs(releases(slots.by_phase, link.phase_step)[release] - alone.probabilities) <= slots.error + alone.error
        ).all()
    assert np.ptp(slots.by_phase[:, 0]) > 0.02


def test_a_running_phase_is_the_fixed_one_for_whole_periods():
    waveform = famc.mrp_waveform(LINK, 25e4)
    fixed, running = (famc.slot_probabilities(replace(LINK, running_phase=each), waveform) for each in (False, True))
    assert fixed.by_phase.tolist() == running.by_phase.tolist()


def test_a_waveform_must_fit_the_symbol():
    with pytest.raises(famc.InputError, match="lasts 1 s"):
        famc.slot_probabilities(LINK, famc.Waveform([0, 1], [0]))


def test_slots_make_a_table_and_read_plainly():
    slots = famc.Slots(np.array([[0.4, 0.02], [0.2, 0.04]]), np.array([1e-5, 2e-5]), 0.05, 1e-4)
    frame = slots.to_frame()
    assert list(frame) == ["slot", "probability", "error"]
    np.testing.assert_allclose(frame, [[1, 0.3, 1e-5], [2, 0.03, 2e-5]])
    assert repr(slots) == "<Slots: p1=0.3, p2=0.03, beyond_memory=0.05 ± 1.0e-04, over 2 phases>"


def test_the_eda_is_refused_for_a_reversible_receiver_as_its_response_is():
    channel = famc.Channel(binding_rate=1e-4, unbinding_rate=1)
    link = famc.Link(channel=channel, flow=None, receiver="reversible")
    with pytest.raises(famc.InputError, match="the EDA is for the paper's link alone"):
        famc.slot_probabilities(link, None, model="eda")
