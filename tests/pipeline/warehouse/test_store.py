import datetime as dt
import errno
import fcntl
import json
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import duckdb
import polars as pl
import pytest
from fixtures.forked import run_python

from volhouse.pipeline.errors import VolhouseError
from volhouse.pipeline.warehouse.tables import DAILY, REALIZED_VARIANCE
from volhouse.pipeline.warehouse.views import querying

pytestmark = pytest.mark.whole_warehouse

DAYS = "SELECT symbol, day(date) FROM daily ORDER BY date"


def stored(warehouse):
    with warehouse.reading() as snapshot, querying(snapshot) as query:
        return query(DAYS).rows()


def stock_client(warehouse):
    return duckdb.connect(str(warehouse.folder / "volhouse.duckdb"), read_only=True)


def snapshots(warehouse):
    return sorted(int(path.name[4:]) for path in (warehouse.folder / "snapshots").iterdir())


@pytest.mark.parametrize(
    ("error", "raised", "message"),
    [
        (KeyboardInterrupt("stop"), KeyboardInterrupt, "stop"),
        (OSError(errno.ENOSPC, "No space left on device"), VolhouseError, "the disk is full"),
    ],
)
def test_error_while_writing_leaves_the_last_commit(warehouse, add_day, error, raised, message):
    add_day(warehouse, 2)
    with pytest.raises(raised, match=message), warehouse.writing() as transaction:
        transaction.delete(DAILY, pl.DataFrame({"symbol": ["SPY"]}))
        transaction.flush()
        (warehouse.ticks / "orphan.parquet").touch()
        raise error
    assert stored(warehouse) == [("SPY", 2)]
    assert not warehouse.needs_recovery()
    assert not list(warehouse.ticks.iterdir())


KILLED = """
import os, pathlib, signal, sys, polars
from volhouse.pipeline.settings.schema import Storage
from volhouse.pipeline.warehouse import store, tables
with store.Warehouse(pathlib.Path(sys.argv[1]), Storage()).writing() as transaction:
    transaction.delete(tables.DAILY, polars.DataFrame({"symbol": ["SPY"]}))
    transaction.flush()
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_killed_writer_loses_nothing_and_frees_the_lock(warehouse, add_day):
    add_day(warehouse, 2)
    assert run_python(KILLED, warehouse.folder).returncode == -signal.SIGKILL
    assert warehouse.needs_recovery()
    add_day(warehouse, 3)
    assert stored(warehouse) == [("SPY", 2), ("SPY", 3)]
    assert not warehouse.needs_recovery()


def test_second_writer_is_told_who_holds_the_lock(warehouse, add_day):
    with warehouse.writing(), pytest.raises(VolhouseError, match=r"locked by process \d+"):
        add_day(warehouse, 2)


def flock_as_on_nfs(handle, operation, flock=fcntl.flock):
    """As flock(2) describes it: an exclusive lock needs a file that is open for writing."""
    if operation & fcntl.LOCK_EX and fcntl.fcntl(handle, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")
    flock(handle, operation)


@pytest.mark.parametrize(("number", "kept"), [(errno.ENOLCK, [0, 2]), (errno.EIO, [0, 1, 2])])
def test_snapshot_whose_lock_fails_is_reclaimed_only_where_there_are_no_locks(
    warehouse, add_day, monkeypatch, number, kept
):
    def failing(handle, operation, flock=fcntl.flock):
        if str(getattr(handle, "name", "")).endswith("COMMIT"):
            raise OSError(number, os.strerror(number))
        flock(handle, operation)

    monkeypatch.setattr(fcntl, "flock", failing)
    add_day(warehouse, 2)
    add_day(warehouse, 3)
    assert snapshots(warehouse) == kept


@pytest.mark.parametrize("flock", [fcntl.flock, flock_as_on_nfs], ids=["local", "NFS"])
def test_reader_keeps_its_snapshot_until_it_is_done(warehouse, add_day, monkeypatch, flock):
    monkeypatch.setattr(fcntl, "flock", flock)
    add_day(warehouse, 2)
    with warehouse.reading() as snapshot, querying(snapshot) as query:
        add_day(warehouse, 3)
        add_day(warehouse, 4)
        assert query(DAYS).rows() == [("SPY", 2)]
        assert snapshots(warehouse) == [0, 1, 3]
    with warehouse.writing():
        pass
    assert snapshots(warehouse) == [0, 3]


@pytest.mark.parametrize("name", ['it\'s [a] *b? {daily} "é"', "gen=7/symbol=QQQ/date=2020-01-01"])
def test_any_folder_name_works(open_warehouse, add_day, tmp_path, name):
    warehouse = open_warehouse(tmp_path / name)
    add_day(warehouse, 2)
    add_day(warehouse, 3)
    with stock_client(warehouse) as client:
        assert client.execute(DAYS).fetchall() == stored(warehouse) == [("SPY", 2), ("SPY", 3)]


def test_stock_client_in_another_folder_sees_each_commit(warehouse, add_day, monkeypatch, tmp_path):
    add_day(warehouse, 2)
    monkeypatch.chdir(tmp_path)
    with stock_client(warehouse) as client:
        assert client.execute(DAYS).fetchall() == [("SPY", 2)]
        add_day(warehouse, 3)
        assert client.execute(DAYS).fetchall() == [("SPY", 2), ("SPY", 3)]
    assert pl.read_parquet(warehouse.folder / "current/daily/*.parquet").height == 2


@pytest.mark.parametrize("name", ["plain", "a=b"])
def test_stock_client_sees_whole_commits_while_snapshots_come_and_go(open_warehouse, rows_of, tmp_path, name):
    warehouse = open_warehouse(tmp_path / name, grace_seconds=1)
    dates = [dt.date(year, 1, 2) for year in range(2020, 2025)]

    def commit(number):
        with warehouse.writing() as transaction:
            transaction.delete(REALIZED_VARIANCE, pl.DataFrame({"symbol": ["SPY"]}))
            transaction.insert(
                REALIZED_VARIANCE, rows_of(REALIZED_VARIANCE, symbol="SPY", date=dates, minutes=number)
            )

    def commit_until_snapshots_go():
        for number in range(1, 500):
            commit(number)
            if snapshots(warehouse)[1] > 10:
                return number

    commit(0)
    seen = []
    with stock_client(warehouse) as client, ThreadPoolExecutor(1) as pool:
        writer = pool.submit(commit_until_snapshots_go)
        while not writer.done():
            seen += client.execute(
                "SELECT count(*), min(minutes), max(minutes) FROM realized_variance"
            ).fetchall()
    assert writer.result()
    assert all(count == len(dates) and low == high for count, low, high in seen)
    assert seen == sorted(seen)
    assert len(set(seen)) > 1


@pytest.mark.parametrize("relocate", [shutil.move, shutil.copytree])
def test_moved_or_copied_project_works_after_a_read(warehouse, open_warehouse, add_day, tmp_path, relocate):
    add_day(warehouse, 2)
    relocate(warehouse.folder.parent, tmp_path / "elsewhere")
    moved = open_warehouse(tmp_path / "elsewhere")
    assert stored(moved) == [("SPY", 2)]
    with stock_client(moved) as client:
        add_day(moved, 3)
        assert client.execute(DAYS).fetchall() == [("SPY", 2), ("SPY", 3)]
    assert pl.read_parquet(moved.folder / "current/daily/*.parquet").height == 2


@pytest.mark.parametrize(
    ("marker", "message"),
    [(json.dumps({"format_version": 99}), "format version 99.*Upgrade"), ("", "COMMIT.*damaged")],
)
def test_newer_or_damaged_warehouse_is_refused_untouched(warehouse, add_day, marker, message):
    add_day(warehouse, 2)
    (warehouse.folder / "current/COMMIT").write_text(marker)
    with pytest.raises(VolhouseError, match=message):
        stored(warehouse)
    with pytest.raises(VolhouseError, match=message):
        add_day(warehouse, 3)
    assert snapshots(warehouse) == [0, 1]
