import polars as pl
import pytest

from volhouse.pipeline.calendar import saved

TABLE = pl.DataFrame({"date": [1, 2], "break_start": [None, 7]})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(saved, "_FOLDER", tmp_path / "saved")
    saved.save("24/x", "one", (-3, 9, TABLE, "Asia/Tokyo"))
    return tmp_path / "saved"


def test_a_table_comes_back_only_under_its_name_and_edition():
    first, last, table, zone = saved.load("24/x", "one")
    assert (first, last, zone) == (-3, 9, "Asia/Tokyo") and table.equals(TABLE)
    assert (saved.load("24/x", "two"), saved.load("XNYS", "one")) == (None, None)


def test_a_damaged_table_is_not_used(folder):
    (path,) = folder.iterdir()
    data = path.read_bytes()
    for at in range(0, len(data), 7):
        for harmed in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
            path.write_bytes(harmed)
            assert saved.load("24/x", "one") is None


def test_a_folder_that_cannot_be_made_is_done_without(folder, monkeypatch):
    monkeypatch.setattr(saved, "_FOLDER", next(folder.iterdir()) / "below a file")
    saved.save("XNYS", "one", (0, 1, TABLE, "UTC"))
    assert saved.load("XNYS", "one") is None
