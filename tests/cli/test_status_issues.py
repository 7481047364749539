import duckdb
import pytest

from volhouse.cli.status import show_issues


@pytest.fixture
def shown(capsys):
    """The lines that `status` prints for these rows of `data_issues`."""

    def show(rows):
        db = duckdb.connect()
        db.execute("CREATE TABLE data_issues (symbol TEXT, date DATE, issue TEXT, path TEXT, detail TEXT)")
        db.execute(f"INSERT INTO data_issues {rows}")
        show_issues(lambda sql: db.sql(sql).pl())
        return capsys.readouterr().out.strip().splitlines()

    return show


def test_500_instruments_take_a_few_lines_and_hide_no_kind(shown):
    assert shown(
        "SELECT printf('S%03d', n // 2), DATE '2024-01-02' + (n % 2)::INT, 'missing days', NULL, "
        "'Deliver it.' FROM range(1000) t(n) "
        "UNION ALL SELECT 'Z', NULL, 'scale break', 'inbox/z.csv', 'Check it.'"
    ) == [
        "1,001 data issues:",
        "missing days (1,000): S000, S001, S002, S003, S004 and 495 more",
        "  S000, 2024-01-03: Deliver it.",
        "  S001, 2024-01-03: Deliver it.",
        "  S002, 2024-01-03: Deliver it.",
        "scale break (1): Z",
        "  Z, inbox/z.csv: Check it.",
        'For the other 997, run: volhouse sql "FROM data_issues ORDER BY symbol, date"',
    ]


def test_no_query_is_offered_when_all_are_shown(shown):
    lines = shown("VALUES ('A', NULL, 'stale', NULL, 'Check the feed.')")
    assert lines == ["1 data issue:", "stale (1): A", "  A: Check the feed."]


def test_clean_data_print_nothing(shown):
    assert shown("FROM data_issues") == []
