"""The Parquet files on disk, their commits, and the DuckDB views over them."""

import numpy as np
import polars as pl

# polars binds numpy at its first use, and fails when two threads are first together. Every job that runs
# on a thread imports this package.
pl.Series(np.empty(0))
