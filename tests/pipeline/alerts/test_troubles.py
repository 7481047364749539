"""Refusals, late feeds, data issues and failed runs."""

import datetime as dt

from support import spaced, walk
from volhouse.pipeline.alerts.send import failure_reported
from volhouse.pipeline.refresh.forecasts import job


def subjects(told):
    return [subject for subject, _ in told]


def hours_since(day):
    return (dt.date.today() - day).days * 24


def ingested(desk):
    desk.project.ingest()
    return desk.told()


def test_refusal_is_told_once_for_each_content_and_an_unwanted_kind_never(desk):
    desk.alerts('kinds = ["refusals"]')
    desk.fail()
    path = desk.write("Y.csv", ["nonsense"], "what")
    [(subject, line)] = ingested(desk)
    assert subject == "1 refused file"
    assert line == desk.column("SELECT error FROM files WHERE status = 'refused'")[0].replace("\n", " ")
    path.unlink()
    assert ingested(desk) == []
    desk.write("Y.csv", ["nonsense"], "what")
    assert ingested(desk) == []
    desk.write("Y.csv", ["other nonsense"], "what")
    assert subjects(ingested(desk)) == ["1 refused file"]


def test_late_feed_is_told_once_for_each_spell_and_stands_for_its_instruments(desk):
    desk.configure(instrument='calendar = "XNYS"\nstale_hours = 1')
    due = f"{desk.DAYS[31]} 22:00 UTC"  # an hour after New York's next close, in winter
    assert ingested(desk) == [("1 late feed", f'Feed "vendor" is late: more was due by {due}.')]
    desk.add(1)
    assert ingested(desk) == []
    desk.configure(instrument=desk.INSTRUMENT)
    assert ingested(desk) == []
    desk.configure(instrument='calendar = "XNYS"\nstale_hours = 1')
    assert subjects(ingested(desk)) == ["1 late feed"]


def test_instrument_that_stalls_alone_is_told_unless_it_ended_long_ago(desk):
    desk.add(*desk.calm(30))
    desk.prices(desk.calm(50), "STALLED")
    desk.prices(desk.calm(5), "DELISTED")
    desk.configure(instrument=f'calendar = "XNYS"\nstale_hours = {hours_since(desk.DAYS[56])}')
    [(subject, line)] = ingested(desk)
    assert subject == "1 data issue"
    assert line.startswith(f"STALLED, {desk.DAYS[50]}: No data after this day")
    desk.add(1)
    assert ingested(desk) == []


def test_new_issue_is_told_once_and_a_backfills_old_ones_never(desk):
    rows = [f"{day},{100 + place % 2}" for place, day in enumerate(desk.DAYS[:31]) if place not in (5, 29)]
    rows.insert(2, "2023-01-07,100")  # a Saturday
    desk.write("Y.csv", rows, "date,close")
    [(_, line)] = ingested(desk)
    assert line.startswith(f"Y, {desk.DAYS[30]}: missing days.")
    assert len(desk.rows("FROM data_issues")) == 3
    desk.write("Y.csv", [*rows, f"{desk.DAYS[31]},101"], "date,close")
    assert ingested(desk) == []


def test_doubt_that_goes_on_is_one_issue_and_is_news_again_after_a_pause(unwatched):
    desk, days = unwatched, unwatched.DAYS
    desk.configure(feed='timezone = "America/New_York"', path="inbox/*/{symbol}.csv")

    def deliver(folder, places, seed):
        rows = [row for place in places for row in spaced(days[place], walk(79, seed + place))]
        desk.write(f"{folder}/T.csv", rows)
        desk.project.ingest()
        return [line.partition(". ")[0] for _, line in desk.told()]

    assert deliver("a", range(3), 0) == []
    assert deliver("b", [2], 100) == [f"T, {days[2]}, inbox/b/T.csv: conflict"]
    desk.write("a/T.csv", [row for place in range(4) for row in spaced(days[place], walk(79, place))])
    assert deliver("b", [1, 2, 3], 100) == []
    assert desk.column("SELECT date FROM doubted_days ORDER BY date") == days[1:4]
    deliver("a", range(11), 0)
    assert deliver("b", [10], 100) == [f"T, {days[10]}, inbox/b/T.csv: conflict"]


def test_failure_is_told_once_for_each_spell_and_once_for_all_steps(desk):
    for process in (123, 4567):
        for step in ("ingest", "refresh"):
            desk.fail(step, OSError(f"locked by process {process}"))
    assert desk.told() == [("1 failure", "volhouse ingest failed. OSError: locked by process 123")]
    desk.succeed("ingest")
    desk.fail("refresh", OSError("locked by process 8"))
    assert desk.told() == []
    desk.fail("ingest", OSError("locked by process 9"))
    assert subjects(desk.told()) == ["1 failure"]


def test_spell_whose_message_keeps_changing_is_told_three_times(desk):
    for word in "abcde":
        desk.fail(error=OSError(word))
    assert [line[-1] for _, line in desk.told()] == ["c", "b", "a"]


def test_one_feeds_success_does_not_end_anothers_spell(desk):
    for _ in range(2):
        desk.fail(only=["slow"])
        desk.succeed(only=["fast"])
    assert len(desk.told()) == 1
    desk.succeed(only=["slow"])
    desk.fail(only=["slow"])
    assert len(desk.told()) == 1


def test_failed_model_is_told_once_until_it_has_recovered(desk, monkeypatch):
    def refresh(symbols=None):
        with failure_reported(desk.project, "refresh", symbols) as problems:
            problems += desk.project.refresh(symbols).failed
        return [line.partition(" (")[0] for _, line in desk.told()]

    for _ in range(2):
        desk.add(1)
        desk.project.ingest()
        with monkeypatch.context() as patch:
            patch.setattr(job, "roll", lambda *_, **__: 1 / 0)
            assert refresh() == ["X: riskmetrics failed"]
            assert refresh(["another"]) == refresh() == []
        assert refresh() == []


def test_damaged_warehouse_is_told_once_and_loses_no_breach(desk):
    day = desk.add(-3)
    desk.commit()
    [path] = (desk.root / "warehouse/current/files").iterdir()
    whole = path.read_bytes()
    path.write_bytes(whole[:50] + bytes([whole[50] ^ 1]) + whole[51:])
    [(subject, line)] = desk.told()
    assert subject == "1 failure"
    assert f"files/{path.name}" in line
    assert line.endswith("volhouse verify --repair")
    assert desk.told() == []
    path.write_bytes(whole)
    assert [line.partition(":")[0] for _, line in desk.told()] == [f"X, {day}"]
