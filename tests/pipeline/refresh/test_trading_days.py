import datetime as dt

import numpy as np
import pytest

from volhouse.pipeline.calendar import sessions
from volhouse.pipeline.outside.trading_days import TradingDays, _common, relative_lengths
from volhouse.pipeline.settings.instrument import Instrument

FIRST, LAST = np.datetime64("2023-01-01"), np.datetime64("2023-12-31")


def days_of(**table):
    own = sessions(Instrument.model_validate(table), *(int(day.astype(int)) for day in (FIRST, LAST)))
    dates, lengths = own.date.astype("datetime64[D]"), own.close - own.open - own.break_end + own.break_start
    return TradingDays(dates, own.close, relative_lengths(dates, lengths))


def short_days(days):
    short = (days.hours != 1) & (days.dates >= FIRST) & (days.dates <= LAST)
    return dict(zip(days.dates[short].astype(str), days.hours[short], strict=True))


def test_early_closes_have_their_share_of_the_hours():
    assert short_days(days_of(calendar="XNYS")) == dict.fromkeys(["2023-07-03", "2023-11-24"], 3.5 / 6.5)
    assert short_days(days_of(calendar="24/7")) == {}


@pytest.mark.parametrize("period", [{"until": "2023-06-14"}, {"from": "2023-06-14"}])
def test_a_change_of_regular_hours_makes_no_day_short(period):
    assert short_days(days_of(calendar="24/5", hours=[period | {"close": "15:00"}])) == {}


def test_a_weekday_that_is_always_short_is_usual_and_a_lone_saturday_is_not():
    dates = np.union1d(np.busday_offset("2023-01-02", np.arange(100)), [np.datetime64("2023-03-04")])
    lengths = np.where(np.is_busday(dates, "1111000"), 8, 4)
    hours = relative_lengths(dates, lengths)
    assert short_days(TradingDays(dates, lengths, hours)) == {"2023-03-04": 0.5}


@pytest.mark.parametrize(
    ("own", "other", "date", "known"),
    [
        ("XNYS", "XNYS", "2023-05-09", "2023-05-09"),
        ("XNYS", "XTKS", "2023-05-09", "2023-05-09"),
        ("XTKS", "XNYS", "2023-05-09", "2023-05-08"),
        ("XTKS", "XNYS", "2023-05-08", "2023-05-05"),
        ("XNYS", "XLON", "2023-05-08", "2023-05-05"),  # a holiday in London
        ("XNYS", "24/7", "2023-05-08", "2023-05-07"),
        ("24/7", "XNYS", "2023-05-07", "2023-05-05"),
    ],
)
def test_an_input_counts_once_it_has_closed(own, other, date, known):
    own, other = days_of(calendar=own), days_of(calendar=other)
    assert str(own.known_of(other, np.array([date], "datetime64[D]"))[0]) == known
    seen = own.known_of(other, own.dates)
    for day in other.dates[100:130]:
        assert own.first_to_know(other, day.item()) == own.dates[np.argmax(seen >= day)].item()


def test_a_portfolio_trades_when_all_do_and_closes_last():
    new_york, london = days_of(calendar="XNYS"), days_of(calendar="XLON")
    book = _common([new_york, london], np.array([3.0, 1.0]))
    assert dt.date(2023, 5, 8) not in book.dates.tolist()
    assert book.closes.tolist() == new_york.closes[np.isin(new_york.dates, london.dates)].tolist()
    assert short_days(book)["2023-11-24"] == pytest.approx(0.75 * 3.5 / 6.5 + 0.25)
