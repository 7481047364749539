"""One file of simulated ticks with a symbol column and microseconds, in the shapes that vendors deliver."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

_LAST_DAY = date(2025, 6, 30)


@dataclass(frozen=True)
class Shape:
    words: str
    name: str = "ticks.csv"
    symbols: int = 1  # which take turns, in the order of time
    per_day: int = 40_000  # of each symbol
    quotes: bool = False

    @property
    def price(self) -> str:
        return "(bid + ask) / 2" if self.quotes else "price"


SHAPES = {
    "trades": Shape("trades in a CSV"),
    "quotes": Shape("quotes in a CSV", quotes=True),
    "gzip": Shape("trades in a gzipped CSV", "ticks.csv.gz"),
    "symbols": Shape("trades of 500 interleaved symbols in a CSV", symbols=500, per_day=4_000),
    "parquet": Shape("trades in a Parquet file", "ticks.parquet"),
}


def write_shape(folder: Path, shape: Shape, ticks: int) -> int:
    """Write whole days until there are `ticks`, and return how many there are. Call it `apart`.

    Times are New York's. No row is bad, and each symbol has a tick at each open and each close.
    """
    import gzip

    import polars as pl

    from volhouse.data.simulator import Stock, simulate_days

    stock = Stock(trades=shape.per_day, bad_rows=0)
    first = _LAST_DAY - timedelta(days=2 * ticks // (shape.per_day * shape.symbols) + 10)
    truths = [simulate_days(stock, first, _LAST_DAY, seed) for seed in range(shape.symbols)]
    days, written = [], 0
    while written < ticks:
        own = [_ticks(shape, truth[len(days)], seed) for seed, truth in enumerate(truths)]
        days.append(pl.concat(own).sort("timestamp", maintain_order=True))
        written += days[-1].height
    rows, path = pl.concat(days), folder / shape.name
    if path.suffix == ".parquet":
        rows.write_parquet(path)
        return written
    with gzip.open(path, "wb", 1) if path.suffix == ".gz" else path.open("wb") as file:
        for at, part in enumerate(rows.iter_slices(1_000_000)):
            text = part.write_csv(include_header=not at, datetime_format="%Y-%m-%dT%H:%M:%S%.6f")
            file.write(text.encode())
    return written


def _ticks(shape: Shape, day: "pl.DataFrame", seed: int) -> "pl.DataFrame":
    import numpy as np
    import polars as pl

    from volhouse.data.simulator import TIMEZONE, Stock, simulate_trades

    trades = simulate_trades(Stock(trades=shape.per_day, bad_rows=0), day, seed)
    micros = np.r_[0, np.random.default_rng(seed).integers(0, 1000, trades.height - 2), 0]
    local = pl.col("time").dt.convert_time_zone(TIMEZONE).dt.replace_time_zone(None).dt.cast_time_unit("us")
    price, size = pl.col("price"), pl.col("size")
    sides = {
        "bid": (price - 0.01).round(4),
        "ask": (price + 0.01).round(4),
        "bid_size": size,
        "ask_size": size,
    }
    return trades.select(
        timestamp=local + pl.duration(microseconds=pl.Series(micros)),
        symbol=pl.lit(f"S{seed:03}"),
        **(sides if shape.quotes else {"price": price, "size": size}),
    )
