import math
from dataclasses import replace

import numpy as np
import pytest

import famc
from famc.design import search as searching
from famc.design.methods import METHODS, BuiltIn, Options
from famc.design.search import search
from famc.design.timing import Trials
from famc.rates.bep import log_bep

PASSIVE = famc.Link(receiver="passive", molecules=1000, flow=famc.CosineFlow())
SLOW = replace(PASSIVE, channel=famc.Channel(diffusion=50e-12, valence=-8), symbol_duration=10)
REVERSIBLE = famc.Link(receiver="reversible", channel=famc.Channel(binding_rate=150e-6, unbinding_rate=5))
SAMPLING = {"sampling_time"}


def cost(link, waveform, time=None):
    link = replace(link, sampling_time=time or link.sampling_time)
    return log_bep(link, famc.slot_probabilities(link, waveform))


def chosen(method, link, options, auto):
    design = search(METHODS[method], [link], options, auto)
    return design, cost(link, design.waveform, design.chosen.get("sampling_time"))


def at_time(method, link, options, time):
    return cost(link, METHODS[method].make(replace(link, sampling_time=time), options), time)


def test_a_slow_link_is_sampled_late_enough():
    options = Options(xi=25e4)
    assert math.exp(at_time("mrp", SLOW, options, 0.1)) == pytest.approx(0.5, abs=1e-3)
    design, found = chosen("mrp", SLOW, options, SAMPLING)
    assert found <= at_time("mrp", SLOW, options, 2.5) < math.log(1e-8)
    assert design.waveform == famc.mrp_waveform(replace(SLOW, sampling_time=design.chosen.get("sampling_time")), 25e4)
    assert design == chosen("mrp", replace(SLOW, sampling_time=7), options, SAMPLING)[0]


@pytest.mark.parametrize("method", ["constant", "mrp"])
@pytest.mark.parametrize("seed", range(4))
def test_the_sampling_time_is_as_good_as_a_scan(method, seed):
    rng = np.random.default_rng(seed)
    channel = famc.Channel(diffusion=10 ** rng.uniform(-11, -9), distance=10 ** rng.uniform(-4.7, -4))
    link = replace(PASSIVE, channel=channel, symbol_duration=10 ** rng.uniform(0, 1), molecules=200)
    options = Options(xi=10 ** rng.uniform(5.5, 7))
    scanned = min(at_time(method, link, options, time) for time in link.symbol_duration * np.geomspace(1e-3, 1, 60))
    assert chosen(method, link, options, SAMPLING)[1] <= scanned * 0.99


def test_a_cloud_that_flashes_past_is_caught():
    link = replace(
        PASSIVE, channel=famc.Channel(diffusion=1e-12, distance=3e-3), flow=famc.constant_drift([7e-3, 0, 0])
    )
    design = search(METHODS["constant"], [link], Options(xi=0), SAMPLING)
    assert design.chosen.get("sampling_time") == pytest.approx(3 / 7, abs=10e-6 / 7e-3)


@pytest.mark.parametrize("budget", [0, 5e4, 25e4, 200e4])
def test_the_optimum_with_its_own_time_beats_msp_with_its_own(budget):
    options = Options(xi=budget)
    design, found = chosen("optimal", PASSIVE, options, SAMPLING)
    assert design.converged
    assert found <= chosen("mrp", PASSIVE, options, SAMPLING)[1] + 1e-3


def test_several_links_share_one_time():
    links = [replace(PASSIVE, molecules=300, channel=famc.Channel(distance=d)) for d in (20e-6, 60e-6)]
    fixed, free = (search(METHODS["optimal"], links, Options(xi=200e4), auto) for auto in ((), SAMPLING))
    assert fixed.chosen.get("sampling_time") is None
    means = [
        np.mean([math.exp(cost(link, each.waveform, each.chosen.get("sampling_time"))) for link in links])
        for each in (fixed, free)
    ]
    assert means[1] < means[0] / 2


@pytest.mark.parametrize("budget", [25e4, 200e4])
def test_the_peak_time_is_as_good_as_a_scan_and_cheap(budget, monkeypatch):
    link, solves, assess = famc.Link(), [], searching.assess
    monkeypatch.setattr(searching, "assess", lambda *given: solves.append(given) or assess(*given))
    design, found = chosen("mrp", link, Options(xi=budget, beta=0.5), {"peak_time"})
    assert 0 < len(solves) <= 15
    assert design.waveform == famc.mrp_waveform(link, budget, beta=0.5, peak_time=design.peak_time)
    scan = [famc.mrp_waveform(link, budget, beta=0.5, peak_time=time) for time in np.geomspace(0.03, 1, 12)]
    assert found <= 0.995 * min(cost(link, each) for each in scan)


def test_a_reversible_receiver_gets_both_times():
    options = Options(xi=200e4)
    design, both = chosen("mrp", REVERSIBLE, options, {"peak_time", "sampling_time"})
    assert 0 < design.peak_time <= 1.6
    assert 0 < design.chosen.get("sampling_time") <= 2
    assert both < min(at_time("mrp", REVERSIBLE, options, time) for time in (0.1, 0.2, 0.4))
    assert chosen("optimal", REVERSIBLE, options, SAMPLING)[1] < both


def test_a_time_at_which_the_solver_refuses_is_passed_over():
    def curve(time):
        if time < 0.5:
            raise famc.AccuracyError("too fast")
        return math.log(time / 3) ** 2

    trials = Trials(curve)
    trials.add([0.1, 0.2])
    with pytest.raises(famc.AccuracyError, match="too fast"):
        trials.refine(3)
    trials.add([1, 10])
    assert trials.refine(10) == pytest.approx(3, rel=0.01)


def test_faults_reach_the_user():
    def broken(link, options):
        raise famc.InputError("designs.py: no such shape")

    with pytest.raises(famc.InputError, match="no such shape"):
        search(BuiltIn("Mine", broken, lambda _: None), [PASSIVE], Options(xi=1e4), SAMPLING)
    with pytest.raises(famc.InputError, match="raise beta"):
        search(METHODS["mrp"], [famc.Link()], Options(xi=1e4, beta=0), {"peak_time"})
