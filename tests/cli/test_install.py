"""volhouse as pip installs it from a git URL, run outside the checkout. Nothing is downloaded."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from types import SimpleNamespace

import pytest

CHECKOUT = Path(__file__).parents[2]
PARTS = ("cli", "data", "flows", "models", "pipeline", "sql")


def run(*command, cwd):
    """Without the variables that could lead git or Python back to the checkout, or to a user's settings."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("GIT_", "PYTHONPATH"))}
    variables["GIT_CONFIG_GLOBAL"] = os.devnull
    variables["NUMBA_DISABLE_JIT"] = "1"  # a new install would compile its kernels for a few rows
    done = subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def commit_tracked_files(repository):
    """As they are in the working tree, so that a change is tested before it is committed."""
    tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=CHECKOUT, text=True).split("\0")
    for name in tracked:
        if (CHECKOUT / name).is_file():
            (repository / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, repository / name)
    run("git", "init", cwd=repository)
    run("git", "add", "--force", ".", cwd=repository)
    run("git", "-c", "user.name=test", "-c", "user.email=test", "commit", "-m", "Copy", cwd=repository)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    commit_tracked_files(folder / "repository")
    venv.create(folder / "venv", symlinks=True)
    paths = sysconfig.get_paths("venv", vars={"base": folder / "venv"})
    packages, scripts = Path(paths["purelib"]), Path(paths["scripts"])
    # The dependencies are borrowed. Python runs no .pth file of a borrowed folder, so the editable install
    # of the checkout is not.
    borrowed = [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]
    (packages / "dependencies.pth").write_text("\n".join(borrowed))
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
    url = f"git+{(folder / 'repository').as_uri()}"
    pip = (scripts / "python", "-m", "pip", "--isolated", "--no-cache-dir")
    run(*pip, "install", *offline, "--ignore-installed", "--no-compile", url, cwd=folder)
    return SimpleNamespace(
        package=packages / "volhouse",
        python=lambda code: run(scripts / "python", "-c", code, cwd=folder),
        volhouse=lambda *arguments: run(scripts / "volhouse", *arguments, cwd=folder),
    )


def files_under(folder, parts):
    paths = (path.relative_to(folder) for part in parts for path in (folder / part).rglob("*"))
    return {
        path.as_posix()
        for path in paths
        if (folder / path).is_file() and not any(name.startswith((".", "__pycache__")) for name in path.parts)
    }


def test_every_module_and_data_file_is_installed_under_one_name(installed):
    assert files_under(installed.package, ["."]) == files_under(CHECKOUT, PARTS)
    names = {path.name for path in installed.package.parent.iterdir() if path.suffix != ".dist-info"}
    assert names == {"volhouse", "dependencies.pth"}


def test_the_public_names_load_from_the_installed_files(installed):
    """Packages that load their names on first use read them from `__init__.pyi`."""
    code = (
        "import inspect; from volhouse.models import roll; from volhouse.pipeline import Project\n"
        "for public in (roll, Project): print(inspect.getfile(public))"
    )
    places = installed.python(code).splitlines()
    assert [Path(place).is_relative_to(installed.package) for place in places] == [True, True]


def test_the_installed_command_knows_a_vendors_format(installed, tmp_path):
    quotes = tmp_path / "EURUSD-2024-07.csv"
    quotes.write_text(
        "EUR/USD,20240701 10:00:00.000,1.0750,1.0751\nEUR/USD,20240701 10:00:01.000,1.0751,1.0752\n"
    )
    assert "truefx" in installed.volhouse("inspect", quotes)


def test_the_installed_command_writes_a_report_from_the_views(installed, loaded):
    index = Path(installed.volhouse("report", "--project", loaded).strip())
    assert "LONG" in index.read_text() and "riskmetrics" in index.read_text()
