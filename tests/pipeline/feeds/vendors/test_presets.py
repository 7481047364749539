"""One suite over every preset. The files are simulated: two rows in each layout, on 2 July 2024."""

import gzip
import io
import zipfile
from dataclasses import dataclass, field
from datetime import UTC, datetime

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from volhouse.pipeline.batch import (
    CLOSING_AUCTION,
    CORRECTED,
    IRREGULAR,
    MIDPOINTS,
    ODD_LOT,
    ONE_SIDED,
    Batch,
    Dropped,
)
from volhouse.pipeline.errors import FileRefusedError
from volhouse.pipeline.feeds.reader import read_file, resolve
from volhouse.pipeline.feeds.sources.local import find_files
from volhouse.pipeline.ingest.deliveries.survey import reading_fingerprint
from volhouse.pipeline.settings.feed import Feed
from volhouse.pipeline.settings.preset import preset_names

MINUTE = 60 * 10**9
SECONDS = int(datetime(2024, 7, 2, 13, 30, tzinfo=UTC).timestamp())  # 09:30 in New York
START = SECONDS * 10**9
ATHENS = {"timezone": "Europe/Athens"}
NEW_YORK = {"timezone": "America/New_York"}
#: Row `n` is `n` minutes after the start. Its price, bid or open is 100.25 + n; its ask or close 100.75 + n.
EXPECTED = {
    "trades": {"price": [100.25, 101.25]},
    "quotes": {"bid": [100.25, 101.25], "ask": [100.75, 101.75]},
    "bars": {"open": [100.25, 101.25], "close": [100.75, 101.75]},
}
OHLC, SEMI = "10{n}.25,109,99,10{n}.75", "10{n}.25;109;99;10{n}.75"
SCALED = "10{n}2500,1090000,990000,10{n}7500"
TAQ = "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator"
EVENT = "ts_recv,ts_event,rtype,publisher_id,instrument_id,action,price,size,flags"
LSEG = "#RIC,Domain,Date-Time,GMT Offset,Type"
MT5 = "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>"
LOBSTER = "AB_2024-07-02_34200000_57600000_message_1.csv"


@dataclass
class Sample:
    format: str
    kind: str
    path: str
    header: str
    row: str
    needs: dict = field(default_factory=dict)
    symbol: str = "AB"
    certain: bool = True

    @property
    def text(self):
        rows = (
            self.row.format(n=n, m=n + 1, s=SECONDS + 60 * n, day=34200 + 60 * n, utc=48600 + 60 * n)
            for n in (0, 1)
        )
        return "".join(f"{line}\n" for line in (self.header, *rows) if line)


# fmt: off
SAMPLES = [
    Sample("taq", "trades", "EQY_US_ALL_TRADE_20240702", TAQ, "093{n}00000000000|N|AB| F  |5|10{n}.25|00"),
    Sample("taq", "quotes", "SPLITS_US_ALL_BBO_A_20240702",
           "Time|Exchange|Symbol|Bid_Price|Offer_Price|Quote_Condition",
           "093{n}00000000000|N|AB|10{n}.25|10{n}.75|R"),
    Sample("wrds", "trades", "a.csv", "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR",
           "2024-07-02,9:3{n}:00.000000000,T,BRK,A,,1,10{n}.25,00", symbol="BRK A"),
    Sample("wrds", "quotes", "a.csv", "date,time_m,ex,bid,ask,qu_cond,qu_cancel,sym_root,sym_suffix",
           "20240702,9:3{n}:00.000000000,T,10{n}.25,10{n}.75,R,,AB,"),
    Sample("wrds", "trades", "a.csv", "SYMBOL,DATE,TIME,PRICE,SIZE,G127,CORR,COND,EX",
           "AB,20240702,9:3{n}:00,10{n}.25,100,0,0,@,N"),
    Sample("databento", "trades", "a.csv", f"{EVENT},symbol",
           "{s}000000000,{s}000000000,0,1,7,T,10{n}250000000,1,0,AB"),
    Sample("databento", "quotes", "a.csv", f"{EVENT},bid_px_00,ask_px_00,symbol",
           "2024-07-02T13:3{n}:00.000000000Z,,1,1,7,A,5.0,1,0,10{n}.250000000,10{n}.750000000,AB"),
    Sample("databento", "bars", "a.csv", "ts_event,rtype,publisher_id,instrument_id,open,close",
           "{s}000000000,33,1,7,10{n}250000000,10{n}750000000", symbol="7"),
    Sample("polygon", "trades", "a.csv",
           "ticker,conditions,correction,exchange,participant_timestamp,price,sip_timestamp,size",
           'NA,"14,41",0,4,1719900000000000000,10{n}.25,{s}000000000,4.000000', symbol="NA"),
    Sample("polygon", "quotes", "a.csv", "ticker,ask_exchange,ask_price,bid_price,conditions,sip_timestamp",
           "AB,1,10{n}.75,10{n}.25,1,{s}000000000"),
    Sample("polygon", "bars", "a.csv", "ticker,volume,open,close,high,low,window_start,transactions",
           "AB,5,10{n}.25,10{n}.75,109,99,{s}000000000,2"),
    Sample("lseg", "trades", "a.csv", f"{LSEG},Price,Volume,Exch Time",
           "AB,Market Price,2024-07-02T13:3{n}:00.000000000Z,-4,Trade,10{n}.25,4,13:29:00.000000000"),
    Sample("lseg", "quotes", "a.csv", f"{LSEG},Price,Bid Price,Ask Price",
           "AB,Market Price,2024-07-02T13:3{n}:00.000000000Z,-4,Quote,,10{n}.25,10{n}.75"),
    Sample("lseg", "bars", "a.csv", f"{LSEG},Open,High,Low,Last",
           "AB,Market Price,2024-07-02T13:3{n}:00.000000000Z,-4,Intraday 1Min," + OHLC, {"bar": "1m"}),
    Sample("lobster", "trades", LOBSTER, "", "{day}.000000000,4,77,100,10{n}2500,-1"),
    Sample("dukascopy", "bars", "AB_Candlestick_1_M_BID_02.07.2024-02.07.2024.csv",
           "Gmt time,Open,High,Low,Close,Volume", "02.07.2024 13:3{n}:00.000," + OHLC + ",1.5"),
    Sample("dukascopy", "quotes", "AB_Ticks_02.07.2024-02.07.2024.csv",
           "Local time,Ask,Bid,AskVolume,BidVolume",
           "02.07.2024 15:3{n}:00.000 GMT+0200,10{n}.75,10{n}.25,1,1"),
    Sample("dukascopy", "quotes", "ab-tick-2024-07-02-2024-07-03.csv", "timestamp,askPrice,bidPrice",
           "{s}000,10{n}.75,10{n}.25"),
    Sample("histdata", "bars", "DAT_ASCII_AB_M1_202407.csv", "", "20240702 093{n}00;" + SEMI + ";0"),
    Sample("histdata", "bars", "DAT_MT_AB_M1_202407.csv", "", "2024.07.02,09:3{n}," + OHLC + ",0"),
    Sample("histdata", "quotes", "DAT_ASCII_AB_T_202407.csv", "", "20240702 093{n}00000,10{n}.25,10{n}.75,0"),
    Sample("truefx", "quotes", "a.csv", "", "EUR/USD,20240702 13:3{n}:00.000,10{n}.25,10{n}.75",
           symbol="EUR/USD"),
    Sample("binance", "bars", "AB-1m-2024-07.csv", "", "{s}000," + OHLC + ",5,{s}999,1,1,1,1,0"),
    Sample("binance", "bars", "AB-1m-2024-07.csv",
           "open_time,open,high,low,close,volume,close_time,quote_volume,count,taker_buy_volume,"
           "taker_buy_quote_volume,ignore", "{s}000000," + OHLC + ",5,{s}999999,1,1,1,1,0"),
    Sample("binance", "trades", "AB-trades-2024-07.csv", "", "{m},10{n}.25,2,200.5,{s}000000,True,True"),
    Sample("binance", "trades", "AB-aggTrades-2024-07.csv", "", "{m},10{n}.25,2,7,8,{s}000,true"),
    Sample("binance", "quotes", "AB-bookTicker-2024-07.csv",
           "update_id,best_bid_price,best_bid_qty,best_ask_price,best_ask_qty,transaction_time,event_time",
           "{m},10{n}.25,1,10{n}.75,1,{s}000,{s}005"),
    Sample("kibot", "bars", "AB.txt", "", "07/02/2024,09:3{n}," + OHLC + ",5", {"bar": "1m"}, certain=False),
    Sample("kibot", "trades", "AB_tickbidask.txt", "", "07/02/2024,09:3{n}:00,10{n}.25,99,109,5"),
    Sample("kibot", "quotes", "AB_tickbidask.txt", "", "07/02/2024,09:3{n}:00,99,10{n}.25,10{n}.75,5",
           {"kind": "quotes"}),
    Sample("firstrate", "bars", "AB_1min_firstratedata.csv", "timestamp,open,high,low,close,volume",
           "2024-07-02 09:3{n}:00," + OHLC + ",5"),
    Sample("firstrate", "bars", "AB_full_1min_adjsplit.txt", "", "2024-07-02 09:3{n}:00," + OHLC + ",5"),
    Sample("metatrader", "bars", "EURUSD1.csv", "", "2024.07.02,16:3{n}," + OHLC + ",5", ATHENS, "EURUSD"),
    Sample("metatrader", "bars", "AB_M1_202407021630_202407021631.csv",
           "<DATE>\t<TIME>\t<OPEN>\t<CLOSE>\t<TICKVOL>\t<VOL>",
           "2024.07.02\t16:3{n}:00\t10{n}.25\t10{n}.75\t5\t0", ATHENS),
    Sample("metatrader", "quotes", "AB_202407021630_202407021631.csv", MT5,
           "2024.07.02\t16:3{n}:00.000\t10{n}.25\t10{n}.75\t\t\t6", ATHENS),
    Sample("metatrader", "trades", "AB_202407021630_202407021631.csv", MT5,
           "2024.07.02\t16:3{n}:00.000\t\t\t10{n}.25\t1\t24", ATHENS),
    Sample("ninjatrader", "bars", "AB 09-24.Last.txt", "", "20240702 133{m}00;" + SEMI + ";5", {"bar": "1m"}),
    Sample("ninjatrader", "trades", "AB.Last.txt", "", "20240702 133{n}00 0000000;10{n}.25;99;109;5"),
    Sample("lean", "trades", "equity/usa/tick/ab/20240702_trade.csv", "", "{day}000,10{n}2500,100,P,20,0"),
    Sample("lean", "quotes", "20240702_ab_Quote_Tick.csv", "", "{day}000,10{n}2500,1,10{n}7500,1,P,1,0"),
    Sample("lean", "quotes", "forex/oanda/tick/ab/20240702_quote.csv", "", "{utc}000,10{n}.25,10{n}.75"),
    Sample("lean", "trades", "crypto/coinbase/tick/ab/20240702_trade.csv", "", "{utc}000,10{n}.25,0.5"),
    Sample("lean", "bars", "equity/usa/minute/ab/20240702_trade.csv", "", "{day}000," + SCALED + ",5"),
    Sample("lean", "bars", "20240702_ab_minute_trade.csv", "", "{day}000," + SCALED + ",5", NEW_YORK),
    Sample("lean", "bars", "forex/oanda/minute/ab/20240702_quote.csv", "",
           "{utc}000,10{n}.125,109,99,10{n}.625,0,10{n}.375,109,99,10{n}.875,0"),
    Sample("ib", "bars", "a.csv", ",date,open,high,low,close,volume,average,barCount",
           "{n},20240702  09:3{n}:00," + OHLC + ",-1,-1,-1", NEW_YORK | {"symbol": "AB", "bar": "1m"}),
    Sample("ib", "quotes", "a.csv", "time,priceBid,priceAsk",
           "2024-07-02 13:3{n}:00+00:00,10{n}.25,10{n}.75", {"symbol": "AB"}),
    Sample("ib", "trades", "a.csv", "time,price,size,specialConditions",
           "2024-07-02 13:3{n}:00+00:00,10{n}.25,1,F", {"symbol": "AB"}),
    Sample("tradingview", "bars", "BATS_AB, 1.csv", "time,open,high,low,close,MA", "{s}," + OHLC + ",NaN"),
    Sample("kraken", "trades", "AB.csv", "", "{s},10{n}.25,0.5", certain=False),
    Sample("kraken", "bars", "AB_1.csv", "", "{s}," + OHLC + ",0.5,3", certain=False),
]
# fmt: on
each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda s: f"{s.format}-{s.kind}")


def collected(source, feed):
    items = list(read_file(source, feed))
    batches = [item for item in items if isinstance(item, Batch)]
    dropped = {item.reason: item.count for item in items if isinstance(item, Dropped)}
    return pl.concat([batch.rows for batch in batches]), dropped, batches[0]


@pytest.fixture(scope="module")
def deliver(tmp_path_factory):
    def deliver(content, file="a.csv", **told):
        root = tmp_path_factory.mktemp("vendor")
        (root / file).parent.mkdir(parents=True, exist_ok=True)
        (root / file).write_bytes(content.encode() if isinstance(content, str) else content)
        feed = Feed(**{"name": "acme", "path": file} | told)
        return find_files(feed, root)[0], feed

    return deliver


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def check(sample, source, feed):
    rows, dropped, batch = collected(source, feed)
    assert (batch.kind, batch.bar, dropped) == (sample.kind, MINUTE * (sample.kind == "bars"), {})
    expected = {"symbol": [sample.symbol] * 2, "time": [START, START + MINUTE]} | EXPECTED[sample.kind]
    assert rows.select(*expected).to_dict(as_series=False) == expected
    of_quotes = sample.kind == "bars" and "_quote" in sample.path
    assert "flags" not in rows or rows["flags"].to_list() == [MIDPOINTS * of_quotes] * 2


def test_every_preset_has_samples_and_a_row_in_the_docs(pytestconfig):
    page = (pytestconfig.rootpath / "docs/data/vendors.md").read_text(encoding="utf-8")
    assert {sample.format for sample in SAMPLES} == set(preset_names())
    assert [name for name in preset_names() if f"| `{name}` |" not in page] == []


@each_sample
def test_layout_is_read_under_its_format(deliver, sample):
    check(sample, *deliver(sample.text, sample.path, format=sample.format, **sample.needs))


@each_sample
def test_layout_is_recognised_only_where_certain(deliver, sample):
    source, feed = deliver(sample.text, sample.path, **sample.needs)
    if sample.certain:
        assert resolve(source, feed).format == sample.format
        check(sample, source, feed)
    else:
        with pytest.raises(FileRefusedError, match=f'format = .*"{sample.format}"'):
            resolve(source, feed)


@each_sample
def test_layout_is_the_same_as_gzipped_utf16_with_crlf(deliver, sample):
    content = gzip.compress(sample.text.replace("\n", "\r\n").encode("utf-16"))
    check(sample, *deliver(content, sample.path + ".gz", format=sample.format, **sample.needs))


@each_sample
def test_resolved_settings_read_the_same(deliver, sample):
    source, feed = deliver(sample.text, sample.path, format=sample.format, **sample.needs)
    check(sample, source, Feed(**resolve(source, feed).chosen()))


@pytest.mark.parametrize("sample", [sample for sample in SAMPLES if "timezone" in sample.needs])
def test_a_zone_is_never_guessed(deliver, sample):
    needs = sample.needs | {"timezone": None}
    with pytest.raises(FileRefusedError, match="Add timezone"):
        collected(*deliver(sample.text, sample.path, format=sample.format, **needs))


@pytest.mark.parametrize(
    ("text", "both"),
    [
        ("20240702 093000;1;1;1;1;0\n", '"histdata" or "ninjatrader"'),
        ("2024.07.02,09:30,1,1,1,1,0\n", '"histdata" or "metatrader"'),
    ],
)
def test_look_alikes_are_refused_by_both_names(deliver, text, both):
    with pytest.raises(FileRefusedError, match=both):
        collected(*deliver(text, symbol="AB"))


def test_feed_overrides_the_preset(deliver):
    told = {"symbol": "X", "stamped": "start", "bar": "5m", "price_scale": 4, "columns": {"close": 3}}
    rows, _, batch = collected(*deliver("20240702 093000;4;8;2;6;1\n", "AB.Last.txt", **told, **NEW_YORK))
    assert (rows.row(0)[:4], batch.bar) == (("X", START, 1, 2), 5 * MINUTE)


def test_taq_codes_become_flags(deliver):
    codes = [("    ", "00"), (" F I", "01"), ("  TI", "00"), (" 6  ", "00"), ("@   ", "08"), (" 4 B", "12")]
    text = "".join(f"093000000000000|N|AB|{sale}|1|100|{fix}\n" for sale, fix in codes)
    rows, _, _ = collected(*deliver(f"{TAQ}\n{text}", "T_20240702"))
    flags = [0, ODD_LOT, IRREGULAR + ODD_LOT, CLOSING_AUCTION, CORRECTED, IRREGULAR + CORRECTED]
    assert rows["flags"].to_list() == flags
    assert rows["condition"].to_list() == [None, "F I", "T I", "6", "@", "4 B"]


def test_a_few_of_polygons_columns_are_enough(deliver):
    text = "time,price,conditions\n" + "".join(
        f"{START},1,{c}\n" for c in ("", '"53,52,41"', "37", "8", "41")
    )
    rows, _, _ = collected(*deliver(text, format="polygon", symbol="AB"))
    assert rows["flags"].to_list() == [0, IRREGULAR, ODD_LOT, CLOSING_AUCTION, 0]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 86_400 * 10**9 - 1), st.integers(1, 10**6)), min_size=1, max_size=9))
def test_taq_times_are_exact_to_the_nanosecond(deliver, ticks):
    def packed(ns):
        return f"{ns // (60 * MINUTE):02}{ns // MINUTE % 60:02}{ns % MINUTE:011}"

    text = "".join(f"{packed(ns)}|N|AB|@|1|{price}|00\n" for ns, price in ticks)
    rows, _, _ = collected(*deliver(f"{TAQ}\n{text}", "T_20240702"))
    assert rows.select("time", "price").rows() == [(START - 570 * MINUTE + ns, price) for ns, price in ticks]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 10**9), st.integers(0, 2**32 - 1)), min_size=1, max_size=9))
def test_lean_prices_and_masks_are_exact(deliver, ticks):
    text = "".join(f"34200000,{price},1,P,{mask:x},0\n" for price, mask in ticks)
    rows, _, _ = collected(*deliver(text, "20240702_ab_Trade_Tick.csv"))
    assert rows["price"].to_list() == [price / 10_000 for price, _ in ticks]
    assert [bool(flags & ODD_LOT) for flags in rows["flags"]] == [mask >= 2**31 for _, mask in ticks]


@pytest.mark.parametrize("digits", [3, 6, 9])
@pytest.mark.parametrize("hour", [4, 10, 15, 19])
def test_taq_file_may_start_at_any_hour(deliver, hour, digits):
    text = f"{TAQ}\n{hour:02}0101{'5':0<{digits}}|N|AB|@|1|100|00\n"
    rows, _, _ = collected(*deliver(text, "T_20240702"))
    assert rows["time"].to_list() == [START + (60 * hour + 1 - 570) * MINUTE + 1_500_000_000]
    with pytest.raises(FileRefusedError, match="its times have no date"):
        collected(*deliver(text, "trades"))


@pytest.mark.parametrize("end", ["||||\n", "||||", "\n"])
def test_trailer_must_count_the_rows(deliver, end):
    check(SAMPLES[0], *deliver(f"{SAMPLES[0].text}END|20240702|2{end}", SAMPLES[0].path))
    with pytest.raises(FileRefusedError, match="3 rows, but it has 2"):
        collected(*deliver(f"{SAMPLES[0].text}END|20240702|3{end}", SAMPLES[0].path))


def test_orders_and_halts_are_not_unreadable(deliver):
    text = "34200,1,7,1,990000,1\n" * 50 + "34200,7,0,0,1,-1\n34200,5,0,1,1002500,1\n"
    book = "1010000,1,990000,1\n" * 52
    archive = zipped({LOBSTER: text, LOBSTER.replace("message", "orderbook"): book})
    rows, dropped, _ = collected(*deliver(archive, "a.zip", max_unreadable=0))
    assert (rows["price"].to_list(), dropped) == ([100.25], {"record of another type": 51})


def test_unchanged_sides_are_null_and_marked(deliver):
    lean = "34200000,1002500,1,0,0,P,1,0\n34200001,0,0,1007500,1,N,1,1\n"
    rows, _, _ = collected(*deliver(lean, "20240702_ab_Quote_Tick.csv"))
    assert rows.drop("symbol", "time").rows() == [(100.25, None, ONE_SIDED), (None, 100.75, ONE_SIDED + 1)]
    text = f"{MT5}\n2024.07.02\t16:30:00.000\t\t100.75\t\t\t4\n2024.07.02\t16:30:01.000\t0\t100.75\t\t\t6\n"
    rows, _, _ = collected(*deliver(text, symbol="AB", **ATHENS))
    assert rows.drop("symbol", "time").rows() == [(None, 100.75, ONE_SIDED), (0, 100.75, 0)]


@pytest.mark.parametrize(("bid", "ask"), [("100000000000", 2**63 - 1), ("100", "")])
def test_databentos_undefined_price_is_no_quote(deliver, bid, ask):
    text = f"{EVENT},bid_px_00,ask_px_00\n{START},{START},1,1,7,A,1,1,0,{bid},{ask}\n"
    assert collected(*deliver(text))[0].select("bid", "ask", "flags").rows() == [(100, None, 0)]


def test_futures_keep_their_contracts(deliver):
    members = {"20240702_gc_tick_trade_202408.csv": "1000,2300.5,1,usa,,0\n2000,2301,1,usa,,0\n"}
    members["20240702_gc_tick_trade_202412.csv"] = "1500,2350,1,usa,,0\n"
    rows, _, _ = collected(*deliver(zipped(members), "future/comex/tick/gc/20240702_trade.zip"))
    assert rows.select("symbol", "contract").rows() == [("GC", "202408")] * 2 + [("GC", "202412")]
    rows, _, _ = collected(*deliver("20240702 133000;1;1\n", "ES 09-24.Last.txt"))
    assert rows.select("symbol", "contract").rows() == [("ES", "202409")]
    rows, _, _ = collected(*deliver(f"time,contract,price\n{START},ESU4,1\n{START},ESZ4,2\n", symbol="ES"))
    assert rows.select("symbol", "contract").rows() == [("ES", "ESU4"), ("ES", "ESZ4")]


def test_unknown_format_suggests_the_nearest():
    with pytest.raises(ValidationError, match='Did you mean "polygon"'):
        Feed(name="a", path="a", format="poligon")


def test_own_preset_is_read_from_the_project_and_fingerprinted(deliver, pytestconfig, tmp_path):
    page = (pytestconfig.rootpath / "docs/data/vendors.md").read_text(encoding="utf-8")
    example = page.split("```toml")[2].split("```")[0]

    def feed_with(preset):
        (tmp_path / "acme.toml").write_text(preset, encoding="utf-16")
        return Feed.model_validate(
            {"name": "a", "path": "a", "format": "acme.toml"}, context={"root": tmp_path}
        )

    source, _ = deliver("15:30:00,10025,1,OTC\n", "AB_20240702.csv")
    feed = feed_with(example)
    assert collected(source, feed)[0].rows() == [("AB", START, 100.25, 1, "OTC", IRREGULAR)]
    assert reading_fingerprint(feed) == reading_fingerprint(feed_with(example + "# a remark"))
    assert reading_fingerprint(feed) != reading_fingerprint(feed_with(example.replace("LATE", "DARK")))
    with pytest.raises(ValidationError, match='Did you mean "timezone"'):
        feed_with('timezon = "UTC"')


#: What real files need beyond their path, by the first pattern that matches.
NEEDS = {
    "*/binance-klines-us.csv": {"symbol": "X"},
    "*/basic-csv.output.csv": {"symbol": "X", "kind": "daily"},
    "*/ASCIIOne*": {"symbol": "X", "format": "histdata"},
    "*/kraken/*": {"format": "kraken"},
    "*/mt5-*": {"symbol": "X"} | ATHENS,
    "*/metatrader/*": ATHENS,
    "*/ninjatrader/*": {"symbol": "X", "format": "ninjatrader"},
    "*/truefx/*": {"symbol": "X", "format": "truefx"},
    "*/taq/*": {"timezone": "UTC"},
}


@pytest.mark.parametrize("folder", ["vendors", "ticks", "btcusdt-5m"])
def test_every_real_file_loads(market_data, folder):
    sources = find_files(Feed(name="a", path=f"{folder}/**"), market_data)
    assert len(sources) > 20
    for source in sources:
        needs = next((needs for pattern, needs in NEEDS.items() if source.location.match(pattern)), {})
        rows, dropped, _ = collected(source, Feed(name="a", path="a", **needs))
        assert rows.height and set(dropped) <= {"record of another type"}, source.path


@pytest.mark.parametrize("schema", ["trades", "ohlcv-1m", "mbp-1"])
def test_real_dbn_and_both_kinds_of_csv_agree(market_data, schema):
    feed = Feed(name="a", path=f"vendors/databento/**/futures_{schema}_*")
    pretty, raw, dbn = (collected(source, feed)[0] for source in find_files(feed, market_data))
    assert pretty.equals(dbn.head(pretty.height))
    assert pretty.drop("symbol").equals(raw.drop("symbol"))


@pytest.mark.parametrize("cut", [10, 200, 440])
def test_cut_dbn_is_refused(deliver, market_data, cut):
    content = (market_data / "vendors/databento/test_data.trades.dbn").read_bytes()
    with pytest.raises(FileRefusedError, match="truncated"):
        collected(*deliver(content[:cut], "a.dbn"))


@pytest.mark.parametrize("told", [{}, {"format": "taq"}])
def test_real_taq_extract_has_its_auctions_and_corrections(market_data, told):
    feed = Feed(name="a", path="ticks/taq/trades-raw.csv.gz", timezone="UTC", **told)
    (source,) = find_files(feed, market_data)
    raw, flags = pl.read_csv(source.location, infer_schema=False), collected(source, feed)[0]["flags"]
    sale = raw["COND"].fill_null("")
    assert ((flags & ODD_LOT) > 0).to_list() == sale.str.contains("I").to_list()
    assert ((flags & CLOSING_AUCTION) > 0).to_list() == (sale == "6").to_list()
    assert ((flags & CORRECTED) > 0).to_list() == (raw["CORR"].cast(int) > 1).to_list()
