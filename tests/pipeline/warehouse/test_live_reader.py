import datetime as dt
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest

from volhouse.pipeline.warehouse.tables import DAILY, REALIZED_VARIANCE

pytestmark = pytest.mark.whole_warehouse

COMMITS = 200
DATES = [dt.date(year, 1, 2) for year in range(2021, 2025)]

# It knows nothing of volhouse, and ends with a traceback at its first error.
CLIENT = """
import duckdb, json, select, sys
query = "SELECT count(*), min(minutes), max(minutes) FROM realized_variance"
config = {"autoload_known_extensions": False, "threads": 1}  # the other core is the writer's
client = duckdb.connect(sys.argv[1], read_only=True, config=config)
answers = client.execute(query).fetchall()
print(flush=True)
while not select.select([sys.stdin], [], [], 0)[0]:
    answers += client.execute(query).fetchall()
json.dump(answers + client.execute(query).fetchall(), sys.stdout)
"""


def test_stock_client_gets_only_whole_commits_throughout_200(open_warehouse, rows_of, tmp_path):
    warehouse = open_warehouse(tmp_path / "project", grace_seconds=2)

    def commit(number):
        """Each rewrites four files, with its number in every row."""
        with warehouse.writing() as transaction:
            transaction.delete(REALIZED_VARIANCE, pl.DataFrame({"symbol": ["SPY"]}))
            rows = rows_of(REALIZED_VARIANCE, symbol="SPY", date=DATES, minutes=number)
            transaction.insert(REALIZED_VARIANCE, rows)

    def kept():
        return len(list((warehouse.folder / "snapshots").iterdir()))

    commit(number := 0)
    command = [sys.executable, "-c", CLIENT, warehouse.folder / "volhouse.duckdb"]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as client:
        client.stdout.readline()
        # A fast machine goes on until at least half of the snapshots have been reclaimed.
        while number < COMMITS or (kept() > number / 2 and number < 10 * COMMITS):
            commit(number := number + 1)
        printed, _ = client.communicate()
    assert client.returncode == 0
    answers = json.loads(printed)
    assert [answer for answer in answers if answer != [len(DATES), answer[1], answer[1]]] == []
    seen = [answer[1] for answer in answers]
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, number)
    assert len(set(seen)) > 20
    assert kept() <= number / 2
    print(f"{len(answers)} queries saw {len(set(seen))} of {number} commits; {kept()} snapshots are left")


def test_documented_polars_recipe_gets_whole_commits_without_a_grace_period(
    open_warehouse, rows_of, tmp_path, monkeypatch
):
    warehouse = open_warehouse(tmp_path / "project", grace_seconds=0)

    def commit(number):
        """Its number is in every row of two tables, and decides which files they have."""
        with warehouse.writing() as transaction:
            for table, column in ((DAILY, "ticks"), (REALIZED_VARIANCE, "minutes")):
                transaction.delete(table, pl.DataFrame({"symbol": ["SPY"]}))
                transaction.insert(
                    table, rows_of(table, symbol="SPY", date=DATES[number % 2 :: 2], **{column: number})
                )

    def numbers(folder):
        daily, variance = (recipe["read"](folder, table) for table in ("daily", "realized_variance"))
        return [*daily["ticks"], *variance["minutes"]]

    commit(0)
    page = (Path(__file__).parents[3] / "docs/reference/views.md").read_text(encoding="utf-8")
    monkeypatch.chdir(warehouse.folder.parent)
    exec(re.search(r"```python\n(import fcntl.*?)```", page, re.DOTALL)[1], recipe := {})
    with recipe["held_snapshot"]("warehouse") as folder:
        commit(1)
        commit(2)
        assert numbers(folder) == [0] * 4
    seen = []
    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(lambda: [commit(number) for number in range(3, 25)])
        while not writer.done():
            with recipe["held_snapshot"]("warehouse") as folder:
                seen.append(numbers(folder))
        writer.result()
    assert [found for found in seen if found != found[:1] * 4] == []
    assert len({found[0] for found in seen}) > 1
