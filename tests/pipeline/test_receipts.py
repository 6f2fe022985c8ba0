import hashlib
import os
import time

import pytest

from famc.files.atomic import write_file
from famc.pipeline import receipts
from famc.pipeline.times import restore_order

SIZE = 1 << 20


def finish(root, name, source, output):
    """A job that has read one file and written another. Gives the files of its plan."""
    plan = [root / ".work/jobs" / name / "a" / file for file in ("code-1.json", "settings-1.json")]
    for path in (*plan, output):
        write_file(path, bytes(SIZE))
    receipts.write_receipt(root, *plan, [source], [output])
    return plan


@pytest.fixture
def chain(tmp_path):
    """A batch, a table and a figure, and the plan of the figure's job."""
    files = [tmp_path / name for name in (".work/detect/1/a.parquet", "sweeps/a/summary.parquet", "figures/a.png")]
    write_file(files[0], b"points")
    finish(tmp_path, "table", files[0], files[1])
    return files, finish(tmp_path, "figure", files[1], files[2])


def change_one_byte(path):
    """And keep the size and the time."""
    status = path.stat()
    with path.open("r+b") as file:
        file.write(b"!")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("place", [1, 2], ids=["input", "output"])
def test_any_change_of_content_is_noticed(tmp_path, chain, place):
    files, plan = chain
    assert receipts.is_current(tmp_path, *plan)
    change_one_byte(files[place])
    assert not receipts.is_current(tmp_path, *plan)


def test_a_large_file_is_read_again_only_after_a_change(tmp_path, chain, monkeypatch):
    files, plan = chain
    monkeypatch.setattr(receipts, "_SETTLED_SECONDS", 0.02)
    time.sleep(0.05)
    assert receipts.is_current(tmp_path, *plan)
    with monkeypatch.context() as without_reading:
        without_reading.delattr(hashlib, "file_digest")
        assert receipts.is_current(tmp_path, *plan)
    change_one_byte(files[1])
    assert not receipts.is_current(tmp_path, *plan)


@pytest.mark.parametrize("shift", [-1000, 1000], ids=["past", "future"])
def test_times_come_to_follow_the_chain_and_none_is_in_the_future(tmp_path, chain, shift):
    files, plan = chain
    for step, path in enumerate(files):
        os.utime(path, (time.time() + shift - step,) * 2)
    restore_order(tmp_path)
    times = [path.stat().st_mtime for path in files]
    assert times == sorted(times)
    assert plan[1].stat().st_mtime <= times[-1] <= time.time()


def test_a_stale_output_is_not_made_to_look_new(tmp_path, chain):
    files, _ = chain
    change_one_byte(files[1])
    os.utime(files[2], (1000, 1000))
    restore_order(tmp_path)
    assert files[2].stat().st_mtime == 1000


def test_a_future_table_without_a_receipt_is_dated_back_and_a_users_file_is_not(tmp_path):
    table, notes = tmp_path / "sweeps/a/summary.csv", tmp_path / "notes.txt"
    for path in (table, notes):
        write_file(path, b"")
        os.utime(path, (time.time() + 1000,) * 2)
    restore_order(tmp_path)
    assert table.stat().st_mtime < time.time() < notes.stat().st_mtime
