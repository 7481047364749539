"""The floor under any ingest: `python polars_parse.py TICKS.csv` parses the file and does nothing else."""

import sys

import polars as pl

ticks = pl.read_csv(sys.argv[1], schema={"time": pl.String, "price": pl.Float64, "size": pl.Int64})
ticks = ticks.with_columns(pl.col("time").str.to_datetime("%Y-%m-%d %H:%M:%S%.3f", cache=False))
print(ticks["time"].count())
