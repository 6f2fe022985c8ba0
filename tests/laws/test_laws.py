"""A seeded sample of links keeps the laws. `python -m benchmarks.laws` takes thousands."""

import pytest

from tests.laws import laws
from tests.laws.links import FEATURES, built, random_draft, random_link

SEEDS = range(40)


def test_random_links_keep_every_law():
    """It is one test, so that it can also see that no law went unused and few links were refused."""
    results = [(seed, outcome) for seed in SEEDS for outcome in laws.check(seed)]
    faults = [f"seed {seed}, {outcome.law}: {outcome.detail}" for seed, outcome in results if outcome.is_fault]
    assert not faults, "\n".join(faults)

    refused = {seed for seed, outcome in results if outcome.verdict == "refused"}
    assert len(refused) <= len(SEEDS) / 8, refused
    kept = {outcome.law for _, outcome in results if outcome.verdict == "kept"}
    assert kept >= {law.__name__ for law in (*laws.CHEAP_LAWS, *laws.COSTLY_LAWS)}


@pytest.mark.filterwarnings("ignore::famc.FamcWarning")
def test_drawn_links_are_valid_with_all_features_and_with_few():
    for seed in range(100):
        link, waveform = random_link(seed)
        assert waveform.edges[-1] == link.symbol_duration
        link, waveform = built(random_draft(seed, {feature: max(chance, 0.6) for feature, chance in FEATURES.items()}))
        assert waveform.edges[-1] == link.symbol_duration
