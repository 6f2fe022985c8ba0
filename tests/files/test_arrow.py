import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

from famc.files.arrow import to_arrow, to_floats, to_numpy

RECORDS = pa.list_(pa.struct({"name": pa.string(), "values": pa.list_(pa.float64())}))


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([1.5, None, -np.inf, 2], pa.float64()),
        (np.arange(20)[::2], pa.int64()),
        ([2**64 - 1, 0], pa.uint64()),
        ([None, 2**62 + 1], pa.int64()),
        ([True, None, False] * 5, pa.bool_()),
        (["µm", "", None], pa.string()),
        (np.array(["a", "bc"]), pa.string()),
        ([None, None], pa.string()),
        ([], pa.float64()),
        ([np.ones(2), None, (), [3.0]], pa.list_(pa.float64())),
        ([[{"name": "a"}, None, {"values": [1.0]}], None, []], RECORDS),
    ],
)
def test_a_column_is_the_one_that_arrow_would_build(values, kind):
    column = to_arrow(values, kind)
    column.validate(full=True)
    assert column.equals(pa.array(values, kind))


def test_a_fraction_is_not_cut_to_a_whole_number():
    with pytest.raises(ValueError, match="exactly"):
        to_arrow([1.5], pa.int64())


def test_slices_and_chunks_are_read_in_order():
    assert to_numpy(pa.chunked_array([pa.array([1, 2, 3, 4])[1:3], pa.array([5])])).tolist() == [2, 3, 5]


def test_a_batch_is_written_and_read_without_pandas(tmp_path):
    program = """import sys, pathlib, numpy as np
from famc.pipeline.batch import Results, write_batch
keys, path = np.ones((1, 2), np.uint64), pathlib.Path(sys.argv[1])
write_batch(path, [(keys, [{"a": np.ones((2, 2)), "b": ["text"]}])])
print(Results([path]).at(keys)[0]["b"], "pandas" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path / "a.parquet"]) == b"['text'] False\n"


@pytest.mark.parametrize("values", [[0.5, None, 2.0] * 5, [1, 2, None] * 5, [True, None, False] * 5, [None] * 15])
def test_floats_have_nan_for_nulls_in_any_slice(values):
    column = pa.array(values)[4:14]
    np.testing.assert_array_equal(to_floats(column), np.array(values[4:14], float))
