"""The throwaway projects that whole commands are timed on."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from harness import Answer, Run, measure, query, volhouse, write_ticks

MODELS = {"blend", "har-skst", "arfimax-skst", "arfimax-normal", "aparch-skst", "riskmetrics"}

# The last price before each grid point is what pandas_rv.py takes.
AS_PANDAS = '[measures]\ninterpolation = "previous"'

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

    def scaled(self, size: int, least: int = 1) -> int:
        return max(least, round(size * self.scale))

    def project(self, name: str, extra: str = "") -> Path:
        root = self.folder / name
        root.mkdir()
        (root / "volhouse.toml").write_text(SETTINGS.format(extra=extra))
        return root

    def small_project(self) -> Path:
        """A loaded project. Making it fills numba's cache, so that nothing timed later has to compile."""
        root = self.folder / "small"
        if not root.exists():
            write_ticks(inbox(self.project("small")) / "trades.csv", 120_000, per_day=400)
            ingest_and_refresh(root)
        return root


def inbox(root: Path, symbol: str = "SIM") -> Path:
    folder = root / "inbox" / symbol
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def first_ingest(root: Path) -> Run:
    shutil.rmtree(root / "warehouse", ignore_errors=True)
    return measure(volhouse("ingest", "--project", root))


def ingest_and_refresh(root: Path) -> Run:
    """From an empty warehouse to backtests."""
    loading, fitting = first_ingest(root), measure(volhouse("refresh", "--project", root))
    return Run(loading.seconds + fitting.seconds, max(loading.megabytes, fitting.megabytes), fitting.output)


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
