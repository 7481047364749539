"""Five-minute realized variance in DuckDB: `python duckdb_rv.py TICKS PRICE [COPY.parquet]`.

PRICE is an expression, such as `price` or `(bid + ask) / 2`. With COPY, the ticks are first stored there, and
read back. Bins are closed on the right, so that a day's returns run from its open to its close.
"""

import json
import sys

import duckdb

file, price, *copy = sys.argv[1:]
if copy:
    duckdb.execute(f"COPY (FROM '{file}') TO '{copy[0]}' (COMPRESSION lz4)")
    file = copy[0]
rows = duckdb.sql(f"""
    WITH grid AS (
        SELECT symbol, time_bucket(INTERVAL 5 MINUTE, timestamp - INTERVAL 1 MICROSECOND) AS time,
            arg_max({price}, timestamp) AS price
        FROM '{file}' GROUP BY ALL
    ), returns AS (
        SELECT symbol, time::DATE AS day,
            100 * ln(price / lag(price) OVER (PARTITION BY symbol, time::DATE ORDER BY time)) AS r
        FROM grid
    )
    SELECT symbol || ' ' || day, sum(r * r) FROM returns GROUP BY ALL
""").fetchall()
print(json.dumps(dict(rows)))
