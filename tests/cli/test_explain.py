import html
import io
import json

import polars as pl
import pytest

from volhouse.pipeline import Project

OTHERS = ("variance", "events", "inputs", "refit", "tracking")


@pytest.fixture
def instrument_page(volhouse, loaded, monkeypatch):
    monkeypatch.setattr("vl_convert.javascript_bundle", lambda **_: "")  # the charts take seconds
    monkeypatch.setattr("volhouse.pipeline.report.instrument_page.FIGURES", ())

    def write():
        volhouse("report", "--project", loaded)
        return html.unescape((loaded / "report/instruments/LONG.html").read_text(encoding="utf-8"))

    return write


def stored(folder, side, level, until="2024-09-30"):
    sql = "SELECT var FROM var_forecasts WHERE side = ? AND level = ? AND date <= ? ORDER BY date"
    return Project.open(folder).sql(sql, [side, level, until])["var"].tail(2)


def test_the_newest_change_of_riskmetrics_is_all_its_returns(volhouse, loaded, instrument_page):
    rows = json.loads(volhouse("explain", "LONG", "--json", "--project", loaded).out)
    text = volhouse("explain", "LONG", "--project", loaded).out
    page = instrument_page()
    assert [(row["side"], row["previous_date"], row["date"]) for row in rows] == [
        (side, "2024-09-27", "2024-09-30") for side in ("long", "short")
    ]
    for row in rows:
        before, after = stored(loaded, row["side"], 0.01)
        assert (row["previous_var"], row["var"], row["change"]) == (before, after, after - before)
        assert row["return"] == pytest.approx(after - before, abs=1e-15)
        assert [row[part] for part in OTHERS] == [0] * 5
        assert text.count(f"{after - before:+.3f}") == 2
        assert f'largest">{after - before:+.3f}<'.replace("-", "−") in page


def test_a_day_a_level_and_a_side_can_be_chosen(volhouse, loaded):
    options = ("--level", 0.025, "--side", "short", "--format", "csv", "--project", loaded)
    rows = pl.read_csv(io.StringIO(volhouse("explain", "LONG", "2024-09-03", *options).out))
    before, after = stored(loaded, "short", 0.025, "2024-09-03")
    assert rows.select("previous_date", "previous_var", "var").rows() == [("2024-08-30", before, after)]


def test_a_stale_warehouse_is_not_explained(volhouse, loaded, instrument_page):
    path = loaded / "volhouse.toml"
    path.write_text(path.read_text() + "window = 100\n")
    result = volhouse("explain", "LONG", "--project", loaded)
    assert (result.status, result.out) == (1, "")
    assert "does not follow from the present data and settings" in result.err
    assert result.err[result.err.index("LONG:") :].strip() in instrument_page()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("LONK", 2, 'Did you mean "LONG"'),
        ("LONG --model blend", 2, 'no model "blend"'),
        ("LONG --level 0.3", 2, 'no level "0.3"'),
        ("LONG 2024-09-02", 2, "such as 2024-08-30 or 2024-09-03"),
        ("LONG 2024-05-28", 1, "is the first"),
        ("[bold]NEW", 1, "has no forecast"),
    ],
)
def test_what_has_no_change_is_refused(volhouse, loaded, arguments, status, message):
    result = volhouse("explain", *arguments.split(), "--project", loaded)
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_a_portfolios_own_model_and_an_input_are_explained(volhouse, loaded):
    with (loaded / "volhouse.toml").open("a") as settings:
        settings.write(
            "start = 2024-09-26\nhorizons = []\n[portfolio.book]\nweights = { LONG = 2 }\n"
            'models = ["tvc-normal", "fed"]\n[model.fed]\nbase = "constant-normal"\nar = 0\n'
            'mean_x = ["LONG.ret"]\nrefit_every = 10\n'
        )
    volhouse("ingest", "--project", loaded), volhouse("refresh", "--project", loaded)

    def parts(model):
        row = json.loads(volhouse("explain", "book", "--model", model, "--json", "--project", loaded).out)[0]
        return {part: row[part] for part in ("return", *OTHERS) if row[part]}

    sql = Project.open(loaded).sql
    slope = sql("SELECT value FROM model_params WHERE model = 'fed' AND name LIKE '%LONG%'").item()
    before, after = sql("SELECT ret FROM daily WHERE symbol = 'LONG' ORDER BY date")["ret"].tail(2)
    assert parts("fed") == {"inputs": pytest.approx(slope * (after - before))}
    assert set(parts("tvc-normal")) == {"return", "refit"}
