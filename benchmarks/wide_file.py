"""The memory that `volhouse ingest` needs for one day of a whole market in one simulated CSV.

python benchmarks/wide_file.py                    # 8,000 symbols and 50 million rows, in both orders
python benchmarks/wide_file.py time --scale 0.02  # sorted by time only, a fiftieth of the rows
"""

import argparse
import math
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Row, apart, machine, measure, print_table, query, require, volhouse, write_ticks

SYMBOLS, ROWS = 8_000, 50_000_000
ORDERS = ("symbol", "time")
TARGET_MEGABYTES = 2000
SAME_ANSWER = 1e-9  # relative

DAY, OPEN = "2025-06-30", "09:30"
STEP, STEPS = 300_000, 78  # five minutes in milliseconds, and how many of them the day has
FEWEST_ROWS = STEPS + 1
BLOCK_ROWS = 1_000_000

# With the last price before each grid point, the answer is known without repeating the interpolation.
SETTINGS = """\
[[feed]]
name = "vendor"
path = "inbox/*"
timezone = "America/New_York"
{symbol}

[instrument."*"]
calendar = "XNYS"

[measures]
interpolation = "previous"
"""

STORED = """
SELECT symbol, date, ticks, rv FROM daily LEFT JOIN (FROM realized_variance WHERE minutes = 5)
USING (symbol, date)
"""


def write_market(path: Path, symbols: int, rows: int, order: str) -> dict[str, tuple[int, float]]:
    """Write the day's trades, and return each symbol's count of them and its five-minute realized variance.

    Activity falls with a symbol's rank, as 1 / rank. Each symbol trades on every grid point and at random
    times between them, never twice at once. Its price is a random walk with a daily deviation of 1%.
    Both orders hold the same rows.
    """
    import numpy as np
    import polars as pl

    random = np.random.default_rng(1)
    weights = 1 / np.arange(1, symbols + 1)
    between = random.permutation(random.multinomial(rows - symbols * FEWEST_ROWS, weights / weights.sum()))
    names = pl.Series([f"SIM{number:05}" for number in range(symbols)])
    starts = np.r_[0, np.cumsum(between + FEWEST_ROWS)]
    code, time, price = np.empty(rows, np.uint32), np.empty(rows, np.int32), np.empty(rows)
    grid, answers = np.arange(STEPS + 1) * STEP, {}
    for number, name in enumerate(names):
        free = random.choice(STEPS * (STEP - 1), between[number], replace=False, shuffle=False)
        times = np.sort(np.r_[grid, free + free // (STEP - 1) + 1])
        moves = random.normal(size=len(times)) * 0.01 * np.sqrt(np.diff(times, prepend=0) / grid[-1])
        prices = (random.uniform(20, 500) * np.exp(moves.cumsum())).round(4)
        returns = 100 * np.diff(np.log(prices[np.searchsorted(times, grid)]))
        answers[name] = (len(times), float(returns @ returns))
        own = slice(starts[number], starts[number + 1])
        code[own], time[own], price[own] = number, times, prices

    sequence = np.argsort(time, kind="stable") if order == "time" else np.arange(rows)
    opening = np.datetime64(f"{DAY}T{OPEN}", "ms")
    with path.open("wb") as file:
        for first in range(0, rows, BLOCK_ROWS):
            block = sequence[first : first + BLOCK_ROWS]
            pl.DataFrame(
                {
                    "time": opening + time[block].astype("timedelta64[ms]"),
                    "symbol": names.gather(code[block]),
                    "price": price[block],
                    "size": 100 * (1 + time[block] % 9),
                }
            ).write_csv(
                file, include_header=not first, datetime_format="%Y-%m-%d %H:%M:%S%.3f", float_precision=4
            )
    return answers


def new_project(root: Path, symbol: str = "") -> Path:
    """The path of the project's one file."""
    (root / "inbox").mkdir(parents=True)
    (root / "volhouse.toml").write_text(SETTINGS.format(symbol=symbol))
    return root / "inbox" / "trades.csv"


def ingest(root: Path, symbols: int, rows: int, order: str) -> Iterator[Row]:
    file = new_project(root)
    expected = apart(write_market, file, symbols, rows, order)
    run = measure(volhouse("ingest", "--project", root))

    stored = query(root, STORED)
    days = sorted((row["symbol"], row["date"]) for row in stored)
    require(
        days == [(name, DAY) for name in expected], f"the stored days are not one for each symbol, {DAY}."
    )
    miscounted = [row["symbol"] for row in stored if row["ticks"] != expected[row["symbol"]][0]]
    require(not miscounted, f"{len(miscounted):,} symbols lost or gained ticks, such as {miscounted[:3]}.")
    gaps = [abs((row["rv"] or 0) / expected[row["symbol"]][1] - 1) for row in stored]
    require(all(gap < SAME_ANSWER for gap in gaps), f"rv is off by up to {max(gaps):.1e}.")
    print(
        f"By {order}: {file.stat().st_size / 1e6:,.0f} MB in {run.seconds:.1f} s. Every tick is counted, "
        f"and rv is right for all {len(gaps):,} symbols, to a relative {max(gaps):.0e}.",
        flush=True,
    )
    shutil.rmtree(root)
    yield Row(
        f"Peak memory of `ingest`, {symbols:,} symbols, {rows:,} simulated rows sorted by {order}",
        run.megabytes,
        "target" if (symbols, rows) == (SYMBOLS, ROWS) else "target at full size",
        TARGET_MEGABYTES,
        "MB",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("orders", nargs="*", metavar="ORDER", help="symbol or time; by default, both")
    parser.add_argument("--scale", type=float, default=1, help="the share of the rows")
    options = parser.parse_args()
    if set(options.orders) - set(ORDERS):
        parser.error(f"the orders are: {', '.join(ORDERS)}")
    if not FEWEST_ROWS / ROWS <= options.scale <= 4:
        parser.error(f"--scale must be from {FEWEST_ROWS / ROWS:.0e} to 4")
    rows = math.ceil(ROWS * options.scale)
    symbols = min(SYMBOLS, rows // FEWEST_ROWS)

    print(machine(), flush=True)
    results = []
    with tempfile.TemporaryDirectory(prefix="volhouse-benchmark-") as folder:
        # An untimed run fills numba's cache: compiling takes memory too.
        small = Path(folder, "small")
        write_ticks(new_project(small, 'symbol = "SIM"'), 2_000, per_day=400)
        measure(volhouse("ingest", "--project", small))
        try:
            for order in dict.fromkeys(options.orders or ORDERS):
                results.extend(ingest(Path(folder, order), symbols, rows, order))
        finally:
            print()
            print_table(results)


if __name__ == "__main__":
    main()
