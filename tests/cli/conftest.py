import os
import shutil
import signal
import subprocess
import sys
from datetime import date, datetime, time, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from volhouse.cli import main

SETTINGS = """
[[feed]]
name = "simulated"
path = "inbox/{symbol}.csv"
timezone = "America/New_York"

[instrument."*"]
calendar = "XNYS"

[forecast]
models = ["riskmetrics"]
min_history = 100
"""


def write_trades(path, first, last):
    """A simulated random walk, with a trade every five minutes of each weekday's session."""
    days = np.arange(first, last + timedelta(days=1), dtype="datetime64[D]")
    stamps = [
        datetime.combine(day, time(9, 30)) + timedelta(minutes=5 * step)
        for day in days[np.is_busday(days)].tolist()
        for step in range(79)
    ]
    prices = 100 * np.exp(np.random.default_rng(1).normal(0, 0.001, len(stamps)).cumsum())
    path.write_text("time,price\n" + "".join(f"{t},{p:.4f}\n" for t, p in zip(stamps, prices, strict=True)))


@pytest.fixture(scope="session")
def _delivered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("delivered")
    (folder / "inbox").mkdir()
    (folder / "volhouse.toml").write_text(SETTINGS)
    write_trades(folder / "inbox" / "LONG.csv", date(2024, 1, 2), date(2024, 9, 27))
    write_trades(folder / "inbox" / "[bold]NEW.csv", date(2024, 9, 23), date(2024, 9, 27))
    return folder


@pytest.fixture(scope="session")
def _loaded(_delivered, tmp_path_factory):
    from volhouse.pipeline import Project

    folder = shutil.copytree(_delivered, tmp_path_factory.mktemp("loaded") / "project")
    project = Project.open(folder)
    project.ingest()
    project.refresh()
    return folder


@pytest.fixture
def delivered(_delivered, tmp_path):
    """A project with two unread files: nine months of LONG and a week of [bold]NEW, to Friday 2024-09-27."""
    return shutil.copytree(_delivered, tmp_path / "risk desk")


@pytest.fixture
def loaded(_loaded, tmp_path):
    """The same project, ingested and refreshed."""
    return shutil.copytree(_loaded, tmp_path / "risk desk")


@pytest.fixture
def volhouse(capsys, monkeypatch, tmp_path):
    """Runs a command in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    handler = signal.getsignal(signal.SIGTERM)

    def command(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=exit_.value.code, out=out, err=err)

    yield command
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def spawn(tmp_path):
    """Starts a command in its own process, for a user with an empty home and no Prefect settings."""
    home = tmp_path / "home"
    home.mkdir()
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT")}
    started = []

    def command(*arguments, **variables):
        process = subprocess.Popen(
            [sys.executable, "-m", "volhouse.cli", *map(str, arguments)],
            cwd=home,
            env=inherited | {"HOME": str(home)} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A test run started in the background would hand down an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process

    yield command
    for process in started:
        process.kill()
        process.wait()
