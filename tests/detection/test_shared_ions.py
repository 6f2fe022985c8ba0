"""A passive receiver's samples see the same ions. Walk some, to measure what that adds to the variance of their sum."""

import numpy as np
import pytest

import famc
from famc.detection.cautions import variance_inflation
from famc.detection.weighted_sum import readings_of


def walked_over_independent(link, ions=400_000):
    channel, rng = link.channel, np.random.default_rng(1)
    places, inside = np.tile([-channel.distance, 0.0, 0.0], (ions, 1)), []
    for step in np.diff(link.readout.times, prepend=0):
        places += np.sqrt(2 * channel.diffusion * step) * rng.standard_normal(places.shape)
        inside.append(np.linalg.norm(places, axis=1) < channel.rx_radius)
    return np.sum(inside, axis=0).var() / np.var(inside, axis=1).sum()


@pytest.mark.parametrize("samples", [2, 4, 8, 20])
def test_the_estimate_of_the_added_variance_is_safe_and_close(samples):
    link = famc.Link(receiver="passive", flow=None, samples=samples, weights="equal")
    estimate = variance_inflation(link, readings_of(link, famc.slot_probabilities(link, None)))
    walked = walked_over_independent(link)
    assert walked - 0.01 < estimate < 1.01 + 1.6 * (walked - 1)
