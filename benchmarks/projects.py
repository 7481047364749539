"""The throwaway projects that whole commands are timed on."""

import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import Answer, Run, measure, query, volhouse, write_ticks

SAME_ANSWER = 1e-9  # relative
MODELS = {"blend", "har-skst", "arfimax-skst", "arfimax-normal", "aparch-skst", "riskmetrics"}

# The last price before each grid point is what the peers' scripts take.
AS_PEERS = '[measures]\ninterpolation = "previous"'

SETTINGS = """\
[[feed]]
name = "vendor"
path = "inbox/{{symbol}}/*"
timezone = "America/New_York"

[instrument."*"]
calendar = "XNYS"

{extra}
"""


@dataclass(frozen=True)
class Bench:
    """A run's scratch folder and options."""

    folder: Path
    scale: float = 1
    repeat: int = 1
    peer_refits: int = 1000
    release: Path | None = None  # the Python of an environment with an earlier volhouse

    def scaled(self, size: int, least: int = 1) -> int:
        return max(least, round(size * self.scale))

    def project(self, name: str, extra: str = "") -> Path:
        root = self.folder / name
        root.mkdir()
        (root / "volhouse.toml").write_text(SETTINGS.format(extra=extra))
        return root

    def small_project(self, python: str = sys.executable) -> Path:
        """A loaded project. Making it fills numba's cache, so that nothing timed later has to compile."""
        root = self.folder / ("small" if python == sys.executable else "small-release")
        if not root.exists():
            write_ticks(inbox(self.project(root.name)) / "trades.csv", 120_000, per_day=400)
            ingest_and_refresh(root, python)
        return root


def inbox(root: Path, symbol: str = "SIM") -> Path:
    folder = root / "inbox" / symbol
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def first_ingest(root: Path) -> Run:
    shutil.rmtree(root / "warehouse", ignore_errors=True)
    return measure(volhouse("ingest", "--project", root))


def both_steps(root: Path, python: str = sys.executable) -> Run:
    steps = [measure(volhouse(step, "--project", root, python=python)) for step in ("ingest", "refresh")]
    return Run(sum(step.seconds for step in steps), max(step.megabytes for step in steps), steps[-1].output)


def ingest_and_refresh(root: Path, python: str = sys.executable) -> Run:
    """From an empty warehouse to backtests."""
    shutil.rmtree(root / "warehouse", ignore_errors=True)
    return both_steps(root, python)


def same_rv(stored: list[dict[str, Any]], expected: Mapping[str, float]) -> Answer:
    """`stored` has each `day` and its `rv`."""
    if sorted(row["day"] for row in stored) != sorted(expected):
        return Answer(False, "the peer finds other days")
    gaps = [abs((row["rv"] or 0) / expected[row["day"]] - 1) for row in stored]
    return Answer(max(gaps) < SAME_ANSWER, f"`rv` within {max(gaps):.0e} on {len(gaps):,} days")


def same_count(root: Path, expected: int) -> Answer:
    (row,) = query(root, "SELECT coalesce(sum(ticks), 0)::BIGINT AS ticks FROM daily")
    return Answer(row["ticks"] == expected, f"{row['ticks']:,} of {expected:,} ticks stored")


def every_model(root: Path) -> Answer:
    symbols = query(
        root,
        "SELECT symbol, list(DISTINCT model) AS models FROM daily LEFT JOIN forecasts USING (symbol, date) "
        "GROUP BY symbol",
    )
    for row in symbols:
        if missing := MODELS - set(row["models"]):
            return Answer(False, f"{row['symbol']} has no forecast from {', '.join(sorted(missing))}")
    return Answer(bool(symbols), "every default model has forecasts" if symbols else "no prices were stored")
