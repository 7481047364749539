"""`status`, `capital` and the report agree on which forecast is tomorrow's, and on the level they show."""

import datetime as dt
import json

import polars as pl
import pytest

from volhouse.models import roll
from volhouse.pipeline import Project
from volhouse.pipeline.queries.next_var import headline_level, model_states, next_var
from volhouse.pipeline.refresh.forecasts import job
from volhouse.pipeline.report.instrument_data import list_instruments
from volhouse.pipeline.report.table_rows import headline


def answers(volhouse, folder):
    """What `status --json` says, and the report's headline for LONG."""
    status = json.loads(volhouse("status", "--json", "--position", "1e6", "--project", folder).out)
    project = Project.open(folder)
    with project.snapshot() as query:
        return status, headline(list_instruments(query, project.settings)[0], "riskmetrics")


@pytest.mark.parametrize(
    ("levels", "level"),
    [([0.05, 0.01], 0.01), ([0.05, 0.025, 0.005], 0.05), ([0.001, 0.05], 0.001)],
)
def test_the_headline_level_is_one_percent_or_else_the_first(levels, level):
    assert headline_level(levels) == level


def test_status_and_the_report_show_the_same_level_where_one_percent_is_not_set(volhouse, loaded):
    with (loaded / "volhouse.toml").open("a") as file:
        file.write("levels = [0.025, 0.1, 0.005]\n")
    volhouse("refresh", "--project", loaded)
    status, line = answers(volhouse, loaded)
    assert [(row["level"], row["var"]) for row in status["var"]] == [
        (0.025, side["var"]) for side in (line.risk.long, line.risk.short)
    ]


def test_a_corrected_day_withholds_the_var_until_the_refresh(volhouse, loaded):
    before, _ = answers(volhouse, loaded)
    file = loaded / "inbox" / "LONG.csv"
    file.write_text(file.read_text().rpartition(",")[0] + ",50\n")  # the last trade of Friday 2024-09-27
    volhouse("ingest", "--project", loaded)
    status, line = answers(volhouse, loaded)
    reason = "has data or settings that changed from 2024-09-27 on. Run: volhouse refresh"
    assert status["var"] == status["var_horizons"] == status["positions"] == []
    assert {"symbol": "LONG", "model": "riskmetrics", "reason": reason} in status["no_forecast"]
    assert line.risk is None and reason in line.reason
    assert reason in volhouse("status", "--project", loaded).out
    capital = volhouse("capital", "--json", "--project", loaded)
    assert json.loads(capital.out) == [] and reason in capital.err

    volhouse("refresh", "--project", loaded)
    status, line = answers(volhouse, loaded)
    assert status["var"][0]["var"] == line.risk.long["var"] != before["var"][0]["var"]


def refresh_with_a_failure(project, monkeypatch):
    """Every model that has parameters fails."""

    def fragile(model, *arguments, **options):
        return 1 / 0 if model.param_names else roll(model, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(job, "roll", fragile)
        return project.refresh()


def stale_from(project):
    """The view's value, which a reader of the Parquet files must see too."""
    stored = pl.read_parquet(project.root / "warehouse/current/instruments").filter(symbol="LONG")
    shown = project.sql("SELECT stale_from FROM instruments WHERE symbol = 'LONG'").item()
    assert stored["stale_from"].item() == shown
    return shown


def test_a_failing_model_withholds_only_its_own_var(volhouse, loaded, monkeypatch):
    settings, file, project = loaded / "volhouse.toml", loaded / "inbox" / "LONG.csv", Project.open(loaded)
    settings.write_text(settings.read_text().replace('"riskmetrics"', '"riskmetrics", "constant-normal"'))
    project.refresh()
    text = file.read_text()
    friday = [line for line in text.splitlines() if line.startswith("2024-09-27")]
    file.write_text(text + "\n".join(friday).replace("09-27", "09-30"))
    project.ingest()
    results = [refresh_with_a_failure(project, monkeypatch) for _ in range(2)]
    assert [(len(result.failed), result.forecasts) for result in results] == [(1, 1), (1, 0)]
    status, line = answers(volhouse, loaded)
    assert {(row["model"], row["date"]) for row in status["var"]} == {("riskmetrics", "2024-10-01")}
    assert line.risk.long["var"] == status["var"][0]["var"]
    assert [row["model"] for row in status["no_forecast"] if row["symbol"] == "LONG"] == ["constant-normal"]
    issued = "SELECT DISTINCT model FROM published_var WHERE date = '2024-10-01' ORDER BY model"
    assert project.sql(issued).rows() == [("riskmetrics",)]
    assert stale_from(project) == dt.date(2024, 9, 30)

    assert project.refresh().forecasts == 1
    assert project.sql(issued).rows() == [("constant-normal",), ("riskmetrics",)]
    assert stale_from(project) is None


def test_a_model_that_fails_at_first_or_with_new_settings_is_neither_shown_nor_compared(
    volhouse, loaded, monkeypatch
):
    settings, project = loaded / "volhouse.toml", Project.open(loaded)
    both = settings.read_text().replace('"riskmetrics"', '"riskmetrics", "constant-normal"')
    compared = "SELECT model FROM model_comparison WHERE symbol = 'LONG' ORDER BY model"
    for more in ("", "levels = [0.25, 0.01]"):
        settings.write_text(both + more)
        assert refresh_with_a_failure(project, monkeypatch).failed
        assert stale_from(project) == dt.date(2024, 1, 2)
        assert {row["model"] for row in answers(volhouse, loaded)[0]["var"]} == {"riskmetrics"}
        assert project.sql(compared).rows() == [("riskmetrics",)]
        project.refresh()
        assert stale_from(project) is None
        assert project.sql(compared).rows() == [("constant-normal",), ("riskmetrics",)]


def test_the_released_views_of_models_and_instruments_join_on_their_symbol_alone(loaded):
    joined = Project.open(loaded).sql("SELECT stale_from FROM model_status NATURAL JOIN instruments")
    assert joined.rows() == [(None,), (None,)]


def test_capital_is_withheld_after_a_change_of_the_models_settings(volhouse, loaded):
    with (loaded / "volhouse.toml").open("a") as file:
        file.write("window = 120\n")
    capital = volhouse("capital", "LONG", "--json", "--project", loaded)
    assert json.loads(capital.out) == [] and "present files and settings" in capital.err


@pytest.mark.parametrize(
    ("monday", "changed", "current"),
    [("open", "2024-09-30", True), ("open", "2024-09-27", False), ("ok", "2024-09-30", False)],
)
def test_prices_of_a_day_still_open_leave_fridays_forecast_current(loaded, monday, changed, current):
    with Project.open(loaded).snapshot() as stored:

        def query(sql, params):
            """The warehouse as an ingest of Monday's prices leaves it."""
            days = (
                f"SELECT symbol, date, status FROM main.daily UNION SELECT 'LONG', '2024-09-30', '{monday}'"
            )
            status = f"SELECT * REPLACE (DATE '{changed}' AS changed_from) FROM main.model_status"
            views = f"daily AS (SELECT * REPLACE (date::DATE AS date) FROM ({days}))"
            return stored(f"WITH {views}, model_status AS ({status}) {sql}", params)

        assert (model_states(query, "LONG")["reason"].item() is None) == current
        assert set(next_var(query, "LONG")["date"]) == ({dt.date(2024, 9, 30)} if current else set())
