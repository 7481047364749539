"""A newcomer follows the README and then the tutorial, block by block.

A `text` block is the output of the block before it, and a `toml` block is the new volhouse.toml. Three things
differ from a terminal, to save time. Commands run in this process. They skip Prefect's server, which the
tests of `volhouse run` start. And the demo forecasts only its last day.
"""

import contextlib
import io
import json
import os
import re
import shlex
import signal
import subprocess
from pathlib import Path

import pytest

from volhouse.cli import main
from volhouse.flows import launch
from volhouse.pipeline import Project


def run_without_prefect(root, watcher, dask=None):
    if root.name == "demo":
        with (root / "volhouse.toml").open("a") as settings:
            settings.write("start = 2025-07-01\n")  # its last table is [forecast]
    project = Project.open(root)
    watcher.ingested(project.ingest())
    watcher.refreshed(project.refresh())


class Terminal:
    def __init__(self, checkout):
        self.checkout = checkout

    def follow(self, blocks):
        """Run a page's blocks, and pair each output that it shows with the one that was printed."""
        outputs, printed = [], None
        for language, text in blocks:
            if language == "text":
                outputs.append((text, printed))
            else:
                printed = getattr(self, language)(text)
        return outputs

    def sh(self, text):
        commands = re.findall(r'(?:"[^"]*"|[^"\n])+', text)  # a quoted query may run over several lines
        return "".join(self.command(command) for command in commands)

    def sql(self, text):
        return self.volhouse("sql", "--project", "demo", text)

    def toml(self, text):
        assert Path("volhouse.toml").exists()
        Path("volhouse.toml").write_text(text, encoding="utf-8")

    def python(self, text):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(text, {})
        return output.getvalue()

    def command(self, line):
        match shlex.split(line, comments=True):
            case ["volhouse" | ".venv/bin/volhouse", *arguments]:
                return self.volhouse(*arguments)
            case ["make", target]:
                return self.make(target)
            case [".", script]:
                assert script == ".venv/bin/activate"  # of the folder that `make` finds volhouse in
            case ["cd", folder]:
                os.chdir(folder)
            case _:
                return subprocess.run(["sh", "-c", line], check=True, capture_output=True, text=True).stdout
        return ""

    def make(self, target):
        """Run the target's own recipe, without its installs. That of `make test` is running already."""
        makefile = (self.checkout / "Makefile").read_text(encoding="utf-8")
        folder = re.search(r"^BIN := (.+)", makefile, re.MULTILINE)[1]
        recipe = re.search(rf"^{target}:.*\n((?:\t.*\n)+)", makefile, re.MULTILINE)[1]
        if target == "test":
            assert "pytest" in recipe
            return ""
        return self.sh(recipe.replace("$(BIN)", folder))

    def volhouse(self, *arguments):
        with contextlib.redirect_stdout(io.StringIO()) as output, pytest.raises(SystemExit) as exit_:
            main(list(arguments))
        assert exit_.value.code == 0, arguments
        return output.getvalue()


@pytest.fixture(scope="module")
def terminal(pytestconfig, tmp_path_factory):
    handler = signal.getsignal(signal.SIGTERM)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("checkout"))
        patch.setattr(os, "environ", dict(os.environ))
        patch.setattr(launch, "run_once", run_without_prefect)
        yield Terminal(pytestconfig.rootpath)
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture(scope="module")
def readme(terminal, pages):
    """The README opens with a query on the demo, which it makes only afterwards."""
    query, answer, *steps = pages["README.md"].blocks()
    return terminal.follow([*steps, query, answer])


@pytest.fixture(scope="module")
def tutorial(terminal, pages, readme):
    """It leaves the terminal in the tutorial's project."""
    return terminal.follow(pages["docs/tutorial.md"].blocks())


def test_the_readme_and_the_tutorial_print_what_they_show(readme, tutorial):
    assert readme and tutorial
    for shown, printed in (*readme, *tutorial):
        assert printed == shown
    assert Path("../demo/report/index.html").is_file()
    assert Path("report/index.html").is_file()


def test_the_queries_in_every_page_run(terminal, tutorial, pages):
    queries = [
        text
        for name, page in pages.items()
        for language, text in page.blocks()
        if language == "sql" and "develop/" not in name  # a recipe's view does not exist yet
    ]
    assert queries
    for query in queries:
        assert Project.open().sql(query).columns


def test_operations_lists_the_keys_of_status(terminal, tutorial, pages):
    text = pages["docs/operate/operations.md"].path.read_text("utf-8")
    table = text.partition("| Key | Holds |")[2].partition("\n\n")[0]
    listed = re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)
    assert sorted(listed) == sorted(json.loads(terminal.volhouse("status", "--json")))


def test_views_lists_those_without_a_parquet_folder(tutorial, pages):
    text = pages["docs/reference/views.md"].path.read_text("utf-8")
    listed = re.findall(r"`(\w+)`", re.search(r"have no folder:[^.]*", text)[0])
    views = re.findall(r"^### `(\w+)`", text, re.MULTILINE)
    assert listed == [view for view in views if not Path("warehouse/current", view).is_dir()]
