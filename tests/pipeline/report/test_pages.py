import re
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from volhouse.pipeline import wording
from volhouse.pipeline.errors import SettingsError
from volhouse.pipeline.report.files import page_name
from volhouse.pipeline.report.instrument_data import Listed, in_groups
from volhouse.pipeline.report.pages import write_report


def page(report, symbol):
    return report.parent / "instruments" / page_name(symbol)


def test_overview_gives_tomorrows_var_and_its_backtest(report, table_rows):
    # The normal's 1% quantile is 2.326 and its tail mean 2.665; one loss in 99 days is beyond them.
    assert (
        "SPY 2024-05-17 – 2024-05-20 arfimax-skst 1% −2.33 −2.67 green 0 ✕ 1.01% +2.33 +2.67 green 0 0.00%"
        in table_rows(report)
    )


def test_overview_takes_the_first_level_of_the_settings_for_lack_of_one_percent(report, table_rows):
    assert any(row.startswith("EUR/USD 2024-05-17 – 2024-05-20 solo 2% −2.05") for row in table_rows(report))


def test_an_event_day_and_a_missing_input_are_named(report, table_rows):
    assert any("2024-02-05 &lt;i&gt;FOMC blend" in row for row in table_rows(report))
    notices = re.findall(r'<p class="notice">(.*?)</p>', page(report, "RECENT").read_text(encoding="utf-8"))
    assert notices[:2] == [
        "2024-02-05 is an event day (&lt;i&gt;FOMC, with a chance of 90%). "
        "Only the VaR of blend allows for it.",
        "VIX.close was missing at the close of 2024-02-02, so blend did without that value.",
    ]


def test_an_older_forecast_is_never_shown_as_tomorrows(report, table_rows):
    assert "STALE 2024-05-17 – No forecast. STALE has no converged fit." in table_rows(report)
    assert not any("−2.33" in row for row in table_rows(page(report, "STALE")))


def test_forecasts_that_lag_the_data_are_withheld_until_a_refresh(report, table_rows):
    row = next(row for row in table_rows(report) if row.startswith("BEHIND"))
    assert "changed from 2024-05-02" in row and "volhouse refresh" in row and "−2.33" not in row
    assert not any("−2.33" in row or "−7.50" in row for row in table_rows(page(report, "BEHIND")))


def test_instrument_page_has_every_model_and_level(report, table_rows):
    rows = table_rows(page(report, "SPY"))
    assert "5% −1.64 −2.06 +1.64 +2.06" in rows
    assert "riskmetrics 2.00 −4.65 −5.33 +4.65 +5.33" in rows
    assert "arfimax-skst 5% 99 5.0 1 1.01% green ✕ 0.010 – – ✕ &lt;0.001 – – – –" in rows
    assert "arfimax-skst 5% 99 5.0 1 1.01% green 0.990 – – ✕ &lt;0.001 – – – –" in rows
    assert "1% over 10 days −7.50 −9.00 +7.00 –" in rows
    assert "2 riskmetrics 99 0.2000 – – 0.1500 – – – yes" in rows


def test_periods_are_backtested_without_one_that_lacks_a_return(report, table_rows):
    # One of four periods is breached, and 1 − 0.99⁴ is 0.039.
    assert "riskmetrics 10 1% 4 0.040 1 25.00% ✕ 0.039 – 0 0.00% 1.000 –" in table_rows(page(report, "SPY"))
    assert "Left out, for a day without a return: 1 period." in page(report, "SPY").read_text(
        encoding="utf-8"
    )


def test_blend_leads_and_recent_breaches_are_those_of_twenty_tested_days(report, table_rows):
    # The days from 2024-01-08 to 02-02 hold the breach of the 8th, and not that of the 5th.
    row = next(row for row in table_rows(report) if row.startswith("RECENT"))
    assert "blend 1% −4.65 −5.33 green 1 " in row


@pytest.mark.parametrize(
    ("symbol", "sentence"),
    [
        ("NEW", "No forecast from arfimax-skst, riskmetrics. NEW has only 1 of the 250 days needed."),
        ("NEW", "The stylized facts need 60 complete days"),
        ("NEW", "There is no ranking until"),
        ("RECENT", "The histogram needs 50 days with a forecast and a return; blend has 24 days."),
        ("FLAT", "FLAT has constant prices."),
        ("FLAT", "Prices never move within a day"),
        ("NO-MODELS", "No forecast has been made yet."),
        ("SECOND-DAY", "There is nothing to test until"),
        ("CLOSES", "Daily files give 100 days."),
        ("CLOSES", "Kernel density over 99 days. Too few have a realized variance"),
        ("CLOSES", "No complete day has a realized variance on the 5 min grid"),
        ("DIRTY", "Daily files give 44 days."),  # 23 weekdays in January and 21 in February
        ("DIRTY", "over the same 56 days"),
    ],
)
def test_a_page_says_why_something_is_missing(report, symbol, sentence):
    assert sentence in page(report, symbol).read_text(encoding="utf-8")


def test_overview_counts_data_issues(report, table_rows):
    assert "<strong>2</strong> Data issues" in report.read_text(encoding="utf-8")
    assert any(
        row.startswith("DIRTY 2024-05-17 9 issues: missing days, scale break 2024-05-20 m 1%")
        for row in table_rows(report)
    )
    assert 'id="issues"' not in page(report, "SPY").read_text(encoding="utf-8")


def test_many_issues_of_one_kind_do_not_hide_another(report, table_rows):
    rows = table_rows(page(report, "DIRTY"))
    missing = [row for row in rows if row.startswith("missing days")]
    assert missing == [f"missing days 2024-03-0{day} Deliver the file." for day in (8, 7, 6, 5, 4)]
    assert "scale break 2024-01-03 Prices are 100 times the last. inbox/&lt;i&gt;a.csv" in rows
    assert "shown, 6 of 9." in " ".join(page(report, "DIRTY").read_text(encoding="utf-8").split())


def test_an_instrument_with_issues_and_no_days_has_a_page(report, table_rows):
    assert (
        "LOST – 1 issue: outside the hours No forecast. It has no usable price. See its data issues."
        in table_rows(report)
    )
    assert "outside the hours – Check &lt;b&gt;timezone&lt;/b&gt;." in table_rows(page(report, "LOST"))


def test_a_rewrite_removes_its_own_stale_pages_and_nothing_else(views, tmp_path):
    steps = []
    write_report(
        views.add("A", models=[]).add("B", models=[]), tmp_path, lambda *step: steps.append(step[1:])
    )
    (tmp_path / "instruments" / "notes.html").write_text("mine")
    views("DELETE FROM instruments")
    index = write_report(views, tmp_path)
    assert steps == [(1, 2), (2, 2)]
    assert [path.name for path in (tmp_path / "instruments").iterdir()] == ["notes.html"]
    assert "holds no prices yet" in index.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("count", "years", "processes", "sizes"),
    [(0, 1, 2, []), (1, 1, 2, [1]), (80, 1, 2, [20] * 4), (15, 20, 1, [5] * 3), (2, 200, 1, [1, 1])],
)
def test_longer_histories_are_read_in_smaller_groups(count, years, processes, sizes):
    period = date(2024 - years, 1, 1), date(2024, 1, 1)
    symbols = [Listed(str(n), *period, None, None, None, None) for n in range(count)]
    groups = in_groups(symbols, processes)
    assert list(map(len, groups)) == sizes
    assert [each for group in groups for each in group] == symbols


def test_someone_elses_index_is_not_overwritten(views, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(SettingsError, match="not part of a volhouse report"):
        write_report(views, tmp_path)
    assert (tmp_path / "index.html").read_text() == "mine"


@given(st.sets(st.text(min_size=1), max_size=10))
def test_page_names_are_safe_and_distinct_even_where_case_is_ignored(symbols):
    symbols |= {"EUR/USD", "EUR-USD", "EUR_USD", "eur-usd", "..", "NUL", "SPY", "SPY\n", "X" * 300, "X" * 301}
    names = {page_name(symbol).lower() for symbol in symbols}
    assert len(names) == len(symbols)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9_~-]{0,60}\.html", name) for name in names)
    assert "nul.html" not in names


@pytest.mark.parametrize(
    ("value", "text"),
    [(-2.326, "−2.33"), (0.00314, "+0.0031"), (1234.5, "+1,234.50"), (None, "–"), (float("nan"), "–")],
)
def test_a_small_var_keeps_two_digits(value, text):
    assert wording.signed(value) == text
