"""The range of an error rate over drawn links."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import famc
from famc.design.fixed_design import FixedDesign
from famc.draws.fitted import fitted_numbers
from famc.draws.knowledge import FittedNumbers, Uncertainty
from famc.draws.links import NoRangeError, Population
from famc.draws.ranges import error_range

CHANNEL = famc.Channel(degradation=10.0)  # No ion outlives its symbol.
LINK = famc.Link(
    channel=CHANNEL,
    flow=None,
    receiver="passive",
    molecules=8000,
    background=3,
    detector="fixed_threshold",
    threshold=12,
)
NO_FIELD = famc.Waveform([0, 2], [0])


def textbook_bep(distance, threshold=12):
    """The ions in the sphere are binomial, with a share from the noncentral chi-squared law."""
    variance = 2 * CHANNEL.diffusion * LINK.sampling_time
    share = stats.ncx2.cdf(CHANNEL.rx_radius**2 / variance, 3, distance**2 / variance) * math.exp(-1)
    counts = np.arange(threshold)
    miss = stats.binom.pmf(counts, LINK.molecules, share) @ stats.poisson.cdf(threshold - 1 - counts, 3)
    return (miss + stats.poisson.sf(threshold - 1, 3)) / 2


def test_the_range_and_the_mean_match_a_quadrature():
    result = famc.uncertainty(LINK, None, distance=0.1, draws=128)
    normals = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    beps = np.array([textbook_bep(30e-6 * math.exp(0.1 * normal)) for normal in normals])
    for share, bep in ((0.05, result.bep_p05), (0.5, result.bep_median), (0.95, result.bep_p95)):
        low, high = np.quantile(beps, [share - 0.012, share + 0.012])  # A draw's cell is 1/128 wide.
        assert 0.99 * low < bep < 1.01 * high
    assert abs(result.bep_mean - beps.mean()) < result.bep_mean_error < 0.5 * beps.mean()
    assert result.ranking.bep_above[0] == pytest.approx(textbook_bep(30e-6 * math.exp(0.16449)), rel=0.01)


def test_the_seed_alone_decides_the_draws():
    def draws(**keys):
        return famc.uncertainty(LINK, None, draws=16, **keys).log10_beps.tolist()

    first = draws(distance=0.1, timing=0.01)
    assert first == draws(timing=0.01, flow=0, distance=0.1) != draws(distance=0.1, timing=0.01, seed=2)


def test_draws_that_cannot_exist_are_counted():
    near = replace(LINK, channel=replace(CHANNEL, distance=10.001e-6), flow=None)
    with pytest.warns(famc.FamcWarning, match="8 of the 16 draws are not physical.*inside the receiver"):
        result = famc.uncertainty(near, None, distance=0.1, draws=16)
    assert (result.unphysical_draws, np.isnan(result.log10_beps).sum()) == (8, 8)


def test_draws_that_cannot_be_solved_are_counted(monkeypatch):
    rates_on = FixedDesign.rates_on

    def only_nearer(design, link):
        if link.channel.distance > CHANNEL.distance:
            raise famc.AccuracyError("too far")
        return rates_on(design, link)

    monkeypatch.setattr(FixedDesign, "rates_on", only_nearer)
    with pytest.warns(famc.FamcWarning, match="8 of the 16 draws could not be solved.*too far"):
        assert famc.uncertainty(LINK, None, distance=0.1, draws=16).unsolved_draws == 8


def test_each_number_moves_what_it_names():
    channel = famc.Channel(valence=1, receptors=1000, receptor_radius=1e-8)
    link = famc.Link(channel=channel, flow=famc.constant_drift([1e-6, 0, 0]))

    def doubled(name):
        return Population.around(link, Uncertainty.of({name: math.log(2)}, 16, 1)).draw(np.ones(1)).link

    assert doubled("diffusion").channel.diffusion / channel.diffusion == pytest.approx(2)
    for name, factor in {"diffusion": 1, "field_gain": 2, "valence": 2, "field_mobility": 2}.items():
        assert doubled(name).channel.mobility / channel.mobility == pytest.approx(factor)
    for name in ("receptors", "receptor_radius", "binding_rate"):
        assert doubled(name).channel.binding_rate / channel.binding_rate == pytest.approx(2)
    assert doubled("flow").flow.velocity(0.0)[0] / 1e-6 == pytest.approx(2)
    assert doubled("timing").window_start == pytest.approx(math.log(2))


def from_fit(names, values, deviations, correlations):
    return Uncertainty((), 1024, 1, FittedNumbers(names, values, deviations, correlations))


def test_fitted_numbers_keep_their_correlation_unless_the_link_has_its_own():
    known = from_fit(("distance", "diffusion"), (30e-6, 7.5e-10), (0.01, 0.02), ((1, -0.9), (-0.9, 1)))
    normals = Population.around(LINK, known).normals(1024, 1)
    assert np.cov(normals.T) == pytest.approx(np.array([[1, -0.9], [-0.9, 1]]), abs=0.02)
    further = replace(LINK, channel=replace(CHANNEL, distance=40e-6))
    assert [variable.name for variable in Population.around(further, known).variables] == ["diffusion"]


def test_a_sensor_with_more_gain_crosses_the_threshold_with_fewer_ions():
    known = replace(from_fit(("gain",), (5.0,), (math.log(12 / 9.5) / 1.6449,), ((1,),)), draws=16)
    ranking = error_range(LINK, NO_FIELD, known).ranking
    assert ranking.bep_above[0] == pytest.approx(textbook_bep(30e-6, threshold=10), rel=0.01)


def test_a_number_that_the_fit_cannot_determine_gives_no_range():
    with pytest.raises(NoRangeError, match="cannot determine distance"):
        Population.around(LINK, from_fit(("distance",), (30e-6,), (math.inf,), ((1,),)))


def test_a_fit_gives_its_errors_and_that_of_its_noise():
    times = np.linspace(0.02, 2, 202)
    pulse = famc.impulse_response(famc.Channel(), None, times, receiver="passive").probability
    signal = 40 * pulse + np.random.default_rng(1).normal(0, 0.02, len(times))
    fit = famc.fit(times, signal, famc.Channel(), None, free=["diffusion", "gain"])
    link = fit.link(symbol_duration=5, sampling_time=0.2)
    deviations = famc.uncertainty(link, None, fit=fit, draws=16).ranking.set_index("quantity").deviation
    estimates = fit.parameters.set_index("parameter")
    assert deviations["diffusion"] == pytest.approx(estimates.stderr["diffusion"] / estimates.value["diffusion"])
    assert deviations["sensor_noise"] == pytest.approx(1 / math.sqrt(2 * 200), rel=0.1)


def test_of_several_traces_only_the_links_own_is_drawn():
    names = ["far.gain", "near.gain", "sensor_noise"]
    tables = {
        "parameters": {"parameter": names, "value": [2.0, 4.0, 0.1], "stderr": [1.0, 1.0, 0.01]},
        "correlations": {"parameter": [], "other": [], "correlation": []},
    }
    fitted = fitted_numbers(tables, {"gain": 4.0, "sensor_noise": 0.1}, noise=0.4)
    assert (fitted.names, fitted.deviations[0]) == (("gain", "sensor_noise"), 0.25)


def test_a_waveform_for_the_draws_does_better_on_other_draws():
    link = famc.Link(receiver="passive", flow=None, molecules=300, background=1)
    known = {"distance": 0.1, "field_gain": 0.1, "draws": 32}
    waveforms = famc.robust_waveform(link, 200e4, **known), famc.optimal_waveform(link, 200e4).waveform
    robust, plain = (famc.uncertainty(link, waveform, seed=2, **known).bep_mean for waveform in waveforms)
    assert robust < plain


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "no number is uncertain"),
        ({"distanse": 0.1}, "distance"),
        ({"distance": -0.1}, "at least 0"),
        ({"distance": 0.1, "draws": 10**6}, "65,536"),
        ({"tube_radius": 0.1}, "the channel has none"),
    ],
)
def test_bad_arguments_are_refused(keys, message):
    with pytest.raises(famc.InputError, match=message):
        famc.uncertainty(LINK, None, **keys)
