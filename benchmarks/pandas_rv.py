"""The usual pandas script for five-minute realized variance: `python pandas_rv.py TICKS.csv`.

Bins are closed on the right, so that a day's returns run from its open to its close.
"""

import sys

import numpy as np
import pandas as pd

ticks = pd.read_csv(sys.argv[1], parse_dates=["time"], index_col="time")
prices = ticks["price"].resample("5min", closed="right", label="right").last().dropna()
day = prices.index.strftime("%Y-%m-%d")
returns = 100 * np.log(prices).groupby(day).diff()
print((returns**2).groupby(day).sum().to_json(double_precision=15))
