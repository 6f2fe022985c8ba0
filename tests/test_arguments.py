import pytest

import famc

CHANNEL, LINK, DRIFT = famc.Channel(), famc.Link(), famc.CosineFlow()
WAVEFORM = famc.constant_waveform(LINK, 1e4)
SLIPS = {
    "drift must": lambda: famc.impulse_response(CHANNEL, [1e-5, 0, 0], [1]),
    "channel must": lambda: famc.simulate_particles(DRIFT, CHANNEL, [1]),
    "times must": lambda: famc.impulse_response(CHANNEL, DRIFT, "1 s"),
    "flow must": lambda: famc.Link(flow=1e-5),
    "slots must": lambda: famc.error_rates(LINK, [0.3, 0.05, 0.02]),
    "waveform must": lambda: famc.slot_probabilities(LINK, DRIFT),
    "link must": lambda: famc.mrp_waveform(CHANNEL, 25e4),
    "field_mobility must": lambda: WAVEFORM.drift(CHANNEL),
    "velocity must": lambda: famc.constant_drift(1e-5),
    "velocity_unit must": lambda: famc.read_drift("flow.csv", velocity_unit=1e-6),
    "molecules must": lambda: famc.Link(molecules=1.5),
    "inside the receiver": lambda: famc.Channel(distance=5e-6),
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_names_its_argument(message):
    with pytest.raises(famc.InputError, match=message):
        SLIPS[message]()


def test_counts_may_be_written_as_floats():
    assert famc.Link(molecules=1e3, memory=2.0) == famc.Link(molecules=1000)
    as_float, as_int = (famc.simulate_particles(CHANNEL, DRIFT, [1], particles=count) for count in (1e3, 1000))
    assert as_float.probability == as_int.probability
