import math
from dataclasses import replace

import pytest

import famc
from famc.design.fixed_design import FixedDesign, NoErrorRateError

LINK = famc.Link(receiver="passive", molecules=1000, flow=None)
WAVEFORM = famc.mrp_waveform(LINK, 25e4)


def best_bep(link):
    return famc.error_rates(link, famc.slot_probabilities(link, WAVEFORM)).bep


def test_it_is_the_best_on_its_own_link_and_not_on_another():
    design = FixedDesign.for_link(LINK, WAVEFORM)
    further = replace(LINK, channel=famc.Channel(distance=36e-6))
    assert math.exp(design.rates_on(LINK).log_bep) / best_bep(LINK) == pytest.approx(1, rel=0.01)
    assert math.exp(design.rates_on(further).log_bep) > 2 * best_bep(further)


def test_a_link_without_an_error_rate_is_refused():
    still_tube = replace(LINK, channel=famc.Channel(tube_radius=20e-6))
    design = FixedDesign.for_link(LINK, famc.constant_waveform(LINK, 0))
    with pytest.raises(NoErrorRateError):
        design.rates_on(still_tube)
