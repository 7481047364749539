import datetime as dt
import itertools
from collections import Counter
from unittest import mock

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from volhouse.pipeline.warehouse import transaction as module
from volhouse.pipeline.warehouse.snapshot import BASE_FILE, Snapshot
from volhouse.pipeline.warehouse.tables import DATE, LONG, TEXT, Table
from volhouse.pipeline.warehouse.transaction import Transaction

COLUMNS = {"symbol": TEXT, "date": DATE, "value": LONG}
DATED = Table("dated", ("symbol", "date"), "date", COLUMNS, rows_per_file=16)
PLAIN = Table("plain", ("symbol",), None, COLUMNS)
NEW_YEAR = dt.date(2024, 1, 1)


def frame(rows):
    return pl.DataFrame(rows, schema=COLUMNS, orient="row")


@pytest.fixture(scope="module")
def begin(tmp_path_factory):
    """Start a transaction on a snapshot, or on an empty one, that has just the two tables above."""
    root, numbers = tmp_path_factory.mktemp("snapshots"), itertools.count()
    for table in (DATED, PLAIN):
        (root / "empty" / table.name).mkdir(parents=True)
        table.empty().write_parquet(root / "empty" / table.name / BASE_FILE)

    def begin(base=None):
        with mock.patch.object(module, "TABLES", {"dated": DATED, "plain": PLAIN}):
            return Transaction(base or Snapshot(root / "empty"), root / str(next(numbers)))

    return begin


symbols = st.sampled_from(["A", "B", None])
dates = st.sampled_from([NEW_YEAR + dt.timedelta(days) for days in (-400, -2, -1, 0, 1, 2, 60, 365, 366)])
inserts = st.lists(st.tuples(symbols, dates | st.none(), st.integers(1, 12)), min_size=1, max_size=6).map(
    lambda runs: [(symbol, date, value) for symbol, date, count in runs for value in range(count)]
)
KEYS = {"symbol": symbols, "date": dates | st.none(), "since": dates, "value": st.integers(0, 3)}
deletes = st.sampled_from(
    [("symbol",), ("date",), ("value",), ("since",), ("symbol", "date"), ("symbol", "since")]
).flatmap(lambda names: st.lists(st.fixed_dictionaries({name: KEYS[name] for name in names}), max_size=3))
steps = st.tuples(st.lists(inserts, max_size=3), st.lists(deletes, max_size=2), st.booleans())


def matches(row, scope):
    row = dict(zip(COLUMNS, row, strict=True))
    return all(
        row["date"] is not None and row["date"] >= value if name == "since" else row[name] == value
        for name, value in scope.items()
    )


@pytest.mark.parametrize("buffer", [0, 600, 1 << 20], ids=["always spills", "spills", "in memory"])
@settings(max_examples=15)
@given(st.lists(steps, min_size=2, max_size=5))
def test_transaction_agrees_with_a_list_of_rows(begin, buffer, steps):
    transaction, expected, earlier = begin(), [], []
    for batches, scopes, commit in steps:
        with mock.patch.object(module, "_BUFFER_BYTES", buffer):
            for batch in batches:
                transaction.insert(DATED, frame(batch))
        for scope in scopes:
            transaction.delete(DATED, pl.DataFrame(scope))
            expected = [row for row in expected if not any(matches(row, line) for line in scope)]
        expected = [*expected, *itertools.chain(*batches)]
        transaction.flush()
        assert Counter(transaction.staged.read(DATED).rows()) == Counter(expected)
        for part in transaction.staged.parts(DATED):
            days = pl.read_parquet(part.path)["date"].fill_null(dt.date.min)
            assert days.is_between(part.first, part.last).all()
            assert len(days) <= DATED.rows_per_file or days.n_unique() == 1
        if commit:
            earlier.append((transaction.staged, expected))
            transaction = begin(transaction.staged)
    for snapshot, rows in earlier:
        assert Counter(snapshot.read(DATED).rows()) == Counter(rows)


def test_new_day_rewrites_one_file(begin):
    first = begin()
    first.insert(DATED, frame([("A", NEW_YEAR + dt.timedelta(day), 0) for day in range(-50, 50)]))
    first.flush()
    second = begin(first.staged)
    second.insert(DATED, frame([("A", NEW_YEAR + dt.timedelta(50), 0)]))
    second.flush()
    files = second.staged.files(DATED)
    assert len(files) == 4 + 4  # 50 rows in each year, 16 to a file
    assert [path.stat().st_nlink for path in files] == [2] * 7 + [1]
    assert second.staged.files(DATED, since=NEW_YEAR + dt.timedelta(50)) == files[-1:]


def test_table_without_dates_is_edited_or_replaced_whole(begin):
    first = begin()
    first.overwrite(PLAIN, frame([("B", None, 1), ("A", None, 2)]))
    second = begin(first.staged)
    second.insert(PLAIN, frame([("B", None, 3)]))
    second.delete(PLAIN, pl.DataFrame({"symbol": ["B"]}))
    second.flush(PLAIN)
    assert second.staged.read(PLAIN)["value"].to_list() == [2, 3]
    assert first.staged.read(PLAIN)["value"].to_list() == [2, 1]
    second.insert(PLAIN, frame([("C", None, 4)]))
    second.overwrite(PLAIN, frame([("D", None, 5)]))
    second.flush()
    assert second.staged.read(PLAIN)["value"].to_list() == [5]


def test_changes_without_effect_leave_nothing_to_commit(begin):
    rows, first = frame([("A", NEW_YEAR, 1)]), begin()
    first.insert(DATED, rows)
    first.insert(PLAIN, rows)
    first.flush()
    second = begin(first.staged)
    second.overwrite(PLAIN, rows)
    second.delete(DATED, pl.DataFrame({"symbol": ["B"]}))
    second.flush()
    assert first.changed
    assert not second.changed
