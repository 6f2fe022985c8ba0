"""Codes mend what they are designed to, and their computed rates are those of their decoders."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import famc
from famc.codes import decoding_errors
from famc.codes.bch import designed_errors
from famc.codes.decoding_errors import log_decoded_rates

SHORT = ["hamming_3_1", "hamming_7_4", "bch_7_1", "hamming_15_11", "bch_15_7", "bch_15_5", "bch_15_1"]


def all_patterns(length):
    return (np.arange(2**length)[:, None] >> np.arange(length) & 1).astype(np.uint8)


def require_mended(code, patterns):
    data = np.random.default_rng(1).integers(2, size=(len(patterns), code.data_bits), dtype=np.uint8)
    assert (code.data_in(code.words_for(data) ^ patterns) == data).all()


def test_the_codes_are_those_of_the_textbook():
    """Lin and Costello's table 6.1, and the generators of their appendix C, in octal."""
    assert designed_errors(63) == {
        57: 1,
        51: 2,
        45: 3,
        39: 4,
        36: 5,
        30: 6,
        24: 7,
        18: 10,
        16: 11,
        10: 13,
        7: 15,
        1: 31,
    }
    for name, generator in {"bch_15_7": 0o721, "bch_31_16": 0o107657, "bch_63_51": 0o12471}.items():
        code = famc.named_code(name)
        word = code.encode([0] * (code.data_bits - 1) + [1])
        assert int("".join(map(str, word)), 2) == generator


@pytest.mark.parametrize("name", [*SHORT, "bch_31_16", "bch_63_51"])
def test_a_short_code_mends_every_pattern_within_its_design(name):
    code = famc.named_code(name)
    patterns = [
        [place in wrong for place in range(code.length)]
        for count in range(code.mends + 1)
        for wrong in itertools.combinations(range(code.length), count)
    ]
    require_mended(code, np.array(patterns, np.uint8))


@pytest.mark.parametrize("name", ["bch_63_18", "bch_127_64", "bch_255_131", "bch_511_466", "bch_1023_923"])
def test_a_long_code_mends_random_patterns_within_its_design(name):
    code = famc.named_code(name)
    counts = np.resize(np.arange(code.mends + 1), 200)
    patterns = np.random.default_rng(2).permuted(np.arange(code.length) < counts[:, None], axis=1)
    require_mended(code, patterns.astype(np.uint8))


@pytest.mark.parametrize("name", SHORT)
def test_computed_rates_are_the_decoders_own_over_all_patterns(name):
    code = famc.named_code(name)
    patterns = all_patterns(code.length)
    weights = patterns.sum(axis=1, dtype=int)
    wrong_bits = np.bincount(weights, code.data_in(patterns).sum(axis=1))
    for p in (Fraction(1, 2), Fraction(1, 50), Fraction(1, 10**200)):
        chances = [p**weight * (1 - p) ** (code.length - weight) for weight in range(code.length + 1)]
        bit_rate = sum(int(count) * chance for count, chance in zip(wrong_bits, chances, strict=True)) / code.data_bits
        word_rate = sum(math.comb(code.length, j) * chances[j] for j in range(code.mends + 1, code.length + 1))
        expected = [math.log(rate.numerator) - math.log(rate.denominator) for rate in (word_rate, bit_rate)]
        assert log_decoded_rates(code, math.log(p)) == pytest.approx(expected, rel=0, abs=1e-10)


@pytest.mark.parametrize(("name", "p"), [("bch_63_51", 0.03), ("bch_63_39", 0.06), ("bch_255_231", 0.012)])
def test_computed_rates_of_long_codes_agree_with_random_errors(name, p):
    code = famc.named_code(name)
    patterns = (np.random.default_rng(3).random((8000, code.length)) < p).astype(np.uint8)
    wrong = code.data_in(patterns).mean(axis=1)
    computed = math.exp(log_decoded_rates(code, math.log(p))[1])
    assert abs(wrong.mean() - computed) < 4 * wrong.std() / math.sqrt(len(wrong))


def test_binomial_weight_counts_give_the_rate_of_the_true_ones(monkeypatch):
    code = famc.named_code("bch_63_45")
    listed = 4 + decoding_errors._added_errors(code)[4]
    monkeypatch.setattr(decoding_errors, "_LISTED_BITS", 0)
    assert 4 + decoding_errors._added_errors(code)[4] == pytest.approx(listed, rel=0.1, abs=0)


@pytest.mark.parametrize(("zeros", "data_bits"), [(1, 1), (1, 5), (2, 4), (3, 3)])
def test_a_run_length_limited_code_has_the_lightest_words_of_the_shortest_length(zeros, data_bits):
    def allowed(length):
        words = (format(number, f"0{length}b") for number in range(2**length))
        return [word for word in words if all("1" + "0" * gap + "1" not in word + "1" for gap in range(zeros))]

    code = famc.named_code(f"rll_{zeros}_{data_bits}")
    assert len(allowed(code.length - 1)) < 2**data_bits
    assert list(code.words) == sorted(allowed(code.length), key=lambda word: word.count("1"))[: 2**data_bits]


def test_a_codebook_is_decoded_to_the_first_of_the_nearest_words():
    words = ["01100", "00000", "10110", "00011"]
    code = famc.Codebook(words)
    for received in all_patterns(5):
        distances = [sum(int(symbol) != bit for symbol, bit in zip(word, received, strict=True)) for word in words]
        assert code.decode(received).tolist() == list(divmod(distances.index(min(distances)), 2))
    assert code.encode([1, 0, 0, 1]).tolist() == [1, 0, 1, 1, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: famc.named_code("bch_63_50"), "such as .*45, 51"),
        (lambda: famc.named_code("bch_64_51"), "length must be one of"),
        (lambda: famc.named_code("hamming_15_7"), "hamming_15_11"),
        (lambda: famc.named_code("rll_1_40"), "at most"),
        (lambda: famc.named_code("turbo"), "names no code"),
        (lambda: famc.Codebook(["0", "1", "1"]), "has 3"),
        (lambda: famc.Codebook(["01", "01"]), "twice"),
        (lambda: famc.Codebook(["01", "1"]), "equally long"),
        (lambda: famc.Codebook(["021", "101"]), "zeros and ones"),
        (lambda: famc.named_code("hamming_7_4").encode([1, 0, 1]), "whole number of words"),
        (lambda: famc.named_code("hamming_7_4").encode([1, 0, 1, 2]), "zeros and ones"),
        (lambda: famc.coded_link(famc.Link(levels=4), famc.named_code("hamming_7_4")), "on-off keying"),
        (lambda: famc.coded_link(famc.Link(molecules=1), famc.named_code("bch_15_5")), "rounds to none"),
        (lambda: famc.coded_rates(famc.named_code("rll_1_2"), famc.ErrorRates()), "simulate_bits"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(famc.InputError, match=message):
        call()
