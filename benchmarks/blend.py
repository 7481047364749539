"""Roll `blend`, `har-skst` and `arfimax-skst` through real series, and compare them out of sample."""

import argparse
import multiprocessing
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from volhouse.models import Event, History, Schedule, build, roll
from volhouse.models.evaluation.backtests import dynamic_quantile
from volhouse.models.evaluation.coverage import coverage_tests
from volhouse.models.evaluation.losses import qlike, quantile_loss
from volhouse.models.windows import usable_days
from volhouse.pipeline import Project
from volhouse.pipeline.queries.file_calendar import calendar_for

# Each market's files, more settings of its feed, and its calendar.
BARS = {
    "SPY": ("spy-1m", 'timezone = "America/New_York"', "XNYS"),
    "BTC": ("btcusdt-5m", "", "24/7"),
}
OXFORD_MAN = {"CAC 40": "fchi", "Nikkei 225": "n225", "Nifty 50": "nsei"}
LEVELS = (0.05, 0.025, 0.01, 0.005, 0.0025)
TAILS = [(side, level) for side in ("long", "short") for level in LEVELS]
SIZE = 0.05
SHORTEST = 250
RIVALS = ("arfimax-skst", "har-skst")


class Run(NamedTuple):
    """A model, and what it is given besides returns, realized variance and dates."""

    model: str
    earnings: bool = False
    inputs: tuple[str, ...] = ()
    calendar: str | None = None


PLAIN = {name: Run(name) for name in (*RIVALS, "blend")}
ON_STOCKS = {
    "with earnings": Run("blend", True),
    "and VIX and SPY's RV": Run("blend", True, ("vix", "spy")),
    "and the exchange's calendar": Run("blend", True, ("vix", "spy"), "XNYS"),
}


def ingested(folder: Path, symbol: str) -> pl.DataFrame:
    files, feed, calendar = BARS[symbol]
    with tempfile.TemporaryDirectory() as root:
        Path(root, "volhouse.toml").write_text(
            f"[[feed]]\nname = 'bars'\npath = '{folder.resolve() / files}/*.csv.gz'\nsymbol = '{symbol}'\n"
            f"{feed}\n[instrument.{symbol}]\ncalendar = '{calendar}'\n[forecast]\nmodels = []\n",
            encoding="utf-8",
        )
        project = Project.open(root)
        if refused := project.ingest().refused:
            raise SystemExit(f"The benchmark is void: {refused[0]}")
        return project.sql(
            "SELECT date, ret, CASE WHEN status = 'ok' THEN rv_scaled END AS rv "
            "FROM daily LEFT JOIN (FROM realized_variance WHERE minutes = 5) USING (symbol, date) "
            "ORDER BY date"
        )


def as_history(days: pl.DataFrame, *inputs: str) -> History:
    columns = {name: days[name].to_numpy() for name in inputs}
    return History(days["ret"].to_numpy(), days["rv"].to_numpy(), columns, dates=days["date"].to_numpy())


def read(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, try_parse_dates=True).rename(str.lower)


def series(folder: Path) -> Iterator[tuple[str, History]]:
    for symbol in BARS:
        yield symbol, as_history(ingested(folder, symbol))
    for name, code in OXFORD_MAN.items():
        yield name, as_history(read(folder / "daily" / f"oxford-man-{code}.csv").rename({"r": "ret"}))
    for (symbol,), days in read(folder / "panels/fx-and-oil.csv.gz").group_by("symbol", maintain_order=True):
        yield symbol, as_history(days)


def stocks(folder: Path, spy: History) -> Iterator[tuple[str, History]]:
    panel, earnings = read(folder / "panels/dow-stocks.csv.gz"), read(folder / "panels/earnings.csv")
    vix = read(folder / "panels/vix.csv").select("date", vix="close")
    for other in (vix, pl.DataFrame({"date": spy.dates, "spy": spy.realized})):
        panel = panel.join(other, on="date", how="left", maintain_order="left")
    for (symbol,), days in panel.group_by("symbol", maintain_order=True):
        events = [Event(date, "earnings") for date in earnings.filter(symbol=symbol)["date"]]
        yield symbol, replace(as_history(days, "vix", "spy"), events=events)


def earnings_days(history: History) -> np.ndarray:
    """Each filing's day, or each one's next day if that has more variance. Only the score knows which."""
    days = np.searchsorted(history.dates, np.array([event.date for event in history.events], "datetime64[D]"))
    days = days[(days > 0) & (days < len(history.returns) - 1)]
    later = len(days) and np.log(history.realized[days + 1] / history.realized[days]).mean() > 0
    return np.isin(np.arange(len(history.returns)), days + later)


@dataclass(frozen=True)
class Score:
    """`kupiec` and `dynamic` hold a p-value for each of `TAILS`. A test that cannot be made is not passed."""

    days: int
    qlike: float
    quantile_loss: float
    kupiec: np.ndarray
    dynamic: np.ndarray
    breaches: np.ndarray  # of the 1% VaR, as (side, day)
    earnings: np.ndarray
    unconverged: int
    seconds: float


def score(run: Run, history: History, schedule: Schedule) -> Score:
    name, has_events, inputs, calendar = run
    if calendar:
        history = replace(history, calendar=calendar_for(calendar, history.dates))
    model, start = build(name, ar=3, x=inputs), time.process_time()
    rolled = roll(model, history if has_events else replace(history, events=()), schedule)
    seconds = time.process_time() - start
    due = (usable_days(model, history).cumsum() >= schedule.min_history).sum()
    if len(rolled.as_of) != due:
        raise RuntimeError(f"The benchmark is void: {name} made {len(rolled.as_of)} of {due} forecasts")
    returns, realized = (np.append(x, np.nan)[rolled.as_of + 1] for x in (history.returns, history.realized))
    known, measured = np.isfinite(returns), realized > 0
    returns, losses, kupiec, dynamic, breaches = returns[known], [], [], [], {}
    for (side, level), var in zip(TAILS, rolled.var[known].reshape(len(returns), -1).T, strict=True):
        losses.append(quantile_loss(returns, var, level, side).mean())
        breaches[side, level] = returns < var if side == "long" else returns > var
        kupiec.append(coverage_tests(breaches[side, level], level).kupiec_p)
        dynamic.append(dynamic_quantile(returns, var, level, side))
    return Score(
        days=len(returns),
        qlike=qlike(realized[measured], rolled.variance[measured]).mean(),
        quantile_loss=float(np.mean(losses)),
        kupiec=np.array(kupiec),
        dynamic=np.array(dynamic),
        breaches=np.array([breaches["long", 0.01], breaches["short", 0.01]]),
        earnings=earnings_days(history)[rolled.as_of[known] + 1],
        unconverged=int((rolled.refitted & ~rolled.converged).sum()),
        seconds=seconds,
    )


def ratios(results: list[dict[str, Score]], run: str, rival: str) -> list[str]:
    """Each loss over the rival's, averaged over the series."""
    return [
        f"{np.mean([getattr(own[run], loss) / getattr(own[rival], loss) for own in results]):.3f}"
        for loss in ("qlike", "quantile_loss")
    ]


def market_row(name: str, results: list[dict[str, Score]]) -> list[str]:
    cells = [name, f"{sum(own['blend'].days for own in results):,}"]
    cells += [", ".join(ratios(results, "blend", rival)) for rival in RIVALS]
    for test in ("kupiec", "dynamic"):
        passed = [sum((getattr(own[run], test) >= SIZE).sum() for own in results) for run in PLAIN]
        cells.append(f"{passed[2]} ({passed[0]}, {passed[1]}) of {len(results) * len(TAILS)}")
    return cells


def stock_row(run: str, results: list[dict[str, Score]]) -> list[str]:
    breaches = np.hstack([own[run].breaches for own in results])
    on = np.concatenate([own[run].earnings for own in results])
    rates = [", ".join(f"{rate:.2%}" for rate in breaches[:, days].mean(axis=1)) for days in (on, ~on)]
    return [run, *ratios(results, run, "har-skst"), *rates]


def show(header: list[str], rows: list[list[str]]) -> None:
    print(*(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows)), "", sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refit-every", type=int, default=50)
    parser.add_argument("--window", type=int, default=1000)
    arguments = parser.parse_args()
    if "VOLHOUSE_TEST_DATA" not in os.environ:
        raise SystemExit("Set VOLHOUSE_TEST_DATA to a folder with spy-1m/, btcusdt-5m/, daily/ and panels/.")
    folder = Path(os.environ["VOLHOUSE_TEST_DATA"])
    markets = dict(series(folder))
    shares, jobs = dict(stocks(folder, markets["SPY"])), {}
    for name, history in (markets | shares).items():
        # A series too short to fill the window starts from the shortest history that is forecast by default.
        first = arguments.window if len(history.returns) > arguments.window + SHORTEST else SHORTEST
        schedule = Schedule(arguments.window, first, arguments.refit_every, LEVELS)
        for label, run in (PLAIN | ON_STOCKS if name in shares else PLAIN).items():
            jobs[name, label] = run, history, schedule
    results: dict[str, dict[str, Score]] = {name: {} for name in markets | shares}
    with multiprocessing.get_context("spawn").Pool() as pool:
        for (name, label), found in zip(jobs, pool.starmap(score, jobs.values(), 1), strict=True):
            results[name][label] = found

    of_stocks = [results[name] for name in shares]
    rows = [market_row(name, [results[name]]) for name in markets]
    header = ["Series", "Days", *(f"Losses over {rival}'s" for rival in RIVALS), "Kupiec", "Dynamic quantile"]
    show(header, [*rows, market_row(f"{len(shares)} Dow stocks", of_stocks)])
    header = ["Model", "QLIKE", "Quantile loss", "Breaches on earnings days", "On other days"]
    show(header, [stock_row(run, of_stocks) for run in PLAIN | ON_STOCKS])
    show(
        ["Stock", "QLIKE", "Quantile loss"],
        [[name, *ratios([results[name]], [*ON_STOCKS][-1], "har-skst")] for name in shares],
    )
    own, other = (sum(each[run].seconds for each in results.values()) for run in ("blend", RIVALS[0]))
    print(f"Unconverged refits of blend: {sum(each['blend'].unconverged for each in results.values())}")
    print(f"CPU: {own:.0f} s, {own / other:.2f} times that of arfimax-skst")


if __name__ == "__main__":
    main()
