"""Durations, masks, units and absurd sizes, at the public entries."""

import datetime

import numpy as np
import pandas as pd
import pytest

import famc
from famc.core.arrays import as_floats

CHANNEL, LINK = famc.Channel(), famc.Link()
SLOTS = famc.Slots(np.array([0.3, 0.05, 0.02]), np.zeros(3), 0.0, 0.0)
MILLISECONDS = np.array([500, 1500], "timedelta64[ms]")
MASKED = np.ma.array([0.5, 1.5], mask=[False, True])


class Quantity(np.ndarray):
    unit = "ms"


def response_at(times):
    return famc.impulse_response(CHANNEL, None, times, receiver="passive")


TAKE_TIMES = {
    "impulse_response": lambda times: response_at(times).probability,
    "simulate_particles": lambda times: famc.simulate_particles(CHANNEL, None, times, particles=10).times,
    "CosineFlow.velocity": famc.CosineFlow(period=0.7).velocity,
    "CosineFlow.displacement": famc.CosineFlow().displacement,
    "PiecewiseDrift.displacement": famc.random_drift(2).displacement,
    "PeriodicDrift.velocity": famc.PeriodicDrift(famc.random_drift(2), 0.7).velocity,
    "PeriodicDrift.displacement": famc.PeriodicDrift(famc.random_drift(2), 0.7).displacement,
    "find_limit": lambda times: famc.find_limit(lambda time: 0.1 / time, times, bep=0.1).value,
}
SAME_TIMES = [
    MILLISECONDS,
    list(MILLISECONDS),
    MILLISECONDS.astype(object),
    [0.5, datetime.timedelta(milliseconds=1500)],
    pd.to_timedelta(MILLISECONDS),
    pd.Series(MILLISECONDS),
    pd.Series(MILLISECONDS, dtype="category"),
    list(pd.Series(MILLISECONDS)),
    pd.Series([0.5, 1.5], dtype="Float64"),
    pd.Series([0.5, 1.5], dtype="category"),
    np.ma.array([0.5, 1.5]),
]
NO_TIMES = [
    ("masked", MASKED),
    ("masked", list(MASKED)),
    ("masked", [MASKED]),
    ("a date", np.datetime64("2020-01-01") + MILLISECONDS),
    ("a date", pd.date_range("2020-01-01", periods=2, tz="UTC")),
    ("a duration", np.array([1, 2], "timedelta64[M]")),
    ("complex", np.array([0.5, 1.5 + 1j])),
    ("True or False", [False, True]),
    ("True or False", pd.Series([False, True], dtype="boolean")),
    ("text", ["0.5", "1.5"]),
    ("text", pd.Series(["0.5", "1.5"])),
    ("NoneType", [0.5, None]),
    ("unit of its own", np.array([0.5, 1.5]).view(Quantity)),
    ("unit of its own", [np.array(0.5).view(Quantity)]),
]


@pytest.mark.parametrize("entry", TAKE_TIMES)
def test_durations_are_read_in_seconds(entry):
    expected = TAKE_TIMES[entry]([0.5, 1.5])
    for times in SAME_TIMES:
        np.testing.assert_array_equal(TAKE_TIMES[entry](times), expected)


@pytest.mark.parametrize("entry", TAKE_TIMES)
def test_what_is_no_time_is_refused_with_its_cause(entry):
    for cause, times in NO_TIMES:
        with pytest.raises(famc.InputError, match=cause):
            TAKE_TIMES[entry](times)


@pytest.mark.parametrize("times", [pd.Series([0.5, None], dtype="Float64"), pd.to_timedelta(["1 s", None])])
def test_a_missing_time_is_refused(times):
    with pytest.raises(famc.InputError, match="times"):
        response_at(times)


@pytest.mark.parametrize("half", [MILLISECONDS[0], datetime.timedelta(seconds=0.5), pd.Timedelta("500 ms")])
def test_one_duration_is_read_in_seconds(half):
    assert famc.Waveform([0, half], [1]).edges == (0, 0.5)
    assert famc.PiecewiseDrift([0, half], np.eye(3)[:2]).starts[1] == 0.5
    assert famc.PeriodicDrift(famc.CosineFlow(), half).period == 0.5
    assert famc.Link(symbol_duration=half) == famc.Link(symbol_duration=0.5)
    assert famc.CosineFlow(period=half).period == 0.5
    assert famc.random_drift(half, pieces=2).starts[1] == 0.25
    assert famc.mrp_waveform(LINK, 1e5, peak_time=half) == famc.mrp_waveform(LINK, 1e5, peak_time=0.5)


TAKE_NO_TIME = {
    "budget": lambda value: famc.constant_waveform(LINK, value),
    "beta": lambda value: famc.mrp_waveform(LINK, 1e4, beta=value),
    "molecules": lambda value: famc.Link(molecules=value),
    "distance": lambda value: famc.Channel(distance=value),
    "beyond_memory": lambda value: famc.Slots([0.3], [0], value, 0),
    "fields": lambda value: famc.Waveform([0, 1], [value]),
    "velocity": lambda value: famc.constant_drift([value, 0, 0]),
    "pieces": lambda value: famc.random_drift(1, pieces=value),
    "tolerance": lambda value: famc.slot_probabilities(LINK, None, tolerance=value),
    "radius": lambda value: famc.Body("cell", (0, 1, 0), value),
    "position": lambda value: famc.Interferer("other", (0, value, 0)),
    "field_mobility": famc.Waveform([0, 1], [1]).drift,
}


@pytest.mark.parametrize("name", TAKE_NO_TIME)
def test_a_number_is_nothing_else(name):
    for value in (np.timedelta64(1, "ns"), True, "1", 1 + 0j, np.ma.masked, np.array(1.0).view(Quantity), 10**400):
        with pytest.raises(famc.InputError, match=name):
            TAKE_NO_TIME[name](value)


def test_bits_may_be_true_and_false():
    assert as_floats("bits", [True, np.False_], flags=True).tolist() == [1, 0]
    assert as_floats("bits", np.array([True, False]), flags=True).tolist() == [1, 0]


ENDLESS = np.broadcast_to(1.0, 10**12)  # It takes no memory until it is copied.
TOO_LARGE = [
    ("pieces", lambda: famc.random_drift(1, pieces=10**9)),
    ("seed", lambda: famc.random_drift(1, seed=2**32)),
    ("starts", lambda: famc.PiecewiseDrift(range(10**30), [[0, 0, 0]])),
    ("fields", lambda: famc.Waveform([0, 1], ENDLESS)),
    ("velocity", lambda: famc.constant_drift(ENDLESS)),
    ("velocity", lambda: famc.constant_drift(ENDLESS.reshape(10**6, 10**6))),
    ("times", lambda: famc.impulse_response(CHANNEL, None, ENDLESS[: 10**7])),
    ("times", lambda: famc.simulate_particles(CHANNEL, None, range(10**7))),
    ("particles", lambda: famc.simulate_particles(CHANNEL, None, [1], particles=10**15)),
    ("particles", lambda: famc.slot_probabilities(LINK, None, model="monte_carlo", particles=10**15)),
    ("threads", lambda: famc.simulate_particles(CHANNEL, None, [1], threads=10**6)),
    ("symbols", lambda: famc.simulate_stream(LINK, SLOTS, 10**10)),
    ("symbols", lambda: famc.simulate_stream(famc.Link(samples=64), SLOTS, 10**6)),
    ("max_bits", lambda: famc.simulate_bits(LINK, SLOTS, max_bits=10**15)),
    ("errors", lambda: famc.simulate_bits(LINK, SLOTS, errors=10**15)),
    ("values", lambda: famc.find_limit(lambda value: 0.1, range(10**9), bep=0.01)),
    ("across", lambda: famc.optimal_waveform(LINK, 1e4, across=[LINK] * 5000)),
    ("cores", lambda: famc.run({}, cores=10**6)),
]


@pytest.mark.parametrize(("name", "call"), TOO_LARGE)
def test_a_size_past_its_limit_is_refused(name, call):
    with pytest.raises(famc.InputError, match=rf"{name} is [\d,]+, and the limit is [\d,]+; \w"):
        call()
