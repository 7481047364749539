"""`python arrow_parse.py TRADES.csv` parses the file, timestamps included, and does nothing else."""

import sys

import pyarrow as pa
from pyarrow import csv

types = {"timestamp": pa.timestamp("us"), "symbol": pa.string(), "price": pa.float64(), "size": pa.int64()}
print(csv.read_csv(sys.argv[1], convert_options=csv.ConvertOptions(column_types=types)).num_rows)
