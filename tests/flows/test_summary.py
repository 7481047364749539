from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from volhouse.flows.summary import ingest_summary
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
    summary = summary_of([f"{number}.csv" for number in range(1200)])
    assert summary.count(".csv") == 50 and "And 1,150 more." in summary
