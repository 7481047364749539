from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from support import NEW_YORK, Desk, simulated_days
from volhouse.flows import summary
from volhouse.flows.summary import ingest_summary, var_summary
from volhouse.pipeline import IngestResult


def summary_of(paths):
    return ingest_summary(IngestResult(paths, [], 0, 0, 0, [], []))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text("`~\n #<>![]()*|a", min_size=1))
@example("```\n![x](y)<script>")
def test_a_path_stays_text_for_a_commonmark_parser(path):
    *_, heading_end, block = MarkdownIt().parse(summary_of([path]))
    assert (heading_end.type, block.type, block.content) == ("heading_close", "fence", path + "\n")


def test_a_long_list_is_cut_and_counted():
    text = summary_of([f"{number}.csv" for number in range(1200)])
    assert text.count(".csv") == 50 and "And 1,150 more." in text


def test_the_var_summary_has_only_current_forecasts_with_their_dates(tmp_path, monkeypatch):
    forecast = 'models = ["riskmetrics"]\nmin_history = 20'
    desk = Desk(tmp_path, feed=NEW_YORK, path="inbox/{symbol}/*.csv", forecast=forecast)
    *history, last, tomorrow = (days := simulated_days(25))
    for symbol in ("A", "`<b>`", "~CUT"):
        desk.write(f"{symbol}/old.csv", [row for day in (*history, last) for row in days[day]])
    desk.deliver("MOVED/old.csv", [row for day in history for row in days[day]])
    desk.project.refresh()
    desk.deliver("MOVED/new.csv", days[last])
    monkeypatch.setattr(summary, "MOST_INSTRUMENTS", 2)

    text = var_summary(desk.project)
    table, lacking = (token.content for token in MarkdownIt().parse(text) if token.type == "fence")
    risks = desk.rows(
        "SELECT var, es FROM var_forecasts WHERE symbol = 'A' AND date = ? AND level = 0.01 ORDER BY side",
        tomorrow,
    )
    cells = [str(tomorrow), str(last), *(f"{x:.2f}".replace("-", "−") for side in risks for x in side)]
    assert [line.split() for line in table.splitlines()[3:]] == [["A", *cells], ["`<b>`", *cells]]
    assert "1% VaR" in text and "And 1 more" in text
    assert lacking.startswith(f"MOVED has data or settings that changed from {last} on")
