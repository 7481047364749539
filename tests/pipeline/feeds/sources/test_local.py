import hashlib
import subprocess
import sys
from datetime import date

import pytest
from pydantic import ValidationError

from volhouse.pipeline.feeds.sources.local import find_files
from volhouse.pipeline.settings.feed import Feed


def find(root, pattern, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("x")
    return find_files(Feed(name="acme", path=pattern), root)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("in/*.csv", ["in/a.csv", "in/b.csv"]),
        ("./in/[!a].cs?", ["in/b.csv"]),
        ("in/**/*.csv", ["in/a.csv", "in/b.csv", "in/x/y/c.csv"]),
        ("in/**", ["in/a.csv", "in/b.csv", "in/d.txt", "in/x/y/c.csv"]),
        ("in", ["in/a.csv", "in/b.csv", "in/d.txt"]),
        ("absent/*", []),
    ],
)
def test_globs_match_data_but_no_hidden_or_unfinished_files(tmp_path, pattern, expected):
    data = ["in/b.csv", "in/a.csv", "in/d.txt", "in/x/y/c.csv"]
    others = ["in/.a.csv", "in/~$a.csv", "in/e.csv.part", "in/Thumbs.db", "in/.cache/f.csv"]
    assert [file.path for file in find(tmp_path, pattern, *data, *others)] == expected


def test_symbol_and_date_are_captured_from_the_path(tmp_path):
    names = ["BRK.B/BRK.B_2024-01-02.csv", "A/A_20240103.csv", "A/B_20240103.csv", "A/A_20241399.csv"]
    found = find(tmp_path, "{symbol}/{symbol}_{date}.csv", *names)
    assert [(f.symbol, f.date) for f in found] == [("A", date(2024, 1, 3)), ("BRK.B", date(2024, 1, 2))]


def test_a_project_folder_is_never_taken_for_a_pattern(tmp_path):
    root = tmp_path / "risk [2024] {date}"
    assert [file.path for file in find(root, f"{root}/*.csv", "a.csv")] == ["a.csv"]


def test_a_file_outside_the_project_keeps_its_whole_path(tmp_path):
    (file,) = find(tmp_path / "project", f"{tmp_path}/*.csv", "../a.csv")
    assert file.path == (tmp_path / "a.csv").as_posix()


def test_a_link_back_to_a_parent_is_not_followed(tmp_path):
    (tmp_path / "loop").symlink_to(tmp_path)
    assert [file.path for file in find(tmp_path, "**/*.csv", "a.csv")] == ["a.csv"]


def test_the_stamp_follows_the_file(tmp_path):
    (file,) = find(tmp_path, "*", "a.csv")
    assert file.content_hash() == hashlib.sha256(b"x").hexdigest()
    assert file.current_stamp() == file.stamp
    file.location.write_text("xy")
    assert file.current_stamp() not in (file.stamp, "")
    file.location.unlink()
    assert file.current_stamp() == ""


def test_finding_files_imports_no_data_library():
    code = "import sys, volhouse.pipeline.feeds.sources.local; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"polars", "numpy", "pyarrow", "pandas", "duckdb"} & set(modules.split())


@pytest.mark.parametrize(
    "setting",
    [
        {"bar": "24h"},
        {"bar": "0m"},
        {"columns": {"time": 0}},
        {"columns": {"tiem": 1}},
        {"separator": "::"},
        {"encoding": "klingon"},
        {"timezone": "New York"},
    ],
)
def test_a_wrong_feed_setting_is_named(setting):
    with pytest.raises(ValidationError, match=next(iter(setting))):
        Feed(name="acme", path="*", **setting)
