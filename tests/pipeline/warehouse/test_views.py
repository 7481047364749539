import datetime as dt
import math
import re
from pathlib import Path
from tempfile import gettempdir

import duckdb
import numpy as np
import pytest

from volhouse.pipeline.errors import SettingsError
from volhouse.pipeline.warehouse import views
from volhouse.pipeline.warehouse.read_only import ACTING
from volhouse.pipeline.warehouse.tables import DAILY, GRID_PRICES
from volhouse.pipeline.warehouse.views import querying

pytestmark = pytest.mark.whole_warehouse

PROMISED = {
    "daily": "symbol date open close ret ret_overnight ret_intraday overnight_scale ticks coverage status "
    "source",
    "grid_prices": "symbol date minutes time price",
    "realized_variance": "symbol date minutes rv rv_overnight rv_scaled returns",
    "signature": "symbol minutes mean_rv autocovariance_bias bias_se days recommended",
    "forecasts": "symbol model date as_of variance mean sigma",
    "standardized_returns": "symbol model date ret ex_ante ex_post",
    "var_forecasts": "symbol model date side level as_of var es ret breach",
    "model_fits": "symbol model as_of observations loglik converged",
    "model_params": "symbol model as_of name value",
    "backtests": "symbol model side level days breaches rate kupiec_p independence_p conditional_p",
    "files": "feed path content_hash status rows rows_dropped error ingested_at",
    "rejected_ticks": "path symbol date reason count examples",
}
SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600]
DAY = dt.date(2024, 1, 2)
HIDDEN_COPY = "json_serialize_sql('WITH c AS (COPY (SELECT 1) TO ''out.csv'') FROM c')"
QUOTED_COPY = HIDDEN_COPY.replace("'", "''")

# Squared returns alternate between 0 and 2, so their mean is 1, with a standard error of 1/√(days − 1).
# symbol: days, seconds between ticks, rv by interval where it is not 1, recommended seconds
SIGNATURES = {
    "clean": (100, 0.5, {}, 1),
    "bounce": (100, 0.5, {1: 3.0, 2: 2.0, 5: 1.25}, 10),
    "within the error but 15% above 15 minutes": (100, 0.5, {1: 1.15, 2: 1.05}, 2),
    "within 10% of 10 minutes but not of 15": (100, 0.5, {1: 1.15, 2: 1.05, 600: 1.1}, 2),
    "sparse": (100, 20.0, {}, 30),
    "minute bars": (60, 60.0, dict.fromkeys(SECONDS[:6]), 60),
    "short": (58, 0.5, {}, None),
    "always biased": (100, 0.5, dict.fromkeys(SECONDS, 2.0), None),
}


@pytest.fixture(scope="module")
def warehouse(open_warehouse, rows_of, tmp_path_factory):
    warehouse = open_warehouse(tmp_path_factory.mktemp("project"))
    with warehouse.writing() as transaction:
        for symbol, (days, spacing, rv, _) in SIGNATURES.items():
            rows = rows_of(
                DAILY,
                symbol=symbol,
                date=[DAY + dt.timedelta(day) for day in range(days + 1)],
                status=["ok"] * days + ["thin"],
                ret_intraday=[0.0, -math.sqrt(2)] * (days // 2) + [50.0],
                spacing=spacing,
                signature=[[rv.get(seconds, 1.0) for seconds in SECONDS]] * (days + 1),
            )
            transaction.insert(DAILY, rows)
        times = [[dt.datetime(2024, 1, 2, 14, 30), dt.datetime(2024, 1, 2, 14, 35)]]
        grid = rows_of(GRID_PRICES, symbol="A", date=DAY, minutes=5, time=times, price=[[100.0, 101.0]])
        transaction.insert(GRID_PRICES, grid)
    return warehouse


@pytest.fixture(scope="module")
def query(warehouse):
    with warehouse.reading() as snapshot, querying(snapshot) as query:
        yield query


@pytest.mark.parametrize("view", PROMISED)
def test_view_has_its_promised_columns(query, view):
    assert set(PROMISED[view].split()) <= set(query(f"FROM {view}").columns)


def test_every_view_and_column_has_a_comment_in_the_database_file(warehouse):
    with duckdb.connect(str(warehouse.folder / "volhouse.duckdb"), read_only=True) as client:
        comments = client.execute(
            "SELECT table_name, column_name, comment FROM duckdb_columns WHERE NOT internal "
            "UNION ALL SELECT view_name, NULL, comment FROM duckdb_views WHERE NOT internal"
        ).fetchall()
    assert {view for view, _, _ in comments} >= set(PROMISED)
    assert [(view, column) for view, column, comment in comments if not comment] == []


@pytest.mark.parametrize("symbol", SIGNATURES)
def test_signature_agrees_with_arithmetic(query, symbol):
    days, _, rv, recommended = SIGNATURES[symbol]
    resolved = {seconds: rv.get(seconds, 1.0) for seconds in SECONDS if rv.get(seconds, 1.0)}
    found = query("FROM signature WHERE symbol = ? ORDER BY minutes", [symbol])
    means = np.array(list(resolved.values()))
    assert found["minutes"].to_list() == [seconds / 60 for seconds in resolved]
    assert found["mean_rv"].to_numpy() == pytest.approx(means)
    assert found["autocovariance_bias"].to_numpy() == pytest.approx(1 - means)
    assert found["bias_se"].to_numpy() == pytest.approx(1 / math.sqrt(days - 1))
    assert set(found["days"]) == {days}
    assert found["recommended"].to_list() == [seconds == recommended for seconds in resolved]


def test_grid_pairs_each_time_with_its_price(query):
    assert query("SELECT minute(time), price FROM grid_prices ORDER BY time").rows() == [(30, 100), (35, 101)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("/* é */ SELECT 'copy; drop' AS copy; -- done", [("copy; drop",)]),
        ("PIVOT (SELECT minutes, price FROM grid_prices) ON minutes USING max(price)", [(101,)]),
        ("WITH p AS (PIVOT (SELECT 1 a, 2 b) ON a USING max(b)) FROM p", [(2,)]),
        ("SELECT 1, max(time) - min(time) FROM grid_prices", [(1, dt.timedelta(minutes=5))]),
        ("FROM query('SELECT ''its'' AS query')", [("its",)]),
        ("SELECT 'enable_logging(' AS checkpoint", [("enable_logging(",)]),
        ("FROM query($$SELECT 'a'$$)", [("a",)]),
        ("WITH query(a) AS (SELECT 1) FROM query, (VALUES (2)) checkpoint(b)", [(1, 2)]),
        ("SELECT hour(TIMESTAMPTZ '2024-01-02 09:30:00-05')", [(14,)]),
    ],
)
def test_reading_query_is_answered(query, text, expected):
    assert query(text).rows() == expected


@pytest.mark.parametrize(
    "text",
    ["DESCRIBE daily", "SHOW TABLES", "EXPLAIN ANALYZE FROM daily", "EXPLAIN (FORMAT json) FROM daily"],
)
def test_query_about_the_views_is_answered(query, text):
    assert query(text).height > 0


@pytest.mark.parametrize(
    "text",
    [
        "DROP VIEW daily",
        "SELECT 1; DROP VIEW daily",
        "CREATE TABLE t AS PIVOT daily ON status USING count(*)",
        "COPY daily TO 'out.csv'",
        "COPY (PIVOT daily ON status USING count(*)) TO 'out.csv'",
        "WITH c AS (COPY daily TO 'out.csv') FROM c",
        "EXPLAIN ANALYZE COPY daily TO 'out.csv'",
        "EXPLAIN (ANALYZE, FORMAT json) CREATE TABLE t AS SELECT 1",
        "ATTACH 'out.duckdb'",
        "SET threads = 1",
        f"FROM query($q$FROM json_execute_serialized_sql({HIDDEN_COPY})$q$)",
        "FROM enable_profiling(format = 'json', save_location = 'out.json'); SELECT 1",
        "FROM enable_logging(storage = 'file', storage_path = 'out.csv'); SELECT 1",
        f"FROM json_execute_serialized_sql({HIDDEN_COPY})",
        f"SELECT 'é' FROM system.main.\"JSON_execute_serialized_sql\" /* é */ ({HIDDEN_COPY})",
        f"SELECT 1 FROM range(1),json_execute_serialized_sql({HIDDEN_COPY})",
        f"EXPLAIN ANALYZE FROM json_execute_serialized_sql({HIDDEN_COPY})",
        f"FROM query('FROM json_execute_serialized_sql({QUOTED_COPY})')",
        f"FROM query('FROM json_execute' || '_serialized_sql({QUOTED_COPY})')",
        f"FROM query('FROM json_execute'\n'_serialized_sql({QUOTED_COPY})')",
        f'FROM query("FROM json_execute_serialized_sql({HIDDEN_COPY})")',
    ],
)
def test_writing_query_is_refused(query, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SettingsError, match="read-only"):
        query(text)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "call", ["enable_profiling(save_location = ?)", "enable_logging(storage = 'file', storage_path = ?)"]
)
def test_locked_settings_guard_a_file_without_the_check_of_the_text(query, call, tmp_path, monkeypatch):
    monkeypatch.setattr(views, "check_read_only", lambda connection, text: None)
    (delivered := tmp_path / "prices.csv").write_text("time,price\n")
    with pytest.raises(SettingsError, match="locked"):
        query(f"FROM {call}", [str(delivered)])
    assert delivered.read_text() == "time,price\n"


def test_every_table_function_of_duckdb_is_known_to_read_or_is_refused(query):
    """If a newer DuckDB fails this, find out whether its new function can write."""
    reading = re.compile(
        r"(read|duckdb|parquet|pragma|test|python)_\w+|(arrow|pandas|seq)_scan(_dumb)?|json_(each|tree)"
        r"|generate_series|range|repeat(_row)?|unnest|glob|sniff_csv|summary|which_secret|query(_table)?"
        r"|icu_calendar_names|pg_timezone_names"
    )
    names = query("SELECT DISTINCT function_name FROM duckdb_functions() WHERE function_type = 'table'")
    unknown = [name for name in names.to_series() if not (reading.fullmatch(name) or ACTING.fullmatch(name))]
    assert names.height > 50
    assert unknown == []


def test_query_joins_a_file_of_the_user(query, tmp_path):
    (limits := tmp_path / "limits.csv").write_text("symbol,cap\nA,100.5\n")
    joined = "SELECT price FROM grid_prices JOIN read_csv(?) USING (symbol) WHERE price > cap"
    assert query(joined, [str(limits)]).rows() == [(101,)]


def test_query_needs_no_temporary_folder(warehouse, monkeypatch):
    def missing():
        raise FileNotFoundError("No usable temporary directory")

    monkeypatch.setattr("tempfile.gettempdir", missing)
    with warehouse.reading() as snapshot, querying(snapshot) as query:
        assert query("SELECT count(*) FROM grid_prices").item() == 2


def test_large_query_spills_outside_the_working_folder(query):
    assert Path(query("SELECT current_setting('temp_directory')").item()).parent == Path(gettempdir())


@pytest.mark.parametrize(
    ("text", "message"), [(" -- ", "empty"), ("FROM dayly", '"daily"'), ("SELEC 1 +", "syntax error")]
)
def test_wrong_query_is_explained(query, text, message):
    with pytest.raises(SettingsError, match=message):
        query(text)
