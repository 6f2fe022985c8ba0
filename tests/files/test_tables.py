from itertools import pairwise

import pyarrow.parquet as pq
import pytest

from famc.files.tables import read_table, write_table


@pytest.mark.parametrize(("group_rows", "groups"), [(1, [3, 4, 5, 1]), (7, [7, 6]), (100, [13])])
def test_blocks_join_into_row_groups_and_keep_their_order(tmp_path, group_rows, groups):
    edges = [0, 3, 3, 7, 12, 13]
    blocks = ({"row": list(range(start, stop))} for start, stop in pairwise(edges))
    write_table(path := tmp_path / "a.parquet", {"row": int}, blocks, {}, tmp_path / "a.csv", group_rows=group_rows)
    stored = pq.read_metadata(path)
    assert [stored.row_group(each).num_rows for each in range(stored.num_row_groups)] == groups
    assert read_table(path)[0]["row"].to_pylist() == list(range(13))
    assert (tmp_path / "a.csv").read_text().split()[1:] == list(map(str, range(13)))
