"""The part of side_by_side.py that holds `ingest` against DuckDB's scripts and Arrow's parse."""

import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from harness import Answer, Pair, apart, measure, query, typical
from projects import AS_PEERS, Bench, first_ingest, same_count, same_rv
from tick_files import SHAPES, Shape, write_shape

TICKS = 20_000_000
DUCKDB, ARROW = (Path(__file__).with_name(name) for name in ("duckdb_rv.py", "arrow_parse.py"))

SETTINGS = f"""\
[[feed]]
name = "vendor"
path = "inbox/*"
timezone = "America/New_York"

[instrument."*"]
calendar = "XNYS"

{AS_PEERS}
"""


def ingest(bench: Bench) -> Iterator[Pair]:
    """One file to stored measures. The scripts clean nothing, and compute one measure on one grid."""
    bench.small_project()
    for name, shape in SHAPES.items():
        root = bench.folder / name
        (root / "inbox").mkdir(parents=True)
        (root / "volhouse.toml").write_text(SETTINGS)
        yield from _pairs(bench, root, shape, with_floors=name == "trades")
        shutil.rmtree(root)


def _pairs(bench: Bench, root: Path, shape: Shape, *, with_floors: bool) -> Iterator[Pair]:
    count, file = apart(write_shape, root / "inbox", shape, bench.scaled(TICKS)), root / "inbox" / shape.name
    scripts = [[DUCKDB, file, shape.price, root / "copy.parquet"]]
    scripts += [[DUCKDB, file, shape.price], [ARROW, file]] if with_floors else []
    # In turns, so that a change in the machine's load falls on all.
    turns = [
        (first_ingest(root), *(measure([sys.executable, *script]) for script in scripts))
        for _ in range(bench.repeat)
    ]
    ours, copy, *floors = map(typical, zip(*turns, strict=True))

    work, answer = f"`ingest`, {count:,} simulated {shape.words}", _same_rv(root, copy.output)
    must, aim = (1.2, 2) if with_floors else (1, 1.5)
    yield Pair(work, ours.seconds, answer, "DuckDB: copy to Parquet, then RV", copy.seconds, must, aim)
    if floors:
        direct, arrow = floors
        beside = "DuckDB: RV from the CSV"
        yield Pair("The same", ours.seconds, _same_rv(root, direct.output), beside, direct.seconds, aim=1)
        yield Pair(
            "The same", ours.seconds, same_count(root, int(arrow.output)), "Arrow: parse", arrow.seconds
        )
    yield Pair("Its peak memory", ours.megabytes, answer, must=1000, unit="MB")


def _same_rv(root: Path, output: str) -> Answer:
    stored = query(root, "SELECT symbol || ' ' || date AS day, rv FROM realized_variance WHERE minutes = 5")
    return same_rv(stored, json.loads(output))
