"""Codes, own symbols and a cut tail on a link."""

import math

import numpy as np
import pytest
from scipy import stats

import famc


def slots_of(*shares, beyond=0.0):
    return famc.Slots(shares, error=[0] * len(shares), beyond_memory=beyond, beyond_memory_error=0)


def test_a_data_bit_costs_the_same_with_every_code():
    link = famc.Link(symbol_duration=2, molecules=30_000, sensor_noise=0.01)
    for name in ("hamming_7_4", "bch_31_11", "rll_2_4"):
        code = famc.named_code(name)
        coded = famc.coded_link(link, code)
        data = np.arange(2**12)[:, None] >> np.arange(code.data_bits) & 1  # every word, equally often
        symbols = code.encode(data.ravel())
        data_bits = data.size
        assert len(symbols) * coded.symbol_duration / data_bits == pytest.approx(2, rel=1e-12, abs=0)
        assert symbols.sum(dtype=float) * coded.molecules / data_bits == pytest.approx(15_000, rel=1e-3, abs=0)
        assert coded.sensor_noise * coded.molecules == pytest.approx(300, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", ["hamming_7_4", "bch_15_7", "bch_63_51"])
def test_without_interference_real_words_have_the_computed_rate(name):
    code = famc.named_code(name)
    link = famc.Link(molecules=100, memory=0, sensor_noise=0.05, detector="fixed_threshold")
    slots = slots_of(0.22)
    computed = famc.coded_rates(code, famc.error_rates(link, slots))
    counted = famc.simulate_bits(link, slots, code=code, errors=1500, detectors=["fixed_threshold"])["fixed_threshold"]
    assert counted.errors >= 1500
    assert abs(counted.rate - computed.coded_bep) < counted.high - counted.low < 0.3 * counted.rate


def test_a_codebooks_stream_has_the_rate_that_its_words_give():
    """Only a one can be lost, and all-zeros is then decoded to the first word."""
    code = famc.Codebook(["1000", "0100", "0010", "0001"])
    link = famc.coded_link(famc.Link(molecules=10, memory=0), code)
    lost = 0.8**link.molecules
    counted = famc.simulate_bits(link, slots_of(0.2), code=code, errors=3000)["fixed_threshold"]
    assert abs(counted.rate - lost / 2) < counted.high - counted.low < 0.15 * counted.rate
    with pytest.raises(famc.InputError, match="coded_link"):
        famc.simulate_bits(famc.Link(memory=0), slots_of(0.2), code=code)


def test_own_symbols_are_sent_alone_and_the_last_still_sees_the_first():
    link = famc.Link(molecules=10**7, memory=1)
    slots = slots_of(0.3, 0.1, beyond=0.5)
    symbols = np.zeros(9000, int)
    symbols[5] = 1
    stream = famc.simulate_stream(link, slots, symbols)
    counts = stream.samples[:, 0] / link.molecules
    assert (stream.symbols == symbols).all()
    assert counts[:7] == pytest.approx([0, 0, 0, 0, 0, 0.3, 0.1], rel=0.01, abs=0)
    # The tail's sum past an age of k symbols is 0.5·√(2/k).
    assert counts[5005:].sum() == pytest.approx(0.5 * (math.sqrt(2 / 5000) - math.sqrt(2 / 8995)), rel=0.05, abs=0)
    for bad in ([0, 2], [[0, 1]], [], [0.5]):
        with pytest.raises(famc.InputError, match="symbols"):
            famc.simulate_stream(link, slots, bad)


def test_without_its_tail_a_threshold_has_the_rate_of_the_truncated_sum():
    link = famc.Link(molecules=40, memory=1, background=1, detector="fixed_threshold", threshold=9, tail=False)
    slots = slots_of(0.3, 0.08, beyond=0.3)
    counts = np.arange(9)
    wrong = []
    for bit, earlier in np.ndindex(2, 2):
        signal = np.convolve(stats.binom.pmf(counts, 40 * bit, 0.3), stats.binom.pmf(counts, 40 * earlier, 0.08))
        below = np.convolve(signal, stats.poisson.pmf(counts, 1))[:9].sum()
        wrong.append(below if bit else 1 - below)
    assert famc.error_rates(link, slots).bep == pytest.approx(np.mean(wrong), rel=0.005, abs=0)
    counted = famc.simulate_bits(link, slots, errors=2000)["fixed_threshold"]
    assert abs(counted.rate - np.mean(wrong)) < counted.high - counted.low


def test_without_its_tail_feedback_has_the_papers_rate_even_where_the_tail_is_endless():
    rates = famc.error_rates(famc.Link(molecules=40, tail=False), slots_of(0.3, 0.08, 0.05, beyond=math.inf))
    assert rates.bep == pytest.approx(rates.exact, rel=1e-6, abs=0)


def test_without_its_tail_no_transmitter_shows_after_the_memory():
    other = famc.Interferer("other", (0, 50e-6, 0))
    link = famc.Link(receiver="passive", flow=None, molecules=10**6, memory=1, interferers=[other], tail=False)
    slots = famc.slot_probabilities(link, None)
    samples = famc.simulate_stream(link, slots, np.zeros(4000, int)).samples
    assert (samples == 0).mean() == pytest.approx(1 / 4, abs=0.04)  # The interferer's last two bits were zeros.
