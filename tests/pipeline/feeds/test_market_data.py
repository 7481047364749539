"""Real files, against pandas' reading of them."""

import pandas as pd
import pytest

NEW_YORK = "America/New_York"
SPY = {"timestamp": "time", **{name: name for name in ("open", "high", "low", "close", "volume")}}
TRADES = {"DT": "time", "SYMBOL": "symbol", "PRICE": "price", "SIZE": "volume"}
QUOTES = {"DT": "time", "SYMBOL": "symbol", "BID": "bid", "OFR": "ask", "EX": "exchange"}


@pytest.mark.parametrize(
    ("path", "zone", "columns"),
    [
        *((f"spy-1m/{month}_SPY_1M.csv.gz", NEW_YORK, SPY) for month in ("2000_04", "2010_05", "2019_11")),
        ("ticks/taq/trades-raw.csv.gz", "UTC", TRADES),
        ("ticks/taq/trades-cleaned.csv.gz", "UTC", TRADES),
        ("ticks/taq/three-symbols.csv.gz", NEW_YORK, TRADES),
        ("ticks/taq/quotes-raw.csv.gz", "UTC", QUOTES),
    ],
)
def test_real_files_are_read_as_pandas_reads_them(read, market_data, path, zone, columns):
    expected = pd.read_csv(market_data / path).rename(columns=columns)
    times = pd.to_datetime(expected["time"], format="ISO8601").dt.tz_localize(zone)
    expected["time"] = times.dt.as_unit("ns").astype("int64")
    result = read((market_data / path).read_bytes(), timezone=zone, symbol="SPY" if columns is SPY else None)
    assert result.dropped == {}
    assert {batch.bar for batch in result.batches} == {60 * 10**9 if columns is SPY else 0}
    for name in columns.values():
        assert result[name] == expected[name].tolist()
