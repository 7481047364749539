import datetime as dt
import html
import io

import altair
import numpy as np
import polars as pl
import pytest

from support import Desk, spaced
from volhouse.pipeline.report.charts import NothingToDrawError
from volhouse.pipeline.report.day import draw_day
from volhouse.pipeline.report.instrument_data import list_instruments
from volhouse.pipeline.report.pages import write_report

MONDAY = dt.date(2024, 3, 4)


def drawn(desk, date=MONDAY):
    """The marks of all layers, with their time of day, and the caption."""
    with desk.project.snapshot() as query:
        drawing = draw_day(list_instruments(query, desk.project.settings)[0], date)
    texts = [layer["data"]["values"] for layer in drawing.panels[0]["layer"]]
    types = {"price": pl.Float64, "shown": pl.Float64, "at": pl.Int64}
    marks = pl.concat([pl.read_csv(io.StringIO(text), schema_overrides=types) for text in texts])
    return marks.with_columns(pl.from_epoch("at", "ms").dt.time()), drawing.caption


def test_a_crowded_day_keeps_its_extremes_and_far_off_prints_do_not_flatten_it(tmp_path):
    prices = (1234.5678 + np.random.default_rng(1).normal(0, 0.01, 23_400).cumsum()).round(4)
    good = np.delete(prices, [1800, 7200])
    prices[1800], prices[7200] = 123456, 0
    desk = Desk(tmp_path)
    desk.load(*spaced(MONDAY, prices, seconds=1))
    marks, caption = drawn(desk)
    used = marks.filter(reason="used")["price"]
    assert len(used) <= 800
    assert (used.min(), used.max()) == (good.min(), good.max())
    assert np.ptp(marks["shown"].to_numpy()) < 1.2 * np.ptp(good)
    far = marks.filter(pl.col("shown") != pl.col("price")).select("at", "price", "series")
    assert far.rows() == [(dt.time(10), 123456, "outlier (1)"), (dt.time(11, 30), 0, "zero price (1)")]
    assert "23,398 of 23,400 rows used" in caption
    assert "2 far-off prices: 0 to 123456" in caption
    assert marks.filter(reason="grid").height == 79


def test_a_day_follows_the_schema_of_vega_lite(tmp_path):
    desk = Desk(tmp_path)
    desk.load(*spaced(MONDAY, [100, 0, 101]))
    with desk.project.snapshot() as query:
        altair.Root.validate(draw_day(list_instruments(query)[0], MONDAY).panels[0])


def test_a_bars_close_lies_on_the_grid(tmp_path):
    desk = Desk(tmp_path)
    bars = spaced(MONDAY, [f"{100 + n},{101 + n},{100 + n},{101 + n}" for n in range(26)], seconds=900)
    desk.load(*bars, header="time,open,high,low,close")
    marks, _ = drawn(desk)
    grid = marks.filter(series="15-minute grid").select("at", "price").rows()
    assert grid == [(dt.time(9, 30), 100), *marks.filter(reason="used").select("at", "price").rows()]


def test_a_day_with_no_usable_price_is_drawn_and_one_without_rows_is_not(tmp_path):
    desk = Desk(tmp_path)
    desk.load(*spaced(MONDAY, [100, 100], "18:00"))
    assert drawn(desk)[0]["series"].to_list() == ["outside the hours (2)"] * 2
    with pytest.raises(NothingToDrawError, match="2024-03-05 has no stored rows"):
        drawn(desk, dt.date(2024, 3, 5))


def test_the_report_draws_the_newest_doubted_days_with_their_issues(tmp_path):
    desk = Desk(tmp_path)
    desk.load(*(row for day in range(4, 9) for row in spaced(f"2024-03-0{day}", [1] * 40 + [100] * 39)))
    with desk.project.snapshot() as query:
        index = write_report(query, tmp_path / "report", settings=desk.project.settings)
    page = html.unescape((index.parent / "instruments" / "X.html").read_text(encoding="utf-8"))
    for day, detail in desk.rows("SELECT date, detail FROM doubted_days"):
        assert (f"The rows and the grid of {day}" in page) == (day.day >= 6)
        assert day.day < 6 or detail in page
    assert "The newest 3 of 5 doubted days" in page
