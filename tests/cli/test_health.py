import json


def test_check_fails_on_a_late_feed_and_on_a_refused_file(volhouse, loaded):
    late = volhouse("status", "--check", "--project", loaded)
    assert late.status == 1
    assert 'Feed "simulated" is late: more was due by 2024-10-01 20:00 UTC' in late.out
    settings = loaded / "volhouse.toml"
    settings.write_text(settings.read_text().replace('"XNYS"', '"XNYS"\nstale_hours = 1e6'))
    volhouse("ingest", "--project", loaded)
    young = volhouse("status", "--check", "--project", loaded)
    assert (young.status, "no forecast: [bold]NEW (riskmetrics)" in young.err) == (1, True)
    with settings.open("a") as file:
        file.write('[instrument."[bold]NEW"]\ncalendar = "XNYS"\nhealth_check = false\n')
    assert volhouse("status", "--check", "--project", loaded).status == 0
    (loaded / "inbox" / "EMPTY.csv").touch()
    volhouse("ingest", "--project", loaded)
    refused = volhouse("status", "--check", "--json", "--project", loaded)
    state = json.loads(refused.out)
    assert (refused.status, state["ok"], state["feeds"][0]["late"]) == (1, False, False)
    assert [file["path"] for file in state["refused"]] == ["inbox/EMPTY.csv"]
    assert {(var["symbol"], var["date"]) for var in state["var"]} == {("LONG", "2024-09-30")}
    assert volhouse("status", "--project", loaded).status == 0


def test_forget_withdraws_the_forecasts_too(volhouse, loaded):
    assert volhouse("forget", loaded / "inbox" / "LONG.csv", "--project", loaded).status == 0
    counts = "SELECT (SELECT count(*) FROM forecasts) AS a, (SELECT count(*) FROM published_var) AS b"
    assert json.loads(volhouse("sql", counts, "--format", "json", "--project", loaded).out) == [
        {"a": 0, "b": 10}
    ]
    assert volhouse("forget", "inbox/NONE.csv", "--project", loaded).status == 2


def test_a_published_backtest_needs_a_day_that_was_forecast_beforehand(volhouse, loaded):
    assert "No backtest yet" in volhouse("backtest", "--published", "--project", loaded).out
    path = loaded / "inbox" / "LONG.csv"
    crashed = 0.9 * float(path.read_text().rpartition(",")[2])  # a deeper fall could be taken for a split
    with path.open("a") as file:
        file.write(f"2024-09-30 15:59:00,{crashed}\n")
    for step in ("ingest", "refresh"):
        volhouse(step, "--project", loaded)
    assert "100.00%" in volhouse("backtest", "--published", "--project", loaded).out
