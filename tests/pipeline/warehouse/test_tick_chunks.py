"""A chunk gives back each symbol's rows in time order, however the batch was ordered."""

import numpy as np
import polars as pl
import pytest

from volhouse.pipeline.batch import Batch
from volhouse.pipeline.units import DAY
from volhouse.pipeline.warehouse.ticks import read_pieces, write_chunk


@pytest.mark.parametrize("order", [[], ["time"], ["symbol"], ["symbol", "time"]])
@pytest.mark.parametrize(("symbols", "count"), [(1, 1), (1, 3), (1, 70_000), (3, 500), (200, 40_000)])
def test_pieces_hold_the_rows_of_their_span(tmp_path, symbols, count, order):
    random = np.random.default_rng(count)
    rows = pl.DataFrame(
        {
            "symbol": [f"S{number}" for number in random.integers(symbols, size=count)],
            "time": random.integers(-40, 80, count) * (DAY // 20),
            "price": np.arange(count, dtype=float),
        }
    )
    rows = rows.sort(order, maintain_order=True) if order else rows
    days = {}
    for symbol, time, price in sorted(rows.iter_rows(), key=lambda row: row[1]):
        days.setdefault((symbol, time // DAY), []).append((time, price))

    segments = write_chunk(tmp_path, Batch("trades", rows)).with_columns(pl.col("date").to_physical())
    assert sorted(segments.select("symbol", "date", "rows").rows()) == sorted(
        (*key, len(own)) for key, own in days.items()
    )

    pieces = segments.sample(fraction=1, shuffle=True, seed=1).tail(300)
    early, late = random.integers(0, 2, (2, pieces.height)) * random.integers(0, DAY, (2, pieces.height))
    pieces = pieces.with_columns(first=pieces["first"] + early, last=pieces["last"] - late)
    expected = [
        [row for row in days[symbol, date] if first <= row[0] <= last]
        for symbol, date, first, last in pieces.select("symbol", "date", "first", "last").iter_rows()
    ]
    found, lengths = read_pieces(tmp_path, pieces, ["time", "price"])
    assert lengths.tolist() == [len(own) for own in expected]
    assert found.rows() == [row for own in expected for row in own]
