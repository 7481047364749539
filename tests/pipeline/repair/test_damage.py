"""Each kind of file is harmed in turn. It must be named, never used, and mended to what it was."""

import os
import shutil
import signal
import tarfile
from itertools import zip_longest
from pathlib import Path

import polars as pl
import pytest
from fixtures.forked import run_python
from fixtures.small_project import copy, differing, leftovers, work

from receivers import Webhook
from volhouse.cli import main
from volhouse.pipeline import Project
from volhouse.pipeline.errors import DamagedError
from volhouse.pipeline.repair.mend import repair
from volhouse.pipeline.repair.verify import verify
from volhouse.pipeline.warehouse.marker import read_marker
from volhouse.pipeline.warehouse.snapshot import Snapshot
from volhouse.pipeline.warehouse.store import Warehouse
from volhouse.pipeline.warehouse.tables import DAILY, FILES, SEGMENTS, TABLES

RESULTS = ("daily", "realized_variance", "var_forecasts", "backtests")


def flip(path, at=None):
    """As decay does it: one bit, and the time of change stays."""
    before, data = path.stat(), bytearray(path.read_bytes())
    data[len(data) // 2 if at is None else at] ^= 1
    path.write_bytes(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


HARMS = (flip, truncate, Path.unlink)


def newest(root, place="snapshots"):
    return max((root / "warehouse" / place).iterdir())


def last_file(root, table, place="snapshots"):
    return max((newest(root, place) / table).iterdir())


def chunk_of(root, path):
    """That of the first delivery of the path."""
    snapshot = Snapshot(newest(root))
    delivery = snapshot.read(FILES).filter(path=f"inbox/{path}")["delivery"].min()
    return root / "warehouse/ticks" / snapshot.read(SEGMENTS).filter(delivery=delivery)["chunk"][0]


def damage(root):
    return set(verify(Project.open(root)).damage)


def views(root, names=RESULTS):
    with Project.open(root).snapshot() as query:
        return [query(f"FROM {name} ORDER BY ALL").rows() for name in names]


def audit_trail(root):
    """With the times and the order of arrival, which `differing` leaves out."""
    snapshot = Snapshot(newest(root))
    return [snapshot.read(t).rows() for t in TABLES.values() if t.irreplaceable and t is not SEGMENTS]


def assert_mended(root, unharmed, bad):
    done = repair(Project.open(root))
    assert set(done.found.damage) == set(bad)
    assert (done.lost, done.failed, done.remaining, done.warnings) == ([], [], {}, [])
    assert differing(root, unharmed) == []
    assert audit_trail(root) == audit_trail(unharmed)
    assert set(leftovers(root)) <= {"damaged"}


def test_sound_warehouse_passes_and_neither_command_changes_it(root, capsys):
    def state():
        return {path: path.stat().st_mtime_ns for path in root.glob("warehouse/*/**/*")}

    before = state()
    for options in ([], ["--repair"]):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["verify", *options, "--project", str(root)])
        assert "No damage found" in capsys.readouterr().out
    assert state() == before


def test_damage_that_only_a_check_meets_is_told_once(root, monkeypatch):
    flip(chunk := min((root / "warehouse/ticks").iterdir()))
    with Webhook() as webhook:
        monkeypatch.setenv("VOLHOUSE_ALERT_URLS", webhook.url)
        for _ in range(2):
            with pytest.raises(SystemExit, match=r"^1$"):
                main(["verify", "--project", str(root)])
        (line,) = [line for subject, line in webhook.take() if subject == "1 failure"]
    assert chunk.name in line and "volhouse verify --repair" in line


def test_commands_name_the_file_and_the_remedy(root, capsys):
    flip(path := last_file(root, "realized_variance"))
    for command in (["sql", "FROM realized_variance"], ["verify"]):
        with pytest.raises(SystemExit, match=r"^1$"):
            main([*command, "--project", str(root)])
        text = "".join(capsys.readouterr())
        assert f"{path.relative_to(root)} does not match its checksum" in text
        assert "volhouse verify --repair" in text
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["verify", "--repair", "--project", str(root)])
    assert "Nothing was lost" in capsys.readouterr().out


@pytest.mark.parametrize("harm", HARMS)
def test_no_harmed_file_of_any_table_is_read(root, harm):
    snapshot, harmed = read_marker(newest(root)).snapshot, set()
    for table in TABLES.values():
        harm(path := last_file(root, table.name))
        harmed.add(path)
        with pytest.raises(DamagedError) as error:
            snapshot.read(table)
        assert error.value.path == path
    assert damage(root) == harmed


# Tables of one result are mended alike, so they take turns, with one of every result in each turn.
_ALIKE = [
    [name for name, table in TABLES.items() if table.result == result and not table.stored_twice]
    for result in ("days", "portfolios", "forecasts", "backtests", "comparison", "horizons", "facts")
]
TURNS = [[name for name in names if name] for names in zip_longest(*_ALIKE)]


@pytest.mark.parametrize("turn", range(len(TURNS)), ids=["+".join(names) for names in TURNS])
def test_harmed_table_is_computed_again(root, unharmed, turn):
    shutil.rmtree(root / "inbox")
    bad = [sorted((newest(root) / name).iterdir())[-2:][turn % 2 - 1] for name in TURNS[turn]]
    for path in bad:
        HARMS[turn % 3](path)
    assert_mended(root, unharmed, bad)


@pytest.mark.parametrize("place", ["snapshots", "copies"])
def test_either_copy_mends_the_other(root, unharmed, place):
    twice = [name for name, table in TABLES.items() if table.stored_twice]
    assert {"files", "segments", "published_var"} <= set(twice)
    bad = [*(last_file(root, name, place) for name in twice), newest(root, place) / "COMMIT"]
    for turn, path in enumerate(bad):
        HARMS[turn % 3](path)
    assert_mended(root, unharmed, bad)
    assert damage(root) == set()


def test_commit_copies_only_what_changed_and_carries_damage_on_unblessed(root):
    flip(old := newest(root) / "grid_prices/2022-01-01.parquet")
    before = {name: last_file(root, name, "copies").stat().st_ino for name in ("published_var", "files")}
    (root / "inbox/A/refused.csv").write_text("no prices\n")
    Project.open(root).ingest()
    assert not old.exists()
    assert last_file(root, "published_var", "copies").stat().st_ino == before["published_var"]
    assert last_file(root, "files", "copies").read_bytes() == last_file(root, "files").read_bytes()
    assert damage(root) == {newest(root) / "grid_prices/2022-01-01.parquet"}


def test_every_flipped_bit_of_a_marker_is_damage(root):
    marker = newest(root) / "COMMIT"
    text = marker.read_bytes()
    for at in (*range(40), *range(40, len(text), 211), *range(len(text) - 30, len(text))):
        marker.write_bytes(text[:at] + bytes([text[at] ^ 1 << at % 8]) + text[at + 1 :])
        with pytest.raises(DamagedError, match="COMMIT"):
            read_marker(marker.parent)


@pytest.mark.parametrize("lost", ["snapshot", "snapshots"])
def test_lost_snapshot_starts_no_empty_warehouse(root, unharmed, lost):
    folder, ticks = newest(root), sorted(root.glob("warehouse/ticks/*"))
    shutil.rmtree(folder if lost == "snapshot" else folder.parent)
    (root / "warehouse/current").unlink()
    (root / "warehouse/staging").mkdir()
    project = Project.open(root)
    for step in (project.ingest, project.pending, lambda: project.sql("FROM daily")):
        with pytest.raises(DamagedError, match=f"{folder.name} is missing"):
            step()
    assert sorted(root.glob("warehouse/ticks/*")) == ticks
    assert repair(project).lost == []
    assert differing(root, unharmed) == []
    assert audit_trail(root) == audit_trail(unharmed)


def test_ticks_are_read_again_with_their_corrections(root, unharmed):
    shutil.copy(root / "first early.csv", root / "inbox/B/early.csv")
    bad = [chunk_of(root, path) for path in ("A/early.csv", "A/late.csv", "B/early.csv")]
    for harm, path in zip(HARMS, bad, strict=True):
        harm(path)
    with pytest.raises(DamagedError, match=bad[0].name):
        Project.open(root).sql("FROM ticks('A', '2022-11-21')")
    assert_mended(root, unharmed, bad)


def test_ticks_whose_file_is_gone_keep_their_measures_and_come_back_with_it(root, unharmed):
    project, source = Project.open(root), root / "inbox/A/early.csv"
    flip(chunk := chunk_of(root, "A/early.csv"))
    damaged = chunk.read_bytes()
    source.unlink()
    done = repair(project)
    assert len(done.lost) == 1
    assert done.lost[0].startswith(
        "inbox/A/early.csv: its ticks of A from 2022-11-21 to 2022-12-27 (25 days in UTC) cannot be "
        "recovered, since the file is gone from its feed. Their measures are kept"
    )
    assert (done.aside / "ticks" / chunk.name).read_bytes() == damaged
    assert views(root) == views(unharmed)
    assert damage(root) == set()
    last = newest(root)
    assert (repair(project).lost, newest(root), project.pending().ingest) == ([], last, False)

    shutil.copy(unharmed / "inbox/A/early.csv", source)
    work(root)
    assert views(root, [*RESULTS, "lost_ticks"]) == [*views(unharmed), []]


def test_days_without_their_ticks_go_aloud_when_measured_again(root):
    project, settings = Project.open(root), root / "volhouse.toml"
    chunk_of(root, "B/early.csv").unlink()
    assert "since the file has changed" in repair(project).lost[0]
    settings.write_text(settings.read_text().replace('"previous"', '"linear"'))
    assert (
        "25 days of B from 2022-11-21 to 2022-12-27 had to be measured again, without the lost ticks of "
        "inbox/B/early.csv" in " ".join(project.ingest().warnings)
    )
    shutil.copy(root / "first early.csv", root / "inbox/B/early.csv")
    assert repair(project).reread == ["inbox/B/early.csv"]
    assert project.sql("SELECT count(*) FROM daily WHERE symbol = 'B'").item() == 34


def test_forgetting_a_lost_file_takes_its_kept_measures(root):
    project = Project.open(root)
    for path in (chunk_of(root, "A/early.csv"), root / "inbox/A/early.csv"):
        path.unlink()
    repair(project)
    project.forget("inbox/A/early.csv")
    assert project.sql("SELECT count(*) FROM daily WHERE symbol = 'A'").item() == 34 - 25
    assert project.sql("FROM lost_ticks").is_empty()


def harm_both(root, name):
    for place in ("snapshots", "copies"):
        flip(newest(root, place) / name)


def test_without_its_bookkeeping_everything_is_computed_again(root, unharmed):
    harm_both(root, name := "instruments/0000.parquet")
    assert_mended(root, unharmed, [newest(root, place) / name for place in ("snapshots", "copies")])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("published_var/2023-01-01.parquet", "rows of published_var from 2023-01-01 to 2023-12-31 cannot"),
        ("segments/2023-01-01.parquet", "rows of segments from 2023-01-01"),
        ("files/0000.parquet", "forget them anew"),
        ("COMMIT", "were kept unchecked"),
    ],
)
def test_loss_of_both_copies_is_told_and_the_rest_is_kept(root, unharmed, name, message):
    harm_both(root, name)
    damaged, done = (newest(root) / name).read_bytes(), repair(Project.open(root))
    assert [message in text for text in done.lost] == [True]
    assert (done.aside / "snapshots" / done.aside.name / name).read_bytes() == damaged
    assert views(root) == views(unharmed)
    assert bool(views(root, ["published_var"])[0]) == ("published_var" not in name)
    assert damage(root) == set()
    work(root)


def test_with_nothing_left_but_ticks_they_are_set_aside(root):
    ticks = {path.name for path in root.glob("warehouse/ticks/*")}
    for name in ("snapshots", "copies"):
        shutil.rmtree(root / "warehouse" / name)
    (root / "warehouse/current").unlink()
    with pytest.raises(DamagedError, match="holds no snapshot"):
        Project.open(root).ingest()
    done = repair(Project.open(root))
    assert "now empty" in done.lost[0]
    assert {path.name for path in (done.aside / "ticks").iterdir()} == ticks
    assert len(Project.open(root).ingest().ingested) == 7


def test_repair_leaves_a_var_that_was_due_to_the_next_refresh(root):
    project = Project.open(root)
    last = (root / "inbox/B/last.csv").read_text()
    (root / "inbox/B/more.csv").write_text(last.replace("2023-01-10", "2023-01-11"))
    project.ingest()
    clean, before = copy(root, root.with_name("clean")), audit_trail(root)
    flip(last_file(root, "backtests"))
    assert "have yet to be issued" in repair(project).warnings[-1]
    assert audit_trail(root) == before
    for each in (root, clean):
        Project.open(each).refresh()
    assert audit_trail(root) != before
    assert set(differing(root, clean)) <= {"var_revisions"}  # whose cause is now the repair
    assert [len(rows) for rows in audit_trail(root)] == [len(rows) for rows in audit_trail(clean)]


@pytest.mark.whole_warehouse
def test_files_beside_the_tables_are_checked_and_made_again(root, unharmed):
    Project.open(root).sql("SELECT 1")
    folder = root / "warehouse"
    (folder / "cache/hashes.json").write_text('{"inbox/A/early.csv": ["1-2')
    flipped = [folder / "volhouse.duckdb", folder / "snapshots/gen=0000000000/daily/0000.parquet"]
    for path in flipped:
        flip(path)
    (folder / "current").unlink()
    strays = [
        shutil.copy(last_file(root, "daily"), newest(root) / "daily/2023-01-05.parquet"),
        shutil.copytree(newest(root), folder / "snapshots/backup"),
    ]
    linked = folder / "copies" / newest(root).name / "files/0000.parquet"
    linked.unlink()
    linked.hardlink_to(last_file(root, "files"))
    bad = [*flipped, *strays, linked, folder / "current", folder / "cache/hashes.json"]
    assert damage(root) == set(bad)
    assert_mended(root, unharmed, bad)
    flip(folder / "cache/views.txt")
    assert damage(root) == {folder / "cache/views.txt"}


@pytest.mark.parametrize(
    ("table", "change", "fault"),
    [
        (DAILY, {}, "has several rows for symbol A, date 2022-11-21"),
        (DAILY, {"symbol": pl.lit("Z")}, "has rows for symbol Z, which instruments lacks"),
        (SEGMENTS, {"offset": 10_000}, "rows, where segments needs 10,079"),
    ],
)
def test_tables_that_contradict_themselves_are_named_and_mended(root, unharmed, table, change, fault):
    with Warehouse(root / "warehouse", Project.open(root).settings.warehouse).writing() as transaction:
        transaction.insert(table, transaction.staged.read(table).head(1).with_columns(**change))
    done = repair(Project.open(root))
    assert [fault in text for text in done.found.damage.values()] == [True]
    assert differing(root, unharmed) == []


def test_check_beside_a_writer_finds_no_damage(root):
    project, found = Project.open(root), []

    def check(stage, done, _):
        if stage == "Storing" and done:
            found.append(damage(root))

    def drop_a_chunk(stage, *_):
        if stage == "Checking ticks" and not found:
            project.forget("inbox/A/late.csv", progress=check)

    assert verify(project, drop_a_chunk).damage == {}
    assert found == [set()]


KILLED_REPAIR = """
import os, signal, sys
from volhouse.pipeline import Project
from volhouse.pipeline.repair import mend
from volhouse.pipeline.warehouse import disk, views
views.write_database, rename = lambda *_: False, disk.rename
def killing(source, target):
    if target.parent.name == sys.argv[2]:
        os.kill(os.getpid(), signal.SIGKILL)
    rename(source, target)
disk.rename = killing
mend.repair(Project.open(sys.argv[1]))
"""


def test_killed_repair_is_finished_by_the_next(root, unharmed):
    flip(last_file(root, "files"))
    flip(last_file(root, "published_var", "copies"))
    for before in ("snapshots", "copies"):
        assert run_python(KILLED_REPAIR, root, before).returncode == -signal.SIGKILL
        assert bool(damage(root)) == (before == "snapshots")
    work(root)
    assert differing(root, unharmed) == []
    assert (damage(root), leftovers(root)) == (set(), ["damaged"])


def test_released_warehouse_is_mended_and_gains_checksums(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "fixtures/simulated-format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    root = tmp_path / "project"
    assert damage(root) == set()
    truncate(path := last_file(root, "model_status"))
    done = repair(Project.open(root))
    assert (set(done.found.damage), done.lost, done.remaining) == ({path}, [], {})
    published = pl.read_parquet(tmp_path / "views/published_var.parquet")
    assert views(root, ["published_var"]) == [published.sort(published.columns).rows()]
    flip(chunk := min(root.glob("warehouse/ticks/*")))
    assert damage(root) == {chunk}
