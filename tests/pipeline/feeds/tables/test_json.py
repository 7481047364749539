import gzip
import io
import json
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from volhouse.pipeline.errors import FileRefusedError
from volhouse.pipeline.feeds.tables.sheets import json_text

NAMES = ("time", "open", "high", "low", "close", "volume")
START = 1_709_510_400_000
BARS = [[START + 300_000 * n, 1.125 + n, 2.25 + n, 1.0 + n, 2.125 + n, 10 * n] for n in range(4)]
RECORDS = [dict(zip(NAMES, bar, strict=True)) for bar in BARS]
COLUMNS = {name: [record[name] for record in RECORDS] for name in NAMES}
FRAME = pd.DataFrame(RECORDS).assign(time=pd.to_datetime(COLUMNS["time"], unit="ms", utc=True))
WRITTEN = [str(time)[:19] for time in FRAME["time"]]


def lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


def ordered(*names):
    return [[record[name] for name in ("time", *names, "volume")] for record in RECORDS]


SHAPES = {
    "objects": json.dumps(RECORDS),
    "indented": json.dumps(RECORDS, indent=2),
    "an object a line": "[\n" + ",\n".join(map(json.dumps, RECORDS)) + "\n]",
    "arrays": json.dumps(BARS),
    "arrays of text": json.dumps([[str(cell) for cell in bar] for bar in BARS]),
    "arrays with a header": json.dumps([NAMES, *BARS]),
    "low first": json.dumps(ordered("low", "high", "open", "close")),
    "close second": json.dumps(ordered("open", "close", "high", "low")),
    "under a key": json.dumps({"errors": [], "tags": ["a"], "data": {"count": 4, "candles": RECORDS}}),
    "column arrays": json.dumps({"s": "ok"} | COLUMNS),
    "deeper column arrays": json.dumps(
        {
            "result": [
                {
                    "meta": {"ranges": ["1d", "5d", "1mo"]},
                    "timestamp": COLUMNS["time"],
                    "indicators": {"quote": [{name: COLUMNS[name] for name in NAMES[1:]}]},
                }
            ]
        }
    ),
    "nested prices": json.dumps(
        [{"time": bar[0], "mid": dict(zip("ohlc", bar[1:5], strict=True))} for bar in BARS]
    ),
    "keyed by time": json.dumps(
        {
            "Meta Data": {"3. Last Refreshed": WRITTEN[-1]},
            "Series": {
                at: {f"{n}. {NAMES[n]}": str(bar[n]) for n in range(1, 6)}
                for at, bar in zip(WRITTEN, BARS, strict=True)
            },
        }
    ),
    "arrays keyed by time": json.dumps({bar[0]: bar[1:] for bar in BARS}),
    "lines": lines(RECORDS),
    "lines of arrays": lines(BARS),
    "lines of pages": lines([{"data": RECORDS[:3]}, {"data": RECORDS[3:]}]),
    "lines with a late key": lines([*RECORDS[:3], {"note": 'a "b"\tc'} | RECORDS[3]]),
    "utf-16": json.dumps(RECORDS).encode("utf-16"),
    "gzip": gzip.compress(lines(RECORDS).replace("\n", "\r\n\r\n").encode()),
    **{
        f"pandas {orient}{index}": (FRAME.set_index("time") if index else FRAME).to_json(
            orient=orient, date_format="iso"
        )
        for orient in ("split", "index", "columns", "table")
        for index in ("", " by time")
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_five_minute_bars(read, shape):
    result = read(SHAPES[shape], bar="5m" if "pages" in shape else None)
    assert result.rows.select("time", "open", "close").rows() == [(b[0] * 10**6, b[1], b[4]) for b in BARS]
    assert ({batch.bar for batch in result.batches}, result.dropped) == ({300 * 10**9}, {})


def test_bare_arrays_in_an_unknown_order_need_columns(read, refusal):
    swapped = json.dumps(ordered("close", "high", "low", "open"))
    assert "columns = " in refusal(swapped)
    assert read(swapped, columns={"time": 1, "close": 2})["close"] == COLUMNS["close"]


@pytest.mark.parametrize(
    "document",
    [
        {"bars": {"AAA": RECORDS, "BBB": RECORDS}},
        [{"ticker": "AAA", "results": RECORDS}, {"ticker": "BBB", "results": BARS}],
    ],
)
def test_symbols_outside_the_rows_keep_instruments_apart(read, refusal, document):
    assert read(json.dumps(document), symbol=None)["symbol"] == ["AAA"] * 4 + ["BBB"] * 4
    assert "several instruments" in refusal(json.dumps(document))


def test_one_of_several_unnamed_tables_is_chosen_by_its_key(read, refusal):
    document = json.dumps(
        {key: [[bar[0], bar[at]] for bar in BARS] for key, at in (("caps", 5), ("prices", 4))}
    )
    columns = {"time": 1, "price": 2}
    assert "Add sheet = " in refusal(document, columns=columns)
    assert read(document, columns=columns, sheet="prices")["price"] == COLUMNS["close"]


def test_an_archive_s_manifests_are_passed_over(read):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("condition.json", json.dumps([{"date": "2024-03-04", "size": 4}]))
        archive.writestr("schema.json", json.dumps({"fields": [{"name": "close", "type": "float"}]}))
        archive.writestr("bars.json", json.dumps(RECORDS))
    assert read(buffer.getvalue())["close"] == COLUMNS["close"]


@pytest.mark.parametrize("at", [0, 2])
def test_a_damaged_line_costs_only_itself(read, at):
    rows = lines(RECORDS).splitlines(keepends=True)
    result = read("".join([*rows[:at], '{"time": 17095\n', *rows[at:]]))
    assert (result["close"], sum(result.dropped.values())) == (COLUMNS["close"], 1)
    assert result.examples[0].startswith(f"line {at + 1}:")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps(RECORDS)[:-30], "truncated, or no valid JSON"),
        (lines(RECORDS)[:-9], "its last line is cut short (line 4"),
        ('{"2024-01-02 09:30": {"price": 1}, "2024-01-02 09:30": {"price": 2}}', "twice"),
        (json.dumps(COLUMNS | {"open": COLUMNS["open"][1:]}), '"open" has 3 values, and another 4'),
        (json.dumps({"columns": NAMES[1:], "data": BARS}), "do not match"),
        ("[" * 100_000, "nested more than 32 levels"),
        ('{"a":' * 200 + "1" + "}" * 200, "nested more than 32 levels"),
        ("[" * 200 + "1" + "]" * 200, "nested more than 32 levels"),
        (lines([{f"k{n}": 1} for n in range(2001)]), "more than 2,000 columns"),
    ],
    ids=lambda value: value[:20],
)
def test_unsound_json_is_refused_with_its_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_only_a_document_has_a_limit_of_its_own(read, refusal, monkeypatch):
    monkeypatch.setattr(json_text, "MAX_DOCUMENT", 100)
    assert "export it as JSON Lines" in refusal(json.dumps(RECORDS))
    assert read(lines(RECORDS)).rows.height == 4


@settings(max_examples=30, derandomize=True)
@given(st.lists(st.tuples(st.integers(10**18, 2 * 10**18), st.floats(1e-9, 1e9)), min_size=1, max_size=5))
def test_no_digit_of_a_time_or_a_price_is_lost(read, ticks):
    document = json.dumps([{"time": time, "price": price} for time, price in ticks])
    assert read(document).rows.select("time", "price").rows() == ticks


KEYS = st.sampled_from(["time", "price", "data", "columns", "index", "0", "2024-01-02", "AAA", "symbol"])
CELLS = st.sampled_from([None, True, 1.5, START, "", "time", "2024-01-02 09:30"])


@settings(max_examples=150, derandomize=True)
@given(st.recursive(CELLS, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=10))
def test_any_json_is_read_or_refused_by_name(read, value):
    try:
        assert set(read(json.dumps(value))["price"]) <= {1.5, START, None}
    except FileRefusedError as error:
        assert str(error).startswith("a.csv")


@pytest.mark.parametrize("first", ["// exported today", "```json"])
def test_a_line_before_the_json_is_named(refusal, first):
    assert f'no JSON (line 1: "{first}")' in refusal(first + '\n[{"time": 1709562600, "price": 100}]')
