"""`auto` beats typed times, by the link's own BEP, whatever features the link has."""

import math
from dataclasses import replace

import numpy as np
import pytest

import famc
from famc.design.methods import METHODS, Options
from famc.design.search import search
from famc.rates.bep import log_bep

WINDOW = ["window_start", "window_length"]
SLACK = math.log(1.03)


def cost(link, **times):
    link = replace(link, **times)
    return log_bep(link, famc.slot_probabilities(link, None))


def automatic(link, auto):
    return search(METHODS["constant"], [link], Options(xi=0), auto).chosen


def test_a_window_closes_before_an_interferers_ions_come():
    other = famc.Interferer(name="other", position=(0, 18e-6, 0), delay=0.7)
    link = famc.Link(molecules=800, interferers=[other], flow=famc.CosineFlow())
    chosen = automatic(link, WINDOW)
    assert chosen["window_start"] + chosen["window_length"] < 0.8
    assert cost(link, **chosen) < cost(link, window_start=0.05, window_length=0.5) < math.log(1e-10)


@pytest.mark.parametrize(
    "features",
    [
        {},
        {"levels": 4, "background": 3},
        {"clock_error": 0.04, "sensor_noise": 1e-3},
        {"detector": "fixed_threshold", "threshold": 12},
    ],
)
def test_a_sampling_time_is_as_good_as_a_scan_beside_an_interferer(features):
    other = famc.Interferer(name="other", position=(0, 18e-6, 0), delay=0.08)
    channel = famc.Channel(degradation=2)
    link = famc.Link(channel=channel, receiver="passive", flow=None, molecules=4000, interferers=[other], **features)
    scanned = min(cost(link, sampling_time=time) for time in np.geomspace(0.04, 1, 14))
    assert cost(link, **automatic(link, ["sampling_time"])) < scanned + SLACK
