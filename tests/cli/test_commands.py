import json

import pytest

from volhouse.pipeline import Project


def rows_with(word, text):
    return [line.split() for line in text.splitlines() if word in line.split()]


def test_init_makes_a_project_and_never_overwrites_one(volhouse, tmp_path):
    assert volhouse("init", "risk").status == 0
    assert (tmp_path / "risk" / "inbox").is_dir()
    assert "no prices yet" in volhouse("status", "--project", "risk").out
    assert "No backtest yet" in volhouse("backtest", "--project", "risk").out
    (tmp_path / "risk" / "volhouse.toml").write_text("# mine")
    assert volhouse("init", "risk").status == 2
    assert (tmp_path / "risk" / "volhouse.toml").read_text() == "# mine"


def test_demo_leaves_a_folder_in_use_alone(volhouse, delivered):
    assert volhouse("demo", delivered).status == 2
    assert len(list((delivered / "inbox").iterdir())) == 2


def test_the_project_is_named_before_or_after_the_command_or_found_above(volhouse, loaded, monkeypatch):
    query = ("sql", "SELECT count(DISTINCT symbol) AS n FROM daily", "--format", "csv")
    assert volhouse(*query).status == 2
    assert volhouse("--project", loaded, *query).out == "n\n2\n"
    assert volhouse(*query, "--project", loaded).out == "n\n2\n"
    monkeypatch.chdir(loaded / "inbox")
    assert volhouse(*query).out == "n\n2\n"
    assert volhouse(*query, "--project", "mistyped").status == 2


def test_a_refused_file_stops_no_other_and_loads_once_mended(volhouse, delivered):
    bad = delivered / "inbox" / "BAD.csv"
    bad.write_text("")
    result = volhouse("ingest", "--project", delivered)
    assert result.status == 1
    assert "BAD.csv" in result.err and "Ingested 2 files" in result.out
    assert volhouse("refresh", "--project", delivered).status == 0
    assert "BAD.csv" in volhouse("status", "--project", delivered).out
    for command in ("ingest", "run"):
        again = volhouse(command, "--project", delivered)
        assert (again.status, again.err.count("BAD.csv")) == (1, 1)

    bad.write_bytes((delivered / "inbox" / "[bold]NEW.csv").read_bytes())
    assert volhouse("ingest", "--project", delivered).status == 0
    assert "refused" not in volhouse("status", "--project", delivered).out


@pytest.mark.parametrize(("options", "level"), [((), 0.01), (("--level", "0.05"), 0.05)])
def test_status_shows_mondays_var_and_why_the_new_symbol_has_none(volhouse, loaded, options, level):
    stored = Project.open(loaded).sql(
        "SELECT var, es FROM var_forecasts WHERE date = '2024-09-30' AND level = ? ORDER BY side", [level]
    )
    result = volhouse("status", "--project", loaded, *options)
    assert (result.status, result.err) == (0, "")
    figures = [f"{value:.3f}" for row in stored.rows() for value in row]
    assert rows_with("riskmetrics", result.out)[0] == ["LONG", "riskmetrics", "2024-09-30", *figures]
    assert ["[bold]NEW", "2024-09-23", "2024-09-27", "ok", "5", "0"] in rows_with("ok", result.out)
    assert "[bold]NEW (riskmetrics):" in result.out


def test_status_does_not_pass_an_old_forecast_for_tomorrows(volhouse, loaded):
    with (loaded / "inbox" / "LONG.csv").open("a") as file:
        file.write("2024-09-30 09:30:00,100\n2024-09-30 16:00:00,101\n")
    assert "volhouse run" in volhouse("status", "--project", loaded).err
    volhouse("ingest", "--project", loaded)
    result = volhouse("status", "--project", loaded)
    assert "long VaR" not in result.out and "volhouse run" in result.err
    volhouse("refresh", "LONG", "--project", loaded)
    assert rows_with("2024-10-01", volhouse("status", "--project", loaded).out)


def test_backtest_counts_the_stored_breaches_within_80_columns(volhouse, loaded):
    days, breaches = (
        Project.open(loaded)
        .sql(
            "SELECT count(breach), count(*) FILTER (breach) "
            "FROM var_forecasts WHERE level = 0.05 AND side = 'long'"
        )
        .row(0)
    )
    out = volhouse("backtest", "LONG", "--detail", "--project", loaded).out
    assert len(rows_with("riskmetrics", out)) == 2 + 5 * 10 + 3  # verdicts, tails of days and periods, ranks
    assert rows_with("long", out)[0][2:6] == ["5%", str(days), str(breaches), f"{breaches / days:.2%}"]
    assert max(map(len, out.splitlines())) <= 80


def test_sql_keeps_dates_nulls_and_big_integers(volhouse, loaded):
    query = """SELECT DATE '2024-03-08' AS day, TIMESTAMPTZ '2024-03-08 09:30:00-05' AS time, NULL AS missing,
        'nan'::DOUBLE AS nan, sum(9223372036854775807) AS big, 1 / 3 AS third FROM range(3)"""
    assert json.loads(volhouse("sql", query, "--format", "json", "--project", loaded).out) == [
        {
            "day": "2024-03-08",
            "time": "2024-03-08T14:30:00+00:00",
            "missing": None,
            "nan": None,
            "big": 3 * (2**63 - 1),
            "third": 1 / 3,
        }
    ]


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (("sql", "SELECT nonsense FROM daily"), "nonsense"),
        (("sql", "FROM daily", "--format", "xml"), "json"),
        (("backtest", "long"), 'Did you mean "LONG"?'),
        (("backtest", "' OR 1=1 --"), "There is no symbol"),
        (("refresh", "LONK"), 'Did you mean "LONG"?'),
        (("status", "--level", "0.3"), "0.05, 0.025"),
        (("plot", "signatur", "LONG", "-o", "a.svg"), "signature"),
        (("plot", "var", "LONG", "-o", "a.gif"), "svg"),
    ],
)
def test_wrong_arguments_exit_2_with_a_hint(volhouse, loaded, arguments, hint):
    result = volhouse(*arguments, "--project", loaded)
    assert (result.status, result.out) == (2, "")
    assert hint in result.err


def test_a_closed_pipe_is_quiet(spawn, loaded):
    process = spawn("sql", "FROM range(500000)", "--format", "csv", "--project", loaded)
    assert process.stdout.readline() == "range\n"
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 0)


def test_report_and_plot_print_the_file_they_wrote(volhouse, loaded, tmp_path):
    index = loaded / "report" / "index.html"
    assert volhouse("report", "--project", loaded).out == f"{index}\n"
    assert "LONG" in index.read_text()
    assert volhouse("plot", "var", "LONG", "-o", "var.svg", "--project", loaded).out == "var.svg\n"
    assert "<svg" in (tmp_path / "var.svg").read_text()
