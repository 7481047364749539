"""What the evaluation costs, and how often its tests reject a true model. All data are simulated.

python benchmarks/evaluation.py cost [--symbols 10] [--years 1 20]
python benchmarks/evaluation.py size
python benchmarks/evaluation.py backtests [--series 4000]
python benchmarks/evaluation.py jumps
"""

import argparse
import datetime as dt
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from volhouse.models.evaluation.backtests import tail_statistics
from volhouse.models.evaluation.comparison import compare
from volhouse.models.evaluation.running_sums import TALLY, add_days
from volhouse.pipeline.measures.library import jumps
from volhouse.pipeline.refresh.backlog import outdated_later
from volhouse.pipeline.refresh.evaluation.comparison import update_comparison
from volhouse.pipeline.refresh.evaluation.running_backtests import update_backtests
from volhouse.pipeline.settings.schema import Settings
from volhouse.pipeline.warehouse import tables
from volhouse.pipeline.warehouse.store import Warehouse
from volhouse.pipeline.warehouse.transaction import Transaction

MODELS = pl.DataFrame({"model": list("abcde")})
MONTH = dt.date(2024, 7, 1)


def insert(transaction: Transaction, table: tables.Table, rows: pl.DataFrame) -> None:
    missing = dict.fromkeys(set(table.columns) - set(rows.columns))
    transaction.insert(table, rows.with_columns(**missing))


def load(transaction: Transaction, settings: Settings, symbols: list[str], dates: pl.Series) -> float:
    """Store forecasts for these days, and return the processor seconds that evaluating them takes."""
    random = np.random.default_rng(dates[0].toordinal())
    tails = pl.DataFrame(
        [
            (side, level, sign * stats.norm.isf(level), sign * stats.norm.pdf(stats.norm.isf(level)) / level)
            for side, sign in (("long", -1), ("short", 1))
            for level in settings.forecast.levels
        ],
        ["side", "level", "var", "es"],
        orient="row",
    )
    days = pl.DataFrame({"symbol": symbols}).join(dates.to_frame("date"), how="cross")
    days = days.with_columns(ret=random.normal(size=days.height), rv_scaled=random.gamma(5, 0.2, days.height))
    insert(transaction, tables.DAILY, days.with_columns(status=pl.lit("ok")))
    insert(transaction, tables.REALIZED_VARIANCE, days.with_columns(minutes=5, rv="rv_scaled"))
    for part in days.iter_slices(20_000):
        rows = part.join(MODELS, how="cross").with_columns(as_of=pl.col("date") - dt.timedelta(1))
        sigma = np.exp(0.1 * random.normal(size=rows.height))
        rows = rows.with_columns(sigma=sigma, variance=sigma**2)
        insert(transaction, tables.FORECASTS, rows)
        rows = rows.join(tails, how="cross").with_columns(pl.col("var", "es") * pl.col("sigma"))
        insert(transaction, tables.VAR_FORECASTS, rows)
    pairs = pl.DataFrame({"symbol": symbols}).join(MODELS, how="cross")
    transaction.delete(tables.MODEL_STATUS, pairs)
    insert(transaction, tables.MODEL_STATUS, pairs.with_columns(as_of=dates[-1]))
    transaction.flush()
    start = time.process_time()
    backtests, compared, *_ = outdated_later(
        transaction.staged, settings, dict.fromkeys(pairs.rows(), dates[0])
    )
    for each in (backtests, compared):
        each.delete(transaction, list(each.due))
        each.stamp(transaction)
    update_backtests(transaction, backtests.due, None)
    update_comparison(transaction, settings.forecast, sorted(compared.symbols()), None)
    transaction.flush()
    return time.process_time() - start


def cost(symbols: int, years: list[float]) -> None:
    print("years  backfill  a day  a month's first day   (processor seconds, five models)")
    for run, (count, length) in enumerate([(1, 0.5), *((symbols, length) for length in years)]):
        dates = pl.date_range(MONTH - dt.timedelta(round(365 * length)), MONTH, eager=True)
        dates = dates.filter(dates.dt.is_business_day())
        names, settings = [f"S{number}" for number in range(count)], Settings()
        with (
            tempfile.TemporaryDirectory() as folder,
            Warehouse(Path(folder), settings.warehouse).writing() as transaction,
        ):
            seconds = [
                load(transaction, settings, names, part) for part in (dates[:-2], dates[-2:-1], dates[-1:])
            ]
        if run:  # the first pays for the imports
            print(f"{length:5}  {seconds[0]:8.2f}  {seconds[1]:5.2f}  {seconds[2]:19.2f}")


def backtest_sizes(series: int) -> None:
    """The share of true models that each backtest rejects at 5%, and at 0.1%. Returns are Student GARCH."""
    random, law = np.random.default_rng(0), stats.t(6, scale=np.sqrt(4 / 6))
    for days in (250, 1000, 4000):
        errors, sigma = law.rvs((days, series), random_state=random), np.ones((days, series))
        for day in range(1, days):
            sigma[day] = np.sqrt(0.02 + (0.9 + 0.08 * errors[day - 1] ** 2) * sigma[day - 1] ** 2)
        loss, sigma, owner = (errors * sigma).T.ravel(), sigma.T.ravel(), np.repeat(np.arange(series), days)
        for level in Settings().forecast.levels:
            var = law.isf(level)
            es, tallies = law.expect(lb=var, conditional=True), np.zeros(series, TALLY)
            add_days(tallies, owner, np.full(len(owner), level), loss, var * sigma, es * sigma, sigma)
            results = tail_statistics(tallies, np.full(series, level), np.ones(series))
            tests = {name: p for name, p in results.items() if name.endswith("_p")}
            if (days, level) == (250, 0.05):
                print(f"| Days | Level | {' | '.join(tests)} |")
            cells = (
                "–"
                if np.isnan(p).all()
                else f"{100 * np.mean(p < 0.05):.1f} ({100 * np.mean(p < 0.001):.1f})"
                for p in tests.values()
            )
            print(f"| {days:,} | {100 * level:g}% | {' | '.join(cells)} |", flush=True)


def jump_sizes() -> None:
    """The share of days without a jump that the test rejects, in 100 histories of 2,000 days."""
    random, days, series = np.random.default_rng(0), 2000, 100
    print("| Returns a day | Pattern | At 5% | At 1% | At 0.1% | At 0.1%, first 100 days | Plain, at 0.1% |")
    for count in (26, 78):
        time = (np.arange(count) + 0.5) / count
        # The first quarter of an hour is about twice as volatile as noon in an index, and thrice in a stock.
        index = 1 + np.exp(-6 * time) + 0.7 * np.exp(-8 * (1 - time))
        patterns = {"none": np.ones(count), "index": index, "stock": index + 2 * np.exp(-35 * time)}
        for name, pattern in patterns.items():
            squares = (pattern * random.normal(size=(series * days, count))).ravel() ** 2
            day, ok = np.arange(series * days) % days, np.ones(series * days, bool)
            bounds = count * np.arange(len(day) + 1)
            z, plain = (
                jumps.ratio_statistics(bounds, squares, first, ~ok, ok)[0] for first in (day == 0, ok)
            )
            p = jumps.p_values(z, np.diff(bounds))
            rejected = (p < 0.05, p < 0.01, p < 0.001, p[day < 100] < 0.001, plain > stats.norm.isf(0.001))
            print(
                f"| {count} | {name} | {' | '.join(f'{each.mean():.2%}' for each in rejected)} |", flush=True
            )


def size() -> None:
    """The share of the comparison's p-values below 5%, on 1,000 days."""
    random, days = np.random.default_rng(0), 1000
    rejected = []
    for _ in range(200):
        # Two equally good models, whose errors last for some days.
        shocks = random.normal(size=(2, days + 4))
        errors = np.array([np.convolve(row, np.full(5, 0.1), "valid") for row in shocks])
        results = compare(random.normal(size=days), random.gamma(5, 0.2, days), np.exp(errors))
        second = int(np.argmax(results["rank"]))
        picked = {"dm_p": second, "mcs_p": second, "squared_returns_p": second, "spa_p": 0}
        rejected.append({name: results[name][model] < 0.05 for name, model in picked.items()})
    print({name: float(np.mean([row[name] for row in rejected])) for name in rejected[0]})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cost", "size", "backtests", "jumps"])
    parser.add_argument("--series", type=int, default=4000)
    parser.add_argument("--symbols", type=int, default=10)
    parser.add_argument("--years", type=float, nargs="+", default=[1, 20])
    arguments = parser.parse_args()
    parts = {
        "cost": lambda: cost(arguments.symbols, arguments.years),
        "size": size,
        "backtests": lambda: backtest_sizes(arguments.series),
        "jumps": jump_sizes,
    }
    parts[arguments.part]()
