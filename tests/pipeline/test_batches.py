"""A batch gives back exactly what it was given, from columns that anyone can read."""

import errno
import os
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import famc
from famc.design.methods import Design
from famc.pipeline.batch import Failure, Results
from famc.pipeline.batch_file import write_batch
from famc.pipeline.codec import digest

DESIGN = Design(famc.Waveform([0, 1, 2], [3, -4]), chosen={"sampling_time": 0.5})
RESPONSE = famc.Response(*np.arange(8.0).reshape(4, 2), bodies={"wall": np.ones(2)})
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)
ARRAYS = arrays(st.sampled_from([float, int, bool, np.float32]), array_shapes(min_dims=0, min_side=0, max_side=2))
NAMES = st.sampled_from(["a", "b", "a_2", "failure", "layout", "result"])
RESULTS = st.recursive(
    SCALARS | ARRAYS | st.sampled_from([DESIGN, RESPONSE, 2**70, np.array(["x", "yz"])]),
    lambda parts: st.lists(parts, max_size=3) | st.tuples(parts, parts) | st.dictionaries(NAMES, parts),
    max_leaves=8,
)


def keys_of(count):
    return np.arange(2 * count, dtype=np.uint64).reshape(count, 2)


def stored(path, results, attempt=0):
    """Two rows to a group, so that later groups bring columns that earlier ones lack."""
    keys = keys_of(len(results))
    write_batch(path, [(keys[i : i + 2], results[i : i + 2]) for i in range(0, len(results), 2)], attempt)
    return path


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(RESULTS, min_size=1, max_size=5))
def test_any_results_come_back_with_their_types(tmp_path_factory, results):
    path = stored(tmp_path_factory.getbasetemp() / "any.parquet", results)
    assert digest(Results([path]).at(keys_of(len(results)))) == digest(results)


def test_pandas_sees_numbers_lists_and_structs(tmp_path):
    results = [{"bep": 0.25, "design": DESIGN}, Failure("no luck"), {"bep": 0.5, "response": RESPONSE}]
    path = stored(tmp_path / "a.parquet", results)
    frame = pd.read_parquet(path)
    assert frame.bep.dropna().tolist() == [0.25, 0.5]
    assert frame.design[0]["waveform"]["fields"].tolist() == [3, -4]
    assert frame.response[2]["bodies"]["wall"].tolist() == [1, 1]
    assert frame.failure.dropna().to_dict() == {1: "no luck"}
    assert [field.name for field in pq.read_schema(path) if field.type == pa.string()] == ["failure"]


def test_a_later_attempt_replaces_a_failure(tmp_path):
    failed = stored(tmp_path / "a.parquet", [Failure("no luck", retry=True), 2.0])
    repaired = stored(tmp_path / "b.parquet", [1.0], attempt=1)
    assert Results([failed, repaired]).at(keys_of(2)) == [1.0, 2.0]


def test_a_batch_under_anothers_name_is_refused(tmp_path):
    path = stored(tmp_path / "a.parquet", [1.0]).rename(tmp_path / "b.parquet")
    with pytest.raises(famc.FamcError, match="holds other work"):
        Results([path])


def test_a_changed_digit_is_noticed(tmp_path):
    number = np.float64(0.123456789)
    path = stored(tmp_path / "a.parquet", [number])
    path.write_bytes(path.read_bytes().replace(number.tobytes(), np.float64(0.123456788).tobytes()))
    with pytest.raises(famc.FamcError, match="cannot read"):
        Results([path]).at(keys_of(1))


def test_a_disk_that_fills_while_results_wait_is_named(tmp_path, monkeypatch):
    def fill(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(pickle, "dump", fill)
    with pytest.raises(famc.FamcError, match="No space left on device; free some space"):
        stored(tmp_path / "a.parquet", [1.0])
    assert not list(tmp_path.iterdir())
