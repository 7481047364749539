import io
import os
import sys
from importlib.metadata import version

import pytest

from volhouse.cli.entry import THREAD_LIMITS, limit_threads
from volhouse.cli.progress import ProgressBars


def test_help_imports_no_heavy_library(spawn):
    process = spawn("--help", PYTHONPROFILEIMPORTTIME="1")
    out, err = process.communicate()
    imported = {line.split("|")[-1].strip() for line in err.splitlines()}
    assert process.returncode == 0
    assert "backtest" in out and "typer" in imported
    assert not imported & {"polars", "numpy", "duckdb", "prefect", "pydantic", "altair"}


def test_version_is_the_installed_one(volhouse):
    assert volhouse("--version").out == f"volhouse {version('volhouse')}\n"


def test_blas_gets_one_thread_unless_the_user_chose(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    limit_threads()
    assert os.environ == dict.fromkeys(THREAD_LIMITS, "1")
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "4"})
    limit_threads()
    assert os.environ == {"OMP_NUM_THREADS": "4"}


def test_an_unexpected_error_has_no_traceback(volhouse, monkeypatch):
    monkeypatch.setattr("volhouse.cli.status.open_project", lambda *_: 1 / 0)
    result = volhouse("status")
    assert result.status == 1
    assert "ZeroDivisionError" in result.err and "Traceback" not in result.err


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with ProgressBars() as bars:
        bars("Reading [/b]", 1, 4)
    assert "Reading [/b]" in screen.getvalue() if terminal else screen.getvalue() == ""
