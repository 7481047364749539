"""The rolling overnight scale against the papers', on real series: after one gap, and in a model's losses."""

import argparse
import os
from pathlib import Path

import numpy as np
import polars as pl

from volhouse.models import History, Schedule, build, roll
from volhouse.models.evaluation.losses import quantile_loss
from volhouse.pipeline.ingest.days.overnight_scales import with_scales
from volhouse.pipeline.warehouse.tables import DAILY

SCALES = ("overnight_scale", "rolling_scale")
LEVELS = (0.05, 0.025, 0.01)
GAP_DAY = 1000


def markets(folder: Path) -> dict[str, list[pl.DataFrame]]:
    """Each series has `ret` and `rv`."""
    indices = [pl.read_csv(folder / f"daily/oxford-man-{code}.csv") for code in ("fchi", "n225", "nsei")]
    return {
        "3 indices": [days.rename({"r": "ret"}) for days in indices],
        "15 Dow stocks": pl.read_csv(folder / "panels/dow-stocks.csv.gz").partition_by("symbol"),
        "3 currencies and oil": pl.read_csv(folder / "panels/fx-and-oil.csv.gz").partition_by("symbol"),
    }


def scaled(days: pl.DataFrame) -> pl.DataFrame:
    rows = days.select(
        "ret", given_rv="rv", status=pl.lit("ok"), anchor=False, first=pl.int_range(pl.len()) == 0
    )
    return with_scales(pl.concat([DAILY.empty(), rows], how="diagonal_relaxed"))


def rise_after_a_gap(days: pl.DataFrame) -> np.ndarray:
    """Of each scale, on the day of a 20% gap and 250 days later."""
    hit = days.with_columns(days["ret"].clone().scatter(GAP_DAY, 100 * np.log(0.8)))
    ratios = scaled(hit).select(SCALES).to_numpy() / scaled(days).select(SCALES).to_numpy()
    return ratios[[GAP_DAY, GAP_DAY + 250]].T.ravel() - 1


def loss(days: pl.DataFrame, scale: str, model: str, refit_every: int) -> float:
    returns, realized = days["ret"].to_numpy(), (days["given_rv"] * days[scale]).to_numpy()
    rolled = roll(build(model), History(returns, realized), Schedule(1000, 1000, refit_every, LEVELS))
    outcomes = np.append(returns, np.nan)[rolled.as_of + 1]
    losses = [
        quantile_loss(outcomes, rolled.var[:, row, column], level, side)
        for row, side in enumerate(("long", "short"))
        for column, level in enumerate(LEVELS)
    ]
    return float(np.nanmean(losses))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="har-skst")
    parser.add_argument("--refit-every", type=int, default=250)
    arguments = parser.parse_args()
    if "VOLHOUSE_TEST_DATA" not in os.environ:
        raise SystemExit("Set VOLHOUSE_TEST_DATA to a folder that holds daily/ and panels/.")
    print("| Series | Papers' rise | 250 days on | Rolling rise | 250 days on | Quantile loss | Worst |")
    for name, series in markets(Path(os.environ["VOLHOUSE_TEST_DATA"])).items():
        rises = np.median([rise_after_a_gap(days) for days in series], axis=0)
        papers, rolling = (
            np.array([loss(scaled(days), scale, arguments.model, arguments.refit_every) for days in series])
            for scale in SCALES
        )
        figures = (*rises, np.mean(rolling / papers) - 1, np.max(rolling / papers) - 1)
        print(f"| {name} | {' | '.join(f'{figure:+.1%}' for figure in figures)} |", flush=True)


if __name__ == "__main__":
    main()
