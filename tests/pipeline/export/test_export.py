"""Exports of a small simulated project, read back by other libraries."""

import csv
import datetime as dt
import errno
import json
import math
import os
import shutil
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from uuid import uuid4

import duckdb
import fsspec
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
import s3fs
from moto.server import create_backend_app
from python_calamine import CalamineWorkbook
from werkzeug.serving import make_server

from support import NEW_YORK, Desk, spaced
from volhouse.cli import app
from volhouse.pipeline import Project
from volhouse.pipeline.errors import SettingsError, VolhouseError
from volhouse.pipeline.export import at_url, job, on_disk, workbook, writers
from volhouse.pipeline.export.destination import destination
from volhouse.pipeline.export.record import Origin
from volhouse.pipeline.export.scheduled import export_if_changed
from volhouse.pipeline.feeds.sources import remote
from volhouse.pipeline.warehouse.views import View, definitions

SYMBOLS = ["-5", "007", "=1+1", "@ES"]
TWO = ["daily", "instruments"]


def deliver(project, day):
    rows = [f"{symbol},{row}" for symbol in SYMBOLS for row in spaced(day, [100] * 40 + [101] * 39)]
    (project.root / "inbox" / f"{day}.csv").write_text("\n".join(["symbol,time,price", *rows, ""]))
    project.ingest()


@pytest.fixture(scope="module")
def _made(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("export") / "desk", feed=NEW_YORK)
    deliver(desk.project, "2024-03-14")
    return desk.root


@pytest.fixture
def project(_made, tmp_path):
    return Project.open(shutil.copytree(_made, tmp_path / "desk", symlinks=True))


def export(project, place, views=TWO, kind=None):
    return job.export(project, destination(str(place), project.root, kind), views)


def configure(project, text):
    path = project.root / "volhouse.toml"
    path.write_text(path.read_text().partition("[export]")[0] + f"[export]\n{text}\n")


def contents(path):
    return path.read_bytes() if path.is_file() else {each.name: contents(each) for each in path.iterdir()}


def test_a_database_holds_every_view_with_its_comments_and_needs_no_warehouse(project, tmp_path):
    export(project, tmp_path / "it's?" / "risk.duckdb", [])
    daily, newest = project.sql("FROM daily"), max((project.root / "warehouse/snapshots").iterdir())
    shutil.rmtree(project.root)
    moved = (tmp_path / "it's?" / "risk.duckdb").rename(tmp_path / "moved.duckdb")
    assert moved.read_bytes()[8:13] == b"DUCK" + bytes([64])  # the storage version of DuckDB 1.0
    with duckdb.connect(moved, read_only=True) as db:
        comments = dict(db.sql("SELECT table_name, comment FROM duckdb_tables()").fetchall())
        assert comments == {view.name: view.comment for view in definitions()} | {"export_info": None}
        bare = "SELECT DISTINCT table_name FROM duckdb_columns() WHERE comment IS NULL AND NOT internal"
        assert db.sql(bare).fetchall() == [("export_info",)]
        assert db.sql("FROM daily").pl().equals(daily)
        [(at, commit)] = db.sql("SELECT exported_at, commit FROM export_info").fetchall()
    assert commit == int(newest.name[4:])
    assert abs(at.replace(tzinfo=dt.UTC) - dt.datetime.now(dt.UTC)) < dt.timedelta(minutes=10)


def test_all_views_come_from_one_commit_in_many_batches(project, tmp_path, monkeypatch):
    write = writers.WRITERS["parquet"]
    monkeypatch.setattr("volhouse.pipeline.warehouse.views._BATCH_ROWS", 3)
    monkeypatch.setitem(
        writers.WRITERS, "parquet", lambda *each: (write(*each), deliver(project, "2024-03-15"))
    )
    record = export(project, tmp_path / "out")
    assert sorted(pd.read_parquet(tmp_path / "out/daily.parquet")["symbol"]) == SYMBOLS
    instruments = pq.read_table(tmp_path / "out/instruments.parquet")
    assert instruments["last_date"].to_pylist() == [dt.date(2024, 3, 14)] * 4
    assert json.loads(instruments.schema.metadata[b"export_info"])["commit"] == record.commit


def test_the_command_writes_csv_in_which_no_text_is_a_formula(project, tmp_path, monkeypatch):
    monkeypatch.setattr("volhouse.pipeline.warehouse.views._BATCH_ROWS", 3)
    arguments = ["export", str(tmp_path / "a.csv"), "--view", "daily", "--project", str(project.root)]
    app.app(arguments, standalone_mode=False)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert sorted(row["symbol"] for row in rows) == ["'-5", "'=1+1", "'@ES", "007"]
    frame = pl.DataFrame({"text": ["'a", " =1", "\tb", "a=b"], "x": -1.5})
    assert "".join(writers.as_csv(frame, inert=True)) == "text,x\n''a,-1.5\n' =1,-1.5\n'\tb,-1.5\na=b,-1.5\n"


def test_a_workbook_has_a_sheet_for_every_view(project, tmp_path):
    export(project, tmp_path / "a.xlsx", [])
    book = CalamineWorkbook.from_path(tmp_path / "a.xlsx")
    assert book.sheet_names == ["export_info", *(view.name for view in definitions())]
    daily = [row[:2] for row in book.get_sheet_by_name("daily").to_python()]
    assert daily == [["symbol", "date"], *([symbol, dt.date(2024, 3, 14)] for symbol in SYMBOLS)]
    assert book.get_sheet_by_name("forecasts").to_python() == [project.sql("FROM forecasts").columns]


def test_a_workbook_keeps_every_kind_of_value(tmp_path):
    texts = [
        "=1+1",
        "{=A1}",
        "http://a.example",
        "<r>&</r>",
        "<r><t>a</t></r>",
        " é\x01_x0041_",
        "x" * 40_000,
    ]
    frame = pl.DataFrame(
        {
            "text": texts,
            "x": [-1.25, math.nan, math.inf, -math.inf, None, 0.0, 1e-300],
            "n": [2**53 + 1, *range(6)],
            "day": [dt.date.min, *[dt.date(2024, 3, 8)] * 6],
            "time": dt.datetime(2024, 3, 8, 9, 30, 1),
            "list": [["a", "b"]] * 7,
        }
    )

    def stream(query):
        return (frame.select(pl.len()) if "count" in query else frame).to_arrow().to_reader()

    origin = Origin(exported_at=dt.datetime.now(dt.UTC), commit=1, committed_at=None, volhouse="1")
    workbook.write_workbook(tmp_path / "a.xlsx", stream, [View("v", "", "", {})], origin)
    _, *rows = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_name("v").to_python()
    read, numbers, *_ = zip(*rows, strict=True)
    assert list(read[:-1]) == texts[:-1]
    assert len(read[-1]) == 32_767 and read[-1].endswith("x [cut from 40,000 characters]")
    assert numbers == (-1.25, "NaN", "inf", "-inf", "", 0, 1e-300)
    assert rows[0][2:] == ["9007199254740993", "0001-01-01", dt.datetime(2024, 3, 8, 9, 30, 1), '["a", "b"]']
    sheet = zipfile.ZipFile(tmp_path / "a.xlsx").read("xl/worksheets/sheet2.xml").decode()
    assert 'state="frozen"' in sheet and "<f" not in sheet and "hyperlink" not in sheet


def test_a_view_too_long_for_a_sheet_is_refused(project, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 3)
    with pytest.raises(SettingsError, match="holds 3 rows, and daily has 4"):
        export(project, tmp_path / "a.xlsx")
    assert not (tmp_path / "a.xlsx").exists()


@pytest.mark.parametrize("can_swap", [True, False])
def test_a_new_export_drops_stale_views_and_keeps_the_users_files(project, tmp_path, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr(on_disk, "_exchange", lambda *_: False)
    out = tmp_path / "out"
    export(project, out)
    (out / "notes").mkdir()
    (out / "notes/a.txt").write_text("mine")
    out.chmod(0o750)
    with (out / "daily.parquet").open("rb") as held:
        export(project, out, ["instruments"], "csv")
        assert pq.read_table(held).num_rows == 4
    assert sorted(contents(out)) == ["_export.json", "instruments.csv", "notes"]
    assert (out / "notes/a.txt").read_text() == "mine" and out.stat().st_mode & 0o777 == 0o750


@pytest.mark.parametrize(("name", "file"), [("a.xlsx", "a.xlsx"), ("out", "out/daily.parquet")])
@pytest.mark.parametrize("exported_before", [False, True])
def test_what_the_user_wrote_or_edited_is_never_replaced(project, tmp_path, name, file, exported_before):
    if exported_before:
        export(project, tmp_path / name)
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("mine")
    with pytest.raises(SettingsError, match="left as it is"):
        export(project, tmp_path / name)
    assert (tmp_path / file).read_text() == "mine"


@pytest.mark.parametrize("name", ["a.duckdb", "out"])
def test_a_full_disk_keeps_the_former_export(project, tmp_path, monkeypatch, name):
    def fill(path, *_):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    export(project, tmp_path / name)
    before = contents(tmp_path / name)
    monkeypatch.setattr(writers, "WRITERS", dict.fromkeys(writers.WRITERS, fill))
    with pytest.raises(VolhouseError, match="No space left"):
        export(project, tmp_path / name)
    assert contents(tmp_path / name) == before
    assert not (tmp_path / f".{name}.volhouse/new").exists()


@pytest.mark.parametrize(("name", "can_swap"), [("a.csv", True), ("out", True), ("out", False)])
def test_a_kill_at_any_step_leaves_a_whole_export_and_the_next_clears_up(
    project, tmp_path, monkeypatch, name, can_swap
):
    """A copy of the disk before each rename and deletion is what a kill would leave."""
    share, kills = tmp_path / "share", []
    export(project, share / name, ["daily"], "csv")
    if name == "out":
        (share / "out/notes.txt").write_text("mine")

    def copying(real):
        def step(path, *arguments, **options):
            if path.is_relative_to(share):
                kills.append(shutil.copytree(share, tmp_path / f"kill{len(kills)}"))
            return real(path, *arguments, **options)

        return step

    def exported(folder):
        return [path.read_bytes() for path in [*folder.glob("*.csv"), *folder.glob("out/*.csv")]]

    before = exported(share)
    with monkeypatch.context() as patch:
        if not can_swap:
            patch.setattr(on_disk, "_exchange", lambda *_: False)
        for step in ("rename", "replace", "unlink"):
            patch.setattr(Path, step, copying(getattr(Path, step)))
        export(project, share / name, ["instruments"], "csv")
    after = exported(share)
    assert exported(kills[0]) == before != after == exported(kills[-1])
    for kill in kills:
        assert exported(kill) in [before, after] or (not can_swap and not (kill / name).exists())
        export(project, kill / name, ["instruments"], "csv")
        assert exported(kill) == after
        assert set(contents(kill / f".{name}.volhouse")) <= {"lock", "_export.json"}
        assert name != "out" or (kill / "out/notes.txt").read_text() == "mine"


def test_exports_at_once_take_turns(project, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda kind: export(project, tmp_path / "out", TWO, kind), ["csv", "parquet"]))
    files = json.loads((tmp_path / "out/_export.json").read_text())["files"]
    assert len(files) == 2 and set(contents(tmp_path / "out")) == {*files, "_export.json"}


def test_a_database_is_replaced_while_another_program_has_it_open(project, tmp_path):
    export(project, path := tmp_path / "a.duckdb")
    script = "import duckdb, sys; db = duckdb.connect(sys.argv[1]); print(flush=True); input(); "
    script += "print(len(db.sql('FROM daily')))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as tool:
        tool.stdout.readline()
        export(project, path, ["instruments"])
        assert tool.communicate("\n")[0] == "4\n"
    with duckdb.connect(path, read_only=True) as db:
        assert db.sql("SHOW TABLES").fetchall() == [("export_info",), ("instruments",)]


@pytest.mark.parametrize(
    ("place", "kind", "cause"),
    [
        ("warehouse/current/out", None, "lies in the warehouse"),
        ("inbox/out", None, 'feed "vendor" would read'),
        ("link/a.xlsx", None, 'feed "vendor" would read'),
        (".", None, "did not write"),
        ("a.csv", None, "holds one view"),
        ("a.xlsx", "csv", "suffix says xlsx"),
        ("a.xls", None, "writes no .xls"),
        ("memory://user:hunter2@host/a", None, "holds a password"),
        ("memory://host/a?sig=hunter2", None, "holds a password"),
    ],
)
def test_wrong_destinations_are_refused(project, place, kind, cause):
    (project.root / "link").symlink_to("inbox")
    with pytest.raises(SettingsError, match=cause) as caught:
        export(project, place, TWO, kind)
    assert "hunter2" not in str(caught.value)


def test_scheduled_exports_follow_the_commit_the_settings_and_the_files(project):
    assert export_if_changed(project) == []
    out, book = str(project.root / "out"), str(project.root / "a.xlsx")
    configure(project, 'to = ["out", "a.xlsx"]\nviews = ["daily"]')
    assert [export_if_changed(project), export_if_changed(project)] == [[out, book], []]
    configure(project, 'to = ["out", "a.xlsx"]\nviews = ["daily"]\nformat = "csv"')
    assert export_if_changed(project) == [out]
    Path(book).unlink()
    assert export_if_changed(project) == [book]
    deliver(project, "2024-03-15")
    Path(out, "daily.csv").write_text("mine")
    with pytest.raises(SettingsError, match="edited since"):
        export_if_changed(project)
    assert len(pd.read_excel(book, "daily", engine="calamine")) == 8
    Path(out, "daily.csv").unlink()
    assert export_if_changed(project) == [out]


@pytest.fixture(params=["memory", "s3"])
def store(request, monkeypatch):
    bucket = f"b{uuid4().hex}"
    if request.param == "memory":
        yield f"memory://{bucket}"
        return
    server = make_server("127.0.0.1", 0, create_backend_app("s3"), threaded=True)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY"):
        monkeypatch.setenv(f"AWS_{name}", "dummy-value")
    for name in ("CONFIG_FILE", "SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(f"AWS_{name}", os.devnull)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.port}")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    s3fs.S3FileSystem.clear_instance_cache()
    s3fs.S3FileSystem().mkdir(bucket)
    yield f"s3://{bucket}"
    s3fs.S3FileSystem.clear_instance_cache()
    server.shutdown()


def test_at_a_url_the_record_always_names_one_whole_export(project, store, monkeypatch):
    files, url, upload, seen = fsspec.url_to_fs(store)[0], f"{store}/risk", remote.upload, []

    def read():
        named = json.loads(files.cat_file(f"{url}/_export.json"))["files"]
        return {Path(name).stem: pl.read_parquet(files.cat_file(f"{url}/{name}")).height for name in named}

    def watched(source, target):
        if source.name == "files.parquet":
            raise OSError("connection lost")
        upload(source, target)
        seen.append(read())

    files.pipe_file(f"{url}/daily.parquet", b"mine")
    export(project, url)
    monkeypatch.setattr(remote, "upload", watched)
    monkeypatch.setattr(at_url, "GRACE", dt.timedelta(0))
    with pytest.raises(VolhouseError, match="connection lost"):
        export(project, url, ["daily", "files"])
    export(project, url, ["daily"])
    assert seen == [{"daily": 4, "instruments": 4}] * 4 + [{"daily": 4}]
    configure(project, f'to = "{url}"\nviews = "instruments"')
    assert [export_if_changed(project), export_if_changed(project)] == [[url], []]
    files.invalidate_cache()
    left = [Path(name).name for name in files.find(url) if name.endswith(".parquet")]
    assert left == ["daily.parquet", "instruments.parquet", "daily.parquet"]
    assert files.cat_file(f"{url}/daily.parquet") == b"mine"


def test_the_manuals_recipe_reads_the_newest_export_at_a_url(project, store):
    page, recipe = (Path(__file__).parents[3] / "docs/operate/export.md").read_text(encoding="utf-8"), {}
    exec(page.partition("```python\n")[2].partition("```")[0], recipe)
    export(project, url := f"{store}/risk")
    deliver(project, "2024-03-15")
    export(project, url)
    assert {view: len(rows) for view, rows in recipe["read_export"](url).items()} == {
        "daily": 8,
        "instruments": 4,
    }


def test_a_file_at_a_url_replaces_only_an_export(project, store):
    files, url = fsspec.url_to_fs(store)[0], f"{store}/a.parquet"
    export(project, url, ["daily"])
    export(project, url, ["instruments"])
    assert "last_date" in pl.read_parquet(files.cat_file(url)).columns
    files.pipe_file(url, b"mine")
    with pytest.raises(SettingsError, match="left as it is"):
        export(project, url, ["daily"])
