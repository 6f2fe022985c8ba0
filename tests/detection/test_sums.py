"""The general engine's parts: the releases' generating function against plain sums, and samples against full lists."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import famc
from famc.detection.sums import rule
from famc.detection.sums.decisions import decide
from famc.detection.sums.generating import Mixtures, TiltedCounts, cumulants
from famc.detection.sums.histories import every_history
from famc.detection.sums.weighted_sum import WeightedSum, weighted_sums
from famc.rates.reception import reception_of

pytestmark = pytest.mark.filterwarnings("ignore::famc.FamcWarning")

CLOCK_WEIGHTS = np.array([0.5, 0.3, 0.2])
PRIORS = np.array([0.1, 0.2, 0.3, 0.4])
VALUES = np.array([1.0, 3.0])
COPIES = np.array([1.0, 1, 1, 1, 1, 50])


def four_levels(molecules, spread):
    """A strong own release, two known ones, and unknown ones from strong to faint."""
    shares = np.array([0.85, 0.2, 0.01, 0.1, 3e-3, 1e-5])
    return WeightedSum(
        weights=VALUES,
        values=VALUES,
        chances=np.array([1, 0.8, 0.5])[:, None, None] * shares[:, None] * np.array([0.7, 0.3]),
        clock_weights=CLOCK_WEIGHTS,
        sizes=np.tile(np.arange(4.0) * molecules / 3, (len(shares), 1)),
        copies=COPIES,
        priors=PRIORS,
        known=2,
        spread=spread,
        background=np.array([0.2, 0.1]),
        noise=0.0,
        clock_blur=0.0,
    )


def by_plain_sums(total, levels, points):
    """E[exp(point·sum)], summed over every number of ions in each release."""
    ions = np.arange(int(total.sizes.max() * (1 + 12 * total.spread + 60 * total.spread**2)) + 2)

    def chances(size):
        if not (size and total.spread):
            return ions == size
        unrounded = stats.gamma(total.spread**-2, scale=size * total.spread**2)
        below, above = np.diff(unrounded.cdf(ions + 0.5), prepend=0), -np.diff(unrounded.sf(ions + 0.5), prepend=1)
        return np.where(ions < size, below, above)

    rises = np.expm1(np.outer(VALUES, points))
    by_level = (1 + total.chances @ rises)[..., None] ** ions @ np.transpose([chances(size) for size in total.sizes[0]])
    fixed = by_level[:, np.arange(len(levels)), :, levels].prod(axis=0)
    unknown = ((by_level[:, len(levels) :] @ PRIORS) ** COPIES[len(levels) :, None]).prod(axis=1)
    return CLOCK_WEIGHTS @ (fixed * unknown) * np.exp(total.background @ rises)


@pytest.mark.parametrize(
    ("molecules", "spread", "tolerance"),
    [(30, 0.0, 1e-11), (300, 0.0, 1e-11), (30, 0.05, 1e-11), (120, 0.04, 1e-9), (60, 0.3, 1e-7), (30, 0.9, 1e-4)],
)
def test_the_generating_function_is_that_of_plain_sums(molecules, spread, tolerance):
    total = four_levels(molecules, spread)
    levels = np.array([[1, 2, 0], [3, 2, 0], [2, 2, 3], [0, 1, 3]])
    mixtures = Mixtures(levels[:, None], np.zeros((len(levels), 1)))
    tilts = np.array([-1, -0.1, -1e-4, 1e-4, 0.2 / molecules])
    expected = np.array([by_plain_sums(total, row, tilts) for row in levels])
    assert np.exp(cumulants(total, mixtures, tilts)) == pytest.approx(expected, rel=tolerance, abs=0)

    for tilt in (0.0, -0.1):
        for angles in (np.geomspace(1e-5, 1e-2, 9), np.linspace(0.01, math.pi, 20)):
            functions = np.array([by_plain_sums(total, row, tilt + 1j * np.append(0, angles)) for row in levels])
            transform = TiltedCounts(total, mixtures, tilt).transform(angles)
            expected = functions[:, 1:] / functions[:, :1]
            assert transform[:, 0] + 1j * transform[:, 1] == pytest.approx(expected, rel=0, abs=tolerance)


@pytest.mark.parametrize(
    "keys",
    [
        {"molecules": 300, "release_spread": 0.1, "memory": 11},
        {"molecules": 150, "sensor_noise": 0.004, "prior_one": 0.2, "memory": 11},
        {"molecules": 600, "levels": 4, "memory": 5},
    ],
    ids=str,
)
def test_a_sample_of_histories_is_within_its_error_of_them_all_and_serves_other_links(keys):
    link = famc.Link(channel=famc.Channel(degradation=0.2), flow=None, symbol_duration=1.0, **keys)
    reception = reception_of(link, famc.slot_probabilities(link, None))
    sampled, rates = rule.design(link.decision, reception)
    assert sampled.histories[0].is_sample

    histories = every_history(link.emission.priors, link.memory)
    outcome = decide(weighted_sums(reception, sampled.weights, link.memory)[0], histories)
    assert abs(rates.log_sep - np.logaddexp.reduce(outcome.log_error)) < rates.sampling_error < 0.01

    listed = replace(sampled, histories=(histories,), cuts=(outcome.cuts,))
    weaker = replace(reception, emissions=(replace(reception.emission, molecules=int(0.7 * link.molecules)),))
    assert rule.score(sampled, weaker).log_bep == pytest.approx(rule.score(listed, weaker).log_bep, abs=0.03)


def test_weights_that_are_chosen_on_rough_sums_are_solved_in_full(monkeypatch):
    keys = {"receiver": "passive", "samples": 3, "window_length": 0.5, "clock_error": 0.05, "molecules": 30_000}
    link = famc.Link(flow=famc.CosineFlow(period=1.25), running_phase=True, levels=4, memory=1, **keys)
    reception = reception_of(link, famc.slot_probabilities(link, None, tolerance=1e-4))
    monkeypatch.setattr("famc.detection.sums.weighted_sum._MOST_ROUGH_TERMS", 10**9)
    _, expected = rule.design(link.decision, reception)

    monkeypatch.setattr("famc.detection.sums.weighted_sum._MOST_ROUGH_TERMS", 1)
    chosen, rates = rule.design(link.decision, reception)
    assert len(weighted_sums(reception, chosen.weights, link.memory, rough=True)) < len(chosen.cuts) == 5
    assert rates.log_bep == pytest.approx(expected.log_bep, abs=1e-6)
