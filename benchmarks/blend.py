"""Roll `blend` and `arfimax-skst` through five real series, and compare them out of sample."""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from volhouse.models import History, Schedule, build, roll
from volhouse.models.evaluation.backtests import dynamic_quantile
from volhouse.models.evaluation.coverage import coverage_tests
from volhouse.models.evaluation.losses import qlike, quantile_loss
from volhouse.models.windows import usable_days
from volhouse.pipeline import Project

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


def ingested(folder: Path, symbol: str) -> History:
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
        days = project.sql(
            "SELECT ret, CASE WHEN status = 'ok' THEN rv_scaled END AS rv "
            "FROM daily LEFT JOIN (FROM realized_variance WHERE minutes = 5) USING (symbol, date) "
            "ORDER BY date"
        )
    return History(days["ret"].to_numpy(), days["rv"].to_numpy())


def series(folder: Path) -> Iterator[tuple[str, History]]:
    for symbol in BARS:
        yield symbol, ingested(folder, symbol)
    for name, code in OXFORD_MAN.items():
        days = pl.read_csv(folder / "daily" / f"oxford-man-{code}.csv")
        yield name, History(days["r"].to_numpy(), days["rv"].to_numpy())


@dataclass(frozen=True)
class Score:
    """`kupiec` and `dynamic` hold a p-value for each of `TAILS`. A test that cannot be made is not passed."""

    days: int
    qlike: float
    quantile_loss: float
    kupiec: np.ndarray
    dynamic: np.ndarray
    unconverged: int
    seconds: float


def score(name: str, history: History, schedule: Schedule) -> Score:
    model, start = build(name, ar=3), time.process_time()
    rolled = roll(model, history, schedule)
    seconds = time.process_time() - start
    due = (usable_days(model, history).cumsum() >= schedule.min_history).sum()
    if len(rolled.as_of) != due:
        raise SystemExit(f"The benchmark is void: {name} made {len(rolled.as_of)} of {due} forecasts")
    returns, realized = (np.append(x, np.nan)[rolled.as_of + 1] for x in (history.returns, history.realized))
    known, measured = np.isfinite(returns), realized > 0
    returns, losses, kupiec, dynamic = returns[known], [], [], []
    for (side, level), var in zip(TAILS, rolled.var[known].reshape(len(returns), -1).T, strict=True):
        losses.append(quantile_loss(returns, var, level, side).mean())
        breaches = returns < var if side == "long" else returns > var
        kupiec.append(coverage_tests(breaches, level).kupiec_p)
        dynamic.append(dynamic_quantile(returns, var, level, side))
    return Score(
        days=len(returns),
        qlike=qlike(realized[measured], rolled.variance[measured]).mean(),
        quantile_loss=float(np.mean(losses)),
        kupiec=np.array(kupiec),
        dynamic=np.array(dynamic),
        unconverged=int((rolled.refitted & ~rolled.converged).sum()),
        seconds=seconds,
    )


def row(name: str, pairs: list[tuple[Score, Score]]) -> str:
    """Changes in loss are averaged over series, and counts are summed."""
    cells = [name, f"{sum(own.days for own, _ in pairs):,}"]
    for loss in ("qlike", "quantile_loss"):
        cells.append(
            f"{np.mean([getattr(own, loss) / getattr(other, loss) - 1 for own, other in pairs]):+.1%}"
        )
    for test in ("kupiec", "dynamic"):
        own, other = (sum((getattr(pair[i], test) >= SIZE).sum() for pair in pairs) for i in (0, 1))
        cells.append(f"{own} ({other}) of {len(pairs) * len(TAILS)}")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refit-every", type=int, default=1)
    parser.add_argument("--window", type=int, default=1000)
    arguments = parser.parse_args()
    if "VOLHOUSE_TEST_DATA" not in os.environ:
        raise SystemExit("Set VOLHOUSE_TEST_DATA to a folder that holds spy-1m/, btcusdt-5m/ and daily/.")
    print("| Series | Days | QLIKE | Quantile loss | Kupiec | Dynamic quantile |\n|---|---|---|---|---|---|")
    pairs: dict[str, tuple[Score, Score]] = {}
    for name, history in series(Path(os.environ["VOLHOUSE_TEST_DATA"])):
        # A series too short to fill the window starts from the shortest history that is forecast by default.
        first = arguments.window if len(history.returns) > arguments.window + SHORTEST else SHORTEST
        schedule = Schedule(arguments.window, first, arguments.refit_every, LEVELS)
        pairs[name] = score("blend", history, schedule), score("arfimax-skst", history, schedule)
        print(row(name, [pairs[name]]), flush=True)
    print(row("All", list(pairs.values())))
    print(row("All but BTC", [pair for name, pair in pairs.items() if name != "BTC"]))

    print("\nTests that blend did not pass:")
    for name, (own, _) in pairs.items():
        for test, values in (("Kupiec", own.kupiec), ("dynamic quantile", own.dynamic)):
            for (side, level), p in zip(TAILS, values, strict=True):
                if not p >= SIZE:
                    verdict = "undefined" if np.isnan(p) else f"p = {p:.3f}"
                    print(f"- {name}, {test}, {side} {level:.2%}: {verdict}")
    own, other = (sum(pair[i].seconds for pair in pairs.values()) for i in (0, 1))
    print(f"\nUnconverged refits of blend: {sum(own.unconverged for own, _ in pairs.values())}")
    print(f"CPU: {own:.0f} s, {own / other:.2f} times that of arfimax-skst")


if __name__ == "__main__":
    main()
